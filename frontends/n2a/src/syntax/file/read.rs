//! Reads a file's indented lines into a tree.
//!
//! ```text
//! file = "N2A.schema=" number node*
//! node = key [":" value] node*     the inner nodes are indented further, all alike
//!      | key ":|" line*            the further indented lines are the value
//! ```

use std::iter::Peekable;

use exprc_ir::{FileId, Limits, Span};
use exprc_support::{Diagnostic, Sources, with_stack};

use super::{Entry, Node, check_depth};
use crate::Result;

/// Reads `file`. Of the metadata only a `duration` is kept, as the value of the top's `$meta`.
pub fn read(
    sources: &mut Sources,
    file: FileId,
    limits: &Limits,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Node> {
    let text = sources.shared_text(file);
    let mut lines = lines(&text, file).into_iter().peekable();
    let first = lines.next();
    let span = first.map_or(Span::new(file, 0..0), |line| line.span);
    let schema = first.and_then(|line| line.text.strip_prefix("N2A.schema="));
    let is_schema_2 = match schema.map(|rest| rest.split(',').next().unwrap_or(rest).trim()) {
        Some("2") => true,
        Some("3") => false,
        Some(other) => return Err(crate::unsupported(&format!("schema `{other}`"), span)),
        None => {
            let message = "the first line of a model must be `N2A.schema=3` or `N2A.schema=2`";
            return Err(Diagnostic::error(message, span));
        }
    };
    let mut top = Node::new(span, None);
    Reader { lines, sources, limits, warnings, is_schema_2 }.children(&mut top, None, 0)?;
    Ok(top)
}

/// A line that is not blank, without the white space around it.
#[derive(Clone, Copy)]
struct Line<'a> {
    text: &'a str,
    span: Span,
    indent: usize,
    has_odd_indent: bool,
}

fn lines(text: &str, file: FileId) -> Vec<Line<'_>> {
    let mut next_start = 0;
    let lines = text.split_inclusive('\n').map(|whole| {
        let text = whole.trim();
        let indent = whole.len() - whole.trim_start().len();
        let start = next_start + indent;
        next_start += whole.len();
        let has_odd_indent = whole[..indent].contains(|c| c != ' ');
        Line { text, span: Span::new(file, start..start + text.len()), indent, has_odd_indent }
    });
    lines.filter(|line| !line.text.is_empty()).collect()
}

impl Line<'_> {
    /// The span of these bytes of the line, trimmed.
    fn trimmed(&self, from: usize, to: usize) -> Span {
        let piece = self.text[from..to].trim_end();
        let end = self.span.start as usize + from + piece.len();
        Span::new(self.span.file, end - piece.trim_start().len()..end)
    }
}

struct Reader<'a> {
    lines: Peekable<std::vec::IntoIter<Line<'a>>>,
    sources: &'a mut Sources,
    limits: &'a Limits,
    warnings: &'a mut Vec<Diagnostic>,
    is_schema_2: bool,
}

impl<'a> Reader<'a> {
    fn next_below(&mut self, indent: Option<usize>) -> Option<Line<'a>> {
        self.lines.next_if(|line| Some(line.indent) > indent)
    }

    fn children(
        &mut self,
        parent: &mut Node,
        parent_indent: Option<usize>,
        depth: usize,
    ) -> Result<()> {
        let mut level = None;
        while let Some(line) = self.next_below(parent_indent) {
            check_depth(depth, self.limits, line.span)?;
            if line.has_odd_indent {
                let message = "bad indentation: indent with spaces, not tabs";
                return Err(Diagnostic::error(message, line.span));
            }
            if line.indent != *level.get_or_insert(line.indent) {
                let message = "bad indentation: this line is level with none above it";
                return Err(Diagnostic::error(message, line.span));
            }
            let (key_span, value) = self.split(line)?;
            let key = self.sources.slice(key_span).to_owned();
            if self.is_metadata(&key) {
                let duration =
                    self.skip_metadata(line)?.filter(|_| depth == 0 && key.starts_with("$meta"));
                parent.children.extend(
                    duration.map(|entry| ("$meta".to_owned(), Node::new(key_span, Some(entry)))),
                );
                continue;
            }
            let value = value.map(|span| self.entry(span, line));
            let node =
                parent.children.entry(key.clone()).or_insert_with(|| Node::new(key_span, None));
            if node.value.is_some() && value.is_some() {
                let message = format!("`{key}` is given twice; the later value is used");
                let warning = Diagnostic::warning(message, key_span);
                crate::warn(self.warnings, warning.with_label(node.key, "first given here"));
            }
            node.value = value.or(node.value);
            with_stack(|| self.children(node, Some(line.indent), depth + 1))?;
        }
        Ok(())
    }

    /// The key, and the value after the first colon that is outside quotes.
    fn split(&mut self, line: Line<'_>) -> Result<(Span, Option<Span>)> {
        let is_quoted = line.text.starts_with('"');
        let mut is_inside = false;
        let colon = line.text.find(|c| {
            is_inside ^= is_quoted && c == '"';
            c == ':' && !is_inside
        });
        let mut key = line.trimmed(0, colon.unwrap_or(line.text.len()));
        if is_quoted {
            let inner = self.sources.slice(key)[1..].strip_suffix('"');
            let inner =
                inner.ok_or_else(|| Diagnostic::error("this key has no closing quote", key))?;
            let unescaped = inner.replace("\"\"", "\"");
            key = if unescaped == inner {
                Span { start: key.start + 1, end: key.end - 1, ..key }
            } else {
                self.add_text(&unescaped, key)
            };
        }
        Ok((key, colon.map(|colon| line.trimmed(colon + 1, line.text.len()))))
    }

    /// A span for text that stands for what is at `place`.
    fn add_text(&mut self, text: &str, place: Span) -> Span {
        let name = self.sources.name(place.file).to_owned();
        let line = self.sources.line_column(place).map_or(1, |(line, _)| line);
        Span::new(self.sources.add_fragment(name, text, line), 0..text.len())
    }

    /// The value at `span`, or the block of deeper lines that `|` stands for.
    fn entry(&mut self, mut span: Span, line: Line<'_>) -> Entry {
        if self.sources.slice(span) == "|" {
            let block = std::iter::from_fn(|| self.next_below(Some(line.indent)));
            span = block
                .map(|line| line.span)
                .reduce(Span::to)
                .unwrap_or(Span { start: span.end, ..span });
        }
        Entry { span, is_schema_2: self.is_schema_2 }
    }

    fn is_metadata(&self, key: &str) -> bool {
        matches!(key, "$meta" | "$ref")
            || self.is_schema_2 && matches!(key, "$metadata" | "$reference")
    }

    /// Passes all that is below `head`, and gives the value of its child `duration`.
    fn skip_metadata(&mut self, head: Line<'_>) -> Result<Option<Entry>> {
        let mut level = usize::MAX;
        let mut duration = None;
        while let Some(line) = self.next_below(Some(head.indent)) {
            level = level.min(line.indent);
            if line.indent == level
                && line.text.split(':').next().map(str::trim_end) == Some("duration")
            {
                let value = self.split(line)?.1.filter(|span| span.start < span.end);
                duration = value.map(|span| self.entry(span, line));
            }
        }
        Ok(duration)
    }
}
