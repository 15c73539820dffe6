//! Which functions reach which.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Program;
use crate::function::Inst;
use crate::module::{Callee, FuncId, Module};

/// The functions that one entry reaches.
pub(super) struct CallGraph {
    /// Callees before their callers, but for cycles.
    pub order: Vec<FuncId>,
    /// At least one function of every cycle.
    pub cycle_heads: FxHashSet<FuncId>,
    /// How many calls name each function.
    pub call_sites: FxHashMap<FuncId, usize>,
}

impl CallGraph {
    pub fn new(module: &Module, entry: FuncId) -> CallGraph {
        let mut order = Vec::new();
        let mut cycle_heads = FxHashSet::default();
        let mut call_sites = FxHashMap::from_iter([(entry, 1)]);
        let mut in_progress = FxHashSet::from_iter([entry]);
        let mut path = vec![(entry, module.function(entry).callees())];
        while let Some((caller, callees)) = path.last_mut() {
            match callees.next() {
                Some(Callee::Function(callee)) => {
                    let sites = call_sites.entry(callee).or_default();
                    *sites += 1;
                    if *sites == 1 {
                        in_progress.insert(callee);
                        path.push((callee, module.function(callee).callees()));
                    } else if in_progress.contains(&callee) {
                        cycle_heads.insert(callee);
                    }
                }
                Some(_) => {}
                None => {
                    in_progress.remove(caller);
                    order.push(*caller);
                    path.pop();
                }
            }
        }
        CallGraph { order, cycle_heads, call_sites }
    }

    /// The functions that are part of a cycle: those that reach one which does not come earlier.
    pub fn recursive(&self, module: &Module) -> FxHashSet<FuncId> {
        let mut latest: FxHashMap<FuncId, usize> = self.order.iter().copied().zip(0..).collect();
        let mut recursive = FxHashSet::default();
        for (place, &id) in self.order.iter().enumerate() {
            let reached = module.function(id).callees().filter_map(|callee| match callee {
                Callee::Function(callee) => Some(latest[&callee]),
                _ => None,
            });
            if let Some(last) = reached.max().filter(|&last| last >= place) {
                latest.insert(id, last);
                recursive.insert(id);
            }
        }
        recursive
    }
}

/// The functions that `entry` reaches, as a program of their own.
pub(super) fn extract(module: &Module, entry: FuncId) -> Program {
    let order = CallGraph::new(module, entry).order;
    let mut extracted = module.without_functions();
    let renamed: FxHashMap<FuncId, FuncId> =
        order.iter().map(|&id| (id, extracted.declare(module.signature(id).clone()))).collect();
    for id in order {
        let mut function = module.function(id).clone();
        for inst in &mut function.body {
            if let Inst::Call { callee: Callee::Function(callee), .. } = inst {
                *callee = renamed[callee];
            }
        }
        extracted.define(renamed[&id], function);
    }
    Program { module: extracted, entry: renamed[&entry] }
}
