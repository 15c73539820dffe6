//! The output, its redirection, and the info stream.

use std::io::Write;
use std::path::{Path, PathBuf};

use exprc_support::files;

use super::{Flow, Run};
use crate::report::{Snippet, Stop};
use crate::value::Value;

/// Output is handed on in parts of about this size.
const PART: usize = 192 << 10;

#[derive(Default)]
pub(super) struct Output {
    pending: Vec<u8>,
    /// Whether what was handed on ends with a line end. To APREPRO, an empty output does not.
    ends_line: bool,
    redirection: Option<(PathBuf, Box<dyn files::Output>)>,
}

impl Run<'_> {
    #[inline]
    pub(super) fn print(&mut self, text: &[u8]) -> Flow {
        if self.session.echo {
            self.output.pending.extend_from_slice(text);
        }
        self.flush_if_full()
    }

    #[inline]
    pub(super) fn print_number(&mut self, number: f64) -> Flow {
        if self.session.echo {
            self.session.symbols.write_number(&mut self.output.pending, number);
        }
        self.flush_if_full()
    }

    pub(super) fn print_value(&mut self, at: &Snippet, value: &Value) -> Flow {
        match value {
            Value::Number(number) => self.print_number(*number),
            Value::Text(text) => {
                self.count_bytes(at, value.size())?;
                self.print(text)
            }
            Value::Array(_) => Ok(()),
        }
    }

    /// Prints a line end, unless the output stops at one.
    pub(super) fn end_line(&mut self) -> Flow {
        if self.ends_line() { Ok(()) } else { self.print(b"\n") }
    }

    fn ends_line(&self) -> bool {
        self.output.pending.last().map_or(self.output.ends_line, |&last| last == b'\n')
    }

    #[inline]
    fn flush_if_full(&mut self) -> Flow {
        if self.output.pending.len() < PART {
            return Ok(());
        }
        self.flush()?;
        self.check_cancel(&Snippet::default())
    }

    pub(super) fn flush(&mut self) -> Flow {
        self.output.ends_line = self.ends_line();
        let pending = &mut self.output.pending;
        let written = match &mut self.output.redirection {
            _ if pending.is_empty() => Ok(()),
            Some((path, file)) => file.write_all(pending).map_err(|error| unwritten(path, &error)),
            None => self.streams.output(pending).map_err(Stop::Stream),
        };
        pending.clear();
        Ok(written.inspect_err(|_| self.abandon_redirection())?)
    }

    /// Hands on all output, and ends any redirection.
    pub fn close_output(&mut self) -> Flow {
        self.flush()?;
        match self.output.redirection.take() {
            Some((path, file)) => Ok(file.commit().map_err(|error| unwritten(&path, &error))?),
            None => Ok(()),
        }
    }

    /// Ends any redirection, and leaves its file as it was.
    pub(super) fn abandon_redirection(&mut self) {
        if self.output.redirection.take().is_some() {
            self.output.pending.clear();
        }
    }

    /// Sends output to `file` until it is closed.
    pub fn redirect(&mut self, path: PathBuf, file: Box<dyn files::Output>) {
        self.output.redirection = Some((path, file));
        self.output.ends_line = true;
    }

    pub fn info(&mut self, text: &[u8]) -> Flow {
        self.flush()?;
        Ok(self.streams.info(text).map_err(Stop::Stream)?)
    }

    /// Tells what the deck did at `at`, if the caller asked to be told.
    pub fn note(&mut self, at: &Snippet, what: &str) -> Flow {
        match self.session.options.messages {
            true => self.info(format!("info: {}:{}: {what}\n", at.file, at.line).as_bytes()),
            false => Ok(()),
        }
    }
}

fn unwritten(path: &Path, error: &std::io::Error) -> Stop {
    Stop::unplaced(format!("cannot write `{}`: {error}", path.display()))
}
