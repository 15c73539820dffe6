//! An APREPRO formula, and the same text as a deck, which expands alike on every engine.

#![no_main]

use exprc::aprepro::Preprocessor;
use exprc::{Engine, Language};
use exprc_fuzz::{builder, check_formula, shown};
use exprc_support::decode::decode;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|deck: &[u8]| {
    let text = decode(deck);
    check_formula(Language::Aprepro, &text);
    let interpreted = expand(deck, Engine::Interp);
    let reads_the_clock = ["get_", "time", "date", "rand"].iter().any(|word| text.contains(word));
    if deck.len().is_multiple_of(4)
        && !reads_the_clock
        && let (Some(expected), Some(found)) = (interpreted, expand(deck, Engine::Cranelift))
    {
        assert_eq!(String::from_utf8_lossy(&found), String::from_utf8_lossy(&expected), "{text}");
    }
});

/// The output, if it is short and there was no error.
fn expand(deck: &[u8], engine: Engine) -> Option<Vec<u8>> {
    let mut preprocessor = Preprocessor::new(&builder().engine(engine));
    let mut output = std::io::Cursor::new([0; 1 << 14]);
    let outcome = shown(preprocessor.expand("<deck>", deck, &mut output));
    preprocessor.warnings().iter().for_each(|warning| drop(warning.to_string()));
    outcome.ok().map(|()| output.get_ref()[..output.position() as usize].to_vec())
}
