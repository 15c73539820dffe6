//! The gamma function and its logarithm, for doubles only.
//!
//! Both start from `lgamma(|x|)` in two floats, which is a multiple of `ln|x|` and a piecewise
//! polynomial:
//!
//! | `|x|` | form |
//! |---|---|
//! | below 1.83 | `-ln(x) + lgamma(1 + x)` |
//! | up to 12.45 | `lgamma(x)` itself |
//! | beyond | `(x - 1/2) ln(x) - x + P(1/x)` (Stirling) |
//!
//! A negative `x` is reflected: `gamma(x) gamma(-x) = -pi / (x sin(pi x))`.

use super::Fused;
use super::double_word::DoubleWord;
use super::exp::exp_of_fma;
use super::lane::{Lane, Outcome, Real, two_to};
use super::log::Reduced;
use super::pieces::Piece;
use super::tables::double::{FACTORIALS, LGAMMA, SIN_PI};
use crate::op::Accuracy;

const INFINITY: f64 = f64::INFINITY;
/// Below this, the product in the reflection may underflow.
const TINY: f64 = two_to(-400);

#[inline(always)]
pub fn gamma<L: Lane>(x: Real<L>, _: Accuracy) -> Outcome<L> {
    let size = x.abs();
    let log = log_gamma(size.at_most(171.0));
    let is_negative = x.lt(0.0);
    let is_whole = x.rint().eq(x);
    let sign = is_negative.select(-1.0, 1.0);
    let mut result = exp_of_fma(log.head, sign, log.tail * sign, Accuracy::Standard);
    if !(!is_negative).surely() {
        // The sine changes its sign at each whole number, whose last bit this moves up.
        let parity = ((x + L::ROUNDER).bits() << 63).real();
        let reflected = (result / reflector(x).rounded()).times_sign_of(parity);
        result = is_negative.select(is_whole.select(f64::NAN, reflected), result);
    }
    result = x.eq(0.0).select(Real::from(INFINITY).times_sign_of(x), result);
    result = x.gt(172.0).select(INFINITY, result);
    // Up to 22! the result is a double, and so comes out exact.
    let is_rounded_factorial = is_whole & x.gt(23.0);
    let is_extreme = (size.lt(TINY) & x.ne(0.0)) | (size.gt(170.0) & !is_whole);
    result.unless((is_rounded_factorial | is_extreme) & x.le(172.0))
}

#[inline(always)]
pub fn lgamma<L: Lane>(x: Real<L>, _: Accuracy) -> Outcome<L> {
    let size = x.abs();
    let log = log_gamma(size);
    let mut result = log.rounded();
    let is_pole = (x.le(0.0) & x.rint().eq(x)) | size.eq(INFINITY);
    let mut rare = size.lt(TINY) | size.gt(two_to(1010));
    if !x.gt(0.0).surely() {
        let product = reflector(x);
        let other = Reduced::of(product.head.abs()).log().plus(product.tail / product.head);
        let reflected = DoubleWord::any_sum(log.head, other.head).plus(log.tail + other.tail);
        result = x.lt(0.0).select(-reflected.rounded(), result);
        // Beside a zero the two logarithms cancel.
        rare = rare | (x.lt(0.0) & result.abs().lt(0.125));
    }
    is_pole.select(INFINITY, result).unless(rare & !is_pole)
}

/// For a positive and normal `x`.
#[inline(always)]
fn log_gamma<L: Lane>(x: Real<L>) -> DoubleWord<L> {
    let shifted = x.at_most(13.0) + 1.0;
    let growth = (shifted * shifted) * (shifted * shifted);
    let piece = Piece::of(&LGAMMA, growth);
    let is_large = !growth.lt(two_to(15));
    let smooth = piece.at(is_large.select(1.0 / x, x - piece.centre()));

    let factor = is_large.select(x - 0.5, growth.lt(two_to(6)).select(-1.0, 0.0));
    let log = Reduced::of(x).fine_log();
    let product = DoubleWord::product(factor, log.head);
    let steep = DoubleWord::ordered_sum(product.head, -is_large.select(x, 0.0));
    DoubleWord::any_sum(steep.head, smooth.head)
        .plus(smooth.tail + factor.fma(log.tail, product.tail + steep.tail))
}

/// `-x sin(pi r) / pi`, where `r` is `x` less the nearest whole number. Its tail is tiny.
#[inline(always)]
fn reflector<L: Lane>(x: Real<L>) -> DoubleWord<L> {
    let r = x - x.rint();
    let square = DoubleWord::product(r, r);
    let bend = square.head.fma(square.head.polynomial(&SIN_PI[1..]), SIN_PI[0]);
    let cube = DoubleWord::product(square.head, r);
    let sine = DoubleWord::fma(cube.head, bend, r).plus(square.tail.fma(r, cube.tail) * bend);
    let product = DoubleWord::product(-x, sine.head);
    DoubleWord { head: product.head, tail: (-x).fma(sine.tail, product.tail) }
}

/// The correctly rounded function, with factorials from a table.
pub fn exact_gamma(x: f64) -> f64 {
    let is_count = x >= 1.0 && x.fract() == 0.0;
    match FACTORIALS.get((x - 1.0) as usize) {
        Some(&factorial) if is_count => factorial,
        _ => pxfm::f_tgamma(x),
    }
}

/// pxfm's own products overflow well before the result does.
pub fn exact_lgamma(x: f64) -> f64 {
    if x < two_to(900) || x.is_nan() {
        return pxfm::f_lgamma(x);
    }
    // Here x (ln(x) - 1) is exact to the last bit. A step of Newton's method gives the logarithm a tail.
    let log = pxfm::f_log(x);
    let root = pxfm::f_exp(log / 2.0);
    let tail = (-root).fused(root, x) / x;
    if x == INFINITY { x } else { x.fused(log - 1.0, x * tail) }
}
