//! Double-word arithmetic ("double-double"): a number as the sum of two floats, for the steps where
//! one would lose the last bit.
//!
//! It rests on two error-free transformations. If `|a| >= |b|`, the rounding error of `s = a + b`
//! is exactly `(a - s) + b` (Dekker's Fast2Sum). That of `p = a * b` is exactly `fma(a, b, -p)`.

use super::lane::{Lane, Real};

/// `head + tail`. The tail is at most a few percent of the head, but need not be below its last bit.
#[derive(Clone, Copy)]
pub struct DoubleWord<L> {
    pub head: Real<L>,
    pub tail: Real<L>,
}

impl<L: Lane> DoubleWord<L> {
    /// Fast2Sum: the exact sum, if `large` is 0 or has no bits below the last of `small`.
    #[inline(always)]
    pub fn ordered_sum(large: Real<L>, small: impl Into<Real<L>>) -> Self {
        let small = small.into();
        let head = large + small;
        DoubleWord { head, tail: (large - head) + small }
    }

    /// The exact sum, if the greater operand is also the greater in magnitude.
    #[inline(always)]
    pub fn sum(a: Real<L>, b: f64) -> Self {
        Self::ordered_sum(a.at_least(b), a.at_most(b))
    }

    /// Knuth's 2Sum: the exact sum of any two.
    #[inline(always)]
    pub fn any_sum(a: Real<L>, b: Real<L>) -> Self {
        let head = a + b;
        let from_b = head - a;
        DoubleWord { head, tail: (a - (head - from_b)) + (b - from_b) }
    }

    /// The exact product.
    #[inline(always)]
    pub fn product(a: Real<L>, b: Real<L>) -> Self {
        let head = a * b;
        DoubleWord { head, tail: a.fma(b, -head) }
    }

    /// `a * b + base`, if `base` is 0 or outweighs the product.
    #[inline(always)]
    pub fn fma(a: Real<L>, b: Real<L>, base: impl Into<Real<L>>) -> Self {
        let base = base.into();
        let head = a.fma(b, base);
        DoubleWord { head, tail: a.fma(b, base - head) }
    }

    /// Adds to the tail.
    #[inline(always)]
    pub fn plus(self, small: Real<L>) -> Self {
        DoubleWord { head: self.head, tail: self.tail + small }
    }

    /// The quotient, with one division.
    #[inline(always)]
    pub fn over(self, divisor: Self) -> Self {
        let inverse = 1.0 / divisor.rounded();
        let head = self.rounded() * inverse;
        let excess = head.fma(divisor.head, -self.head) + head.fma(divisor.tail, -self.tail);
        DoubleWord { head, tail: -(excess * inverse) }
    }

    /// The square root, of a number whose tail is tiny.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let head = self.head.sqrt();
        let shortfall = (-head).fma(head, self.head) + self.tail;
        DoubleWord { head, tail: shortfall / head.fma(2.0, L::MIN_POSITIVE) }
    }

    #[inline(always)]
    pub fn rounded(self) -> Real<L> {
        self.head + self.tail
    }
}
