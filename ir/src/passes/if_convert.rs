//! Turns short pure branches into selects, which cannot be mispredicted.

use super::builder_for;
use super::replay::Replay;
use crate::function::{Function, Inst};
use crate::module::Module;
use crate::op::{Op, OpKind};

/// The most cheap ops, over both arms, that are worth running in place of one branch.
const MAX_COST: usize = 6;

pub(super) fn if_convert(module: &Module, function: &Function) -> Function {
    let convertible = convertible_ifs(function);
    let mut builder = builder_for(function, 0);
    let mut copy = Replay::of_params(module, function);
    for (inst, convert) in function.body.iter().zip(convertible) {
        match inst {
            Inst::If { condition } if convert => copy.flat_if(&mut builder, *condition),
            _ => copy.inst(&mut builder, inst),
        }
    }
    copy.finish(builder)
}

fn convertible_ifs(function: &Function) -> Vec<bool> {
    let mut convertible = vec![false; function.body.len()];
    let mut open: Vec<(usize, usize)> = Vec::new();
    let mut spent = 0;
    for (at, inst) in function.body.iter().enumerate() {
        match inst {
            Inst::If { .. } => open.push((at, spent)),
            Inst::Else { .. } => {}
            Inst::EndIf { results, .. } => {
                let (start, spent_before) = open.pop().expect("regions are balanced");
                spent += results.len();
                convertible[start] = spent - spent_before <= MAX_COST;
            }
            Inst::Op { apply, .. } if is_cheap(apply.op) => spent += 1,
            _ => spent += MAX_COST + 1,
        }
    }
    convertible
}

fn is_cheap(op: Op) -> bool {
    op.kind() != OpKind::Library && !matches!(op, Op::Div | Op::Sqrt | Op::IDiv | Op::IRem)
}
