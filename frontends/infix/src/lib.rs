//! The infix language: exprc's own formulas, described in `docs/infix.md`.
//!
//! This crate is internal to exprc, and any release may change it.

mod ast;
mod builtin;
mod lex;
mod lower;
mod number;
mod parse;
mod resolve;

use exprc_support::Diagnostic;
use exprc_support::formula::{Lowered, Mention, Scope, Source};

/// The names that a program may read before it has set them, in the order of the text.
pub fn variables(source: &Source<'_>) -> Result<Vec<Mention>, Diagnostic> {
    let ast = parse::parse(source)?;
    let inputs = resolve::resolve(&ast).inputs.into_iter().map(|input| Mention {
        name: ast.names.text(input.name).to_owned(),
        span: input.span,
        has_default: input.has_default,
    });
    Ok(inputs.collect())
}

/// Turns a program into a function of the scope's variables.
pub fn lower(source: &Source<'_>, scope: &Scope<'_>) -> Result<Lowered, Diagnostic> {
    let ast = parse::parse(source)?;
    lower::lower(&ast, &resolve::resolve(&ast), scope, source.limits)
}

/// The names of the built-in functions and constants, for completion.
pub fn builtin_names() -> impl Iterator<Item = &'static str> {
    builtin::function_names().chain(builtin::constant_names())
}
