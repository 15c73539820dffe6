//! The SSA IR, its passes, math functions and interpreter.

mod span;

pub use span::{FileId, Span};
