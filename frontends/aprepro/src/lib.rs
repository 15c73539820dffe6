//! The APREPRO preprocessor.
//!
//! `syntax` cuts a deck into text, directives and expressions. `lower` turns an expression, or a
//! whole hot loop, into IR for the types that its variables have now. `run` walks the deck, runs
//! that IR and serves its host calls, most of which end in `run::functions`. `formula` lowers
//! one numeric expression for the library. `symbols`, `vocabulary`, `value` and `report` lie below
//! all of these.
//!
//! This crate is internal to exprc, and any release may change it.

mod formula;
mod lower;
mod report;
mod run;
mod symbols;
mod syntax;
mod value;
mod vocabulary;

pub use formula::{lower, variables};
pub use report::{Report, Stop};
pub use run::session::{Deck, Dump, LEGACY_FORMAT, Options, Session, Streams, is_unfinished};
pub use symbols::{COMPATIBLE_VERSION, Custom, TextFunction};
pub use value::{Array, Value};
pub use vocabulary::is_name;
