//! Library calls and maths faults in general code.

use exprc_ir::{Op, Span, Value};
use exprc_support::Diagnostic;

use super::expr::Emitter;
use super::jets::Operation;
use super::{NOT_READ_YET, OUT_OF_RANGE};
use crate::lower::Channels;
use crate::lower::derivative::Jet;
use crate::lower::layout::{Cell, column_at};
use crate::lower::library::{choice, is_not_finite, is_positive, whole};
use crate::syntax::program::Input;
use crate::syntax::vocabulary::Builtin;

impl Emitter<'_, '_> {
    /// Calls `builtin` with `count` arguments, which `argument` evaluates.
    pub fn builtin(
        &mut self,
        builtin: Builtin,
        count: usize,
        argument: &dyn Fn(&mut Self, usize) -> Jet,
        span: Span,
    ) -> Jet {
        let imports = &self.unit.program.imports;
        let name = builtin.name(imports);
        let operand = |emitter: &mut Self, index: usize| match index < count {
            true => argument(emitter, index),
            false => emitter.missing_argument(name, index, span),
        };
        self.guarded(name, span, |emitter| {
            let first = operand(emitter, 0);
            match builtin {
                Builtin::If => {
                    let holds = is_positive(&mut emitter.b, first[0]);
                    emitter.branch(
                        holds,
                        |emitter| operand(emitter, 1),
                        |emitter| operand(emitter, 2),
                    )
                }
                Builtin::Select => emitter.select(first[0], count - 1, argument),
                Builtin::In => emitter.column(first[0], span),
                Builtin::Strict(strict) => {
                    let others =
                        (1..strict.operand_count(count)).map(|index| operand(emitter, index));
                    let operands: Vec<_> = std::iter::once(first).chain(others).collect();
                    emitter.apply(Operation::Library(strict), &operands)
                }
            }
        })
    }

    fn select(
        &mut self,
        n: Value,
        choices: usize,
        argument: &dyn Fn(&mut Self, usize) -> Jet,
    ) -> Jet {
        let (index, is_legal) = choice(&mut self.b, n, choices);
        let index = self.b.op(Op::ToInt, &[index]);
        let case = |emitter: &mut Self, index| match index {
            0 => emitter.number(choices as f64),
            _ => argument(emitter, index),
        };
        self.branch(
            is_legal,
            |emitter| emitter.switch(index, 0..choices + 1, &case),
            |emitter| emitter.number(f64::NAN),
        )
    }

    fn column(&mut self, n: Value, span: Span) -> Jet {
        match self.unit.job.channels {
            Channels::Columns => {
                let count = self.input(Input::ColumnCount);
                let first = self.input(Input::FirstCell);
                let (value, is_negative) = column_at(&mut self.b, n, count[0], first[0]);
                self.b.trap_if(is_negative, "`in` cannot read a negative column", span);
                self.invariant(value)
            }
            Channels::Absent(reason) => {
                let number = whole(&mut self.b, n);
                let reads_column = self.b.is_nonzero(number);
                self.b.trap_if(reads_column, format!("`in` cannot read a column {reason}"), span);
                self.number(0.0)
            }
            Channels::NotReadYet | Channels::Results(_) => self.fail(NOT_READ_YET.into(), span),
        }
    }

    /// Gives 0 in place of a result that is not finite, or whose operands met a fault.
    pub fn guarded(
        &mut self,
        name: &str,
        span: Span,
        compute: impl FnOnce(&mut Self) -> Jet,
    ) -> Jet {
        Cell::Fault.store_int(&mut self.b, 0);
        let value = compute(self);
        let fault = Cell::Fault.load(&mut self.b);
        let none = self.b.int(0);
        let has_spread = self.b.ilt(none, fault);
        let is_illegal = is_not_finite(&mut self.b, value[0]);
        let is_fault = self.b.or(has_spread, is_illegal);
        let fault = |emitter: &mut Self| {
            let spread = emitter
                .add_warning(format!("the fault spreads to `{name}`; the result is 0"), span);
            let own =
                emitter.add_warning(format!("{OUT_OF_RANGE} in `{name}`; the result is 0"), span);
            let warning = emitter.b.select(has_spread, spread, own);
            emitter.fault(warning, span)
        };
        self.branch(is_fault, fault, |_| value)
    }

    pub fn fault(&mut self, warning: Value, span: Span) -> Jet {
        self.warn(warning, span);
        Cell::Fault.store_int(&mut self.b, 1);
        self.number(0.0)
    }

    /// The number by which the host knows this warning.
    pub fn add_warning(&mut self, message: String, span: Span) -> Value {
        let number = self.b.int(self.unit.warnings.len() as i64);
        self.unit.warnings.push(Diagnostic::warning(message, span));
        number
    }

    pub fn warn(&mut self, warning: Value, span: Span) {
        self.b.call(&self.unit.module, self.unit.warn, &[warning], span);
    }
}
