//! The texts that a program was read from.

use std::fmt;
use std::sync::{Arc, OnceLock};

use exprc_ir::{FileId, Span};

/// Every text that a [`Span`] may point into. Clones share their storage.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Arc<Vec<Arc<File>>>,
}

#[derive(Debug)]
struct File {
    name: Arc<str>,
    text: Arc<str>,
    first_line: usize,
    /// Made on first use: most texts never have an error to report.
    line_starts: OnceLock<Vec<usize>>,
}

/// Where a span starts. It prints as `name:line:column`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location<'a> {
    /// The name of the text.
    pub name: &'a str,
    /// The line, from 1.
    pub line: usize,
    /// The character in the line, from 1.
    pub column: usize,
    /// The whole line, without its end.
    pub line_text: &'a str,
    /// The offset in bytes of the span's start in `line_text`.
    pub offset: usize,
}

impl Sources {
    /// Adds a whole text.
    pub fn add(&mut self, name: impl AsRef<str>, text: impl AsRef<str>) -> FileId {
        self.add_fragment(name, text, 1)
    }

    /// Adds a part of the file `name` that starts at its line `first_line` (from 1).
    pub fn add_fragment(
        &mut self,
        name: impl AsRef<str>,
        text: impl AsRef<str>,
        first_line: usize,
    ) -> FileId {
        let id = FileId(self.files.len() as u32);
        let name = name.as_ref().into();
        let text = text.as_ref().into();
        let file = File { name, text, first_line, line_starts: OnceLock::new() };
        Arc::make_mut(&mut self.files).push(Arc::new(file));
        id
    }

    /// Forgets `file` and all added after it, so that streaming needs bounded memory.
    pub fn forget_from(&mut self, file: FileId) {
        Arc::make_mut(&mut self.files).truncate(file.0 as usize);
    }

    /// The text of `file`; empty if there is no such file.
    pub fn text(&self, file: FileId) -> &str {
        self.file(file).map_or("", |file| &file.text)
    }

    /// Every text, in the order in which they were added.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|file| &*file.text)
    }

    /// The text of `file`, for reading it while other files are added.
    pub fn shared_text(&self, file: FileId) -> Arc<str> {
        self.file(file).map_or_else(|| "".into(), |file| file.text.clone())
    }

    /// The name of `file`; empty if there is no such file.
    pub fn name(&self, file: FileId) -> &str {
        self.file(file).map_or("", |file| &file.name)
    }

    /// The text that `span` covers.
    pub fn slice(&self, span: Span) -> &str {
        self.text(span.file).get(span.range()).unwrap_or("")
    }

    /// Where `span` starts, unless it is [`Span::NONE`] or from other sources.
    pub fn locate(&self, span: Span) -> Option<Location<'_>> {
        let file = self.file(span.file)?;
        let text = &*file.text;
        let mut start = text.floor_char_boundary(span.start as usize);
        if start == text.len() {
            // An error at the end of the input is shown after the last thing written.
            start = text.trim_end_matches(['\n', '\r']).len();
        }
        let starts = file.line_starts.get_or_init(|| {
            std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect()
        });
        let index = starts.partition_point(|&line_start| line_start <= start) - 1;
        let line_text = text[starts[index]..].lines().next().unwrap_or("");
        let offset = (start - starts[index]).min(line_text.len());
        let column = line_text[..offset].chars().count() + 1;
        Some(Location {
            name: &file.name,
            line: file.first_line + index,
            column,
            line_text,
            offset,
        })
    }

    /// The line and column at which `span` starts, both from 1.
    pub fn line_column(&self, span: Span) -> Option<(usize, usize)> {
        self.locate(span).map(|at| (at.line, at.column))
    }

    fn file(&self, file: FileId) -> Option<&File> {
        self.files.get(file.0 as usize).map(|file| &**file)
    }
}

impl fmt::Display for Location<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.name, self.line, self.column)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_characters_and_fragments_keep_their_line() {
        let mut sources = Sources::default();
        let file = sources.add_fragment("deck", "a\nπ + x\n", 10);
        assert_eq!(sources.locate(Span::new(file, 7..8)).unwrap().to_string(), "deck:11:5");
        assert_eq!(sources.line_column(Span::new(file, 9..9)), Some((11, 6)));
        assert_eq!(sources.locate(Span::NONE), None);
    }
}
