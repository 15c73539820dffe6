//! `exprc map`: computes columns from a table's, in bounded memory.
//!
//! A program with reductions reads its table once for each level of them, and once more if it
//! also has a value for each row.

mod passes;
mod program;

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use exprc_support::files::Output;
use exprc_support::{Diagnostic, Files, Sources, SystemFiles};

use self::passes::Job;
use self::program::Text;
use super::failure::{Failure, Outcome, to_stderr};
use super::input::parse_binding;
use super::settings::Settings;
use super::table::text::{TextOptions, TextSink, separator_for};
use super::table::{Input, Selection, Sink};

/// Compute columns from those of a CSV, TSV or aligned table
#[derive(clap::Args)]
#[command(after_help = "Examples:
  exprc map 'r = hypot(x, y)' examples/plots.csv
  exprc map --keep 'z = (x - mean(x)) / s' examples/plots.csv s=2 -o scaled.csv")]
pub(super) struct Args {
    /// The program's text: it reads columns by name, and each name that it assigns is written
    #[arg(allow_hyphen_values = true)]
    program: String,
    /// The table [default: standard input], and values for variables that are not columns
    #[arg(value_name = "TABLE|NAME=VALUE")]
    operands: Vec<PathBuf>,
    /// Write to this file, not to standard output; a .tsv gets tabs
    #[arg(short, long)]
    output: Option<PathBuf>,
    /// Put the input's cells first, as they were
    #[arg(long)]
    keep: bool,
    /// Read cal definitions before the program, which is then cal too
    #[arg(long, value_name = "FILE")]
    load: Vec<PathBuf>,
    #[command(flatten)]
    text: TextOptions,
}

pub(super) fn run(args: Args, settings: &Settings) -> Outcome {
    let Operands { table, bindings } = Operands::split(&args.operands)?;
    let text = Text::read(&args.program, &args.load, &bindings, settings)?;
    let variables = text.variable_names();
    let input = Input::open(table).map_err(failure)?;
    let mut source = input.source(args.text, &variables).map_err(failure)?;
    let (program, columns) = text.compile(input.name(), source.names())?;

    let output = args.output.as_deref().filter(|&path| path != "-");
    let separator = separator_for(output);
    let kept = if args.keep { source.names() } else { &[] };
    let sink = TextSink::new(create(output)?, separator, kept, program.outputs());
    let mut job = Job::new(&program, input.name(), output, settings.runtime.thread_count())?;

    let (stages, is_summary) = (job.stage_count(), job.is_summary() && !args.keep);
    let passes = stages + usize::from(!is_summary);
    // Rows that scroll by show progress of their own, and would tear a bar.
    let prints_rows = !is_summary && output.is_none() && io::stdout().is_terminal();
    input.expect_passes(passes, !prints_rows).map_err(failure)?;
    for pass in 0..passes {
        if pass > 0 {
            source = input.source(args.text, &variables).map_err(failure)?;
        }
        let keep = (args.keep && pass == stages).then_some(separator);
        source.select(Selection { columns: columns.clone(), keep });
        if pass < stages {
            job.accumulate(pass, &mut *source)?;
        } else {
            job.write_rows(&mut *source, &sink)?;
        }
    }
    input.end_progress();
    if is_summary {
        job.write_summary(&sink)?;
    }
    sink.finish().map_err(|cause| unwritable(output, cause))?;
    if let Some(warning) = source.warning() {
        to_stderr(&warning.render(&Sources::default()));
    }
    Ok(())
}

/// What follows the program on the command line.
#[derive(Default)]
struct Operands<'a> {
    table: Option<&'a Path>,
    bindings: Vec<(&'a str, f64)>,
}

impl<'a> Operands<'a> {
    fn split(operands: &'a [PathBuf]) -> Result<Self, Failure> {
        let mut split = Self::default();
        for operand in operands {
            let text = operand.to_str().unwrap_or_default();
            // A table may be called `run=3.csv`.
            let is_table = !text.contains('=') || (split.table.is_none() && operand.exists());
            if !is_table {
                split.bindings.push(parse_binding(text)?);
            } else if let Some(first) = split.table.replace(operand) {
                let (first, second) = (first.display(), operand.display());
                return Err(Failure::usage(format!(
                    "`{first}` is the table, so `{second}` should be NAME=VALUE"
                )));
            }
        }
        Ok(split)
    }
}

fn create(path: Option<&Path>) -> Result<Box<dyn Output>, Failure> {
    match path {
        Some(path) => {
            SystemFiles.create(path).map_err(|cause| Failure::file("write", path, &cause))
        }
        None => Ok(Box::new(StandardOutput)),
    }
}

struct StandardOutput;

impl Write for StandardOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        io::stdout().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

impl Output for StandardOutput {
    fn commit(mut self: Box<Self>) -> io::Result<()> {
        self.flush()
    }
}

fn unwritable(path: Option<&Path>, cause: io::Error) -> Failure {
    match path {
        Some(path) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Failure::file("write", path, &cause)
        }
        _ => cause.into(),
    }
}

/// For an error that has no place in the program's text.
fn failure(diagnostic: Diagnostic) -> Failure {
    Failure::Error(diagnostic.render(&Sources::default()))
}
