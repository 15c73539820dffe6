//! A value of the IR with Rust's operators, so that formulas read as formulas.

use std::cell::{RefCell, RefMut};
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use exprc_ir::{Builder, Op, Type, Value};

#[derive(Clone, Copy)]
pub(super) struct Number<'b> {
    builder: &'b RefCell<Builder>,
    pub value: Value,
}

/// A number, or a constant that takes the type of the number that it meets.
pub(super) trait Operand<'b>: Copy {
    fn beside(self, other: Number<'b>) -> Number<'b>;
}

impl<'b> Operand<'b> for Number<'b> {
    fn beside(self, _: Number<'b>) -> Number<'b> {
        self
    }
}

impl<'b> Operand<'b> for f64 {
    fn beside(self, other: Number<'b>) -> Number<'b> {
        other.build(|b| b.float_like(other.value, self))
    }
}

impl<'b> Operand<'b> for i64 {
    fn beside(self, other: Number<'b>) -> Number<'b> {
        other.build(|b| b.int_like(other.value, self))
    }
}

impl<'b> Number<'b> {
    pub fn new(builder: &'b RefCell<Builder>, value: Value) -> Number<'b> {
        Number { builder, value }
    }

    pub fn builder(self) -> RefMut<'b, Builder> {
        self.builder.borrow_mut()
    }

    /// Another number of the same function.
    pub fn build(self, build: impl FnOnce(&mut Builder) -> Value) -> Number<'b> {
        Number { value: build(&mut self.builder()), ..self }
    }

    /// The constant of this number's type.
    pub fn like(self, constant: impl Operand<'b>) -> Number<'b> {
        constant.beside(self)
    }

    pub fn ty(self) -> Type {
        self.builder().type_of(self.value)
    }

    pub fn convert(self, to: Type) -> Number<'b> {
        self.build(|b| b.convert(self.value, to))
    }

    pub fn unary(self, op: Op) -> Number<'b> {
        self.build(|b| b.op(op, &[self.value]))
    }

    pub fn binary(self, op: Op, other: impl Operand<'b>) -> Number<'b> {
        let other = other.beside(self);
        self.build(|b| b.op(op, &[self.value, other.value]))
    }

    /// The op for floats, or that for integers.
    fn either(self, [float, integer]: [Op; 2], other: impl Operand<'b>) -> Number<'b> {
        self.binary(if self.ty().is_float() { float } else { integer }, other)
    }

    pub fn select(self, yes: Number<'b>, no: impl Operand<'b>) -> Number<'b> {
        let no = no.beside(yes);
        self.build(|b| b.select(self.value, yes.value, no.value))
    }

    pub fn lt(self, other: impl Operand<'b>) -> Number<'b> {
        self.either([Op::Lt, Op::ILt], other)
    }

    pub fn gt(self, other: impl Operand<'b>) -> Number<'b> {
        other.beside(self).lt(self)
    }

    pub fn eq(self, other: impl Operand<'b>) -> Number<'b> {
        self.either([Op::Eq, Op::IEq], other)
    }

    pub fn abs(self) -> Number<'b> {
        self.unary(Op::Abs)
    }

    pub fn copysign(self, sign: Number<'b>) -> Number<'b> {
        self.binary(Op::CopySign, sign)
    }

    /// `self * factor + addend`, rounded once.
    pub fn fma(self, factor: Number<'b>, addend: Number<'b>) -> Number<'b> {
        self.build(|b| b.op(Op::Fma, &[self.value, factor.value, addend.value]))
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident = $ops:expr;)+) => {$(
        impl<'b, T: Operand<'b>> $trait<T> for Number<'b> {
            type Output = Number<'b>;
            fn $method(self, other: T) -> Number<'b> {
                self.either($ops, other)
            }
        }
    )+};
}

operators! {
    Add add = [Op::Add, Op::IAdd];
    Sub sub = [Op::Sub, Op::ISub];
    Mul mul = [Op::Mul, Op::IMul];
    Div div = [Op::Div, Op::IDiv];
    BitAnd bitand = [Op::And; 2];
    BitOr bitor = [Op::Or; 2];
}

impl<'b> Neg for Number<'b> {
    type Output = Number<'b>;
    fn neg(self) -> Number<'b> {
        if self.ty().is_float() { self.unary(Op::Neg) } else { self.like(0).binary(Op::ISub, self) }
    }
}

impl<'b> Not for Number<'b> {
    type Output = Number<'b>;
    fn not(self) -> Number<'b> {
        self.unary(Op::Not)
    }
}
