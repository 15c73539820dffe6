//! Gives the state its columns.

use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use exprc_ir::{BufferId, ExprBuilder, Limit, Memory, Type, Value};
use la_arena::ArenaMap;
use rustc_hash::FxHashMap;

use super::Integrator;
use crate::model::{Combiner, DefinitionId, GroupId, Hop, Model, VariableId};
use crate::syntax::{ExprId, Function, Node, walk};
use crate::{Result, within};

/// From this many instances on, a kernel saves more than it costs to call.
pub const MIN_VECTOR_ROWS: usize = 8;
/// Vectors are quickest from the start of a cache line, and columns that start at one offset in a
/// page evict each other. So from this many rows on, each column starts at a line of its own.
const MIN_SKEWED_ROWS: usize = 512;
const LINE_BYTES: usize = 64;
const PAGE_BYTES: usize = 4096;

/// A buffer with a cell for each instance of a group.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub group: GroupId,
    /// Whether its cells change after they have started.
    pub varies: bool,
    start: f64,
    /// The column whose skew it has, if it may have one.
    skewed_as: Option<BufferId>,
}

/// Where a column's rows lie in memory.
#[derive(Clone, Copy, Debug)]
pub struct Cells {
    pub buffer: BufferId,
    pub skew: usize,
}

impl Cells {
    pub fn of(self, memory: &Memory) -> &[f64] {
        memory.floats(self.buffer).get(self.skew..).unwrap_or_default()
    }

    pub fn of_mut(self, memory: &mut Memory) -> &mut [f64] {
        &mut memory.floats_mut(self.buffer)[self.skew..]
    }
}

#[derive(Debug)]
pub struct Layout {
    columns: Vec<Column>,
    /// Each column's, once it is allocated.
    skews: Vec<OnceLock<usize>>,
    pub clock: Clock,
    pub groups: ArenaMap<GroupId, GroupColumns>,
    /// Temporaries and constants have none.
    pub variables: ArenaMap<VariableId, VariableColumns>,
    pub contributions: ArenaMap<DefinitionId, Staging>,
    /// One for each of the model's sites.
    pub sites: Vec<SiteColumns>,
    pub delays: FxHashMap<ExprId, DelayColumns>,
    /// For each call of `input` whose row changes.
    pub readers: FxHashMap<ExprId, ReaderColumns>,
    /// How many cells the groups have been given.
    allocated: AtomicU64,
}

/// Cells of the top group.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    pub time: BufferId,
    /// The number of the step, as an integer.
    pub step: BufferId,
    /// Which of Runge-Kutta's stages is under way.
    pub stage: BufferId,
    /// Not zero if some output has run in this step.
    pub has_output: BufferId,
}

#[derive(Debug)]
pub struct GroupColumns {
    /// The count of instances, unless a connection decides it.
    pub rows: Option<usize>,
    pub index: BufferId,
    /// The row of each instance's container.
    pub container: BufferId,
    /// The row of each instance's endpoints.
    pub endpoints: Vec<BufferId>,
    /// What its calls of `delay` and `input` pass to the host. A call that does not run passes NaN.
    pub requests: Vec<BufferId>,
    all: Vec<BufferId>,
}

/// Each list has a column for each cell of the variable, or is empty.
#[derive(Debug)]
pub struct VariableColumns {
    pub current: Vec<BufferId>,
    /// Where a step gathers the new value of a variable that other instances see.
    pub next: Vec<BufferId>,
    /// For Runge-Kutta: the value when the step began, and the weighted sum of its rates.
    pub saved: Vec<BufferId>,
    pub rates: Vec<BufferId>,
}

impl VariableColumns {
    /// Where a step's equations and contributions put the new value.
    pub fn pending(&self) -> &[BufferId] {
        if self.next.is_empty() { &self.current } else { &self.next }
    }
}

/// What a contribution gives, on its way to another instance.
#[derive(Debug)]
pub struct Staging {
    pub cells: Vec<BufferId>,
    /// Whether an equation held. A combiner needs none, since it can give its start value.
    pub holds: Option<BufferId>,
    /// Whether a kernel adds up all rows' terms, into the first row. They all have one target.
    pub is_total: bool,
}

#[derive(Debug)]
pub struct SiteColumns {
    pub runs: BufferId,
    pub cells: Vec<BufferId>,
    /// The handle of an explicit name.
    pub name: Option<BufferId>,
    /// The handle of the file's name.
    pub file: Option<BufferId>,
}

#[derive(Clone, Copy, Debug)]
pub struct DelayColumns {
    pub value: BufferId,
    pub time: BufferId,
    /// The last value that has come due, and whether there is one.
    pub arrival: BufferId,
    pub has_arrived: BufferId,
}

#[derive(Clone, Copy, Debug)]
pub struct ReaderColumns {
    pub line: BufferId,
    /// The furthest line that any call has read in the file, in a cell of the top group.
    pub position: BufferId,
}

#[derive(Default)]
struct Columns(Vec<Column>);

impl Columns {
    fn add(&mut self, column: Column) -> BufferId {
        self.0.push(column);
        BufferId(self.0.len() as u32 - 1)
    }

    fn several(&mut self, count: usize, column: Column) -> Vec<BufferId> {
        (0..count).map(|_| self.add(column)).collect()
    }
}

impl Layout {
    pub fn new(model: &Model, integrator: Integrator) -> Layout {
        let varying = |group| Column { group, varies: true, start: 0.0, skewed_as: None };
        let mut columns = Columns::default();
        let [time, step, stage, has_output] =
            std::array::from_fn(|_| columns.add(varying(model.top())));

        let mut variables = ArenaMap::new();
        for (id, variable) in
            model.variables.iter().filter(|(_, it)| it.constant().is_none() && !it.is_temporary())
        {
            let column = Column {
                group: variable.group,
                varies: variable.varies(),
                start: model.start_cell(id),
                skewed_as: None,
            };
            let is_staged = integrator == Integrator::RungeKutta && variable.derivative.is_some();
            let [current, next, saved, rates] = [
                true,
                (variable.is_seen || variable.is_watched) && variable.varies(),
                is_staged,
                is_staged,
            ]
            .map(|needed| {
                columns.several(if needed { variable.kind.cell_count() } else { 0 }, column)
            });
            variables.insert(id, VariableColumns { current, next, saved, rates });
        }
        let mut contributions = ArenaMap::new();
        for (id, definition) in model.definitions.iter().filter(|(_, it)| !it.path.is_empty()) {
            let column = varying(definition.group);
            let cells =
                columns.several(model.variables[definition.target].kind.cell_count(), column);
            let holds = definition.combiner.is_none().then(|| columns.add(column));
            contributions.insert(id, Staging { cells, holds, is_total: false });
        }
        let site_columns = |site: &crate::model::Site| {
            let column = varying(model.definitions[site.definition].group);
            let cells = columns.several(site.kind.cell_count(), column);
            SiteColumns {
                runs: columns.add(column),
                cells,
                name: site.is_named.then(|| columns.add(column)),
                file: site.has_file.then(|| columns.add(column)),
            }
        };
        let sites = model.sites.iter().map(site_columns).collect();

        let mut groups = ArenaMap::<GroupId, GroupColumns>::new();
        for (id, group) in model.groups.iter() {
            let fixed = Column { group: id, varies: false, start: 0.0, skewed_as: None };
            let containers = group.container.map_or(Some(1), |container| groups[container].rows);
            let rows = containers
                .zip(group.size())
                .map(|(containers, size)| containers.saturating_mul(size));
            let index = columns.add(fixed);
            let container = columns.add(fixed);
            let endpoints = columns.several(group.endpoints().len(), fixed);
            let (requests, all) = Default::default();
            groups.insert(id, GroupColumns { rows, index, container, endpoints, requests, all });
        }
        for (id, staging) in contributions.iter_mut().filter(|_| !model.is_classic) {
            let definition = &model.definitions[id];
            staging.is_total = definition.combiner == Some(Combiner::Sum)
                && groups[model.variables[definition.target].group].rows == Some(1)
                && groups[definition.group].rows >= Some(MIN_VECTOR_ROWS);
        }
        let mut layout = Layout {
            columns: Vec::new(),
            skews: Vec::new(),
            clock: Clock { time, step, stage, has_output },
            groups,
            variables,
            contributions,
            sites,
            delays: FxHashMap::default(),
            readers: FxHashMap::default(),
            allocated: AtomicU64::new(0),
        };
        layout.add_requests(model, &mut columns);
        for (at, column) in columns.0.iter().enumerate() {
            layout.groups[column.group].all.push(BufferId(at as u32));
        }
        layout.skews.resize_with(columns.0.len(), OnceLock::new);
        layout.columns = columns.0;
        layout.allow_skews();
        layout
    }

    fn add_requests(&mut self, model: &Model, columns: &mut Columns) {
        let ast = &model.cx.ast;
        let before_first =
            Column { group: model.top(), varies: true, start: -1.0, skewed_as: None };
        let positions = columns.several(model.cx.series.len(), before_first);
        for definition in model.definitions.values() {
            let column = Column { group: definition.group, start: 0.0, ..before_first };
            let requests = &mut self.groups[definition.group].requests;
            for call in definition.equations.iter().flat_map(|equation| equation.exprs(ast)) {
                match &ast[call].node {
                    Node::Call(Function::Delay, args) if args.len() > 1 => {
                        let [value, time, arrival, has_arrived] =
                            [(); 4].map(|()| columns.add(column));
                        requests.extend([value, time]);
                        self.delays
                            .insert(call, DelayColumns { value, time, arrival, has_arrived });
                    }
                    Node::Call(Function::Input { file, .. }, args)
                        if walk(ast, args[0]).any(|id| model.changes(id)) =>
                    {
                        let line = columns.add(column);
                        requests.push(line);
                        self.readers
                            .insert(call, ReaderColumns { line, position: positions[*file] });
                    }
                    _ => {}
                }
            }
        }
    }

    fn allow_skews(&mut self) {
        let variables = self.variables.values().flat_map(|it| [&it.current, &it.saved, &it.rates]);
        let contributions =
            self.contributions.values().filter(|it| !it.is_total).map(|it| &it.cells);
        let others = contributions.chain(self.sites.iter().map(|it| &it.cells));
        // These two trade their buffers.
        let pairs = self.variables.values().flat_map(|it| it.next.iter().zip(&it.current));
        for (id, &model) in variables.chain(others).flatten().map(|id| (id, id)).chain(pairs) {
            self.columns[id.0 as usize].skewed_as = Some(model);
        }
    }

    pub fn place(&self, buffer: BufferId) -> Cells {
        Cells { buffer, skew: self.skew(buffer) }
    }

    /// How many unused cells come before the buffer's first row.
    pub fn skew(&self, id: BufferId) -> usize {
        self.skews.get(id.0 as usize).and_then(OnceLock::get).copied().unwrap_or(0)
    }

    pub fn load(&self, b: &ExprBuilder, ty: Type, id: BufferId, row: Value) -> Value {
        b.load((id, ty), b.iadd(row, self.skew(id) as i64))
    }

    pub fn store(&self, b: &ExprBuilder, id: BufferId, row: Value, cell: Value) {
        b.store(id, b.iadd(row, self.skew(id) as i64), cell);
    }

    pub fn column(&self, id: BufferId) -> Column {
        self.columns[id.0 as usize]
    }

    /// A buffer that holds no state.
    pub fn scratch(&self, number: usize) -> BufferId {
        BufferId((self.columns.len() + number) as u32)
    }

    /// The column of rows that a hop leads to, unless it stays in the same row.
    pub fn link(&self, hop: Hop) -> Option<BufferId> {
        match hop {
            Hop::Up(group) => Some(self.groups[group].container),
            Hop::Endpoint(group, at) => Some(self.groups[group].endpoints[at]),
            Hop::Down => None,
        }
    }

    /// The row that `path` leads to from each of the group's.
    pub fn follow<'a>(&self, group: GroupId, path: &[Hop], memory: &'a Memory) -> Cow<'a, [i64]> {
        let mut links = path.iter().filter_map(|&hop| Some(memory.ints(self.link(hop)?)));
        let own = || (0..self.rows(group, memory) as i64).collect();
        let first = links.next().map_or_else(own, Cow::Borrowed);
        links.fold(first, |rows, link| rows.iter().map(|&row| link[row as usize]).collect())
    }

    /// How many instances the group has now.
    pub fn rows(&self, group: GroupId, memory: &Memory) -> usize {
        memory.floats(self.groups[group].index).len()
    }

    /// Fails if the state would not fit the memory limit with `rows` instances of a new group.
    pub fn check_room(&self, model: &Model, group: GroupId, rows: usize) -> Result<()> {
        let cells = (rows as u64).saturating_mul(self.groups[group].all.len() as u64);
        let bytes = cells.saturating_add(self.allocated.load(Relaxed)).saturating_mul(8);
        within(&model.cx.limits, Limit::Memory, bytes, model.parts[model.groups[group].root].span)
    }

    /// Gives each column of the group `rows` cells, unless it has them.
    pub fn allocate(
        &self,
        model: &Model,
        group: GroupId,
        rows: usize,
        memory: &mut Memory,
    ) -> Result<()> {
        self.check_room(model, group, rows)?;
        self.allocated.fetch_add((rows * self.groups[group].all.len()) as u64, Relaxed);
        for &id in &self.groups[group].all {
            // Zeros that are never touched, as a sleeping group's staging is, take no memory.
            if memory.floats(id).is_empty() {
                memory.replace(id, self.new_column(id, rows));
            }
        }
        Ok(())
    }

    fn new_column(&self, id: BufferId, rows: usize) -> Vec<f64> {
        let Column { start, skewed_as, .. } = self.column(id);
        let Some(model) = skewed_as.filter(|_| rows >= MIN_SKEWED_ROWS) else {
            return vec![start; rows];
        };
        // With this size, an allocator that adds a word keeps its next buffer in step with the lines.
        let mut cells = vec![start; (rows + PAGE_BYTES / 8) | 7];
        let offset =
            (id.0 as usize * 5 * LINE_BYTES).wrapping_sub(cells.as_ptr().addr()) % PAGE_BYTES;
        let skew = *self.skews[model.0 as usize].get_or_init(|| offset / 8);
        cells.truncate(self.skews[id.0 as usize].get_or_init(|| skew) + rows);
        cells
    }
}
