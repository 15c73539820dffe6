//! Computes or reads what a plot shows.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use exprc_support::Diagnostic;
use exprc_support::number::parse_decimal;
use exprc_table::{Batch, Keep, KeptRows, Selection, Sink, find_column, unknown_column};

use super::Args;
use super::figure::{Figure, Series, is_drawn};
use crate::Language;
use crate::cli::failure::{Failure, to_stderr};
use crate::cli::input::Input;
use crate::cli::map::{Mapping, Operands, failure, print_warnings};
use crate::cli::settings::Settings;

/// With more rows than this, only every second, fourth, … is kept.
const MAX_ROWS: usize = 100_000;
const MIN_CURVE_POINTS: usize = 640;

/// `samples` is how many points a range gets across, and how many up.
pub(super) fn gather(
    args: &Args,
    samples: [usize; 2],
    settings: &Settings,
) -> Result<Figure, Failure> {
    let (ranges, operands): (Vec<_>, Vec<PathBuf>) =
        args.operands.iter().cloned().partition(|operand| range(operand).is_some());
    let ranges: Vec<_> = ranges.iter().filter_map(|operand| range(operand)).collect();
    let file = Some(Path::new(&args.subject)).filter(|path| path.is_file() || *path == "-");
    let input =
        file.map_or_else(|| Input::Text(args.subject.clone()), |path| Input::File(path.into()));
    let mut columns = match (file, settings.language.or(file.and_then(Language::of_path))) {
        _ if !ranges.is_empty() => {
            return over_ranges(
                &input,
                &ranges,
                &Operands::split(&operands)?,
                args,
                samples,
                settings,
            );
        }
        (Some(_), Some(Language::N2a)) => of_model(&input, &operands, settings)?,
        (Some(path), None) => of_table(path, args)?,
        _ => of_program(&input, &Operands::split(&operands)?, args, settings)?,
    };
    pick(&mut columns, &args.columns)?;
    let across = match &columns[..] {
        [] => return Err(Failure::error("there is no column of numbers to draw")),
        [only] => Series {
            name: "row".to_owned(),
            values: (1..=only.values.len()).map(|row| row as f64).collect(),
        },
        _ => columns.remove(0),
    };
    Ok(Figure::Curves { across, curves: columns })
}

fn range(operand: &Path) -> Option<(&str, Range<f64>)> {
    let (name, ends) = operand.to_str()?.rsplit_once('=')?;
    let (from, to) = ends.split_once("..")?;
    Some((name, parse_decimal(from)?..parse_decimal(to)?))
}

/// Keeps the `wanted` columns in that order, if any are named.
fn pick(columns: &mut Vec<Series>, wanted: &[String]) -> Result<(), Failure> {
    if !wanted.is_empty() {
        let names: Vec<String> = columns.iter().map(|column| column.name.clone()).collect();
        let copy =
            |at: usize| Series { name: names[at].clone(), values: columns[at].values.clone() };
        *columns = places(&names, wanted)?.into_iter().map(copy).collect();
    }
    Ok(())
}

fn places(names: &[String], wanted: &[String]) -> Result<Vec<usize>, Failure> {
    let place = |name: &String| {
        find_column(names, name)?.ok_or_else(|| unknown_column("the data", names, name))
    };
    wanted.iter().map(place).collect::<Result<_, _>>().map_err(failure)
}

fn over_ranges(
    input: &Input,
    ranges: &[(&str, Range<f64>)],
    operands: &Operands<'_>,
    args: &Args,
    [width, height]: [usize; 2],
    settings: &Settings,
) -> Result<Figure, Failure> {
    let is_sound = |(_, range): &(_, Range<f64>)| {
        range.start < range.end && is_drawn(range.start) && is_drawn(range.end)
    };
    if ranges.len() > 2 || operands.table.is_some() || !ranges.iter().all(is_sound) {
        return Err(Failure::usage(
            "give one or two ranges, each from a lower to a higher number, and no table",
        ));
    }
    let (builder, text) = input.formula(settings)?;
    let builder = operands
        .bindings
        .iter()
        .fold(builder, |builder, &(name, value)| builder.constant(name, value));
    let formula =
        builder.compile(&text, &ranges.iter().map(|(name, _)| *name).collect::<Vec<_>>())?;
    let spread = |(name, range): &(&str, Range<f64>), count: usize| {
        let values = (0..count)
            .map(|at| range.start + (range.end - range.start) * (at as f64 / (count - 1) as f64));
        Series { name: (*name).to_owned(), values: values.collect() }
    };
    let up = ranges.get(1).map(|range| spread(range, height));
    let across = spread(&ranges[0], if up.is_some() { width } else { width.max(MIN_CURVE_POINTS) });
    let mut grid = vec![across.values.repeat(if up.is_some() { height } else { 1 })];
    grid.extend(
        up.iter().map(|up| up.values.iter().flat_map(|&y| std::iter::repeat_n(y, width)).collect()),
    );
    let label = |name: &String| if name == "value" { args.subject.clone() } else { name.clone() };
    let unset = |name| Series { name: label(name), values: vec![0.0; grid[0].len()] };
    let mut curves: Vec<Series> = formula.outputs().iter().map(unset).collect();
    let mut outputs: Vec<&mut [f64]> =
        curves.iter_mut().map(|curve| &mut curve.values[..]).collect();
    formula.map(&grid.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut outputs)?;
    pick(&mut curves, &args.columns)?;
    match (up, curves.pop()) {
        (_, None) => Err(Failure::error("the program has no outputs")),
        (Some(up), Some(heat)) => Ok(Figure::Heat { across, up, heat }),
        (None, Some(last)) => {
            Ok(Figure::Curves { across, curves: curves.into_iter().chain([last]).collect() })
        }
    }
}

fn of_model(
    input: &Input,
    operands: &[PathBuf],
    settings: &Settings,
) -> Result<Vec<Series>, Failure> {
    let bindings: Vec<String> =
        operands.iter().map(|operand| operand.display().to_string()).collect();
    let mut simulation = crate::cli::n2a::simulate(input, &bindings, settings)?;
    let mut rows = Thinned::new(simulation.columns()?);
    while let Some(row) = simulation.next_row()? {
        rows.push(row.iter().copied());
    }
    Ok(rows.columns)
}

fn of_table(path: &Path, args: &Args) -> Result<Vec<Series>, Failure> {
    let input = exprc_table::Input::open(Some(path)).map_err(failure)?;
    let read = |columns: &[usize], max_batches: usize| {
        let mut source = input.source(args.text, &args.columns)?;
        let names: Vec<String> = columns.iter().map(|&at| source.names()[at].clone()).collect();
        let mut rows = Thinned::new(&names);
        let mut batch = Batch::default();
        source.select(Selection::of(columns.to_vec()));
        for decode in std::iter::from_fn(|| source.next_batch().transpose()).take(max_batches) {
            decode?(&mut batch)?;
            rows.extend(&batch.columns);
        }
        if max_batches > 1 {
            print_warnings(&*source);
        }
        Ok(rows.columns)
    };
    let mut first = input.source(args.text, &args.columns).map_err(failure)?;
    input.expect_passes(2, false).map_err(failure)?;
    // A pipe can be read again only once it has been read to its end.
    first.select(Selection::of(Vec::new()));
    while path == "-" && first.next_batch().map_err(failure)?.is_some() {}
    let mut columns = places(first.names(), &args.columns)?;
    if columns.is_empty() {
        let has_numbers = |&at: &usize| {
            let start = read(&[at], 1).inspect_err(|why: &Diagnostic| {
                to_stderr(&format!("note: {why}, so that column is left out"))
            });
            start.is_ok_and(|columns| columns[0].values.iter().any(|&value| is_drawn(value)))
        };
        columns = (0..first.names().len()).filter(has_numbers).collect();
    }
    read(&columns, usize::MAX).map_err(failure)
}

fn of_program(
    input: &Input,
    operands: &Operands<'_>,
    args: &Args,
    settings: &Settings,
) -> Result<Vec<Series>, Failure> {
    if operands.table.is_none() {
        let subject = &args.subject;
        return Err(Failure::usage(format!(
            "`{subject}` is no table or model, so it needs a range (x=0..1) or a table"
        )));
    }
    let settings = Settings { language: Some(input.language(settings)), ..settings.clone() };
    let mapping = Mapping::open(&input.read(&settings)?, &[], operands, args.text, &settings)?;
    let rows = Mutex::new(Thinned::new(mapping.outputs()));
    mapping.run(Collector(&rows), Keep::Nothing, None)?;
    Ok(rows.into_inner().unwrap_or_else(PoisonError::into_inner).columns)
}

/// Rows at even steps, in bounded memory.
struct Thinned {
    columns: Vec<Series>,
    seen: usize,
    step: usize,
}

impl Thinned {
    fn new(names: &[String]) -> Thinned {
        let columns = names.iter().map(|name| Series { name: name.clone(), values: Vec::new() });
        Thinned { columns: columns.collect(), seen: 0, step: 1 }
    }

    fn push(&mut self, row: impl Iterator<Item = f64>) {
        if self.seen == self.step * MAX_ROWS {
            self.step *= 2;
            for column in &mut self.columns {
                column.values = column.values.iter().copied().step_by(2).collect()
            }
        }
        if self.seen.is_multiple_of(self.step) {
            for (column, cell) in self.columns.iter_mut().zip(row) {
                column.values.push(cell);
            }
        }
        self.seen += 1;
    }

    fn extend(&mut self, columns: &[Vec<f64>]) {
        for row in 0..columns.first().map_or(0, Vec::len) {
            self.push(columns.iter().map(|column| column[row]));
        }
    }
}

/// Takes a program's outputs in place of a file.
struct Collector<'a>(&'a Mutex<Thinned>);

impl Sink for Collector<'_> {
    type Encoded = Vec<Vec<f64>>;

    fn encode(&self, _: &KeptRows, results: &[Vec<f64>], encoded: &mut Self::Encoded) {
        results.clone_into(encoded);
    }

    fn write(&self, encoded: &mut Self::Encoded) -> io::Result<()> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(encoded);
        Ok(())
    }

    fn finish(self) -> io::Result<()> {
        Ok(())
    }
}
