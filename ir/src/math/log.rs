//! Logarithms: `ln(x) = k ln(2) - ln(c) + ln(1 + r)`, with `c` from a table and `r` small and exact.

use std::f64::consts;

use super::lane::{Bits, FRACTION, Lane, ONE, Outcome, Real};
use super::tables::{
    LN_2, LOG, LOG_FAST, LOG_FINE, LOG_HEAD, LOG_INVERSE, LOG_START, LOG_TAIL, LOG_WHOLE, LOG2_E,
    LOG10_E,
};
use super::wide::Wide;
use crate::op::Accuracy::{self, Fast};

#[inline(always)]
pub fn log<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let reduced = Reduced::of(x);
    let result = match accuracy {
        Fast => reduced.twos.fma(consts::LN_2, reduced.log_of_fraction()),
        _ => reduced.log().rounded(),
    };
    with_special_cases(x, result)
}

#[inline(always)]
pub fn log2<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let reduced = Reduced::of(x);
    let result = match accuracy {
        Fast => reduced.log_of_fraction().fma(consts::LOG2_E, reduced.twos),
        _ => times(reduced.log(), LOG2_E),
    };
    with_special_cases(x, result)
}

/// Has no fast variant, which would miss the powers of ten.
#[inline(always)]
pub fn log10<L: Lane>(x: Real<L>, _: Accuracy) -> Outcome<L> {
    with_special_cases(x, times(Reduced::of(x).log(), LOG10_E))
}

#[inline(always)]
pub fn log1p<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let result = log_of_wide(Wide::sum(x, 1.0), accuracy);
    let is_own_result = x.eq(0.0) | x.eq(f64::INFINITY);
    is_own_result.select(x, result).unless(x.lt((-1f64).next_up()))
}

/// For a positive, normal and finite `x` whose tail is tiny. A NaN in the tail comes through.
#[inline(always)]
pub fn log_of_wide<L: Lane>(x: Wide<L>, accuracy: Accuracy) -> Real<L> {
    let reduced = Reduced::of(x.head);
    // 2^-k. Past the normal doubles the bits read as 0 or -inf, and the tail does not matter.
    let unscale = (2 * ONE - (reduced.shifted & !FRACTION)).real().greater(0.0);
    let r = Wide::ordered_sum(reduced.r, x.tail * unscale * reduced.lookup(&LOG_INVERSE));
    let reduced = Reduced { r: r.head, ..reduced };
    match accuracy {
        Fast => reduced.twos.fma(consts::LN_2, reduced.log_of_fraction()),
        _ => reduced.log().plus(r.tail).rounded(),
    }
}

#[inline(always)]
fn times<L: Lane>(x: Wide<L>, [head, tail]: [f64; 2]) -> Real<L> {
    x.head.fma(head, x.head.fma(tail, x.tail * head))
}

#[inline(always)]
fn with_special_cases<L: Lane>(x: Real<L>, result: Real<L>) -> Outcome<L> {
    let (is_finite, is_small) = (x.lt(f64::INFINITY), x.lt(f64::MIN_POSITIVE));
    if is_finite.surely() && (!is_small).surely() {
        return result.into();
    }
    let is_zero = x.eq(0.0);
    is_zero.select(f64::NEG_INFINITY, is_finite.select(result, x)).unless(is_small ^ is_zero)
}

/// A positive, normal and finite double, as `2^twos * (1 + r) / c`.
#[derive(Clone, Copy)]
pub struct Reduced<L> {
    /// The exponent field holds `twos`, and the next four bits say which `c`.
    shifted: Bits<L>,
    piece: Bits<L>,
    twos: Real<L>,
    r: Real<L>,
}

impl<L: Lane> Reduced<L> {
    #[inline(always)]
    pub fn of(x: Real<L>) -> Self {
        let shifted = x.bits() + (ONE - LOG_START.to_bits());
        let fraction = ((shifted & FRACTION) + LOG_START.to_bits()).real();
        let piece = shifted >> 48;
        let r = fraction.fma(piece.lookup(&LOG_INVERSE), -1.0);
        Reduced { shifted, piece, twos: (shifted >> 52).count_from(1023.0), r }
    }

    /// The logarithm, with an error of a few units in the last place of its tail.
    #[inline(always)]
    pub fn log(self) -> Wide<L> {
        let (Wide { head, tail }, r) = (self.to_first_order(), self.r);
        Wide { head, tail: (r * r).fma(r.polynomial(LOG), tail) }
    }

    /// The same with a far smaller tail, as the square term goes into the head.
    #[inline(always)]
    pub fn fine_log(self) -> Wide<L> {
        let (first, r) = (self.to_first_order(), self.r);
        let Wide { head, tail } = Wide::fma(r * -0.5, r, first.head).plus(first.tail);
        Wide { head, tail: (r * r * r).fma(r.polynomial(LOG_FINE), tail) }
    }

    #[inline(always)]
    fn to_first_order(self) -> Wide<L> {
        let exact = self.twos.fma(LN_2[0], self.lookup(&LOG_HEAD));
        Wide::ordered_sum(exact, self.r).plus(self.twos.fma(LN_2[1], self.lookup(&LOG_TAIL)))
    }

    /// `ln((1 + r) / c)` to about 2 ULP.
    #[inline(always)]
    fn log_of_fraction(self) -> Real<L> {
        let r = self.r;
        (r * r).fma(r.polynomial(LOG_FAST), r + self.lookup(&LOG_WHOLE))
    }

    #[inline(always)]
    fn lookup(self, table: &'static [f64; 16]) -> Real<L> {
        self.piece.lookup(table)
    }
}
