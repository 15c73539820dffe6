//! Which columns each output is computed from.

use exprc_ir::passes::{Tuning, optimize};
use exprc_ir::{Inst, Op, Program};

/// How one output depends on its row.
pub struct Dependence {
    /// The columns that it reads.
    pub columns: Vec<usize>,
    /// Whether it asks if something is NaN, and so may give a number in its place.
    pub tests_for_nan: bool,
}

/// `program` is a row function whose first `column_count` parameters are columns.
pub(super) fn of_results(program: &Program, column_count: usize) -> Vec<Dependence> {
    let dependence = |result: usize| {
        let Program { module, entry } = program.selecting([result]);
        let sliced = optimize(&module, entry, Tuning::default());
        let function = sliced.function();
        let read =
            function.body.iter().flat_map(Inst::operands).chain(function.results.iter().copied());
        let mut columns: Vec<usize> =
            read.map(|value| value.index()).filter(|&at| at < column_count).collect();
        columns.sort_unstable();
        columns.dedup();
        let is_test = |inst: &Inst| {
            let Inst::Op { apply, .. } = inst else { return false };
            let [a, b, _] = apply.slots();
            apply.op == Op::IsFinite || matches!(apply.op, Op::Eq | Op::Ne) && a == b
        };
        Dependence { columns, tests_for_nan: function.body.iter().any(is_test) }
    };
    (0..program.function().results.len()).map(dependence).collect()
}
