//! The arithmetic of units: a factor on the way into SI, and one on the way out.

use exprc_ir::{Builder, Op, Value};
use exprc_units::{Scale, Unit};

use super::{Frame, Lowerer, Lowering};
use crate::syntax::ast::{Expr, Node};

impl Lowerer<'_> {
    pub(super) fn convert(
        &mut self,
        frame: &mut Frame,
        quantity: Expr,
        unit: usize,
    ) -> Lowering<Value> {
        let unit = &self.ast.units[unit];
        // A literal is converted in decimal, so that a foot is 12 inches to the last digit.
        if let Node::Quantity(number, from) = *self.ast.node(quantity)
            && let Some(number) = self.ast.literal(number)
            && let Ok(exact) = exprc_units::convert(number, &self.ast.units[from].code, &unit.code)
        {
            return Ok(frame.b.float(exact));
        }
        self.number(frame, quantity).map(|si| from_si(&mut frame.b, si, unit))
    }
}

pub(super) fn to_si(b: &mut Builder, number: Value, unit: &Unit) -> Value {
    match unit.scale {
        Scale::Linear { factor, offset } => {
            let scaled = step(b, Op::Mul, number, factor);
            step(b, Op::Add, scaled, offset)
        }
        Scale::Logarithmic { per_decade, reference } => {
            let operands = [b.float(10.0), step(b, Op::Div, number, per_decade)];
            let ratio = b.op(Op::Pow, &operands);
            step(b, Op::Mul, ratio, reference)
        }
    }
}

fn from_si(b: &mut Builder, si: Value, unit: &Unit) -> Value {
    match unit.scale {
        Scale::Linear { factor, offset } => {
            let shifted = step(b, Op::Sub, si, offset);
            step(b, Op::Div, shifted, factor)
        }
        Scale::Logarithmic { per_decade, reference } => {
            let ratio = step(b, Op::Div, si, reference);
            let decades = b.op(Op::Log10, &[ratio]);
            step(b, Op::Mul, decades, per_decade)
        }
    }
}

/// Applies `op`, unless `constant` is its identity.
fn step(b: &mut Builder, op: Op, value: Value, constant: f64) -> Value {
    if constant == if matches!(op, Op::Add | Op::Sub) { 0.0 } else { 1.0 } {
        return value;
    }
    let constant = b.float(constant);
    b.op(op, &[value, constant])
}
