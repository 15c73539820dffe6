//! A cal formula, and the same text as lines typed at `icalc`.

#![no_main]

use exprc::Language;
use exprc_cal::Calculator;
use exprc_fuzz::{cal_session, check_formula};
use exprc_support::decode::decode;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|data: &[u8]| {
    let text = decode(data);
    check_formula(Language::Cal, &text);
    let mut calculator = Calculator::new(cal_session());
    for (number, line) in (1..).zip(text.lines()) {
        if let Err(why) = calculator.line(line, number) {
            why.render(calculator.sources());
        }
    }
});
