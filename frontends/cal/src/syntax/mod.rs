//! The language's text: tokens, trees, the definitions that they make, and trees as text again.

mod ast;
mod lex;
pub mod names;
mod parse;
mod print;
pub mod program;
pub mod vocabulary;

pub use ast::{Expr, ExprId, Operator, Tree};
pub use parse::{Dialect, Parser, Reader};
pub use print::{Printer, Style};
