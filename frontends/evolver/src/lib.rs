//! Surface Evolver datafiles and commands.
//!
//! A [`Session`] holds one surface. Each command is lexed, parsed, lowered to the IR as a whole
//! and run; loops over all elements become kernels wherever their order cannot matter.
//!
//! `syntax` reads text and keeps the declared names, `mesh` lays the surface out in columns, `lower`
//! makes IR that works on those, and `run` holds the session. Each imports only those before it.
//!
//! This crate is internal to exprc, and any release may change it.

pub mod formula;
mod lower;
mod mesh;
mod run;
mod strings;
mod syntax;
mod vector;

use exprc_ir::{Limit, Limits};
use exprc_support::{Diagnostic, Span};

pub use run::{Options, Session, Stop};
pub use syntax::ast::Kind;
pub use syntax::lex::PendingCommand;

type Result<T> = std::result::Result<T, Diagnostic>;

fn not_supported(what: &str) -> String {
    format!("{what} is not supported")
}

/// Fails at `span` if `amount` is more than `limit` allows.
fn within(limits: &Limits, limit: Limit, amount: usize, span: Span) -> Result<()> {
    limits.check(limit, amount as u64).map_err(|exceeded| Diagnostic::exceeded(exceeded, span))
}
