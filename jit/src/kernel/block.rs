//! Runs one block of a batch's rows.

use std::ops::Range;

use exprc_ir::{Access, Fault, FaultKind, Memory, Span};

use super::layout::Layout;
use super::plan::Source;
use super::scratch::Lease;
use super::totals::{self, LANES};
use super::{BulkCode, Kernel};
use crate::native::VectorCode;
use crate::stats::Tier;

/// Comparing more outputs than these with each input would cost more than padding does.
const MAX_COMPARED_OUTPUTS: usize = 8;

/// A batch, as all threads see it.
pub(super) struct Job<'a> {
    pub kernel: &'a Kernel,
    pub code: &'a BulkCode,
    pub memory: &'a Memory,
    /// The input columns and then the output columns, each with all the rows.
    pub columns: &'a [*mut u8],
    pub shared: &'a [u64],
    pub layout: Layout,
}

// SAFETY: threads only read the inputs, and each writes the rows of its own blocks alone.
unsafe impl Sync for Job<'_> {}

/// What row code is called with.
pub(crate) struct Rows<'a> {
    /// Laid out as the plan says. A column's pointer is valid at the offsets in `range`.
    pub pointers: &'a [*mut u8],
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
        scratch.words.resize(LANES * job.kernel.plan.total_count(), 0.0);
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
        let Job { kernel, columns, shared, layout, .. } = *self.job;
        let range = layout.block(block);
        let scratch = &mut *self.scratch;
        scratch.pointers.clear();
        scratch.pointers.extend(columns);
        for (lanes, op) in scratch.words.chunks_mut(LANES).zip(kernel.plan.reductions()) {
            lanes.fill(totals::identity(op));
            scratch.pointers.push(lanes.as_mut_ptr().cast());
        }
        let rows = Rows { pointers: &scratch.pointers, shared, range };
        // SAFETY: the table is the caller's columns and this worker's accumulators.
        self.bulk_rows += unsafe { self.job.run_rows(&rows) }?;
        let accumulators = scratch.words.chunks_mut(LANES).zip(kernel.plan.reductions());
        for (total, (lanes, op)) in block_totals.iter_mut().zip(accumulators) {
            *total = totals::fold_lanes(lanes, |a, b| totals::combine(op, a, b));
        }
        Ok(())
    }
}

impl Drop for Worker<'_> {
    fn drop(&mut self) {
        self.job.count(self.bulk_rows);
    }
}

impl Job<'_> {
    /// Notes that the bulk code ran so many rows.
    pub fn count(&self, rows: usize) {
        if let Some(stats) = &self.kernel.runtime.stats {
            let tier =
                if let BulkCode::Vector(vector) = self.code { vector.tier() } else { Tier::Scalar };
            stats.count_rows(tier, rows);
        }
    }

    /// Gives how many of the rows the bulk code ran.
    ///
    /// # Safety
    /// `rows` must be as its fields say.
    pub unsafe fn run_rows(&self, rows: &Rows<'_>) -> Result<usize, Fault> {
        let runtime = &self.kernel.runtime;
        self.check_cancel(rows.range.start)?;
        // SAFETY: the caller vouches for the rows.
        unsafe {
            match self.code {
                BulkCode::Vector(vector) => self.run_vectors(vector, rows),
                BulkCode::Scalar(native) => {
                    native.run(rows, &mut runtime.begin_run(Access::Shared(self.memory)))?;
                    Ok(rows.range.len())
                }
                BulkCode::RowByRow => self.run_row_by_row(rows).map(|()| 0),
            }
        }
    }

    fn check_cancel(&self, row: usize) -> Result<(), Fault> {
        if self.kernel.runtime.cancel.is_cancelled() {
            let mut fault = Fault::new(FaultKind::Cancelled, Span::NONE);
            fault.row = Some(row);
            return Err(fault);
        }
        Ok(())
    }

    /// Runs `rows` in vectors, and gives how many rows that did. Vector code gives up on a step
    /// in which a row may fault, before it writes anything; scalar code then finds out.
    unsafe fn run_vectors(&self, vector: &VectorCode, rows: &Rows<'_>) -> Result<usize, Fault> {
        let Range { mut start, end } = rows.range;
        let step = vector.step();
        let mut vector_rows = rows.range.len();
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
                } else if rows.range.len() > step && self.may_repeat_rows() {
                    if vector.run(&part(end - step..end), false) == end {
                        break;
                    }
                } else if self.run_padded(vector, &part(start..end)) {
                    break;
                }
                let refused = start..end.min(start + step);
                start = refused.end;
                vector_rows -= refused.len();
                self.run_row_by_row(&part(refused))?;
            }
        }
        Ok(vector_rows)
    }

    /// Whether running a row again changes nothing, so that a last step may overlap the one before.
    fn may_repeat_rows(&self) -> bool {
        let plan = &self.kernel.plan;
        let (inputs, outputs) = self.columns.split_at(plan.input_columns);
        let is_output =
            |source: &Source| matches!(source, Source::Pointer(at) if *at >= inputs.len());
        plan.total_count() == 0
            && !plan.sources.iter().any(is_output)
            && outputs.len() <= MAX_COMPARED_OUTPUTS
            && !outputs.iter().any(|output| inputs.contains(output))
    }

    /// Runs less than a step's rows on copies that repeat the last row, and says whether it did.
    unsafe fn run_padded(&self, vector: &VectorCode, rows: &Rows<'_>) -> bool {
        let start = rows.range.start;
        let count = rows.range.len();
        let step = vector.step();
        let plan = &self.kernel.plan;
        if (0..plan.input_columns).any(|pointer| plan.is_strided(pointer)) {
            return false;
        }
        let mut lease = Lease::take();
        let scratch = &mut *lease;
        scratch.words.resize(step * rows.pointers.len(), 0.0);
        let copies = scratch.words.as_mut_ptr();
        let copy_of = |index: usize| copies.wrapping_add(index * step).cast::<u8>();
        scratch.pointers.clear();
        for (index, element) in plan.elements.iter().enumerate() {
            let original = self.item(rows, index, start);
            // SAFETY: these are the caller's rows or their accumulators, and a copy has a word for
            // each row of the step.
            unsafe {
                match element.size() {
                    1 => pad::<u8>(original, copy_of(index), count, step),
                    2 => pad::<u16>(original, copy_of(index), count, step),
                    4 => pad::<u32>(original, copy_of(index), count, step),
                    _ => pad::<u64>(original, copy_of(index), count, step),
                }
            }
            let offset = original.addr() - rows.pointers[index].addr();
            scratch.pointers.push(copy_of(index).wrapping_sub(offset));
        }
        let padded =
            Rows { pointers: &scratch.pointers, shared: rows.shared, range: start..start + step };
        // SAFETY: each pointer is placed so that the step's offsets fall within its copy.
        if unsafe { vector.run(&padded, false) } == start {
            return false;
        }
        for (index, element) in plan.elements.iter().enumerate().skip(plan.input_columns) {
            let original = self.item(rows, index, start);
            // SAFETY: these are outputs or accumulators, at the places that were read above.
            unsafe { original.copy_from_nonoverlapping(copy_of(index), count * element.size()) };
        }
        true
    }

    /// The address of a row's item, or of its accumulator, in an entry of the pointer table.
    fn item(&self, rows: &Rows<'_>, index: usize, row: usize) -> *mut u8 {
        let position = if index < self.columns.len() { row } else { row % LANES };
        rows.pointers[index].wrapping_offset(position as isize * self.kernel.plan.strides[index])
    }

    unsafe fn run_row_by_row(&self, rows: &Rows<'_>) -> Result<(), Fault> {
        let Kernel { plan, runtime, row: function, .. } = self.kernel;
        let mut scratch = Lease::take();
        let words = &mut scratch.shared;
        words.clear();
        words.resize(plan.sources.len(), 0);
        words.extend(&rows.shared[..plan.shared_count()]);
        let arg_count = words.len();
        words.resize(arg_count + plan.sinks.len(), 0);
        let (args, results) = words.split_at_mut(arg_count);
        if let Some(stats) = &runtime.stats {
            stats.count_rows(function.tier(), rows.range.len());
        }
        let mut run = runtime.begin_run(Access::Shared(self.memory));
        for row in rows.range.clone() {
            // A block of a formula that is too long to compile may take a minute.
            self.check_cancel(row)?;
            for (arg, source) in args.iter_mut().zip(&plan.sources) {
                *arg = match *source {
                    // SAFETY: the row is one of the caller's.
                    Source::Pointer(index) => unsafe {
                        plan.elements[index].load(self.item(rows, index, row))
                    },
                    Source::Row => row as u64,
                };
            }
            run.steps = 0;
            function.run(args, results, &mut run).map_err(|mut fault| {
                fault.row = Some(row);
                fault
            })?;
            for (sink, &result) in plan.sinks.iter().zip(&*results) {
                let element = plan.elements[sink.pointer];
                let item = self.item(rows, sink.pointer, row);
                // SAFETY: this is the row's own output, or one of this thread's accumulators.
                unsafe {
                    let word = sink.combine.map_or(result, |op| {
                        let total = f64::from_bits(element.load(item));
                        totals::combine(op, total, f64::from_bits(result)).to_bits()
                    });
                    element.store(item, word);
                }
            }
        }
        Ok(())
    }
}

/// Copies `count` items, and repeats the last until there are `step`.
///
/// # Safety
/// `original` must have `count` items, at least one, and `copy` aligned room for `step`.
unsafe fn pad<T>(original: *const u8, copy: *mut u8, count: usize, step: usize)
where
    T: Copy,
{
    // SAFETY: the caller vouches for both.
    let copy = unsafe {
        copy.copy_from_nonoverlapping(original, count * size_of::<T>());
        std::slice::from_raw_parts_mut(copy.cast::<T>(), step)
    };
    let last = copy[count - 1];
    copy[count..].fill(last);
}
