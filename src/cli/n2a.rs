//! N2A on the command line.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use exprc_ir::Program;
use indicatif::{ProgressBar, ProgressStyle};

use super::driver::Driver;
use super::failure::{Failure, Outcome, to_stderr};
use super::input::Input;
use super::repl::Conversation;
use super::settings::Settings;
use crate::n2a::{Integrator, Model, Options, Reach, Simulation, evaluate};

/// How often rows are flushed and progress is drawn.
const TICK: Duration = Duration::from_millis(100);
/// A run that is shorter shows no progress.
const QUIET_TIME: Duration = Duration::from_secs(1);
const BAR_LENGTH: u64 = 1000;

/// Simulate an N2A model, and print its outputs as a table
#[derive(clap::Args)]
#[command(after_help = "Example:\n  exprc n2a examples/lorenz.n2a --duration 10 --integrator rk4")]
pub(super) struct Args {
    /// The model, or - for standard input
    file: PathBuf,
    /// Equations to use in place of the model's own, such as cell.E=-70mV
    #[arg(value_name = "NAME=VALUE")]
    bindings: Vec<String>,
    /// How long to simulate, such as 0.1 or 100ms [default: as the model says]
    #[arg(long, value_name = "SECONDS")]
    duration: Option<String>,
    /// A folder of parts to inherit from, searched after the model's own; may be repeated
    #[arg(long, value_name = "DIR")]
    lib: Vec<PathBuf>,
    /// How derivatives move their variables
    #[arg(long, default_value = "euler", value_parser = ["euler", "rk4"])]
    integrator: String,
    /// The seed of uniform() and gaussian()
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
}

pub(super) fn run(args: Args, settings: &Settings) -> Outcome {
    let input = Input::File(args.file);
    let integrator = if args.integrator == "rk4" { Integrator::Rk4 } else { Integrator::Euler };
    let mut options =
        options(&input, &args.bindings, settings)?.integrator(integrator).seed(args.seed);
    options.load.duration = args.duration;
    for folder in args.lib {
        folder.read_dir().map_err(|error| Failure::file("read the folder", &folder, &error))?;
        options = options.library(folder);
    }
    print_table(load(&input, &options, settings)?.simulate()?)
}

/// A file is a model, and text on the command line is an expression.
pub(super) struct Commands;

impl Driver for Commands {
    fn run(&self, input: &Input, bindings: &[String], settings: &Settings) -> Outcome {
        let Input::Text(expression) = input else {
            return print_table(simulate(input, bindings, settings)?);
        };
        let options = Options::new().strict_units(settings.strict_units);
        let value = evaluate(expression, &split(bindings)?, &options, &settings.builder())?;
        for warning in &value.warnings {
            to_stderr(warning);
        }
        Ok(writeln!(io::stdout(), "{}", value.text)?)
    }

    fn converse<'a>(&self, settings: &'a Settings) -> Result<Box<dyn Conversation + 'a>, Failure> {
        Ok(Box::new(super::n2a_prompt::Prompt::new(settings)))
    }

    fn check(&self, input: &Input, settings: &Settings) -> Outcome {
        load(input, &options(input, &[], settings)?, settings).map(drop)
    }

    fn lower(&self, input: &Input, settings: &Settings) -> Result<Program, Failure> {
        if matches!(input, Input::File(_)) {
            return Err(Failure::usage(
                "a model is not one function; `compile` takes an N2A expression, with `-e`",
            ));
        }
        let (builder, text) = input.formula(settings)?;
        Ok(builder.lower(&text, &builder.variables(&text)?)?.0.program)
    }
}

/// Starts a run of a model, as its file and the `bindings` describe it.
pub(super) fn simulate(
    input: &Input,
    bindings: &[String],
    settings: &Settings,
) -> Result<Simulation, Failure> {
    Ok(load(input, &options(input, bindings, settings)?, settings)?.simulate()?)
}

/// Splits each binding at its first `=`, since an expression may hold more.
fn split(bindings: &[String]) -> Result<Vec<(&str, &str)>, Failure> {
    let malformed = |binding| Failure::usage(format!("expected NAME=VALUE, found `{binding}`"));
    bindings
        .iter()
        .map(|binding| binding.split_once('=').ok_or_else(|| malformed(binding)))
        .collect()
}

fn options(input: &Input, bindings: &[String], settings: &Settings) -> Result<Options, Failure> {
    let folder = if let Input::File(path) = input { path.parent() } else { None };
    let folder = folder.unwrap_or(Path::new(""));
    let mut options = Options::new().strict_units(settings.strict_units).library(folder);
    options.reads = Reach::Anywhere(folder.into());
    options.writes = options.reads.clone();
    Ok(split(bindings)?
        .into_iter()
        .fold(options, |options, (name, value)| options.set(name, value)))
}

fn load(input: &Input, options: &Options, settings: &Settings) -> Result<Model, Failure> {
    let (builder, text) = input.formula(settings)?;
    Ok(Model::load_warning(&text, options, &builder, |warning| to_stderr(&warning))?)
}

fn print_table(mut simulation: Simulation) -> Outcome {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let mut progress = Progress::new();
    let mut line = Vec::new();
    let mut outcome = Ok(());
    loop {
        let run = &mut simulation.run;
        while run.print_line(&mut line) {
            progress.make_way();
            out.write_all(&line)?;
            line.clear();
        }
        if run.has_ended() {
            out.flush()?;
            return Ok(outcome?);
        }
        if progress.is_due() {
            out.flush()?;
            progress.show(run.time(), run.duration());
        }
        outcome = simulation.advance();
    }
}

/// A line on stderr, if that is a terminal.
struct Progress {
    started: Instant,
    ticked: Instant,
    bar: Option<ProgressBar>,
    shares_screen: bool,
}

impl Progress {
    fn new() -> Progress {
        let now = Instant::now();
        Progress {
            started: now,
            ticked: now,
            bar: None,
            shares_screen: io::IsTerminal::is_terminal(&io::stdout()),
        }
    }

    fn is_due(&mut self) -> bool {
        let is_due = self.ticked.elapsed() >= TICK;
        if is_due {
            self.ticked = Instant::now();
        }
        is_due
    }

    fn show(&mut self, time: f64, duration: Option<f64>) {
        if self.started.elapsed() < QUIET_TIME {
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let template =
                if duration.is_some() { "{wide_bar} {percent}% {msg}" } else { "{spinner} {msg}" };
            let style =
                ProgressStyle::with_template(template).expect("the template is well formed");
            ProgressBar::new(BAR_LENGTH).with_style(style)
        });
        bar.set_position((time / duration.unwrap_or(f64::INFINITY) * BAR_LENGTH as f64) as u64);
        bar.set_message(format!("$t = {time:.4e} s"));
    }

    /// Takes the line off the screen before a row is printed there.
    fn make_way(&mut self) {
        if self.shares_screen {
            self.bar = None;
        }
    }
}
