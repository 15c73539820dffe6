//! A model, with every name resolved and every variable classified.

mod agenda;
mod calls;
mod declare;
mod dimensions;
mod equations;
mod events;
mod files;
mod groups;
mod hoist;
mod kinds;
mod lifetime;
mod order;
mod resolve;

use std::collections::BTreeMap;
use std::path::PathBuf;

use exprc_ir::{FileId, Limits, Span};
use exprc_support::{Diagnostic, Files, Sources};
use la_arena::{Arena, ArenaMap, Idx};

pub use equations::{Choice, Combiner, Equation, Phase};
pub use events::{Edge, Event, in_steps};
pub use order::post_order;

use crate::Result;
use crate::lower::{Constant, Context, Kind};
use crate::syntax::ExprId;
use crate::syntax::file::Loader;

pub type PartId = Idx<Part>;
pub type GroupId = Idx<Group>;
pub type VariableId = Idx<Variable>;
pub type DefinitionId = Idx<Definition>;

/// How to read a model.
#[derive(Clone, Debug, Default)]
pub struct LoadOptions {
    /// Where parents are sought, in order.
    pub folders: Vec<PathBuf>,
    /// A constant expression for the time to simulate, in place of the model's own `$p`.
    pub duration: Option<String>,
    /// The paths of variables, each with the equation that replaces its own.
    pub settings: Vec<(String, String)>,
    /// Whether a mismatch of dimensions is an error.
    pub strict_units: bool,
    /// The bounds on the model's size.
    pub limits: Limits,
}

/// A model that is checked and ready to simulate.
#[derive(Debug)]
pub struct Model {
    pub(crate) cx: Context,
    pub(crate) parts: Arena<Part>,
    pub(crate) groups: Arena<Group>,
    pub(crate) variables: Arena<Variable>,
    pub(crate) definitions: Arena<Definition>,
    pub(crate) meanings: ArenaMap<ExprId, Meaning>,
    pub(crate) sites: Vec<Site>,
    pub(crate) events: Vec<Event>,
    /// Whether it calls none of `event`, `delay`, `input` and `matrix`, so that release 0.1.0 ran it.
    /// It then keeps that release's connections for a seed, and its order of sums.
    pub(crate) is_classic: bool,
    /// The groups in the order in which they start, the top first.
    pub(crate) sequence: Vec<GroupId>,
    pub(crate) time_step: f64,
    /// How long the run lasts, unless the top part's `$p` decides.
    pub(crate) duration: Option<f64>,
}

#[derive(Debug)]
pub struct Part {
    pub name: String,
    pub span: Span,
    pub container: Option<PartId>,
    pub parts: BTreeMap<String, PartId>,
    pub variables: BTreeMap<String, VariableId>,
    /// In the order of their names.
    pub aliases: Vec<resolve::Alias>,
}

/// A part and the sub-parts that are merged into it. Its instances are the rows of its columns.
#[derive(Debug)]
pub struct Group {
    pub root: PartId,
    pub container: Option<GroupId>,
    pub multiplicity: Multiplicity,
    /// The groups within, in the order in which they start.
    pub inner: Vec<GroupId>,
    pub variables: Vec<VariableId>,
    /// The definitions here that write to other instances.
    pub contributions: Vec<DefinitionId>,
    /// The places of its calls of `output` among the model's.
    pub sites: Vec<usize>,
    /// Likewise of the events that its instances hear.
    pub events: Vec<usize>,
    /// Whether an equation reads its `$index`.
    pub is_indexed: bool,
}

/// How many instances a group has in each instance of its container.
#[derive(Debug)]
pub enum Multiplicity {
    Single,
    Population(usize),
    Connection(Vec<Endpoint>),
}

/// The instances that an alias may stand for: those of `group` that lie within the instance that
/// `anchor` leads to from the connection's container.
#[derive(Debug)]
pub struct Endpoint {
    pub group: GroupId,
    pub anchor: Path,
    /// The groups on the way down from there.
    pub descent: Vec<GroupId>,
}

/// The way from one instance to another.
pub type Path = Vec<Hop>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hop {
    /// From this group to its container.
    Up(GroupId),
    /// From this connection to one of its endpoints.
    Endpoint(GroupId, usize),
    /// Into a single part, whose rows are those of its container.
    Down,
}

#[derive(Debug)]
pub struct Variable {
    pub name: String,
    pub span: Span,
    pub part: PartId,
    pub group: GroupId,
    pub combiner: Option<Combiner>,
    pub request: Option<Request>,
    /// Its own definition first, if it has one.
    pub definitions: Vec<DefinitionId>,
    pub derivative: Option<VariableId>,
    pub integral: Option<VariableId>,
    /// Whether another instance reads or writes it.
    pub is_shared: bool,
    /// Whether one reads it.
    pub is_seen: bool,
    /// Whether readers see it as it stood before this step's equations.
    pub is_state: bool,
    /// Whether it is 1 when an event is delivered.
    pub is_flag: bool,
    /// Whether it triggers an event.
    pub is_watched: bool,
    pub kind: Kind,
    pub lifetime: Lifetime,
}

/// What a variable's mode asks it to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    State,
    Temporary,
}

/// How often a variable has to be computed.
#[derive(Debug)]
pub enum Lifetime {
    Constant(Constant),
    /// Once for each instance.
    Fixed,
    Varying,
}

/// The equations under one key.
#[derive(Debug)]
pub struct Definition {
    /// The key's span.
    pub span: Span,
    pub part: PartId,
    pub group: GroupId,
    pub target: VariableId,
    /// Empty if the target is in the same instance.
    pub path: Path,
    pub combiner: Option<Combiner>,
    /// In the order in which they are tried.
    pub equations: Vec<Equation>,
}

/// What a name in an equation stands for.
#[derive(Clone, Debug)]
pub enum Meaning {
    Variable(Path, VariableId),
    Index(Path, GroupId),
    Instance(Path, GroupId),
    /// A special variable that its part does not define.
    Default(Constant),
    Time,
    /// `$init` or `$connect`.
    During(Phase),
}

/// A call of `output`.
#[derive(Debug)]
pub struct Site {
    pub call: ExprId,
    pub definition: DefinitionId,
    pub kind: Kind,
    /// Whether the call gives a name for its column. An empty one counts as none.
    pub is_named: bool,
    pub has_file: bool,
    /// Without a name, what follows the instance's path in the column's.
    pub label: String,
}

impl Model {
    /// Reads the model in `file`, adding its parents to `sources`. `input` and `matrix` read from
    /// `data`. Warnings may precede an error.
    pub fn load(
        sources: &mut Sources,
        file: FileId,
        parents: &dyn Files,
        data: &dyn Files,
        options: &LoadOptions,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Model> {
        let loader = Loader::new(sources, parents, &options.folders, &options.limits, warnings);
        let tree = loader.load(file, &options.settings)?;
        let mut model = Model {
            cx: Context::new(options.limits),
            parts: Arena::new(),
            groups: Arena::new(),
            variables: Arena::new(),
            definitions: Arena::new(),
            meanings: ArenaMap::new(),
            sites: Vec::new(),
            events: Vec::new(),
            is_classic: true,
            sequence: Vec::new(),
            time_step: 0.0,
            duration: None,
        };
        let declarations =
            declare::declare(&mut model, tree, sources, options.duration.as_deref())?;
        model.resolve(declarations)?;
        model.settle_calls(&mut files::Loader::new(data, sources, warnings))?;
        model.find_state();
        model.check_kinds()?;
        model.fold_constants()?;
        let mismatches = model.mismatches();
        // The search for mismatches passes over errors, and so over this limit.
        model.cx.grow(0, Span::NONE)?;
        model.decide_conditions()?;
        model.read_settings()?;
        if options.duration.is_none() {
            model.check_stop_rule()?;
        }
        crate::dimension::report(&mismatches, options.strict_units, warnings)?;
        model.order_groups();
        model.find_fixed();
        for warning in model.unheeded_rules().into_iter().chain(model.pitfalls()) {
            crate::warn(warnings, warning);
        }
        model.place_events()?;
        model.hoist_fixed_work()?;
        model.find_fixed();
        Ok(model)
    }

    pub(crate) fn top(&self) -> GroupId {
        GroupId::from_raw(0.into())
    }

    /// The variable of this name in the group's own part.
    pub(crate) fn special(&self, group: GroupId, name: &str) -> Option<VariableId> {
        self.parts[self.groups[group].root].variables.get(name).copied()
    }

    fn variable_ids(&self) -> Vec<VariableId> {
        self.variables.iter().map(|(id, _)| id).collect()
    }

    /// The variable's definitions within its own instance.
    pub(crate) fn local_definitions(
        &self,
        variable: VariableId,
    ) -> impl Iterator<Item = &Definition> {
        let definitions =
            self.variables[variable].definitions.iter().map(|&id| &self.definitions[id]);
        definitions.filter(|definition| definition.path.is_empty())
    }

    /// The variable's equations, from everywhere.
    pub(crate) fn equations(&self, variable: VariableId) -> impl Iterator<Item = &Equation> {
        self.variables[variable].definitions.iter().flat_map(|&id| &self.definitions[id].equations)
    }

    pub(crate) fn is_written_from_outside(&self, variable: VariableId) -> bool {
        self.local_definitions(variable).count() < self.variables[variable].definitions.len()
    }
}

impl Group {
    /// Empty unless this is a connection.
    pub fn endpoints(&self) -> &[Endpoint] {
        if let Multiplicity::Connection(endpoints) = &self.multiplicity { endpoints } else { &[] }
    }

    /// How many instances each instance of the container holds, unless this is a connection.
    pub fn size(&self) -> Option<usize> {
        match self.multiplicity {
            Multiplicity::Single => Some(1),
            Multiplicity::Population(size) => Some(size),
            Multiplicity::Connection(_) => None,
        }
    }
}

impl Variable {
    pub fn constant(&self) -> Option<&Constant> {
        if let Lifetime::Constant(constant) = &self.lifetime { Some(constant) } else { None }
    }

    pub fn varies(&self) -> bool {
        matches!(self.lifetime, Lifetime::Varying)
    }

    /// Whether it is computed afresh at each step, and needs no column.
    pub fn is_temporary(&self) -> bool {
        self.varies() && !self.is_state
    }
}
