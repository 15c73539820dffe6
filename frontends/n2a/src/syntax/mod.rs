//! What is written: a model file's tree of keys and values, and the expressions in it.

mod ast;
pub mod file;
mod function;
mod lex;
mod parse;

pub use ast::{Ast, Binary, Expr, ExprId, Node, Prefix, walk};
pub use function::Function;
pub use lex::normal_name;
pub use parse::Parser;
