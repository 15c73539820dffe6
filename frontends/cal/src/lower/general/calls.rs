//! Frames, lazy arguments and calls of passed functions.
//!
//! A frame is the caller's frame, in which the arguments are evaluated, and then the [`Part`]s of
//! each argument.

use std::ops::Range;

use exprc_ir::{Builder, FuncId, Function, Op, Span, Type, Value};

use super::expr::Emitter;
use super::{Task, Unit};
use crate::lower::Channels;
use crate::lower::derivative::Jet;
use crate::lower::layout::{STACK, offset};
use crate::syntax::program::{Callee, DefinitionId, Variable};
use crate::syntax::{Expr, ExprId, Operator};

#[derive(Clone, Copy)]
enum Part {
    /// What computes the argument: a place in `Unit::arguments`, or `ABSENT` once that is done.
    Thunk,
    /// What calling the argument calls: a place in `Unit::passed`, or `ABSENT`.
    Name,
    /// The first part of its jet; the others follow.
    Value,
}

const ABSENT: i64 = -1;
/// One function chooses among at most 2 to this power of arguments.
const FAN_OUT_BITS: u32 = 6;

impl Emitter<'_, '_> {
    fn frame_size(&self, arguments: usize) -> usize {
        1 + (Part::Value as usize + self.unit.jet_size()) * arguments
    }

    /// Where a `frame` of this many arguments ends.
    fn frame_end(&mut self, frame: Value, arguments: usize) -> Value {
        let size = self.frame_size(arguments);
        offset(&mut self.b, frame, size)
    }

    pub fn parameter(&mut self, index: usize, span: Span) -> Jet {
        if let Some(value) = self.forced.get(&index) {
            return value.clone();
        }
        let code = self.load_part(index, Part::Thunk);
        let absent = self.b.int(ABSENT);
        let is_ready = self.b.ieq(code, absent);
        let value = self.branch(
            is_ready,
            |emitter| emitter.load_value(index),
            |emitter| {
                let caller = emitter.b.load(Type::I64, STACK, emitter.frame, span);
                let value = emitter.invoke(emitter.unit.force, &[code, caller, emitter.top], span);
                emitter.store_part(emitter.frame, index, Part::Thunk, absent);
                emitter.store_value(emitter.frame, index, &value);
                value
            },
        );
        self.forced.insert(index, value.clone());
        self.forced_order.push(index);
        value
    }

    pub fn call(&mut self, callee: ExprId, arguments: &[ExprId], span: Span) -> Jet {
        let program = self.unit.program;
        match program.tree[callee] {
            Expr::Name(symbol) => match program.callee(symbol) {
                Some(Callee::Builtin(builtin)) => self.builtin(
                    builtin,
                    arguments.len(),
                    &|emitter, index| emitter.expr(arguments[index]),
                    span,
                ),
                Some(Callee::Defined(id)) => {
                    let used = arguments.len().min(program.definition(id).parameters.len());
                    self.push_frame(&arguments[..used], span);
                    self.enter(id, self.top, used, span)
                }
                None => self.undefined(symbol, "function", program.tree.span(callee)),
            },
            _ => {
                let name = self.name_part(callee);
                let absent = self.b.int(ABSENT);
                let is_number = self.b.ieq(name, absent);
                self.b.trap_if(
                    is_number,
                    "this parameter is called, but its argument is not a function",
                    span,
                );
                self.push_frame(arguments, span);
                let applier = self.unit.applier(arguments.len());
                self.invoke(applier, &[name, self.top], span)
            }
        }
    }

    /// Calls a definition, on a `frame` that has the `given` number of arguments.
    fn enter(&mut self, id: DefinitionId, frame: Value, given: usize, span: Span) -> Jet {
        let wanted = self.unit.program.definition(id).parameters.len();
        let top = self.frame_end(frame, wanted);
        if given < wanted {
            if !self.unit.can_add(wanted - given, span) {
                return self.number(0.0);
            }
            self.reserve(top, span);
        }
        for index in given..wanted {
            let code = self.thunk_of(Task::Missing(id, index, span));
            let absent = self.b.int(ABSENT);
            self.store_part(frame, index, Part::Thunk, code);
            self.store_part(frame, index, Part::Name, absent);
        }
        let function = self.unit.function(Task::Definition(id));
        self.invoke(function, &[frame, top], span)
    }

    /// Writes a frame at the top of the stack.
    fn push_frame(&mut self, arguments: &[ExprId], span: Span) {
        let end = self.frame_end(self.top, arguments.len());
        self.reserve(end, span);
        self.b.store(STACK, self.top, self.frame, span);
        for (index, &argument) in arguments.iter().enumerate() {
            let code = if self.is_harmless(argument, 4) {
                let value = self.expr(argument);
                self.store_value(self.top, index, &value);
                self.b.int(ABSENT)
            } else {
                self.thunk_of(Task::Argument(argument))
            };
            let name = self.name_part(argument);
            self.store_part(self.top, index, Part::Thunk, code);
            self.store_part(self.top, index, Part::Name, name);
        }
    }

    fn reserve(&mut self, end: Value, span: Span) {
        let length = self.b.length(STACK);
        let is_short = self.b.ilt(length, end);
        self.b.begin_if(is_short);
        self.b.call(&self.unit.module, self.unit.grow_stack, &[end], span);
        self.b.end_if(&[]);
    }

    /// Whether nothing can tell if `id` is evaluated early, and it is at most `depth` operators deep.
    fn is_harmless(&self, id: ExprId, depth: usize) -> bool {
        let program = self.unit.program;
        let operand = |id| depth > 0 && self.is_harmless(id, depth - 1);
        match program.tree[id] {
            Expr::Number(_) => true,
            Expr::Name(symbol) => matches!(program.variable(symbol), Some(Variable::Input(_))),
            Expr::Parameter(index) => self.forced.contains_key(&index),
            Expr::Channel(number) => {
                number > 0 && matches!(self.unit.job.channels, Channels::Columns)
            }
            Expr::Negate(inner) => operand(inner),
            Expr::Binary(Operator::Power, ..) | Expr::Call(..) => false,
            Expr::Binary(Operator::Divide, left, right) => {
                operand(left) && program.tree.number(right).is_some_and(|divisor| divisor != 0.0)
            }
            Expr::Binary(_, left, right) => operand(left) && operand(right),
        }
    }

    fn thunk_of(&mut self, task: Task) -> Value {
        let function = self.unit.function(task);
        // Functions are numbered in the order in which they join the list.
        let place = self.unit.arguments.partition_point(|&listed| listed < function);
        self.b.int(place as i64)
    }

    fn name_part(&mut self, argument: ExprId) -> Value {
        let program = self.unit.program;
        match program.tree[argument] {
            Expr::Parameter(index) => self.load_part(index, Part::Name),
            Expr::Name(symbol)
                if program.callee(symbol).is_some() || program.variable(symbol).is_none() =>
            {
                let Unit { passed, passed_places, .. } = self.unit;
                let place = *passed_places.entry(symbol).or_insert_with(|| {
                    passed.push((symbol, program.tree.span(argument)));
                    passed.len() - 1
                });
                if let Some(Callee::Defined(id)) = program.callee(symbol) {
                    self.unit.function(Task::Definition(id));
                }
                self.b.int(place as i64)
            }
            _ => self.b.int(ABSENT),
        }
    }

    /// The place on the stack that is `part` words into the argument at `index`.
    fn address(&mut self, frame: Value, index: usize, part: usize) -> Value {
        let start = self.frame_size(index);
        offset(&mut self.b, frame, start + part)
    }

    fn load_part(&mut self, index: usize, part: Part) -> Value {
        let address = self.address(self.frame, index, part as usize);
        self.b.load(Type::I64, STACK, address, Span::NONE)
    }

    fn store_part(&mut self, frame: Value, index: usize, part: Part, value: Value) {
        let address = self.address(frame, index, part as usize);
        self.b.store(STACK, address, value, Span::NONE);
    }

    fn load_value(&mut self, index: usize) -> Jet {
        let parts = 0..self.unit.jet_size();
        let load = |part: usize| {
            let address = self.address(self.frame, index, Part::Value as usize + part);
            self.b.load(Type::F64, STACK, address, Span::NONE)
        };
        parts.map(load).collect()
    }

    fn store_value(&mut self, frame: Value, index: usize, jet: &Jet) {
        for (part, &value) in jet.iter().enumerate() {
            let address = self.address(frame, index, Part::Value as usize + part);
            self.b.store(STACK, address, value, Span::NONE);
        }
    }
}

impl Unit<'_> {
    fn applier(&mut self, count: usize) -> FuncId {
        if let Some(&(_, id)) = self.appliers.iter().find(|&&(listed, _)| listed == count) {
            return id;
        }
        let id = self.declare("apply", 2);
        self.appliers.push((count, id));
        id
    }

    /// Makes the functions that stand in for indirect calls, once all their targets are known.
    pub(super) fn define_dispatchers(&mut self) {
        for (count, id) in self.appliers.clone() {
            if self.can_add(self.passed.len(), Span::NONE) {
                self.define_applier(count, id);
            }
        }
        self.define_pending();
        let force = self.forcer(0..self.arguments.len());
        self.module.define(self.force, force);
    }

    /// The function that computes any of the arguments at `places`. Many are shared out among a
    /// tree of such functions, since one huge frame would be repeated at each level of a recursion.
    fn forcer(&mut self, places: Range<usize>) -> Function {
        let shift = places.len().saturating_sub(1).max(1).ilog2() / FAN_OUT_BITS * FAN_OUT_BITS;
        let parts = places.start >> shift..places.end.div_ceil(1 << shift);
        let mut emitter = Emitter::new(self, Builder::new(&[Type::I64; 3]));
        let [code, frame, top] = [0, 1, 2].map(|index| emitter.b.param(index));
        let case = |emitter: &mut Emitter, part: usize| {
            if shift > 0 {
                let function =
                    emitter.unit.forcer(part << shift..places.end.min((part + 1) << shift));
                let id = emitter.unit.module.add("force", function);
                return emitter.invoke(id, &[code, frame, top], Span::NONE);
            }
            match emitter.unit.arguments.get(part) {
                Some(&function) => emitter.invoke(function, &[frame, top], Span::NONE),
                None => emitter.number(0.0),
            }
        };
        let bits = emitter.b.int(shift.into());
        let part = emitter.b.op(Op::Shr, &[code, bits]);
        let value = emitter.switch(part, parts, &case);
        emitter.b.finish(&value)
    }

    fn define_applier(&mut self, count: usize, id: FuncId) {
        let program = self.program;
        let mut emitter = Emitter::new(self, Builder::new(&[Type::I64; 2]));
        let name = emitter.b.param(0);
        let frame = emitter.b.param(1);
        emitter.frame = frame;
        emitter.top = emitter.frame_end(frame, count);
        let case = |emitter: &mut Emitter, place: usize| {
            let Some(&(symbol, span)) = emitter.unit.passed.get(place) else {
                return emitter.number(0.0);
            };
            match program.callee(symbol) {
                Some(Callee::Builtin(builtin)) => emitter.builtin(
                    builtin,
                    count,
                    &|emitter, index| emitter.parameter(index, span),
                    span,
                ),
                Some(Callee::Defined(id)) => emitter.enter(id, frame, count, span),
                None => emitter.undefined(symbol, "function", span),
            }
        };
        let value = emitter.switch(name, 0..emitter.unit.passed.len(), &case);
        let function = emitter.b.finish(&value);
        self.module.define(id, function);
    }
}
