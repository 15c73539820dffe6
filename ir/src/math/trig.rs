//! Circular functions: `x = k pi/8 + r`, and the addition theorem over a table of one full turn.
//!
//! The sine and cosine of one angle differ only in their last few ops.

use std::f64::consts::FRAC_1_PI;

use super::double_word::DoubleWord;
use super::lane::{Bits, Lane, Outcome, Real, two_to};
use super::tables::{constant, table};
use crate::op::Accuracy::{self, Fast};

/// Beyond this, three floats of pi are too few for the angles nearest to its multiples.
const fn max_angle<L: Lane>() -> f64 {
    two_to(L::WIDTH.pick(36, 17))
}

#[inline(always)]
pub fn sin<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let angle = Angle::of(x);
    let (sine, cosine) = angle.table();
    let result = match accuracy {
        Fast => angle.advance_roughly(sine.head, cosine.head),
        _ => angle.advance(sine, cosine).rounded(),
    };
    result.unless(x.abs().gt(max_angle::<L>()))
}

#[inline(always)]
pub fn cos<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let angle = Angle::of(x);
    let (sine, cosine) = angle.table();
    let result = match accuracy {
        Fast => angle.advance_roughly(cosine.head, -sine.head),
        _ => angle.advance(cosine, negated(sine)).rounded(),
    };
    result.unless(x.abs().gt(max_angle::<L>()))
}

#[inline(always)]
pub fn tan<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let angle = Angle::of(x);
    let (sine, cosine) = angle.table();
    let rise = angle.advance(sine, cosine);
    let run = angle.advance(cosine, negated(sine));
    let result = match accuracy {
        Fast => rise.rounded() / run.rounded(),
        _ => rise.over(run).rounded(),
    };
    result.unless(x.abs().gt(max_angle::<L>()))
}

#[inline(always)]
fn negated<L: Lane>(x: DoubleWord<L>) -> DoubleWord<L> {
    DoubleWord { head: -x.head, tail: -x.tail }
}

#[derive(Clone, Copy)]
struct Angle<L> {
    steps: Real<L>,
    index: Bits<L>,
    /// Exactly what is left after taking away `steps` times the first part of pi/8.
    rest: Real<L>,
}

impl<L: Lane> Angle<L> {
    #[inline(always)]
    fn of(x: Real<L>) -> Self {
        let shifted = x.fma(8.0 * FRAC_1_PI, L::ROUNDER);
        let steps = shifted - L::ROUNDER;
        Angle { steps, index: shifted.bits(), rest: steps.fma(-constant!(SIN_STEP)[0], x) }
    }

    /// The sine and cosine of `k pi/8`.
    #[inline(always)]
    fn table(self) -> (DoubleWord<L>, DoubleWord<L>) {
        let tails = self.index.lookup(table!(SIN_COS_TAILS));
        (
            DoubleWord { head: self.index.lookup(table!(SIN_HEAD)), tail: tails },
            DoubleWord {
                head: self.index.lookup(table!(COS_HEAD)),
                tail: (tails.bits() << L::WIDTH.pick(32, 16)).real(),
            },
        )
    }

    /// `value cos(r) + slope sin(r)`.
    #[inline(always)]
    fn advance(self, value: DoubleWord<L>, slope: DoubleWord<L>) -> DoubleWord<L> {
        let Angle { steps, rest, .. } = self;
        let r = rest - steps * constant!(SIN_STEP)[1];
        let r_tail =
            steps.fma(-constant!(SIN_STEP)[2], steps.fma(-constant!(SIN_STEP)[1], rest - r));
        let square = r * r;
        let sine_tail = (square * r).fma(square.polynomial(constant!(SIN)), r_tail);
        let cosine_tail = square.fma(square.polynomial(constant!(COS)), -(r * r_tail));

        // Summing what the head has too much, not too little, keeps the sign of a zero.
        let head = slope.head.fma(r, value.head);
        let excess = (-slope.head).fma(r, head - value.head) - slope.tail.fma(r, value.tail);
        let excess = (-value.head).fma(cosine_tail, (-slope.head).fma(sine_tail, excess));
        DoubleWord { head, tail: -excess }
    }

    /// The same to about 3 ULP.
    #[inline(always)]
    fn advance_roughly(self, value: Real<L>, slope: Real<L>) -> Real<L> {
        let r = self
            .steps
            .fma(-constant!(SIN_STEP)[2], self.steps.fma(-constant!(SIN_STEP)[1], self.rest));
        let square = r * r;
        let sine = r * square.fma(square.polynomial(constant!(SIN)), 1.0);
        let drop = value * (square * square.polynomial(constant!(VERSINE_FAST)));
        value - (-slope).fma(sine, drop)
    }
}
