//! numexpr's types and operations, lowered to the IR.
//!
//! The grammar is Python's own, so `exprc.numexpr` reads it with Python's parser and hands over a
//! list of [`Step`]s. The tests are that module's.
//!
//! This crate is internal to exprc, and any release may change it.

mod kind;
mod lower;

use std::fmt;

pub use kind::Kind;
pub use lower::{Lowered, lower};

/// One node of an expression. The last step of a list is its result.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// The input at this position.
    Input(usize),
    /// A boolean or an integer.
    Whole(Kind, i64),
    /// A float, or a complex number by its two parts.
    Inexact(Kind, f64, f64),
    /// An operator or function, by its name in numexpr, on the steps at these earlier positions.
    Apply(String, Vec<usize>),
}

/// Which constant powers keep the type of a single-precision base.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Optimization {
    /// No fractional ones.
    None,
    /// -1, 0, 0.5, 1 and 2.
    Moderate,
    /// The whole and half ones up to 50.
    Aggressive,
}

/// Why an expression cannot be computed, by the exception that numexpr raises.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// The operation is not defined for its operands' types.
    NotImplemented(String),
    /// A string meets a number.
    Type(String),
    /// Anything else.
    Value(String),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Error::NotImplemented(message) | Error::Type(message) | Error::Value(message)) = self;
        f.write_str(message)
    }
}

impl std::error::Error for Error {}
