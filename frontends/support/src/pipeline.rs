//! Streams pieces of input through several threads, and delivers the results in order.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

/// Passes each piece that `produce` gives to `work`, then to `consume`, until either end fails.
///
/// Each thread takes a piece through all three steps in a `Scratch` of its own, so memory is
/// bounded and the data stays in one cache. Only `work` runs on several pieces at once. `produce`
/// fills the scratch, and returns whether there was a piece. An input of one piece starts no thread.
pub fn ordered<Scratch: Default, E: Send>(
    threads: usize,
    produce: impl FnMut(&mut Scratch) -> Result<bool, E> + Send,
    work: impl Fn(&mut Scratch) + Sync,
    consume: impl FnMut(&mut Scratch) -> Result<(), E> + Send,
) -> Result<(), E> {
    let pipeline = Pipeline {
        intake: Mutex::new(Intake { produce, taken: 0, ended: false }),
        outlet: Mutex::new(Outlet { consume, delivered: 0, stopped: false, outcome: Ok(()) }),
        delivery: Condvar::new(),
    };
    let mut scratch = Scratch::default();
    if pipeline.pass_one(&mut scratch, &work) && pipeline.pass_one(&mut scratch, &work) {
        thread::scope(|scope| {
            for _ in 1..threads {
                // If the system has no thread to spare, the others do its share.
                let _ = thread::Builder::new()
                    .spawn_scoped(scope, || pipeline.pass_all(&mut Scratch::default(), &work));
            }
            pipeline.pass_all(&mut scratch, &work);
        });
    }
    pipeline.outlet.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
}

struct Pipeline<P, C, E> {
    intake: Mutex<Intake<P>>,
    outlet: Mutex<Outlet<C, E>>,
    delivery: Condvar,
}

struct Intake<P> {
    produce: P,
    taken: u64,
    ended: bool,
}

struct Outlet<C, E> {
    consume: C,
    delivered: u64,
    stopped: bool,
    outcome: Result<(), E>,
}

impl<P, C, E> Pipeline<P, C, E> {
    fn pass_all<S>(&self, scratch: &mut S, work: &impl Fn(&mut S))
    where
        P: FnMut(&mut S) -> Result<bool, E>,
        C: FnMut(&mut S) -> Result<(), E>,
    {
        let _stop = StopOnPanic(self);
        while self.pass_one(scratch, work) {}
    }

    /// Takes one piece all the way, and returns whether to go on.
    fn pass_one<S>(&self, scratch: &mut S, work: &impl Fn(&mut S)) -> bool
    where
        P: FnMut(&mut S) -> Result<bool, E>,
        C: FnMut(&mut S) -> Result<(), E>,
    {
        let mut intake = lock(&self.intake);
        if intake.ended {
            return false;
        }
        let number = intake.taken;
        let produced = (intake.produce)(scratch);
        intake.taken += 1;
        intake.ended = !matches!(produced, Ok(true));
        drop(intake);
        match produced {
            Ok(true) => work(scratch),
            Ok(false) => return false,
            Err(_) => {}
        }

        let waiting = |outlet: &mut Outlet<C, E>| outlet.delivered != number && !outlet.stopped;
        let turn = self.delivery.wait_while(lock(&self.outlet), waiting);
        let mut outlet = turn.unwrap_or_else(PoisonError::into_inner);
        if !outlet.stopped {
            outlet.outcome = produced.and_then(|_| (outlet.consume)(scratch));
            outlet.stopped = outlet.outcome.is_err();
            outlet.delivered += 1;
            self.delivery.notify_all();
        }
        !outlet.stopped
    }
}

/// Keeps the other threads from waiting for a piece that will never be delivered.
struct StopOnPanic<'a, P, C, E>(&'a Pipeline<P, C, E>);

impl<P, C, E> Drop for StopOnPanic<'_, P, C, E> {
    fn drop(&mut self) {
        if thread::panicking() {
            lock(&self.0.outlet).stopped = true;
            self.0.delivery.notify_all();
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_that_precedes_an_error_is_delivered_in_order() {
        let mut next = 0;
        let mut seen = Vec::new();
        let produce = |piece: &mut u32| {
            next += 1;
            *piece = next;
            if next <= 500 { Ok(true) } else { Err("unreadable") }
        };
        let consume = |piece: &mut u32| {
            seen.push(*piece);
            Ok(())
        };
        assert_eq!(ordered(4, produce, |piece| *piece *= 2, consume), Err("unreadable"));
        assert!(seen.into_iter().eq((1..=500).map(|piece| piece * 2)));
    }
}
