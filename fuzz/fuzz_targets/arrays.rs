//! Arrays of mixed types and layouts give the same bytes on every engine.

#![no_main]

use libfuzzer_sys::fuzz_target;

#[path = "../../jit/tests/engines/edges.rs"]
mod edges;

fuzz_target!(|data: &[u8]| edges::check(data));
