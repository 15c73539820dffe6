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
pub(crate) use plan::Plan;
#[cfg(feature = "native")]
pub(crate) use {plan::Source, totals::LANES};

use crate::executable::Executable;
use crate::listing::Listing;
use crate::native::{NativeRows, VectorCode};
use crate::runtime::{Engine, Runtime};

/// Totals are folded in blocks of this many rows, in order, whatever the engine and threads.
pub const BLOCK_ROWS: usize = 4096;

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

/// The data for one run of a kernel. `I64` cells are passed as the doubles with their bits, which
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
    code: OnceLock<Code>,
}

/// What runs the bulk of a kernel's rows.
enum Code {
    Vector(VectorCode),
    Scalar(NativeRows),
    RowByRow,
}

impl Kernel {
    /// Optimises `entry`, which has a parameter for each input and a result for each output.
    /// Neither may be a `Bool`.
    pub fn new(
        module: &Module,
        entry: FuncId,
        inputs: &[Input],
        outputs: &[Output],
        runtime: &Runtime,
    ) -> Kernel {
        let (plan, prelude) = Plan::new(&optimize(module, entry, runtime.tuning), inputs, outputs);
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
            code: OnceLock::new(),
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
        let code = self.code_for(batch.rows);
        let mut scratch = scratch::Lease::take();
        let scratch::Scratch { pointers, shared, cells, .. } = &mut *scratch;
        self.fill_shared(shared, &batch, memory, code)?;
        pointers.clear();
        pointers.extend(batch.columns.iter().map(|column| column.as_ptr().cast_mut()));
        pointers.extend(batch.outputs.iter_mut().map(|column| column.as_mut_ptr()));
        let layout = layout::Layout::new(&self.plan, pointers, batch.rows);
        let job = block::Job { kernel: self, code, memory, columns: pointers, shared, layout };
        // SAFETY: `check` saw that every column has the rows, and the borrows in `batch` keep
        // the outputs apart from each other and from all else until this returns.
        unsafe { parallel::run(&job, batch.totals, cells) }
    }

    /// The values that all rows share: the prelude's, the last row's index, and the address of
    /// each buffer that vector code gathers from.
    fn fill_shared(
        &self,
        shared: &mut Vec<u64>,
        batch: &Batch<'_, '_>,
        memory: &Memory,
        code: &Code,
    ) -> Result<(), Fault> {
        shared.clear();
        shared.resize(self.plan.shared_count(), 0);
        if let Some(prelude) = &self.prelude {
            let mut run = self.runtime.begin_run(Access::Shared(memory));
            prelude.run(bytemuck::cast_slice(batch.uniforms), shared, &mut run).map_err(
                |mut fault| {
                    fault.row = Some(0);
                    fault
                },
            )?;
        }
        shared.push(batch.rows as u64 - 1);
        if let Code::Vector(vector) = code {
            for &buffer in vector.buffers() {
                // Lanes that are switched off gather cell 0, so even an empty buffer needs one.
                let cells = memory.floats(buffer);
                let base = if cells.is_empty() { &[0.0] } else { cells };
                shared.extend([base.as_ptr() as u64, cells.len() as u64]);
            }
        }
        Ok(())
    }

    fn code_for(&self, rows: usize) -> &Code {
        if let Some(code) = self.code.get() {
            return code;
        }
        let seen = self.rows_seen.fetch_add(rows, Ordering::Relaxed) + rows;
        match self.runtime.engine {
            Engine::Interp => &Code::RowByRow,
            Engine::Auto if seen < VectorCode::break_even_rows() => &Code::RowByRow,
            _ => self.code.get_or_init(|| self.compile()),
        }
    }

    fn compile(&self) -> Code {
        let Kernel { plan, runtime, .. } = self;
        let vector = runtime.compiling("vector loop", || VectorCode::compile(plan, runtime));
        let scalar = || runtime.compiling("native code", || NativeRows::compile(plan, runtime));
        vector.map(Code::Vector).or_else(|| scalar().map(Code::Scalar)).unwrap_or(Code::RowByRow)
    }
}

impl std::fmt::Debug for Kernel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Kernel({:?})", self.row)
    }
}
