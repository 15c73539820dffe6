//! The functions on singles, against those on doubles.

use exprc_ir::Accuracy::{self, Fast, Standard};
use exprc_ir::Op::{self, *};
use exprc_ir::Width::W32;

use crate::samples::ROUNDED;

fn single(op: Op, accuracy: Accuracy, a: f32, b: f32) -> f32 {
    f32::from_bits(op.eval_at(W32, accuracy, [a.to_bits().into(), b.to_bits().into(), 0]) as u32)
}

fn ulps(op: Op, accuracy: Accuracy, a: f32, b: f32) -> f64 {
    let found = single(op, accuracy, a, b);
    let exact = op.apply(Standard, &[a.into(), b.into()]);
    let nearest = exact as f32;
    if found.to_bits() == nearest.to_bits() || found.is_nan() && exact.is_nan() {
        return 0.0;
    }
    if found.is_nan() || exact == 0.0 || !exact.is_finite() {
        return f64::INFINITY;
    }
    let size = nearest.abs().min(f32::MAX);
    let limit = 2f64.powi(128);
    (f64::from(found).clamp(-limit, limit) - exact).abs() / f64::from(size - size.next_down())
}

fn operands() -> impl Iterator<Item = (f32, f32)> {
    let edges =
        [0.0, 0.5, 1.0, 2.0, 3.0, 86.0, 88.72284, 131_072.0, 1e-45, f32::MIN_POSITIVE, f32::MAX];
    let edges = edges.into_iter().flat_map(|x| [x.next_down(), x, x.next_up()]).chain([f32::NAN]);
    let edges: Vec<f32> = edges.flat_map(|x| [x, -x]).collect();
    let pairs: Vec<_> = edges.iter().flat_map(|&a| edges.iter().map(move |&b| (a, b))).collect();
    let spread = (0..40_000_u32).flat_map(|at| {
        let [first, second] = [0x9e37_79b1, 0x85eb_ca6b].map(|factor| at.wrapping_mul(factor));
        let small = |bits: u32| bits as i32 as f32 / 2f32.powi(28);
        [(f32::from_bits(first), f32::from_bits(second)), (small(first), small(second))]
    });
    pairs.into_iter().chain(spread)
}

#[test]
fn singles_are_within_their_bounds() {
    for op in ROUNDED {
        for (a, b) in operands() {
            for (accuracy, bound) in [(Standard, 1.0), (Fast, 4.0)] {
                let error = ulps(op, accuracy, a, b);
                assert!(error < bound, "{accuracy:?} {op:?}({a:e}, {b:e}) is {error} ULP off");
            }
        }
    }
}

#[test]
fn rounding_and_remainders_of_singles_are_the_nearest() {
    for op in [Round, Fmod, Mod, FloorDiv] {
        for (a, b) in operands() {
            assert_eq!(ulps(op, Standard, a, b), 0.0, "{op:?}({a:e}, {b:e})");
        }
    }
}

#[test]
fn representable_singles_are_exact() {
    for n in -149..128 {
        let power = libm::ldexpf(1.0, n);
        assert_eq!(single(Pow, Standard, 2.0, n as f32), power);
        assert_eq!(single(Exp2, Standard, n as f32, 0.0), power);
        assert_eq!(single(Log2, Standard, power, 0.0), n as f32);
    }
    for n in 0..=10 {
        assert_eq!(single(Log10, Standard, 10f32.powi(n), 0.0), n as f32);
    }
    for whole in 2..256_i32 {
        for n in 0..=(1_i32 << 24).ilog(whole) {
            assert_eq!(single(Pow, Standard, whole as f32, n as f32), whole.pow(n) as f32);
        }
        assert_eq!(single(Cbrt, Standard, whole.pow(3) as f32, 0.0), whole as f32);
    }
}
