//! Circular functions: `x = k pi/8 + r`, and the addition theorem over a table of one full turn.
//!
//! The sine and cosine of one angle differ only in their last few ops.

use std::f64::consts::FRAC_1_PI;

use super::lane::{Bits, Lane, Outcome, ROUNDER, Real, two_to};
use super::tables::{COS, COS_HEAD, SIN, SIN_COS_TAILS, SIN_HEAD, SIN_STEP, VERSINE_FAST};
use super::wide::Wide;
use crate::op::Accuracy::{self, Fast};

/// Beyond this, three doubles of pi are too few for the angles nearest to its multiples.
const LARGEST_ANGLE: f64 = two_to(36);

#[inline(always)]
pub fn sin<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let angle = Angle::of(x);
    let (sine, cosine) = angle.table();
    let result = match accuracy {
        Fast => angle.advance_roughly(sine.head, cosine.head),
        _ => angle.advance(sine, cosine).rounded(),
    };
    result.unless(x.abs().gt(LARGEST_ANGLE))
}

#[inline(always)]
pub fn cos<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let angle = Angle::of(x);
    let (sine, cosine) = angle.table();
    let result = match accuracy {
        Fast => angle.advance_roughly(cosine.head, -sine.head),
        _ => angle.advance(cosine, negated(sine)).rounded(),
    };
    result.unless(x.abs().gt(LARGEST_ANGLE))
}

#[inline(always)]
pub fn tan<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let angle = Angle::of(x);
    let (sine, cosine) = angle.table();
    let (rise, run) = (angle.advance(sine, cosine), angle.advance(cosine, negated(sine)));
    let result = match accuracy {
        Fast => rise.rounded() / run.rounded(),
        _ => rise.over(run).rounded(),
    };
    result.unless(x.abs().gt(LARGEST_ANGLE))
}

#[inline(always)]
fn negated<L: Lane>(x: Wide<L>) -> Wide<L> {
    Wide { head: -x.head, tail: -x.tail }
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
        let shifted = x.fma(8.0 * FRAC_1_PI, ROUNDER);
        let steps = shifted - ROUNDER;
        Angle { steps, index: shifted.bits(), rest: steps.fma(-SIN_STEP[0], x) }
    }

    /// The sine and cosine of `k pi/8`.
    #[inline(always)]
    fn table(self) -> (Wide<L>, Wide<L>) {
        let tails = self.index.lookup(&SIN_COS_TAILS);
        (
            Wide { head: self.index.lookup(&SIN_HEAD), tail: tails },
            Wide { head: self.index.lookup(&COS_HEAD), tail: (tails.bits() << 32).real() },
        )
    }

    /// `value cos(r) + slope sin(r)`.
    #[inline(always)]
    fn advance(self, value: Wide<L>, slope: Wide<L>) -> Wide<L> {
        let Angle { steps, rest, .. } = self;
        let r = rest - steps * SIN_STEP[1];
        let r_tail = steps.fma(-SIN_STEP[2], steps.fma(-SIN_STEP[1], rest - r));
        let square = r * r;
        let sine_tail = (square * r).fma(square.polynomial(SIN), r_tail);
        let cosine_tail = square.fma(square.polynomial(COS), -(r * r_tail));

        // Summing what the head has too much, not too little, keeps the sign of a zero.
        let head = slope.head.fma(r, value.head);
        let excess = (-slope.head).fma(r, head - value.head) - slope.tail.fma(r, value.tail);
        let excess = (-value.head).fma(cosine_tail, (-slope.head).fma(sine_tail, excess));
        Wide { head, tail: -excess }
    }

    /// The same to about 3 ULP.
    #[inline(always)]
    fn advance_roughly(self, value: Real<L>, slope: Real<L>) -> Real<L> {
        let r = self.steps.fma(-SIN_STEP[2], self.steps.fma(-SIN_STEP[1], self.rest));
        let square = r * r;
        let sine = r * square.fma(square.polynomial(SIN), 1.0);
        let drop = value * (square * square.polynomial(VERSINE_FAST));
        value - (-slope).fma(sine, drop)
    }
}
