//! Errors and warnings that point at source text.

mod render;

use std::fmt;

use exprc_ir::Span;

use crate::Sources;

/// An error or a warning. It is one pointer wide, so that results stay small.
#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug, PartialEq)]
struct Details {
    kind: Kind,
    message: String,
    span: Span,
    labels: Vec<(Span, String)>,
    help: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Error,
    Limit,
    Warning,
}

impl Diagnostic {
    /// A fault in the user's program or data.
    pub fn error(message: impl Into<String>, span: Span) -> Self {
        Self::new(Kind::Error, message.into(), span)
    }

    /// An error that reports a limit being passed.
    pub fn limit(message: impl Into<String>, span: Span) -> Self {
        Self::new(Kind::Limit, message.into(), span)
    }

    /// Something suspect that does not stop the program.
    pub fn warning(message: impl Into<String>, span: Span) -> Self {
        Self::new(Kind::Warning, message.into(), span)
    }

    #[cold]
    fn new(kind: Kind, message: String, span: Span) -> Self {
        Self(Box::new(Details { kind, message, span, labels: Vec::new(), help: Vec::new() }))
    }

    /// Marks `span` with `text`. On the diagnostic's own span, it words the main mark.
    pub fn with_label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.0.labels.push((span, text.into()));
        self
    }

    /// Adds a line of advice.
    pub fn with_help(mut self, text: impl Into<String>) -> Self {
        self.0.help.push(text.into());
        self
    }

    /// Places the diagnostic at `span`, if it has no place yet.
    pub fn or_at(mut self, span: Span) -> Self {
        if self.0.span == Span::NONE {
            self.0.span = span;
        }
        self
    }

    /// Adds "did you mean" if one of `candidates` is near `name`.
    pub fn suggest<'a>(self, name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(name, candidates) {
            Some(near) => self.with_help(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    /// The cause, in one line.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The place of the cause.
    pub fn span(&self) -> Span {
        self.0.span
    }

    /// The lines of advice.
    pub fn help(&self) -> &[String] {
        &self.0.help
    }

    /// Whether a limit was passed.
    pub fn is_limit(&self) -> bool {
        self.0.kind == Kind::Limit
    }

    /// Whether this is only a warning.
    pub fn is_warning(&self) -> bool {
        self.0.kind == Kind::Warning
    }

    /// `error: message`, then file, line, column and the marked line; no final line end.
    pub fn render(&self, sources: &Sources) -> String {
        render::render(&self.0, sources)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl std::error::Error for Diagnostic {}

/// The candidate that `name` most likely misspells. The candidates' order does not matter.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Edit distance is quadratic, and nobody types a name this long.
    const LONGEST: usize = 256;
    if name.len() > LONGEST {
        return None;
    }
    let folded = name.to_lowercase();
    let length = folded.chars().count();
    let allowed = (length / 3).min(3);
    candidates
        .into_iter()
        .filter(|&candidate| candidate != name)
        .filter(|candidate| candidate.chars().count().abs_diff(length) <= allowed)
        .map(|candidate| (strsim::osa_distance(&folded, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_the_place_and_suggests() {
        let mut sources = Sources::default();
        let span = Span::new(sources.add("lens.cal", "a = 1;\nb = radus;\n"), 11..16);
        let error = Diagnostic::error("unknown name `radus`", span)
            .with_label(span, "not defined")
            .suggest("radus", ["a", "radius"]);
        let expected = "\
error: unknown name `radus`
 --> lens.cal:2:5
  |
2 | b = radus;
  |     ^^^^^ not defined
  |
  = help: did you mean `radius`?";
        assert_eq!(error.render(&sources), expected);
    }

    #[test]
    fn cuts_long_lines_but_keeps_the_column() {
        let mut sources = Sources::default();
        let file = sources.add("long", format!("{0}@{0}", "é+".repeat(50_000)));
        let text = Diagnostic::error("bad", Span::new(file, 150_000..150_001)).render(&sources);
        assert!(text.contains("long:1:100001") && text.contains('@') && text.len() < 500, "{text}");
    }

    #[test]
    fn any_span_renders() {
        let mut sources = Sources::default();
        for text in ["", "\n", "π\r\n\n\tx\u{1b}\n"] {
            let file = sources.add("f", text);
            for (start, end) in (0..12).flat_map(|start| (0..12).map(move |end| (start, end))) {
                let error = Diagnostic::error("bad", Span::new(file, start..end));
                assert!(error.render(&sources).contains("--> f:"));
            }
        }
        assert_eq!(Diagnostic::warning("odd", Span::NONE).render(&sources), "warning: odd");
    }

    #[test]
    fn short_names_match_only_by_case() {
        assert_eq!(nearest("x", ["y", "X"]), Some("X"));
        assert_eq!(nearest("x", ["y"]), None);
    }
}
