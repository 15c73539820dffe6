//! Commands and expressions, with their names resolved and their types checked.

use std::sync::Arc;

use exprc_support::Span;

use crate::symbols::{ArrayId, InstanceId, QuantityId, RoutineId, TextId, VariableId};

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
pub struct Body {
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

#[derive(Clone, Debug)]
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
    /// The format, then its arguments.
    Format(Vec<Expr>),
    /// Out of scope: an error when evaluated.
    Unsupported(Arc<str>),
}

impl Expr {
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

/// One oriented element.
#[derive(Clone, Debug)]
pub struct Element {
    pub kind: Kind,
    pub origin: Origin,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Origin {
    /// Where a generator is.
    Bound(Slot),
    /// `edge[n]`.
    Numbered(Box<Expr>),
    /// `parent.edge[n]`.
    Nth(Box<Element>, Box<Expr>),
}

#[derive(Clone, Debug)]
pub struct Generator {
    pub kind: Kind,
    pub domain: Domain,
    pub slot: Slot,
    pub filter: Option<Expr>,
    pub span: Span,
}

impl Generator {
    /// The element that the generator is at.
    pub fn current(&self) -> Element {
        Element { kind: self.kind, origin: Origin::Bound(self.slot), span: self.span }
    }
}

#[derive(Clone, Debug)]
pub enum Domain {
    All,
    One(Element),
    /// `parent.edges`.
    Around(Element),
    /// Out of scope: an error when run.
    FacetEdges,
}

/// A yes-or-no attribute. Its position is its bit in an element's first word of marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flag {
    /// For a body, that its volume is prescribed.
    Fixed,
    NoRefine,
    Bare,
    NoDisplay,
    NoTransform,
    NonContent,
    /// `orientation` is -1.
    Reversed,
    PressureFixed,
    CenterOfMass,
    AxialPoint,
    TriplePoint,
    TetraPoint,
    NoHessianNormal,
}

/// A numeric attribute that has a column of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stored {
    Original,
    Density,
    /// For a facet, the colour of its front.
    Color,
    BackColor,
    Target,
    VolConst,
    Pressure,
    Volume,
}

#[derive(Clone, Debug)]
pub enum Attribute {
    Id,
    OrientedId,
    Flag(Flag),
    Stored(Stored),
    Orientation,
    FrontColor,
    FrontBody,
    BackBody,
    /// One component of [`Attribute::Vector`].
    Component(usize),
    /// A vertex's position, an edge's vector or a facet's normal.
    Vector,
    Parameter(usize),
    Parameters,
    Length,
    Area,
    Valence,
    Dihedral,
    VertexNormal,
    Wrap,
    /// A facet's `show`, while no command has chosen the facets to draw.
    Shown,
    BoundaryNumber,
    ConstraintList,
    OnConstraint(Box<Expr>),
    HitConstraint(Box<Expr>),
    ConstraintValue(Box<Expr>),
    ConstraintNormal(Box<Expr>),
    OnBoundary(Box<Expr>),
    OnQuantity(QuantityId),
    OnInstance(InstanceId),
    Quantity(QuantityId),
    Instance(InstanceId),
    Extra(ArrayId),
    /// Out of scope: an error when read or set.
    Unsupported(Arc<str>),
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

impl Statement {
    /// This statement and all within it.
    pub fn parts(&self) -> impl Iterator<Item = &Statement> {
        use StatementKind as S;
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let statement = pending.pop()?;
            match &statement.kind {
                S::Block(statements) => pending.extend(statements),
                S::If(_, chosen, otherwise) => {
                    pending.extend(otherwise.iter().chain([chosen]).map(|it| &**it))
                }
                S::Loop(it) => pending.extend(it.start.iter().chain(&it.step).chain([&it.body])),
                S::Repeat(body, _) | S::Redirect(body, ..) => pending.push(body),
                S::Foreach(it) => pending.push(&it.body),
                _ => {}
            }
            Some(statement)
        })
    }
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    Block(Vec<Statement>),
    Locals(Vec<LocalId>),
    /// `target := value`, or with an operator, `target += value` and its kin.
    Assign(Expr, Option<Operator>, Expr),
    /// The first value of a parameter, which calls no procedure.
    Initialize(VariableId, Expr),
    /// `define` of an array or of an attribute, with its sizes.
    Resize(Resizable, Vec<Expr>),
    If(Expr, Box<Statement>, Option<Box<Statement>>),
    Loop(Box<Loop>),
    Repeat(Box<Statement>, Expr),
    /// Also what `set`, `unset`, `fix`, `unfix` and `list` come to.
    Foreach(Box<Foreach>),
    /// Each holds how many loops it leaves.
    Break(usize),
    Continue(usize),
    Return(Option<Expr>),
    Call(RoutineId, Vec<Expr>),
    Evaluate(Expr),
    Print(Expr),
    Write(Stream, Expr),
    ListElement(Element),
    Redirect(Box<Statement>, Redirection, Expr),
    /// A command that the session carries out, with its operand.
    Action(Action, Option<Expr>),
    /// Out of scope: an error when run.
    Unsupported(Arc<str>),
}

#[derive(Clone, Copy, Debug)]
pub enum Resizable {
    Global(ArrayId),
    Local(LocalId),
}

/// `while`, `do` and `for`.
#[derive(Clone, Debug)]
pub struct Loop {
    pub start: Option<Statement>,
    pub test_before: Option<Expr>,
    pub body: Statement,
    pub step: Option<Statement>,
    pub test_after: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Foreach {
    pub generator: Generator,
    pub body: Statement,
    /// A variable that ends up as the count of the elements for which the test held.
    pub tally: Option<(VariableId, Expr)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Output,
    Errors,
}

#[derive(Clone, Copy, Debug)]
pub struct Redirection {
    pub stream: Stream,
    pub append: bool,
}

#[derive(Clone, Debug)]
pub enum Action {
    Refine,
    Recalc,
    Read,
    Load,
    Exec,
    Dump,
    Quit,
    Abort,
    /// `name := { ... }`.
    DefineCommand(RoutineId, Arc<Body>),

    SetRole(QuantityId, crate::model::Role),
    List(Listing),
}

/// Definitions that `list` and `print` can show.
#[derive(Clone, Copy, Debug)]
pub enum Listing {
    Top,
    Bottom,
    Procedures,
    Attributes,
    /// The operand gives the number.
    Constraint,
    Boundary,
    Quantity(QuantityId),
    Instance(InstanceId),
    Routine(RoutineId),
}
