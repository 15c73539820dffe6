//! Errors raised while a program runs.

use std::error::Error;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use crate::limits::LimitExceeded;
use crate::span::Span;

/// Why a run stopped early. It is one pointer wide, so that results stay in registers.
#[derive(Debug)]
pub struct Fault(Box<FaultDetails>);

/// The contents of a [`Fault`].
#[derive(Debug)]
pub struct FaultDetails {
    /// The cause.
    pub kind: FaultKind,
    /// The source of the instruction that failed.
    pub span: Span,
    /// In a kernel, the first row that failed.
    pub row: Option<usize>,
}

/// The cause of a [`Fault`].
#[derive(Debug)]
pub enum FaultKind {
    /// A trap fired, or the host refused a call, with this message.
    Message(Arc<str>),
    /// A load or store was outside its buffer.
    OutOfBounds {
        /// The index asked for.
        index: i64,
        /// The buffer's length.
        len: usize,
    },
    /// The run went past a limit.
    Limit(LimitExceeded),
    /// The run was cancelled.
    Cancelled,
    /// The host's own error, to be downcast by it.
    Host(Box<dyn Error + Send + Sync>),
}

impl Fault {
    /// A fault at `span`.
    #[cold]
    pub fn new(kind: FaultKind, span: Span) -> Fault {
        Fault(Box::new(FaultDetails { kind, span, row: None }))
    }

    /// A fault with this text and no place yet.
    pub fn message(text: impl Into<Arc<str>>) -> Fault {
        Fault::new(FaultKind::Message(text.into()), Span::NONE)
    }

    /// The fault of a trap, with `shown` in place of the message's `{}`.
    #[cold]
    pub fn trap(message: &Arc<str>, shown: Option<f64>) -> Fault {
        match shown {
            Some(shown) => Fault::message(message.replacen("{}", &shown.to_string(), 1)),
            None => Fault::message(message.clone()),
        }
    }

    /// Carries a host's error out of a run.
    pub fn host(error: impl Error + Send + Sync + 'static) -> Fault {
        Fault::new(FaultKind::Host(Box::new(error)), Span::NONE)
    }

    /// Places the fault at `span`, unless it has a place.
    #[must_use]
    pub fn or_at(mut self, span: Span) -> Fault {
        if self.span == Span::NONE {
            self.span = span;
        }
        self
    }

    /// The contents, by value.
    pub fn into_details(self) -> FaultDetails {
        *self.0
    }
}

impl Deref for Fault {
    type Target = FaultDetails;
    fn deref(&self) -> &FaultDetails {
        &self.0
    }
}

impl DerefMut for Fault {
    fn deref_mut(&mut self) -> &mut FaultDetails {
        &mut self.0
    }
}

impl From<LimitExceeded> for Fault {
    fn from(exceeded: LimitExceeded) -> Fault {
        Fault::new(FaultKind::Limit(exceeded), Span::NONE)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            FaultKind::Message(text) => f.write_str(text),
            FaultKind::OutOfBounds { index, len } => {
                write!(f, "index {index} is out of range for {len} items")
            }
            FaultKind::Limit(exceeded) => exceeded.fmt(f),
            FaultKind::Cancelled => f.write_str("the run was cancelled"),
            FaultKind::Host(error) => error.fmt(f),
        }
    }
}

impl Error for Fault {}
