//! Runs a row function over arrays of any shape, layout and type, without copying them.
//!
//! 1. `job`: the arrays are broadcast to one shape, and its axes are put in memory order. From then
//!    on an item is a *row*, numbered in that order.
//! 2. `hoist`: costly work that is the same all along an axis is done once, into a small array.
//! 3. The kernel is compiled for the arrays' types, so that it converts in registers.
//! 4. `tiles`: rows are run a thousand at a time. An array that is contiguous over a tile is used
//!    where it lies, and so is a long input with gaps. Any other is gathered into, or scattered
//!    from, a buffer in the cache (`walk`).
//! 5. `reduce`: a reduction folds each tile's results, in an order that only the layout decides.
//!
//! If every array is contiguous or constant, the whole is one batch of the kernel.

mod hoist;
mod job;
mod reduce;
mod tiles;
mod view;
mod walk;

use std::sync::{Arc, PoisonError, RwLock};

use exprc_ir::passes::{Tuning, optimize};
use exprc_ir::{Cancel, Fault, Memory, Program, Type};
use smallvec::SmallVec;

use self::job::Job;
pub use self::reduce::{Fold, Reduction};
use self::tiles::Tiling;
pub use self::view::{Array, ArrayMut, Axes, Item, are_apart, broadcast_shape, memory_order};
use crate::element::Element;
use crate::kernel::{Input, Kernel, Output, has_effects};
use crate::runtime::Runtime;

/// Something for each array of a run.
type Few<T> = SmallVec<[T; 6]>;

/// The element of each input and its stride, which is 0 for a uniform; and that of each output.
type Variant = (Few<(Element, isize)>, Few<Element>);

/// A row function that is ready to run over arrays. It may be as a [`Kernel`]'s, but without loads,
/// and its parameters and results may have any type. Items are converted as a cast in C would.
pub struct ArrayKernel {
    program: Program,
    runtime: Runtime,
    /// Whether rows must run in row-major order.
    has_effects: bool,
    variants: Cache<Variant, Arc<Kernel>>,
    splits: Cache<Few<bool>, Option<Arc<hoist::Split>>>,
}

impl ArrayKernel {
    /// Optimises `program`. Code is made for each mix of types and layouts when a run first has it.
    pub fn new(program: &Program, runtime: &Runtime) -> ArrayKernel {
        ArrayKernel::of_optimized(optimize(&program.module, program.entry, runtime.tuning), runtime)
    }

    fn of_optimized(program: Program, runtime: &Runtime) -> ArrayKernel {
        ArrayKernel {
            has_effects: has_effects(&program),
            program,
            runtime: runtime.clone(),
            variants: Cache::default(),
            splits: Cache::default(),
        }
    }

    /// Computes each item of `outputs`. A fault's row is an index in row-major order.
    ///
    /// # Panics
    /// Unless there is an input for each parameter and an output for each result, at least one, and
    /// the inputs broadcast to the shape that all outputs have. Also when a closure panics.
    pub fn map(&self, inputs: &[Array<'_>], outputs: &mut [ArrayMut<'_>]) -> Result<(), Fault> {
        if let Some(outcome) = self.map_packed(inputs, outputs) {
            return outcome;
        }
        let shape = outputs[0].shape();
        let common = broadcast_shape(inputs.iter().map(Array::shape).chain([shape]));
        assert!(common.is_some_and(|common| common[..] == *shape), "the inputs must broadcast");
        assert!(outputs.iter().all(|output| output.shape() == shape), "the outputs must be alike");
        let leaders = if self.has_effects { &[] } else { std::slice::from_ref(&outputs[0].0) };
        self.run(&Job::new(shape, &memory_order(shape.len(), leaders), inputs, outputs, None))
    }

    /// Folds each result over one axis of the inputs' common shape, or over all. An output has that
    /// shape without those axes. The bits do not depend on the engine or the threads.
    ///
    /// # Panics
    /// As [`ArrayKernel::map`], and unless each output has 32 or 64 bits and is of its result's kind.
    pub fn reduce(
        &self,
        inputs: &[Array<'_>],
        reduction: Reduction<'_>,
        outputs: &mut [ArrayMut<'_>],
    ) -> Result<(), Fault> {
        let shape =
            broadcast_shape(inputs.iter().map(Array::shape)).expect("the inputs must broadcast");
        let kept = (0..shape.len()).filter(|&axis| !reduction.covers(axis)).map(|axis| shape[axis]);
        let kept: Axes<usize> = kept.collect();
        assert!(reduction.axis.is_none_or(|axis| axis < shape.len()), "there is no such axis");
        assert_eq!(reduction.folds.len(), outputs.len(), "each output needs a fold");
        for (output, ty) in
            outputs.iter().zip(&self.program.module.signature(self.program.entry).results)
        {
            let element = output.0.element;
            assert_eq!(output.shape(), &kept[..], "the shape of a reduction's output");
            assert!(element.size() >= 4 && element.raw_type().is_float() == ty.is_float());
        }
        let leaders = if self.has_effects || reduction.is_row_major { &[] } else { inputs };
        self.run(&Job::new(
            &shape,
            &memory_order(shape.len(), leaders),
            inputs,
            outputs,
            Some(reduction),
        ))
    }

    /// The short way, if all arrays are alike and in row-major order, but for single numbers.
    fn map_packed(
        &self,
        inputs: &[Array<'_>],
        outputs: &[ArrayMut<'_>],
    ) -> Option<Result<(), Fault>> {
        let shape = outputs[0].shape();
        let rows: usize = Some(shape.iter().product()).filter(|&rows| rows > 0)?;
        let mut variant = Variant::default();
        let mut columns = Few::new();
        let mut uniforms = Few::new();
        for input in inputs {
            if input.shape().is_empty() && !input.is_swapped {
                variant.0.push((input.element, 0));
                // SAFETY: an array without axes has one item.
                uniforms.push(unsafe { input.element.load(input.data) });
            } else {
                variant.0.push(input.element.packed());
                columns.push(input.is_packed_as(shape).then_some(input.data)?);
            }
        }
        for output in outputs.iter().map(|output| &output.0) {
            variant.1.push(output.element);
            columns.push(output.is_packed_as(shape).then_some(output.data)?);
        }
        self.check_counts(inputs.len(), outputs.len());
        // SAFETY: each column has the rows, and the arrays' own contract keeps the outputs apart.
        Some(self.kernel_for(variant).and_then(|kernel| unsafe {
            kernel.run_columns(rows, &columns, &uniforms, &Memory::default(), &mut [])
        }))
    }

    fn check_counts(&self, inputs: usize, outputs: usize) {
        let signature = self.program.module.signature(self.program.entry);
        assert_eq!(inputs, signature.params.len(), "a kernel's inputs");
        assert_eq!(outputs, signature.results.len(), "a kernel's outputs");
    }

    fn run(&self, job: &Job<'_>) -> Result<(), Fault> {
        self.check_counts(job.inputs.len(), job.outputs.len());
        if job.rows() == 0 {
            reduce::write_identities(job);
            return Ok(());
        }
        if let Some(outcome) = hoist::run(self, job) {
            return outcome;
        }
        let tiling = Tiling::new(self, job)?;
        let outcome = match job.reduction {
            None => tiling.map(),
            Some(reduction) => reduce::run(&tiling, job, reduction.folds),
        };
        outcome.map_err(|mut fault| {
            fault.row = fault.row.map(|row| job.row_major_index(row));
            fault
        })
    }

    fn kernel_for(&self, variant: Variant) -> Result<Arc<Kernel>, Fault> {
        self.variants.get(variant, &self.runtime.cancel, |(inputs, outputs)| {
            let params = &self.program.module.signature(self.program.entry).params;
            let raw: Vec<Type> = inputs.iter().map(|(element, _)| element.raw_type()).collect();
            let Program { module, entry } = self.program.wrapped(
                &raw,
                |b, at, raw| inputs[at].0.decode(b, raw, params[at]),
                |b, at, result| outputs[at].encode(b, result),
            );
            // What `fast` allows has been done once, and doing it again could change bits.
            let program = optimize(&module, entry, Tuning { fast: false, ..self.runtime.tuning });
            let columns = inputs.iter().copied().filter(|&(_, stride)| stride != 0);
            let columns: Vec<_> =
                columns.chain(outputs.iter().map(|output| output.packed())).collect();
            let input = |&(_, stride): &_| if stride == 0 { Input::Uniform } else { Input::Column };
            let inputs: Vec<Input> = inputs.iter().map(input).collect();
            let outputs = vec![Output::Column; outputs.len()];
            Arc::new(Kernel::of_optimized(&program, &inputs, &outputs, &columns, &self.runtime))
        })
    }
}

impl std::fmt::Debug for ArrayKernel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "ArrayKernel({})", self.program.module.signature(self.program.entry).name)
    }
}

/// The latest few things that were made, by key.
struct Cache<K, V>(RwLock<Vec<(K, V)>>);

impl<K, V> Default for Cache<K, V> {
    fn default() -> Self {
        Cache(RwLock::default())
    }
}

impl<K: PartialEq, V: Clone> Cache<K, V> {
    const CAPACITY: usize = 64;

    fn get(&self, key: K, cancel: &Cancel, make: impl FnOnce(&K) -> V) -> Result<V, Fault> {
        let entries = self.0.read().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = entries.iter().find(|(known, _)| *known == key) {
            return Ok(known.clone());
        }
        drop(entries);
        let made = cancel.watch(|| make(&key))?;
        let mut entries = self.0.write().unwrap_or_else(PoisonError::into_inner);
        entries.truncate(Self::CAPACITY - 1);
        entries.insert(0, (key, made.clone()));
        Ok(made)
    }
}
