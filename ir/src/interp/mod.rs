//! The register bytecode interpreter: the reference for the other engines, and their fallback.
//!
//! Register `n` of a frame holds value `n`, so that native code can take over a running loop.

mod assemble;
mod code;
mod execute;
mod straight;

pub use self::straight::Straight;
use crate::fault::Fault;
use crate::module::{FuncId, Module};
use crate::passes::Program;
use crate::run::Run;

/// A program as bytecode.
#[derive(Debug)]
pub struct Bytecode {
    module: Module,
    entry: FuncId,
    routines: Vec<code::Routine>,
}

impl Bytecode {
    /// Translates every function of an optimised program.
    pub fn new(program: &Program) -> Bytecode {
        let Program { module, entry } = program.clone();
        let routines =
            module.function_ids().map(|id| assemble::assemble(module.function(id))).collect();
        Bytecode { module, entry, routines }
    }
}

/// A faster engine, to which the interpreter hands work once it has used up its budget.
pub trait NextTier {
    /// Runs the loop that opens at instruction `start` of `function` to its end. It reads its
    /// parameters and outer values from `frame`, and leaves its header's values there.
    /// `None` means that it cannot.
    fn run_loop(
        &self,
        function: FuncId,
        start: usize,
        frame: &mut [u64],
        run: &mut Run<'_>,
    ) -> Option<Result<(), Fault>>;

    /// Calls `function`. `None` means that it cannot.
    fn run_function(
        &self,
        function: FuncId,
        args: &[u64],
        results: &mut [u64],
        run: &mut Run<'_>,
    ) -> Option<Result<(), Fault>>;
}

/// When the interpreter hands over, and to what.
pub struct TierUp<'a> {
    /// How many more instructions to interpret. It is counted down, and may go below zero.
    pub budget: i64,
    /// The engine that takes over.
    pub to: Option<&'a dyn NextTier>,
}

impl TierUp<'_> {
    /// Interprets to the end.
    pub const NEVER: TierUp<'static> = TierUp { budget: i64::MAX, to: None };
}
