//! From bytes to text, directives and expressions.
//!
//! `scan` cuts the stream into text and items, with `directive` for the spellings. What stands
//! between braces goes through `lex` and `parse`.

mod ast;
mod directive;
mod input;
mod lex;
mod parse;
mod scan;

pub(crate) use self::ast::*;
pub(crate) use self::parse::parse;
pub(crate) use self::scan::{Mode, Piece, Scanner};
