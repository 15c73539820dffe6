//! Removes what no result or effect needs, and numbers the remaining values densely.

use crate::function::{Extent, Function, Inst};
use crate::module::Module;
use crate::value::Value;

/// `function` without its unused pure work. What may fail or never end is kept.
pub(super) fn prune(module: &Module, function: &Function) -> Function {
    keep(function, |inst| match inst {
        Inst::Call { callee, .. } => !module.is_pure_extern(*callee),
        Inst::Load { .. } | Inst::Store { .. } | Inst::Trap { .. } | Inst::Loop { .. } => true,
        _ => false,
    })
}

/// Only the instructions that the results are computed from.
pub(super) fn slice(function: &Function) -> Function {
    keep(function, |_| false)
}

fn keep(function: &Function, is_root: impl Fn(&Inst) -> bool) -> Function {
    let mut marker = Marker::new(function);
    marker.pending.extend(function.results.iter().map(|&value| Need::Value(value)));
    let roots = function.body.iter().enumerate().filter(|(_, inst)| is_root(inst));
    marker.pending.extend(roots.map(|(at, _)| Need::Inst(at)));
    while let Some(need) = marker.pending.pop() {
        match need {
            Need::Value(value) => marker.mark_value(value),
            Need::Inst(at) => marker.mark_inst(at),
        }
    }
    marker.sweep()
}

enum Need {
    Value(Value),
    Inst(usize),
}

struct Marker<'a> {
    function: &'a Function,
    extents: Vec<Extent>,
    /// For each value, its instruction and its position among that one's results.
    definitions: Vec<Option<(u32, u32)>>,
    /// For each instruction, where the region around it starts.
    parents: Vec<Option<u32>>,
    live_values: Vec<bool>,
    live_insts: Vec<bool>,
    pending: Vec<Need>,
}

impl<'a> Marker<'a> {
    fn new(function: &'a Function) -> Marker<'a> {
        let mut definitions = vec![None; function.values.len()];
        let mut parents = Vec::with_capacity(function.body.len());
        let mut open = Vec::new();
        for (at, inst) in (0..).zip(&function.body) {
            parents.push(open.last().copied());
            match inst {
                Inst::If { .. } | Inst::Loop { .. } => open.push(at),
                Inst::EndIf { .. } | Inst::EndLoop { .. } => drop(open.pop()),
                _ => {}
            }
            for (position, value) in (0..).zip(inst.results()) {
                definitions[value.index()] = Some((at, position));
            }
        }
        Marker {
            function,
            extents: function.extents(),
            definitions,
            parents,
            live_values: vec![false; function.values.len()],
            live_insts: vec![false; function.body.len()],
            pending: Vec::new(),
        }
    }

    fn mark_value(&mut self, value: Value) {
        if std::mem::replace(&mut self.live_values[value.index()], true) {
            return;
        }
        let Some((at, position)) = self.definitions[value.index()] else { return };
        let (at, extent) = (at as usize, self.extents[at as usize]);
        self.pending.push(Need::Inst(at));
        let sources = match self.function.body[at] {
            Inst::EndIf { .. } => [extent.middle, extent.end],
            Inst::Loop { .. } => [extent.start, extent.end],
            _ => return,
        };
        for source in sources {
            let passed = self.function.body[source].operands().nth(position as usize);
            self.pending.extend(passed.map(Need::Value));
        }
    }

    fn mark_inst(&mut self, at: usize) {
        if std::mem::replace(&mut self.live_insts[at], true) {
            return;
        }
        self.pending.extend(self.parents[at].map(|start| Need::Inst(start as usize)));
        let inst = &self.function.body[at];
        if matches!(inst, Inst::If { .. } | Inst::Loop { .. }) {
            let Extent { middle, end, .. } = self.extents[at];
            self.pending.extend([Need::Inst(middle), Need::Inst(end)]);
        }
        if !passes_values(inst) {
            self.pending.extend(inst.operands().map(Need::Value));
            inst.results().iter().for_each(|value| self.live_values[value.index()] = true);
        }
    }

    fn sweep(&self) -> Function {
        let source = self.function;
        let mut swept = Function { param_count: source.param_count, ..Function::default() };
        let mut renamed = vec![Value(u32::MAX); source.values.len()];
        for (index, info) in source.values.iter().enumerate() {
            if index < source.param_count || self.live_values[index] {
                renamed[index] = swept.add_value(info.ty, info.constant);
            }
        }
        for (at, inst) in source.body.iter().enumerate().filter(|(at, _)| self.live_insts[*at]) {
            let mut inst = inst.clone();
            if passes_values(&inst) {
                self.drop_dead_positions(&mut inst, self.extents[at]);
            }
            inst.map_operands(|value| renamed[value.index()]);
            inst.results_mut().iter_mut().for_each(|value| *value = renamed[value.index()]);
            swept.body.push(inst);
        }
        swept.results = source.results.iter().map(|value| renamed[value.index()]).collect();
        swept
    }

    fn drop_dead_positions(&self, inst: &mut Inst, extent: Extent) {
        let body = &self.function.body;
        let is_loop = matches!(body[extent.start], Inst::Loop { .. });
        let receivers = body[if is_loop { extent.start } else { extent.end }].results();
        let retain = |list: &mut Vec<Value>| {
            let mut live = receivers.iter().map(|value| self.live_values[value.index()]);
            list.retain(|_| live.next() == Some(true));
        };
        match inst {
            Inst::Else { yields: list } | Inst::EndLoop { next: list } => retain(list),
            Inst::EndIf { results: defined, yields: given }
            | Inst::Loop { params: defined, inits: given } => {
                [defined, given].into_iter().for_each(retain)
            }
            _ => {}
        }
    }
}

/// Whether each operand of `inst` matters only if the value that it becomes does.
fn passes_values(inst: &Inst) -> bool {
    matches!(
        inst,
        Inst::Else { .. } | Inst::EndIf { .. } | Inst::Loop { .. } | Inst::EndLoop { .. }
    )
}
