//! A batch's columns, in the types that their file gave them.

use crate::Batch;

/// One column of a [`Batch`]. Only doubles have missing cells. Booleans are bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "each is Rust's type of the same name")]
pub enum Cells<'a> {
    I8(&'a [i8]),
    U8(&'a [u8]),
    I16(&'a [i16]),
    U16(&'a [u16]),
    I32(&'a [i32]),
    U32(&'a [u32]),
    I64(&'a [i64]),
    U64(&'a [u64]),
    F32(&'a [f32]),
    F64(&'a [f64]),
}

impl<'a> Cells<'a> {
    /// The cells, if they are doubles.
    pub fn doubles(self) -> Option<&'a [f64]> {
        if let Self::F64(cells) = self { Some(cells) } else { None }
    }

    /// The values of `array` where they lie, if it has one of these types.
    #[cfg(feature = "columnar")]
    pub(crate) fn of(array: &'a dyn arrow_array::Array) -> Option<Self> {
        use arrow_array::cast::AsArray;
        use arrow_array::types::*;
        use arrow_schema::DataType;
        Some(match array.data_type() {
            DataType::Int8 => Self::I8(array.as_primitive::<Int8Type>().values()),
            DataType::UInt8 => Self::U8(array.as_primitive::<UInt8Type>().values()),
            DataType::Int16 => Self::I16(array.as_primitive::<Int16Type>().values()),
            DataType::UInt16 => Self::U16(array.as_primitive::<UInt16Type>().values()),
            DataType::Int32 => Self::I32(array.as_primitive::<Int32Type>().values()),
            DataType::UInt32 => Self::U32(array.as_primitive::<UInt32Type>().values()),
            DataType::Int64 => Self::I64(array.as_primitive::<Int64Type>().values()),
            DataType::UInt64 => Self::U64(array.as_primitive::<UInt64Type>().values()),
            DataType::Float32 => Self::F32(array.as_primitive::<Float32Type>().values()),
            DataType::Float64 => Self::F64(array.as_primitive::<Float64Type>().values()),
            _ => return None,
        })
    }
}

impl Batch {
    /// The selected column at `index`.
    pub fn cells(&self, index: usize) -> Cells<'_> {
        #[cfg(feature = "columnar")]
        if let Some(cells) = self.typed.get(index).and_then(|array| Cells::of(array.as_deref()?)) {
            return cells;
        }
        Cells::F64(&self.columns[index])
    }
}
