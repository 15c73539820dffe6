//! Parquet, Arrow IPC and `.npy`, all by way of Arrow's record batches.

mod npy;
mod read_ahead;
mod sink;
mod source;

pub use sink::ColumnarSink;
pub(crate) use source::ColumnarSource;

/// How many rows are read at a time.
const BATCH_ROWS: usize = 32_768;
