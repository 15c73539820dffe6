//! Decodes the input and cuts it into blocks of whole records.

use std::io::Read;

use exprc_support::decode::Decoder;
use exprc_support::{Diagnostic, Span};

use super::records::{Separator, whole_records};
use crate::{error, input::unreadable};

/// Small enough that a block, its columns and its output stay in one core's cache.
const BLOCK_BYTES: usize = 256 * 1024;
const MAX_RECORD_BYTES: usize = 16 * 1024 * 1024;

/// The first bytes of files that people mistake for text tables.
const OTHER_FORMATS: [(&[u8], &str); 4] = [
    (b"PK\x03\x04", "a workbook or a zip archive; save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (b"\x1f\x8b", "compressed with gzip; pipe it through zcat"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; pipe it through zstdcat"),
];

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
        let (decoder, bytes) = (Decoder::default(), Vec::with_capacity(BLOCK_BYTES));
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
        if let Some((_, what)) = OTHER_FORMATS.iter().find(|(mark, _)| self.bytes.starts_with(mark))
        {
            return Err(error(format!("{} is not a text table: it is {what}", self.name)));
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

    /// The next block, which ends with a line end, and the number of its first line.
    pub fn next(&mut self, separator: Separator) -> Result<Option<(String, usize)>, Diagnostic> {
        let end = loop {
            match whole_records(&self.text, separator) {
                _ if self.ended => break self.text.len(),
                0 => self.read_more()?,
                end => break end,
            }
        };
        let rest = self.text.split_off(end);
        let (block, line) = (std::mem::replace(&mut self.text, rest), self.line);
        self.line += count_lines(&block);
        Ok((end > 0).then_some((block, line)))
    }

    fn read_more(&mut self) -> Result<(), Diagnostic> {
        if self.text.len() > MAX_RECORD_BYTES {
            let (name, line, megabytes) = (&self.name, self.line, MAX_RECORD_BYTES >> 20);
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

pub fn count_lines(text: &str) -> usize {
    memchr::memchr_iter(b'\n', text.as_bytes()).count()
}
