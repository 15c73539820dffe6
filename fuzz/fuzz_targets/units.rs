//! Two UCUM codes, with a blank between them.

#![no_main]

use exprc::units::{check, convert};
use libfuzzer_sys::fuzz_target;

fuzz_target!(|text: &str| {
    let (from, to) = text.split_once(' ').unwrap_or((text, text));
    if let Ok(value) = convert(1.5, from, to) {
        assert!(value.is_finite() && check(from).is_ok() && check(to).is_ok());
    }
});
