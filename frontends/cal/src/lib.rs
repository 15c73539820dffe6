//! The Radiance cal language.
