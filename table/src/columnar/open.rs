//! Opens a reader for each columnar format.

use std::error::Error;
use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::sync::Arc;

use arrow_array::RecordBatchReader;
use arrow_ipc::reader::{FileReader, StreamReader};
use exprc_ir::{Limit, Limits};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use parquet::file::metadata::{FileMetaData, ParquetMetaData, ParquetMetaDataReader};

use super::pages::BoundedPages;
use super::{batch_rows, npy};
use crate::Binary;

pub type Opened<T> = Result<T, Box<dyn Error>>;

/// A reader, and the number of rows if the file states it.
type Reader = (Box<dyn RecordBatchReader + Send>, Option<usize>);

/// Reads `columns`, or all. Those of a `.npy` are doubles, as `--keep` writes them, unless they may
/// be `narrow`.
pub fn reader(
    file: &File,
    format: Binary,
    columns: Option<Vec<usize>>,
    narrow: bool,
    limits: Limits,
) -> Opened<Reader> {
    let mut file = file.try_clone()?;
    file.rewind()?;
    Ok(match format {
        Binary::Parquet => parquet(file, columns, limits)?,
        Binary::ArrowFile => (Box::new(FileReader::try_new(BufReader::new(file), columns)?), None),
        Binary::ArrowStream => {
            check_byte_order(&mut file)?;
            (Box::new(StreamReader::try_new(BufReader::new(file), columns)?), None)
        }
        Binary::Npy => {
            let reader = npy::Reader::new(file, columns, narrow)?;
            let rows = reader.rows;
            (Box::new(reader), Some(rows))
        }
    })
}

fn parquet(file: File, columns: Option<Vec<usize>>, limits: Limits) -> Opened<Reader> {
    let metadata = with_counted_rows(ParquetMetaDataReader::new().parse_and_finish(&file)?);
    let rows = metadata.file_metadata().num_rows().try_into().ok();
    let schema = metadata.file_metadata().schema_descr();
    let batch_size = batch_rows(columns.as_ref().map_or(1, Vec::len));
    let mask = match columns {
        Some(columns) => {
            let mask = ProjectionMask::roots(schema, columns);
            let read = (0..schema.num_columns()).filter(|&leaf| mask.leaf_included(leaf));
            // Even a missing cell takes up the width that the footer states.
            let widths = read.map(|leaf| schema.column(leaf).type_length().max(0) as u64);
            let bytes = widths.sum::<u64>().saturating_mul(batch_size as u64);
            limits
                .check(Limit::Memory, bytes)
                .map_err(|why| format!("its cells are too wide: {why}"))?;
            mask
        }
        None => ProjectionMask::all(),
    };
    let pages = BoundedPages::new(file, &metadata, limits);
    let metadata = ArrowReaderMetadata::try_new(Arc::new(metadata), Default::default())?;
    let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(pages, metadata);
    Ok((Box::new(builder.with_batch_size(batch_size).with_projection(mask).build()?), rows))
}

/// Some writers leave the footer's number of rows at 0, and the reader would then give none.
fn with_counted_rows(metadata: ParquetMetaData) -> ParquetMetaData {
    let groups = metadata.row_groups();
    let rows = groups.iter().map(|group| group.num_rows()).fold(0, i64::saturating_add);
    let stated = metadata.file_metadata();
    if stated.num_rows() == rows {
        return metadata;
    }
    let counted = FileMetaData::new(
        stated.version(),
        rows,
        stated.created_by().map(str::to_owned),
        stated.key_value_metadata().cloned(),
        stated.schema_descr_ptr(),
        stated.column_orders().cloned(),
    );
    ParquetMetaData::new(counted, groups.to_vec())
}

/// The reader of files checks this, but that of streams would take the bytes as they come.
fn check_byte_order(stream: &mut File) -> Opened<()> {
    let mut prefix = [[0; 4]; 2];
    stream.read_exact(prefix.as_flattened_mut())?;
    let mut message = Vec::new();
    stream.take(u32::from_le_bytes(prefix[1]).into()).read_to_end(&mut message)?;
    stream.rewind()?;
    let schema = arrow_ipc::root_as_message(&message).ok().and_then(|it| it.header_as_schema());
    if schema.is_some_and(|schema| !schema.endianness().equals_to_target_endianness()) {
        return Err("it is a big-endian Arrow stream".into());
    }
    Ok(())
}
