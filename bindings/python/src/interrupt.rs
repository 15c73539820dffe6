//! Lets Ctrl-C stop native code.
//!
//! Python runs its handlers only between bytecodes. So while the main thread is in a run that may
//! be long, a handler of ours also cancels all runs. Those of other threads then start again.
//! A run that works in place cannot, so while there is one, nothing is cancelled.

use std::ffi::{c_int, c_ulong};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};

use exprc::{Cancel, ErrorKind};
use exprc_ir::{Fault, FaultKind};
use pyo3::ffi;
use pyo3::prelude::*;

const SIGINT: c_int = 2;
/// The handlers up to this are the default and "ignore", which Python has no part in.
const LAST_BUILT_IN_HANDLER: usize = 1;

/// Fewer rows than these take less time than giving up the GIL, and than anyone would wait.
const MIN_DETACHED_ROWS: usize = 512;
const MIN_WATCHED_ROWS: usize = 1 << 18;

/// Every formula of this module watches this flag.
pub static CANCEL: LazyLock<Cancel> = LazyLock::new(Cancel::default);
static INTERRUPTED: AtomicBool = AtomicBool::new(false);
static RUNS_IN_PLACE: AtomicUsize = AtomicUsize::new(0);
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
    INTERRUPTED.store(true, Ordering::SeqCst);
    if RUNS_IN_PLACE.load(Ordering::SeqCst) == 0 {
        CANCEL.cancel();
    }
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
        if INTERRUPTED.load(Ordering::SeqCst) {
            CANCEL.reset();
            INTERRUPTED.store(false, Ordering::SeqCst);
        }
    }
}

/// Counts a run that works in place, while it lasts.
struct InPlace;

impl InPlace {
    fn begin(py: Python<'_>) -> InPlace {
        RUNS_IN_PLACE.fetch_add(1, Ordering::SeqCst);
        // An interrupt that came just before may have cancelled already.
        while INTERRUPTED.load(Ordering::SeqCst) {
            py.detach(std::thread::yield_now);
        }
        InPlace
    }
}

impl Drop for InPlace {
    fn drop(&mut self) {
        RUNS_IN_PLACE.fetch_sub(1, Ordering::SeqCst);
    }
}

/// How a run can fail.
pub trait Failure: Send {
    fn is_cancellation(&self) -> bool;
    fn exception(&self, py: Python<'_>) -> PyErr;
}

impl Failure for exprc::Error {
    fn is_cancellation(&self) -> bool {
        self.kind() == ErrorKind::Cancelled
    }
    fn exception(&self, py: Python<'_>) -> PyErr {
        crate::exception(py, self)
    }
}

impl Failure for Fault {
    fn is_cancellation(&self) -> bool {
        matches!(self.kind, FaultKind::Cancelled)
    }
    fn exception(&self, _: Python<'_>) -> PyErr {
        crate::Error::new_err(self.to_string())
    }
}

/// Runs `work` on about this many `rows`. Unless it is `in_place`, it must be repeatable.
pub fn run<T: Send, E: Failure>(
    py: Python<'_>,
    rows: usize,
    in_place: bool,
    mut work: impl FnMut() -> Result<T, E> + Send,
) -> PyResult<T> {
    let _in_place = in_place.then(|| InPlace::begin(py));
    loop {
        let outcome = if rows >= MIN_DETACHED_ROWS {
            let _watch = (rows >= MIN_WATCHED_ROWS && !in_place).then(|| Watch::begin(py));
            py.detach(&mut work)
        } else {
            work()
        };
        match outcome {
            Err(error) if error.is_cancellation() => {
                py.check_signals()?;
                py.detach(std::thread::yield_now);
            }
            outcome => return outcome.map_err(|error| error.exception(py)),
        }
    }
}

/// Runs `work`, which compiles `source`.
pub fn compile<T: Send>(
    py: Python<'_>,
    source: &str,
    work: impl FnMut() -> Result<T, exprc::Error> + Send,
) -> PyResult<T> {
    run(py, source.len(), false, work)
}
