//! The op table: each op's name, types, meaning, derivative and help line, declared once.
//!
//! Every op is pure and total: it has no effect and cannot fail, so passes may share, move or
//! drop it. What has an effect is an [`Inst`](crate::Inst) of its own.
//!
//! An op takes its [`Width`] from its operands: the table's `Float` and `Int` are all of 64 bits,
//! or all of 32. Only the conversions go from one width to the other.

use crate::math::{self, Fused};
use crate::value::{Scalar, Type, Width};

type Float = f64;
type Int = i64;
type Unsigned = u64;

/// The same names at 32 bits.
mod narrow {
    pub type Float = f32;
    pub type Int = i32;
    pub type Unsigned = u32;
}

/// Which variant of a library function an instruction asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Accuracy {
    /// Within 1 ULP.
    #[default]
    Standard,
    /// Within 4 ULP.
    Fast,
    /// Correctly rounded where a library offers that. Always a call, never an expansion.
    Exact,
}

/// How an op is carried out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OpKind {
    /// About one machine instruction.
    Primitive,
    /// A primitive that changes a number's width.
    Conversion,
    /// A function of one or two floats, defined in [`math`].
    Library,
    /// Combines all rows of a table; on a single row it is the identity.
    Reduction,
}

/// An op's derivative with respect to each operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Derivative {
    /// The result is piecewise constant, or not a double.
    Zero,
    /// One formula for each operand, in postfix form over the op names, numbers, the operands
    /// `a` `b` `c` and the result `r`.
    Partials(&'static [&'static str]),
    /// The result is one of the operands (or of the rows), and so is the derivative.
    Chosen,
    /// No closed form is at hand.
    Unknown,
}

macro_rules! derivative {
    ([$($partial:literal),+]) => { Derivative::Partials(&[$($partial),+]) };
    ($rule:ident) => { Derivative::$rule };
}

macro_rules! meaning {
    ($words:ident, $($arg:ident: $ty:ty),+ => $out:ty = $meaning:expr) => {{
        let [$($arg),+, ..] = $words;
        $(let $arg = <$ty>::from_word($arg);)+
        let result: $out = $meaning;
        result.to_word()
    }};
}

macro_rules! ops {
    (
        direct { $(
            $kind:ident $op:ident $name:literal ($($arg:ident: $ty:ty),+) -> $out:ty
                = $meaning:expr, $rule:tt, $help:literal;
        )+ }
        library { $($fn_op:ident $fn_name:literal $arity:literal, $fn_rule:tt, $fn_help:literal;)+ }
    ) => {
        /// A pure operation on values.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum Op {
            $(#[doc = $help] $op,)+
            $(#[doc = $fn_help] $fn_op,)+
        }

        /// The pattern of all library ops, so that a `match` over ops needs no wildcard.
        #[macro_export]
        macro_rules! library_op {
            () => { $($crate::Op::$fn_op)|+ };
        }

        impl Op {
            /// Every op, in the table's order.
            pub const ALL: &[Op] = &[$(Op::$op,)+ $(Op::$fn_op,)+];

            /// The name in the IR's text form.
            pub fn name(self) -> &'static str {
                match self { $(Op::$op => $name,)+ $(Op::$fn_op => $fn_name,)+ }
            }

            /// One line that says what the op computes.
            pub fn help(self) -> &'static str {
                match self { $(Op::$op => $help,)+ $(Op::$fn_op => $fn_help,)+ }
            }

            /// How the op is carried out.
            #[inline]
            pub fn kind(self) -> OpKind {
                match self { $(Op::$op => OpKind::$kind,)+ $(Op::$fn_op => OpKind::Library,)+ }
            }

            /// The operands' types at 64 bits. [`Op::Select`] takes any one type in place of its two `I64`.
            pub fn operand_types(self) -> &'static [Type] {
                match self {
                    $(Op::$op => &[$(<$ty>::TYPE),+],)+
                    $(Op::$fn_op => &[Type::F64; $arity],)+
                }
            }

            /// The result's type at 64 bits. That of [`Op::Select`] is its choices' type instead.
            pub fn result_type(self) -> Type {
                match self { $(Op::$op => <$out>::TYPE,)+ $(Op::$fn_op => Type::F64,)+ }
            }

            /// The rule that differentiation follows.
            pub fn derivative(self) -> Derivative {
                match self {
                    $(Op::$op => derivative!($rule),)+
                    $(Op::$fn_op => derivative!($fn_rule),)+
                }
            }

            /// The op's meaning at 64 bits, on words. Words beyond its arity are ignored.
            #[inline(always)]
            pub fn eval(self, accuracy: Accuracy, words: [u64; 3]) -> u64 {
                match self {
                    $(Op::$op => meaning!(words, $($arg: $ty),+ => $out = $meaning),)+
                    $(Op::$fn_op)|+ => call(math::scalar(self, accuracy), words),
                }
            }

            /// [`Op::eval_at`] for the primitive op at position `OP` of the table. Only its own
            /// code is generated, which keeps the math functions quick to build.
            #[inline(always)]
            pub(crate) fn eval_primitive<const OP: usize, const SINGLE: bool>(words: [u64; 3]) -> u64 {
                $(if const { OP == Op::$op as usize && !SINGLE } {
                    return meaning!(words, $($arg: $ty),+ => $out = $meaning);
                })+
                $(if const { OP == Op::$op as usize && SINGLE } {
                    #[allow(unused_imports, reason = "not every meaning names every type")]
                    use self::narrow::{Float, Int, Unsigned};
                    return meaning!(words, $($arg: $ty),+ => $out = $meaning);
                })+
                unreachable!("the op is not primitive")
            }

            #[inline(always)]
            fn eval_32(self, accuracy: Accuracy, words: [u64; 3]) -> u64 {
                use self::narrow::{Float, Int, Unsigned};
                match self {
                    $(Op::$op => meaning!(words, $($arg: $ty),+ => $out = $meaning),)+
                    $(Op::$fn_op)|+ => call(math::scalar_at(self, Width::W32, accuracy), words),
                }
            }
        }
    };
}

ops! {
    direct {
        Primitive Add "add" (a: Float, b: Float) -> Float = a + b, ["1", "1"], "a + b";
        Primitive Sub "sub" (a: Float, b: Float) -> Float = a - b, ["1", "-1"], "a - b";
        Primitive Mul "mul" (a: Float, b: Float) -> Float = a * b, ["b", "a"], "a * b";
        Primitive Div "div" (a: Float, b: Float) -> Float = a / b, ["1 b div", "r b div neg"], "a / b";
        Primitive Neg "neg" (a: Float) -> Float = -a, ["-1"], "-a";
        Primitive Abs "abs" (a: Float) -> Float = a.abs(), ["a sign"], "a without its sign";
        Primitive Sqrt "sqrt" (a: Float) -> Float = a.sqrt(), ["0.5 r div"], "square root";
        Primitive Fma "fma" (a: Float, b: Float, c: Float) -> Float
            = a.fused(b, c), ["b", "a", "1"], "a * b + c, rounded once";
        Primitive Floor "floor" (a: Float) -> Float = a.floor(), Zero, "round down";
        Primitive Ceil "ceil" (a: Float) -> Float = a.ceil(), Zero, "round up";
        Primitive Trunc "trunc" (a: Float) -> Float = a.trunc(), Zero, "round toward zero";
        Primitive Rint "rint" (a: Float) -> Float = a.round_ties_even(), Zero, "round, halves to even";
        Primitive Lesser "lesser" (a: Float, b: Float) -> Float
            = lesser(a, b), Chosen, "a if a < b, else b";
        Primitive Greater "greater" (a: Float, b: Float) -> Float
            = if kept_as_test(a > b) { a } else { b }, Chosen, "a if a > b, else b";
        // Either choice may be the NaN or the negative zero, and each survives a bitwise or.
        Primitive Min "min" (a: Float, b: Float) -> Float
            = Float::from_word(lesser(a, b).to_word() | lesser(b, a).to_word()),
            Chosen, "the smaller; NaN if either is, and -0 is below 0";
        Primitive Max "max" (a: Float, b: Float) -> Float
            = -Float::from_word(lesser(-a, -b).to_word() | lesser(-b, -a).to_word()),
            Chosen, "the larger; NaN if either is, and 0 is above -0";
        Primitive CopySign "copysign" (a: Float, b: Float) -> Float
            = if b < 0.0 || b.to_bits() == 1 << (Int::BITS - 1) { -a.abs() } else { a.abs() },
            ["a sign 1 b copysign mul", "0"], "a with the sign of b; a NaN counts as positive";
        Primitive Sign "sign" (a: Float) -> Float
            = if a > 0.0 { 1.0 } else if a < 0.0 { -1.0 } else { a + 0.0 }, Zero, "-1, 0, 1 or NaN";

        Primitive Lt "lt" (a: Float, b: Float) -> bool = a < b, Zero, "a < b";
        Primitive Le "le" (a: Float, b: Float) -> bool = a <= b, Zero, "a <= b";
        Primitive Eq "eq" (a: Float, b: Float) -> bool = a == b, Zero, "a == b";
        Primitive Ne "ne" (a: Float, b: Float) -> bool = a != b, Zero, "a != b; true if either is NaN";
        Primitive IsFinite "isfinite" (a: Float) -> bool = a.is_finite(), Zero, "a is neither infinite nor NaN";
        Primitive And "and" (a: bool, b: bool) -> bool = a & b, Zero, "both are true";
        Primitive Or "or" (a: bool, b: bool) -> bool = a | b, Zero, "either is true";
        Primitive Xor "xor" (a: bool, b: bool) -> bool = a ^ b, Zero, "just one is true";
        Primitive Not "not" (a: bool) -> bool = !a, Zero, "a is false";
        Primitive Select "select" (a: bool, b: Int, c: Int) -> Int
            = if a { b } else { c }, Chosen, "b if a, else c";

        Primitive IAdd "iadd" (a: Int, b: Int) -> Int = a.wrapping_add(b), Zero, "a + b, wrapping";
        Primitive ISub "isub" (a: Int, b: Int) -> Int = a.wrapping_sub(b), Zero, "a - b, wrapping";
        Primitive IMul "imul" (a: Int, b: Int) -> Int = a.wrapping_mul(b), Zero, "a * b, wrapping";
        Primitive IMul32 "imul32" (a: Int, b: Int) -> Int
            = (a as u32 as Int).wrapping_mul(b as u32 as Int), Zero, "product of the low 32 bits";
        Primitive IDiv "idiv" (a: Int, b: Int) -> Int
            = a.checked_div(b).unwrap_or(0), Zero, "a / b toward zero; 0 where that is undefined";
        Primitive IRem "irem" (a: Int, b: Int) -> Int
            = a.checked_rem(b).unwrap_or(0), Zero, "the remainder of idiv; 0 where that is undefined";
        Primitive IAnd "iand" (a: Int, b: Int) -> Int = a & b, Zero, "bitwise and";
        Primitive IOr "ior" (a: Int, b: Int) -> Int = a | b, Zero, "bitwise or";
        Primitive IXor "ixor" (a: Int, b: Int) -> Int = a ^ b, Zero, "bitwise exclusive or";
        Primitive Shl "shl" (a: Int, b: Int) -> Int
            = a.wrapping_shl(b as u32), Zero, "shift left by b mod the width";
        Primitive Shr "shr" (a: Int, b: Int) -> Int
            = (a as Unsigned).wrapping_shr(b as u32) as Int, Zero,
            "shift right by b mod the width, filling with zeros";
        Primitive ILt "ilt" (a: Int, b: Int) -> bool = a < b, Zero, "a < b, signed";
        Primitive IEq "ieq" (a: Int, b: Int) -> bool = a == b, Zero, "a == b";
        Primitive ToInt "toint" (a: Float) -> Int
            = a as Int, Zero, "round toward zero, saturating; NaN gives 0";
        Primitive ToFloat "tofloat" (a: Int) -> Float = a as Float, Zero, "the nearest float";
        Primitive Bits "bits" (a: Float) -> Int = a.to_bits() as Int, Zero, "a float's bit pattern";
        Primitive FromBits "frombits" (a: Int) -> Float
            = Float::from_bits(a as Unsigned), Zero, "the float with this bit pattern";

        Conversion Promote "promote" (a: f32) -> f64 = a.into(), Unknown, "a single as a double";
        Conversion Demote "demote" (a: f64) -> f32 = a as f32, Unknown, "the nearest single";
        Conversion Extend "extend" (a: i32) -> i64 = a.into(), Zero, "a 32-bit integer in 64 bits";
        Conversion Wrap "wrap" (a: i64) -> i32 = a as i32, Zero, "an integer's low 32 bits";

        Reduction RowSum "rowsum" (a: Float) -> Float = a, Chosen, "sum over all rows";
        Reduction RowMin "rowmin" (a: Float) -> Float = a, Chosen, "min over all rows";
        Reduction RowMax "rowmax" (a: Float) -> Float = a, Chosen, "max over all rows";
    }
    library {
        Sin "sin" 1, ["a cos"], "sine";
        Cos "cos" 1, ["a sin neg"], "cosine";
        Tan "tan" 1, ["1 r r mul add"], "tangent";
        Asin "asin" 1, ["1 1 a sub 1 a add mul sqrt div"], "inverse sine";
        Acos "acos" 1, ["-1 1 a sub 1 a add mul sqrt div"], "inverse cosine";
        Atan "atan" 1, ["1 1 a a mul add div"], "inverse tangent";
        Atan2 "atan2" 2,
            ["b a b hypot div a b hypot div", "a a b hypot div a b hypot div neg"],
            "angle of the point (b, a)";
        Sinh "sinh" 1, ["a cosh"], "hyperbolic sine";
        Cosh "cosh" 1, ["a sinh"], "hyperbolic cosine";
        Tanh "tanh" 1, ["1 a cosh a cosh mul div"], "hyperbolic tangent";
        Asinh "asinh" 1, ["1 a 1 hypot div"], "inverse hyperbolic sine";
        Acosh "acosh" 1, ["1 a 1 sub sqrt a 1 add sqrt mul div"], "inverse hyperbolic cosine";
        Atanh "atanh" 1, ["1 1 a sub 1 a add mul div"], "inverse hyperbolic tangent";
        Exp "exp" 1, ["r"], "e to the power a";
        Exp2 "exp2" 1, ["r 2 log mul"], "2 to the power a";
        Expm1 "expm1" 1, ["a exp"], "exp(a) - 1, accurate near 0";
        Log "log" 1, ["1 a div"], "natural logarithm";
        Log2 "log2" 1, ["1 a 2 log mul div"], "logarithm to base 2";
        Log10 "log10" 1, ["1 a 10 log mul div"], "logarithm to base 10";
        Log1p "log1p" 1, ["1 1 a add div"], "log(1 + a), accurate near 0";
        Pow "pow" 2,
            ["b 0 eq 0 b a b 1 sub pow mul select", "r 0 eq 0 r a log mul select"],
            "a to the power b, as in C";
        Cbrt "cbrt" 1, ["1 3 r r mul mul div"], "cube root";
        Hypot "hypot" 2, ["a r div", "b r div"], "sqrt(a*a + b*b) without overflow on the way";
        Erf "erf" 1, ["a a mul neg exp 1.1283791670955126 mul"], "error function";
        Round "round" 1, Zero, "round, halves away from zero";
        Fmod "fmod" 2, ["1", "r a sub b div rint"], "exact remainder with the sign of a";
        Mod "mod" 2, ["1", "a b floordiv neg"], "remainder with the sign of b, as in NumPy";
        FloorDiv "floordiv" 2, Zero, "the quotient that goes with mod, as in NumPy";
        Erfc "erfc" 1, ["a a mul neg exp -1.1283791670955126 mul"], "1 - erf(a), accurate in the tail";
        Gamma "gamma" 1, Unknown, "gamma function";
        Lgamma "lgamma" 1, Unknown, "logarithm of the gamma function's magnitude";
        BesselJ "besselj" 2,
            ["0", "a 1 sub b besselj a 1 add b besselj sub 0.5 mul"],
            "Bessel function of the first kind and order trunc(a), at b";
        BesselY "bessely" 2,
            ["0", "a 1 sub b bessely a 1 add b bessely sub 0.5 mul"],
            "Bessel function of the second kind and order trunc(a), at b";
    }
}

impl Op {
    /// How many operands the op takes.
    pub fn arity(self) -> usize {
        self.operand_types().len()
    }

    /// The width at which the op works if its last operand has type `last`. A select and a
    /// conversion are the same at both, and count as 64 bits.
    #[inline]
    pub fn width(self, last: Type) -> Width {
        if self == Op::Select || self.kind() == OpKind::Conversion {
            Width::W64
        } else {
            last.width()
        }
    }

    /// The type of the result, if the last operand has type `last`.
    pub fn result_for(self, last: Type) -> Type {
        if self == Op::Select { last } else { self.result_type().at(self.width(last)) }
    }

    /// [`Op::eval`] at either width.
    #[inline(always)]
    pub fn eval_at(self, width: Width, accuracy: Accuracy, words: [u64; 3]) -> u64 {
        match width {
            Width::W64 => self.eval(accuracy, words),
            Width::W32 => self.eval_32(accuracy, words),
        }
    }

    /// The op that has this name in the text form.
    pub fn named(name: &str) -> Option<Op> {
        Op::ALL.iter().copied().find(|op| op.name() == name)
    }

    /// The meaning of an op from doubles to a double, for a front end's one-off arithmetic.
    #[inline]
    pub fn apply(self, accuracy: Accuracy, operands: &[f64]) -> f64 {
        let words = std::array::from_fn(|i| operands.get(i).map_or(0, |x| x.to_bits()));
        f64::from_bits(self.eval(accuracy, words))
    }

    /// Whether swapping the first two operands keeps the result.
    pub fn is_commutative(self) -> bool {
        use Op::*;
        matches!(self, Add | Mul | Fma | Min | Max | Eq | Ne | And | Or | Xor)
            || matches!(self, IAdd | IMul | IMul32 | IAnd | IOr | IXor | IEq)
    }
}

#[inline(always)]
fn lesser<T: PartialOrd>(a: T, b: T) -> T {
    if kept_as_test(a < b) { a } else { b }
}

/// On ARM, LLVM would turn the choice into `fminnm` or `fmaxnm`, which treat a signalling NaN
/// otherwise. The math functions make those from integers.
#[inline(always)]
fn kept_as_test(holds: bool) -> bool {
    if cfg!(target_arch = "x86_64") { holds } else { std::hint::black_box(holds) }
}

#[inline(always)]
fn call(function: math::ScalarFn, [a, b, _]: [u64; 3]) -> u64 {
    function(f64::from_bits(a), f64::from_bits(b)).to_bits()
}
