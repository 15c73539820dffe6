//! Computes or reads what a plot shows.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use exprc_support::Diagnostic;
use exprc_table::{
    Batch, Keep, KeptRows, Range, Selection, Sink, Table, find_column, unknown_column,
};

use super::Args;
use super::axis::Axis;
use super::figure::{Figure, Series, extent, is_drawn};
use super::surface;
use super::trace::Traces;
use crate::cli::binding;
use crate::cli::failure::{Failure, to_stderr};
use crate::cli::input::Input;
use crate::cli::map::{Mapping, Operands, Request, failure, print_warnings};
use crate::cli::settings::Settings;
use crate::{Builder, Language};

const MIN_CURVE_POINTS: usize = 640;

/// `samples` is how many points a range gets across, and how many up.
pub(super) fn gather(
    args: &Args,
    samples: [usize; 2],
    settings: &Settings,
) -> Result<Figure, Failure> {
    let file = Some(Path::new(&args.subject)).filter(|path| path.is_file() || *path == "-");
    let input =
        file.map_or_else(|| Input::Text(args.subject.clone()), |path| Input::File(path.into()));
    let is_datafile = |path: &&Path| {
        let extension = path.extension().unwrap_or_default();
        extension.eq_ignore_ascii_case("fe") || extension.eq_ignore_ascii_case("dmp")
    };
    match (Some(Path::new(&args.subject)).filter(is_datafile), &args.output) {
        (Some(path), Some(_)) => return surface::scene(path, args, settings).map(Figure::Surface),
        (Some(_), None) => return Err(Failure::usage("a surface needs `-o` with a .svg or .png")),
        _ if args.run.is_some() => return Err(Failure::usage("`--run` needs a .fe or .dmp file")),
        _ => {}
    }
    let has_range = args.operands.iter().any(|operand| {
        operand
            .to_str()
            .and_then(|text| text.rsplit_once('='))
            .is_some_and(|(_, value)| value.contains(".."))
            && !operand.exists()
    });
    if has_range {
        return over_ranges(&input, &Operands::split(&args.operands)?, args, samples, settings);
    }
    let traces = match (file, settings.language.or(file.and_then(Language::of_path))) {
        (Some(_), Some(Language::N2a)) => of_model(&input, &args.operands, args, settings)?,
        (Some(path), None) => of_table(path, args, settings)?,
        _ => of_program(&input, &Operands::split(&args.operands)?, args, settings)?,
    };
    Ok(traces.into_figure())
}

/// The places of the columns that `--columns` names, or else of all.
fn chosen(names: &[String], args: &Args) -> Result<Vec<usize>, Failure> {
    if names.is_empty() {
        return Err(nothing_to_draw());
    }
    if args.columns.is_empty() {
        return Ok((0..names.len()).collect());
    }
    let place = |name: &String| {
        find_column(names, name)?.ok_or_else(|| unknown_column("the data", names, name))
    };
    args.columns.iter().map(place).collect::<Result<_, _>>().map_err(failure)
}

fn nothing_to_draw() -> Failure {
    Failure::error("there is no column of numbers to draw")
}

fn named(names: &[String], places: &[usize]) -> Vec<String> {
    places.iter().map(|&at| names[at].clone()).collect()
}

fn over_ranges(
    input: &Input,
    operands: &Operands<'_>,
    args: &Args,
    [width, height]: [usize; 2],
    settings: &Settings,
) -> Result<Figure, Failure> {
    let ranges = &operands.ranges[..];
    let is_sound =
        |&Range { ends: [from, to], .. }: &Range| from < to && is_drawn(from) && is_drawn(to);
    if ranges.len() > 2 || !ranges.iter().all(is_sound) {
        return Err(Failure::usage("give one or two ranges, each from a lower to a higher number"));
    }
    let (builder, text) = input.formula(settings)?;
    binding::warn_of_unread(
        operands.bindings.iter().map(|it| it.name),
        &[(builder.language, &text)],
    );
    let builder =
        Builder { units: operands.units.clone(), ..binding::bind(builder, &operands.bindings) };
    let formula = builder.compile(&text, &ranges.iter().map(|it| &*it.name).collect::<Vec<_>>())?;
    let spread = |range: &Range, count: usize| -> Vec<f64> {
        let range = Range { points: count as u64, ..range.clone() };
        (0..range.points).map(|at| range.at(at)).collect()
    };
    let grid = match ranges.get(1) {
        None => vec![spread(&ranges[0], width.max(MIN_CURVE_POINTS))],
        Some(up) => vec![
            spread(&ranges[0], width).repeat(height),
            spread(up, height).into_iter().flat_map(|y| std::iter::repeat_n(y, width)).collect(),
        ],
    };
    let mut results = vec![vec![0.0; grid[0].len()]; formula.outputs().len()];
    let mut outputs: Vec<&mut [f64]> = results.iter_mut().map(Vec::as_mut_slice).collect();
    formula.map(&grid.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut outputs)?;
    let places = chosen(formula.outputs(), args)?;
    let mut names = named(&formula.headings(), &places);
    for (name, _) in
        names.iter_mut().zip(&places).filter(|(_, at)| formula.outputs()[**at] == "value")
    {
        name.replace_range(.."value".len(), &args.subject);
    }
    if let ([across, up], Some(name), Some(&last)) = (ranges, names.last(), places.last()) {
        let [across, up] =
            [across, up].map(|it| Axis::new(&operands.heading(&it.name), extent(it.ends)));
        let heat = Series { name: name.clone(), values: results.swap_remove(last) };
        return Ok(Figure::Heat { across, up, heat, width });
    }
    names.insert(0, operands.heading(&ranges[0].name));
    let mut traces = Traces::new(&names, args.style);
    let curves = places.iter().map(|&at| &results[at][..]);
    traces.extend(&[&grid[0][..]].into_iter().chain(curves).collect::<Vec<_>>());
    Ok(traces.into_figure())
}

fn of_model(
    input: &Input,
    operands: &[PathBuf],
    args: &Args,
    settings: &Settings,
) -> Result<Traces, Failure> {
    let bindings: Vec<String> =
        operands.iter().map(|operand| operand.display().to_string()).collect();
    let mut simulation = crate::cli::n2a::simulate(input, &bindings, settings)?;
    let names = simulation.columns()?;
    let places = chosen(names, args)?;
    let mut traces = Traces::new(&named(names, &places), args.style);
    while let Some(row) = simulation.next_row()? {
        traces.push(places.iter().map(|&at| row.get(at).copied().unwrap_or(f64::NAN)));
    }
    Ok(traces)
}

fn of_table(path: &Path, args: &Args, settings: &Settings) -> Result<Traces, Failure> {
    let mut paths = Operands::split(&args.operands)?.tables;
    paths.insert(0, path);
    let input = Table::of_files(&paths, &settings.runtime.limits).map_err(failure)?;
    let open = || input.source(args.text, &args.columns);
    let mut first = open().map_err(failure)?;
    input.expect_passes(2, false).map_err(failure)?;
    // A pipe can be read again only once it has been read to its end.
    first.select(Selection::of(Vec::new()));
    while paths.contains(&Path::new("-")) && first.next_batch().map_err(failure)?.is_some() {}

    let selection = |columns: Vec<usize>, times| Selection { times, ..Selection::of(columns) };
    // Whether a column starts with something to draw, or else after how many cells it went wrong.
    let probe = |column: usize, as_times: bool| -> Result<bool, (usize, Diagnostic)> {
        let mut batch = Batch::default();
        let read = open().and_then(|mut source| {
            source.select(selection(vec![column], as_times.then_some(column)));
            source.next_batch()?.map_or(Ok(()), |decode| decode(&mut batch))
        });
        let mut cells = batch.columns.iter().flatten();
        read.map_err(|why| (cells.clone().count(), why))?;
        Ok(cells.any(|&value| is_drawn(value)))
    };
    let mut columns = chosen(first.names(), args)?;
    let may_go_across = if args.columns.is_empty() { &columns[..] } else { &columns[..1] };
    let times = may_go_across.iter().copied().find(|&at| probe(at, true) == Ok(true));
    if args.columns.is_empty() {
        let has_numbers = |at: usize| {
            probe(at, false).unwrap_or_else(|as_numbers| {
                let as_times = probe(at, true).err().filter(|(cells, _)| *cells > as_numbers.0);
                let (_, why) = as_times.unwrap_or(as_numbers);
                to_stderr(&format!("note: {why}, so that column is left out"));
                false
            })
        };
        columns.retain(|&at| Some(at) != times && has_numbers(at));
        columns.splice(..0, times);
    }
    if columns.len() == usize::from(times.is_some()) {
        return Err(nothing_to_draw());
    }

    let mut traces = Traces::new(&named(first.names(), &columns), args.style);
    traces.is_time = times.is_some();
    let mut source = open().map_err(failure)?;
    let mut batch = Batch::default();
    source.select(selection(columns, times));
    while let Some(decode) = source.next_batch().map_err(failure)? {
        decode(&mut batch).map_err(failure)?;
        traces.extend(&batch.columns.iter().map(Vec::as_slice).collect::<Vec<_>>());
    }
    print_warnings(&source.warnings());
    Ok(traces)
}

fn of_program(
    input: &Input,
    operands: &Operands<'_>,
    args: &Args,
    settings: &Settings,
) -> Result<Traces, Failure> {
    if operands.tables.is_empty() {
        let subject = &args.subject;
        return Err(Failure::usage(format!(
            "`{subject}` is no table or model, so it needs a range (x=0..1) or a table"
        )));
    }
    let request =
        Request { program: input, libraries: &[], test: None, operands, options: args.text };
    let mapping = Mapping::open(&request, settings)?;
    let places = chosen(mapping.outputs(), args)?;
    let traces = Mutex::new(Traces::new(&named(&mapping.headings(), &places), args.style));
    mapping.run(Collector { traces: &traces, places }, Keep::Nothing, None)?;
    Ok(traces.into_inner().unwrap_or_else(PoisonError::into_inner))
}

/// Takes a program's outputs at these `places`, in place of a file.
struct Collector<'a> {
    traces: &'a Mutex<Traces>,
    places: Vec<usize>,
}

impl Sink for Collector<'_> {
    type Encoded = Vec<Vec<f64>>;

    fn encode(&self, _: &KeptRows, results: &[Vec<f64>], encoded: &mut Self::Encoded) {
        results.clone_into(encoded);
    }

    fn write(&self, encoded: &mut Self::Encoded) -> io::Result<()> {
        let columns: Vec<&[f64]> = self.places.iter().map(|&at| &encoded[at][..]).collect();
        self.traces.lock().unwrap_or_else(PoisonError::into_inner).extend(&columns);
        Ok(())
    }

    fn finish(self) -> io::Result<()> {
        Ok(())
    }
}
