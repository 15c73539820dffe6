//! Tables as text: CSV, TSV and aligned columns.
//!
//! `blocks` cuts the decoded input between records, `layout` works out from the first block how
//! the table is laid out, and `rows` turns each block into a batch.

mod blocks;
pub(crate) mod cell;
mod decimal;
mod filler;
mod header;
mod layout;
mod records;
mod rows;
mod sample;
mod structural;
pub(crate) mod time;
mod units;
mod writer;

use std::io::Read;
use std::sync::Arc;

use exprc_support::{Diagnostic, Span};

use super::{Decode, Selection, Source};
use blocks::Blocks;
pub use cell::DecimalMark;
use layout::Layout;
use records::Records;
pub use records::Separator;
use rows::RowParser;
#[cfg(feature = "columnar")]
pub(crate) use writer::write_cell;
pub use writer::{TextSink, separator_for};

/// The cells of a row that was kept as text.
#[cfg(feature = "columnar")]
pub(crate) fn split_kept(row: &str, separator: u8) -> Vec<std::borrow::Cow<'_, str>> {
    let mut cells = Vec::new();
    // The row was whole when it was read.
    _ = Records::new(row, records::Syntax::plain(Separator::Byte(separator))).next_into(&mut cells);
    cells.into_iter().map(records::content).collect()
}

/// What the user says about a table's layout. The rest is detected.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct TextOptions {
    /// What separates cells: a character, `tab` or `space` [default: detected]
    #[arg(long, value_name = "CHAR")]
    pub separator: Option<Separator>,
    /// The decimal mark of the table's numbers [default: detected]
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<DecimalMark>,
    /// Take the first row as data, and call the columns c1, c2...
    #[arg(long)]
    pub no_header: bool,
    /// Take the first row as the header, even if it holds numbers
    #[arg(long, conflicts_with = "no_header")]
    pub header: bool,
    /// Whether the user says that the head holds units.
    #[arg(skip)]
    pub units: bool,
}

/// A text table being read.
pub struct TextSource {
    blocks: Blocks,
    layout: Arc<Layout>,
    parser: Option<Arc<RowParser>>,
    /// The number of the last line so far, if it starts like a row of totals.
    totals_line: Option<usize>,
}

impl TextSource {
    /// Reads the start of a table. The `variables` that a program needs help to find its header.
    pub fn open(
        name: &str,
        reader: Box<dyn Read + Send>,
        options: TextOptions,
        variables: &[String],
    ) -> Result<Self, Diagnostic> {
        let mut blocks = Blocks::new(name, reader);
        let layout = Layout::detect(name, blocks.sample()?, options, variables)?;
        blocks.skip(layout.data_start);
        Ok(Self { blocks, layout: Arc::new(layout), parser: None, totals_line: None })
    }

    fn note_totals(&mut self, block: &str, first_line: usize) {
        let block = block.trim_end();
        let last_line = block.rsplit('\n').next().unwrap_or("");
        let mut cells = Vec::new();
        let _ = Records::new(last_line, self.layout.syntax).next_into(&mut cells);
        let label = cells.first().map(|cell| records::content(cell).trim().to_lowercase());
        if let Some(label) = label {
            let is_total =
                matches!(label.trim_end_matches(':'), "total" | "totals" | "grand total");
            self.totals_line = is_total.then(|| first_line + blocks::count_lines(block));
        }
    }
}

impl Source for TextSource {
    fn names(&self) -> &[String] {
        &self.layout.names
    }

    fn decimal_mark(&self, column: usize) -> Option<DecimalMark> {
        self.layout.marks[column]
    }

    fn unit(&self, column: usize) -> Option<&str> {
        self.layout.units.get(column).map(|cell| units::unbracketed(cell))
    }

    fn select(&mut self, selection: Selection) {
        self.parser = Some(Arc::new(RowParser::new(self.layout.clone(), selection)));
    }

    fn next_batch(&mut self) -> Result<Option<Decode>, Diagnostic> {
        let parser = self.parser.clone().expect("columns are selected before rows are read");
        let Some((block, line)) = self.blocks.next(self.layout.syntax, parser.max_rows())? else {
            return Ok(None);
        };
        self.note_totals(&block, line);
        Ok(Some(Box::new(move |batch| parser.parse(&block, line, batch))))
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        let mut warnings = self.layout.warnings.clone();
        if let Some(line) = self.totals_line {
            let table = &self.layout.table;
            let message =
                format!("{table}:{line}: the last row looks like totals, and was read as data");
            warnings.push(Diagnostic::warning(message, Span::NONE));
        }
        warnings
    }
}
