//! Operands whose dimensions must agree.

use exprc_ir::Span;
use exprc_units::Dimension;

use crate::Diagnostic;

/// Two operands that must agree, and do not.
#[derive(Debug)]
pub struct Mismatch {
    /// The place and the dimension of each.
    pub operands: [(Span, Dimension); 2],
    /// A line of advice.
    pub help: Option<String>,
}

impl Mismatch {
    /// The first operand that differs from the first of all, if any does. The language leaves out
    /// those that fit any dimension.
    pub fn among<'a>(
        operands: impl IntoIterator<Item = (Span, &'a Dimension)>,
    ) -> Option<Mismatch> {
        let mut operands = operands.into_iter();
        let first = operands.next()?;
        let other = operands.find(|other| other.1 != first.1)?;
        Some(Mismatch { operands: [first, other].map(|(span, it)| (span, it.clone())), help: None })
    }

    /// Whether the second operand stands at `span`.
    pub fn ends_at(&self, span: Span) -> bool {
        self.operands[1].0 == span
    }

    /// An error or a warning that marks both operands, and names their dimensions.
    pub fn diagnostic(&self, is_error: bool) -> Diagnostic {
        let [(left_span, left), (right_span, right)] =
            self.operands.each_ref().map(|(span, it)| {
                (*span, if it.is_none() { "a plain number".to_owned() } else { it.to_string() })
            });
        let message = format!("dimension mismatch: {left} and {right}");
        let make = if is_error { Diagnostic::error } else { Diagnostic::warning };
        let diagnostic = self.help.iter().fold(make(message, left_span), Diagnostic::with_help);
        diagnostic.with_label(left_span, left).with_label(right_span, right)
    }
}
