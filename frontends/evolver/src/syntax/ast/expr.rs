//! Expressions.

use std::sync::Arc;

use exprc_support::{Span, with_stack};

use super::{
    ArrayId, Attribute, Element, Generator, Kind, LocalId, RoutineId, TextId, Type, VariableId,
};

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Number(f64),
    Text(Arc<str>),
    Variable(VariableId),
    TextVariable(TextId),
    Array(ArrayId),
    Local(LocalId),
    Computed(Computed),
    /// A coordinate of the point at which a formula is evaluated.
    Coordinate(usize),
    /// A parameter of a boundary's formula.
    Parameter(usize),
    Attribute(Box<Element>, Attribute),
    Index(Box<Expr>, Box<Expr>),
    /// `{a, b}`.
    List(Vec<Expr>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Operators applied from left to right: flat, so that a long sum is not a deep tree.
    Chain(Box<Expr>, Vec<Link>),
    Conditional(Box<[Expr; 3]>),
    /// `name := value, rest` in a formula.
    Let(LocalId, Box<[Expr; 2]>),
    Builtin(Builtin, Vec<Expr>),
    Call(RoutineId, Vec<Expr>),
    /// `usrN`, at the given coordinates.
    UserFunction(usize, Vec<Expr>),
    Aggregate(Aggregate, Box<Generator>, Box<Expr>),
    ValidElement(Box<Element>),
    /// `new_vertex` and its kin, which give the number of what they make.
    New(Kind, Vec<Expr>),
    /// The format, then its arguments.
    Format(Vec<Expr>),
    /// Out of scope: an error when evaluated.
    Unsupported(Arc<str>),
}

impl Clone for Expr {
    fn clone(&self) -> Expr {
        Expr { kind: with_stack(|| self.kind.clone()), ty: self.ty, span: self.span }
    }
}

impl Drop for Expr {
    fn drop(&mut self) {
        if !matches!(self.kind, ExprKind::Number(_)) {
            with_stack(|| self.kind = ExprKind::Number(0.0));
        }
    }
}

impl Expr {
    pub fn into_kind(mut self) -> ExprKind {
        std::mem::replace(&mut self.kind, ExprKind::Number(0.0))
    }

    pub fn numeric(kind: ExprKind, span: Span) -> Expr {
        Expr { kind, ty: Type::Number, span }
    }

    pub fn number(value: f64, span: Span) -> Expr {
        Expr::numeric(ExprKind::Number(value), span)
    }

    pub fn variable(variable: VariableId, span: Span) -> Expr {
        Expr::numeric(ExprKind::Variable(variable), span)
    }

    pub fn negation(self) -> Expr {
        let span = self.span;
        Expr::numeric(ExprKind::Not(Box::new(self)), span)
    }
}

#[derive(Clone, Debug)]
pub struct Link {
    pub operator: Operator,
    pub span: Span,
    pub operand: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    IntegerModulo,
    IntegerDivide,
    Power,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    And,
    Or,
}

/// An internal variable that is worked out when it is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Computed {
    Count(Kind),
    FacetEdgeCount,
    SpaceDimension,
    SurfaceDimension,
    Torus,
    TorusFilled,
    HighConstraint,
    HighBoundary,
    /// `G`: the gravitational constant, or 0 while gravity is off.
    Gravity,
    Random,
    TransformCount,
    Clock,
    MemoryUsed,
    DateAndTime,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Builtin {
    /// Defined for every argument.
    Plain(exprc_ir::Op),
    Square,
    Sqrt,
    Log,
    Asin,
    Acos,
    Acosh,
    Atanh,
    Pow,
    EllipticK,
    EllipticE,
    IncompleteEllipticF,
    IncompleteEllipticE,
    WrapInverse,
    WrapCompose,
    Determinant,
    Inverse,
    SizeOf,
    IsDefined,
    ValidConstraint,
    ValidBoundary,
    /// `is_constraint[n].fixed`.
    IsEquality,
    /// `eprint`.
    Echo,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    Sum,
    Average,
    Count,
    Min,
    Max,
}
