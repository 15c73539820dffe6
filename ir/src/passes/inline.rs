//! Inlining, from the leaves up. Copying a body into its caller also propagates constants.

use super::call_graph::CallGraph;
use super::replay::Replay;
use super::{builder_for, dead_code};
use crate::function::{Function, Inst};
use crate::module::{Callee, FuncId, Module};

/// A call costs about as much as this many instructions, so such a body is always inlined.
const TINY: usize = 8;
/// The largest body with effects that is copied to several places. Larger ones gain little.
const MAX_SIZE_WITH_EFFECTS: usize = 200;
/// Pure bodies are worth more, as a kernel vectorises only when no call is left.
const MAX_PURE_SIZE: usize = 20_000;
/// How many instructions inlining may copy into one function, and in all.
const CALLER_BUDGET: usize = 60_000;
const TOTAL_BUDGET: usize = 500_000;
/// A recursive function's frame is repeated at each level, so it has to stay small.
const RECURSIVE_BUDGET: usize = 1_000;

/// `module` with the functions that `entry` reaches rebuilt, their callees inlined.
pub(super) fn inline(module: &Module, entry: FuncId) -> Module {
    let graph = CallGraph::new(module, entry);
    let mut inliner = Inliner { module: module.clone(), graph: &graph, budget: TOTAL_BUDGET };
    let recursive = graph.recursive(module);
    for &id in &graph.order {
        let most = if recursive.contains(&id) { RECURSIVE_BUDGET } else { CALLER_BUDGET };
        let rebuilt = inliner.rebuild(module.function(id), most);
        inliner.module.define(id, dead_code::prune(module, &rebuilt));
    }
    inliner.module
}

struct Inliner<'a> {
    module: Module,
    graph: &'a CallGraph,
    budget: usize,
}

impl Inliner<'_> {
    fn rebuild(&mut self, function: &Function, most: usize) -> Function {
        let mut builder = builder_for(function, 0);
        let mut copy = Replay::of_params(&self.module, function);
        let allowed = self.budget.min(most);
        let mut copied = 0;
        for inst in &function.body {
            match inst {
                Inst::Call { results, callee: Callee::Function(id), args, .. }
                    if self.is_worth_inlining(*id, allowed.saturating_sub(copied)) =>
                {
                    let callee = self.module.function(*id);
                    let args = copy.values(&mut builder, args);
                    let mut inner = Replay::new(&self.module, callee, &args);
                    callee.body.iter().for_each(|inst| inner.inst(&mut builder, inst));
                    copy.bind(results, &inner.values(&mut builder, &callee.results));
                    copied += callee.body.len();
                }
                _ => copy.inst(&mut builder, inst),
            }
        }
        self.budget = self.budget.saturating_sub(copied);
        copy.finish(builder)
    }

    fn is_worth_inlining(&self, id: FuncId, room: usize) -> bool {
        let body = &self.module.function(id).body;
        if self.graph.cycle_heads.contains(&id) || body.len() > room.max(TINY) {
            return false;
        }
        body.len() <= MAX_SIZE_WITH_EFFECTS
            || self.graph.call_sites[&id] == 1
            || body.len() <= MAX_PURE_SIZE && !body.iter().any(Inst::stores_or_calls_host)
    }
}
