//! Operators, and their rules for shapes.

use exprc_ir::{ExprBuilder, Op, Span, Value};
use exprc_support::Diagnostic;

use super::{Datum, Environment, Kind, Lowering};
use crate::Result;
use crate::syntax::{Binary, ExprId, Node, Prefix};

impl<E: Environment> Lowering<'_, E> {
    pub(super) fn prefix(&mut self, prefix: Prefix, operand: ExprId) -> Result<Datum> {
        let datum = self.numeric(operand)?;
        Ok(match (prefix, datum.kind) {
            (Prefix::Negate, _) => datum.map(|cell| self.b.neg(cell)),
            (Prefix::Not, Kind::Matrix { .. }) => self.inverse(&datum, self.span(operand))?,
            (Prefix::Not, _) => {
                datum.map(|cell| self.b.one_if(self.b.not(self.b.is_nonzero(cell))))
            }
            (Prefix::Transpose, Kind::Matrix { rows, columns }) => {
                Datum::matrix(columns, rows, |row, column| datum.at(column, row))
            }
            (Prefix::Transpose, _) => datum,
        })
    }

    pub(super) fn power(&mut self, base: ExprId, exponent: ExprId) -> Result<Datum> {
        let bases = self.numeric(base)?;
        let exponents = self.numeric(exponent)?;
        let is_literal = match self.cx.ast[exponent].node {
            Node::Number(..) => true,
            Node::Name(_) => self.environment.is_constant(exponent),
            _ => false,
        };
        Ok(elementwise(&bases, &exponents, None, |x, y| match self.b.as_constant(y) {
            Some(literal) if is_literal => self.b.raw().whole_power(x, literal),
            _ => self.b.op(Op::Pow, &[x, y]),
        }))
    }

    pub(super) fn binary(
        &mut self,
        operator: Binary,
        left: &Datum,
        right: &Datum,
        span: Span,
    ) -> Result<Datum> {
        use Kind::{Instance, Matrix, Number, Text};
        let refusal = match (left.kind, right.kind) {
            (Matrix { .. }, Matrix { .. }) if operator == Binary::Multiply => {
                return self.product(left, right, span);
            }
            (Number | Matrix { .. }, Number | Matrix { .. }) => None,
            (Instance, Instance) if operator.compares() => None,
            (Instance, _) | (_, Instance) => Some("a reference can only be compared with another"),
            (Text | Number, Text | Number) if operator == Binary::Add => {
                return Ok(self.joined(left, right));
            }
            (Text | Number, Text | Number) if operator.compares() => {
                let order = self.text_order(left, right);
                return Ok(Datum::number(scalar(self.b, operator, order, self.b.of(0.0))));
            }
            _ => Some("a string can only be added to, or compared with, a string or a number"),
        };
        if let Some(message) = refusal {
            return Err(Diagnostic::error(message, span));
        }
        let missing = match operator {
            Binary::And => Some(self.b.of(1.0)),
            _ if operator == Binary::Or || operator.compares() => Some(self.b.of(0.0)),
            _ => None,
        };
        Ok(elementwise(left, right, missing, |x, y| scalar(self.b, operator, x, y)))
    }
}

/// Combines each element of the left matrix, or else of the right one, with what meets it. Where
/// the right one is smaller, `missing` stands in; without it the left element stays.
pub(super) fn elementwise(
    left: &Datum,
    right: &Datum,
    missing: Option<Value>,
    mut combine: impl FnMut(Value, Value) -> Value,
) -> Datum {
    match (left.kind, right.kind) {
        (Kind::Matrix { rows, columns }, _) => Datum::matrix(rows, columns, |row, column| {
            let x = left.at(row, column);
            right.meeting(row, column).or(missing).map_or(x, |y| combine(x, y))
        }),
        (_, Kind::Matrix { .. }) => right.map(|y| combine(left.cells[0], y)),
        _ => Datum::number(combine(left.cells[0], right.cells[0])),
    }
}

pub(super) fn scalar(b: &ExprBuilder, operator: Binary, x: Value, y: Value) -> Value {
    let holds = match operator {
        Binary::Add => return b.add(x, y),
        Binary::Subtract => return b.sub(x, y),
        Binary::Multiply | Binary::MultiplyElements => return b.mul(x, y),
        Binary::Divide => return b.div(x, y),
        Binary::Remainder => return b.sub(x, b.mul(floored_quotient(b, x, y), y)),
        Binary::Equal => b.eq(x, y),
        Binary::Unequal => b.ne(x, y),
        Binary::Less => b.lt(x, y),
        Binary::AtMost => b.le(x, y),
        Binary::Greater => b.lt(y, x),
        Binary::AtLeast => b.le(y, x),
        Binary::And => b.and(b.is_nonzero(x), b.is_nonzero(y)),
        Binary::Or => b.or(b.is_nonzero(x), b.is_nonzero(y)),
    };
    b.one_if(holds)
}

pub(super) fn floored_quotient(b: &ExprBuilder, x: Value, y: Value) -> Value {
    b.floor(b.div(x, y))
}
