//! Groups that do nothing between events, and so are visited only when one arrives.

use exprc_ir::{BufferId, Memory, Span, Type, Value};

use super::Plan;
use super::pass::{VectorPass, Writes};
use super::row::{Access, Row, TIME};
use super::schedule::{Schedule, deliver};
use super::sweep::{Effects, Scope};
use crate::Result;
use crate::lower::{Datum, ModuleBuilder};
use crate::model::{Choice, GroupId, Phase, VariableId};

impl Plan {
    /// Whether a step without events changes nothing, for any instance and at any time.
    pub fn can_sleep(&self, id: GroupId, memory: &mut Memory) -> Result<bool> {
        let Plan { model, layout, .. } = self;
        let group = &model.groups[id];
        let is_restless = |&variable: &VariableId| {
            let it = &model.variables[variable];
            it.derivative.is_some()
                || it.varies()
                    && (it.is_shared || it.is_watched || it.is_state && it.combiner.is_some())
        };
        if group.events.is_empty()
            || !group.sites.is_empty()
            || !layout.groups[id].requests.is_empty()
            || group.variables.iter().any(is_restless)
        {
            return Ok(false);
        }
        let mut code = ModuleBuilder::new(&[Type::I64]);
        let mut row = Row::new(layout, Access::Loads(code.b.param(0)));
        let acts = self.acts_at_rest(&mut code, &mut row, id)?;
        if let Some(acts) = code.b.as_constant::<bool>(acts) {
            return Ok(!acts);
        }
        if row.causes(&code.b, acts) & TIME != 0 {
            return Ok(false);
        }
        // `w*in` is 0 between events only where `w` is finite.
        let mut pass = VectorPass::new(layout, &self.runtime, &|code, row| {
            Ok(Writes { has_output: Some(self.acts_at_rest(code, row, id)?), ..Writes::default() })
        })?;
        Ok(!pass.run(layout.rows(id, memory), memory)?)
    }

    /// Whether an instance that hears no event changes its own state or that of another.
    fn acts_at_rest(
        &self,
        code: &mut ModuleBuilder,
        row: &mut Row<'_>,
        group: GroupId,
    ) -> Result<Value> {
        let Effects { writes, contributions } =
            self.effects(code, row, group, Scope::Whole, Some(0.0))?;
        let b = &code.b;
        let mut acts =
            b.of(writes.cells.iter().any(|&(column, cell)| cell != row.cell(b, &[], column)));
        for (id, choice) in contributions {
            let combiner = self.model.definitions[id].combiner;
            for cell in choice.value.cells {
                let matters = combiner.map_or(b.of(true), |combiner| b.ne(cell, combiner.start()));
                acts = b.or(acts, b.and(choice.holds, matters));
            }
        }
        Ok(acts)
    }

    /// What a step does, with all of the instance's events at `flag` if that is given.
    fn effects(
        &self,
        code: &mut ModuleBuilder,
        row: &mut Row<'_>,
        group: GroupId,
        scope: Scope<'_>,
        flag: Option<f64>,
    ) -> Result<Effects> {
        let mut lowering = self.lowering(code, row, group, Phase::Step);
        lowering.traps = matches!(scope, Scope::Whole) && flag != Some(0.0);
        if let Some(flag) = flag.map(|flag| Datum::number(lowering.b.of(flag))) {
            let flags =
                self.model.groups[group].events.iter().map(|&at| self.model.events[at].flag);
            lowering.environment.known.extend(flags.map(|variable| (variable, flag.clone())));
        }
        self.step_equations(&mut lowering, group, scope)
    }
}

impl Schedule<'_> {
    /// Steps the rows that `list` holds, and delivers what they contribute at once.
    pub fn wake(&mut self, group: GroupId, list: BufferId, scope: Scope<'_>) -> Result<()> {
        let Plan { model, layout, .. } = self.plan;
        let code = &mut self.code;
        let place = code.b.begin_range(0, code.b.length(list), Span::NONE);
        let index = code.b.load((list, Type::I64), place);
        let mut row = Row::new(layout, Access::Loads(index));
        let flag = (model.groups[group].events.len() == 1).then_some(1.0);
        let Effects { writes, contributions } =
            self.plan.effects(code, &mut row, group, scope, flag)?;
        let b = &code.b;
        for (column, cell) in writes.cells {
            layout.store(b, column, index, cell);
        }
        for (id, choice) in contributions {
            let definition = &model.definitions[id];
            let target = row.index(b, &definition.path);
            b.raw().begin_if(choice.holds);
            let choice = Choice { holds: b.of(true), ..choice };
            deliver(
                b,
                layout,
                definition,
                &choice,
                layout.variables[definition.target].pending(),
                target,
            );
            b.raw().end_if(&[]);
        }
        b.raw().end_loop();
        Ok(())
    }
}
