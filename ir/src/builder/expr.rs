//! The builder, behind methods that nest and take literals, so that formulas read as formulas.

use std::cell::{RefCell, RefMut};

use super::{Builder, Variable};
use crate::{Apply, BufferId, Function, Op, Scalar, Span, Type, Value};

/// A [`Builder`] whose methods take `&self`. [`ExprBuilder::raw`] reaches the others.
///
/// ```
/// use exprc_ir::{ExprBuilder, Type};
///
/// let b = ExprBuilder::new(&[Type::F64; 2]);
/// let result = b.add(b.mul(b.param(0), 2.5), b.param(1));
/// assert_eq!(b.finish(&[result]).body.len(), 2);
/// ```
#[derive(Debug)]
pub struct ExprBuilder(RefCell<Builder>);

impl From<Builder> for ExprBuilder {
    fn from(builder: Builder) -> ExprBuilder {
        ExprBuilder(RefCell::new(builder))
    }
}

/// A buffer, with the type of what it holds. A bare [`BufferId`] holds doubles.
pub trait TypedBuffer: Copy {
    /// The buffer and the type.
    fn typed(self) -> (BufferId, Type);
}

impl TypedBuffer for BufferId {
    fn typed(self) -> (BufferId, Type) {
        (self, Type::F64)
    }
}

impl TypedBuffer for (BufferId, Type) {
    fn typed(self) -> (BufferId, Type) {
        self
    }
}

/// A value, or a Rust constant that stands for one.
pub trait Operand: Copy {
    /// The value in `builder`.
    fn value(self, builder: &mut Builder) -> Value;
}

impl Operand for Value {
    fn value(self, _: &mut Builder) -> Value {
        self
    }
}

impl Operand for f64 {
    fn value(self, builder: &mut Builder) -> Value {
        builder.float(self)
    }
}

impl Operand for i64 {
    fn value(self, builder: &mut Builder) -> Value {
        builder.int(self)
    }
}

impl Operand for bool {
    fn value(self, builder: &mut Builder) -> Value {
        builder.bool(self)
    }
}

macro_rules! ops {
    ($($($method:ident $op:ident),+: $operands:tt;)+) => {$($(ops!($method $op $operands);)+)+};
    ($method:ident $op:ident ($($operand:ident),+)) => {
        #[doc = concat!("Applies [`Op::", stringify!($op), "`].")]
        pub fn $method(&self, $($operand: impl Operand),+) -> Value {
            self.op(Op::$op, &[$(self.of($operand)),+])
        }
    };
}

impl ExprBuilder {
    ops! {
        neg Neg, abs Abs, sqrt Sqrt, floor Floor, trunc Trunc, rint Rint, sin Sin, cos Cos: (a);
        not Not, to_int ToInt, to_float ToFloat: (a);
        add Add, sub Sub, mul Mul, div Div, lesser Lesser, greater Greater, atan2 Atan2: (a, b);
        lt Lt, le Le, eq Eq, ne Ne, and And, or Or, xor Xor, ilt ILt, ieq IEq: (a, b);
        iadd IAdd, isub ISub, imul IMul, imul32 IMul32, iand IAnd, ior IOr, ixor IXor: (a, b);
        shl Shl, shr Shr, min Min, max Max, pow Pow: (a, b);
        select Select: (condition, a, b);
    }

    /// Starts a function with parameters of these types.
    pub fn new(params: &[Type]) -> ExprBuilder {
        Builder::new(params).into()
    }

    /// Ends the function, which returns `results`.
    pub fn finish(self, results: &[Value]) -> Function {
        self.0.into_inner().finish(results)
    }

    /// The plain builder. No other method may be called while it is held.
    pub fn raw(&self) -> RefMut<'_, Builder> {
        self.0.borrow_mut()
    }

    /// The value of a constant.
    pub fn of(&self, operand: impl Operand) -> Value {
        operand.value(&mut self.raw())
    }

    /// As [`Builder::op`].
    pub fn op(&self, op: Op, operands: &[Value]) -> Value {
        self.raw().op(op, operands)
    }

    /// As [`Builder::param`].
    pub fn param(&self, index: usize) -> Value {
        self.raw().param(index)
    }

    /// As [`Builder::as_constant`].
    pub fn as_constant<T: Scalar>(&self, value: Value) -> Option<T> {
        self.raw().as_constant(value)
    }

    /// As [`Builder::constant_of`].
    pub fn constant_of(&self, value: Value) -> Option<u64> {
        self.raw().constant_of(value)
    }

    /// As [`Builder::definition`].
    pub fn definition(&self, value: Value) -> Option<Apply> {
        self.raw().definition(value)
    }

    /// As [`Builder::begin_range`].
    pub fn begin_range(&self, start: impl Operand, end: impl Operand, span: Span) -> Value {
        let start = self.of(start);
        let end = self.of(end);
        self.raw().begin_range(start, end, span)
    }

    /// A variable of the whole function, which starts as a constant.
    pub fn variable(&self, initial: impl Operand) -> Variable {
        let initial = self.of(initial);
        self.raw().variable(initial)
    }

    /// A variable that starts as `initial` here.
    pub fn local(&self, initial: impl Operand) -> Variable {
        let initial = self.of(initial);
        self.raw().local(initial)
    }

    /// A local variable for each value.
    pub fn locals(&self, initial: &[Value]) -> Vec<Variable> {
        initial.iter().map(|&value| self.local(value)).collect()
    }

    /// What a variable holds here.
    pub fn get(&self, variable: Variable) -> Value {
        self.raw().get(variable)
    }

    /// What each variable holds here.
    pub fn get_all(&self, variables: &[Variable]) -> Vec<Value> {
        variables.iter().map(|&variable| self.get(variable)).collect()
    }

    /// Assigns a variable.
    pub fn set(&self, variable: Variable, value: impl Operand) {
        let value = self.of(value);
        self.raw().set(variable, value);
    }

    /// Assigns each variable its value.
    pub fn set_all(&self, variables: &[Variable], values: &[Value]) {
        for (&variable, &value) in variables.iter().zip(values) {
            self.set(variable, value);
        }
    }

    /// Adds a double to a variable.
    pub fn increase(&self, variable: Variable, amount: impl Operand) {
        self.set(variable, self.add(self.get(variable), amount));
    }

    /// How long a buffer is.
    pub fn length(&self, buffer: impl TypedBuffer) -> Value {
        self.raw().length(buffer.typed().0)
    }

    /// Loads at an index that is known to be in range, so that a fault needs no place.
    pub fn load(&self, buffer: impl TypedBuffer, index: impl Operand) -> Value {
        let (buffer, ty) = buffer.typed();
        let index = self.of(index);
        self.raw().load(ty, buffer, index, Span::NONE)
    }

    /// Stores, on the terms of [`ExprBuilder::load`].
    pub fn store(&self, buffer: impl TypedBuffer, index: impl Operand, value: impl Operand) {
        let index = self.of(index);
        let value = self.of(value);
        self.raw().store(buffer.typed().0, index, value, Span::NONE);
    }

    /// Whether a double is not zero. NaN is not zero.
    pub fn is_nonzero(&self, number: Value) -> Value {
        self.ne(number, 0.0)
    }

    /// 1.0 if `condition` holds, else 0.0.
    pub fn one_if(&self, condition: Value) -> Value {
        self.select(condition, 1.0, 0.0)
    }

    /// Whether an integer has any bit of `mask`.
    pub fn has_bits(&self, word: Value, mask: i64) -> Value {
        self.not(self.ieq(self.iand(word, mask), 0))
    }

    /// `number`, negated if `condition` holds.
    pub fn negated_if(&self, condition: Value, number: Value) -> Value {
        self.select(condition, self.neg(number), number)
    }

    /// `number`, brought within bounds.
    pub fn clamp(&self, number: Value, low: f64, high: f64) -> Value {
        self.lesser(high, self.greater(low, number))
    }

    /// The one of `choices` at `index`, from 0.
    pub fn choose(&self, index: Value, choices: &[Value]) -> Value {
        let first = choices.first().copied().unwrap_or_else(|| self.of(0.0));
        (1..)
            .zip(choices.iter().skip(1))
            .fold(first, |rest, (at, &choice)| self.select(self.ieq(index, at), choice, rest))
    }

    /// A vector of zeros.
    pub fn zeros(&self, count: usize) -> Vec<Value> {
        vec![self.of(0.0); count]
    }

    /// Adds from left to right.
    pub fn sum(&self, terms: impl IntoIterator<Item = Value>) -> Value {
        terms.into_iter().reduce(|sum, term| self.add(sum, term)).unwrap_or_else(|| self.of(0.0))
    }

    /// The dot product.
    pub fn dot(&self, a: &[Value], b: &[Value]) -> Value {
        self.sum(a.iter().zip(b).map(|(&a, &b)| self.mul(a, b)))
    }

    /// The Euclidean length.
    pub fn norm(&self, a: &[Value]) -> Value {
        self.sqrt(self.dot(a, a))
    }

    /// The sum of two vectors.
    pub fn plus(&self, a: &[Value], b: &[Value]) -> Vec<Value> {
        a.iter().zip(b).map(|(&a, &b)| self.add(a, b)).collect()
    }

    /// The difference of two vectors.
    pub fn minus(&self, a: &[Value], b: &[Value]) -> Vec<Value> {
        a.iter().zip(b).map(|(&a, &b)| self.sub(a, b)).collect()
    }

    /// A vector times a number.
    pub fn times(&self, a: &[Value], factor: impl Operand) -> Vec<Value> {
        a.iter().map(|&a| self.mul(a, factor)).collect()
    }

    /// `a` at length 1, or zero if it has no length.
    pub fn normalized(&self, a: &[Value]) -> Vec<Value> {
        let norm = self.norm(a);
        let divisor = self.select(self.eq(norm, 0.0), 1.0, norm);
        a.iter().map(|&a| self.div(a, divisor)).collect()
    }

    /// `a`, cut or filled with zeros to `count` components.
    pub fn resized(&self, a: &[Value], count: usize) -> Vec<Value> {
        a.iter().copied().chain(std::iter::repeat(self.of(0.0))).take(count).collect()
    }

    /// The cross product of the first three components.
    pub fn cross(&self, a: &[Value], b: &[Value]) -> Vec<Value> {
        let a = self.resized(a, 3);
        let b = self.resized(b, 3);
        [(1, 2), (2, 0), (0, 1)]
            .map(|(i, j)| self.sub(self.mul(a[i], b[j]), self.mul(a[j], b[i])))
            .into()
    }
}
