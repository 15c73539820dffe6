//! Decides what each call goes to, and checks its arguments, also in code that never runs.

use std::ops::RangeInclusive;

use exprc_ir::{Callee, Module, Span};
use exprc_support::Diagnostic;
use exprc_support::formula::Scope;
use rustc_hash::FxHashMap;

use super::Lowering;
use super::builtin::{self, Builtin};
use crate::syntax::ast::{Ast, Expr, Node, Symbol};

#[derive(Clone, Copy)]
pub(super) enum Target {
    Defined(usize),
    /// One of the caller's closures, with its number of parameters.
    Extern(Callee, usize),
    Builtin(Builtin),
}

/// The target of every name that is called.
pub(super) struct Targets(FxHashMap<Symbol, Target>);

impl Targets {
    pub fn find(ast: &Ast<'_>, scope: &Scope<'_>, module: &mut Module) -> Lowering<Targets> {
        let mut targets = FxHashMap::default();
        for node in &ast.nodes {
            let &Node::Call(name, span, ref args) = node else { continue };
            let text = ast.names.text(name);
            let target = (targets.get(&name).copied())
                .or_else(|| look_up(text, ast, scope, module))
                .or_else(|| look_up(&text.to_lowercase(), ast, scope, module))
                .ok_or_else(|| unknown_function(text, span, ast, scope))?;
            check_arguments(ast, target, text, span, args)?;
            targets.insert(name, target);
        }
        Ok(Targets(targets))
    }

    pub fn of(&self, name: Symbol) -> Target {
        self.0[&name]
    }
}

fn look_up(name: &str, ast: &Ast<'_>, scope: &Scope<'_>, module: &mut Module) -> Option<Target> {
    if let Some(definition) = ast.definition_named(name) {
        return Some(Target::Defined(definition));
    }
    match scope.functions.iter().rfind(|function| function.name == name) {
        Some(function) => Some(Target::Extern(module.add_extern(function.clone()), function.arity)),
        None => builtin::function(name).map(Target::Builtin),
    }
}

fn unknown_function(name: &str, span: Span, ast: &Ast<'_>, scope: &Scope<'_>) -> Diagnostic {
    let error = Diagnostic::error(format!("unknown function `{name}`"), span);
    let mut variables = scope.variables.iter().chain(scope.constants.iter().map(|(name, _)| name));
    if variables.any(|variable| variable == name) || builtin::constant(name).is_some() {
        return error.with_help(format!("`{name}` is a variable; write `{name}*(…)` to multiply"));
    }
    match name {
        "row" => return error.with_help("`row()` takes no arguments, and needs `exprc map`"),
        "to" => {
            return error.with_help("`to` takes a quantity and a unit in quotes: to(x, 'km/h')");
        }
        _ => {}
    }
    let mut known: Vec<&str> = builtin::function_names().collect();
    known.extend(ast.definitions.iter().map(|definition| ast.names.text(definition.name)));
    known.extend(scope.functions.iter().map(|function| function.name.as_str()));
    error.suggest(name, known)
}

fn check_arguments(
    ast: &Ast<'_>,
    target: Target,
    name: &str,
    span: Span,
    args: &[Expr],
) -> Lowering<()> {
    let exactly = |count: usize| count..=count;
    let arity = match target {
        Target::Defined(definition) => exactly(ast.definitions[definition].params.len()),
        Target::Extern(_, count) => exactly(count),
        Target::Builtin(builtin) => builtin.arity(),
    };
    if !arity.contains(&args.len()) {
        let message = format!("`{name}` takes {}, not {}", describe(arity), args.len());
        return Err(Diagnostic::error(message, span));
    }
    if matches!(target, Target::Builtin(Builtin::Diff))
        && !matches!(ast.node(args[1]), Node::Name(..))
    {
        let message = format!("the second argument of `{name}` must be a variable's name");
        return Err(Diagnostic::error(message, span));
    }
    Ok(())
}

fn describe(arity: RangeInclusive<usize>) -> String {
    match arity.into_inner() {
        (1, 1) => "1 argument".to_owned(),
        (min, usize::MAX) => format!("{min} or more arguments"),
        (min, max) if min == max => format!("{min} arguments"),
        (min, max) => format!("{min} or {max} arguments"),
    }
}
