//! Moves what a step's equations compute from fixed values alone into variables of their own.

use exprc_support::with_stack;
use rustc_hash::FxHashSet;

use super::{DefinitionId, Equation, Meaning, Model, Phase, VariableId};
use crate::Result;
use crate::lower::growth::COLUMN_WORK;
use crate::syntax::{Binary, ExprId, Node, Prefix, walk};

/// How often an expression has to be evaluated.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Pace {
    Never,
    Once,
    EachStep,
}

impl Model {
    pub(super) fn hoist_fixed_work(&mut self) -> Result<()> {
        let mut found = Vec::new();
        for (id, definition) in
            self.definitions.iter().filter(|(_, it)| self.variables[it.target].varies())
        {
            for Equation { value, condition } in
                definition.live_equations(&self.cx.ast, Phase::Step)
            {
                let tests =
                    condition.map(|condition| self.fixed_pieces(condition)).unwrap_or_default();
                let terms = condition.map(|whole| self.terms(whole)).unwrap_or_default();
                let guard = tests.iter().copied().find(|test| terms.contains(test));
                found.extend(tests.into_iter().map(|test| (id, test, None)));
                found.extend(self.fixed_pieces(value).into_iter().map(|piece| (id, piece, guard)));
            }
        }
        found.retain(|&(definition, expr, _)| self.is_worth_a_column(definition, expr));
        found
            .into_iter()
            .try_for_each(|(definition, expr, guard)| self.hoist(definition, expr, guard))
    }

    /// A part that may sleep is visited seldom, and finds each of its columns out of the cache.
    fn is_worth_a_column(&self, within: DefinitionId, expr: ExprId) -> bool {
        let ast = &self.cx.ast;
        let group = &self.groups[self.definitions[within].group];
        let is_integrated = |&id: &VariableId| self.variables[id].derivative.is_some();
        let is_cheap =
            |id: ExprId| matches!(ast[id].node, Node::Number(..) | Node::Name(_) | Node::Chain(..));
        let may_sleep = || !group.events.is_empty() && !group.variables.iter().any(is_integrated);
        ast[expr].node.name().is_none() && !(may_sleep() && walk(ast, expr).all(is_cheap))
    }

    fn fixed_pieces(&self, root: ExprId) -> Vec<ExprId> {
        let mut pieces = Vec::new();
        if self.pace(root, &mut pieces) == Pace::Once { vec![root] } else { pieces }
    }

    /// What `condition` cannot hold without.
    fn terms(&self, condition: ExprId) -> FxHashSet<ExprId> {
        let mut terms = FxHashSet::from_iter([condition]);
        if let node @ Node::Chain(_, rest) = &self.cx.ast[condition].node
            && rest[0].0 == Binary::And
        {
            terms.extend(node.children());
        }
        terms
    }

    /// Also lists the largest pieces within `id` that are needed only once.
    fn pace(&self, id: ExprId, fixed: &mut Vec<ExprId>) -> Pace {
        let node = &self.cx.ast[id].node;
        let own = match self.meanings.get(id) {
            // An inverse may fail, which it must do only where its equation is chosen.
            _ if self.changes(id) || matches!(node, Node::Prefix(Prefix::Not, _)) => Pace::EachStep,
            Some(Meaning::Default(_)) | None => Pace::Never,
            Some(_) if self.names_constant(id) => Pace::Never,
            Some(_) => Pace::Once,
        };
        let paced = |child| (child, with_stack(|| self.pace(child, fixed)));
        let children: Vec<_> = node.children().into_iter().map(paced).collect();
        let pace = children.iter().map(|child| child.1).fold(own, Pace::max);
        if pace == Pace::EachStep {
            fixed
                .extend(children.iter().filter(|child| child.1 == Pace::Once).map(|child| child.0));
        }
        pace
    }

    /// Where `guard` fails the piece is never used, which spares most instances a column's name.
    fn hoist(&mut self, within: DefinitionId, expr: ExprId, guard: Option<ExprId>) -> Result<()> {
        let kind = self.sketch(expr)?.kind;
        let span = self.cx.ast[expr].span;
        self.cx.grow((kind.cell_count() - 1) * COLUMN_WORK, span)?;
        let variable = self.extract(within, expr, guard);
        self.variables[variable].kind = kind;
        Ok(())
    }
}
