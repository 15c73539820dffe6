//! The built-in functions, and the operators on strings and arrays.

pub(crate) mod arrays;
mod csv;
pub(crate) mod dump;
#[cfg(feature = "exodus")]
mod exodus;
pub(crate) mod random;
mod system;
mod table;
mod text;
mod units;

use std::sync::LazyLock;

use exprc_ir::LimitExceeded;
use rand_mt::Mt64;

pub(crate) use self::table::DEFINITIONS;
use crate::report::Snippet;
use crate::run::{Halt, Run};
use crate::value::{Array, Kind, Value};
use crate::vocabulary::{Function, Vocabulary};

#[cfg(not(feature = "exodus"))]
mod exodus {
    use super::{Answer, Arguments, CallError, Run};

    pub(super) fn meta(_: &mut Run<'_>, _: Arguments<'_>) -> Answer {
        Err(CallError::Fatal("exprc was built without its `exodus` feature".to_owned()))
    }

    pub(super) use {meta as info, meta as query_change_sets};
}

/// A row of the table: a signature, and what the host does for it.
pub(crate) struct Definition {
    pub function: Function,
    pub service: Service,
}

type HostFn = fn(&mut Run<'_>, Arguments<'_>) -> Answer;
type Answer = Result<Value, CallError>;

#[derive(Clone, Copy)]
pub(crate) enum Service {
    /// It is lowered in place.
    None,
    Draw(fn(&mut Mt64) -> f64),
    Call(HostFn),
}

pub(crate) static VOCABULARY: LazyLock<Vocabulary> =
    LazyLock::new(|| Vocabulary(DEFINITIONS.iter().map(|row| row.function).collect()));

/// Why a function gave no value.
pub(crate) enum CallError {
    /// The run goes on.
    Error(String),
    Fatal(String),
    Limit(LimitExceeded),
    Halt(Halt),
}

impl From<Halt> for CallError {
    fn from(halt: Halt) -> CallError {
        CallError::Halt(halt)
    }
}

/// A call's numbers, and its strings and arrays, each in their own order.
pub(crate) struct Arguments<'a> {
    pub numbers: [f64; 3],
    pub values: [Option<Value>; 3],
    pub at: &'a Snippet,
}

impl Arguments<'_> {
    fn text(&self, index: usize) -> &[u8] {
        match &self.values[index] {
            Some(Value::Text(text)) => text,
            _ => &[],
        }
    }

    fn array(&self, index: usize) -> &Array {
        static EMPTY: Array = Array { rows: 0, columns: 0, cells: Vec::new() };
        match &self.values[index] {
            Some(Value::Array(array)) => array,
            _ => &EMPTY,
        }
    }
}

/// What a function that is called for its effect gives.
fn nothing() -> Answer {
    Ok(Value::blank(Kind::Text))
}
