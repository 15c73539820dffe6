//! Takes a table's rows through a program. Parsing, computing and printing run on all threads.

use std::path::Path;

use exprc_ir::Fault;
use exprc_jit::BLOCK_ROWS;
use exprc_support::{Diagnostic, pipeline};

use super::program::Program;
use super::{failure, unwritable};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::table::{Batch, Decode, KeptRows, Sink, Source, carry_nulls};
use crate::formula::{Dependence, Passes};

/// About how many numbers are gathered before their totals are taken.
const GATHERED_CELLS: usize = 128 * 1024;

/// A program on its way through one table.
pub struct Job<'a> {
    program: &'a Program,
    code: Code<'a>,
    /// The names of the input and the output, for messages.
    table: &'a str,
    output: Option<&'a Path>,
    threads: usize,
    /// For each output, if missing cells are to stay missing.
    dependences: Vec<Dependence>,
}

enum Code<'a> {
    /// With the totals that the stages have made so far.
    Staged(&'a Passes, Vec<f64>),
    Cal(&'a exprc_cal::Formula),
}

/// What one thread holds of a batch.
#[derive(Default)]
struct Piece<'a, Encoded> {
    decode: Option<Decode>,
    batch: Batch,
    results: Vec<Vec<f64>>,
    encoded: Encoded,
    cal_run: Option<exprc_cal::Run<'a>>,
    bad_input: Option<Diagnostic>,
    fault: Option<Fault>,
}

impl<Encoded> Piece<'_, Encoded> {
    fn fetch(&mut self, source: &mut dyn Source) -> Result<bool, Failure> {
        self.decode = source.next_batch().map_err(failure)?;
        Ok(self.decode.is_some())
    }

    fn decode(&mut self) {
        self.bad_input = self.decode.take().and_then(|decode| decode(&mut self.batch).err());
    }

    fn check_input(&mut self) -> Outcome {
        self.bad_input.take().map_or(Ok(()), |why| Err(failure(why)))
    }
}

impl<'a> Job<'a> {
    pub fn new(
        program: &'a Program,
        table: &'a str,
        output: Option<&'a Path>,
        threads: usize,
    ) -> Result<Self, Failure> {
        let code = match program {
            Program::Formula(formula) => {
                let passes = formula.passes()?;
                Code::Staged(passes, passes.begin(&[]).to_vec())
            }
            Program::Cal(formula) => Code::Cal(formula),
        };
        Ok(Self { program, code, table, output, threads, dependences: Vec::new() })
    }

    /// Makes a result missing wherever one of the cells that it is computed from is.
    pub fn carry_nulls(&mut self, column_count: usize) {
        let on_all = |_| Dependence { columns: (0..column_count).collect(), tests_for_nan: false };
        self.dependences = match self.code {
            Code::Staged(passes, _) => passes.dependences(),
            Code::Cal(formula) => formula.outputs().iter().map(on_all).collect(),
        };
    }

    /// How many passes must come before the outputs are known.
    pub fn stage_count(&self) -> usize {
        if let Code::Staged(passes, _) = self.code { passes.stage_count() } else { 0 }
    }

    /// Whether all the outputs are reductions.
    pub fn is_summary(&self) -> bool {
        matches!(self.code, Code::Staged(passes, _) if passes.stage_count() > 0 && passes.is_uniform())
    }

    /// Takes one stage's totals. They get the rows in whole blocks, so that their bits do not
    /// depend on where the input was cut.
    pub fn accumulate(&mut self, stage: usize, source: &mut dyn Source) -> Outcome {
        let Code::Staged(passes, totals) = &self.code else { return Ok(()) };
        let (passes, mut totals) = (*passes, totals[..].into());
        let mut gathered: Vec<Vec<f64>> = vec![Vec::new(); source.selected_count()];
        let (mut done, mut waiting) = (0, 0);
        let mut take = |gathered: &mut [Vec<f64>], rows: usize| {
            let columns: Vec<&[f64]> = gathered.iter().map(Vec::as_slice).collect();
            let outcome = passes.accumulate(stage, &columns, rows, &mut totals, done > 0);
            outcome.map_err(|fault| self.failure(fault, done))?;
            gathered.iter_mut().for_each(|column| drop(column.drain(..rows)));
            done += rows;
            Ok(())
        };
        let gather = |piece: &mut Piece<()>| {
            piece.check_input()?;
            gathered.iter_mut().zip(&piece.batch.columns).for_each(|(to, from)| to.extend(from));
            waiting += piece.batch.rows;
            let whole = waiting - waiting % BLOCK_ROWS;
            if whole * gathered.len().max(1) < GATHERED_CELLS {
                return Ok(());
            }
            waiting -= whole;
            take(&mut gathered, whole)
        };
        pipeline::ordered(self.threads, |piece| piece.fetch(source), Piece::decode, gather)?;
        take(&mut gathered, waiting)?;
        self.code = Code::Staged(passes, totals.to_vec());
        Ok(())
    }

    /// Writes the one row of a program for which [`Job::is_summary`] holds.
    pub fn write_summary<S: Sink>(&self, sink: &S) -> Outcome {
        let mut values = vec![0.0; self.program.outputs().len()];
        if let Code::Staged(passes, totals) = &self.code {
            passes.summarize(totals, &mut values).map_err(|fault| self.program.error(fault))?;
        }
        carry_nulls(&mut values, std::iter::empty(), false);
        let results: Vec<Vec<f64>> = values.into_iter().map(|value| vec![value]).collect();
        let mut encoded = S::Encoded::default();
        sink.encode(&KeptRows::default(), &results, &mut encoded);
        sink.write(&mut encoded).map_err(|cause| unwritable(self.output, cause))
    }

    /// Writes the outputs for each row.
    pub fn write_rows<S: Sink>(&self, source: &mut dyn Source, sink: &S) -> Outcome {
        let is_sequential = matches!(self.code, Code::Cal(formula) if !formula.is_pure());
        let (mut done, mut only_run) = (0, None);
        let work = |piece: &mut Piece<'a, S::Encoded>| {
            piece.decode();
            if !is_sequential {
                self.compute(piece, sink);
            }
        };
        let deliver = |piece: &mut Piece<'a, S::Encoded>| {
            piece.check_input()?;
            if is_sequential {
                piece.cal_run = only_run.take();
                self.compute(piece, sink);
                only_run = piece.cal_run.take();
            }
            if let Some(fault) = piece.fault.take() {
                return Err(self.failure(fault, done));
            }
            done += piece.batch.rows;
            sink.write(&mut piece.encoded).map_err(|cause| unwritable(self.output, cause))
        };
        pipeline::ordered(self.threads, |piece| piece.fetch(source), work, deliver)
    }

    fn compute<S: Sink>(&self, piece: &mut Piece<'a, S::Encoded>, sink: &S) {
        if piece.bad_input.is_some() {
            return;
        }
        let Piece { batch, results, encoded, cal_run, fault, .. } = piece;
        results.resize_with(self.program.outputs().len(), Vec::new);
        results.iter_mut().for_each(|column| column.resize(batch.rows, 0.0));
        let columns: Vec<&[f64]> = batch.columns.iter().map(Vec::as_slice).collect();
        let mut outputs: Vec<&mut [f64]> = results.iter_mut().map(Vec::as_mut_slice).collect();
        *fault = match &self.code {
            Code::Staged(passes, totals) => {
                passes.finish(&columns, batch.rows, totals, &mut outputs)
            }
            Code::Cal(formula) => {
                cal_run.get_or_insert_with(|| formula.run()).map(&columns, &[], &mut outputs)
            }
        }
        .err();
        for (cells, dependence) in results.iter_mut().zip(&self.dependences) {
            carry_nulls(
                cells,
                dependence.columns.iter().map(|&at| columns[at]),
                dependence.tests_for_nan,
            );
        }
        sink.encode(&batch.kept, results, encoded);
    }

    /// For a fault in a batch that has `preceding` rows before it.
    fn failure(&self, fault: Fault, preceding: usize) -> Failure {
        let row = preceding + fault.row.unwrap_or(0) + 1;
        let error = self.program.error(fault);
        Failure::Error(format!("{error}\nnote: in data row {row} of {}", self.table))
    }
}
