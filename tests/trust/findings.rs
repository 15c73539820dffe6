//! What fuzzing and hostile inputs have found.

use exprc::{Builder, Engine, Language};

use crate::pipes::Folder;

fn refusal(language: Language, source: &str) -> exprc::Error {
    Builder::new().language(language).compile(source, &[]).unwrap_err()
}

#[test]
fn a_unit_whose_bracket_stays_open_is_marked_from_its_start() {
    let error = refusal(Language::N2a, &format!("2m({}", " ".repeat(9)));
    assert_eq!(error.location().unwrap().column, 2);
}

#[test]
fn two_million_open_comments_are_searched_once() {
    let error = refusal(Language::Cal, &"{".repeat(2_000_000));
    assert!(error.message().contains("never closed"), "{error}");
}

#[test]
fn nested_counted_loops_do_not_each_search_their_contents() {
    let opened = "for i in 1..1 {".repeat(3000);
    let closed = "}".repeat(3000);
    let source = format!("_s = 0; {opened} {} {closed}; _s", "_s += 1;".repeat(30_000));
    let formula = Builder::new().engine(Engine::Interp).compile(&source, &[]).unwrap();
    assert_eq!(formula.call(&[]).unwrap(), 30_000.0);
}

#[test]
fn only_the_last_of_many_comments_is_tried_as_a_header() {
    let table = "#x\n".repeat(80_000) + "x\n1\n";
    assert_eq!(Folder::with(&[]).run(&["map", "2*x"], &table).clean(), "value\n2\n");
}

#[test]
fn a_reduction_may_stand_in_any_loop_that_optimising_takes_it_out_of() {
    for (source, expected) in [
        ("_s = 0; for i in !0..1+1 { _s += sum(x^i) }; _s", [8.0, 8.0]),
        ("_s = 0; for i in 1..x { _s += sum(x) }; _s", [3.0, 6.0]),
        ("total(t) = sum(t); total(x) * x", [3.0, 6.0]),
    ] {
        let mut found = [0.0; 2];
        exprc::compile(source, &["x"]).unwrap().map(&[&[1.0, 2.0]], &mut [&mut found]).unwrap();
        assert_eq!(found, expected, "{source}");
    }
}
