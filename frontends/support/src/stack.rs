//! Recursion that does not depend on the size of the caller's stack.

use std::cell::Cell;

/// What one level of recursion may use between two calls of [`with_stack`].
const HEADROOM: usize = 128 * 1024;
const SEGMENT: usize = 2 * 1024 * 1024;
/// How far below [`assume_room`] recursion goes before the stack's true end is looked up.
const ASSUMED: usize = 64 * 1024;

thread_local! {
    static START: Cell<usize> = const { Cell::new(0) };
}

/// Says that this thread has 200 KiB of stack left. Finding out costs a main thread a twentieth of
/// a short run, which shallow work is then spared.
pub fn assume_room() {
    START.set(position());
}

/// Runs `work`, on a fresh stack segment if the current one is nearly full.
///
/// Call it once in each cycle of a recursion. The caller still has to limit the depth.
#[inline]
pub fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    let has_room = START.get().wrapping_sub(position()) < ASSUMED
        || stacker::remaining_stack().is_some_and(|left| left >= HEADROOM);
    if has_room { work() } else { stacker::grow(SEGMENT, work) }
}

#[inline]
fn position() -> usize {
    let local = 0_u8;
    (&raw const local).addr()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn deep_recursion_fits_a_small_stack() {
        fn depth(left: u32) -> u32 {
            let frame = std::hint::black_box([0u8; 512]);
            if left == 0 { 0 } else { with_stack(|| depth(left - 1)) + 1 + u32::from(frame[7]) }
        }
        let thread = std::thread::Builder::new().stack_size(256 * 1024);
        assert_eq!(thread.spawn(|| depth(20_000)).unwrap().join().unwrap(), 20_000);
    }
}
