//! One run's arrays, broadcast to one shape whose axes are in the order of the walk.

use std::ops::Range;

use super::{Array, ArrayMut, Axes, Few, Reduction};
use crate::element::Element;

#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub extent: usize,
    pub is_reduced: bool,
    /// What a step along it adds to an item's index in row-major order.
    index_step: usize,
}

#[derive(Clone)]
pub(super) struct Operand {
    pub data: *mut u8,
    pub element: Element,
    pub is_swapped: bool,
    /// In bytes, for each of the job's axes.
    pub strides: Axes<isize>,
}

/// Every operand has an item at each index within the extents: [`Job::new`] takes that from the
/// arrays, and all that derives a job from another keeps it so.
#[derive(Clone)]
pub(super) struct Job<'a> {
    /// From the outermost to the innermost.
    pub axes: Axes<Axis>,
    pub inputs: Few<Operand>,
    /// A reduction's have stride 0 along the reduced axes.
    pub outputs: Few<Operand>,
    pub reduction: Option<Reduction<'a>>,
    pub first_index: usize,
}

impl<'a> Job<'a> {
    pub fn new(
        shape: &[usize],
        order: &[usize],
        inputs: &[Array<'a>],
        outputs: &[ArrayMut<'a>],
        reduction: Option<Reduction<'a>>,
    ) -> Job<'a> {
        let order: Axes<usize> = order.iter().copied().filter(|&axis| shape[axis] != 1).collect();
        let is_reduced = |axis| reduction.is_some_and(|reduction| reduction.covers(axis));
        let operand = |array: &Array<'_>, stride: &dyn Fn(usize) -> isize| Operand {
            data: array.data,
            element: array.element,
            is_swapped: array.is_swapped,
            strides: order.iter().map(|&axis| stride(axis)).collect(),
        };
        let output_stride = |array: &Array<'_>, axis: usize| match is_reduced(axis) {
            true => 0,
            false => array.strides[(0..axis).filter(|&earlier| !is_reduced(earlier)).count()],
        };
        let axis = |&axis: &usize| Axis {
            extent: shape[axis],
            is_reduced: is_reduced(axis),
            index_step: shape[axis + 1..].iter().product(),
        };
        Job {
            axes: order.iter().map(axis).collect(),
            inputs: inputs
                .iter()
                .map(|a| operand(a, &|axis| a.stride_within(shape.len(), axis)))
                .collect(),
            outputs: outputs
                .iter()
                .map(|a| operand(&a.0, &|axis| output_stride(&a.0, axis)))
                .collect(),
            reduction,
            first_index: 0,
        }
    }

    pub fn rows(&self) -> usize {
        self.axes.iter().map(|axis| axis.extent).product()
    }

    /// The part that has only these indices along `axis`.
    pub fn part(&self, axis: usize, indices: Range<usize>) -> Job<'a> {
        assert!(indices.end <= self.axes[axis].extent);
        let mut part = self.clone();
        part.axes[axis].extent = indices.len();
        part.first_index += indices.start * self.axes[axis].index_step;
        for operand in part.inputs.iter_mut().chain(&mut part.outputs) {
            operand.data =
                operand.data.wrapping_offset(indices.start as isize * operand.strides[axis]);
        }
        part
    }

    pub fn row_major_index(&self, mut row: usize) -> usize {
        let mut index = self.first_index;
        for axis in self.axes.iter().rev() {
            index += row % axis.extent * axis.index_step;
            row /= axis.extent;
        }
        index
    }
}
