//! The language's rules, on every engine, optimised or not, for one row and for a column.

use std::f64::consts::{E, PI};

use crate::{builders, same};

const NAN: f64 = f64::NAN;
const INF: f64 = f64::INFINITY;

/// Each program's value where `x` is 3.
fn check(cases: &[(&str, f64)]) {
    for builder in builders().flat_map(|builder| [builder.clone(), builder.unoptimized()]) {
        for &(source, expected) in cases {
            let formula = builder.compile(source, &["x"]).unwrap_or_else(|error| panic!("{error}"));
            let mut column = [0.0; 41];
            formula.map(&[&[3.0; 41]], &mut [&mut column]).unwrap();
            for found in [formula.call(&[3.0]).unwrap(), column[0], column[40]] {
                assert!(same(found, expected), "{source} gave {found} with {builder:?}");
            }
        }
    }
}

#[test]
fn tokens() {
    check(&[
        ("1_000 + 0x10 + .5 + 5. + 1e1", 1031.5),
        ("12/2x", 18.0),
        ("2e+x", 2.0 * E + 3.0),
        ("2π − x×2÷3", 2.0 * PI - 2.0),
        ("7 // 2 # a comment", 3.0),
        ("// a comment\n`x` /* and\nanother */ + np.round(2.5) + round(2.5)", 8.0),
        ("\u{feff}x +\r\n 1", 4.0),
    ]);
}

#[test]
fn operators() {
    check(&[
        ("-x^2", -9.0),
        ("2^-1*6", 3.0),
        ("2^x^2", 512.0),
        ("5 > x > 2", 1.0),
        ("(5 > x) > 2", 0.0),
        ("!x == 2", 1.0),
        ("5*!x-3", 5.0),
        ("x < 1 ? 10 : x < 4 ? 20 : 30", 20.0),
        ("nan and x", 1.0),
        ("-7 % x", 2.0),
        ("x % 0", NAN),
    ]);
}

#[test]
fn nothing_is_regrouped_or_simplified_wrongly() {
    check(&[
        ("(x + 1e17) - 1e17", 0.0),
        ("x*inf*0", NAN),
        ("(x-3)*-1 + 0", 0.0),
        ("0 - (x-3)", 0.0),
        ("-(x-3)", -0.0),
        ("(-x*inf)^0.5", INF),
        ("x/10", 0.3),
        ("0.1*x - 0.3", 0.1 * 3.0 - 0.3),
    ]);
}

#[test]
fn functions() {
    check(&[
        ("SQRT(x*3) + log(8, 2) + cbrt(x^3) + log10(1000)", 12.0),
        ("clamp(1, x, 2) + clamp(x, 1, 2) + clip(x, 4, 5)", 8.0),
        ("min(x, nan, 1)", NAN),
        ("fmin(nan, x) + fmax(x, nan)", 6.0),
        ("round(x/7, 2) + round(x*417, -2)", 1300.43),
        ("round(x*1e300, 20)", 3e300),
        ("hypot(x*1e200, 4e200, 12e200) < inf", 1.0),
        ("avg(x, 5) + sum(x, 1, 2) + gamma(x + 2)", 34.0),
    ]);
}

#[test]
fn var_is_a_name_unless_it_declares_one() {
    check(&[
        ("var = x + 1; var w = 2; var *= w; var\nvar // 3", 2.0),
        ("var var = x; var", 3.0),
        ("var\n_y = x; _y", 3.0),
        ("var(t) = 2t; var(x)", 6.0),
    ]);
}

#[test]
fn choices_as_python_and_sympy_write_them() {
    check(&[
        ("1 + 1 if x > 5 or x < 4 else 10 + 10", 2.0),
        ("1 if x < 0 else 2 if x < 1 else 3", 3.0),
        ("max(1 if x else 5, 0) + (x ? 10 : 20 if x else 30)", 11.0),
        ("f(n) = 1 if n < 2 else n*f(n - 1); f(x + 1)", 24.0),
        ("_y = 1\nif x { _y = 2 }\n_y", 2.0),
        ("Piecewise((0, x < 1), (x**2, And(x > 1, x < 4, Ne(x, 2))), (1, True))", 9.0),
        ("Piecewise((0, x < 1))", NAN),
        ("diff(Piecewise((0, x < 1), (x**2, True)), x)", 6.0),
        ("Piecewise(t) = t; Piecewise((x + 1)*2)", 8.0),
    ]);
}

#[test]
fn functions_of_numpy_and_sympy() {
    check(&[
        ("signbit(-(x-3)) + 2*signbit(x-3) + 4*signbit(-x)", 5.0),
        ("nextafter(x, 4)", 3f64.next_up()),
        ("nextafter(-x, 4)", (-3f64).next_up()),
        ("nextafter(-x, -inf)", (-3f64).next_down()),
        ("nextafter(x-3, -1)", -5e-324),
        ("nextafter(x*inf, 0)", f64::MAX),
        ("nextafter(x, x)", 3.0),
        ("nextafter(x, nan)", NAN),
        ("heaviside(-x, 7) + heaviside(x-3, 7) + Heaviside(x) + Heaviside(x-3)", 8.5),
        ("heaviside(x*nan, 7)", NAN),
        ("nan_to_num(x*nan) + nan_to_num(x)", 3.0),
        ("nan_to_num(-x*inf)", f64::MIN),
        ("logaddexp(x, -inf) + logaddexp2(1000, x + 997)", 1004.0),
        ("logaddexp(-x*inf, -inf)", -INF),
        ("logaddexp(x, nan)", NAN),
        ("diff(logaddexp(x, 3), x) + diff(logaddexp(3, x), x)", 1.0),
        ("factorial(x + 17)", 2_432_902_008_176_640_000.0),
        ("sinc(x-3) + (np.sinc(x) < 1e-15) + (sinc(x) == sin(x)/x)", 3.0),
        ("sech(x-3) + acot(x-2)/pi + asec(x-2) + coth(x*inf) + csch(x*inf)", 2.25),
        ("besselj(x/2, 1)", NAN),
        ("bitand(-x, 7) + bitor(x, 2^40) + bitxor(x, 1)", 1_099_511_627_786.0),
        ("isnan(bitand(x/2, 1)) + isnan(bitor(x*nan, 1)) + isnan(bitxor(2^63, x))", 3.0),
        ("ones_like(x*nan) + full_like(x, 5) + Rational(x, 2) + np.less(x, 4)", 8.5),
    ]);
}

#[test]
fn rounding_to_more_places_than_a_double_has() {
    check(&[
        ("round(x, -400)", 0.0),
        ("round(-x, -400)", -0.0),
        ("round(x*inf, -400)", INF),
        ("round(x-3, 400) + around(x/2, 400)", 1.5),
        ("round(x, nan)", NAN),
    ]);
}

#[test]
fn statements() {
    check(&[
        ("_s = 0; for i in 1..x { _s += i; _s *= 2 }; _s + i", 25.0),
        ("_n = 0; for i in 0.5..x { _n += i }; _n", 4.5),
        ("_n = x; _c = 0\nwhile _n != 1 { _n = _n % 2 ? 3*_n + 1 : _n/2; _c += 1 }\n_c", 7.0),
        ("if x > 5 { 1 }\nelse if x > 4 { 2 }", NAN),
        ("if x > 5 { _y = 1 }; _y", NAN),
        ("_a = e; if x { e = 1 }; _a + e + 0", E + 1.0),
        ("f(n) = n < 2 ? n : f(n-1) + f(n-2); f(x + 7)", 55.0),
        ("g() = _k*x; _k = 2; _a = g(); _k = 5; _a + g()", 21.0),
        ("sin(x) = 2*x; sin(1)", 2.0),
    ]);
}

#[test]
fn derivatives() {
    check(&[
        ("diff(x^3, x)", 27.0),
        ("diff(diff(x^3, x), x)", 18.0),
        ("f(t) = t*x; diff(f(x), x)", 6.0),
        ("f(x) = diff(x^2, x); f(5)", 10.0),
        ("_y = 2*x; diff(_y*x, x)", 6.0),
        ("diff(max(x, 2*x) + abs(-x) + floor(x), x)", 3.0),
        ("p(n) = n < 1 ? 1 : x*p(n - 1); diff(p(4), x)", 108.0),
    ]);
    let bound =
        exprc::Builder::new().constant("k", 2.0).compile("f() = k^3; f() + diff(f(), k)", &[]);
    assert_eq!(bound.unwrap().call(&[]).unwrap(), 20.0);
}

#[test]
fn variables_are_the_names_read_before_they_are_set() {
    let needed =
        exprc::variables("a = b + pi; b = 1; for i in 1..n { a += i*f(2) }; f(t) = t*k + a");
    assert_eq!(needed.unwrap(), ["b", "n", "k"]);
}
