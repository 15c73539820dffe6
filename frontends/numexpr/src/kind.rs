//! numexpr's types, and the type in which each operation works.

use exprc_ir::Type;

use crate::Error;

/// A type. An operation on several takes the highest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs, reason = "the names are NumPy's")]
pub enum Kind {
    Bool,
    Int32,
    Int64,
    Float32,
    Float64,
    Complex128,
    /// A byte string. Those that can be compared have been, before lowering.
    Bytes,
}

use Kind::*;

impl Kind {
    /// The letter that numexpr's signatures use.
    pub fn letter(self) -> char {
        char::from(b"bilfdcs"[self as usize])
    }

    /// The kind that has this letter.
    pub fn of_letter(letter: char) -> Option<Kind> {
        [Bool, Int32, Int64, Float32, Float64, Complex128, Bytes]
            .into_iter()
            .find(|kind| kind.letter() == letter)
    }

    /// The IR's values for one item: a complex number has two, and a string none.
    pub fn parts(self) -> &'static [Type] {
        match self {
            Bool => &[Type::Bool],
            Int32 => &[Type::I32],
            Int64 => &[Type::I64],
            Float32 => &[Type::F32],
            Float64 => &[Type::F64],
            Complex128 => &[Type::F64; 2],
            Bytes => &[],
        }
    }

    /// Whether this is `Int32` or `Int64`.
    pub fn is_integer(self) -> bool {
        matches!(self, Int32 | Int64)
    }

    fn name(self) -> &'static str {
        ["bool", "int32", "int64", "float32", "float64", "complex128", "bytes"][self as usize]
    }
}

const COMPARISONS: [&str; 6] = ["lt", "le", "gt", "ge", "eq", "ne"];
const OPERATORS: [&str; 12] =
    ["add", "sub", "mul", "div", "floordiv", "mod", "pow", "lshift", "rshift", "and", "or", "xor"];

/// The kind to which `name` converts its operands, apart from the condition of `where`.
pub(crate) fn working_kind(name: &str, operands: &[Kind]) -> Result<Kind, Error> {
    let highest = operands.iter().copied().max().unwrap_or(Bool);
    if highest == Bytes {
        return Err(refuse_strings(name, operands));
    }
    let inexact = match highest {
        Bool => Float32,
        Int32 | Int64 => Float64,
        _ => highest,
    };
    let real = |kind: Kind| Some(kind).filter(|_| highest != Complex128);
    let number = Some(highest).filter(|&kind| kind != Bool);
    let kind = match (name, operands) {
        ("copy", [_]) | ("add" | "mul", [_, _]) | ("where", [Bool, _, _]) => Some(highest),
        ("neg" | "ones_like" | "sum" | "prod", [_]) | ("sub" | "pow", [_, _]) => number,
        ("min" | "max", [_]) | ("floordiv" | "mod", [_, _]) => number.and_then(real),
        ("div", [_, _]) => Some(if highest < Float32 { Float64 } else { highest }),
        ("invert", [_]) | ("and" | "or" | "xor", [_, _]) => {
            Some(highest).filter(|&kind| kind <= Int64)
        }
        ("lshift" | "rshift", [_, _]) => Some(highest).filter(|kind| kind.is_integer()),
        ("eq" | "ne", [_, _]) => Some(highest.max(Int32)),
        ("lt" | "le" | "gt" | "ge", [_, _]) => real(highest.max(Int32)),
        // A double would lose digits.
        ("abs", [Int64]) => Some(Int64),
        ("sqrt" | "exp" | "expm1" | "log" | "log1p" | "log2" | "log10" | "abs", [_])
        | ("sin" | "cos" | "tan" | "arcsin" | "arccos" | "arctan", [_])
        | ("sinh" | "cosh" | "tanh" | "arcsinh" | "arccosh" | "arctanh", [_])
        | ("isnan" | "isinf" | "isfinite", [_]) => Some(inexact),
        ("floor" | "ceil" | "signbit", [_]) | ("fmod" | "arctan2", [_, _]) => real(inexact),
        ("trunc", [_])
        | ("hypot" | "copysign" | "nextafter" | "minimum" | "maximum" | "complex", [_, _]) => {
            real(Float64)
        }
        ("round" | "sign", [_]) => {
            Some(if highest.is_integer() { highest } else { highest.max(Float64) })
        }
        ("real" | "imag", [_]) => Some(highest.max(Float64)),
        ("conj", [_]) => Some(if highest.is_integer() { Float64 } else { Complex128 }),
        _ => None,
    };
    kind.ok_or_else(|| missing(name, operands))
}

fn refuse_strings(name: &str, operands: &[Kind]) -> Error {
    if COMPARISONS.contains(&name)
        || ["contains", "neg", "invert", "ones_like", "sum", "prod", "min", "max"].contains(&name)
    {
        missing(name, operands)
    } else if operands.iter().any(|&kind| kind != Bytes) {
        Error::Type(format!("`{name}` cannot mix strings with numbers"))
    } else if OPERATORS.contains(&name) {
        missing(name, operands)
    } else {
        Error::Value(format!("`{name}` takes numbers, not strings"))
    }
}

/// Programs look for numexpr's name of the operation in this message.
fn missing(name: &str, operands: &[Kind]) -> Error {
    let highest = operands.iter().copied().max().unwrap_or(Bool);
    let result = if COMPARISONS.contains(&name) || name == "contains" { Bool } else { highest };
    let letters: String = [result].iter().chain(operands).map(|kind| kind.letter()).collect();
    let names: Vec<&str> = operands.iter().map(|kind| kind.name()).collect();
    Error::NotImplemented(format!(
        "`{name}` is not defined for {} ('{name}_{letters}')",
        names.join(" and ")
    ))
}
