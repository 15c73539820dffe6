//! Keeps a run within its limits on memory and steps, and looks for a cancellation.

use exprc_ir::{Fault, FaultKind, Limit, Span};

use super::{Flow, Run};
use crate::report::Snippet;
use crate::run::functions::CallError;
use crate::value::Value;

/// Making or reading this much of a string or an array counts as a step.
const BYTES_PER_STEP: u64 = 4096;

/// The strings and arrays of the expression that is being evaluated.
#[derive(Default)]
pub(super) struct Stack {
    values: Vec<Value>,
    bytes: u64,
    /// The bytes that only the running function's arguments hold.
    pub lent: u64,
}

impl Stack {
    pub fn push(&mut self, value: Value) {
        self.bytes += value.size();
        self.values.push(value);
    }

    pub fn pop(&mut self) -> Option<Value> {
        self.values.pop().inspect(|value| self.bytes -= value.size())
    }

    pub fn top(&self) -> Option<&Value> {
        self.values.last()
    }
}

impl Run<'_> {
    /// Fails unless `bytes` more fit the memory limit.
    pub fn reserve(&self, bytes: u64) -> Result<(), CallError> {
        let held = self.session.symbols.size + self.stack.bytes + self.stack.lent;
        let total = held.saturating_add(bytes);
        self.session.runtime.limits.check(Limit::Memory, total).map_err(CallError::Limit)
    }

    /// Fails if the variables alone are past the memory limit.
    pub(super) fn check_variables(&self, at: &Snippet) -> Flow {
        let checked = self.session.runtime.limits.check(Limit::Memory, self.session.symbols.size);
        Ok(checked.map_err(|exceeded| at.exceeded(exceeded))?)
    }

    /// Counts work on `bytes` of strings and arrays as steps.
    pub fn count_bytes(&mut self, at: &Snippet, bytes: u64) -> Flow {
        self.count_steps(at, bytes / BYTES_PER_STEP)
    }

    /// Counts work against the step limit, and looks for a cancellation.
    pub fn count_steps(&mut self, at: &Snippet, count: u64) -> Flow {
        let steps = &mut self.session.symbols.memory.steps;
        *steps = steps.saturating_add(count);
        let limits = &self.session.runtime.limits;
        limits.check(Limit::Steps, *steps).map_err(|exceeded| at.exceeded(exceeded))?;
        self.check_cancel(at)
    }

    pub(super) fn check_cancel(&self, at: &Snippet) -> Flow {
        match self.session.runtime.cancel.is_cancelled() {
            true => Err(at.fault(Fault::new(FaultKind::Cancelled, Span::NONE)).into()),
            false => Ok(()),
        }
    }
}
