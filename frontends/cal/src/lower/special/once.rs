//! Does a job that has no records by unfolding it, since the builder then folds it all.
//!
//! That visits only what the job really evaluates, and makes no code. So it is many times sooner
//! than general code for the short expressions of `ev`, `icalc` and `rcalc -n`, and for constants.

use exprc_ir::{Limit, Memory};

use super::{Plan, Unfolder};
use crate::lower::Job;
use crate::lower::layout::{Cell, SETTLED};
use crate::syntax::program::Program;

/// Compiling pays for a job that visits more expressions.
const VISITS: u64 = 20_000;
/// General code makes fewer calls than this for each expression.
const CALLS_PER_VISIT: u64 = 4;

/// The job's results, with its variables left in `state` as general code would leave them. It is
/// `None`, and `state` is untouched, if the job is long or meets anything unusual.
pub fn fold(program: &Program, job: Job, state: &mut Memory) -> Option<Vec<f64>> {
    let limits = [Limit::Steps, Limit::CallDepth, Limit::Growth].map(|it| program.limits.get(it));
    let budget = limits.into_iter().fold(VISITS, |most, limit| most.min(limit / CALLS_PER_VISIT));
    let mut plan = Plan { folding_budget: Some(budget as usize), ..Plan::default() };
    let mut unfolder = Unfolder::new(program, job, &[], state, &mut plan);
    let outcomes = job.results.iter().map(|&result| unfolder.expr(result, None).ok());
    let outcomes: Vec<_> = outcomes.collect::<Option<_>>()?;
    let known = |outcome: super::Outcome| {
        let is_clean = unfolder.b.as_constant(outcome.needs_general) == Some(false);
        unfolder.b.as_constant::<f64>(outcome.value).filter(|_| is_clean)
    };
    let results = outcomes.into_iter().map(known).collect::<Option<_>>()?;
    let variables = unfolder.variables.iter().map(|(&id, it)| Some((id, known(it.outcome)?)));
    for (id, value) in variables.collect::<Option<Vec<_>>>()? {
        let is_constant = program.definition(id).is_constant;
        Cell::Value(id).set(state, value.to_bits() as i64);
        Cell::Stamp(id).set(state, if is_constant { SETTLED } else { Cell::Clock.get(state) });
    }
    Some(results)
}
