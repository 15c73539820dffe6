//! Specialised code, which rcalc's records run, must agree with general code, which icalc runs.

use std::ffi::OsString;
use std::sync::Arc;

use exprc_cal::{Calculator, Session, Warnings, rcalc};
use exprc_jit::{Engine, Runtime};
use exprc_support::NoFiles;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// A recursion of each shape: tail, combining, branching, inexact in its steps, and higher-order.
const LIBRARY: &str = "
    and(a,b) = if(a,b,a); first(a,b) = a; twice(f,a) = f(f(a)); half(a) = a/2;
    small(n) = min(6, max(-1, n));
    halve(n,a) = if(n-.5, halve(n-1, a/2+n), a);
    total(n,a) = if(n-.5, a/(n-3) + total(n-1, a), a);
    tenths(n) = if(n, n + tenths(n-.7), 0);
    fib(n) = if(n-1.5, fib(n-1) + fib(n-2), n);
    series(f,n) = if(n, f(n) - series(f, n-1), 0);
    nest(n) = if(n, total(n, n) * nest(n-1), 1);
    zero = 0; one = 1; two = 2; part = .5; huge = 1e300;
    shared = log(x) + 1/y";

const VALUES: [f64; 7] = [0.0, 1.0, -1.0, 0.5, 3.0, 5.25, 1e200];

fn expression() -> impl Strategy<Value = String> {
    // Plain numbers would be folded by rcalc, which makes their faults fatal.
    const LEAVES: &[&str] = &["x", "y", "x", "y", "shared", "zero", "one", "two", "part", "huge"];
    const FORMS: &[&str] = &[
        // A call keeps rcalc from regrouping a sum or a product.
        "(A+first(B,x))",
        "(A-B)",
        "(A*first(B,x))",
        "(A/B)",
        "(A^B)",
        "(-A)",
        "if(A,B,C)",
        "select(A,B,C,A)",
        "select(A,9,8,7,6,5,4,3,2,1,0,11)",
        "min(A,B,C)",
        "sqrt(A)",
        "exp(A)",
        "floor(A)",
        "atan2(A,B)",
        "rand(A)",
        "and(A,B)",
        "first(A,B)",
        "twice(half,A)",
        "twice(log,A)",
        "halve(small(A),B)",
        "total(small(A),B)",
        "tenths(small(A))",
        "fib(small(A))",
        "series(sqrt,small(A))",
        "nest(small(A))",
    ];
    let leaf = prop::sample::select(LEAVES).prop_map(String::from);
    leaf.prop_recursive(4, 24, 3, |inner| {
        (prop::sample::select(FORMS), [inner.clone(), inner.clone(), inner])
            .prop_map(|(form, [a, b, c])| form.replace('A', &a).replace('B', &b).replace('C', &c))
    })
}

fn session(engine: Engine) -> Session {
    Session::new(Runtime::on(engine), Arc::new(NoFiles), Warnings::default())
}

fn points() -> impl Iterator<Item = (f64, f64)> {
    VALUES.into_iter().flat_map(|x| VALUES.map(|y| (x, y)))
}

fn by_records(expression: &str, engine: Engine) -> String {
    let program = format!("{LIBRARY}; x=$1; y=$2; $1={expression}");
    let input: String = points().map(|(x, y)| format!("{x:e} {y:e}\n")).collect();
    let arguments = ["-e".into(), OsString::from(program)];
    let mut output = Vec::new();
    rcalc::run(&mut session(engine), &arguments, input.as_bytes(), &mut output).unwrap();
    String::from_utf8(output).unwrap()
}

fn by_calculator(expression: &str) -> String {
    let mut calculator = Calculator::new(session(Engine::Interp));
    calculator.line(LIBRARY.trim(), 1).unwrap();
    let value = |(x, y): (f64, f64)| {
        calculator.line(&format!("x={x:e}; y={y:e}"), 1).unwrap();
        calculator.line(expression, 1).unwrap().split_once('=').unwrap().1.to_owned()
    };
    points().map(value).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn records_give_what_the_calculator_gives(expression in expression()) {
        let expected = by_calculator(&expression);
        for engine in [Engine::Interp, Engine::Cranelift, Engine::Wide] {
            prop_assert_eq!(&by_records(&expression, engine), &expected, "on {}", engine);
        }
    }
}
