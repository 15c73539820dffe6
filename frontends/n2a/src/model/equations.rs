//! Choosing among a variable's equations, and combining its definitions.

use exprc_ir::{ExprBuilder, Op, Value};

use super::{Definition, Meaning, Model, VariableId};
use crate::Result;
use crate::lower::{Datum, Environment, Lowering};
use crate::syntax::{Ast, Binary, ExprId, Node, Prefix, walk};

/// When equations are evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// While a connection's `$p` is probed.
    Connect,
    Init,
    Step,
}

impl Phase {
    /// The phase in which the special variable `name` is 1.
    pub fn named(name: &str) -> Option<Phase> {
        match name {
            "$connect" => Some(Phase::Connect),
            "$init" => Some(Phase::Init),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Combiner {
    Sum,
    Product,
    Quotient,
    Least,
    Greatest,
}

impl Combiner {
    pub fn marked(mark: char) -> Option<Combiner> {
        use Combiner::*;
        "+*/<>".find(mark).map(|at| [Sum, Product, Quotient, Least, Greatest][at])
    }

    /// The value that combining starts from, and that changes nothing as a contribution.
    pub fn start(self) -> f64 {
        match self {
            Combiner::Sum => 0.0,
            Combiner::Product | Combiner::Quotient => 1.0,
            Combiner::Least => f64::INFINITY,
            Combiner::Greatest => f64::NEG_INFINITY,
        }
    }

    pub fn op(self) -> Op {
        match self {
            Combiner::Sum => Op::Add,
            Combiner::Product => Op::Mul,
            Combiner::Quotient => Op::Div,
            Combiner::Least => Op::Min,
            Combiner::Greatest => Op::Max,
        }
    }

    pub fn multiplies(self) -> bool {
        matches!(self, Combiner::Product | Combiner::Quotient)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Equation {
    pub value: ExprId,
    pub condition: Option<ExprId>,
}

impl Equation {
    pub fn roots(&self) -> impl Iterator<Item = ExprId> + use<> {
        self.condition.into_iter().chain([self.value])
    }

    pub fn exprs<'a>(&self, ast: &'a Ast) -> impl Iterator<Item = ExprId> + use<'a> {
        self.roots().flat_map(|root| walk(ast, root))
    }

    /// Equations of a lower rank are tried first.
    pub(super) fn rank(&self, ast: &Ast) -> u8 {
        match self.condition {
            Some(condition) if phase_of(ast, condition).is_some() => 1,
            Some(condition) if walk(ast, condition).any(|id| phase_of(ast, id).is_some()) => 0,
            Some(_) => 2,
            None => 3,
        }
    }

    /// False if a term of the condition, such as `$init` or `!$init`, rules `phase` out.
    pub fn may_hold(&self, ast: &Ast, phase: Phase) -> bool {
        let mut terms = Vec::from_iter(self.condition);
        while let Some(term) = terms.pop() {
            match &ast[term].node {
                node @ Node::Chain(_, rest) if rest[0].0 == Binary::And => {
                    terms.extend(node.children())
                }
                Node::Prefix(Prefix::Not, negated) if phase_of(ast, *negated) == Some(phase) => {
                    return false;
                }
                _ if phase_of(ast, term).is_some_and(|own| own != phase) => return false,
                _ => {}
            }
        }
        true
    }
}

fn phase_of(ast: &Ast, id: ExprId) -> Option<Phase> {
    Phase::named(ast[id].node.name()?)
}

/// A variable that an equation reads.
pub struct Read {
    pub variable: VariableId,
    /// Whether it is in the same instance.
    pub is_local: bool,
}

/// What a definition gives.
pub struct Choice {
    /// Whether any of its equations holds.
    pub holds: Value,
    pub value: Datum,
}

impl Definition {
    /// The equations that can be chosen in `phase`.
    pub fn live_equations(&self, ast: &Ast, phase: Phase) -> Vec<Equation> {
        let always_holds = |equation: &Equation| {
            equation.condition.is_some_and(|id| phase_of(ast, id) == Some(phase))
        };
        let last = self.equations.iter().position(always_holds).unwrap_or(usize::MAX);
        let reached = self.equations.iter().take(last.saturating_add(1));
        reached.filter(|equation| equation.may_hold(ast, phase)).copied().collect()
    }

    /// `so_far` once this definition has had its say.
    pub fn combine(&self, b: &ExprBuilder, so_far: &Datum, choice: &Choice) -> Datum {
        so_far.zip(&choice.value, |old, new| {
            let combined = self.combiner.map_or(new, |combiner| b.op(combiner.op(), &[old, new]));
            b.select(choice.holds, combined, old)
        })
    }
}

impl Model {
    pub(crate) fn reads(&self, equation: Equation) -> impl Iterator<Item = Read> {
        equation.exprs(&self.cx.ast).filter_map(|id| match self.meanings.get(id)? {
            &Meaning::Variable(ref path, variable) => {
                Some(Read { variable, is_local: path.is_empty() })
            }
            _ => None,
        })
    }

    /// The variables of the same instance that `variable` is computed from in `phase`.
    pub(crate) fn local_inputs(&self, variable: VariableId, phase: Phase) -> Vec<VariableId> {
        let equations = self
            .local_definitions(variable)
            .flat_map(|definition| definition.live_equations(&self.cx.ast, phase));
        let reads = equations.flat_map(|equation| self.reads(equation));
        reads.filter(|read| read.is_local).map(|read| read.variable).collect()
    }

    /// Whether this node, whatever its operands, may give another value or effect at each step.
    pub(super) fn is_volatile(&self, id: ExprId) -> bool {
        matches!(self.cx.ast[id].node, Node::Call(function, _) if function.is_volatile())
            || matches!(self.meanings.get(id), Some(Meaning::Time | Meaning::During(_)))
    }

    pub(crate) fn choose<E: Environment>(
        &self,
        lowering: &mut Lowering<'_, E>,
        definition: &Definition,
        phase: Phase,
    ) -> Result<Choice> {
        let kind = self.variables[definition.target].kind;
        let b = lowering.b;
        let always = lowering.guard;
        let mut undecided = always;
        let mut options = Vec::new();
        for equation in definition.live_equations(&self.cx.ast, phase) {
            lowering.guard = undecided;
            let condition = equation.condition.map(|id| lowering.number(id)).transpose()?;
            let holds = condition.map_or(always, |condition| b.is_nonzero(condition));
            lowering.guard = b.and(undecided, holds);
            if b.as_constant(lowering.guard) != Some(false) {
                options.push(Choice { holds, value: lowering.expr(equation.value)?.spread(kind) });
            }
            undecided = b.and(undecided, b.not(holds));
        }
        lowering.guard = always;

        let chosen = options.into_iter().rev().reduce(|later, earlier| Choice {
            holds: b.or(earlier.holds, later.holds),
            value: earlier
                .value
                .zip(&later.value, |first, second| b.select(earlier.holds, first, second)),
        });
        Ok(chosen.unwrap_or_else(|| Choice {
            holds: b.of(false),
            value: Datum::filled(kind, b.of(0.0)),
        }))
    }

    /// Applies the variable's local definitions to `start`.
    pub(crate) fn evaluate<E: Environment>(
        &self,
        lowering: &mut Lowering<'_, E>,
        variable: VariableId,
        start: Datum,
        phase: Phase,
    ) -> Result<Datum> {
        self.local_definitions(variable).try_fold(start, |so_far, definition| {
            let choice = self.choose(lowering, definition, phase)?;
            Ok(definition.combine(lowering.b, &so_far, &choice))
        })
    }

    /// What each cell of the variable holds before any equation.
    pub(crate) fn start_cell(&self, variable: VariableId) -> f64 {
        self.variables[variable].combiner.map_or(0.0, Combiner::start)
    }

    pub(crate) fn start_value(&self, b: &ExprBuilder, variable: VariableId) -> Datum {
        Datum::filled(self.variables[variable].kind, b.of(self.start_cell(variable)))
    }

    pub(crate) fn names_constant(&self, name: ExprId) -> bool {
        matches!(&self.meanings[name], Meaning::Variable(_, variable) if self.variables[*variable].constant().is_some())
    }
}
