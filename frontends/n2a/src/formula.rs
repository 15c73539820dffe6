//! An expression as a function of named numbers.

use exprc_ir::{Builder, Extern, Program, Type};
use exprc_support::Diagnostic;
use exprc_support::formula::{Lowered, Mention, Scope, Source};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::lower::random::Stream;
use crate::lower::{Code, Datum, Environment, Kind, Lowering, Unit};
use crate::syntax::{ExprId, Node, walk};
use crate::{Result, unknown_name};

/// The names that the expression reads, in the order of their first use.
pub fn variables(source: &Source<'_>) -> Result<Vec<Mention>> {
    let mut unit = Unit::new(*source.limits);
    let root = unit.parse(source.text, source.file)?;
    let (mut called, mut seen) = (FxHashSet::default(), FxHashSet::default());
    let mention = |id: ExprId| {
        let expr = &unit.ast[id];
        if let Node::Index(name, _) = expr.node {
            called.insert(name);
        }
        let name = expr.node.name().filter(|&name| !called.contains(&id) && seen.insert(name))?;
        Some(Mention { name: name.to_owned(), span: expr.span, has_default: false })
    };
    Ok(walk(&unit.ast, root).filter_map(mention).collect())
}

/// The expression as a function of numbers in SI. A matrix gives an output for each element.
pub fn lower(source: &Source<'_>, scope: &Scope<'_>) -> Result<Lowered> {
    let mut unit = Unit::new(*source.limits);
    let root = unit.parse(source.text, source.file)?;
    let mut code = Code::new(&vec![Type::F64; scope.variables.len()]);
    code.b = code.b.folding(!scope.unfolded);
    let params = scope.variables.iter().enumerate().map(|(at, name)| (name.as_str(), at)).collect();
    let datum =
        Lowering::new(&mut code, &unit, Parameters { unit: &unit, scope, params }).expr(root)?;
    unit.texts.check()?;
    let not_a_number = Diagnostic::error(
        format!("the value is {}, not a number", datum.kind),
        unit.ast[root].span,
    );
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
    unit: &'a Unit,
    scope: &'a Scope<'a>,
    params: FxHashMap<&'a str, usize>,
}

impl Environment for Parameters<'_> {
    fn read(&mut self, b: &mut Builder, name: ExprId) -> Result<Datum> {
        let expr = &self.unit.ast[name];
        let text = expr.node.name().unwrap_or_default();
        let param = self.params.get(text).map(|&at| b.param(at));
        let constant = || self.scope.constants.iter().find(|constant| constant.0 == text);
        let value = param.or_else(|| constant().map(|constant| b.float(constant.1)));
        value.map(Datum::number).ok_or_else(|| unknown_name(expr, self.params.keys().copied()))
    }

    fn stream(&mut self, _: &mut Builder) -> Option<Stream> {
        None
    }

    fn function(&self, name: ExprId) -> Option<Extern> {
        let name = self.unit.ast[name].node.name()?;
        self.scope.functions.iter().find(|function| function.name == name).cloned()
    }
}
