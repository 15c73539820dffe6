//! The Radiance cal language, and its programs `rcalc`, `icalc` and `ev`.
//!
//! Text is parsed into a program of definitions (`syntax`), which becomes IR (`lower`) that computes
//! batches of records (`run`). `formula` offers that to the library.
//!
//! This crate is internal to exprc, and any release may change it.

mod formula;
mod lower;
mod run;
mod syntax;

use exprc_support::{Diagnostic, Span};

pub use formula::{Formula, Script, column_number};
pub use run::icalc::{Calculator, evaluate};
pub use run::rcalc;
pub use run::session::{Session, Warnings};

/// An error that has no place in a source text.
fn error(message: String) -> Diagnostic {
    Diagnostic::error(message, Span::NONE)
}
