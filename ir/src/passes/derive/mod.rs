//! Automatic differentiation, on the op table's partials.
//!
//! `forward` costs a pass for each parameter, and `reverse` a sweep for each result.

mod activity;
mod forward;
mod loops;
mod reverse;
mod tape;

use std::fmt;

pub use self::forward::differentiate;
use super::call_graph::CallGraph;
use super::{Program, builder_for, dead_code, inline};
use crate::function::Inst;
use crate::module::{Callee, FuncId, Module};
use crate::op::OpKind;
use crate::span::Span;
use crate::value::Value;

/// Reverse mode never pays for this few variables.
const MAX_ALWAYS_FORWARD: usize = 2;
/// Going back through a loop costs about as much as this many passes forward.
const LOOP_REVERSAL_COST: usize = 6;

/// The name of a function that has no known derivative.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NotDifferentiable(pub String);

impl fmt::Display for NotDifferentiable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot differentiate through `{}`", self.0)
    }
}

impl std::error::Error for NotDifferentiable {}

/// Adds a function with the parameters of `function` that returns, for each result in turn, its
/// derivative with respect to each parameter in `wrt`. It takes the mode that costs less. What is
/// loaded from a buffer counts as constant, so a load to differentiate by must become a parameter.
pub fn jacobian(
    module: &mut Module,
    function: FuncId,
    wrt: &[usize],
) -> Result<FuncId, NotDifferentiable> {
    let name = format!("d_{}", module.signature(function).name);
    let inlined = (wrt.len() > MAX_ALWAYS_FORWARD).then(|| inlined(module, function));
    let derivative = match inlined {
        Some(inlined) if is_reverse_cheaper(&inlined, wrt.len()) => {
            // The functions are the caller's again, but for those that this adds.
            let body = inlined.function().clone();
            let entry = module.add(&name, body);
            reverse::jacobian(module, entry, wrt)?
        }
        _ => {
            let mut b = builder_for(module.function(function), 0);
            let args: Vec<Value> = module.function(function).params().collect();
            let mut columns = Vec::with_capacity(wrt.len());
            for &at in wrt {
                let slopes = differentiate(module, function, at)?;
                columns.push(b.call(module, slopes, &args, Span::NONE));
            }
            let rows = 0..module.signature(function).results.len();
            let slopes = rows.flat_map(|row| columns.iter().map(move |column| column[row]));
            b.finish(&slopes.collect::<Vec<_>>())
        }
    };
    Ok(module.add(&name, derivative))
}

fn inlined(module: &Module, entry: FuncId) -> Program {
    let function = module.function(entry);
    if function.callees().any(|callee| matches!(callee, Callee::Function(_))) {
        return Program { module: inline::inline(module, entry), entry };
    }
    let mut module = module.clone();
    module.define(entry, dead_code::prune(&module, function));
    Program { module, entry }
}

/// How many sweeps reverse mode needs, if it can serve. It runs some code twice, which must have
/// no effects, and it takes both arms of a branch, which must not reduce.
fn reverse_sweeps(program: &Program) -> Option<usize> {
    let mut sweeps = program.function().results.len();
    for id in CallGraph::new(&program.module, program.entry).order {
        let mut depth = usize::from(id != program.entry);
        for inst in &program.module.function(id).body {
            match inst {
                Inst::If { .. } | Inst::Loop { .. } => depth += 1,
                Inst::EndIf { .. } | Inst::EndLoop { .. } => depth -= 1,
                Inst::Op { apply, .. } if apply.op.kind() == OpKind::Reduction => {
                    sweeps += (depth == 0).then_some(1)?;
                }
                Inst::Call { callee: Callee::Function(_), .. } => {}
                Inst::Call { callee, .. } if !program.module.is_pure_extern(*callee) => {
                    return None;
                }
                Inst::Store { .. } => return None,
                _ => {}
            }
        }
    }
    Some(sweeps)
}

fn is_reverse_cheaper(program: &Program, passes: usize) -> bool {
    let Some(sweeps) = reverse_sweeps(program) else { return false };
    if program.function().body.iter().any(|inst| matches!(inst, Inst::Loop { .. })) {
        return passes > LOOP_REVERSAL_COST * sweeps;
    }
    // A sweep visits only what its result depends on, and a pass copies everything.
    4 * passes > sweeps
}
