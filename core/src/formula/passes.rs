//! A formula as passes over its rows: one for each level of reductions, and one for the outputs.

use std::ops::Range;
use std::sync::OnceLock;

use exprc_ir::passes::{Unstageable, optimize, split_uniform, stage};
use exprc_ir::{Fault, Op, Program, Span};
use exprc_jit::{ArrayKernel, Batch, Input, Kernel, Output, Runtime};
use exprc_support::Diagnostic;
use smallvec::SmallVec;

/// The values that all rows share: the parameters, and then every reduction's total.
pub(crate) type Uniforms = SmallVec<[f64; 32]>;

/// The passes of one formula, for a caller that feeds them batch by batch.
pub struct Passes {
    /// The passes that make totals, in order.
    pub(super) stages: Vec<Stage>,
    pub(super) last: Pass,
    column_count: usize,
    pub(super) uniform_count: usize,
    is_uniform: bool,
}

pub(super) struct Stage {
    pub terms: Pass,
    pub reductions: Vec<Op>,
    /// The place of its totals among the uniforms.
    pub totals: Range<usize>,
}

/// A row function, for columns of doubles and for any arrays.
pub(super) struct Pass {
    program: Program,
    columns: Kernel,
    arrays: OnceLock<ArrayKernel>,
}

impl Pass {
    pub fn for_arrays(&self, runtime: &Runtime) -> Result<&ArrayKernel, Fault> {
        runtime.once(&self.arrays, || ArrayKernel::new(&self.program, runtime))
    }
}

impl Passes {
    /// The first `column_count` parameters of `program` vary by row.
    pub(super) fn new(
        program: &Program,
        column_count: usize,
        reduction: Option<Span>,
        runtime: &Runtime,
    ) -> Result<Passes, Diagnostic> {
        let mut uniform_count = program.function().param_count - column_count;
        let (stages, last) = match reduction {
            None => (Vec::new(), program.clone()),
            Some(span) => {
                // Staging needs the reductions inlined, and each kernel is tuned later.
                let inlined = optimize(&program.module, program.entry, Default::default());
                let staged = stage(&inlined, &runtime.limits).map_err(|why| match why {
                    Unstageable::Nested => Diagnostic::error(why.to_string(), span),
                    Unstageable::TooLarge(exceeded) => Diagnostic::exceeded(exceeded, span),
                })?;
                let stages = staged.stages.into_iter().map(|stage| {
                    let totals = uniform_count..uniform_count + stage.reductions.len();
                    uniform_count = totals.end;
                    (inlined.with_entry(stage.terms), stage.reductions, totals)
                });
                (stages.collect(), inlined.with_entry(staged.last))
            }
        };
        let mut inputs = vec![Input::Column; column_count];
        inputs.resize(column_count + uniform_count, Input::Uniform);
        let pass = |program: Program, outputs: &[Output]| Pass {
            columns: Kernel::new(&program.module, program.entry, &inputs, outputs, runtime),
            arrays: OnceLock::new(),
            program,
        };
        let stages = stages.into_iter().map(|(terms, reductions, totals)| {
            let outputs: Vec<Output> = reductions.iter().copied().map(total).collect();
            Stage { terms: pass(terms, &outputs), reductions, totals }
        });
        let uniform: Vec<bool> = inputs.iter().map(|&input| input == Input::Uniform).collect();
        Ok(Passes {
            stages: stages.collect(),
            is_uniform: (reduction.is_some() || column_count == 0)
                && split_uniform(&last, &uniform).is_all_uniform,
            last: pass(last.clone(), &vec![Output::Column; last.function().results.len()]),
            column_count,
            uniform_count,
        })
    }

    /// How many passes over all rows must come before [`Passes::finish`].
    pub fn stage_count(&self) -> usize {
        self.stages.len()
    }

    /// Whether every output is the same for all rows, so that [`Passes::summarize`] gives them.
    pub fn is_uniform(&self) -> bool {
        self.is_uniform
    }

    /// How each output depends on its row.
    pub fn dependences(&self) -> Vec<super::Dependence> {
        super::dependence::of_results(self.last.columns.program(), self.column_count)
    }

    /// The uniforms before any stage has run.
    pub fn begin(&self, parameters: &[f64]) -> Uniforms {
        let mut uniforms = Uniforms::from_slice(parameters);
        uniforms.resize(self.uniform_count, 0.0);
        uniforms
    }

    /// Runs a batch through a stage. `resume` says that earlier batches have been through it; each
    /// of those must have had a multiple of [`exprc_jit::BLOCK_ROWS`] rows.
    pub fn accumulate(
        &self,
        stage: usize,
        columns: &[&[f64]],
        rows: usize,
        uniforms: &mut Uniforms,
        resume: bool,
    ) -> Result<(), Fault> {
        let stage = &self.stages[stage];
        let earlier = uniforms.clone();
        let totals = &mut uniforms[stage.totals.clone()];
        stage.terms.columns.run(Batch {
            rows,
            columns,
            uniforms: &earlier,
            totals,
            resume,
            ..Batch::default()
        })
    }

    /// Writes a batch's outputs, once all rows have been through every stage.
    pub fn finish(
        &self,
        columns: &[&[f64]],
        rows: usize,
        uniforms: &[f64],
        outputs: &mut [&mut [f64]],
    ) -> Result<(), Fault> {
        self.last.columns.run(Batch { rows, columns, uniforms, outputs, ..Batch::default() })
    }

    /// [`Passes::finish`] for outputs that are the same for all rows.
    pub fn summarize(&self, uniforms: &[f64], results: &mut [f64]) -> Result<(), Fault> {
        let unread: SmallVec<[&[f64]; 32]> = SmallVec::from_elem(&[0.0][..], self.column_count);
        let mut outputs: SmallVec<[&mut [f64]; 32]> = results.chunks_mut(1).collect();
        self.finish(&unread, 1, uniforms, &mut outputs)
    }

    pub(super) fn map(
        &self,
        columns: &[&[f64]],
        rows: usize,
        parameters: &[f64],
        outputs: &mut [&mut [f64]],
    ) -> Result<(), Fault> {
        self.finish(columns, rows, &self.totals(columns, rows, parameters)?, outputs)
    }

    pub(super) fn reduce(
        &self,
        columns: &[&[f64]],
        rows: usize,
        parameters: &[f64],
        results: &mut [f64],
    ) -> Result<(), Fault> {
        self.summarize(&self.totals(columns, rows, parameters)?, results)
    }

    fn totals(
        &self,
        columns: &[&[f64]],
        rows: usize,
        parameters: &[f64],
    ) -> Result<Uniforms, Fault> {
        let mut uniforms = self.begin(parameters);
        for stage in 0..self.stage_count() {
            self.accumulate(stage, columns, rows, &mut uniforms, false)?;
        }
        Ok(uniforms)
    }
}

fn total(reduction: Op) -> Output {
    match reduction {
        Op::RowMin => Output::Min,
        Op::RowMax => Output::Max,
        _ => Output::Sum,
    }
}
