//! Typed arrays and single precision, through the library.

use exprc::{Array, ArrayMut, Builder, Engine, ErrorKind, Language, Precision};

fn single(engine: Engine) -> Builder {
    Builder::new().precision(Precision::Single).engine(engine)
}

#[test]
fn single_precision_rounds_after_every_op() {
    let xs: Vec<f32> = (0..1000).map(|at| at as f32 * 0.37 - 50.0).collect();
    let expected: Vec<f32> =
        xs.iter().map(|x| ((x + 1e6) - 1e6) * 0.1 / (1.0 + x * x).sqrt()).collect();
    for &engine in Engine::ALL {
        let f = single(engine)
            .compile("g(v) = sqrt(1 + v^2); ((x + 1e6) - 1e6) * 0.1 / g(x)", &["x"])
            .unwrap();
        let mut found = vec![0.0_f32; xs.len()];
        f.map_arrays(&[Array::new(&xs)], &mut [ArrayMut::new(&mut found)]).unwrap();
        assert_eq!(found, expected, "{engine}");
        assert_eq!(f.call(&[xs[7].into()]).unwrap(), f64::from(expected[7]));
        assert_eq!(single(engine).compile("(1e8 + 1) - 1e8", &[]).unwrap().call(&[]).unwrap(), 0.0);
    }
}

#[test]
fn single_precision_keeps_sums_gradients_closures_and_other_languages() {
    let tenths = vec![0.1; 1_000_000];
    let sum = single(Engine::Auto).compile("sum(x)", &["x"]).unwrap();
    assert_eq!(sum.reduce(&[&tenths]).unwrap(), 100_000.0);
    let slope = single(Engine::Auto).compile("x^3", &["x"]).unwrap().gradient(&["x"]).unwrap();
    assert_eq!((slope.precision(), slope.call(&[0.5]).unwrap()), (Precision::Single, 0.75));
    let third = single(Engine::Auto).function("third", 1, |x| x[0] / 3.0);
    assert_eq!(
        third.compile("third(x)", &["x"]).unwrap().call(&[1.0]).unwrap(),
        f64::from(1.0_f32 / 3.0)
    );
    for (language, text) in
        [(Language::Cal, "x/3"), (Language::Rpn, "x 3 /"), (Language::Aprepro, "x/3")]
    {
        let f = single(Engine::Auto).language(language).compile(text, &["x"]).unwrap();
        assert_eq!(f.call(&[1.0]).unwrap(), f64::from(1.0_f32 / 3.0), "{language}");
    }
}

#[test]
fn a_loop_that_a_single_cannot_count_is_an_error() {
    let f = single(Engine::Auto)
        .compile("_s = 0; for _i in 16777200..2e7 { _s += x }; _s", &["x"])
        .unwrap();
    assert!(f.call(&[1.0]).unwrap_err().message().contains("2^24"));
}

#[test]
fn arrays_give_the_bits_of_columns() {
    let (height, width) = (311, 47);
    let items: Vec<f64> = (0..height * width).map(|at| (at as f64).sin() * 1e3).collect();
    let transposed =
        Array::with_strides(&items, 0, &[width, height], &[1, width as isize]).unwrap();
    let column: Vec<f64> =
        (0..items.len()).map(|at| items[at % height * width + at / height]).collect();
    for fast in [false, true] {
        let f = Builder::new()
            .fast(fast)
            .compile("(x - mean(x)) / sum(x*x*0.3 + 1) + exp(x/max(x))", &["x"])
            .unwrap();
        let mut expected = vec![0.0; items.len()];
        f.map(&[&column], &mut [&mut expected]).unwrap();
        let mut found = vec![0.0; items.len()];
        let output = ArrayMut::with_shape(&mut found, &[width, height]).unwrap();
        f.map_arrays(std::slice::from_ref(&transposed), &mut [output]).unwrap();
        assert!(found == expected);
    }
}

#[test]
fn nested_reductions_run_along_an_axis() {
    let variance = exprc::compile("mean((x - mean(x))^2)", &["x"]).unwrap();
    let x = [Array::with_shape(&[1_u8, 3, 10, 10, 4, 8], &[3, 2]).unwrap()];
    let mut by_row = [0.0; 3];
    variance.reduce_arrays(&x, Some(1), &mut [ArrayMut::new(&mut by_row)]).unwrap();
    assert_eq!(by_row, [1.0, 0.0, 4.0]);
    let mut by_column = [0.0; 2];
    variance.reduce_arrays(&x, Some(0), &mut [ArrayMut::new(&mut by_column)]).unwrap();
    assert_eq!(by_column, [14.0, 26.0 / 3.0]);
    for (axis, outputs) in [(Some(2), 3), (Some(0), 3), (None, 1)] {
        let error = variance.reduce_arrays(&x, axis, &mut [ArrayMut::new(&mut by_row[..outputs])]);
        assert_eq!(error.unwrap_err().kind(), ErrorKind::Usage);
    }
}

#[test]
fn shapes_that_do_not_fit_are_refused_before_anything_is_written() {
    let f = exprc::compile("x + y", &["x", "y"]).unwrap();
    let mut out = [7.0; 3];
    for lengths in [[2, 3], [2, 2]] {
        let inputs = lengths.map(|length| Array::new(&[1.0, 2.0, 3.0][..length]));
        let error = f.map_arrays(&inputs, &mut [ArrayMut::new(&mut out)]).unwrap_err();
        assert!(error.message().contains("broadcast") && out == [7.0; 3]);
    }
}

#[test]
fn a_fallback_takes_over_on_arrays() {
    let f = Builder::new().language(Language::Cal).compile("x*x + 1/y", &["x", "y"]).unwrap();
    let mut out = [0.0_f32; 2];
    f.map_arrays(&[Array::scalar(&2_i8), Array::new(&[0_u16, 2])], &mut [ArrayMut::new(&mut out)])
        .unwrap();
    assert_eq!(out, [4.0, 4.5]);
}

#[test]
fn a_test_is_known_as_one_even_if_it_is_constant() {
    let f = exprc::compile(
        "p = (a > 0) | True; q = 1; r = p; s = a > 0; if a { s = 2 }; not p",
        &["a"],
    )
    .unwrap();
    assert_eq!(f.traits().unwrap().tests, [true, false, true, false, true]);
}
