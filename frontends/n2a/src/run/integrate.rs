//! Moves time on by one step, and the integrated variables with it.

use exprc_ir::{ExprBuilder, Span, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Plan;
use super::pass::Writes;
use super::row::Row;
use super::schedule::Schedule;
use super::sweep::Scope;
use crate::Result;
use crate::lower::ModuleBuilder;
use crate::model::{GroupId, Model, Phase, Request, VariableId, post_order};

const STAGES: i64 = 4;

impl Schedule<'_> {
    pub fn euler(&mut self) -> Result<()> {
        let plan = self.plan;
        self.set_clock(plan.layout.clock.time, self.code.b.add(self.time(), plan.model.time_step));
        plan.model.sequence.iter().try_for_each(|&group| {
            self.each_row(group, &|code, row| {
                let mut lowering = plan.lowering(code, row, group, Phase::Step);
                let mut writes = Writes::default();
                for (variable, _) in
                    integrated(&plan.model, group).filter(|pair| !plan.integrates_in_sweep(pair.0))
                {
                    let value = plan.euler(&mut lowering, variable);
                    writes.add(&plan.layout.variables[variable].current, &value.cells);
                }
                Ok(writes)
            })
        })
    }

    /// The rates are settled before each stage and after the last, so that none of them lags.
    pub fn runge_kutta(&mut self) -> Result<()> {
        let plan = self.plan;
        let (rates, depth) = rate_variables(&plan.model);
        let began = self.time();
        let stage = self.code.b.begin_range(0, STAGES + 1, Span::NONE);
        self.code.b.begin_range(0, depth, Span::NONE);
        self.renew(Scope::Only(&rates))?;
        self.code.b.raw().end_loop();

        let is_stage = self.code.b.ilt(stage, STAGES);
        self.code.b.raw().begin_if(is_stage);
        let stage = self.code.b.to_float(stage);
        self.set_clock(plan.layout.clock.stage, stage);
        for &group in &plan.model.sequence {
            self.each_row(group, &|code, row| Ok(plan.stage(code, row, group)))?;
        }
        let b = &self.code.b;
        self.set_clock(plan.layout.clock.time, b.add(began, plan.reach(b, stage)));
        b.raw().end_if(&[]);
        b.raw().end_loop();
        Ok(())
    }
}

impl Plan {
    /// How far into the step a stage moves the state.
    fn reach(&self, b: &ExprBuilder, stage: Value) -> Value {
        let step = self.model.time_step;
        by_stage(b, stage, [step / 2.0, step / 2.0, step, step])
    }

    fn stage(&self, code: &mut ModuleBuilder, row: &mut Row<'_>, group: GroupId) -> Writes {
        let stage = row.cell(&code.b, &[], self.layout.clock.stage);
        let mut lowering = self.lowering(code, row, group, Phase::Step);
        let b = lowering.b;
        let instance = &mut lowering.environment;
        let reach = self.reach(b, stage);
        let weight = by_stage(b, stage, [1.0, 2.0, 2.0, 1.0]);
        let is_first = b.eq(stage, 0.0);
        let is_last = b.eq(stage, 3.0);
        let time = b.select(is_last, self.model.time_step / 6.0, reach);
        let mut writes = Writes::default();
        for (variable, derivative) in integrated(&self.model, group) {
            let columns = &self.layout.variables[variable];
            for (at, rate) in instance.value(b, &[], derivative).cells.into_iter().enumerate() {
                let places = [columns.current[at], columns.saved[at], columns.rates[at]];
                let [current, saved, sum] = places.map(|column| instance.row.cell(b, &[], column));
                let saved = b.select(is_first, current, saved);
                let sum = b.add(b.select(is_first, 0.0, sum), b.mul(rate, weight));
                let slope = b.select(is_last, sum, rate);
                writes.add(&places, &[b.add(saved, b.mul(slope, time)), saved, sum]);
            }
        }
        writes
    }
}

fn by_stage(b: &ExprBuilder, stage: Value, [first, later @ ..]: [f64; 4]) -> Value {
    let choose = |earlier, (value, number)| b.select(b.eq(stage, number), value, earlier);
    later.into_iter().zip([1.0, 2.0, 3.0]).fold(b.of(first), choose)
}

/// The group's variables that have a derivative, each with it.
fn integrated(model: &Model, group: GroupId) -> impl Iterator<Item = (VariableId, VariableId)> {
    model.groups[group]
        .variables
        .iter()
        .filter_map(|&id| Some((id, model.variables[id].derivative?)))
}

/// The state variables that merely carry the integrated ones to their rates, and how many sweeps
/// that takes. Those that remember something change only once a step.
fn rate_variables(model: &Model) -> (FxHashSet<VariableId>, i64) {
    let carries = |&id: &VariableId| {
        let variable = &model.variables[id];
        let is_renewed =
            variable.integral.is_some() || variable.combiner.is_some() || model.has_default(id);
        let is_delay = variable.request == Some(Request::State) && variable.integral.is_none();
        variable.varies()
            && variable.derivative.is_none()
            && (!variable.is_state || is_renewed && !is_delay)
    };
    let inputs = |variable| {
        let equations = model
            .equations(variable)
            .filter(|equation| equation.may_hold(&model.cx.ast, Phase::Step));
        let reads = equations.flat_map(|&equation| model.reads(equation));
        reads.map(|read| read.variable).filter(carries).collect::<Vec<_>>()
    };
    let derivatives =
        model.variables.values().filter_map(|variable| variable.derivative).filter(carries);
    let reached = post_order(derivatives, inputs).order;
    let states: Vec<VariableId> =
        reached.into_iter().filter(|&id| model.variables[id].is_state).collect();

    // With the temporaries seen through, each cycle's head is a state variable.
    let state_inputs = |variable| {
        let through =
            |id: VariableId| if model.variables[id].is_state { Vec::new() } else { inputs(id) };
        let mut reached = post_order(inputs(variable), through).order;
        reached.retain(|&id| model.variables[id].is_state);
        reached
    };
    let ordered = post_order(states.into_iter().rev(), state_inputs);
    let mut depths = FxHashMap::default();
    for variable in
        ordered.order.into_iter().filter(|variable| !ordered.cycle_heads.contains(variable))
    {
        let deepest =
            state_inputs(variable).iter().filter_map(|input| depths.get(input).copied()).max();
        depths.insert(variable, deepest.unwrap_or(0) + 1);
    }
    let depth = depths.values().copied().max().unwrap_or(0);
    (depths.into_keys().collect(), depth)
}
