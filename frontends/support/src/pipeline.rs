//! Streams pieces of input through several threads, and delivers the results in order.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

/// How many finished pieces may wait for an earlier one, before their threads have to.
const MAX_AHEAD: usize = 4;

/// Passes each piece that `produce` gives to `work`, then to `consume`, until either end fails.
///
/// A thread takes a piece through all three steps in one `Scratch`, so the data stays in its cache.
/// If an earlier piece is not yet done, it leaves the last step to that piece's thread, and goes on
/// with another scratch; their number is bounded. Only `work` runs on several pieces at once.
/// `produce` fills the scratch, and returns whether there was a piece. An input of one piece starts
/// no thread, and does not ask for the count of `threads`, which takes several system calls to find.
pub fn ordered<Scratch: Default + Send, E: Send>(
    threads: impl FnOnce() -> usize,
    produce: impl FnMut(&mut Scratch) -> Result<bool, E> + Send,
    work: impl Fn(&mut Scratch) + Sync,
    consume: impl FnMut(&mut Scratch) -> Result<(), E> + Send,
) -> Result<(), E> {
    let queue = Queue {
        finished: BTreeMap::new(),
        delivered: 0,
        spare: Vec::new(),
        unmade: 1 + MAX_AHEAD,
        stopped: false,
        outcome: Ok(()),
    };
    let pipeline = Pipeline {
        intake: Mutex::new(Intake { produce, taken: 0, ended: false }),
        consume: Mutex::new(consume),
        queue: Mutex::new(queue),
        freed: Condvar::new(),
    };
    if pipeline.pass_one(&work) && pipeline.pass_one(&work) {
        thread::scope(|scope| {
            for _ in 1..threads() {
                lock(&pipeline.queue).unmade += 1;
                // If the system has no thread to spare, the others do its share.
                let _ = thread::Builder::new().spawn_scoped(scope, || pipeline.pass_all(&work));
            }
            pipeline.pass_all(&work);
        });
    }
    pipeline.queue.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
}

struct Pipeline<P, C, S, E> {
    intake: Mutex<Intake<P>>,
    consume: Mutex<C>,
    queue: Mutex<Queue<S, E>>,
    /// Tells of a spare scratch, or of the end.
    freed: Condvar,
}

struct Intake<P> {
    produce: P,
    taken: u64,
    ended: bool,
}

struct Queue<S, E> {
    /// By their numbers. Only the thread that takes out number `delivered` consumes.
    finished: BTreeMap<u64, Result<S, E>>,
    delivered: u64,
    spare: Vec<S>,
    /// How many more scratches there may be.
    unmade: usize,
    stopped: bool,
    outcome: Result<(), E>,
}

impl<P, C, S: Default, E> Pipeline<P, C, S, E>
where
    P: FnMut(&mut S) -> Result<bool, E>,
    C: FnMut(&mut S) -> Result<(), E>,
{
    fn pass_all(&self, work: &impl Fn(&mut S)) {
        let _stop = StopOnPanic(self);
        while self.pass_one(work) {}
    }

    /// Takes one piece as far as it can go, and returns whether to go on.
    fn pass_one(&self, work: &impl Fn(&mut S)) -> bool {
        let Some(mut scratch) = self.scratch() else { return false };
        let mut intake = lock(&self.intake);
        let number = intake.taken;
        let produced = if intake.ended { Ok(false) } else { (intake.produce)(&mut scratch) };
        intake.taken += 1;
        intake.ended = !matches!(produced, Ok(true));
        drop(intake);
        match produced {
            Ok(true) => work(&mut scratch),
            Ok(false) => return false,
            Err(_) => {}
        }
        self.deliver(number, produced.map(|_| scratch));
        true
    }

    fn scratch(&self) -> Option<S> {
        let has_none =
            |queue: &mut Queue<S, E>| queue.spare.is_empty() && queue.unmade == 0 && !queue.stopped;
        let waited = self.freed.wait_while(lock(&self.queue), has_none);
        let mut queue = waited.unwrap_or_else(PoisonError::into_inner);
        if queue.stopped {
            return None;
        }
        Some(queue.spare.pop().unwrap_or_else(|| {
            queue.unmade -= 1;
            S::default()
        }))
    }

    /// Queues a piece, and consumes all whose turn has come.
    fn deliver(&self, number: u64, piece: Result<S, E>) {
        let mut queue = lock(&self.queue);
        queue.finished.insert(number, piece);
        while let next = queue.delivered
            && !queue.stopped
            && let Some(piece) = queue.finished.remove(&next)
        {
            drop(queue);
            let consumed =
                piece.and_then(|mut scratch| lock(&self.consume)(&mut scratch).map(|()| scratch));
            queue = lock(&self.queue);
            queue.delivered += 1;
            queue.stopped |= consumed.is_err();
            queue.outcome = consumed.map(|scratch| queue.spare.push(scratch));
            self.freed.notify_all();
        }
    }
}

/// Keeps the other threads from waiting for a piece that will never be delivered.
struct StopOnPanic<'a, P, C, S, E>(&'a Pipeline<P, C, S, E>);

impl<P, C, S, E> Drop for StopOnPanic<'_, P, C, S, E> {
    fn drop(&mut self) {
        if thread::panicking() {
            lock(&self.0.queue).stopped = true;
            self.0.freed.notify_all();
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
        assert_eq!(ordered(|| 4, produce, |piece| *piece *= 2, consume), Err("unreadable"));
        assert!(seen.into_iter().eq((1..=500).map(|piece| piece * 2)));
    }
}
