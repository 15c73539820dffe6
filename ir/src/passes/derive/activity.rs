//! Finds the *active* values: those whose derivative with respect to some parameters can be other
//! than zero. The rest need no tangent, and must not get one: zero times the infinite slope of
//! `sqrt(i)` at `i = 0` would be NaN.
//!
//! Activity only spreads, through ops, around loops and out of calls, so repeating the search until
//! nothing changes finds the least solution.

use rustc_hash::FxHashMap;

use crate::function::{Function, Inst};
use crate::module::{Callee, FuncId, Module};
use crate::op::Derivative;
use crate::value::{Type, Value};

/// A function, and which of its parameters are active.
pub(super) type Variant = (FuncId, Vec<bool>);

/// Whether each value is active, in `root` and in every variant that it calls.
pub(super) fn active_values(module: &Module, root: Variant) -> FxHashMap<Variant, Vec<bool>> {
    let mut search = Search { module, found: FxHashMap::default(), order: Vec::new(), grew: false };
    search.results_of(root);
    while std::mem::take(&mut search.grew) {
        // Calls carry activity down to the callees, and results carry it back.
        let mut visited = 0;
        while visited < search.order.len() {
            search.spread(visited);
            visited += 1;
        }
        for at in (0..visited).rev() {
            search.spread(at);
        }
    }
    search.found
}

struct Search<'a> {
    module: &'a Module,
    found: FxHashMap<Variant, Vec<bool>>,
    order: Vec<Variant>,
    grew: bool,
}

impl Search<'_> {
    /// Whether each result is known to be active so far.
    fn results_of(&mut self, variant: Variant) -> Vec<bool> {
        let Some(function) = self.module.body(variant.0) else {
            return vec![true; self.module.signature(variant.0).results.len()];
        };
        let active = self.found.entry(variant).or_insert_with_key(|variant| {
            self.order.push(variant.clone());
            self.grew = true;
            let mut active = variant.1.clone();
            active.resize(function.values.len(), false);
            active
        });
        function.results.iter().map(|result| active[result.index()]).collect()
    }

    fn spread(&mut self, at: usize) {
        let variant = self.order[at].clone();
        let function = self.module.function(variant.0);
        let mut active = self.found[&variant].clone();
        let extents = function.extents();
        for (inst, extent) in function.body.iter().zip(extents) {
            let reads: Vec<bool> = inst.operands().map(|value| active[value.index()]).collect();
            if !reads.contains(&true) {
                continue;
            }
            let (receiver, passed) = match inst {
                Inst::Op { apply, .. } => (inst, vec![apply.op.derivative() != Derivative::Zero]),
                Inst::Call { callee: Callee::Function(id), .. } => {
                    (inst, self.results_of((*id, reads)))
                }
                Inst::Call { .. } => (inst, vec![true]),
                Inst::Else { .. } | Inst::EndIf { .. } => (&function.body[extent.end], reads),
                Inst::Loop { .. } | Inst::EndLoop { .. } => (&function.body[extent.start], reads),
                _ => continue,
            };
            self.grew |= activate(function, &mut active, receiver.results(), &passed);
        }
        self.found.insert(variant, active);
    }
}

/// Says whether any value became active.
fn activate(function: &Function, active: &mut [bool], values: &[Value], passed: &[bool]) -> bool {
    let mut grew = false;
    for (&value, &is_passed) in values.iter().zip(passed) {
        if is_passed && function.type_of(value) == Type::F64 {
            grew |= !std::mem::replace(&mut active[value.index()], true);
        }
    }
    grew
}
