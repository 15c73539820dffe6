//! How a batch is cut into blocks, to suit the memory that it lies in.

use std::ops::Range;

use super::{BLOCK_ROWS, Plan};

const CACHE_LINE: usize = 64;
/// Fewer rows than this gain less from aligned vectors than their extra block costs.
const FEWEST_ALIGNED_ROWS: usize = 2048;
/// A batch of this size pushes its own outputs out of any cache before they could be read.
const FEWEST_STREAMED_BYTES: usize = 64 << 20;

/// Cheaper rows than this come in longer blocks, so that starting each is a small part of it.
const LEAST_BLOCK_COST: usize = 128;

#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub rows: usize,
    block_rows: usize,
    /// How many rows the first block lacks, so that all others write from the start of a cache
    /// line. A kernel with totals keeps its fixed blocks.
    shift: usize,
    /// Whether to write past the caches, which saves reading the lines that are overwritten.
    streams: bool,
}

impl Layout {
    /// `columns` are the inputs and then the outputs.
    pub fn new(plan: &Plan, columns: &[*mut f64], rows: usize) -> Layout {
        let mut leads =
            columns[plan.input_columns..].iter().map(|cells| cells.align_offset(CACHE_LINE));
        match leads.next() {
            Some(lead)
                if plan.total_count() == 0
                    && rows >= FEWEST_ALIGNED_ROWS
                    && lead < CACHE_LINE / 8 =>
            {
                let is_large = rows.saturating_mul(8 * columns.len()) >= FEWEST_STREAMED_BYTES;
                let streams = is_large && leads.all(|other| other == lead);
                let block_rows = BLOCK_ROWS * (LEAST_BLOCK_COST / plan.cost).max(1);
                Layout { rows, block_rows, shift: (block_rows - lead) % block_rows, streams }
            }
            _ => Layout { rows, block_rows: BLOCK_ROWS, shift: 0, streams: false },
        }
    }

    /// Whether a run of steps from `row` is streamed. Such writes fault unless they are aligned, and
    /// the rows before the first cache line may hold a whole step.
    pub fn streams_from(self, row: usize) -> bool {
        self.streams && (row + self.shift).is_multiple_of(CACHE_LINE / 8)
    }

    pub fn block_count(self) -> usize {
        (self.rows + self.shift).div_ceil(self.block_rows)
    }

    pub fn block(self, number: usize) -> Range<usize> {
        let start =
            |number: usize| (number * self.block_rows).saturating_sub(self.shift).min(self.rows);
        start(number)..start(number + 1)
    }
}
