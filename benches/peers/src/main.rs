//! Times one row a call. For each formula on standard input and each evaluator, it prints the
//! evaluator's name, the formula's number, nanoseconds a call and a sum of values.
//!
//! `calls.cpp` does the same for the C++ evaluators, with the same loop.

use std::hint::black_box;
use std::time::Instant;

use exmex::Express;
use exprc::{Builder, Engine};
use fasteval::{Compiler, Evaler};

const NAMES: [&str; 7] = ["a", "b", "c", "x", "y", "z", "w"];
const START: [f64; 7] = [1.1, 2.2, 3.3, 2.123456, 3.123456, 4.123456, 5.123456];
const CALLS: usize = 4_000;
const RUNS: usize = 25;

/// Two variables change before every call, so that no result can be kept.
fn report(evaluator: &str, formula: usize, mut call: impl FnMut(&[f64; 7]) -> f64) {
    let mut best = f64::INFINITY;
    let mut total = 0.0;
    for _ in 0..RUNS {
        let mut values = START;
        let mut sums = [0.0; 8];
        let started = Instant::now();
        for call_number in 0..CALLS {
            values[0] = START[call_number & 1];
            values[1] = START[!call_number & 1];
            sums[call_number & 7] += call(black_box(&values));
        }
        best = best.min(started.elapsed().as_secs_f64());
        total = sums.iter().sum();
    }
    println!("{evaluator}\t{formula}\t{}\t{total:e}", best * 1e9 / CALLS as f64);
}

fn place(name: &str) -> Option<usize> {
    NAMES.iter().position(|&known| known == name)
}

/// `text` with each whole word replaced as `rename` says.
fn respelled(text: &str, rename: fn(&str) -> &str) -> String {
    let letters: Vec<char> = text.chars().collect();
    let words = letters.chunk_by(|a, b| a.is_alphabetic() == b.is_alphabetic());
    words.map(|word| rename(&String::from_iter(word)).to_owned()).collect()
}

fn time_exprc(name: &str, engine: Engine, number: usize, text: &str) {
    let formula = Builder::new().engine(engine).compile(text, &NAMES).expect("exprc reads it");
    report(name, number, |values| formula.call(values).expect("arithmetic never fails"));
}

fn time_exmex(number: usize, text: &str) -> Option<()> {
    let text = respelled(text, |word| if word == "pi" { "PI" } else { word });
    let formula = exmex::parse::<f64>(&text).ok()?;
    let places: Vec<usize> =
        formula.var_names().iter().map(|name| place(name)).collect::<Option<_>>()?;
    let mut args = vec![0.0; places.len()];
    report("exmex", number, |values| {
        for (arg, &at) in args.iter_mut().zip(&places) {
            *arg = values[at];
        }
        formula.eval(&args).unwrap_or(f64::NAN)
    });
    Some(())
}

fn time_fasteval(number: usize, text: &str) -> Option<()> {
    let text = respelled(text, |word| match word {
        "pi" => "pi()",
        "e" => "e()",
        "log" => "ln",
        _ => word,
    });
    let mut slab = fasteval::Slab::new();
    let parsed = fasteval::Parser::new().parse(&text, &mut slab.ps).ok()?;
    let compiled = parsed.from(&slab.ps).compile(&slab.ps, &mut slab.cs);
    report("fasteval", number, |values| {
        let mut look_up = |name: &str, args: Vec<f64>| match name {
            "sqrt" => Some(args.first()?.sqrt()),
            "ln" => Some(args.first()?.ln()),
            _ => place(name).map(|at| values[at]),
        };
        compiled.eval(&slab, &mut look_up).unwrap_or(f64::NAN)
    });
    Some(())
}

fn main() {
    for (number, line) in std::io::stdin().lines().map_while(Result::ok).enumerate() {
        time_exprc("exprc", Engine::Auto, number, &line);
        time_exprc("exprc interp", Engine::Interp, number, &line);
        // A peer that cannot read a formula has no line for it.
        time_exmex(number, &line);
        time_fasteval(number, &line);
    }
}
