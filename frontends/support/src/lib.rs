//! What the front ends share: source text, diagnostics, parsing, host calls, the cache of
//! hot code, number formats and access to files.

pub mod code_cache;
pub mod cursor;
#[cfg(feature = "files")]
pub mod decode;
pub mod diagnostic;
mod fault;
#[cfg(feature = "files")]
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
#[cfg(feature = "files")]
pub use files::{Files, NoFiles, SystemFiles};
pub use host_calls::HostCalls;
pub use mismatch::Mismatch;
pub use real::Real;
pub use source::Sources;
pub use stack::with_stack;
