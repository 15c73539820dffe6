//! The passes that evaluate a group's equations during a step.

use std::cell::Cell;

use exprc_ir::{ExprBuilder, Op, Value};
use exprc_support::with_stack;
use rustc_hash::{FxHashMap, FxHashSet};

use super::instance::Instance;
use super::pass::Writes;
use super::row::{Row, TIME};
use super::{Integrator, Plan};
use crate::Result;
use crate::lower::{Datum, Lowering, ModuleBuilder, Output};
use crate::model::{Choice, DefinitionId, GroupId, Phase, VariableId};

/// Which state variables a sweep renews.
#[derive(Clone, Copy)]
pub enum Scope<'a> {
    /// All, and the outputs run too.
    Whole,
    Only(&'a FxHashSet<VariableId>),
}

impl Scope<'_> {
    pub fn holds(self, variable: VariableId) -> bool {
        match self {
            Scope::Whole => true,
            Scope::Only(variables) => variables.contains(&variable),
        }
    }
}

/// What an instance's equations give.
pub struct Effects {
    pub writes: Writes,
    pub contributions: Vec<(DefinitionId, Choice)>,
}

impl Plan {
    /// Evaluates an instance's equations. What others may still read goes to the `next` columns.
    pub fn sweep(
        &self,
        code: &mut ModuleBuilder,
        row: &mut Row<'_>,
        group: GroupId,
        scope: Scope<'_>,
    ) -> Result<Writes> {
        let mut lowering = self.lowering(code, row, group, Phase::Step);
        // A trial stage of Runge-Kutta must not fail where the step itself would not.
        lowering.traps = matches!(scope, Scope::Whole);
        let Effects { mut writes, contributions } =
            self.step_equations(&mut lowering, group, scope)?;
        for (id, choice) in contributions {
            let staging = &self.layout.contributions[id];
            let nothing = self.model.start_cell(self.model.definitions[id].target);
            let value = choice.value.map(|cell| lowering.b.select(choice.holds, cell, nothing));
            let sink = if staging.is_total { &mut writes.totals } else { &mut writes.cells };
            sink.extend(staging.cells.iter().copied().zip(value.cells));
            writes.add(staging.holds.as_slice(), &[lowering.b.one_if(choice.holds)]);
        }
        if matches!(scope, Scope::Whole) {
            lowering.environment.write_requests(lowering.b, &mut writes);
            let Instance { row, mut outputs, .. } = lowering.environment;
            for output in &mut outputs {
                // A name that never changes was written for good when the outputs were found.
                for name in [&mut output.column, &mut output.file] {
                    name.take_if(|name| row.causes(lowering.b, *name) & TIME == 0);
                }
            }
            self.write_outputs(lowering.b, group, &outputs, &mut writes);
        }
        Ok(writes)
    }

    pub fn step_equations(
        &self,
        lowering: &mut Lowering<'_, Instance<'_, '_>>,
        group: GroupId,
        scope: Scope<'_>,
    ) -> Result<Effects> {
        let model = &self.model;
        let variables = || model.groups[group].variables.iter().copied();
        let integrated = variables().filter(|&variable| self.integrates_in_sweep(variable));
        let advanced: Vec<_> =
            integrated.map(|variable| (variable, self.euler(lowering, variable))).collect();
        lowering.environment.known.extend(advanced);
        for temporary in
            model.step_order(variables().filter(|&id| model.variables[id].is_temporary())).order
        {
            self.compute(lowering, temporary)?;
        }

        let mut writes = Writes::default();
        for variable in self.renewed(group, scope) {
            let start = match model.variables[variable].combiner {
                Some(_) => model.start_value(lowering.b, variable),
                None => lowering.environment.value(lowering.b, &[], variable),
            };
            let value = model.evaluate(lowering, variable, start, Phase::Step)?;
            writes.add(self.layout.variables[variable].pending(), &value.cells);
        }
        let choose = |id| Ok((id, model.choose(lowering, &model.definitions[id], Phase::Step)?));
        let contributions = self.contributions(group, scope).into_iter().map(choose);
        Ok(Effects { writes, contributions: contributions.collect::<Result<_>>()? })
    }

    /// The group's state variables that a sweep writes.
    pub fn renewed(&self, group: GroupId, scope: Scope<'_>) -> Vec<VariableId> {
        let is_renewed = |&id: &VariableId| {
            let variable = &self.model.variables[id];
            variable.is_state
                && variable.varies()
                && scope.holds(id)
                && !self.is_only_integrated(id)
        };
        self.model.groups[group].variables.iter().copied().filter(is_renewed).collect()
    }

    /// Whether a sweep would write back what integration has just left in the columns.
    fn is_only_integrated(&self, id: VariableId) -> bool {
        let mut equations = self.model.equations(id);
        !self.integrates_in_sweep(id)
            && self.model.variables[id].combiner.is_none()
            && !self.model.is_written_from_outside(id)
            && !equations.any(|equation| equation.may_hold(&self.model.cx.ast, Phase::Step))
    }

    pub fn contributions(&self, group: GroupId, scope: Scope<'_>) -> Vec<DefinitionId> {
        let all = self.model.groups[group].contributions.iter().copied();
        all.filter(|&id| scope.holds(self.model.definitions[id].target)).collect()
    }

    /// Euler's step needs a pass of its own only if other instances see its result.
    pub fn integrates_in_sweep(&self, variable: VariableId) -> bool {
        let variables = &self.model.variables;
        let lower = std::iter::successors(Some(variable), |&id| variables[id].integral);
        let higher = std::iter::successors(Some(variable), |&id| variables[id].derivative);
        let mut orders = lower.chain(higher).map(|id| &variables[id]);
        self.options.integrator == Integrator::Euler
            && variables[variable].derivative.is_some()
            && !orders.any(|order| order.is_shared && order.derivative.is_some())
    }

    /// The variable one step on, going by its derivative.
    pub fn euler(
        &self,
        lowering: &mut Lowering<'_, Instance<'_, '_>>,
        variable: VariableId,
    ) -> Datum {
        let derivative =
            self.model.variables[variable].derivative.expect("the variable is integrated");
        let [value, rate] =
            [variable, derivative].map(|id| lowering.environment.value(lowering.b, &[], id));
        let b = lowering.b;
        value.zip(&rate, |cell, rate| b.add(cell, b.mul(rate, self.model.time_step)))
    }

    /// Writes the columns of all of the group's sites. One that is not in `outputs` did not run.
    pub fn write_outputs(
        &self,
        b: &ExprBuilder,
        group: GroupId,
        outputs: &[Output],
        writes: &mut Writes,
    ) {
        let outputs: FxHashMap<_, _> = outputs.iter().map(|output| (output.call, output)).collect();
        for &at in &self.model.groups[group].sites {
            let site = &self.model.sites[at];
            let columns = &self.layout.sites[at];
            let Some(output) = outputs.get(&site.call) else {
                writes.cells.push((columns.runs, b.of(0.0)));
                continue;
            };
            writes.cells.push((columns.runs, b.one_if(output.runs)));
            writes.add(&columns.cells, &output.value.cells);
            writes.cells.extend(columns.name.zip(output.column));
            writes.cells.extend(columns.file.zip(output.file));
            writes.has_output =
                Some(writes.has_output.map_or(output.runs, |earlier| b.or(earlier, output.runs)));
        }
    }

    /// Marks the outputs that may run in some step, and notes if a name changes with time: for
    /// the run's own table, and for files.
    pub fn find_outputs(
        &self,
        code: &mut ModuleBuilder,
        row: &mut Row<'_>,
        group: GroupId,
        names_vary: &[Cell<bool>; 2],
    ) -> Result<Writes> {
        let mut lowering = self.lowering(code, row, group, Phase::Step);
        lowering.traps = false;
        self.step_equations(&mut lowering, group, Scope::Whole)?;
        let mut outputs = lowering.environment.outputs;
        let mut bounds = Bounds { b: &code.b, row, found: FxHashMap::default() };
        for output in &mut outputs {
            output.runs = bounds.bound(output.runs, true);
            let mut names = output.column.into_iter().chain(output.file);
            if names.any(|name| bounds.row.causes(bounds.b, name) & TIME != 0) {
                // A file with an empty name is the run's own table.
                let file = output.file.and_then(|name| bounds.b.as_constant::<f64>(name));
                names_vary[0].update(|varies| varies || file.is_none_or(|handle| handle == 0.0));
                names_vary[1].update(|varies| varies || output.file.is_some());
                output.runs = bounds.b.of(false);
            }
            output.value.cells.clear();
        }
        let mut writes = Writes::default();
        self.write_outputs(&code.b, group, &outputs, &mut writes);
        Ok(writes)
    }
}

struct Bounds<'a, 'r> {
    b: &'a ExprBuilder,
    row: &'a mut Row<'r>,
    found: FxHashMap<(Value, bool), Value>,
}

impl Bounds<'_, '_> {
    /// `condition`, with whatever changes in time assumed to favour the result `polarity`.
    fn bound(&mut self, condition: Value, polarity: bool) -> Value {
        if self.row.causes(self.b, condition) & TIME == 0 {
            return condition;
        }
        if let Some(&bound) = self.found.get(&(condition, polarity)) {
            return bound;
        }
        let bound = match self.b.definition(condition).map(|apply| (apply.op, apply.slots())) {
            Some((op @ (Op::And | Op::Or), [left, right, _])) => {
                let sides = [left, right].map(|side| with_stack(|| self.bound(side, polarity)));
                self.b.op(op, &sides)
            }
            Some((Op::Not, [opposite, ..])) => {
                let opposite = with_stack(|| self.bound(opposite, !polarity));
                self.b.not(opposite)
            }
            _ => self.b.of(polarity),
        };
        self.found.insert((condition, polarity), bound);
        bound
    }
}
