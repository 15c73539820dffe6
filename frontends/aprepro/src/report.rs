//! Messages, and the places that they point at.

use std::hash::BuildHasher;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use exprc_ir::{Fault, LimitExceeded, Span};
use exprc_support::decode::decode;
use exprc_support::{Diagnostic, Sources};
use rustc_hash::FxBuildHasher;

/// A message can quote a deck's string, which may be huge.
const MAX_MESSAGE_BYTES: usize = 2000;
/// A column is shown by padding the line, so later ones are all given as about this one.
const LAST_COLUMN: usize = 1 << 24;

/// An error or a warning, with the text that it points into.
#[derive(Clone, Debug)]
pub struct Report {
    /// The message.
    pub diagnostic: Diagnostic,
    /// The part of the deck that holds its span.
    pub sources: Sources,
    /// Whether this warns of something that APREPRO takes in silence, so that `-F` lets it pass.
    pub is_remark: bool,
}

impl Report {
    /// The message, the place and the marked line.
    pub fn render(&self) -> String {
        self.diagnostic.render(&self.sources)
    }
}

/// Why a deck was not read to its end.
#[derive(Debug)]
pub enum Stop {
    /// A fatal error.
    Fatal(Report),
    /// A limit or a cancellation, and the text that its span is in.
    Fault(Fault, Sources),
    /// The caller's own streams failed.
    Stream(io::Error),
}

impl Stop {
    /// A fatal error that has no place in a deck.
    pub(crate) fn unplaced(message: String) -> Stop {
        let diagnostic = Diagnostic::error(message, Span::NONE);
        Stop::Fatal(Report { diagnostic, sources: Sources::default(), is_remark: false })
    }
}

pub(crate) fn shortened(message: String) -> String {
    match message.len() {
        ..=MAX_MESSAGE_BYTES => message,
        _ => format!("{}...", &message[..message.floor_char_boundary(MAX_MESSAGE_BYTES)]),
    }
}

/// A pair of braces and some of its line. Decks stream past, so each item keeps its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct Snippet {
    pub file: Arc<str>,
    pub line: usize,
    /// Bytes of the line that come before `text`.
    pub indent: usize,
    pub text: Box<[u8]>,
    /// Where the braces are in `text`.
    pub braces: Range<usize>,
}

impl Snippet {
    /// Stays the same when the same place is read again.
    pub fn identity(&self) -> u64 {
        FxBuildHasher.hash_one((&self.file, self.line, self.indent, self.braces.start, &self.text))
    }

    /// A report that marks `range` of the text.
    pub fn report(&self, range: Range<usize>, make: impl FnOnce(Span) -> Diagnostic) -> Report {
        let (sources, span) = self.locate(range);
        Report { diagnostic: make(span), sources, is_remark: false }
    }

    pub fn fatal(&self, message: impl Into<String>) -> Stop {
        Stop::Fatal(
            self.report(self.braces.clone(), |span| {
                Diagnostic::error(shortened(message.into()), span)
            }),
        )
    }

    pub fn exceeded(&self, exceeded: LimitExceeded) -> Stop {
        self.fault(exceeded.into())
    }

    pub fn fault(&self, mut fault: Fault) -> Stop {
        let (sources, span) = self.locate(self.braces.clone());
        fault.span = span;
        Stop::Fault(fault, sources)
    }

    fn locate(&self, range: Range<usize>) -> (Sources, Span) {
        let mut text =
            " ".repeat(self.indent.min(LAST_COLUMN)) + &decode(&self.text[..range.start]);
        let start = text.len();
        text += &decode(&self.text[range.clone()]);
        let end = text.len();
        text += &decode(&self.text[range.end..]);
        let mut sources = Sources::default();
        let file = sources.add_fragment(&self.file, text, self.line);
        (sources, Span::new(file, start..end))
    }
}
