//! Compiles the time loop. Small groups and scatters are part of it; large groups are kernels
//! that it calls through the host.

use exprc_ir::{BufferId, Builder, Fault, Host, Memory, Op, Signature, Span, Type, Value};
use exprc_jit::Executable;

use super::layout::Layout;
use super::pass::{Body, VectorPass, Writes};
use super::row::{Access, Row};
use super::sweep::Scope;
use super::{Integrator, Plan};
use crate::Result;
use crate::lower::{Code, Datum};
use crate::model::{Choice, Definition, GroupId, Phase};

/// From this many instances on, a kernel saves more than it costs to call.
const FEWEST_VECTOR_ROWS: usize = 8;

/// Takes the most steps to make, stops early after one that has output, and gives whether the run
/// goes on.
pub struct TimeLoop {
    pub function: Executable,
    pub tasks: Tasks,
}

/// What the time loop asks of the host. A call's code is the place of its task.
#[derive(Debug, Default)]
pub struct Tasks(Vec<Task>);

#[derive(Debug)]
enum Task {
    /// Runs so many rows, and gives whether an output ran.
    Kernel(Box<VectorPass>, usize),
    /// Exchanges the cells of each pair of columns.
    Swap(Vec<(BufferId, BufferId)>),
}

impl Host for Tasks {
    fn call(
        &mut self,
        code: u32,
        _: &[u64],
        memory: &mut Memory,
    ) -> std::result::Result<u64, Fault> {
        match &mut self.0[code as usize] {
            Task::Kernel(pass, rows) => {
                pass.run(*rows, memory).map(|has_output| f64::from(has_output).to_bits())
            }
            Task::Swap(pairs) => {
                for &mut (first, second) in pairs {
                    let cells = memory.take(first);
                    let cells = memory.replace(second, cells);
                    memory.replace(first, cells);
                }
                Ok(0)
            }
        }
    }
}

pub struct Schedule<'a> {
    pub plan: &'a Plan,
    pub code: Code,
    memory: &'a Memory,
    tasks: Tasks,
}

impl Plan {
    pub fn time_loop(&self, memory: &Memory) -> Result<TimeLoop> {
        let clock = self.layout.clock;
        let mut schedule =
            Schedule { plan: self, code: Code::new(&[Type::I64]), memory, tasks: Tasks::default() };
        let b = &mut schedule.code.b;
        let (yes, first, one, zero) = (b.bool(true), b.int(0), b.int(1), b.float(0.0));
        let (goes_on, turns) = (b.local(yes), b.local(first));
        b.store(clock.has_output, first, zero, Span::NONE);
        b.begin_loop();
        let (turn, has_output) =
            (b.get(turns), b.load(Type::F64, clock.has_output, first, Span::NONE));
        let terms = [b.get(goes_on), b.ilt(turn, b.param(0)), b.eq(has_output, zero)];
        let condition = terms.into_iter().fold(yes, |all, term| b.and(all, term));
        b.loop_while(condition, Span::NONE);
        let (next_turn, step) =
            (b.iadd(turn, one), b.load(Type::I64, clock.step, first, Span::NONE));
        b.set(turns, next_turn);
        let next_step = b.iadd(step, one);
        b.store(clock.step, first, next_step, Span::NONE);

        match self.options.integrator {
            Integrator::Euler => schedule.euler()?,
            Integrator::RungeKutta => schedule.runge_kutta()?,
        }
        schedule.renew(Scope::Whole)?;
        let verdict = schedule.goes_on()?;

        let Schedule { code: Code { mut b, mut module }, tasks, .. } = schedule;
        b.set(goes_on, verdict);
        b.end_loop();
        let result = b.get(goes_on);
        let entry = module.add("steps", b.finish(&[result]));
        Ok(TimeLoop { function: Executable::new(&module, entry, &self.runtime), tasks })
    }
}

impl Schedule<'_> {
    /// Evaluates the equations everywhere, delivers the contributions, and commits the results.
    pub fn renew(&mut self, scope: Scope<'_>) -> Result<()> {
        let plan = self.plan;
        for &group in &plan.model.sequence {
            self.each_row(group, |code: &mut Code, row: &mut Row<'_>| {
                plan.sweep(code, row, group, scope)
            })?;
        }
        plan.model.sequence.iter().try_for_each(|&group| self.scatter(group, scope))?;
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
        if layout.rows(group, self.memory) >= FEWEST_VECTOR_ROWS && !pairs.is_empty() {
            self.add_task(Task::Swap(pairs));
            return Ok(());
        }
        self.each_row(group, |code: &mut Code, row: &mut Row<'_>| {
            let copy = |&(current, next): &_| (current, row.cell(&mut code.b, &[], next));
            Ok(Writes { cells: pairs.iter().map(copy).collect(), has_output: None })
        })
    }

    fn add_task(&mut self, task: Task) -> Value {
        let Code { b, module } = &mut self.code;
        let callee = module
            .add_host_call(self.tasks.0.len() as u32, Signature::new("task", &[], &[Type::F64]));
        self.tasks.0.push(task);
        b.call(module, callee, &[], Span::NONE)[0]
    }

    /// Adds a pass over the group's instances.
    pub fn each_row(&mut self, group: GroupId, body: impl Body) -> Result<()> {
        let Plan { layout, runtime, .. } = self.plan;
        let rows = layout.rows(group, self.memory);
        if rows < FEWEST_VECTOR_ROWS {
            return self.scalar_loop(group, |code, row, index| {
                let writes = body(code, row)?;
                writes
                    .cells
                    .into_iter()
                    .for_each(|(column, cell)| layout.store(&mut code.b, column, index, cell));
                if let Some(has_output) = writes.has_output {
                    let has_output = code.b.one_if(has_output);
                    raise(&mut code.b, layout.clock.has_output, has_output);
                }
                Ok(())
            });
        }
        let pass = VectorPass::new(layout, runtime, body)?;
        if !pass.outputs.is_empty() {
            let has_output = self.add_task(Task::Kernel(Box::new(pass), rows));
            raise(&mut self.code.b, layout.clock.has_output, has_output);
        }
        Ok(())
    }

    fn scalar_loop(
        &mut self,
        group: GroupId,
        body: impl FnOnce(&mut Code, &mut Row<'_>, Value) -> Result<()>,
    ) -> Result<()> {
        let (layout, code) = (&self.plan.layout, &mut self.code);
        let rows = layout.rows(group, self.memory);
        let (first, end) = (code.b.int(0), code.b.int(rows as i64));
        let index = if rows == 1 { first } else { code.b.begin_range(first, end, Span::NONE) };
        body(code, &mut Row::new(layout, Access::Loads(index)), index)?;
        if rows != 1 {
            code.b.end_loop();
        }
        Ok(())
    }

    /// Combines what the group's instances have staged into their targets, in the order of rows.
    fn scatter(&mut self, group: GroupId, scope: Scope<'_>) -> Result<()> {
        let Plan { model, layout, .. } = self.plan;
        let contributions = self.plan.contributions(group, scope);
        if contributions.is_empty() {
            return Ok(());
        }
        self.scalar_loop(group, |Code { b, .. }, row, _| {
            for id in contributions {
                let (definition, staging) = (&model.definitions[id], &layout.contributions[id]);
                let flag = staging.holds.map(|column| row.cell(b, &[], column));
                let holds = flag.map(|flag| b.is_nonzero(flag)).unwrap_or_else(|| b.bool(true));
                let cells = staging.cells.iter().map(|&column| row.cell(b, &[], column)).collect();
                let choice = Choice {
                    holds,
                    value: Datum { kind: model.variables[definition.target].kind, cells },
                };
                let target = row.index(b, &definition.path);
                deliver(
                    b,
                    layout,
                    definition,
                    &choice,
                    &layout.variables[definition.target].next,
                    target,
                );
            }
            Ok(())
        })
    }

    fn goes_on(&mut self) -> Result<Value> {
        let (plan, model) = (self.plan, &self.plan.model);
        let Some(rule) = model.special(model.top(), "$p").filter(|_| model.duration.is_none())
        else {
            let (time, end) = (self.time(), self.code.b.float(model.duration.unwrap_or_default()));
            return Ok(self.code.b.lt(time, end));
        };
        let mut row = Row::new(&plan.layout, Access::Loads(self.code.b.int(0)));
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

    pub fn time(&mut self) -> Value {
        let first = self.code.b.int(0);
        self.code.b.load(Type::F64, self.plan.layout.clock.time, first, Span::NONE)
    }

    pub fn set_clock(&mut self, column: BufferId, value: Value) {
        let first = self.code.b.int(0);
        self.code.b.store(column, first, value, Span::NONE);
    }
}

/// Raises the only cell of `column` to at least `value`.
fn raise(b: &mut Builder, column: BufferId, value: Value) {
    let first = b.int(0);
    let old = b.load(Type::F64, column, first, Span::NONE);
    let raised = b.op(Op::Greater, &[value, old]);
    b.store(column, first, raised, Span::NONE);
}

/// Combines a contribution into row `target` of `columns`.
pub fn deliver(
    b: &mut Builder,
    layout: &Layout,
    definition: &Definition,
    choice: &Choice,
    columns: &[BufferId],
    target: Value,
) {
    let cells = columns.iter().map(|&column| layout.load(b, Type::F64, column, target)).collect();
    let combined = definition.combine(b, &Datum { kind: choice.value.kind, cells }, choice);
    for (&column, cell) in columns.iter().zip(combined.cells) {
        layout.store(b, column, target, cell);
    }
}
