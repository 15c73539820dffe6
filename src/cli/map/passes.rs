//! Takes a table's rows through a program. Parsing, computing and printing run on all threads.

use std::path::Path;

use exprc_ir::Fault;
use exprc_jit::{Array, ArrayMut, BLOCK_ROWS};
use exprc_support::formula::{Fallback, Run};
use exprc_support::pipeline;
use exprc_table::{Batch, Cells, KeptRows, Sink, carry_nulls};

use super::columns::Origin;
use super::program::Bound;
use super::rows::{Rows, Slot};
use super::unwritable;
use crate::Formula;
use crate::cli::failure::{Failure, Outcome};
use exprc_core::{Dependence, Passes};

/// About how many numbers are gathered before their totals are taken.
const GATHERED_CELLS: usize = 128 * 1024;

/// A program on its way through one table.
pub(super) struct Job<'a> {
    pub formula: &'a Formula,
    method: Method<'a>,
    /// For each variable, its column in a batch.
    places: Vec<usize>,
    /// What messages call the rows.
    table: &'a str,
    threads: usize,
    /// For each output, if missing cells are to stay missing.
    dependences: Vec<Dependence>,
}

enum Method<'a> {
    /// With the totals that the stages have made so far.
    Staged(&'a Passes, Vec<f64>),
    /// A fallback computes all rows, since its state must pass from one batch to the next.
    Fallback(&'a dyn Fallback),
}

/// What one thread holds of a batch.
#[derive(Default)]
struct Piece<'a, 'r, Encoded> {
    slot: Slot<'r>,
    results: Vec<Vec<f64>>,
    encoded: Encoded,
    run: Option<Box<dyn Run + 'a>>,
    fault: Option<Fault>,
}

impl<'a> Job<'a> {
    /// Batches will hold the `selected` columns, which are in order, and then the rows' numbers.
    pub fn new(
        program: &'a Bound,
        selected: &[usize],
        table: &'a str,
        threads: usize,
    ) -> Result<Self, Failure> {
        let Bound { formula, origins } = program;
        let place = |origin: &Origin| match *origin {
            Origin::Column(column) => selected.partition_point(|&other| other < column),
            Origin::RowNumber => selected.len(),
        };
        let places = origins.iter().map(place).collect();
        let method = match formula.fallback() {
            None => {
                let passes = formula.passes()?;
                Method::Staged(passes, passes.begin(&[]).to_vec())
            }
            Some(fallback) => Method::Fallback(fallback),
        };
        Ok(Self { formula, method, places, table, threads, dependences: Vec::new() })
    }

    /// Makes a result missing wherever one of the cells that it is computed from is.
    pub fn carry_nulls(&mut self) {
        let on_all =
            |_| Dependence { columns: (0..self.places.len()).collect(), tests_for_nan: false };
        self.dependences = match self.method {
            Method::Staged(passes, _) => passes.dependences(),
            Method::Fallback(_) => self.formula.outputs().iter().map(on_all).collect(),
        };
    }

    /// How many passes must come before the outputs are known.
    pub fn stage_count(&self) -> usize {
        if let Method::Staged(passes, _) = self.method { passes.stage_count() } else { 0 }
    }

    /// Whether all the outputs are reductions.
    pub fn is_summary(&self) -> bool {
        matches!(self.method, Method::Staged(passes, _) if passes.stage_count() > 0 && passes.is_uniform())
    }

    /// Takes one stage's totals. They get the rows in whole blocks, so that their bits do not
    /// depend on where the input was cut.
    pub fn accumulate(&mut self, stage: usize, mut rows: Rows<'_>) -> Outcome {
        let Method::Staged(passes, totals) = &self.method else { return Ok(()) };
        let passes = *passes;
        let mut totals = totals[..].into();
        let mut gathered: Vec<Vec<f64>> = vec![Vec::new(); self.places.len()];
        let mut done = 0;
        let mut waiting = 0;
        let mut take = |gathered: &mut [Vec<f64>], rows: usize| {
            let columns: Vec<&[f64]> = gathered.iter().map(Vec::as_slice).collect();
            let outcome = passes.accumulate(stage, &columns, rows, &mut totals, done > 0);
            outcome.map_err(|fault| self.failure(fault, done))?;
            for column in gathered.iter_mut() {
                column.drain(..rows);
            }
            done += rows;
            Ok(())
        };
        let gather = |slot: &mut Slot<'_>| {
            slot.check()?;
            for (to, &place) in gathered.iter_mut().zip(&self.places) {
                to.extend(&slot.batch.columns[place]);
            }
            waiting += slot.batch.rows;
            let whole = waiting - waiting % BLOCK_ROWS;
            if whole * gathered.len().max(1) < GATHERED_CELLS {
                return Ok(());
            }
            waiting -= whole;
            take(&mut gathered, whole)
        };
        pipeline::ordered(
            || self.threads,
            |slot| rows.fetch(slot),
            |slot| _ = slot.decode(),
            gather,
        )?;
        take(&mut gathered, waiting)?;
        self.method = Method::Staged(passes, totals.to_vec());
        Ok(())
    }

    /// Writes the one row of a program for which [`Job::is_summary`] holds.
    pub fn write_summary<S: Sink>(&self, sink: &S, output: Option<&Path>) -> Outcome {
        let mut values = vec![0.0; self.formula.outputs().len()];
        if let Method::Staged(passes, totals) = &self.method {
            passes.summarize(totals, &mut values).map_err(|fault| self.formula.fault(fault))?;
        }
        carry_nulls(&mut values, std::iter::empty(), false);
        let results: Vec<Vec<f64>> = values.into_iter().map(|value| vec![value]).collect();
        let mut encoded = S::Encoded::default();
        sink.encode(&KeptRows::default(), &results, &mut encoded);
        sink.write(&mut encoded).map_err(|cause| unwritable(output, cause))
    }

    /// Writes the outputs for each row.
    pub fn write_rows<'r, S: Sink>(
        &self,
        mut rows: Rows<'r>,
        sink: &S,
        output: Option<&Path>,
    ) -> Outcome {
        let is_sequential =
            matches!(self.method, Method::Fallback(fallback) if !fallback.is_pure());
        let mut done = 0;
        let mut only_run = None;
        let encode = |piece: &mut Piece<'a, '_, S::Encoded>| {
            let Piece { slot: Slot { batch, .. }, results, encoded, run, fault } = piece;
            *fault = self.compute(batch, results, run).err();
            sink.encode(&batch.kept, results, encoded);
        };
        let work = |piece: &mut Piece<'a, '_, S::Encoded>| {
            if piece.slot.decode() && !is_sequential {
                encode(piece);
            }
        };
        let deliver = |piece: &mut Piece<'a, '_, S::Encoded>| {
            piece.slot.check()?;
            if piece.slot.batch.rows == 0 {
                return Ok(());
            }
            if is_sequential {
                piece.run = only_run.take();
                encode(piece);
                only_run = piece.run.take();
            }
            if let Some(fault) = piece.fault.take() {
                return Err(self.failure(fault, done));
            }
            done += piece.slot.batch.rows;
            sink.write(&mut piece.encoded).map_err(|cause| unwritable(output, cause))
        };
        pipeline::ordered(
            || self.threads,
            |piece: &mut Piece<'a, 'r, S::Encoded>| rows.fetch(&mut piece.slot),
            work,
            deliver,
        )
    }

    /// Makes `results` the outputs for a batch. A fallback goes on with its `run`.
    pub fn compute(
        &self,
        batch: &Batch,
        results: &mut Vec<Vec<f64>>,
        run: &mut Option<Box<dyn Run + 'a>>,
    ) -> Result<(), Fault> {
        results.resize_with(self.formula.outputs().len(), Vec::new);
        for column in results.iter_mut() {
            column.resize(batch.rows, 0.0);
        }
        let columns: Vec<Cells<'_>> = self.places.iter().map(|&at| batch.cells(at)).collect();
        let doubles: Option<Vec<&[f64]>> = columns.iter().map(|cells| cells.doubles()).collect();
        let mut outputs: Vec<&mut [f64]> = results.iter_mut().map(Vec::as_mut_slice).collect();
        let outcome = match (&self.method, doubles) {
            (Method::Staged(passes, totals), Some(doubles)) => {
                passes.finish(&doubles, batch.rows, totals, &mut outputs)
            }
            (Method::Staged(passes, totals), None) => {
                let mut inputs: Vec<Array<'_>> = columns.iter().copied().map(as_array).collect();
                inputs.extend(totals.iter().map(Array::scalar));
                let mut outputs: Vec<_> = outputs.into_iter().map(ArrayMut::new).collect();
                self.formula.last_pass(passes)?.map(&inputs, &mut outputs)
            }
            (Method::Fallback(fallback), doubles) => {
                let doubles = doubles.expect("a fallback's selection is not typed");
                run.get_or_insert_with(|| fallback.start()).map(&doubles, &[], &mut outputs)
            }
        };
        for (cells, dependence) in results.iter_mut().zip(&self.dependences) {
            let sources = dependence.columns.iter().filter_map(|&at| columns[at].doubles());
            carry_nulls(cells, sources, dependence.tests_for_nan);
        }
        outcome
    }

    /// For a fault in a batch that has `preceding` rows before it.
    fn failure(&self, fault: Fault, preceding: usize) -> Failure {
        let row = preceding + fault.row.unwrap_or(0) + 1;
        let error = self.formula.fault(fault);
        Failure::Error(format!("{error}\nnote: in data row {row} of {}", self.table))
    }
}

fn as_array(cells: Cells<'_>) -> Array<'_> {
    match cells {
        Cells::I8(items) => Array::new(items),
        Cells::U8(items) => Array::new(items),
        Cells::I16(items) => Array::new(items),
        Cells::U16(items) => Array::new(items),
        Cells::I32(items) => Array::new(items),
        Cells::U32(items) => Array::new(items),
        Cells::I64(items) => Array::new(items),
        Cells::U64(items) => Array::new(items),
        Cells::F32(items) => Array::new(items),
        Cells::F64(items) => Array::new(items),
    }
}
