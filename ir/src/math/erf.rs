//! The error function and its complement, as one polynomial for each of 16 pieces.

use super::double_word::DoubleWord;
use super::exp::Scaled;
use super::lane::{Lane, Real, two_to};
use super::pieces::Piece;
use super::tables::{constant, double, table};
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

/// `exp(-x^2)` times a function that falls slowly. For doubles only.
#[inline(always)]
pub fn erfc<L: Lane>(x: Real<L>, _: Accuracy) -> Real<L> {
    // Keeps the exponential normal, so that only the last product can underflow.
    const HEADROOM: i64 = 256;
    // Beyond these the result is 2, or 0.
    let size = x.at_least(-6.5).abs().at_most(28.0);
    let shifted = size + 1.0;
    let piece = Piece::of(&double::ERFC, shifted * shifted * shifted);
    let slow = piece.at(size - piece.centre());
    let slow = DoubleWord::ordered_sum(slow.head, slow.tail);
    let square = DoubleWord::product(size, size);
    let Scaled { scale, growth } = Scaled::of(-square.head, -square.tail, HEADROOM);
    let small = slow.head.fma(growth, slow.tail);

    let right = DoubleWord::product(scale, slow.head);
    let tail = scale.fma(small, right.tail);
    let left = DoubleWord::ordered_sum(Real::from(two_to(HEADROOM + 1)), -right.head).plus(-tail);
    x.lt(0.0).select(left.rounded(), right.head + tail) * two_to(-HEADROOM)
}
