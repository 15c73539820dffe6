//! Inverse circular functions.

use std::f64::consts::FRAC_PI_2;

use super::double_word::DoubleWord;
use super::lane::{Lane, Mask, Outcome, Real, two_to};
use super::tables::{constant, table};
use crate::op::Accuracy::{self, Fast};

#[inline(always)]
pub fn asin<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    let is_steep = x.abs().gt(0.5);
    let right_angles = is_steep.select(1.0, 0.0);
    let factor = is_steep.select(-2.0, 1.0);
    add_arcsine(right_angles, factor, x.abs(), is_steep, accuracy).times_sign_of(x)
}

#[inline(always)]
pub fn acos<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    let is_steep = x.abs().gt(0.5);
    let right_angles = is_steep.select(x.lt(0.0).select(2.0, 0.0), 1.0);
    let factor = is_steep.select(2.0, -1.0).times_sign_of(x);
    add_arcsine(right_angles, factor, x.abs(), is_steep, accuracy)
}

/// `right_angles * pi/2 + factor * asin(s)`, where `s` is `size`, or if that is above a half,
/// `sqrt((1 - size)/2)`: the sine of half the angle that is left to a right one.
#[inline(always)]
fn add_arcsine<L: Lane>(
    right_angles: Real<L>,
    factor: Real<L>,
    size: Real<L>,
    is_steep: Mask<L>,
    accuracy: Accuracy,
) -> Real<L> {
    let folded = size.fma(-0.5, 0.5);
    let square = folded.lesser(size * size);
    let root = folded.sqrt();
    let s = is_steep.select(root, size);
    if accuracy == Fast {
        let arcsine = (s * square).fma(square.polynomial(constant!(ASIN_FAST)), s);
        return factor.fma(arcsine, right_angles * FRAC_PI_2);
    }
    // The root's error, times a slope of asin that is between 1 and 1.16.
    let lost = is_steep.select((-root).fma(root, folded) * root.approximate_quotient(0.55), 0.0);
    let curve = (s * square).fma(square.polynomial(constant!(ASIN)), lost);
    let DoubleWord { head, tail } =
        DoubleWord::fma(factor, s, right_angles * constant!(RIGHT_ANGLE)[0]);
    head + factor.fma(curve, right_angles.fma(constant!(RIGHT_ANGLE)[1], tail))
}

#[inline(always)]
pub fn atan<L: Lane>(x: Real<L>, accuracy: Accuracy) -> Real<L> {
    let size = x.abs();
    let rise = size.at_most(1.0);
    let run = size.greater(1.0).lesser(two_to(L::WIDTH.pick(60, 30)));
    let right_angles = size.gt(1.0).select(1.0, 0.0);
    angle_from(right_angles, rise, run, accuracy).times_sign_of(x)
}

#[inline(always)]
pub fn atan2<L: Lane>(y: Real<L>, x: Real<L>, accuracy: Accuracy) -> Outcome<L> {
    let tiny = two_to(L::WIDTH.pick(-900, -80));
    let huge = two_to(L::WIDTH.pick(1000, 120));
    // Beside a NaN these are the two operands in some order, so that it comes through.
    let rise = x.abs().lesser(y.abs());
    let run = y.abs().greater(x.abs());
    let is_steep = y.abs().gt(x.abs());
    let is_left = x.bits().signed_lt(0);
    let right_angles = is_steep.select(is_left.select(-1.0, 1.0), is_left.select(2.0, 0.0));
    let angle = angle_from(right_angles, rise, run.at_least(tiny), accuracy);
    angle.times_sign_of(y).unless((rise.lt(tiny) & rise.ne(0.0)) | run.gt(huge))
}

/// `|atan(rise / run) - right_angles * pi/2|`, for `0 <= rise <= run`.
///
/// Turns the point back by `atan(c)`, for a sixteenth `c` near the slope, so one division does.
#[inline(always)]
fn angle_from<L: Lane>(
    right_angles: Real<L>,
    rise: Real<L>,
    run: Real<L>,
    accuracy: Accuracy,
) -> Real<L> {
    // Up to 16% under the slope and never over it; the bits wrap around if that is near 0.
    let estimate =
        (rise.bits() - run.bits() + (L::ONE - (3 << (L::FRACTION_BITS - 4)))).real().greater(0.0);
    let shifted = estimate + L::ROUNDER / 16.0;
    let c = shifted - L::ROUNDER / 16.0;
    let index = shifted.bits();
    let (rise, run) = ((-c).fma(run, rise), DoubleWord::fma(c, rise, run));
    if accuracy == Fast {
        let t = rise / run.head;
        let base = right_angles.fma(-FRAC_PI_2, index.lookup(table!(ATAN_WHOLE)));
        return (base + (t * t * t).fma((t * t).polynomial(constant!(ATAN_FAST)), t)).abs();
    }
    let inverse = 1.0 / run.head;
    let t = rise * inverse;
    let excess = t.fma(run.tail, t.fma(run.head, -rise));
    let base = right_angles.fma(-constant!(RIGHT_ANGLE)[0], index.lookup(table!(ATAN_HEAD)));
    let small = (-excess).fma(
        inverse,
        right_angles.fma(-constant!(RIGHT_ANGLE)[1], index.lookup(table!(ATAN_TAIL))),
    );
    let curve = (t * t * t).fma((t * t).polynomial(constant!(ATAN)), small);
    DoubleWord::ordered_sum(base, t).plus(curve).rounded().abs()
}
