//! Values and their types.

use std::fmt;

/// The type of a value. Each is held in a 64-bit word; a 32-bit type leaves the upper half zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// An IEEE-754 double.
    F64,
    /// An integer, an index, a bit pattern, or a handle to something that the host owns.
    I64,
    /// A truth value; its word holds 0 or 1.
    Bool,
    /// An IEEE-754 single.
    F32,
    /// A 32-bit integer or bit pattern.
    I32,
}

/// The size of the numbers that an op works on. Its operands' types decide it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Width {
    /// `F64` and `I64`.
    #[default]
    W64,
    /// `F32` and `I32`.
    W32,
}

impl Width {
    /// The choice for 64 bits, or that for 32.
    #[inline(always)]
    pub const fn pick<T: Copy>(self, wide: T, narrow: T) -> T {
        match self {
            Width::W64 => wide,
            Width::W32 => narrow,
        }
    }

    /// The size of a number in bytes.
    pub const fn bytes(self) -> usize {
        self.pick(8, 4)
    }

    /// A word with all of a number's bits set.
    pub const fn all_ones(self) -> u64 {
        self.pick(u64::MAX, u32::MAX as u64)
    }

    /// A word with just a number's sign bit set.
    pub const fn sign_bit(self) -> u64 {
        self.pick(1 << 63, 1 << 31)
    }

    /// The word of the float that is nearest to `x`.
    #[inline(always)]
    pub const fn float_word(self, x: f64) -> u64 {
        self.pick(x.to_bits(), (x as f32).to_bits() as u64)
    }

    /// The float in `word`.
    #[inline(always)]
    pub const fn float_in(self, word: u64) -> f64 {
        self.pick(f64::from_bits(word), f32::from_bits(word as u32) as f64)
    }

    /// Whether `x` rounds to a float that is neither zero, subnormal, infinite nor NaN.
    pub const fn is_normal(self, x: f64) -> bool {
        self.pick(x.is_normal(), (x as f32).is_normal())
    }
}

impl Type {
    /// Every type.
    pub const ALL: [Type; 5] = [Type::F64, Type::I64, Type::Bool, Type::F32, Type::I32];

    /// The size of a number of this type. A truth value counts as 64 bits.
    pub const fn width(self) -> Width {
        match self {
            Type::F64 | Type::I64 | Type::Bool => Width::W64,
            Type::F32 | Type::I32 => Width::W32,
        }
    }

    /// What stands for this type of the op table when an op works at `width`.
    pub const fn at(self, width: Width) -> Type {
        match (self, width) {
            (Type::F64, Width::W32) => Type::F32,
            (Type::I64, Width::W32) => Type::I32,
            _ => self,
        }
    }

    /// Whether this is `F64` or `F32`.
    pub const fn is_float(self) -> bool {
        matches!(self, Type::F64 | Type::F32)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Type::F64 => "f64",
            Type::I64 => "i64",
            Type::Bool => "bool",
            Type::F32 => "f32",
            Type::I32 => "i32",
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

/// A Rust type that a 64-bit word can hold.
pub trait Scalar: Copy {
    /// The matching IR type.
    const TYPE: Type;
    /// Reads a word.
    fn from_word(word: u64) -> Self;
    /// Makes a word.
    fn to_word(self) -> u64;
}

impl Scalar for f64 {
    const TYPE: Type = Type::F64;
    #[inline(always)]
    fn from_word(word: u64) -> f64 {
        f64::from_bits(word)
    }
    #[inline(always)]
    fn to_word(self) -> u64 {
        self.to_bits()
    }
}

impl Scalar for i64 {
    const TYPE: Type = Type::I64;
    #[inline(always)]
    fn from_word(word: u64) -> i64 {
        word as i64
    }
    #[inline(always)]
    fn to_word(self) -> u64 {
        self as u64
    }
}

impl Scalar for f32 {
    const TYPE: Type = Type::F32;
    #[inline(always)]
    fn from_word(word: u64) -> f32 {
        f32::from_bits(word as u32)
    }
    #[inline(always)]
    fn to_word(self) -> u64 {
        self.to_bits().into()
    }
}

impl Scalar for i32 {
    const TYPE: Type = Type::I32;
    #[inline(always)]
    fn from_word(word: u64) -> i32 {
        word as i32
    }
    #[inline(always)]
    fn to_word(self) -> u64 {
        (self as u32).into()
    }
}

impl Scalar for bool {
    const TYPE: Type = Type::Bool;
    #[inline(always)]
    fn from_word(word: u64) -> bool {
        word != 0
    }
    #[inline(always)]
    fn to_word(self) -> u64 {
        u64::from(self)
    }
}
