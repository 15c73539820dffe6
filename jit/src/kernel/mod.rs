//! Kernels: a pure row function, and the driver that maps or reduces it over columns.

mod block;
mod layout;
mod parallel;
mod plan;
mod scratch;
mod totals;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use exprc_ir::passes::optimize;
use exprc_ir::{Access, Fault, FuncId, Memory, Module, Program};

pub(crate) use block::Rows;
#[cfg(all(feature = "native", target_arch = "x86_64"))]
pub(crate) use layout::CACHE_LINE;
pub(crate) use parallel::share;
pub(crate) use plan::{Plan, cost, has_effects};
#[cfg(feature = "native")]
pub(crate) use plan::{Source, inst_cost};
pub(crate) use scratch::{Lease, Scratch};
pub(crate) use totals::{LANES, fold_lanes};

use crate::element::Element;
use crate::executable::Executable;
use crate::listing::Listing;
use crate::native::{NativeRows, VectorCode};
use crate::runtime::{Engine, Runtime};

/// Totals are folded in blocks of this many rows, in order, whatever the engine and threads.
pub const BLOCK_ROWS: usize = 4096;

/// Waking a thread pays from about this much work, in the units of a plan's cost: 50 µs.
const WORK_PER_THREAD: usize = 1_000_000;
/// How much slower than vectors a row is taken to be without them.
const SCALAR_SLOWDOWN: usize = 8;

/// Where a parameter of the row function comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// The next of the batch's `columns`, read as the parameter's type.
    Column,
    /// The next of the batch's `uniforms`. Work on these alone is done once for each batch.
    Uniform,
    /// The row's index in the batch, as an `I64`.
    Row,
    /// What this one of the batch's `outputs` held before, for an update in place.
    Previous(usize),
}

/// Where a result of the row function goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    /// The next of the batch's `outputs`.
    Column,
    /// The next of the batch's `totals`, as a sum; 0 with no rows.
    Sum,
    /// Likewise as the least, or NaN if any is; infinity with no rows.
    Min,
    /// Likewise as the greatest.
    Max,
}

/// The data for one run of a kernel. `I64` words are passed as the doubles with their bits, which
/// is how [`Memory::floats`] gives them.
#[derive(Debug, Default)]
pub struct Batch<'a, 'b> {
    /// How many rows to run. No column may be shorter.
    pub rows: usize,
    /// One for each [`Input::Column`].
    pub columns: &'a [&'a [f64]],
    /// One for each [`Input::Uniform`].
    pub uniforms: &'a [f64],
    /// The buffers that the row function loads from. Such loads are gathers: a plain column is
    /// faster, and so is a uniform.
    pub memory: Option<&'a Memory>,
    /// One for each [`Output::Column`].
    pub outputs: &'a mut [&'b mut [f64]],
    /// One for each other [`Output`].
    pub totals: &'a mut [f64],
    /// Whether `totals` already hold those of earlier batches. If each of those had a multiple of
    /// [`BLOCK_ROWS`] rows, the bits are those of one long batch.
    pub resume: bool,
}

/// A row function that is ready to run over batches, on vectors and threads where it can.
///
/// The function may branch, loop, trap, load, and call functions and externs. It may not store or
/// call the host. Limits on steps hold for each row. With an impure extern, rows run in order.
pub struct Kernel {
    plan: Plan,
    runtime: Runtime,
    prelude: Option<Executable>,
    /// Runs rows one by one: a batch that is not worth compiling, or one that vectors gave up on.
    row: Executable,
    rows_seen: AtomicUsize,
    /// For batches that fit the caches, and for those that are worth prefetching.
    code: [OnceLock<BulkCode>; 2],
}

/// What runs the bulk of a kernel's rows.
pub(crate) enum BulkCode {
    Vector(VectorCode),
    Scalar(NativeRows),
    RowByRow,
}

impl Kernel {
    /// Optimises `entry`, which has a parameter for each input and a result for each output.
    /// Each is an `F64` or an `I64`.
    pub fn new(
        module: &Module,
        entry: FuncId,
        inputs: &[Input],
        outputs: &[Output],
        runtime: &Runtime,
    ) -> Kernel {
        let program = optimize(module, entry, runtime.tuning);
        let elements = plan::batch_elements(&program, inputs, outputs);
        Kernel::of_optimized(&program, inputs, outputs, &elements, runtime)
    }

    /// `columns` are as for [`Plan::new`].
    pub(crate) fn of_optimized(
        program: &Program,
        inputs: &[Input],
        outputs: &[Output],
        columns: &[(Element, isize)],
        runtime: &Runtime,
    ) -> Kernel {
        let (plan, prelude) = Plan::new(program, inputs, outputs, columns);
        Kernel {
            prelude: prelude.map(|prelude| {
                // It runs once a batch, so that only `auto` can tell whether compiling pays.
                let engine =
                    if runtime.engine == Engine::Interp { Engine::Interp } else { Engine::Auto };
                Executable::of_optimized(prelude, &Runtime { engine, ..runtime.clone() })
            }),
            row: Executable::of_optimized(plan.row.clone(), runtime),
            plan,
            runtime: runtime.clone(),
            rows_seen: AtomicUsize::new(0),
            code: Default::default(),
        }
    }

    /// The optimised row function. Its last parameters are the values that all rows share.
    pub fn program(&self) -> &Program {
        &self.plan.row
    }

    /// Cranelift's IR, or the machine code, as text.
    pub fn listing(&self, listing: Listing) -> Result<String, String> {
        VectorCode::listing(&self.plan, &self.runtime, listing)
            .or_else(|_| NativeRows::listing(&self.plan, &self.runtime, listing))
    }

    /// Runs one batch. After a fault, the outputs of the rows before `fault.row` are whole.
    ///
    /// # Panics
    /// If the batch does not fit the kernel's inputs and outputs, or when a closure panics.
    pub fn run(&self, batch: Batch<'_, '_>) -> Result<(), Fault> {
        self.plan.check(&batch);
        if !batch.resume {
            totals::begin(self.plan.reductions(), batch.totals, batch.rows);
        }
        if batch.rows == 0 {
            return Ok(());
        }
        let no_buffers = Memory::default();
        let memory = batch.memory.unwrap_or(&no_buffers);
        let inputs = batch.columns.iter().map(|column| column.as_ptr().cast_mut().cast());
        let outputs = batch.outputs.iter_mut().map(|column| column.as_mut_ptr().cast());
        let mut columns = Lease::take();
        columns.pointers.clear();
        columns.pointers.extend(inputs.chain(outputs));
        let uniforms = bytemuck::cast_slice(batch.uniforms);
        // SAFETY: `check` saw that every column has the rows, and the borrows in `batch` keep
        // the outputs apart from each other and from all else until this returns.
        unsafe { self.run_columns(batch.rows, &columns.pointers, uniforms, memory, batch.totals) }
    }

    /// Runs one or more rows, on threads if that pays.
    ///
    /// # Safety
    /// `columns` must be the plan's inputs and outputs, each with `rows` items. An output may be
    /// the very memory of an input, but must overlap nothing in any other way.
    pub(crate) unsafe fn run_columns(
        &self,
        rows: usize,
        columns: &[*mut u8],
        uniforms: &[u64],
        memory: &Memory,
        totals: &mut [f64],
    ) -> Result<(), Fault> {
        let code = self.code_for(rows, true);
        let mut scratch = Lease::take();
        let Scratch { shared, words, .. } = &mut *scratch;
        self.fill_shared(shared, uniforms, rows, memory, code)?;
        let layout = layout::Layout::new(&self.plan, columns, rows);
        let job = block::Job { kernel: self, code, memory, columns, shared, layout };
        // SAFETY: the caller vouches for the columns.
        unsafe { parallel::run(&job, totals, words) }
    }

    /// Runs a few rows of a kernel without totals on this thread.
    ///
    /// # Safety
    /// As [`Kernel::run_columns`]; `shared` must come from [`Kernel::fill_shared`] for `code`.
    pub(crate) unsafe fn run_tile(
        &self,
        code: &BulkCode,
        rows: usize,
        columns: &[*mut u8],
        shared: &[u64],
        memory: &Memory,
    ) -> Result<(), Fault> {
        let layout = layout::Layout::plain(rows);
        let job = block::Job { kernel: self, code, memory, columns, shared, layout };
        // SAFETY: the caller vouches for the columns, which are the whole pointer table.
        let bulk_rows =
            unsafe { job.run_rows(&Rows { pointers: columns, shared, range: 0..rows }) }?;
        job.count(bulk_rows);
        Ok(())
    }

    /// Whether vector code on `engine` can read items that are `stride` bytes apart where they lie.
    pub(crate) fn reads_strided(engine: Engine, element: Element, stride: isize) -> bool {
        // The offsets of a step's items must fit an instruction.
        const MAX_STRIDE: usize = 1 << 22;
        VectorCode::can_stride(engine) && element.size() >= 4 && stride.unsigned_abs() <= MAX_STRIDE
    }

    /// How many threads it pays to use for `rows` rows.
    pub(crate) fn useful_threads(&self, code: &BulkCode, rows: usize) -> usize {
        let slowdown = if matches!(code, BulkCode::Vector(_)) { 1 } else { SCALAR_SLOWDOWN };
        let shares = rows.saturating_mul(self.plan.cost * slowdown) / WORK_PER_THREAD;
        if self.plan.is_sequential || shares < 2 {
            1
        } else {
            shares.min(self.runtime.thread_count())
        }
    }

    /// The values that all rows share: the prelude's, the last row's index, and the address of
    /// each buffer that vector code gathers from.
    pub(crate) fn fill_shared(
        &self,
        shared: &mut Vec<u64>,
        uniforms: &[u64],
        rows: usize,
        memory: &Memory,
        code: &BulkCode,
    ) -> Result<(), Fault> {
        shared.clear();
        shared.resize(self.plan.shared_count(), 0);
        if let Some(function) = self.prelude.as_ref().map(|prelude| prelude.program().function())
            && function.body.is_empty()
        {
            for (word, &result) in shared.iter_mut().zip(&function.results) {
                *word = function.constant_of(result).unwrap_or_else(|| uniforms[result.index()]);
            }
        } else if let Some(prelude) = &self.prelude {
            let mut run = self.runtime.begin_run(Access::Shared(memory));
            prelude.run(uniforms, shared, &mut run).map_err(|mut fault| {
                fault.row = Some(0);
                fault
            })?;
        }
        shared.push(rows as u64 - 1);
        if let BulkCode::Vector(vector) = code {
            for &buffer in vector.buffers() {
                // Lanes that are switched off gather word 0, so even an empty buffer needs one.
                let words = memory.floats(buffer);
                let base = if words.is_empty() { &[0.0] } else { words };
                shared.extend([base.as_ptr() as u64, words.len() as u64]);
            }
        }
        Ok(())
    }

    /// What runs the next `rows` rows. It compiles once enough have been seen.
    pub(crate) fn code_for(&self, rows: usize, may_prefetch: bool) -> &BulkCode {
        let prefetches = may_prefetch
            && layout::is_worth_prefetching(&self.plan, rows)
            && VectorCode::can_prefetch(self.runtime.engine);
        let slot = &self.code[usize::from(prefetches)];
        if let Some(code) = slot.get() {
            return code;
        }
        let seen = self.rows_seen.fetch_add(rows, Ordering::Relaxed) + rows;
        match self.runtime.engine {
            Engine::Interp => &BulkCode::RowByRow,
            Engine::Auto if seen < VectorCode::break_even_rows() => &BulkCode::RowByRow,
            // After a cancellation, the first block sees the flag.
            _ => {
                self.runtime.once(slot, || self.compile(prefetches)).unwrap_or(&BulkCode::RowByRow)
            }
        }
    }

    fn compile(&self, prefetches: bool) -> BulkCode {
        let Kernel { plan, runtime, .. } = self;
        let vector =
            runtime.compiling("vector loop", || VectorCode::compile(plan, runtime, prefetches));
        let scalar = || runtime.compiling("native code", || NativeRows::compile(plan, runtime));
        vector
            .map(BulkCode::Vector)
            .or_else(|| scalar().map(BulkCode::Scalar))
            .unwrap_or(BulkCode::RowByRow)
    }
}

impl std::fmt::Debug for Kernel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Kernel({:?})", self.row)
    }
}
