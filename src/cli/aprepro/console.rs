//! Where the command's output, listings and messages go.

use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use exprc_aprepro::{Report, Stop, Streams};
use exprc_support::files::Output;
use exprc_support::{Files, SystemFiles};
use tempfile::SpooledTempFile;

use crate::aprepro::error_of;
use crate::cli::failure::{Failure, Outcome, to_stderr};

/// Held output beyond this goes to a temporary file.
const MAX_HELD_BYTES: usize = 256 << 10;

#[derive(Default)]
pub(super) enum Sink {
    #[default]
    Stdout,
    /// For standard output, once the run has gone well.
    Held(SpooledTempFile),
    File(PathBuf, Box<dyn Output>),
}

impl Sink {
    pub fn held() -> Sink {
        Sink::Held(SpooledTempFile::new(MAX_HELD_BYTES))
    }

    pub fn file(path: &Path) -> Result<Sink, Failure> {
        let file =
            SystemFiles.create(path).map_err(|error| Failure::file("write", path, &error))?;
        Ok(Sink::File(path.to_owned(), file))
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let naming = |name: &Path, error: io::Error| {
            io::Error::new(error.kind(), format!("cannot write `{}`: {error}", name.display()))
        };
        match self {
            Sink::Stdout => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
            Sink::Held(file) => {
                file.write_all(bytes).map_err(|it| naming(&std::env::temp_dir(), it))
            }
            Sink::File(path, file) => file.write_all(bytes).map_err(|error| naming(path, error)),
        }
    }

    /// Puts what was written in its place.
    pub fn commit(&mut self) -> Outcome {
        match std::mem::take(self) {
            Sink::Stdout => Ok(()),
            Sink::Held(mut file) => {
                file.rewind()?;
                io::copy(
                    &mut io::BufReader::with_capacity(MAX_HELD_BYTES, file),
                    &mut io::stdout(),
                )?;
                Ok(io::stdout().flush()?)
            }
            Sink::File(path, file) => {
                file.commit().map_err(|it| Failure::file("write", &path, &it))
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Console {
    pub output: Sink,
    pub info: Sink,
    pub has_errors: bool,
    pub has_warnings: bool,
}

impl Console {
    /// Fails if an error has been shown.
    pub fn outcome(&self) -> Outcome {
        if self.has_errors { Err(Failure::Reported(1)) } else { Ok(()) }
    }
}

impl Streams for Console {
    fn output(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.output.write(bytes)
    }

    fn info(&mut self, bytes: &[u8]) -> io::Result<()> {
        // A file that lacks a part must not be committed.
        self.info.write(bytes).inspect_err(|_| self.info = Sink::default())
    }

    fn report(&mut self, report: Report) {
        match report.diagnostic.is_warning() {
            true => self.has_warnings |= !report.is_remark,
            false => self.has_errors = true,
        }
        to_stderr(&report.render());
    }
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Failure {
        match stop {
            Stop::Stream(error) => error.into(),
            stop => error_of(stop).into(),
        }
    }
}
