//! `exprc repl`, and what is made from the command line's definition.

use crate::cli::exprc;

fn repl(language: &str, entries: &str) -> (bool, String, String) {
    let ran = crate::pipes::run(&["repl", "--lang", language], entries);
    (ran.status == 0, ran.text().to_owned(), ran.stderr)
}

#[test]
fn definitions_last_and_an_error_loses_none() {
    let entries = "_k = 2\nf(x) = _k*x\nfor i in 1..3 {\n _k += i\n}\n_k = 0; oops\nf(i)\nf(x) = -x\n:time f(1)\n:quit\n9";
    let (succeeded, stdout, stderr) = repl("infix", entries);
    assert_eq!((succeeded, &stdout[..]), (false, "2\n24\n-1\n"));
    assert!(stderr.contains("<stdin>:1:9") && stderr.contains("took"), "{stderr}");
}

#[test]
fn everyday_words_work_while_they_are_free() {
    let entries =
        "d = 6 'km'\nans / 1 'min'\nf(x) = x\n:vars\nans = 1\nhelp = 2\nans + help\nhelp\nexit\n9";
    let expected = "6000 m\n100 m/s\nans = 100 m/s\nd = 6000 m\nf(x) = x\n1\n2\n3\n2\n";
    assert_eq!(repl("infix", entries), (true, expected.to_owned(), String::new()));
    assert_eq!(repl("n2a", "2\nans * 3\n:vars\nexit()\n9").1, "2\n6\nans\n");
    assert!(repl("cal", "k = 2\n:vars\nhelp\nexit\n9").1.starts_with("k\n:ir ENTRY"));
}

#[test]
fn the_ir_of_an_entry_uses_earlier_functions() {
    for language in ["infix", "cal"] {
        let (succeeded, stdout, stderr) = repl(language, "sq(t) = t*t\n:ir sq(\ny)\n");
        assert!(succeeded && stdout.contains("mul v0, v0"), "{stdout}{stderr}");
    }
}

#[test]
fn n2a_bindings_keep_their_units() {
    let (succeeded, stdout, stderr) =
        repl("n2a", "V = 5mV\nV = 2*(\nV)\nV == 10mV\nV + 1ms\n:ir x*x\n");
    assert!(succeeded && stdout.starts_with("0.005\n0.01\n1\n0.011\n"), "{stdout}{stderr}");
    assert!(stdout.contains("mul v0, v0") && stderr.matches("warning").count() == 1, "{stderr}");
}

#[test]
fn completions_and_the_man_page_cover_the_subcommands() {
    let (script, page) = (exprc(&["completions", "bash"]).1, exprc(&["man"]).1);
    assert!(script.contains("--emit") && script.contains("rcalc"));
    assert!(page.contains("EXPRC MAP") && page.contains("keep"));
}
