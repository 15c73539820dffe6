//! Short spellings of what front ends build most.

use super::Builder;
use crate::op::{Accuracy, Op};
use crate::span::Span;
use crate::value::{Scalar, Type, Value};

/// The largest whole exponent that [`Builder::whole_power`] spells as multiplications.
const MAX_MULTIPLIED_EXPONENT: f64 = 16.0;

macro_rules! binary_ops {
    ($($method:ident $op:ident,)+) => {$(
        #[doc = concat!("Applies [`Op::", stringify!($op), "`].")]
        pub fn $method(&mut self, a: Value, b: Value) -> Value {
            self.op(Op::$op, &[a, b])
        }
    )+};
}

impl Builder {
    binary_ops! {
        add Add, sub Sub, mul Mul, div Div, lt Lt, le Le, eq Eq, ne Ne, and And, or Or,
        iadd IAdd, isub ISub, imul IMul, ilt ILt, ieq IEq,
    }

    /// A constant double.
    pub fn float(&mut self, value: f64) -> Value {
        self.constant(Type::F64, value.to_word())
    }

    /// A constant integer.
    pub fn int(&mut self, value: i64) -> Value {
        self.constant(Type::I64, value.to_word())
    }

    /// A constant truth value.
    pub fn bool(&mut self, value: bool) -> Value {
        self.constant(Type::Bool, value.to_word())
    }

    /// What `value` holds, if it is a constant of type `T`.
    pub fn as_constant<T: Scalar>(&self, value: Value) -> Option<T> {
        self.constant_of(value).filter(|_| self.type_of(value) == T::TYPE).map(T::from_word)
    }

    /// The constant of the float type of `model` that is nearest to `value`.
    pub fn float_like(&mut self, model: Value, value: f64) -> Value {
        let ty = self.type_of(model);
        self.constant(ty, ty.width().float_word(value))
    }

    /// The constant of the integer type of `model` that has the low bits of `value`.
    pub fn int_like(&mut self, model: Value, value: i64) -> Value {
        let ty = self.type_of(model);
        self.constant(ty, value as u64 & ty.width().all_ones())
    }

    /// What `value` holds, if it is a constant float of either width.
    pub fn as_float(&self, value: Value) -> Option<f64> {
        let ty = self.type_of(value);
        self.constant_of(value).filter(|_| ty.is_float()).map(|word| ty.width().float_in(word))
    }

    /// `value` in another type, as a cast in C gives it. Floats saturate at 64-bit integers.
    pub fn convert(&mut self, value: Value, to: Type) -> Value {
        let step = match (self.type_of(value), to) {
            (from, _) if from == to => return value,
            (from, Type::Bool) => {
                let zero = self.constant(from, 0);
                let is_zero =
                    self.op(if from.is_float() { Op::Eq } else { Op::IEq }, &[value, zero]);
                return self.not(is_zero);
            }
            (Type::Bool, _) => {
                let one = if to.is_float() { to.width().float_word(1.0) } else { 1 };
                let [one, zero] = [one, 0].map(|word| self.constant(to, word));
                return self.select(value, one, zero);
            }
            (Type::I32, Type::F32) | (Type::I64, Type::F32 | Type::F64) => Op::ToFloat,
            (Type::I32, _) => Op::Extend,
            (Type::I64, _) => Op::Wrap,
            (Type::F32, _) => Op::Promote,
            (Type::F64, Type::F32) => Op::Demote,
            (Type::F64, _) => Op::ToInt,
        };
        let nearer = self.op(step, &[value]);
        self.convert(nearer, to)
    }

    /// Applies [`Op::Neg`].
    pub fn neg(&mut self, a: Value) -> Value {
        self.op(Op::Neg, &[a])
    }

    /// Applies [`Op::Not`].
    pub fn not(&mut self, a: Value) -> Value {
        self.op(Op::Not, &[a])
    }

    /// Applies [`Op::Select`].
    pub fn select(&mut self, condition: Value, if_true: Value, if_false: Value) -> Value {
        self.op(Op::Select, &[condition, if_true, if_false])
    }

    /// Whether the double `a` is not zero. NaN is not zero.
    pub fn is_nonzero(&mut self, a: Value) -> Value {
        let zero = self.float(0.0);
        self.ne(a, zero)
    }

    /// 1.0 if `condition` holds, else 0.0.
    pub fn one_if(&mut self, condition: Value) -> Value {
        let one = self.float(1.0);
        let zero = self.float(0.0);
        self.select(condition, one, zero)
    }

    /// `base` to a literal power: multiplications for a small whole exponent, else [`Op::Pow`].
    ///
    /// The two differ in their last bits, so a front end calls this for exponents that are
    /// written as numbers, and never because folding happened to find one constant.
    pub fn whole_power(&mut self, base: Value, exponent: f64) -> Value {
        if exponent.fract() != 0.0 || exponent.abs() > MAX_MULTIPLIED_EXPONENT {
            let exponent = self.float_like(base, exponent);
            return self.op(Op::Pow, &[base, exponent]);
        }
        let one = self.float_like(base, 1.0);
        let count = exponent.abs() as u32;
        let Some(top_bit) = count.checked_ilog2() else { return one };
        let mut power = base;
        for bit in (0..top_bit).rev() {
            power = self.mul(power, power);
            if count >> bit & 1 == 1 {
                power = self.mul(power, base);
            }
        }
        if exponent < 0.0 { self.div(one, power) } else { power }
    }

    /// The double after `from` in the direction of `to`.
    pub fn next_after(&mut self, from: Value, to: Value) -> Value {
        // Doubles of one sign are ordered as their bit patterns are.
        const NEIGHBOUR: &str =
            "a 0 eq 5e-324 b copysign a bits a b lt a 0 lt xor c d select iadd frombits select";
        let operands = [from, to, self.int(1), self.int(-1)];
        let neighbour = self.postfix(NEIGHBOUR, Accuracy::Standard, &operands);
        let formula = "a b lt b a lt or c a b eq b nan select select";
        self.postfix(formula, Accuracy::Standard, &[from, to, neighbour])
    }

    /// Opens a loop over the integers from `start` up to but not including `end`, and gives the
    /// iteration's index. [`Builder::end_loop`] closes it.
    pub fn begin_range(&mut self, start: Value, end: Value, span: Span) -> Value {
        let counter = self.local(start);
        self.begin_loop();
        let index = self.get(counter);
        let more = self.ilt(index, end);
        self.loop_while(more, span);
        let one = self.int(1);
        let next = self.iadd(index, one);
        self.set(counter, next);
        index
    }
}
