//! `exprc units`.
#![cfg(feature = "cli")]

#[allow(dead_code, reason = "each test file uses a part of it")]
mod pipes;

use pipes::{Ran, run};

fn units(args: &[&str]) -> Ran {
    run(&[&["units"], args].concat(), "")
}

#[test]
fn values_convert() {
    for (args, expected) in [
        (["90", "km/h", "m/s"], "25"),
        (["-40", "Cel", "[degF]"], "-40"),
        (["-2.5e3", "mg", "g"], "-2.5"),
        (["3", "[ft_i]", "[in_i]"], "36"),
        (["2", "[IU]/mL", "[IU]/L"], "2000"),
        (["2", "[pH]", "mmol/L"], "10"),
    ] {
        assert_eq!(units(&args).clean().trim_end(), expected, "{args:?}");
    }
}

#[test]
fn any_text_can_be_checked() {
    assert_eq!(units(&["--check", "kg.m/s2{thrust}"]).clean(), "ok\n");
    for code in ["", "-1", "--help", "m//s", "kmin", "m\u{1b}[2J"] {
        assert!(!units(&["--check", code]).says(1, &["error"]).stderr.contains('\u{1b}'));
    }
}

#[test]
fn errors_name_their_cause() {
    units(&["1", "mmHg", "Pa"]).says(1, &["`mmHg`", "`mm[Hg]`"]);
    units(&["1", "m", "µm"]).says(1, &["`um`"]);
    units(&["1", "m/zork", "m"]).says(1, &["unknown unit `zork`"]);
    units(&["1", "N", "kg"]).says(1, &["dimensions differ"]);
    units(&["6", "ft", "m"]).says(1, &["`[ft_i] m`"]);
    units(&["100", "F", "C"]).says(1, &["`[degF] Cel`"]);
    units(&["60", "mph", "ft/s"]).says(1, &["`[mi_i]/h [ft_i]/s`"]);
    units(&["one", "m", "cm"]).says(2, &["`one`"]);
    units(&["1", "m"]).says(2, &["3"]);
    units(&["--check", &"(".repeat(100_000)]).says(1, &["nesting limit"]);
}

#[test]
fn the_notices_are_in_the_program() {
    assert!(units(&["--notice"]).clean().contains("Regenstrief"));
}
