//! Models that ask for too much.

use exprc::n2a::Options;
use exprc::{Builder, Cancel, ErrorKind, Limit};

use crate::{load, run};

/// `pattern` for each number from 1 to `last`, which replaces `#`.
fn numbered(pattern: &str, last: usize) -> String {
    (1..=last).map(|number| pattern.replace('#', &number.to_string())).collect()
}

/// `lines`, and the same again below the last of them, `depth` times.
fn nested(lines: &[&str], depth: usize) -> String {
    let level = |at: usize| lines.iter().map(move |line| format!("{}{line}\n", " ".repeat(at)));
    (0..depth).flat_map(level).collect()
}

#[test]
fn limits_and_cancelling_stop_a_run() {
    let small = Builder::new()
        .limit(Limit::Memory, 1 << 20)
        .limit(Limit::Steps, 1_000_000)
        .limit(Limit::Growth, 10_000);
    let doubling = (0..30).fold(Options::new(), |options, at| {
        options.parent(
            &format!("F{at}"),
            &format!("N2A.schema=3\na\n $inherit:F{0}\nb\n $inherit:F{0}", at + 1),
        )
    });
    for (lines, limit) in [
        ("P\n $n:1e12", "memory"),
        ("P\n $n:1e300\n Q\n  $n:1e300", "memory"),
        ("P\n $n:900\nC\n A:P\n B:P", "memory"),
        ("P\n $n:900\n x:event(1,1e6,\"nonzero\")", "memory"),
        ("P\n $n:900\n x:delay($t,1e6)", "memory"),
        ("s:s+s+\"x\"", "memory"),
        ("$p:1", "step"),
        ("$inherit:F0", "growth"),
    ] {
        let error = run(lines, &doubling, &small).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Limit && error.message().contains(limit),
            "{lines}: {error}"
        );
    }
    let cancel = Cancel::default();
    let mut simulation =
        load("$p:1", &Options::new(), &Builder::new().cancel(&cancel)).unwrap().simulate().unwrap();
    cancel.cancel();
    assert_eq!(simulation.next_row().unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn loading_a_long_model_can_be_cancelled() {
    let cancel = Cancel::default();
    let builder = Builder::new().cancel(&cancel);
    let long = numbered("v#:$t+#\n", 500);
    cancel.cancel();
    assert_eq!(load(&long, &Options::new(), &builder).unwrap_err().kind(), ErrorKind::Cancelled);
    cancel.reset();
    assert!(load(&long, &Options::new(), &builder).is_ok());
}

#[test]
fn what_a_short_text_multiplies_counts_as_growth() {
    let small = Builder::new().limit(Limit::Growth, 10_000);
    let parents = Options::new()
        .parent("Long", &format!("N2A.schema=3\nx:\"{}\"", "a".repeat(4000)))
        .parent("Listing", &format!("N2A.schema=3\n$inherit:{}", "Empty,".repeat(300)))
        .parent("Empty", "N2A.schema=3");
    let matrix = format!("M:[{}1{}]\n", "1,".repeat(49), ";1".repeat(49));
    let connections = nested(&["P", " $n:1+0", "C", " A:P", " B:P"], 12);
    for lines in [
        numbered("P#\n $inherit:Long\n", 100),
        numbered("P#\n $inherit:Listing\n", 100),
        format!("{matrix}{}", numbered("v#:M+#\n", 100)),
        format!("{matrix}v:M{}", "+1".repeat(100)),
        format!("{matrix}v:M*$t"),
        numbered(&format!("v#{}:1\n", "'".repeat(100)), 20),
        format!("x:$t\n{}{}y:x{}", nested(&["P"], 100), " ".repeat(100), "+x".repeat(300)),
        format!("{connections}{}o:output($t)", " ".repeat(12)),
    ] {
        let error = run(&lines, &parents, &small).unwrap_err();
        assert!(error.message().contains("growth limit"), "{lines}: {error}");
    }
}

#[test]
fn warnings_stop_after_a_hundred() {
    for lines in [
        format!("$inherit:{}", numbered("m#,", 300)),
        numbered("x#:1m+1s\n", 300),
        "x:1\n".repeat(300),
    ] {
        let model = load(&lines, &Options::new(), &Builder::new()).unwrap();
        assert_eq!(model.warnings().len(), 101);
        assert!(model.warnings()[100].contains("left out"));
    }
}

#[test]
fn deep_parts_fit_a_small_stack() {
    let lines = format!("x:$t+1\n{}{}y:output(x)", nested(&["P"], 1000), " ".repeat(1000));
    let work = move || run(&lines, &Options::new().duration(0.0), &Builder::new()).unwrap().rows;
    assert_eq!(crate::pipes::deadline::on_small_stack(work), [[0.0, 1.0]]);
}

#[test]
fn a_product_of_many_states_gets_its_shape_and_dimension() {
    let lines =
        format!("{}x:[1m,2m]{}\ny:output(x+1s)", numbered("v#':-v#\n", 200), numbered("*v#", 200));
    let model = load(&lines, &Options::new().duration(0.0), &Builder::new()).unwrap();
    assert!(model.warnings()[0].contains("m and s"));
    assert_eq!(model.simulate().unwrap().columns().unwrap(), ["$t", "y(0)", "y(1)"]);
}
