//! Operators for the IR's ops, so that the formulas of statistics and geometry read as usual.

use exprc_ir::{Accuracy, Op};

use crate::object::Object;

#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Real(pub f64);

impl Real {
    #[inline]
    pub fn apply(self, op: Op) -> Real {
        Real(op.apply(Accuracy::Standard, &[self.0]))
    }

    #[inline]
    pub fn with(self, op: Op, other: Real) -> Real {
        Real(op.apply(Accuracy::Standard, &[self.0, other.0]))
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

impl From<Real> for Object {
    fn from(real: Real) -> Object {
        Object::Number(real.0)
    }
}
