//! Writes a table as CSV or TSV.

use std::io::{self, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use exprc_support::files::Output;
use exprc_support::number::write_shortest;

use crate::{Compression, KeptRows, Sink, is_null};

/// A text table being written.
pub struct TextSink {
    separator: u8,
    /// Whether a missing result is an empty cell, and not `nan`.
    pub has_nulls: bool,
    state: Mutex<State>,
}

struct State {
    output: Box<dyn Output>,
    /// Held back until there are rows, so that a table that is bad from the start prints nothing.
    header: Vec<u8>,
}

impl TextSink {
    /// Starts a table with the `kept` columns of the input, then the `results`.
    pub fn new(
        output: Box<dyn Output>,
        separator: u8,
        kept: &[String],
        results: &[String],
    ) -> Self {
        let mut header = Vec::new();
        for name in kept.iter().cloned().chain(results.iter().map(|name| inert(name))) {
            let is_first = header.is_empty();
            write_cell(&mut header, &name, separator, is_first);
            header.push(separator);
        }
        header.pop();
        header.push(b'\n');
        Self { separator, has_nulls: false, state: Mutex::new(State { output, header }) }
    }
}

impl Sink for TextSink {
    type Encoded = Vec<u8>;

    fn encode(&self, kept: &KeptRows, results: &[Vec<f64>], text: &mut Vec<u8>) {
        text.clear();
        for row in 0..results.first().map_or(0, Vec::len) {
            let start = text.len();
            if let Some(cells) = kept.row(row) {
                text.extend_from_slice(cells);
                text.push(self.separator);
            }
            for column in results {
                if !(self.has_nulls && is_null(column[row])) {
                    write_shortest(text, column[row]);
                }
                text.push(self.separator);
            }
            text.pop();
            // A row of nothing but separators would be read as a blank line.
            if self.has_nulls && text[start..].iter().all(|&byte| byte == self.separator) {
                text.splice(start..start, *b"\"\"");
            }
            text.push(b'\n');
        }
    }

    fn has_nulls(&self) -> bool {
        self.has_nulls
    }

    fn write(&self, text: &mut Vec<u8>) -> io::Result<()> {
        let state = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.output.write_all(&std::mem::take(&mut state.header))?;
        state.output.write_all(text)
    }

    fn finish(self) -> io::Result<()> {
        self.write(&mut Vec::new())?;
        self.state.into_inner().unwrap_or_else(PoisonError::into_inner).output.commit()
    }
}

/// The separator that the name of the output file asks for.
pub fn separator_for(path: Option<&Path>) -> u8 {
    let extension =
        path.map(|path| Compression::of_path(path).1).and_then(Path::extension).unwrap_or_default();
    if ["tsv", "tab"].iter().any(|tabbed| extension.eq_ignore_ascii_case(tabbed)) {
        b'\t'
    } else {
        b','
    }
}

/// Keeps a spreadsheet from running a result's name as a formula.
fn inert(name: &str) -> String {
    if name.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        format!("'{name}")
    } else {
        name.into()
    }
}

/// Appends `text`, in quotes if it needs them, as a row's first cell does that looks like a comment.
pub fn write_cell(out: &mut Vec<u8>, text: &str, separator: u8, is_first: bool) {
    let is_like_comment = is_first && text.trim_start().starts_with('#');
    if is_like_comment
        || text.bytes().any(|byte| byte == separator || matches!(byte, b'"' | b'\n' | b'\r'))
    {
        out.push(b'"');
        out.extend_from_slice(text.replace('"', "\"\"").as_bytes());
        out.push(b'"');
    } else {
        out.extend_from_slice(text.as_bytes());
    }
}
