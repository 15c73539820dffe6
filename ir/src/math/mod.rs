//! The library functions, each written once for every engine.
//!
//! A function is generic over [`Lane`]. On plain cells it is what [`scalar`] hands out, and on
//! [`Recorded`] values it is what [`expand`] emits, so the two cannot differ. `docs/math.md` gives
//! the methods and their errors.

mod arc;
mod erf;
mod exp;
mod hyperbolic;
mod lane;
mod log;
mod pow;
mod record;
mod remainder;
mod special;
#[rustfmt::skip]
mod tables;
mod trig;
mod wide;

use multiversion::multiversion;

use self::lane::{Lane, Outcome, Real};
use self::record::{Recorded, Recorder};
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
    op: Op,
    accuracy: Accuracy,
    operands: &[Value],
    emitter: &mut dyn Emitter,
) -> Option<Value> {
    if accuracy == Accuracy::Exact {
        return None;
    }
    let recorder = Recorder::new(emitter);
    let operand = |&value| Real(Recorded::operand(value, &recorder));
    let (a, b) = (operand(operands.first()?), operand(operands.last()?));
    let Outcome { usual, rare } = outcome(op, accuracy, a, b)?;
    let usual = usual.0.value(&recorder);
    if (!rare).surely() {
        return Some(usual);
    }
    let rare = rare.0.value(&recorder);
    Some(recorder.borrow_mut().patch(rare, usual))
}

/// A [`ScalarFn`] with this body.
macro_rules! scalar_fn {
    (|$a:ident $(, $b:ident)?| $body:expr) => {{
        extern "C" fn function($a: f64, _b: f64) -> f64 {
            $(let $b = _b;)?
            $body
        }
        function as ScalarFn
    }};
}

/// A [`ScalarFn`] that runs a generic function, with FMA instructions if the CPU has them.
macro_rules! instance {
    ($generic:path, $accuracy:ident, $exact:path, $($operand:ident),+) => {{
        #[multiversion(targets("x86_64+avx2+fma"), dispatcher = "direct")]
        fn dispatch($($operand: f64),+) -> f64 {
            let result = $generic($(Real::<u64>::from($operand),)+ Accuracy::$accuracy);
            let Outcome { usual, rare } = Outcome::<u64>::from(result);
            if rare.surely() {
                std::hint::cold_path();
                return $exact($($operand),+);
            }
            f64::from_bits(usual.0)
        }
        scalar_fn!(|$($operand),+| dispatch($($operand),+))
    }};
}

macro_rules! functions {
    (
        expanded($a:ident, $b:ident) {
            $($op:ident($($operand:ident),+) = $generic:path, $exact:path;)+
        }
        called { $($called:pat => $function:expr,)+ }
    ) => {
        /// The function that defines a library op. Its expansion gives the same bits.
        ///
        /// # Panics
        /// If `op` is not a library op.
        pub fn scalar(op: Op, accuracy: Accuracy) -> ScalarFn {
            match (op, accuracy) {
                $(
                    (Op::$op, Accuracy::Standard) => instance!($generic, Standard, $exact, $($operand),+),
                    (Op::$op, Accuracy::Fast) => instance!($generic, Fast, $exact, $($operand),+),
                    (Op::$op, Accuracy::Exact) => scalar_fn!(|$($operand),+| $exact($($operand),+)),
                )+
                $($called => $function,)+
                _ => unreachable!("{} is not a library op", op.name()),
            }
        }

        fn outcome<L: Lane>(op: Op, accuracy: Accuracy, $a: Real<L>, $b: Real<L>) -> Option<Outcome<L>> {
            match op {
                $(Op::$op => Some($generic($($operand,)+ accuracy).into()),)+
                _ => None,
            }
        }
    };
}

functions! {
    // Each op's generic function, then the correctly rounded one, which also serves rare operands.
    expanded(a, b) {
        Sin(a) = trig::sin, pxfm::f_sin;
        Cos(a) = trig::cos, pxfm::f_cos;
        Tan(a) = trig::tan, pxfm::f_tan;
        Asin(a) = arc::asin, pxfm::f_asin;
        Acos(a) = arc::acos, pxfm::f_acos;
        Atan(a) = arc::atan, pxfm::f_atan;
        Atan2(a, b) = arc::atan2, pxfm::f_atan2;
        Sinh(a) = hyperbolic::sinh, pxfm::f_sinh;
        Cosh(a) = hyperbolic::cosh, pxfm::f_cosh;
        Tanh(a) = hyperbolic::tanh, pxfm::f_tanh;
        Asinh(a) = hyperbolic::asinh, pxfm::f_asinh;
        Acosh(a) = hyperbolic::acosh, pxfm::f_acosh;
        Atanh(a) = hyperbolic::atanh, pxfm::f_atanh;
        Exp(a) = exp::exp, pxfm::f_exp;
        Exp2(a) = exp::exp2, pxfm::f_exp2;
        Expm1(a) = exp::expm1, pxfm::f_expm1;
        Log(a) = log::log, pxfm::f_log;
        Log2(a) = log::log2, pxfm::f_log2;
        Log10(a) = log::log10, pxfm::f_log10;
        Log1p(a) = log::log1p, pxfm::f_log1p;
        Pow(a, b) = pow::pow, pow::exact_pow;
        Cbrt(a) = pow::cbrt, pxfm::f_cbrt;
        Hypot(a, b) = pow::hypot, pow::exact_hypot;
        Erf(a) = erf::erf, pxfm::f_erf;
        Round(a) = remainder::round, libm::round;
        Fmod(a, b) = remainder::fmod, libm::fmod;
        Mod(a, b) = remainder::modulo, remainder::any_modulo;
        FloorDiv(a, b) = remainder::floor_div, remainder::any_floor_div;
    }
    called {
        (Op::Erfc, Accuracy::Exact) => scalar_fn!(|x| pxfm::f_erfc(x)),
        (Op::Erfc, _) => scalar_fn!(|x| libm::erfc(x)),
        (Op::Gamma, Accuracy::Exact) => scalar_fn!(|x| special::gamma(x, pxfm::f_tgamma)),
        (Op::Gamma, _) => scalar_fn!(|x| special::gamma(x, libm::tgamma)),
        (Op::Lgamma, Accuracy::Exact) => scalar_fn!(|x| pxfm::f_lgamma(x)),
        (Op::Lgamma, _) => scalar_fn!(|x| libm::lgamma(x)),
        (Op::BesselJ, _) => scalar_fn!(|order, x| special::bessel_j(order, x)),
        (Op::BesselY, _) => scalar_fn!(|order, x| special::bessel_y(order, x)),
    }
}
