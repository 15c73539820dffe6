//! Lowers a program to the IR.
//!
//! Globals are SSA variables of the entry function. A user's function takes those that it reads
//! as further parameters, so every function is pure.

pub(crate) mod builtin;
mod call;
mod dimension;
mod expr;
mod reach;
mod reduction;
mod resolve;
mod statement;
mod targets;
mod units;

use std::collections::BTreeMap;

use exprc_ir::{Builder, FuncId, Limits, Module, Program, Span, Type, Value, Variable};
use exprc_support::Diagnostic;
use exprc_support::formula::{Lowered, Mention, ROW_NUMBER, Scope, Source};
use exprc_units::Unit;
use rustc_hash::{FxHashMap, FxHashSet};

use self::dimension::Dimensions;
use self::reach::Reach;
use self::resolve::{Resolved, resolve};
use self::targets::Targets;
use crate::syntax::ast::{Ast, Statement, Symbol};
use crate::syntax::{parse, parse_with_units};

type Lowering<T> = Result<T, Diagnostic>;

/// Which names a program gives back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outputs {
    Columns,
    AllSet,
}

/// What the functions of one program share.
struct Lowerer<'a> {
    ast: &'a Ast<'a>,
    limits: &'a Limits,
    folding: bool,
    targets: Targets,
    reach: Reach,
    /// For each name, its value if that never changes and is known now.
    constants: Vec<Option<f64>>,
    module: Module,
    /// Each definition that has been called, with the globals that it takes.
    functions: FxHashMap<usize, (FuncId, Vec<Symbol>)>,
    /// The instructions that derivatives and unrolling have added.
    growth: u64,
    reduction: Option<Span>,
    is_single: bool,
    /// For each name, and for the last statement, whether its value is certain to be a test's.
    holds_test: Vec<bool>,
    gives_test: bool,
    /// How many blocks enclose the current statement.
    depth: usize,
}

/// A function under construction.
struct Frame {
    b: Builder,
    params: FxHashMap<Symbol, Value>,
    globals: FxHashMap<Symbol, Variable>,
}

/// The names that a program may read before it has set them, in the order of the text.
pub fn variables(source: &Source<'_>) -> Result<Vec<Mention>, Diagnostic> {
    let mut ast = parse(source)?;
    ast.number_rows();
    let inputs = resolve(&ast).inputs.into_iter().map(|input| Mention {
        name: ast.names.text(input.name).to_owned(),
        span: input.span,
        has_default: input.has_default,
    });
    Ok(inputs.collect())
}

/// Turns a program into a function of the scope's variables.
pub fn lower(source: &Source<'_>, scope: &Scope<'_>) -> Result<Lowered, Diagnostic> {
    let mut ast = parse_with_units(source, !scope.units.is_empty())?;
    if scope.variables.iter().any(|variable| variable == ROW_NUMBER) {
        ast.number_rows();
    }
    lower_ast(&ast, scope, source.limits, Outputs::Columns)
}

pub(crate) fn lower_ast(
    ast: &Ast<'_>,
    scope: &Scope<'_>,
    limits: &Limits,
    outputs: Outputs,
) -> Lowering<Lowered> {
    let resolved = &resolve(ast);
    let mut module = Module::default();
    let targets = Targets::find(ast, scope, &mut module)?;
    let mut b = Builder::new(&vec![Type::F64; scope.variables.len()]).folding(!scope.unfolded);
    let given = given_values(ast, scope, &mut b);
    let unknown =
        resolved.inputs.iter().find(|i| !i.has_default && given[i.name.index()].is_none());
    if let Some(input) = unknown {
        return Err(unknown_variable(ast, resolved, scope, input.name, input.span));
    }
    let reach = Reach::find(ast, &targets, limits)?;
    let has_units = !(ast.units.is_empty() && scope.units.is_empty());
    let dimensions =
        has_units.then(|| dimension::infer(ast, &targets, &reach, scope, limits)).transpose()?;
    let mut frame = Frame { b, params: FxHashMap::default(), globals: FxHashMap::default() };
    let mut constants = vec![None; given.len()];
    for name in ast.names.all() {
        let is_set = resolved.is_set[name.index()];
        let initial = given[name.index()].unwrap_or_else(|| frame.b.float(f64::NAN));
        match frame.b.as_constant(initial) {
            Some(constant) if !is_set => constants[name.index()] = Some(constant),
            _ => {
                frame.globals.insert(name, frame.b.local(initial));
            }
        }
    }
    let mut lowerer = Lowerer {
        ast,
        limits,
        folding: !scope.unfolded,
        reach,
        targets,
        constants,
        module,
        functions: FxHashMap::default(),
        growth: 0,
        reduction: None,
        is_single: scope.is_single,
        holds_test: vec![false; given.len()],
        gives_test: false,
        depth: 0,
    };
    let value = lowerer.block(&mut frame, ast.program())?;
    Ok(lowerer.finish(frame, value, resolved, outputs, dimensions))
}

/// For each name, the caller's variable or constant, or the language's constant.
fn given_values(ast: &Ast<'_>, scope: &Scope<'_>, b: &mut Builder) -> Vec<Option<Value>> {
    let own = |name| builtin::constant(ast.names.text(name)).map(|constant| b.float(constant));
    let mut given: Vec<Option<Value>> = ast.names.all().map(own).collect();
    for (name, constant) in scope.constants {
        if let Some(name) = symbol(ast, name) {
            given[name.index()] = Some(b.float(*constant));
        }
    }
    for (at, name) in scope.variables.iter().enumerate() {
        if let Some(name) = symbol(ast, name) {
            given[name.index()] = Some(b.param(at));
        }
    }
    for (name, unit) in given_units(ast, scope) {
        given[name.index()] = given[name.index()].map(|number| units::to_si(b, number, unit));
    }
    given
}

/// What the text calls one of the caller's names, if it has it.
fn symbol(ast: &Ast<'_>, name: &str) -> Option<Symbol> {
    ast.names.find(if name == "π" { "pi" } else { name })
}

/// The unit of each of the caller's variables and constants that has one. The last given holds.
fn given_units<'a>(ast: &Ast<'_>, scope: &Scope<'a>) -> BTreeMap<Symbol, &'a Unit> {
    let mut units: BTreeMap<Symbol, &Unit> =
        scope.units.iter().filter_map(|(name, unit)| Some((symbol(ast, name)?, unit))).collect();
    if !units.is_empty() {
        let names = scope.variables.iter().chain(scope.constants.iter().map(|(name, _)| name));
        let given: FxHashSet<Symbol> = names.filter_map(|name| symbol(ast, name)).collect();
        units.retain(|name, _| given.contains(name));
    }
    units
}

fn unknown_variable(
    ast: &Ast<'_>,
    resolved: &Resolved,
    scope: &Scope<'_>,
    name: Symbol,
    span: Span,
) -> Diagnostic {
    let text = ast.names.text(name);
    let error = Diagnostic::error(format!("unknown variable `{text}`"), span);
    if resolved.is_set[name.index()] {
        return error.with_help("it is read here before it is assigned");
    }
    if builtin::function(text).is_some() || ast.defined.contains_key(&name) {
        return error.with_help(format!("`{text}` is a function; call it as `{text}(…)`"));
    }
    let mut known: Vec<&str> = builtin::constant_names().collect();
    known.extend(scope.variables.iter().map(String::as_str));
    known.extend(scope.constants.iter().map(|(name, _)| name.as_str()));
    known.extend(resolved.assigned.iter().map(|&name| ast.names.text(name)));
    error.suggest(text, known)
}

impl Lowerer<'_> {
    fn finish(
        mut self,
        mut frame: Frame,
        value: Value,
        resolved: &Resolved,
        wanted: Outputs,
        dimensions: Option<Dimensions>,
    ) -> Lowered {
        let ast = self.ast;
        let last = ast.block(ast.program()).last();
        let is_bare =
            wanted == Outputs::Columns && last.is_some_and(|last| statement::is_bare(ast, last));
        let is_column = |&name: &Symbol| {
            let text = ast.names.text(name);
            !(text.starts_with('_') || is_bare && text == "value")
        };
        let names: Vec<Symbol> = match wanted {
            Outputs::Columns => resolved.assigned.iter().copied().filter(is_column).collect(),
            Outputs::AllSet => {
                ast.names.all().filter(|name| resolved.is_set[name.index()]).collect()
            }
        };
        let mut outputs: Vec<String> =
            names.iter().map(|&name| ast.names.text(name).to_owned()).collect();
        let mut results: Vec<Value> =
            names.iter().map(|name| frame.b.get(frame.globals[name])).collect();
        outputs.extend(is_bare.then(|| "value".to_owned()));
        results.push(value);
        let no_value = |what: &str, span| {
            Err(Diagnostic::error(format!("the program has no value: it {what}"), span))
        };
        let value = match last {
            None => no_value("is empty", ast.end.unwrap_or(Span::NONE)),
            Some(&Statement::Definition(span)) => no_value("ends with a definition", span),
            Some(&(Statement::For { span, .. } | Statement::While { span, .. })) => {
                no_value("ends with a loop", span)
            }
            Some(_) => Ok(results.len() - 1),
        };
        let entry = self.module.add("main", frame.b.finish(&results));
        let program = Program { module: self.module, entry };
        let mut lowered =
            Lowered { reduction: self.reduction, ..Lowered::new(program, outputs, value) };
        if let Some(Dimensions { globals, value }) = dimensions {
            lowered.dimensions.extend(names.iter().map(|name| globals[name.index()].clone()));
            lowered.dimensions.push(value.clone().unwrap_or_default());
            lowered.value = value.and(lowered.value);
        }
        // A test that has folded to a constant is still a test.
        let declared =
            names.iter().map(|name| self.holds_test[name.index()]).chain([self.gives_test]);
        for (is_test, is_declared) in lowered.tests.iter_mut().zip(declared) {
            *is_test |= is_declared;
        }
        lowered
    }

    /// Many variables in deeply nested blocks make far more code than text.
    fn check_merges(&self, frame: &Frame, span: Span) -> Lowering<()> {
        let within = self.limits.check(exprc_ir::Limit::Growth, frame.b.merges() as u64);
        within.map_err(|exceeded| Diagnostic::exceeded(exceeded, span))
    }

    /// Counts instructions that do not stand in the text.
    fn grow(&mut self, added: usize, span: Span) -> Lowering<()> {
        self.growth += added as u64;
        let within = self.limits.check(exprc_ir::Limit::Growth, self.growth);
        within.map_err(|exceeded| Diagnostic::exceeded(exceeded, span))
    }
}
