//! The IR's text form. What reads must print stably, and still verify when it is optimised.

#![no_main]

use exprc_ir::passes::{Tuning, optimize};
use exprc_ir::{text, verify};
use libfuzzer_sys::fuzz_target;

fuzz_target!(|source: &str| {
    let Ok(program) = text::read(source, &[]) else { return };
    let written = text::print(&program);
    assert_eq!(text::print(&text::read(&written, &[]).unwrap()), written);
    verify(&optimize(&program.module, program.entry, Tuning::default()).module).unwrap();
});
