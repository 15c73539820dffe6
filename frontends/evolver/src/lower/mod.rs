//! Syntax trees and the surface's own formulas, to IR.
//!
//! Lowering fails only at the growth limit. All else that is wrong becomes a trap, which is an
//! error only if it is reached.

mod array;
mod assign;
mod attribute;
mod average;
mod builtin;
mod control;
mod derivative;
mod edit;
mod element;
mod elliptic;
mod expr;
mod generator;
mod geometry;
mod growth;
mod integral;
mod kernel;
mod matrix;
mod middle;
mod pass;
mod project;
mod row;
mod statement;
mod task;
mod term;
mod unit;
mod volume;

use std::sync::Arc;

use exprc_ir::{
    Block, Callee, ExprBuilder, Extern, FuncId, Module, Operand, Signature, Span, Type as IrType,
    Value, Variable,
};
use exprc_jit::{Executable, Runtime};
use exprc_support::{Diagnostic, HostCalls, with_stack};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Result;
use crate::strings::Strings;
use crate::syntax::ast::{
    self, ArrayId, Definition, Formula, RoutineId, SUBJECT, Slot, Statement, Type, VariableId,
};
use crate::syntax::symbols::{Form, Symbols};

use element::Handle;
pub use kernel::Job;
pub use pass::{Code, Order, Pass, Subject};
pub use task::Task;
pub use term::{STAR_SUMS, Stencil, Term};
pub use unit::{Needs, Request, Unit};

/// The functions `usr1`, `usr2` and so on, by number. Each takes a point's coordinates.
pub type UserFunctions = FxHashMap<usize, Extern>;

/// Builds one [`Unit`].
pub struct Lowering<'a> {
    symbols: &'a Symbols,
    strings: &'a mut Strings,
    user_functions: &'a UserFunctions,
    runtime: &'a Runtime,
    module: Module,
    requests: HostCalls<(Request, Span)>,
    needs: Needs,
    reshapes: bool,
    functions: FxHashMap<Shared, FuncId>,
    /// The formulas that are being expanded.
    open_formulas: FxHashSet<*const Formula>,
    /// The statements that hold a `break`, `continue` or `return`.
    jumpers: FxHashSet<*const Statement>,
    /// The bits that some element may have in each word of marks. Empty if that is not known.
    used_marks: &'a [i64],
    /// How many points the rules for edges and facets have, if the code is dropped when they change.
    rule_sizes: Option<[usize; 2]>,
    growth: usize,
    refusal: Option<Diagnostic>,
    /// The place of the statement that is being lowered.
    span: Span,
    b: ExprBuilder,
    frame: Frame,
}

/// A function that a unit has at most one copy of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Shared {
    Routine(RoutineId),
    Constraint(u32),
    Boundary(u32),
    /// A function's derivatives with respect to so many of its first parameters.
    Jacobian(FuncId, usize),
    Carlson,
}

/// What belongs to the function that is being built.
#[derive(Default)]
struct Frame {
    /// How many statements enclose the current one.
    depth: usize,
    scope: Scope,
    loops: Vec<OpenLoop>,
    /// Where `return` goes.
    exit: Option<Block>,
    /// What the function returns.
    result: Option<Variable>,
    /// In an attribute's code, that attribute.
    computing: Option<ArrayId>,
    redirections: usize,
    /// How many generators enclose the present code.
    generators: usize,
    /// How many times the code has asked for room on the stack.
    reservations: usize,
    /// The globals that open loops keep copies of in registers.
    held: Vec<(VariableId, Variable)>,
    /// Present in a kernel's row function.
    row: Option<row::Row>,
    /// In a function that is to be differentiated, the element whose points are its parameters.
    varied: Option<(Handle, Vec<Vec<Value>>)>,
    /// Likewise the globals that are.
    varied_globals: FxHashMap<VariableId, Value>,
}

/// What the names in a body of code or a formula stand for.
#[derive(Clone, Default)]
struct Scope {
    locals: Vec<Local>,
    elements: FxHashMap<Slot, Handle>,
    /// The coordinates or parameters at which a formula is evaluated.
    point: Vec<Value>,
}

#[derive(Clone)]
enum Local {
    Number(Variable),
    /// A number of the code around a kernel, at this place among its arguments.
    Captured(usize),
    /// The first cell on the stack, and then the sizes.
    Array(Arc<str>, Vec<Variable>),
}

#[derive(Clone, Copy)]
struct OpenLoop {
    /// Where `break` goes; a kernel has no such place.
    exit: Option<Block>,
    next: Option<Block>,
    redirections: usize,
}

impl<'a> Lowering<'a> {
    pub fn new(
        symbols: &'a Symbols,
        strings: &'a mut Strings,
        user_functions: &'a UserFunctions,
        runtime: &'a Runtime,
    ) -> Self {
        Lowering {
            symbols,
            strings,
            user_functions,
            runtime,
            module: Module::default(),
            requests: HostCalls::default(),
            needs: Needs::default(),
            reshapes: false,
            functions: FxHashMap::default(),
            open_formulas: FxHashSet::default(),
            jumpers: FxHashSet::default(),
            used_marks: &[],
            rule_sizes: None,
            growth: 0,
            refusal: None,
            span: Span::NONE,
            b: ExprBuilder::new(&[]),
            frame: Frame::default(),
        }
    }

    /// The unit that runs a command.
    pub fn command(mut self, body: &Definition) -> Result<Unit> {
        let result = self.body(body, &[]);
        self.finish("command", result)
    }

    fn finish(mut self, name: &str, result: Value) -> Result<Unit> {
        self.refusal.map_or(Ok(()), Err)?;
        let entry = self.module.add(name, self.b.finish(&[result]));
        let executable = Executable::new(&self.module, entry, self.runtime);
        Ok(Unit { executable, requests: self.requests, needs: self.needs, reshapes: self.reshapes })
    }

    fn declare_locals(&self, locals: &[ast::Local]) -> Vec<Local> {
        let declare = |local: &ast::Local| match local.ty {
            Some(Type::Array(_, rank)) => {
                Local::Array(local.name.clone(), (0..=rank).map(|_| self.b.variable(0)).collect())
            }
            _ => Local::Number(self.b.variable(0.0)),
        };
        locals.iter().map(declare).collect()
    }

    /// Runs a body on its arguments, and gives what it returns.
    fn body(&mut self, body: &Definition, arguments: &[Value]) -> Value {
        self.note_jumps(&body.statement);
        self.frame.scope.locals = self.declare_locals(&body.locals);
        for (local, &value) in arguments.iter().enumerate() {
            self.set_local(local, value);
        }
        let result = self.b.variable(0.0);
        self.releasing(|this| {
            this.in_block(&body.statement, |this, exit| {
                this.frame.exit = exit;
                this.frame.result = Some(result);
                this.statement(&body.statement);
            });
        });
        self.b.get(result)
    }

    /// Builds a function apart from the present one.
    fn separately<T>(
        &mut self,
        params: &[IrType],
        build: impl FnOnce(&mut Self, Vec<Value>) -> T,
    ) -> (ExprBuilder, T) {
        let outer = std::mem::replace(&mut self.b, ExprBuilder::new(params));
        let frame = std::mem::take(&mut self.frame);
        let params = (0..params.len()).map(|at| self.b.param(at)).collect();
        let made = with_stack(|| build(self, params));
        self.frame = frame;
        (std::mem::replace(&mut self.b, outer), made)
    }

    /// The unit's copy of a function that returns `results` doubles.
    fn function(
        &mut self,
        key: Shared,
        name: &str,
        params: &[IrType],
        results: usize,
        build: impl FnOnce(&mut Self, Vec<Value>) -> Vec<Value>,
    ) -> FuncId {
        if let Some(&known) = self.functions.get(&key) {
            return known;
        }
        let id = self.module.declare(Signature::new(name, params, &vec![IrType::F64; results]));
        self.functions.insert(key, id);
        let (code, results) = self.separately(params, build);
        self.module.define(id, code.finish(&results));
        id
    }

    fn call(&mut self, callee: impl Into<Callee>, arguments: &[Value], span: Span) -> Vec<Value> {
        let results = self.b.raw().call(&self.module, callee, arguments, span);
        self.reload_globals();
        results
    }

    /// Calls a function or procedure, or with an element's index, an attribute's code.
    fn call_routine(&mut self, id: RoutineId, arguments: &[Value], span: Span) -> Value {
        let symbols = self.symbols;
        let routine = &symbols.routines[id];
        let Some(body) = &routine.body else {
            return self
                .fail(format!("`{}` is declared, but has no definition", routine.name), span);
        };
        let params: Vec<IrType> =
            arguments.iter().map(|&argument| self.b.raw().type_of(argument)).collect();
        let function =
            self.function(Shared::Routine(id), &routine.name, &params, 1, |this, params| {
                let Form::Attribute(kind, attribute) = routine.form else {
                    return vec![this.body(body, &params)];
                };
                this.frame.scope.elements.insert(SUBJECT, this.handle(kind, params[0]));
                this.frame.computing = Some(attribute);
                vec![this.body(body, &[])]
            });
        self.call(function, arguments, span)[0]
    }

    fn call_user_function(&mut self, number: usize, point: &[Value], span: Span) -> Value {
        let Some(function) = self.user_functions.get(&number).cloned() else {
            let cause = "only a program that embeds exprc can supply it";
            return self.fail(format!("`usr{number}` is not defined: {cause}"), span);
        };
        if function.arity != point.len() {
            let message =
                format!("`usr{number}` must take the {} coordinates of a point", point.len());
            return self.fail(message, span);
        }
        let callee = self.module.add_extern(function);
        self.call(callee, point, span)[0]
    }

    /// The components of a formula, at `point` of `subject`.
    fn formula(
        &mut self,
        formula: &'a Formula,
        subject: Option<Handle>,
        point: &[Value],
    ) -> Vec<Value> {
        let span = formula.components.first().map_or(self.span, |first| first.span);
        if !self.open_formulas.insert(formula) {
            let nothing = self.fail("this formula is defined in terms of itself", span);
            return vec![nothing; formula.components.len()];
        }
        let elements = subject.map(|subject| (SUBJECT, subject)).into_iter().collect();
        let scope =
            Scope { locals: self.declare_locals(&formula.locals), elements, point: point.to_vec() };
        let outer = std::mem::replace(&mut self.frame.scope, scope);

        let values = formula.components.iter().map(|component| self.number(component)).collect();
        self.open_formulas.remove(&std::ptr::from_ref(formula));
        self.frame.scope = outer;
        values
    }

    /// Calls the session. Integers travel as doubles.
    fn request(&mut self, request: Request, arguments: &[Value]) -> Value {
        let as_double = |&value: &Value| self.b.raw().convert(value, IrType::F64);
        let arguments: Vec<Value> = arguments.iter().map(as_double).collect();
        let signature =
            Signature::new("session", &vec![IrType::F64; arguments.len()], &[IrType::F64]);
        let callee = self.requests.declare(&mut self.module, (request, self.span), signature);
        self.call(callee, &arguments, self.span)[0]
    }

    fn trap(
        &self,
        condition: impl Operand,
        message: impl Into<Arc<str>>,
        shown: Option<Value>,
        span: Span,
    ) {
        let condition = self.b.of(condition);
        self.b.raw().trap_showing(condition, message, shown, span);
    }

    /// Fails when it is reached, and gives a value for the code that never runs after it.
    fn fail(&self, message: impl Into<Arc<str>>, span: Span) -> Value {
        self.trap(true, message, None, span);
        self.b.of(0.0)
    }

    /// Fails, if `condition` holds, because `what` is out of scope.
    fn refuse_if(&self, condition: impl Operand, what: &str, span: Span) {
        self.trap(condition, crate::not_supported(what), None, span);
    }

    fn refuse(&self, what: &str, span: Span) -> Value {
        self.fail(crate::not_supported(what), span)
    }

    fn dimension(&self) -> usize {
        self.symbols.model.dimension
    }
}
