//! Operations on floats of either width.

use exprc_ir::Op;

use super::number::Number;

/// An operation of one operand gets it twice.
pub(super) fn apply<'b>(name: &str, x: Number<'b>, y: Number<'b>) -> Number<'b> {
    let sign_bit = |x: Number<'b>| x.unary(Op::Bits).lt(0);
    let op = match name {
        "gt" => return y.lt(x),
        "ge" => return y.binary(Op::Le, x),
        "real" | "conj" => return x,
        "imag" => return x.like(0.0),
        "ones_like" => return x.like(1.0),
        "isnan" => return x.binary(Op::Ne, x),
        "isinf" => return x.abs().eq(f64::INFINITY),
        "signbit" => return sign_bit(x),
        "copysign" => return sign_bit(y).select(-x.abs(), x.abs()),
        "nextafter" => return x.build(|b| b.next_after(x.value, y.value)),
        "round" => Op::Rint,
        "minimum" => Op::Min,
        "maximum" => Op::Max,
        // The rest have the IR's names, but for `arcsin` and its kin.
        _ => Op::named(&name.replacen("arc", "a", 1))
            .unwrap_or_else(|| unreachable!("floats have no `{name}`")),
    };
    if op.arity() == 1 { x.unary(op) } else { x.binary(op, y) }
}

/// `x` to a whole or half power.
pub(super) fn plain_power(x: Number<'_>, exponent: f64) -> Number<'_> {
    let whole = |exponent| x.build(|b| b.whole_power(x.value, exponent));
    if exponent.fract() == 0.0 {
        return whole(exponent);
    }
    let power = whole(exponent.abs().trunc()) * x.unary(Op::Sqrt);
    if exponent < 0.0 { x.like(1.0) / power } else { power }
}
