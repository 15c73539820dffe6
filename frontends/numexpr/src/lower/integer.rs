//! Operations on integers of either width. They wrap, and none can fail.

use exprc_ir::{Op, Span};

use super::number::Number;
use super::repeated;

/// An operation of one operand gets it twice.
pub(super) fn apply<'b>(name: &str, x: Number<'b>, y: Number<'b>) -> Number<'b> {
    match name {
        "add" => x + y,
        "sub" => x - y,
        "mul" => x * y,
        "neg" => -x,
        "floordiv" => divide(x, y).0,
        "mod" => divide(x, y).1,
        "pow" => power(x, y),
        "and" => x.binary(Op::IAnd, y),
        "or" => x.binary(Op::IOr, y),
        "xor" => x.binary(Op::IXor, y),
        "invert" => x.binary(Op::IXor, -1),
        "lshift" => shift(Op::Shl, x, y),
        "rshift" => {
            // A negative number's complement is shifted, so that the zeros become ones.
            let signs = x.lt(0).select(x.like(-1), 0);
            shift(Op::Shr, x.binary(Op::IXor, signs), y).binary(Op::IXor, signs)
        }
        "lt" => x.lt(y),
        "gt" => y.lt(x),
        "le" => !y.lt(x),
        "ge" => !x.lt(y),
        "eq" => x.eq(y),
        "ne" => !x.eq(y),
        "abs" => x.lt(0).select(-x, x),
        "sign" => x.lt(0).select(x.like(-1), x.gt(0).convert(x.ty())),
        "round" => x,
        "ones_like" => x.like(1),
        _ => unreachable!("integers have no `{name}`"),
    }
}

/// A count that is negative or too large shifts every bit out.
fn shift<'b>(op: Op, x: Number<'b>, count: Number<'b>) -> Number<'b> {
    let fits = count.binary(Op::IAnd, x.ty().width().pick(!63_i64, !31)).eq(0);
    fits.select(x.binary(op, count), 0)
}

/// The quotient rounded down, and its remainder. Both are 0 for a divisor of 0.
fn divide<'b>(x: Number<'b>, y: Number<'b>) -> (Number<'b>, Number<'b>) {
    let divisor = y.builder().constant_of(y.value);
    if let Some(power) =
        divisor.filter(|&cell| cell.is_power_of_two() && cell < y.ty().width().sign_bit())
    {
        let count = y.like(i64::from(power.ilog2()));
        return (apply("rshift", x, count), x.binary(Op::IAnd, y - 1));
    }
    // The IR's division gives 0 where the smallest integer's quotient wraps.
    let quotient = y.eq(-1).select(-x, x / y);
    let remainder = y.eq(0).select(y, x - quotient * y);
    let is_above = !remainder.eq(0) & remainder.binary(Op::IXor, y).lt(0);
    (is_above.select(quotient - 1, quotient), is_above.select(remainder + y, remainder))
}

/// A negative power is a fraction, and so 0, unless the base is 1 or -1.
fn power<'b>(base: Number<'b>, exponent: Number<'b>) -> Number<'b> {
    let constant = exponent.builder().constant_of(exponent.value);
    if let Some(count) = constant.filter(|&cell| cell < exponent.ty().width().sign_bit()) {
        return if count == 0 { base.like(1) } else { repeated(base, count, |a, b| a * b) };
    }
    let is_negative = exponent.lt(0);
    let starts = [base.like(1), base, is_negative.select(exponent.binary(Op::IAnd, 1), exponent)];
    let variables = starts.map(|start| base.builder().local(start.value));
    base.builder().begin_loop();
    let [product, square, bits] = variables.map(|variable| base.build(|b| b.get(variable)));
    let has_more = bits.gt(0);
    base.builder().loop_while(has_more.value, Span::NONE);
    let is_even = bits.binary(Op::IAnd, 1).eq(0);
    let next =
        [is_even.select(product, product * square), square * square, bits.binary(Op::Shr, 1)];
    for (variable, next) in variables.into_iter().zip(next) {
        base.builder().set(variable, next.value);
    }
    base.builder().end_loop();
    let product = base.build(|b| b.get(variables[0]));
    let vanishes = is_negative & !(base.eq(1) | base.eq(-1));
    vanishes.select(base.like(0), product)
}
