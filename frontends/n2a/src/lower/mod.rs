//! Lowers expressions to the IR. The code has no branches, so that it runs well in vectors.

mod datum;
mod files;
mod functions;
pub mod growth;
mod matrix;
mod operators;
pub mod random;
mod text;

use std::sync::Arc;

use exprc_ir::{ExprBuilder, Extern, FileId, Limit, Limits, Module, Op, Span, Type, Value};
use exprc_support::{Diagnostic, with_stack};

pub use datum::{Constant, Datum, Kind};
pub use files::Element;
pub use text::Texts;

use self::growth::Growth;
use crate::data::{Matrix, Series};
use crate::syntax::{Ast, ExprId, Node, Parser};
use crate::{Result, within};

/// A function under construction, and the module of what it calls.
pub struct ModuleBuilder {
    pub b: ExprBuilder,
    pub module: Module,
}

impl ModuleBuilder {
    pub fn new(params: &[Type]) -> ModuleBuilder {
        ModuleBuilder { b: ExprBuilder::new(params), module: Module::default() }
    }
}

/// What all of a program's expressions share.
#[derive(Debug)]
pub struct Context {
    pub ast: Ast,
    pub texts: Texts,
    pub series: Vec<Arc<Series>>,
    pub matrices: Vec<Arc<Matrix>>,
    pub limits: Limits,
    growth: Growth,
}

impl Context {
    pub fn new(limits: Limits) -> Context {
        Context {
            ast: Ast::default(),
            texts: Texts::new(limits),
            series: Vec::new(),
            matrices: Vec::new(),
            limits,
            growth: Growth::default(),
        }
    }

    /// Reads the expression that is all of `file`.
    pub fn parse(&mut self, text: &str, file: FileId) -> Result<ExprId> {
        Parser::new(&mut self.ast, text, Span::new(file, 0..text.len()), &self.limits).expression()
    }

    pub fn grow(&self, work: usize, span: Span) -> Result<()> {
        self.growth.add(work, &self.limits, span)
    }

    /// Resets the budgets, so that an expression starts afresh, whatever limit the one before it has met.
    pub fn reset_budget(&mut self) {
        self.growth = Growth::default();
        self.texts.reset_budget();
    }
}

/// Gives meaning to names, and to the functions that have effects.
pub trait Environment {
    /// Whether the work counts as growth. It does not for equations that have been checked.
    const IS_COUNTED: bool = true;

    fn read(&mut self, b: &ExprBuilder, name: ExprId) -> Result<Datum>;

    /// The stream that random numbers come from, if there is one.
    fn stream(&mut self, b: &ExprBuilder) -> Option<random::Stream>;

    /// Whether the name stands for a constant of the model, which counts as a literal.
    fn is_constant(&self, _name: ExprId) -> bool {
        false
    }

    /// The caller's own function of this name.
    fn function(&self, _name: ExprId) -> Option<Extern> {
        None
    }

    /// Notes a call of `output`.
    fn output(&mut self, _output: Output) {}

    /// Notes a look-up in a file's matrix.
    fn element(&mut self, _element: Element) {}

    /// The line that a call of `input` gets, if it `runs` and asks for `line`.
    fn seek(&mut self, _b: &ExprBuilder, _call: ExprId, _runs: Value, line: Value) -> Value {
        line
    }

    /// Whether this is `$init`.
    fn is_starting(&self) -> bool {
        false
    }

    /// Sends off a value, and gives the one that has arrived, or else `default`.
    fn delay(&mut self, _b: &ExprBuilder, _sent: Delayed, default: Value) -> Value {
        default
    }
}

/// A lowered call of `output`.
#[derive(Clone, Debug)]
pub struct Output {
    pub call: ExprId,
    /// Whether its equation is chosen.
    pub runs: Value,
    pub value: Datum,
    pub column: Option<Value>,
    pub file: Option<Value>,
}

/// A lowered call of `delay`.
#[derive(Clone, Copy, Debug)]
pub struct Delayed {
    pub call: ExprId,
    pub value: Value,
    /// NaN if the call does not run.
    pub time: Value,
}

pub struct Lowering<'a, E> {
    pub b: &'a ExprBuilder,
    module: &'a mut Module,
    cx: &'a Context,
    pub environment: E,
    /// Whether the expression at hand is chosen. Outputs and errors happen only then.
    pub guard: Value,
    /// Whether errors at run time are raised.
    pub traps: bool,
}

impl<'a, E: Environment> Lowering<'a, E> {
    pub fn new(code: &'a mut ModuleBuilder, cx: &'a Context, environment: E) -> Self {
        let guard = code.b.of(true);
        Lowering { b: &code.b, module: &mut code.module, cx, environment, guard, traps: true }
    }

    pub fn expr(&mut self, id: ExprId) -> Result<Datum> {
        let span = self.span(id);
        self.reserve(0, span)?;
        let datum = with_stack(|| match &self.cx.ast[id].node {
            Node::Number(value, _) => Ok(Datum::number(self.b.of(*value))),
            Node::Text(text) => {
                Ok(Datum::filled(Kind::Text, self.b.of(self.cx.texts.handle(text))))
            }
            Node::Name(_) => self.environment.read(self.b, id),
            Node::Index(name, args) => self.index_or_call(*name, args, span),
            Node::Call(function, args) => self.call(*function, args, id),
            Node::Keyword(_, value) => self.expr(*value),
            Node::Matrix(rows) => self.matrix_literal(rows, span),
            Node::Prefix(prefix, operand) => self.prefix(*prefix, *operand),
            Node::Power(base, exponent) => self.power(*base, *exponent),
            Node::Chain(first, rest) => {
                rest.iter().try_fold(self.expr(*first)?, |left, &(operator, id)| {
                    let right = self.expr(id)?;
                    self.count(left.cells.len() - 1, span)?;
                    self.binary(operator, &left, &right, span.to(self.span(id)))
                })
            }
        })?;
        self.count(datum.cells.len(), span).map(|()| datum)
    }

    /// A number, or the element of a 1×1 matrix.
    pub fn number(&mut self, id: ExprId) -> Result<Value> {
        let datum = self.numeric(id)?;
        match datum.cells[..] {
            [cell] => Ok(cell),
            _ => Err(wrong_kind("a number", datum.kind, self.span(id))),
        }
    }

    /// A number or a matrix.
    fn numeric(&mut self, id: ExprId) -> Result<Datum> {
        let datum = self.expr(id)?;
        match datum.kind {
            Kind::Number | Kind::Matrix { .. } => Ok(datum),
            kind => Err(wrong_kind("a number", kind, self.span(id))),
        }
    }

    /// The numbers in `args`, and then those of `defaults` that they leave over.
    fn numbers<const N: usize>(
        &mut self,
        args: &[ExprId],
        defaults: [f64; N],
    ) -> Result<[Value; N]> {
        let mut values = defaults.map(|default| self.b.of(default));
        for (value, &arg) in values.iter_mut().zip(args) {
            *value = self.number(arg)?;
        }
        Ok(values)
    }

    fn index_or_call(&mut self, name: ExprId, args: &[ExprId], span: Span) -> Result<Datum> {
        if let Some(function) = self.environment.function(name) {
            if function.arity != args.len() {
                let Extern { name, arity, .. } = &function;
                let message = format!("`{name}` takes {arity} arguments, not {}", args.len());
                return Err(Diagnostic::error(message, span));
            }
            let args = args.iter().map(|&arg| self.number(arg)).collect::<Result<Vec<_>>>()?;
            return Ok(Datum::number(self.call_extern(function, &args)));
        }
        let matrix = self.numeric(name)?;
        if !(1..=2).contains(&args.len()) {
            return Err(Diagnostic::error("a matrix takes one or two indices", span));
        }
        let [row, column] =
            self.numbers(args, [0.0; 2])?.map(|index| self.b.op(Op::Trunc, &[index]));
        Ok(Datum::number(self.element(&matrix, row, column)))
    }

    fn call_extern(&mut self, function: Extern, args: &[Value]) -> Value {
        let callee = self.module.add_extern(function);
        self.b.raw().call(self.module, callee, args, Span::NONE)[0]
    }

    /// A pure look-up in data that the IR cannot hold. On constants it is made now.
    fn look_up(
        &mut self,
        name: &str,
        args: &[Value],
        find: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) -> Value {
        if let Some(known) =
            args.iter().map(|&arg| self.b.as_constant(arg)).collect::<Option<Vec<f64>>>()
        {
            return self.b.of(find(&known));
        }
        let function = Arc::new(find);
        let function = Extern { name: name.to_owned(), arity: args.len(), pure: true, function };
        self.call_extern(function, args)
    }

    /// Fails unless the code may grow by `more` instructions.
    fn reserve(&self, more: usize, span: Span) -> Result<()> {
        let size = self.b.raw().size().saturating_add(more);
        within(&self.cx.limits, Limit::Growth, size as u64, span)?;
        self.count(more, span)
    }

    fn count(&self, cells: usize, span: Span) -> Result<()> {
        if E::IS_COUNTED { self.cx.grow(cells, span) } else { Ok(()) }
    }

    fn span(&self, id: ExprId) -> Span {
        self.cx.ast[id].span
    }
}

pub fn wrong_kind(expected: &str, found: Kind, span: Span) -> Diagnostic {
    Diagnostic::error(format!("expected {expected}, found {found}"), span)
}
