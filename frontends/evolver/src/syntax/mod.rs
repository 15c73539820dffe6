//! Datafiles and commands as they are written, and the names that they declare.

pub mod ast;
pub mod lex;
pub mod model;
pub mod parse;
pub mod symbols;
pub mod vocabulary;
