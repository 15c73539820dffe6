//! Moves ops out of the loops that they do not depend on. Ops are total, so this is safe even
//! from a branch or from a loop that never runs.

use crate::function::{Function, Inst};

pub(super) fn hoist(mut function: Function) -> Function {
    // How many loops enclose each value, once it has been moved.
    let mut depths = vec![0; function.values.len()];
    // Where each open loop starts, and the ops that go just before each instruction.
    let mut open_loops: Vec<usize> = Vec::new();
    let mut moved_before: Vec<Vec<Inst>> = vec![Vec::new(); function.body.len()];
    let mut staying = Vec::with_capacity(function.body.len());
    for (at, inst) in std::mem::take(&mut function.body).into_iter().enumerate() {
        match inst {
            Inst::Loop { .. } => open_loops.push(at),
            Inst::EndLoop { .. } => drop(open_loops.pop()),
            _ => {}
        }
        let mut depth = open_loops.len();
        if matches!(inst, Inst::Op { .. }) {
            depth = depth.min(inst.operands().map(|v| depths[v.index()]).max().unwrap_or(0));
        }
        for value in inst.results() {
            depths[value.index()] = depth;
        }
        match open_loops.get(depth) {
            Some(&outermost_left) => moved_before[outermost_left].push(inst),
            None => staying.push((at, inst)),
        }
    }
    for (at, inst) in staying {
        function.body.append(&mut moved_before[at]);
        function.body.push(inst);
    }
    function
}
