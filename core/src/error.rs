//! The library's one error type.

use std::fmt;

use exprc_ir::{Fault, FaultKind};
use exprc_support::{Diagnostic, Sources};

/// Why compiling or running failed. It prints as the cause, the place and the marked source line.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    report: String,
    location: Option<Location>,
    row: Option<usize>,
}

/// The class of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The program or its data is at fault.
    Program,
    /// The caller passed wrong counts, lengths or names.
    Usage,
    /// A [`Limit`](crate::Limit) was passed.
    Limit,
    /// The run, or compiling, was stopped through its [`Cancel`](crate::Cancel).
    Cancelled,
}

/// A place in source text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The name of the text.
    pub source: String,
    /// The line, from 1.
    pub line: usize,
    /// The character in the line, from 1.
    pub column: usize,
}

impl Error {
    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause, in one line.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where in the source the cause lies, if anywhere.
    pub fn location(&self) -> Option<&Location> {
        self.0.location.as_ref()
    }

    /// In a run over columns, the first row that failed, from 0.
    pub fn row(&self) -> Option<usize> {
        self.0.row
    }

    #[cold]
    #[doc(hidden)]
    pub fn usage(message: String) -> Error {
        let report = format!("error: {message}");
        Error(Box::new(Details {
            kind: ErrorKind::Usage,
            message,
            report,
            location: None,
            row: None,
        }))
    }

    #[cold]
    #[doc(hidden)]
    pub fn from_diagnostic(diagnostic: &Diagnostic, sources: &Sources) -> Error {
        let location = sources.locate(diagnostic.span());
        Error(Box::new(Details {
            kind: if diagnostic.is_limit() { ErrorKind::Limit } else { ErrorKind::Program },
            message: diagnostic.message().to_owned(),
            report: diagnostic.render(sources),
            location: location.map(|at| Location {
                source: at.name.to_owned(),
                line: at.line,
                column: at.column,
            }),
            row: None,
        }))
    }

    #[cold]
    #[doc(hidden)]
    pub fn from_fault(fault: Fault, sources: &Sources) -> Error {
        let row = fault.row;
        let cancelled = matches!(fault.kind, FaultKind::Cancelled);
        let mut error = Error::from_diagnostic(&fault.into(), sources);
        error.0.row = row;
        if cancelled {
            error.0.kind = ErrorKind::Cancelled;
        }
        error
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.report)
    }
}

impl fmt::Debug for Error {
    /// The report again, as `unwrap` and `main` show this form.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}\n{self}", self.0.kind)
    }
}

impl std::error::Error for Error {}
