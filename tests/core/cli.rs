//! The general commands.

use crate::pipes::{EXPRC, Folder, finish};

/// The exit status, stdout and stderr.
pub fn exprc(args: &[&str]) -> (i32, String, String) {
    let folder = Folder::with(&[]);
    let mut command = folder.command(EXPRC, args);
    command.current_dir(env!("CARGO_MANIFEST_DIR")).env_remove("EXPRC_ENGINE");
    let ran = finish(command.spawn().unwrap(), b"");
    (ran.status, ran.text().to_owned(), ran.stderr)
}

#[test]
fn a_program_may_look_like_a_flag() {
    assert_eq!(exprc(&["eval", "-h", "h=2"]).1, "-2\n");
    assert_eq!(exprc(&["eval", "--x", "x=2", "--engine", "interp"]).1, "2\n");
    assert_eq!(exprc(&["eval", "`a=b`", "a=b=1e-5", "a=b=1e16"]).1, "1e16\n");
}

#[test]
fn the_status_tells_errors_from_wrong_usage() {
    for (args, status, message) in [
        (&["eval", "1 +"][..], 1, "<formula>:1:4"),
        (&["run", "missing.expr"], 1, "missing.expr"),
        (&["eval", "while 1 {}; 1", "--max-steps", "9"], 1, "step limit"),
        (&["eval", "x", "x=one"], 2, "`one`"),
        (&["eval", "1", "--engine", "turbo"], 2, "cranelift"),
        (&["evall", "1"], 2, "did you mean `eval`"),
    ] {
        let (found, stdout, stderr) = exprc(args);
        assert!(
            found == status && stdout.is_empty() && stderr.contains(message),
            "{args:?}: {stderr}"
        );
    }
}

#[test]
fn check_reports_every_file_and_runs_none() {
    let folder = tempfile::tempdir().unwrap();
    let files =
        [("ENDLESS.EXPR", "while 1 { y = x }"), ("a.expr", "1 +"), ("b c.expr", "\nsqr(2)")];
    let [endless, first, second] = files.map(|(name, text)| {
        std::fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name).display().to_string()
    });
    assert_eq!(exprc(&["check", &endless]), (0, String::new(), String::new()));
    let (status, _, stderr) = exprc(&["check", &first, &endless, &second]);
    assert!(
        status == 1 && stderr.contains("a.expr:1:4") && stderr.contains("b c.expr:2:1"),
        "{stderr}"
    );
}

#[test]
fn the_optimised_ir() {
    let sources = [
        "sq(t) = t*t; sq(x) + x*x + 2*3 + (1 ? 0 : sin(y))",
        "_s = 0; for i in 1..n { _s += sqrt(a*b) * (i > 2 ? i : 1) }; _s",
        "f(n) = n < 1 ? 1 : n*f(n - 1); a = f(x); b = diff(sin(x)^2, x)",
    ];
    insta::assert_snapshot!(sources.map(|source| exprc(&["compile", "-e", source]).1).join("\n"));
}

#[cfg(feature = "jit")]
#[test]
fn native_code_can_be_listed_and_takes_over_a_long_loop() {
    assert!(exprc(&["compile", "-e", "x*y", "--emit", "clif"]).1.contains("f64x2"));
    assert!(exprc(&["compile", "-e", "x*y", "--emit", "asm"]).1.contains("mul"));
    let source = "s = 0; for i in 1..n { for j in 1..3 { s += i*j } }; s";
    let (_, value, stats) = exprc(&["eval", source, "n=1e6", "--stats"]);
    assert_eq!(value, "3000003000000\n");
    assert!(
        stats.contains("calls on interp: 1") && stats.contains("moved to cranelift"),
        "{stats}"
    );
    assert!(exprc(&["eval", source, "n=9", "--stats"]).2.contains("functions compiled: 0"));
}

#[test]
fn every_subcommands_help_has_an_example() {
    let help = exprc(&["--help"]).1;
    let listed =
        help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    for name in
        listed.filter_map(|line| line.split_whitespace().next()).filter(|&name| name != "help")
    {
        assert!(exprc(&[name, "--help"]).1.contains("Example"), "{name}");
    }
}

#[test]
fn single_precision_is_asked_for_by_name() {
    assert_eq!(
        exprc(&["eval", "--precision", "single", "x/3 + (1e8 + 1 - 1e8)", "x=1"]).1,
        "0.33333334\n"
    );
    let corners = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/corners.csv");
    assert!(
        exprc(&["map", "--precision", "single", "0.1 + 0.6", corners]).1.contains("\n0.70000005\n")
    );
    for refused in [&["ev", "1"][..], &["repl"], &["eval", "--lang", "rpn", "1"]] {
        let (status, _, stderr) = exprc(&[&["--precision", "single"], refused].concat());
        assert!(status == 2 && stderr.contains("only in double precision"), "{stderr}");
    }
}

#[cfg(feature = "columnar")]
#[test]
fn only_a_test_for_nan_gives_a_number_for_a_missing_cell() {
    let folder = tempfile::tempdir().unwrap();
    let [input, output] = ["in.csv", "out.parquet"].map(|name| folder.path().join(name));
    std::fs::write(&input, "x,y\n,1\n").unwrap();
    let [input, output] = [&input, &output].map(|path| path.to_str().unwrap());
    let program = "a = x < inf ? 1 : 0; b = x < 1e300 ? 1 : 0; c = isfinite(x); d = isnan(x)";
    assert_eq!(exprc(&["map", program, input, "-o", output]).0, 0);
    assert_eq!(exprc(&["map", "p = a; q = b; r = c; s = d", output]).1, "p,q,r,s\n,,0,1\n");
}

#[cfg(feature = "jit")]
#[test]
fn vector_code_tests_whether_any_lane_takes_a_costly_arm() {
    let has_test =
        |source| exprc(&["compile", "-e", source, "--emit", "clif"]).1.contains("vhigh_bits");
    assert!(has_test("x < 0 ? 1/(1+1/(2+1/(3+1/(4+1/(5+1/(6+1/(7+1/(8+1/x)))))))) : x"));
    assert!(!has_test("x < 0 ? -x : x"));
}
