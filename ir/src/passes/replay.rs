//! Copies a function through a [`Builder`], which folds and shares as it goes.

use crate::builder::{Builder, Variable};
use crate::function::{Function, Inst};
use crate::module::Module;
use crate::value::Value;

/// A copy in progress. A pass feeds it the instructions that it does not rewrite itself.
pub(super) struct Replay<'a> {
    module: &'a Module,
    source: &'a Function,
    copies: Vec<Option<Value>>,
    open: Vec<Open>,
}

enum Open {
    If,
    /// Both arms run, and their yields are selected from.
    FlatIf {
        condition: Value,
        first: Vec<Value>,
    },
    Loop(Vec<Variable>),
}

impl<'a> Replay<'a> {
    /// Starts a copy in which the parameters are `args`.
    pub fn new(module: &'a Module, source: &'a Function, args: &[Value]) -> Replay<'a> {
        let mut copies: Vec<_> = args.iter().copied().map(Some).collect();
        copies.resize(source.values.len(), None);
        Replay { module, source, copies, open: Vec::new() }
    }

    /// Starts a copy in which the parameters are the builder's first.
    pub fn of_params(module: &'a Module, source: &'a Function) -> Replay<'a> {
        Replay::new(module, source, &source.params().collect::<Vec<_>>())
    }

    /// The copy of `value`.
    pub fn value(&self, builder: &mut Builder, value: Value) -> Value {
        match self.source.constant_of(value) {
            Some(word) => builder.constant(self.source.type_of(value), word),
            None => self.copies[value.index()].expect("a value is defined before its use"),
        }
    }

    pub fn values(&self, builder: &mut Builder, values: &[Value]) -> Vec<Value> {
        values.iter().map(|&value| self.value(builder, value)).collect()
    }

    /// Makes `copies` stand for `values` from here on.
    pub fn bind(&mut self, values: &[Value], copies: &[Value]) {
        for (value, &copy) in values.iter().zip(copies) {
            self.copies[value.index()] = Some(copy);
        }
    }

    /// Takes the place of an `If`: its region becomes straight-line code and selects.
    pub fn flat_if(&mut self, builder: &mut Builder, condition: Value) {
        let condition = self.value(builder, condition);
        self.open.push(Open::FlatIf { condition, first: Vec::new() });
    }

    /// Ends the copy with the source's results.
    pub fn finish(self, mut builder: Builder) -> Function {
        let results = self.values(&mut builder, &self.source.results);
        builder.finish(&results)
    }

    /// Copies one instruction.
    pub fn inst(&mut self, b: &mut Builder, inst: &Inst) {
        if let Inst::Op { result, apply } = inst {
            let apply = apply.map(|operand| self.value(b, operand));
            self.copies[result.index()] = Some(b.apply(apply));
            return;
        }
        let operands: Vec<Value> = inst.operands().map(|operand| self.value(b, operand)).collect();
        let results = self.inst_on(b, inst, operands);
        self.bind(inst.results(), &results);
    }

    /// Builds `inst` on other operands, and gives its results. A marker may get more operands
    /// than it has, and then gives more results.
    pub fn inst_on(&mut self, b: &mut Builder, inst: &Inst, operands: Vec<Value>) -> Vec<Value> {
        match inst {
            Inst::Op { apply, .. } => {
                return vec![b.apply(crate::Apply::new(apply.op, apply.accuracy, &operands))];
            }
            Inst::Length { buffer, .. } => return vec![b.length(*buffer)],
            Inst::Load { result, buffer, span, .. } => {
                return vec![b.load(self.source.type_of(*result), *buffer, operands[0], *span)];
            }
            Inst::Call { callee, span, .. } => {
                return b.call(self.module, *callee, &operands, *span);
            }
            Inst::Store { buffer, span, .. } => b.store(*buffer, operands[0], operands[1], *span),
            Inst::Trap { message, span, .. } => {
                b.trap_showing(operands[0], message.clone(), operands.get(1).copied(), *span)
            }
            Inst::If { .. } => {
                b.begin_if(operands[0]);
                self.open.push(Open::If);
            }
            Inst::Else { .. } => match self.open.last_mut() {
                Some(Open::FlatIf { first, .. }) => *first = operands,
                _ => b.begin_else(&operands),
            },
            Inst::EndIf { .. } => {
                let Some(Open::FlatIf { condition, first }) = self.open.pop() else {
                    return b.end_if(&operands);
                };
                return first
                    .iter()
                    .zip(operands)
                    .map(|(&x, y)| b.select(condition, x, y))
                    .collect();
            }
            Inst::Loop { .. } => {
                let carried: Vec<Variable> = operands.iter().map(|&init| b.local(init)).collect();
                b.begin_loop();
                let params = carried.iter().map(|&variable| b.get(variable)).collect();
                self.open.push(Open::Loop(carried));
                return params;
            }
            Inst::While { span, .. } => b.loop_while(operands[0], *span),
            Inst::EndLoop { .. } => {
                let Some(Open::Loop(carried)) = self.open.pop() else { panic!("no loop is open") };
                carried
                    .into_iter()
                    .zip(operands)
                    .for_each(|(variable, next)| b.set(variable, next));
                b.end_loop();
            }
        }
        Vec::new()
    }
}
