//! Powers and roots.

use super::double_word::DoubleWord;
use super::exp::{exp_of_fma, normal_range};
use super::lane::{Lane, Outcome, Real, two_to};
use super::log::Reduced;
use super::tables::{constant, table};
use crate::op::Accuracy::{self, Fast};

const INFINITY: f64 = f64::INFINITY;

#[inline(always)]
pub fn pow<L: Lane>(x: Real<L>, y: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    if x.gt(L::MIN_POSITIVE).surely() && x.lt(INFINITY).surely() && x.ne(1.0).surely() {
        return positive_pow(x, y, accuracy);
    }
    let base = x.abs();
    let Outcome { usual, rare } = positive_pow(base, y, accuracy);
    let is_fractional = y.trunc().ne(y);
    let mut result = usual;
    if !y.abs().lt(INFINITY).surely() {
        result = base.eq(1.0).select(1.0, result);
    }
    result = (x.lt(0.0) & is_fractional).select(f64::NAN, result);

    // For a base of 0, infinity or NaN only the sign of `y ln(base)` counts.
    let has_log = base.gt(0.0) & base.lt(INFINITY);
    result = has_log.select(result, ((base - 1.0) * (y * INFINITY)).at_least(0.0));
    result = y.eq(0.0).select(1.0, result);

    let half = y * 0.5;
    let is_odd = half.trunc().ne(half) & !is_fractional;
    result = is_odd.select(result.times_sign_of(x), result);
    result.unless((rare | base.lt(L::MIN_POSITIVE)) & has_log)
}

/// `exp(y ln(x))`, for a positive, normal and finite `x`.
#[inline(always)]
fn positive_pow<L: Lane>(x: Real<L>, y: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    // `y` magnifies the error in the logarithm's tail, which bounds how large their product may be.
    let (log, largest_tail) = match accuracy {
        Fast => (Reduced::of(x).log(), 0.25),
        _ => (Reduced::of(x).fine_log(), 1.0 / 64.0),
    };
    let tail = y * log.tail;
    let mut rare = (y * log.head).abs().gt(normal_range::<L>());
    if !y.abs().lt(200.0).surely() {
        rare = rare | (tail.abs().gt(largest_tail) & !y.abs().lt(200.0));
    }
    exp_of_fma(y, log.head, tail, accuracy).unless(rare)
}

/// Refines an estimate of `1/cbrt`, which takes no division, and corrects the root that it gives.
#[inline(always)]
pub fn cbrt<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let size = x.abs();
    let twos = (size.bits() >> L::FRACTION_BITS).count_from(L::BIAS);
    let eights = twos.fma(1.0 / 3.0, L::ROUNDER);
    let spare_twos = (eights - L::ROUNDER).fma(-3.0, twos + L::ROUNDER).bits();
    let fraction = (size.bits() & L::FRACTION) | L::ONE;
    let cube = (fraction + (spare_twos << L::FRACTION_BITS)).real();

    let rough = fraction.real().polynomial(constant!(INVERSE_CBRT))
        * spare_twos.lookup(table!(INVERSE_CBRT_OF_TWOS));
    let shortfall = (-(cube * rough)).fma(rough * rough, 1.0);
    let inverse = (rough * (1.0 / 3.0)).fma(shortfall, rough);
    let inverse_square = inverse * inverse;
    let root = cube * inverse_square;

    let square = DoubleWord::product(root, root);
    let mut excess = square.head.fma(root, -cube);
    if accuracy != Fast {
        excess = square.tail.fma(root, excess);
    }
    let root = excess.fma(inverse_square * (-1.0 / 3.0), root);
    let result = (root.bits() + (eights.bits() << L::FRACTION_BITS)).real().times_sign_of(x);
    let is_ordinary = size.gt(0.0) & size.lt(INFINITY);
    is_ordinary.select(result, x).unless(is_ordinary & size.lt(L::MIN_POSITIVE))
}

#[inline(always)]
pub fn hypot<L: Lane>(x: Real<L>, y: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    // Beside a NaN these are the two operands in some order, so neither a NaN nor an infinity hides.
    let short = x.abs().lesser(y.abs());
    let long = y.abs().greater(x.abs());
    let huge = two_to(L::WIDTH.pick(500, 60));
    let overflows = long.gt(huge) | short.gt(huge);
    let underflows = long.lt(two_to(L::WIDTH.pick(-450, -50))) & long.ne(0.0);
    let square = DoubleWord::product(long, long);
    let sum = DoubleWord::fma(short, short, square.head).plus(square.tail);
    let mut root = sum.head.sqrt();
    if accuracy != Fast {
        let shortfall = (-root).fma(root, sum.head) + sum.tail;
        root = shortfall.fma(root.approximate_quotient(0.5), root);
    }
    root.unless(overflows | underflows)
}

pub fn exact_pow(x: f64, y: f64) -> f64 {
    pxfm::f_pow(quiet(x), quiet(y))
}

pub fn exact_hypot(x: f64, y: f64) -> f64 {
    pxfm::f_hypot(quiet(x), quiet(y))
}

/// pxfm tells signalling NaNs from quiet ones, but no result may depend on a NaN's payload.
fn quiet(x: f64) -> f64 {
    if x.is_nan() { f64::from_bits(x.to_bits() | 1 << 51) } else { x }
}
