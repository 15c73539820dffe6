//! The built-in functions and constants.

use std::f64::consts::{E, PI, TAU};
use std::ops::RangeInclusive;

use exprc_ir::{Accuracy, Builder, Op, Value};

use super::reduction;
use crate::syntax::ast::Binary;

/// What a built-in function does with its arguments.
#[derive(Clone, Copy)]
pub(crate) enum Builtin {
    Op(Op),
    NextAfter,
    /// Takes this many arguments, and is written as for [`Builder::postfix`].
    Postfix(usize, &'static str),
    /// Takes this many arguments at least and at most.
    Formula(usize, usize, fn(&mut Builder, &[Value]) -> Value),
    /// Combines its arguments, or a single argument's rows.
    Aggregate(fn(&mut Builder, &[Value]) -> Value),
    Power,
    /// The function form of an operator.
    Operator(Binary),
    Choice,
    Diff,
}

impl Builtin {
    pub fn arity(self) -> RangeInclusive<usize> {
        match self {
            Builtin::Op(op) => op.arity()..=op.arity(),
            Builtin::Postfix(count, _) => count..=count,
            Builtin::Formula(min, max, _) => min..=max,
            Builtin::Operator(Binary::And | Binary::Or) => 2..=usize::MAX,
            Builtin::Aggregate(_) => 1..=usize::MAX,
            Builtin::Power | Builtin::Operator(_) | Builtin::Diff | Builtin::NextAfter => 2..=2,
            Builtin::Choice => 3..=3,
        }
    }

    /// Whether a call with this many arguments covers all rows.
    pub fn reduces(self, args: usize) -> bool {
        args == 1 && matches!(self, Builtin::Aggregate(_))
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
    "sec" => Builtin::Postfix(1, "1 a cos div"),
    "csc" => Builtin::Postfix(1, "1 a sin div"),
    "cot" => Builtin::Postfix(1, "1 a tan div"),
    "sinc" => Builtin::Formula(1, 1, |b, x| sinc(b, x[0])),
    "np.sinc" => Builtin::Formula(1, 1, normalized_sinc),
    "sinh" => Builtin::Op(Op::Sinh),
    "cosh" => Builtin::Op(Op::Cosh),
    "tanh" => Builtin::Op(Op::Tanh),
    "sech" => Builtin::Postfix(1, "1 a cosh div"),
    "csch" => Builtin::Postfix(1, "1 a sinh div"),
    "coth" => Builtin::Postfix(1, "1 a tanh div"),
    "asin" | "arcsin" => Builtin::Op(Op::Asin),
    "acos" | "arccos" => Builtin::Op(Op::Acos),
    "atan" | "arctan" => Builtin::Op(Op::Atan),
    "asinh" | "arcsinh" => Builtin::Op(Op::Asinh),
    "acosh" | "arccosh" => Builtin::Op(Op::Acosh),
    "atanh" | "arctanh" => Builtin::Op(Op::Atanh),
    "asec" | "arcsec" => Builtin::Postfix(1, "1 a div acos"),
    "acsc" | "arccsc" => Builtin::Postfix(1, "1 a div asin"),
    "acot" | "arccot" => Builtin::Postfix(1, "1 a div atan"),
    "asech" | "arcsech" => Builtin::Postfix(1, "1 a div acosh"),
    "acsch" | "arccsch" => Builtin::Postfix(1, "1 a div asinh"),
    "acoth" | "arccoth" => Builtin::Postfix(1, "1 a div atanh"),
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
    "logaddexp" => Builtin::Formula(2, 2, |b, x| log_of_sum(b, "a b exp log1p add", x)),
    "logaddexp2" => Builtin::Formula(2, 2, |b, x| log_of_sum(b, "a b exp2 log1p 2 log div add", x)),
    "sqrt" => Builtin::Op(Op::Sqrt),
    "cbrt" => Builtin::Op(Op::Cbrt),
    "erf" => Builtin::Op(Op::Erf),
    "erfc" => Builtin::Op(Op::Erfc),
    "lgamma" | "loggamma" | "gammaln" => Builtin::Op(Op::Lgamma),
    "gamma" | "tgamma" => Builtin::Op(Op::Gamma),
    "factorial" => Builtin::Postfix(1, "a 1 add gamma"),
    "besselj" => Builtin::Postfix(2, "a a trunc eq a b besselj nan select"),
    "bessely" => Builtin::Postfix(2, "a a trunc eq a b bessely nan select"),
    "pow" | "power" | "float_power" => Builtin::Power,
    "square" => Builtin::Postfix(1, "a a mul"),
    "reciprocal" => Builtin::Postfix(1, "1 a div"),
    "negative" => Builtin::Op(Op::Neg),
    "add" => Builtin::Operator(Binary::Add),
    "subtract" => Builtin::Operator(Binary::Sub),
    "multiply" => Builtin::Operator(Binary::Mul),
    "divide" | "true_divide" | "rational" => Builtin::Operator(Binary::Div),
    "copy" | "positive" => Builtin::Postfix(1, "a"),
    "zeros_like" => Builtin::Postfix(1, "0"),
    "ones_like" => Builtin::Postfix(1, "1"),
    "full_like" => Builtin::Postfix(2, "b"),
    "abs" | "fabs" | "absolute" => Builtin::Op(Op::Abs),
    "sign" | "sgn" => Builtin::Op(Op::Sign),
    "copysign" => Builtin::Op(Op::CopySign),
    "signbit" => Builtin::Postfix(1, "1 a copysign 0 lt"),
    "heaviside" => Builtin::Formula(1, 2, heaviside),
    "nextafter" => Builtin::NextAfter,
    "floor" => Builtin::Op(Op::Floor),
    "ceil" | "ceiling" => Builtin::Op(Op::Ceil),
    "trunc" | "fix" => Builtin::Op(Op::Trunc),
    "frac" => Builtin::Postfix(1, "a a trunc sub"),
    "round" => Builtin::Formula(1, 2, |b, x| rounded(b, Op::Round, x)),
    "around" => Builtin::Formula(1, 2, |b, x| rounded(b, Op::Rint, x)),
    "rint" => Builtin::Op(Op::Rint),
    "fmod" => Builtin::Op(Op::Fmod),
    "mod" | "remainder" => Builtin::Op(Op::Mod),
    "floor_divide" => Builtin::Op(Op::FloorDiv),
    "min" | "minimum" => Builtin::Aggregate(reduction::min),
    "max" | "maximum" => Builtin::Aggregate(reduction::max),
    "sum" => Builtin::Aggregate(reduction::sum),
    "avg" | "mean" => Builtin::Aggregate(reduction::mean),
    "count" => Builtin::Aggregate(reduction::count),
    "nansum" => Builtin::Aggregate(reduction::nansum),
    "nanmean" => Builtin::Aggregate(reduction::nanmean),
    "nanmin" => Builtin::Aggregate(reduction::nanmin),
    "nanmax" => Builtin::Aggregate(reduction::nanmax),
    "variance" => Builtin::Aggregate(reduction::variance),
    "stdev" => Builtin::Aggregate(reduction::stdev),
    "fmin" => Builtin::Formula(2, 2, |b, x| skipping_nan(b, Op::Min, x)),
    "fmax" => Builtin::Formula(2, 2, |b, x| skipping_nan(b, Op::Max, x)),
    "hypot" => Builtin::Formula(2, usize::MAX, |b, x| combine(b, Op::Hypot, x)),
    "clamp" => Builtin::Formula(3, 3, median),
    "clip" => Builtin::Formula(3, 3, clip),
    "degrees" | "rad2deg" => Builtin::Formula(1, 1, |b, x| with(b, Op::Mul, x[0], 180.0 / PI)),
    "radians" | "deg2rad" => Builtin::Formula(1, 1, |b, x| with(b, Op::Mul, x[0], PI / 180.0)),
    "isnan" => Builtin::Formula(1, 1, |b, x| b.ne(x[0], x[0])),
    "isinf" => Builtin::Formula(1, 1, |b, x| postfix(b, "a abs inf eq", x)),
    "isfinite" => Builtin::Formula(1, 1, |b, x| b.op(Op::IsFinite, x)),
    "isposinf" => Builtin::Postfix(1, "a inf eq"),
    "isneginf" => Builtin::Postfix(1, "a -inf eq"),
    "nan_to_num" => Builtin::Formula(1, 1, nan_to_num),
    "equal" | "eq" => Builtin::Operator(Binary::Eq),
    "not_equal" | "ne" => Builtin::Operator(Binary::Ne),
    "less" | "lt" => Builtin::Operator(Binary::Lt),
    "less_equal" | "le" => Builtin::Operator(Binary::Le),
    "greater" | "gt" => Builtin::Operator(Binary::Gt),
    "greater_equal" | "ge" => Builtin::Operator(Binary::Ge),
    "bitand" | "bitwise_and" => Builtin::Formula(2, 2, |b, x| bitwise(b, Op::IAnd, x)),
    "bitor" | "bitwise_or" => Builtin::Formula(2, 2, |b, x| bitwise(b, Op::IOr, x)),
    "bitxor" | "bitwise_xor" => Builtin::Formula(2, 2, |b, x| bitwise(b, Op::IXor, x)),
    "logical_and" | "and" => Builtin::Operator(Binary::And),
    "logical_or" | "or" => Builtin::Operator(Binary::Or),
    "logical_not" | "not" => Builtin::Formula(1, 1, |b, x| with(b, Op::Eq, x[0], 0.0)),
    "logical_xor" | "xor" => Builtin::Formula(2, 2, exclusive_or),
    "if" | "where" | "ite" => Builtin::Choice,
    "diff" => Builtin::Diff,
}}

/// Applies `op` from left to right.
pub(crate) fn combine(b: &mut Builder, op: Op, x: &[Value]) -> Value {
    x[1..].iter().fold(x[0], |so_far, &next| b.op(op, &[so_far, next]))
}

fn with(b: &mut Builder, op: Op, x: Value, constant: f64) -> Value {
    let constant = b.float(constant);
    b.op(op, &[x, constant])
}

fn postfix(b: &mut Builder, formula: &str, x: &[Value]) -> Value {
    b.postfix(formula, Accuracy::Standard, x)
}

fn sinc(b: &mut Builder, x: Value) -> Value {
    postfix(b, "a 0 eq 1 a sin a div select", &[x])
}

fn normalized_sinc(b: &mut Builder, x: &[Value]) -> Value {
    let angle = with(b, Op::Mul, x[0], PI);
    sinc(b, angle)
}

/// `finish` takes the larger argument, and the smaller less the larger, so that nothing overflows.
fn log_of_sum(b: &mut Builder, finish: &str, x: &[Value]) -> Value {
    // With `max` and `min`, a tie would pick one argument twice, and spoil the derivative.
    let larger = postfix(b, "a b lt b a select", x);
    let smaller = postfix(b, "a b lt a b select", x);
    let gap = postfix(b, "a b eq a abs inf eq and 0 b a sub select", &[larger, smaller]);
    postfix(b, finish, &[larger, gap])
}

fn heaviside(b: &mut Builder, x: &[Value]) -> Value {
    let at_zero = x.get(1).copied().unwrap_or_else(|| b.float(0.5));
    postfix(b, "a 0 eq b a sign 0 max select", &[x[0], at_zero])
}

fn nan_to_num(b: &mut Builder, x: &[Value]) -> Value {
    let largest = b.float(f64::MAX);
    postfix(b, "a a eq a b min b neg max 0 select", &[x[0], largest])
}

/// NaN unless both arguments are whole numbers that fit 64 bits.
fn bitwise(b: &mut Builder, op: Op, x: &[Value]) -> Value {
    const FITS: &str = "a toint tofloat a eq a 9223372036854775808 lt and";
    let fit = [x[0], x[1]].map(|value| postfix(b, FITS, &[value]));
    let integers = [x[0], x[1]].map(|value| b.op(Op::ToInt, &[value]));
    let result = b.op(op, &integers);
    postfix(b, "a b and c tofloat nan select", &[fit[0], fit[1], result])
}

fn logarithm(b: &mut Builder, x: &[Value]) -> Value {
    let logarithms: Vec<Value> = x.iter().map(|&value| b.op(Op::Log, &[value])).collect();
    combine(b, Op::Div, &logarithms)
}

/// Scales only by powers of ten above 1, as those below it are inexact.
fn rounded(b: &mut Builder, round: Op, x: &[Value]) -> Value {
    let &[x, places] = x else { return b.op(round, x) };
    let scale = postfix(b, "10 a abs pow", &[places]);

    let enlarged = b.mul(x, scale);
    let whole = b.op(round, &[enlarged]);
    // Where scaling overflows, no digits lie that far to the right.
    let finer = "a abs inf eq b inf eq or d c b div select";
    let finer = postfix(b, finer, &[enlarged, scale, whole, x]);

    let reduced = b.div(x, scale);
    let whole = b.op(round, &[reduced]);
    // The scale may be infinite, and must not turn 0 or an infinity into NaN.
    let coarser = "a abs inf eq a b 0 eq b b c mul select select";
    let coarser = postfix(b, coarser, &[x, whole, scale]);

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
    let low = b.op(Op::Min, &x[..2]);
    let high = b.op(Op::Max, &x[..2]);
    let capped = b.op(Op::Min, &[high, x[2]]);
    b.op(Op::Max, &[low, capped])
}

fn clip(b: &mut Builder, x: &[Value]) -> Value {
    let raised = b.op(Op::Max, &x[..2]);
    b.op(Op::Min, &[raised, x[2]])
}

fn exclusive_or(b: &mut Builder, x: &[Value]) -> Value {
    let truths = [b.is_nonzero(x[0]), b.is_nonzero(x[1])];
    b.op(Op::Xor, &truths)
}
