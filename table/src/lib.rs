//! Tables as streams of column batches. A file format is a [`Source`] and a [`Sink`].
//!
//! This crate is internal to exprc, and any release may change it.

mod cells;
mod chain;
#[cfg(feature = "columnar")]
pub mod columnar;
mod columns;
mod compression;
mod format;
mod grid;
mod input;
mod null;
mod progress;
mod table;
pub mod text;

use std::io;

use exprc_support::{Diagnostic, Span};

pub use cells::Cells;
pub use columns::{find_column, split_unit, unknown_column};
pub use compression::Compression;
pub use format::Binary;
pub use grid::Range;
pub use input::Input;
pub use null::{NULL, carry_nulls, is_null};
pub use table::Table;

/// Some consecutive rows of a table.
#[derive(Default)]
pub struct Batch {
    /// How many there are.
    pub rows: usize,
    /// The selected columns, in the order of their selection. If that is `typed`, some may be
    /// empty here, and [`Batch::cells`] gives them all.
    pub columns: Vec<Vec<f64>>,
    /// Those that were left as the file's reader gave them.
    #[cfg(feature = "columnar")]
    typed: Vec<Option<arrow_array::ArrayRef>>,
    /// All of each row's cells as they were, if they were asked for.
    pub kept: KeptRows,
}

/// Rows as delimited text without line ends, or else as typed columns.
#[derive(Default)]
pub struct KeptRows {
    text: Vec<u8>,
    ends: Vec<usize>,
    #[cfg(feature = "columnar")]
    columns: Option<arrow_array::RecordBatch>,
}

/// What to read of each row.
#[derive(Clone)]
pub struct Selection {
    /// The positions of the columns to read as numbers.
    pub columns: Vec<usize>,
    /// What to keep beside them.
    pub keep: Keep,
    /// The columns to keep, if not all in their own order. None is an empty cell.
    pub kept_order: Option<Vec<Option<usize>>>,
    /// How many numbers will be computed from each row.
    pub result_count: usize,
    /// Whether columns may come as any [`Cells`], and not only as doubles.
    pub typed: bool,
    /// One of the `columns` that holds dates, which are read as seconds since 1970.
    pub times: Option<usize>,
}

impl Selection {
    /// Just these columns, for a reader that computes nothing from them.
    pub fn of(columns: Vec<usize>) -> Self {
        Self {
            columns,
            keep: Keep::Nothing,
            kept_order: None,
            result_count: 0,
            typed: false,
            times: None,
        }
    }

    /// The most rows in a batch. Its memory goes with its cells, the results included.
    fn max_rows(&self) -> usize {
        const BATCH_CELLS: usize = 256 * 1024;
        (BATCH_CELLS / (self.columns.len() + self.result_count).max(1)).max(16)
    }
}

/// Whether to keep all of each row's cells too, and in which form.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keep {
    /// No cells.
    Nothing,
    /// With this separator.
    Text(u8),
    /// Only for a source with a schema.
    #[cfg(feature = "columnar")]
    Columns,
}

/// Fills a batch from input that is already in memory. Several may run at once.
pub type Decode = Box<dyn FnOnce(&mut Batch) -> Result<(), Diagnostic> + Send>;

/// A table being read.
pub trait Source: Send {
    /// The columns' names.
    fn names(&self) -> &[String];

    /// The types of the columns, unless the table is text.
    #[cfg(feature = "columnar")]
    fn schema(&self) -> Option<arrow_schema::SchemaRef> {
        None
    }

    /// The decimal mark of a column of text, if it is known.
    fn decimal_mark(&self, _column: usize) -> Option<text::DecimalMark> {
        None
    }

    /// A column's cell in the row of units under the header, without brackets round it.
    fn unit(&self, _column: usize) -> Option<&str> {
        None
    }

    /// Says what to read, before the first batch.
    fn select(&mut self, selection: Selection);

    /// Allows a thread that reads ahead, before the first batch.
    fn allow_thread(&mut self) {}

    /// Fetches the next rows, and leaves the costly part to the caller's thread.
    fn next_batch(&mut self) -> Result<Option<Decode>, Diagnostic>;

    /// What looked wrong about the table, once all of it has been read.
    fn warnings(&self) -> Vec<Diagnostic> {
        Vec::new()
    }
}

/// A table being written.
pub trait Sink: Sync {
    /// A batch that is ready to be written.
    type Encoded: Default + Send;

    /// Prepares rows of `kept` cells and `results`. Several may run at once.
    fn encode(&self, kept: &KeptRows, results: &[Vec<f64>], encoded: &mut Self::Encoded);

    /// Whether it tells missing results from NaN.
    fn has_nulls(&self) -> bool {
        true
    }

    /// Writes the next batch.
    fn write(&self, encoded: &mut Self::Encoded) -> io::Result<()>;

    /// Ends the table.
    fn finish(self) -> io::Result<()>;
}

impl Batch {
    /// Drops the rows that are not `chosen`. The selection must not have been `typed`.
    pub fn retain(&mut self, chosen: &[bool]) -> Result<(), Diagnostic> {
        self.rows = chosen.iter().filter(|&&is_chosen| is_chosen).count();
        for column in &mut self.columns {
            // With no branch, since a test's results may be unpredictable.
            let mut next = 0;
            for (row, &is_chosen) in chosen.iter().enumerate() {
                column[next] = column[row];
                next += usize::from(is_chosen);
            }
            column.truncate(next);
        }
        self.kept.retain(chosen)
    }

    fn reset(&mut self, columns: usize) {
        self.rows = 0;
        self.columns.resize_with(columns, Vec::new);
        for column in &mut self.columns {
            column.clear();
        }
        #[cfg(feature = "columnar")]
        self.typed.clear();
        self.kept.text.clear();
        self.kept.ends.clear();
    }
}

impl KeptRows {
    /// Ends a row of cells that each have a separator after them.
    fn end_row(&mut self) {
        self.text.pop();
        self.ends.push(self.text.len());
    }

    fn retain(&mut self, chosen: &[bool]) -> Result<(), Diagnostic> {
        let mut start = 0;
        let mut length = 0;
        let mut chosen_rows = chosen.iter();
        self.ends.retain_mut(|end| {
            let row = std::mem::replace(&mut start, *end)..*end;
            let is_chosen = chosen_rows.next() == Some(&true);
            if is_chosen {
                *end = length + row.len();
                self.text.copy_within(row, std::mem::replace(&mut length, *end));
            }
            is_chosen
        });
        #[cfg(feature = "columnar")]
        if let Some(rows) = &mut self.columns {
            *rows = columnar::filter(rows, chosen)
                .map_err(|cause| error(format!("cannot choose rows: {cause}")))?;
        }
        Ok(())
    }

    fn row(&self, index: usize) -> Option<&[u8]> {
        let end = *self.ends.get(index)?;
        Some(&self.text[index.checked_sub(1).map_or(0, |previous| self.ends[previous])..end])
    }
}

fn error(message: String) -> Diagnostic {
    Diagnostic::error(message, Span::NONE)
}

/// Text from a table, made safe and short enough for a message.
fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let visible = |c: char| if c.is_control() { c.escape_debug().to_string() } else { c.into() };
    let shown: String = text.chars().take(LONGEST).map(visible).collect();
    format!("`{shown}{}`", if text.chars().count() > LONGEST { "..." } else { "" })
}
