//! The library functions, each written once for every engine.

use crate::op::{Accuracy, Op};
use crate::value::{Type, Value};

/// A library function on one row. Functions of one operand ignore the second.
pub type ScalarFn = extern "C" fn(f64, f64) -> f64;

/// Receives the branch-free code that a library function expands to.
pub trait Emitter {
    /// A constant with this cell.
    fn constant(&mut self, ty: Type, cell: u64) -> Value;
    /// The cell of `value`, if it is a constant.
    fn constant_of(&self, value: Value) -> Option<u64>;
    /// Applies a primitive op.
    fn primitive(&mut self, op: Op, operands: &[Value]) -> Value;
    /// `table[index & 15]`.
    fn lookup(&mut self, table: &'static [f64; 16], index: Value) -> Value;
    /// `usual`, except that lanes where `rare` holds get what [`scalar`] gives for the operands.
    fn patch(&mut self, rare: Value, usual: Value) -> Value;
}

/// Expands a library op into primitive ops, or gives `None` if it can only be called.
pub fn expand(
    _op: Op,
    _accuracy: Accuracy,
    _operands: &[Value],
    _emitter: &mut dyn Emitter,
) -> Option<Value> {
    None
}

/// The function that defines a library op. Its expansion gives the same bits.
pub fn scalar(op: Op, _accuracy: Accuracy) -> ScalarFn {
    macro_rules! functions {
        ($($op:ident($a:ident, $b:pat) => $body:expr,)+) => {
            match op {
                $(Op::$op => {
                    extern "C" fn function($a: f64, b: f64) -> f64 {
                        let $b = b;
                        $body
                    }
                    function
                })+
                _ => unreachable!("{} is not a library op", op.name()),
            }
        };
    }
    functions! {
        Sin(a, _) => libm::sin(a), Cos(a, _) => libm::cos(a), Tan(a, _) => libm::tan(a),
        Asin(a, _) => libm::asin(a), Acos(a, _) => libm::acos(a), Atan(a, _) => libm::atan(a),
        Atan2(a, b) => libm::atan2(a, b),
        Sinh(a, _) => libm::sinh(a), Cosh(a, _) => libm::cosh(a), Tanh(a, _) => libm::tanh(a),
        Asinh(a, _) => libm::asinh(a), Acosh(a, _) => libm::acosh(a), Atanh(a, _) => libm::atanh(a),
        Exp(a, _) => libm::exp(a), Exp2(a, _) => libm::exp2(a), Expm1(a, _) => libm::expm1(a),
        Log(a, _) => libm::log(a), Log2(a, _) => libm::log2(a), Log10(a, _) => libm::log10(a),
        Log1p(a, _) => libm::log1p(a), Pow(a, b) => libm::pow(a, b), Cbrt(a, _) => libm::cbrt(a),
        Hypot(a, b) => libm::hypot(a, b), Erf(a, _) => libm::erf(a), Round(a, _) => libm::round(a),
        Fmod(a, b) => libm::fmod(a, b),
        Mod(a, b) => floored_remainder(a, b),
        FloorDiv(a, b) => if b == 0.0 { a / b } else { ((a - floored_remainder(a, b)) / b).round() },
        Erfc(a, _) => libm::erfc(a), Gamma(a, _) => libm::tgamma(a), Lgamma(a, _) => libm::lgamma(a),
        BesselJ(a, b) => libm::jn(a as i32, b), BesselY(a, b) => libm::yn(a as i32, b),
    }
}

fn floored_remainder(a: f64, b: f64) -> f64 {
    match libm::fmod(a, b) {
        0.0 => 0f64.copysign(b),
        r if (r < 0.0) != (b < 0.0) => r + b,
        r => r,
    }
}
