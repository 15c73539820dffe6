//! Finds an array's items by their row numbers, and copies them to or from a contiguous buffer.

use std::ops::Range;

use super::Axes;
use super::job::{Axis, Operand};
use crate::element::Element;

/// Runs up to this length are copied across, one position of all runs at a time.
const MAX_CROSSED_RUN: usize = 8;

/// An array with its axes merged wherever one's steps go on from the next one's. A *run* is the
/// items along the innermost merged axis.
pub(super) struct Walk {
    data: *mut u8,
    pub element: Element,
    is_swapped: bool,
    /// Each merged axis's extent and stride, from the innermost. There is at least one.
    axes: Axes<(usize, isize)>,
}

// SAFETY: threads read the inputs, and each writes only its own rows of the outputs.
unsafe impl Sync for Walk {}

impl Walk {
    /// The walk over those of a job's `axes` that `is_walked` accepts.
    pub fn new(operand: &Operand, axes: &[Axis], is_walked: impl Fn(&Axis) -> bool) -> Walk {
        let mut merged: Axes<(usize, isize)> = Axes::new();
        let walked = axes
            .iter()
            .zip(&operand.strides)
            .filter(|(axis, _)| axis.extent != 1 && is_walked(axis));
        for (axis, &stride) in walked.rev() {
            match merged.last_mut() {
                Some((extent, step)) if *extent as isize * *step == stride => {
                    *extent *= axis.extent
                }
                _ => merged.push((axis.extent, stride)),
            }
        }
        if merged.is_empty() {
            merged.push((1, operand.element.size() as isize));
        }
        Walk {
            data: operand.data,
            element: operand.element,
            is_swapped: operand.is_swapped,
            axes: merged,
        }
    }

    pub fn run_length(&self) -> usize {
        self.axes[0].0
    }

    pub fn is_one_run(&self) -> bool {
        self.axes.len() == 1
    }

    pub fn is_constant_in_runs(&self) -> bool {
        self.axes[0].1 == 0
    }

    /// Whether a kernel can use each run where it lies.
    pub fn has_contiguous_runs(&self) -> bool {
        self.axes[0].1 == self.element.size() as isize && !self.is_swapped
    }

    /// Whether a kernel can use all of it at once where it lies.
    pub fn is_flat(&self) -> bool {
        self.is_one_run() && self.has_contiguous_runs()
    }

    /// The stride within a run, if its items differ and would be usable but for that.
    pub fn gapped_stride(&self) -> Option<isize> {
        let is_gapped =
            !self.is_swapped && !self.is_constant_in_runs() && !self.has_contiguous_runs();
        is_gapped.then_some(self.axes[0].1)
    }

    /// The first row from which the items are the same as from `row`.
    pub fn first_repetition(&self, row: usize) -> usize {
        match self.axes.split_last() {
            Some(((_, 0), inner)) => {
                row % inner.iter().map(|(extent, _)| extent).product::<usize>()
            }
            _ => row,
        }
    }

    pub fn address(&self, mut row: usize) -> *mut u8 {
        let (&(_, outermost), inner) = self.axes.split_last().expect("there is an axis");
        let mut offset = 0;
        for &(extent, stride) in inner {
            offset += (row % extent) as isize * stride;
            row /= extent;
        }
        self.data.wrapping_offset(offset + row as isize * outermost)
    }

    /// For stretches of `length` rows, which divides a run, and from the one that starts at `row`:
    /// how many are evenly spaced, and the bytes from each to the next.
    pub fn spacing(&self, row: usize, length: usize) -> (usize, isize) {
        let (run, stride) = self.axes[0];
        match self.axes.get(1) {
            Some(&(runs, apart)) if run == length => (runs - row / run % runs, apart),
            _ => ((run - row % run) / length, length as isize * stride),
        }
    }

    /// The address of `rows`, if a kernel can use them where they lie.
    pub fn contiguous(&self, rows: &Range<usize>) -> Option<*mut u8> {
        let is_in_one_run = || {
            self.is_one_run() || rows.start % self.run_length() + rows.len() <= self.run_length()
        };
        (self.has_contiguous_runs() && is_in_one_run()).then(|| self.address(rows.start))
    }

    /// The word of one of its items.
    ///
    /// # Safety
    /// `item` must be the address of one of the job's rows.
    #[inline]
    pub unsafe fn word_at(&self, item: *const u8) -> u64 {
        if !self.is_swapped {
            // SAFETY: the caller vouches for the item.
            return unsafe { self.element.load(item) };
        }
        let mut copy = [0_u8; 8];
        let bytes = &mut copy[..self.element.size()];
        // SAFETY: the caller vouches for the item, and the copy has room for any.
        unsafe {
            bytes.as_mut_ptr().copy_from_nonoverlapping(item, bytes.len());
            bytes.reverse();
            self.element.load(bytes.as_ptr())
        }
    }

    /// # Safety
    /// The rows must be the job's, and `buffer` must have room for their items.
    pub unsafe fn gather(&self, rows: Range<usize>, buffer: *mut u8) {
        let size = self.element.size();
        // SAFETY: the caller vouches for both sides.
        let items = unsafe {
            self.copy::<true>(rows.clone(), buffer);
            std::slice::from_raw_parts_mut(buffer, rows.len() * size)
        };
        match size {
            _ if !self.is_swapped => {}
            2 => swap_bytes::<2>(items),
            4 => swap_bytes::<4>(items),
            8 => swap_bytes::<8>(items),
            _ => {}
        }
    }

    /// # Safety
    /// As [`Walk::gather`]. The array must be an output, and no other thread may use these rows.
    pub unsafe fn scatter(&self, rows: Range<usize>, buffer: *mut u8) {
        // SAFETY: the caller vouches for both sides.
        unsafe { self.copy::<false>(rows, buffer) }
    }

    unsafe fn copy<const GATHERS: bool>(&self, rows: Range<usize>, mut buffer: *mut u8) {
        let size = self.element.size() as isize;
        let copy_items = match size {
            1 => copy_items::<u8>,
            2 => copy_items::<u16>,
            4 => copy_items::<u32>,
            _ => copy_items::<u64>,
        };
        let copy_line = |array: Line, buffer: Line, count| {
            let (from, to) = if GATHERS { (array, buffer) } else { (buffer, array) };
            // SAFETY: each line below has only items of the caller's rows.
            unsafe { copy_items(from, to, count) }
        };
        let (length, stride) = self.axes[0];
        let (run_count, run_stride) = self.axes.get(1).copied().unwrap_or((1, 0));
        let mut row = rows.start;
        while row < rows.end {
            // This takes the rest of one run, or several whole ones along the next axis.
            let first = self.address(row);
            let count = (length - row % length).min(rows.end - row);
            let whole_runs = ((rows.end - row) / length).min(run_count - row / length % run_count);
            let runs = if count == length { whole_runs } else { 1 };
            let run_bytes = count as isize * size;
            if count <= MAX_CROSSED_RUN && runs > count {
                for at in 0..count as isize {
                    let array = (first.wrapping_offset(at * stride), run_stride);
                    copy_line(array, (buffer.wrapping_offset(at * size), run_bytes), runs);
                }
            } else {
                for at in 0..runs as isize {
                    let array = (first.wrapping_offset(at * run_stride), stride);
                    copy_line(array, (buffer.wrapping_offset(at * run_bytes), size), count);
                }
            }
            row += runs * count;
            buffer = buffer.wrapping_offset(runs as isize * run_bytes);
        }
    }
}

/// The address of the first item, and the bytes from each to the next.
type Line = (*mut u8, isize);

/// # Safety
/// Both lines must have `count` items, and not overlap.
unsafe fn copy_items<T: Copy>((from, from_stride): Line, (to, to_stride): Line, count: usize) {
    let size = size_of::<T>() as isize;
    // Constant strides let the compiler use vectors.
    macro_rules! copy {
        ($from_stride:expr, $to_stride:expr) => {
            for at in 0..count as isize {
                // SAFETY: the caller vouches for both items.
                unsafe {
                    let item = from.offset(at * $from_stride).cast::<T>().read_unaligned();
                    to.offset(at * $to_stride).cast::<T>().write_unaligned(item);
                }
            }
        };
    }
    if to_stride != size {
        copy!(from_stride, to_stride);
    } else if from_stride == 0 {
        // SAFETY: the caller vouches for the items.
        let item = unsafe { from.cast::<T>().read_unaligned() };
        for at in 0..count {
            // SAFETY: likewise.
            unsafe { to.cast::<T>().add(at).write_unaligned(item) };
        }
    } else if from_stride == size {
        copy!(size, size);
    } else if from_stride == 2 * size {
        copy!(2 * size, size);
    } else {
        copy!(from_stride, size);
    }
}

fn swap_bytes<const SIZE: usize>(items: &mut [u8]) {
    for item in items.as_chunks_mut::<SIZE>().0 {
        item.reverse();
    }
}
