//! Infix formulas.

#![no_main]

use exprc::Language;
use exprc_fuzz::check_formula;
use exprc_support::decode::decode;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|data: &[u8]| check_formula(Language::Infix, &decode(data)));
