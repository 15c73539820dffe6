//! NumPy's `.npy`: a vector, a matrix with a column for each variable, or a vector of records.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    ArrayRef, Float64Array, PrimitiveArray, RecordBatch, RecordBatchOptions, RecordBatchReader,
};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use exprc_support::files::Output;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::batch_rows;

const MAX_COLUMNS: u64 = 100_000;
/// About how much of a file with long rows is read at a time.
const BATCH_BYTES: usize = 4 << 20;

/// Where a column's cells lie.
#[derive(Clone)]
struct Column {
    name: String,
    kind: DType,
    /// The start of the stretch of rows that holds it, and its place within a row of that.
    stretch: u64,
    offset: usize,
}

pub(super) struct Reader {
    pub rows: usize,
    file: File,
    columns: Vec<Column>,
    schema: SchemaRef,
    row_bytes: usize,
    next_row: usize,
}

impl Reader {
    pub fn new(mut file: File, selected: Option<Vec<usize>>, narrow: bool) -> io::Result<Reader> {
        let header = NpyHeader::from_reader(&mut file)?;
        let start = file.stream_position()?;
        let kind = header.dtype();
        let item = kind.num_bytes().filter(|&bytes| bytes > 0 && !kind.uses_pickled_array());
        let item = item.ok_or_else(|| io::Error::other("it holds Python objects, not numbers"))?;
        let (rows, width) = match (header.shape(), &kind) {
            (&[rows], _) => (rows, 1),
            (&[rows, width @ 1..=MAX_COLUMNS], DType::Plain(_)) => (rows, width as usize),
            (shape, _) => {
                return Err(io::Error::other(format!(
                    "an array of shape {shape:?} is not a table"
                )));
            }
        };
        let size = rows.checked_mul(item as u64).and_then(|bytes| bytes.checked_mul(width as u64));
        if size.is_none_or(|size| size > file.metadata().map_or(0, |about| about.len() - start)) {
            return Err(io::Error::other("it ends before its last row"));
        }
        let by_column = header.order() == Order::Fortran;
        let mut columns = Vec::new();
        if let DType::Record(fields) = kind {
            let mut offset = 0;
            for npyz::Field { name, dtype } in fields {
                let bytes = dtype.num_bytes().unwrap_or(0);
                columns.push(Column { name, kind: dtype, stretch: start, offset });
                offset += bytes;
            }
        } else {
            columns.extend((0..width).map(|at| {
                let (stretch, offset) = if by_column {
                    (start + rows * (at * item) as u64, 0)
                } else {
                    (start, at * item)
                };
                Column { name: format!("c{}", at + 1), kind: kind.clone(), stretch, offset }
            }));
        }
        if let Some(selected) = selected {
            columns = selected.into_iter().map(|at| columns[at].clone()).collect();
        }
        let fields = columns.iter().map(|column| {
            let own = decoder(&column.kind).map(|decode| decode(&[], 0, 1).data_type().clone());
            Field::new(&column.name, own.filter(|_| narrow).unwrap_or(DataType::Float64), false)
        });
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let row_bytes = if by_column { item } else { item * width };
        Ok(Reader { rows: rows as usize, file, columns, schema, row_bytes, next_row: 0 })
    }

    fn read(&mut self, rows: usize) -> Result<RecordBatch, ArrowError> {
        let mut bytes = vec![0; rows * self.row_bytes];
        let mut held = None;
        let mut arrays = Vec::new();
        for (column, field) in self.columns.iter().zip(self.schema.fields()) {
            if held.replace(column.stretch) != Some(column.stretch) {
                self.file.seek(SeekFrom::Start(
                    column.stretch + (self.next_row * self.row_bytes) as u64,
                ))?;
                self.file.read_exact(&mut bytes)?;
            }
            let refused = || {
                io::Error::other(format!(
                    "`{}` holds {}, not numbers",
                    column.name,
                    column.kind.descr()
                ))
            };
            let decode = decoder(&column.kind).ok_or_else(refused)?;
            let cells = decode(&bytes, column.offset, self.row_bytes);
            arrays.push(arrow_cast::cast(&cells, field.data_type())?);
        }
        self.next_row += rows;
        RecordBatch::try_new_with_options(
            self.schema.clone(),
            arrays,
            &RecordBatchOptions::new().with_row_count(Some(rows)),
        )
    }
}

/// Takes the number at an offset from each row of so many bytes.
type Decode = fn(&[u8], usize, usize) -> ArrayRef;

fn decoder(kind: &DType) -> Option<Decode> {
    let DType::Plain(kind) = kind else { return None };
    macro_rules! of {
        ($ty:ty) => {
            match kind.endianness() {
                Endianness::Big => of!($ty, from_be_bytes),
                _ => of!($ty, from_le_bytes),
            }
        };
        ($ty:ty, $from_bytes:ident) => {
            |bytes, offset, row_bytes| {
                let items = bytes.chunks(row_bytes).map(|row| {
                    let item = row[offset..].first_chunk().expect("a row holds all its fields");
                    <$ty as ArrowPrimitiveType>::Native::$from_bytes(*item)
                });
                Arc::new(PrimitiveArray::<$ty>::from_iter_values(items))
            }
        };
    }
    Some(match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 8) => of!(Float64Type),
        (TypeChar::Float, 4) => of!(Float32Type),
        (TypeChar::Float, 2) => of!(Float16Type),
        (TypeChar::Int, 8) => of!(Int64Type),
        (TypeChar::Int, 4) => of!(Int32Type),
        (TypeChar::Int, 2) => of!(Int16Type),
        (TypeChar::Int, 1) => of!(Int8Type),
        (TypeChar::Uint, 8) => of!(UInt64Type),
        (TypeChar::Uint, 4) => of!(UInt32Type),
        (TypeChar::Uint, 2) => of!(UInt16Type),
        (TypeChar::Uint | TypeChar::Bool, 1) => of!(UInt8Type),
        _ => return None,
    })
}

impl Iterator for Reader {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let rows = (self.rows - self.next_row)
            .min((BATCH_BYTES / self.row_bytes).clamp(1, batch_rows(self.columns.len())));
        (rows > 0).then(|| self.read(rows))
    }
}

impl RecordBatchReader for Reader {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}

/// The header states the number of rows, so they wait in a temporary file.
pub(super) struct Writer {
    output: Box<dyn Output>,
    spool: BufWriter<File>,
    description: String,
    rows: usize,
}

impl Writer {
    /// One result makes a vector, and several make a vector of records.
    pub fn new(output: Box<dyn Output>, names: &[String]) -> io::Result<Writer> {
        let escaped = |c: char| {
            if c.is_ascii_alphanumeric() || c == '_' {
                c.into()
            } else {
                format!("\\U{:08x}", u32::from(c))
            }
        };
        let field = |name: &String| {
            format!("('{}', '<f8'), ", name.chars().map(escaped).collect::<String>())
        };
        let description = if names.len() == 1 {
            "'<f8'".to_owned()
        } else {
            format!("[{}]", names.iter().map(field).collect::<String>())
        };
        Ok(Writer {
            output,
            spool: BufWriter::with_capacity(1 << 16, tempfile::tempfile()?),
            description,
            rows: 0,
        })
    }

    pub fn write(&mut self, rows: &RecordBatch) -> io::Result<()> {
        let columns: Vec<&Float64Array> =
            rows.columns().iter().map(|c| c.as_primitive::<Float64Type>()).collect();
        self.rows += rows.num_rows();
        let mut cells = (0..rows.num_rows())
            .flat_map(|row| columns.iter().map(move |column| column.value(row)));
        cells.try_for_each(|cell| self.spool.write_all(&cell.to_le_bytes()))
    }

    pub fn finish(mut self) -> io::Result<Box<dyn Output>> {
        const PREAMBLE: &[u8] = b"\x93NUMPY\x02\x00";
        let header = format!(
            "{{'descr': {}, 'fortran_order': False, 'shape': ({},), }}",
            self.description, self.rows
        );
        // The cells start at a multiple of 64 bytes, after the header's own length and its line end.
        let padded =
            (PREAMBLE.len() + 4 + header.len() + 1).next_multiple_of(64) - PREAMBLE.len() - 4;
        self.output.write_all(PREAMBLE)?;
        self.output.write_all(&(padded as u32).to_le_bytes())?;
        writeln!(self.output, "{header}{}", " ".repeat(padded - 1 - header.len()))?;
        let mut spool = self.spool.into_inner()?;
        spool.rewind()?;
        io::copy(&mut spool, &mut self.output).map(|_| self.output)
    }
}
