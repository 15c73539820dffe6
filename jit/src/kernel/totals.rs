//! The fixed order in which rows are reduced.
//!
//! Within a block, row `r` goes to accumulator `r % LANES`. The accumulators are folded as a
//! tree, and the blocks from first to last. Any vector width that divides `LANES` can follow this.

use exprc_ir::{Accuracy, Op};

/// How many accumulators a total has.
pub(crate) const LANES: usize = 32;

/// The value that combining with changes nothing.
pub(super) fn identity(combine: Op) -> f64 {
    match combine {
        Op::Min => f64::INFINITY,
        Op::Max => f64::NEG_INFINITY,
        _ => -0.0,
    }
}

#[inline]
pub(super) fn combine(op: Op, a: f64, b: f64) -> f64 {
    match op {
        Op::Min => Op::Min.apply(Accuracy::Standard, &[a, b]),
        Op::Max => Op::Max.apply(Accuracy::Standard, &[a, b]),
        _ => a + b,
    }
}

/// Starts the totals of a batch of `rows` rows.
pub(super) fn begin(reductions: impl Iterator<Item = Op>, totals: &mut [f64], rows: usize) {
    for (total, op) in totals.iter_mut().zip(reductions) {
        *total = if rows == 0 && op == Op::Add { 0.0 } else { identity(op) };
    }
}

/// Folds one block's accumulators, which it overwrites.
#[inline]
pub(crate) fn fold_lanes<T: Copy>(lanes: &mut [T], combine: impl Fn(T, T) -> T) -> T {
    let mut width = LANES;
    while width > 1 {
        width /= 2;
        let (low, high) = lanes.split_at_mut(width);
        for (a, b) in low.iter_mut().zip(high) {
            *a = combine(*a, *b);
        }
    }
    lanes[0]
}

/// Adds the next block's totals.
pub(super) fn add_block(reductions: impl Iterator<Item = Op>, totals: &mut [f64], block: &[f64]) {
    for ((total, &part), op) in totals.iter_mut().zip(block).zip(reductions) {
        *total = combine(op, *total, part);
    }
}
