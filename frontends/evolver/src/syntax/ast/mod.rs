//! Commands and expressions, with their names resolved and their types checked.
//!
//! The trees are as deep as the nesting limit allows, so dropping and cloning grow the stack.

mod element;
mod expr;
mod statement;

use std::sync::Arc;

pub use element::*;
pub use expr::*;
pub use statement::*;

/// A kind of mesh element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// A point.
    Vertex,
    /// A segment from one vertex to another.
    Edge,
    /// A triangle, or a chain of edges in the string model.
    Facet,
    /// A region that facets bound.
    Body,
}

impl Kind {
    pub(crate) const ALL: [Kind; 4] = [Kind::Vertex, Kind::Edge, Kind::Facet, Kind::Body];

    pub(crate) fn name(self) -> &'static str {
        ["vertex", "edge", "facet", "body"][self as usize]
    }
}

/// What the entries of an array or attribute hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry {
    Real,
    /// Rounded down when stored.
    Integer,
    Text,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Number,
    Text,
    /// With its number of dimensions.
    Array(Entry, usize),
}

impl Type {
    pub fn with_rank(entry: Entry, rank: usize) -> Type {
        match (entry, rank) {
            (Entry::Text, 0) => Type::Text,
            (_, 0) => Type::Number,
            _ => Type::Array(entry, rank),
        }
    }

    pub fn rank(self) -> usize {
        if let Type::Array(_, rank) = self { rank } else { 0 }
    }

    pub fn entry(self) -> Entry {
        match self {
            Type::Number => Entry::Real,
            Type::Text => Entry::Text,
            Type::Array(entry, _) => entry,
        }
    }

    pub fn describe(self) -> String {
        match self {
            Type::Number => "a number".into(),
            Type::Text => "a string".into(),
            Type::Array(Entry::Text, rank) => format!("a {rank}-dimensional array of strings"),
            Type::Array(_, rank) => format!("a {rank}-dimensional array"),
        }
    }
}

/// Also the variable's cell in the buffer of globals.
pub type VariableId = usize;
pub type TextId = usize;
pub type ArrayId = usize;
pub type RoutineId = usize;
pub type QuantityId = usize;
pub type InstanceId = usize;

/// A local variable or parameter of one body of code.
pub type LocalId = usize;

/// Names the element that a generator is at, within one body of code.
pub type Slot = usize;

/// The slot of `self` in an attribute's code, and of the element that a formula is evaluated on.
pub const SUBJECT: Slot = 0;

#[derive(Clone, Debug)]
pub struct Local {
    pub name: Arc<str>,
    /// Settled by its first use.
    pub ty: Option<Type>,
}

/// The code of a command, function or procedure. Parameters are the first locals.
#[derive(Debug)]
pub struct Definition {
    pub locals: Vec<Local>,
    pub statement: Statement,
    /// The definition, as a dump writes it.
    pub source: String,
}

/// Expressions that are kept, and evaluated at points of the surface.
#[derive(Debug, Default)]
pub struct Formula {
    pub locals: Vec<Local>,
    pub components: Vec<Expr>,
    pub sources: Vec<String>,
}
