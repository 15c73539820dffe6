//! One expression by itself: its value, or a function of named numbers.

use exprc_ir::{Builder, Extern, FileId, Memory, NoHost, Program, Span, Type};
use exprc_jit::{Executable, Runtime};
use exprc_support::formula::{Lowered, Mention, Scope, Source};
use exprc_support::number::shortest;
use exprc_support::{Diagnostic, Sources};
use exprc_units::Dimension;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::dimension::{self, Checker, Facts, Inferred, Mismatch};
use crate::lower::random::Stream;
use crate::lower::{Code, Constant, Datum, Environment, Kind, Lowering, Unit};
use crate::syntax::{ExprId, Node, Parser, normal_name, walk};
use crate::{Result, unknown_name};

/// Evaluates expressions whose names are bound to constant expressions.
#[derive(Debug)]
pub struct Calculator {
    unit: Unit,
    runtime: Runtime,
    bound: FxHashMap<String, (Constant, Inferred)>,
    mismatches: Vec<Mismatch>,
}

impl Calculator {
    /// A calculator that knows no names.
    pub fn new(runtime: &Runtime) -> Calculator {
        let unit = Unit::new(runtime.limits);
        Calculator {
            unit,
            runtime: runtime.clone(),
            bound: FxHashMap::default(),
            mismatches: Vec::new(),
        }
    }

    /// Binds `name` to the value of the expression that is all of `file`.
    pub fn bind(&mut self, name: &str, sources: &Sources, file: FileId) -> Result<()> {
        let name = normal_name(name)
            .ok_or_else(|| Diagnostic::error(format!("`{name}` is not a name"), Span::NONE))?;
        let value = self.value(sources.text(file), file)?;
        self.bound.insert(name, value);
        Ok(())
    }

    /// The value of the expression that is all of `file`, as it is printed.
    pub fn evaluate(&mut self, sources: &Sources, file: FileId) -> Result<String> {
        let (value, _) = self.value(sources.text(file), file)?;
        let row_text =
            |row: &[f64]| row.iter().map(|&cell| shortest(cell)).collect::<Vec<_>>().join(",");
        Ok(match value.kind {
            Kind::Text => self.unit.texts.text(value.cells[0]).to_string(),
            Kind::Matrix { columns, .. } => {
                format!(
                    "[{}]",
                    value.cells.chunks(columns).map(row_text).collect::<Vec<_>>().join(";")
                )
            }
            Kind::Number | Kind::Instance => row_text(&value.cells),
        })
    }

    /// The mismatches of dimensions since the last call. With `strict`, the first is an error.
    pub fn take_warnings(&mut self, strict: bool) -> Result<Vec<Diagnostic>> {
        dimension::report(&std::mem::take(&mut self.mismatches), strict)
    }

    fn value(&mut self, text: &str, file: FileId) -> Result<(Constant, Inferred)> {
        let root = parse(&mut self.unit, text, file)?;
        let (mut code, datum) = self.lower(root)?;
        self.unit.texts.check()?;
        let entry = code.module.add("expression", code.b.finish(&datum.cells));
        let mut cells = vec![0; datum.cells.len()];
        Executable::new(&code.module, entry, &self.runtime).call(
            &[],
            &mut cells,
            &mut Memory::default(),
            &mut NoHost,
        )?;

        let mut checker = Checker::new(&self.unit.ast, self);
        let (dimension, mismatches) = (checker.expr(root), checker.mismatches);
        self.mismatches.extend(mismatches);
        Ok((Datum { kind: datum.kind, cells }.map(f64::from_bits), dimension))
    }

    fn lower(&self, root: ExprId) -> Result<(Code, Datum)> {
        let mut code = Code::new(&[]);
        let datum = Lowering::new(&mut code, &self.unit, self).expr(root)?;
        Ok((code, datum))
    }

    fn binding(&self, name: ExprId) -> Option<&(Constant, Inferred)> {
        self.bound.get(self.unit.ast[name].node.name()?)
    }
}

impl Environment for &Calculator {
    fn read(&mut self, b: &mut Builder, name: ExprId) -> Result<Datum> {
        let unknown = || unknown_name(&self.unit.ast[name], self.bound.keys().map(String::as_str));
        Ok(self.binding(name).ok_or_else(unknown)?.0.map(|cell| b.float(cell)))
    }

    fn stream(&mut self, b: &mut Builder) -> Option<Stream> {
        Some(Stream { seed: 0, counter: [b.int(0); 3] })
    }
}

impl Facts for Calculator {
    fn dimension(&self, name: ExprId) -> Inferred {
        self.binding(name).map_or(Some(Dimension::NONE), |binding| binding.1.clone())
    }

    fn preview(&self, expr: ExprId) -> Option<Datum<Option<f64>>> {
        let (code, datum) = self.lower(expr).ok()?;
        Some(datum.map(|cell| code.b.as_constant(cell)))
    }
}

fn parse(unit: &mut Unit, text: &str, file: FileId) -> Result<ExprId> {
    Parser::new(&mut unit.ast, text, Span::new(file, 0..text.len()), &unit.limits).expression()
}

/// The names that the expression reads, in the order of their first use.
pub fn variables(source: &Source<'_>) -> Result<Vec<Mention>> {
    let mut unit = Unit::new(*source.limits);
    let root = parse(&mut unit, source.text, source.file)?;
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
    let root = parse(&mut unit, source.text, source.file)?;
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
    Ok(Lowered {
        program: Program { module: code.module, entry },
        outputs: datum.kind.element_names("value"),
        value: if datum.cells.len() == 1 { Ok(0) } else { Err(not_a_number) },
        reduction: None,
    })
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
