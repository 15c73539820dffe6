//! An emitter that keeps an expansion as a list of steps, to run or to count.

use exprc_ir::math::{self, Emitter};
use exprc_ir::{Accuracy, Op, Type, Value, Width};

#[derive(Clone, PartialEq)]
pub enum Step {
    Operand(usize),
    Constant(Type, u64),
    Primitive(Op, Vec<Value>),
    Lookup(*const [f64; 16], Value),
    SlowPath(Value, Value),
}

pub struct Tape {
    op: Op,
    accuracy: Accuracy,
    steps: Vec<Step>,
    types: Vec<Type>,
    tables: Vec<&'static [f64; 16]>,
    result: Value,
}

impl Tape {
    /// Expands `op`, with those operands that are given as constants.
    pub fn of(op: Op, accuracy: Accuracy, constants: [Option<f64>; 2]) -> Option<Tape> {
        let (steps, types, tables) = Default::default();
        let mut tape = Tape { op, accuracy, steps, types, tables, result: Value(0) };
        let operands: Vec<Value> = (0..op.arity())
            .map(|i| match constants[i] {
                Some(x) => tape.constant(Type::F64, x.to_bits()),
                None => tape.push(Step::Operand(i), Type::F64),
            })
            .collect();
        tape.result = math::expand(op, Width::W64, accuracy, &operands, &mut tape)?;
        Some(tape)
    }

    /// The result, and whether it came from the slow path.
    pub fn run(&self, a: f64, b: f64) -> (f64, bool) {
        let mut words: Vec<u64> = Vec::with_capacity(self.steps.len());
        let mut patched = false;
        for step in &self.steps {
            let word = |value: &Value| words[value.index()];
            words.push(match step {
                Step::Operand(i) => [a, b][*i].to_bits(),
                Step::Constant(_, constant) => *constant,
                Step::Primitive(op, operands) => {
                    op.eval(self.accuracy, std::array::from_fn(|i| operands.get(i).map_or(0, word)))
                }
                Step::Lookup(address, index) => {
                    let table = self.tables.iter().find(|table| std::ptr::eq(**table, *address));
                    table.unwrap()[word(index) as usize & 15].to_bits()
                }
                Step::SlowPath(rare, usual) if word(rare) == 0 => word(usual),
                Step::SlowPath(..) => {
                    patched = true;
                    math::scalar(self.op, self.accuracy)(a, b).to_bits()
                }
            });
        }
        (f64::from_bits(words[self.result.index()]), patched)
    }

    /// The steps that the result depends on.
    pub fn live_steps(&self) -> Vec<&Step> {
        let mut live = vec![self.result];
        let mut steps = Vec::new();
        for (index, step) in self.steps.iter().enumerate().rev() {
            if live.contains(&Value(index as u32)) {
                steps.push(step);
                match step {
                    Step::Operand(_) | Step::Constant(..) => {}
                    Step::Primitive(_, operands) => live.extend(operands),
                    Step::Lookup(_, index) => live.push(*index),
                    Step::SlowPath(rare, usual) => live.extend([rare, usual]),
                }
            }
        }
        steps
    }

    fn push(&mut self, step: Step, ty: Type) -> Value {
        let index = self.steps.iter().position(|earlier| *earlier == step).unwrap_or_else(|| {
            self.steps.push(step);
            self.types.push(ty);
            self.steps.len() - 1
        });
        Value(index as u32)
    }
}

impl Emitter for Tape {
    fn constant(&mut self, ty: Type, word: u64) -> Value {
        self.push(Step::Constant(ty, word), ty)
    }

    fn constant_of(&self, value: Value) -> Option<u64> {
        match self.steps[value.index()] {
            Step::Constant(_, word) => Some(word),
            _ => None,
        }
    }

    fn primitive(&mut self, op: Op, operands: &[Value]) -> Value {
        let types: Vec<Type> = operands.iter().map(|value| self.types[value.index()]).collect();
        let (expected, ty) = match op {
            Op::Select => (&[Type::Bool, Type::F64, Type::F64][..], Type::F64),
            _ => (op.operand_types(), op.result_type()),
        };
        assert_eq!(types, expected, "the operands of {}", op.name());
        self.push(Step::Primitive(op, operands.to_vec()), ty)
    }

    fn lookup(&mut self, table: &'static [f64; 16], index: Value) -> Value {
        assert_eq!(self.types[index.index()], Type::I64);
        self.tables.push(table);
        self.push(Step::Lookup(table, index), Type::F64)
    }

    fn slow_path(&mut self, rare: Value, usual: Value) -> Value {
        self.push(Step::SlowPath(rare, usual), Type::F64)
    }
}
