//! The settings that every engine reads.

use std::fmt;
use std::str::FromStr;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use exprc_ir::passes::Tuning;
use exprc_ir::{Access, Cancel, Fault, Limits, Run};

use crate::stats::Stats;

/// What runs a program. Every engine gives the same bits, apart from a NaN's sign and payload.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// Interprets until the work pays for compiling, also in the middle of a long loop.
    #[default]
    Auto,
    /// The bytecode interpreter.
    Interp,
    /// Native scalar code, and 128-bit vector kernels.
    Cranelift,
    /// 256-bit kernels with AVX2 and FMA, 512-bit ones with AVX-512, and otherwise as `Cranelift`.
    Wide,
    /// As `Wide`, but never more than 256 bits.
    Avx2,
}

impl Engine {
    /// Every engine.
    pub const ALL: &[Engine] =
        &[Engine::Auto, Engine::Interp, Engine::Cranelift, Engine::Wide, Engine::Avx2];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Engine::Auto => "auto",
            Engine::Interp => "interp",
            Engine::Cranelift => "cranelift",
            Engine::Wide => "wide",
            Engine::Avx2 => "avx2",
        }
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Engine {
    type Err = String;

    fn from_str(name: &str) -> Result<Engine, String> {
        Engine::ALL.iter().copied().find(|engine| engine.name() == name).ok_or_else(|| {
            let names: Vec<_> = Engine::ALL.iter().map(|engine| engine.name()).collect();
            format!("unknown engine `{name}`; the engines are {}", names.join(", "))
        })
    }
}

/// How programs are compiled and run. Clones share `cancel` and `stats`.
#[derive(Clone, Debug, Default)]
pub struct Runtime {
    /// What runs the code.
    pub engine: Engine,
    /// The most threads that one batch may use; 0 means one for each core.
    pub threads: usize,
    /// How the passes treat the code.
    pub tuning: Tuning,
    /// What a program may use.
    pub limits: Limits,
    /// Stops runs from outside.
    pub cancel: Cancel,
    /// Where to count the engines' work, if anywhere.
    pub stats: Option<Arc<Stats>>,
}

impl Runtime {
    /// The defaults, on `engine`.
    pub fn on(engine: Engine) -> Runtime {
        Runtime { engine, ..Runtime::default() }
    }

    /// How many threads a batch may use.
    pub fn thread_count(&self) -> usize {
        if self.threads == 0 { core_count() } else { self.threads }
    }

    pub(crate) fn begin_run<'a>(&'a self, access: Access<'a>) -> Run<'a> {
        Run { access, limits: &self.limits, cancel: &self.cancel, steps: 0, depth: 0 }
    }

    /// What `cell` holds, which `compile` makes the first time. A cancellation leaves it empty.
    #[inline]
    pub fn once<'a, T>(
        &self,
        cell: &'a OnceLock<T>,
        compile: impl FnOnce() -> T,
    ) -> Result<&'a T, Fault> {
        cell.get().map_or_else(|| self.cancel.watch(|| cell.get_or_init(compile)), Ok)
    }

    /// Times one compilation, and notes why it failed if it did.
    pub(crate) fn compiling<T>(
        &self,
        what: &str,
        compile: impl FnOnce() -> Result<T, String>,
    ) -> Option<T> {
        let Some(stats) = &self.stats else { return compile().ok() };
        let started = Instant::now();
        let outcome = compile();
        stats.update(|counts| {
            counts.compile_time += started.elapsed();
            match &outcome {
                Ok(_) => counts.functions_compiled += 1,
                Err(why) => counts.note(format!("no {what}: {why}")),
            }
        });
        outcome.ok()
    }
}

pub(crate) fn core_count() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}
