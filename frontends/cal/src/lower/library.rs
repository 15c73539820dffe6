//! The library functions and operators, spelled in IR ops.

use exprc_ir::{Builder, Module, Op, Span, Value};

use crate::syntax::vocabulary::Strict;

impl Strict {
    /// The result, which is a fault unless it is finite.
    pub fn compute(self, b: &mut Builder, imports: &Module, operands: &[Value]) -> Value {
        match self {
            Self::Supplied(callee, arity) => {
                b.call(imports, callee, &operands[..arity], Span::NONE)[0]
            }
            Self::Op(op) => b.op(op, operands),
            Self::Extreme(op) => {
                operands[1..].iter().fold(operands[0], |best, &next| b.op(op, &[next, best]))
            }
            Self::Bessel(op, Some(order)) => {
                let order = b.float(order.into());
                b.op(op, &[order, operands[0]])
            }
            Self::Bessel(op, None) => {
                let order = whole(b, operands[0]);
                b.op(op, &[order, operands[1]])
            }
            Self::Rand => rand(b, operands[0]),
        }
    }
}

#[allow(clippy::approx_constant, reason = "every result depends on exactly these digits")]
fn rand(b: &mut Builder, x: Value) -> Value {
    let [one, slope, offset, scale] =
        [1.0, 2.71828182845904, 0.785398163397447, 1e5].map(|k| b.float(k));
    let square = b.mul(x, x);
    let divisor = b.add(one, square);
    let bump = b.div(one, divisor);
    let factor = b.add(bump, slope);
    let stretched = b.mul(x, factor);
    let floor = b.op(Op::Floor, &[stretched]);
    let shift = b.sub(offset, floor);
    let wrapped = b.add(stretched, shift);
    let spread = b.div(scale, wrapped);
    let floor = b.op(Op::Floor, &[spread]);
    b.sub(spread, floor)
}

/// An exponent that is written as a `number` for which `^` multiplies.
pub fn small_exponent(number: Option<f64>) -> Option<u8> {
    (2..=4).find(|&small| number == Some(f64::from(small)))
}

/// `base ^ exponent`, where the exponent may be a `small` one.
pub fn power(b: &mut Builder, base: Value, exponent: Value, small: Option<u8>) -> Value {
    match small {
        Some(small) => b.whole_power(base, small.into()),
        None => b.op(Op::Pow, &[base, exponent]),
    }
}

/// `0 + left + right`, in code whose sums are all made here. The 0 matters only if both are -0.
pub fn sum_from_zero(b: &mut Builder, left: Value, right: Value) -> Value {
    let may_be_negative_zero = |value: Value| match b.as_constant::<f64>(value) {
        Some(number) => number == 0.0 && number.is_sign_negative(),
        None => b.definition(value).is_none_or(|made| match (made.op, made.operands()) {
            (Op::Mul, [first, second]) => first != second,
            (op, _) => op != Op::Add,
        }),
    };
    let needs_zero = may_be_negative_zero(left) && may_be_negative_zero(right);
    let sum = b.add(left, right);
    if !needs_zero {
        return sum;
    }
    let zero = b.float(0.0);
    b.add(sum, zero)
}

/// A number as an index: `trunc(n + .5)`.
pub fn whole(b: &mut Builder, n: Value) -> Value {
    let half = b.float(0.5);
    let raised = b.add(n, half);
    b.op(Op::Trunc, &[raised])
}

/// Which of `count` choices `select(n, …)` takes, and whether it is one of 0 to `count`.
pub fn choice(b: &mut Builder, n: Value, count: usize) -> (Value, Value) {
    let index = whole(b, n);
    let lowest = b.float(-0.5);
    let count = b.float(count as f64);
    let high_enough = b.le(lowest, n);
    let low_enough = b.le(index, count);
    (index, b.and(high_enough, low_enough))
}

pub fn is_positive(b: &mut Builder, value: Value) -> Value {
    let zero = b.float(0.0);
    b.lt(zero, value)
}

/// Whether `cond` with this value skips its record, as NaN does.
pub fn rejects(b: &mut Builder, condition: Value) -> Value {
    let holds = is_positive(b, condition);
    b.not(holds)
}

pub fn is_zero(b: &mut Builder, value: Value) -> Value {
    let zero = b.float(0.0);
    b.eq(value, zero)
}

pub fn is_not_finite(b: &mut Builder, value: Value) -> Value {
    let magnitude = b.op(Op::Abs, &[value]);
    let infinity = b.float(f64::INFINITY);
    let is_finite = b.lt(magnitude, infinity);
    b.not(is_finite)
}
