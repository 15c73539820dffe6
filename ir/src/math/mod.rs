//! The library functions, each written once for every engine and both precisions.
//!
//! A function is generic over [`Lane`]. On [`Computed`] words it is what [`scalar_at`] hands out,
//! and on [`Recorded`] values it is what [`expand`] emits, so the two cannot differ.
//!
//! Most have the three steps of Tang's table-driven algorithms:
//!
//! 1. Reduce the argument to a table's index and a small rest. Where that takes away a multiple of
//!    a constant such as ln 2, the constant is split in parts so that the first product is exact
//!    (Cody and Waite's method).
//! 2. Approximate the function of the rest with a minimax polynomial.
//! 3. Combine that with the table's entry, in [`double_word`] arithmetic where a plain sum would
//!    lose the last bit.
//!
//! None has a branch. An operand that its method does not cover is *rare*, and gets the slow path:
//! for a double the correctly rounded function, and for a single the double's result, rounded.
//! `docs/math.md` gives each method and its error.

mod arc;
mod bessel;
mod double_word;
mod erf;
mod exp;
mod fused;
mod gamma;
mod hyperbolic;
mod lane;
mod log;
mod pieces;
mod pow;
mod record;
mod remainder;
mod tables;
mod trig;

use multiversion::multiversion;

pub use self::fused::Fused;
use self::lane::{Computed, Lane, Outcome, Real};
use self::record::{Recorded, Recorder};
use crate::op::{Accuracy, Op};
use crate::value::{Type, Value, Width};

/// A library function on one row. Functions of one operand ignore the second. A single goes in and
/// out as the double that has its word for bits.
pub type ScalarFn = extern "C" fn(f64, f64) -> f64;

/// Receives the branch-free code that a library function expands to.
pub trait Emitter {
    /// A constant with this word.
    fn constant(&mut self, ty: Type, word: u64) -> Value;
    /// The word of `value`, if it is a constant.
    fn constant_of(&self, value: Value) -> Option<u64>;
    /// Applies a primitive op.
    fn primitive(&mut self, op: Op, operands: &[Value]) -> Value;
    /// `table[index & 15]`, as a float of the width of `index`.
    fn lookup(&mut self, table: &'static [f64; 16], index: Value) -> Value;
    /// `usual`, except that lanes where `rare` holds get what [`scalar_at`] gives for the operands.
    fn slow_path(&mut self, rare: Value, usual: Value) -> Value;
}

/// Expands a library op into primitive ops, or gives `None` if it can only be called.
pub fn expand(
    op: Op,
    width: Width,
    accuracy: Accuracy,
    operands: &[Value],
    emitter: &mut dyn Emitter,
) -> Option<Value> {
    match width {
        Width::W64 => record::<false>(op, accuracy, operands, emitter),
        Width::W32 => record::<true>(op, accuracy, operands, emitter),
    }
}

/// The function that defines a library op on doubles.
pub fn scalar(op: Op, accuracy: Accuracy) -> ScalarFn {
    scalar_at(op, Width::W64, accuracy)
}

fn record<const SINGLE: bool>(
    op: Op,
    accuracy: Accuracy,
    operands: &[Value],
    emitter: &mut dyn Emitter,
) -> Option<Value> {
    if accuracy == Accuracy::Exact {
        return None;
    }
    let recorder = Recorder::new(emitter);
    let operand = |&value| Real(Recorded::<SINGLE>::operand(value, &recorder));
    let a = operand(operands.first()?);
    let b = operand(operands.last()?);
    let Outcome { usual, rare } = outcome(op, accuracy, a, b)?;
    let usual = usual.0.value(&recorder);
    if (!rare).surely() {
        return Some(usual);
    }
    let rare = rare.0.value(&recorder);
    Some(recorder.borrow_mut().slow_path(rare, usual))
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

/// The [`ScalarFn`] for singles that rounds what `$op` gives for doubles.
macro_rules! through_doubles {
    ($op:ident, $accuracy:ident) => {
        scalar_fn!(|a, b| in_doubles(Op::$op, Accuracy::$accuracy, &[a, b]))
    };
}

#[inline(never)]
fn in_doubles(op: Op, accuracy: Accuracy, singles: &[f64]) -> f64 {
    let [a, b] = [0, singles.len() - 1].map(|at| Width::W32.float_in(singles[at].to_bits()));
    f64::from_bits(Width::W32.float_word(scalar(op, accuracy)(a, b)))
}

/// A [`ScalarFn`] that runs a generic function, with FMA instructions if the CPU has them.
macro_rules! instance {
    ($generic:path, $single:literal, $accuracy:ident, $slow:expr, $($operand:ident),+) => {{
        #[multiversion(targets("x86_64+avx2+fma"), dispatcher = "direct")]
        fn dispatch($($operand: f64),+) -> f64 {
            let result = $generic($(Real(Computed::<$single>($operand.to_bits())),)+ Accuracy::$accuracy);
            let Outcome { usual, rare } = Outcome::<Computed<$single>>::from(result);
            if rare.surely() {
                std::hint::cold_path();
                return $slow;
            }
            f64::from_bits(usual.0.0)
        }
        scalar_fn!(|$($operand),+| dispatch($($operand),+))
    }};
}

macro_rules! functions {
    (
        expanded($a:ident, $b:ident) {
            $($op:ident($($operand:ident),+) = $generic:path, $exact:path;)+
        }
        widened { $($wide:ident = $wide_generic:path, $wide_exact:path;)+ }
        called { $($called:ident = $function:path;)+ }
    ) => {
        /// The function that defines a library op. Its expansion gives the same bits.
        ///
        /// # Panics
        /// If `op` is not a library op.
        pub fn scalar_at(op: Op, width: Width, accuracy: Accuracy) -> ScalarFn {
            use {Accuracy::*, Width::*};
            match (op, width, accuracy) {
                $(
                    (Op::$op, W64, Standard) => {
                        instance!($generic, false, Standard, $exact($($operand),+), $($operand),+)
                    }
                    (Op::$op, W64, Fast) => {
                        instance!($generic, false, Fast, $exact($($operand),+), $($operand),+)
                    }
                    (Op::$op, W64, Exact) => scalar_fn!(|$($operand),+| $exact($($operand),+)),
                    (Op::$op, W32, Standard) => instance!(
                        $generic, true, Standard, in_doubles(Op::$op, Standard, &[$($operand),+]), $($operand),+
                    ),
                    (Op::$op, W32, Fast) => instance!(
                        $generic, true, Fast, in_doubles(Op::$op, Standard, &[$($operand),+]), $($operand),+
                    ),
                    (Op::$op, W32, Exact) => through_doubles!($op, Exact),
                )+
                $(
                    (Op::$wide, W64, Standard | Fast) => instance!($wide_generic, false, Standard, $wide_exact($a), $a),
                    (Op::$wide, W64, Exact) => scalar_fn!(|x| $wide_exact(x)),
                    (Op::$wide, W32, _) => through_doubles!($wide, Standard),
                )+
                $(
                    (Op::$called, W64, _) => $function,
                    (Op::$called, W32, _) => through_doubles!($called, Standard),
                )+
                _ => unreachable!("{} is not a library op", op.name()),
            }
        }

        fn outcome<L: Lane>(op: Op, accuracy: Accuracy, $a: Real<L>, $b: Real<L>) -> Option<Outcome<L>> {
            match op {
                $(Op::$op => Some($generic($($operand,)+ accuracy).into()),)+
                $(Op::$wide if L::WIDTH == Width::W64 => Some($wide_generic($a, accuracy).into()),)+
                _ => None,
            }
        }

        /// Whether `op` of a single is that of its double, rounded. Only the double's expands.
        pub fn is_widened(op: Op) -> bool {
            matches!(op, $(Op::$wide)|+)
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
    // Likewise, but written for doubles alone.
    widened {
        Erfc = erf::erfc, pxfm::f_erfc;
        Gamma = gamma::gamma, gamma::exact_gamma;
        Lgamma = gamma::lgamma, gamma::exact_lgamma;
    }
    called {
        BesselJ = bessel::bessel_j;
        BesselY = bessel::bessel_y;
    }
}
