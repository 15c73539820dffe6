//! A window of whole lines on a stream.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use exprc_ir::{Limit, Limits};
use memchr::{memchr, memchr_iter, memchr2, memrchr};

use crate::report::{Snippet, Stop};

const FIRST_READ: usize = 4 << 10;
const USUAL_READ: usize = 128 << 10;
/// A line longer than this is taken in parts.
const LONG_LINE: usize = 1 << 20;
/// How much of a line a message shows on each side of the braces.
const CONTEXT: usize = 120;

pub(super) struct Input<'a> {
    pub name: Arc<str>,
    pub limits: Limits,
    /// `None` at its end.
    stream: Option<Box<dyn Read + 'a>>,
    buffer: Vec<u8>,
    /// What is ready to scan.
    window: Range<usize>,
    filled: usize,
    /// What lines are counted by.
    line_end: u8,
    line: usize,
    /// Bytes of the current line that are before the window.
    column: usize,
}

impl<'a> Input<'a> {
    pub fn new(
        name: Arc<str>,
        buffer: Vec<u8>,
        stream: Option<Box<dyn Read + 'a>>,
        limits: Limits,
    ) -> Input<'a> {
        let filled = buffer.len();
        let line_end = line_end_of(&buffer);
        Input {
            name,
            limits,
            stream,
            buffer,
            window: 0..filled,
            filled,
            line_end,
            line: 1,
            column: 0,
        }
    }

    pub fn rest(&self) -> &[u8] {
        &self.buffer[self.window.clone()]
    }

    /// What [`Input::advance`] passed, until the next [`Input::extend`].
    pub fn passed(&self, range: Range<usize>) -> &[u8] {
        &self.buffer[range]
    }

    pub fn advance(&mut self, count: usize) -> Range<usize> {
        let range = self.window.start..self.window.start + count;
        let bytes = &self.buffer[range.clone()];
        match memrchr(self.line_end, bytes) {
            Some(last) => {
                self.line += memchr_iter(self.line_end, bytes).count();
                self.column = count - last - 1;
            }
            None => self.column += count,
        }
        self.window.start = range.end;
        range
    }

    /// Adds lines to the window, unless the stream has ended.
    pub fn extend(&mut self) -> Result<bool, Stop> {
        if self.stream.is_none() {
            return Ok(false);
        }
        let was_full = self.filled == self.buffer.len();
        self.buffer.copy_within(self.window.start..self.filled, 0);
        self.filled -= self.window.start;
        self.window = 0..self.window.len();
        if was_full && self.buffer.len() < USUAL_READ {
            self.grow();
        }
        let before = self.window.end;
        while self.window.end == before && self.stream.is_some() {
            let start = self.filled;
            self.read()?;
            let new = &self.buffer[start..self.filled];
            let is_long = self.filled - before > LONG_LINE;
            // No directive's name, nor what a directive removes, holds one of these.
            let is_break = |byte: &u8| matches!(byte, b',' | b'.' | b';' | b'0'..=b'9');
            let in_long_line = || new.iter().rposition(is_break).filter(|_| is_long);
            match memrchr(b'\n', new).or_else(in_long_line) {
                _ if self.stream.is_none() => self.window.end = self.filled,
                Some(last) => self.window.end = start + last + 1,
                None => {}
            }
        }
        if (self.line, self.column) == (1, 0) {
            self.line_end = line_end_of(self.rest());
        }
        Ok(self.window.end > before)
    }

    fn grow(&mut self) {
        self.buffer.resize(FIRST_READ.max(2 * self.buffer.len()), 0);
    }

    fn read(&mut self) -> Result<(), Stop> {
        let held = self.limits.check(Limit::SourceSize, self.filled as u64);
        held.map_err(|exceeded| self.snippet(0..0).exceeded(exceeded))?;
        if self.filled == self.buffer.len() {
            self.grow();
        }
        let Some(stream) = &mut self.stream else { return Ok(()) };
        match stream.read(&mut self.buffer[self.filled..]) {
            Ok(0) => self.stream = None,
            Ok(count) => self.filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => {
                return Err(Stop::unplaced(format!("cannot read `{}`: {error}", self.name)));
            }
        }
        Ok(())
    }

    /// The place of `range` in the window.
    pub fn snippet(&self, range: Range<usize>) -> Snippet {
        let head = &self.rest()[..range.start];
        let tail = &self.rest()[range.end..];
        let line = self.line + memchr_iter(self.line_end, head).count();
        let column =
            memrchr(self.line_end, head).map_or(self.column + head.len(), |at| head.len() - at - 1);
        let start = self.window.start + range.start;
        let before = column.min(start).min(CONTEXT);
        let tail = &tail[..tail.len().min(CONTEXT)];
        let after = memchr2(b'\n', b'\r', tail).unwrap_or(tail.len());
        Snippet {
            file: self.name.clone(),
            line,
            indent: column - before,
            text: self.buffer[start - before..start + range.len() + after].into(),
            braces: before..before + range.len(),
        }
    }
}

/// LF, unless the text has only CRs.
fn line_end_of(text: &[u8]) -> u8 {
    if memchr(b'\n', text).is_none() && memchr(b'\r', text).is_some() { b'\r' } else { b'\n' }
}
