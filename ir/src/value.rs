//! Values and their types.

use std::fmt;

/// The type of a value. Each fits one 64-bit cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// An IEEE-754 double.
    F64,
    /// An index, a bit pattern, or a handle to something that the host owns.
    I64,
    /// A truth value; its cell holds 0 or 1.
    Bool,
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Type::F64 => "f64",
            Type::I64 => "i64",
            Type::Bool => "bool",
        })
    }
}

/// An SSA value of one function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(pub u32);

impl Value {
    /// The value's position in its function's tables.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A Rust type that a 64-bit cell can hold.
pub trait Scalar: Copy {
    /// The matching IR type.
    const TYPE: Type;
    /// Reads a cell.
    fn from_cell(cell: u64) -> Self;
    /// Makes a cell.
    fn to_cell(self) -> u64;
}

impl Scalar for f64 {
    const TYPE: Type = Type::F64;
    #[inline(always)]
    fn from_cell(cell: u64) -> f64 {
        f64::from_bits(cell)
    }
    #[inline(always)]
    fn to_cell(self) -> u64 {
        self.to_bits()
    }
}

impl Scalar for i64 {
    const TYPE: Type = Type::I64;
    #[inline(always)]
    fn from_cell(cell: u64) -> i64 {
        cell as i64
    }
    #[inline(always)]
    fn to_cell(self) -> u64 {
        self as u64
    }
}

impl Scalar for bool {
    const TYPE: Type = Type::Bool;
    #[inline(always)]
    fn from_cell(cell: u64) -> bool {
        cell != 0
    }
    #[inline(always)]
    fn to_cell(self) -> u64 {
        u64::from(self)
    }
}
