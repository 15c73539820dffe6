//! A function as one polynomial for each of 16 pieces, which grow with the argument.

use super::double_word::DoubleWord;
use super::lane::{Bits, Lane, Real};

/// One piece of a table, whose layout `tables` describes.
#[derive(Clone, Copy)]
pub struct Piece<L> {
    table: &'static [[f64; 16]],
    index: Bits<L>,
}

impl<L: Lane> Piece<L> {
    /// The piece that the exponent of `growth` names, which is from 1 up to 2^16.
    #[inline(always)]
    pub fn of(table: &'static [[f64; 16]], growth: Real<L>) -> Self {
        Piece { table, index: growth.bits() >> L::FRACTION_BITS }
    }

    #[inline(always)]
    pub fn centre(self) -> Real<L> {
        self.entry(0)
    }

    /// The function, `t` away from the centre.
    #[inline(always)]
    pub fn at(self, t: Real<L>) -> DoubleWord<L> {
        let mut small = self.entry(self.table.len() - 1);
        for row in (4..self.table.len() - 1).rev() {
            small = small.fma(t, self.entry(row));
        }
        let linear = DoubleWord::product(self.entry(3), t);
        DoubleWord::ordered_sum(self.entry(1), linear.head)
            .plus(small.fma(t, linear.tail + self.entry(2)))
    }

    #[inline(always)]
    fn entry(self, row: usize) -> Real<L> {
        self.index.lookup(&self.table[row])
    }
}
