//! Loops over all elements of a kind, as kernels.
//!
//! The loop's body is first lowered as a row function. If that has no effect beyond its own
//! element, and reads nothing that other rows change, it becomes a kernel. Otherwise it is
//! dropped, and the body is lowered again as a loop in Evolver's order.

use std::sync::OnceLock;

use exprc_ir::{
    BufferId, Callee, Fault, FuncId, Function, Inst, Memory, Module, Program, Type, Value,
};
use exprc_jit::{Batch, Input, Kernel, Output, Runtime};
use rustc_hash::{FxHashMap, FxHashSet};

use super::element::Handle;
use super::row::{Row, Scalar};
use super::{Local, Lowering, Request, Scope};
use crate::mesh::{Buffer, Cells};
use crate::syntax::ast::Kind;

/// Generators within more than this many others are not tried as kernels, since each try lowers
/// all that is inside it.
const MAX_KERNEL_DEPTH: usize = 4;

/// A kernel, and how it is wired to the memory.
pub struct Job {
    program: Program,
    kind: Kind,
    feeds: Vec<Feed>,
    /// The columns that it replaces. They come first among the outputs.
    written: Vec<BufferId>,
    /// How many scalars it assigns. Each has a column after those, and the last row that set it
    /// among the first totals.
    assigned: usize,
    outputs: Vec<Output>,
    /// Whether a loop stands by, to find the effects that come before a fault.
    pub has_fallback: bool,
    kernel: OnceLock<Kernel>,
}

/// A parameter of the row function after the row's index.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Feed {
    Column(BufferId),
    Cell(BufferId, usize),
}

impl Job {
    /// How many cells a run needs beyond the `spare` columns.
    pub fn cells_needed(&self, memory: &Memory, spare: usize) -> usize {
        (self.written.len() + self.assigned).saturating_sub(spare) * memory.count(self.kind)
    }

    /// Runs the kernel, and changes the memory only if every row succeeds. The results are the
    /// totals, and then the assigned scalars' last values. `spare` holds columns for reuse.
    pub fn run(
        &self,
        arguments: &[f64],
        memory: &mut Memory,
        spare: &mut Vec<Vec<f64>>,
        runtime: &Runtime,
    ) -> Result<(), Fault> {
        let rows = memory.count(self.kind);
        let mut columns = Vec::new();
        let mut uniforms = Vec::new();
        for &feed in &self.feeds {
            match feed {
                Feed::Column(buffer) => columns.push(memory.floats(buffer)),
                Feed::Cell(buffer, at) if buffer == Buffer::Arguments.id() => {
                    uniforms.push(arguments[at])
                }
                // A trap comes before every use of a cell that may not exist.
                Feed::Cell(buffer, at) => {
                    uniforms.push(memory.floats(buffer).get(at).copied().unwrap_or(0.0))
                }
            }
        }
        let mut made: Vec<Vec<f64>> = (0..self.written.len() + self.assigned)
            .map(|_| spare.pop().unwrap_or_default())
            .collect();
        for column in &mut made {
            column.resize(rows, 0.0);
        }
        let mut results = vec![0.0; self.outputs.len() - made.len()];
        self.kernel(runtime).run(Batch {
            rows,
            columns: &columns,
            uniforms: &uniforms,
            memory: Some(memory),
            outputs: &mut made.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>(),
            totals: &mut results,
            resume: false,
        })?;
        for (at, column) in made[self.written.len()..].iter().enumerate() {
            results.push(column.get(results[at] as usize).copied().unwrap_or(0.0));
        }
        for (&buffer, column) in self.written.iter().zip(&mut made) {
            std::mem::swap(memory.vec_mut(buffer), column);
        }
        spare.append(&mut made);
        *memory.reals_mut(Buffer::Results) = results;
        memory.steps += rows as u64;
        Ok(())
    }

    fn kernel(&self, runtime: &Runtime) -> &Kernel {
        self.kernel.get_or_init(|| {
            let fed = self.feeds.iter().map(|feed| {
                if matches!(feed, Feed::Column(_)) { Input::Column } else { Input::Uniform }
            });
            let inputs: Vec<Input> = std::iter::once(Input::Row).chain(fed).collect();
            Kernel::new(&self.program.module, self.program.entry, &inputs, &self.outputs, runtime)
        })
    }
}

/// The body of a loop over elements. It gives a term for each total.
pub(super) type RowFn<'f, 'a> = &'f dyn Fn(&mut Lowering<'a>, Handle) -> Vec<Value>;

impl<'a> Lowering<'a> {
    /// Runs `body` as a kernel if it can be one, and gives whether that succeeded, and the totals.
    /// With no `totals`, the caller must run a loop where it did not succeed.
    pub(super) fn launch(
        &mut self,
        kind: Kind,
        totals: &[Output],
        body: RowFn<'_, 'a>,
    ) -> Option<(Value, Vec<Value>)> {
        if self.frame.row.is_some() || self.frame.generators > MAX_KERNEL_DEPTH {
            return None;
        }
        if !self.grow(self.frame.scope.locals.len()) {
            return None;
        }
        let scope = self.frame.scope.clone();
        let generators = self.frame.generators;
        let computing = self.frame.computing;
        let arguments = self.captures();
        let (code, (row, results)) = self.separately(&[Type::I64], |this, params| {
            this.frame.scope = this.captured(scope);
            this.frame.row = Some(Row::new(params[0]));
            this.frame.generators = generators;
            this.frame.computing = computing;
            let terms = body(this, this.handle(kind, params[0]));
            let row = this.frame.row.take().expect("it was set above");
            let results = this.row_results(&row, terms);
            (row, results)
        });
        let function = code.finish(&results);
        if self.refusal.is_some()
            || !row.is_independent()
            || !stays_in_row(&self.module, &function, &row)
        {
            return None;
        }

        let written: Vec<BufferId> =
            row.columns.keys(|it| it.is_assigned).map(Buffer::id).collect();
        let assigned: Vec<Scalar> = row.scalars.keys(|it| it.is_assigned).collect();
        let summed: Vec<Scalar> = row.scalars.keys(|it| it.added.is_some()).collect();
        let outputs = [
            vec![Output::Column; written.len() + assigned.len()],
            vec![Output::Max; assigned.len()],
            vec![Output::Sum; summed.len()],
            totals.to_vec(),
        ];
        let (function, feeds) = feed_loads(function, &row);
        let entry = self.module.add(kind.name(), function);
        let job = Job {
            program: Program { module: self.module.clone(), entry }.trimmed(),
            kind,
            feeds,
            written,
            assigned: assigned.len(),
            outputs: outputs.concat(),
            has_fallback: totals.is_empty(),
            kernel: OnceLock::new(),
        };
        let outcome = self.request(Request::Launch(Box::new(job)), &arguments);
        let succeeded = self.b.is_nonzero(outcome);
        let first_total = assigned.len() + summed.len();
        self.when(succeeded, |this| this.commit(&assigned, &summed, first_total + totals.len()));
        let totals = (first_total..first_total + totals.len())
            .map(|at| self.b.load(Buffer::Results, at as i64));
        Some((succeeded, totals.collect()))
    }

    /// The values that a kernel may need from here, in the order of [`Self::captured`].
    fn captures(&self) -> Vec<Value> {
        let scope = &self.frame.scope;
        let mut values = Vec::new();
        for local in &scope.locals {
            match local {
                Local::Number(variable) => values.push(self.b.get(*variable)),
                Local::Array(_, variables) => values.extend(self.b.get_all(variables)),
                Local::Captured(_) => unreachable!("a kernel launches no kernel"),
            }
        }
        let mut elements: Vec<_> = scope.elements.iter().collect();
        elements.sort_by_key(|&(&slot, _)| slot);
        values.extend(
            elements.into_iter().flat_map(|(_, element)| [element.index, element.reversed]),
        );
        values.extend(&scope.point);
        values
    }

    /// `scope`, as a kernel sees it.
    fn captured(&self, mut scope: Scope) -> Scope {
        let b = &self.b;
        let mut places = 0..;
        let mut next_place = || places.next().unwrap_or_default();
        let argument = |place: usize| b.load(Buffer::Arguments, place as i64);
        for local in &mut scope.locals {
            match local {
                Local::Array(_, variables) => {
                    variables.fill_with(|| b.local(b.to_int(argument(next_place()))))
                }
                _ => *local = Local::Captured(next_place()),
            }
        }
        let mut elements: Vec<_> = scope.elements.iter_mut().collect();
        elements.sort_by_key(|&(&slot, _)| slot);
        for (_, element) in elements {
            element.index = b.to_int(argument(next_place()));
            element.reversed = b.is_nonzero(argument(next_place()));
        }
        scope.point.fill_with(|| argument(next_place()));
        scope
    }

    /// What the row function returns, in the order of the job's outputs.
    fn row_results(&self, row: &Row, terms: Vec<Value>) -> Vec<Value> {
        let b = &self.b;
        let columns = row.columns.iter().filter(|(_, shadow)| shadow.is_assigned);
        let assigned =
            row.scalars.iter().map(|(_, shadow)| shadow).filter(|shadow| shadow.is_assigned);
        (columns.map(|&(column, shadow)| {
            b.select(b.get(shadow.is_set), b.get(shadow.value), b.load(column, row.index))
        }))
        .chain(assigned.clone().map(|shadow| b.get(shadow.value)))
        .chain(assigned.map(|shadow| b.select(b.get(shadow.is_set), b.to_float(row.index), -1.0)))
        .chain(row.scalars.iter().filter_map(|(_, shadow)| Some(b.get(shadow.added?))))
        .chain(terms)
        .collect()
    }

    /// Gives the scalars what the rows have assigned and added to them.
    fn commit(&mut self, assigned: &[Scalar], summed: &[Scalar], first_value: usize) {
        for (at, &scalar) in assigned.iter().chain(summed).enumerate() {
            let old = match scalar {
                Scalar::Global(id) => self.global(id),
                Scalar::Captured(id, _) => self.local(id),
            };
            let b = &self.b;
            let result = b.load(Buffer::Results, at as i64);
            let new = match at < assigned.len() {
                true => {
                    let last = b.load(Buffer::Results, (first_value + at) as i64);
                    b.select(b.lt(result, 0.0), old, last)
                }
                false => b.add(old, result),
            };
            match scalar {
                Scalar::Global(id) => self.set_global(id, new),
                Scalar::Captured(id, _) => self.set_local(id, new),
            }
        }
    }
}

/// Whether `test` holds for every instruction of the functions that `function` reaches by calls.
/// It does not for a function that is still being built.
pub(super) fn callees_all(
    module: &Module,
    function: &Function,
    test: impl Fn(&Function, &Inst) -> bool,
) -> bool {
    let mut seen: FxHashSet<FuncId> = FxHashSet::default();
    let mut pending: Vec<Callee> = function.callees().collect();
    while let Some(callee) = pending.pop() {
        let Callee::Function(id) = callee else { continue };
        match module.body(id) {
            _ if !seen.insert(id) => {}
            Some(body) if body.body.iter().all(|inst| test(body, inst)) => {
                pending.extend(body.callees())
            }
            _ => return false,
        }
    }
    true
}

/// Whether the row function has no effects, and sees what the rows change only through `row`.
fn stays_in_row(module: &Module, function: &Function, row: &Row) -> bool {
    let written: FxHashSet<_> = row.columns.keys(|it| it.is_assigned).map(Buffer::id).collect();
    let is_written = |buffer: BufferId| written.contains(&buffer);
    let is_changed = |id: u64| {
        let shadow = row.scalars.get(Scalar::Global(id as usize));
        shadow.is_some_and(|it| it.is_assigned || it.added.is_some())
    };
    let is_harmless = |function: &Function, inst: &Inst| match *inst {
        Inst::Load { buffer, index, .. } if buffer == Buffer::Globals.id() => {
            !function.constant_of(index).is_some_and(is_changed)
        }
        Inst::Load { buffer, .. } => !is_written(buffer),
        _ => !inst.stores_or_calls_host(),
    };
    let is_own = |inst: &Inst| matches!(inst, Inst::Load { index, .. } if *index == row.index);
    function.body.iter().all(|inst| is_own(inst) || is_harmless(function, inst))
        && callees_all(module, function, is_harmless)
}

/// Turns loads from the row's own cells into columns, and loads from fixed cells into uniforms.
/// Only the loads that remain are gathers.
fn feed_loads(function: Function, row: &Row) -> (Function, Vec<Feed>) {
    let mut fed = Function::default();
    let mut renamed: Vec<Option<Value>> = vec![None; function.values.len()];
    renamed[row.index.index()] = Some(fed.add_value(Type::I64, None));
    let mut feeds = Vec::new();
    let mut params = FxHashMap::default();
    let columns: FxHashSet<BufferId> = row.columns.iter().map(|(column, _)| column.id()).collect();
    for inst in &function.body {
        let &Inst::Load { result, buffer, index, .. } = inst else { continue };
        let feed = match function.constant_of(index) {
            Some(at) => Feed::Cell(buffer, at as usize),
            None if index == row.index && columns.contains(&buffer) => Feed::Column(buffer),
            None => continue,
        };
        renamed[result.index()] = Some(*params.entry(feed).or_insert_with(|| {
            feeds.push(feed);
            fed.add_value(function.type_of(result), None)
        }));
    }
    fed.param_count = fed.values.len();
    let mut body = function.body;
    body.retain(
        |inst| !matches!(inst, Inst::Load { result, .. } if renamed[result.index()].is_some()),
    );
    let names: Vec<Value> = (renamed.into_iter().zip(&function.values))
        .map(|(name, info)| name.unwrap_or_else(|| fed.add_value(info.ty, info.constant)))
        .collect();
    for inst in &mut body {
        inst.map_operands(|value| names[value.index()]);
        for value in inst.results_mut().iter_mut() {
            *value = names[value.index()];
        }
    }
    let results = function.results.iter().map(|value| names[value.index()]).collect();
    (Function { body, results, ..fed }, feeds)
}
