//! Contiguous doubles, which have the shortest way to a kernel.

use std::ops::Range;

use numpy::npyffi::{_PyArray_GET_ITEM_DATA, NPY_ARRAY_WRITEABLE};
use numpy::{PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;

/// An aligned array of doubles in C order.
pub struct Column<'py>(Bound<'py, PyArrayDyn<f64>>);

impl<'py> Column<'py> {
    pub fn of(object: &Bound<'py, PyAny>) -> Option<Column<'py>> {
        // A subclass, such as a masked array, may mean more than its cells.
        let array = object.cast_exact::<PyArrayDyn<f64>>().ok()?;
        (array.is_c_contiguous() && array.data().is_aligned()).then(|| Column(array.clone()))
    }

    /// A new array, whose cells are unset.
    pub fn unset(py: Python<'py>, shape: &[usize]) -> PyResult<Column<'py>> {
        static EMPTY: pyo3::sync::PyOnceLock<Py<PyAny>> = pyo3::sync::PyOnceLock::new();
        // NumPy's own function raises MemoryError where the C interface's wrapper would panic.
        Ok(Column(EMPTY.import(py, "numpy", "empty")?.call1((shape,))?.cast_into()?))
    }

    pub fn shape(&self) -> &[usize] {
        self.0.shape()
    }

    pub fn is_writable(&self) -> bool {
        // SAFETY: the object is an array, and is kept alive by `self`.
        unsafe { (*_PyArray_GET_ITEM_DATA(self.0.as_array_ptr())).flags & NPY_ARRAY_WRITEABLE != 0 }
    }

    pub fn overlaps(&self, other: &Column<'_>) -> bool {
        let own = self.addresses();
        let other = other.addresses();
        own.start < other.end && other.start < own.end
    }

    fn addresses(&self) -> Range<usize> {
        self.0.data() as usize..self.0.data().wrapping_add(self.0.len()) as usize
    }

    /// # Safety
    /// Nothing may write the cells meanwhile.
    pub unsafe fn cells(&self) -> &[f64] {
        // SAFETY: `of` saw that the cells are contiguous and aligned, and `self` keeps them alive.
        unsafe { std::slice::from_raw_parts(self.0.data(), self.0.len()) }
    }

    /// # Safety
    /// The array must be writable, and nothing else may use the cells meanwhile.
    pub unsafe fn cells_mut(&mut self) -> &mut [f64] {
        // SAFETY: as for `cells`.
        unsafe { std::slice::from_raw_parts_mut(self.0.data(), self.0.len()) }
    }

    pub fn into_any(self) -> Bound<'py, PyAny> {
        self.0.into_any()
    }
}
