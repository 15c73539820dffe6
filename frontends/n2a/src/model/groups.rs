//! Merges parts into groups, and finds the groups' sizes and order.

use exprc_ir::Span;
use exprc_support::number::shortest;
use exprc_support::{Diagnostic, with_stack};
use la_arena::ArenaMap;
use rustc_hash::FxHashSet;

use super::declare::{DURATION, Declaration};
use super::equations::Read;
use super::resolve::{Alias, Step};
use super::{
    Endpoint, Group, GroupId, Hop, Meaning, Model, Multiplicity, PartId, Path, Phase, VariableId,
    post_order,
};
use crate::lower::{Kind, wrong_kind};
use crate::syntax::Node;
use crate::{Result, unsupported};

/// The work that a step through the parts counts for. Each pass over an equation retraces it.
const STEP_WORK: usize = 4;

/// The group that each part is in.
pub struct Grouping(ArenaMap<PartId, GroupId>);

impl Grouping {
    pub fn group_of(&self, part: PartId) -> GroupId {
        self.0[part]
    }

    /// The group that starts at `part`, unless the part is merged.
    fn rooted_at(&self, model: &Model, part: PartId) -> Option<GroupId> {
        Some(self.0[part]).filter(|&group| model.groups[group].root == part)
    }

    pub fn path(&self, model: &Model, steps: &[Step], span: Span) -> Result<Path> {
        model.cx.grow(steps.len() * STEP_WORK, span)?;
        let hop = |step: &Step| match *step {
            Step::OutOf(part) => Some(Ok(Hop::Up(self.rooted_at(model, part)?))),
            Step::Alias(part, at) => Some(Ok(Hop::Endpoint(self.0[part], at))),
            Step::Into(part) => {
                Some(match model.groups[self.rooted_at(model, part)?].multiplicity {
                    Multiplicity::Single => Ok(Hop::Down),
                    _ => {
                        let name = &model.parts[part].name;
                        let message =
                            format!("`{name}` has many instances, so a name cannot lead into it");
                        Err(Diagnostic::error(message, span)
                            .with_help("use a connection, or let its instances write to `$up`"))
                    }
                })
            }
        };
        steps.iter().filter_map(hop).collect()
    }

    fn endpoint(&self, model: &Model, alias: &Alias) -> Result<Endpoint> {
        let steps = &alias.route.steps;
        let bend =
            steps.iter().rposition(|step| !matches!(step, Step::Into(_))).map_or(0, |at| at + 1);
        let mut descent = Vec::new();
        for step in &steps[bend..] {
            let Step::Into(part) = *step else { continue };
            if !model.parts[part].aliases.is_empty() {
                return Err(unsupported("a connection to a connection", alias.span));
            }
            descent.extend(self.rooted_at(model, part));
        }
        Ok(Endpoint {
            group: self.0[alias.route.end],
            anchor: self.path(model, &steps[..bend], alias.span)?,
            descent,
        })
    }
}

impl Model {
    pub(super) fn form_groups(&mut self, declarations: &[Declaration]) -> Result<Grouping> {
        let is_one = |it: &Declaration| {
            it.plain_value().is_some_and(|id| matches!(self.cx.ast[id].node, Node::Number(1.0, _)))
        };
        let sizes = declarations.iter().filter(|it| it.name == "$n" && !is_one(it));
        let populations: FxHashSet<PartId> = sizes.map(|it| it.part).collect();
        let mut apart: FxHashSet<PartId> =
            declarations.iter().filter(|it| it.name == "$p").map(|it| it.part).collect();
        apart.extend(
            self.parts.values().flat_map(|part| &part.aliases).map(|alias| alias.route.end),
        );

        let mut grouping = Grouping(ArenaMap::new());
        for (id, part) in self.parts.iter() {
            let container = part.container.map(|container| grouping.0[container]);
            let multiplicity = match (part.aliases.len(), populations.contains(&id)) {
                (0, false) => Multiplicity::Single,
                (0, true) if container.is_none() => {
                    return Err(unsupported("a `$n` for the top part", part.span));
                }
                (0, true) => Multiplicity::Population(0),
                (_, false) => Multiplicity::Connection(Vec::new()),
                (_, true) => return Err(unsupported("a `$n` for a connection", part.span)),
            };
            let is_merged = matches!(multiplicity, Multiplicity::Single) && !apart.contains(&id);
            let group = container.filter(|_| is_merged).unwrap_or_else(|| {
                let group = self.groups.alloc(Group {
                    root: id,
                    container,
                    multiplicity,
                    inner: Vec::new(),
                    variables: Vec::new(),
                    contributions: Vec::new(),
                    sites: Vec::new(),
                    events: Vec::new(),
                    is_indexed: false,
                });
                if let Some(container) = container {
                    self.groups[container].inner.push(group);
                }
                group
            });
            grouping.0.insert(id, group);
        }
        for (id, part) in self.parts.iter().filter(|(_, part)| !part.aliases.is_empty()) {
            let endpoints = part.aliases.iter().map(|alias| grouping.endpoint(self, alias));
            let endpoints = endpoints.collect::<Result<_>>()?;
            self.groups[grouping.0[id]].multiplicity = Multiplicity::Connection(endpoints);
        }
        Ok(grouping)
    }

    /// Reads the special variables that have to be constants.
    pub(super) fn read_settings(&mut self) -> Result<()> {
        for variable in self.variable_ids() {
            let super::Variable { name, group, span, .. } = &self.variables[variable];
            let group = *group;
            let span = *span;
            let refuse = |what: &str, value| {
                Diagnostic::error(format!("{what}, not {}", shortest(value)), span)
            };
            match name.as_str() {
                "$t'" => match self.setting(variable, "a changing `$t'`")? {
                    step if step > 0.0 && step.is_finite() => self.time_step = step,
                    step => return Err(refuse("the time step must be above 0", step)),
                },
                DURATION => match self.setting(variable, "a changing duration")? {
                    duration if duration >= 0.0 => self.duration = Some(duration),
                    duration => return Err(refuse("the duration must be 0 or more", duration)),
                },
                "$n" => {
                    let size = self.setting(variable, "a `$n` that is not a constant")?;
                    if size.is_nan() || size < 0.0 {
                        return Err(refuse("the size of a population must be 0 or more", size));
                    }
                    let group = &mut self.groups[group];
                    match &mut group.multiplicity {
                        Multiplicity::Population(count)
                            if group.root == self.variables[variable].part =>
                        {
                            *count = size as usize
                        }
                        _ if size == 1.0 => {}
                        _ => return Err(unsupported("setting `$n` from another part", span)),
                    }
                }
                "$p" if self.variables[variable].kind != Kind::Number => {
                    return Err(Diagnostic::error("`$p` must be a number", span));
                }
                "$p" if self.is_mortal(variable) => {
                    let feature = "a `$p` that lets the instances of a sub-part die";
                    return Err(unsupported(feature, span));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// A duration stands in for a `$p` that the top part lacks, so nothing else may write that.
    pub(super) fn check_stop_rule(&self) -> Result<()> {
        match self.special(self.top(), "$p").filter(|_| self.duration.is_some()) {
            Some(rule) => Err(unsupported(
                "writing to a `$p` that the top part does not define",
                self.variables[rule].span,
            )),
            None => Ok(()),
        }
    }

    fn setting(&self, variable: VariableId, otherwise: &str) -> Result<f64> {
        let variable = &self.variables[variable];
        match variable.constant() {
            Some(constant) if constant.kind == Kind::Number => Ok(constant.cells[0]),
            Some(constant) => Err(wrong_kind("a number", constant.kind, variable.span)),
            None => Err(unsupported(otherwise, variable.span)),
        }
    }

    fn is_mortal(&self, chance: VariableId) -> bool {
        let variable = &self.variables[chance];
        let part = &self.parts[variable.part];
        let is_certain = variable.constant().is_some_and(|chance| chance.cells[0] >= 1.0);
        part.container.is_some() && part.aliases.is_empty() && !is_certain
    }

    /// A warning for each connection whose `$p` follows the state, and so is meant to be tested again.
    pub(super) fn unheeded_rules(&self) -> Vec<Diagnostic> {
        let connections = self.groups.iter().filter(|(_, group)| !group.endpoints().is_empty());
        let rules = connections.filter_map(|(id, _)| self.special(id, "$p"));
        let varies = |id| match self.meanings.get(id) {
            Some(Meaning::Variable(_, input)) => self.variables[*input].varies(),
            meaning => matches!(meaning, Some(Meaning::Time)),
        };
        let follows_state = |&rule: &VariableId| {
            let mut equations = self
                .equations(rule)
                .filter(|equation| equation.may_hold(&self.cx.ast, Phase::Step));
            equations.any(|equation| equation.exprs(&self.cx.ast).any(varies))
        };
        let message = "this `$p` is tested only at the start: making and breaking connections later is not supported";
        rules
            .filter(follows_state)
            .map(|rule| Diagnostic::warning(message, self.variables[rule].span))
            .collect()
    }

    /// Starts a single part before the siblings that read it, and connections after all else.
    pub(super) fn order_groups(&mut self) {
        let mut needs: ArenaMap<GroupId, Vec<GroupId>> =
            self.groups.iter().map(|(id, _)| (id, Vec::new())).collect();
        let lineage = |group| {
            std::iter::successors(Some(group), |&group: &GroupId| self.groups[group].container)
        };
        for definition in self.definitions.values() {
            let reads = definition.equations.iter().flat_map(|&equation| self.reads(equation));
            for Read { variable, .. } in reads.filter(|read| !read.is_local) {
                let [reader, read] = [definition.group, self.variables[variable].group]
                    .map(|group| lineage(group).collect::<Vec<_>>());
                if let Some((&reader, &read)) =
                    reader.iter().rev().zip(read.iter().rev()).find(|(a, b)| a != b)
                {
                    needs[reader].push(read);
                }
            }
        }
        for group in self.groups.values_mut() {
            group.inner =
                post_order(group.inner.iter().copied(), |sibling| needs[sibling].clone()).order;
        }
        let mut waves = std::collections::VecDeque::from([self.top()]);
        while let Some(first) = waves.pop_front() {
            let wave = self.wave(first);
            let inner = wave.iter().flat_map(|&group| &self.groups[group].inner);
            waves.extend(inner.filter(|&&group| self.groups[group].size().is_none()));
            self.sequence.extend(wave);
        }
    }

    /// `first`, and the groups within it whose instances start with each of its own.
    pub(crate) fn wave(&self, first: GroupId) -> Vec<GroupId> {
        let inner =
            self.groups[first].inner.iter().filter(|&&group| self.groups[group].size().is_some());
        [first]
            .into_iter()
            .chain(inner.flat_map(|&group| with_stack(|| self.wave(group))))
            .collect()
    }
}
