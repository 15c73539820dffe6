//! What one run of a function may reach, on any engine.

use crate::cancel::Cancel;
use crate::fault::{Fault, FaultKind};
use crate::limits::{Limit, Limits};
use crate::memory::{BufferId, Host, Memory};
use crate::span::Span;

/// A run's hold on its memory.
pub enum Access<'a> {
    /// A kernel's rows only read, and may do so on many threads.
    Shared(&'a Memory),
    /// A function may also store, and call the host.
    Exclusive(&'a mut Memory, &'a mut dyn Host),
}

/// The context of one run.
pub struct Run<'a> {
    /// The buffers and the host.
    pub access: Access<'a>,
    /// The bounds on `steps` and `depth`.
    pub limits: &'a Limits,
    /// Polled at every step.
    pub cancel: &'a Cancel,
    /// Loop iterations and calls so far.
    pub steps: u64,
    /// Calls in progress.
    pub depth: u64,
}

impl Run<'_> {
    /// The buffers.
    #[inline]
    pub fn memory(&self) -> &Memory {
        match &self.access {
            Access::Shared(memory) => memory,
            Access::Exclusive(memory, _) => memory,
        }
    }

    /// Counts a loop iteration or a call.
    #[inline]
    pub fn step(&mut self) -> Result<(), Fault> {
        self.steps += 1;
        if self.cancel.is_cancelled() {
            return Err(Fault::new(FaultKind::Cancelled, Span::NONE));
        }
        Ok(self.limits.check(Limit::Steps, self.steps)?)
    }

    /// Reads a word.
    #[inline]
    pub fn load(&self, buffer: BufferId, index: u64) -> Result<u64, Fault> {
        let word = usize::try_from(index).ok().and_then(|at| self.memory().floats(buffer).get(at));
        word.map(|word| word.to_bits()).ok_or_else(|| self.out_of_bounds(buffer, index))
    }

    /// Writes a word.
    #[inline]
    pub fn store(&mut self, buffer: BufferId, index: u64, value: u64) -> Result<(), Fault> {
        let Access::Exclusive(memory, _) = &mut self.access else {
            return Err(Fault::message("a kernel cannot store"));
        };
        match usize::try_from(index).ok().and_then(|at| memory.floats_mut(buffer).get_mut(at)) {
            Some(word) => *word = f64::from_bits(value),
            None => return Err(self.out_of_bounds(buffer, index)),
        }
        Ok(())
    }

    /// Calls the host, whose own runs count against the same limits.
    pub fn call_host(&mut self, code: u32, args: &[u64]) -> Result<u64, Fault> {
        let Access::Exclusive(memory, host) = &mut self.access else {
            return Err(Fault::message("a kernel cannot call the host"));
        };
        (memory.steps, memory.depth) = (self.steps, self.depth);
        let result = host.call(code, args, memory);
        self.steps = memory.steps;
        result
    }

    /// The fault for an access outside `buffer`.
    #[cold]
    pub fn out_of_bounds(&self, buffer: BufferId, index: u64) -> Fault {
        let len = self.memory().floats(buffer).len();
        Fault::new(FaultKind::OutOfBounds { index: index as i64, len }, Span::NONE)
    }
}
