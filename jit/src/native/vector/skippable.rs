//! Chooses the arms that vector code should skip when no lane takes them.

use exprc_ir::{Apply, Function, Inst, OpKind, Value};
use rustc_hash::FxHashMap;

use crate::kernel::inst_cost;

/// Testing an arm costs a few ops, and keeps its work from overlapping with its neighbours'.
const MIN_COST: usize = 15;

/// For the `If` or `Else` at each position of the body, whether its arm is worth a test.
///
/// What an arm that may be skipped computes is lost to the code after it. So a library function
/// that is also needed elsewhere counts against skipping.
pub(super) fn skippable_arms(function: &Function) -> Vec<bool> {
    let mut is_skippable = vec![false; function.body.len()];
    if !function.body.iter().any(|inst| matches!(inst, Inst::If { .. })) {
        return is_skippable;
    }
    let is_repeated = repeated_functions(function);
    // The cost so far of work that is done once, and of work that could be shared.
    let mut spent = [0, 0];
    let mut open: Vec<(usize, [usize; 2])> = Vec::new();
    for (at, inst) in function.body.iter().enumerate() {
        if matches!(inst, Inst::Else { .. } | Inst::EndIf { .. }) {
            let (start, before) = open.pop().expect("regions are balanced");
            let [own, shared] = [0, 1].map(|kind| spent[kind] - before[kind]);
            is_skippable[start] = own >= MIN_COST + shared;
        }
        spent[usize::from(is_repeated[at])] += inst_cost(inst);
        if matches!(inst, Inst::If { .. } | Inst::Else { .. }) {
            open.push((at, spent));
        }
    }
    is_skippable
}

/// For each instruction, whether it is a library op whose work another one does too.
fn repeated_functions(function: &Function) -> Vec<bool> {
    let mut first_equal: Vec<Value> = (0..function.values.len() as u32).map(Value).collect();
    let mut seen: FxHashMap<Apply, (Value, usize)> = FxHashMap::default();
    let mut is_repeated = vec![false; function.body.len()];
    for (at, inst) in function.body.iter().enumerate() {
        let Inst::Op { result, apply } = *inst else { continue };
        let work = apply.map(|operand| first_equal[operand.index()]);
        let (first, position) = *seen.entry(work).or_insert((result, at));
        first_equal[result.index()] = first;
        if position != at && apply.op.kind() == OpKind::Library {
            is_repeated[position] = true;
            is_repeated[at] = true;
        }
    }
    is_repeated
}
