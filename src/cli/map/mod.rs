//! `exprc map`: computes columns from a table's, in bounded memory.
//!
//! A program with reductions reads its table once for each level of them, and once more if it
//! also has a value for each row. The test of `--where` is a program too, whose reductions come
//! first. It then chooses among the rows of each later reading.

mod columns;
mod mapping;
mod operands;
mod passes;
mod program;
mod rows;

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use exprc_support::files::Output;
use exprc_support::{Diagnostic, Files, Sources, SystemFiles};
use exprc_table::text::{TextOptions, TextSink, separator_for};
use exprc_table::{Binary, Compression, Keep, Source, split_unit};

pub(super) use self::mapping::{Mapping, Request};
pub(super) use self::operands::Operands;
pub(super) use self::program::Unbound;
use super::failure::{Failure, Outcome, to_stderr};
use super::input::Input;
use super::settings::Settings;
use crate::Precision;

/// Compute columns from those of a table: CSV, TSV, aligned, Parquet, Arrow or .npy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  exprc map 'r = hypot(x, y)' examples/plots.csv
  exprc map --keep 'z = (x - mean(x)) / s' examples/plots.csv s=2 -o scaled.csv
  exprc map --where 'y > 5' 'n = count(x); spread = stdev(y)' examples/plots.csv
  exprc map --keep --points 9 'y = sin(x)' 'x=0..2*pi'")]
pub(super) struct Args {
    /// The program's text: it reads columns by name, and each name that it assigns is written
    #[arg(allow_hyphen_values = true, required_unless_present = "file")]
    program: Option<String>,
    /// Tables, which are read as one [default: standard input], or ranges in their place; and values for other variables
    #[arg(value_name = "TABLE|NAME=FROM..TO|NAME=VALUE")]
    operands: Vec<PathBuf>,
    /// Read the program from this file, and not from the first argument
    #[arg(short, long)]
    file: Option<PathBuf>,
    /// Take only the rows for which this infix test holds, before any reduction
    #[arg(long = "where", value_name = "TEST", allow_hyphen_values = true)]
    test: Option<String>,
    /// How many points each range has [default: 101]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    points: Option<u64>,
    /// Give columns the units in their names, as in `v [km/h]`, or in the row under the header
    #[arg(long)]
    units: bool,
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

pub(super) fn run(mut args: Args, settings: &Settings) -> Outcome {
    let output = args.output.as_deref().filter(|&path| path != "-");
    let format = output.map_or(Ok(None), Binary::of_path).map_err(|why| unwritable(output, why))?;
    let program = match args.file {
        Some(path) => {
            args.operands.splice(..0, args.program.map(PathBuf::from));
            Input::File(path)
        }
        None => Input::Text(args.program.unwrap_or_default()),
    };
    let mut operands = Operands::split(&args.operands)?;
    if args.points.is_some() && operands.ranges.is_empty() {
        return Err(Failure::usage("--points needs a range, such as x=0..1"));
    }
    for range in &mut operands.ranges {
        range.points = args.points.unwrap_or(range.points);
    }
    let request = Request {
        program: &program,
        libraries: &args.load,
        test: args.test.as_deref(),
        operands: &operands,
        options: TextOptions { units: args.units, ..args.text },
    };
    let mapping = Mapping::open(&request, settings)?;
    if let Some((path, format)) = output.zip(format) {
        return write_columnar(mapping, path, format, args.keep);
    }
    let separator = separator_for(output);
    let keep = if args.keep { Keep::Text(separator) } else { Keep::Nothing };
    let kept =
        if args.keep { kept_headings(&*mapping.source, &operands, args.units) } else { Vec::new() };
    warn_of_twins(&kept, mapping.outputs(), args.units);
    let mut sink = TextSink::new(create(output)?, separator, &kept, &mapping.headings());
    sink.has_nulls = mapping.table.has_nulls();
    match settings.precision {
        Precision::Single => mapping.run(Shortened(sink, settings), keep, output),
        _ => mapping.run(sink, keep, output),
    }
}

/// No row of units is written, so with `--units` its cells join the names.
fn kept_headings(source: &dyn Source, operands: &Operands<'_>, has_units: bool) -> Vec<String> {
    let heading = |(column, name): (usize, &String)| match source.unit(column) {
        Some(unit) if has_units && !matches!(unit, "" | "-") => format!("{} [{unit}]", name.trim()),
        _ => operands.heading(name),
    };
    source.names().iter().enumerate().map(heading).collect()
}

fn warn_of_twins(kept: &[String], outputs: &[String], has_units: bool) {
    let names: HashSet<&str> = kept
        .iter()
        .map(|it| split_unit(it).filter(|_| has_units).map_or(it.trim(), |(name, _)| name))
        .collect();
    for name in outputs.iter().filter(|name| names.contains(name.as_str())) {
        to_stderr(&format!(
            "warning: the output `{name}` has the name of a kept column, so the table has two"
        ));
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
    let sink = ColumnarSink::new(create(Some(path))?, format, kept, &mapping.headings());
    mapping.run(sink.map_err(|cause| unwritable(Some(path), cause))?, keep, Some(path))
}

#[cfg(not(feature = "columnar"))]
fn write_columnar(_: Mapping, _: &Path, format: Binary, _: bool) -> Outcome {
    Err(Failure::error(format!("{format:?} needs exprc's `columnar` feature")))
}

fn create(path: Option<&Path>) -> Result<Box<dyn Output>, Failure> {
    let Some(path) = path else { return Ok(Box::new(StandardOutput)) };
    let created = SystemFiles.create(path).and_then(|file| match Compression::of_path(path).0 {
        Some(compression) => compression.pack(file),
        None => Ok(file),
    });
    created.map_err(|cause| Failure::file("write", path, &cause))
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
pub(super) fn print_warnings(warnings: &[Diagnostic]) {
    for warning in warnings {
        to_stderr(&warning.render(&Sources::default()));
    }
}
