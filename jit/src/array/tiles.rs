//! Runs a job's rows a tile at a time.
//!
//! If every array has long runs, no tile crosses the end of one. An array that is constant within
//! its runs is then a uniform of the kernel, and a contiguous one needs no buffer. With short runs,
//! a tile spans many, so that vectors stay full. It holds a whole number of them, so that the
//! buffer of an array that repeats, such as `(3,)` beside `(n, 3)`, is filled only once.

use std::ops::Range;
use std::sync::Arc;

use exprc_ir::{Fault, Memory};

use super::job::Job;
use super::walk::Walk;
use super::{ArrayKernel, Few};
use crate::element::Element;
use crate::kernel::{BulkCode, Kernel, Lease, Scratch, share};

/// The buffers of a few arrays fit the first cache together.
pub(super) const TILE_ROWS: usize = 1024;
/// The extra cache line keeps buffers from competing for the same sets of that cache.
const BUFFER_WORDS: usize = TILE_ROWS + 8;
/// A tile without buffers can be longer. A thread takes at least this many rows at a time.
pub(super) const LONG_TILE_ROWS: usize = 16 * TILE_ROWS;
/// Starting the kernel anew for each run costs more than buffers do, if runs are shorter than this.
const MIN_LONG_RUN: usize = 384;
/// Each stride has code of its own, which fewer rows than these do not repay.
const MIN_STRIDED_ROWS: usize = 1 << 15;

pub(super) struct Tiling {
    kernel: Arc<Kernel>,
    columns: Few<Walk>,
    /// Whether the kernel itself steps over each column's gaps.
    are_strided: Few<bool>,
    uniforms: Few<Walk>,
    /// None for a reduction, whose results stay in buffers, as `F64` or `I64`.
    outputs: Few<Walk>,
    result_count: usize,
    rows: usize,
    /// No tile crosses a multiple of `run`, or has more than `tile_rows`.
    run: usize,
    tile_rows: usize,
}

impl Tiling {
    pub fn new(kernel: &ArrayKernel, job: &Job<'_>) -> Result<Tiling, Fault> {
        let walk = |operand| Walk::new(operand, &job.axes, |_| true);
        let inputs: Few<Walk> = job.inputs.iter().map(walk).collect();
        let outputs: Few<Walk> =
            job.outputs.iter().filter(|_| job.reduction.is_none()).map(walk).collect();
        let rows = job.rows();
        let shortest_run =
            inputs.iter().chain(&outputs).map(Walk::run_length).min().unwrap_or(rows);
        let run = if shortest_run >= MIN_LONG_RUN { shortest_run } else { rows };
        let is_uniform = |walk: &Walk| walk.is_constant_in_runs() && walk.run_length() >= run;

        let is_strided = |walk: &Walk| {
            rows >= MIN_STRIDED_ROWS
                && walk.run_length() >= run
                && walk.gapped_stride().is_some_and(|stride| {
                    Kernel::reads_strided(kernel.runtime.engine, walk.element, stride)
                })
        };
        let input = |walk: &Walk| match walk.gapped_stride() {
            _ if is_uniform(walk) => (walk.element, 0),
            Some(stride) if is_strided(walk) => (walk.element, stride),
            _ => walk.element.packed(),
        };
        let results = job.outputs.iter().map(|output| match job.reduction {
            None => output.element,
            Some(_) if output.element.raw_type().is_float() => Element::F64,
            Some(_) => Element::I64,
        });
        let variant = (inputs.iter().map(input).collect(), results.collect());
        let (uniforms, columns): (Few<Walk>, Few<Walk>) = inputs.into_iter().partition(is_uniform);
        let lies_in_place = |walk: &Walk| walk.has_contiguous_runs() && walk.run_length() >= run;
        let are_strided = columns.iter().map(is_strided).collect();
        let tile_rows = if !outputs.is_empty()
            && outputs.iter().all(lies_in_place)
            && columns.iter().all(|walk| lies_in_place(walk) || is_strided(walk))
        {
            LONG_TILE_ROWS
        } else if shortest_run < MIN_LONG_RUN {
            whole_runs(shortest_run)
        } else {
            TILE_ROWS
        };
        Ok(Tiling {
            kernel: kernel.kernel_for(variant)?,
            columns,
            are_strided,
            uniforms,
            outputs,
            result_count: job.outputs.len(),
            rows,
            run,
            tile_rows,
        })
    }

    /// Writes the outputs.
    pub fn map(&self) -> Result<(), Fault> {
        if self.run == self.rows && self.tile_rows == LONG_TILE_ROWS {
            let columns: Few<_> =
                self.columns.iter().chain(&self.outputs).map(|walk| walk.address(0)).collect();
            // SAFETY: the job has a row 0. Each column is one run, as the kernel reads it, and the arrays' own
            // contract keeps the outputs apart.
            return unsafe {
                let uniforms: Few<u64> =
                    self.uniforms.iter().map(|walk| walk.word_at(walk.address(0))).collect();
                self.kernel.run_columns(self.rows, &columns, &uniforms, &Memory::default(), &mut [])
            };
        }
        let code = self.code();
        let repeats =
            |walk: &Walk| !walk.is_one_run() && walk.first_repetition(self.tile_rows) == 0;
        let is_steady = self.run == self.rows
            && self.outputs.iter().all(Walk::is_flat)
            && self.columns.iter().all(|walk| walk.is_flat() || repeats(walk));
        let unit = if self.run < LONG_TILE_ROWS { self.run } else { self.tile_rows };
        let task_rows = LONG_TILE_ROWS.next_multiple_of(unit);
        share(self.threads(code, self.rows), (0..self.rows).step_by(task_rows), |starts| {
            let mut runner = self.runner(code);
            for start in starts {
                let rows = start..self.rows.min(start + task_rows);
                if self.tile_rows == LONG_TILE_ROWS && self.run < LONG_TILE_ROWS {
                    runner.run_in_place(rows)?;
                } else if is_steady {
                    runner.run_steadily(rows)?;
                } else {
                    runner.run(rows, |_, _| {})?;
                }
            }
            Ok(())
        })
    }

    pub fn code(&self) -> &BulkCode {
        // Buffers are in the cache already.
        self.kernel.code_for(self.rows, self.columns.iter().all(Walk::is_flat))
    }

    pub fn threads(&self, code: &BulkCode, rows: usize) -> usize {
        self.kernel.useful_threads(code, rows)
    }

    pub fn runner<'a>(&'a self, code: &'a BulkCode) -> Runner<'a> {
        let mut scratch = Lease::take();
        let words = BUFFER_WORDS * (self.columns.len() + self.result_count + 1);
        if scratch.words.len() < words {
            scratch.words.resize(words, 0.0);
        }
        let buffered = Few::from_elem(0..0, self.columns.len());
        Runner {
            tiling: self,
            code,
            scratch,
            buffered,
            uniforms: None,
            no_buffers: Memory::default(),
        }
    }
}

/// The rows of as many runs as fit a tile; if it can be, a number that leaves no vector part full.
fn whole_runs(run: usize) -> usize {
    let units = [64, 32, 16, 1]
        .map(|vector: usize| run << vector.trailing_zeros().saturating_sub(run.trailing_zeros()));
    units
        .into_iter()
        .find(|&unit| unit <= TILE_ROWS)
        .map_or(TILE_ROWS, |unit| TILE_ROWS / unit * unit)
}

/// One thread's buffers.
pub(super) struct Runner<'a> {
    tiling: &'a Tiling,
    code: &'a BulkCode,
    scratch: Lease,
    /// The rows that each column's buffer holds, as their first repetition.
    buffered: Few<Range<usize>>,
    /// What the shared words were computed from.
    uniforms: Option<Few<u64>>,
    no_buffers: Memory,
}

/// The words of each result for one tile of a reduction.
pub(super) struct Results<'a> {
    words: &'a [u64],
    rows: usize,
}

impl Results<'_> {
    pub fn get(&self, result: usize) -> &[u64] {
        &self.words[result * BUFFER_WORDS..][..self.rows]
    }
}

impl Runner<'_> {
    /// Runs `rows`, which no other thread may, and shows `consume` each tile's rows and results.
    pub fn run(
        &mut self,
        rows: Range<usize>,
        mut consume: impl FnMut(Range<usize>, Results<'_>),
    ) -> Result<(), Fault> {
        let Tiling { run, tile_rows, ref columns, .. } = *self.tiling;
        assert!(rows.end <= self.tiling.rows);
        let first_word = self.scratch.words.as_ptr().align_offset(64);
        let mut start = rows.start;
        while start < rows.end {
            let end = rows.end.min(start + tile_rows).min(start - start % run + run);
            self.run_tile(start..end, first_word).map_err(|fault| after_rows(fault, start))?;
            let words = bytemuck::cast_slice(
                &self.scratch.words[first_word + BUFFER_WORDS * columns.len()..],
            );
            consume(start..end, Results { words, rows: end - start });
            start = end;
        }
        Ok(())
    }

    /// [`Runner::run`] for whole runs that need no buffers. They are short enough for the time
    /// between them to count, so each address is found from the last.
    fn run_in_place(&mut self, mut rows: Range<usize>) -> Result<(), Fault> {
        let Tiling { ref kernel, ref columns, ref uniforms, ref outputs, run, .. } = *self.tiling;
        assert!(
            rows.end <= self.tiling.rows
                && rows.start.is_multiple_of(run)
                && rows.len().is_multiple_of(run)
        );
        let Scratch { pointers, shared, .. } = &mut *self.scratch;
        let walks = || uniforms.iter().chain(columns).chain(outputs);
        let mut words = Few::from_elem(0, uniforms.len());
        let words = &mut words[..];
        while !rows.is_empty() {
            let (counts, steps): (Few<usize>, Few<isize>) =
                walks().map(|walk| walk.spacing(rows.start, run)).unzip();
            pointers.clear();
            pointers.extend(walks().map(|walk| walk.address(rows.start)));
            for _ in 0..counts.into_iter().fold(rows.len() / run, usize::min) {
                let (items, arrays) = pointers.split_at(words.len());
                // SAFETY: each pointer is at this run's first item, and the rows are this thread's.
                let outcome = unsafe {
                    for ((word, walk), &item) in words.iter_mut().zip(uniforms).zip(items) {
                        *word = walk.word_at(item);
                    }
                    (kernel.fill_shared(shared, words, run, &self.no_buffers, self.code)).and_then(
                        |()| kernel.run_tile(self.code, run, arrays, shared, &self.no_buffers),
                    )
                };
                outcome.map_err(|fault| after_rows(fault, rows.start))?;
                for (pointer, &step) in pointers.iter_mut().zip(&steps) {
                    *pointer = pointer.wrapping_offset(step);
                }
                rows.start += run;
            }
        }
        Ok(())
    }

    /// [`Runner::run`] if each array is one contiguous run, or is the same in every tile. After the
    /// first tile, only the addresses of the former change.
    fn run_steadily(&mut self, rows: Range<usize>) -> Result<(), Fault> {
        let Tiling { ref kernel, ref columns, ref outputs, tile_rows, .. } = *self.tiling;
        assert!(rows.end <= self.tiling.rows);
        self.run(rows.start..rows.end.min(rows.start + tile_rows), |_, _| {})?;
        let step =
            |walk: &Walk| if walk.is_one_run() { tile_rows * walk.element.size() } else { 0 };
        let steps: Few<usize> = columns.iter().chain(outputs).map(step).collect();
        let Scratch { pointers, shared, .. } = &mut *self.scratch;
        for start in rows.clone().step_by(tile_rows).skip(1) {
            for (pointer, &step) in pointers.iter_mut().zip(&steps) {
                *pointer = pointer.wrapping_add(step);
            }
            let count = tile_rows.min(rows.end - start);
            // SAFETY: each pointer has moved on with the rows, or still has a whole tile's items.
            unsafe { kernel.run_tile(self.code, count, pointers, shared, &self.no_buffers) }
                .map_err(|fault| after_rows(fault, start))?;
        }
        Ok(())
    }

    fn run_tile(&mut self, rows: Range<usize>, first_word: usize) -> Result<(), Fault> {
        let Tiling { kernel, columns, uniforms, outputs, result_count, .. } = self.tiling;
        let scratch = &mut *self.scratch;
        // SAFETY: `run` keeps the rows within the job's.
        let words: Few<u64> =
            uniforms.iter().map(|walk| unsafe { walk.word_at(walk.address(rows.start)) }).collect();
        if self.uniforms.as_ref() != Some(&words) {
            kernel.fill_shared(
                &mut scratch.shared,
                &words,
                rows.len(),
                &self.no_buffers,
                self.code,
            )?;
            self.uniforms = Some(words);
        }

        let buffers = scratch.words[first_word..].as_mut_ptr();
        let buffer = |at: usize| buffers.wrapping_add(at * BUFFER_WORDS).cast::<u8>();
        scratch.pointers.clear();
        for (at, (walk, buffered)) in columns.iter().zip(&mut self.buffered).enumerate() {
            let strided = self.tiling.are_strided[at].then(|| walk.address(rows.start));
            scratch.pointers.push(strided.or_else(|| walk.contiguous(&rows)).unwrap_or_else(
                || {
                    let first = walk.first_repetition(rows.start);
                    if first != buffered.start || rows.len() > buffered.len() {
                        // SAFETY: a tile that needs a buffer has no more rows than fit one.
                        unsafe { walk.gather(rows.clone(), buffer(at)) };
                        *buffered = first..first + rows.len();
                    }
                    buffer(at)
                },
            ));
        }
        for at in 0..*result_count {
            let in_place = outputs.get(at).and_then(|walk| walk.contiguous(&rows));
            scratch.pointers.push(in_place.unwrap_or(buffer(columns.len() + at)));
        }
        // SAFETY: each pointer has the tile's items, in an array or in a buffer of its own.
        unsafe {
            kernel.run_tile(
                self.code,
                rows.len(),
                &scratch.pointers,
                &scratch.shared,
                &self.no_buffers,
            )
        }?;
        for (at, walk) in (columns.len()..).zip(outputs) {
            if scratch.pointers[at] == buffer(at) {
                // SAFETY: the kernel has filled the buffer, and these rows are this thread's.
                unsafe { walk.scatter(rows.clone(), buffer(at)) };
            }
        }
        Ok(())
    }
}

fn after_rows(mut fault: Fault, count: usize) -> Fault {
    fault.row = fault.row.map(|row| count + row);
    fault
}
