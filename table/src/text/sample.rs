//! The first rows of a table, as one separator splits them, before anything else is known.

use std::borrow::Cow;
use std::ops::Range;

use super::records::{Records, Separator, Syntax, content};
use super::{TextOptions, cell};

/// How many rows are looked at to choose the separator and the header.
const SAMPLE_ROWS: usize = 200;
/// Any comment may be the header. Of very many, only so many are tried at each end.
const END_COMMENTS: usize = 200;

/// A record that is not blank.
#[derive(Clone)]
pub struct Row<'a> {
    pub cells: Vec<Cow<'a, str>>,
    /// Where it lies in the text.
    pub range: Range<usize>,
    /// Whether it starts with a comment's mark. Its cells are those after that mark.
    pub is_comment: bool,
    pub starts_with_quote: bool,
}

impl Row<'_> {
    pub fn count(&self, is_counted: fn(&str) -> bool) -> usize {
        self.cells.iter().filter(|cell| is_counted(cell)).count()
    }

    pub fn has_number(&self) -> bool {
        self.cells.iter().any(|cell| cell::is_number(cell))
    }

    pub fn starts_with_number(&self) -> bool {
        self.cells.first().is_some_and(|cell| cell::is_number(cell))
    }

    /// How many of its cells are not empty.
    pub fn filled(&self) -> usize {
        self.count(|cell| !cell.trim().is_empty())
    }

    /// Whether it is as wide as `other`, but for empty cells at the end of either.
    pub fn fits(&self, other: &Row) -> bool {
        let common = self.cells.len().min(other.cells.len());
        let mut extra = self.cells[common..].iter().chain(&other.cells[common..]);
        extra.all(|cell| cell.trim().is_empty())
    }

    /// Whether it is a line drawn under a header.
    pub fn is_rule(&self) -> bool {
        self.cells.iter().all(|cell| cell.chars().all(|c| "-=:+ ".contains(c)))
            && self.cells.iter().any(|cell| cell.contains("--") || cell.contains("=="))
    }
}

pub struct Sample<'a> {
    pub separator: Separator,
    pub options: TextOptions,
    pub rows: Vec<Row<'a>>,
}

impl<'a> Sample<'a> {
    /// Splits `text` from the offset `start` on.
    pub fn split(text: &'a str, start: usize, separator: Separator, options: TextOptions) -> Self {
        let mut rows = Self::split_with(text, start, separator, |line| comment(line, separator));
        // Labels such as `#ff0000` may start every row.
        let is_labelled = |row: &Row| {
            let line = text[row.range.clone()].trim_start();
            row.is_comment && row.has_number() && !line[1..].starts_with([' ', '\t'])
        };
        if rows.iter().all(is_labelled) {
            rows = Self::split_with(text, start, separator, |_| None);
        }
        Self { separator, options, rows }
    }

    fn split_with(
        text: &'a str,
        mut start: usize,
        separator: Separator,
        comment: impl Fn(&'a str) -> Option<&'a str>,
    ) -> Vec<Row<'a>> {
        let mut rows = Vec::new();
        let mut cells = Vec::new();
        let mut count = 0;
        while start < text.len() && count < SAMPLE_ROWS {
            let rest = &text[start..];
            let line = rest.split_inclusive('\n').next().unwrap_or(rest);
            let comment = comment(line);
            let mut records = Records::new(comment.unwrap_or(rest), Syntax::plain(separator));
            let mut length = line.len();
            match records.next_into(&mut cells) {
                Ok(()) if comment.is_none() => length = records.position().min(rest.len()),
                Ok(()) => {}
                Err(_) => cells = vec![line.trim_end()],
            }
            if !super::filler::is_blank(&cells) {
                let cells = cells.iter().map(|cell| content(cell)).collect();
                let is_comment = comment.is_some();
                let starts_with_quote = line.starts_with('"');
                rows.push(Row {
                    cells,
                    range: start..start + length,
                    is_comment,
                    starts_with_quote,
                });
                count += usize::from(!is_comment);
            }
            start += length;
        }
        let middle = END_COMMENTS..(rows.len() - count).saturating_sub(END_COMMENTS);
        let mut comments = 0..;
        rows.retain(|row| {
            !row.is_comment || comments.next().is_some_and(|at| !middle.contains(&at))
        });
        rows
    }

    /// The rows from `index` on that are not comments, each with its index.
    pub fn plain_from(&self, index: usize) -> impl Iterator<Item = (usize, &Row<'a>)> {
        self.rows.iter().enumerate().skip(index).filter(|(_, row)| !row.is_comment)
    }

    /// The cells of `column` in the rows from `index` on. Those with no number are left out, as
    /// they may be the head of a second file.
    pub fn column_from(&self, index: usize, column: usize) -> impl Iterator<Item = &str> {
        let rows = self.plain_from(index).filter(|(_, row)| row.has_number());
        rows.filter_map(move |(_, row)| Some(&**row.cells.get(column)?))
    }

    /// Whether `column` holds more numbers than text, in the rows from `index` on.
    pub fn is_numeric(&self, index: usize, column: usize) -> bool {
        let cells = || self.column_from(index, column);
        let numbers = cells().filter(|cell| cell::is_number(cell)).count();
        numbers > cells().filter(|cell| cell::is_text(cell)).count()
    }
}

/// What follows the mark, if `line` looks like a comment.
fn comment(line: &str, separator: Separator) -> Option<&str> {
    let line = line.trim_start_matches(' ');
    match separator {
        _ if cell::starts_with_error_code(line) => None,
        // A column may be called `#`, or `% change`.
        Separator::Byte(byte) => {
            line.strip_prefix('#').filter(|rest| byte != b'#' && rest.bytes().next() != Some(byte))
        }
        Separator::Blanks | Separator::Gaps => line.strip_prefix(['#', '%', '@']),
    }
}
