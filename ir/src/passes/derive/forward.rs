//! Forward differentiation, through branches, loops and recursive calls.

use rustc_hash::FxHashMap;

use super::NotDifferentiable;
use super::activity::{Variant, active_values};
use crate::builder::Builder;
use crate::function::{Apply, Function, Inst};
use crate::module::{Callee, FuncId, Module, Signature};
use crate::op::{Derivative, Op, OpKind};
use crate::passes::replay::Replay;
use crate::passes::{builder_for, checked};
use crate::span::Span;
use crate::value::{Type, Value};

/// Adds a function with the parameters of `function` that returns each result's derivative with
/// respect to the parameter at `wrt`. What is loaded from a buffer counts as constant.
pub fn differentiate(
    module: &mut Module,
    function: FuncId,
    wrt: usize,
) -> Result<FuncId, NotDifferentiable> {
    let signature = module.signature(function).clone();
    let seeds: Vec<bool> = (0..signature.params.len()).map(|at| at == wrt).collect();
    let activity = active_values(module, (function, seeds.clone()));
    let mut work = Work { module, made: FxHashMap::default(), pending: Vec::new() };
    let paired = work.paired(function, seeds);
    while let Some((id, variant)) = work.pending.pop() {
        let missing = || NotDifferentiable(work.module.signature(variant.0).name.clone());
        let source = work.module.body(variant.0).ok_or_else(missing)?.clone();
        let body = work.pair(&source, &activity[&variant])?;
        work.module.define(id, body);
    }
    let mut b = Builder::new(&signature.params);
    let mut args: Vec<Value> = (0..signature.params.len()).map(|at| b.param(at)).collect();
    args.push(b.float(1.0));
    let results = b.call(module, paired, &args, Span::NONE);
    let derivative = b.finish(&results[signature.results.len()..]);
    Ok(module.add(&format!("d_{}", signature.name), derivative))
}

struct Work<'a> {
    module: &'a mut Module,
    made: FxHashMap<Variant, FuncId>,
    pending: Vec<(FuncId, Variant)>,
}

impl Work<'_> {
    /// Declares the variant of `source` that also takes a tangent for each active parameter, and
    /// also returns one for each result.
    fn paired(&mut self, source: FuncId, active: Vec<bool>) -> FuncId {
        *self.made.entry((source, active.clone())).or_insert_with(|| {
            let Signature { name, mut params, mut results } = self.module.signature(source).clone();
            params.extend(active.iter().filter(|&&is| is).map(|_| Type::F64));
            results.resize(2 * results.len(), Type::F64);
            let id = self.module.declare(Signature { name, params, results });
            self.pending.push((id, (source, active)));
            id
        })
    }

    /// `active` has an entry for each value of `source`.
    fn pair(&mut self, source: &Function, active: &[bool]) -> Result<Function, NotDifferentiable> {
        let seeded: Vec<usize> = (0..source.param_count).filter(|&at| active[at]).collect();
        let mut b = builder_for(source, seeded.len());
        // The constant zero stands for "does not depend on it", and is never multiplied.
        let zero = b.float(0.0);
        let mut tangents = vec![zero; source.values.len()];
        for (position, &at) in seeded.iter().enumerate() {
            tangents[at] = b.param(source.param_count + position);
        }
        // Values that are active only on some paths or iterations, and elsewhere have a tangent of 0.
        let mut is_gated = vec![false; source.values.len()];
        let no_calls = Module::default();
        let mut copy = Replay::of_params(&no_calls, source);
        for inst in &source.body {
            let mut operands: Vec<Value> = inst.operands().map(|v| copy.value(&mut b, v)).collect();
            let slopes: Vec<Value> = inst.operands().map(|v| tangents[v.index()]).collect();
            let results = match inst {
                Inst::Op { apply, .. } => {
                    let apply = Apply::new(apply.op, apply.accuracy, &operands);
                    let result = b.apply(apply);
                    let gates: Vec<bool> = inst.operands().map(|v| is_gated[v.index()]).collect();
                    vec![result, tangent(&mut b, apply, result, &slopes, &gates)?]
                }
                Inst::Call { callee, span, .. } => {
                    let passed: Vec<bool> = inst.operands().map(|v| active[v.index()]).collect();
                    operands
                        .extend(slopes.iter().zip(&passed).filter(|(_, is)| **is).map(|(s, _)| s));
                    let callee = self.callee_for(*callee, passed)?;
                    b.call(self.module, callee, &operands, *span)
                }
                Inst::Else { .. }
                | Inst::EndIf { .. }
                | Inst::Loop { .. }
                | Inst::EndLoop { .. } => {
                    operands.extend(slopes);
                    copy.inst_on(&mut b, inst, operands)
                }
                _ => copy.inst_on(&mut b, inst, operands),
            };
            copy.bind(inst.results(), &results);
            let is_choice = match inst {
                Inst::Op { apply, .. } => apply.op.derivative() == Derivative::Chosen,
                _ => matches!(inst, Inst::EndIf { .. } | Inst::Loop { .. }),
            };
            let gated =
                is_choice || inst.operands().all(|v| is_gated[v.index()] || !active[v.index()]);
            for (value, &slope) in inst.results().iter().zip(&results[inst.results().len()..]) {
                if active[value.index()] {
                    tangents[value.index()] = slope;
                    is_gated[value.index()] = gated;
                }
            }
        }
        let mut results = copy.values(&mut b, &source.results);
        results.extend(source.results.iter().map(|value| tangents[value.index()]));
        Ok(checked("differentiation", self.module, b.finish(&results)))
    }

    fn callee_for(
        &mut self,
        callee: Callee,
        active: Vec<bool>,
    ) -> Result<Callee, NotDifferentiable> {
        match callee {
            _ if !active.contains(&true) => Ok(callee),
            Callee::Function(id) => Ok(self.paired(id, active).into()),
            _ => Err(NotDifferentiable(self.module.signature(callee).name.clone())),
        }
    }
}

fn tangent(
    b: &mut Builder,
    apply: Apply,
    result: Value,
    slopes: &[Value],
    gates: &[bool],
) -> Result<Value, NotDifferentiable> {
    let zero = b.float(0.0);
    match apply.op.derivative() {
        _ if slopes.iter().all(|&slope| slope == zero) => Ok(zero),
        Derivative::Zero => Ok(zero),
        Derivative::Unknown => Err(NotDifferentiable(apply.op.name().to_owned())),
        Derivative::Chosen => Ok(chosen_tangent(b, apply, result, slopes)),
        Derivative::Partials(partials) => {
            let operands = [apply.operands(), &[result]].concat();
            let mut sum = None;
            for (at, &slope) in slopes.iter().enumerate().filter(|(_, s)| **s != zero) {
                let partial = b.postfix(partials[at], apply.accuracy, &operands);
                let mut term = b.mul(partial, slope);
                if gates[at] && has_poles(apply.op) {
                    let is_shut = b.eq(slope, zero);
                    term = b.select(is_shut, zero, term);
                }
                sum = Some(sum.map_or(term, |sum| b.add(sum, term)));
            }
            Ok(sum.unwrap_or(zero))
        }
    }
}

/// Whether a partial of `op` can be infinite or NaN where its operands are finite.
fn has_poles(op: Op) -> bool {
    op.kind() == OpKind::Library || matches!(op, Op::Div | Op::Sqrt)
}

pub(super) fn chosen_tangent(
    b: &mut Builder,
    apply: Apply,
    result: Value,
    slopes: &[Value],
) -> Value {
    let first = apply.operands()[0];
    match apply.op {
        Op::Select => b.select(first, slopes[1], slopes[2]),
        Op::RowSum => b.op(Op::RowSum, slopes),
        Op::RowMin | Op::RowMax => {
            let is_chosen = b.eq(first, result);
            let zero = b.float(0.0);
            let terms = [b.select(is_chosen, slopes[0], zero), b.one_if(is_chosen)];
            let [total, ties] = terms.map(|term| b.op(Op::RowSum, &[term]));
            b.div(total, ties)
        }
        _ => {
            let is_first = b.eq(first, result);
            b.select(is_first, slopes[0], slopes[1])
        }
    }
}
