//! Operators for the IR's ops, so that the formulas in a front end's host calls read as usual.

use exprc_ir::{Accuracy, Op};

/// A double whose arithmetic is the IR's ops, one at a time.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Real(pub f64);

impl Real {
    /// An op of one operand.
    #[inline]
    pub fn apply(self, op: Op) -> Real {
        Real(op.apply(Accuracy::Standard, &[self.0]))
    }

    /// An op of two operands.
    #[inline]
    pub fn with(self, op: Op, other: Real) -> Real {
        Real(op.apply(Accuracy::Standard, &[self.0, other.0]))
    }

    /// A library function, correctly rounded.
    pub fn exact<const N: usize>(op: Op, operands: [Real; N]) -> Real {
        Real(op.apply(Accuracy::Exact, &operands.map(|operand| operand.0)))
    }
}

macro_rules! operators {
    ($($op:ident $method:ident),+) => {$(
        impl std::ops::$op for Real {
            type Output = Real;

            #[inline]
            fn $method(self, other: Real) -> Real {
                self.with(Op::$op, other)
            }
        }
    )+};
}

operators!(Add add, Sub sub, Mul mul, Div div);

impl std::iter::Sum for Real {
    fn sum<I: Iterator<Item = Real>>(terms: I) -> Real {
        terms.fold(Real(0.0), |sum, term| sum + term)
    }
}

impl From<usize> for Real {
    fn from(count: usize) -> Real {
        Real(count as f64)
    }
}
