//! Borrowed arrays of any shape, layout and type.

use std::marker::PhantomData;

use smallvec::SmallVec;

use crate::element::Element;

/// Something for each axis of an array.
pub type Axes<T> = SmallVec<[T; 4]>;

mod sealed {
    pub trait Sealed {}
}

/// A Rust type that an [`Array`] can hold.
pub trait Item: Copy + Sync + sealed::Sealed {
    /// How it lies in memory.
    const ELEMENT: Element;
}

macro_rules! items {
    ($($ty:ty: $element:ident),+) => {$(
        impl sealed::Sealed for $ty {}
        impl Item for $ty {
            const ELEMENT: Element = Element::$element;
        }
    )+};
}
items!(bool: Bool, i8: I8, u8: U8, i16: I16, u16: U16, i32: I32, u32: U32, i64: I64, u64: U64, f32: F32, f64: F64);

/// An array that is read where it lies.
#[derive(Clone, Debug)]
pub struct Array<'a> {
    pub(super) data: *mut u8,
    pub(super) element: Element,
    pub(super) is_swapped: bool,
    pub(super) shape: Axes<usize>,
    /// In bytes.
    pub(super) strides: Axes<isize>,
    items: PhantomData<&'a [u8]>,
}

// SAFETY: it stands for a shared borrow of plain numbers.
unsafe impl Send for Array<'_> {}
// SAFETY: likewise.
unsafe impl Sync for Array<'_> {}

/// An array that is written where it lies.
#[derive(Debug)]
pub struct ArrayMut<'a>(pub(super) Array<'a>, PhantomData<&'a mut [u8]>);

impl<'a> Array<'a> {
    /// The array of one axis that has these items.
    pub fn new<T: Item>(items: &'a [T]) -> Array<'a> {
        Array::flat(items.as_ptr().cast_mut(), items.len())
    }

    /// The array without axes that has this item. It broadcasts to any shape.
    pub fn scalar<T: Item>(item: &'a T) -> Array<'a> {
        Array { shape: Axes::new(), strides: Axes::new(), ..Array::new(std::slice::from_ref(item)) }
    }

    /// The items in row-major (C) order, or `None` if `shape` has another number of them.
    pub fn with_shape<T: Item>(items: &'a [T], shape: &[usize]) -> Option<Array<'a>> {
        Array::new(items).reshaped(shape)
    }

    /// The array whose item at index `i` is `items[first + i · strides]`, or `None` if one would be
    /// outside `items`. A stride may be zero or negative.
    pub fn with_strides<T: Item>(
        items: &'a [T],
        first: usize,
        shape: &[usize],
        strides: &[isize],
    ) -> Option<Array<'a>> {
        Array::new(items).strided(first, shape, strides)
    }

    /// The array whose item at index `i` is at `data + i · strides`, in bytes. Items need not be
    /// aligned. If they are `swapped`, their bytes are in the other order than the machine's.
    ///
    /// # Safety
    /// Every item must be readable for `'a`, and not be written meanwhile, except through an
    /// [`ArrayMut`] of the same run that has each of them at the same index.
    pub unsafe fn from_raw_parts(
        data: *const u8,
        element: Element,
        swapped: bool,
        shape: &[usize],
        strides: &[isize],
    ) -> Array<'a> {
        assert_eq!(shape.len(), strides.len(), "an array has a stride for each axis");
        Array {
            data: data.cast_mut(),
            element,
            is_swapped: swapped,
            shape: Axes::from_slice(shape),
            strides: Axes::from_slice(strides),
            items: PhantomData,
        }
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The type of the items.
    pub fn element(&self) -> Element {
        self.element
    }

    /// Whether its items have this shape, and follow each other in row-major order.
    pub(super) fn is_packed_as(&self, shape: &[usize]) -> bool {
        let mut next = self.element.size() as isize;
        let mut axes = shape.iter().zip(&self.strides).rev();
        !self.is_swapped
            && self.shape() == shape
            && axes.all(|(&extent, &stride)| {
                next *= extent as isize;
                stride.wrapping_mul(extent as isize) == next
            })
    }

    /// The stride along an axis of a shape that has `rank` axes, when broadcast to that.
    pub(super) fn stride_within(&self, rank: usize, axis: usize) -> isize {
        let own = (axis + self.shape.len()).checked_sub(rank);
        own.filter(|&own| self.shape[own] != 1).map_or(0, |own| self.strides[own])
    }

    fn flat<T: Item>(data: *mut T, count: usize) -> Array<'a> {
        // SAFETY: the callers borrow these items for `'a`.
        unsafe {
            Array::from_raw_parts(
                data.cast(),
                T::ELEMENT,
                false,
                &[count],
                &[size_of::<T>() as isize],
            )
        }
    }

    fn reshaped(self, shape: &[usize]) -> Option<Array<'a>> {
        let mut strides: Axes<isize> = Axes::from_elem(0, shape.len());
        let mut count: usize = 1;
        for (stride, &extent) in strides.iter_mut().zip(shape).rev() {
            *stride = count.try_into().ok()?;
            count = count.checked_mul(extent)?;
        }
        (count == self.shape[0]).then(|| self.strided(0, shape, &strides))?
    }

    /// Lays this array, which is flat, out anew.
    fn strided(self, first: usize, shape: &[usize], strides: &[isize]) -> Option<Array<'a>> {
        if shape.len() != strides.len() {
            return None;
        }
        let size = self.element.size() as isize;
        let mut reach = [isize::try_from(first).ok()?; 2];
        for (&extent, &stride) in shape.iter().zip(strides) {
            let span = isize::try_from(extent.saturating_sub(1)).ok()?.checked_mul(stride)?;
            let end = &mut reach[usize::from(span > 0)];
            *end = end.checked_add(span)?;
        }
        let is_inside = reach[0] >= 0 && (reach[1] as usize) < self.shape[0];
        (is_inside || shape.contains(&0)).then(|| Array {
            data: self.data.wrapping_offset(size.wrapping_mul(first as isize)),
            shape: Axes::from_slice(shape),
            strides: strides.iter().map(|stride| stride.wrapping_mul(size)).collect(),
            ..self
        })
    }
}

impl<'a> ArrayMut<'a> {
    /// As [`Array::new`].
    pub fn new<T: Item>(items: &'a mut [T]) -> ArrayMut<'a> {
        ArrayMut(Array::flat(items.as_mut_ptr(), items.len()), PhantomData)
    }

    /// As [`Array::with_shape`].
    pub fn with_shape<T: Item>(items: &'a mut [T], shape: &[usize]) -> Option<ArrayMut<'a>> {
        Some(ArrayMut(ArrayMut::new(items).0.reshaped(shape)?, PhantomData))
    }

    /// As [`Array::with_strides`], but also `None` unless each axis steps past all that the axes
    /// with smaller strides reach, so that no item is there twice.
    pub fn with_strides<T: Item>(
        items: &'a mut [T],
        first: usize,
        shape: &[usize],
        strides: &[isize],
    ) -> Option<ArrayMut<'a>> {
        let array = ArrayMut::new(items).0.strided(first, shape, strides)?;
        has_distinct_items(&array).then_some(ArrayMut(array, PhantomData))
    }

    /// Lets a run write the items of `array`, or gives `None` if they are swapped, are halves, or
    /// might coincide.
    ///
    /// # Safety
    /// Every item must be writable for `'a`, and not be used meanwhile, except through an [`Array`]
    /// of the same run that has each of them at the same index.
    pub unsafe fn assume_writable(array: Array<'a>) -> Option<ArrayMut<'a>> {
        let is_plain = !array.is_swapped && array.element != Element::F16;
        (is_plain && has_distinct_items(&array)).then_some(ArrayMut(array, PhantomData))
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.0.shape
    }
}

fn has_distinct_items(array: &Array<'_>) -> bool {
    if array.shape.contains(&0) {
        return true;
    }
    let axes = array.shape.iter().zip(&array.strides).filter(|(extent, _)| **extent > 1);
    let mut axes: Axes<_> = axes.map(|(&extent, stride)| (stride.unsigned_abs(), extent)).collect();
    axes.sort_unstable();
    let mut reach = array.element.size();
    axes.into_iter().all(|(stride, extent)| {
        let steps_past = stride >= reach;
        reach += stride * (extent - 1);
        steps_past
    })
}

/// The shape that all of `shapes` broadcast to by NumPy's rules, if there is one and its items can
/// be counted.
pub fn broadcast_shape<'s>(shapes: impl IntoIterator<Item = &'s [usize]>) -> Option<Axes<usize>> {
    let mut common = Axes::new();
    for shape in shapes {
        while common.len() < shape.len() {
            common.insert(0, 1);
        }
        for (common, &extent) in common.iter_mut().rev().zip(shape.iter().rev()) {
            if *common == 1 {
                *common = extent;
            } else if extent != 1 && extent != *common {
                return None;
            }
        }
    }
    let count = common
        .iter()
        .try_fold(1_isize, |count, &extent| count.checked_mul(extent.max(1).try_into().ok()?));
    count.map(|_| common)
}

/// The `rank` axes that `arrays` broadcast to, from the slowest in memory to the fastest. Where the
/// arrays disagree, row-major order wins, as in NumPy.
pub fn memory_order(rank: usize, arrays: &[Array<'_>]) -> Axes<usize> {
    // Whether `axis` is slower than `other`; `None` if no array has both.
    let is_slower = |axis, other| {
        let strides =
            arrays.iter().map(|array| [axis, other].map(|at| array.stride_within(rank, at).abs()));
        strides
            .filter(|pair| !pair.contains(&0))
            .map(|[own, other]| own > other)
            .reduce(|a, b| a && b)
    };
    let mut order = Axes::new();
    for axis in (0..rank).rev() {
        let mut place = 0;
        for (at, &placed) in order.iter().enumerate() {
            match is_slower(placed, axis) {
                Some(true) => place = at + 1,
                Some(false) => break,
                None => {}
            }
        }
        order.insert(place, axis);
    }
    order
}

/// Whether nothing that is written shares an address with anything else.
pub fn are_apart(
    read: impl Iterator<Item = std::ops::Range<usize>>,
    written: impl Iterator<Item = std::ops::Range<usize>>,
) -> bool {
    let mut written: SmallVec<[_; 8]> = written.filter(|range| !range.is_empty()).collect();
    written.sort_unstable_by_key(|range| range.start);
    written.windows(2).all(|pair| pair[0].end <= pair[1].start)
        && read.filter(|range| !range.is_empty()).all(|range| {
            let next = written.partition_point(|other| other.end <= range.start);
            written.get(next).is_none_or(|other| range.end <= other.start)
        })
}
