//! The numbers that the functions are written in: one lane of a vector, or a plain float.
//!
//! Everything here and in the functions is inlined by force, and none of it uses closures: code
//! left out of line would be compiled without the CPU features that its caller was chosen for.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Shl, Shr, Sub};

use crate::op::Op;
use crate::value::{Type, Width};

/// A value of any type, which is either computed or recorded, in one precision.
pub trait Lane: Copy {
    const WIDTH: Width;
    const FRACTION_BITS: u64 = Self::WIDTH.pick(52, 23);
    const FRACTION: u64 = (1 << Self::FRACTION_BITS) - 1;
    const BIAS: f64 = Self::WIDTH.pick(1023.0, 127.0);
    const ONE: u64 = Self::WIDTH.float_word(1.0);
    const MIN_POSITIVE: f64 = two_to(1 - Self::BIAS as i64);
    /// Adding this to a small float rounds it to a whole number, and leaves that in the low bits.
    const ROUNDER: f64 = 1.5 * two_to(Self::FRACTION_BITS as i64);

    fn constant(ty: Type, word: u64) -> Self;
    /// Applies the primitive op at this position of the table. Operands beyond its arity are ignored.
    fn apply<const OP: usize>(operands: [Self; 3]) -> Self;
    fn lookup(self, table: &'static [f64; 16]) -> Self;
    /// The word, if it is known already.
    fn known(self) -> Option<u64>;
}

/// A word, computed at once.
#[derive(Clone, Copy)]
pub struct Computed<const SINGLE: bool>(pub u64);

pub const fn width_of(single: bool) -> Width {
    if single { Width::W32 } else { Width::W64 }
}

impl<const SINGLE: bool> Lane for Computed<SINGLE> {
    const WIDTH: Width = width_of(SINGLE);

    #[inline(always)]
    fn constant(_: Type, word: u64) -> Self {
        Computed(word)
    }
    #[inline(always)]
    fn apply<const OP: usize>([a, b, c]: [Self; 3]) -> Self {
        Computed(Op::eval_primitive::<OP, SINGLE>([a.0, b.0, c.0]))
    }
    #[inline(always)]
    fn lookup(self, table: &'static [f64; 16]) -> Self {
        Computed(Self::WIDTH.float_word(table[(self.0 & 15) as usize]))
    }
    #[inline(always)]
    fn known(self) -> Option<u64> {
        Some(self.0)
    }
}

/// A float. Constants are written as doubles, and rounded to the lane's precision.
#[derive(Clone, Copy)]
pub struct Real<L>(pub L);

/// A bit pattern, with wrapping arithmetic.
#[derive(Clone, Copy)]
pub struct Bits<L>(L);

/// A truth value.
#[derive(Clone, Copy)]
pub struct Mask<L>(pub L);

/// A function's result, which does not count where `rare` holds: there the slow path answers.
pub struct Outcome<L> {
    pub usual: Real<L>,
    pub rare: Mask<L>,
}

pub const fn two_to(exponent: i64) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

impl<L: Lane> From<f64> for Real<L> {
    #[inline(always)]
    fn from(x: f64) -> Self {
        Real(L::constant(Type::F64.at(L::WIDTH), L::WIDTH.float_word(x)))
    }
}

impl<L: Lane> From<u64> for Bits<L> {
    #[inline(always)]
    fn from(pattern: u64) -> Self {
        Bits(L::constant(Type::I64.at(L::WIDTH), pattern & L::WIDTH.all_ones()))
    }
}

impl<L: Lane> From<Real<L>> for Outcome<L> {
    #[inline(always)]
    fn from(usual: Real<L>) -> Self {
        usual.unless(Mask(L::constant(Type::Bool, 0)))
    }
}

macro_rules! unary {
    ($($vis:vis $method:ident -> $out:ident = $op:ident;)+) => { $(
        #[inline(always)]
        $vis fn $method(self) -> $out<L> {
            $out(L::apply::<{ Op::$op as usize }>([self.0; 3]))
        }
    )+ };
}

macro_rules! binary {
    ($($vis:vis $method:ident($other:ty) -> $out:ident = $op:ident;)+) => { $(
        #[inline(always)]
        $vis fn $method(self, other: $other) -> $out<L> {
            let other: Self = other.into();
            $out(L::apply::<{ Op::$op as usize }>([self.0, other.0, other.0]))
        }
    )+ };
}

macro_rules! operators {
    ($ty:ident: $($trait:ident $method:ident = $op:ident),+) => { $(
        impl<L: Lane, T: Into<Self>> $trait<T> for $ty<L> {
            type Output = Self;
            binary! { $method(T) -> $ty = $op; }
        }
    )+ };
}

macro_rules! constant_on_the_left {
    ($constant:ty, $ty:ident: $($trait:ident $method:ident),+) => { $(
        impl<L: Lane> $trait<$ty<L>> for $constant {
            type Output = $ty<L>;
            #[inline(always)]
            fn $method(self, other: $ty<L>) -> $ty<L> {
                $ty::<L>::from(self).$method(other)
            }
        }
    )+ };
}

operators!(Real: Add add = Add, Sub sub = Sub, Mul mul = Mul, Div div = Div);
operators!(Bits: Add add = IAdd, Sub sub = ISub, Shl shl = Shl, Shr shr = Shr);
operators!(Bits: BitAnd bitand = IAnd, BitOr bitor = IOr, BitXor bitxor = IXor);
operators!(Mask: BitAnd bitand = And, BitOr bitor = Or, BitXor bitxor = Xor);
constant_on_the_left!(f64, Real: Sub sub, Div div);
constant_on_the_left!(u64, Bits: Sub sub);

impl<L: Lane> Neg for Real<L> {
    type Output = Self;
    unary! { neg -> Real = Neg; }
}

impl<L: Lane> Not for Mask<L> {
    type Output = Self;
    unary! { not -> Mask = Not; }
}

impl<L: Lane> Real<L> {
    unary! {
        pub abs -> Real = Abs;
        pub sqrt -> Real = Sqrt;
        pub floor -> Real = Floor;
        pub trunc -> Real = Trunc;
        pub rint -> Real = Rint;
        pub bits -> Bits = Bits;
    }
    binary! {
        pub lesser(impl Into<Self>) -> Real = Lesser;
        pub greater(impl Into<Self>) -> Real = Greater;
        pub lt(impl Into<Self>) -> Mask = Lt;
        pub le(impl Into<Self>) -> Mask = Le;
        pub eq(impl Into<Self>) -> Mask = Eq;
        pub ne(impl Into<Self>) -> Mask = Ne;
    }

    #[inline(always)]
    pub fn gt(self, other: impl Into<Self>) -> Mask<L> {
        other.into().lt(self)
    }

    /// `self * factor + addend`, rounded once.
    #[inline(always)]
    pub fn fma(self, factor: impl Into<Self>, addend: impl Into<Self>) -> Self {
        Real(L::apply::<{ Op::Fma as usize }>([self.0, factor.into().0, addend.into().0]))
    }

    /// Keeps a NaN.
    #[inline(always)]
    pub fn at_most(self, limit: f64) -> Self {
        Self::from(limit).lesser(self)
    }

    /// Keeps a NaN.
    #[inline(always)]
    pub fn at_least(self, limit: f64) -> Self {
        Self::from(limit).greater(self)
    }

    /// `self`, negated if the sign bit of `other` is set.
    #[inline(always)]
    pub fn times_sign_of(self, other: Self) -> Self {
        (self.bits() ^ (other.bits() & L::WIDTH.sign_bit())).real()
    }

    /// `scale / self` to within 6%, for a positive `self`; finite where that is 0.
    #[inline(always)]
    pub fn approximate_quotient(self, scale: f64) -> Self {
        // The difference of two bit patterns overstates the quotient by up to an eighth.
        (L::WIDTH.float_word(0.95 * scale) + L::ONE - self.bits()).real()
    }

    /// The polynomial with these coefficients, lowest degree first.
    #[inline(always)]
    pub fn polynomial(self, coefficients: &[f64]) -> Self {
        if coefficients.len() <= 6 {
            return self.horner(coefficients, 0, 1);
        }
        // Two chains halve the wait, for a square that the caller mostly needs as well.
        let square = self * self;
        self.fma(square.horner(coefficients, 1, 2), square.horner(coefficients, 0, 2))
    }

    #[inline(always)]
    fn horner(self, coefficients: &[f64], first: usize, stride: usize) -> Self {
        let mut at = first + (coefficients.len() - 1 - first) / stride * stride;
        let mut sum = Self::from(coefficients[at]);
        while at > first {
            at -= stride;
            sum = sum.fma(self, coefficients[at]);
        }
        sum
    }

    #[inline(always)]
    pub fn unless(self, rare: Mask<L>) -> Outcome<L> {
        Outcome { usual: self, rare }
    }
}

impl<L: Lane> Bits<L> {
    unary! { pub real -> Real = FromBits; }
    binary! { pub signed_lt(impl Into<Self>) -> Mask = ILt; }

    /// The entry that the low four bits name.
    #[inline(always)]
    pub fn lookup(self, table: &'static [f64; 16]) -> Real<L> {
        Real(self.0.lookup(table))
    }

    /// The float that equals this small integer less `bias`.
    #[inline(always)]
    pub fn count_from(self, bias: f64) -> Real<L> {
        (self | L::WIDTH.float_word(L::ROUNDER)).real() - (L::ROUNDER + bias)
    }
}

impl<L: Lane> Mask<L> {
    #[inline(always)]
    pub fn select(self, yes: impl Into<Real<L>>, no: impl Into<Real<L>>) -> Real<L> {
        Real(L::apply::<{ Op::Select as usize }>([self.0, yes.into().0, no.into().0]))
    }

    /// Whether this is known to hold, as it is for a single row or a constant. A shortcut taken on
    /// the strength of it must give the same bits as the long way.
    #[inline(always)]
    pub fn surely(self) -> bool {
        matches!(self.0.known(), Some(1))
    }
}
