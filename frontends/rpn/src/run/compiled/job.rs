//! One job as IR, with the guards that it was lowered under.
//!
//! The code has no effect but its results: they reach the stack and the variables when it ends.

use std::cell::RefCell;

use exprc_ir::{BufferId, Memory, NoHost, Program, Span, Type, Value};
use exprc_jit::{Batch, Executable, Input, Kernel, Output};
use exprc_support::Diagnostic;

use super::Job;
use crate::lower::{
    Context, FIRST_TABLE, Halt, Item, Lowerer, Lowering, Plan, Series, Shape, Spill,
};
use crate::run::machine::{Machine, Outcome};
use crate::syntax::ast::{OBJECT_BYTES, Object};
use crate::syntax::symbols::{Binding, Name, Variables};

/// The items of a `for`.
const ITEMS: BufferId = BufferId(0);
/// The numbers that a loop's iterations leave on the stack.
const SPILLED: BufferId = BufferId(1);
/// Larger jobs are left to the evaluator, which compiles their parts.
const FUEL: u64 = 20_000;
const MAX_LEVELS: usize = 64;
/// Long lists are copied this many items at a time, so that they are never held twice.
const CHUNK: usize = 1 << 18;

pub struct CompiledJob {
    /// The top of the stack, and then the variables. The numbers among them are the arguments.
    levels: Vec<Shape>,
    variables: Vec<(Name, Shape)>,
    memory: RefCell<Memory>,
    /// What its copies of lists take up.
    pub table_bytes: u64,
    entry: Entry,
}

enum Entry {
    /// Its first argument is the number of iterations.
    Function(Box<Executable>, Effect),
    /// Its first argument is the item, and it has this many results.
    Map(Box<Kernel>, usize),
    Filter(Box<Kernel>),
}

/// What a function leaves. `None` stands for its next result.
struct Effect {
    spilled_per_iteration: usize,
    stack: Vec<Option<Object>>,
    stores: Vec<(Name, Option<Object>)>,
}

impl CompiledJob {
    pub fn new(m: &Machine, job: &Job) -> Result<CompiledJob, Diagnostic> {
        Plan::default().settle(|plan| CompiledJob::attempt(m, job, plan))
    }

    fn attempt(m: &Machine, job: &Job, plan: &mut Plan) -> Lowering<CompiledJob> {
        let top = &m.stack[m.stack.len() - plan.depth..];
        let levels: Vec<Shape> =
            top.iter().map(|object| Shape::of(Binding::Held(object))).collect();
        let mut variables: Vec<(Name, Shape)> =
            plan.outer.iter().map(|&name| (name, Shape::of(m.variables.get(name)))).collect();
        let shapes = || levels.iter().chain(variables.iter().map(|(_, shape)| shape));
        let numbers = shapes().filter(|shape| matches!(shape, Shape::Number)).count();

        // Below a row's item is the row before it, which a kernel cannot see.
        let is_kernel = matches!(job, Job::Map(_) | Job::Filter(_));
        let context = Context {
            variables: &m.variables,
            levels: if is_kernel { 0 } else { m.stack.len().min(MAX_LEVELS) },
            limits: &m.runtime.limits,
            fuel: FUEL,
            in_session: true,
            folding: true,
        };
        let mut params = vec![Type::F64; 1 + numbers];
        if !is_kernel {
            params[0] = Type::I64;
        }
        let mut lowerer = Lowerer::new(&params, plan, context, m.command.clone());
        let mut next = 0;
        let inputs = shapes().map(|shape| match shape {
            Shape::Number => {
                next += 1;
                Item::Number(lowerer.b.param(next))
            }
            Shape::Exactly(object) => Item::Known(object.clone()),
            Shape::Absent => Item::Absent,
            Shape::Unset => Item::Unset,
        });
        let mut inputs: Vec<Item> = inputs.collect();
        let before = inputs.split_off(levels.len());
        lowerer.state.stack = inputs;
        lowerer.state.outer = before.clone();

        let spilled_per_iteration = lower(&mut lowerer, job)?;
        let mut results = Vec::new();
        let stack = lowerer.state.stack.iter().map(|item| result(item, &mut results));
        let stack = stack.collect::<Lowering<Vec<_>>>()?;
        let mut stores = Vec::new();
        for (((name, _), before), after) in variables.iter().zip(&before).zip(&lowerer.state.outer)
        {
            if !before.is_same(after) {
                stores.push((*name, result(after, &mut results)?));
            }
        }
        if is_kernel && (!stores.is_empty() || results.is_empty() || results.len() != stack.len()) {
            return Err(refusal("a row must give numbers, and change nothing"));
        }

        let Lowerer { b, mut module, assumed, tables, .. } = lowerer;
        let entry = module.add(&m.command.text, b.finish(&results));
        let kernel = || {
            let mut inputs = vec![Input::Uniform; params.len()];
            inputs[0] = Input::Previous(0);
            Box::new(Kernel::new(
                &module,
                entry,
                &inputs,
                &vec![Output::Column; results.len()],
                &m.runtime,
            ))
        };
        let entry = match job {
            Job::Map(_) => Entry::Map(kernel(), results.len()),
            Job::Filter(_) => Entry::Filter(kernel()),
            _ => Entry::Function(
                Box::new(Executable::new(&module, entry, &m.runtime)),
                Effect { spilled_per_iteration, stack, stores },
            ),
        };
        let mut memory = Memory::default();
        let table_bytes = tables.iter().map(|table| table.weight()).sum();
        for (buffer, table) in (FIRST_TABLE..).zip(tables) {
            memory.replace(BufferId(buffer), table.numbers());
        }
        variables.extend(assumed);
        Ok(CompiledJob { levels, variables, memory: RefCell::new(memory), table_bytes, entry })
    }

    pub fn program(&self) -> &Program {
        match &self.entry {
            Entry::Function(function, _) => function.program(),
            Entry::Map(kernel, _) | Entry::Filter(kernel) => kernel.program(),
        }
    }

    /// Whether the guards hold.
    pub fn fits(&self, stack: &[Object], variables: &Variables) -> bool {
        let Some(base) = stack.len().checked_sub(self.levels.len()) else { return false };
        let (below, top) = stack.split_at(base);
        !below.last().is_some_and(Object::is_bar)
            && !variables.is_local(Name::ANGLE_MODE)
            && self
                .levels
                .iter()
                .zip(top)
                .all(|(shape, object)| shape.admits(Binding::Held(object)))
            && self.variables.iter().all(|(name, shape)| shape.admits(variables.get(*name)))
    }
}

/// Gives how many numbers each iteration spills.
fn lower(lowerer: &mut Lowerer<'_>, job: &Job) -> Lowering<usize> {
    let first = lowerer.b.param(0);
    let known = |action: &Object| Item::Known(action.clone());
    match job {
        Job::Repeat(action) => return lowerer.repeat(first, &known(action), Spill::Into(SPILLED)),
        Job::For(action) => {
            let items = Series::of_buffer(ITEMS, first);
            return lowerer.visit(&items, &known(action), Spill::Into(SPILLED));
        }
        Job::Call(list) => lowerer.call(list)?,
        Job::While(test, action) => lowerer.repeat_while(&known(test), &known(action))?,
        Job::Map(action) => {
            lowerer.state.stack.push(Item::Number(first));
            lowerer.evaluate(&known(action))?;
        }
        Job::Filter(action) => {
            let item = Item::Number(first);
            lowerer.state.stack.extend([item.clone(), item.clone()]);
            lowerer.evaluate(&known(action))?;
            let keeps = lowerer.pop_truth()?;
            if !lowerer.pop()?.is_same(&item) || !lowerer.state.stack.is_empty() {
                return Err(refusal("a filter must only turn its item into a test"));
            }
            lowerer.state.stack.push(Item::Number(lowerer.b.one_if(keeps)));
        }
    }
    Ok(0)
}

fn result(item: &Item, results: &mut Vec<Value>) -> Lowering<Option<Object>> {
    match item {
        Item::Number(value) => results.push(*value),
        Item::Known(object) => return Ok(Some(object.clone())),
        _ => return Err(refusal("only numbers and known objects can leave compiled code")),
    }
    Ok(None)
}

fn move_onto(stack: &mut Vec<Object>, mut numbers: Vec<f64>) {
    numbers.reverse();
    while !numbers.is_empty() {
        let rest = numbers.len().saturating_sub(CHUNK);
        stack.extend(numbers.drain(rest..).rev().map(Object::Number));
        numbers.shrink_to_fit();
    }
}

fn refusal(why: &str) -> Halt {
    Diagnostic::error(why, Span::NONE).into()
}

impl Machine {
    /// Runs `code`, whose guards hold, for `iterations` iterations. `items` are those of a `for`,
    /// `map` or `filter`; the last two leave their results there.
    pub fn run_code(
        &mut self,
        code: &CompiledJob,
        iterations: u64,
        items: &mut Vec<f64>,
    ) -> Outcome {
        let base = self.stack.len() - code.levels.len();
        let held = code.variables.iter().filter_map(|(name, _)| match self.variables.get(*name) {
            Binding::Held(object) => Some(object),
            _ => None,
        });
        let numbers = self.stack[base..].iter().chain(held).filter_map(Object::as_number);
        let memory = &mut *code.memory.borrow_mut();
        let run_rows = |kernel: &Kernel, uniforms: &[f64], outputs: &mut [&mut [f64]]| {
            let rows = outputs[0].len();
            let memory = Some(&*memory);
            kernel.run(Batch { rows, uniforms, memory, outputs, ..Batch::default() })
        };
        match &code.entry {
            Entry::Function(function, effect) => {
                let args: Vec<u64> =
                    [iterations].into_iter().chain(numbers.map(f64::to_bits)).collect();
                let spilled = iterations.saturating_mul(effect.spilled_per_iteration as u64);
                self.allocate(spilled.saturating_mul(OBJECT_BYTES))?;
                memory.replace(ITEMS, std::mem::take(items));
                memory.replace(SPILLED, vec![0.0; spilled as usize]);
                memory.steps = self.steps.get();
                memory.depth = self.depth;
                let mut results = vec![0; function.program().function().results.len()];
                let outcome = function.call(&args, &mut results, memory, &mut NoHost);
                self.steps.set(memory.steps);
                let _ = memory.take(ITEMS);
                let spilled = memory.take(SPILLED);
                outcome.map_err(|fault| fault.or_at(self.command.span))?;
                self.stack.truncate(base);
                move_onto(&mut self.stack, spilled);
                self.apply(effect, &results);
            }
            Entry::Map(kernel, width) => {
                let uniforms: Vec<f64> = numbers.collect();
                if *width > 1 {
                    // The other columns, and then all of them side by side.
                    self.reserve_for::<f64>(items.len() * (2 * width - 1))?;
                }
                let mut others: Vec<Vec<f64>> =
                    (1..*width).map(|_| vec![0.0; items.len()]).collect();
                let columns = std::iter::once(&mut *items).chain(&mut others);
                run_rows(
                    kernel,
                    &uniforms,
                    &mut columns.map(Vec::as_mut_slice).collect::<Vec<_>>(),
                )?;
                if !others.is_empty() {
                    others.insert(0, std::mem::take(items));
                    let row = |row| others.iter().map(move |column: &Vec<f64>| column[row]);
                    *items = (0..others[0].len()).flat_map(row).collect();
                }
            }
            Entry::Filter(kernel) => {
                let uniforms: Vec<f64> = numbers.collect();
                let mut kept = 0;
                for start in (0..items.len()).step_by(CHUNK) {
                    let mut keeps = items[start..items.len().min(start + CHUNK)].to_vec();
                    run_rows(kernel, &uniforms, &mut [&mut keeps])?;
                    for (at, keep) in (start..).zip(keeps) {
                        items[kept] = items[at];
                        kept += usize::from(keep == 1.0);
                    }
                }
                items.truncate(kept);
                items.shrink_to_fit();
            }
        }
        Ok(())
    }

    fn apply(&mut self, effect: &Effect, results: &[u64]) {
        let mut numbers = results.iter().map(|&cell| Object::Number(f64::from_bits(cell)));
        let mut object = |known: &Option<Object>| known.clone().or_else(|| numbers.next());
        self.stack.extend(effect.stack.iter().filter_map(&mut object));
        for (name, known) in &effect.stores {
            *self.variables.place(*name) = object(known);
        }
    }
}
