//! An expression as a function of named numbers.

use exprc_ir::{ExprBuilder, Extern, Program, Type};
use exprc_support::Diagnostic;
use exprc_support::formula::{Lowered, Mention, Scope, Source};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::lower::random::Stream;
use crate::lower::{Context, Datum, Environment, Kind, Lowering, ModuleBuilder};
use crate::syntax::{ExprId, Node, walk};
use crate::{Result, unknown_name};

/// The names that the expression reads, in the order of their first use.
pub fn variables(source: &Source<'_>) -> Result<Vec<Mention>> {
    let mut cx = Context::new(*source.limits);
    let root = cx.parse(source.text, source.file)?;
    let mut called = FxHashSet::default();
    let mut seen = FxHashSet::default();
    let mention = |id: ExprId| {
        let expr = &cx.ast[id];
        if let Node::Index(name, _) = expr.node {
            called.insert(name);
        }
        let name = expr.node.name().filter(|&name| !called.contains(&id) && seen.insert(name))?;
        Some(Mention { name: name.to_owned(), span: expr.span, has_default: false })
    };
    Ok(walk(&cx.ast, root).filter_map(mention).collect())
}

/// The expression as a function of numbers in SI. A matrix gives an output for each element.
pub fn lower(source: &Source<'_>, scope: &Scope<'_>) -> Result<Lowered> {
    let mut cx = Context::new(*source.limits);
    let root = cx.parse(source.text, source.file)?;
    let params = vec![Type::F64; scope.variables.len()];
    let mut code = ModuleBuilder::new(&params);
    code.b = exprc_ir::Builder::new(&params).folding(!scope.unfolded).into();
    let params = scope.variables.iter().enumerate().map(|(at, name)| (name.as_str(), at)).collect();
    let datum = Lowering::new(&mut code, &cx, Parameters { cx: &cx, scope, params }).expr(root)?;
    cx.texts.check()?;
    let not_a_number =
        Diagnostic::error(format!("the value is {}, not a number", datum.kind), cx.ast[root].span);
    if datum.kind == Kind::Text {
        return Err(not_a_number);
    }
    let entry = code.module.add("formula", code.b.finish(&datum.cells));
    let value = if datum.cells.len() == 1 { Ok(0) } else { Err(not_a_number) };
    Ok(Lowered::new(
        Program { module: code.module, entry },
        datum.kind.element_names("value"),
        value,
    ))
}

struct Parameters<'a> {
    cx: &'a Context,
    scope: &'a Scope<'a>,
    params: FxHashMap<&'a str, usize>,
}

impl Environment for Parameters<'_> {
    fn read(&mut self, b: &ExprBuilder, name: ExprId) -> Result<Datum> {
        let expr = &self.cx.ast[name];
        let text = expr.node.name().unwrap_or_default();
        let param = self.params.get(text).map(|&at| b.param(at));
        let constant = || self.scope.constants.iter().find(|constant| constant.0 == text);
        let value = param.or_else(|| constant().map(|constant| b.of(constant.1)));
        value.map(Datum::number).ok_or_else(|| unknown_name(expr, self.params.keys().copied()))
    }

    fn stream(&mut self, _: &ExprBuilder) -> Option<Stream> {
        None
    }

    fn function(&self, name: ExprId) -> Option<Extern> {
        let name = self.cx.ast[name].node.name()?;
        self.scope.functions.iter().find(|function| function.name == name).cloned()
    }
}
