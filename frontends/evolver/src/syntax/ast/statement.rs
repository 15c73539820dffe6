//! Statements.

use std::sync::Arc;

use exprc_support::{Span, with_stack};

use super::{
    ArrayId, Definition, Element, Expr, Generator, InstanceId, Kind, LocalId, Operator, QuantityId,
    RoutineId, VariableId,
};

#[derive(Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

impl Drop for Statement {
    fn drop(&mut self) {
        with_stack(|| self.kind = StatementKind::Block(Vec::new()));
    }
}

impl Statement {
    pub fn into_kind(mut self) -> StatementKind {
        std::mem::replace(&mut self.kind, StatementKind::Block(Vec::new()))
    }

    /// The statements directly within this one.
    pub fn children(&self) -> Vec<&Statement> {
        use StatementKind as S;
        match &self.kind {
            S::Block(statements) => statements.iter().collect(),
            S::If(_, chosen, otherwise) => {
                otherwise.iter().chain([chosen]).map(|it| &**it).collect()
            }
            S::Loop(it) => it.start.iter().chain(&it.step).chain([&it.body]).collect(),
            S::Repeat(body, _) | S::Redirect(body, ..) => vec![body],
            S::Foreach(it) => vec![&it.body],
            _ => Vec::new(),
        }
    }

    /// This statement and all within it.
    pub fn parts(&self) -> impl Iterator<Item = &Statement> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let statement = pending.pop()?;
            pending.extend(statement.children());
            Some(statement)
        })
    }
}

#[derive(Debug)]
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
    /// `binary_printf`: the format, then its arguments.
    WriteBinary(Vec<Expr>),
    ListElement(Element),
    Edit(Edit, Element),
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
#[derive(Debug)]
pub struct Loop {
    pub start: Option<Statement>,
    pub test_before: Option<Expr>,
    pub body: Statement,
    pub step: Option<Statement>,
    pub test_after: Option<Expr>,
}

#[derive(Debug)]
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
    /// `g`. The operand is how many steps to take.
    Go,
    Hessian,
    /// The operand is the longest step.
    HessianSeek,
    /// The operand is the length, area or angle that it goes by.
    Sweep(Sweep),
    /// Comes before an edit of some elements, and starts its counts.
    BeginEdit(Edit, Kind),
    /// Whether `g` and `hessian` may change a parameter.
    Optimize(VariableId, bool),
    /// A command that only makes a picture.
    Picture(Arc<str>),
    /// `c`.
    ShowCounts,
    /// `v`.
    ShowVolumes,
    Recalc,
    Read,
    Load,
    Exec,
    Dump,
    Quit,
    Abort,
    /// `name := { ... }`.
    DefineCommand(RoutineId, Arc<Definition>),

    SetRole(QuantityId, Role),
    List(Listing),
}

/// A change to one element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Edit {
    Refine,
    Delete,
    Dissolve,
    /// `edgeswap`, which in the string model is `t1_edgeswap`.
    Swap,
    Equiangulate,
    Pop,
    Average(Averaging),
}

/// What vertex averaging pays heed to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Averaging {
    /// It keeps to the surface and to the edges of a vertex's constraints.
    Tangential,
    /// It may leave the surface.
    Raw,
    /// It also follows edges that lack a vertex's constraints.
    Rawest,
}

/// A change to all elements that need it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sweep {
    /// `V`.
    Average(Averaging),
    /// `u`.
    Equiangulate,
    /// `l`.
    LongEdges,
    /// `t`.
    TinyEdges,
    /// `w`.
    SmallFacets,
    /// `K`.
    SkinnyFacets,
    /// `n`.
    Notch,
    /// `o`.
    Pop,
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

/// What a quantity is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Energy,
    Fixed,
    Conserved,
    InfoOnly,
}

impl Role {
    pub fn keyword(self) -> &'static str {
        ["energy", "fixed", "conserved", "info_only"][self as usize]
    }

    pub fn named(word: &str) -> Option<Role> {
        let all = [Role::Energy, Role::Fixed, Role::Conserved, Role::InfoOnly];
        all.into_iter().find(|role| role.keyword() == word)
    }
}
