//! What the front ends share: source text, diagnostics, parsing, host calls, the cache of
//! hot code, number formats and access to files.

pub mod code_cache;
pub mod cursor;
pub mod decode;
pub mod diagnostic;
mod fault;
pub mod files;
pub mod formula;
mod host_calls;
mod mismatch;
pub mod number;
pub mod pipeline;
pub mod printf;
mod real;
pub mod source;
pub mod stack;

pub use diagnostic::Diagnostic;
pub use exprc_ir::{FileId, Span};
pub use files::{Files, NoFiles, SystemFiles};
pub use host_calls::HostCalls;
pub use mismatch::Mismatch;
pub use real::Real;
pub use source::Sources;
pub use stack::with_stack;
