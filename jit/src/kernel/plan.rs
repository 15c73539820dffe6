//! How a kernel's parameters and results meet its columns.

use exprc_ir::passes::split_uniform;
use exprc_ir::{Callee, Inst, Op, OpKind, Program, Type};

use super::{Batch, Input, Output};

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

/// The row function and its wiring. The pointer table holds the input columns, the output
/// columns, and then each total's accumulators.
#[derive(Debug)]
pub(crate) struct Plan {
    /// Takes a parameter for each source, and then the shared values.
    pub row: Program,
    pub sources: Vec<Source>,
    pub sinks: Vec<Sink>,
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
    pub fn new(program: &Program, inputs: &[Input], outputs: &[Output]) -> (Plan, Option<Program>) {
        check_function(program, inputs, outputs);
        let count = |kind| inputs.iter().filter(|&&input| input == kind).count();
        let input_columns = count(Input::Column);
        let output_columns = outputs.iter().filter(|&&output| output == Output::Column).count();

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
            input_columns,
            output_columns,
            uniforms: count(Input::Uniform),
            is_sequential: row.any_inst(|inst| {
                matches!(inst, Inst::Call { callee: Callee::Extern(id), .. } if !row.module.extern_at(*id).pure)
            }),
            cost: 2 + inputs.len() + row.function().body.iter().map(cost).sum::<usize>(),
            row,
        };
        (plan, has_prelude.then(|| program.with_entry(split.prelude).trimmed()))
    }

    pub fn shared_count(&self) -> usize {
        self.row.function().param_count - self.sources.len()
    }

    pub fn total_count(&self) -> usize {
        self.sinks.len() - self.output_columns
    }

    /// The op that makes each total.
    pub fn reductions(&self) -> impl Iterator<Item = Op> + '_ {
        self.sinks.iter().filter_map(|sink| sink.combine)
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

fn check_function(program: &Program, inputs: &[Input], outputs: &[Output]) {
    let signature = program.module.signature(program.entry);
    assert_eq!(signature.params.len(), inputs.len(), "a kernel's inputs");
    assert_eq!(signature.results.len(), outputs.len(), "a kernel's outputs");
    for (&ty, &input) in signature.params.iter().zip(inputs) {
        assert!(ty == Type::I64 || ty == Type::F64 && input != Input::Row, "{input:?} as {ty}");
    }
    for (&ty, &output) in signature.results.iter().zip(outputs) {
        assert!(
            ty == Type::F64 || ty == Type::I64 && output == Output::Column,
            "{output:?} as {ty}"
        );
    }
    assert!(
        !program.any_inst(Inst::stores_or_calls_host),
        "a kernel may not store or call the host"
    );
}

fn cost(inst: &Inst) -> usize {
    match inst {
        Inst::Op { apply, .. } if apply.op.kind() == OpKind::Library => 15,
        Inst::Op { apply, .. } if matches!(apply.op, Op::Div | Op::Sqrt) => 5,
        Inst::Load { .. } => 15,
        Inst::Call { .. } | Inst::Loop { .. } => 500,
        _ => 1,
    }
}
