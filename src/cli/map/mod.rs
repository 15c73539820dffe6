//! `exprc map`: computes columns from a table's, in bounded memory.
//!
//! A program with reductions reads its table once for each level of them, and once more if it
//! also has a value for each row.

mod mapping;
mod passes;
mod program;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use exprc_support::files::Output;
use exprc_support::{Diagnostic, Files, Sources, SystemFiles};
use exprc_table::text::{TextOptions, TextSink, separator_for};
use exprc_table::{Binary, Keep, Source};

pub(super) use self::mapping::Mapping;
pub(super) use self::program::Unbound;
use super::failure::{Failure, Outcome, to_stderr};
use super::input::parse_binding;
use super::settings::Settings;
use crate::Precision;

/// Compute columns from those of a table: CSV, TSV, aligned, Parquet, Arrow or .npy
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
    /// Write to this file, not to standard output; its extension sets the format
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
    let output = args.output.as_deref().filter(|&path| path != "-");
    let format = output.map_or(Ok(None), Binary::of_path).map_err(|why| unwritable(output, why))?;
    let mapping = Mapping::open(
        &args.program,
        &args.load,
        &Operands::split(&args.operands)?,
        args.text,
        settings,
    )?;
    if let Some((path, format)) = output.zip(format) {
        return write_columnar(mapping, path, format, args.keep);
    }
    let separator = separator_for(output);
    let (kept, keep) = if args.keep {
        (mapping.source.names(), Keep::Text(separator))
    } else {
        (&[][..], Keep::Nothing)
    };
    let mut sink = TextSink::new(create(output)?, separator, kept, mapping.outputs());
    sink.has_nulls = mapping.input.binary.is_some();
    match settings.precision {
        Precision::Double => mapping.run(sink, keep, output),
        Precision::Single => mapping.run(Shortened(sink, settings), keep, output),
    }
}

/// Prints singles with no more digits than they have.
struct Shortened<'a, S>(S, &'a Settings);

impl<S: exprc_table::Sink> exprc_table::Sink for Shortened<'_, S> {
    type Encoded = S::Encoded;

    fn encode(&self, kept: &exprc_table::KeptRows, results: &[Vec<f64>], encoded: &mut S::Encoded) {
        let shortened = |column: &Vec<f64>| column.iter().map(|&x| self.1.printed(x)).collect();
        self.0.encode(kept, &results.iter().map(shortened).collect::<Vec<_>>(), encoded);
    }

    fn has_nulls(&self) -> bool {
        self.0.has_nulls()
    }

    fn write(&self, encoded: &mut S::Encoded) -> io::Result<()> {
        self.0.write(encoded)
    }

    fn finish(self) -> io::Result<()> {
        self.0.finish()
    }
}

#[cfg(feature = "columnar")]
fn write_columnar(mapping: Mapping, path: &Path, format: Binary, keeps: bool) -> Outcome {
    use exprc_table::columnar::ColumnarSink;
    let kept = keeps.then_some(&*mapping.source);
    let keep = kept.map_or(Keep::Nothing, ColumnarSink::keeping);
    let sink = ColumnarSink::new(create(Some(path))?, format, kept, mapping.outputs());
    mapping.run(sink.map_err(|cause| unwritable(Some(path), cause))?, keep, Some(path))
}

#[cfg(not(feature = "columnar"))]
fn write_columnar(_: Mapping, _: &Path, format: Binary, _: bool) -> Outcome {
    Err(Failure::error(format!("{format:?} needs exprc's `columnar` feature")))
}

/// What follows the program on the command line.
#[derive(Default)]
pub(super) struct Operands<'a> {
    pub table: Option<&'a Path>,
    pub bindings: Vec<(&'a str, f64)>,
}

impl<'a> Operands<'a> {
    pub fn split(operands: &'a [PathBuf]) -> Result<Self, Failure> {
        let mut split = Self::default();
        for operand in operands {
            let text = operand.to_str().unwrap_or_default();
            // A table may be called `run=3.csv`.
            let is_table = !text.contains('=') || (split.table.is_none() && operand.exists());
            if !is_table {
                split.bindings.push(parse_binding(text)?);
            } else if let Some(first) = split.table.replace(operand) {
                let first = first.display();
                let second = operand.display();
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
pub(super) fn failure(diagnostic: Diagnostic) -> Failure {
    Failure::Error(diagnostic.render(&Sources::default()))
}

/// Says what looked wrong about a table that has been read.
pub(super) fn print_warnings(source: &dyn Source) {
    for warning in source.warnings() {
        to_stderr(&warning.render(&Sources::default()));
    }
}
