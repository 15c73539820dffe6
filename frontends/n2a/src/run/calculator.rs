//! The values of expressions that stand by themselves.

use exprc_ir::{ExprBuilder, FileId, Limit, Memory, NoHost, Span};
use exprc_jit::{Executable, Runtime};
use exprc_support::number::shortest;
use exprc_support::{Diagnostic, Sources};
use exprc_units::Dimension;
use rustc_hash::FxHashMap;

use crate::dimension::{self, Checker, Facts, Inferred, Mismatch};
use crate::lower::random::Stream;
use crate::lower::{Constant, Context, Datum, Environment, Kind, Lowering, ModuleBuilder};
use crate::syntax::{ExprId, normal_name};
use crate::{Result, unknown_name, within};

/// Evaluates expressions whose names are bound to constant expressions.
#[derive(Debug)]
pub struct Calculator {
    cx: Context,
    runtime: Runtime,
    bound: FxHashMap<String, (Constant, Inferred)>,
    mismatches: Vec<Mismatch>,
}

impl Calculator {
    /// A calculator that knows no names.
    pub fn new(runtime: &Runtime) -> Calculator {
        let cx = Context::new(runtime.limits);
        Calculator {
            cx,
            runtime: runtime.clone(),
            bound: FxHashMap::default(),
            mismatches: Vec::new(),
        }
    }

    /// Binds `name` to the value of the expression that is all of `file`.
    pub fn bind(&mut self, name: &str, sources: &Sources, file: FileId) -> Result<()> {
        let name = checked_name(name)?;
        let value = self.value(sources.text(file), file)?;
        self.bound.insert(name, value);
        Ok(())
    }

    /// The value of the expression that is all of `file`, as it is printed.
    pub fn evaluate(&mut self, sources: &Sources, file: FileId) -> Result<String> {
        self.value(sources.text(file), file).map(|(value, _)| self.printed(&value))
    }

    /// The printed value of `file` and its warnings. Only if it succeeds is `name` bound to it.
    pub fn enter(
        &mut self,
        name: Option<&str>,
        sources: &Sources,
        file: FileId,
        strict: bool,
    ) -> Result<(String, Vec<Diagnostic>)> {
        let name = name.map(checked_name).transpose()?;
        let value = self.value(sources.text(file), file)?;
        let answer = (self.printed(&value.0), self.take_warnings(strict)?);
        self.bound.extend(name.map(|name| (name, value)));
        Ok(answer)
    }

    /// The names that are bound.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.bound.keys().map(String::as_str)
    }

    /// The mismatches of dimensions since the last call. With `strict`, the first is an error.
    pub fn take_warnings(&mut self, strict: bool) -> Result<Vec<Diagnostic>> {
        let mut warnings = Vec::new();
        dimension::report(&std::mem::take(&mut self.mismatches), strict, &mut warnings)?;
        Ok(warnings)
    }

    fn printed(&self, value: &Constant) -> String {
        let row_text =
            |row: &[f64]| row.iter().map(|&cell| shortest(cell)).collect::<Vec<_>>().join(",");
        match value.kind {
            Kind::Text => self.cx.texts.text(value.cells[0]).to_string(),
            Kind::Matrix { columns, .. } => {
                let rows: Vec<_> = value.cells.chunks(columns).map(row_text).collect();
                format!("[{}]", rows.join(";"))
            }
            Kind::Number | Kind::Instance => row_text(&value.cells),
        }
    }

    fn value(&mut self, text: &str, file: FileId) -> Result<(Constant, Inferred)> {
        within(&self.cx.limits, Limit::SourceSize, text.len() as u64, Span::NONE)?;
        self.cx.reset_budget();
        let root = self.cx.parse(text, file)?;
        let (mut code, datum) = self.lower(root)?;
        self.cx.texts.check()?;
        let entry = code.module.add("expression", code.b.finish(&datum.cells));
        let mut cells = vec![0; datum.cells.len()];
        let executable = Executable::new(&code.module, entry, &self.runtime);
        executable.call(&[], &mut cells, &mut Memory::default(), &mut NoHost)?;

        let mut checker = Checker::new(&self.cx.ast, self);
        let dimension = checker.expr(root);
        let mismatches = checker.mismatches;
        // The checker passes over errors, and so over this limit.
        self.cx.grow(0, self.cx.ast[root].span)?;
        self.mismatches.extend(mismatches);
        Ok((Datum { kind: datum.kind, cells }.map(f64::from_bits), dimension))
    }

    fn lower(&self, root: ExprId) -> Result<(ModuleBuilder, Datum)> {
        let mut code = ModuleBuilder::new(&[]);
        let datum = Lowering::new(&mut code, &self.cx, self).expr(root)?;
        Ok((code, datum))
    }

    fn binding(&self, name: ExprId) -> Option<&(Constant, Inferred)> {
        self.bound.get(self.cx.ast[name].node.name()?)
    }
}

impl Environment for &Calculator {
    fn read(&mut self, b: &ExprBuilder, name: ExprId) -> Result<Datum> {
        let unknown = || unknown_name(&self.cx.ast[name], self.names());
        Ok(self.binding(name).ok_or_else(unknown)?.0.map(|cell| b.of(cell)))
    }

    fn stream(&mut self, b: &ExprBuilder) -> Option<Stream> {
        Some(Stream { seed: 0, counter: [b.of(0); 3] })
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

fn checked_name(name: &str) -> Result<String> {
    normal_name(name)
        .ok_or_else(|| Diagnostic::error(format!("`{name}` is not a name"), Span::NONE))
}
