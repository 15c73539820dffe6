//! The library's promises.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use exprc::{Builder, ErrorKind, Formula};

use crate::{builders, same};

fn noise(rows: usize) -> Vec<f64> {
    (0..rows)
        .map(|row| (row as f64 * 0.618_033_988_749_895).fract() * 10f64.powi(row as i32 % 7))
        .collect()
}

fn mapped(formula: &Formula, xs: &[f64]) -> Vec<f64> {
    let mut out = vec![f64::NAN; xs.len()];
    formula.map(&[xs], &mut [&mut out]).unwrap();
    out
}

#[test]
fn wrong_counts_and_lengths_are_errors() {
    let f = exprc::compile("a = x + y; b = x - y", &["x", "y"]).unwrap();
    let (two, three, mut a, mut b) = ([1.0; 2], [1.0; 3], [0.0; 2], [0.0; 3]);
    let errors = [
        f.call(&[1.0]).unwrap_err(),
        f.call_into(&two, &mut b).unwrap_err(),
        f.map(&[&two], &mut [&mut a, &mut [0.0; 2]]).unwrap_err(),
        f.map(&[&two, &three], &mut [&mut a, &mut [0.0; 2]]).unwrap_err(),
        f.map(&[&two, &two], &mut [&mut a, &mut b]).unwrap_err(),
        f.map(&[&two, &two], &mut [&mut a]).unwrap_err(),
        f.map_with(&[&two, &two], &[1.0], &mut [&mut a, &mut [0.0; 2]]).unwrap_err(),
        f.reduce(&[&two, &two]).unwrap_err(),
        f.gradient(&["z"]).unwrap_err(),
        exprc::compile("x", &["x", "x"]).unwrap_err(),
    ];
    assert!(errors.iter().all(|error| error.kind() == ErrorKind::Usage), "{errors:?}");
}

#[test]
fn every_engine_and_thread_count_gives_the_same_bits() {
    let xs = noise(300_001);
    let source = "sin(x) * (x - mean(x)) / max(x) + sum(log1p(x) - min(x))";
    let expected = mapped(
        &Builder::new().engine(exprc::Engine::Interp).threads(1).compile(source, &["x"]).unwrap(),
        &xs,
    );
    for (builder, threads) in builders().zip([0, 3, 2, 5, 1]) {
        let found = mapped(&builder.threads(threads).compile(source, &["x"]).unwrap(), &xs);
        assert!(found.iter().zip(&expected).all(|(&a, &b)| same(a, b)));
    }
}

#[test]
fn reductions_cover_all_rows() {
    let xs: Vec<f64> = (1..=10_001).map(f64::from).collect();
    for builder in builders() {
        let reduce = |source, xs| builder.compile(source, &["x"]).unwrap().reduce(&[xs]).unwrap();
        assert_eq!(reduce("sum(x > 10000 ? x : 1) + max(x) - min(x)", &xs), 30_001.0);
        assert_eq!(reduce("spread(v) = v - mean(v); max(spread(x))", &xs), 5_000.0);
        assert_eq!(reduce("_v = x; for i in 1..2 { _v = _v - min(_v) + 1/i }; min(_v)", &xs), 0.5);
        assert_eq!(reduce("sum(x)", &[]), 0.0);
        assert!(reduce("min(x)", &[1.0, f64::NAN, 0.0]).is_nan());
        let endless =
            builder.compile("_v = x; while _v > 1 { _v /= max(_v) }; _v", &["x"]).unwrap();
        assert!(
            endless.map(&[&[1.0]], &mut [&mut [0.0]]).unwrap_err().message().contains("reduction")
        );
    }
}

#[test]
fn parameters_are_shared_by_all_rows() {
    for builder in builders() {
        let f =
            builder.parameter("k").compile("lo = x * (k > 1); hi = x + sqrt(k)", &["x"]).unwrap();
        let (mut lo, mut hi) = ([0.0; 700], [0.0; 700]);
        f.map_with(&[&[2.0; 700]], &[9.0], &mut [&mut lo, &mut hi]).unwrap();
        assert_eq!((lo, hi), ([2.0; 700], [5.0; 700]));
    }
}

#[test]
fn an_impure_function_is_called_in_order_and_only_where_the_text_says() {
    let xs: Vec<f64> = (0..50_000).map(f64::from).collect();
    for builder in builders() {
        let calls = Arc::new(Mutex::new(Vec::new()));
        let log = Arc::clone(&calls);
        let builder =
            builder.function("twice", 1, |x| 2.0 * x[0]).impure_function("note", 1, move |x| {
                log.lock().unwrap().push(x[0]);
                0.0
            });
        let out = mapped(&builder.compile("x % 2 and note(x); twice(x)", &["x"]).unwrap(), &xs);
        assert!(out.iter().zip(&xs).all(|(out, x)| *out == 2.0 * x));
        assert!(calls.lock().unwrap().iter().eq(xs.iter().skip(1).step_by(2)));
    }
}

#[test]
fn a_panic_in_a_function_reaches_the_caller_and_leaves_the_formula_usable() {
    let mut xs = vec![1.0; 100_000];
    xs[77_777] = -1.0;
    for builder in builders() {
        // Unlike `panic!`, this prints nothing.
        let checked = |x: &[f64]| {
            if x[0] < 0.0 { std::panic::resume_unwind(Box::new("negative")) } else { x[0] }
        };
        for builder in
            [builder.clone().function("f", 1, checked), builder.impure_function("f", 1, checked)]
        {
            let f = builder.compile("sin(x) + f(x)", &["x"]).unwrap();
            let panics = [
                catch_unwind(AssertUnwindSafe(|| mapped(&f, &xs))).unwrap_err(),
                catch_unwind(AssertUnwindSafe(|| f.call(&[-1.0]))).unwrap_err(),
            ];
            assert!(panics.iter().all(|payload| payload.downcast_ref() == Some(&"negative")));
            assert_eq!(f.call(&[0.0]).unwrap(), 0.0);
        }
    }
}

#[test]
fn fast_mode_is_close_and_the_same_on_every_engine() {
    let (xs, source) = (noise(1_000), "exp(-x/3) * 2 + x*x*0.1 + atan(x)^1.5");
    let exact = mapped(&exprc::compile(source, &["x"]).unwrap(), &xs);
    let fast: Vec<_> =
        builders().map(|b| mapped(&b.fast(true).compile(source, &["x"]).unwrap(), &xs)).collect();
    assert!(fast.iter().all(|values| *values == fast[0]) && fast[0] != exact);
    assert!(fast[0].iter().zip(exact).all(|(fast, exact)| (fast / exact - 1.0).abs() < 1e-14));
}

#[test]
fn gradients_through_loops_take_counters_as_constants() {
    for (text, x, expected) in [
        ("_s = 0; for i in 1..5 { _s += x^i }; _s", -2.0, 57.0),
        ("_s = 0; for i in 0..1 { _s += sqrt(i)*x }; _s", 3.0, 1.0),
        ("_s = 0; for i in 0..2 { _s += x^i/gamma(i + 1) }; _s", 2.0, 3.0),
        ("_s = 0; for i in 1..2 { _s = sqrt(_s) + x }; _s", 4.0, 1.25),
        ("second(a, b) = b; x + sqrt(second(x, 0))", 1.0, 1.0),
        ("p(v, n) = n < 1 ? 0 : v^n + p(v, n - 1); p(x, 3)", -2.0, 9.0),
        ("sqrt(max(x, 0))", -1.0, 0.0),
    ] {
        let slope = exprc::compile(text, &["x"]).unwrap().gradient(&["x"]).unwrap();
        assert_eq!(slope.call(&[x]).unwrap(), expected, "{text}");
    }
}
