//! From text to objects, and the table of the names in them.

pub mod ast;
pub mod hints;
pub mod lex;
pub mod list;
pub mod parse;
pub mod symbols;
pub mod usage;
