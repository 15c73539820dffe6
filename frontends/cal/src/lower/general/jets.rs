//! The numbers of general code, which carry their derivatives if the job asks for one.

use exprc_ir::{Builder, FuncId, Module, Op, Signature, Span, Type, Value};

use super::Unit;
use super::expr::Emitter;
use crate::lower::derivative::{Jet, with_tangents};
use crate::lower::layout::{Cell, DERIVATIVES};
use crate::lower::library::{power, sum_from_zero};
use crate::syntax::program::DefinitionId;
use crate::syntax::vocabulary::Strict;

/// Something that is computed from the values of its operands.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    Library(Strict),
    /// `^`, with its exponent if that is written as a small whole number.
    Power(Option<u8>),
    SumFromZero,
}

impl From<Op> for Operation {
    fn from(op: Op) -> Self {
        Self::Library(Strict::Op(op))
    }
}

impl Operation {
    fn compute(self, b: &mut Builder, imports: &Module, operands: &[Value]) -> Value {
        match self {
            Self::Library(strict) => strict.compute(b, imports, operands),
            Self::Power(literal) => power(b, operands[0], operands[1], literal),
            Self::SumFromZero => sum_from_zero(b, operands[0], operands[1]),
        }
    }
}

impl Unit<'_> {
    /// How many parts a [`Jet`] has.
    pub(super) fn jet_size(&self) -> usize {
        1 << self.job.with_respect_to.len()
    }

    /// Declares a function from `count` integers to a jet.
    pub(super) fn declare(&mut self, name: &str, count: usize) -> FuncId {
        let results = vec![Type::F64; self.jet_size()];
        self.module.declare(Signature::new(name, &vec![Type::I64; count], &results))
    }

    /// The function from `count` jets, part by part, to the jet of `operation`'s result.
    fn on_jets(&mut self, operation: Operation, count: usize) -> FuncId {
        *self.operations.entry((operation, count)).or_insert_with(|| {
            let mut b = Builder::new(&vec![Type::F64; count]);
            let operands: Vec<Value> = (0..count).map(|at| b.param(at)).collect();
            let result = operation.compute(&mut b, &self.program.imports, &operands);
            let mut function = self.module.add("operation", b.finish(&[result]));
            for _ in self.job.with_respect_to {
                function = with_tangents(&mut self.module, function);
            }
            function
        })
    }
}

impl Emitter<'_, '_> {
    /// A `value` whose derivatives are 0.
    pub fn invariant(&mut self, value: Value) -> Jet {
        let mut jet = Jet::from_slice(&[value]);
        jet.resize_with(self.unit.jet_size(), || self.b.float(0.0));
        jet
    }

    pub fn number(&mut self, number: f64) -> Jet {
        let value = self.b.float(number);
        self.invariant(value)
    }

    pub fn apply(&mut self, operation: impl Into<Operation>, operands: &[Jet]) -> Jet {
        let operation = operation.into();
        let size = self.unit.jet_size();
        let parts = (0..size).flat_map(|part| operands.iter().map(move |operand| operand[part]));
        let parts: Jet = parts.collect();
        if size == 1 {
            let value = operation.compute(&mut self.b, &self.unit.program.imports, &parts);
            return self.invariant(value);
        }
        let function = self.unit.on_jets(operation, operands.len());
        self.invoke(function, &parts, Span::NONE)
    }

    pub fn load_variable(&mut self, id: DefinitionId) -> Jet {
        let mut jet = Jet::from_slice(&[Cell::Value(id).load(&mut self.b)]);
        for part in 1..self.unit.jet_size() {
            let index = self.derivative_index(id, part);
            jet.push(self.b.load(Type::F64, DERIVATIVES, index, Span::NONE));
        }
        jet
    }

    pub fn store_variable(&mut self, id: DefinitionId, jet: &Jet) {
        Cell::Value(id).store(&mut self.b, jet[0]);
        for part in 1..jet.len() {
            let index = self.derivative_index(id, part);
            self.b.store(DERIVATIVES, index, jet[part], Span::NONE);
        }
    }

    fn derivative_index(&mut self, id: DefinitionId, part: usize) -> Value {
        self.b.int((id.0 * (self.unit.jet_size() - 1) + part - 1) as i64)
    }
}
