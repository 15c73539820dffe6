//! Finds what each key and each name stands for.

use exprc_ir::Span;
use exprc_support::Diagnostic;
use rustc_hash::FxHashSet;

use super::declare::{DURATION, Declaration, refuse_unsupported};
use super::groups::Grouping;
use super::{
    Definition, DefinitionId, Lifetime, Meaning, Model, Multiplicity, PartId, Phase, Variable,
    VariableId,
};
use crate::lower::growth::COLUMN_WORK;
use crate::lower::{Datum, Kind};
use crate::syntax::{ExprId, Function, Node};
use crate::{Result, unknown_name, unsupported};

/// No model has a use for more, and each order is a variable of its own.
const MAX_ORDER: usize = 1000;
/// Each endpoint has a bit in a mask.
const MAX_ALIASES: usize = 32;

/// A connection's name for one of its endpoints.
#[derive(Debug)]
pub struct Alias {
    pub name: String,
    pub span: Span,
    /// From the connection's container.
    pub route: Route,
}

/// A way through the parts, and the part where it ends.
#[derive(Clone, Debug)]
pub struct Route {
    pub steps: Vec<Step>,
    pub end: PartId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    OutOf(PartId),
    Into(PartId),
    Alias(PartId, usize),
}

impl Route {
    fn at(part: PartId) -> Route {
        Route { steps: Vec::new(), end: part }
    }

    /// A step that undoes the last one returns to the same instance.
    fn then(mut self, step: Step, end: PartId) -> Route {
        match (self.steps.last().copied(), step) {
            (Some(Step::OutOf(a)), Step::Into(b)) | (Some(Step::Into(a)), Step::OutOf(b))
                if a == b =>
            {
                self.steps.pop();
            }
            _ => self.steps.push(step),
        }
        Route { end, ..self }
    }
}

impl Model {
    pub(super) fn resolve(&mut self, declarations: Vec<Declaration>) -> Result<()> {
        let declarations = self.take_aliases(declarations)?;
        let grouping = self.form_groups(&declarations)?;
        let (own, others): (Vec<_>, Vec<_>) =
            declarations.into_iter().partition(|it| !it.name.contains('.'));
        for declaration in own.into_iter().chain(others) {
            self.define(declaration, &grouping)?;
        }
        self.variable_ids().into_iter().try_for_each(|variable| self.settle_combiner(variable))?;
        let definitions: Vec<DefinitionId> = self.definitions.iter().map(|(id, _)| id).collect();
        for definition in definitions {
            let Definition { part, equations, .. } = &self.definitions[definition];
            let mut callee = None;
            for id in equations.iter().flat_map(|equation| equation.exprs(&self.cx.ast)) {
                match &self.cx.ast[id].node {
                    Node::Index(name, _) => callee = Some(*name),
                    Node::Name(name) => match self.meaning(*part, name, id, &grouping) {
                        Err(_) if callee == Some(id) && Function::needs_model(name) => {}
                        meaning => drop(self.meanings.insert(id, meaning?)),
                    },
                    _ => {}
                }
            }
        }
        for meaning in self.meanings.values() {
            if let Meaning::Index(_, group) = meaning {
                self.groups[*group].is_indexed = true;
            }
        }
        Ok(())
    }

    /// Gives the parts their aliases, and returns the other declarations.
    fn take_aliases(&mut self, declarations: Vec<Declaration>) -> Result<Vec<Declaration>> {
        let ast = &self.cx.ast;
        let bare_name = |it: &Declaration| ast[it.plain_value()?].node.name();
        let keys =
            declarations.iter().map(|it| (it.part, it.name.trim_end_matches('\'').to_owned()));
        let declared: FxHashSet<_> = keys.collect();
        let keys = declarations.iter().filter(|it| bare_name(it).is_none());
        let no_aliases: FxHashSet<_> =
            keys.map(|it| (it.part, it.name.trim_end_matches('\'').to_owned())).collect();
        let mut others = Vec::new();
        for declaration in declarations {
            let Declaration { part, name, span, .. } = &declaration;
            if let Some(Node::Index(callee, _)) =
                declaration.plain_value().map(|value| &ast[value].node)
                && ast[*callee].node.name() == Some("connect")
            {
                let message = format!(
                    "the alias `{name}` of `{}` is still a `connect(…)` placeholder",
                    self.parts[*part].name
                );
                return Err(Diagnostic::error(message, *span)
                    .with_help(format!("name its endpoint, as in `{name}:cells`")));
            }
            let route = bare_name(&declaration)
                .filter(|_| !name.contains(['.', '$', '\'']))
                .and_then(|target| {
                    let container = self.parts[*part].container?;
                    let start = Route::at(container);
                    let target = target.strip_prefix("$up.").unwrap_or(target);
                    let declares = |part| {
                        declared.contains(&(part, target.to_owned()))
                            && self.alias(part, target).is_none()
                    };
                    let mut scopes = self
                        .outwards(container)
                        .take_while(|&scope| !self.parts[scope].parts.contains_key(target));
                    let is_hidden =
                        no_aliases.contains(&(*part, target.to_owned())) || scopes.any(declares);
                    self.follow(start, target.split('.')).filter(|_| !is_hidden)
                });
            match route {
                Some(_) if self.parts[*part].aliases.len() == MAX_ALIASES => {
                    let feature = format!("a connection of over {MAX_ALIASES} parts");
                    return Err(unsupported(&feature, self.parts[*part].span));
                }
                Some(route) => {
                    self.parts[*part].aliases.push(Alias { name: name.clone(), span: *span, route })
                }
                None => others.push(declaration),
            }
        }
        Ok(others)
    }

    fn outwards(&self, part: PartId) -> impl Iterator<Item = PartId> {
        std::iter::successors(Some(part), |&part| self.parts[part].container)
    }

    fn alias(&self, part: PartId, name: &str) -> Option<usize> {
        self.parts[part].aliases.iter().position(|alias| alias.name == name)
    }

    fn up(&self, route: Route) -> Option<Route> {
        let part = route.end;
        Some(route.then(Step::OutOf(part), self.parts[part].container?))
    }

    /// Goes on to each of the parts named in `segments`.
    fn follow<'a>(
        &self,
        route: Route,
        mut segments: impl Iterator<Item = &'a str>,
    ) -> Option<Route> {
        segments.try_fold(route, |mut route, segment| {
            if segment == "$up" {
                return self.up(route);
            }
            loop {
                let part = route.end;
                if let Some(at) = self.alias(part, segment) {
                    return Some(
                        route.then(Step::Alias(part, at), self.parts[part].aliases[at].route.end),
                    );
                }
                if let Some(&inner) = self.parts[part].parts.get(segment) {
                    return Some(route.then(Step::Into(inner), inner));
                }
                route = self.up(route)?;
            }
        })
    }

    /// The way to the part that the dotted `name` leads to, and the name's last segment.
    fn locate<'a>(&self, from: PartId, name: &'a str) -> Option<(Route, &'a str)> {
        let mut segments = name.split('.');
        let last = segments.next_back()?;
        Some((self.follow(Route::at(from), segments)?, last))
    }

    fn define(&mut self, declaration: Declaration, grouping: &Grouping) -> Result<()> {
        let Declaration { part, name, span, combiner, request, equations } = declaration;
        let lost = || Diagnostic::error(format!("`{name}` leads to no part"), span);
        let (route, last) = self.locate(part, &name).ok_or_else(lost)?;
        self.check_target(last, route.end, span)?;
        let path = grouping.path(self, &route.steps, span)?;
        let orders = last.len() - last.trim_end_matches('\'').len();
        self.cx.grow(orders * (COLUMN_WORK + last.len()), span)?;
        let target = self.variable(route.end, last, span, grouping);
        let group = grouping.group_of(part);
        let is_local = path.is_empty();
        let definition = self.definitions.alloc(Definition {
            span,
            part,
            group,
            target,
            path,
            combiner,
            equations,
        });
        if !is_local {
            self.groups[group].contributions.push(definition);
        }
        let variable = &mut self.variables[target];
        if route.steps.is_empty() {
            variable.request = request;
            variable.span = span;
        }
        variable.definitions.push(definition);
        Ok(())
    }

    fn check_target(&self, name: &str, part: PartId, span: Span) -> Result<()> {
        let base = name.trim_end_matches('\'');
        let message = match name {
            "$t'" if self.parts[part].container.is_some() => {
                return Err(unsupported("a `$t'` for a sub-part", span));
            }
            "$n'" => return Err(unsupported("a changing `$n`", span)),
            "$t'" | "$n" | "$p" | DURATION => return Ok(()),
            _ if name.len() - base.len() > MAX_ORDER => {
                format!("the limit of {MAX_ORDER} on a derivative's order was exceeded")
            }
            _ if base.starts_with('$') && base != "$xyz" => format!("`{name}` cannot be assigned"),
            _ if self.alias(part, base).is_some() => {
                format!("`{base}` is an alias, not a variable")
            }
            _ => return Ok(()),
        };
        Err(Diagnostic::error(message, span))
    }

    /// The part's variable of this name, made if need be, along with its lower orders.
    fn variable(
        &mut self,
        part: PartId,
        name: &str,
        span: Span,
        grouping: &Grouping,
    ) -> VariableId {
        let lowest = if name == "$t'" { name } else { name.trim_end_matches('\'') };
        let mut lower = None;
        for order in (lowest.len()..=name.len()).map(|length| &name[..length]) {
            let known = self.parts[part].variables.get(order).copied();
            let variable = known
                .unwrap_or_else(|| self.add_variable(order, span, part, grouping.group_of(part)));
            self.parts[part].variables.insert(order.to_owned(), variable);
            self.variables[variable].integral = lower;
            if let Some(lower) = lower.replace(variable) {
                self.variables[lower].derivative = Some(variable);
            }
        }
        self.parts[part].variables[name]
    }

    pub(super) fn add_variable(
        &mut self,
        name: &str,
        span: Span,
        part: PartId,
        group: super::GroupId,
    ) -> VariableId {
        let variable = self.variables.alloc(Variable {
            name: name.to_owned(),
            span,
            part,
            group,
            combiner: None,
            request: None,
            definitions: Vec::new(),
            derivative: None,
            integral: None,
            is_shared: false,
            is_seen: false,
            is_state: false,
            is_flag: false,
            is_watched: false,
            kind: Kind::Number,
            lifetime: Lifetime::Varying,
        });
        self.groups[group].variables.push(variable);
        variable
    }

    /// One definition's combiner holds for all that have none.
    fn settle_combiner(&mut self, variable: VariableId) -> Result<()> {
        let variable = &mut self.variables[variable];
        let marked =
            |&id: &DefinitionId| Some((self.definitions[id].combiner?, self.definitions[id].span));
        let Some((first, first_span)) = variable.definitions.iter().find_map(marked) else {
            return Ok(());
        };
        variable.combiner = Some(first);
        for &id in &variable.definitions {
            let definition = &mut self.definitions[id];
            let own = *definition.combiner.get_or_insert(first);
            if own != first && !(own.multiplies() && first.multiplies()) {
                let message = format!("`{}` has two different combiners", variable.name);
                let error = Diagnostic::error(message, definition.span);
                return Err(error.with_label(first_span, "the other"));
            }
        }
        Ok(())
    }

    fn meaning(
        &self,
        from: PartId,
        name: &str,
        id: ExprId,
        grouping: &Grouping,
    ) -> Result<Meaning> {
        let expr = &self.cx.ast[id];
        refuse_unsupported(name, expr.span)?;
        let unknown = |part| {
            let scopes = self.outwards(part).map(|scope| &self.parts[scope]);
            unknown_name(expr, scopes.flat_map(|scope| scope.variables.keys().map(String::as_str)))
        };
        let (mut route, last) = self.locate(from, name).ok_or_else(|| unknown(from))?;
        let start = route.end;
        if last == "$t'" {
            let step = self.special(self.top(), last).expect("the top part has a time step");
            return Ok(Meaning::Variable(Vec::new(), step));
        }
        loop {
            let part = route.end;
            if let Some(&variable) = self.parts[part].variables.get(last) {
                let path = grouping.path(self, &route.steps, expr.span)?;
                return Ok(Meaning::Variable(path, variable));
            }
            if let Some(at) = self.alias(part, last) {
                let route =
                    route.then(Step::Alias(part, at), self.parts[part].aliases[at].route.end);
                let path = grouping.path(self, &route.steps, expr.span)?;
                return Ok(Meaning::Instance(path, grouping.group_of(route.end)));
            }
            if last.starts_with('$') {
                return self
                    .special_meaning(&route, last, expr.span, grouping)?
                    .ok_or_else(|| unknown(start));
            }
            route = self.up(route).ok_or_else(|| unknown(start))?;
        }
    }

    fn special_meaning(
        &self,
        route: &Route,
        name: &str,
        span: Span,
        grouping: &Grouping,
    ) -> Result<Option<Meaning>> {
        let group = grouping.group_of(route.end);
        let own = Some(&self.groups[group]).filter(|group| group.root == route.end);
        let multiplicity = own.map_or(&Multiplicity::Single, |group| &group.multiplicity);
        Ok(match (name, multiplicity) {
            ("$t", _) => Some(Meaning::Time),
            ("$index", Multiplicity::Single) => Some(Meaning::Default(Datum::number(0.0))),
            ("$index", _) => Some(Meaning::Index(grouping.path(self, &route.steps, span)?, group)),
            ("$n", Multiplicity::Connection(_)) => {
                return Err(unsupported("the `$n` of a connection", span));
            }
            ("$n" | "$p", _) => Some(Meaning::Default(Datum::number(1.0))),
            ("$xyz", _) => Some(Meaning::Default(Datum::matrix(3, 1, |_, _| 0.0))),
            _ => Phase::named(name).map(Meaning::During),
        })
    }
}
