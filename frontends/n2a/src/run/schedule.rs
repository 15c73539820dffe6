//! Compiles the time loop. Small groups and sleeping ones are part of it. Large groups are kernels,
//! which it calls through the host, as it does their sums and the passing of events.

use exprc_ir::{
    BufferId, ExprBuilder, Fault, FuncId, Host, Memory, Module, Signature, Span, Type, Value,
};
use exprc_jit::{Engine, Executable, Runtime};
use exprc_support::HostCalls;
use la_arena::ArenaMap;

use super::layout::{Layout, MIN_VECTOR_ROWS};
use super::pass::{RowFn, VectorPass, Writes};
use super::row::{Access, Row};
use super::sums::Sum;
use super::sweep::Scope;
use super::transit::Transit;
use super::{Integrator, Plan};
use crate::Result;
use crate::lower::{Datum, ModuleBuilder};
use crate::model::{Choice, Combiner, Definition, DefinitionId, GroupId, Phase};

/// Takes the most steps to make, stops early after one that has output, and gives whether the run
/// goes on.
pub struct TimeLoop {
    pub function: Executable,
    pub tasks: Tasks,
    /// How many instances every step visits.
    pub rows: usize,
}

/// What the time loop asks of the host.
#[derive(Debug)]
pub struct Tasks {
    calls: HostCalls<Task>,
    transit: Transit,
}

#[derive(Debug)]
enum Task {
    /// Runs so many rows, and gives whether an output ran.
    Kernel(Box<VectorPass>, usize),
    /// Exchanges the cells of each pair of columns.
    Swap(Vec<(BufferId, BufferId)>),
    Sum(Box<Sum>),
    Deliver,
    Send,
}

impl Host for Tasks {
    fn call(
        &mut self,
        code: u32,
        _: &[u64],
        memory: &mut Memory,
    ) -> std::result::Result<u64, Fault> {
        match &mut self.calls[code] {
            Task::Kernel(pass, rows) => {
                return pass.run(*rows, memory).map(|has_output| f64::from(has_output).to_bits());
            }
            Task::Swap(pairs) => {
                for &mut (first, second) in pairs {
                    let cells = memory.take(first);
                    let cells = memory.replace(second, cells);
                    memory.replace(first, cells);
                }
            }
            Task::Sum(sum) => sum.run(memory),
            Task::Deliver => self.transit.deliver(memory),
            Task::Send => self.transit.send(memory).map_err(Fault::host)?,
        }
        Ok(0)
    }
}

pub struct Schedule<'a> {
    pub plan: &'a Plan,
    pub code: ModuleBuilder,
    memory: &'a Memory,
    tasks: Tasks,
    /// The groups that sleep between events, each with the list of its rows that wake.
    sleepers: ArenaMap<GroupId, BufferId>,
}

impl Plan {
    pub fn time_loop(&self, memory: &mut Memory) -> Result<TimeLoop> {
        let clock = self.layout.clock;
        let mut transit = Transit::new(self, memory)?;
        let mut sleepers = ArenaMap::new();
        let (mut rows, mut sleeping_rows) = (0, 0);
        for &group in &self.model.sequence {
            if self.can_sleep(group, memory)? {
                sleepers.insert(group, transit.let_sleep(self, group));
                sleeping_rows += self.layout.rows(group, memory);
            } else {
                rows += self.layout.rows(group, memory);
            }
        }
        let mut schedule = Schedule {
            plan: self,
            code: ModuleBuilder::new(&[Type::I64]),
            memory,
            tasks: Tasks { calls: HostCalls::default(), transit },
            sleepers,
        };
        let b = &schedule.code.b;
        let goes_on = b.local(true);
        let iterations = b.local(0);
        b.store(clock.has_output, 0, 0.0);
        b.raw().begin_loop();
        let has_time = b.and(b.get(goes_on), b.ilt(b.get(iterations), b.param(0)));
        let condition = b.and(has_time, b.eq(b.load(clock.has_output, 0), 0.0));
        b.raw().loop_while(condition, Span::NONE);
        b.set(iterations, b.iadd(b.get(iterations), 1));
        b.store(clock.step, 0, b.iadd(b.load((clock.step, Type::I64), 0), 1));

        match self.options.integrator {
            Integrator::Euler => schedule.euler()?,
            Integrator::RungeKutta => schedule.runge_kutta()?,
        }
        schedule.renew(Scope::Whole)?;
        let verdict = schedule.goes_on()?;

        let Schedule { code: ModuleBuilder { b, mut module }, tasks, .. } = schedule;
        b.set(goes_on, verdict);
        b.raw().end_loop();
        let result = b.get(goes_on);
        let entry = module.add("steps", b.finish(&[result]));
        Ok(TimeLoop { function: self.executable(&module, entry, sleeping_rows), tasks, rows })
    }
}

impl Plan {
    /// Code that loops over so many `rows` is sure to be compiled, and is not interpreted first.
    pub fn executable(&self, module: &Module, entry: FuncId, rows: usize) -> Executable {
        const MANY_ROWS: usize = 50_000;
        let is_hot = self.runtime.engine == Engine::Auto && rows >= MANY_ROWS;
        let engine = if is_hot { Engine::Wide } else { self.runtime.engine };
        Executable::new(module, entry, &Runtime { engine, ..self.runtime.clone() })
    }
}

impl Schedule<'_> {
    /// Evaluates the equations everywhere, delivers the contributions, and commits the results.
    pub fn renew(&mut self, scope: Scope<'_>) -> Result<()> {
        let plan = self.plan;
        let has_transit = matches!(scope, Scope::Whole) && self.tasks.transit.is_needed();
        if has_transit {
            self.add_task(Task::Deliver);
        }
        for &group in &plan.model.sequence {
            self.each_row(group, &|code, row| plan.sweep(code, row, group, scope))?;
        }
        for &group in &plan.model.sequence {
            match self.sleepers.get(group) {
                Some(&list) => self.wake(group, list, scope)?,
                None => self.scatter(group, scope)?,
            }
        }
        if has_transit {
            self.add_task(Task::Send);
        }
        plan.model.sequence.iter().try_for_each(|&group| self.commit(group, scope))
    }

    /// Makes the `next` columns current. The next sweep overwrites them, so a swap will do.
    fn commit(&mut self, group: GroupId, scope: Scope<'_>) -> Result<()> {
        let layout = &self.plan.layout;
        let columns =
            self.plan.renewed(group, scope).into_iter().map(|variable| &layout.variables[variable]);
        let pairs: Vec<_> = columns
            .flat_map(|it| it.current.iter().copied().zip(it.next.iter().copied()))
            .collect();
        if layout.rows(group, self.memory) >= MIN_VECTOR_ROWS && !pairs.is_empty() {
            self.add_task(Task::Swap(pairs));
            return Ok(());
        }
        self.each_row(group, &|code, row| {
            let copy = |&(current, next): &_| (current, row.cell(&code.b, &[], next));
            Ok(Writes { cells: pairs.iter().map(copy).collect(), ..Writes::default() })
        })
    }

    fn add_task(&mut self, task: Task) -> Value {
        let ModuleBuilder { b, module } = &mut self.code;
        let callee =
            self.tasks.calls.declare(module, task, Signature::new("task", &[], &[Type::F64]));
        b.raw().call(module, callee, &[], Span::NONE)[0]
    }

    /// Adds a pass over the group's instances, unless they sleep.
    pub fn each_row(&mut self, group: GroupId, body: RowFn<'_>) -> Result<()> {
        if self.sleepers.contains_idx(group) {
            return Ok(());
        }
        let Plan { layout, runtime, .. } = self.plan;
        let rows = layout.rows(group, self.memory);
        if rows < MIN_VECTOR_ROWS {
            return self.scalar_loop(group, |code, row, index| {
                let writes = body(code, row)?;
                for (column, cell) in writes.cells {
                    layout.store(&code.b, column, index, cell);
                }
                if let Some(has_output) = writes.has_output {
                    raise(&code.b, layout.clock.has_output, code.b.one_if(has_output));
                }
                Ok(())
            });
        }
        let pass = VectorPass::new(layout, runtime, body)?;
        if !pass.is_idle() {
            let has_output = self.add_task(Task::Kernel(Box::new(pass), rows));
            raise(&self.code.b, layout.clock.has_output, has_output);
        }
        Ok(())
    }

    fn scalar_loop(
        &mut self,
        group: GroupId,
        body: impl FnOnce(&mut ModuleBuilder, &mut Row<'_>, Value) -> Result<()>,
    ) -> Result<()> {
        let layout = &self.plan.layout;
        let code = &mut self.code;
        let rows = layout.rows(group, self.memory);
        let index =
            if rows == 1 { code.b.of(0) } else { code.b.begin_range(0, rows as i64, Span::NONE) };
        body(code, &mut Row::new(layout, Access::Loads(index)), index)?;
        if rows != 1 {
            code.b.raw().end_loop();
        }
        Ok(())
    }

    /// Combines what the group's instances have staged into their targets, in the order of rows.
    fn scatter(&mut self, group: GroupId, scope: Scope<'_>) -> Result<()> {
        let Plan { model, layout, .. } = self.plan;
        let is_large = layout.rows(group, self.memory) >= MIN_VECTOR_ROWS;
        let is_sum =
            |&id: &DefinitionId| is_large && model.definitions[id].combiner == Some(Combiner::Sum);
        let (mut sums, contributions): (Vec<_>, Vec<_>) =
            self.plan.contributions(group, scope).into_iter().partition(is_sum);
        let target = |&id: &DefinitionId| model.definitions[id].target;
        sums.sort_by_key(target);
        for id in sums.extract_if(.., |id| layout.contributions[*id].is_total) {
            let b = &self.code.b;
            let first = b.of(0);
            let totals = layout.variables[target(&id)].pending();
            for (&term, &total) in layout.contributions[id].cells.iter().zip(totals) {
                let [old, term] =
                    [total, term].map(|column| layout.load(b, Type::F64, column, first));
                layout.store(b, total, first, b.add(old, term));
            }
        }
        for terms in sums.chunk_by(|a, b| target(a) == target(b)) {
            self.add_task(Task::Sum(Box::new(Sum::new(self.plan, group, terms, self.memory))));
        }
        if contributions.is_empty() {
            return Ok(());
        }
        self.scalar_loop(group, |ModuleBuilder { b, .. }, row, _| {
            for id in contributions {
                let definition = &model.definitions[id];
                let staging = &layout.contributions[id];
                let flag = staging.holds.map(|column| row.cell(b, &[], column));
                let holds = flag.map(|flag| b.is_nonzero(flag)).unwrap_or_else(|| b.of(true));
                let cells = staging.cells.iter().map(|&column| row.cell(b, &[], column)).collect();
                let choice = Choice {
                    holds,
                    value: Datum { kind: model.variables[definition.target].kind, cells },
                };
                let target = row.index(b, &definition.path);
                let columns = layout.variables[definition.target].pending();
                deliver(b, layout, definition, &choice, columns, target);
            }
            Ok(())
        })
    }

    fn goes_on(&mut self) -> Result<Value> {
        let plan = self.plan;
        let model = &self.plan.model;
        let Some(rule) = model.special(model.top(), "$p").filter(|_| model.duration.is_none())
        else {
            return Ok(self.code.b.lt(self.time(), model.duration.unwrap_or_default()));
        };
        let mut row = Row::new(&plan.layout, Access::Loads(self.code.b.of(0)));
        let mut lowering = plan.lowering(&mut self.code, &mut row, model.top(), Phase::Step);
        for variable in model
            .step_order([rule].into_iter().filter(|&rule| model.variables[rule].is_temporary()))
            .order
        {
            plan.compute(&mut lowering, variable)?;
        }
        let verdict = lowering.environment.value(lowering.b, &[], rule).cells[0];
        Ok(self.code.b.is_nonzero(verdict))
    }

    pub fn time(&self) -> Value {
        self.code.b.load(self.plan.layout.clock.time, 0)
    }

    pub fn set_clock(&self, column: BufferId, value: Value) {
        self.code.b.store(column, 0, value);
    }
}

/// Raises the only cell of `column` to at least `value`.
fn raise(b: &ExprBuilder, column: BufferId, value: Value) {
    b.store(column, 0, b.greater(value, b.load(column, 0)));
}

/// Combines a contribution into row `target` of `columns`.
pub fn deliver(
    b: &ExprBuilder,
    layout: &Layout,
    definition: &Definition,
    choice: &Choice,
    columns: &[BufferId],
    target: Value,
) {
    if b.as_constant(choice.holds) == Some(false) {
        return;
    }
    let cells = columns.iter().map(|&column| layout.load(b, Type::F64, column, target)).collect();
    let combined = definition.combine(b, &Datum { kind: choice.value.kind, cells }, choice);
    for (&column, cell) in columns.iter().zip(combined.cells) {
        layout.store(b, column, target, cell);
    }
}
