//! The Radiance cal language, and its programs `rcalc`, `icalc` and `ev`.
//!
//! Text is parsed (`syntax`) into a `program` of definitions, which is lowered (`lower`) to a
//! `routine` that computes batches of records. A [`Session`] ties these together.
//!
//! This crate is internal to exprc, and any release may change it.

mod fold;
mod formula;
mod icalc;
mod library;
mod lower;
mod names;
mod program;
pub mod rcalc;
mod routine;
mod session;
mod syntax;

use exprc_support::{Diagnostic, Span};

pub use formula::{Formula, Script, column_number};
pub use icalc::{Calculator, evaluate};
pub use session::{Session, Warnings};
use syntax::Dialect;

/// An error that has no place in a source text.
fn error(message: String) -> Diagnostic {
    Diagnostic::error(message, Span::NONE)
}
