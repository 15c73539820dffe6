//! Expressions by themselves, and their dimensions.

use exprc::n2a::{Evaluation, Options, evaluate};
use exprc::{Builder, Engine, Error, Language};

fn value(expression: &str) -> Result<Evaluation, Error> {
    let bindings = [("M", "[1,2;3,4]"), ("rest . V", "-70mV"), ("a b'", "M(1)*2")];
    evaluate(expression, &bindings, &Options::new(), &Builder::new())
}

#[test]
fn the_language() {
    for (expression, expected) in [
        ("-4^2 + -(4)^2 + 2^2^3", "256"),
        ("0x1F + .5e1 + a b' % 4", "38"),
        ("[rest.V, 0.1ms, 25Cel, 2(mmol/L), -.Inf]", "[-0.07,0.0001,298.15,2,-inf]"),
        ("M*M - ~M & [10]", "[-3,7;13,18]"),
        ("M^2 % 5", "[1,4;4,1]"),
        ("![0,2,0,0; 4,0,0,0; 0,0,0,8; 0,0,1,0] + 0", "[0,0.25,0,0;0.5,0,0,0;0,0,0,1;0,0,0.125,0]"),
        ("[0&&∞, 1e-200&&1e-200, round(1e300)==1e300]", "[0,1,1]"),
        ("[norm([-3,4]), norm([-2],3), norm(M,0), sat(9,2), pulse(5.5,1,5)]", "[5,2,4,2,1]"),
        ("grid(5,2,2,2,raw=1) + unitmap([0;10],0.5)", "[6;5;6]"),
        (r#"2+"τ"+(0.1+0.2)+"\t"+3.00000001"#, "2τ0.3\t3"),
        (r#"["a"<"c", 10=="10", equal("x","x")]"#, "[1,1,1]"),
    ] {
        assert_eq!(value(expression).unwrap().text, expected, "{expression}");
    }
}

#[test]
fn errors_have_a_place_and_a_cause() {
    for (expression, column, words) in [
        ("1 + 5mM", 6, "5(mmol/L)"),
        ("2µm", 2, "2um"),
        ("30Ohm.cm", 6, "30(Ohm.cm)"),
        ("1 2", 3, "expected an operator"),
        ("sqr(2)", 1, "did you mean `sqrt`"),
        ("![1,2,3;4,5,6;7,8,9]", 2, "singular"),
        ("1+[M]", 4, "found a 2×2 matrix"),
        ("delay(1,2)", 1, "`delay` names no variable"),
        ("\"a\"-1", 1, "string"),
    ] {
        let error = value(expression).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
        assert_eq!(error.location().unwrap().column, column, "{error}");
    }
}

#[test]
fn dimensions_clash_only_where_two_different_ones_meet() {
    let fitting = [
        "1V+2",
        "1V/1Ohm+1A",
        "sqrt(4m2)+1m",
        "(2m)^(1+1)<1m2",
        "![2s]+1Hz",
        "exp(1V)+1s",
        "\"a\"+1s+1m",
    ];
    for expression in fitting {
        assert_eq!(value(expression).unwrap().warnings, [""; 0], "{expression}");
    }
    let clashing = [
        ("rest.V+1+1pA", "V and A"),
        ("[1mol,1kg]", "mol and kg"),
        ("max(1(V/s),1(S/m2))", "V/s and S/m2"),
    ];
    for (expression, names) in clashing {
        assert!(value(expression).unwrap().warnings[0].contains(names), "{expression}");
    }
    assert!(evaluate("1V>1s", &[], &Options::new().strict_units(true), &Builder::new()).is_err());
}

#[test]
fn a_formula_gives_on_every_engine_what_folding_gives() {
    let table = (0..70).map(|cell| cell.to_string()).collect::<Vec<_>>().join(";");
    let expressions = [
        "x%0.3 + x^3 + 2^x + round(x) + sgn(x)*3mV".to_owned(),
        "sumSquares(![x,1,2;3,x,5;7,1,x]) + norm([x,2],x) + pulse(x,0.5,2,0.25,0.5)".to_owned(),
        "unitmap([1,x;3,5],x/4,0.6) + norm(grid(x*4,3,2,2)) + (\"a\"+x<\"a1\")".to_owned(),
        format!("unitmap([{table}],x/3)"),
    ];
    let xs: Vec<f64> = (-9..30).map(|at| f64::from(at) / 8.0).collect();
    for expression in &expressions {
        let folded = |x: &f64| {
            evaluate(expression, &[("x", &x.to_string())], &Options::new(), &Builder::new())
        };
        let expected: Vec<f64> =
            xs.iter().map(|x| folded(x).unwrap().text.parse().unwrap()).collect();
        for &engine in Engine::ALL {
            let formula = Builder::new()
                .language(Language::N2a)
                .engine(engine)
                .compile(expression, &["x"])
                .unwrap();
            let mut results = vec![0.0; xs.len()];
            formula.map(&[&xs], &mut [&mut results]).unwrap();
            assert_eq!(format!("{results:?}"), format!("{expected:?}"), "{expression} on {engine}");
        }
    }
}

#[test]
fn long_and_deep_expressions_work_up_to_the_limit() {
    assert_eq!(value(&format!("0{}", "+1m".repeat(100_000))).unwrap().text, "100000");
    assert_eq!(
        value(&format!("{}1{}", "abs(-(".repeat(1000), "))".repeat(1000))).unwrap().text,
        "1"
    );
    assert!(value(&"(".repeat(2_000_000)).unwrap_err().message().contains("nesting limit"));
    let padded = format!("[{}1{}]", "1,".repeat(50_000), ";1".repeat(50_000));
    assert!(value(&padded).unwrap_err().message().contains("growth limit"));
}
