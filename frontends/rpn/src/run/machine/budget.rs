//! Keeps a run within its limits on memory and steps, and looks for a cancellation.
//!
//! Allocations are added up as they are made. Only when the sum passes the limit is what is still
//! in use counted, which costs about as much as allocating it did.
//!
//! A command asks for room before it fills any. What it has taken off the stack is still in use, and
//! so is what it has reserved for its work, until it ends.

use std::rc::{Rc, Weak};

use exprc_ir::{Fault, FaultKind, Limit, LimitExceeded};
use exprc_support::{Diagnostic, with_stack};
use rustc_hash::FxHashSet;

use super::{Machine, Outcome, Stop};
use crate::syntax::ast::{OBJECT_BYTES, Object, Word};
use crate::syntax::list::{HEADER_BYTES, List};

/// About what a call takes up in the evaluator.
const CALL_BYTES: u64 = 512;
/// Making or reading this much of a list or a text counts as a step.
const BYTES_PER_STEP: u64 = 4096;
/// Lighter operands are not worth keeping track of.
const MIN_TRACKED_WEIGHT: u64 = 1024;

/// What the running commands hold.
#[derive(Default)]
pub struct Held {
    /// Weak, so that they do not make an operand look shared.
    operands: Vec<Operand>,
    /// Where the innermost command's operands start.
    own: usize,
    reserved: u64,
}

enum Operand {
    List(Weak<List>),
    Text(Weak<String>),
}

impl Operand {
    fn address(&self) -> usize {
        match self {
            Operand::List(list) => list.as_ptr().addr(),
            Operand::Text(text) => text.as_ptr().addr(),
        }
    }

    fn object(&self) -> Option<Object> {
        match self {
            Operand::List(list) => list.upgrade().map(Object::List),
            Operand::Text(text) => text.upgrade().map(Object::Text),
        }
    }
}

impl Machine {
    /// Runs `work`, and then lets go of what it has held.
    #[inline]
    pub fn holding(&mut self, work: impl FnOnce(&mut Machine) -> Outcome) -> Outcome {
        let (outer, reserved) = (self.held.own, self.held.reserved);
        self.held.own = self.held.operands.len();
        let outcome = work(self);
        self.held.operands.truncate(self.held.own);
        self.held.own = outer;
        self.held.reserved = reserved;
        outcome
    }

    /// Counts `object` as in use while the running command keeps it.
    #[inline]
    pub fn hold(&mut self, object: &Object) {
        self.held.operands.push(match object {
            Object::Number(_) | Object::Symbol(_) => return,
            _ if object.weight() < MIN_TRACKED_WEIGHT => return,
            Object::List(list) => Operand::List(Rc::downgrade(list)),
            Object::Text(text) => Operand::Text(Rc::downgrade(text)),
        });
    }

    /// Takes over an operand that nothing else shares, which counts as reserved from here on.
    fn take_over(&mut self, address: usize, bytes: u64) {
        let Held { operands, own, .. } = &mut self.held;
        operands.extract_if(*own.., |operand| operand.address() == address).for_each(drop);
        self.held.reserved += bytes;
    }

    /// [`Machine::allocate`], for work that the running command keeps outside of any object.
    pub fn reserve(&mut self, bytes: u64) -> Outcome {
        self.allocate(bytes)?;
        self.held.reserved += bytes;
        Ok(())
    }

    /// Reserves room for `count` of `T`.
    pub fn reserve_for<T>(&mut self, count: usize) -> Outcome {
        self.reserve((count as u64).saturating_mul(size_of::<T>() as u64))
    }

    /// Counts a loop iteration or a call.
    pub fn step(&mut self) -> Outcome {
        self.count_steps(1)?;
        self.allocate(0)
    }

    #[inline]
    pub fn count_steps(&self, count: u64) -> Outcome {
        self.steps.set(self.steps.get().saturating_add(count));
        if self.runtime.cancel.is_cancelled() {
            return Err(Fault::new(FaultKind::Cancelled, self.command.span).into());
        }
        self.check(Limit::Steps, self.steps.get())
    }

    /// Counts work on `bytes` of lists, texts or entities as steps.
    #[inline]
    pub fn count_bytes(&self, bytes: u64) -> Outcome {
        if bytes < BYTES_PER_STEP { Ok(()) } else { self.count_steps(bytes / BYTES_PER_STEP) }
    }

    /// Counts work on `count` items as steps.
    pub fn count_items(&self, count: usize) -> Outcome {
        self.count_bytes(count as u64 * OBJECT_BYTES)
    }

    #[inline]
    pub fn check(&self, limit: Limit, amount: u64) -> Outcome {
        self.runtime.limits.check(limit, amount).map_err(|exceeded| self.exceeded(exceeded))
    }

    #[cold]
    fn exceeded(&self, exceeded: LimitExceeded) -> Stop {
        Diagnostic::exceeded(exceeded, self.command.span).into()
    }

    /// Fails unless there is room for `bytes` more, and counts the work of filling them.
    #[inline]
    pub fn allocate(&mut self, bytes: u64) -> Outcome {
        self.stack_peak = self.stack_peak.max(self.stack.len());
        if self.total().saturating_add(bytes) > self.runtime.limits.get(Limit::Memory) {
            self.recount()?;
            self.check(Limit::Memory, self.total().saturating_add(bytes))?;
        }
        self.allocated = self.allocated.saturating_add(bytes);
        self.count_bytes(bytes)
    }

    #[inline]
    fn total(&self) -> u64 {
        let stacks = self.stack_peak as u64 * OBJECT_BYTES + self.depth * CALL_BYTES;
        self.allocated.saturating_add(stacks + self.variables.bytes() + self.source_bytes)
    }

    /// Fails unless there is room for `count` more objects.
    pub fn allocate_items(&mut self, count: usize) -> Outcome {
        self.allocate((count as u64).saturating_mul(OBJECT_BYTES))
    }

    /// The numbers of a list that has nothing else, without a copy if nothing else holds it.
    pub fn take_numbers(&mut self, list: Rc<List>) -> Outcome<Vec<f64>> {
        if Rc::strong_count(&list) == 1 && list.objects().is_none() {
            self.take_over(Rc::as_ptr(&list).addr(), list.weight());
        } else {
            self.reserve_for::<f64>(list.len())?;
        }
        Ok(list.into_numbers())
    }

    /// `list`, to be changed so that it grows by `growth` bytes.
    pub fn edit<'l>(&mut self, list: &'l mut Rc<List>, growth: u64) -> Outcome<&'l mut List> {
        let bytes = list.bytes();
        self.unshare(list, bytes, growth)
    }

    /// `operand`, which takes up `bytes`, to be changed so that it grows by `growth` more.
    pub fn unshare<'a, T: Clone>(
        &mut self,
        operand: &'a mut Rc<T>,
        bytes: u64,
        growth: u64,
    ) -> Outcome<&'a mut T> {
        self.release(Rc::as_ptr(operand).addr())?;
        if Rc::strong_count(operand) == 1 {
            self.take_over(Rc::as_ptr(operand).addr(), bytes);
        } else {
            self.reserve(bytes)?;
        }
        self.reserve(growth)?;
        Ok(Rc::make_mut(operand))
    }

    #[cold]
    fn recount(&mut self) -> Outcome {
        // Compiled code holds on to lists that may have no other use.
        self.cache.forget();
        self.stack.shrink_to_fit();
        self.stack_peak = self.stack.len();
        let operands: Vec<Object> = self.held.operands.iter().filter_map(Operand::object).collect();
        let mut census = Census::default();
        for root in self.stack.iter().chain(self.variables.objects()).chain(&operands) {
            census.add(root);
        }
        self.allocated = census.bytes + self.model.bytes() + self.held.reserved;
        self.count_items(census.visits + self.model.entities().len())
    }
}

/// Adds up objects, each once however often it is shared.
#[derive(Default)]
struct Census {
    shared: FxHashSet<usize>,
    bytes: u64,
    visits: usize,
}

impl Census {
    fn add(&mut self, object: &Object) {
        self.visits += 1;
        exprc_ir::cancel::poll(self.visits);
        let holders = match object {
            Object::Number(_) => return,
            Object::Text(text) => Rc::strong_count(text),
            Object::Symbol(word) => Rc::strong_count(word),
            Object::List(list) => Rc::strong_count(list),
        };
        if holders > 1 && !self.shared.insert(object.address()) {
            return;
        }
        self.bytes += own_bytes(object);
        if let Object::List(list) = object
            && let Some(items) = list.objects()
        {
            with_stack(|| items.iter().for_each(|item| self.add(item)));
        }
    }
}

pub fn own_bytes(object: &Object) -> u64 {
    match object {
        Object::Number(_) => 0,
        Object::Symbol(word) => Word::bytes(&word.text),
        Object::Text(text) => HEADER_BYTES + text.len() as u64,
        Object::List(list) => list.bytes(),
    }
}
