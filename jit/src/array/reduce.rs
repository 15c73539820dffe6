//! Folds a job's results over its reduced axes.
//!
//! Those axes are next to each other, so a row's number is `(outer * length + index) * inner + i`,
//! and each pair of `outer` and `i` has one total. Totals are doubles or 64-bit integers.
//!
//! - If `inner` is 1, a total's rows follow each other. They are folded *along* in the order of a
//!   kernel's totals: by blocks, each in lanes. Threads share the blocks.
//! - Otherwise neighbouring totals are folded *across*, all together, from the first index to the
//!   last. Threads share the totals.

use std::ops::Range;

use exprc_ir::{Accuracy, Fault, Op, Width};
use multiversion::multiversion;

use super::Few;
use super::job::Job;
use super::tiles::{LONG_TILE_ROWS, TILE_ROWS, Tiling};
use super::walk::Walk;
use crate::element::Element;
use crate::kernel::{BLOCK_ROWS, LANES, fold_lanes, share};

/// How many blocks' totals are kept before they are folded, which bounds the memory.
const MAX_BLOCKS_AT_ONCE: usize = 1 << 13;

/// How a reduction combines two numbers. Integers wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fold {
    /// Their sum; 0 with no rows.
    Sum,
    /// Their product; 1 with no rows.
    Product,
    /// The lesser, or NaN if either is.
    Min,
    /// The greater, or NaN if either is.
    Max,
    /// The lesser, or NaN if both are.
    NanMin,
    /// The greater, or NaN if both are.
    NanMax,
}

/// What to reduce.
#[derive(Clone, Copy, Debug)]
pub struct Reduction<'a> {
    /// One for each result.
    pub folds: &'a [Fold],
    /// The axis, or `None` for all.
    pub axis: Option<usize>,
    /// Whether to take the items in row-major order, so that not even the layout changes the bits.
    /// Memory order is faster.
    pub is_row_major: bool,
}

impl Reduction<'_> {
    pub(super) fn covers(&self, axis: usize) -> bool {
        self.axis.is_none_or(|reduced| reduced == axis)
    }
}

/// A fold on words, and the array that takes its totals.
struct Total {
    fold: Fold,
    is_float: bool,
    output: Walk,
}

/// Evaluates `$body` with the fold's identity and its function, each on its own type of number.
macro_rules! with_fold {
    ($total:expr, |$identity:ident, $combine:ident| $body:expr) => {{
        macro_rules! case {
            ($start:expr, $function:expr) => {{
                let $identity = $start;
                let $combine = $function;
                $body
            }};
        }
        let op = |op: Op, a, b| op.apply(Accuracy::Standard, &[a, b]);
        match ($total.fold, $total.is_float) {
            (Fold::Sum, true) => case!(-0.0_f64, |a: f64, b: f64| a + b),
            (Fold::Product, true) => case!(1.0_f64, |a: f64, b: f64| a * b),
            (Fold::Min, true) => case!(f64::INFINITY, |a, b| op(Op::Min, a, b)),
            (Fold::Max, true) => case!(f64::NEG_INFINITY, |a, b| op(Op::Max, a, b)),
            (Fold::NanMin, true) => {
                case!(f64::NAN, |a: f64, b: f64| if (b < a) | a.is_nan() { b } else { a })
            }
            (Fold::NanMax, true) => {
                case!(f64::NAN, |a: f64, b: f64| if (b > a) | a.is_nan() { b } else { a })
            }
            (Fold::Sum, false) => case!(0_i64, i64::wrapping_add),
            (Fold::Product, false) => case!(1_i64, i64::wrapping_mul),
            (Fold::Min | Fold::NanMin, false) => case!(i64::MAX, i64::min),
            (Fold::Max | Fold::NanMax, false) => case!(i64::MIN, i64::max),
        }
    }};
}

impl Total {
    fn all(job: &Job<'_>, folds: &[Fold]) -> Few<Total> {
        let total = |(output, &fold)| {
            let output = Walk::new(output, &job.axes, |axis| !axis.is_reduced);
            Total { fold, is_float: output.element.raw_type().is_float(), output }
        };
        job.outputs.iter().zip(folds).map(total).collect()
    }

    fn identity(&self) -> u64 {
        with_fold!(self, |identity, _combine| bytemuck::cast(identity))
    }

    /// Writes the totals from number `first` on, and leaves `words` spoilt.
    fn write(&self, first: usize, words: &mut [u64]) {
        let element = self.output.element;
        let count = words.len();
        if element.size() == 4 {
            let items: &mut [u32] = bytemuck::cast_slice_mut(words);
            for at in 0..count {
                let word: u64 = bytemuck::cast([items[2 * at], items[2 * at + 1]]);
                let is_single = element == Element::F32;
                items[at] =
                    if is_single { Width::W32.float_word(f64::from_bits(word)) } else { word }
                        as u32;
            }
        }
        // SAFETY: the callers write each of the job's totals once, from one thread.
        unsafe { self.output.scatter(first..first + count, words.as_mut_ptr().cast()) };
    }
}

/// Writes the totals of a job that has no rows.
pub(super) fn write_identities(job: &Job<'_>) {
    let Some(reduction) = job.reduction else { return };
    let count = job.axes.iter().filter(|axis| !axis.is_reduced).map(|axis| axis.extent).product();
    for total in Total::all(job, reduction.folds) {
        for at in 0..count {
            total.write(at, &mut [if total.fold == Fold::Sum { 0 } else { total.identity() }]);
        }
    }
}

pub(super) fn run(tiling: &Tiling, job: &Job<'_>, folds: &[Fold]) -> Result<(), Fault> {
    let extent_of =
        |axes: &mut dyn Iterator<Item = &super::job::Axis>| axes.map(|axis| axis.extent).product();
    let length: usize = extent_of(&mut job.axes.iter().filter(|axis| axis.is_reduced));
    let outer: usize = extent_of(&mut job.axes.iter().take_while(|axis| !axis.is_reduced));
    let inner = job.rows() / (outer * length);
    let reducer = Reducer { tiling, totals: Total::all(job, folds), outer, length, inner };
    if inner == 1 { reducer.along() } else { reducer.across() }
}

struct Reducer<'a> {
    tiling: &'a Tiling,
    totals: Few<Total>,
    outer: usize,
    length: usize,
    inner: usize,
}

impl Reducer<'_> {
    fn blocks_per_total(&self) -> usize {
        self.length.div_ceil(BLOCK_ROWS)
    }

    fn first_row_of(&self, block: usize) -> usize {
        block / self.blocks_per_total() * self.length + block % self.blocks_per_total() * BLOCK_ROWS
    }

    fn along(&self) -> Result<(), Fault> {
        let code = self.tiling.code();
        let per_total = self.blocks_per_total();
        let blocks = self.outer * per_total;
        let per_task = LONG_TILE_ROWS.div_ceil(self.length.min(BLOCK_ROWS)).min(blocks);
        let task_words = per_task * self.totals.len();
        let task = |first: usize| first..blocks.min(first + per_task);
        if per_total == 1 {
            let threads = self.tiling.threads(code, self.outer * self.length);
            return share(threads, (0..blocks).step_by(per_task).map(task), |tasks| {
                let mut runner = self.tiling.runner(code);
                let mut parts = vec![0; task_words];
                for blocks in tasks {
                    self.fold_blocks(&mut runner, blocks.clone(), &mut parts)?;
                    for (total, parts) in self.totals.iter().zip(parts.chunks_mut(per_task)) {
                        total.write(blocks.start, &mut parts[..blocks.len()]);
                    }
                }
                Ok(())
            });
        }

        let mut running: Few<u64> = self.totals.iter().map(Total::identity).collect();
        let at_once = MAX_BLOCKS_AT_ONCE.min(blocks).next_multiple_of(per_task);
        let mut parts = vec![0; at_once * self.totals.len()];
        for start in (0..blocks).step_by(at_once) {
            let end = blocks.min(start + at_once);
            let tasks = || (start..end).step_by(per_task).map(task);
            let threads =
                self.tiling.threads(code, self.first_row_of(end) - self.first_row_of(start));
            share(threads, tasks().zip(parts.chunks_mut(task_words)), |tasks| {
                let mut runner = self.tiling.runner(code);
                for (blocks, parts) in tasks {
                    self.fold_blocks(&mut runner, blocks, parts)?;
                }
                Ok(())
            })?;
            for (blocks, parts) in tasks().zip(parts.chunks(task_words)) {
                for ((total, word), parts) in
                    self.totals.iter().zip(&mut running).zip(parts.chunks(per_task))
                {
                    for (block, &part) in blocks.clone().zip(parts) {
                        *word = with_fold!(total, |_identity, combine| {
                            bytemuck::cast(combine(bytemuck::cast(*word), bytemuck::cast(part)))
                        });
                        if (block + 1) % per_total == 0 {
                            total.write(
                                block / per_total,
                                &mut [std::mem::replace(word, total.identity())],
                            );
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Puts each block's total in `parts`, which has an equal stretch for each result.
    fn fold_blocks(
        &self,
        runner: &mut super::tiles::Runner<'_>,
        blocks: Range<usize>,
        parts: &mut [u64],
    ) -> Result<(), Fault> {
        let stretch = parts.len() / self.totals.len();
        let index = blocks.start % self.blocks_per_total() * BLOCK_ROWS;
        // Lanes would cost more than the rows of a short total, where there are many.
        let is_plain = self.length < LANES && self.outer > 1;
        let start = |total: &Total| Along {
            lanes: [total.identity(); LANES],
            index,
            length: self.length,
            is_plain,
            done: 0,
        };
        let mut states: Few<Along> = self.totals.iter().map(start).collect();
        runner.run(self.first_row_of(blocks.start)..self.first_row_of(blocks.end), |_, results| {
            for (at, (state, parts)) in states.iter_mut().zip(parts.chunks_mut(stretch)).enumerate()
            {
                with_fold!(self.totals[at], |identity, combine| state.feed(
                    results.get(at),
                    parts,
                    identity,
                    combine
                ));
            }
        })
    }

    fn across(&self) -> Result<(), Fault> {
        let Reducer { tiling, outer, length, inner, .. } = *self;
        let code = tiling.code();
        // A task has some of one outer index's totals, or all those of several.
        let width = inner.min(4 * TILE_ROWS);
        let height =
            if width < inner { 1 } else { (LONG_TILE_ROWS / (length * inner)).clamp(1, outer) };
        let tasks = (0..outer).step_by(height).flat_map(|top| {
            (0..inner)
                .step_by(width)
                .map(move |left| (top..outer.min(top + height), left..inner.min(left + width)))
        });
        let task_count = outer.div_ceil(height) * inner.div_ceil(width);
        share(tiling.threads(code, outer * length * inner).min(task_count), tasks, |tasks| {
            let mut runner = tiling.runner(code);
            let mut words = vec![0; height * width * self.totals.len()];
            for (outers, inners) in tasks {
                for (total, words) in self.totals.iter().zip(words.chunks_mut(height * width)) {
                    words.fill(total.identity());
                }
                let first_row = outers.start * length * inner + inners.start;
                let (stretches, stretch_rows) = if width < inner {
                    (length, inners.len())
                } else {
                    (1, outers.len() * length * inner)
                };
                for start in (0..stretches).map(|index| first_row + index * inner) {
                    runner.run(start..start + stretch_rows, |rows, results| {
                        for (at, words) in words.chunks_mut(height * width).enumerate() {
                            with_fold!(self.totals[at], |_identity, combine| {
                                self.fold_across(
                                    rows.start - first_row,
                                    results.get(at),
                                    words,
                                    combine,
                                );
                            });
                        }
                    })?;
                }
                for (total, words) in self.totals.iter().zip(words.chunks_mut(height * width)) {
                    total.write(
                        outers.start * inner + inners.start,
                        &mut words[..outers.len() * inners.len()],
                    );
                }
            }
            Ok(())
        })
    }

    /// Folds `items`, which start `offset` rows after the first of `totals`.
    fn fold_across<T: bytemuck::Pod>(
        &self,
        offset: usize,
        items: &[u64],
        totals: &mut [u64],
        combine: impl Fn(T, T) -> T,
    ) {
        let mut items: &[T] = bytemuck::cast_slice(items);
        let totals: &mut [T] = bytemuck::cast_slice_mut(totals);
        let mut line = offset / (self.length * self.inner) * self.inner;
        let mut index = offset / self.inner % self.length;
        let mut position = offset % self.inner;
        while !items.is_empty() {
            let count = items.len().min(self.inner - position);
            let totals = &mut totals[line + position..];
            if count < LANES {
                combine_each(totals, &items[..count], &combine);
            } else {
                combine_many(totals, &items[..count], &combine);
            }
            items = &items[count..];
            position = 0;
            index += 1;
            if index == self.length {
                index = 0;
                line += self.inner;
            }
        }
    }
}

#[inline(always)]
fn combine_each<T: Copy>(totals: &mut [T], items: &[T], combine: impl Fn(T, T) -> T) {
    for (total, &item) in totals.iter_mut().zip(items) {
        *total = combine(*total, item);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn combine_many<T: Copy, F: Fn(T, T) -> T>(totals: &mut [T], items: &[T], combine: F) {
    combine_each(totals, items, combine);
}

/// How far the fold of consecutive blocks has come.
struct Along {
    lanes: [u64; LANES],
    /// The next item's index within its total, and how many a total has.
    index: usize,
    length: usize,
    /// Whether to fold from first to last, in the first lane.
    is_plain: bool,
    /// How many blocks are finished.
    done: usize,
}

impl Along {
    fn feed<T: bytemuck::Pod>(
        &mut self,
        items: &[u64],
        parts: &mut [u64],
        identity: T,
        combine: impl Fn(T, T) -> T,
    ) {
        let mut items: &[T] = bytemuck::cast_slice(items);
        let parts: &mut [T] = bytemuck::cast_slice_mut(parts);
        let lanes: &mut [T] = bytemuck::cast_slice_mut(&mut self.lanes);
        while !items.is_empty() {
            let block_end = self.length.min((self.index + 1).next_multiple_of(BLOCK_ROWS));
            let (taken, rest) = items.split_at(items.len().min(block_end - self.index));
            if self.is_plain {
                lanes[0] = taken.iter().copied().fold(lanes[0], &combine);
            } else {
                fold_into_lanes(lanes, self.index % LANES, taken, &combine);
            }
            items = rest;
            self.index += taken.len();
            if self.index < block_end {
                return;
            }
            if self.is_plain {
                parts[self.done] = std::mem::replace(&mut lanes[0], identity);
            } else {
                parts[self.done] = fold_lanes(lanes, &combine);
                lanes.fill(identity);
            }
            self.done += 1;
            if self.index == self.length {
                self.index = 0;
            }
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn fold_into_lanes<T: Copy, F: Fn(T, T) -> T>(
    lanes: &mut [T],
    first_lane: usize,
    items: &[T],
    combine: F,
) {
    let (head, rest) = items.split_at(items.len().min((LANES - first_lane) % LANES));
    combine_each(&mut lanes[first_lane..], head, &combine);
    let (whole, tail) = rest.as_chunks::<LANES>();
    // A copy can stay in registers.
    let mut held: [T; LANES] = std::array::from_fn(|lane| lanes[lane]);
    for chunk in whole {
        combine_each(&mut held, chunk, &combine);
    }
    lanes.copy_from_slice(&held);
    combine_each(lanes, tail, &combine);
}
