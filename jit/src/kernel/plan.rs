//! How a kernel's parameters and results meet its columns.
//!
//! Every engine's row code is called with the same two tables.
//!
//! | the pointer table | the shared words |
//! |---|---|
//! | each input column | each result of the prelude, which does the work on uniforms alone |
//! | each output column | the index of the last row |
//! | each total's accumulators | the address and length of each buffer that vector code gathers from |
//!
//! A [`Source`] or a [`Sink`] names an entry of the pointer table. The row function takes its
//! sources and then the prelude's results.

use exprc_ir::passes::split_uniform;
use exprc_ir::{Callee, Function, Inst, Op, OpKind, Program, Type};

use super::{Batch, Input, Output};
use crate::element::Element;

/// Where a varying parameter is read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// This entry of the pointer table.
    Pointer(usize),
    Row,
}

/// Where a result is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Sink {
    /// The entry of the pointer table.
    pub pointer: usize,
    /// For a total, the op that combines the result with accumulator `row % LANES`.
    pub combine: Option<Op>,
}

/// The row function and its wiring.
#[derive(Debug)]
pub(crate) struct Plan {
    /// Takes a parameter for each source, and then the shared values.
    pub row: Program,
    pub sources: Vec<Source>,
    pub sinks: Vec<Sink>,
    /// What each entry of the pointer table points at.
    pub elements: Vec<Element>,
    /// The bytes from each of its items to the next. Only an input can have gaps.
    pub strides: Vec<isize>,
    pub input_columns: usize,
    pub output_columns: usize,
    uniforms: usize,
    /// Whether an impure extern makes the order of rows matter.
    pub is_sequential: bool,
    /// A row's time in vector code, roughly, in twentieths of a nanosecond.
    pub cost: usize,
}

impl Plan {
    /// The plan, and the function from the uniforms to the shared values if it has work to do.
    /// `columns` are the elements of the input columns and then of the output columns, each with
    /// its stride.
    pub fn new(
        program: &Program,
        inputs: &[Input],
        outputs: &[Output],
        columns: &[(Element, isize)],
    ) -> (Plan, Option<Program>) {
        let count = |kind| inputs.iter().filter(|&&input| input == kind).count();
        let input_columns = count(Input::Column);
        let output_columns = outputs.iter().filter(|&&output| output == Output::Column).count();
        let totals = std::iter::repeat_n(Element::F64.packed(), outputs.len() - output_columns);
        let (elements, strides) = columns.iter().copied().chain(totals).unzip();

        let mut columns = 0..;
        let sources = inputs.iter().filter_map(|input| match *input {
            Input::Column => columns.next().map(Source::Pointer),
            Input::Uniform => None,
            Input::Row => Some(Source::Row),
            Input::Previous(output) => {
                assert!(output < output_columns, "there is no output column {output}");
                Some(Source::Pointer(input_columns + output))
            }
        });
        let mut next_pointers = [input_columns, input_columns + output_columns];
        let sinks = outputs.iter().map(|output| {
            let combine = match output {
                Output::Column => None,
                Output::Sum => Some(Op::Add),
                Output::Min => Some(Op::Min),
                Output::Max => Some(Op::Max),
            };
            let next = &mut next_pointers[usize::from(combine.is_some())];
            *next += 1;
            Sink { pointer: *next - 1, combine }
        });

        let uniform: Vec<bool> = inputs.iter().map(|&input| input == Input::Uniform).collect();
        let split = split_uniform(program, &uniform);
        let has_prelude = !split.prelude.results.is_empty() || !split.prelude.body.is_empty();
        let row = program.with_entry(split.row).trimmed();
        let plan = Plan {
            sources: sources.collect(),
            sinks: sinks.collect(),
            elements,
            strides,
            input_columns,
            output_columns,
            uniforms: count(Input::Uniform),
            is_sequential: has_effects(&row),
            cost: 2 + inputs.len() + cost(row.function()),
            row,
        };
        plan.check_types();
        (plan, has_prelude.then(|| program.with_entry(split.prelude).trimmed()))
    }

    pub fn shared_count(&self) -> usize {
        self.row.function().param_count - self.sources.len()
    }

    /// Whether the items of this entry of the pointer table do not simply follow each other.
    pub fn is_strided(&self, pointer: usize) -> bool {
        self.strides[pointer] != self.elements[pointer].size() as isize
    }

    pub fn total_count(&self) -> usize {
        self.sinks.len() - self.output_columns
    }

    /// The op that makes each total.
    pub fn reductions(&self) -> impl Iterator<Item = Op> + '_ {
        self.sinks.iter().filter_map(|sink| sink.combine)
    }

    /// Panics unless the row function reads and writes what the columns hold.
    fn check_types(&self) {
        let signature = self.row.module.signature(self.row.entry);
        for (&ty, &source) in signature.params.iter().zip(&self.sources) {
            let loaded = match source {
                Source::Pointer(pointer) => self.elements[pointer].raw_type(),
                Source::Row => Type::I64,
            };
            assert_eq!(ty, loaded, "the type of {source:?}");
        }
        for (&ty, sink) in signature.results.iter().zip(&self.sinks) {
            assert_eq!(ty, self.elements[sink.pointer].raw_type(), "the type of {sink:?}");
        }
        let is_pure = !self.row.any_inst(Inst::stores_or_calls_host);
        assert!(is_pure, "a kernel may not store or call the host");
    }

    /// Panics unless `batch` has all that the row function will touch.
    pub fn check(&self, batch: &Batch<'_, '_>) {
        assert_eq!(batch.columns.len(), self.input_columns, "a kernel's columns");
        assert_eq!(batch.uniforms.len(), self.uniforms, "a kernel's uniforms");
        assert_eq!(batch.outputs.len(), self.output_columns, "a kernel's outputs");
        assert_eq!(batch.totals.len(), self.total_count(), "a kernel's totals");
        let lengths =
            batch.columns.iter().map(|c| c.len()).chain(batch.outputs.iter().map(|c| c.len()));
        assert!(
            lengths.min().is_none_or(|len| len >= batch.rows),
            "a kernel's column is too short"
        );
    }
}

/// The elements of a [`Batch`]'s columns, which all have 64 bits.
pub(super) fn batch_elements(
    program: &Program,
    inputs: &[Input],
    outputs: &[Output],
) -> Vec<(Element, isize)> {
    let signature = program.module.signature(program.entry);
    assert_eq!(signature.params.len(), inputs.len(), "a kernel's inputs");
    assert_eq!(signature.results.len(), outputs.len(), "a kernel's outputs");
    for ty in signature.params.iter().chain(&signature.results) {
        assert!(matches!(ty, Type::F64 | Type::I64), "a batch cannot hold {ty}");
    }
    let read = signature.params.iter().zip(inputs).filter(|(_, input)| **input == Input::Column);
    let written = signature.results.iter().zip(outputs).filter(|(_, out)| **out == Output::Column);
    let types = read.map(|(ty, _)| ty).chain(written.map(|(ty, _)| ty));
    types.map(|&ty| Element::of(ty).packed()).collect()
}

/// Whether `program` calls an impure extern.
pub(crate) fn has_effects(program: &Program) -> bool {
    program.any_inst(|inst| match *inst {
        Inst::Call { callee: Callee::Extern(id), .. } => !program.module.extern_at(id).pure,
        _ => false,
    })
}

/// The time of a function in vector code, in the units of [`Plan::cost`].
pub(crate) fn cost(function: &Function) -> usize {
    function.body.iter().map(inst_cost).sum()
}

pub(crate) fn inst_cost(inst: &Inst) -> usize {
    match inst {
        Inst::Op { apply, .. } if apply.op.kind() == OpKind::Library => 15,
        Inst::Op { apply, .. } if matches!(apply.op, Op::Div | Op::Sqrt) => 5,
        Inst::Load { .. } => 15,
        Inst::Call { .. } | Inst::Loop { .. } => 500,
        _ => 1,
    }
}
