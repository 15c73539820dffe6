//! Each stage from text to results, with criterion: `cargo bench`.

#![allow(missing_docs, reason = "criterion's macros make public functions")]

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use exprc::{Builder, Engine, Formula};

const FORMULAS: [(&str, &str); 3] = [
    ("arithmetic", "(x*x + 3*y - 1) * (y - 2*x) / (1 + x)"),
    ("functions", "exp(-x) * sin(3*y) + log(x + y)"),
    ("loop", "_r = x; for i in 1..8 { _r = (_r + y/_r) / 2 }; _r"),
];
const ENGINES: [Engine; 4] = [Engine::Interp, Engine::Cranelift, Engine::Avx2, Engine::Wide];
const ROWS: usize = 16_384;

fn compiled(source: &str, engine: Engine) -> Formula {
    Builder::new().engine(engine).threads(1).compile(source, &["x", "y"]).unwrap()
}

/// Benchmarks each formula on each engine.
fn each(
    c: &mut Criterion,
    stage: &str,
    rows: usize,
    mut bench: impl FnMut(&mut criterion::Bencher<'_>, &str, Engine),
) {
    let mut group = c.benchmark_group(stage);
    group.throughput(Throughput::Elements(rows as u64));
    for (name, source) in FORMULAS {
        for engine in ENGINES {
            group.bench_function(BenchmarkId::new(name, engine), |b| bench(b, source, engine));
        }
    }
}

fn stages(c: &mut Criterion) {
    let [xs, ys] =
        [0.1, 0.7].map(|start| (0..ROWS).map(|row| start + row as f64 * 1e-4).collect::<Vec<_>>());
    let mut out = vec![0.0; ROWS];
    for (name, source) in FORMULAS {
        c.bench_function(&format!("parse/{name}"), |b| {
            b.iter(|| exprc::variables(black_box(source)))
        });
    }
    each(c, "compile", 1, |b, source, engine| {
        b.iter(|| compiled(source, engine).map(&[&[1.0], &[2.0]], &mut [&mut [0.0]]));
    });
    each(c, "call", 1, |b, source, engine| {
        let formula = compiled(source, engine);
        b.iter(|| formula.call(black_box(&[1.5, 2.5])));
    });
    each(c, "map", ROWS, |b, source, engine| {
        let formula = compiled(source, engine);
        b.iter(|| formula.map(&[&xs, &ys], &mut [&mut out]));
    });
    each(c, "reduce", ROWS, |b, source, engine| {
        let (statements, value) = source.rsplit_once(';').unwrap_or(("", source));
        let formula = compiled(&format!("{statements}; sum({value})"), engine);
        b.iter(|| formula.reduce(&[&xs, &ys]));
    });
}

criterion_group!(benches, stages);
criterion_main!(benches);
