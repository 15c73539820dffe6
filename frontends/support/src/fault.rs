//! Diagnostics for what goes wrong at run time.

use exprc_ir::{Fault, FaultKind, LimitExceeded, Span};

use crate::Diagnostic;

impl Diagnostic {
    /// The error for going past a limit at `span`.
    pub fn exceeded(exceeded: LimitExceeded, span: Span) -> Diagnostic {
        Diagnostic::limit(exceeded.to_string(), span)
    }
}

impl From<Fault> for Diagnostic {
    /// A diagnostic that a host sent through [`Fault::host`] comes back as it was.
    fn from(fault: Fault) -> Diagnostic {
        let message = fault.to_string();
        let details = fault.into_details();
        match details.kind {
            FaultKind::Limit(exceeded) => Diagnostic::exceeded(exceeded, details.span),
            FaultKind::Host(error) => match error.downcast::<Diagnostic>() {
                Ok(diagnostic) => *diagnostic,
                Err(_) => Diagnostic::error(message, details.span),
            },
            _ => Diagnostic::error(message, details.span),
        }
    }
}
