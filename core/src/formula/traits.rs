//! What a caller needs to know to choose a formula's output arrays.

use exprc_ir::passes::{Tuning, optimize};
use exprc_ir::{Callee, Inst};

use super::Formula;
use crate::Error;

/// Facts about a formula.
#[derive(Clone, Debug)]
pub struct Traits {
    /// Whether a row's outputs depend on other rows.
    pub spans_rows: bool,
    /// Whether reductions make every output the same for all rows.
    pub is_summary: bool,
    /// Whether a single row may take long.
    pub may_loop: bool,
    /// For each output, whether it is a test, and so only ever 0 or 1.
    pub tests: Vec<bool>,
}

impl Formula {
    /// Facts about the formula.
    ///
    /// # Errors
    /// If its reductions cannot be run as passes over the rows.
    pub fn traits(&self) -> Result<Traits, Error> {
        let passes = self.passes()?;
        let program = &self.lowered.program;
        let repeats = |inst: &Inst| {
            matches!(inst, Inst::Loop { .. } | Inst::Call { callee: Callee::Function(_), .. })
        };
        let inlined = || optimize(&program.module, program.entry, Tuning::default());
        Ok(Traits {
            spans_rows: passes.stage_count() > 0,
            is_summary: passes.stage_count() > 0 && passes.is_uniform(),
            may_loop: self.fallback().is_some()
                || program.any_inst(repeats) && inlined().any_inst(repeats),
            tests: self.lowered.tests.clone(),
        })
    }
}
