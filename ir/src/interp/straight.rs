//! Bytecode for a short function from doubles to a double, without branches.
//!
//! A call sets nothing up: steps read arguments and constants where they lie. Each step hands its
//! result to the next in a machine register, and has code for just its kinds of operand.

use crate::function::{Apply, Function, Inst};
use crate::math::{self, ScalarFn};
use crate::op::{Accuracy, Op, OpKind};
use crate::value::{Type, Value, Width};

const MAX_STEPS: usize = 256;
/// How many results can wait for a later step than the next. Slot 0 takes all others.
const SLOTS: usize = 16;

/// The kinds of operand. They are numbers, so that they can select code at compile time.
const PREVIOUS: u8 = 0;
const CONSTANT: u8 = 1;
const ARGUMENT: u8 = 2;
const SLOT: u8 = 3;

/// The ops that have code of their own, and the codes for all others.
const COMMON: [Op; 7] = [Op::Add, Op::Sub, Op::Mul, Op::Div, Op::Neg, Op::Abs, Op::Sqrt];
const LIBRARY: usize = COMMON.len();
const OTHER: usize = LIBRARY + 1;

type Slots = [f64; SLOTS];
type StepFn = fn(f64, &Step, &[f64], &Slots) -> f64;

#[derive(Clone, Copy, Debug)]
struct Operand {
    kind: u8,
    /// A constant's word, or the place of an argument or a slot.
    payload: u64,
}

impl Operand {
    /// Any value's word is held as the double with its bits.
    #[inline(always)]
    fn read(self, kind: u8, previous: f64, args: &[f64], slots: &Slots) -> f64 {
        match kind {
            PREVIOUS => previous,
            CONSTANT => f64::from_bits(self.payload),
            ARGUMENT => args.get(self.payload as usize).copied().unwrap_or(0.0),
            _ => slots[self.payload as usize % SLOTS],
        }
    }
}

#[derive(Debug)]
struct Step {
    code: StepFn,
    operands: [Operand; 3],
    slot: u8,
    op: Op,
    library: Option<ScalarFn>,
}

fn run<const OP: usize, const A: u8, const B: u8>(
    previous: f64,
    step: &Step,
    args: &[f64],
    slots: &Slots,
) -> f64 {
    let read = |at: usize, kind| step.operands[at].read(kind, previous, args, slots);
    let a = read(0, A);
    let b = read(1, B);
    match COMMON.get(OP) {
        Some(op) => op.apply(Accuracy::Standard, &[a, b]),
        None if OP == LIBRARY => step.library.map_or(a, |function| function(a, b)),
        None => uncommon(step.op, [a, b, read(2, step.operands[2].kind)]),
    }
}

#[inline(never)]
fn uncommon(op: Op, operands: [f64; 3]) -> f64 {
    op.apply(Accuracy::Standard, &operands)
}

/// The code for each op, and for each kind of its first and of its second operand.
static CODES: [[[StepFn; 4]; 4]; OTHER + 1] = {
    macro_rules! codes {
        ($($op:literal)+) => { [$([codes!($op, 0), codes!($op, 1), codes!($op, 2), codes!($op, 3)]),+] };
        ($op:literal, $a:literal) => { [run::<$op, $a, 0>, run::<$op, $a, 1>, run::<$op, $a, 2>, run::<$op, $a, 3>] };
    }
    codes!(0 1 2 3 4 5 6 7 8)
};

/// A function that needs no [`Run`](crate::Run).
#[derive(Debug)]
pub struct Straight {
    arity: usize,
    steps: Vec<Step>,
    result: Operand,
}

impl Straight {
    /// Translates `function`, if it is of this kind.
    pub fn new(function: &Function) -> Option<Straight> {
        let &[result] = &function.results[..] else { return None };
        let all_doubles =
            function.params().chain([result]).all(|v| function.type_of(v) == Type::F64);
        let has_32_bits = function.values.iter().any(|info| info.ty.width() == Width::W32);
        if !all_doubles || has_32_bits || function.body.len() > MAX_STEPS {
            return None;
        }
        let mut assembler = Assembler { function, steps: Vec::new(), slots_taken: 0 };
        for inst in &function.body {
            let &Inst::Op { apply, .. } = inst else { return None };
            assembler.step(apply)?;
        }
        let result = assembler.operand(result)?;
        Some(Straight { arity: function.param_count, steps: assembler.steps, result })
    }

    /// How many ops a call runs.
    pub fn size(&self) -> usize {
        self.steps.len()
    }

    /// The function's result, if `args` has the right length.
    #[inline]
    pub fn call(&self, args: &[f64]) -> Option<f64> {
        (args.len() == self.arity).then(|| {
            let mut previous = 0.0;
            let mut slots = [0.0; SLOTS];
            for step in &self.steps {
                previous = (step.code)(previous, step, args, &slots);
                slots[usize::from(step.slot) % SLOTS] = previous;
            }
            if self.result.kind == PREVIOUS {
                previous
            } else {
                self.result.read(self.result.kind, previous, args, &slots)
            }
        })
    }
}

struct Assembler<'a> {
    function: &'a Function,
    /// One for each instruction so far.
    steps: Vec<Step>,
    slots_taken: u8,
}

impl Assembler<'_> {
    fn step(&mut self, apply: Apply) -> Option<()> {
        let [a, b, c] = apply.slots();
        let operands = [self.operand(a)?, self.operand(b)?, self.operand(c)?];
        let library =
            (apply.op.kind() == OpKind::Library).then(|| math::scalar(apply.op, apply.accuracy));
        let op = COMMON
            .iter()
            .position(|&op| op == apply.op)
            .unwrap_or(library.map_or(OTHER, |_| LIBRARY));
        let code = CODES[op][usize::from(operands[0].kind)][usize::from(operands[1].kind)];
        self.steps.push(Step { code, operands, slot: 0, op: apply.op, library });
        Some(())
    }

    /// Fails if the slots run out.
    fn operand(&mut self, value: Value) -> Option<Operand> {
        if let Some(word) = self.function.constant_of(value) {
            return Some(Operand { kind: CONSTANT, payload: word });
        }
        let Some(maker) = self.function.body[..self.steps.len()]
            .iter()
            .rposition(|inst| inst.results() == [value])
        else {
            return Some(Operand { kind: ARGUMENT, payload: value.0.into() });
        };
        if maker + 1 == self.steps.len() {
            return Some(Operand { kind: PREVIOUS, payload: 0 });
        }
        if self.steps[maker].slot == 0 {
            self.slots_taken += 1;
            self.steps[maker].slot = self.slots_taken;
        }
        (usize::from(self.slots_taken) < SLOTS)
            .then_some(Operand { kind: SLOT, payload: self.steps[maker].slot.into() })
    }
}
