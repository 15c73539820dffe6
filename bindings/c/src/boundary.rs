//! Errors, panics and pointers where C meets Rust.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use exprc::ErrorKind;

/// How a call ended. After any but `EXPRC_OK`, `exprc_last_error` has the message.
#[repr(C)]
#[derive(Clone, Copy, PartialEq, Eq)]
#[allow(clippy::upper_case_acronyms, reason = "the names are C's")]
pub enum exprc_status {
    /// It succeeded.
    EXPRC_OK = 0,
    /// The formula is at fault.
    EXPRC_PROGRAM_ERROR = 1,
    /// A pointer, count or name is wrong.
    EXPRC_USAGE_ERROR = 2,
    /// A limit was passed.
    EXPRC_LIMIT_ERROR = 3,
    /// exprc itself is at fault.
    EXPRC_INTERNAL_ERROR = 4,
}

pub struct Failure(exprc_status, String);

impl From<exprc::Error> for Failure {
    fn from(error: exprc::Error) -> Failure {
        let status = match error.kind() {
            ErrorKind::Usage => exprc_status::EXPRC_USAGE_ERROR,
            ErrorKind::Limit => exprc_status::EXPRC_LIMIT_ERROR,
            _ => exprc_status::EXPRC_PROGRAM_ERROR,
        };
        Failure(status, error.to_string())
    }
}

pub fn misuse(message: impl std::fmt::Display) -> Failure {
    Failure(exprc_status::EXPRC_USAGE_ERROR, format!("error: {message}"))
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The message of this thread's latest failure, with the place in the formula. It is valid until
/// the thread's next failure.
#[unsafe(no_mangle)]
pub extern "C" fn exprc_last_error() -> *const c_char {
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Runs `work`, and keeps its failure or panic for `exprc_last_error`.
#[inline]
pub fn guard(work: impl FnOnce() -> Result<(), Failure>) -> exprc_status {
    let Failure(status, message) = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return exprc_status::EXPRC_OK,
        Ok(Err(failure)) => failure,
        Err(_) => Failure(exprc_status::EXPRC_INTERNAL_ERROR, "error: exprc panicked".to_owned()),
    };
    _ = LAST_ERROR.try_with(|last| last.replace(c_string(&message)));
    status
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

pub fn present<T>(pointer: Option<T>) -> Result<T, Failure> {
    pointer.ok_or_else(|| misuse("a pointer is NULL"))
}

/// `pointer` must be NULL or a C string that lasts.
pub unsafe fn text<'a>(pointer: *const c_char) -> Result<&'a str, Failure> {
    // SAFETY: the caller vouches for a pointer that is not NULL.
    let string = present((!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }))?;
    string.to_str().map_err(|_| misuse("a string is not UTF-8"))
}

/// `pointer` must be NULL or point at `count` items that last.
pub unsafe fn items<'a, T>(pointer: *const T, count: usize) -> Result<&'a [T], Failure> {
    if count == 0 {
        return Ok(&[]);
    }
    // SAFETY: the caller vouches for a pointer that is not NULL.
    present((!pointer.is_null()).then(|| unsafe { std::slice::from_raw_parts(pointer, count) }))
}

/// As for [`items`], and nothing else may use them.
pub unsafe fn items_mut<'a, T>(pointer: *mut T, count: usize) -> Result<&'a mut [T], Failure> {
    if count == 0 {
        return Ok(&mut []);
    }
    // SAFETY: the caller vouches for a pointer that is not NULL.
    present((!pointer.is_null()).then(|| unsafe { std::slice::from_raw_parts_mut(pointer, count) }))
}
