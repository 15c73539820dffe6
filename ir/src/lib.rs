//! The SSA IR, its passes, math functions and interpreter.

pub mod math;
mod op;
mod span;
mod value;

pub use op::{Accuracy, Derivative, Op, OpKind};
pub use span::{FileId, Span};
pub use value::{Scalar, Type, Value};
