//! Splits text into records and cells.

use std::borrow::Cow;
use std::str::FromStr;

use memchr::{memchr, memchr3, memrchr};

use super::cell;
use super::structural::Structurals;

/// What stands between the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    /// Each occurrence of an ASCII character.
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
    /// A tab, or a run of two or more spaces: cells may hold single spaces.
    Gaps,
}

impl FromStr for Separator {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.as_bytes() {
            b"tab" | b"\\t" => Ok(Self::Byte(b'\t')),
            b"space" | b" " => Ok(Self::Blanks),
            &[byte] if !matches!(byte, b'"' | b'\n' | b'\r') => Ok(Self::Byte(byte)),
            _ => Err("expected one ASCII character, `tab` or `space`"),
        }
    }
}

/// How a table's text is split.
#[derive(Clone, Copy)]
pub struct Syntax {
    pub separator: Separator,
    /// Until this is known, no line is a comment.
    pub shape: Option<Shape>,
}

/// What tells a table's comments from its cells.
#[derive(Clone, Copy)]
pub struct Shape {
    pub width: usize,
    /// Whether the first column holds words, so that `#ff0000` may be one of them.
    pub starts_with_label: bool,
}

impl Syntax {
    pub fn plain(separator: Separator) -> Self {
        Self { separator, shape: None }
    }

    /// Whether `line`, which starts with `#`, `%` or `@`, is a comment.
    fn is_comment(self, line: &str) -> bool {
        let Some(Shape { width, starts_with_label }) = self.shape else { return false };
        let is_hash = line.starts_with('#');
        let is_aligned = self.separator.is_aligned();
        let is_spaced = line[1..].starts_with(' ') || (is_aligned && line[1..].starts_with('\t'));
        if self.separator.includes(line.as_bytes()[0]) || cell::starts_with_error_code(line) {
            return false;
        }
        if !starts_with_label {
            return is_hash || is_aligned || is_spaced;
        }
        if is_spaced || line.len() == 1 {
            return is_hash || is_aligned;
        }
        let mut cells = Vec::new();
        let is_whole =
            Records::new(line, Self::plain(self.separator)).next_into(&mut cells).is_ok();
        let fits = cells.len() >= width && cells[width..].iter().all(|cell| is_empty(cell));
        let is_prose = || width > 1 && cells.iter().all(|cell| cell::is_text(&content(cell)));
        match is_aligned {
            true => is_hash && (!fits || is_prose()),
            false => is_hash && is_whole && !fits,
        }
    }
}

/// A quote that is never closed, or only by what is plainly another cell's opening quote.
pub struct OpenQuote;

/// Reads records one by one.
pub struct Records<'a> {
    text: &'a str,
    syntax: Syntax,
    position: usize,
    /// Where delimited cells may end, from `position` on.
    structurals: Structurals<'a>,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, syntax: Syntax) -> Self {
        let byte = if let Separator::Byte(byte) = syntax.separator { byte } else { b' ' };
        Self { text, syntax, position: 0, structurals: Structurals::new(text.as_bytes(), byte) }
    }

    /// The offset of the next record.
    pub fn position(&self) -> usize {
        self.position
    }

    pub fn at_end(&self) -> bool {
        self.position >= self.text.len()
    }

    /// Replaces `cells` with those of the next record, as written: with quotes and padding.
    /// A comment has none.
    #[inline]
    pub fn next_into(&mut self, cells: &mut Vec<&'a str>) -> Result<(), OpenQuote> {
        cells.clear();
        let first = self.text.as_bytes().get(self.position);
        if matches!(first, Some(b'#' | b'%' | b'@' | b' ' | b'\t')) && self.skip_comment() {
            return Ok(());
        }
        match self.syntax.separator {
            Separator::Byte(separator) => self.split_delimited(separator, cells),
            Separator::Blanks | Separator::Gaps => self.split_aligned(cells),
        }
    }

    /// Moves past the next line if it is a comment.
    fn skip_comment(&mut self) -> bool {
        let is_aligned = self.syntax.separator.is_aligned();
        let rest =
            self.text[self.position..].trim_start_matches(|c| c == ' ' || is_aligned && c == '\t');
        if !rest.starts_with(['#', '%', '@']) {
            return false;
        }
        let start = self.text.len() - rest.len();
        let end = self.line_end(start);
        let is_comment = self.syntax.is_comment(&self.text[start..end]);
        if is_comment {
            self.position = end + 1;
            if !is_aligned {
                self.structurals.find(|&at| at >= end);
            }
        }
        is_comment
    }

    fn line_end(&self, from: usize) -> usize {
        memchr(b'\n', &self.text.as_bytes()[from..]).map_or(self.text.len(), |at| from + at)
    }

    /// Whether the `#` at `start`, which follows `cells` in an aligned row, begins a comment.
    fn ends_row(&self, start: usize, cells: &[&str]) -> bool {
        match self.syntax.shape {
            Some(shape) => cells.len() >= shape.width,
            None => {
                let is_word = self.text[start + 1..].starts_with(|c: char| !c.is_ascii_hexdigit());
                is_word && cells.last().is_some_and(|cell| cell::is_number(cell))
            }
        }
    }

    #[inline]
    fn split_delimited(
        &mut self,
        separator: u8,
        cells: &mut Vec<&'a str>,
    ) -> Result<(), OpenQuote> {
        let bytes = self.text.as_bytes();
        let mut start = self.position;
        loop {
            let mut end = self.structurals.next().unwrap_or(bytes.len());
            if bytes.get(end) == Some(&b'"') {
                end = self.end_with_quotes(start)?;
            }
            cells.push(&self.text[start..end]);
            start = end + 1;
            if bytes.get(end) != Some(&separator) {
                self.position = start;
                return Ok(());
            }
        }
    }

    /// The end of the delimited cell at `start`, whose first quote has been met.
    fn end_with_quotes(&mut self, start: usize) -> Result<usize, OpenQuote> {
        let bytes = self.text.as_bytes();
        let from = self.after_quotes(start)?;
        Ok(self.structurals.find(|&at| at >= from && bytes[at] != b'"').unwrap_or(bytes.len()))
    }

    fn split_aligned(&mut self, cells: &mut Vec<&'a str>) -> Result<(), OpenQuote> {
        let bytes = self.text.as_bytes();
        let ends_cell = |at: usize| matches!(bytes.get(at), None | Some(b' ' | b'\t' | b'\n'));
        let mut start = self.position;
        loop {
            start += bytes[start..].iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
            if bytes.get(start) == Some(&b'#') && self.ends_row(start, cells) {
                start = self.line_end(start);
            }
            if ends_cell(start) {
                self.position = start + 1;
                return Ok(());
            }
            let mut end = if bytes[start] == b'"' { self.after_quotes(start)? } else { start };
            let inner_space = |at: usize| {
                self.syntax.separator == Separator::Gaps
                    && bytes.get(at) == Some(&b' ')
                    && !ends_cell(at + 1)
            };
            while !ends_cell(end) || inner_space(end) {
                end += 1;
            }
            cells.push(&self.text[start..end]);
            start = end;
        }
    }

    /// The end of the quoted part of the cell at `start`, or `start` if it has none.
    fn after_quotes(&self, start: usize) -> Result<usize, OpenQuote> {
        let bytes = self.text.as_bytes();
        let open = start + bytes[start..].iter().take_while(|&&byte| byte == b' ').count();
        if bytes.get(open) != Some(&b'"') {
            return Ok(start);
        }
        let end = quote_end(bytes, open).ok_or(OpenQuote)?;
        let ends_cell = |byte| matches!(byte, b'\n' | b' ') || self.syntax.separator.includes(byte);
        let runs_on = bytes.get(end).is_some_and(|&byte| !ends_cell(byte));
        if runs_on && bytes[open..end].contains(&b'\n') { Err(OpenQuote) } else { Ok(end) }
    }
}

impl Separator {
    pub(crate) fn is_aligned(self) -> bool {
        !matches!(self, Self::Byte(_))
    }

    fn includes(self, byte: u8) -> bool {
        match self {
            Self::Byte(separator) => byte == separator,
            Self::Blanks | Self::Gaps => matches!(byte, b' ' | b'\t'),
        }
    }

    /// Whether a cell starts after `before`, so that a quote there opens it.
    fn starts_cell(self, before: &[u8]) -> bool {
        let spaces = before.iter().rev().take_while(|&&byte| byte == b' ').count();
        match (self, spaces) {
            (Self::Blanks, 1..) | (Self::Gaps, 2..) => true,
            _ => before.iter().nth_back(spaces).is_none_or(|&b| b == b'\n' || self.includes(b)),
        }
    }
}

/// The length of the whole records that `text` starts with. It visits only the quotes.
pub fn whole_records(text: &str, syntax: Syntax) -> usize {
    let bytes = text.as_bytes();
    let mut whole = 0;
    let mut position = 0;
    while let Some(quote) = memchr(b'"', &bytes[position..]).map(|offset| position + offset) {
        if let Some(offset) = memrchr(b'\n', &bytes[position..quote]) {
            whole = position + offset + 1;
        }
        let may_be_in_comment = memchr3(b'#', b'%', b'@', &bytes[position.max(whole)..quote]);
        let next = if may_be_in_comment.is_some() {
            let mut records = Records::new(&text[whole..], syntax);
            let is_closed = records.next_into(&mut Vec::new()).is_ok();
            // The record's line end is found again, as that of any other.
            is_closed.then(|| whole + records.position() - 1)
        } else if syntax.separator.starts_cell(&bytes[..quote]) {
            quote_end(bytes, quote)
        } else {
            Some(quote + 1)
        };
        let Some(next) = next else { return whole };
        position = next.max(quote + 1);
    }
    memrchr(b'\n', &bytes[position..]).map_or(whole, |offset| position + offset + 1)
}

/// The offset after the quote that closes the one at `open`.
fn quote_end(bytes: &[u8], open: usize) -> Option<usize> {
    let mut position = open + 1;
    loop {
        position += memchr(b'"', &bytes[position..])? + 1;
        if bytes.get(position) != Some(&b'"') {
            return Some(position);
        }
        position += 1;
    }
}

/// A cell's text without its quotes.
pub fn content(cell: &str) -> Cow<'_, str> {
    match cell.trim_matches(' ').strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) if inner.contains('"') => inner.replace("\"\"", "\"").into(),
        Some(inner) => inner.into(),
        None => cell.into(),
    }
}

/// Whether a cell holds nothing but white space.
pub fn is_empty(cell: &str) -> bool {
    content(cell).trim().is_empty()
}
