//! Gives the state its columns.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use exprc_ir::{BufferId, ExprBuilder, Limit, Memory, Type, Value};
use la_arena::ArenaMap;
use rustc_hash::FxHashMap;

use super::Integrator;
use crate::model::{DefinitionId, GroupId, Hop, Model, VariableId};
use crate::syntax::{ExprId, Function, Node, walk};
use crate::{Result, within};

/// Allocators start large buffers at one offset in a page, where a kernel's columns would evict each
/// other from the cache. So from this many rows on, each starts some cache lines further in.
const MIN_SKEWED_ROWS: usize = 4096;
const CELLS_IN_LINE: usize = 8;
const LINES_IN_PAGE: usize = 64;

/// A buffer with a cell for each instance of a group.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub group: GroupId,
    /// Whether its cells change after they have started.
    pub varies: bool,
    start: f64,
    skew: usize,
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

/// What a contribution gives, on its way to another instance.
#[derive(Debug)]
pub struct Staging {
    pub cells: Vec<BufferId>,
    /// Whether an equation held. A combiner needs none, since it can give its start value.
    pub holds: Option<BufferId>,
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
        let varying = |group| Column { group, varies: true, start: 0.0, skew: 0 };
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
                skew: 0,
            };
            let is_staged = integrator == Integrator::RungeKutta && variable.derivative.is_some();
            let [current, next, saved, rates] =
                [true, variable.is_shared && variable.varies(), is_staged, is_staged].map(
                    |needed| {
                        columns.several(if needed { variable.kind.cell_count() } else { 0 }, column)
                    },
                );
            variables.insert(id, VariableColumns { current, next, saved, rates });
        }
        let mut contributions = ArenaMap::new();
        for (id, definition) in model.definitions.iter().filter(|(_, it)| !it.path.is_empty()) {
            let column = varying(definition.group);
            let cells =
                columns.several(model.variables[definition.target].kind.cell_count(), column);
            let holds = definition.combiner.is_none().then(|| columns.add(column));
            contributions.insert(id, Staging { cells, holds });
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
            let fixed = Column { group: id, varies: false, start: 0.0, skew: 0 };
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
        let mut layout = Layout {
            columns: Vec::new(),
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
        layout.columns = columns.0;
        layout.skew_large_columns();
        layout
    }

    fn add_requests(&mut self, model: &Model, columns: &mut Columns) {
        let ast = &model.cx.ast;
        let before_first = Column { group: model.top(), varies: true, start: -1.0, skew: 0 };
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

    fn skew_large_columns(&mut self) {
        let variables = self.variables.values().flat_map(|it| [&it.current, &it.saved, &it.rates]);
        let contributions = self.contributions.values().map(|it| &it.cells);
        let others = contributions.chain(self.sites.iter().map(|it| &it.cells));
        for (number, id) in variables.chain(others).flatten().enumerate() {
            let column = &mut self.columns[id.0 as usize];
            if self.groups[column.group].rows.is_none_or(|rows| rows >= MIN_SKEWED_ROWS) {
                column.skew = (number + 1) * 5 % LINES_IN_PAGE * CELLS_IN_LINE;
            }
        }
        // These two trade their buffers.
        for (current, next) in
            self.variables.values().flat_map(|it| it.current.iter().zip(&it.next))
        {
            self.columns[next.0 as usize].skew = self.columns[current.0 as usize].skew;
        }
    }

    pub fn place(&self, buffer: BufferId) -> Cells {
        Cells { buffer, skew: self.skew(buffer) }
    }

    /// How many unused cells come before the buffer's first row.
    pub fn skew(&self, id: BufferId) -> usize {
        self.columns.get(id.0 as usize).map_or(0, |column| column.skew)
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
    pub fn follow<'a>(
        &self,
        group: GroupId,
        path: &[Hop],
        memory: &'a Memory,
    ) -> impl Iterator<Item = i64> + Clone + use<'a> {
        let links: Vec<_> =
            path.iter().filter_map(|&hop| Some(memory.ints(self.link(hop)?))).collect();
        let rows = 0..self.rows(group, memory) as i64;
        rows.map(move |row| links.iter().fold(row, |row, link| link[row as usize]))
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
                memory.replace(id, vec![self.column(id).start; self.skew(id) + rows]);
            }
        }
        Ok(())
    }
}
