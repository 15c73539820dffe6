//! The library functions' names, and what kind of function each is.

use exprc_ir::{Callee, Module, Op};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Builtin {
    If,
    Select,
    In,
    /// A function that evaluates its operands in order, and then computes.
    Strict(Strict),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Strict {
    Op(Op),
    /// Keeps the best of any number of operands.
    Extreme(Op),
    /// A Bessel function of this order, or of its first operand's.
    Bessel(Op, Option<u8>),
    Rand,
    /// A function of the library's caller, and its arity.
    Supplied(Callee, usize),
}

const fn op(op: Op) -> Builtin {
    Builtin::Strict(Strict::Op(op))
}

const fn bessel(op: Op, order: Option<u8>) -> Builtin {
    Builtin::Strict(Strict::Bessel(op, order))
}

pub const LIBRARY: [(&str, Builtin); 27] = [
    ("if", Builtin::If),
    ("select", Builtin::Select),
    ("in", Builtin::In),
    ("min", Builtin::Strict(Strict::Extreme(Op::Lesser))),
    ("max", Builtin::Strict(Strict::Extreme(Op::Greater))),
    ("rand", Builtin::Strict(Strict::Rand)),
    ("floor", op(Op::Floor)),
    ("ceil", op(Op::Ceil)),
    ("sqrt", op(Op::Sqrt)),
    ("exp", op(Op::Exp)),
    ("log", op(Op::Log)),
    ("log10", op(Op::Log10)),
    ("sin", op(Op::Sin)),
    ("cos", op(Op::Cos)),
    ("tan", op(Op::Tan)),
    ("asin", op(Op::Asin)),
    ("acos", op(Op::Acos)),
    ("atan", op(Op::Atan)),
    ("atan2", op(Op::Atan2)),
    ("erf", op(Op::Erf)),
    ("erfc", op(Op::Erfc)),
    ("j0", bessel(Op::BesselJ, Some(0))),
    ("j1", bessel(Op::BesselJ, Some(1))),
    ("jn", bessel(Op::BesselJ, None)),
    ("y0", bessel(Op::BesselY, Some(0))),
    ("y1", bessel(Op::BesselY, Some(1))),
    ("yn", bessel(Op::BesselY, None)),
];

impl Builtin {
    pub fn named(name: &str) -> Option<Builtin> {
        LIBRARY.iter().find(|(listed, _)| *listed == name).map(|&(_, builtin)| builtin)
    }

    pub fn name(self, imports: &Module) -> &str {
        if let Self::Strict(Strict::Supplied(callee, _)) = self {
            return &imports.signature(callee).name;
        }
        LIBRARY.iter().find(|(_, listed)| *listed == self).map_or("", |(name, _)| name)
    }
}

impl Strict {
    /// How many operands it evaluates, when it is `given` some.
    pub fn operand_count(self, given: usize) -> usize {
        match self {
            Self::Op(op) | Self::Bessel(op, None) => op.arity(),
            Self::Extreme(_) => given,
            Self::Supplied(_, arity) => arity,
            Self::Bessel(_, Some(_)) | Self::Rand => 1,
        }
    }
}
