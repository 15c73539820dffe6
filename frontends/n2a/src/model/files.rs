//! Reads the files that `input` and `matrix` name, each once.
//!
//! A file decides its call's kind, so its name is found before kinds and constants are.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use exprc_ir::{ExprBuilder, Limit, Limits, Span};
use exprc_support::files::unreadable;
use exprc_support::{Diagnostic, Files, Sources};
use exprc_units::Dimension;
use rustc_hash::{FxHashMap, FxHashSet};

use super::calls::Call;
use super::{Equation, Meaning, Model, VariableId, post_order};
use crate::data::{Malformed, Matrix, Series, size_bound};
use crate::lower::random::Stream;
use crate::lower::{Constant, Datum, Environment, Kind, Lowering, ModuleBuilder, wrong_kind};
use crate::syntax::{ExprId, Function, Node, walk};
use crate::{Result, unsupported, warn, within};

pub(super) struct Loader<'a> {
    files: &'a dyn Files,
    sources: &'a mut Sources,
    warnings: &'a mut Vec<Diagnostic>,
    /// The place among the model's of each series, by its name and whether it is read by time.
    series: FxHashMap<(Arc<str>, bool), usize>,
    matrices: FxHashMap<Arc<str>, usize>,
    bytes: u64,
}

impl<'a> Loader<'a> {
    pub fn new(
        files: &'a dyn Files,
        sources: &'a mut Sources,
        warnings: &'a mut Vec<Diagnostic>,
    ) -> Loader<'a> {
        let (series, matrices) = Default::default();
        Loader { files, sources, warnings, series, matrices, bytes: 0 }
    }

    fn read(&self, name: &str, limits: &Limits) -> io::Result<String> {
        let most = usize::try_from(limits.get(Limit::SourceSize)).unwrap_or(usize::MAX);
        self.files.read_text(Path::new(name), most)
    }

    fn parse<T>(
        &mut self,
        (name, text): (&str, &str),
        limits: &Limits,
        span: Span,
        parse: impl FnOnce(&str) -> std::result::Result<T, Malformed>,
    ) -> Result<T> {
        self.bytes += size_bound(text);
        within(limits, Limit::Memory, self.bytes, span)?;
        parse(text).map_err(|Malformed { place, cause }| {
            Diagnostic::error(cause, Span::new(self.sources.add(name, text), place))
        })
    }

    fn load_series(
        &mut self,
        name: &str,
        is_timed: bool,
        limits: &Limits,
        span: Span,
    ) -> Result<Series> {
        let (series, lack) = match self.read(name, limits) {
            Ok(text) => {
                let parse = |text: &str| Series::parse(text, is_timed);
                (self.parse((name, &text), limits, span, parse)?, "holds no numbers")
            }
            Err(cause) if cause.kind() == ErrorKind::NotFound => {
                (Series::default(), "does not exist")
            }
            Err(cause) => return Err(unreadable(Path::new(name), &cause, span)),
        };
        if series.line(f64::INFINITY) < 0.0 {
            let message = format!("the file `{name}` {lack}, so `input` gives 0");
            warn(self.warnings, Diagnostic::warning(message, span));
        }
        Ok(series)
    }
}

impl Model {
    pub(super) fn add_input(&mut self, call: &Call, loader: &mut Loader<'_>) -> Result<()> {
        let name = self.constant_text(call.required(0, "file")?, "a file's name")?;
        let mut args = vec![call.required(1, "row")?];
        let column = call.argument(2, "column");
        args.extend(column);
        // Older models give their modes as words in a last string.
        let modes =
            call.argument(3, "mode").map(|it| self.constant_text(it, "a mode")).transpose()?;
        let has_mode = |mode| match call.keyword(mode) {
            Some(value) => self.early_constant(value, "a mode").map(|on| on.cells[0] != 0.0),
            None => Ok(modes.as_ref().is_some_and(|modes| modes.contains(mode))),
        };
        let is_smooth = has_mode("smooth")?;
        let key = (name.clone(), is_smooth || has_mode("time")?);
        if !loader.series.contains_key(&key) {
            let series = loader.load_series(&name, key.1, &self.cx.limits, call.span)?;
            loader.series.insert(key.clone(), self.cx.series.len());
            self.cx.series.push(Arc::new(series));
        }
        let file = loader.series[&key];
        let series = &self.cx.series[file];
        if let Some(column) = column.filter(|_| series.value_count() > 0)
            && let Ok(wanted) = self.constant_text(column, "")
            && series.named(&wanted) < 0.0
        {
            let message = format!("`{name}` has no column `{wanted}`, so `input` gives 0");
            let warning = Diagnostic::warning(message, self.cx.ast[column].span);
            warn(loader.warnings, warning.suggest(&wanted, series.names()));
        }
        self.cx.ast[call.id].node = Node::Call(Function::Input { file, is_smooth }, args);
        Ok(())
    }

    pub(super) fn add_matrix(&mut self, call: &Call, loader: &mut Loader<'_>) -> Result<()> {
        let name = self.constant_text(call.required(0, "file")?, "a file's name")?;
        if !loader.matrices.contains_key(&name) {
            let limits = &self.cx.limits;
            let text = loader.read(&name, limits);
            let text = text.map_err(|cause| unreadable(Path::new(&*name), &cause, call.span))?;
            let matrix = loader.parse((&name, &text), limits, call.span, Matrix::parse)?;
            loader.matrices.insert(name.clone(), self.cx.matrices.len());
            self.cx.matrices.push(Arc::new(matrix));
        }
        self.cx.ast[call.id].node =
            Node::Call(Function::Matrix(loader.matrices[&name]), Vec::new());
        Ok(())
    }

    /// Takes elements and sizes straight from the files' matrices. One that has no other use is
    /// then never spelled out in cells, and so may be of any size.
    pub(super) fn index_matrices_in_place(&mut self) {
        let plain = |number: usize| Node::Number(number as f64, Dimension::NONE);
        let equations = self.definitions.values().flat_map(|definition| &definition.equations);
        let exprs: Vec<ExprId> = equations.flat_map(|it| it.exprs(&self.cx.ast)).collect();
        for id in exprs {
            let node = match &self.cx.ast[id].node {
                Node::Index(name, args) if (1..=2).contains(&args.len()) => self
                    .stored_matrix(*name)
                    .map(|file| Node::Call(Function::Element(file), args.clone())),
                Node::Call(Function::Rows, args) => {
                    self.stored_matrix(args[0]).map(|file| plain(self.cx.matrices[file].rows))
                }
                Node::Call(Function::Columns, args) => {
                    self.stored_matrix(args[0]).map(|file| plain(self.cx.matrices[file].columns))
                }
                _ => None,
            };
            if let Some(node) = node {
                self.cx.ast[id].node = node;
            }
        }
        let stored =
            |&id: &VariableId| self.plain_value(id).and_then(|it| self.stored_matrix(it)).is_some();
        let (holders, others): (Vec<_>, Vec<_>) = self.variable_ids().into_iter().partition(stored);
        let used = FxHashSet::from_iter(post_order(others, |variable| self.inputs(variable)).order);
        for holder in holders.into_iter().filter(|holder| !used.contains(holder)) {
            let value = self.plain_value(holder).expect("it holds a matrix");
            self.cx.ast[value].node = plain(0);
            self.meanings.remove(value);
        }
    }

    /// The file whose matrix `expr` is, also by way of a few variables.
    fn stored_matrix(&self, expr: ExprId) -> Option<usize> {
        const MAX_LINKS: usize = 16;
        let chain =
            std::iter::successors(Some(expr), |&id| self.plain_value(self.named_variable(id)?));
        match self.cx.ast[chain.take(MAX_LINKS).last()?].node {
            Node::Call(Function::Matrix(file), _) => Some(file),
            _ => None,
        }
    }

    fn named_variable(&self, name: ExprId) -> Option<VariableId> {
        if let Meaning::Variable(_, variable) = self.meanings.get(name)? {
            Some(*variable)
        } else {
            None
        }
    }

    /// The variable's only equation, if that always holds and nothing else changes the variable.
    fn plain_value(&self, id: VariableId) -> Option<ExprId> {
        let variable = &self.variables[id];
        let is_free = variable.combiner.is_none() && variable.derivative.is_none();
        let [definition] = variable.definitions[..] else { return None };
        match self.definitions[definition].equations[..] {
            [Equation { value, condition: None }] if is_free => Some(value),
            _ => None,
        }
    }

    pub(super) fn constant_text(&self, expr: ExprId, what: &str) -> Result<Arc<str>> {
        match self.early_constant(expr, what)? {
            Datum { kind: Kind::Text, cells } => Ok(self.cx.texts.text(cells[0])),
            other => Err(wrong_kind("a string", other.kind, self.cx.ast[expr].span)),
        }
    }

    /// The value of an expression made of literals, and of variables that are.
    fn early_constant(&self, expr: ExprId, what: &str) -> Result<Constant> {
        let named =
            |root| walk(&self.cx.ast, root).filter_map(|id| self.named_variable(id)).collect();
        let inputs = |variable| self.plain_value(variable).map_or(Vec::new(), named);
        let fold = |known: &_, expr| {
            let mut code = ModuleBuilder::new(&[]);
            let value =
                Lowering::new(&mut code, &self.cx, Literals { model: self, known }).expr(expr);
            value.ok()?.folded(&code.b)
        };
        let mut known = FxHashMap::default();
        for variable in post_order::<VariableId>(named(expr), inputs).order {
            let value = self.plain_value(variable).and_then(|value| fold(&known, value));
            known.extend(value.map(|value| (variable, value)));
        }
        let span = self.cx.ast[expr].span;
        self.cx.grow(known.len(), span)?;
        fold(&known, expr)
            .ok_or_else(|| unsupported(&format!("{what} that is not a constant"), span))
    }
}

struct Literals<'a> {
    model: &'a Model,
    known: &'a FxHashMap<VariableId, Constant>,
}

impl Environment for Literals<'_> {
    fn read(&mut self, b: &ExprBuilder, name: ExprId) -> Result<Datum> {
        let constant = self.model.named_variable(name).and_then(|it| self.known.get(&it));
        let constant = constant.ok_or_else(|| Diagnostic::error("not a constant", Span::NONE))?;
        Ok(constant.map(|cell| b.of(cell)))
    }

    fn stream(&mut self, _: &ExprBuilder) -> Option<Stream> {
        None
    }
}
