//! The types that numbers have in memory, and how they become values of the IR.

use exprc_ir::{Builder, Op, Type, Value};

/// The type of an array's items.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the others are Rust's types of the same name")]
pub enum Element {
    /// A byte that is true unless it is 0.
    Bool,
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    /// An IEEE-754 half. It can only be read.
    F16,
    F32,
    F64,
}

impl Element {
    /// With the stride of items that follow each other.
    pub(crate) fn packed(self) -> (Element, isize) {
        (self, self.size() as isize)
    }

    /// The size in bytes.
    pub const fn size(self) -> usize {
        match self {
            Element::Bool | Element::I8 | Element::U8 => 1,
            Element::I16 | Element::U16 | Element::F16 => 2,
            Element::I32 | Element::U32 | Element::F32 => 4,
            Element::I64 | Element::U64 | Element::F64 => 8,
        }
    }

    /// The element that holds a value of `ty` as it is.
    #[doc(hidden)]
    pub const fn of(ty: Type) -> Element {
        match ty {
            Type::F64 => Element::F64,
            Type::I64 => Element::I64,
            Type::Bool => Element::Bool,
            Type::F32 => Element::F32,
            Type::I32 => Element::I32,
        }
    }

    /// The type that an engine loads and stores. It widens what has under 32 bits, and stores the
    /// low bytes.
    pub(crate) const fn raw_type(self) -> Type {
        match self {
            Element::F64 => Type::F64,
            Element::F32 => Type::F32,
            Element::I64 | Element::U64 => Type::I64,
            _ => Type::I32,
        }
    }

    /// Whether loading fills the upper bits with the sign.
    #[cfg(feature = "native")]
    pub(crate) const fn extends_sign(self) -> bool {
        matches!(self, Element::I8 | Element::I16)
    }

    /// The word of the raw value at `address`, which need not be aligned.
    ///
    /// # Safety
    /// There must be an element to read.
    pub(crate) unsafe fn load(self, address: *const u8) -> u64 {
        // SAFETY: each arm reads `self.size()` bytes.
        unsafe {
            match (self, self.size()) {
                (Element::I8, _) => u64::from(address.cast::<i8>().read() as u32),
                (Element::I16, _) => u64::from(address.cast::<i16>().read_unaligned() as u32),
                (_, 1) => address.read().into(),
                (_, 2) => address.cast::<u16>().read_unaligned().into(),
                (_, 4) => address.cast::<u32>().read_unaligned().into(),
                _ => address.cast::<u64>().read_unaligned(),
            }
        }
    }

    /// Writes the low bytes of `word` at `address`, which need not be aligned.
    ///
    /// # Safety
    /// There must be an element to write.
    pub(crate) unsafe fn store(self, address: *mut u8, word: u64) {
        // SAFETY: each arm writes `self.size()` bytes.
        unsafe {
            match self.size() {
                1 => address.write(word as u8),
                2 => address.cast::<u16>().write_unaligned(word as u16),
                4 => address.cast::<u32>().write_unaligned(word as u32),
                _ => address.cast::<u64>().write_unaligned(word),
            }
        }
    }

    /// Builds the number that the loaded `raw` stands for, in type `to`.
    pub(crate) fn decode(self, b: &mut Builder, raw: Value, to: Type) -> Value {
        let number = match self {
            Element::Bool => b.convert(raw, Type::Bool),
            Element::U32 if to != Type::I32 => {
                let extended = b.op(Op::Extend, &[raw]);
                with(b, Op::IAnd, extended, 0xffff_ffff)
            }
            Element::U64 if to.is_float() => unsigned_to_double(b, raw),
            Element::F16 => half_to_single(b, raw),
            _ => raw,
        };
        b.convert(number, to)
    }

    /// Builds the raw value to store for `value`.
    pub(crate) fn encode(self, b: &mut Builder, value: Value) -> Value {
        assert_ne!(self, Element::F16, "halves can only be read");
        let value = if self == Element::Bool { b.convert(value, Type::Bool) } else { value };
        b.convert(value, self.raw_type())
    }
}

fn with(b: &mut Builder, op: Op, value: Value, constant: i64) -> Value {
    let constant = b.int_like(value, constant);
    b.op(op, &[value, constant])
}

/// Each half converts exactly, so only their sum rounds.
fn unsigned_to_double(b: &mut Builder, raw: Value) -> Value {
    let halves = [with(b, Op::Shr, raw, 32), with(b, Op::IAnd, raw, 0xffff_ffff)];
    let [high, low] = halves.map(|half| b.op(Op::ToFloat, &[half]));
    let scale = b.float(2f64.powi(32));
    b.op(Op::Fma, &[high, scale, low])
}

/// Moves the fields into place. A subnormal half is its fraction times 2^-24.
fn half_to_single(b: &mut Builder, raw: Value) -> Value {
    let magnitude = with(b, Op::IAnd, raw, 0x7fff);
    let fields = with(b, Op::Shl, magnitude, 13);
    let normal = with(b, Op::IAdd, fields, (127 - 15) << 23);
    let special = with(b, Op::IOr, fields, 0xff << 23);
    let count = b.op(Op::ToFloat, &[magnitude]);
    let unit = b.float_like(count, 2f64.powi(-24));
    let subnormal = b.mul(count, unit);
    let subnormal = b.op(Op::Bits, &[subnormal]);

    let is_finite = with(b, Op::ILt, magnitude, 0x7c00);
    let is_subnormal = with(b, Op::ILt, magnitude, 0x400);
    let bits = b.select(is_finite, normal, special);
    let bits = b.select(is_subnormal, subnormal, bits);
    let sign = with(b, Op::IAnd, raw, 0x8000);
    let sign = with(b, Op::Shl, sign, 16);
    let bits = b.op(Op::IOr, &[bits, sign]);
    b.op(Op::FromBits, &[bits])
}
