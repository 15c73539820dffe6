//! Runs one block of a batch's rows.

use std::ops::Range;

use exprc_ir::{Access, Fault, FaultKind, Memory, Span};

use super::layout::Layout;
use super::plan::Source;
use super::scratch::Lease;
use super::totals::{self, LANES};
use super::{Code, Kernel};
use crate::native::VectorCode;
use crate::stats::Tier;

/// A batch, as all threads see it.
pub(super) struct Job<'a> {
    pub kernel: &'a Kernel,
    pub code: &'a Code,
    pub memory: &'a Memory,
    /// The input columns and then the output columns, each with all the rows.
    pub columns: &'a [*mut f64],
    pub shared: &'a [u64],
    pub layout: Layout,
}

// SAFETY: threads only read the inputs, and each writes the rows of its own blocks alone.
unsafe impl Sync for Job<'_> {}

/// What row code is called with.
pub(crate) struct Rows<'a> {
    /// Laid out as the plan says. A column's pointer is valid at the offsets in `range`.
    pub pointers: &'a [*mut f64],
    pub shared: &'a [u64],
    pub range: Range<usize>,
}

/// One thread's share of a job.
pub(super) struct Worker<'a> {
    job: &'a Job<'a>,
    /// The pointer table, and the accumulators that it ends with.
    scratch: Lease,
    bulk_rows: usize,
}

impl<'a> Worker<'a> {
    pub fn new(job: &'a Job<'a>) -> Worker<'a> {
        let mut scratch = Lease::take();
        scratch.cells.resize(LANES * job.kernel.plan.total_count(), 0.0);
        Worker { job, scratch, bulk_rows: 0 }
    }

    /// Runs block number `block`, and writes its totals.
    ///
    /// # Safety
    /// The job's columns must be as its fields say, and no other thread may run this block.
    pub unsafe fn run_block(
        &mut self,
        block: usize,
        block_totals: &mut [f64],
    ) -> Result<(), Fault> {
        let Job { kernel, code, memory, columns, shared, layout } = *self.job;
        let range = layout.block(block);
        if kernel.runtime.cancel.is_cancelled() {
            let mut fault = Fault::new(FaultKind::Cancelled, Span::NONE);
            fault.row = Some(range.start);
            return Err(fault);
        }
        let scratch = &mut *self.scratch;
        scratch.pointers.clear();
        scratch.pointers.extend(columns);
        for (lanes, op) in scratch.cells.chunks_mut(LANES).zip(kernel.plan.reductions()) {
            lanes.fill(totals::identity(op));
            scratch.pointers.push(lanes.as_mut_ptr());
        }
        let rows = Rows { pointers: &scratch.pointers, shared, range };
        // SAFETY: the table is the caller's columns and this worker's accumulators.
        self.bulk_rows += unsafe {
            match code {
                Code::Vector(vector) => self.job.run_vectors(vector, &rows)?,
                Code::Scalar(native) => {
                    native.run(&rows, &mut kernel.runtime.begin_run(Access::Shared(memory)))?;
                    rows.range.len()
                }
                Code::RowByRow => self.job.run_row_by_row(&rows).map(|()| 0)?,
            }
        };
        let accumulators = scratch.cells.chunks_mut(LANES).zip(kernel.plan.reductions());
        for (total, (lanes, op)) in block_totals.iter_mut().zip(accumulators) {
            *total = totals::fold_lanes(op, lanes);
        }
        Ok(())
    }
}

impl Drop for Worker<'_> {
    fn drop(&mut self) {
        if let Some(stats) = &self.job.kernel.runtime.stats {
            let tier =
                if let Code::Vector(vector) = self.job.code { vector.tier() } else { Tier::Scalar };
            stats.count_rows(tier, self.bulk_rows);
        }
    }
}

impl Job<'_> {
    /// Runs `rows` in vectors, and gives how many rows that did. Vector code gives up on a step
    /// in which a row may fault, before it writes anything; scalar code then finds out.
    unsafe fn run_vectors(&self, vector: &VectorCode, rows: &Rows<'_>) -> Result<usize, Fault> {
        let Range { mut start, end } = rows.range;
        let (step, mut vector_rows) = (vector.step(), rows.range.len());
        let whole_steps_end = end - (end - start) % step;
        let part = |range| Rows { range, ..*rows };
        while start < end {
            // SAFETY: each part lies within the caller's rows, `run` gets whole steps, and the
            // layout streams only from the start of a cache line.
            unsafe {
                if start < whole_steps_end {
                    let streams = self.layout.streams_from(start);
                    start = vector.run(&part(start..whole_steps_end), streams);
                    if start == whole_steps_end {
                        continue;
                    }
                } else if self.run_padded(vector, &part(start..end)) {
                    break;
                }
                let refused = start..end.min(start + step);
                (start, vector_rows) = (refused.end, vector_rows - refused.len());
                self.run_row_by_row(&part(refused))?;
            }
        }
        Ok(vector_rows)
    }

    /// Runs less than a step's rows on copies that repeat the last row, and says whether it did.
    unsafe fn run_padded(&self, vector: &VectorCode, rows: &Rows<'_>) -> bool {
        let (start, count, step) = (rows.range.start, rows.range.len(), vector.step());
        let mut lease = Lease::take();
        let scratch = &mut *lease;
        scratch.cells.resize(step * rows.pointers.len(), 0.0);
        scratch.pointers.clear();
        let offset = |index: usize| if index < self.columns.len() { start } else { start % LANES };
        for (index, copy) in scratch.cells.chunks_mut(step).enumerate() {
            // SAFETY: these are the caller's rows, or their accumulators.
            let original = unsafe {
                std::slice::from_raw_parts(rows.pointers[index].add(offset(index)), count)
            };
            copy[..count].copy_from_slice(original);
            copy[count..].fill(original[count - 1]);
            scratch.pointers.push(copy.as_mut_ptr().wrapping_sub(offset(index)));
        }
        let padded =
            Rows { pointers: &scratch.pointers, shared: rows.shared, range: start..start + step };
        // SAFETY: each pointer is placed so that the step's offsets fall within its copy.
        if unsafe { vector.run(&padded, false) } == start {
            return false;
        }
        for (index, copy) in
            scratch.cells.chunks(step).enumerate().skip(self.kernel.plan.input_columns)
        {
            // SAFETY: these are outputs or accumulators, at the places that were read above.
            unsafe {
                rows.pointers[index]
                    .add(offset(index))
                    .copy_from_nonoverlapping(copy.as_ptr(), count)
            };
        }
        true
    }

    unsafe fn run_row_by_row(&self, rows: &Rows<'_>) -> Result<(), Fault> {
        let Kernel { plan, runtime, row: function, .. } = self.kernel;
        let mut scratch = Lease::take();
        let cells = &mut scratch.shared;
        cells.clear();
        cells.resize(plan.sources.len(), 0);
        cells.extend(&rows.shared[..plan.shared_count()]);
        let arg_count = cells.len();
        cells.resize(arg_count + plan.sinks.len(), 0);
        let (args, results) = cells.split_at_mut(arg_count);
        if let Some(stats) = &runtime.stats {
            stats.count_rows(function.tier(), rows.range.len());
        }
        let mut run = runtime.begin_run(Access::Shared(self.memory));
        for row in rows.range.clone() {
            for (arg, source) in args.iter_mut().zip(&plan.sources) {
                *arg = match *source {
                    Source::Pointer(index) => {
                        // SAFETY: the row is one of the caller's.
                        unsafe { rows.pointers[index].add(row).read() }.to_bits()
                    }
                    Source::Row => row as u64,
                };
            }
            run.steps = 0;
            function.run(args, results, &mut run).map_err(|mut fault| {
                fault.row = Some(row);
                fault
            })?;
            for (sink, result) in
                plan.sinks.iter().zip(results.iter().map(|&cell| f64::from_bits(cell)))
            {
                let offset = if sink.combine.is_some() { row % LANES } else { row };
                // SAFETY: this is the row's own output cell, or one of this thread's accumulators.
                let cell = unsafe { &mut *rows.pointers[sink.pointer].add(offset) };
                *cell = sink.combine.map_or(result, |op| totals::combine(op, *cell, result));
            }
        }
        Ok(())
    }
}
