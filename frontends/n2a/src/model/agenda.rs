//! The order in which inference looks at variables, and guesses where a cycle leaves it stuck.

use std::collections::{BTreeSet, VecDeque};

use la_arena::ArenaMap;

use super::{Model, VariableId, post_order};

/// After so many calls, a variable is looked at ever more rarely until all its inputs are decided.
/// Otherwise a sum of many states would be read again after the guess for each.
const EAGER_CALLS: usize = 64;

pub enum Item {
    /// Its equations may now decide it.
    Look(VariableId),
    /// Nothing decides it.
    Guess(VariableId),
}

pub struct Agenda {
    queue: VecDeque<VariableId>,
    postponed: BTreeSet<VariableId>,
    guesses: VecDeque<VariableId>,
    entries: ArenaMap<VariableId, Entry>,
}

#[derive(Default)]
struct Entry {
    /// The variables that read it, and its neighbours in order.
    dependents: Vec<VariableId>,
    open_inputs: usize,
    calls: usize,
    is_idle: bool,
    is_decided: bool,
}

impl Agenda {
    pub fn new(model: &Model, may_guess: impl Fn(VariableId) -> bool) -> Agenda {
        let mut entries: ArenaMap<_, _> =
            model.variables.iter().map(|(id, _)| (id, Entry::default())).collect();
        for (id, variable) in model.variables.iter() {
            let neighbours = variable.derivative.into_iter().chain(variable.integral);
            for input in model.inputs(id).into_iter().chain(neighbours) {
                if entries[input].dependents.last() != Some(&id) {
                    entries[input].dependents.push(id);
                    entries[id].open_inputs += 1;
                }
            }
        }
        let order = post_order(model.variable_ids(), |variable| model.inputs(variable)).order;
        let mut guesses: Vec<_> = order.iter().copied().filter(|&id| may_guess(id)).collect();
        guesses.sort_by_key(|&variable| model.variables[variable].derivative.is_none());
        Agenda { queue: order.into(), postponed: BTreeSet::new(), guesses: guesses.into(), entries }
    }

    pub fn next(&mut self) -> Option<Item> {
        if let Some(variable) = self.queue.pop_front() {
            self.entries[variable].is_idle = true;
            return Some(Item::Look(variable));
        }
        while self.guesses.pop_front_if(|guess| self.entries[*guess].is_decided).is_some() {}
        match self.guesses.front() {
            Some(guess) if self.postponed.remove(guess) => Some(Item::Look(*guess)),
            Some(_) => self.guesses.pop_front().map(Item::Guess),
            None => self.postponed.pop_first().map(Item::Look),
        }
    }

    pub fn is_decided(&self, variable: VariableId) -> bool {
        self.entries[variable].is_decided
    }

    /// Notes that `variable` is decided, or decided anew, and calls on those that depend on it.
    pub fn decide(&mut self, variable: VariableId) {
        let is_news = !std::mem::replace(&mut self.entries[variable].is_decided, true);
        for dependent in self.entries[variable].dependents.clone() {
            let entry = &mut self.entries[dependent];
            entry.open_inputs -= usize::from(is_news);
            if !entry.is_idle {
                continue;
            }
            entry.calls += 1;
            if entry.calls < EAGER_CALLS || entry.calls.is_power_of_two() || entry.open_inputs == 0
            {
                entry.is_idle = false;
                self.postponed.remove(&dependent);
                self.queue.push_back(dependent);
            } else {
                self.postponed.insert(dependent);
            }
        }
    }
}
