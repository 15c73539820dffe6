//! Runs a function of any shape, on the engine that pays.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use exprc_ir::interp::{Bytecode, NextTier, Straight, TierUp};
use exprc_ir::passes::optimize;
use exprc_ir::{Access, Fault, FuncId, Host, Memory, Module, Program, Run, Type};
use rustc_hash::FxHashMap;

use crate::direct::Direct;
use crate::listing::Listing;
use crate::native::{NativeLoop, NativeProgram};
use crate::runtime::{Engine, Runtime};
use crate::stats::Tier;

/// Compiling takes about as long as interpreting this many instructions, and so many more for
/// each instruction that is compiled.
const COMPILE_BASE_COST: i64 = 100_000;
const COMPILE_COST_PER_INST: i64 = 2_000;
/// What a call into the interpreter costs, in instructions.
const CALL_COST: i64 = 8;

type LoopCache = FxHashMap<(FuncId, usize), Option<Arc<NativeLoop>>>;

/// A function that is ready to run. It compiles when first needed, and frees its code on drop.
pub struct Executable {
    program: Program,
    runtime: Runtime,
    bytecode: OnceLock<Bytecode>,
    straight: OnceLock<Option<Box<Straight>>>,
    /// How many more instructions to interpret before compiling.
    budget: AtomicI64,
    native: OnceLock<Option<NativeProgram>>,
    direct: Direct,
    loops: Mutex<LoopCache>,
}

impl Executable {
    /// Optimises `entry` and what it calls. Later changes to `module` do not reach it.
    pub fn new(module: &Module, entry: FuncId, runtime: &Runtime) -> Executable {
        Executable::of_optimized(optimize(module, entry, runtime.tuning), runtime)
    }

    pub(crate) fn of_optimized(program: Program, runtime: &Runtime) -> Executable {
        let budget = match runtime.engine {
            Engine::Interp => i64::MAX,
            Engine::Auto => COMPILE_BASE_COST + COMPILE_COST_PER_INST * program.size() as i64,
            _ => -1,
        };
        Executable {
            program,
            runtime: runtime.clone(),
            bytecode: OnceLock::new(),
            straight: OnceLock::new(),
            budget: AtomicI64::new(budget),
            native: OnceLock::new(),
            direct: Direct::default(),
            loops: Mutex::default(),
        }
    }

    /// The optimised IR.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Cranelift's IR, or the machine code, as text.
    pub fn listing(&self, listing: Listing) -> Result<String, String> {
        NativeProgram::listing(&self.program, &self.runtime, listing)
    }

    /// Runs the function on its arguments' words (see [`exprc_ir::Scalar`]), and writes its
    /// results' words. The steps that it takes are added to `memory.steps`.
    ///
    /// # Panics
    /// If the counts differ from the function's, or when a closure or the host panics.
    pub fn call(
        &self,
        args: &[u64],
        results: &mut [u64],
        memory: &mut Memory,
        host: &mut dyn Host,
    ) -> Result<(), Fault> {
        let steps = memory.steps;
        let depth = memory.depth;
        let mut run =
            Run { steps, depth, ..self.runtime.begin_run(Access::Exclusive(memory, host)) };
        if let Some(stats) = &self.runtime.stats {
            let tier = self.tier();
            stats.update(|counts| *counts.calls.entry(tier).or_default() += 1);
        }
        let outcome = self.run(args, results, &mut run);
        (memory.steps, memory.depth) = (run.steps, depth);
        outcome
    }

    /// Runs a function from doubles to one double, with no buffers and no host.
    ///
    /// # Panics
    /// As [`Executable::call`].
    pub fn eval(&self, args: &[f64]) -> Result<f64, Fault> {
        let mut result = [0];
        self.call(
            bytemuck::cast_slice(args),
            &mut result,
            &mut Memory::default(),
            &mut exprc_ir::NoHost,
        )?;
        Ok(f64::from_bits(result[0]))
    }

    /// [`Executable::eval`] at the cost of a plain call, if the function cannot fail and is ready.
    #[inline]
    pub fn eval_directly(&self, args: &[f64]) -> Option<f64> {
        self.direct.call(args).or_else(|| self.interpret_directly(args))
    }

    fn interpret_directly(&self, args: &[f64]) -> Option<f64> {
        let translate =
            || Straight::new(self.program.function()).filter(|_| self.runtime.stats.is_none());
        let straight = self.straight.get_or_init(|| translate().map(Box::new)).as_ref()?;
        if self.runtime.engine != Engine::Interp {
            let budget = self.budget.load(Ordering::Relaxed);
            if budget < 0 {
                return None;
            }
            self.budget.store(budget - CALL_COST - straight.size() as i64, Ordering::Relaxed);
        }
        straight.call(args)
    }

    /// What the next run will begin on.
    pub(crate) fn tier(&self) -> Tier {
        if matches!(self.hot_code(), Ok(Some(_))) { Tier::Scalar } else { Tier::Interp }
    }

    pub(crate) fn run(
        &self,
        args: &[u64],
        results: &mut [u64],
        run: &mut Run<'_>,
    ) -> Result<(), Fault> {
        let signature = self.program.module.signature(self.program.entry);
        assert_eq!(args.len(), signature.params.len(), "arguments of {}", signature.name);
        assert_eq!(results.len(), signature.results.len(), "results of {}", signature.name);
        debug_assert!(
            args.iter().zip(&signature.params).all(|(&a, &ty)| ty != Type::Bool || a <= 1)
        );
        if let Some(native) = self.hot_code()? {
            return native.call(self.program.entry, args, results, run);
        }
        let budget = self.budget.load(Ordering::Relaxed) - CALL_COST;
        let mut tier_up = TierUp { budget, to: Some(self) };
        let bytecode = self.bytecode.get_or_init(|| Bytecode::new(&self.program));
        let outcome = bytecode.call(args, results, run, &mut tier_up);
        if self.runtime.engine == Engine::Auto {
            self.budget.store(tier_up.budget, Ordering::Relaxed);
        }
        outcome
    }

    fn hot_code(&self) -> Result<Option<&NativeProgram>, Fault> {
        if self.budget.load(Ordering::Relaxed) >= 0 {
            return Ok(None);
        }
        let native = self.native_code()?;
        if native.is_none() {
            self.budget.store(i64::MAX, Ordering::Relaxed);
        }
        Ok(native)
    }

    /// It fails if the compilation is cancelled, and is `None` if there can be no native code.
    fn native_code(&self) -> Result<Option<&NativeProgram>, Fault> {
        let compile = || NativeProgram::compile(&self.program, &self.runtime);
        let compile_once = || {
            let native = self.runtime.compiling("native code", compile)?;
            if let Some(function) = native.plain() {
                // SAFETY: it has the entry's parameters, and `self` keeps its code from here on.
                unsafe { self.direct.set(function, self.program.function().param_count) };
            }
            Some(native)
        };
        self.runtime.once(&self.native, compile_once).map(Option::as_ref)
    }

    fn count_tier_up(&self) {
        if let Some(stats) = &self.runtime.stats {
            stats.update(|counts| counts.tier_ups += 1);
        }
    }
}

impl NextTier for Executable {
    fn run_loop(
        &self,
        function: FuncId,
        start: usize,
        frame: &mut [u64],
        run: &mut Run<'_>,
    ) -> Option<Result<(), Fault>> {
        let compile = || NativeLoop::compile(&self.program, function, start, &self.runtime);
        let compile_once = || self.runtime.compiling("native code", compile).map(Arc::new);
        let native = self.runtime.cancel.watch(|| {
            let mut loops = self.loops.lock().unwrap_or_else(PoisonError::into_inner);
            loops.entry((function, start)).or_insert_with(compile_once).clone()
        });
        let native = native.ok()??;
        self.count_tier_up();
        Some(native.run(frame, run))
    }

    fn run_function(
        &self,
        function: FuncId,
        args: &[u64],
        results: &mut [u64],
        run: &mut Run<'_>,
    ) -> Option<Result<(), Fault>> {
        let native = self.native_code().ok()??;
        self.count_tier_up();
        Some(native.call(function, args, results, run))
    }
}

impl std::fmt::Debug for Executable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Executable({})", self.program.module.signature(self.program.entry).name)
    }
}
