//! Bytecode for a short function from doubles to a double, without branches.
//!
//! Its frame is a small array on the stack, so a call costs little more than its ops.

use super::code::with_common_ops;
use crate::function::{Function, Inst};
use crate::math::{self, ScalarFn};
use crate::op::{Accuracy, Op, OpKind};
use crate::value::{Type, Value};

const LARGEST_FRAME: usize = 64;
const SHORTCUTS: [Op; 4] = [Op::Mul, Op::Add, Op::Div, Op::Sub];

macro_rules! define_actions {
    ($($op:ident)+) => {
        #[derive(Clone, Copy, Debug)]
        enum Action {
            $($op,)+
            Primitive(Op),
            Library(ScalarFn),
        }

        impl Action {
            fn of(op: Op, accuracy: Accuracy) -> Action {
                match op {
                    $(Op::$op => Action::$op,)+
                    _ if op.kind() == OpKind::Library => Action::Library(math::scalar(op, accuracy)),
                    _ => Action::Primitive(op),
                }
            }

            #[inline(always)]
            fn apply(self, operand: impl Fn(usize) -> u64) -> u64 {
                match self {
                    $(Action::$op => Op::$op.eval(Accuracy::Standard, [operand(0), operand(1), 0]),)+
                    Action::Primitive(op) => uncommon(op, [0, 1, 2].map(operand)),
                    Action::Library(call) => {
                        call(f64::from_bits(operand(0)), f64::from_bits(operand(1))).to_bits()
                    }
                }
            }
        }
    };
}
with_common_ops!(define_actions);

#[inline(never)]
fn uncommon(op: Op, cells: [u64; 3]) -> u64 {
    op.eval(Accuracy::Standard, cells)
}

#[derive(Debug)]
struct Step {
    action: Action,
    /// A bit for each of the commonest ops. Testing bits is faster than a jump through a table.
    shortcut: u8,
    to: u8,
    operands: [u8; 3],
}

/// A function that needs no [`Run`](crate::Run).
#[derive(Debug)]
pub struct Straight {
    /// The frame at the start: the constants are in place.
    template: [u64; LARGEST_FRAME],
    frame_size: usize,
    arity: usize,
    /// Each argument that is read, and its register.
    loads: Vec<(u32, u8)>,
    steps: Vec<Step>,
    result: u8,
}

impl Straight {
    /// Translates `function`, if it is of this kind.
    pub fn new(function: &Function) -> Option<Straight> {
        let &[result] = &function.results[..] else { return None };
        let all_doubles =
            function.params().chain([result]).all(|v| function.type_of(v) == Type::F64);
        if !all_doubles || function.body.len() > LARGEST_FRAME {
            return None;
        }
        let mut held: Vec<Value> = Vec::new();
        let mut register = |value: Value| {
            held.iter().position(|&other| other == value).unwrap_or_else(|| {
                held.push(value);
                held.len() - 1
            }) as u8
        };
        let step = |inst: &Inst| match *inst {
            Inst::Op { result, apply } => Some(Step {
                action: Action::of(apply.op, apply.accuracy),
                shortcut: SHORTCUTS.iter().position(|&op| op == apply.op).map_or(0, |bit| 1 << bit),
                operands: apply.slots().map(&mut register),
                to: register(result),
            }),
            _ => None,
        };
        let steps = function.body.iter().map(step).collect::<Option<_>>()?;
        let result = register(result);
        let args =
            held.iter().zip(0..=u8::MAX).filter(|(value, _)| value.index() < function.param_count);
        (held.len() <= LARGEST_FRAME).then(|| Straight {
            template: std::array::from_fn(|at| {
                held.get(at).and_then(|&v| function.constant_of(v)).unwrap_or(0)
            }),
            frame_size: held.len(),
            arity: function.param_count,
            loads: args.map(|(value, register)| (value.0, register)).collect(),
            steps,
            result,
        })
    }

    /// How many ops a call runs.
    pub fn size(&self) -> usize {
        self.steps.len()
    }

    /// The function's result, if `args` has the right length.
    #[inline]
    pub fn call(&self, args: &[f64]) -> Option<f64> {
        (args.len() == self.arity).then(|| match self.frame_size {
            ..=8 => self.run::<8>(args),
            9..=32 => self.run::<32>(args),
            _ => self.run::<LARGEST_FRAME>(args),
        })
    }

    /// Taking registers modulo `N` changes none, and shows the compiler that they are in bounds.
    #[inline(never)]
    fn run<const N: usize>(&self, args: &[f64]) -> f64 {
        let mut frame: [u64; N] = std::array::from_fn(|at| self.template[at]);
        for &(arg, register) in &self.loads {
            frame[usize::from(register) % N] = args[arg as usize].to_bits();
        }
        for step in &self.steps {
            let operand = |at: usize| frame[usize::from(step.operands[at]) % N];
            let common =
                |bit: usize| SHORTCUTS[bit].eval(Accuracy::Standard, [operand(0), operand(1), 0]);
            frame[usize::from(step.to) % N] = match step.shortcut {
                bits if bits & 1 != 0 => common(0),
                bits if bits & 2 != 0 => common(1),
                bits if bits & 4 != 0 => common(2),
                bits if bits & 8 != 0 => common(3),
                _ => step.action.apply(operand),
            };
        }
        f64::from_bits(frame[usize::from(self.result) % N])
    }
}
