//! What the front ends share: source text, diagnostics, number formats and access to files.

pub mod decode;
pub mod diagnostic;
mod fault;
pub mod files;
pub mod formula;
pub mod number;
pub mod pipeline;
pub mod printf;
mod real;
pub mod source;
pub mod stack;

pub use diagnostic::Diagnostic;
pub use exprc_ir::{FileId, Span};
pub use files::{Files, NoFiles, SystemFiles};
pub use real::Real;
pub use source::Sources;
pub use stack::with_stack;
