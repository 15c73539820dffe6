//! Works out a table's separator, header and decimal marks from its first lines.
//!
//! Each separator is tried. The best is the one that gives a header with the names that the program
//! uses, and rows as wide as that header.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use exprc_support::Diagnostic;

use super::TextOptions;
use super::cell::{self, DecimalMark};
use super::records::{Records, Separator, content};
use crate::{columns::folded, error};

/// In order of preference: a rarer character is less likely to recur by chance.
const SEPARATORS: [Separator; 6] = [
    Separator::Byte(b'\t'),
    Separator::Byte(b';'),
    Separator::Byte(b','),
    Separator::Byte(b'|'),
    Separator::Blanks,
    Separator::Gaps,
];
/// How many rows are looked at to choose the separator and the header.
const SAMPLE_ROWS: usize = 200;

pub struct Layout {
    /// The table's name in messages.
    pub table: String,
    pub separator: Separator,
    pub names: Vec<String>,
    /// Each column's decimal mark, where the user or the first rows tell it.
    pub marks: Vec<Option<DecimalMark>>,
    /// The offset of the first row of data.
    pub data_start: usize,
}

impl Layout {
    pub fn detect(
        table: &str,
        sample: &str,
        options: TextOptions,
        variables: &[String],
    ) -> Result<Layout, Diagnostic> {
        let (declared, start) = declared_separator(sample);
        let given = options.separator.or(declared);
        let wanted = variables.iter().map(|variable| folded(variable)).collect();
        let best = (if given.is_some() { given.as_slice() } else { &SEPARATORS })
            .iter()
            .filter_map(|&separator| {
                let rows = Rows::split(&sample[start..], separator, SAMPLE_ROWS);
                rows.best_reading(&wanted, !options.no_header)
            })
            .min_by_key(|reading| Reverse(reading.merit));
        let Some(Reading { separator, names, data_start, .. }) = best else {
            let only_comments = sample.trim_start().starts_with('#');
            let fault =
                if only_comments { "has only comments in its first 256 KiB" } else { "is empty" };
            return Err(error(format!("{table} {fault}")));
        };
        let data_start = start + data_start;
        let marks = match options.decimal {
            Some(mark) => vec![Some(mark); names.len()],
            None => Rows::split(&sample[data_start..], separator, usize::MAX).marks(names.len()),
        };
        Ok(Layout { table: table.into(), separator, names, marks, data_start })
    }
}

/// The separator that a first line `sep=;` declares for Excel, and that line's length.
fn declared_separator(sample: &str) -> (Option<Separator>, usize) {
    let line = sample.split_inclusive('\n').next().unwrap_or("");
    let declared = line.trim_matches(['"', '\n']).strip_prefix("sep=");
    match declared.and_then(|rest| rest.get(..1)?.parse().ok()) {
        Some(separator) => (Some(separator), line.len()),
        None => (None, 0),
    }
}

/// One way to read the table.
struct Reading {
    separator: Separator,
    names: Vec<String>,
    data_start: usize,
    merit: Merit,
}

/// What speaks for a reading, the weightiest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    variables_found: usize,
    most_rows_fit: bool,
    several_columns: bool,
    all_rows_fit: bool,
    all_numbers: bool,
}

/// A record that is not blank.
struct Row<'a> {
    cells: Vec<Cow<'a, str>>,
    start: usize,
    /// Whether it starts with `#`. Its cells are those after that mark.
    is_comment: bool,
}

impl Row<'_> {
    fn has_number(&self) -> bool {
        self.cells.iter().any(|cell| cell::is_number(cell))
    }

    /// Whether it is as wide as `header`, but for empty cells at the end of either.
    fn fits(&self, header: &Row) -> bool {
        let (narrow, wide) =
            if self.cells.len() < header.cells.len() { (self, header) } else { (header, self) };
        wide.cells[narrow.cells.len()..].iter().all(|cell| cell.trim().is_empty())
    }

    /// Whether it is a line drawn under a header.
    fn is_rule(&self) -> bool {
        self.cells.iter().all(|cell| cell.chars().all(|c| "-=:+ ".contains(c)))
            && self.cells.iter().any(|cell| cell.contains("--") || cell.contains("=="))
    }
}

/// The first rows, as one separator splits them.
struct Rows<'a> {
    separator: Separator,
    rows: Vec<Row<'a>>,
    end: usize,
}

impl<'a> Rows<'a> {
    fn split(sample: &'a str, separator: Separator, most: usize) -> Self {
        let (mut rows, mut cells, mut start, mut count) = (Vec::new(), Vec::new(), 0, 0);
        while start < sample.len() && count < most {
            let rest = &sample[start..];
            let line = rest.split_inclusive('\n').next().unwrap_or(rest);
            let comment = line.trim_start_matches(' ').strip_prefix('#');
            let comment = comment.filter(|text| !matches!(separator, Separator::Byte(byte) if text.as_bytes().first() == Some(&byte)));
            let mut records = Records::new(comment.unwrap_or(rest), separator);
            let whole = records.next_into(&mut cells).is_ok();
            if !whole {
                cells = vec![line.trim_end()];
            }
            let cells: Vec<_> = cells.iter().map(|cell| content(cell)).collect();
            if cells.iter().any(|cell| !cell.trim().is_empty()) {
                rows.push(Row { cells, start, is_comment: comment.is_some() });
                count += usize::from(comment.is_none());
            }
            start += if whole && comment.is_none() { records.position() } else { line.len() };
        }
        Self { separator, rows, end: start.min(sample.len()) }
    }

    fn best_reading(&self, wanted: &HashSet<String>, may_have_header: bool) -> Option<Reading> {
        let first = self.first_full_row()?;
        if !may_have_header {
            return Some(self.reading(first, false, 0));
        }
        let named = (0..self.rows.len()).filter_map(|index| self.named_header(index, wanted));
        let named = named.min_by_key(|reading| Reverse(reading.merit));
        named.or_else(|| Some(self.reading(first, self.looks_like_header(first), 0)))
    }

    /// The reading with row `index` as the header, if that row names variables of the program.
    fn named_header(&self, index: usize, wanted: &HashSet<String>) -> Option<Reading> {
        let (row, next) = (&self.rows[index], self.rows.get(index + 1));
        if row.is_comment && next.is_some_and(|next| next.is_comment || !next.has_number()) {
            return None;
        }
        let names = row.cells.iter().map(|cell| folded(cell));
        let found = names.filter(|name| wanted.contains(name)).collect::<HashSet<_>>().len();
        let follows_data =
            || self.rows[..index].iter().any(|above| above.fits(row) && above.has_number());
        if found == 0 || (row.has_number() && follows_data()) {
            return None;
        }
        let reading = self.reading(index, true, found);
        // Prose names variables too.
        let may_be_prose = row.is_comment || !matches!(self.separator, Separator::Byte(_));
        (!may_be_prose || reading.merit.most_rows_fit).then_some(reading)
    }

    /// The first row that is not a title: it has the usual width, or starts with a number.
    fn first_full_row(&self) -> Option<usize> {
        let rows = || self.rows.iter().enumerate().filter(|(_, row)| !row.is_comment);
        let mut counts = HashMap::new();
        rows().for_each(|(_, row)| *counts.entry(row.cells.len()).or_insert(0) += 1);
        let (_, usual) = rows().max_by_key(|(_, row)| counts[&row.cells.len()])?;
        let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.trim().is_empty()).count();
        let is_full =
            |row: &Row| row.fits(usual) && (filled(row) * 2 > filled(usual) || row.has_number());
        rows()
            .find(|(_, row)| is_full(row) || cell::is_number(&row.cells[0]))
            .map(|(index, _)| index)
    }

    /// Whether row `index` has no numbers, or has text above a number.
    fn looks_like_header(&self, index: usize) -> bool {
        let row = &self.rows[index];
        let is_text = |cell: &str| !cell::is_missing(cell) && !cell::is_number(cell);
        if !row.has_number() {
            return row.cells.iter().any(|cell| is_text(cell));
        }
        let numbers_below = |column: usize| {
            let mut below =
                self.data_from(index + 1).filter_map(|row| row.cells.get(column)).peekable();
            below.peek().is_some() && below.all(|cell| cell::is_number(cell))
        };
        // One bad cell among numbers is likelier to be bad data, which must not vanish as a header.
        let texts = || (0..row.cells.len()).filter(|&column| is_text(&row.cells[column]));
        texts().count() * 2 > row.cells.len() && texts().any(numbers_below)
    }

    fn data_from(&self, index: usize) -> impl Iterator<Item = &Row<'a>> {
        self.rows.iter().skip(index).filter(|row| !row.is_comment)
    }

    fn reading(&self, index: usize, is_header: bool, variables_found: usize) -> Reading {
        let top = &self.rows[index];
        let is_ruled = is_header && self.rows.get(index + 1).is_some_and(Row::is_rule);
        let first_data = index + usize::from(is_header) + usize::from(is_ruled);
        let data = || self.data_from(first_data);
        let (fitting, all) = (data().filter(|row| row.fits(top)).count(), data().count());
        let merit = Merit {
            variables_found,
            most_rows_fit: fitting * 2 >= all,
            several_columns: top.cells.len() > 1,
            all_rows_fit: fitting == all,
            all_numbers: data().all(|row| row.cells.iter().all(|cell| cell::is_number(cell))),
        };
        let names = match is_header {
            true => top.cells.iter().map(|cell| cell.to_string()).collect(),
            false => (1..=top.cells.len()).map(|number| format!("c{number}")).collect(),
        };
        let data_start = self.rows.get(first_data).map_or(self.end, |row| row.start);
        Reading { separator: self.separator, names, data_start, merit }
    }

    /// Each column's first evident decimal mark; failing that, the one that the others agree on.
    fn marks(&self, width: usize) -> Vec<Option<DecimalMark>> {
        let cells =
            |column| self.data_from(0).filter_map(move |row| row.cells.get::<usize>(column));
        let own: Vec<_> = (0..width)
            .map(|column| cells(column).find_map(|cell| cell::evident_mark(cell)))
            .collect();
        let first = own.iter().flatten().next().copied();
        let common = first.filter(|&first| own.iter().flatten().all(|&mark| mark == first));
        // Where commas separate cells, one quoted `1,5` must not turn every `1.234` into thousands.
        let commas_separate = self.separator == Separator::Byte(b',');
        let has_points = |column| cells(column).any(|cell| cell.contains('.'));
        let fallback = |column| match common {
            Some(DecimalMark::Comma) if commas_separate && has_points(column) => {
                Some(DecimalMark::Point)
            }
            None if has_points(column) => Some(DecimalMark::Point),
            common => common,
        };
        (0..width).map(|column| own[column].or_else(|| fallback(column))).collect()
    }
}
