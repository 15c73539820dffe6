//! `rcalc`, the record calculator.
//!
//! `reader` cuts the input into batches, `columns` finds their numbers, a routine computes the
//! results, and `writer` prints them. All but the reading, and the rows that depend on order, runs on
//! several threads.

mod columns;
mod matcher;
mod options;
mod reader;
mod template;
mod writer;

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::path::Path;

use exprc_ir::Memory;
use exprc_support::files::unreadable;
use exprc_support::{Diagnostic, Span, pipeline};

use crate::lower::layout::Cell;
use crate::lower::{Channels, Job};
use crate::run::routine::{Routine, Rows};
use crate::run::session::Session;
use crate::syntax::program::{Input, Variable};
use crate::syntax::{Expr, ExprId};
use columns::{ColumnParser, Misread};
use options::Options;
use reader::{Raw, Reader};
use writer::Writer;

/// The most numbers that a batch reads and computes: enough to stay in one core's cache.
const BATCH_CELLS: usize = 32 * 1024;
/// The most that a batch of several records prints.
const BATCH_BYTES: usize = 16 << 20;

/// Why a run ended early. The records that were made before have been written.
#[derive(Debug)]
pub enum Error {
    /// A fault in the arguments, the program or the input.
    Program(Diagnostic),
    /// The output cannot be written.
    Output(io::Error),
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Program(diagnostic)
    }
}

/// Runs rcalc with its own `arguments`.
pub fn run(
    session: &mut Session,
    arguments: &[OsString],
    input: impl Read + Send,
    output: &mut (dyn Write + Send),
) -> Result<(), Error> {
    session.define_pi();
    session.folds = true;
    session.program.has_in = true;
    session.program.sums_from_zero = true;
    let options = Options::parse(arguments, session)?;
    let results = results(session, &options);
    let numbers: Vec<u32> = session.program.outputs.keys().copied().collect();
    let job = job(session, &options, &results)?;
    if let Some(values) = options.no_input.then(|| session.try_folding(job)).flatten() {
        let mut text = Vec::new();
        Writer::new(&options, &numbers)?.write(&Raw::default(), &Rows::of_one(values), &mut text);
        return output.write_all(&text).and_then(|()| output.flush()).map_err(Error::Output);
    }
    let routine = session.compile(job)?;
    let mut state = std::mem::take(&mut session.state);
    let run = Run {
        session,
        options: &options,
        parser: ColumnParser::new(&options, routine.inputs()),
        routine: &routine,
        writer: Writer::new(&options, &numbers)?,
    };
    let mut sequel = Sequel { state: &mut state, output };
    if options.no_input {
        let mut batch = Batch::default();
        batch.rows.reset(1, 0);
        routine.start(&mut batch.rows);
        return run.deliver(&mut batch, &mut sequel).or_else(|halt| halt.map_or(Ok(()), Err));
    }
    if options.files.is_empty() {
        return run.stream(Path::new("standard input"), Box::new(input), &mut sequel);
    }
    for path in &options.files {
        let file =
            run.session.files.open(path).map_err(|cause| unreadable(path, &cause, Span::NONE))?;
        run.stream(path, file, &mut sequel)?;
    }
    Ok(())
}

fn results(session: &Session, options: &Options) -> Vec<ExprId> {
    match &options.output_template {
        Some(template) => template.expressions.clone(),
        None => session.program.outputs.values().copied().collect(),
    }
}

fn job<'a>(
    session: &mut Session,
    options: &Options,
    results: &'a [ExprId],
) -> Result<Job<'a>, Diagnostic> {
    let template = options.input_template.as_ref();
    let channels = match template {
        _ if options.no_input => Channels::Absent("with -n, as there is no input"),
        Some(_) => Channels::Absent("with an input template; use its fields' names"),
        None => Channels::Columns,
    };
    let program = &mut session.program;
    if !options.no_input {
        program.flatten();
        let fields = template.iter().flat_map(|template| &template.numbers);
        program.inputs.extend(fields.map(|(&symbol, &index)| (symbol, Input::Field(index))));
        program.inputs.insert(program.names.intern("recno"), Input::RecordNumber);
        program.inputs.insert(program.names.intern("outno"), Input::OutputNumber);
    }
    let condition = if options.no_input { None } else { condition(session)? };
    session.forget_values();
    Ok(Job { condition, channels, is_batch: !options.no_input, ..Job::of_columns(results) })
}

fn condition(session: &mut Session) -> Result<Option<ExprId>, Diagnostic> {
    let program = &mut session.program;
    let symbol = program.names.intern("cond");
    let span = match program.variable(symbol) {
        None => return Ok(None),
        Some(Variable::Input(_)) => Span::NONE,
        Some(Variable::Defined(id)) if !program.definition(id).is_constant => {
            program.definition(id).span
        }
        Some(Variable::Defined(id)) => {
            let error =
                Diagnostic::error("`cond` cannot be a constant", program.definition(id).span);
            return Err(error.with_help("define it with `=`"));
        }
    };
    Ok(Some(program.tree.add(Expr::Name(symbol), span)))
}

/// What the threads share.
struct Run<'a> {
    session: &'a Session,
    options: &'a Options,
    parser: ColumnParser<'a>,
    routine: &'a Routine,
    writer: Writer<'a>,
}

/// What batches use one after another.
struct Sequel<'a> {
    state: &'a mut Memory,

    output: &'a mut (dyn Write + Send),
}

#[derive(Default)]
struct Batch {
    raw: Raw,
    rows: Rows,
    misreads: Vec<Misread>,
    text: Vec<u8>,
    is_printed: bool,
}

impl Run<'_> {
    fn stream(
        &self,
        name: &Path,
        input: Box<dyn Read + Send + '_>,
        sequel: &mut Sequel,
    ) -> Result<(), Error> {
        let max_records = (BATCH_BYTES / self.writer.record_bytes().max(1)).max(1);
        let batch_size = (BATCH_CELLS / self.routine.width()).max(64).min(max_records);
        let mut reader = Reader::new(input, self.options, batch_size)
            .map_err(|cause| unreadable(name, &cause, Span::NONE))?;
        Cell::Written.set(sequel.state, 0);
        let read = |batch: &mut Batch| {
            reader
                .next(&mut batch.raw)
                .map_err(|cause| Some(unreadable(name, &cause, Span::NONE).into()))
        };
        let mut has_warned = false;
        let deliver = |batch: &mut Batch| {
            let outcome = self.deliver(batch, sequel);
            has_warned = has_warned || self.warn_of_misread(name, batch);
            outcome
        };
        // A thread that is waiting for input cannot be told that there is no need.
        let is_serial = self.options.unbuffered || self.options.max_written.is_some();
        let threads = || if is_serial { 1 } else { self.session.runtime.thread_count() };
        let outcome = pipeline::ordered(threads, read, |batch| self.prepare(batch), deliver);
        if reader.met_odd_line_end() {
            let message = format!(
                "{}: a line missed the template by ending in CR, or in nothing",
                name.display()
            );
            let warning = Diagnostic::warning(message, Span::NONE)
                .with_help("a template's line ends match only LF");
            self.session.warner()(&warning);
        }
        outcome.or_else(|halt| halt.map_or(Ok(()), Err))
    }

    /// Warns of the first misread column in a record that was written, and says whether there was one.
    fn warn_of_misread(&self, name: &Path, Batch { raw, rows, misreads, .. }: &Batch) -> bool {
        let is_written = |it: &&Misread| it.row < rows.finished() && rows.is_kept(it.row);
        let Some(&Misread { row, column, is_missing }) = misreads.iter().find(is_written) else {
            return false;
        };
        let name = name.display();
        let line = raw.preceding + row as u64 + 1;
        let (fault, reading) = match is_missing {
            true => ("is missing", "as 0, even in an empty line"),
            false => ("is not a plain number", "as the number that it starts with, or else as 0"),
        };
        let message = format!("{name}:{line}: column {column} {fault}");
        let warning = Diagnostic::warning(message, Span::NONE)
            .with_help(format!("it counts {reading}; -tC sets the separator"));
        self.session.warner()(&warning);
        true
    }

    /// Does all that does not depend on earlier batches.
    fn prepare(&self, batch: &mut Batch) {
        self.parser.parse(&batch.raw, &mut batch.rows, &mut batch.misreads);
        batch.is_printed =
            self.routine.start(&mut batch.rows) && self.options.max_written.is_none();
        if batch.is_printed {
            self.writer.write(&batch.raw, &batch.rows, &mut batch.text);
        }
    }

    /// Finishes and writes a batch. It fails with `None` once `-on` is satisfied.
    fn deliver(&self, batch: &mut Batch, sequel: &mut Sequel) -> Result<(), Option<Error>> {
        let mut outcome = Ok(());
        if batch.is_printed {
            let written = Cell::Written.get(sequel.state) + batch.rows.kept_count() as i64;
            Cell::Written.set(sequel.state, written);
        } else {
            let warn = &mut self.session.warner();
            let rows = &mut batch.rows;
            let quota = self.options.max_written;
            outcome =
                self.routine.finish(rows, sequel.state, quota, warn).map_err(Diagnostic::from);
            self.writer.write(&batch.raw, &batch.rows, &mut batch.text);
        }
        sequel
            .output
            .write_all(&batch.text)
            .and_then(|()| sequel.output.flush())
            .map_err(Error::Output)?;
        let record = batch.raw.preceding + batch.rows.finished() as u64 + 1;
        match outcome {
            Err(error) if self.options.no_input => Err(Some(error.into())),
            Err(error) => Err(Some(
                error.clone().with_label(error.span(), format!("in record {record}")).into(),
            )),
            Ok(()) if batch.rows.met_quota() => Err(None),
            Ok(()) => Ok(()),
        }
    }
}

/// C's `isspace`.
fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}
