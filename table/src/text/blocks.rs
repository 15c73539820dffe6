//! Decodes the input and cuts it into blocks of whole records.

use std::io::Read;

use exprc_support::decode::Decoder;
use exprc_support::{Diagnostic, Span};

use super::records::{Syntax, whole_records};
use crate::input::{foreign, unreadable};

/// Small enough that a block, its columns and its output stay in one core's cache.
const BLOCK_BYTES: usize = 256 * 1024;
const MAX_RECORD_BYTES: usize = 16 * 1024 * 1024;

pub struct Blocks {
    name: String,
    reader: Box<dyn Read + Send>,
    decoder: Decoder,
    bytes: Vec<u8>,
    /// Text not yet handed out, and the number of its first line.
    text: String,
    line: usize,
    ended: bool,
}

impl Blocks {
    pub fn new(name: &str, reader: Box<dyn Read + Send>) -> Self {
        let decoder = Decoder::default();
        let bytes = Vec::with_capacity(BLOCK_BYTES);
        Self {
            name: name.into(),
            reader,
            decoder,
            bytes,
            text: String::new(),
            line: 1,
            ended: false,
        }
    }

    /// The first lines of the input, which stay unread.
    pub fn sample(&mut self) -> Result<&str, Diagnostic> {
        const WANTED_LINES: usize = 8;
        self.read_more()?;
        if is_binary(&self.text) {
            return Err(foreign(&self.name, "binary data of an unknown format"));
        }
        while !self.ended && count_lines(&self.text) < WANTED_LINES {
            if self.text.len() > MAX_RECORD_BYTES && self.text.contains('\n') {
                break;
            }
            self.read_more()?;
        }
        Ok(&self.text[..self.text.rfind('\n').map_or(0, |end| end + 1)])
    }

    /// Drops the first `bytes` of the sample.
    pub fn skip(&mut self, bytes: usize) {
        self.line += count_lines(&self.text[..bytes]);
        self.text.drain(..bytes);
    }

    /// The next block, which ends with a line end, and the number of its first line. It has at most
    /// `max_lines` lines, unless one record has more.
    pub fn next(
        &mut self,
        syntax: Syntax,
        mut max_lines: usize,
    ) -> Result<Option<(String, usize)>, Diagnostic> {
        let (end, lines) = loop {
            let lines = count_lines(&self.text);
            let mut line_ends = memchr::memchr_iter(b'\n', self.text.as_bytes());
            let cut = if lines > max_lines { line_ends.nth(max_lines - 1) } else { None };
            let text = cut.map_or(&self.text[..], |cut| &self.text[..=cut]);
            match whole_records(text, syntax) {
                0 if cut.is_some() => max_lines *= 2,
                _ if cut.is_none() && self.ended => break (text.len(), lines),
                0 => self.read_more()?,
                end => break (end, lines.min(max_lines) - count_lines(&text[end..])),
            }
        };
        let rest = self.text.split_off(end);
        let block = std::mem::replace(&mut self.text, rest);
        let first_line = self.line;
        self.line += lines;
        Ok((end > 0).then_some((block, first_line)))
    }

    fn read_more(&mut self) -> Result<(), Diagnostic> {
        if self.text.len() > MAX_RECORD_BYTES {
            let name = &self.name;
            let line = self.line;
            let megabytes = MAX_RECORD_BYTES >> 20;
            let message = format!("{name}:{line}: past the row size limit of {megabytes} MiB");
            return Err(Diagnostic::limit(message, Span::NONE).with_help("is a quote left open?"));
        }
        self.bytes.clear();
        let read = self.reader.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut self.bytes);
        self.ended = read.map_err(|cause| unreadable(&self.name, &cause))? < BLOCK_BYTES;
        self.decoder.push(&self.bytes, self.ended, &mut self.text);
        if self.ended && !self.text.ends_with('\n') {
            self.text.push('\n');
        }
        Ok(())
    }
}

/// Text may have a stray NUL, or a control character as its separator, but hardly many kinds.
fn is_binary(text: &str) -> bool {
    let start = || text.bytes().take(1024);
    let is_odd = |byte: &u8| *byte < b' ' && !byte.is_ascii_whitespace();
    let kinds = start().filter(is_odd).fold(0u32, |kinds, byte| kinds | 1 << byte);
    kinds.count_ones() > 3
}

pub fn count_lines(text: &str) -> usize {
    memchr::memchr_iter(b'\n', text.as_bytes()).count()
}
