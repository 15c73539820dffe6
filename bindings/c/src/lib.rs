//! exprc for C. `include/exprc.h` is generated from this crate.

#![allow(unsafe_code, reason = "this crate is called with C's pointers")]
#![allow(non_camel_case_types, reason = "the names are C's")]
#![allow(clippy::missing_safety_doc, reason = "the header states the rules for pointers once")]

mod boundary;
mod builder;
mod formula;
