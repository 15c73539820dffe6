//! The infix language.
