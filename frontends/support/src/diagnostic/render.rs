//! Lays a diagnostic out for a terminal.

use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use exprc_ir::Span;

use super::{Details, Kind};
use crate::source::{Location, Sources};

/// The most bytes of a line that are shown, and how many of them come before the mark.
const WIDTH: usize = 120;
const LEAD: usize = 60;
const CUT: &str = "...";

pub(super) fn render(details: &Details, sources: &Sources) -> String {
    let level = if details.kind == Kind::Warning { Level::WARNING } else { Level::ERROR };
    let mut group = Group::with_title(level.primary_title(&details.message));
    for excerpt in excerpts(details, sources) {
        group = excerpt.add_to(group);
    }
    let group = group.elements(details.help.iter().map(|help| Level::HELP.message(help)));
    Renderer::plain().term_width(8 * WIDTH).render(&[group])
}

/// The lines to show, the main mark's first.
fn excerpts<'a>(details: &'a Details, sources: &'a Sources) -> Vec<Excerpt<'a>> {
    let labels = details.labels.iter().map(|(span, text)| (*span, Some(text.as_str())));
    let (own, others): (Vec<_>, Vec<_>) = labels.partition(|&(span, _)| span == details.span);
    let main = own.first().copied().unwrap_or((details.span, None));
    let mut excerpts: Vec<Excerpt> = Vec::new();
    for (span, label) in std::iter::once(main).chain(others) {
        let Some(at) = sources.locate(span) else { continue };
        let index = excerpts.iter().position(|excerpt| excerpt.shows(&at)).unwrap_or_else(|| {
            excerpts.push(Excerpt::around(at));
            excerpts.len() - 1
        });
        let is_main = span == details.span;
        let kind = if is_main { AnnotationKind::Primary } else { AnnotationKind::Context };
        let mark = kind.span(excerpts[index].range_of(&at, span)).label(label);
        excerpts[index].marks.push(mark);
    }
    excerpts
}

/// The visible part of one line, with its marks.
struct Excerpt<'a> {
    at: Location<'a>,
    window: Range<usize>,
    marks: Vec<Annotation<'a>>,
}

impl<'a> Excerpt<'a> {
    fn around(at: Location<'a>) -> Self {
        let line = at.line_text;
        let start = at.offset.saturating_sub(LEAD).min(line.len().saturating_sub(WIDTH));
        let window = line.floor_char_boundary(start)..line.ceil_char_boundary(start + WIDTH);
        Self { at, window, marks: Vec::new() }
    }

    fn shows(&self, at: &Location) -> bool {
        std::ptr::eq(self.at.line_text, at.line_text) && self.window.contains(&at.offset)
    }

    fn prefix(&self) -> &'static str {
        if self.window.start > 0 { CUT } else { "" }
    }

    fn range_of(&self, at: &Location, span: Span) -> Range<usize> {
        let end = at.line_text.ceil_char_boundary(at.offset + span.range().len());
        let shown = |offset: usize| offset - self.window.start + self.prefix().len();
        shown(at.offset)..shown(end.min(self.window.end))
    }

    fn add_to(self, group: Group<'a>) -> Group<'a> {
        let Location { name, line, column, line_text, .. } = self.at;
        let suffix = if self.window.end < line_text.len() { CUT } else { "" };
        let text = format!("{}{}{suffix}", self.prefix(), &line_text[self.window.clone()]);
        let snippet = Snippet::source(text).line_start(line).annotations(self.marks);
        if self.window.start == 0 {
            return group.element(snippet.path(name));
        }
        // A snippet would count its column from the cut.
        group.element(Origin::path(name).line(line).char_column(column)).element(snippet)
    }
}
