//! What a variable can hold.

use std::sync::Arc;

/// A number, a string or an array.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A double.
    Number(f64),
    /// Bytes, in the deck's own encoding.
    Text(Arc<Vec<u8>>),
    /// A matrix, which is copied when a second holder changes it.
    Array(Arc<Array>),
}

/// A matrix of doubles.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Array {
    /// How many rows there are.
    pub rows: usize,
    /// How many columns there are.
    pub columns: usize,
    /// The values, row by row.
    pub cells: Vec<f64>,
}

/// The type of a value, or of a name that has none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Undefined,
    Number,
    Text,
    Array,
}

impl Value {
    /// A string of these bytes.
    pub fn text(bytes: impl Into<Vec<u8>>) -> Value {
        Value::Text(Arc::new(bytes.into()))
    }

    /// What a failed or silent function gives.
    pub(crate) fn blank(kind: Kind) -> Value {
        match kind {
            Kind::Undefined | Kind::Number => Value::Number(0.0),
            Kind::Text => Value::Text(Arc::default()),
            Kind::Array => Value::Array(Arc::default()),
        }
    }

    pub(crate) fn kind(&self) -> Kind {
        match self {
            Value::Number(_) => Kind::Number,
            Value::Text(_) => Kind::Text,
            Value::Array(_) => Kind::Array,
        }
    }

    /// Whether a variable or another operand holds the same string or array.
    pub(crate) fn is_shared(&self) -> bool {
        match self {
            Value::Number(_) => false,
            Value::Text(text) => Arc::strong_count(text) > 1,
            Value::Array(array) => Arc::strong_count(array) > 1,
        }
    }

    /// The bytes that count against the memory limit.
    pub(crate) fn size(&self) -> u64 {
        match self {
            Value::Number(_) => 0,
            Value::Text(text) => text.len() as u64,
            Value::Array(array) => size_of_val(&*array.cells) as u64,
        }
    }
}

impl From<Array> for Value {
    fn from(array: Array) -> Value {
        Value::Array(Arc::new(array))
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Value {
        Value::Number(count as f64)
    }
}

impl Array {
    pub(crate) fn column(cells: Vec<f64>) -> Array {
        Array { rows: cells.len(), columns: 1, cells }
    }

    pub(crate) fn at(&self, row: usize, column: usize) -> f64 {
        self.cells[row * self.columns + column]
    }
}

impl Kind {
    /// The type in a message.
    pub fn described(self) -> &'static str {
        match self {
            Kind::Undefined => "an undefined variable",
            Kind::Number => "a number",
            Kind::Text => "a string",
            Kind::Array => "an array",
        }
    }
}
