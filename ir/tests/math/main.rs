//! The library functions against a correctly rounded reference, and against their expansions.

mod samples;
mod single;
mod tape;

use std::f64::consts::{E, FRAC_PI_2, PI};

use exprc_ir::Accuracy::{self, Exact, Fast, Standard};
use exprc_ir::Op::{self, *};
use exprc_ir::math::scalar;
use samples::{ROUNDED, distance, operands};
use tape::{Step, Tape};

const UNROUNDED: [Op; 4] = [Round, Fmod, Mod, FloorDiv];
const INF: f64 = f64::INFINITY;
const NAN: f64 = f64::NAN;

/// Special values, and the places where some function changes its method or leaves its range.
fn edges() -> Vec<f64> {
    let plain = [0.5, 1.0, 1.5, 2.0, 3.0, 6.0, 20.0, 40.0, 200.0, 707.0, 1024.0, 1074.0, 1075.0];
    let limits = [709.782712893384, 710.4758600739439, 745.1332191019411, E, FRAC_PI_2, PI];
    let twos = [-1074, -1022, -900, -450, -53, -27, 36, 50, 52, 53, 60, 500, 1000, 1023];
    let sizes = plain.into_iter().chain(limits).chain(twos.map(|n| libm::ldexp(1.0, n)));
    let neighbours = sizes.flat_map(|x| [x.next_down(), x, x.next_up()]);
    let odd_nan = f64::from_bits(0x7ff0_0000_0001_2345);
    neighbours.chain([f64::MAX, INF, NAN, odd_nan]).flat_map(|x| [x, -x]).collect()
}

fn edge_pairs(op: Op) -> Vec<(f64, f64)> {
    let seconds = if op.arity() == 2 { edges() } else { vec![0.0] };
    edges().into_iter().flat_map(|a| seconds.iter().map(move |&b| (a, b))).collect()
}

#[track_caller]
fn assert_gives(op: Op, accuracy: Accuracy, (a, b): (f64, f64), expected: f64, slack: u64) {
    let result = scalar(op, accuracy)(a, b);
    assert!(
        distance(result, expected) <= slack,
        "{accuracy:?} {op:?}({a:e}, {b:e}) is {result:e}, not {expected:e}"
    );
}

#[test]
fn results_are_beside_the_correctly_rounded_ones() {
    const COUNT: usize = 60_000;
    for op in ROUNDED {
        let mut misrounded = 0;
        for (a, b) in operands(op, COUNT).chain(edge_pairs(op)) {
            let expected = scalar(op, Exact)(a, b);
            let slack = if matches!(op, Gamma | Lgamma) { 3 } else { 1 };
            assert_gives(op, Standard, (a, b), expected, slack);
            assert_gives(op, Fast, (a, b), expected, 3);
            misrounded += distance(scalar(op, Standard)(a, b), expected) as usize;
        }
        let most = if matches!(op, Gamma | Lgamma | Erfc) { COUNT / 5 } else { COUNT / 50 };
        assert!(misrounded < most, "{op:?} misrounds {misrounded} of {COUNT}");
    }
}

#[test]
fn special_cases_are_those_of_c() {
    let is_special = |x: f64| x == 0.0 || !x.is_finite();
    for op in ROUNDED {
        for (a, b) in edge_pairs(op) {
            let expected = scalar(op, Exact)(a, b);
            if is_special(a) || (op.arity() == 2 && is_special(b)) {
                assert_gives(op, Standard, (a, b), expected, 0);
                assert_gives(op, Fast, (a, b), expected, 0);
            }
        }
    }
    for (a, b) in edge_pairs(Pow).into_iter().filter(|&(a, b)| is_special(a) || is_special(b)) {
        assert_gives(Pow, Exact, (a, b), libm::pow(a, b), 0);
        assert_gives(Atan2, Exact, (a, b), libm::atan2(a, b), 0);
        assert_gives(Hypot, Exact, (a, b), libm::hypot(a, b), 0);
    }
}

#[test]
fn the_angles_nearest_to_multiples_of_a_right_angle_keep_their_digits() {
    // Numerators of the continued fraction of pi/2, and of that of 2^n pi/2 scaled back.
    let angles = [45.553093477052, 355.0, 104348.0, 5419351.0, 411557987.0, 14461176.67027838];
    for angle in angles.into_iter().chain([21053343141.0, 1e22, 5.319372648326541e255]) {
        for op in [Sin, Cos, Tan] {
            assert_gives(op, Standard, (angle, 0.0), scalar(op, Exact)(angle, 0.0), 0);
        }
    }
}

#[test]
fn representable_results_are_exact() {
    let exact = |op, a, b, expected| assert_gives(op, Standard, (a, b), expected, 0);
    for n in -1074..1024 {
        let (n, power) = (f64::from(n), libm::ldexp(1.0, n));
        exact(Pow, 2.0, n, power);
        exact(Exp2, n, 0.0, power);
        exact(Log2, power, 0.0, n);
    }
    for n in -307..=308 {
        exact(Log10, format!("1e{n}").parse().unwrap(), 0.0, f64::from(n));
    }
    for whole in 2..3000_i64 {
        let x = whole as f64;
        for n in 0..=(1_i64 << 53).ilog(whole) {
            exact(Pow, -x, f64::from(n), (-whole).pow(n) as f64);
        }
        exact(Pow, x * x, 0.5, x);
        exact(Pow, x * x, 1.5, x * x * x);
        exact(Cbrt, x * x * x, 0.0, x);
        exact(Hypot, x * x - 1.0, 2.0 * x, x * x + 1.0);
    }
    operands(Log, 20_000).for_each(|(x, _)| exact(Pow, x, 1.0, x));
    exact(Pow, 10.0, 22.0, 1e22);
    exact(Log, E, 0.0, 1.0);
    exact(Exp, 1.0, 0.0, E);
    exact(Acos, -1.0, 0.0, PI);
    exact(Atan, 1.0, 0.0, PI / 4.0);
}

#[test]
fn sines_stay_within_one() {
    for step in -2000..2000 {
        let offset = f64::from(step) * 1e-11;
        for accuracy in [Standard, Fast] {
            assert!(scalar(Sin, accuracy)(FRAC_PI_2 + offset, 0.0) <= 1.0);
            assert!(scalar(Cos, accuracy)(PI + offset, 0.0) >= -1.0);
        }
    }
}

#[test]
fn rounding_and_remainders_match_their_definitions() {
    for op in UNROUNDED {
        for (a, b) in operands(op, 60_000).chain(edge_pairs(op)) {
            assert_gives(op, Standard, (a, b), scalar(op, Exact)(a, b), 0);
        }
    }
}

#[test]
fn floored_division_is_numpys() {
    let cases = [
        (1.0, 0.1, 9.0, 0.09999999999999995),
        (-7.0, 2.0, -4.0, 1.0),
        (6.0, -3.0, -2.0, -0.0),
        (0.0, -3.0, -0.0, -0.0),
        (-1e-300, 1e300, -1.0, 1e300),
        (-1.0, INF, -1.0, INF),
        (1.0, INF, 0.0, 1.0),
        (INF, 2.0, NAN, NAN),
        (-1.0, 0.0, -INF, NAN),
    ];
    for (a, b, quotient, remainder) in cases {
        assert_gives(FloorDiv, Standard, (a, b), quotient, 0);
        assert_gives(Mod, Standard, (a, b), remainder, 0);
    }
}

#[test]
fn expansions_give_the_bits_of_the_scalar_functions() {
    for op in ROUNDED.into_iter().chain(UNROUNDED) {
        assert!(Tape::of(op, Exact, [None; 2]).is_none());
        for accuracy in [Standard, Fast] {
            let tape = Tape::of(op, accuracy, [None; 2]).unwrap();
            for (a, b) in operands(op, 5000).chain(edge_pairs(op)) {
                assert_gives(op, accuracy, (a, b), tape.run(a, b).0, 0);
            }
        }
    }
}

#[test]
fn a_constant_operand_changes_no_bits() {
    for op in [Pow, Atan2, Hypot, Mod] {
        for (constant, accuracy) in edges().into_iter().flat_map(|x| [(x, Standard), (x, Fast)]) {
            let first = Tape::of(op, accuracy, [Some(constant), None]).unwrap();
            let second = Tape::of(op, accuracy, [None, Some(constant)]).unwrap();
            for x in edges() {
                assert_gives(op, accuracy, (constant, x), first.run(constant, x).0, 0);
                assert_gives(op, accuracy, (x, constant), second.run(x, constant).0, 0);
            }
        }
    }
}

#[test]
fn expansions_use_only_what_vector_units_have() {
    let lacking = [Min, Max, CopySign, Sign, IMul, IMul32, IDiv, IRem, ToInt, ToFloat];
    for op in ROUNDED.into_iter().chain(UNROUNDED) {
        for accuracy in [Standard, Fast] {
            for step in Tape::of(op, accuracy, [None; 2]).unwrap().live_steps() {
                assert!(!matches!(step, Step::Primitive(used, _) if lacking.contains(used)));
            }
        }
    }
}

#[test]
fn common_values_stay_in_the_vector_loop() {
    let everywhere = ROUNDED.into_iter().flat_map(|op| [(op, 0.0, 0.0), (op, NAN, 1.5)]);
    let others = [
        (Exp, -1e9, 0.0),
        (Log, -2.0, 0.0),
        (Log1p, -3.0, 0.0),
        (Atanh, 2.0, 0.0),
        (Pow, -2.0, 3.0),
        (Pow, 0.0, 2.5),
        (Pow, 1.05, 360.0),
        (Gamma, -2.5, 0.0),
        (Gamma, -3.0, 0.0),
        (Gamma, 200.0, 0.0),
        (Lgamma, -0.5, 0.0),
        (Lgamma, 1e9, 0.0),
    ];
    for (op, a, b) in everywhere.chain(others).chain([(Sin, 2e9, 0.0), (Mod, 0.0, 3.0)]) {
        let (_, patched) = Tape::of(op, Standard, [None; 2]).unwrap().run(a, b);
        assert!(!patched, "{op:?}({a}, {b})");
    }
}

#[test]
fn gamma_and_lgamma_are_closer_than_the_c_library_in_every_stretch() {
    for (op, theirs) in [(Gamma, libm::tgamma as fn(f64) -> f64), (Lgamma, libm::lgamma)] {
        for start in (-40..40).map(f64::from).chain([-165.0, -100.0, 100.0, 165.0]) {
            let worst = |function: &dyn Fn(f64) -> f64| {
                let points = (1..1000).map(|at| start + f64::from(at) / 1000.0);
                points.map(|x| distance(function(x), scalar(op, Exact)(x, 0.0))).max()
            };
            let ours = worst(&|x| scalar(op, Standard)(x, 0.0));
            assert!(ours <= worst(&theirs), "{op:?} is {ours:?} doubles off from {start} on");
        }
    }
}

#[test]
fn gamma_gives_factorials() {
    let mut factorial = 1_u128;
    for n in 1..=34 {
        factorial *= n;
        assert_gives(Gamma, Standard, (n as f64 + 1.0, 0.0), factorial as f64, 0);
    }
    assert_gives(Gamma, Standard, (171.0, 0.0), 7.257415615307999e306, 0);
    assert_gives(Gamma, Standard, (172.0, 0.0), INF, 0);
    assert_gives(Gamma, Standard, (-1.0, 0.0), NAN, 0);
    assert_gives(Gamma, Standard, (0.5, 0.0), PI.sqrt(), 1);
}

#[test]
fn absurd_bessel_orders_are_answered_without_a_recurrence() {
    assert_gives(BesselJ, Standard, (2.9, 1.0), 0.11490348493190049, 2);
    assert_gives(BesselJ, Standard, (2e9, 1e9), 0.0, 0);
    assert_gives(BesselY, Standard, (1e300, 5.0), -INF, 0);
    assert_gives(BesselJ, Standard, (2e9, 3e9), NAN, 0);
    assert_gives(BesselJ, Standard, (NAN, 1.0), NAN, 0);
}
