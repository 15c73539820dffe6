//! Two UCUM codes, with a blank between them. Further lines are a formula of `x` and `y` in those.

#![no_main]

use exprc::units::{check, convert};
use exprc::{Engine, Language};
use exprc_fuzz::{builder, check_formula, shown};
use libfuzzer_sys::fuzz_target;

fuzz_target!(|text: &str| {
    let (codes, formula) = text.split_once('\n').unwrap_or((text, "x + y"));
    let (from, to) = codes.split_once(' ').unwrap_or((codes, codes));
    if let Ok(value) = convert(1.5, from, to) {
        assert!(value.is_finite() && check(from).is_ok() && check(to).is_ok());
    }
    check_formula(Language::Infix, formula);
    let settings = builder().engine(Engine::Interp).unit("x", from).unit("y", to);
    if let Ok(formula) = shown(settings.compile(formula, &["x", "y"])) {
        drop(shown(formula.call(&[1.5, -2.0])));
        formula.outputs().iter().for_each(|output| drop(formula.unit_of(output)));
    }
});
