//! Surface Evolver datafiles and commands.
//!
//! A [`Session`] holds one surface. Each command is lexed, parsed, lowered to the IR as a whole
//! and run; loops over all elements become kernels wherever their order cannot matter.
//!
//! This crate is internal to exprc, and any release may change it.

mod ast;
mod dump;
pub mod formula;
mod lex;
mod lower;
mod mesh;
mod model;
mod parse;
mod quadrature;
mod session;
mod strings;
mod symbols;
mod vocabulary;

use exprc_ir::{Limit, Limits};
use exprc_support::{Diagnostic, Span};

pub use ast::Kind;
pub use lex::PendingCommand;
pub use session::{Options, Session, Stop};

type Result<T> = std::result::Result<T, Diagnostic>;

fn not_supported(what: &str) -> String {
    format!("{what} is not supported")
}

/// Fails at `span` if `amount` is more than `limit` allows.
fn within(limits: &Limits, limit: Limit, amount: usize, span: Span) -> Result<()> {
    limits.check(limit, amount as u64).map_err(|exceeded| Diagnostic::exceeded(exceeded, span))
}
