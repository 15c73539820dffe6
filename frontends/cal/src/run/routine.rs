//! A compiled program, and the batches of rows that it computes.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use exprc_ir::{Fault, Host, Limit, Memory};
use exprc_jit::{Batch, Executable, Kernel, Output, Runtime};
use exprc_support::Diagnostic;

use crate::lower::layout::{CELLS, Cell, HostCall, INPUTS, RESULTS, STACK, Status, TABLES};
use crate::lower::{Job, Lowered, lower};
use crate::syntax::program::{Input, Program};

/// A batch: its inputs, and its results as far as they are known.
#[derive(Default)]
pub struct Rows {
    /// Every column of every record, if the program reads them with `in`.
    pub cells: Vec<f64>,
    count: usize,
    inputs: Vec<f64>,
    /// Each result's column, then that of the status.
    results: Vec<f64>,
    finished: usize,
    met_quota: bool,
    kernel_memory: Memory,
}

impl Rows {
    /// One finished row.
    pub fn of_one(mut results: Vec<f64>) -> Rows {
        results.push(Status::Kept.code());
        Rows { count: 1, finished: 1, results, ..Rows::default() }
    }

    /// Makes it `count` rows of `inputs` zeros.
    pub fn reset(&mut self, count: usize, inputs: usize) {
        self.count = count;
        self.finished = 0;
        self.met_quota = false;
        self.cells.clear();
        self.inputs.clear();
        self.inputs.resize(count * inputs, 0.0);
    }

    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn input_mut(&mut self, slot: usize) -> &mut [f64] {
        &mut self.inputs[slot * self.count..][..self.count]
    }

    #[inline]
    pub fn result(&self, index: usize) -> &[f64] {
        &self.results[index * self.count..][..self.count]
    }

    /// How many rows have their results: all, unless an error or the quota came first.
    pub fn finished(&self) -> usize {
        self.finished
    }

    pub fn met_quota(&self) -> bool {
        self.met_quota
    }

    #[inline]
    pub fn is_kept(&self, row: usize) -> bool {
        self.statuses()[row] == Status::Kept.code()
    }

    pub fn kept_count(&self) -> usize {
        self.count_of(Status::Kept)
    }

    fn count_of(&self, status: Status) -> usize {
        self.statuses().iter().filter(|&&code| code == status.code()).count()
    }

    #[inline]
    fn statuses(&self) -> &[f64] {
        &self.results[self.results.len() - self.count..]
    }

    /// Lends the buffers to `memory`, or takes them back.
    fn exchange(&mut self, memory: &mut Memory) {
        std::mem::swap(&mut self.inputs, memory.vec_mut(INPUTS));
        std::mem::swap(&mut self.results, memory.vec_mut(RESULTS));
        std::mem::swap(&mut self.cells, memory.vec_mut(CELLS));
    }
}

pub struct Routine {
    lowered: Lowered,
    /// The driver, which most runs of a kernel never need.
    executable: OnceLock<Executable>,
    kernel: Option<Kernel>,
    results: usize,
    runtime: Runtime,
    /// Which warnings have been given. Each is given once, however many records earn it.
    warned: Vec<AtomicBool>,
}

impl Routine {
    pub fn new(
        program: &Program,
        job: Job,
        state: &Memory,
        runtime: &Runtime,
    ) -> Result<Self, Diagnostic> {
        let lowered = lower(program, job, state)?;

        let kernel = lowered.kernel.map(|function| {
            let inputs = vec![exprc_jit::Input::Column; lowered.inputs.len()];
            let outputs = vec![Output::Column; job.results.len() + 1];
            // Callers spread whole batches over threads, reading and printing included.
            let runtime = Runtime { threads: 1, ..runtime.clone() };
            Kernel::new(&lowered.module, function, &inputs, &outputs, &runtime)
        });
        let warned = lowered.warnings.iter().map(|_| AtomicBool::new(false)).collect();
        Ok(Self {
            lowered,
            executable: OnceLock::new(),
            kernel,
            warned,
            results: job.results.len(),
            runtime: runtime.clone(),
        })
    }

    /// What each column of a batch's inputs must hold.
    pub fn inputs(&self) -> &[Input] {
        &self.lowered.inputs
    }

    /// How many numbers a row has in all.
    pub fn width(&self) -> usize {
        self.inputs().len() + self.results + 1
    }

    /// The optimised IR that most rows run.
    pub fn program(&self) -> &exprc_ir::Program {
        self.kernel.as_ref().map_or_else(|| self.executable().program(), Kernel::program)
    }

    /// Whether no row depends on an earlier one.
    pub fn is_pure(&self) -> bool {
        self.kernel.is_some()
    }

    /// Computes the rows that need neither order nor general code, and returns whether all do.
    /// Any number of batches may be started at once.
    pub fn start(&self, rows: &mut Rows) -> bool {
        let count = rows.count;
        rows.results.resize(count * (self.results + 1), 0.0);
        rows.cells.push(0.0);
        let Some(kernel) = self.kernel.as_ref().filter(|_| count > 0) else { return count == 0 };
        let memory = &mut rows.kernel_memory;
        self.provide_tables(memory);
        std::mem::swap(&mut rows.cells, memory.vec_mut(CELLS));
        let inputs: Vec<&[f64]> = rows.inputs.chunks_exact(count).collect();
        let mut outputs: Vec<&mut [f64]> = rows.results.chunks_exact_mut(count).collect();
        let outcome = kernel.run(Batch {
            rows: count,
            columns: &inputs,
            memory: Some(memory),
            outputs: &mut outputs,
            ..Batch::default()
        });
        if outcome.is_err() {
            // General code will find the same limit, at the right row.
            outputs[self.results].fill(Status::Deferred.code());
        }
        std::mem::swap(&mut rows.cells, memory.vec_mut(CELLS));
        let is_complete = rows.count_of(Status::Deferred) == 0;
        rows.finished = if is_complete { count } else { 0 };
        is_complete
    }

    /// Computes the rest of a started batch in order, until `quota` records have been kept in all.
    pub fn finish(
        &self,
        rows: &mut Rows,
        state: &mut Memory,
        quota: Option<u64>,
        warn: &mut dyn FnMut(&Diagnostic),
    ) -> Result<(), Fault> {
        let quota = quota.unwrap_or(i64::MAX as u64);
        self.provide_tables(state);
        Cell::RowCount.set(state, rows.count as i64);
        Cell::Row.set(state, 0);
        state.steps = 0;
        rows.exchange(state);
        let mut host = Services { routine: self, warn };
        let outcome = self.executable().call(&[quota], &mut [], state, &mut host);
        rows.exchange(state);
        rows.finished = Cell::Row.get(state) as usize;
        rows.met_quota = Cell::Written.get(state) as u64 >= quota;
        outcome
    }

    fn executable(&self) -> &Executable {
        let Lowered { module, driver, .. } = &self.lowered;
        self.executable.get_or_init(|| Executable::new(module, *driver, &self.runtime))
    }

    fn provide_tables(&self, memory: &mut Memory) {
        if memory.floats(TABLES).len() != self.lowered.tables.len() {
            memory.replace(TABLES, self.lowered.tables.clone());
        }
    }
}

/// What general code asks of the host.
struct Services<'a> {
    routine: &'a Routine,

    warn: &'a mut dyn FnMut(&Diagnostic),
}

impl Host for Services<'_> {
    fn call(&mut self, code: u32, arguments: &[u64], memory: &mut Memory) -> Result<u64, Fault> {
        match (self.routine.lowered.host_calls[code], arguments) {
            (HostCall::GrowStack, &[needed]) => {
                let cells = needed.next_power_of_two().max(256);
                self.routine
                    .runtime
                    .limits
                    .check(Limit::Memory, cells * size_of::<f64>() as u64)?;
                memory.vec_mut(STACK).resize(cells as usize, 0.0);
            }
            (HostCall::Warn, &[number]) => {
                if !self.routine.warned[number as usize].swap(true, Ordering::Relaxed) {
                    (self.warn)(&self.routine.lowered.warnings[number as usize]);
                }
            }
            (HostCall::ResetSteps, []) => memory.steps = 0,
            _ => unreachable!("the arguments are those of the call's signature"),
        }
        Ok(0)
    }
}
