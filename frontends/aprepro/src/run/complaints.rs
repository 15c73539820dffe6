//! Errors and warnings after which a run goes on.

use std::ops::Range;

use exprc_support::Diagnostic;
use rustc_hash::FxHashSet;

use super::Run;
use crate::report::{Report, Snippet, shortened};
use crate::syntax::Item;

/// How many places are remembered as having complained.
const MAX_PLACES: usize = 1 << 16;
/// A message costs as much as its line is long, so lines of more bytes than this get only a few.
const LONG_LINE: usize = 4096;
const MAX_ABOUT_LONG_LINES: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Severity {
    /// See [`Report::is_remark`].
    Remark,
    Warning,
    Error,
}

/// What a run has reported so far.
#[derive(Default)]
pub(super) struct Complaints {
    places: FxHashSet<(u64, usize, Severity)>,
    /// A count for each severity.
    about_long_lines: [usize; 3],
}

impl Run<'_> {
    pub(super) fn error(&mut self, item: &Item, message: &str) {
        let whole = item.at.braces.clone();
        self.complain(Severity::Error, &item.at, item.identity, whole, || message.to_owned());
    }

    pub fn warning(&mut self, at: &Snippet, message: String) {
        self.complain(Severity::Warning, at, at.identity(), at.braces.clone(), || message);
    }

    pub fn remark(&mut self, at: &Snippet, message: String) {
        self.complain(Severity::Remark, at, at.identity(), at.braces.clone(), || message);
    }

    /// Reports a problem at `range` of the snippet, unless that place has had one.
    pub(super) fn complain(
        &mut self,
        severity: Severity,
        at: &Snippet,
        identity: u64,
        range: Range<usize>,
        message: impl FnOnce() -> String,
    ) {
        if severity != Severity::Error && self.session.options.no_warnings {
            return;
        }
        let Complaints { places, about_long_lines } = &mut self.complaints;
        if places.len() == MAX_PLACES {
            places.clear();
        }
        if !places.insert((identity, range.start, severity)) {
            return;
        }
        let mut ending = "";
        if at.indent + at.text.len() > LONG_LINE {
            let count = &mut about_long_lines[severity as usize];
            *count += 1;
            match *count {
                ..MAX_ABOUT_LONG_LINES => {}
                MAX_ABOUT_LONG_LINES => ending = " (no more are shown for very long lines)",
                _ => return,
            }
        }
        let message = shortened(message()) + ending;
        let report = at.report(range, |span| match severity {
            Severity::Remark | Severity::Warning => Diagnostic::warning(message, span),
            Severity::Error => Diagnostic::error(message, span),
        });
        self.streams.report(Report { is_remark: severity == Severity::Remark, ..report });
    }
}
