//! Infers dimensions, and finds where they clash. It runs only if a program has units.
//!
//! The program is interpreted on [`Fact`]s in place of numbers. Both arms of a branch run, and must
//! agree. A loop's body, or a recursive function's, runs again until it teaches nothing new. That
//! ends, since a fact can only lose its constant value and its freedom.

mod call;
mod expr;
mod fact;

use std::collections::BTreeMap;

use exprc_ir::{Limit, Limits, Span};
use exprc_support::formula::Scope;
use exprc_support::{Diagnostic, with_stack};
use exprc_units::{Dimension, Unit};

use self::call::Calls;
use self::fact::Fact;
use super::reach::Reach;
use super::statement::is_bare;
use super::targets::Targets;
use super::{Lowering, builtin, given_units, symbol};
use crate::syntax::ast::{Ast, Block, Statement, Symbol};

/// What holds at the end of a program.
pub(super) struct Dimensions {
    /// For each name.
    pub globals: Vec<Dimension>,
    /// A last `if` may assign unlike things in its arms. The program then has only outputs.
    pub value: Lowering<Dimension>,
}

/// A fact, and the text that it is about.
type Placed = (Span, Fact);

struct Checker<'a> {
    ast: &'a Ast<'a>,
    targets: &'a Targets,
    reach: &'a Reach,
    limits: &'a Limits,
    globals: Vec<Placed>,
    /// What each assignment replaced, so that a block can be undone.
    trail: Vec<(Symbol, Placed)>,
    calls: Calls,
    steps: usize,
}

pub(super) fn infer(
    ast: &Ast<'_>,
    targets: &Targets,
    reach: &Reach,
    scope: &Scope<'_>,
    limits: &Limits,
) -> Lowering<Dimensions> {
    let units = given_units(ast, scope);
    let globals = given_facts(ast, scope, &units).into_iter().map(|it| (Span::NONE, it)).collect();
    let calls = Calls::new(ast.definitions.len());
    let mut checker =
        Checker { ast, targets, reach, limits, globals, trail: Vec::new(), calls, steps: 0 };
    let advised = |error: Diagnostic| {
        let pitfalls = ast.units.iter().chain(units.values().copied()).filter_map(Unit::pitfall);
        pitfalls.take(3).fold(error, Diagnostic::with_help)
    };
    let value = checker.block(ast.program()).map_err(advised)?;
    if ast.block(ast.program()).last().is_some_and(|last| is_bare(ast, last)) {
        value.clone().map_err(advised)?;
    }
    Ok(Dimensions {
        globals: checker.globals.into_iter().map(|(_, fact)| fact.dimension).collect(),
        value: value.map(|(_, fact)| fact.dimension),
    })
}

/// What is known of each name before the program runs.
fn given_facts(ast: &Ast<'_>, scope: &Scope<'_>, units: &BTreeMap<Symbol, &Unit>) -> Vec<Fact> {
    let own = |name| Fact::literal(builtin::constant(ast.names.text(name)).unwrap_or(f64::NAN));
    let mut facts: Vec<Fact> = ast.names.all().map(own).collect();
    let constants = scope.constants.iter().map(|(name, value)| (name, Fact::literal(*value)));
    for (name, fact) in constants.chain(scope.variables.iter().map(|name| (name, Fact::PLAIN))) {
        if let Some(name) = symbol(ast, name) {
            facts[name.index()] = fact;
        }
    }
    for (name, unit) in units {
        facts[name.index()] = Fact::of(unit.dimension.clone());
    }
    facts
}

impl Checker<'_> {
    /// Gives the block's value. If that has no one dimension, the error matters only to its user.
    fn block(&mut self, block: Block) -> Lowering<Lowering<Placed>> {
        let mut value = None;
        for statement in self.ast.block(block) {
            value = with_stack(|| self.statement(statement))?;
        }
        Ok(value.unwrap_or(Ok((Span::NONE, Fact::FREE))))
    }

    fn statement(&mut self, statement: &Statement) -> Lowering<Option<Lowering<Placed>>> {
        let no_params = &BTreeMap::new();
        match *statement {
            Statement::Value(value) => return Ok(Some(Ok(self.placed(value, no_params)?))),
            Statement::Assign { name, value, .. } => {
                let value = self.placed(value, no_params)?;
                self.set(name, value.clone());
                return Ok(Some(Ok(value)));
            }
            Statement::If { condition, then, otherwise } => {
                self.expr(condition, no_params)?;
                let (first, mut set) = self.tentatively(|checker| checker.block(then))?;
                let second = self.tentatively(|checker| checker.block(otherwise))?;
                let (second, set_otherwise) = second;
                for &name in set_otherwise.keys() {
                    set.entry(name).or_insert_with(|| self.globals[name.index()].clone());
                }
                for (name, one) in set {
                    let other = set_otherwise.get(&name).unwrap_or(&self.globals[name.index()]);
                    self.set(name, self.merged(name, &one, other)?);
                }
                return Ok(Some(first.and_then(|first| fact::either(&first, &second?))));
            }
            Statement::For { counter, bounds, body, span, .. } => {
                for bound in bounds {
                    fact::require_plain(&self.placed(bound, no_params)?, "a loop's bound")?;
                }
                self.repeat(|checker| {
                    checker.set(counter, (span, Fact::PLAIN));
                    checker.block(body)
                })?;
            }
            Statement::While { condition, body, .. } => self.repeat(|checker| {
                checker.expr(condition, no_params)?;
                checker.block(body)
            })?,
            Statement::Definition(_) => {}
        }
        Ok(None)
    }

    fn repeat<T>(&mut self, body: impl Fn(&mut Self) -> Lowering<T>) -> Lowering<()> {
        let mut has_learnt = true;
        while std::mem::take(&mut has_learnt) {
            for (name, after) in self.tentatively(&body)?.1 {
                let before = &self.globals[name.index()];
                let merged = self.merged(name, before, &after)?;
                if merged.1 != before.1 {
                    self.set(name, merged);
                    has_learnt = true;
                }
            }
        }
        Ok(())
    }

    /// Runs something that may not run. Its assignments are undone, and given with its result.
    fn tentatively<T>(
        &mut self,
        run: impl FnOnce(&mut Self) -> Lowering<T>,
    ) -> Lowering<(T, BTreeMap<Symbol, Placed>)> {
        let start = self.trail.len();
        let result = run(self)?;
        self.spend(1 + self.trail.len() - start, Span::NONE)?;
        let mut assigned = BTreeMap::new();
        for (name, old) in self.trail.drain(start..).rev() {
            assigned.entry(name).or_insert(std::mem::replace(&mut self.globals[name.index()], old));
        }
        Ok((result, assigned))
    }

    /// What holds of a variable where two paths meet.
    fn merged(&self, name: Symbol, one: &Placed, other: &Placed) -> Lowering<Placed> {
        // A value from outside has no place of its own.
        let placed = |(span, fact): &Placed, or: Span| {
            (if *span == Span::NONE { or } else { *span }, fact.clone())
        };
        fact::either(&placed(one, other.0), &placed(other, one.0)).map_err(|error| {
            let name = self.ast.names.text(name);
            error.with_help(format!(
                "`{name}` must have one dimension on every path, and in every round of a loop"
            ))
        })
    }

    fn set(&mut self, name: Symbol, value: Placed) {
        self.trail.push((name, std::mem::replace(&mut self.globals[name.index()], value)));
    }

    /// Counts the work beyond one visit to each node.
    fn spend(&mut self, steps: usize, span: Span) -> Lowering<()> {
        self.steps += steps;
        let beyond = self.steps.saturating_sub(self.ast.nodes.len());
        self.limits
            .check(Limit::Growth, beyond as u64)
            .map_err(|why| Diagnostic::exceeded(why, span))
    }
}
