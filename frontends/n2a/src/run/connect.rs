//! Finds the combinations of endpoints that a connection's `$p` accepts.
//!
//! A candidate is a container's row and a row for each endpoint. They are built up one endpoint at
//! a time, and evaluated in batches through the connection's own link columns.

use std::cell::RefCell;
use std::ops::Range;

use exprc_ir::{BufferId, ExprBuilder, Limit, Memory, Op, Span, Type, Value};

use super::Plan;
use super::instance::{Instance, PROBE_SEED};
use super::join::{Join, Pairing, keys};
use super::pass::{VectorPass, Writes};
use super::row::{Access, Row};
use super::skip::{Skipper, upper_bound};
use super::tuples::Tuples;
use crate::lower::{Lowering, ModuleBuilder};
use crate::model::{Endpoint, GroupId, Phase, post_order};
use crate::{Result, within};

const BATCH_ROWS: usize = 1 << 14;

/// What is known of a connection's `$p` before any candidate is.
#[derive(Clone, Copy)]
struct Odds {
    most: f64,
    is_constant: bool,
}

struct Prober<'a> {
    plan: &'a Plan,
    group: GroupId,
    odds: Odds,
    /// The container's link column, and then each endpoint's.
    links: Vec<BufferId>,
    memory: &'a mut Memory,
}

impl Plan {
    /// Fills the connection's link columns, in the order of containers and then of endpoints, and
    /// gives the count of its instances.
    pub fn connect(&self, group: GroupId, memory: &mut Memory) -> Result<usize> {
        let columns = &self.layout.groups[group];
        let links =
            [columns.container].into_iter().chain(columns.endpoints.iter().copied()).collect();
        let endpoints = self.model.groups[group].endpoints();
        let odds = self.odds(group)?;
        if odds.most == 0.0 || endpoints.iter().any(|it| self.layout.rows(it.group, memory) == 0) {
            return Ok(0);
        }
        let containers = self.model.groups[group]
            .container
            .map_or(0, |container| self.layout.rows(container, memory));
        let mut prober = Prober { plan: self, group, odds, links, memory };
        let mut tuples = Tuples::new(1);
        tuples.push([], &Vec::from_iter(0..containers as i64));
        for level in 0..endpoints.len() {
            tuples = prober.extend(&tuples, level, containers)?;
        }
        let count = tuples.len();
        tuples.move_to(&prober.links, prober.memory);
        Ok(count)
    }

    /// Lowers the connection's `$p` for a candidate.
    fn chance(
        &self,
        lowering: &mut Lowering<'_, Instance<'_, '_>>,
        group: GroupId,
    ) -> Result<Value> {
        let model = &self.model;
        let Some(rule) = model.special(group, "$p") else { return Ok(lowering.b.of(1.0)) };
        let order =
            post_order([rule], |variable| model.local_inputs(variable, Phase::Connect)).order;
        for variable in order.into_iter().filter(|&id| model.variables[id].constant().is_none()) {
            self.compute(lowering, variable)?;
        }
        Ok(lowering.environment.value(lowering.b, &[], rule).cells[0])
    }

    fn odds(&self, group: GroupId) -> Result<Odds> {
        let mut code = ModuleBuilder::new(&[Type::I64]);
        let mut row = Row::new(&self.layout, Access::Loads(code.b.param(0)));
        let chance =
            self.chance(&mut self.lowering(&mut code, &mut row, group, Phase::Connect), group)?;
        let most = upper_bound(&code.b, chance).unwrap_or(1.0);
        Ok(Odds { most, is_constant: code.b.constant_of(chance).is_some() })
    }

    fn results(&self, results: Vec<Value>) -> Writes {
        let cells = (0..).map(|at| self.layout.scratch(at)).zip(results).collect();
        Writes { cells, ..Writes::default() }
    }
}

/// Tells the connection's random numbers from all others.
fn site(group: GroupId) -> u32 {
    u32::MAX - group.into_raw().into_u32()
}

fn is_zero_or_one(b: &ExprBuilder, value: Value) -> bool {
    let choices = b
        .definition(value)
        .filter(|apply| apply.op == Op::Select)
        .map_or([value; 3], |apply| apply.slots());
    choices[1..].iter().all(|&choice| matches!(b.as_constant::<f64>(choice), Some(0.0 | 1.0)))
}

impl Prober<'_> {
    /// Adds endpoint `level` to each of `prefixes`. After the last, only the accepted are kept.
    fn extend(&mut self, prefixes: &Tuples, level: usize, containers: usize) -> Result<Tuples> {
        let Plan { model, layout, .. } = self.plan;
        let endpoints = model.groups[self.group].endpoints();
        let ranges: Vec<Range<i64>> =
            (0..containers).map(|container| self.choices(&endpoints[level], container)).collect();
        let mut join = if level == 0 { None } else { self.join(prefixes, level, &ranges)? };
        let is_last = level + 1 == endpoints.len();
        let Odds { most, is_constant } = self.odds;
        let skips = is_last && join.is_none() && !model.is_classic && most < 1.0;
        let seed = self.plan.options.seed ^ PROBE_SEED;
        let mut skipper = skips
            .then(|| Skipper::new(most, seed, site(self.group), &self.plan.runtime))
            .transpose()?;
        let needs_filter = is_last && !(skips && is_constant);
        let mut filter =
            needs_filter.then(|| self.filter(if skips { most } else { 1.0 })).transpose()?;

        let mut kept = Tuples::new(level + 2);
        let mut batch = Tuples::new(level + 2);
        let mut matches = Vec::new();
        for at in 0..prefixes.len() {
            matches.clear();
            let container = prefixes.container(at);
            let candidates = ranges[container as usize].clone();
            match (&mut join, &mut skipper) {
                (Some(join), _) => join.matches(at, container, &mut matches),
                (None, Some(skipper)) => skipper.take(candidates, &mut matches)?,
                (None, None) => matches.extend(candidates),
            }
            for rows in matches.chunks(BATCH_ROWS) {
                self.memory.steps += rows.len() as u64;
                within(&self.plan.runtime.limits, Limit::Steps, self.memory.steps, Span::NONE)?;
                if filter.is_some() { &mut batch } else { &mut kept }.push(prefixes.get(at), rows);
                if let Some(filter) = filter.as_mut().filter(|_| batch.len() >= BATCH_ROWS) {
                    self.sift(&mut batch, filter, &mut kept)?;
                }
                // The other columns of so many instances will need this much room at the least.
                layout.check_room(model, self.group, kept.len())?;
            }
        }
        filter.map_or(Ok(()), |mut filter| self.sift(&mut batch, &mut filter, &mut kept))?;
        Ok(kept)
    }

    /// Moves the candidates that `filter` accepts from `batch` to `kept`, and drops the others.
    fn sift(
        &mut self,
        batch: &mut Tuples,
        filter: &mut VectorPass,
        kept: &mut Tuples,
    ) -> Result<()> {
        let verdicts = self.evaluate(filter, batch)?.swap_remove(0);
        for (at, _) in verdicts.into_iter().enumerate().filter(|&(_, verdict)| verdict != 0.0) {
            kept.push_from(batch, at);
        }
        batch.clear();
        Ok(())
    }

    /// The rows that an endpoint may take in one container.
    fn choices(&self, endpoint: &Endpoint, container: usize) -> Range<i64> {
        let Plan { model, layout, .. } = self.plan;
        let links = endpoint.anchor.iter().filter_map(|&hop| layout.link(hop));
        let anchor = links.fold(container as i64, |row, link| self.memory.ints(link)[row as usize]);
        let sizes = endpoint.descent.iter().filter_map(|&group| model.groups[group].size());
        let count = sizes.product::<usize>() as i64;
        anchor * count..(anchor + 1) * count
    }

    /// An index of the endpoint's rows, if `$p` equates something of theirs with the earlier ones.
    fn join(
        &mut self,
        prefixes: &Tuples,
        level: usize,
        ranges: &[Range<i64>],
    ) -> Result<Option<Join>> {
        let (mut pass, pairings) = self.keys(level)?;
        if pass.outputs.is_empty() {
            return Ok(None);
        }
        let count = ranges.iter().map(|range| (range.end - range.start) as usize).sum();
        self.plan.layout.check_room(&self.plan.model, self.group, count)?;
        let mut choices = Tuples::new(level + 2);
        let mut places = Vec::with_capacity(count);
        for (container, range) in (0..).zip(ranges) {
            choices.push([container], &Vec::from_iter(range.clone()));
            places.extend(range.clone().map(|row| (container, row)));
        }
        let sought = self.evaluate(&mut pass, prefixes)?;
        let offered = self.evaluate(&mut pass, &choices)?;
        Ok(Join::new(sought, &offered, &places, &pairings, &self.plan.model.cx.matrices))
    }

    /// The pass that writes the keys for a join at the endpoint `level`, and how each two pair up.
    fn keys(&self, level: usize) -> Result<(VectorPass, Vec<Pairing>)> {
        let Prober { plan, group, .. } = *self;
        let pairings = RefCell::default();
        let pass = VectorPass::new(&plan.layout, &plan.runtime, &|code, row| {
            let mut lowering = plan.lowering(code, row, group, Phase::Connect);
            lowering.traps = false;
            let chance = plan.chance(&mut lowering, group)?;
            let Instance { row, elements, .. } = lowering.environment;
            let (keys, found) = keys(lowering.b, row, &elements, chance, level);
            pairings.replace(found);
            Ok(plan.results(keys))
        })?;
        Ok((pass, pairings.into_inner()))
    }

    /// The pass that writes whether a candidate is accepted, if it had the chance `given` to be one.
    fn filter(&self, given: f64) -> Result<VectorPass> {
        let Prober { plan, group, .. } = *self;
        VectorPass::new(&plan.layout, &plan.runtime, &|code, row| {
            let mut lowering = plan.lowering(code, row, group, Phase::Connect);
            let chance = plan.chance(&mut lowering, group)?;
            let b = lowering.b;
            if is_zero_or_one(b, chance) {
                return Ok(plan.results(vec![chance]));
            }
            let [draw, _] = lowering.environment.random_stream(b).uniforms(b, site(group), 0);
            Ok(plan.results(vec![b.one_if(b.lt(b.mul(draw, given), chance))]))
        })
    }

    /// Each of the pass's results, for each tuple.
    fn evaluate(&mut self, pass: &mut VectorPass, tuples: &Tuples) -> Result<Vec<Vec<f64>>> {
        tuples.copy_to(&self.links, self.memory);
        for &output in &pass.outputs {
            self.memory.vec_mut(output).resize(tuples.len(), 0.0);
        }
        pass.run(tuples.len(), self.memory)?;
        Ok(pass.outputs.iter().map(|&output| self.memory.take(output)).collect())
    }
}
