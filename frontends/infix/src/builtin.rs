//! The built-in functions and constants.

use std::f64::consts::{E, PI, TAU};
use std::ops::RangeInclusive;

use exprc_ir::{Builder, Op, Value};

/// What a built-in function does with its arguments.
#[derive(Clone, Copy)]
pub(crate) enum Builtin {
    Op(Op),
    /// Takes this many arguments at least and at most.
    Formula(usize, usize, fn(&mut Builder, &[Value]) -> Value),
    /// Combines its arguments with the first op, or a single argument's rows with the second.
    Aggregate(Op, Op),
    Mean,
    Power,
    And,
    Or,
    Choice,
    Diff,
}

impl Builtin {
    pub fn arity(self) -> RangeInclusive<usize> {
        match self {
            Builtin::Op(op) => op.arity()..=op.arity(),
            Builtin::Formula(least, most, _) => least..=most,
            Builtin::Aggregate(..) | Builtin::Mean => 1..=usize::MAX,
            Builtin::Power | Builtin::And | Builtin::Or | Builtin::Diff => 2..=2,
            Builtin::Choice => 3..=3,
        }
    }

    /// Whether a call with this many arguments covers all rows.
    pub fn reduces(self, args: usize) -> bool {
        args == 1 && matches!(self, Builtin::Aggregate(..) | Builtin::Mean)
    }
}

macro_rules! table {
    ($names:ident, $lookup:ident -> $ty:ty { $($($name:literal)|+ => $meaning:expr,)+ }) => {
        pub(crate) fn $names() -> impl Iterator<Item = &'static str> {
            [$($($name,)+)+].into_iter()
        }

        pub(crate) fn $lookup(name: &str) -> Option<$ty> {
            match name {
                $($($name)|+ => Some($meaning),)+
                _ => None,
            }
        }
    };
}

table! { constant_names, constant -> f64 {
    "pi" | "_pi" => PI,
    "e" | "_e" => E,
    "tau" => TAU,
    "inf" => f64::INFINITY,
    "nan" => f64::NAN,
    "true" | "True" => 1.0,
    "false" | "False" => 0.0,
}}

table! { function_names, function -> Builtin {
    "sin" => Builtin::Op(Op::Sin),
    "cos" => Builtin::Op(Op::Cos),
    "tan" => Builtin::Op(Op::Tan),
    "sec" => Builtin::Formula(1, 1, |b, x| reciprocal_of(b, Op::Cos, x)),
    "csc" => Builtin::Formula(1, 1, |b, x| reciprocal_of(b, Op::Sin, x)),
    "cot" => Builtin::Formula(1, 1, |b, x| reciprocal_of(b, Op::Tan, x)),
    "sinh" => Builtin::Op(Op::Sinh),
    "cosh" => Builtin::Op(Op::Cosh),
    "tanh" => Builtin::Op(Op::Tanh),
    "asin" | "arcsin" => Builtin::Op(Op::Asin),
    "acos" | "arccos" => Builtin::Op(Op::Acos),
    "atan" | "arctan" => Builtin::Op(Op::Atan),
    "asinh" | "arcsinh" => Builtin::Op(Op::Asinh),
    "acosh" | "arccosh" => Builtin::Op(Op::Acosh),
    "atanh" | "arctanh" => Builtin::Op(Op::Atanh),
    "atan2" | "arctan2" => Builtin::Op(Op::Atan2),
    "exp" => Builtin::Op(Op::Exp),
    "exp2" => Builtin::Op(Op::Exp2),
    "expm1" => Builtin::Op(Op::Expm1),
    "ln" => Builtin::Op(Op::Log),
    "log" => Builtin::Formula(1, 2, logarithm),
    "logn" => Builtin::Formula(2, 2, logarithm),
    "log1p" => Builtin::Op(Op::Log1p),
    "log2" => Builtin::Op(Op::Log2),
    "log10" => Builtin::Op(Op::Log10),
    "sqrt" => Builtin::Op(Op::Sqrt),
    "cbrt" => Builtin::Op(Op::Cbrt),
    "erf" => Builtin::Op(Op::Erf),
    "erfc" => Builtin::Op(Op::Erfc),
    "lgamma" => Builtin::Op(Op::Lgamma),
    "gamma" | "tgamma" => Builtin::Op(Op::Gamma),
    "pow" | "power" => Builtin::Power,
    "square" => Builtin::Formula(1, 1, |b, x| b.mul(x[0], x[0])),
    "abs" | "fabs" | "absolute" => Builtin::Op(Op::Abs),
    "sign" | "sgn" => Builtin::Op(Op::Sign),
    "copysign" => Builtin::Op(Op::CopySign),
    "floor" => Builtin::Op(Op::Floor),
    "ceil" => Builtin::Op(Op::Ceil),
    "trunc" => Builtin::Op(Op::Trunc),
    "frac" => Builtin::Formula(1, 1, fraction),
    "round" => Builtin::Formula(1, 2, |b, x| rounded(b, Op::Round, x)),
    "around" => Builtin::Formula(1, 2, |b, x| rounded(b, Op::Rint, x)),
    "rint" => Builtin::Op(Op::Rint),
    "fmod" => Builtin::Op(Op::Fmod),
    "mod" | "remainder" => Builtin::Op(Op::Mod),
    "floor_divide" => Builtin::Op(Op::FloorDiv),
    "min" | "minimum" => Builtin::Aggregate(Op::Min, Op::RowMin),
    "max" | "maximum" => Builtin::Aggregate(Op::Max, Op::RowMax),
    "sum" => Builtin::Aggregate(Op::Add, Op::RowSum),
    "avg" | "mean" => Builtin::Mean,
    "fmin" => Builtin::Formula(2, 2, |b, x| skipping_nan(b, Op::Min, x)),
    "fmax" => Builtin::Formula(2, 2, |b, x| skipping_nan(b, Op::Max, x)),
    "hypot" => Builtin::Formula(2, usize::MAX, |b, x| combine(b, Op::Hypot, x)),
    "clamp" => Builtin::Formula(3, 3, median),
    "clip" => Builtin::Formula(3, 3, clip),
    "degrees" | "rad2deg" => Builtin::Formula(1, 1, |b, x| with(b, Op::Mul, x[0], 180.0 / PI)),
    "radians" | "deg2rad" => Builtin::Formula(1, 1, |b, x| with(b, Op::Mul, x[0], PI / 180.0)),
    "isnan" => Builtin::Formula(1, 1, |b, x| b.ne(x[0], x[0])),
    "isinf" => Builtin::Formula(1, 1, |b, x| against_infinity(b, Op::Eq, x[0])),
    "isfinite" => Builtin::Formula(1, 1, |b, x| against_infinity(b, Op::Lt, x[0])),
    "logical_and" => Builtin::And,
    "logical_or" => Builtin::Or,
    "logical_not" => Builtin::Formula(1, 1, |b, x| with(b, Op::Eq, x[0], 0.0)),
    "logical_xor" | "xor" => Builtin::Formula(2, 2, exclusive_or),
    "if" | "where" => Builtin::Choice,
    "diff" => Builtin::Diff,
}}

/// Applies `op` from left to right.
pub(crate) fn combine(b: &mut Builder, op: Op, x: &[Value]) -> Value {
    x[1..].iter().fold(x[0], |so_far, &next| b.op(op, &[so_far, next]))
}

pub(crate) fn mean(b: &mut Builder, x: &[Value]) -> Value {
    let count = b.float(x.len() as f64);
    let [total, count] = match x {
        &[rows] => [rows, count].map(|term| b.op(Op::RowSum, &[term])),
        _ => [combine(b, Op::Add, x), count],
    };
    b.div(total, count)
}

fn with(b: &mut Builder, op: Op, x: Value, constant: f64) -> Value {
    let constant = b.float(constant);
    b.op(op, &[x, constant])
}

fn reciprocal_of(b: &mut Builder, op: Op, x: &[Value]) -> Value {
    let (one, value) = (b.float(1.0), b.op(op, x));
    b.div(one, value)
}

fn logarithm(b: &mut Builder, x: &[Value]) -> Value {
    let logarithms: Vec<Value> = x.iter().map(|&value| b.op(Op::Log, &[value])).collect();
    combine(b, Op::Div, &logarithms)
}

fn fraction(b: &mut Builder, x: &[Value]) -> Value {
    let whole = b.op(Op::Trunc, x);
    b.sub(x[0], whole)
}

/// Scales only by powers of ten above 1, as those below it are inexact.
fn rounded(b: &mut Builder, round: Op, x: &[Value]) -> Value {
    let &[x, places] = x else { return b.op(round, x) };
    let (ten, count) = (b.float(10.0), b.op(Op::Abs, &[places]));
    let scale = b.op(Op::Pow, &[ten, count]);
    let [finer, coarser] = [(Op::Mul, Op::Div), (Op::Div, Op::Mul)].map(|(there, back)| {
        let scaled = b.op(there, &[x, scale]);
        let whole = b.op(round, &[scaled]);
        let (overflowed, result) =
            (against_infinity(b, Op::Eq, scaled), b.op(back, &[whole, scale]));
        b.select(overflowed, x, result)
    });
    let is_coarse = with(b, Op::Lt, places, 0.0);
    b.select(is_coarse, coarser, finer)
}

fn skipping_nan(b: &mut Builder, op: Op, x: &[Value]) -> Value {
    let operands = [(x[0], x[1]), (x[1], x[0])].map(|(own, other)| {
        let is_number = b.eq(own, own);
        b.select(is_number, own, other)
    });
    b.op(op, &operands)
}

fn median(b: &mut Builder, x: &[Value]) -> Value {
    let (low, high) = (b.op(Op::Min, &x[..2]), b.op(Op::Max, &x[..2]));
    let capped = b.op(Op::Min, &[high, x[2]]);
    b.op(Op::Max, &[low, capped])
}

fn clip(b: &mut Builder, x: &[Value]) -> Value {
    let raised = b.op(Op::Max, &x[..2]);
    b.op(Op::Min, &[raised, x[2]])
}

fn against_infinity(b: &mut Builder, comparison: Op, x: Value) -> Value {
    let magnitude = b.op(Op::Abs, &[x]);
    with(b, comparison, magnitude, f64::INFINITY)
}

fn exclusive_or(b: &mut Builder, x: &[Value]) -> Value {
    let truths = [b.is_nonzero(x[0]), b.is_nonzero(x[1])];
    b.op(Op::Xor, &truths)
}
