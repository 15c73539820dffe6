//! Lets Ctrl-C stop native code.
//!
//! Python runs its handlers only between bytecodes. So while the main thread is in a run that may
//! be long, a handler of ours also cancels all runs. Those of other threads then start again.

use std::ffi::{c_int, c_ulong};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{LazyLock, atomic::AtomicBool};

use exprc::{Cancel, ErrorKind};
use pyo3::ffi;
use pyo3::prelude::*;

const SIGINT: c_int = 2;
/// The handlers up to this are the default and "ignore", which Python has no part in.
const LAST_BUILT_IN_HANDLER: usize = 1;

/// Fewer rows than these take less time than giving up the GIL, and than anyone would wait.
const FEWEST_DETACHED_ROWS: usize = 512;
const FEWEST_WATCHED_ROWS: usize = 1 << 18;

/// Every formula of this module watches this flag.
pub static CANCEL: LazyLock<Cancel> = LazyLock::new(Cancel::default);
static INTERRUPTED: AtomicBool = AtomicBool::new(false);
static MAIN_THREAD: AtomicU64 = AtomicU64::new(0);

// Python's headers declare the handler as a function, but it may also be 0 or 1.
unsafe extern "C" {
    fn PyOS_getsig(signal: c_int) -> usize;
    fn PyOS_setsig(signal: c_int, handler: usize) -> usize;
    fn PyThread_get_thread_ident() -> c_ulong;
}

pub fn note_main_thread(py: Python<'_>) -> PyResult<()> {
    let ident = py.import("threading")?.call_method0("main_thread")?.getattr("ident")?;
    MAIN_THREAD.store(ident.extract()?, Ordering::Relaxed);
    LazyLock::force(&CANCEL);
    Ok(())
}

extern "C" fn on_interrupt(_: c_int) {
    INTERRUPTED.store(true, Ordering::Relaxed);
    CANCEL.cancel();
    // SAFETY: Python documents this as safe in a signal handler.
    unsafe { ffi::PyErr_SetInterrupt() };
}

/// Holds Python's handler while ours stands in for it.
struct Watch(usize);

impl Watch {
    fn begin(_: Python<'_>) -> Option<Watch> {
        // SAFETY: these only read and set the process's handler, on the thread that may.
        unsafe {
            let is_main =
                PyThread_get_thread_ident() == MAIN_THREAD.load(Ordering::Relaxed) as c_ulong;
            (is_main && PyOS_getsig(SIGINT) > LAST_BUILT_IN_HANDLER)
                .then(|| Watch(PyOS_setsig(SIGINT, on_interrupt as *const () as usize)))
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        // SAFETY: this puts back the handler that was there.
        unsafe { PyOS_setsig(SIGINT, self.0) };
        if INTERRUPTED.swap(false, Ordering::Relaxed) {
            CANCEL.reset();
        }
    }
}

/// Runs `work`, which must be repeatable, on about this many `rows`.
pub fn run(
    py: Python<'_>,
    rows: usize,
    mut work: impl FnMut() -> Result<(), exprc::Error> + Send,
) -> PyResult<()> {
    loop {
        let outcome = if rows >= FEWEST_DETACHED_ROWS {
            let _watch = (rows >= FEWEST_WATCHED_ROWS).then(|| Watch::begin(py));
            py.detach(&mut work)
        } else {
            work()
        };
        match outcome {
            Err(error) if error.kind() == ErrorKind::Cancelled => {
                py.check_signals()?;
                py.detach(std::thread::yield_now);
            }
            outcome => return outcome.map_err(|error| crate::exception(py, &error)),
        }
    }
}
