//! How a command fails, and the exit status for that.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use crate::{Error, ErrorKind};

pub(super) type Outcome = Result<(), Failure>;

#[derive(Debug)]
pub(super) enum Failure {
    /// The user's program or data is at fault. The text is printed as it is.
    Error(String),
    /// The command line is at fault. The text is printed as it is.
    Usage(String),
    /// There is nothing more to print; this is the exit status.
    Reported(u8),
}

impl Failure {
    pub fn error(message: impl Display) -> Failure {
        Failure::Error(format!("error: {message}"))
    }

    pub fn usage(message: impl Display) -> Failure {
        Failure::Usage(format!("error: {message}"))
    }

    /// A failure to `act` on (read, write) the file at `path`.
    pub fn file(act: &str, path: &Path, error: &io::Error) -> Failure {
        Failure::error(format_args!("cannot {act} `{}`: {error}", path.display()))
    }

    /// Prints the failure, and gives the exit status.
    pub fn report(self) -> u8 {
        let (text, status) = match self {
            Failure::Error(text) => (text, 1),
            Failure::Usage(text) => (text, 2),
            Failure::Reported(status) => return status,
        };
        to_stderr(&text);
        status
    }
}

/// Prints a line to stderr. If that fails there is nowhere left to say so.
pub(super) fn to_stderr(text: &str) {
    _ = writeln!(io::stderr(), "{text}");
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        match error.kind() {
            ErrorKind::Usage => Failure::Usage(error.to_string()),
            _ => Failure::Error(error.to_string()),
        }
    }
}

impl From<io::Error> for Failure {
    /// A closed pipe ends the run quietly.
    fn from(error: io::Error) -> Failure {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::Reported(0),
            _ => Failure::error(error),
        }
    }
}

impl From<clap::Error> for Failure {
    /// Help and the version come this way too.
    fn from(error: clap::Error) -> Failure {
        _ = error.print();
        Failure::Reported(if error.use_stderr() { 2 } else { 0 })
    }
}
