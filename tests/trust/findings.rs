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
    let (opened, closed) = ("for i in 1..1 {".repeat(3000), "}".repeat(3000));
    let source = format!("_s = 0; {opened} {} {closed}; _s", "_s += 1;".repeat(30_000));
    let formula = Builder::new().engine(Engine::Interp).compile(&source, &[]).unwrap();
    assert_eq!(formula.call(&[]).unwrap(), 30_000.0);
}

#[test]
fn only_the_last_of_many_comments_is_tried_as_a_header() {
    let table = "#x\n".repeat(80_000) + "x\n1\n";
    assert_eq!(Folder::with(&[]).run(&["map", "2*x"], &table).clean(), "value\n2\n");
}
