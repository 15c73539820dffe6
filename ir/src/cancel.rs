//! Cancellation.
//!
//! Running code reads the flag between its steps, and returns a fault. Compilers, and the loops
//! within one long command, have no way to fail at each turn. They call [`poll`], which unwinds to
//! the nearest [`Cancel::watch`] on its thread. So watched work must leave nothing half done that
//! outlives it. Where panics abort, it runs to its end.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::fault::{Fault, FaultKind};
use crate::span::Span;

/// How many turns of a loop pass between two looks at the flag.
const PERIOD: usize = 4096;

thread_local! {
    static WATCHED: RefCell<Option<Cancel>> = const { RefCell::new(None) };
}

/// What [`look`] unwinds with.
struct Unwinding;

/// Stops runs and long compilations, from another thread or a signal handler. Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Makes every run that watches this flag fail at its next loop iteration, call or block of
    /// rows. A compilation fails too, unless it is so short that it ends first.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Lets runs go on again.
    pub fn reset(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    /// Whether the flag is set.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// The flag itself, for native code to poll.
    #[doc(hidden)]
    pub fn flag(&self) -> &Arc<AtomicBool> {
        &self.0
    }

    /// Runs `work`, unless the flag is set when that polls.
    #[doc(hidden)]
    pub fn watch<T>(&self, work: impl FnOnce() -> T) -> Result<T, Fault> {
        let outer = WATCHED.replace(Some(self.clone()));
        let outcome = catch_unwind(AssertUnwindSafe(work));
        WATCHED.set(outer);
        outcome.map_err(|payload| match payload.is::<Unwinding>() {
            true => Fault::new(FaultKind::Cancelled, Span::NONE),
            false => resume_unwind(payload),
        })
    }
}

/// Calls [`look`] once in a while, for a loop that has come to this `turn`.
#[inline]
pub fn poll(turn: usize) {
    if turn % PERIOD == PERIOD - 1 {
        look();
    }
}

/// `items`, with a [`poll`] at each.
pub fn polled<T>(items: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
    items.into_iter().enumerate().inspect(|&(turn, _)| poll(turn)).map(|(_, item)| item)
}

/// Leaves the watched work, if there is any and its flag is set.
#[cold]
pub fn look() {
    let is_cancelled = WATCHED.with_borrow(|it| it.as_ref().is_some_and(Cancel::is_cancelled));
    if is_cancelled && cfg!(panic = "unwind") {
        resume_unwind(Box::new(Unwinding));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_nearest_watch_counts_and_other_panics_pass() {
        let (set, unset) = (Cancel::default(), Cancel::default());
        set.cancel();
        assert!(set.watch(|| (0..PERIOD).for_each(poll)).is_err());
        assert!(matches!(set.watch(|| unset.watch(look)), Ok(Ok(()))));
        assert!(matches!(unset.watch(|| set.watch(look)), Ok(Err(_))));
        assert!(set.watch(|| (unset.watch(|| ()), look())).is_err());
        assert!(catch_unwind(|| set.watch(|| panic!("another"))).is_err());
        look();
    }
}
