//! What errors look like.

use exprc::{Builder, Limit};

use crate::builders;

#[test]
fn malformed_programs() {
    let sources = [
        "lenght = 2\nsqrt(lenght) * widht",
        "sqr(x)",
        "x(2)",
        "sin",
        "atan2(x)",
        "0 ? missing : 1",
        "(x + 1",
        "2 x",
        "1,5",
        "x + 1 = 2",
        "x $ 2",
        "/* open",
        "f(a, a) = 1",
        "if x { f(a) = 1 }",
        "diff(gamma(x), x)",
        "for i in 1..3 { }",
        "",
    ];
    let builder = Builder::new().source_name("test.expr");
    let report = |source| {
        builder.compile(source, &["x", "width"]).and_then(|f| f.call(&[1.0, 2.0])).unwrap_err()
    };
    insta::assert_snapshot!(sources.map(|source| report(source).to_string()).join("\n\n"));
}

#[test]
fn a_fault_at_run_time_is_the_same_on_every_engine() {
    let rows: Vec<f64> = (0..20_000).map(f64::from).collect();
    let report = |builder: Builder| {
        let source = "_n = 0\nwhile x == 12345 or x == 19000 { _n += 1 }\n_n";
        let formula = builder.limit(Limit::Steps, 500).compile(source, &["x"]).unwrap();
        let error = formula.map(&[&rows], &mut [&mut vec![0.0; rows.len()]]).unwrap_err();
        assert_eq!(error.to_string(), formula.call(&[12345.0]).unwrap_err().to_string());
        format!("row {:?}\n{error}", error.row())
    };
    let reports: Vec<String> = builders().map(report).collect();
    assert!(reports.iter().all(|report| *report == reports[0]), "{reports:?}");
    insta::assert_snapshot!(reports[0]);
}
