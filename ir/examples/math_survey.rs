//! Surveys the math functions, for the tables in `docs/math.md`.
//!
//! - `errors [SAMPLES]` lists the results that may be the worst, for `ir/tools/errors.py` to measure.
//! - `costs` counts the ops of each expansion, and times the scalar functions.

#[path = "../tests/math/samples.rs"]
mod samples;
#[path = "../tests/math/tape.rs"]
#[allow(dead_code)]
mod tape;

use std::cmp::Reverse;
use std::hint::black_box;
use std::process::ExitCode;
use std::time::Instant;

use exprc_ir::Accuracy::{self, Exact, Fast, Standard};
use exprc_ir::Op;
use exprc_ir::math::{ScalarFn, scalar};
use samples::{ROUNDED, distance, operands};
use tape::{Step, Tape};

/// How many results of each function and accuracy are measured, at most.
const MEASURED: usize = 20_000;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let count = arguments.get(1).map_or(Ok(2_000_000), |count| count.parse());
    match (arguments.first().map(String::as_str), count) {
        (Some("errors"), Ok(count)) => ROUNDED.into_iter().for_each(|op| list_suspects(op, count)),
        (Some("costs"), _) => list_costs(),
        _ => {
            eprintln!("usage: math_survey errors [SAMPLES] | costs");
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}

/// Only a result that is not the correctly rounded one can be more than half an ULP off.
fn list_suspects(op: Op, count: usize) {
    let print = |accuracy: Accuracy, share: f64, (a, b): (f64, f64)| {
        println!("{} {accuracy:?} {share} {a:e} {b:e} {:e}", op.name(), scalar(op, accuracy)(a, b));
    };
    for accuracy in [Standard, Fast] {
        let miss = |(a, b)| distance(scalar(op, accuracy)(a, b), scalar(op, Exact)(a, b));
        let mut suspects: Vec<_> = operands(op, count).filter(|&pair| miss(pair) > 0).collect();
        let share = suspects.len() as f64 / count as f64;
        suspects.sort_by_cached_key(|&pair| Reverse(miss(pair)));
        suspects.into_iter().take(MEASURED).for_each(|pair| print(accuracy, share, pair));
    }
    operands(op, MEASURED).for_each(|pair| print(Exact, 0.0, pair));
}

fn list_costs() {
    println!("| function | ops | fast ops | ns | fast ns | exact ns | C library ns |");
    println!("|---|---|---|---|---|---|---|");
    for op in ROUNDED.into_iter().chain([Op::Round, Op::Fmod, Op::Mod, Op::FloorDiv]) {
        let [standard, fast] = [Standard, Fast].map(|accuracy| count_ops(op, accuracy));
        let times = [Standard, Fast, Exact].map(|accuracy| time(op, scalar(op, accuracy)));
        let peer = c_library(op).map_or(String::new(), |function| time(op, function));
        println!("| {} | {standard} | {fast} | {} | {peer} |", op.name(), times.join(" | "));
    }
}

/// All ops, then in brackets how many of them are look-ups (L), divisions (D) and roots (R).
fn count_ops(op: Op, accuracy: Accuracy) -> String {
    let tape = Tape::of(op, accuracy, [None; 2]).expect("the op has an expansion");
    let mut kinds = String::new();
    for step in tape.live_steps() {
        kinds.extend(match step {
            Step::Operand(_) | Step::Constant(..) => None,
            Step::Primitive(Op::Bits | Op::FromBits | Op::Neg, _) => None,
            Step::Lookup(..) => Some('L'),
            Step::Primitive(Op::Div, _) => Some('D'),
            Step::Primitive(Op::Sqrt, _) => Some('R'),
            Step::Primitive(..) | Step::SlowPath(..) => Some('.'),
        });
    }
    let costly = ['L', 'D', 'R'].map(|kind| (kinds.matches(kind).count(), kind));
    let costly: Vec<_> =
        costly.iter().filter(|(n, _)| *n > 0).map(|(n, kind)| format!("{n}{kind}")).collect();
    format!("{} ({})", kinds.len(), costly.join(" ")).replace(" ()", "")
}

/// Nanoseconds a call, over independent calls on operands from 0.1 to 3, as the domain allows.
fn time(op: Op, function: ScalarFn) -> String {
    const CALLS: u32 = 4096;
    let (low, high) = match op {
        Op::Asin | Op::Acos | Op::Atanh => (-1.0, 1.0),
        Op::Acosh => (1.0, 3.0),
        _ => (0.1, 3.0),
    };
    let spread = |i: u32| low + (high - low) * (f64::from(i).powi(2) * 0.618_033_988_7).fract();
    let pairs: Vec<_> = (0..CALLS).map(|i| (spread(i), spread(i + CALLS))).collect();
    let function = black_box(function);
    let run = |_| {
        let start = Instant::now();
        pairs.iter().for_each(|&(a, b)| _ = black_box(function(a, b)));
        start.elapsed()
    };
    let best = (0..200).map(run).min().unwrap_or_default();
    format!("{:.1}", best.as_secs_f64() * 1e9 / f64::from(CALLS))
}

/// The functions for which Rust's standard library calls the C library's.
fn c_library(op: Op) -> Option<ScalarFn> {
    macro_rules! methods {
        ($($op:ident $method:ident),+; $($binary_op:ident $binary:ident),+) => {
            match op {
                $(Op::$op => {
                    extern "C" fn call(a: f64, _: f64) -> f64 { a.$method() }
                    Some(call)
                })+
                $(Op::$binary_op => {
                    extern "C" fn call(a: f64, b: f64) -> f64 { a.$binary(b) }
                    Some(call)
                })+
                _ => None,
            }
        };
    }
    methods! {
        Sin sin, Cos cos, Tan tan, Asin asin, Acos acos, Atan atan, Sinh sinh, Cosh cosh, Tanh tanh,
        Exp exp, Exp2 exp2, Expm1 exp_m1, Log ln, Log2 log2, Log10 log10, Log1p ln_1p;
        Atan2 atan2, Pow powf, Hypot hypot
    }
}
