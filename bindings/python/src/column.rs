//! Contiguous doubles, which have the shortest way to a kernel.

use std::ops::Range;

use numpy::npyffi::{_PyArray_GET_ITEM_DATA, NPY_ARRAY_WRITEABLE};
use numpy::{PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods, dtype};
use pyo3::prelude::*;

use crate::operand::{Few, Operand};

/// An aligned array of doubles in C order.
pub struct Column<'py>(Bound<'py, PyArrayDyn<f64>>);

impl<'py> Column<'py> {
    pub fn of(object: &Bound<'py, PyAny>) -> Option<Column<'py>> {
        // A subclass, such as a masked array, may mean more than its items.
        let array = object.cast_exact::<PyArrayDyn<f64>>().ok()?;
        (array.is_c_contiguous() && array.data().is_aligned()).then(|| Column(array.clone()))
    }

    /// A new array, whose items are unset.
    pub fn unset(py: Python<'py>, shape: &[usize]) -> PyResult<Column<'py>> {
        let order: Few<usize> = (0..shape.len()).collect();
        let array = Operand::unset(dtype::<f64>(py), shape, &order)?;
        // SAFETY: that made an array of doubles.
        Ok(Column(unsafe { array.cast_into_unchecked() }))
    }

    pub fn shape(&self) -> &[usize] {
        self.0.shape()
    }

    pub fn is_writable(&self) -> bool {
        // SAFETY: the object is an array, and is kept alive by `self`.
        unsafe { (*_PyArray_GET_ITEM_DATA(self.0.as_array_ptr())).flags & NPY_ARRAY_WRITEABLE != 0 }
    }

    pub fn addresses(&self) -> Range<usize> {
        self.0.data() as usize..self.0.data().wrapping_add(self.0.len()) as usize
    }

    /// # Safety
    /// Nothing may write the items meanwhile.
    pub unsafe fn items(&self) -> &[f64] {
        // SAFETY: `of` saw that the items are contiguous and aligned, and `self` keeps them alive.
        unsafe { std::slice::from_raw_parts(self.0.data(), self.0.len()) }
    }

    /// # Safety
    /// The array must be writable, and nothing else may use the items meanwhile.
    pub unsafe fn items_mut(&mut self) -> &mut [f64] {
        // SAFETY: as for `items`.
        unsafe { std::slice::from_raw_parts_mut(self.0.data(), self.0.len()) }
    }

    pub fn into_any(self) -> Bound<'py, PyAny> {
        self.0.into_any()
    }
}
