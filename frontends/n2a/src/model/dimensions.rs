//! Infers the dimension of every variable, and then checks every equation.

use exprc_ir::Span;
use exprc_units::Dimension;
use la_arena::ArenaMap;

use super::agenda::{Agenda, Item};
use super::declare::DURATION;
use super::events::DELAY;
use super::{Combiner, Meaning, Model, VariableId};
use crate::dimension::{Checker, Facts, Inferred, Mismatch};
use crate::lower::{Datum, Kind};
use crate::syntax::ExprId;

struct Inference<'a> {
    model: &'a Model,
    dimensions: ArenaMap<VariableId, Dimension>,
}

impl Model {
    pub(super) fn mismatches(&self) -> Vec<Mismatch> {
        let mut inference = Inference { model: self, dimensions: ArenaMap::new() };
        inference.infer();
        let mut checker = Checker::new(&self.cx.ast, &inference);
        for variable in self.variable_ids() {
            let claims = inference.claims(variable, &mut checker);
            checker.meet(claims);
            if let Some(derivative) =
                self.variables[variable].derivative.map(|id| &self.variables[id])
                && let Some(mismatch) =
                    checker.mismatches.last_mut().filter(|last| last.ends_at(derivative.span))
            {
                let name = &self.variables[variable].name;
                let rate = &derivative.name;
                mismatch.help =
                    Some(format!("the marks compare `{name}` with `{rate}` times a second"));
            }
            for condition in self.equations(variable).filter_map(|equation| equation.condition) {
                checker.expr(condition);
            }
        }
        checker.mismatches
    }
}

impl Inference<'_> {
    /// A cycle that no unit enters is plain. A variable that has no equations, such as a current
    /// that nothing feeds, stays unknown and so fits anything.
    fn infer(&mut self) {
        let model = self.model;
        let mut agenda =
            Agenda::new(model, |id| model.variables[id].is_state && self.may_be_plain(id));
        while let Some(item) = agenda.next() {
            let (variable, offered) = match item {
                Item::Look(variable) if agenda.is_decided(variable) => continue,
                Item::Look(variable) => (variable, self.offered(variable)),
                Item::Guess(variable) => (variable, Some(Dimension::NONE)),
            };
            if let Some(dimension) = offered {
                self.dimensions.insert(variable, dimension);
                agenda.decide(variable);
            }
        }
    }

    fn may_be_plain(&self, variable: VariableId) -> bool {
        self.model.variables[variable].derivative.is_some()
            || self.model.equations(variable).next().is_some()
    }

    fn offered(&self, id: VariableId) -> Inferred {
        let mut checker = Checker::new(&self.model.cx.ast, self);
        let mut claims = self.claims(id, &mut checker);
        if let Some(integral) = self.model.variables[id].integral {
            claims.push(self.scaled_by_time(integral, -1.0));
        }
        if claims.is_empty() { None } else { checker.meet(claims) }
    }

    /// What the variable's equations and its derivative say that its dimension is.
    fn claims(&self, id: VariableId, checker: &mut Checker<'_, Self>) -> Vec<(Span, Inferred)> {
        let variable = &self.model.variables[id];
        let mut claims = Vec::new();
        if variable.is_flag {
            claims.push((variable.span, Some(Dimension::NONE)));
        }
        if ["$t'", DURATION, DELAY].contains(&variable.name.as_str()) {
            claims.push((variable.span, Some(Dimension::time())));
        }
        let mut product = Some(Dimension::NONE);
        for definition in variable.definitions.iter().map(|&id| &self.model.definitions[id]) {
            let values = definition.equations.iter().map(|equation| equation.value);
            let own: Vec<_> =
                values.map(|value| (self.model.cx.ast[value].span, checker.expr(value))).collect();
            if variable.combiner.is_some_and(Combiner::multiplies) {
                let exponent =
                    if definition.combiner == Some(Combiner::Quotient) { -1.0 } else { 1.0 };
                product = product
                    .zip(checker.meet(own))
                    .map(|(product, factor)| product.times(&factor.power(exponent)));
            } else if variable.kind != Kind::Text {
                claims.extend(own);
            }
        }
        if variable.combiner.is_some_and(Combiner::multiplies) {
            claims.push((variable.span, product));
        }
        claims.extend(variable.derivative.map(|derivative| self.scaled_by_time(derivative, 1.0)));
        claims
    }

    fn scaled_by_time(&self, variable: VariableId, exponent: f64) -> (Span, Inferred) {
        let scale = |dimension: &Dimension| match dimension.is_none() {
            true => Dimension::NONE,
            false => dimension.times(&Dimension::time().power(exponent)),
        };
        (self.model.variables[variable].span, self.dimensions.get(variable).map(scale))
    }
}

impl Facts for Inference<'_> {
    fn dimension(&self, name: ExprId) -> Inferred {
        match &self.model.meanings[name] {
            Meaning::Variable(_, variable) => self.dimensions.get(*variable).cloned(),
            Meaning::Time => Some(Dimension::time()),
            _ => Some(Dimension::NONE),
        }
    }

    fn preview(&self, expr: ExprId) -> Option<Datum<Option<f64>>> {
        self.model.sketch(expr).ok()
    }
}
