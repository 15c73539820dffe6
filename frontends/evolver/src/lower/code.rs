//! The IR builder, behind methods that nest and take literals, so that formulas read as formulas.

use std::cell::{RefCell, RefMut};

use exprc_ir::{Builder, Function, Op, Span, Type, Value, Variable};

use crate::mesh::Buffer;

pub struct Code(RefCell<Builder>);

/// A value, or a Rust constant that stands for one.
pub trait Operand: Copy {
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
        pub fn $method(&self, $($operand: impl Operand),+) -> Value {
            let operands = [$(self.of($operand)),+];
            self.raw().op(Op::$op, &operands)
        }
    };
}

impl Code {
    ops! {
        neg Neg, abs Abs, sqrt Sqrt, floor Floor, trunc Trunc, rint Rint, not Not, whole ToInt, real ToFloat, sin Sin, cos Cos: (a);
        add Add, sub Sub, mul Mul, div Div, lesser Lesser, greater Greater, atan2 Atan2: (a, b);
        lt Lt, le Le, eq Eq, ne Ne, and And, or Or, xor Xor: (a, b);
        iadd IAdd, isub ISub, imul IMul, iand IAnd, ior IOr, ixor IXor, shr Shr, ilt ILt, ieq IEq: (a, b);
        select Select: (condition, a, b);
    }

    pub fn new(params: &[Type]) -> Code {
        Code(RefCell::new(Builder::new(params)))
    }

    pub fn finish(self, results: &[Value]) -> Function {
        self.0.into_inner().finish(results)
    }

    pub fn raw(&self) -> RefMut<'_, Builder> {
        self.0.borrow_mut()
    }

    pub fn of(&self, operand: impl Operand) -> Value {
        operand.value(&mut self.raw())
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

    pub fn locals(&self, initial: &[Value]) -> Vec<Variable> {
        initial.iter().map(|&value| self.local(value)).collect()
    }

    pub fn get(&self, variable: Variable) -> Value {
        self.raw().get(variable)
    }

    pub fn get_all(&self, variables: &[Variable]) -> Vec<Value> {
        variables.iter().map(|&variable| self.get(variable)).collect()
    }

    pub fn set(&self, variable: Variable, value: impl Operand) {
        let value = self.of(value);
        self.raw().set(variable, value);
    }

    pub fn set_all(&self, variables: &[Variable], values: &[Value]) {
        variables.iter().zip(values).for_each(|(&variable, &value)| self.set(variable, value));
    }

    pub fn increase(&self, variable: Variable, amount: impl Operand) {
        self.set(variable, self.add(self.get(variable), amount));
    }

    pub fn length(&self, buffer: Buffer) -> Value {
        self.raw().length(buffer.id())
    }

    pub fn load(&self, buffer: Buffer, index: impl Operand) -> Value {
        let (ty, index) =
            (if buffer.holds_integers() { Type::I64 } else { Type::F64 }, self.of(index));
        self.raw().load(ty, buffer.id(), index, Span::NONE)
    }

    pub fn store(&self, buffer: Buffer, index: impl Operand, value: impl Operand) {
        let (index, value) = (self.of(index), self.of(value));
        self.raw().store(buffer.id(), index, value, Span::NONE);
    }

    pub fn is_true(&self, number: Value) -> Value {
        self.ne(number, 0.0)
    }

    pub fn one_if(&self, condition: Value) -> Value {
        self.select(condition, 1.0, 0.0)
    }

    pub fn has_bits(&self, word: Value, mask: i64) -> Value {
        self.not(self.ieq(self.iand(word, mask), 0))
    }

    pub fn negated_if(&self, condition: Value, number: Value) -> Value {
        self.select(condition, self.neg(number), number)
    }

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

    pub fn zeros(&self, count: usize) -> Vec<Value> {
        vec![self.of(0.0); count]
    }

    pub fn sum(&self, terms: impl IntoIterator<Item = Value>) -> Value {
        terms.into_iter().reduce(|sum, term| self.add(sum, term)).unwrap_or_else(|| self.of(0.0))
    }

    pub fn dot(&self, a: &[Value], b: &[Value]) -> Value {
        self.sum(a.iter().zip(b).map(|(&a, &b)| self.mul(a, b)))
    }

    pub fn norm(&self, a: &[Value]) -> Value {
        self.sqrt(self.dot(a, a))
    }

    pub fn plus(&self, a: &[Value], b: &[Value]) -> Vec<Value> {
        a.iter().zip(b).map(|(&a, &b)| self.add(a, b)).collect()
    }

    pub fn minus(&self, a: &[Value], b: &[Value]) -> Vec<Value> {
        a.iter().zip(b).map(|(&a, &b)| self.sub(a, b)).collect()
    }

    pub fn times(&self, a: &[Value], factor: impl Operand) -> Vec<Value> {
        a.iter().map(|&a| self.mul(a, factor)).collect()
    }

    /// `a` at length 1, or zero if it has no length.
    pub fn unit(&self, a: &[Value]) -> Vec<Value> {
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
        let (a, b) = (self.resized(a, 3), self.resized(b, 3));
        [(1, 2), (2, 0), (0, 1)]
            .map(|(i, j)| self.sub(self.mul(a[i], b[j]), self.mul(a[j], b[i])))
            .into()
    }
}
