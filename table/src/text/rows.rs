//! Turns a block of records into a batch of columns.

use std::sync::Arc;

use exprc_support::Diagnostic;

use super::blocks::count_lines;
use super::cell::{self, BadCell};
use super::layout::Layout;
use super::records::{OpenQuote, Records, Separator, content, is_empty};
use super::writer::write_cell;
use crate::{Batch, Keep, KeptRows, Selection, error, quoted};

pub struct RowParser {
    layout: Arc<Layout>,
    selection: Selection,
}

/// What is wrong with a row.
enum BadRow {
    OpenQuote,
    Width(usize),
    Cell { column: usize, cause: BadCell },
}

impl RowParser {
    pub fn new(layout: Arc<Layout>, selection: Selection) -> Self {
        Self { layout, selection }
    }

    pub fn selected_count(&self) -> usize {
        self.selection.columns.len()
    }

    /// Fills `batch` from `block`, which starts at line `first_line`.
    pub fn parse(
        &self,
        block: &str,
        first_line: usize,
        batch: &mut Batch,
    ) -> Result<(), Diagnostic> {
        batch.reset(self.selection.columns.len());
        let mut records = Records::new(block, self.layout.separator);
        let mut cells = Vec::new();
        while !records.at_end() {
            let start = records.position();
            let outcome = match records.next_into(&mut cells) {
                Ok(()) => self.add_row(&mut cells, batch),
                Err(OpenQuote) => Err(BadRow::OpenQuote),
            };
            if let Err(fault) = outcome {
                return Err(self.explain(fault, &cells, first_line + count_lines(&block[..start])));
            }
        }
        Ok(())
    }

    #[inline]
    fn add_row(&self, cells: &mut Vec<&str>, batch: &mut Batch) -> Result<(), BadRow> {
        let first_byte = cells.first().and_then(|cell| cell.bytes().next());
        let is_plain = first_byte.is_some_and(|byte| byte > b'#' && byte.is_ascii());
        if !is_plain && self.is_filler(cells) {
            return Ok(());
        }
        if cells.len() != self.layout.names.len() {
            self.fit(cells)?;
        }
        for (&column, values) in self.selection.columns.iter().zip(&mut batch.columns) {
            let (cell, mark) = (cells[column], self.layout.marks[column]);
            values.push(match cell::plain_value(cell, mark) {
                Some(value) => value,
                None => cell::value(&content(cell), mark)
                    .map_err(|cause| BadRow::Cell { column, cause })?,
            });
        }
        if let Keep::Text(separator) = self.selection.keep {
            self.keep(cells, separator, &mut batch.kept);
        }
        batch.rows += 1;
        Ok(())
    }

    /// Whether a record is blank or a comment.
    fn is_filler(&self, cells: &[&str]) -> bool {
        let width = self.layout.names.len();
        match cells.first().and_then(|cell| cell.trim_start().strip_prefix('#')) {
            // `#ff0000` and `#N/A` are cells.
            Some(rest) => {
                let is_aligned = !matches!(self.layout.separator, Separator::Byte(_));
                cells.len() != width || rest.starts_with(' ') || (is_aligned && rest.is_empty())
            }
            // This is how the only cell of a row is written when it is empty.
            None if width == 1 && cells == ["\"\""] => false,
            None => cells.iter().all(|cell| is_empty(cell)),
        }
    }

    /// Gives a row the table's width, if it differs only by stray separators at a line's end.
    fn fit(&self, cells: &mut Vec<&str>) -> Result<(), BadRow> {
        let names = &self.layout.names;
        let extra_is_empty = cells.iter().skip(names.len()).all(|cell| is_empty(cell));
        if !extra_is_empty || !names.iter().skip(cells.len()).all(|name| name.trim().is_empty()) {
            return Err(BadRow::Width(cells.len()));
        }
        cells.resize(names.len(), "");
        Ok(())
    }

    fn keep(&self, cells: &[&str], separator: u8, kept: &mut KeptRows) {
        for cell in cells {
            if self.layout.separator == Separator::Byte(separator) {
                kept.text.extend_from_slice(cell.as_bytes());
            } else {
                write_cell(&mut kept.text, &content(cell), separator);
            }
            kept.text.push(separator);
        }
        kept.text.pop();
        kept.ends.push(kept.text.len());
    }

    #[cold]
    fn explain(&self, fault: BadRow, cells: &[&str], line: usize) -> Diagnostic {
        let Layout { table, names, .. } = &*self.layout;
        let place = |column: usize| {
            let name = names.get(column).map(|name| format!(" ({})", quoted(name.trim())));
            format!("{table}: row {line}, column {}{}", column + 1, name.unwrap_or_default())
        };
        match fault {
            BadRow::OpenQuote => {
                error(format!("{}: the quote is never closed", place(cells.len())))
            }
            BadRow::Width(found) => {
                let (wanted, plural) = (names.len(), if found == 1 { "" } else { "s" });
                error(format!(
                    "{table}: row {line} has {found} cell{plural}, but the table has {wanted}"
                ))
                .with_help(
                    "a cell that holds the separator needs quotes; an absent one is empty or NA",
                )
            }
            BadRow::Cell { column, cause } => {
                let choose =
                    "say which mark is the decimal one: --decimal point or --decimal comma";
                let (problem, help) = match cause {
                    BadCell::NotANumber => {
                        ("is not a number", "a missing value is an empty cell or NA")
                    }
                    BadCell::Ambiguous => {
                        ("has either a decimal comma or a thousands comma", choose)
                    }
                    BadCell::OtherMark => ("does not have the table's decimal mark", choose),
                };
                let text = quoted(content(cells[column]).trim());
                error(format!("{}: {text} {problem}", place(column))).with_help(help)
            }
        }
    }
}
