//! Parquet, Arrow IPC and `.npy`, all by way of Arrow's record batches.

mod filter;
mod npy;
mod open;
mod pages;
mod read_ahead;
mod sink;
mod source;

pub(crate) use filter::filter;
pub use sink::ColumnarSink;
pub(crate) use source::ColumnarSource;

/// The most rows that are read at a time.
const BATCH_ROWS: usize = 32_768;
/// The key, in a field's metadata, of the decimal mark of numbers that were kept as text.
const DECIMAL_KEY: &str = "exprc:decimal";

/// How many rows of this many columns are read at a time.
fn batch_rows(columns: usize) -> usize {
    const BATCH_CELLS: usize = 1 << 20;
    (BATCH_CELLS / columns.max(1)).clamp(256, BATCH_ROWS)
}
