//! Working memory that each thread reuses, so that running a batch allocates nothing.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

#[derive(Default)]
pub(crate) struct Scratch {
    pub pointers: Vec<*mut u8>,
    pub shared: Vec<u64>,
    pub words: Vec<f64>,
}

thread_local! {
    static SPARE: RefCell<Vec<Scratch>> = const { RefCell::new(Vec::new()) };
}

/// A [`Scratch`] that goes back to its thread on drop. Its contents are left over from other uses.
pub(crate) struct Lease(Scratch);

impl Lease {
    pub fn take() -> Lease {
        Lease(SPARE.try_with(|spare| spare.borrow_mut().pop()).ok().flatten().unwrap_or_default())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        // While the thread ends there is nowhere to keep it.
        _ = SPARE.try_with(|spare| spare.borrow_mut().push(std::mem::take(&mut self.0)));
    }
}

impl Deref for Lease {
    type Target = Scratch;
    fn deref(&self) -> &Scratch {
        &self.0
    }
}

impl DerefMut for Lease {
    fn deref_mut(&mut self) -> &mut Scratch {
        &mut self.0
    }
}
