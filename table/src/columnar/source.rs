//! Reads a columnar file, batch by batch, and only the columns that are asked for.

use std::error::Error;
use std::fs::File;
use std::io::{BufReader, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, RecordBatch, RecordBatchReader};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{ArrowError, DataType, SchemaRef};
use exprc_support::Diagnostic;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::read_ahead::ReadAhead;
use super::{BATCH_ROWS, npy};
use crate::text::write_cell;
use crate::{Batch, Binary, Decode, Keep, KeptRows, NULL, Selection, Source, error, quoted};

type Reader = Box<dyn RecordBatchReader + Send>;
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
    selection: Arc<Selection>,
    /// The reader, and where each selected column lies in its batches.
    reading: Option<(Batches, Arc<[usize]>)>,
    may_start_thread: bool,
    /// What is left of a batch that is too long to take at once.
    rest: Option<RecordBatch>,
    /// Is told how many rows have been read, and of how many, if that is known.
    progress: Box<dyn FnMut(usize, Option<usize>) + Send>,
    rows: (usize, Option<usize>),
}

impl ColumnarSource {
    pub fn open(
        name: &str,
        file: File,
        format: Binary,
        progress: Box<dyn FnMut(usize, Option<usize>) + Send>,
    ) -> Result<Self, Diagnostic> {
        let (reader, rows) = attempt(name, || open_reader(&file, format, None))?;
        let schema = reader.schema();
        Ok(ColumnarSource {
            name: name.into(),
            names: schema.fields().iter().map(|field| field.name().clone()).collect(),
            file,
            format,
            schema,
            selection: Arc::new(Selection { columns: Vec::new(), keep: Keep::Nothing }),
            reading: None,
            may_start_thread: false,
            rest: None,
            progress,
            rows: (0, rows),
        })
    }

    fn start(&self) -> Result<(Batches, Arc<[usize]>), Diagnostic> {
        let selected = &self.selection.columns;
        if let Some(field) =
            selected.iter().map(|&at| self.schema.field(at)).find(|f| !is_numeric(f.data_type()))
        {
            let (table, column, kind) = (&self.name, quoted(field.name()), field.data_type());
            return Err(error(format!("{table}: column {column} holds {kind}, not numbers")));
        }
        let is_read = |at: &usize| self.selection.keep != Keep::Nothing || selected.contains(at);
        let read: Vec<usize> = (0..self.names.len()).filter(is_read).collect();
        let places = selected.iter().map(|at| read.partition_point(|other| other < at)).collect();
        let open =
            || attempt(&self.name, || open_reader(&self.file, self.format, Some(read.clone())));
        if let Some(count) = self.batches_ahead()
            && let Ok(batches) = ReadAhead::new(open()?.0, count)
        {
            return Ok((Box::new(batches), places));
        }
        Ok((Box::new(open()?.0), places))
    }

    /// Kept cells may be text of any size, so only numbers are read ahead.
    fn batches_ahead(&self) -> Option<usize> {
        let Selection { columns, keep } = &*self.selection;
        let pays =
            self.may_start_thread && self.format == Binary::Parquet && *keep == Keep::Nothing;
        CELLS_AHEAD.checked_div(BATCH_ROWS * columns.len()).filter(|&count| pays && count > 0)
    }
}

impl Source for ColumnarSource {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn schema(&self) -> Option<SchemaRef> {
        Some(self.schema.clone())
    }

    fn select(&mut self, selection: Selection) {
        self.selection = Arc::new(selection);
    }

    fn allow_thread(&mut self) {
        self.may_start_thread = true;
    }

    fn selected_count(&self) -> usize {
        self.selection.columns.len()
    }

    fn next_batch(&mut self) -> Result<Option<Decode>, Diagnostic> {
        let reading = self.reading.take().map_or_else(|| self.start(), Ok)?;
        let (reader, places) = self.reading.insert(reading);
        let next = || Ok(self.rest.take().map(Ok).or_else(|| reader.next()).transpose()?);
        let Some(whole) = attempt(&self.name, next)? else { return Ok(None) };
        let rows = whole.num_rows().min(BATCH_ROWS);
        self.rest = (rows < whole.num_rows()).then(|| whole.slice(rows, whole.num_rows() - rows));
        self.rows.0 += rows;
        (self.progress)(self.rows.0, self.rows.1);
        let (name, places, keep) = (self.name.clone(), places.clone(), self.selection.keep);
        Ok(Some(Box::new(move |batch| {
            attempt(&name, || Ok(fill(batch, whole.slice(0, rows), &places, keep)?))
        })))
    }
}

/// The readers may panic on a damaged file.
fn attempt<T>(
    name: &str,
    read: impl FnOnce() -> Result<T, Box<dyn Error>>,
) -> Result<T, Diagnostic> {
    let outcome =
        catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err("the file is damaged".into()));
    outcome.map_err(|cause| error(format!("cannot read {name}: {cause}")))
}

/// A reader of `columns`, or of all, and the number of rows if the file states it.
fn open_reader(
    file: &File,
    format: Binary,
    columns: Option<Vec<usize>>,
) -> Result<(Reader, Option<usize>), Box<dyn Error>> {
    let mut file = file.try_clone()?;
    file.rewind()?;
    Ok(match format {
        Binary::Parquet => {
            let builder =
                ParquetRecordBatchReaderBuilder::try_new(file)?.with_batch_size(BATCH_ROWS);
            let rows = builder.metadata().file_metadata().num_rows().try_into().ok();
            let mask = columns.map_or_else(ProjectionMask::all, |at| {
                ProjectionMask::roots(builder.parquet_schema(), at)
            });
            (Box::new(builder.with_projection(mask).build()?), rows)
        }
        Binary::ArrowFile => (Box::new(FileReader::try_new(BufReader::new(file), columns)?), None),
        Binary::ArrowStream => {
            (Box::new(StreamReader::try_new(BufReader::new(file), columns)?), None)
        }
        Binary::Npy => {
            let reader = npy::Reader::new(file, columns)?;
            let rows = reader.rows;
            (Box::new(reader), Some(rows))
        }
    })
}

fn is_numeric(kind: &DataType) -> bool {
    match kind {
        DataType::Dictionary(_, values) => is_numeric(values),
        _ => kind.is_numeric() || matches!(kind, DataType::Boolean | DataType::Null),
    }
}

fn fill(
    batch: &mut Batch,
    rows: RecordBatch,
    places: &[usize],
    keep: Keep,
) -> Result<(), ArrowError> {
    batch.reset(places.len());
    batch.rows = rows.num_rows();
    for (cells, &place) in batch.columns.iter_mut().zip(places) {
        let doubles = arrow_cast::cast(rows.column(place), &DataType::Float64)?;
        cells.extend_from_slice(doubles.as_primitive::<Float64Type>().values());
        if let Some(nulls) = doubles.nulls() {
            cells
                .iter_mut()
                .zip(nulls)
                .filter(|(_, is_valid)| !is_valid)
                .for_each(|(cell, _)| *cell = NULL);
        }
    }
    match keep {
        Keep::Nothing => {}
        Keep::Columns => batch.kept.columns = Some(rows),
        Keep::Text(separator) => keep_as_text(&rows, separator, &mut batch.kept)?,
    }
    Ok(())
}

fn keep_as_text(rows: &RecordBatch, separator: u8, kept: &mut KeptRows) -> Result<(), ArrowError> {
    let (options, mut cell) = (FormatOptions::new(), String::new());
    let formatters = rows.columns().iter().map(|column| ArrayFormatter::try_new(column, &options));
    let formatters = formatters.collect::<Result<Vec<_>, _>>()?;
    for row in 0..rows.num_rows() {
        for formatter in &formatters {
            cell.clear();
            formatter.value(row).write(&mut cell)?;
            write_cell(&mut kept.text, &cell, separator);
            kept.text.push(separator);
        }
        kept.text.pop();
        kept.ends.push(kept.text.len());
    }
    Ok(())
}
