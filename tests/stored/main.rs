//! Files as release 0.1.0 wrote them, which every later release must open whole.
//!
//! Never write them again with a newer build. A new format gets new files beside them.

#![cfg(feature = "cli")]

#[path = "../pipes/mod.rs"]
#[allow(dead_code, reason = "other suites use the rest")]
mod pipes;

use exprc_ir::{Program, text};
use exprc_jit::{Executable, Runtime};

use self::pipes::Folder;

const FORMULA: &str = include_str!("formula.ir");
const TRAPS: &str = include_str!("traps.ir");
const DECK: &str = include_str!("deck.ir");

fn executable(program: &Program) -> Executable {
    Executable::new(&program.module, program.entry, &Runtime::default())
}

#[test]
fn ir_text_loses_no_line() {
    for stored in [FORMULA, TRAPS, DECK] {
        let printed = text::print(&text::read(stored, &[]).unwrap());
        // The first line gives the version.
        assert!(printed.lines().skip(1).eq(stored.lines().skip(1)), "{printed}");
    }
}

#[test]
fn ir_text_computes_what_it_did() {
    // The sum of sin(x*i)/i up to n, and the nth Fibonacci number plus x % 3.
    let program = text::read(FORMULA, &[]).unwrap();
    for (result, expected) in [1.2539790601785978, 55.5].into_iter().enumerate() {
        let found = executable(&program.selecting([result])).eval(&[10.0, 0.5]).unwrap();
        assert!((found - expected).abs() < 1e-15, "{found}");
    }
    // `x sqrt y / 4 comb`
    let combinations = executable(&text::read(TRAPS, &[]).unwrap());
    assert_eq!(combinations.eval(&[400.0, 2.0]).unwrap(), 210.0);
    assert!(combinations.eval(&[-1.0, 2.0]).unwrap_err().to_string().contains("`sqrt`"));
}

#[test]
fn icalc_definitions_all_load() {
    let folder = Folder::with(&[("saved.cal", include_str!("definitions.cal"))]);
    let uses = "lux(1, 2)\ngap\nfact(5)\ntwice(sqrt, 16)\ndim`room`\nthird\n";
    assert_eq!(
        folder.run(&["icalc", "saved.cal"], uses).clean(),
        "$1=106.666667\n$2=-4.66666667\n$3=120\n$4=2\n$5=30\n$6=0.333333333\n"
    );
}

#[test]
fn an_rpn_model_has_every_point_and_tag() {
    let folder = Folder::with(&[("saved.gg", include_str!("model.gg"))]);
    let ran = folder.run(&["eval", "--lang", "rpn", "''saved.gg'' source mm all pts"], "");
    assert_eq!(ran.clean(), include_str!("model.out"));
}
