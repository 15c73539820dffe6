//! The shortest way into native code: one comparison and one call.

use std::sync::atomic::{AtomicUsize, Ordering};

/// Native code from an array of doubles to a double, which cannot fail.
pub(crate) type Plain = unsafe extern "C" fn(*const f64) -> f64;

pub(crate) struct Direct {
    /// No slice is as long as this until the function is set.
    arity: AtomicUsize,
    function: AtomicUsize,
}

impl Default for Direct {
    fn default() -> Direct {
        Direct { arity: AtomicUsize::new(usize::MAX), function: AtomicUsize::new(0) }
    }
}

impl Direct {
    /// # Safety
    /// This may be called once. `function` must read just `arity` doubles, and outlive `self`.
    pub unsafe fn set(&self, function: Plain, arity: usize) {
        self.function.store(function as usize, Ordering::Relaxed);
        self.arity.store(arity, Ordering::Release);
    }

    #[inline]
    pub fn call(&self, args: &[f64]) -> Option<f64> {
        // SAFETY: the arity fits only after `set`, whose caller vouched for the function.
        (args.len() == self.arity.load(Ordering::Acquire)).then(|| unsafe {
            std::mem::transmute::<usize, Plain>(self.function.load(Ordering::Relaxed))(
                args.as_ptr(),
            )
        })
    }
}
