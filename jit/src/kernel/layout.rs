//! How a batch is cut into blocks, to suit the memory that it lies in.

use std::ops::Range;
use std::sync::OnceLock;

use super::{BLOCK_ROWS, Plan};

pub(crate) const CACHE_LINE: usize = 64;
/// Fewer rows than this gain less from aligned vectors than their extra block costs.
const MIN_ALIGNED_ROWS: usize = 2048;
/// A batch of this size does not fit the caches that are near a core.
const MIN_PREFETCHED_BYTES: usize = 4 << 20;
/// Costlier rows than this leave the hardware time to prefetch by itself.
const MAX_PREFETCHED_COST: usize = 40;

/// Cheaper rows than this come in longer blocks, so that starting each is a small part of it.
const MIN_BLOCK_COST: usize = 128;

#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub rows: usize,
    block_rows: usize,
    /// How many rows the first block lacks, so that all others write from the start of a cache
    /// line. A kernel with totals keeps its fixed blocks.
    shift: usize,
    /// The rows in a cache line, if outputs are written past the caches. That saves reading the
    /// lines that are overwritten.
    streamed_line: Option<usize>,
}

impl Layout {
    pub fn plain(rows: usize) -> Layout {
        Layout { rows, block_rows: BLOCK_ROWS, shift: 0, streamed_line: None }
    }

    /// `columns` are the inputs and then the outputs.
    pub fn new(plan: &Plan, columns: &[*mut u8], rows: usize) -> Layout {
        // Each output's item size, and its bytes before the first cache line.
        let mut outputs = (plan.input_columns..columns.len())
            .map(|at| (plan.elements[at].size(), columns[at].align_offset(CACHE_LINE)));
        let Some((size, lead)) = outputs.next() else { return Layout::plain(rows) };
        if plan.total_count() > 0 || rows < MIN_ALIGNED_ROWS || !lead.is_multiple_of(size) {
            return Layout::plain(rows);
        }
        let streams = batch_bytes(plan, rows) > last_cache_bytes()
            && outputs.all(|other| other == (size, lead));
        let block_rows = BLOCK_ROWS * (MIN_BLOCK_COST / plan.cost).max(1);
        Layout {
            rows,
            block_rows,
            shift: (block_rows - lead / size) % block_rows,
            streamed_line: streams.then_some(CACHE_LINE / size),
        }
    }

    /// Whether a run of steps from `row` is streamed. Such writes fault unless they are aligned, and
    /// the rows before the first cache line may hold a whole step.
    pub fn streams_from(self, row: usize) -> bool {
        self.streamed_line.is_some_and(|line| (row + self.shift).is_multiple_of(line))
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

pub(super) fn is_worth_prefetching(plan: &Plan, rows: usize) -> bool {
    plan.cost <= MAX_PREFETCHED_COST
        && plan.input_columns > 0
        && batch_bytes(plan, rows) >= MIN_PREFETCHED_BYTES
}

fn batch_bytes(plan: &Plan, rows: usize) -> usize {
    let columns = &plan.elements[..plan.input_columns + plan.output_columns];
    rows.saturating_mul(columns.iter().map(|element| element.size()).sum())
}

/// A larger batch pushes its own outputs out of the last cache before they could be read.
fn last_cache_bytes() -> usize {
    const MIN_BYTES: usize = 8 << 20;
    const MAX_BYTES: usize = 64 << 20;
    static BYTES: OnceLock<usize> = OnceLock::new();
    *BYTES
        .get_or_init(|| third_level_cache_bytes().unwrap_or(MAX_BYTES).clamp(MIN_BYTES, MAX_BYTES))
}

#[cfg(target_arch = "x86_64")]
fn third_level_cache_bytes() -> Option<usize> {
    use std::arch::x86_64::__cpuid_count;
    // Intel and AMD describe their caches alike, each in a leaf of its own.
    let leaves = [4_u32, 0x8000_001d]
        .into_iter()
        .filter(|&leaf| __cpuid_count(leaf & 0x8000_0000, 0).eax >= leaf);
    let cache = leaves.map(|leaf| __cpuid_count(leaf, 3)).find(|cache| cache.eax >> 5 & 7 == 3)?;
    let ways_partitions_line_sets =
        [cache.ebx >> 22, cache.ebx >> 12 & 0x3ff, cache.ebx & 0xfff, cache.ecx];
    Some(ways_partitions_line_sets.into_iter().map(|less_one| less_one as usize + 1).product())
}

#[cfg(not(target_arch = "x86_64"))]
fn third_level_cache_bytes() -> Option<usize> {
    None
}
