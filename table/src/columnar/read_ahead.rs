//! Reads batches on a thread of their own. A Parquet page is decompressed all at once for several
//! batches, and the threads that compute would otherwise all wait for it.

use std::io;
use std::panic::resume_unwind;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::{Builder, JoinHandle};

/// The items of an iterator, some of which have been made already.
pub(super) struct ReadAhead<T> {
    ready: Receiver<T>,
    thread: Option<JoinHandle<()>>,
}

impl<T: Send + 'static> ReadAhead<T> {
    pub fn new(
        items: impl Iterator<Item = T> + Send + 'static,
        capacity: usize,
    ) -> io::Result<Self> {
        let (sender, ready) = sync_channel(capacity);
        let send_all = move || drop(items.into_iter().try_for_each(|item| sender.send(item)));
        Ok(Self { ready, thread: Some(Builder::new().spawn(send_all)?) })
    }
}

impl<T> Iterator for ReadAhead<T> {
    type Item = T;

    /// A panic comes out here in its turn, so that it cannot pass for the end.
    fn next(&mut self) -> Option<T> {
        let item = self.ready.recv().ok();
        if let Some(thread) = self.thread.take_if(|_| item.is_none()) {
            thread.join().unwrap_or_else(|panic| resume_unwind(panic));
        }
        item
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use super::*;

    #[test]
    fn items_come_in_order_and_the_rest_may_be_left() {
        assert!(ReadAhead::new(0..100, 2).unwrap().eq(0..100));
        assert!(ReadAhead::new(0u64.., 2).unwrap().take(5).eq(0..5));
    }

    #[test]
    fn a_panic_follows_the_items_before_it() {
        let mut items = ReadAhead::new((0..5).inspect(|&n| assert!(n < 2)), 8).unwrap();
        assert_eq!([items.next(), items.next()], [Some(0), Some(1)]);
        assert!(catch_unwind(AssertUnwindSafe(|| items.next())).is_err());
    }
}
