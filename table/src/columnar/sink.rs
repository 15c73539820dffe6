//! Writes a columnar file, batch by batch.

use std::collections::HashMap;
use std::error::Error;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::builder::StringBuilder;
use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};
use clap::ValueEnum;
use exprc_support::files::Output;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use super::{DECIMAL_KEY, npy};
use crate::text::split_kept;
use crate::{Binary, Keep, KeptRows, Sink, Source, is_null, quoted};

/// A row group is held in memory until it is this large.
const ROW_GROUP_BYTES: usize = 32 << 20;

/// A columnar table being written.
pub struct ColumnarSink {
    schema: SchemaRef,
    kept_count: usize,
    writer: Mutex<Writer>,
}

enum Writer {
    Parquet(Box<ArrowWriter<Box<dyn Output>>>),
    ArrowFile(Box<FileWriter<Box<dyn Output>>>),
    ArrowStream(Box<StreamWriter<Box<dyn Output>>>),
    Npy(npy::Writer),
}

impl ColumnarSink {
    /// Starts a table with all the columns of `kept`, and then the `results`.
    pub fn new(
        output: Box<dyn Output>,
        format: Binary,
        kept: Option<&dyn Source>,
        results: &[String],
    ) -> io::Result<Self> {
        let mut fields = match kept {
            None => Vec::new(),
            Some(_) if format == Binary::Npy => {
                return Err(io::Error::other("--keep cannot write .npy"));
            }
            Some(source) => kept_fields(source),
        };
        if let Some(field) = fields.iter().find(|it| format == Binary::Parquet && has_union(it)) {
            let name = quoted(field.name());
            return Err(io::Error::other(format!(
                "Parquet cannot hold the union in column {name}"
            )));
        }
        if let Some(twin) =
            results.iter().find(|&name| fields.iter().any(|kept| kept.name() == name))
        {
            return Err(io::Error::other(format!(
                "the output {} has the name of a kept column",
                quoted(twin)
            )));
        }
        let kept_count = fields.len();
        fields
            .extend(results.iter().map(|name| Arc::new(Field::new(name, DataType::Float64, true))));
        let schema = Arc::new(Schema::new(fields));
        let writer = Writer::new(output, format, &schema, results).map_err(as_io)?;
        Ok(ColumnarSink { schema, kept_count, writer: Mutex::new(writer) })
    }

    /// How `source` should keep its cells for this sink.
    pub fn keeping(source: &dyn Source) -> Keep {
        if source.schema().is_some() { Keep::Columns } else { Keep::Text(b',') }
    }

    fn text_columns(&self, kept: &KeptRows) -> Vec<ArrayRef> {
        let mut columns: Vec<StringBuilder> =
            (0..self.kept_count).map(|_| StringBuilder::new()).collect();
        for row in (0..).map_while(|row| kept.row(row)).map(String::from_utf8_lossy) {
            let mut cells = split_kept(&row, b',').into_iter();
            for column in columns.iter_mut() {
                column.append_option(cells.next().filter(|cell| !cell.is_empty()))
            }
        }
        columns.iter_mut().map(|column| Arc::new(column.finish()) as ArrayRef).collect()
    }
}

/// A text table's columns stay text, and record their decimal marks for reading them back.
fn kept_fields(source: &dyn Source) -> Vec<FieldRef> {
    if let Some(schema) = source.schema() {
        return schema.fields().to_vec();
    }
    let field = |(column, name): (usize, &String)| {
        let mark = source.decimal_mark(column).and_then(|mark| mark.to_possible_value());
        let entry = mark.map(|mark| (DECIMAL_KEY.to_owned(), mark.get_name().to_owned()));
        let metadata: HashMap<String, String> = entry.into_iter().collect();
        Arc::new(Field::new(name, DataType::Utf8, true).with_metadata(metadata))
    };
    source.names().iter().enumerate().map(field).collect()
}

fn has_union(field: &FieldRef) -> bool {
    let schema = Schema::new(vec![field.clone()]);
    schema.flattened_fields().iter().any(|part| matches!(part.data_type(), DataType::Union(..)))
}

impl Sink for ColumnarSink {
    type Encoded = Vec<ArrayRef>;

    fn encode(&self, kept: &KeptRows, results: &[Vec<f64>], columns: &mut Vec<ArrayRef>) {
        *columns = kept
            .columns
            .as_ref()
            .map_or_else(|| self.text_columns(kept), |rows| rows.columns().to_vec());
        columns.extend(results.iter().map(|cells| {
            let has_nulls = cells.iter().fold(false, |found, &cell| found | is_null(cell));
            let nulls = has_nulls.then(|| cells.iter().map(|&cell| !is_null(cell)).collect());
            Arc::new(Float64Array::new(cells.clone().into(), nulls)) as ArrayRef
        }));
    }

    fn write(&self, columns: &mut Vec<ArrayRef>) -> io::Result<()> {
        let rows = RecordBatch::try_new(self.schema.clone(), std::mem::take(columns))
            .map_err(io::Error::other)?;
        self.writer.lock().unwrap_or_else(PoisonError::into_inner).write(&rows).map_err(as_io)
    }

    fn finish(self) -> io::Result<()> {
        self.writer
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
            .finish()
            .map_err(as_io)?
            .commit()
    }
}

type Written<T> = Result<T, Box<dyn Error + Send + Sync>>;

fn as_io(cause: Box<dyn Error + Send + Sync>) -> io::Error {
    io::Error::other(cause)
}

impl Writer {
    fn new(
        output: Box<dyn Output>,
        format: Binary,
        schema: &SchemaRef,
        results: &[String],
    ) -> Written<Writer> {
        Ok(match format {
            Binary::Parquet => {
                let general = WriterProperties::builder().set_compression(Compression::SNAPPY);
                // Computed doubles seldom repeat, so a dictionary of them is wasted work.
                let properties = results.iter().fold(general, |properties, name| {
                    properties.set_column_dictionary_enabled(name.as_str().into(), false)
                });
                let properties =
                    properties.set_statistics_enabled(EnabledStatistics::Chunk).build();
                Writer::Parquet(Box::new(ArrowWriter::try_new(
                    output,
                    schema.clone(),
                    Some(properties),
                )?))
            }
            Binary::ArrowFile => Writer::ArrowFile(Box::new(FileWriter::try_new(output, schema)?)),
            Binary::ArrowStream => {
                Writer::ArrowStream(Box::new(StreamWriter::try_new(output, schema)?))
            }
            Binary::Npy => Writer::Npy(npy::Writer::new(output, results)?),
        })
    }

    fn write(&mut self, rows: &RecordBatch) -> Written<()> {
        match self {
            Writer::Parquet(writer) => {
                writer.write(rows)?;
                if writer.in_progress_size() >= ROW_GROUP_BYTES {
                    writer.flush()?;
                }
            }
            Writer::ArrowFile(writer) => writer.write(rows)?,
            Writer::ArrowStream(writer) => writer.write(rows)?,
            Writer::Npy(writer) => writer.write(rows)?,
        }
        Ok(())
    }

    fn finish(self) -> Written<Box<dyn Output>> {
        Ok(match self {
            Writer::Parquet(writer) => writer.into_inner()?,
            Writer::ArrowFile(writer) => writer.into_inner()?,
            Writer::ArrowStream(writer) => writer.into_inner()?,
            Writer::Npy(writer) => writer.finish()?,
        })
    }
}
