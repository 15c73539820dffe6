//! An expression on its own, as a function of named variables, with no surface.

use std::sync::Arc;

use exprc_ir::Inst;
use exprc_jit::Runtime;
use exprc_support::formula::{Lowered, Mention, Scope, Source};
use exprc_support::{Diagnostic, NoFiles};

use crate::Result;
use crate::lower::{Lowering, UserFunctions};
use crate::strings::Strings;
use crate::syntax::lex::{Input, Lexicon, Token};
use crate::syntax::parse::{Dialect, Parser};
use crate::syntax::symbols::Symbols;
use crate::syntax::vocabulary;

/// The names that an expression reads. An attribute's name, such as `x`, is a variable here.
pub fn variables(source: &Source<'_>) -> Result<Vec<Mention>> {
    let tokens = tokens(source)?;
    let mut seen = rustc_hash::FxHashSet::default();
    let mentions = tokens.iter().enumerate().filter_map(|(at, token)| {
        let word = token.word()?;
        let is_called = tokens.get(at + 1).is_some_and(|next| next.key() == "(");
        let name = &*word.lower;
        let is_free =
            name.len() == 1 || vocabulary::is_attribute(name) || !vocabulary::is_reserved(name);
        (is_free && !is_called && seen.insert(name)).then(|| Mention {
            name: word.exact.to_string(),
            span: token.span,
            has_default: false,
        })
    });
    Ok(mentions.collect())
}

/// The function that an expression is of the scope's variables.
pub fn lower(source: &Source<'_>, scope: &Scope<'_>) -> Result<Lowered> {
    let tokens = tokens(source)?;
    let mut symbols = Symbols::new();
    let names = scope.constants.iter().map(|(name, _)| name).chain(scope.variables);
    let formula = Parser::new(&tokens, &mut symbols, source.limits, Dialect::Command)
        .with_locals(names)
        .whole_expression(None)?;
    let runtime = Runtime { limits: *source.limits, ..Runtime::default() };
    let mut strings = Strings::default();
    let no_functions = UserFunctions::default();
    let constants: Vec<f64> = scope.constants.iter().map(|&(_, value)| value).collect();
    let lowering = Lowering::new(&symbols, &mut strings, &no_functions, &runtime);
    let program = lowering.pure(&formula, &constants, scope.variables.len())?;
    let needs_session = |inst: &Inst| {
        inst.stores_or_calls_host() || matches!(inst, Inst::Length { .. } | Inst::Load { .. })
    };
    if program.any_inst(needs_session) {
        let message =
            "a formula cannot use a surface, its settings, strings, `random` or the clock";
        return Err(Diagnostic::error(message, formula.components[0].span));
    }
    Ok(Lowered::new(program, Vec::new(), Ok(0)))
}

fn tokens(source: &Source<'_>) -> Result<Vec<Token>> {
    let mut lexicon = Lexicon::new(Arc::new(NoFiles), *source.limits);
    Input::of_text(source.file, source.text.into()).rest(&mut lexicon)
}
