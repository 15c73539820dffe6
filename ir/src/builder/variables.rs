//! Mutable variables, and the loop parameters that carry them.

use rustc_hash::FxHashSet;

use super::Builder;
use crate::value::Value;

/// A mutable variable of a [`Builder`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable(u32);

#[derive(Debug)]
pub(super) struct Binding {
    value: Value,
    /// How many of the open loops have been given a parameter for the variable, or enclose it.
    loop_depth: usize,
    /// How many regions enclose its declaration.
    home: usize,
}

#[derive(Debug, Default)]
pub(super) struct OpenLoop {
    carried: Vec<Carried>,
}

#[derive(Debug)]
struct Carried {
    variable: Variable,
    init: Value,
    param: Value,
    /// The variable's value where the loop is left.
    exit: Value,
}

/// The operands of a finished loop's markers.
#[derive(Default)]
pub(super) struct LoopValues {
    pub params: Vec<Value>,
    pub inits: Vec<Value>,
    pub next: Vec<Value>,
}

impl Builder {
    /// A variable of the whole function, which holds the constant `initial` until it is set.
    /// It may be declared at any point, such as at its first mention.
    pub fn variable(&mut self, initial: Value) -> Variable {
        assert!(self.constant_of(initial).is_some(), "a variable starts as a constant");
        self.declare(Binding { value: initial, loop_depth: 0, home: 0 })
    }

    /// A variable that starts as `initial` here, and lasts until the current region ends.
    pub fn local(&mut self, initial: Value) -> Variable {
        self.local_at(initial, self.regions.len())
    }

    /// The variable's current value.
    pub fn get(&mut self, variable: Variable) -> Value {
        let index = variable.0 as usize;
        while self.variables[index].loop_depth < self.loops.len() {
            let init = self.variables[index].value;
            let param = self.new_value(self.type_of(init), None);
            let binding = &mut self.variables[index];
            self.loops[binding.loop_depth].carried.push(Carried {
                variable,
                init,
                param,
                exit: param,
            });
            binding.value = param;
            binding.loop_depth += 1;
            self.merges += 1;
        }
        self.variables[index].value
    }

    /// Gives the variable a new value of the same type.
    pub fn set(&mut self, variable: Variable, value: Value) {
        let old = self.get(variable);
        assert_eq!(self.type_of(old), self.type_of(value), "a variable keeps its type");
        let binding = &mut self.variables[variable.0 as usize];
        binding.value = value;
        if binding.home < self.regions.len()
            && let Some(region) = self.regions.last_mut()
        {
            region.overwritten.push((variable, old));
        }
    }

    /// A local that belongs to the region at depth `home`, with no loop between it and here.
    pub(super) fn local_at(&mut self, initial: Value, home: usize) -> Variable {
        self.declare(Binding { value: initial, loop_depth: self.loops.len(), home })
    }

    fn declare(&mut self, binding: Binding) -> Variable {
        self.variables.push(binding);
        Variable(self.variables.len() as u32 - 1)
    }

    /// Undoes an arm's assignments, and gives the last value of each variable that it set.
    pub(super) fn roll_back(
        &mut self,
        overwritten: &[(Variable, Value)],
    ) -> Vec<(Variable, Value)> {
        let mut seen = FxHashSet::default();
        let mut last = Vec::new();
        for &(variable, old) in overwritten {
            if seen.insert(variable) {
                let binding = &mut self.variables[variable.0 as usize];
                last.push((variable, std::mem::replace(&mut binding.value, old)));
            }
        }
        last
    }

    /// Notes the variables' values at the innermost loop's test.
    pub(super) fn mark_loop_exit(&mut self) {
        for carried in &mut self.loops.last_mut().expect("a loop is open").carried {
            carried.exit = self.variables[carried.variable.0 as usize].value;
        }
    }

    /// Closes the innermost loop's variables, once its region has been popped.
    pub(super) fn close_loop_variables(&mut self) -> LoopValues {
        let mut values = LoopValues::default();
        for carried in self.loops.pop().expect("a loop is open").carried {
            let binding = &mut self.variables[carried.variable.0 as usize];
            let next = std::mem::replace(&mut binding.value, carried.init);
            binding.loop_depth -= 1;
            let changes = next != carried.param;
            if changes {
                values.params.push(carried.param);
                values.inits.push(carried.init);
                values.next.push(next);
            } else {
                self.aliases.insert(carried.param, carried.init);
            }
            if changes || carried.exit != carried.param {
                self.set(carried.variable, carried.exit);
            }
        }
        values
    }
}
