//! From text to a syntax tree.

pub(crate) mod ast;
mod lex;
mod number;
mod parse;

pub(crate) use self::parse::{parse, parse_with_units};
