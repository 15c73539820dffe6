//! Expressions as they are written.

use exprc_ir::Span;
use exprc_units::Dimension;
use la_arena::{Arena, Idx};

use super::Function;

/// The expressions of a program. Only brackets, prefixes and powers make the tree deeper.
pub type Ast = Arena<Expr>;
pub type ExprId = Idx<Expr>;

#[derive(Clone, Debug)]
pub struct Expr {
    pub node: Node,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Node {
    /// A literal, in SI.
    Number(f64, Dimension),
    Text(String),
    /// A path with its primes, and no spaces around its dots.
    Name(String),
    /// A name that is no built-in function, with its arguments.
    Index(ExprId, Vec<ExprId>),
    Call(Function, Vec<ExprId>),
    /// A named argument of a function that only a model has.
    Keyword(String, ExprId),
    Matrix(Vec<Vec<ExprId>>),
    Prefix(Prefix, ExprId),
    Power(ExprId, ExprId),
    /// Operators of one level, applied from left to right.
    Chain(ExprId, Vec<(Binary, ExprId)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefix {
    Negate,
    Not,
    Transpose,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Or,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Add,
    Subtract,
    Multiply,
    MultiplyElements,
    Divide,
    Remainder,
}

impl Binary {
    pub(super) const TIGHTEST: u8 = 5;

    pub(super) fn level(self) -> u8 {
        use Binary::*;
        match self {
            Or => 0,
            And => 1,
            Equal | Unequal => 2,
            Less | AtMost | Greater | AtLeast => 3,
            Add | Subtract => 4,
            Multiply | MultiplyElements | Divide | Remainder => Binary::TIGHTEST,
        }
    }

    pub fn compares(self) -> bool {
        matches!(self.level(), 2 | 3)
    }
}

impl Node {
    pub fn children(&self) -> Vec<ExprId> {
        match self {
            Node::Number(..) | Node::Text(_) | Node::Name(_) => Vec::new(),
            Node::Index(name, args) => [*name].into_iter().chain(args.iter().copied()).collect(),
            Node::Call(_, args) => args.clone(),
            Node::Matrix(rows) => rows.concat(),
            Node::Prefix(_, operand) | Node::Keyword(_, operand) => vec![*operand],
            Node::Power(base, exponent) => vec![*base, *exponent],
            Node::Chain(first, rest) => {
                [*first].into_iter().chain(rest.iter().map(|link| link.1)).collect()
            }
        }
    }

    pub fn name(&self) -> Option<&str> {
        if let Node::Name(name) = self { Some(name) } else { None }
    }
}

/// `root` and all within it, each before its operands, from left to right.
pub fn walk(ast: &Ast, root: ExprId) -> impl Iterator<Item = ExprId> {
    let mut pending = vec![root];
    std::iter::from_fn(move || {
        let next = pending.pop()?;
        pending.extend(ast[next].node.children().into_iter().rev());
        Some(next)
    })
}
