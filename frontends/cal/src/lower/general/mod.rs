//! Code for the whole language: one IR function for each definition and each lazy argument.
//!
//! Every such function takes the frame that its parameters are in, and the top of the stack.
//! [`calls`] describes frames.

mod builtins;
mod calls;
mod expr;
mod jets;

use exprc_ir::{Builder, FuncId, Limit, Module, Signature, Span, Type};
use exprc_support::{Diagnostic, HostCalls};
use rustc_hash::FxHashMap;

use super::Job;
use super::derivative::Jet;
use super::layout::{Cell, HostCall, SETTLED, Status, offset, store_result};
use crate::lower::library::rejects;
use crate::syntax::ExprId;
use crate::syntax::names::Symbol;
use crate::syntax::program::{DefinitionId, Input, Program};
use expr::Emitter;
use jets::Operation;

/// The message of a fold that needs a record.
pub const NOT_READ_YET: &str = "no record has been read yet";

/// How the warning starts for a `^` or a library call whose own result is not finite.
pub const OUT_OF_RANGE: &str = "domain or range error";

pub struct General {
    pub module: Module,
    pub host_calls: HostCalls<HostCall>,
    /// Computes the current row.
    pub record: FuncId,
    pub inputs: Vec<Input>,
    pub warnings: Vec<Diagnostic>,
}

pub fn lower(program: &Program, job: Job) -> Result<General, Diagnostic> {
    let mut unit = Unit::new(program, job);
    let record = unit.record();
    unit.define_pending();
    unit.define_dispatchers();
    unit.within_growth?;
    let Unit { module, host_calls, inputs, warnings, .. } = unit;
    Ok(General { module, host_calls, record, inputs, warnings })
}

/// Something that a function computes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Task {
    Definition(DefinitionId),
    Argument(ExprId),
    /// The error for needing this argument (from 0), which the call at this place does not give.
    Missing(DefinitionId, usize, Span),
}

/// The module being made.
struct Unit<'a> {
    program: &'a Program,
    job: Job<'a>,
    module: Module,
    host_calls: HostCalls<HostCall>,
    functions: FxHashMap<Task, FuncId>,
    pending: Vec<(FuncId, Task)>,
    /// The function for an operation on so many jets.
    operations: FxHashMap<(Operation, usize), FuncId>,
    inputs: Vec<Input>,
    input_slots: FxHashMap<Input, usize>,
    warnings: Vec<Diagnostic>,
    warn: exprc_ir::Callee,
    grow_stack: exprc_ir::Callee,
    /// The functions that frames may hold as arguments, and the one that calls any of them.
    arguments: Vec<FuncId>,
    force: FuncId,
    /// The names that are passed as arguments and might be called.
    passed: Vec<(Symbol, Span)>,
    passed_places: FxHashMap<Symbol, usize>,
    /// For each count of arguments, the function that calls a passed name.
    appliers: Vec<(usize, FuncId)>,
    /// About how many instructions have no counterpart in the text, and whether that is too many.
    growth: usize,
    within_growth: Result<(), Diagnostic>,
    /// How many undefined names have been given a suggestion.
    suggestions: usize,
}

impl<'a> Unit<'a> {
    fn new(program: &'a Program, job: Job<'a>) -> Self {
        let mut module = program.imports.clone();
        let mut host_calls = HostCalls::default();
        let of_integer = |name| Signature::new(name, &[Type::I64], &[]);
        let jet = vec![Type::F64; 1 << job.with_respect_to.len()];
        Self {
            warn: host_calls.declare(&mut module, HostCall::Warn, of_integer("warn")),
            grow_stack: host_calls.declare(
                &mut module,
                HostCall::GrowStack,
                of_integer("grow_stack"),
            ),
            force: module.declare(Signature::new("force", &[Type::I64; 3], &jet)),
            program,
            job,
            module,
            host_calls,
            functions: FxHashMap::default(),
            pending: Vec::new(),
            operations: FxHashMap::default(),
            inputs: Vec::new(),
            input_slots: FxHashMap::default(),
            warnings: Vec::new(),
            arguments: Vec::new(),
            passed: Vec::new(),
            passed_places: FxHashMap::default(),
            appliers: Vec::new(),
            growth: 0,
            within_growth: Ok(()),
            suggestions: 0,
        }
    }

    /// Whether there is room for `count` more stand-ins for an argument or a call. If not, they
    /// may be left out, as the module is refused.
    fn can_add(&mut self, count: usize, span: Span) -> bool {
        const INSTRUCTIONS: usize = 32;
        self.growth = self.growth.saturating_add(INSTRUCTIONS * count);
        if self.within_growth.is_ok() {
            self.within_growth = self.program.check(Limit::Growth, self.growth, span);
        }
        self.within_growth.is_ok()
    }

    fn function(&mut self, task: Task) -> FuncId {
        if let Some(&id) = self.functions.get(&task) {
            return id;
        }
        let program = self.program;
        let name = match task {
            Task::Definition(id) => program.names.text(program.definition(id).symbol),
            Task::Argument(_) => "argument",
            Task::Missing(..) => "missing_argument",
        };
        let id = self.declare(name, 2);
        self.functions.insert(task, id);
        self.pending.push((id, task));
        if !matches!(task, Task::Definition(_)) {
            self.arguments.push(id);
        }
        id
    }

    fn define_pending(&mut self) {
        while let Some((id, task)) = self.pending.pop() {
            self.define(id, task);
        }
    }

    fn define(&mut self, id: FuncId, task: Task) {
        let program = self.program;
        let mut emitter = Emitter::new(self, Builder::new(&[Type::I64; 2]));
        emitter.frame = emitter.b.param(0);
        emitter.top = emitter.b.param(1);
        let value = match task {
            Task::Definition(id) if program.definition(id).parameters.is_empty() => {
                emitter.variable(id)
            }
            Task::Definition(id) => emitter.expr(program.definition(id).body),
            Task::Argument(expr) => emitter.expr(expr),
            Task::Missing(id, index, span) => emitter.missing_argument(
                program.names.text(program.definition(id).symbol),
                index,
                span,
            ),
        };
        let function = emitter.b.finish(&value);
        self.module.define(id, function);
    }

    fn record(&mut self) -> FuncId {
        let job = self.job;
        let mut emitter = Emitter::new(self, Builder::new(&[]));
        if job.is_batch {
            let clock = Cell::Clock.load(&mut emitter.b);
            let later = offset(&mut emitter.b, clock, 1);
            Cell::Clock.store(&mut emitter.b, later);
        }
        let is_rejected = match job.condition {
            Some(condition) => {
                let condition = emitter.expr(condition);
                rejects(&mut emitter.b, condition[0])
            }
            None => emitter.b.bool(false),
        };
        let rejected = |emitter: &mut Emitter| emitter.number(Status::Rejected.code());
        let status = emitter.branch(is_rejected, rejected, |emitter| {
            for (column, &result) in job.results.iter().enumerate() {
                let value = emitter.expr(result);
                store_result(&mut emitter.b, column, value[value.len() - 1]);
            }
            emitter.number(Status::Kept.code())
        });
        store_result(&mut emitter.b, job.results.len(), status[0]);
        let function = emitter.b.finish(&[]);
        self.module.add("record", function)
    }
}

impl Emitter<'_, '_> {
    /// Computes a variable, unless it is up to date. It is stamped first, so that it reads its own
    /// previous value.
    fn variable(&mut self, id: DefinitionId) -> Jet {
        let definition = self.unit.program.definition(id);
        let clock = Cell::Clock.load(&mut self.b);
        let stamp = Cell::Stamp(id).load(&mut self.b);
        let is_stale = self.b.ilt(stamp, clock);
        let compute = |emitter: &mut Self| {
            Cell::Stamp(id).store(&mut emitter.b, clock);
            let value = emitter.expr(definition.body);
            emitter.store_variable(id, &value);
            if definition.is_constant {
                Cell::Stamp(id).store_int(&mut emitter.b, SETTLED);
            }
            value
        };
        self.branch(is_stale, compute, |emitter| emitter.load_variable(id))
    }
}
