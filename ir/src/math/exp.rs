//! Exponentials: `exp(x) = 2^(k/16) exp(r)`, with `k` whole and `|r| <= ln(2)/32`.

use std::f64::consts::{LN_2, LOG2_E};

use super::lane::{Bits, Lane, Outcome, ROUNDER, Real};
use super::tables::{EXP, EXP_FAST, EXP_SCALE, EXP_SCALE_ERROR, EXP_STEP};
use super::wide::Wide;
use crate::op::Accuracy::{self, Fast};

/// Up to here `exp(x)` and `exp(-x)` are normal doubles, with room to spare.
pub const NORMAL_RANGE: f64 = 707.0;

const STEPS_PER_UNIT: f64 = 16.0 * LOG2_E;

/// Biases `k` so that `k << 48` turns an entry of [`EXP_SCALE`] into `2^(k/16)`.
const ONE_FACTOR: f64 = ROUNDER + 991.0 * 16.0;
/// Biases `k` so that `k >> 5` is the exponent field of a factor near `2^(k/32)`, and taking that
/// field from what `k << 48` makes of the table's entry leaves the other factor.
const TWO_FACTORS: f64 = ROUNDER + 1007.0 * 32.0;

/// The whole number `k`.
#[derive(Clone, Copy)]
struct Steps<L> {
    count: Real<L>,
    biased: Bits<L>,
}

impl<L: Lane> Steps<L> {
    #[inline(always)]
    fn nearest(x: Real<L>, steps_per_unit: f64, rounder: f64) -> Self {
        let shifted = x.fma(steps_per_unit, rounder);
        Steps { count: shifted - rounder, biased: shifted.bits() }
    }

    #[inline(always)]
    fn scale(self) -> Bits<L> {
        self.biased.lookup(&EXP_SCALE).bits() + (self.biased << 48)
    }

    /// `x - k ln(2)/16`.
    #[inline(always)]
    fn rest_of(self, x: Real<L>) -> Real<L> {
        self.count.fma(-EXP_STEP[1], self.count.fma(-EXP_STEP[0], x))
    }

    /// `scale * exp(r)`, where `scale` has the table's rounding error.
    #[inline(always)]
    fn grow(self, scale: Bits<L>, r: Real<L>, accuracy: Accuracy) -> Real<L> {
        let growth = match accuracy {
            Fast => (r * r).fma(r.polynomial(EXP_FAST), r),
            _ => (r * r).fma(r.polynomial(EXP), r + self.biased.lookup(&EXP_SCALE_ERROR)),
        };
        scale.real().fma(growth, scale.real())
    }

    /// Scales in two steps, so that overflow and gradual underflow happen by themselves.
    #[inline(always)]
    fn grow_to_any_size(self, r: Real<L>, accuracy: Accuracy) -> Real<L> {
        let factor = (self.biased >> 5) << 52;
        self.grow(self.scale() - factor, r, accuracy) * factor.real()
    }
}

#[inline(always)]
pub fn exp<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    if x.abs().lt(NORMAL_RANGE).surely() {
        return exp_in_range(x, accuracy);
    }
    let x = x.at_least(-750.0).at_most(750.0);
    let steps = Steps::nearest(x, STEPS_PER_UNIT, TWO_FACTORS);
    steps.grow_to_any_size(steps.rest_of(x), accuracy)
}

#[inline(always)]
pub fn exp2<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    let x = x.at_least(-1100.0).at_most(1100.0);
    let steps = Steps::nearest(x, 16.0, TWO_FACTORS);
    steps.grow_to_any_size(steps.count.fma(-1.0 / 16.0, x) * LN_2, accuracy)
}

#[inline(always)]
pub fn expm1<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let parts = Parts::of(x.at_least(-40.0));
    let result = match accuracy {
        Fast => parts.less_one_roughly(),
        _ => {
            let base = Wide::ordered_sum(parts.scale, -1.0);
            let lost_if_small = parts.scale - (base.head + 1.0);
            let lost = x.lt(0.0).select(lost_if_small, base.tail);
            parts.growth_from(base.head).plus(lost).rounded()
        }
    };
    x.eq(0.0).select(x, result).unless(x.gt(NORMAL_RANGE))
}

/// `exp(x)` within [`NORMAL_RANGE`].
#[inline(always)]
pub fn exp_in_range<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    let steps = Steps::nearest(x, STEPS_PER_UNIT, ONE_FACTOR);
    steps.grow(steps.scale(), steps.rest_of(x), accuracy)
}

/// `exp(a * b + small)` within [`NORMAL_RANGE`], without rounding the product.
#[inline(always)]
pub fn exp_of_fma<L: Lane>(a: Real<L>, b: Real<L>, small: Real<L>, accuracy: Accuracy) -> Real<L> {
    let steps = Steps::nearest(a.fma(b, small), STEPS_PER_UNIT, ONE_FACTOR);
    let r = a.fma(b, steps.count * -EXP_STEP[0]) + steps.count.fma(-EXP_STEP[1], small);
    steps.grow(steps.scale(), r, accuracy)
}

/// `exp(x) = scale * (1 + linear + rest)`, precise enough to survive taking 1 away.
#[derive(Clone, Copy)]
pub struct Parts<L> {
    scale: Real<L>,
    linear: Real<L>,
    rest: Real<L>,
}

impl<L: Lane> Parts<L> {
    /// For `x` within [`NORMAL_RANGE`].
    #[inline(always)]
    pub fn of(x: Real<L>) -> Self {
        let steps = Steps::nearest(x, STEPS_PER_UNIT, ONE_FACTOR);
        let linear = steps.count.fma(-EXP_STEP[0], x);
        let small = steps.count.fma(-EXP_STEP[1], steps.biased.lookup(&EXP_SCALE_ERROR));
        let r = linear + small;
        Parts { scale: steps.scale().real(), linear, rest: (r * r).fma(r.polynomial(EXP), small) }
    }

    /// `exp(x)`.
    #[inline(always)]
    pub fn whole(self) -> Wide<L> {
        self.growth_from(self.scale)
    }

    /// `exp(x) + addend`, for `x >= 0` and an `addend` of 1 or -1.
    #[inline(always)]
    pub fn plus(self, addend: f64) -> Wide<L> {
        let base = Wide::ordered_sum(self.scale, addend);
        self.growth_from(base.head).plus(base.tail)
    }

    /// `exp(x) - 1` to about 2 ULP.
    #[inline(always)]
    pub fn less_one_roughly(self) -> Real<L> {
        self.scale.fma(self.rest, self.scale.fma(self.linear, self.scale - 1.0))
    }

    /// `base + exp(x) - scale`.
    #[inline(always)]
    fn growth_from(self, base: Real<L>) -> Wide<L> {
        let Wide { head, tail } = Wide::fma(self.scale, self.linear, base);
        Wide { head, tail: self.scale.fma(self.rest, tail) }
    }
}
