//! Code for the whole language: one IR function for each definition and each lazy argument.
//!
//! Every such function takes the frame that its parameters are in, and the top of the stack.
//! [`calls`] describes frames.

mod builtins;
mod calls;
mod expr;
mod jets;

use exprc_ir::{Builder, FuncId, Limit, Module, Signature, Span, Type};
use exprc_support::Diagnostic;
use rustc_hash::FxHashMap;

use super::Job;
use super::derivative::Jet;
use super::layout::{Cell, GROW_STACK, SETTLED, Status, WARN, offset, store_result};
use crate::library::rejects;
use crate::names::Symbol;
use crate::program::{DefinitionId, Input, Program};
use crate::syntax::ExprId;
use expr::Body;
use jets::Operation;

/// The message of a fold that needs a record.
pub const NOT_READ_YET: &str = "no record has been read yet";

/// How the warning starts for a `^` or a library call whose own result is not finite.
pub const OUT_OF_RANGE: &str = "domain or range error";

pub struct General {
    pub module: Module,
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
    Ok(General { module: unit.module, record, inputs: unit.inputs, warnings: unit.warnings })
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
        let jet = vec![Type::F64; 1 << job.with_respect_to.len()];
        Self {
            warn: module.add_host_call(WARN, Signature::new("warn", &[Type::I64], &[])),
            grow_stack: module
                .add_host_call(GROW_STACK, Signature::new("grow_stack", &[Type::I64], &[])),
            force: module.declare(Signature::new("force", &[Type::I64; 3], &jet)),
            program,
            job,
            module,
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
        let mut body = Body::new(self, Builder::new(&[Type::I64; 2]));
        (body.frame, body.top) = (body.b.param(0), body.b.param(1));
        let value = match task {
            Task::Definition(id) if program.definition(id).parameters.is_empty() => {
                body.variable(id)
            }
            Task::Definition(id) => body.expr(program.definition(id).body),
            Task::Argument(expr) => body.expr(expr),
            Task::Missing(id, index, span) => body.missing_argument(
                program.names.text(program.definition(id).symbol),
                index,
                span,
            ),
        };
        let function = body.b.finish(&value);
        self.module.define(id, function);
    }

    fn record(&mut self) -> FuncId {
        let job = self.job;
        let mut body = Body::new(self, Builder::new(&[]));
        if job.is_batch {
            let clock = Cell::Clock.load(&mut body.b);
            let later = offset(&mut body.b, clock, 1);
            Cell::Clock.store(&mut body.b, later);
        }
        let is_rejected = match job.condition {
            Some(condition) => {
                let condition = body.expr(condition);
                rejects(&mut body.b, condition[0])
            }
            None => body.b.bool(false),
        };
        let rejected = |body: &mut Body| body.number(Status::Rejected.code());
        let status = body.branch(is_rejected, rejected, |body| {
            for (column, &result) in job.results.iter().enumerate() {
                let value = body.expr(result);
                store_result(&mut body.b, column, value[value.len() - 1]);
            }
            body.number(Status::Kept.code())
        });
        store_result(&mut body.b, job.results.len(), status[0]);
        let function = body.b.finish(&[]);
        self.module.add("record", function)
    }
}

impl Body<'_, '_> {
    /// Computes a variable, unless it is up to date. It is stamped first, so that it reads its own
    /// previous value.
    fn variable(&mut self, id: DefinitionId) -> Jet {
        let definition = self.unit.program.definition(id);
        let (clock, stamp) = (Cell::Clock.load(&mut self.b), Cell::Stamp(id).load(&mut self.b));
        let is_stale = self.b.ilt(stamp, clock);
        let compute = |body: &mut Self| {
            Cell::Stamp(id).store(&mut body.b, clock);
            let value = body.expr(definition.body);
            body.store_variable(id, &value);
            if definition.is_constant {
                Cell::Stamp(id).store_int(&mut body.b, SETTLED);
            }
            value
        };
        self.branch(is_stale, compute, |body| body.load_variable(id))
    }
}
