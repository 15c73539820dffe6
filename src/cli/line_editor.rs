//! Lines of standard input: with editing, history and completion on a terminal, else as they come.

use std::io::{self, BufRead, IsTerminal, Read, Stdin};
use std::path::PathBuf;

use exprc_support::decode::TextReader;
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{CompletionType, Config, Context, Editor};

/// The most bytes in one line of a pipe or a file.
const LINE_BYTES: u64 = 256 << 20;

/// What a prompt was answered with.
#[derive(Debug, PartialEq, Eq)]
pub enum Line {
    /// A line, without its end.
    Text(String),
    /// Ctrl-C: drop what has been typed of this entry, and ask again.
    Interrupted,
    /// Ctrl-D, or the end of the input.
    End,
}

/// Reads standard input line by line. It never waits for more than the line that it returns.
pub struct LineEditor(Input, Option<PathBuf>);

enum Input {
    Terminal(Box<Editor<Words, DefaultHistory>>),
    Stream(TextReader<Stdin>),
}

impl LineEditor {
    /// Edits lines if both standard input and standard output are terminals.
    pub fn new() -> Self {
        let is_terminal = io::stdin().is_terminal() && io::stdout().is_terminal();
        let config = Config::builder().auto_add_history(true).completion_type(CompletionType::List);
        Self(
            match is_terminal.then(|| Editor::with_config(config.build())) {
                Some(Ok(editor)) => Input::Terminal(Box::new(editor)),
                _ => Input::Stream(TextReader::new(io::stdin())),
            },
            None,
        )
    }

    /// Loads a terminal's history from `path`, and adds each line to it. History is a
    /// convenience, so a file that cannot be used is passed over.
    pub fn keep_history_in(&mut self, path: PathBuf) {
        if let Input::Terminal(editor) = &mut self.0 {
            _ = editor.load_history(&path);
            self.1 = Some(path);
        }
    }

    /// Sets what Tab completes. Without a terminal, `words` is not called.
    pub fn complete(&mut self, words: impl FnOnce() -> Vec<String>) {
        if let Input::Terminal(editor) = &mut self.0 {
            editor.set_helper(Some(Words(words())));
        }
    }

    /// The next line. Only a terminal is shown the `prompt`.
    pub fn read(&mut self, prompt: &str) -> io::Result<Line> {
        match &mut self.0 {
            Input::Terminal(editor) => match editor.readline(prompt) {
                Ok(text) => {
                    if let Some(path) = &self.1 {
                        _ = editor.append_history(path);
                    }
                    Ok(Line::Text(text))
                }
                Err(ReadlineError::Interrupted) => Ok(Line::Interrupted),
                Err(ReadlineError::Eof) => Ok(Line::End),
                Err(ReadlineError::Io(cause)) => Err(cause),
                Err(other) => Err(io::Error::other(other)),
            },
            Input::Stream(reader) => read_plain(reader),
        }
    }
}

fn read_plain(reader: &mut impl BufRead) -> io::Result<Line> {
    let mut bytes = Vec::new();
    match reader.take(LINE_BYTES).read_until(b'\n', &mut bytes)? as u64 {
        0 => Ok(Line::End),
        LINE_BYTES => {
            Err(io::Error::other(format!("past the line size limit of {} MiB", LINE_BYTES >> 20)))
        }
        _ => {
            bytes.pop_if(|last| *last == b'\n');
            String::from_utf8(bytes).map(Line::Text).map_err(io::Error::other)
        }
    }
}

/// Completes the name that ends at the cursor.
struct Words(Vec<String>);

impl Words {
    /// Where the last name of `typed` starts, and the words that it could become.
    fn candidates(&self, typed: &str) -> (usize, Vec<String>) {
        let start = typed.trim_end_matches(|c: char| c.is_alphanumeric() || c == '_').len();
        let mut found: Vec<String> =
            self.0.iter().filter(|word| word.starts_with(&typed[start..])).cloned().collect();
        found.sort();
        found.dedup();
        (start, found)
    }
}

impl Completer for Words {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(self.candidates(&line[..cursor]))
    }
}

impl rustyline::hint::Hinter for Words {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Words {}

impl rustyline::validate::Validator for Words {}

impl rustyline::Helper for Words {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn completes_the_last_name() {
        let words = Words(["sqrt", "cos", "sin", "sin"].map(String::from).into());
        assert_eq!(words.candidates("2*(s"), (3, vec!["sin".into(), "sqrt".into()]));
    }

    #[test]
    fn the_last_line_needs_no_end() {
        let mut input = &b"a\n\nb"[..];
        for text in ["a", "", "b"] {
            assert_eq!(read_plain(&mut input).unwrap(), Line::Text(text.into()));
        }
        assert_eq!(read_plain(&mut input).unwrap(), Line::End);
    }
}
