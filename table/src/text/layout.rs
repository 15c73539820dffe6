//! Works out a table's layout from its first lines.
//!
//! 1. What the user has said is taken as it is, and only the rest is detected.
//! 2. Each separator is tried. The best is the one that gives a header with the names that the
//!    program uses, and rows as wide as that header (see `header`).
//! 3. That parts the text into a head and the data. Whatever the guess was, [`Head::account`] then
//!    reads the head just as the data will be read, and gives a message for any line there that
//!    could be a row. So a wrong guess cannot lose rows silently.
//! 4. Below the head, only comments and [`Filler`] are skipped. Any other line is a row or an error.

use std::cmp::Reverse;

use exprc_support::{Diagnostic, Span};

use super::blocks::count_lines;
use super::cell::{self, DecimalMark};
use super::filler::Filler;
use super::header::Reading;
use super::records::{Records, Separator, Shape, Syntax, content};
use super::sample::{Row, Sample};
use super::{TextOptions, decimal};
use crate::error;

/// In order of preference: a rarer character is less likely to recur by chance.
const SEPARATORS: [Separator; 6] = [
    Separator::Byte(b'\t'),
    Separator::Byte(b';'),
    Separator::Byte(b','),
    Separator::Byte(b'|'),
    Separator::Blanks,
    Separator::Gaps,
];

pub struct Layout {
    /// The table's name in messages.
    pub table: String,
    pub syntax: Syntax,
    pub names: Vec<String>,
    /// The cells of the row of units, if there is one.
    pub units: Vec<String>,
    /// Each column's decimal mark, where the user or the first rows tell it.
    pub marks: Vec<Option<DecimalMark>>,
    pub filler: Filler,
    /// The offset of the first row of data.
    pub data_start: usize,
    /// What is doubtful about the head.
    pub warnings: Vec<Diagnostic>,
}

impl Layout {
    pub fn detect(
        table: &str,
        text: &str,
        options: TextOptions,
        variables: &[String],
    ) -> Result<Layout, Diagnostic> {
        let (declared, start) = declared_separator(text);
        let given = options.separator.or(declared);
        let variables = if options.no_header { &[] } else { variables };
        let wanted = variables.iter().map(|variable| options.key(variable)).collect();
        let try_separator = |&separator: &Separator| {
            let sample = Sample::split(text, start, separator, options);
            let reading = sample.with_any_header(&wanted)?;
            let cuts_numbers = options.decimal != Some(DecimalMark::Point)
                && sample.cuts_numbers(text, &reading, options.decimal.is_some());
            let merit = sample.merit(&reading, !cuts_numbers);
            let reading = if options.no_header { sample.without_header()? } else { reading };
            Some((merit, sample, reading))
        };
        let separators = if given.is_some() { given.as_slice() } else { &SEPARATORS };
        let best = separators.iter().filter_map(try_separator).min_by_key(|it| Reverse(it.0));
        let Some((_, sample, reading)) = best else {
            let only_comments = text.trim_start().starts_with('#');
            let fault =
                if only_comments { "has only comments in its first 256 KiB" } else { "is empty" };
            return Err(error(format!("{table} {fault}")));
        };

        let mut head = Head::new(table, text, &sample, &reading);
        if declared.is_some() {
            head.filler.add(&head.cells_of(&text[..start]));
        }
        let data_start = head.account()?;
        let Head { syntax, filler, warnings, .. } = head;
        let width = reading.top.cells.len();
        let names = match reading.header {
            Some(_) => reading.top.cells.iter().map(|name| name.to_string()).collect(),
            None => (1..=width).map(|number| format!("c{number}")).collect(),
        };
        let marks = match options.decimal {
            Some(mark) => vec![Some(mark); width],
            None => decimal::detect(&text[data_start..], syntax, &filler, width),
        };
        let units = reading.units.iter().flat_map(|&at| &sample.rows[at].cells);
        let units = units.map(|cell| cell.to_string()).collect();
        Ok(Layout {
            table: table.into(),
            syntax,
            names,
            units,
            marks,
            filler,
            data_start,
            warnings,
        })
    }
}

/// The separator that a first line `sep=;` declares for Excel, and that line's length.
fn declared_separator(text: &str) -> (Option<Separator>, usize) {
    let line = text.split_inclusive('\n').next().unwrap_or("");
    let declared = line.trim_matches(['"', '\n']).strip_prefix("sep=");
    match declared.and_then(|rest| rest.get(..1)?.parse().ok()) {
        Some(separator) => (Some(separator), line.len()),
        None => (None, 0),
    }
}

/// The lines that a reading puts above the data.
struct Head<'a> {
    table: &'a str,
    text: &'a str,
    sample: &'a Sample<'a>,
    reading: &'a Reading<'a>,
    syntax: Syntax,
    filler: Filler,
    warnings: Vec<Diagnostic>,
}

impl<'a> Head<'a> {
    fn new(table: &'a str, text: &'a str, sample: &'a Sample, reading: &'a Reading) -> Self {
        let is_figures = |cell: &str| cell::is_number(cell) || cell::is_date_or_time(cell);
        let first_cells = || sample.column_from(reading.first_data, 0);
        let figures = first_cells().filter(|cell| is_figures(cell)).count();
        let labels = first_cells().filter(|cell| cell::is_text(cell) && !is_figures(cell)).count();
        let shape = Shape { width: reading.top.cells.len(), starts_with_label: labels >= figures };
        let syntax = Syntax { separator: sample.separator, shape: Some(shape) };
        Self { table, text, sample, reading, syntax, filler: Filler::new(), warnings: Vec::new() }
    }

    /// Decides what becomes of each line, and gives the offset at which the data starts.
    fn account(&mut self) -> Result<usize, Diagnostic> {
        let Reading { header, first_data, doubtful_units, variables_found, .. } = *self.reading;
        let rows = &self.sample.rows[..first_data];
        let is_numeric: Vec<bool> = (0..self.reading.top.cells.len())
            .map(|column| self.sample.is_numeric(first_data, column))
            .collect();
        let mut skipped = Vec::new();
        let mut data_start = match header {
            Some(_) => rows[first_data - 1].range.end,
            None => self.reading.top.range.start,
        };
        for (index, line) in rows.iter().enumerate() {
            let cells = self.cells_of(&self.text[line.range.clone()]);
            let row =
                Row { cells: cells.iter().map(|cell| content(cell)).collect(), ..line.clone() };
            let is_prose = row.is_comment && row.count(cell::is_text) == row.cells.len();
            if cells.is_empty() || (is_prose && Some(index) != header) {
                continue;
            }
            if header.is_some_and(|header| index >= header) {
                if Some(index) == doubtful_units {
                    self.warn(&row, "this row was taken for units, and skipped");
                } else if row.has_number() && variables_found == 0 && !self.sample.options.header {
                    self.warn(&row, "this row was taken for the header; --no-header makes it data");
                }
                if Some(index) == header && self.reading.has_row_names && !row.starts_with_quote {
                    self.warn(
                        &row,
                        "the header is one name short, so the first column was taken for row names",
                    );
                }
                // A header of numbers alone cannot be told from a row.
                if row.count(cell::is_text) > 0 {
                    self.filler.add(&cells);
                }
                continue;
            }
            let mut kinds = row.cells.iter().zip(&is_numeric);
            let is_like_data = row.cells.len() >= is_numeric.len()
                && row.fits(&self.reading.top)
                && kinds.all(|(cell, &is_numeric)| !is_numeric || !cell::is_text(cell));
            let numbers = row.count(cell::is_number);
            if header.is_none() && is_like_data {
                if numbers == 0 {
                    self.warn(&row, "this line may be a title, but was read as data");
                }
                data_start = row.range.start;
                break;
            } else if is_like_data && numbers > 0 && numbers == row.filled() {
                let place = self.place(&row);
                return Err(error(format!("{place}: this row of numbers lies above the header"))
                    .with_help("give the table one header, or start such lines with #"));
            } else if row.starts_with_number()
                || (numbers > 0 && is_like_data)
                || (header.is_none() && numbers * 2 >= row.filled())
            {
                skipped.push(row);
            } else {
                self.filler.add(&cells);
            }
        }
        if let [first, rest @ ..] = &skipped[..] {
            let more =
                if rest.is_empty() { String::new() } else { format!(" with {} more", rest.len()) };
            self.warn(first, &format!("this line could be data, but was skipped as a title{more}"));
        }
        Ok(data_start)
    }

    /// The cells of a record, as the data's rules split it. A comment has none.
    fn cells_of(&self, record: &'a str) -> Vec<&'a str> {
        let mut cells = Vec::new();
        if Records::new(record, self.syntax).next_into(&mut cells).is_err() {
            cells = vec![record.trim_end()];
        }
        cells
    }

    fn place(&self, row: &Row) -> String {
        format!("{}:{}", self.table, count_lines(&self.text[..row.range.start]) + 1)
    }

    fn warn(&mut self, row: &Row, doubt: &str) {
        let message = format!("{}: {doubt}", self.place(row));
        self.warnings.push(Diagnostic::warning(message, Span::NONE));
    }
}
