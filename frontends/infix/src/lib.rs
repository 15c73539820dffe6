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

use self::ast::Statement;
use self::lower::Outputs;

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
    lower::lower(&ast, &resolve::resolve(&ast), scope, source.limits, Outputs::Columns)
}

/// Lowers an entry at a prompt, which ends at `entry_end` and is followed by earlier definitions.
/// Every name that it sets is an output, and the value comes after them.
pub fn lower_entry(
    source: &Source<'_>,
    entry_end: usize,
    scope: &Scope<'_>,
) -> Result<Lowered, Diagnostic> {
    let mut ast = parse::parse(source)?;
    let is_earlier = |statement: &Statement| matches!(statement, Statement::Definition(span) if span.start as usize >= entry_end);
    ast.blocks
        .last_mut()
        .into_iter()
        .for_each(|program| program.retain(|statement| !is_earlier(statement)));
    lower::lower(&ast, &resolve::resolve(&ast), scope, source.limits, Outputs::AllSet)
}

/// The name and the whole text of each function that a program defines.
pub fn definitions<'a>(source: &Source<'a>) -> Result<Vec<(&'a str, &'a str)>, Diagnostic> {
    let ast = parse::parse(source)?;
    Ok(ast
        .definitions
        .iter()
        .map(|f| (ast.names.text(f.name), &source.text[f.whole.range()]))
        .collect())
}

/// The names of the built-in functions and constants, for completion.
pub fn builtin_names() -> impl Iterator<Item = &'static str> {
    builtin::function_names().chain(builtin::constant_names())
}
