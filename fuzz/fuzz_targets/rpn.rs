//! An RPN formula, and the same text as a program, whose stack is the same compiled or not.

#![no_main]

use std::io::{self, Write};
use std::sync::Arc;

use exprc::Language;
use exprc_fuzz::{check_formula, runtime};
use exprc_rpn::{Compiling, Session};
use exprc_support::NoFiles;
use exprc_support::decode::decode;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|data: &[u8]| {
    let text = decode(data);
    check_formula(Language::Rpn, &text);
    // The two count their steps differently, so only runs that both finish are compared.
    if let [Some(evaluated), Some(compiled)] =
        [Compiling::Never, Compiling::AtOnce].map(|when| stack(&text, when))
        && !["rand", "shuffle", "dist"].iter().any(|word| text.contains(word))
    {
        assert_eq!(compiled, evaluated, "{text}");
    }
});

/// The stack that `text` leaves, if it is short. Shared lists can make it far too long to print.
fn stack(text: &str, compiling: Compiling) -> Option<String> {
    let mut session = Session::new(runtime(), Arc::new(NoFiles), Box::new(io::sink()));
    session.set_compiling(compiling);
    session.run("<program>", text).ok()?;
    let mut line = io::Cursor::new([0; 1024]);
    write!(line, "{}", session.stack_line()).ok()?;
    Some(String::from_utf8_lossy(&line.get_ref()[..line.position() as usize]).into_owned())
}
