//! Orders things by what they depend on.

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{GroupId, Model, Phase, VariableId};

pub struct Ordered<T> {
    /// Each node after its inputs, except where that would close a cycle.
    pub order: Vec<T>,
    /// The nodes that come too late for some reader. Every cycle holds one.
    pub cycle_heads: FxHashSet<T>,
}

/// Orders all that `roots` reach, without recursion.
pub fn post_order<T: Copy + Eq + Hash>(
    roots: impl IntoIterator<Item = T>,
    inputs: impl Fn(T) -> Vec<T>,
) -> Ordered<T> {
    let mut ordered = Ordered { order: Vec::new(), cycle_heads: FxHashSet::default() };
    let mut is_done = FxHashMap::default();
    let mut open = vec![(None, roots.into_iter().collect::<Vec<_>>().into_iter())];
    while let Some((node, pending)) = open.last_mut() {
        match pending.next().map(|next| (next, is_done.get(&next))) {
            Some((next, None)) => {
                is_done.insert(next, false);
                open.push((Some(next), inputs(next).into_iter()));
            }
            Some((next, Some(false))) => drop(ordered.cycle_heads.insert(next)),
            Some((_, Some(true))) => {}
            None => {
                ordered.order.extend(*node);
                is_done.extend(node.map(|node| (node, true)));
                open.pop();
            }
        }
    }
    ordered
}

impl Model {
    /// The order in which an instance's variables start. A cycle is entered at a state variable.
    pub(crate) fn init_order(&self, group: GroupId) -> Vec<VariableId> {
        let mut roots = self.groups[group].variables.clone();
        roots.sort_by_key(|&variable| !self.variables[variable].is_state);
        post_order(roots, |variable| self.local_inputs(variable, Phase::Init)).order
    }

    /// The order in which `roots`, and the temporaries that they read, are computed in a step.
    pub(crate) fn step_order(
        &self,
        roots: impl IntoIterator<Item = VariableId>,
    ) -> Ordered<VariableId> {
        post_order(roots, |variable| {
            let mut inputs = self.local_inputs(variable, Phase::Step);
            inputs.retain(|&input| self.variables[input].is_temporary());
            inputs
        })
    }
}
