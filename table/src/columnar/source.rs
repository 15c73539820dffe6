//! Reads a columnar file, batch by batch, and only the columns that are asked for.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{ArrowError, DataType, SchemaRef};
use clap::ValueEnum;
use exprc_ir::Limits;
use exprc_support::Diagnostic;

use super::open::{self, Opened};
use super::read_ahead::ReadAhead;
use super::{BATCH_ROWS, DECIMAL_KEY};
use crate::text::{DecimalMark, cell, time, write_cell};
use crate::{Batch, Binary, Cells, Decode, Keep, KeptRows, NULL, Selection, Source, error, quoted};

type Batches = Box<dyn Iterator<Item = Result<RecordBatch, ArrowError>> + Send>;

/// The most numbers that are read ahead.
const CELLS_AHEAD: usize = 1 << 20;

/// A columnar table being read.
pub(crate) struct ColumnarSource {
    name: Arc<str>,
    file: File,
    format: Binary,
    schema: SchemaRef,
    names: Vec<String>,
    /// What the user says about numbers in columns of text.
    decimal: Option<DecimalMark>,
    limits: Limits,
    selection: Selection,
    reading: Option<(Batches, Arc<Decoder>)>,
    may_start_thread: bool,
    /// What is left of a batch that is too long to take at once.
    rest: Option<RecordBatch>,
    /// Is told how many rows have been read, and of how many, if that is known.
    progress: Box<dyn FnMut(usize, Option<usize>) + Send>,
    rows_read: usize,
    row_count: Option<usize>,
}

impl ColumnarSource {
    pub fn open(
        name: &str,
        file: File,
        format: Binary,
        decimal: Option<DecimalMark>,
        limits: Limits,
        progress: Box<dyn FnMut(usize, Option<usize>) + Send>,
    ) -> Result<Self, Diagnostic> {
        let (reader, rows) = attempt(name, || open::reader(&file, format, None, false, limits))?;
        let schema = reader.schema();
        Ok(ColumnarSource {
            name: name.into(),
            names: schema.fields().iter().map(|field| field.name().clone()).collect(),
            file,
            format,
            schema,
            decimal,
            limits,
            selection: Selection::of(Vec::new()),
            reading: None,
            may_start_thread: false,
            rest: None,
            progress,
            rows_read: 0,
            row_count: rows,
        })
    }

    fn start(&self) -> Result<(Batches, Arc<Decoder>), Diagnostic> {
        let selected = &self.selection.columns;
        if let Some(field) = selected
            .iter()
            .filter(|&&at| self.selection.times != Some(at))
            .map(|&at| self.schema.field(at))
            .find(|f| !may_hold_numbers(f.data_type()))
        {
            let table = &self.name;
            let column = quoted(field.name());
            let kind = field.data_type();
            return Err(error(format!("{table}: column {column} holds {kind}, not numbers")));
        }
        let is_read = |at: &usize| self.selection.keep != Keep::Nothing || selected.contains(at);
        let read: Vec<usize> = (0..self.names.len()).filter(is_read).collect();
        let column = |&at: &usize| Selected {
            place: read.partition_point(|&other| other < at),
            mark: self.decimal_mark(at),
            is_time: self.selection.times == Some(at),
            is_widened: AtomicBool::new(!self.selection.typed),
        };
        let narrow = self.selection.keep == Keep::Nothing;
        let columns = selected.iter().map(column).collect();
        let decoder = Arc::new(Decoder {
            table: self.name.clone(),
            columns,
            keep: self.selection.keep,
            kept_order: self.selection.kept_order.clone(),
        });
        let open = || {
            attempt(&self.name, || {
                open::reader(&self.file, self.format, Some(read.clone()), narrow, self.limits)
            })
        };
        if let Some(count) = self.batches_ahead()
            && let Ok(batches) = ReadAhead::new(open()?.0, count)
        {
            return Ok((Box::new(batches), decoder));
        }
        Ok((Box::new(open()?.0), decoder))
    }

    /// Kept cells may be text of any size, so only numbers are read ahead.
    fn batches_ahead(&self) -> Option<usize> {
        let Selection { columns, keep, .. } = &self.selection;
        let pays =
            self.may_start_thread && self.format == Binary::Parquet && *keep == Keep::Nothing;
        let are_numbers =
            columns.iter().all(|&at| !value_type(self.schema.field(at).data_type()).is_string());
        CELLS_AHEAD
            .checked_div(BATCH_ROWS * columns.len())
            .filter(|&count| pays && are_numbers && count > 0)
    }
}

impl Source for ColumnarSource {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn schema(&self) -> Option<SchemaRef> {
        Some(self.schema.clone())
    }

    fn decimal_mark(&self, column: usize) -> Option<DecimalMark> {
        let recorded = self.schema.field(column).metadata().get(DECIMAL_KEY);
        self.decimal.or_else(|| DecimalMark::from_str(recorded?, false).ok())
    }

    fn select(&mut self, selection: Selection) {
        self.selection = selection;
    }

    fn allow_thread(&mut self) {
        self.may_start_thread = true;
    }

    fn next_batch(&mut self) -> Result<Option<Decode>, Diagnostic> {
        let reading = self.reading.take().map_or_else(|| self.start(), Ok)?;
        let (reader, decoder) = self.reading.insert(reading);
        let next = || Ok(self.rest.take().map(Ok).or_else(|| reader.next()).transpose()?);
        let Some(whole) = attempt(&self.name, next)? else { return Ok(None) };
        let rows = whole.num_rows().min(BATCH_ROWS).min(self.selection.max_rows());
        self.rest = (rows < whole.num_rows()).then(|| whole.slice(rows, whole.num_rows() - rows));
        let preceding = self.rows_read;
        self.rows_read += rows;
        (self.progress)(self.rows_read, self.row_count);
        let decoder = decoder.clone();
        Ok(Some(Box::new(move |batch| decoder.fill(batch, whole.slice(0, rows), preceding))))
    }
}

/// The readers may panic on a damaged file.
fn attempt<T>(name: &str, read: impl FnOnce() -> Opened<T>) -> Result<T, Diagnostic> {
    let outcome =
        catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err("the file is damaged".into()));
    outcome.map_err(|cause| error(format!("cannot read {name}: {cause}")))
}

/// The type of a column's values, whether or not a dictionary holds them.
fn value_type(kind: &DataType) -> &DataType {
    match kind {
        DataType::Dictionary(_, values) => value_type(values),
        _ => kind,
    }
}

fn may_hold_numbers(kind: &DataType) -> bool {
    let kind = value_type(kind);
    kind.is_numeric() || kind.is_string() || matches!(kind, DataType::Boolean | DataType::Null)
}

/// Appends the values of a column of numbers.
fn widen(column: &ArrayRef, cells: &mut Vec<f64>) -> Result<(), ArrowError> {
    let doubles = arrow_cast::cast(column, &DataType::Float64)?;
    cells.extend_from_slice(doubles.as_primitive::<Float64Type>().values());
    for (cell, is_valid) in cells.iter_mut().zip(doubles.nulls().into_iter().flatten()) {
        *cell = if is_valid { *cell } else { NULL };
    }
    Ok(())
}

/// What turns a file's record batches into ours.
struct Decoder {
    table: Arc<str>,
    columns: Vec<Selected>,
    keep: Keep,
    kept_order: Option<Vec<Option<usize>>>,
}

struct Selected {
    /// Where it lies in the record batches.
    place: usize,
    /// Its decimal mark, if it is text.
    mark: Option<DecimalMark>,
    is_time: bool,
    /// Only doubles hold nulls. A column stays widened after its first, since each new mix of types
    /// costs a compilation.
    is_widened: AtomicBool,
}

impl Selected {
    /// `column` as [`Cells`], unless it has to become doubles.
    fn in_place(&self, column: &ArrayRef) -> Option<ArrayRef> {
        let has_nulls = column.null_count() > 0;
        if self.is_widened.fetch_or(has_nulls, Ordering::Relaxed) || has_nulls {
            return None;
        }
        match column.data_type() {
            // Arrow packs them as bits.
            DataType::Boolean => arrow_cast::cast(column, &DataType::UInt8).ok(),
            _ => Cells::of(column).map(|_| column.clone()),
        }
    }
}

impl Decoder {
    /// Fills `batch` from `rows`, which have `preceding` rows before them.
    fn fill(
        &self,
        batch: &mut Batch,
        rows: RecordBatch,
        preceding: usize,
    ) -> Result<(), Diagnostic> {
        batch.reset(self.columns.len());
        batch.rows = rows.num_rows();
        for (cells, selected) in batch.columns.iter_mut().zip(&self.columns) {
            let &Selected { place, mark, is_time, .. } = selected;
            let column = rows.column(place);
            if batch.typed.push_mut(selected.in_place(column)).is_some() {
                continue;
            }
            if !is_time && !value_type(column.data_type()).is_string() {
                attempt(&self.table, || Ok(widen(column, cells)?))?;
                continue;
            }
            let texts = attempt(&self.table, || {
                Ok(arrow_cast::cast(&printable(column)?, &DataType::Utf8)?)
            })?;
            for text in texts.as_string::<i32>().iter().map(Option::unwrap_or_default) {
                let value = match is_time {
                    true => time::value(text),
                    false => {
                        cell::plain_value(text, mark).map_or_else(|| cell::value(text, mark), Ok)
                    }
                };
                cells.push(value.map_err(|cause| {
                    let row = preceding + cells.len() + 1;
                    let name = quoted(rows.schema_ref().field(place).name());
                    cause.explain(&format!("{}: row {row}, column {name}", self.table), text)
                })?);
            }
        }
        let rows = match &self.kept_order {
            Some(order) => attempt(&self.table, || Ok(reordered(&rows, order)?))?,
            None => rows,
        };
        match self.keep {
            Keep::Nothing => {}
            Keep::Columns => batch.kept.columns = Some(rows),
            Keep::Text(separator) => {
                attempt(&self.table, || Ok(keep_as_text(&rows, separator, &mut batch.kept)?))?
            }
        }
        Ok(())
    }
}

fn reordered(rows: &RecordBatch, order: &[Option<usize>]) -> Result<RecordBatch, ArrowError> {
    let absent = || arrow_array::new_null_array(&DataType::Utf8, rows.num_rows());
    let columns = order.iter().map(|place| place.map_or_else(absent, |at| rows.column(at).clone()));
    RecordBatch::try_from_iter(columns.map(|column| ("", column)))
}

/// Times in a named zone become the same instants in UTC, since there is no table of zones here.
fn printable(column: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    match column.data_type() {
        DataType::Timestamp(unit, Some(zone)) if !zone.starts_with(['+', '-']) => {
            let in_utc = DataType::Timestamp(*unit, Some("+00:00".into()));
            Ok(arrow_array::make_array(column.to_data().into_builder().data_type(in_utc).build()?))
        }
        _ => Ok(column.clone()),
    }
}

fn keep_as_text(rows: &RecordBatch, separator: u8, kept: &mut KeptRows) -> Result<(), ArrowError> {
    let options = FormatOptions::new();
    let mut cell = String::new();
    let columns = rows.columns().iter().map(printable).collect::<Result<Vec<_>, _>>()?;
    let formatters = columns.iter().map(|column| ArrayFormatter::try_new(column, &options));
    let formatters = formatters.collect::<Result<Vec<_>, _>>()?;
    for row in 0..rows.num_rows() {
        for (column, formatter) in formatters.iter().enumerate() {
            cell.clear();
            formatter.value(row).write(&mut cell)?;
            write_cell(&mut kept.text, &cell, separator, column == 0);
            kept.text.push(separator);
        }
        kept.end_row();
    }
    Ok(())
}
