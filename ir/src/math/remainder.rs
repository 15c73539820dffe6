//! Rounding and remainders, which are the same at every accuracy.

use super::lane::{Lane, Mask, Outcome, Real, two_to};
use crate::op::Accuracy;

#[inline(always)]
pub fn round<L: Lane>(x: Real<L>, _: Accuracy) -> Real<L> {
    // Adding a full half would carry the float just under a half up to 1.
    let under_half = L::WIDTH.pick(0.5f64.next_down(), 0.5f32.next_down().into());
    (x + Real::from(under_half).times_sign_of(x)).trunc()
}

#[inline(always)]
pub fn fmod<L: Lane>(x: Real<L>, y: Real<L>, _: Accuracy) -> Outcome<L> {
    let division = Division::of(x.abs(), y.abs());
    division.remainder.times_sign_of(x).unless(division.rare)
}

#[inline(always)]
pub fn modulo<L: Lane>(x: Real<L>, y: Real<L>, _: Accuracy) -> Outcome<L> {
    let division = Division::of(x.times_sign_of(y), y.abs());
    division.remainder.times_sign_of(y).unless(division.rare)
}

#[inline(always)]
pub fn floor_div<L: Lane>(x: Real<L>, y: Real<L>, _: Accuracy) -> Outcome<L> {
    let division = Division::of(x.times_sign_of(y), y.abs());
    division.quotient.unless(division.rare)
}

/// Floored division by a divisor that is not negative.
struct Division<L> {
    quotient: Real<L>,
    remainder: Real<L>,
    rare: Mask<L>,
}

impl<L: Lane> Division<L> {
    #[inline(always)]
    fn of(dividend: Real<L>, divisor: Real<L>) -> Self {
        let quotient = (dividend / divisor).floor();
        let remainder = (-quotient).fma(divisor, dividend);
        // The division may have rounded up to a whole number.
        let is_over = remainder.lt(0.0);
        Division {
            quotient: is_over.select(quotient - 1.0, quotient),
            remainder: is_over.select(remainder + divisor, remainder),
            rare: quotient.abs().gt(two_to(L::WIDTH.pick(50, 21))) | divisor.eq(f64::INFINITY),
        }
    }
}

/// NumPy's `remainder`, for any operands.
pub fn any_modulo(x: f64, y: f64) -> f64 {
    match libm::fmod(x, y) {
        0.0 => 0f64.copysign(y),
        rest if (rest < 0.0) != (y < 0.0) => rest + y,
        rest => rest,
    }
}

/// NumPy's `floor_divide`, for any operands, with its roundings of huge quotients.
pub fn any_floor_div(x: f64, y: f64) -> f64 {
    if y == 0.0 {
        return x / y;
    }
    let rest = libm::fmod(x, y);
    let borrows = rest != 0.0 && (rest < 0.0) != (y < 0.0);
    match (x - rest) / y - f64::from(borrows) {
        0.0 => 0f64.copysign(x / y),
        quotient if quotient - quotient.floor() > 0.5 => quotient.floor() + 1.0,
        quotient => quotient.floor(),
    }
}
