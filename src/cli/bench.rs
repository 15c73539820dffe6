//! `exprc bench`: times a formula on each engine.

use std::io::Write;
use std::time::{Duration, Instant};

use super::binding::{self, Binding};
use super::failure::{Failure, Outcome};
use super::input::Input;
use super::settings::Settings;
use crate::{Builder, Engine, Formula};

const ENGINES: [Engine; 4] = [Engine::Interp, Engine::Cranelift, Engine::Avx2, Engine::Wide];
/// Each figure is the best of the runs that fit in this time.
const TIME_PER_FIGURE: Duration = Duration::from_millis(100);

/// Time a formula on each engine
#[derive(clap::Args)]
#[command(after_help = "Variables without a value are columns, spread evenly over 0.1 to 3.\n\n\
    Example:\n  exprc bench 'exp(-k*x) * sin(y)' k=2")]
pub(super) struct Args {
    /// The formula
    #[arg(allow_hyphen_values = true)]
    program: String,
    /// Values for variables that are the same in every row
    #[arg(value_name = "NAME=VALUE")]
    bindings: Vec<String>,
    /// How many rows to time
    #[arg(long, default_value_t = 16_384, value_parser = clap::value_parser!(u32).range(1..=100_000_000))]
    rows: u32,
}

struct Timing {
    /// Seconds from the text to the first row's result.
    compile: f64,
    /// Seconds for each row of a column.
    row: f64,
}

pub(super) fn run(args: Args, settings: &Settings) -> Outcome {
    let (mut builder, text) = Input::Text(args.program).formula(settings)?;
    builder = builder.threads(settings.runtime.threads.max(1));
    let bindings = Binding::parse_all(&args.bindings)?;
    binding::warn_of_unread(bindings.iter().map(|it| it.name), &[(builder.language, &text)]);
    builder = binding::bind(builder, &bindings);
    let names = builder.variables(&text)?;
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let columns: Vec<Vec<f64>> = (0..names.len()).map(|at| column(at, args.rows)).collect();
    let time_on =
        |engine| time(&builder.clone().engine(engine), &text, &names, &columns, args.rows as usize);
    let timings = ENGINES.into_iter().map(time_on).collect::<Result<Vec<_>, _>>()?;

    let mut out = std::io::stdout();
    writeln!(
        out,
        "{:<10} {:>12} {:>12} {:>16}",
        "engine", "compile, ms", "ns a row", "pays from row"
    )?;
    for (engine, timing) in ENGINES.into_iter().zip(&timings) {
        let cost = timing.compile - timings[0].compile;
        let saving = timings[0].row - timing.row;
        let pays = match engine {
            Engine::Interp => "-".to_owned(),
            _ if saving > 0.0 => format!("{:.0}", (cost / saving).ceil().max(1.0)),
            _ => "never".to_owned(),
        };
        writeln!(
            out,
            "{engine:<10} {:>12.3} {:>12.3} {pays:>16}",
            1e3 * timing.compile,
            1e9 * timing.row
        )?;
    }
    Ok(())
}

/// Multiples of an irrational number, wrapped round: even, but with no order to predict.
fn column(number: usize, rows: u32) -> Vec<f64> {
    let stride = (number as f64 * 4.0 + 2.0).sqrt();
    (1..=rows).map(|row| 0.1 + 2.9 * (f64::from(row).powi(2) * stride).fract()).collect()
}

fn time(
    builder: &Builder,
    text: &str,
    names: &[&str],
    columns: &[Vec<f64>],
    rows: usize,
) -> Result<Timing, Failure> {
    let formula = builder.compile(text, names)?;
    let mut outputs = vec![vec![0.0; rows]; formula.outputs().len()];
    let mut map = |formula: &Formula, rows: usize| {
        let columns: Vec<&[f64]> = columns.iter().map(|column| &column[..rows]).collect();
        formula.map(
            &columns,
            &mut outputs.iter_mut().map(|column| &mut column[..rows]).collect::<Vec<_>>(),
        )
    };
    Ok(Timing {
        compile: best(|| map(&builder.compile(text, names)?, 1))?,
        row: best(|| map(&formula, rows))? / rows as f64,
    })
}

fn best(mut work: impl FnMut() -> Result<(), crate::Error>) -> Result<f64, Failure> {
    let began = Instant::now();
    let mut best = Duration::MAX;
    let mut runs = 0;
    while runs < 2 || began.elapsed() < TIME_PER_FIGURE {
        let started = Instant::now();
        work()?;
        best = best.min(started.elapsed());
        runs += 1;
    }
    Ok(best.as_secs_f64())
}
