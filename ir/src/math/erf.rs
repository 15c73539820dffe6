//! The error function, as one polynomial for each of 16 pieces.

use super::double_word::DoubleWord;
use super::lane::{Lane, Real};
use super::tables::{constant, table};
use crate::op::Accuracy::{self, Fast};

#[inline(always)]
pub fn erf<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    // From 5.93 on the result is 1.
    let size = x.abs().at_most(6.0);
    let step = constant!(ERF_STEP);
    let shifted = size.fma(1.0 / step, L::ROUNDER);
    let piece = shifted.bits();
    let t = (shifted - L::ROUNDER).fma(-step, size);

    let terms = constant!(ERF);
    let mut curve = piece.lookup(&terms[terms.len() - 1]);
    for coefficients in terms[..terms.len() - 1].iter().rev() {
        curve = curve.fma(t, piece.lookup(coefficients));
    }
    let value = piece.lookup(table!(ERF_HEAD));
    let slope = piece.lookup(table!(ERF_SLOPE_HEAD));
    let result = if accuracy == Fast {
        curve.fma(t, slope).fma(t, value)
    } else {
        let small = curve
            .fma(t, piece.lookup(table!(ERF_SLOPE_TAIL)))
            .fma(t, piece.lookup(table!(ERF_TAIL)));
        DoubleWord::fma(slope, t, value).plus(small).rounded()
    };
    result.times_sign_of(x)
}
