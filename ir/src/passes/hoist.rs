//! Moves ops out of the loops that they do not depend on. Ops are total, so this is safe even
//! from a branch or from a loop that never turns.

use crate::function::{Function, Inst};

pub(super) fn hoist(mut function: Function) -> Function {
    // How many loops enclose each value, once it has been moved.
    let mut depths = vec![0; function.values.len()];
    let mut open_loops: Vec<usize> = Vec::new();
    let mut placed: Vec<((usize, bool), Inst)> = Vec::with_capacity(function.body.len());
    for (at, inst) in function.body.drain(..).enumerate() {
        match inst {
            Inst::Loop { .. } => open_loops.push(at),
            Inst::EndLoop { .. } => drop(open_loops.pop()),
            _ => {}
        }
        let mut depth = open_loops.len();
        if matches!(inst, Inst::Op { .. }) {
            depth = depth.min(inst.operands().map(|v| depths[v.index()]).max().unwrap_or(0));
        }
        inst.results().iter().for_each(|value| depths[value.index()] = depth);
        let place = open_loops.get(depth).map_or((at, true), |&start| (start, false));
        placed.push((place, inst));
    }
    placed.sort_by_key(|(place, _)| *place);
    function.body = placed.into_iter().map(|(_, inst)| inst).collect();
    function
}
