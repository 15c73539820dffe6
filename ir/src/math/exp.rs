//! Exponentials: `exp(x) = 2^(k/16) exp(r)`, with `k` whole and `|r| <= ln(2)/32`.
//!
//! Singles take eight steps to a power of two where doubles take 16, so that with AVX2 a look-up is
//! one permutation.

use std::f64::consts::{LN_2, LOG2_E};

use super::double_word::DoubleWord;
use super::lane::{Bits, Lane, Outcome, Real, two_to};
use super::tables::{constant, table};
use crate::op::Accuracy::{self, Fast};

/// How many low bits of `k` choose a table's entry.
const fn step_bits<L: Lane>() -> u64 {
    L::WIDTH.pick(4, 3)
}

const fn steps_per_power<L: Lane>() -> f64 {
    two_to(step_bits::<L>() as i64)
}

const fn steps_per_unit<L: Lane>() -> f64 {
    steps_per_power::<L>() * LOG2_E
}

/// Up to here `exp(x)` and `exp(-x)` are normal floats, with room to spare.
pub const fn normal_range<L: Lane>() -> f64 {
    L::WIDTH.pick(707.0, 86.0)
}

/// Biases `k` so that, shifted up to the exponent field, it turns an entry of `EXP_SCALE` (whose
/// field is 32) into `2^(k/16)`.
const fn one_factor<L: Lane>() -> f64 {
    L::ROUNDER + (L::BIAS - 32.0) * steps_per_power::<L>()
}

/// Biases `k` so that `k >> 5` is the exponent field of a factor near `2^(k/32)`, and taking that
/// field from what `k` makes of the table's entry leaves the other factor.
const fn two_factors<L: Lane>() -> f64 {
    L::ROUNDER + (L::BIAS - 16.0) * 2.0 * steps_per_power::<L>()
}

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
        self.biased.lookup(table!(EXP_SCALE)).bits()
            + (self.biased << (L::FRACTION_BITS - step_bits::<L>()))
    }

    /// `x - k ln(2)/16`, by Cody and Waite's method.
    #[inline(always)]
    fn rest_of(self, x: Real<L>) -> Real<L> {
        self.count.fma(-constant!(EXP_STEP)[1], self.count.fma(-constant!(EXP_STEP)[0], x))
    }

    /// `scale * exp(r)`, where `scale` has the table's rounding error.
    #[inline(always)]
    fn grow(self, scale: Bits<L>, r: Real<L>, accuracy: Accuracy) -> Real<L> {
        scale.real().fma(self.growth(r, accuracy), scale.real())
    }

    #[inline(always)]
    fn growth(self, r: Real<L>, accuracy: Accuracy) -> Real<L> {
        match accuracy {
            Fast => (r * r).fma(r.polynomial(constant!(EXP_FAST)), r),
            _ => (r * r)
                .fma(r.polynomial(constant!(EXP)), r + self.biased.lookup(table!(EXP_SCALE_ERROR))),
        }
    }

    /// Scales in two steps, so that overflow and gradual underflow happen by themselves.
    #[inline(always)]
    fn grow_to_any_size(self, r: Real<L>, accuracy: Accuracy) -> Real<L> {
        let factor = (self.biased >> (step_bits::<L>() + 1)) << L::FRACTION_BITS;
        self.grow(self.scale() - factor, r, accuracy) * factor.real()
    }
}

#[inline(always)]
pub fn exp<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    if x.abs().lt(normal_range::<L>()).surely() {
        return exp_in_range(x, accuracy);
    }
    let limit = L::WIDTH.pick(750.0, 110.0);
    let x = x.at_least(-limit).at_most(limit);
    let steps = Steps::nearest(x, steps_per_unit::<L>(), two_factors::<L>());
    steps.grow_to_any_size(steps.rest_of(x), accuracy)
}

#[inline(always)]
pub fn exp2<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    let limit = L::WIDTH.pick(1100.0, 160.0);
    let x = x.at_least(-limit).at_most(limit);
    let steps = Steps::nearest(x, steps_per_power::<L>(), two_factors::<L>());
    steps.grow_to_any_size(steps.count.fma(-1.0 / steps_per_power::<L>(), x) * LN_2, accuracy)
}

#[inline(always)]
pub fn expm1<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let parts = Parts::of(x.at_least(-40.0));
    let result = match accuracy {
        Fast => parts.less_one_roughly(),
        _ => {
            let base = DoubleWord::ordered_sum(parts.scale, -1.0);
            let lost_if_small = parts.scale - (base.head + 1.0);
            let lost = x.lt(0.0).select(lost_if_small, base.tail);
            parts.growth_from(base.head).plus(lost).rounded()
        }
    };
    x.eq(0.0).select(x, result).unless(x.gt(normal_range::<L>()))
}

/// `exp(x)` within [`normal_range`].
#[inline(always)]
pub fn exp_in_range<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    let steps = Steps::nearest(x, steps_per_unit::<L>(), one_factor::<L>());
    steps.grow(steps.scale(), steps.rest_of(x), accuracy)
}

/// `exp(a * b + small)` within [`normal_range`], without rounding the product.
#[inline(always)]
pub fn exp_of_fma<L: Lane>(a: Real<L>, b: Real<L>, small: Real<L>, accuracy: Accuracy) -> Real<L> {
    let steps = Steps::nearest(a.fma(b, small), steps_per_unit::<L>(), one_factor::<L>());
    let r = a.fma(b, steps.count * -constant!(EXP_STEP)[0])
        + steps.count.fma(-constant!(EXP_STEP)[1], small);
    steps.grow(steps.scale(), r, accuracy)
}

/// `scale * (1 + growth)`, for a product with an exponential that is rounded only once.
pub struct Scaled<L> {
    pub scale: Real<L>,
    pub growth: Real<L>,
}

impl<L: Lane> Scaled<L> {
    /// `2^twos exp(x + tiny)`, if that is normal.
    #[inline(always)]
    pub fn of(x: Real<L>, tiny: Real<L>, twos: i64) -> Self {
        let rounder = one_factor::<L>() + twos as f64 * steps_per_power::<L>();
        let steps = Steps::nearest(x, steps_per_unit::<L>(), rounder);
        let growth = steps.growth(steps.rest_of(x) + tiny, Accuracy::Standard);
        Scaled { scale: steps.scale().real(), growth }
    }
}

/// `exp(x) = scale * (1 + linear + rest)`, precise enough to survive taking 1 away.
#[derive(Clone, Copy)]
pub struct Parts<L> {
    scale: Real<L>,
    linear: Real<L>,
    rest: Real<L>,
}

impl<L: Lane> Parts<L> {
    /// For `x` within [`normal_range`].
    #[inline(always)]
    pub fn of(x: Real<L>) -> Self {
        let steps = Steps::nearest(x, steps_per_unit::<L>(), one_factor::<L>());
        let linear = steps.count.fma(-constant!(EXP_STEP)[0], x);
        let small =
            steps.count.fma(-constant!(EXP_STEP)[1], steps.biased.lookup(table!(EXP_SCALE_ERROR)));
        let r = linear + small;
        Parts {
            scale: steps.scale().real(),
            linear,
            rest: (r * r).fma(r.polynomial(constant!(EXP)), small),
        }
    }

    /// `exp(x)`.
    #[inline(always)]
    pub fn whole(self) -> DoubleWord<L> {
        self.growth_from(self.scale)
    }

    /// `exp(x) + addend`, for `x >= 0` and an `addend` of 1 or -1.
    #[inline(always)]
    pub fn plus(self, addend: f64) -> DoubleWord<L> {
        let base = DoubleWord::ordered_sum(self.scale, addend);
        self.growth_from(base.head).plus(base.tail)
    }

    /// `exp(x) - 1` to about 2 ULP.
    #[inline(always)]
    pub fn less_one_roughly(self) -> Real<L> {
        self.scale.fma(self.rest, self.scale.fma(self.linear, self.scale - 1.0))
    }

    /// `base + exp(x) - scale`.
    #[inline(always)]
    fn growth_from(self, base: Real<L>) -> DoubleWord<L> {
        let DoubleWord { head, tail } = DoubleWord::fma(self.scale, self.linear, base);
        DoubleWord { head, tail: self.scale.fma(self.rest, tail) }
    }
}
