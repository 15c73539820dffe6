//! Splits a row function that holds reductions, such as `x - mean(x)`, into passes over the rows.

use std::fmt;

use super::replay::Replay;
use super::{Program, builder_for, dead_code};
use crate::function::{Function, Inst};
use crate::limits::{Limit, LimitExceeded, Limits};
use crate::op::{Op, OpKind};
use crate::value::Value;

/// A row function without reductions. Each function here takes the original's parameters and
/// then every stage's totals, of which it reads only those of earlier stages.
#[derive(Clone, Debug)]
pub struct Staged {
    /// The passes over the rows that make the totals, in order.
    pub stages: Vec<Stage>,
    /// Gives the original's results.
    pub last: Function,
}

/// One pass over the rows.
#[derive(Clone, Debug)]
pub struct Stage {
    /// Gives a row's term for each total.
    pub terms: Function,
    /// The reduction that makes each total.
    pub reductions: Vec<Op>,
}

/// Why a function cannot be staged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unstageable {
    /// A reduction would need a pass over the rows for every iteration of a loop, or every call.
    Nested,
    /// Each stage is cut from a copy of the whole, and there would be too many.
    TooLarge(LimitExceeded),
}

impl fmt::Display for Unstageable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Unstageable::Nested => f.write_str(
                "a reduction over rows cannot depend on the iteration of this loop or recursion",
            ),
            Unstageable::TooLarge(exceeded) => exceeded.fmt(f),
        }
    }
}

/// Most of each copy is dropped at once, so only one value in this many counts as growth.
const COPIES_PER_GROWTH: usize = 8;

/// Stages the entry of an optimised program. A reduction in a branch covers all rows.
pub fn stage(program: &Program, limits: &Limits) -> Result<Staged, Unstageable> {
    let mut others = program.module.function_ids().filter(|&id| id != program.entry);
    if others.any(|id| program.module.function(id).body.iter().any(|i| reduction(i).is_some())) {
        return Err(Unstageable::Nested);
    }
    let mut totals = find_totals(program.function())?;
    totals.sort_by_key(|total| total.level);
    let copied = totals.last().map_or(0, |last| last.level) * program.function().values.len();
    let growth = (copied / COPIES_PER_GROWTH) as u64;
    limits.check(Limit::Growth, growth).map_err(Unstageable::TooLarge)?;
    let checked = |function| super::checked("staging", &program.module, function);
    let stages = totals.chunk_by(|a, b| a.level == b.level).map(|group| Stage {
        terms: checked(dead_code::slice(&rebuild(program, &totals, Some(group)))),
        reductions: group.iter().map(|total| total.op).collect(),
    });
    let last = checked(dead_code::prune(&program.module, &rebuild(program, &totals, None)));
    Ok(Staged { stages: stages.collect(), last })
}

struct Total {
    op: Op,
    at: usize,
    term: Value,
    /// How many passes must come before its own.
    level: usize,
}

fn reduction(inst: &Inst) -> Option<(Op, Value)> {
    match inst {
        Inst::Op { apply, .. } if apply.op.kind() == OpKind::Reduction => {
            Some((apply.op, apply.operands()[0]))
        }
        _ => None,
    }
}

fn find_totals(function: &Function) -> Result<Vec<Total>, Unstageable> {
    let extents = function.extents();
    let mut levels = vec![0; function.values.len()];
    let mut totals = Vec::new();
    let mut at = 0;
    while let Some(inst) = function.body.get(at) {
        let extent = extents[at];
        // A loop is one step: anything that it makes may depend on anything that it reads.
        let end = if matches!(inst, Inst::Loop { .. }) { extent.end } else { at };
        let step = &function.body[at..=end];
        let earlier_markers = match inst {
            Inst::EndIf { .. } => vec![&function.body[extent.start], &function.body[extent.middle]],
            _ => Vec::new(),
        };
        let reads = step.iter().chain(earlier_markers).flat_map(Inst::operands);
        let mut level = reads.map(|value| levels[value.index()]).max().unwrap_or(0);
        if let Some((op, term)) = reduction(inst) {
            totals.push(Total { op, at, term, level });
            level += 1;
        } else if step.iter().any(|inst| reduction(inst).is_some()) {
            return Err(Unstageable::Nested);
        }
        step.iter().flat_map(Inst::results).for_each(|value| levels[value.index()] = level);
        at = end + 1;
    }
    Ok(totals)
}

/// Copies the entry with parameters in place of its reductions. It returns the terms of `group`,
/// or with none its own results.
fn rebuild(program: &Program, totals: &[Total], group: Option<&[Total]>) -> Function {
    let function = program.function();
    let extents = function.extents();
    let mut builder = builder_for(function, totals.len());
    let mut copy = Replay::of_params(&program.module, function);
    for (position, total) in totals.iter().enumerate() {
        let param = builder.param(function.param_count + position);
        copy.bind(function.body[total.at].results(), &[param]);
    }
    let holds_term = |at: usize| {
        let group = group.unwrap_or(&[]);
        let next = group.get(group.partition_point(|total| total.at < at));
        next.is_some_and(|total| total.at < extents[at].end)
    };
    for (at, inst) in function.body.iter().enumerate().filter(|(_, inst)| reduction(inst).is_none())
    {
        match inst {
            Inst::If { condition } if holds_term(at) => copy.flat_if(&mut builder, *condition),
            _ => copy.inst(&mut builder, inst),
        }
    }
    let Some(group) = group else { return copy.finish(builder) };
    let terms: Vec<Value> =
        group.iter().map(|total| copy.value(&mut builder, total.term)).collect();
    builder.finish(&terms)
}
