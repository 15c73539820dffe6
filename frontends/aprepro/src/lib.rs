//! The APREPRO preprocessor.
//!
//! `syntax` cuts a deck into text, directives and expressions. `lower` turns an expression, or a
//! whole hot loop, into IR for the types that its variables have now. `run` walks the deck, runs
//! that IR and serves its host calls, most of which end in `functions`.
//!
//! This crate is internal to exprc, and any release may change it.

mod functions;
mod lower;
mod report;
mod run;
mod session;
mod symbols;
mod syntax;
mod value;

pub use lower::formula::{lower, variables};
pub use report::{Report, Stop};
pub use session::{
    COMPATIBLE_VERSION, Deck, Dump, LEGACY_FORMAT, Options, Session, Streams, is_unfinished,
};
pub use symbols::{Custom, TextFunction};
pub use value::{Array, Value};
