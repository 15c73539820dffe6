//! Turns a block of records into a batch of columns.

use std::sync::Arc;

use exprc_support::Diagnostic;

use super::blocks::count_lines;
use super::cell::{self, BadCell};
use super::layout::Layout;
use super::records::{OpenQuote, Records, Separator, content, is_empty};
use super::time;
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

    pub fn max_rows(&self) -> usize {
        self.selection.max_rows()
    }

    /// Fills `batch` from `block`, which starts at line `first_line`.
    pub fn parse(
        &self,
        block: &str,
        first_line: usize,
        batch: &mut Batch,
    ) -> Result<(), Diagnostic> {
        batch.reset(self.selection.columns.len());
        let mut records = Records::new(block, self.layout.syntax);
        let mut cells = Vec::new();
        while !records.at_end() {
            let start = records.position();
            let outcome = match records.next_into(&mut cells) {
                Ok(()) => self.add_row(
                    &block.as_bytes()[start..records.position().min(block.len())],
                    &mut cells,
                    batch,
                ),
                Err(OpenQuote) => Err(BadRow::OpenQuote),
            };
            if let Err(fault) = outcome {
                return Err(self.explain(fault, &cells, first_line + count_lines(&block[..start])));
            }
        }
        Ok(())
    }

    #[inline]
    fn add_row(
        &self,
        record: &[u8],
        cells: &mut Vec<&str>,
        batch: &mut Batch,
    ) -> Result<(), BadRow> {
        if self.layout.filler.includes(cells) {
            return Ok(());
        }
        let is_whole = cells.len() == self.layout.names.len();
        if !is_whole {
            self.fit(cells)?;
        }
        for (&column, values) in self.selection.columns.iter().zip(&mut batch.columns) {
            let cell = cells[column];
            let mark = self.layout.marks[column];
            let bad = |cause| BadRow::Cell { column, cause };
            values.push(match cell::plain_value(cell, mark) {
                _ if self.selection.times == Some(column) => {
                    time::value(&content(cell)).map_err(bad)?
                }
                Some(value) => value,
                None => cell::value(&content(cell), mark).map_err(bad)?,
            });
        }
        if let Keep::Text(separator) = self.selection.keep {
            match &self.selection.kept_order {
                None if is_whole && self.layout.syntax.separator == Separator::Byte(separator) => {
                    // Its line end stands where a last separator would.
                    batch.kept.text.extend_from_slice(record);
                    batch.kept.end_row();
                }
                None => self.keep(cells.iter().copied(), separator, &mut batch.kept),
                Some(order) => {
                    let cells = order.iter().map(|place| place.map_or("", |at| cells[at]));
                    self.keep(cells, separator, &mut batch.kept);
                }
            }
        }
        batch.rows += 1;
        Ok(())
    }

    /// Gives a row the table's width, if it differs only by stray separators or a last comment.
    fn fit(&self, cells: &mut Vec<&str>) -> Result<(), BadRow> {
        let names = &self.layout.names;
        let extra_is_empty = cells.iter().skip(names.len()).all(|cell| is_empty(cell))
            || cells[names.len()].trim_start().starts_with("# ");
        if !extra_is_empty || !names.iter().skip(cells.len()).all(|name| name.trim().is_empty()) {
            return Err(BadRow::Width(cells.len()));
        }
        cells.resize(names.len(), "");
        Ok(())
    }

    fn keep<'a>(&self, cells: impl Iterator<Item = &'a str>, separator: u8, kept: &mut KeptRows) {
        let is_same_layout = self.layout.syntax.separator == Separator::Byte(separator)
            && self.selection.kept_order.is_none();
        for (column, cell) in cells.enumerate() {
            if is_same_layout {
                kept.text.extend_from_slice(cell.as_bytes());
            } else {
                write_cell(&mut kept.text, &content(cell), separator, column == 0);
            }
            kept.text.push(separator);
        }
        kept.end_row();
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
                let wanted = names.len();
                let plural = if found == 1 { "" } else { "s" };
                error(format!(
                    "{table}: row {line} has {found} cell{plural}, but the table has {wanted}"
                ))
                .with_help(
                    "a cell that holds the separator needs quotes; an absent one is empty or NA",
                )
            }
            BadRow::Cell { column, cause } => {
                cause.explain(&place(column), &content(cells[column]))
            }
        }
    }
}
