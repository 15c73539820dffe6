//! A program with its table, and the passes that take it to a sink.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use exprc_table::text::TextOptions;
use exprc_table::{Input, Keep, Selection, Sink, Source};

use super::passes::Job;
use super::program::Unbound;
use super::{Operands, failure, print_warnings, unwritable};
use crate::Formula;
use crate::cli::failure::{Failure, Outcome};
use crate::cli::settings::Settings;

pub(in crate::cli) struct Mapping {
    pub source: Box<dyn Source>,
    pub input: Input,
    options: TextOptions,
    variables: Vec<String>,
    formula: Formula,
    columns: Vec<usize>,
    threads: usize,
}

impl Mapping {
    pub fn open(
        program: &str,
        libraries: &[PathBuf],
        operands: &Operands<'_>,
        options: TextOptions,
        settings: &Settings,
    ) -> Result<Mapping, Failure> {
        let text = Unbound::read(program, libraries, &operands.bindings, settings)?;
        let variables = text.variable_names();
        let input = Input::open(operands.table).map_err(failure)?;
        let source = input.source(options, &variables).map_err(failure)?;
        let (formula, columns) = text.bind(input.name(), source.names())?;
        let threads = settings.runtime.thread_count();
        Ok(Mapping { source, input, options, variables, formula, columns, threads })
    }

    pub fn outputs(&self) -> &[String] {
        self.formula.outputs()
    }

    /// Writes all rows to `sink`, which messages call `output`.
    pub fn run(self, sink: impl Sink, keep: Keep, output: Option<&Path>) -> Outcome {
        let Mapping { mut source, input, options, variables, formula, columns, threads } = self;
        let mut job = Job::new(&formula, input.name(), output, threads)?;
        if sink.has_nulls() {
            job.carry_nulls(columns.len());
        }
        let stages = job.stage_count();
        let is_summary = job.is_summary() && keep == Keep::Nothing;
        let passes = stages + usize::from(!is_summary);
        // Rows that scroll by show progress of their own, and would tear a bar.
        let prints_rows = !is_summary && output.is_none() && io::stdout().is_terminal();
        input.expect_passes(passes, !prints_rows).map_err(failure)?;
        for pass in 0..passes {
            if pass > 0 {
                source = input.source(options, &variables).map_err(failure)?;
            }
            let keep = if pass == stages { keep } else { Keep::Nothing };
            let result_count = if pass == stages { formula.outputs().len() } else { 0 };
            // Totals gather their rows into whole blocks of doubles, and a fallback takes no others.
            let typed = pass == stages && formula.fallback().is_none();
            source.select(Selection {
                keep,
                result_count,
                typed,
                ..Selection::of(columns.clone())
            });
            if threads > 1 {
                source.allow_thread();
            }
            if pass < stages {
                job.accumulate(pass, &mut *source)?;
            } else {
                job.write_rows(&mut *source, &sink)?;
            }
        }
        input.end_progress();
        if is_summary {
            job.write_summary(&sink)?;
        }
        sink.finish().map_err(|cause| unwritable(output, cause))?;
        print_warnings(&*source);
        Ok(())
    }
}
