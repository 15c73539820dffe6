//! Splits text into records and cells.

use std::borrow::Cow;
use std::str::FromStr;

use memchr::{memchr, memrchr};

use super::marks::Marks;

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

/// A quote that is never closed, or only by what is plainly another cell's opening quote.
pub struct OpenQuote;

/// Reads records one by one.
pub struct Records<'a> {
    text: &'a str,
    separator: Separator,
    position: usize,
    /// Where delimited cells may end, from `position` on.
    marks: Marks<'a>,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, separator: Separator) -> Self {
        let byte = if let Separator::Byte(byte) = separator { byte } else { b' ' };
        Self { text, separator, position: 0, marks: Marks::new(text.as_bytes(), byte) }
    }

    /// The offset of the next record.
    pub fn position(&self) -> usize {
        self.position
    }

    pub fn at_end(&self) -> bool {
        self.position >= self.text.len()
    }

    /// Replaces `cells` with those of the next record, as written: with quotes and padding.
    #[inline]
    pub fn next_into(&mut self, cells: &mut Vec<&'a str>) -> Result<(), OpenQuote> {
        cells.clear();
        match self.separator {
            Separator::Byte(separator) => self.split_delimited(separator, cells),
            Separator::Blanks | Separator::Gaps => self.split_aligned(cells),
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
            let mut end = self.marks.next().unwrap_or(bytes.len());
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
        let (bytes, from) = (self.text.as_bytes(), self.after_quotes(start)?);
        Ok(self.marks.find(|&at| at >= from && bytes[at] != b'"').unwrap_or(bytes.len()))
    }

    fn split_aligned(&mut self, cells: &mut Vec<&'a str>) -> Result<(), OpenQuote> {
        let bytes = self.text.as_bytes();
        let ends_cell = |at: usize| matches!(bytes.get(at), None | Some(b' ' | b'\t' | b'\n'));
        let mut start = self.position;
        loop {
            start += bytes[start..].iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
            if ends_cell(start) {
                self.position = start + 1;
                return Ok(());
            }
            let mut end = if bytes[start] == b'"' { self.after_quotes(start)? } else { start };
            let inner_space = |at: usize| {
                self.separator == Separator::Gaps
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
        let ends_cell = |byte| matches!(byte, b'\n' | b' ') || self.separator.includes(byte);
        let runs_on = bytes.get(end).is_some_and(|&byte| !ends_cell(byte));
        if runs_on && bytes[open..end].contains(&b'\n') { Err(OpenQuote) } else { Ok(end) }
    }
}

impl Separator {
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
pub fn whole_records(text: &str, separator: Separator) -> usize {
    let bytes = text.as_bytes();
    let (mut whole, mut position) = (0, 0);
    loop {
        let quote = memchr(b'"', &bytes[position..]).map(|offset| position + offset);
        if let Some(offset) = memrchr(b'\n', &bytes[position..quote.unwrap_or(bytes.len())]) {
            whole = position + offset + 1;
        }
        let next = quote.and_then(|quote| match separator.starts_cell(&bytes[..quote]) {
            true => quote_end(bytes, quote),
            false => Some(quote + 1),
        });
        let Some(next) = next else { return whole };
        position = next;
    }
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
