//! Radiance cal in the library.

#[allow(dead_code, reason = "other suites use the rest")]
mod pipes;

use std::sync::atomic::{AtomicU32, Ordering};

use exprc::{Builder, Cancel, Engine, ErrorKind, Language, Limit};

fn builders() -> impl Iterator<Item = Builder> {
    Engine::ALL.iter().map(|&engine| Builder::new().language(Language::Cal).engine(engine))
}

fn mapped(formula: &exprc::Formula, xs: &[f64]) -> Result<Vec<f64>, exprc::Error> {
    let mut out = vec![f64::NAN; xs.len()];
    formula.map(&[xs], &mut [&mut out]).map(|()| out)
}

#[test]
fn a_files_function_is_a_kernel() {
    for builder in builders() {
        let text = include_str!("../examples/luminaire.cal");
        let lux =
            exprc::cal::compile_function(&builder.constant("LAMPS", 1.0), text, "lux").unwrap();
        let mut out = [f64::NAN; 2];
        lux.map(&[&[0.0, 9.0], &[0.0, 0.0]], &mut [&mut out]).unwrap();
        assert_eq!(out, [225.0, 0.0]);
    }
    let error =
        exprc::cal::compile_function(&Builder::new(), "square(x) = x*x", "sqaure").unwrap_err();
    assert!(error.to_string().contains("did you mean `square`"), "{error}");
}

#[test]
fn faults_state_and_any_recursion_work() {
    for builder in builders() {
        for (source, expected) in [
            ("5 + 1/(x-2)", [4.0, 5.0, 6.0]),
            ("total = total + x; total", [1.0, 3.0, 6.0]),
            ("fib(n) = if(n-1.5, fib(n-1) + fib(n-2), n); fib(4*$1)", [3.0, 21.0, 144.0]),
            ("select(x*4, 1,2,3,4,5,6,7,8,9,10,11,12)", [4.0, 8.0, 12.0]),
        ] {
            let formula = builder.compile(source, &["x"]).unwrap();
            assert_eq!(mapped(&formula, &[1.0, 2.0, 3.0]).unwrap(), expected, "{source}");
            assert_eq!(formula.call(&[1.0]).unwrap(), expected[0], "{source}");
        }
        let formula = builder.parameter("k").compile("a = k/x; b = a + 1", &["x"]).unwrap();
        let (mut a, mut b, mut both) = ([9.0; 2], [9.0; 2], [9.0; 2]);
        formula.map_with(&[&[0.0, 2.0]], &[6.0], &mut [&mut a, &mut b]).unwrap();
        formula.call_into(&[0.0, 6.0], &mut both).unwrap();
        assert_eq!((a, b, both), ([0.0, 3.0], [1.0, 4.0], [0.0, 1.0]));
        assert_eq!(formula.call(&[0.0, 6.0]).unwrap(), 1.0);
    }
}

#[test]
fn gradients_go_through_faults_state_and_any_recursion() {
    for builder in builders() {
        for (source, expected) in [
            ("x*x + 1/(x-2)", [1.0, 4.0, 5.0]),
            ("x*$1 + x*floor(3 + 1/(x-2))", [4.0, 4.0, 10.0]),
            ("x^3 + sqrt(-x)", [3.0, 12.0, 27.0]),
            ("f(n, a) = if(n, f(n-1, a) + a*f(n-2, a), a); f(floor(x), x)", [3.0, 9.0, 46.0]),
            ("g(a) = a*a; twice(f, a) = f(f(a)); v = twice(g, x); v + 1/0", [4.0, 32.0, 108.0]),
            ("total = total + x*x; total", [2.0, 6.0, 12.0]),
        ] {
            let slope = builder.compile(source, &["x"]).unwrap().gradient(&["x"]).unwrap();
            assert_eq!(mapped(&slope, &[1.0, 2.0, 3.0]).unwrap(), expected, "{source}");
            assert_eq!(slope.call(&[1.0]).unwrap(), expected[0], "{source}");
        }
        let formula = builder.compile("x^3 * z + 1/y", &["x", "y", "z", "unused"]).unwrap();
        let slopes = formula.gradient(&["y", "unused", "z", "x"]).unwrap();
        let mut out = [f64::NAN; 4];
        slopes.call_into(&[-2.0, 0.0, 5.0, 1.0], &mut out).unwrap();
        assert_eq!(out, [0.0, 0.0, -8.0, 60.0]);
        let second = slopes.gradient(&["x", "z"]).unwrap();
        second.call_into(&[-2.0, 0.0, 5.0, 1.0], &mut out[..2]).unwrap();
        assert_eq!(out[..2], [-60.0, 12.0]);

        let builder = builder.function("double", 1, |x| 2.0 * x[0]);
        let formula = builder.compile("x * double(y) + 1/0", &["x", "y"]).unwrap();
        assert_eq!(formula.gradient(&["x"]).unwrap().call(&[1.0, 3.0]).unwrap(), 6.0);
        let refusal = formula.gradient(&["y"]).and_then(|slope| slope.call(&[1.0, 3.0]));
        assert!(refusal.unwrap_err().message().contains("through `double`"));
    }
}

#[test]
fn errors_have_their_kind_row_and_place() {
    let xs: Vec<f64> = (0..10_000).map(f64::from).collect();
    for builder in builders() {
        let formula = builder.compile("1/(x-7) +\nif(x-9000, oops, 0)", &["x"]).unwrap();
        let error = mapped(&formula, &xs).unwrap_err();
        assert_eq!((error.row(), error.location().unwrap().line), (Some(9001), 2));

        let endless = "f(n) = 1 + f(n+1); f(x)";
        let limited =
            builder.clone().limit(Limit::CallDepth, 500).compile(endless, &["x"]).unwrap();
        assert_eq!(limited.call(&[0.0]).unwrap_err().kind(), ErrorKind::Limit);
        let cancel = Cancel::default();
        let cancelled = builder.cancel(&cancel).compile(endless, &["x"]).unwrap();
        cancel.cancel();
        assert_eq!(mapped(&cancelled, &xs).unwrap_err().kind(), ErrorKind::Cancelled);
    }
}

#[test]
fn the_callers_functions_join_the_library() {
    for builder in builders() {
        let calls = AtomicU32::new(0);
        let builder =
            builder.function("double", 1, |x| 2.0 * x[0]).impure_function("next", 0, move |_| {
                f64::from(calls.fetch_add(1, Ordering::Relaxed) + 1)
            });
        let source = "twice(f, a) = f(f(a)); twice(double, x)";
        assert_eq!(builder.variables("f(g) = g(x); f(sqrt) + double(y)").unwrap(), ["y", "x"]);
        assert_eq!(builder.variables(source).unwrap(), ["x"]);
        assert_eq!(builder.compile(source, &["x"]).unwrap().call(&[3.0]).unwrap(), 12.0);
        let counting = builder.compile("if(x, next(0), 0)", &["x"]).unwrap();
        assert_eq!(mapped(&counting, &[1.0, 0.0, 1.0]).unwrap(), [1.0, 0.0, 2.0]);
    }
}

#[test]
fn large_programs_fit_a_small_stack() {
    let work = || {
        let builder = Builder::new().language(Language::Cal);
        for (source, expected) in [
            (format!("x{}", "+x".repeat(99_999)), 100_000.0),
            (format!("x{}", "/1".repeat(99_999)), 1.0),
            (format!("{}x{}", "if(x, ".repeat(1000), ", 0)".repeat(1000)), 1.0),
            ("f(n, a) = if(n, f(n/x - 1, a + 1/x) + f(0, 0), a); f(10000*x, 0)".into(), 10_000.0),
        ] {
            assert_eq!(builder.compile(&source, &["x"]).unwrap().call(&[1.0]).unwrap(), expected);
        }
    };
    crate::pipes::deadline::on_small_stack(work);
}

#[test]
fn wide_functions_work_and_their_missing_arguments_count_as_growth() {
    let builder = Builder::new().language(Language::Cal);
    let parameters: Vec<String> = (0..5000).map(|n| format!("a{n}")).collect();
    let function = format!("f({}) = a0 + a4999;", parameters.join(","));
    let whole = format!("{function} f({}x)", "2,".repeat(4999));
    assert_eq!(builder.compile(&whole, &["x"]).unwrap().call(&[1.0]).unwrap(), 3.0);
    let short = format!("{function} x{}", "+f(x)".repeat(5000));
    let error = builder.limit(Limit::Growth, 200_000).compile(&short, &["x"]).unwrap_err();
    assert!(error.message().contains("growth limit"), "{error}");
}
