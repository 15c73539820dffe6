//! The lane that writes each op to an [`Emitter`] instead of computing it.

use std::cell::RefCell;

use super::Emitter;
use super::lane::{Computed, Lane, width_of};
use crate::op::{Accuracy, Op};
use crate::value::{Type, Value, Width};

pub type Recorder<'e> = RefCell<&'e mut dyn Emitter>;

#[derive(Clone, Copy)]
pub enum Recorded<'r, 'e, const SINGLE: bool> {
    Constant(Type, u64),
    Varying { value: Value, negation_of: Option<Value>, recorder: &'r Recorder<'e> },
}

use Recorded::{Constant, Varying};

impl<'r, 'e, const SINGLE: bool> Recorded<'r, 'e, SINGLE> {
    pub fn operand(value: Value, recorder: &'r Recorder<'e>) -> Self {
        match recorder.borrow().constant_of(value) {
            Some(word) => Constant(Type::F64.at(Self::WIDTH), word),
            None => Varying { value, negation_of: None, recorder },
        }
    }

    pub fn value(self, recorder: &Recorder<'e>) -> Value {
        match self {
            Constant(ty, word) => recorder.borrow_mut().constant(ty, word),
            Varying { value, .. } => value,
        }
    }

    fn recorder(self) -> Option<&'r Recorder<'e>> {
        match self {
            Constant(..) => None,
            Varying { recorder, .. } => Some(recorder),
        }
    }

    fn record(op: Op, operands: [Self; 3]) -> Self {
        let used = &operands[..op.arity()];
        if let Some(result) = Self::simplified(op, used) {
            return result;
        }
        let Some(recorder) = used.iter().find_map(|operand| operand.recorder()) else {
            let words = operands.map(|operand| operand.known().unwrap_or(0));
            return Constant(op.result_type().at(Self::WIDTH), eval(op, Self::WIDTH, words));
        };
        let values = operands.map(|operand| operand.value(recorder));
        let value = recorder.borrow_mut().primitive(op, &values[..used.len()]);
        Varying { value, negation_of: (op == Op::Neg).then_some(values[0]), recorder }
    }

    /// A cheaper way to the same result, if there is one.
    fn simplified(op: Op, operands: &[Self]) -> Option<Self> {
        match (op, operands) {
            (Op::Select, &[Constant(_, holds), yes, no]) => Some(if holds == 1 { yes } else { no }),
            (Op::And | Op::Or, &[known @ Constant(_, holds), other])
            | (Op::And | Op::Or, &[other, known @ Constant(_, holds)]) => {
                Some(if (holds == 1) == (op == Op::And) { other } else { known })
            }
            (Op::Neg, &[Varying { negation_of: Some(value), recorder, .. }]) => {
                Some(Varying { value, negation_of: None, recorder })
            }
            (Op::Add, &[a, b @ Varying { negation_of: Some(_), .. }]) => {
                Some(Self::record(Op::Sub, [a, Self::record(Op::Neg, [b; 3]), a]))
            }
            _ => None,
        }
    }
}

impl<const SINGLE: bool> Lane for Recorded<'_, '_, SINGLE> {
    const WIDTH: Width = width_of(SINGLE);

    fn constant(ty: Type, word: u64) -> Self {
        Constant(ty, word)
    }

    fn apply<const OP: usize>(operands: [Self; 3]) -> Self {
        Self::record(Op::ALL[OP], operands)
    }

    fn lookup(self, table: &'static [f64; 16]) -> Self {
        match self {
            Constant(_, index) => {
                Constant(Type::F64.at(Self::WIDTH), Computed::<SINGLE>(index).lookup(table).0)
            }
            Varying { value, recorder, .. } => {
                let value = recorder.borrow_mut().lookup(table, value);
                Varying { value, negation_of: None, recorder }
            }
        }
    }

    fn known(self) -> Option<u64> {
        match self {
            Constant(_, word) => Some(word),
            Varying { .. } => None,
        }
    }
}

#[inline(never)]
fn eval(op: Op, width: Width, words: [u64; 3]) -> u64 {
    op.eval_at(width, Accuracy::Standard, words)
}
