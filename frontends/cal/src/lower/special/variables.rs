//! Variables in specialised code, and those that pass from one record to the next.

use exprc_ir::Value;

use super::outcome::Outcome;
use super::{Stop, Unfolded, Unfolder};
use crate::lower::layout::{Cell, SETTLED, settled_value};
use crate::syntax::names::Symbol;
use crate::syntax::program::{DefinitionId, Variable};

/// A remembered variable's new value, which counts only if the record evaluates it there.
pub struct Update {
    id: DefinitionId,
    value: Value,
    is_reached: Value,
}

impl Unfolder<'_> {
    pub(super) fn name(&mut self, symbol: Symbol) -> Unfolded {
        match self.program.variable(symbol) {
            Some(Variable::Input(input)) => Ok(self.input(input)),
            Some(Variable::Defined(id)) => self.variable(id),
            None => Ok(self.deferred()),
        }
    }

    fn variable(&mut self, id: DefinitionId) -> Unfolded {
        if let Some(value) = settled_value(self.state, id) {
            return Ok(self.number(value));
        }
        if self.plan.folding_budget.is_some()
            && Cell::Stamp(id).get(self.state) >= Cell::Clock.get(self.state)
        {
            return Ok(self.number(f64::from_bits(Cell::Value(id).get(self.state) as u64)));
        }
        if let Some(outcome) = self.recall(self.variables.get(&id).copied()) {
            return Ok(outcome);
        }

        if self.in_progress.contains_key(&id) {
            return self.previous_value(id);
        }
        let definition = self.program.definition(id);
        self.in_progress.insert(id, self.in_progress.len());
        let outcome = match self.plan.remembered.contains(&id) {
            true => self.remembered(id)?,
            false => self.expr(definition.body, None)?,
        };
        self.in_progress.remove(&id);
        if definition.is_constant && outcome.varies && self.plan.remembered.insert(id) {
            return Err(Stop::Retry);
        }
        self.variables.insert(id, self.cache(outcome));
        Ok(outcome)
    }

    /// What a variable is while it is being computed.
    fn previous_value(&mut self, id: DefinitionId) -> Unfolded {
        // In a cycle of several, each one's value depends on which was asked for first.
        if self.in_progress[&id] + 1 != self.in_progress.len() {
            return Err(Stop::GiveUp);
        }
        if self.plan.remembered.insert(id) {
            return Err(Stop::Retry);
        }
        Ok(self.stored(id))
    }

    fn stored(&mut self, id: DefinitionId) -> Outcome {
        let value = Cell::Value(id).load(&mut self.b);
        Outcome { varies: true, ..self.plain(value) }
    }

    fn remembered(&mut self, id: DefinitionId) -> Unfolded {
        if !self.loops.is_empty() || self.eager > 0 {
            return Err(Stop::GiveUp);
        }
        let definition = self.program.definition(id);
        let outcome = if definition.is_constant {
            let stamp = Cell::Stamp(id).load(&mut self.b);
            let settled = self.b.int(SETTLED);
            let is_unsettled = self.b.ilt(stamp, settled);
            let fresh = self.under(is_unsettled, 0, |this| this.expr(definition.body, None))?;
            let stored = self.stored(id);
            self.either(is_unsettled, fresh, stored)
        } else {
            self.expr(definition.body, None)?
        };
        self.updates.push(Update { id, value: outcome.value, is_reached: self.scope().is_reached });
        Ok(Outcome { is_guarded: true, ..outcome })
    }

    /// Stores the new values, unless the row is deferred and will be run again.
    pub(super) fn commit_updates(&mut self, needs_general: Value) {
        for &Update { id, value, is_reached } in &self.updates {
            let is_final = self.b.not(needs_general);
            let counts = self.b.and(is_reached, is_final);
            self.b.begin_if(counts);
            Cell::Value(id).store(&mut self.b, value);
            if self.program.definition(id).is_constant {
                Cell::Stamp(id).store_int(&mut self.b, SETTLED);
            }
            self.b.end_if(&[]);
        }
    }
}
