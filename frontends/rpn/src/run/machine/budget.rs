//! Keeps a run within its limits on memory and steps, and looks for a cancellation.
//!
//! Allocations are added up as they are made. Only when the sum passes the limit is what is still
//! in use counted, which costs about as much as allocating it did.

use std::rc::Rc;

use exprc_ir::{Fault, FaultKind, Limit, LimitExceeded};
use exprc_support::Diagnostic;
use rustc_hash::FxHashSet;

use super::{Machine, Outcome, Stop};
use crate::syntax::ast::{OBJECT_BYTES, Object};
use crate::syntax::list::List;

/// What a list or a text takes up apart from its contents.
const HEADER_BYTES: u64 = 128;
/// About what a call takes up in the evaluator.
const CALL_BYTES: u64 = 512;
/// Making or reading this much of a list or a text counts as a step.
const BYTES_PER_STEP: u64 = 4096;

impl Machine {
    /// Counts a loop iteration or a call.
    pub fn step(&mut self) -> Outcome {
        self.count_steps(1)?;
        self.allocate(0)
    }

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
        let stacks = self.stack.len() as u64 * OBJECT_BYTES + self.depth * CALL_BYTES;
        let fixed = stacks + self.variables.bytes() + self.source_bytes;
        let wanted = bytes.saturating_add(fixed);
        if self.allocated.saturating_add(wanted) > self.runtime.limits.get(Limit::Memory) {
            // Compiled code holds on to lists that may have no other use.
            self.cache.forget();
            self.allocated = self.bytes_in_use()?;
            self.check(Limit::Memory, self.allocated.saturating_add(wanted))?;
        }
        self.allocated = self.allocated.saturating_add(bytes);
        self.count_bytes(bytes)
    }

    /// Fails unless there is room for `count` more objects.
    pub fn allocate_items(&mut self, count: usize) -> Outcome {
        self.allocate((count as u64).saturating_mul(OBJECT_BYTES))
    }

    /// Pushes a list or a text that has just been made.
    pub fn push_new(&mut self, object: impl Into<Object>) -> Outcome {
        let object = object.into();
        self.allocate(own_bytes(&object))?;
        self.push_changed(object)
    }

    /// Pushes a list or a text whose growth has been allowed for.
    pub fn push_changed(&mut self, object: Object) -> Outcome {
        self.check(Limit::Nesting, object.nesting().into())?;
        // Shared items take no room, but printing and comparing visit every one.
        self.check(Limit::Memory, object.weight())?;
        self.stack.push(object);
        Ok(())
    }

    /// `list`, to be changed so that it grows by `growth` bytes.
    pub fn edit<'l>(&mut self, list: &'l mut Rc<List>, growth: u64) -> Outcome<&'l mut List> {
        self.release(Rc::as_ptr(list).addr())?;
        self.allocate(cost_of_changing(list) + growth)?;
        Ok(Rc::make_mut(list))
    }

    #[cold]
    fn bytes_in_use(&self) -> Outcome<u64> {
        let mut seen = FxHashSet::default();
        let mut bytes = self.model.bytes();
        let mut pending = Vec::new();
        let mut visits = self.model.entities().len();
        for root in self.stack.iter().chain(self.variables.objects()) {
            pending.push(root);
            while let Some(object) = pending.pop() {
                visits += 1;
                if matches!(object, Object::Text(_) | Object::List(_))
                    && seen.insert(object.address())
                {
                    bytes += own_bytes(object);
                    if let Object::List(list) = object {
                        pending.extend(list.objects().into_iter().flatten());
                    }
                }
            }
        }
        self.count_items(visits).map(|()| bytes)
    }
}

/// The bytes that are copied if `list` is changed.
pub fn cost_of_changing(list: &Rc<List>) -> u64 {
    if Rc::strong_count(list) == 1 { 0 } else { list_bytes(list) }
}

fn own_bytes(object: &Object) -> u64 {
    match object {
        Object::Number(_) | Object::Symbol(_) => 0,
        Object::Text(text) => HEADER_BYTES + text.len() as u64,
        Object::List(list) => list_bytes(list),
    }
}

fn list_bytes(list: &List) -> u64 {
    HEADER_BYTES
        + list.names_weight()
        + list.objects().map_or(list.weight(), |all| all.len() as u64 * OBJECT_BYTES)
}
