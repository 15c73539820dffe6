//! Does the work that is the same all along an axis only once along it.
//!
//! In `sin(u) * exp(-v)` over a column `u` and a row `v`, the sine is the same along each row of
//! the result. It becomes a kernel of its own, which fills a temporary column, and the rest takes
//! that as an input. Each of the two may be split again along another axis. A job whose temporaries
//! would be large is halved until they are not.

use std::sync::Arc;

use exprc_ir::Fault;
use exprc_ir::passes::split_uniform;

use super::job::{Job, Operand};
use super::{ArrayKernel, Axes, Few};
use crate::element::Element;
use crate::kernel::cost;

/// Fewer rows than these take less time than a second kernel's start.
const MIN_ROWS: usize = 2048;
/// Work must cost this much for each row to outweigh reading a temporary.
const MIN_SAVING: usize = 7;
/// The most items that one split's temporaries have, together.
const MAX_TEMPORARY_ITEMS: usize = 1 << 15;

pub(super) struct Split {
    /// From the inputs that are constant along the axis to the temporaries.
    once: ArrayKernel,
    /// From the other inputs and the temporaries to the results.
    rest: ArrayKernel,
    saving: usize,
}

/// Runs `job` in two kernels, if that pays.
pub(super) fn run(kernel: &ArrayKernel, job: &Job<'_>) -> Option<Result<(), Fault>> {
    if job.rows() < MIN_ROWS || job.axes.len() < 2 {
        return None;
    }
    let mut longest_first: Axes<usize> = (0..job.axes.len()).collect();
    longest_first.sort_by_key(|&axis| std::cmp::Reverse(job.axes[axis].extent));
    longest_first.into_iter().find_map(|axis| run_along(kernel, job, axis))
}

fn run_along(kernel: &ArrayKernel, job: &Job<'_>, axis: usize) -> Option<Result<(), Fault>> {
    let is_constant: Few<bool> = job.inputs.iter().map(|input| input.strides[axis] == 0).collect();
    let inputs_where = |wanted: bool| {
        job.inputs.iter().filter(move |input| (input.strides[axis] == 0) == wanted).cloned()
    };
    let mut once = Job { inputs: inputs_where(true).collect(), reduction: None, ..job.clone() };
    for (at, axis) in once.axes.iter_mut().enumerate() {
        if once.inputs.iter().all(|input| input.strides[at] == 0) {
            axis.extent = 1;
        }
    }
    // A kernel does the work on mere numbers once by itself.
    let items = Some(once.rows()).filter(|&items| items > 1)?;
    // After a cancellation, the plain way sees the flag.
    let split =
        kernel.splits.get(is_constant, &kernel.runtime.cancel, |it| split(kernel, it)).ok()??;
    if split.saving - split.saving / (job.rows() / items) < MIN_SAVING {
        return None;
    }

    let types = &split.once.program.module.signature(split.once.program.entry).results;
    if items * types.len() > MAX_TEMPORARY_ITEMS {
        // Halving a reduced axis, or the order of effects, would change the result.
        let divisible = once.axes.iter().position(|axis| axis.extent > 1 && !axis.is_reduced);
        let axis = divisible.filter(|_| !kernel.has_effects)?;
        let extent = job.axes[axis].extent;
        let mut halves = [0..extent / 2, extent / 2..extent].into_iter();
        return Some(halves.try_for_each(|half| kernel.run(&job.part(axis, half))));
    }
    let mut words = vec![0_u64; items * types.len()];
    let temporaries = words.chunks_mut(items).zip(types);
    once.outputs =
        temporaries.map(|(words, &ty)| temporary(&once, words, Element::of(ty))).collect();
    let inputs = inputs_where(false).chain(once.outputs.iter().cloned()).collect();
    Some(split.once.run(&once).and_then(|()| split.rest.run(&Job { inputs, ..job.clone() })))
}

fn split(kernel: &ArrayKernel, is_constant: &[bool]) -> Option<Arc<Split>> {
    let parts = split_uniform(&kernel.program, is_constant);
    let saving = cost(&parts.prelude);
    let part = |function| {
        ArrayKernel::of_optimized(kernel.program.with_entry(function).trimmed(), &kernel.runtime)
    };
    (saving >= MIN_SAVING && !parts.prelude.results.is_empty())
        .then(|| Arc::new(Split { once: part(parts.prelude), rest: part(parts.row), saving }))
}

/// A contiguous array over the axes of `job`, in `words`, which has a word for each of its rows.
fn temporary(job: &Job<'_>, words: &mut [u64], element: Element) -> Operand {
    let mut strides: Axes<isize> = Axes::from_elem(0, job.axes.len());
    let mut next = element.size();
    for (stride, axis) in
        strides.iter_mut().zip(&job.axes).rev().filter(|(_, axis)| axis.extent > 1)
    {
        *stride = next as isize;
        next *= axis.extent;
    }
    Operand { data: words.as_mut_ptr().cast(), element, is_swapped: false, strides }
}
