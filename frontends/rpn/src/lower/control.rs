//! Branches and loops, as the IR's regions.

use exprc_ir::{BufferId, Value, Variable};
use rustc_hash::FxHashMap;

use super::{Item, Lowerer, Lowering, Series, State};
use crate::syntax::symbols::Name;
use crate::vocabulary::Command;

/// What becomes of the items that each iteration of a loop adds to the stack.
#[derive(Clone, Copy)]
pub enum Spill {
    /// There must be none.
    Never,
    /// As many leave the bottom of the symbolic stack, for this buffer.
    Into(BufferId),
}

/// A loop that is open.
struct Carried {
    before: State,
    /// A variable for each slot that holds a number.
    variables: Vec<Option<Variable>>,
    /// The state at the start of any iteration.
    start: State,
}

impl Lowerer<'_> {
    /// Takes a test off the stack, and evaluates the action that it chooses.
    pub(super) fn branch(&mut self, if_true: &Item, if_false: Option<&Item>) -> Lowering {
        let condition = self.pop_truth()?;
        if let Some(truth) = self.b.as_constant::<bool>(condition) {
            let chosen = if truth { Some(if_true) } else { if_false };
            return chosen.map_or(Ok(()), |action| self.evaluate(action));
        }
        let before = self.snapshot()?;
        self.b.begin_if(condition);
        self.evaluate(if_true)?;
        let first = std::mem::replace(&mut self.state, before);
        self.b.begin_else(&first.slots().filter_map(Item::value).collect::<Vec<_>>());
        if_false.map_or(Ok(()), |action| self.evaluate(action))?;
        if first.stack.len() != self.state.stack.len() {
            return Err(self.refusal("must leave as many items either way, to be compiled"));
        }
        let unused = self.b.float(0.0);
        let yields =
            first.slots().zip(self.state.slots()).filter(|(first, _)| first.value().is_some());
        let yields: Vec<Value> =
            yields.map(|(_, second)| second.value().unwrap_or(unused)).collect();
        let mut merged = self.b.end_if(&yields).into_iter();
        for (first, slot) in first.slots().zip(self.state.slots_mut()) {
            match (first.value().and_then(|_| merged.next()), &slot) {
                (Some(value), Item::Number(_)) => *slot = Item::Number(value),
                _ if first.is_same(slot) => {}
                _ => *slot = Item::Mixed,
            }
        }
        if self.state.stack.iter().any(|item| matches!(item, Item::Mixed)) {
            return Err(self.refusal("must leave numbers either way, to be compiled"));
        }
        Ok(())
    }

    /// Gives how many numbers each iteration spills.
    pub fn repeat(&mut self, count: Value, action: &Item, spill: Spill) -> Lowering<usize> {
        self.count_to(count, spill, |lowerer, _| lowerer.evaluate(action))
    }

    /// `for`. Gives how many numbers each iteration spills.
    pub fn visit(&mut self, series: &Series, action: &Item, spill: Spill) -> Lowering<usize> {
        self.count_to(series.len, spill, |lowerer, index| {
            let item = series.at(&mut lowerer.emitter(), index);
            lowerer.push(Item::Number(item))?;
            lowerer.evaluate(action)
        })
    }

    fn count_to(
        &mut self,
        count: Value,
        spill: Spill,
        iteration: impl FnOnce(&mut Self, Value) -> Lowering,
    ) -> Lowering<usize> {
        let zero = self.b.int(0);
        let span = self.word.span;
        let (carried, index) =
            self.open_loop(|lowerer| lowerer.b.begin_range(zero, count, span))?;
        iteration(self, index)?;
        let mut added = 0;
        if let Spill::Into(buffer) = spill {
            added = self.state.stack.len().saturating_sub(carried.start.stack.len());
            let stride = self.b.int(added as i64);
            let first = self.b.imul(index, stride);
            for (offset, item) in (0..).zip(self.state.stack.drain(..added).collect::<Vec<_>>()) {
                let value = item.value().ok_or_else(|| self.mismatch("numbers", &item))?;
                let offset = self.b.int(offset);
                let cell = self.b.iadd(first, offset);
                self.b.store(buffer, cell, value, span);
            }
        }
        let exit = carried.start.clone();
        self.close_loop(&carried, exit).map(|()| added)
    }

    pub fn repeat_while(&mut self, test: &Item, action: &Item) -> Lowering {
        let (carried, ()) = self.open_loop(|lowerer| lowerer.b.begin_loop())?;
        self.evaluate(test)?;
        let goes_on = self.pop_truth()?;
        self.b.loop_while(goes_on, self.word.span);
        let exit = self.state.clone();
        self.evaluate(action)?;
        self.close_loop(&carried, exit)
    }

    fn snapshot(&mut self) -> Lowering<State> {
        self.spend(self.state.slots().count() / 8)?;
        Ok(self.state.clone())
    }

    /// Makes every number a parameter of the loop that `begin` opens.
    fn open_loop<T>(&mut self, begin: impl FnOnce(&mut Self) -> T) -> Lowering<(Carried, T)> {
        let before = self.snapshot()?;
        if !self.context.in_session {
            self.spend(before.slots().count())?;
        }
        let variables: Vec<_> =
            before.slots().map(|slot| Some(self.b.local(slot.value()?))).collect();
        let begun = begin(self);
        for (slot, variable) in self.state.slots_mut().zip(&variables) {
            if let Some(variable) = *variable {
                *slot = Item::Number(self.b.get(variable));
            }
        }
        Ok((Carried { before, variables, start: self.state.clone() }, begun))
    }

    /// Ends an iteration, which must leave things as it found them but for the numbers. `exit` is
    /// the state where the loop's test fails.
    fn close_loop(&mut self, carried: &Carried, mut exit: State) -> Lowering {
        let Carried { before, variables, start } = carried;
        if self.state.stack.len() != start.stack.len() {
            return Err(
                self.refusal("must leave the stack as deep after each iteration, to be compiled")
            );
        }
        let mut unchanged = FxHashMap::default();
        let slots = start.slots().zip(self.state.slots()).zip(before.slots()).zip(variables);
        for (index, (((start, end), before), variable)) in slots.enumerate() {
            match (start, end, *variable) {
                (Item::Number(value), ..) if start.is_same(end) => {
                    _ = unchanged.insert(*value, before)
                }
                (_, Item::Number(next), Some(variable)) => self.b.set(variable, *next),
                _ if start.is_same(end) => {}
                // The iteration cannot have read these before it set them.
                (Item::Unset | Item::Mixed, ..) => {}
                (Item::Absent, ..) if !self.has_other_meaning(self.plan.outer[index]) => {}
                _ => {
                    return Err(self.refusal(
                        "can change only numbers from iteration to iteration, to be compiled",
                    ));
                }
            }
        }
        self.b.end_loop();
        for (slot, end) in exit.slots_mut().zip(self.state.slots()) {
            if matches!(slot, Item::Absent | Item::Unset) && !slot.is_same(end) {
                *slot = Item::Mixed;
            }
        }
        for slot in exit.slots_mut() {
            if let Some(&before) = slot.value().and_then(|value| unchanged.get(&value)) {
                *slot = before.clone();
            }
        }
        self.state = exit;
        Ok(())
    }

    /// Whether lowering could have made use of the absence of a variable `name`.
    fn has_other_meaning(&self, name: Name) -> bool {
        name == Name::ANGLE_MODE
            || self.externs.contains_key(&name)
            || self
                .context
                .variables
                .command(self.context.variables.spelling(name))
                .is_some_and(Command::can_lower)
    }
}
