//! Takes the work that is the same for every row out of a row function.

use super::replay::Replay;
use super::{Program, dead_code};
use crate::builder::Builder;
use crate::function::{Function, Inst};
use crate::module::Callee;
use crate::value::{Type, Value};

/// A row function in two parts.
#[derive(Clone, Debug)]
pub struct Split {
    /// Runs once, from the uniform parameters to the shared values.
    pub prelude: Function,
    /// Runs for each row, on the varying parameters and then the shared values.
    pub row: Function,
    /// Whether every result is the same for all rows.
    pub is_all_uniform: bool,
}

/// Splits the entry of `program`, whose parameters are uniform where `uniform_params` says so.
pub fn split_uniform(program: &Program, uniform_params: &[bool]) -> Split {
    let function = program.function();
    let (uniform, hoisted) = classify(program, uniform_params);
    let row_insts =
        || function.body.iter().zip(&hoisted).filter(|(_, h)| !**h).map(|(inst, _)| inst);
    let mut shared: Vec<Value> =
        row_insts().flat_map(Inst::operands).chain(function.results.iter().copied()).collect();
    shared.retain(|&value| uniform[value.index()] && function.constant_of(value).is_none());
    shared.sort_unstable();
    shared.dedup();

    let (scalars, mut row_params): (Vec<Value>, Vec<Value>) =
        function.params().partition(|param| uniform[param.index()]);
    row_params.extend(&shared);
    let prelude_insts =
        function.body.iter().zip(&hoisted).filter(|(_, h)| **h).map(|(inst, _)| inst);
    Split {
        prelude: outline(program, &scalars, prelude_insts, &shared),
        row: outline(program, &row_params, row_insts(), &function.results),
        is_all_uniform: function.results.iter().all(|value| uniform[value.index()]),
    }
}

fn outline<'a>(
    program: &Program,
    params: &[Value],
    body: impl Iterator<Item = &'a Inst>,
    results: &[Value],
) -> Function {
    let source = program.function();
    let types: Vec<Type> = params.iter().map(|&param| source.type_of(param)).collect();
    let mut builder = Builder::new(&types);
    let mut copy = Replay::new(&program.module, source, &[]);
    copy.bind(params, &(0..params.len()).map(|at| builder.param(at)).collect::<Vec<_>>());
    body.for_each(|inst| copy.inst(&mut builder, inst));
    let results = copy.values(&mut builder, results);
    let outlined = dead_code::prune(&program.module, &builder.finish(&results));
    super::checked("splitting", &program.module, outlined)
}

/// Which values are uniform, and which instructions move. An op moves from anywhere; all else
/// only with its whole outermost statement, which every row would have run.
fn classify(program: &Program, uniform_params: &[bool]) -> (Vec<bool>, Vec<bool>) {
    let function = program.function();
    let is_impure = |inst: &Inst| match inst {
        Inst::Call { callee: Callee::Function(_), .. } => false,
        Inst::Call { callee, .. } => !program.module.is_pure_extern(*callee),
        _ => false,
    };
    let calls_have_effects = program.any_inst(is_impure);
    let is_pinned = |inst: &Inst| {
        is_impure(inst)
            || calls_have_effects && matches!(inst, Inst::Call { callee: Callee::Function(_), .. })
    };
    let mut uniform: Vec<bool> =
        function.values.iter().map(|info| info.constant.is_some()).collect();
    uniform[..function.param_count].copy_from_slice(uniform_params);
    let mut hoisted = vec![false; function.body.len()];
    let extents = function.extents();
    let mut start = 0;
    while start < function.body.len() {
        let range = start..extents[start].end.max(start) + 1;
        let statement = &function.body[range.clone()];
        let all_uniform =
            |uniform: &[bool], inst: &Inst| inst.operands().all(|v| uniform[v.index()]);
        statement.iter().flat_map(Inst::results).for_each(|value| uniform[value.index()] = true);
        let moves_whole =
            statement.iter().all(|inst| all_uniform(&uniform, inst) && !is_pinned(inst));
        for (inst, moves) in statement.iter().zip(&mut hoisted[range.clone()]) {
            let is_total = matches!(inst, Inst::Op { .. } | Inst::Length { .. });
            *moves = moves_whole || is_total && all_uniform(&uniform, inst);
            inst.results().iter().for_each(|value| uniform[value.index()] = *moves);
        }
        start = range.end;
    }
    (uniform, hoisted)
}
