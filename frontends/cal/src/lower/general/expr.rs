//! Expressions in general code.

use std::ops::Range;

use exprc_ir::{Builder, FuncId, Op, Span, Value};
use exprc_support::diagnostic::nearest;
use exprc_support::with_stack;
use rustc_hash::FxHashMap;

use super::jets::Operation;
use super::{NOT_READ_YET, Task, Unit};
use crate::lower::Channels;
use crate::lower::derivative::Jet;
use crate::lower::driver::load_input;
use crate::lower::library::{is_zero, small_exponent};
use crate::syntax::names::Symbol;
use crate::syntax::program::{Input, Variable};
use crate::syntax::vocabulary::LIBRARY;
use crate::syntax::{Expr, ExprId, Operator};

/// Emits the code of one function.
pub struct Emitter<'u, 'a> {
    pub(super) unit: &'u mut Unit<'a>,
    pub b: Builder,
    pub frame: Value,
    pub top: Value,
    /// The parameters that have been evaluated on every way to this point, and in which order.
    pub forced: FxHashMap<usize, Jet>,
    pub forced_order: Vec<usize>,
}

impl<'u, 'a> Emitter<'u, 'a> {
    pub(super) fn new(unit: &'u mut Unit<'a>, mut b: Builder) -> Self {
        let bottom = b.int(0);
        Self {
            unit,
            b,
            frame: bottom,
            top: bottom,
            forced: FxHashMap::default(),
            forced_order: Vec::new(),
        }
    }

    pub fn expr(&mut self, id: ExprId) -> Jet {
        let tree = &self.unit.program.tree;
        let span = tree.span(id);
        with_stack(|| match tree[id] {
            Expr::Number(value) => self.number(value),
            Expr::Name(symbol) => self.name(symbol, span),
            Expr::Parameter(index) => self.parameter(index, span),
            Expr::Channel(number) => self.channel(number, span),
            Expr::Negate(operand) => {
                let operand = self.expr(operand);
                self.apply(Op::Neg, &[operand])
            }
            Expr::Binary(Operator::Divide, left, right) => self.quotient(left, right, span),
            Expr::Binary(Operator::Power, left, right) => self.guarded("^", span, |emitter| {
                let operands = [emitter.expr(left), emitter.expr(right)];
                emitter.apply(Operation::Power(small_exponent(tree.number(right))), &operands)
            }),
            Expr::Binary(..) => {
                let (first, steps) = tree.chain(id);
                steps.into_iter().fold(self.expr(first), |left, (op, right)| {
                    let right = self.expr(right);
                    match op {
                        Op::Add if self.unit.program.sums_from_zero => {
                            self.apply(Operation::SumFromZero, &[left, right])
                        }
                        _ => self.apply(op, &[left, right]),
                    }
                })
            }
            Expr::Call(callee, ref arguments) => self.call(callee, arguments, span),
        })
    }

    fn quotient(&mut self, left: ExprId, right: ExprId, span: Span) -> Jet {
        let divisor = self.expr(right);
        let is_fault = is_zero(&mut self.b, divisor[0]);
        let fault = |emitter: &mut Self| {
            let warning = emitter.add_warning("division by zero; the result is 0".into(), span);
            emitter.fault(warning, span)
        };
        self.branch(is_fault, fault, |emitter| {
            let dividend = emitter.expr(left);
            emitter.apply(Op::Div, &[dividend, divisor])
        })
    }

    fn name(&mut self, symbol: Symbol, span: Span) -> Jet {
        match self.unit.program.variable(symbol) {
            Some(Variable::Input(input)) => self.input(input),
            Some(Variable::Defined(id)) => {
                let function = self.unit.function(Task::Definition(id));
                self.invoke(function, &[self.top, self.top], span)
            }
            None => self.undefined(symbol, "variable", span),
        }
    }

    fn channel(&mut self, number: u32, span: Span) -> Jet {
        match self.unit.job.channels {
            Channels::Columns if number == 0 => {
                self.fail("input columns are numbered from `$1`".into(), span)
            }
            Channels::Columns => self.input(Input::Column(number)),
            Channels::Absent(reason) => {
                self.fail(format!("`${number}` cannot be read {reason}"), span)
            }
            Channels::NotReadYet => self.fail(NOT_READ_YET.into(), span),
            Channels::Results(results) => {
                let result = results.get(number);
                if result.is_none() {
                    let message = format!("there is no result `${number}`; it counts as 0");
                    let warning = self.add_warning(message, span);
                    self.warn(warning, span);
                }
                self.number(result.unwrap_or(0.0))
            }
        }
    }

    pub fn input(&mut self, input: Input) -> Jet {
        let Unit { inputs, input_slots, .. } = self.unit;
        let slot = *input_slots.entry(input).or_insert_with(|| {
            inputs.push(input);
            inputs.len() - 1
        });
        let value = load_input(&mut self.b, slot, input);
        let mut jet = self.invariant(value);
        for (order, aliases) in self.unit.job.with_respect_to.iter().enumerate() {
            if aliases.contains(&input) {
                jet[1 << order] = self.b.float(1.0);
            }
        }
        jet
    }

    pub fn invoke(&mut self, function: FuncId, arguments: &[Value], span: Span) -> Jet {
        self.b.call(&self.unit.module, function, arguments, span).into_iter().collect()
    }

    /// Lowers two arms, or only the one that a constant condition picks.
    pub fn branch(
        &mut self,
        condition: Value,
        if_true: impl FnOnce(&mut Self) -> Jet,
        if_false: impl FnOnce(&mut Self) -> Jet,
    ) -> Jet {
        if let Some(holds) = self.b.as_constant::<bool>(condition) {
            return if holds { if_true(self) } else { if_false(self) };
        }
        self.b.begin_if(condition);
        let first = self.arm(if_true);
        self.b.begin_else(&first);
        let second = self.arm(if_false);
        self.b.end_if(&second).into_iter().collect()
    }

    fn arm(&mut self, lower: impl FnOnce(&mut Self) -> Jet) -> Jet {
        let before = self.forced_order.len();
        let value = lower(self);
        for index in self.forced_order.drain(before..) {
            self.forced.remove(&index);
        }
        value
    }

    /// Runs the `case` for `index`, an integer in `range`, found by halving.
    pub fn switch(
        &mut self,
        index: Value,
        range: Range<usize>,
        case: &impl Fn(&mut Self, usize) -> Jet,
    ) -> Jet {
        if range.len() <= 1 {
            return case(self, range.start);
        }
        let middle = range.start.midpoint(range.end);
        let bound = self.b.int(middle as i64);
        let is_low = self.b.ilt(index, bound);
        let low = |emitter: &mut Self| emitter.switch(index, range.start..middle, case);
        self.branch(is_low, low, |emitter| emitter.switch(index, middle..range.end, case))
    }

    /// The error for a name that is not the `wanted` kind of thing.
    pub fn undefined(&mut self, symbol: Symbol, wanted: &str, span: Span) -> Jet {
        let program = self.unit.program;
        let name = program.names.text(symbol);
        let message = if program.callee(symbol).is_some() {
            format!("`{name}` is a function, and needs arguments")
        } else if program.variable(symbol).is_some() {
            format!("`{name}` is a variable, not a function")
        } else {
            format!("undefined {wanted} `{name}`{}", self.suggestion(name))
        };
        self.fail(message, span)
    }

    fn suggestion(&mut self, name: &str) -> String {
        // Each search reads every name, and a library may mention many that it never reaches.
        const MAX_NAMES: usize = 2000;
        const MAX_SEARCHES: usize = 100;
        let program = self.unit.program;
        self.unit.suggestions += 1;
        if program.definition_count() > MAX_NAMES || self.unit.suggestions > MAX_SEARCHES {
            return String::new();
        }
        let defined =
            program.live().into_iter().map(|id| program.names.text(program.definition(id).symbol));
        let near = nearest(name, defined.chain(LIBRARY.map(|(name, _)| name)));
        near.map(|near| format!("; did you mean `{near}`?")).unwrap_or_default()
    }

    pub fn missing_argument(&mut self, function: &str, index: usize, span: Span) -> Jet {
        self.fail(format!("too few arguments: `{function}` needs argument {}", index + 1), span)
    }

    /// An error, raised if this point is reached.
    pub fn fail(&mut self, message: String, span: Span) -> Jet {
        let always = self.b.bool(true);
        self.b.trap_if(always, message, span);
        self.number(0.0)
    }
}
