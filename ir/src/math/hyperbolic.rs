//! Hyperbolic functions and their inverses, from exponentials and logarithms in two floats.

use super::double_word::DoubleWord;
use super::exp::{Parts, exp_in_range, normal_range};
use super::lane::{Lane, Outcome, Real, two_to};
use super::log::log_of_double_word;
use crate::op::Accuracy::{self, Fast};

/// Below this, asinh and atanh round to their argument.
const fn linear_range<L: Lane>() -> f64 {
    two_to(L::WIDTH.pick(-27, -13))
}

/// Up to here a square does not overflow.
const fn square_range<L: Lane>() -> f64 {
    two_to(L::WIDTH.pick(500, 60))
}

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
        DoubleWord::ordered_sum(e.head, ratio.head).plus(e.tail + ratio.tail).rounded()
    };
    (twice * 0.5).times_sign_of(x).unless(x.abs().gt(normal_range::<L>()))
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
        DoubleWord::ordered_sum(e.head, inverse).plus((-excess).fma(inverse, e.tail)).rounded()
            * 0.5
    };
    result.unless(x.abs().gt(normal_range::<L>()))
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
    let root = DoubleWord::fma(size, size, 1.0).sqrt();
    let result =
        log_of_double_word(DoubleWord::ordered_sum(root.head, size).plus(root.tail), accuracy);
    size.lt(linear_range::<L>())
        .select(x, result.times_sign_of(x))
        .unless(size.gt(square_range::<L>()))
}

/// `ln(x + sqrt(x^2 - 1))`.
#[inline(always)]
pub fn acosh<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    // Everything below 1 then meets the root of a negative number.
    let x = x.at_least(0.0);
    let square = DoubleWord::product(x, x);
    let head = x.fma(x, -1.0);
    let root = DoubleWord { head, tail: ((square.head - 1.0) - head) + square.tail }.sqrt();
    let result =
        log_of_double_word(DoubleWord::ordered_sum(x, root.head).plus(root.tail), accuracy);
    result.unless(x.gt(square_range::<L>()))
}

/// `ln((1 + |x|) / (1 - |x|)) / 2`.
#[inline(always)]
pub fn atanh<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    let size = x.abs();
    let one = Real::from(1.0);
    let ratio = DoubleWord::ordered_sum(one, size).over(DoubleWord::ordered_sum(one, -size));
    let inside = log_of_double_word(ratio, accuracy) * 0.5;
    let outside = size.eq(1.0).select(f64::INFINITY, f64::NAN);
    let result = one.le(size).select(outside, inside).times_sign_of(x);
    size.lt(linear_range::<L>()).select(x, result)
}
