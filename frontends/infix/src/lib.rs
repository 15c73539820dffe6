//! The infix language: exprc's own formulas, described in `docs/infix.md`.
//!
//! `syntax` reads a program, and `lower` turns it into one pure function. Such a function needs no
//! runtime, so `run` only holds what a prompt keeps between its entries.
//!
//! This crate is internal to exprc, and any release may change it.

mod lower;
mod run;
mod syntax;

pub use self::lower::{lower, variables};
pub use self::run::{Entry, Session};
