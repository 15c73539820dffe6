//! Logarithms: `ln(x) = k ln(2) - ln(c) + ln(1 + r)`, with `c` from a table and `r` small and exact.

use std::f64::consts;

use super::double_word::DoubleWord;
use super::lane::{Bits, Lane, Outcome, Real};
use super::tables::{constant, table};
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
        _ => times(reduced.log(), constant!(LOG2_E)),
    };
    with_special_cases(x, result)
}

/// Has no fast variant, which would miss the powers of ten.
#[inline(always)]
pub fn log10<L: Lane>(x: Real<L>, _: Accuracy) -> Outcome<L> {
    with_special_cases(x, times(Reduced::of(x).log(), constant!(LOG10_E)))
}

#[inline(always)]
pub fn log1p<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    let result = log_of_double_word(DoubleWord::sum(x, 1.0), accuracy);
    let is_own_result = x.eq(0.0) | x.eq(f64::INFINITY);
    let outside = x.eq(-1.0).select(f64::NEG_INFINITY, f64::NAN);
    x.le(-1.0).select(outside, is_own_result.select(x, result))
}

/// For a positive, normal and finite `x` whose tail is tiny. A NaN in the tail comes through.
#[inline(always)]
pub fn log_of_double_word<L: Lane>(x: DoubleWord<L>, accuracy: Accuracy) -> Real<L> {
    let reduced = Reduced::of(x.head);
    // 2^-k. Past the normal floats the bits read as 0 or -inf, and the tail does not matter.
    let unscale = (2 * L::ONE - (reduced.shifted & !L::FRACTION)).real().greater(0.0);
    let r =
        DoubleWord::ordered_sum(reduced.r, x.tail * unscale * reduced.lookup(table!(LOG_INVERSE)));
    let reduced = Reduced { r: r.head, ..reduced };
    match accuracy {
        Fast => reduced.twos.fma(consts::LN_2, reduced.log_of_fraction()),
        _ => reduced.log().plus(r.tail).rounded(),
    }
}

#[inline(always)]
fn times<L: Lane>(x: DoubleWord<L>, [head, tail]: [f64; 2]) -> Real<L> {
    x.head.fma(head, x.head.fma(tail, x.tail * head))
}

#[inline(always)]
fn with_special_cases<L: Lane>(x: Real<L>, result: Real<L>) -> Outcome<L> {
    let is_finite = x.lt(f64::INFINITY);
    let is_small = x.lt(L::MIN_POSITIVE);
    if is_finite.surely() && (!is_small).surely() {
        return result.into();
    }
    let outside = x.eq(0.0).select(f64::NEG_INFINITY, f64::NAN);
    is_small.select(outside, is_finite.select(result, x)).unless(is_small & x.gt(0.0))
}

/// A positive, normal and finite float, as `2^twos * (1 + r) / c`.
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
        let start = L::WIDTH.float_word(constant!(LOG_START));
        let shifted = x.bits() + (L::ONE - start);
        let fraction = ((shifted & L::FRACTION) + start).real();
        let piece = shifted >> (L::FRACTION_BITS - 4);
        let r = fraction.fma(piece.lookup(table!(LOG_INVERSE)), -1.0);
        Reduced { shifted, piece, twos: (shifted >> L::FRACTION_BITS).count_from(L::BIAS), r }
    }

    /// The logarithm, with an error of a few units in the last place of its tail.
    #[inline(always)]
    pub fn log(self) -> DoubleWord<L> {
        let DoubleWord { head, tail } = self.to_first_order();
        let r = self.r;
        DoubleWord { head, tail: (r * r).fma(r.polynomial(constant!(LOG)), tail) }
    }

    /// The same with a far smaller tail, as the square term goes into the head.
    #[inline(always)]
    pub fn fine_log(self) -> DoubleWord<L> {
        let first = self.to_first_order();
        let r = self.r;
        let DoubleWord { head, tail } = DoubleWord::fma(r * -0.5, r, first.head).plus(first.tail);
        DoubleWord { head, tail: (r * r * r).fma(r.polynomial(constant!(LOG_FINE)), tail) }
    }

    #[inline(always)]
    fn to_first_order(self) -> DoubleWord<L> {
        let exact = self.twos.fma(constant!(LN_2)[0], self.lookup(table!(LOG_HEAD)));
        DoubleWord::ordered_sum(exact, self.r)
            .plus(self.twos.fma(constant!(LN_2)[1], self.lookup(table!(LOG_TAIL))))
    }

    /// `ln((1 + r) / c)` to about 2 ULP.
    #[inline(always)]
    fn log_of_fraction(self) -> Real<L> {
        let r = self.r;
        (r * r).fma(r.polynomial(constant!(LOG_FAST)), r + self.lookup(table!(LOG_WHOLE)))
    }

    #[inline(always)]
    fn lookup(self, table: &'static [f64; 16]) -> Real<L> {
        self.piece.lookup(table)
    }
}
