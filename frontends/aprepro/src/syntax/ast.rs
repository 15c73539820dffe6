//! Items, and the expressions in them.

use std::ops::Range;
use std::sync::Arc;

use exprc_ir::{LimitExceeded, Span};
use exprc_support::cursor::ParseError;

use crate::report::Snippet;
use crate::symbols::Slot;

/// A pair of braces, or in a loop's body some text.
#[derive(Debug)]
pub(crate) struct Item {
    pub action: Action,
    /// Empty unless the action has one.
    pub expression: Expression,
    pub at: Snippet,
    /// The snippet's identity, so that a place in a loop complains only once.
    pub identity: u64,
    /// How many loops of its own text enclose it.
    pub depth: usize,
}

#[derive(Debug)]
pub(crate) enum Action {
    Text(Box<[u8]>),
    Print { is_silent: bool, has_extra_brace: bool },
    If(Test),
    ElseIf,
    Else,
    EndIf,
    Switch,
    Case,
    Default,
    EndSwitch,
    Loop(Header),
    EndLoop,
    Include { name: FileName, is_optional: bool },
    Echo(bool),
    Immutable(bool),
    Malformed(String),
    Exit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Test {
    True,
    Defined,
    NotDefined,
}

#[derive(Debug)]
pub(crate) struct Header {
    pub count: Count,
    pub index: Slot,
    pub start: f64,
    pub step: f64,
}

#[derive(Debug)]
pub(crate) enum Count {
    Fixed(u64),
    Variable(Slot),
    /// The loop is skipped with this warning.
    Unusable(String),
    /// The loop is skipped with this error.
    Malformed(String),
}

#[derive(Debug)]
pub(crate) enum FileName {
    Quoted(Vec<u8>),
    /// A string variable if there is one of this name.
    Bare(Vec<u8>),
}

/// An expression in postfix order. Everything in it is evaluated, from left to right.
///
/// The nodes hold no literals, so expressions of one shape can share their code.
#[derive(Debug, Default)]
pub(crate) struct Expression {
    pub nodes: Vec<Node>,
    /// Each node's place in the text.
    pub ranges: Vec<Range<usize>>,
    pub numbers: Vec<f64>,
    pub texts: Vec<Arc<Vec<u8>>>,
    /// What is done with the value, in place of printing it.
    pub reread: Option<Reread>,
    pub problem: Option<Problem>,
}

/// Why an expression cannot be parsed or lowered.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub message: String,
    pub range: Range<usize>,
    /// The limit that was passed, which stops the run.
    pub exceeded: Option<LimitExceeded>,
}

impl Problem {
    pub fn new(message: impl Into<String>, range: Range<usize>) -> Problem {
        Problem { message: message.into(), range, exceeded: None }
    }
}

impl ParseError for Problem {
    fn exceeded(exceeded: LimitExceeded, span: Span) -> Problem {
        Problem { exceeded: Some(exceeded), ..Problem::new(exceeded.to_string(), span.range()) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reread {
    Execute,
    Rescan,
    Import,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Number(u32),
    Text(u32),
    Variable(Slot),
    Assign(Slot),
    /// `a += b` and the like.
    Update(Slot, Operator),
    /// `++a`, `a--` and the like.
    Step {
        slot: Slot,
        operator: Operator,
        gives_old: bool,
    },
    Element {
        slot: Slot,
        indices: u8,
    },
    SetElement {
        slot: Slot,
        indices: u8,
    },
    Negate,
    Plus,
    Not,
    Truncate,
    Binary(Operator),
    Choose,
    /// A built-in function, by its first row.
    Call {
        function: u32,
        count: u32,
    },
    Custom {
        function: u32,
        count: u32,
    },
}

impl Node {
    /// How many of the values before it it takes.
    pub fn operand_count(self) -> usize {
        match self {
            Node::Number(_) | Node::Text(_) | Node::Variable(_) | Node::Step { .. } => 0,
            Node::Assign(_) | Node::Update(..) => 1,
            Node::Negate | Node::Plus | Node::Not | Node::Truncate => 1,
            Node::Binary(_) => 2,
            Node::Choose => 3,
            Node::Element { indices, .. } => indices.into(),
            Node::SetElement { indices, .. } => usize::from(indices) + 1,
            Node::Call { count, .. } | Node::Custom { count, .. } => count as usize,
        }
    }

    /// The variable that the node names.
    pub fn slot(self) -> Option<Slot> {
        match self {
            Node::Variable(slot) | Node::Assign(slot) | Node::Update(slot, _) => Some(slot),
            Node::Step { slot, .. } | Node::Element { slot, .. } => Some(slot),
            Node::SetElement { slot, .. } => Some(slot),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Or,
    And,
    Less,
    Greater,
    AtMost,
    AtLeast,
    Equal,
    Unequal,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Join,
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        match self {
            Operator::Or => "||",
            Operator::And => "&&",
            Operator::Less => "<",
            Operator::Greater => ">",
            Operator::AtMost => "<=",
            Operator::AtLeast => ">=",
            Operator::Equal => "==",
            Operator::Unequal => "!=",
            Operator::Add => "+",
            Operator::Subtract => "-",
            Operator::Multiply => "*",
            Operator::Divide => "/",
            Operator::Remainder => "%",
            Operator::Power => "^",
            Operator::Join => "//",
        }
    }

    pub fn is_comparison(self) -> bool {
        use Operator::*;
        matches!(self, Less | Greater | AtMost | AtLeast | Equal | Unequal)
    }
}
