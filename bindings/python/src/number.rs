//! Single numbers, from Python and NumPy and back to NumPy.

use numpy::npyffi::{NpyTypes, get_type_object};
use numpy::{Element, PY_ARRAY_API, PyArrayDescrMethods, dtype};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt};

use crate::operand::Object;

const MAX_EXACT_INTEGER: u64 = 1 << 53;

/// The value of a number of one of the usual types, if a double holds it.
#[inline]
pub fn double_of(object: &Object<'_>) -> Option<f64> {
    if let Ok(float) = object.cast_exact::<PyFloat>() {
        return Some(float.value());
    }
    // SAFETY: this only reads a pointer from NumPy's table.
    let is_numpys = |ty| object.get_type_ptr() == unsafe { get_type_object(object.py(), ty) };
    if object.is_instance_of::<PyInt>() || is_numpys(NpyTypes::PyLongArrType_Type) {
        let whole: i64 = object.extract().ok()?;
        return (whole.unsigned_abs() <= MAX_EXACT_INTEGER).then_some(whole as f64);
    }
    let others = [
        NpyTypes::PyDoubleArrType_Type,
        NpyTypes::PyFloatArrType_Type,
        NpyTypes::PyIntArrType_Type,
    ];
    others.into_iter().any(is_numpys).then(|| object.extract().ok())?
}

/// NumPy's scalar with this value.
#[inline]
pub fn scalar<T: Element>(py: Python<'_>, mut value: T) -> PyResult<Object<'_>> {
    let dtype = dtype::<T>(py);
    // SAFETY: `value` is an item of this dtype. The function copies it, and gives a new reference.
    unsafe {
        let data = (&raw mut value).cast();
        let made =
            PY_ARRAY_API.PyArray_Scalar(py, data, dtype.as_dtype_ptr(), std::ptr::null_mut());
        Bound::from_owned_ptr_or_err(py, made)
    }
}
