//! Lists that call themselves, as IR functions.
//!
//! Such a list's stack effect is needed before its body has been seen. So it is guessed, and the
//! guess stands if the body then has that effect.

use std::mem::{replace, take};
use std::rc::Rc;

use exprc_ir::{Builder, FuncId, Signature, Type, Value};
use exprc_support::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Halt, Item, Lowerer, Lowering, State};
use crate::syntax::list::List;
use crate::syntax::symbols::Name;

pub const MAX_ARGUMENTS: usize = 8;
/// What a call might add to the stack's depth, the likeliest first.
const GROWTHS: [isize; 6] = [0, -1, -2, 1, -3, 2];

pub struct Guess {
    list: Rc<List>,
    pub takes: usize,
    /// Which of [`GROWTHS`] is being tried.
    attempt: usize,
    first_refusal: Option<Diagnostic>,
}

#[derive(Default)]
pub struct Functions {
    /// The guess whose body is being lowered.
    pub current: Option<usize>,
    /// For each guess, its function and the outer variables that this was lowered for.
    declared: FxHashMap<usize, (FuncId, Vec<Item>)>,
    /// The names that functions look for outside themselves.
    free: FxHashSet<Name>,
    /// The callers' locals. Functions cannot see them, though the language says that they do.
    hidden: FxHashSet<Name>,
}

impl Functions {
    pub fn note_free(&mut self, name: Name) {
        if self.current.is_some() {
            self.free.insert(name);
        }
    }
}

impl Lowerer<'_> {
    /// The guess for `list`, if it is known to call itself.
    pub(super) fn as_function(&mut self, list: &Rc<List>) -> Lowering<Option<usize>> {
        let known = self.plan.recursive.iter().position(|guess| Rc::ptr_eq(&guess.list, list));
        if known.is_none() && self.running.holds(list) {
            let guess = Guess { list: list.clone(), takes: 0, attempt: 0, first_refusal: None };
            self.plan.recursive.push(guess);
            return Err(Halt::Replanned);
        }
        Ok(known)
    }

    pub(super) fn call_function(&mut self, index: usize) -> Lowering {
        self.spend(
            self.state.outer.len()
                + self.state.locals.len()
                + self.plan.recursive[index].list.names().len(),
        )?;
        if !self.functions.declared.contains_key(&index) {
            self.define(index).map_err(|halt| self.guess_again(index, halt))?;
        }
        let list = self.plan.recursive[index].list.clone();
        let takes = self.plan.recursive[index].takes;
        self.require(takes)?;
        let operands = self.state.stack.split_off(self.state.stack.len() - takes);
        let (id, outer) = &self.functions.declared[&index];
        let is_alike = |(then, now): (&Item, &Item)| match then {
            Item::Number(_) => now.value().is_some(),
            Item::Mixed => true,
            _ => then.is_same(now),
        };
        if operands.iter().any(|operand| operand.value().is_none())
            || self.state.stack.last().is_some_and(Item::is_bar)
            || !outer.iter().zip(&self.state.outer).all(is_alike)
        {
            return Err(self.refusal("calls itself, so it is compiled only for numbers"));
        }
        let passed = outer.iter().zip(&self.state.outer).filter(|(then, _)| then.value().is_some());
        let args: Vec<Value> =
            passed.map(|(_, now)| now).chain(&operands).filter_map(Item::value).collect();
        let results = self.b.call(&self.module, *id, &args, self.word.span);
        self.state.stack.extend(results.into_iter().map(Item::Number));

        let locals = self.state.locals.iter().map(|local| local.0);
        let own: FxHashSet<Name> = list.names().iter().map(|own| own.name).collect();
        self.functions.hidden.extend(locals.filter(|name| !own.contains(name)));
        if !self.functions.hidden.is_disjoint(&self.functions.free) {
            return Err(
                self.refusal("calls itself, so it is not compiled to see a caller's locals")
            );
        }
        Ok(())
    }

    fn define(&mut self, index: usize) -> Lowering {
        let guess = &mut self.plan.recursive[index];
        let list = guess.list.clone();
        let growth = GROWTHS[guess.attempt];
        guess.takes = guess.takes.max(growth.min(0).unsigned_abs());
        let takes = guess.takes;
        let gives = guess.takes.saturating_add_signed(growth);
        let params =
            vec![Type::F64; self.state.outer.iter().filter_map(Item::value).count() + takes];
        let id =
            self.module.declare(Signature::new(&self.word.text, &params, &vec![Type::F64; gives]));

        let b = Builder::new(&params).folding(self.context.folding);
        let mut numbers = (0..params.len()).map(|at| Item::Number(b.param(at)));
        let inside = |item: &Item| match item {
            Item::Number(_) => numbers.next(),
            Item::Tuple(_) | Item::Series(_) => Some(Item::Mixed),
            other => Some(other.clone()),
        };
        let outer: Vec<Item> = self.state.outer.iter().filter_map(inside).collect();
        let state = State { stack: numbers.collect(), outer: outer.clone(), locals: Vec::new() };
        self.functions.declared.insert(index, (id, outer.clone()));

        let b = replace(&mut self.b, b);
        let state = replace(&mut self.state, state);
        let running = take(&mut self.running);
        let current = self.functions.current.replace(index);
        self.inline(&list)?;
        let results: Vec<Value> = self.state.stack.iter().filter_map(Item::value).collect();
        if results.len() != gives || self.state.stack.len() != gives {
            return Err(self.refusal("calls itself, and has no fixed effect on a stack of numbers"));
        }
        let is_kept = |((before, after), name): ((&Item, &Item), &Name)| match before {
            Item::Mixed => !self.functions.free.contains(name),
            _ => before.is_same(after),
        };
        if !outer.iter().zip(&self.state.outer).zip(&self.plan.outer).all(is_kept) {
            return Err(self.refusal("calls itself, so it is not compiled to set outer variables"));
        }
        self.module.define(id, replace(&mut self.b, b).finish(&results));
        self.state = state;
        self.running = running;
        self.functions.current = current;
        Ok(())
    }

    fn guess_again(&mut self, index: usize, halt: Halt) -> Halt {
        let Halt::Refused(why) = &halt else { return halt };
        let guess = &mut self.plan.recursive[index];
        let first = guess.first_refusal.get_or_insert_with(|| why.clone());
        if guess.attempt + 1 == GROWTHS.len() || why.is_limit() {
            return Halt::Refused(first.clone());
        }
        guess.takes = 0;
        guess.attempt += 1;
        // The guesses for the lists that it calls may have been spent on this one's mistake.
        self.plan.recursive.truncate(index + 1);
        Halt::Replanned
    }
}
