//! NumPy's arrays and Python's numbers, as the compiler's arrays.

use std::ffi::c_int;
use std::ops::Range;

use exprc::{Array, ArrayMut, Element};
use exprc_jit::{Axes, are_apart};
use numpy::npyffi::{_PyArray_GET_ITEM_DATA, NPY_ARRAY_WRITEABLE, NpyTypes, get_type_object};
use numpy::{
    PY_ARRAY_API, PyArrayDescr, PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyComplex, PyFloat, PyInt};
use smallvec::SmallVec;

pub type Few<T> = SmallVec<[T; 8]>;
pub type Object<'py> = Bound<'py, PyAny>;

/// Items of one real type, or pairs of them.
pub struct Operand<'py> {
    storage: Storage<'py>,
    pub element: Element,
    pub is_complex: bool,
    pub is_swapped: bool,
    /// Copies, as Python can reshape an array while the GIL is released.
    pub shape: Axes<usize>,
    strides: Axes<isize>,
}

enum Storage<'py> {
    Array(Bound<'py, PyUntypedArray>),
    Number([u64; 2]),
}

impl<'py> Operand<'py> {
    /// `None` for an object that Python has to convert first.
    pub fn of(object: &Bound<'py, PyAny>) -> Option<Operand<'py>> {
        if let Ok(array) = object.cast::<PyUntypedArray>() {
            return Operand::of_array(array);
        }
        let (element, is_complex, words) = if let Ok(number) = object.cast::<PyFloat>() {
            (Element::F64, false, [number.value().to_bits(), 0])
        } else if let Ok(truth) = object.cast::<PyBool>() {
            (Element::Bool, false, [if truth.is_true() { u64::MAX } else { 0 }, 0])
        } else if let Ok(whole) = object.cast::<PyInt>() {
            (Element::I64, false, [whole.extract::<i64>().ok()? as u64, 0])
        } else {
            let number = object.cast::<PyComplex>().ok()?;
            (Element::F64, true, [number.real().to_bits(), number.imag().to_bits()])
        };
        Some(Operand::of_words(element, is_complex, words))
    }

    pub fn of_double(number: f64) -> Operand<'py> {
        Operand::of_words(Element::F64, false, [number.to_bits(), 0])
    }

    fn of_words(element: Element, is_complex: bool, words: [u64; 2]) -> Operand<'py> {
        let storage = Storage::Number(words);
        Operand {
            storage,
            element,
            is_complex,
            is_swapped: false,
            shape: Axes::new(),
            strides: Axes::new(),
        }
    }

    fn of_array(array: &Bound<'py, PyUntypedArray>) -> Option<Operand<'py>> {
        let dtype = array.dtype();
        let element = match (dtype.kind(), dtype.itemsize()) {
            (b'b', 1) => Element::Bool,
            (b'i', 1) => Element::I8,
            (b'i', 2) => Element::I16,
            (b'i', 4) => Element::I32,
            (b'i', 8) => Element::I64,
            (b'u', 1) => Element::U8,
            (b'u', 2) => Element::U16,
            (b'u', 4) => Element::U32,
            (b'u', 8) => Element::U64,
            // Other packages' two-byte floats are not halves.
            (b'f', 2) if dtype.char() == b'e' => Element::F16,
            (b'f', 4) | (b'c', 8) => Element::F32,
            (b'f', 8) | (b'c', 16) => Element::F64,
            _ => return None,
        };
        Some(Operand {
            storage: Storage::Array(array.clone()),
            element,
            is_complex: dtype.kind() == b'c',
            is_swapped: dtype.is_native_byteorder() == Some(false),
            shape: Axes::from_slice(array.shape()),
            strides: Axes::from_slice(array.strides()),
        })
    }

    /// A new array, whose items are unset. `order` lists its axes from the slowest to the fastest.
    pub fn unset(
        dtype: Bound<'py, PyArrayDescr>,
        shape: &[usize],
        order: &[usize],
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = dtype.py();
        let mut extents: Axes<isize> = shape.iter().map(|&extent| extent as isize).collect();
        let mut strides: Axes<isize> = Axes::from_elem(0, shape.len());
        let mut next = dtype.itemsize() as isize;
        for &axis in order.iter().rev() {
            strides[axis] = next;
            // NumPy refuses an array whose size overflows.
            next = next.wrapping_mul(extents[axis].max(1));
        }
        // SAFETY: there is an extent and a stride for each axis, and the strides pack the items.
        // The function takes over the reference to the dtype, and gives a new one or raises.
        unsafe {
            let array = PY_ARRAY_API.PyArray_NewFromDescr(
                py,
                get_type_object(py, NpyTypes::PyArray_Type),
                dtype.into_dtype_ptr(),
                shape.len() as c_int,
                extents.as_mut_ptr(),
                strides.as_mut_ptr(),
                std::ptr::null_mut(),
                0,
                std::ptr::null_mut(),
            );
            Bound::from_owned_ptr_or_err(py, array)
        }
    }

    fn data(&self) -> *const u8 {
        match &self.storage {
            // SAFETY: the object is an array, and is kept alive by `self`.
            Storage::Array(array) => unsafe {
                (*_PyArray_GET_ITEM_DATA(array.as_array_ptr())).data.cast()
            },
            Storage::Number(words) => words.as_ptr().cast(),
        }
    }

    fn part_count(&self) -> usize {
        1 + usize::from(self.is_complex)
    }

    /// The real parts, and then the imaginary ones if there are any.
    ///
    /// # Safety
    /// Nothing may write the items meanwhile, but the run that reads each just before.
    pub unsafe fn parts(&self) -> impl Iterator<Item = Array<'_>> {
        (0..self.part_count()).map(|part| {
            let data = self.data().wrapping_add(part * self.element.size());
            // SAFETY: this is NumPy's own description of the items, which `self` keeps alive.
            unsafe {
                Array::from_raw_parts(
                    data,
                    self.element,
                    self.is_swapped,
                    &self.shape,
                    &self.strides,
                )
            }
        })
    }

    /// [`Operand::parts`] to write, unless NumPy or the compiler cannot write them.
    ///
    /// # Safety
    /// Nothing else may use the items meanwhile, but the run that reads each just before.
    pub unsafe fn parts_mut(&self) -> Option<Few<ArrayMut<'_>>> {
        let Storage::Array(array) = &self.storage else { return None };
        // SAFETY: the object is an array, and the caller vouches for its items.
        unsafe {
            let is_writable =
                (*_PyArray_GET_ITEM_DATA(array.as_array_ptr())).flags & NPY_ARRAY_WRITEABLE != 0;
            self.parts()
                .map(|part| ArrayMut::assume_writable(part).filter(|_| is_writable))
                .collect()
        }
    }

    /// How this shares memory with `other`, as far as can be told quickly.
    pub fn overlap(&self, other: &Operand<'_>) -> Overlap {
        let [own, others] = [self, other].map(Operand::addresses);
        if own.start >= others.end || others.start >= own.end {
            return Overlap::None;
        }
        let [size, other_size] =
            [self, other].map(|operand| operand.element.size() * operand.part_count());
        if (self.data(), size, &self.shape, &self.strides)
            == (other.data(), other_size, &other.shape, &other.strides)
        {
            return Overlap::ItemForItem;
        }
        // The columns of one table interleave. Modulo the strides' common divisor, they lie apart.
        let steps = [self, other]
            .into_iter()
            .flat_map(|operand| operand.shape.iter().zip(&operand.strides));
        let period = steps
            .filter(|(extent, _)| **extent > 1)
            .fold(0, |period, (_, stride)| gcd(period, stride.unsigned_abs()));
        let distance = other.data().addr().wrapping_sub(self.data().addr()) as isize;
        match distance.checked_rem_euclid(period as isize) {
            Some(gap) if gap as usize >= size && period - gap as usize >= other_size => {
                Overlap::None
            }
            _ => Overlap::Partial,
        }
    }

    fn addresses(&self) -> Range<usize> {
        let mut range =
            self.data().addr()..self.data().addr() + self.element.size() * self.part_count();
        for (&extent, &stride) in self.shape.iter().zip(&self.strides) {
            let Some(steps) = extent.checked_sub(1) else { return 0..0 };
            let end = if stride < 0 { &mut range.start } else { &mut range.end };
            *end = end.wrapping_add_signed(steps as isize * stride);
        }
        range
    }
}

/// From the most harmless to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Overlap {
    None,
    /// Each item is the other's at the same index, so a run may work in place.
    ItemForItem,
    Partial,
}

impl Overlap {
    /// The worst between an output and any other operand.
    pub fn of_run(inputs: &[Operand<'_>], outputs: &[Operand<'_>]) -> Overlap {
        let mut worst = Overlap::None;
        if are_apart(inputs.iter().map(Operand::addresses), outputs.iter().map(Operand::addresses))
        {
            return worst;
        }
        for (at, output) in outputs.iter().enumerate() {
            if outputs[..at].iter().any(|other| output.overlap(other) != Overlap::None) {
                return Overlap::Partial;
            }
            worst = inputs.iter().map(|input| output.overlap(input)).fold(worst, Overlap::max);
        }
        worst
    }
}

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}
