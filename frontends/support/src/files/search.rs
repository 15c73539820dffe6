//! Finds the file that a program includes.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use exprc_ir::{Limit, Limits, Span};

use super::Files;
use crate::Diagnostic;

/// The name and the text of the first of `paths` that is a file. `span` is what asks for it.
pub fn read_first(
    files: &dyn Files,
    paths: impl IntoIterator<Item = PathBuf>,
    limits: &Limits,
    span: Span,
) -> Result<Option<(String, String)>, Diagnostic> {
    use ErrorKind::{IsADirectory, NotADirectory, NotFound};
    let most = usize::try_from(limits.get(Limit::SourceSize)).unwrap_or(usize::MAX);
    for path in paths {
        match files.read_text(&path, most) {
            Ok(text) => return Ok(Some((path.display().to_string(), text))),
            Err(cause) if matches!(cause.kind(), NotFound | NotADirectory | IsADirectory) => {}
            Err(cause) => return Err(unreadable(&path, &cause, span)),
        }
    }
    Ok(None)
}

/// The error for a file that cannot be read.
pub fn unreadable(path: &Path, cause: &io::Error, span: Span) -> Diagnostic {
    let is_limit = cause.kind() == ErrorKind::FileTooLarge;
    let make = if is_limit { Diagnostic::limit } else { Diagnostic::error };
    make(format!("cannot read `{}`: {cause}", path.display()), span)
}
