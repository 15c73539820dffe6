//! Hyperbolic functions and their inverses, from wide exponentials and logarithms.

use super::exp::{NORMAL_RANGE, Parts, exp_in_range};
use super::lane::{Lane, Outcome, Real, two_to};
use super::log::log_of_wide;
use super::wide::Wide;
use crate::op::Accuracy::{self, Fast};

/// Below this, asinh and atanh round to their argument.
const LINEAR_RANGE: f64 = two_to(-27);
/// Up to here a square does not overflow.
const SQUARE_RANGE: f64 = two_to(500);

/// `(e + e / (e + 1)) / 2` with `e = expm1(|x|)`, in which nothing cancels.
#[inline(always)]
pub fn sinh<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let parts = Parts::of(x.abs());
    let twice = if accuracy == Fast {
        let e = parts.less_one_roughly();
        e + e / (e + 1.0)
    } else {
        let e = parts.plus(-1.0);
        let ratio = e.over(parts.whole());
        Wide::ordered_sum(e.head, ratio.head).plus(e.tail + ratio.tail).rounded()
    };
    (twice * 0.5).times_sign_of(x).unless(x.abs().gt(NORMAL_RANGE))
}

#[inline(always)]
pub fn cosh<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let result = if accuracy == Fast {
        let e = exp_in_range(x.abs(), Fast);
        e.fma(0.5, 0.5 / e)
    } else {
        let e = Parts::of(x.abs()).whole();
        let inverse = 1.0 / e.rounded();
        let excess = inverse.fma(e.tail, inverse.fma(e.head, -1.0));
        Wide::ordered_sum(e.head, inverse).plus((-excess).fma(inverse, e.tail)).rounded() * 0.5
    };
    result.unless(x.abs().gt(NORMAL_RANGE))
}

/// `(exp(2|x|) - 1) / (exp(2|x|) + 1)`.
#[inline(always)]
pub fn tanh<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    let size = x.abs().at_most(20.0);
    let parts = Parts::of(size + size);
    let result = if accuracy == Fast {
        let e = parts.less_one_roughly();
        e / (e + 2.0)
    } else {
        parts.plus(-1.0).over(parts.plus(1.0)).rounded()
    };
    result.times_sign_of(x)
}

/// `ln(|x| + sqrt(x^2 + 1))`.
#[inline(always)]
pub fn asinh<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let size = x.abs();
    let root = Wide::fma(size, size, 1.0).sqrt();
    let result = log_of_wide(Wide::ordered_sum(root.head, size).plus(root.tail), accuracy);
    size.lt(LINEAR_RANGE).select(x, result.times_sign_of(x)).unless(size.gt(SQUARE_RANGE))
}

/// `ln(x + sqrt(x^2 - 1))`.
#[inline(always)]
pub fn acosh<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    // Everything below 1 then meets the root of a negative number.
    let x = x.at_least(0.0);
    let (square, head) = (Wide::product(x, x), x.fma(x, -1.0));
    let root = Wide { head, tail: ((square.head - 1.0) - head) + square.tail }.sqrt();
    let result = log_of_wide(Wide::ordered_sum(x, root.head).plus(root.tail), accuracy);
    result.unless(x.gt(SQUARE_RANGE))
}

/// `ln((1 + |x|) / (1 - |x|)) / 2`.
#[inline(always)]
pub fn atanh<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let (size, one) = (x.abs(), Real::from(1.0));
    let ratio = Wide::ordered_sum(one, size).over(Wide::ordered_sum(one, -size));
    let result = (log_of_wide(ratio, accuracy) * 0.5).times_sign_of(x);
    size.lt(LINEAR_RANGE).select(x, result).unless(size.gt(1f64.next_down()))
}
