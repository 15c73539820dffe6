//! The APREPRO preprocessor.
