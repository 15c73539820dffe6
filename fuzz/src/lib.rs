//! What the fuzz targets share. Every limit is small.

#[cfg(feature = "full")]
pub mod table;

use std::hint::black_box;
use std::sync::Arc;

use exprc::{Builder, Engine, Error, ErrorKind, Language, Limit};
use exprc_cal::{Session, Warnings};
use exprc_ir::passes::Unstageable;
use exprc_jit::Runtime;
use exprc_support::NoFiles;

const LIMITS: [(Limit, u64); 6] = [
    (Limit::Nesting, 100),
    (Limit::CallDepth, 50),
    (Limit::IncludeDepth, 4),
    (Limit::Growth, 10_000),
    (Limit::Memory, 200_000),
    (Limit::Steps, 500),
];

const COLUMN: [f64; 9] = [1.5, -2.0, 0.0, 3.0, 0.25, -0.0, 1e300, f64::INFINITY, f64::NAN];

/// Settings with small limits and one thread.
pub fn builder() -> Builder {
    LIMITS.iter().fold(Builder::new().threads(1), |b, &(limit, max)| b.limit(limit, max))
}

/// The same settings for a front end's own session, on the interpreter.
pub fn runtime() -> Runtime {
    let mut runtime = Runtime { threads: 1, ..Runtime::on(Engine::Interp) };
    runtime.limits = LIMITS.iter().fold(runtime.limits, |all, &(limit, max)| all.with(limit, max));
    runtime
}

/// A cal session with those settings.
pub fn cal_session() -> Session {
    Session::new(runtime(), Arc::new(NoFiles), Warnings::default())
}

/// Renders any error, since marking its source line could go wrong too.
pub fn shown<T>(outcome: Result<T, Error>) -> Result<T, Error> {
    outcome.inspect_err(|error| drop(black_box(error.to_string())))
}

/// The bits of `value`, with all NaNs alike.
pub fn bits(value: f64) -> u64 {
    if value.is_nan() { f64::NAN } else { value }.to_bits()
}

/// If `text` is a formula, demands the same results with and without optimising. Native code is
/// slow to make, so only one length of text in eight gets it.
pub fn check_formula(language: Language, text: &str) {
    let plain = builder().language(language).engine(Engine::Interp);
    let Ok(names) = shown(plain.variables(text)) else { return };
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let engine = if text.len().is_multiple_of(8) { Engine::Wide } else { Engine::Interp };
    let expected = shown(results(&plain.clone().unoptimized(), text, &names));
    let found = shown(results(&plain.engine(engine), text, &names));
    // RPN reads only the branch that a constant picks, and unfolded code has no constants. Nor is
    // a reduction taken out of a loop or a function there.
    let needs_optimising = |error: &Error| {
        language == Language::Rpn || error.message() == Unstageable::Nested.to_string()
    };
    if expected.as_ref().is_err_and(needs_optimising) {
        return;
    }
    // Optimising may remove the work that went past a limit.
    if ![&expected, &found].iter().any(|r| r.as_ref().is_err_and(|e| e.kind() == ErrorKind::Limit))
    {
        assert_eq!(found.ok(), expected.ok(), "{text}");
    }
}

fn results(builder: &Builder, text: &str, names: &[&str]) -> Result<Vec<u64>, Error> {
    let formula = builder.compile(text, names)?;
    let rotated = |by| std::array::from_fn(|row| COLUMN[(row + by) % COLUMN.len()]);
    let columns: Vec<[f64; COLUMN.len()]> = (0..names.len()).map(rotated).collect();
    let mut outputs = vec![[0.0; COLUMN.len()]; formula.outputs().len()];
    let first_row: Vec<f64> = columns.iter().map(|column| column[0]).collect();
    let value = match formula.call(&first_row) {
        Err(error) if error.kind() == ErrorKind::Limit => return Err(error),
        outcome => outcome.ok(),
    };
    formula.map(
        &columns.iter().map(|column| &column[..]).collect::<Vec<_>>(),
        &mut outputs.iter_mut().map(|column| &mut column[..]).collect::<Vec<_>>(),
    )?;
    Ok(outputs.into_iter().flatten().chain(value).map(bits).collect())
}
