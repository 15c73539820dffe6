//! The numeric words, spelled once in IR ops.
//!
//! [`Immediate`] carries the ops out as they come, for the evaluator. [`Emitter`] adds them to a
//! function. So a word gives the same bits and the same errors whether it is compiled or not.

mod counting;

use std::f64::consts::{PI, TAU};

use exprc_ir::{Accuracy, Builder, Fault, Op, Span, Type, Value};

pub use counting::Counting;
pub use exprc_support::Real;

pub const RADIANS_PER_DEGREE: f64 = PI / 180.0;
pub const DEGREES_PER_RADIAN: f64 = 180.0 / PI;

/// Something that carries out IR ops.
pub trait Arithmetic {
    type Value: Copy;

    fn constant(&mut self, ty: Type, cell: u64) -> Self::Value;
    fn op(&mut self, op: Op, operands: &[Self::Value]) -> Self::Value;
    /// Fails if `condition` holds. `complaint` follows the word, with `shown` in place of `{}`.
    fn refuse(&mut self, condition: Self::Value, complaint: &'static str, shown: Self::Value);

    #[inline(always)]
    fn float(&mut self, number: f64) -> Self::Value {
        self.constant(Type::F64, number.to_bits())
    }

    /// `op` of `value` and a constant.
    #[inline(always)]
    fn with(&mut self, op: Op, value: Self::Value, number: f64) -> Self::Value {
        let number = self.float(number);
        self.op(op, &[value, number])
    }

    #[inline(always)]
    fn one_if(&mut self, condition: Self::Value) -> Self::Value {
        let one = self.float(1.0);
        let zero = self.float(0.0);
        self.op(Op::Select, &[condition, one, zero])
    }

    /// Fails if `value` compares to `bound` as `test` says.
    #[inline(always)]
    fn refuse_when(&mut self, value: Self::Value, test: Op, bound: f64, complaint: &'static str) {
        let condition = self.with(test, value, bound);
        self.refuse(condition, complaint, value);
    }
}

/// Computes on cells, and notes the first failure.
#[derive(Default)]
pub struct Immediate {
    failure: Option<(&'static str, f64)>,
}

impl Immediate {
    /// Fails as the trap that [`Emitter`] makes would have.
    #[inline]
    pub fn finish(self, name: &str, span: Span) -> Result<(), Fault> {
        self.failure.map_or(Ok(()), |(complaint, shown)| {
            Err(Fault::trap(&message(name, complaint).into(), Some(shown)).or_at(span))
        })
    }
}

impl Arithmetic for Immediate {
    type Value = u64;

    #[inline(always)]
    fn constant(&mut self, _: Type, cell: u64) -> u64 {
        cell
    }

    #[inline]
    fn op(&mut self, op: Op, operands: &[u64]) -> u64 {
        op.eval(Accuracy::Standard, std::array::from_fn(|at| operands.get(at).map_or(0, |&x| x)))
    }

    #[inline(always)]
    fn refuse(&mut self, condition: u64, complaint: &'static str, shown: u64) {
        if condition != 0 {
            self.failure.get_or_insert((complaint, f64::from_bits(shown)));
        }
    }
}

/// Adds one word's instructions to a function.
pub struct Emitter<'a> {
    pub b: &'a mut Builder,
    /// The word's spelling and place, for its traps.
    pub name: &'a str,
    pub span: Span,
}

impl Arithmetic for Emitter<'_> {
    type Value = Value;

    fn constant(&mut self, ty: Type, cell: u64) -> Value {
        self.b.constant(ty, cell)
    }

    fn op(&mut self, op: Op, operands: &[Value]) -> Value {
        self.b.op(op, operands)
    }

    fn refuse(&mut self, condition: Value, complaint: &'static str, shown: Value) {
        self.b.trap_showing(condition, message(self.name, complaint), Some(shown), self.span);
    }
}

impl Emitter<'_> {
    /// A count or a position, truncated to an integer.
    pub fn whole(&mut self, number: Value) -> Value {
        let is_nan = self.b.ne(number, number);
        self.refuse(is_nan, "needs a count, but found the number nan", number);
        self.b.op(Op::ToInt, &[number])
    }
}

fn message(name: &str, complaint: &str) -> String {
    format!("`{name}` {complaint}")
}

/// A word from numbers to a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Numeric {
    Constant(f64),
    /// An op that takes any numbers.
    Total(Op),
    /// An op with a constant as its second operand.
    With(Op, f64),
    Square,
    Divide,
    Invert,
    Quotient,
    Modulo,
    /// `floor` or `ceil`.
    Round(Op),
    SquareRoot,
    Logarithm(Op),
    LogarithmToBase,
    Power,
    Root,
    Circular(Op),
    InverseCircular(Op),
    Compare(Op),
    /// A comparison with its operands swapped.
    Converse(Op),
    Not,
    Logic(Op),
    NegatedLogic(Op),
    Uniform,
    Gaussian,
    Exponential,
    Weibull,
}

impl Numeric {
    /// How many operands it takes from the stack.
    pub fn arity(self) -> usize {
        use Numeric::*;
        match self {
            Constant(_) | Uniform => 0,
            Total(op) => op.arity(),
            With(..) | Square | Invert | Round(_) | SquareRoot | Logarithm(_) | Circular(_)
            | InverseCircular(_) | Not | Exponential => 1,
            Divide | Quotient | Modulo | LogarithmToBase | Power | Root | Compare(_)
            | Converse(_) | Logic(_) | NegatedLogic(_) | Gaussian | Weibull => 2,
        }
    }

    /// How many results of [`draw`] follow those operands.
    pub fn draws(self) -> usize {
        match self {
            Numeric::Gaussian => 2,
            Numeric::Uniform | Numeric::Exponential | Numeric::Weibull => 1,
            _ => 0,
        }
    }

    pub fn has_angle(self) -> bool {
        matches!(self, Numeric::Circular(_) | Numeric::InverseCircular(_))
    }

    /// Whether it takes a symbol as it is, and not for what the symbol holds.
    pub fn keeps_symbols(self) -> bool {
        use Numeric::*;
        matches!(self, Not | Logic(_) | NegatedLogic(_) | Compare(Op::Eq | Op::Ne))
    }

    pub fn apply<A: Arithmetic>(self, a: &mut A, operands: &[A::Value], radians: bool) -> A::Value {
        let x = |index: usize| operands[index];
        match self {
            Numeric::Constant(number) => a.float(number),
            Numeric::Total(op) => a.op(op, operands),
            Numeric::With(op, number) => a.with(op, x(0), number),
            Numeric::Square => a.op(Op::Mul, &[x(0), x(0)]),
            Numeric::Divide => divide(a, x(0), x(1)),
            Numeric::Invert => invert(a, x(0)),
            Numeric::Quotient => {
                let quotient = divide(a, x(0), x(1));
                round(a, Op::Trunc, quotient)
            }
            Numeric::Modulo => {
                a.refuse_when(x(1), Op::Eq, 0.0, DIVIDES_BY_ZERO);
                a.op(Op::Mod, operands)
            }
            Numeric::Round(op) => round(a, op, x(0)),
            Numeric::SquareRoot => {
                a.refuse_when(x(0), Op::Lt, 0.0, NEGATIVE);
                a.op(Op::Sqrt, operands)
            }
            Numeric::Logarithm(op) => logarithm(a, op, x(0)),
            Numeric::LogarithmToBase => {
                let top = logarithm(a, Op::Log, x(0));
                let bottom = logarithm(a, Op::Log, x(1));
                a.refuse_when(x(1), Op::Eq, 1.0, "needs a base other than 1");
                a.op(Op::Div, &[top, bottom])
            }
            Numeric::Power => power(a, x(0), x(1)),
            Numeric::Root => {
                let exponent = invert(a, x(1));
                power(a, x(0), exponent)
            }
            Numeric::Circular(op) => {
                let size = a.op(Op::Abs, operands);
                let is_infinite = a.with(Op::Eq, size, f64::INFINITY);
                a.refuse(is_infinite, "needs a finite angle, but found {}", x(0));
                let angle = if radians { x(0) } else { a.with(Op::Mul, x(0), RADIANS_PER_DEGREE) };
                a.op(op, &[angle])
            }
            Numeric::InverseCircular(op) => {
                if op != Op::Atan {
                    let one = a.float(1.0);
                    let size = a.op(Op::Abs, operands);
                    let is_outside = a.op(Op::Lt, &[one, size]);
                    a.refuse(is_outside, "needs a number from -1 to 1, but found {}", x(0));
                }
                let angle = a.op(op, operands);
                if radians { angle } else { a.with(Op::Mul, angle, DEGREES_PER_RADIAN) }
            }
            Numeric::Compare(op) => test(a, op, x(0), x(1)),
            Numeric::Converse(op) => test(a, op, x(1), x(0)),
            Numeric::Not => {
                let zero = a.float(0.0);
                test(a, Op::Eq, x(0), zero)
            }
            Numeric::Logic(op) | Numeric::NegatedLogic(op) => {
                let truths = [a.with(Op::Ne, x(0), 0.0), a.with(Op::Ne, x(1), 0.0)];
                let mut truth = a.op(op, &truths);
                if let Numeric::NegatedLogic(_) = self {
                    truth = a.op(Op::Not, &[truth]);
                }
                a.one_if(truth)
            }
            Numeric::Uniform => x(0),
            Numeric::Gaussian => {
                // The Box-Muller transform.
                a.refuse_when(x(1), Op::Lt, 0.0, NEGATIVE);
                let half_square = unit_exponential(a, x(2));
                let square = a.with(Op::Mul, half_square, 2.0);
                let turn = a.with(Op::Mul, x(3), TAU);
                let polar = [a.op(Op::Sqrt, &[square]), a.op(Op::Cos, &[turn])];
                let normal = a.op(Op::Mul, &polar);
                let offset = a.op(Op::Mul, &[normal, x(1)]);
                a.op(Op::Add, &[x(0), offset])
            }
            Numeric::Exponential => {
                a.refuse_when(x(0), Op::Le, 0.0, NOT_POSITIVE);
                let unit = unit_exponential(a, x(1));
                a.op(Op::Div, &[unit, x(0)])
            }
            Numeric::Weibull => {
                a.refuse_when(x(0), Op::Le, 0.0, NOT_POSITIVE);
                a.refuse_when(x(1), Op::Le, 0.0, NOT_POSITIVE);
                let terms = [unit_exponential(a, x(2)), invert(a, x(1))];
                let shaped = a.op(Op::Pow, &terms);
                a.op(Op::Mul, &[x(0), shaped])
            }
        }
    }
}

const DIVIDES_BY_ZERO: &str = "divides by zero";
const NEGATIVE: &str = "needs a number that is not negative, but found {}";
const NOT_POSITIVE: &str = "needs a number above 0, but found {}";

fn divide<A: Arithmetic>(a: &mut A, top: A::Value, bottom: A::Value) -> A::Value {
    a.refuse_when(bottom, Op::Eq, 0.0, DIVIDES_BY_ZERO);
    a.op(Op::Div, &[top, bottom])
}

fn invert<A: Arithmetic>(a: &mut A, value: A::Value) -> A::Value {
    let one = a.float(1.0);
    divide(a, one, value)
}

/// A whole number has no negative zero.
fn round<A: Arithmetic>(a: &mut A, op: Op, value: A::Value) -> A::Value {
    let rounded = a.op(op, &[value]);
    a.with(Op::Add, rounded, 0.0)
}

fn logarithm<A: Arithmetic>(a: &mut A, op: Op, value: A::Value) -> A::Value {
    a.refuse_when(value, Op::Le, 0.0, NOT_POSITIVE);
    a.op(op, &[value])
}

fn power<A: Arithmetic>(a: &mut A, base: A::Value, exponent: A::Value) -> A::Value {
    let pole = [a.with(Op::Eq, base, 0.0), a.with(Op::Lt, exponent, 0.0)];
    let is_pole = a.op(Op::And, &pole);
    a.refuse(is_pole, DIVIDES_BY_ZERO, base);
    let below = a.op(Op::Floor, &[exponent]);
    let complex = [a.with(Op::Lt, base, 0.0), a.op(Op::Lt, &[below, exponent])];
    let is_complex = a.op(Op::And, &complex);
    a.refuse(is_complex, "cannot raise the negative number {} to a fractional power", base);
    a.op(Op::Pow, &[base, exponent])
}

fn test<A: Arithmetic>(a: &mut A, op: Op, left: A::Value, right: A::Value) -> A::Value {
    let truth = a.op(op, &[left, right]);
    a.one_if(truth)
}

fn unit_exponential<A: Arithmetic>(a: &mut A, uniform: A::Value) -> A::Value {
    let negated = a.op(Op::Neg, &[uniform]);
    let logarithm = a.op(Op::Log1p, &[negated]);
    a.op(Op::Neg, &[logarithm])
}

/// Advances the random generator's `counter`, and gives a number in [0, 1).
///
/// This is SplitMix64 of the counter. The state is a plain number, so compiled loops carry it
/// like any other variable.
pub fn draw<A: Arithmetic>(a: &mut A, counter: &mut A::Value) -> A::Value {
    let with = |a: &mut A, op, value, cell: u64| {
        let constant = a.constant(Type::I64, cell);
        a.op(op, &[value, constant])
    };
    *counter = a.with(Op::Add, *counter, 1.0);
    let mut bits = a.op(Op::ToInt, &[*counter]);
    for (factor, shift) in
        [(0x9e37_79b9_7f4a_7c15, 30), (0xbf58_476d_1ce4_e5b9, 27), (0x94d0_49bb_1331_11eb, 31)]
    {
        let product = with(a, Op::IMul, bits, factor);
        let high = with(a, Op::Shr, product, shift);
        bits = a.op(Op::IXor, &[product, high]);
    }
    let top = with(a, Op::Shr, bits, 11);
    let whole = a.op(Op::ToFloat, &[top]);
    a.with(Op::Mul, whole, f64::EPSILON / 2.0)
}
