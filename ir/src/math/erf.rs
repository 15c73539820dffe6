//! The error function, as one polynomial for each of 16 pieces.

use super::lane::{Lane, ROUNDER, Real};
use super::tables::{ERF, ERF_HEAD, ERF_SLOPE_HEAD, ERF_SLOPE_TAIL, ERF_STEP, ERF_TAIL};
use super::wide::Wide;
use crate::op::Accuracy::{self, Fast};

#[inline(always)]
pub fn erf<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    // From 5.93 on the result is 1.
    let size = x.abs().at_most(6.0);
    let shifted = size.fma(1.0 / ERF_STEP, ROUNDER);
    let (piece, t) = (shifted.bits(), (shifted - ROUNDER).fma(-ERF_STEP, size));

    let [lower @ .., highest] = &ERF;
    let mut curve = piece.lookup(highest);
    for coefficients in lower.iter().rev() {
        curve = curve.fma(t, piece.lookup(coefficients));
    }
    let (value, slope) = (piece.lookup(&ERF_HEAD), piece.lookup(&ERF_SLOPE_HEAD));
    let result = if accuracy == Fast {
        curve.fma(t, slope).fma(t, value)
    } else {
        let small = curve.fma(t, piece.lookup(&ERF_SLOPE_TAIL)).fma(t, piece.lookup(&ERF_TAIL));
        Wide::fma(slope, t, value).plus(small).rounded()
    };
    result.times_sign_of(x)
}
