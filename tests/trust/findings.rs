//! What fuzzing and hostile inputs have found.

use exprc::{Builder, Language};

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
