//! Units in infix.

use exprc::{Builder, ErrorKind, Language};

use crate::cli::exprc;

#[test]
fn results_print_with_their_units() {
    for (program, expected) in [
        ("2 'kg' * 3 'm/s2'", "6 N"),
        ("2 'km'^2", "4000000 m2"),
        ("(1 + 2) 'min' // 1 'min'", "3"),
        ("0 * 3 'm'", "0 m"),
        ("-40 'Cel' < 0 'Cel' < 280 'K'", "1"),
        ("to(-40 ‘Cel’, “[degF]”)", "-40"),
        ("to(1 '[ft_i]', '[in_i]')", "12"),
        ("round(to(1 '[in_i'Hg]', 'Pa'))", "3386"),
        ("x = -20; to(x 'dB' * 1000, 'B')", "1"),
        ("n = 2; p(x, k) = x^k; p(3 's', -n/2 + 3)", "9 s2"),
        ("cbrt(8 'm3') + (16 'm4')^(1/4)", "4 m"),
        ("s = 0; for i in 1..3 { s += i 'J' }; s", "6 J"),
        ("low = inf; while low > 2 'm' { low = min(low, 5 'm') - 1 'm' }; low", "2 m"),
        ("a = 1 'm'; a = a / 1 's'; f() = a; f()", "1 m/s"),
        ("g(a, b) = b == 0 ? a : g(b, a % b); g(12 's', 18 's')", "6 s"),
        ("f(n) = n < 1 ? 0 : h(n); h(n) = f(n - 1) + 1 'g'; to(f(2), 'g')", "2"),
        ("Piecewise((1 'm', 0), (2 'm', 1))", "2 m"),
        ("if 1 { a = 1 'm' } else { b = 1 's' }; a", "1 m"),
        ("t = 2 's'; diff(diff(1 'm/s2' * t^2, t), t)", "2 m/s2"),
        ("variance(1 'm', 3 'm') * ATAN2(0 's', 1 's')", "0 m2"),
        ("to(a, b) = a + b; to(1, 2)", "3"),
    ] {
        assert_eq!(
            exprc(&["eval", program]),
            (0, format!("{expected}\n"), String::new()),
            "{program}"
        );
    }
}

#[test]
fn clashes_are_found_before_anything_runs() {
    for (program, cause) in [
        ("while 1 {}; 1 'm' < 2 'm' < 3", "m and a plain number"),
        ("1 'm' < 0 < 1 's'", "m and s"),
        ("p = 1 'm'; for i in 1..3 { p *= 1 'm' }; p", "m and m2"),
        ("a = 0; b = 0; while 0 { c = a + 1 's'; a = b; b = 1 'm' }; 1", "m and s"),
        ("a = 1; if 0 { a = 1 's' }; 1", "s and a plain number"),
        ("if 1 { a = 1 'm' } else { b = 1 's' }", "m and s"),
        ("f(x, n) = n ? x * f(x, n - 1) : 1; f(2 'm', 2)", "m and a plain number"),
        ("f(x) = f(x * 1 'm'); f(1)", "ever new dimensions"),
        ("f() = a + 1 'm'; a = 1 'm'; b = f(); a = 1 's'; f()", "s and m"),
        ("n = 1; while n < 3 { y = 2 'm'^n; n += 1 }; 1", "constant exponent"),
        ("2^1 's'", "an exponent must be a plain number"),
        ("round(1 'm')", "dimension m"),
        ("(1 'm') 's'", "dimension m"),
        ("for i in 0..1 's' {}; 1", "dimension s"),
        ("to(6 'ft', 'm')", "`[ft_i]`"),
        ("1 'm", "never closed"),
    ] {
        let report =
            exprc::compile(program, &[]).and_then(|f| f.call(&[])).unwrap_err().to_string();
        assert!(report.contains(cause), "{program}: {report}");
    }
}

#[test]
fn a_mismatch_marks_both_operands() {
    let error = exprc::compile("f(d) = (d + d) * 2 - 3 's'\nf(1 'm')", &[]).unwrap_err();
    insta::assert_snapshot!(error);
}

#[test]
fn units_compile_to_the_code_of_their_factors() {
    let ir = |program| exprc(&["compile", "--emit", "ir", "-e", program]).1;
    for (with_units, plain) in [
        ("to(m 't' * v 'km/s'^2 / 2, 'kJ')", "(m*1000) * (v*1000)^2 / 2 / 1000"),
        ("to(t 'Cel' + 5 'K', 'mK')", "(t + 273.15 + 5) / 0.001"),
        ("f(a) = a > 0 ? a : 1 'm'; f(x 'm')", "f(a) = a > 0 ? a : 1; f(x)"),
    ] {
        assert!(ir(plain).contains("v0"));
        assert_eq!(ir(with_units), ir(plain));
    }
}

#[test]
fn the_library_takes_a_unit_for_each_name() {
    let builder = Builder::new().unit("x", "km").unit("k", "min").parameter("k").unit("pi", "s");
    let f = builder.compile("v = stdev(x) / k; n = count(x) + floor(pi)", &["x"]).unwrap();
    let mut results = [0.0; 2];
    f.reduce_into(&[&[0.0, 3.0, 6.0]], &[1.0], &mut results).unwrap();
    assert_eq!((results, f.unit_of("v"), f.unit_of("n")), ([50.0, 6.0], Some("m/s".into()), None));
    for bad in [builder.clone().unit("x", "furlong"), builder.language(Language::Cal)] {
        assert_eq!(bad.compile("x", &["x"]).unwrap_err().kind(), ErrorKind::Usage);
    }
}

#[test]
fn inference_scales_or_meets_a_limit() {
    let long = vec!["x 'm'"; 100_000].join("+");
    assert_eq!(exprc::compile(&long, &["x"]).unwrap().call(&[1.0]).unwrap(), 1e5);
    let deep =
        format!("s = 0; {} s += 1 'm' {}; s", "for i in 1..1 {".repeat(300), "}".repeat(300));
    assert_eq!(exprc::compile(&deep, &[]).unwrap().call(&[]).unwrap(), 1.0);
    let doubling: String =
        (0..60).map(|n| format!("f{}(x) = f{n}(2x) + f{n}(2x + 1);", n + 1)).collect();
    let builder = Builder::new().limit(exprc::Limit::Growth, 20_000);
    let error = builder.compile(&format!("f0(x) = x 'm'; {doubling} f60(1)"), &[]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
}
