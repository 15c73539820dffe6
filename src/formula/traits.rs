//! What the bindings need to know of a formula.

use std::collections::HashSet;

use exprc_ir::passes::{Tuning, optimize};
use exprc_ir::{Callee, Function, Inst, Op, Value};

use super::Formula;
use crate::Error;

/// Facts about a formula. This is internal, and any release may change it.
#[doc(hidden)]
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
    /// This is internal, and any release may change it.
    #[doc(hidden)]
    pub fn traits(&self) -> Result<Traits, Error> {
        let (passes, program) = (self.passes()?, &self.lowered.program);
        let repeats = |inst: &Inst| {
            matches!(inst, Inst::Loop { .. } | Inst::Call { callee: Callee::Function(_), .. })
        };
        let inlined = || optimize(&program.module, program.entry, Tuning::default());
        let function = program.function();
        let results = &function.results[..self.outputs().len()];
        let tests: HashSet<Value> =
            function.body.iter().filter_map(|inst| as_test(function, inst)).collect();
        Ok(Traits {
            spans_rows: passes.stage_count() > 0,
            is_summary: passes.stage_count() > 0 && passes.is_uniform(),
            may_loop: self.fallback().is_some()
                || program.any_inst(repeats) && inlined().any_inst(repeats),
            tests: results.iter().map(|result| tests.contains(result)).collect(),
        })
    }
}

/// The result of `inst`, if that is a truth value turned into a number.
fn as_test(function: &Function, inst: &Inst) -> Option<Value> {
    let Inst::Op { result, apply } = inst else { return None };
    let mut choices = [1, 2].map(|at| function.constant_of(apply.slots()[at]));
    choices.sort_unstable();
    (apply.op == Op::Select && choices == [Some(0), Some(1f64.to_bits())]).then_some(*result)
}
