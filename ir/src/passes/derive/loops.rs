//! The way back through a loop.
//!
//! A loop's *inputs* are the first values of its parameters, and then what it reads from outside.
//! With few active inputs, it is differentiated forward by each, and so stays a plain loop.
//!
//! Otherwise the iterations must be visited last to first, each with the state that it began in.
//! The call stack is the tape. To undo `n` iterations from a state, a recursive function runs one,
//! undoes the other `n - 1`, and then that one. A long stretch is halved in the same way, which
//! runs it again but keeps the stack short (checkpointing).

use rustc_hash::FxHashSet;

use super::reverse::{Reverser, marked, only_if};
use super::tape::Slope;
use super::{LOOP_REVERSAL_COST, NotDifferentiable, differentiate};
use crate::builder::{Builder, Variable};
use crate::function::{Extent, Function, Inst};
use crate::module::{FuncId, Module, Signature};
use crate::op::Op;
use crate::passes::replay::Replay;
use crate::span::Span;
use crate::value::{Type, Value};

/// The most iterations whose states are on the stack at once.
const MAX_KEPT_STATES: i64 = 64;

pub(super) struct TapedLoop {
    /// The active parameters, as they are when the loop ends.
    pub outputs: Vec<Value>,
    inputs: Vec<Value>,
    is_input_active: Vec<bool>,
    /// As for the inputs, but a parameter may become active only in some iteration.
    is_ever_active: Vec<bool>,
    param_count: usize,
    /// From the inputs to the last parameters and the number of iterations.
    whole: FuncId,
    /// From the inputs to the parameters of the next iteration.
    iteration: FuncId,
    span: Span,
    /// The inputs in the new function, and last the number of iterations.
    args: Vec<Value>,
}

impl TapedLoop {
    pub fn outline(
        module: &mut Module,
        source: &Function,
        extent: Extent,
        active: &[bool],
    ) -> Self {
        let Extent { start, middle, end } = extent;
        let insts = &source.body[start..=end];
        let params = insts[0].results();
        let mut seen: FxHashSet<Value> = insts.iter().flat_map(Inst::results).copied().collect();
        let read = insts[1..].iter().flat_map(Inst::operands);
        let outside: Vec<Value> = read
            .filter(|&value| source.constant_of(value).is_none() && seen.insert(value))
            .collect();
        let inputs: Vec<Value> = insts[0].operands().chain(outside.iter().copied()).collect();
        let types: Vec<Type> = inputs.iter().map(|&input| source.type_of(input)).collect();
        let args: Vec<Value> = (0..inputs.len() as u32).map(Value).collect();
        let (firsts, rest) = args.split_at(params.len());

        let mut copy = Replay::new(module, source, &[]);
        copy.bind(&outside, rest);
        let mut b = Builder::new(&types);
        let [zero, one] = [0, 1].map(|number| b.int(number));
        let counter = b.local(zero);
        let carried = copy.inst_on(&mut b, &insts[0], firsts.to_vec());
        copy.bind(params, &carried);
        source.body[start + 1..end].iter().for_each(|inst| copy.inst(&mut b, inst));
        let count = b.get(counter);
        let next = b.iadd(count, one);
        b.set(counter, next);
        copy.inst(&mut b, &source.body[end]);
        let whole = b.finish(&[carried, vec![count]].concat());

        let mut b = Builder::new(&types);
        copy.bind(params, firsts);
        (start + 1..end)
            .filter(|&at| at != middle)
            .for_each(|at| copy.inst(&mut b, &source.body[at]));
        let next = copy.values(&mut b, &source.body[end].operands().collect::<Vec<_>>());
        let iteration = b.finish(&next);

        let is_ever_active: Vec<bool> =
            params.iter().chain(&outside).map(|v| active[v.index()]).collect();
        TapedLoop {
            outputs: marked(params.iter().copied(), &is_ever_active),
            is_input_active: inputs.iter().map(|input| active[input.index()]).collect(),
            is_ever_active,
            inputs,
            param_count: params.len(),
            whole: module.add("loop", whole),
            iteration: module.add("iteration", iteration),
            span: source.body[middle].span(),
            args: Vec::new(),
        }
    }

    /// Runs the loop if `path` holds, and gives the last values of its parameters.
    pub fn run(
        &mut self,
        module: &Module,
        b: &mut Builder,
        copy: &Replay<'_>,
        path: Value,
    ) -> Vec<Value> {
        self.args = copy.values(b, &self.inputs);
        let mut finals = only_if(b, path, |b| b.call(module, self.whole, &self.args, self.span));
        self.args.extend(finals.pop());
        finals
    }

    /// What the `adjoints` of the outputs add to that of each active input.
    pub fn pull_back(
        &self,
        reverser: &mut Reverser<'_>,
        b: &mut Builder,
        adjoints: &[Slope],
    ) -> Result<Vec<(Value, Slope)>, NotDifferentiable> {
        let never = b.bool(false);
        let is_needed = adjoints.iter().fold(never, |any, adjoint| b.or(any, adjoint.counts));
        let positions = marked(0.., &self.is_input_active);
        let mut terms = Vec::new();
        if positions.len() <= LOOP_REVERSAL_COST {
            for at in positions {
                let slopes = differentiate(reverser.module, self.whole, at)?;
                let args = &self.args[..self.inputs.len()];
                let slopes =
                    only_if(b, is_needed, |b| b.call(reverser.module, slopes, args, self.span));
                let slopes = marked(slopes, &self.is_ever_active[..self.param_count]);
                for (&adjoint, value) in adjoints.iter().zip(slopes) {
                    // A zero here may mean "does not depend on it", which an infinity must not spoil.
                    let tests = [b.is_nonzero(value), b.op(Op::IsFinite, &[adjoint.value])];
                    let counts = b.op(Op::Or, &tests);
                    terms.push((self.inputs[at], adjoint.times(b, Slope { value, counts })));
                }
            }
            return Ok(terms);
        }
        let undo = self.define_undo(reverser)?;
        let args = [self.args.clone(), Slope::pack(adjoints)].concat();
        let slopes = only_if(b, is_needed, |b| b.call(reverser.module, undo, &args, self.span));
        for (at, slope) in marked(0.., &self.is_ever_active).into_iter().zip(Slope::unpack(&slopes))
        {
            terms.extend(self.is_input_active[at].then_some((self.inputs[at], slope)));
        }
        Ok(terms)
    }

    /// A function from the inputs, a number of iterations and the adjoints after them, to the
    /// adjoints of the inputs.
    fn define_undo(&self, reverser: &mut Reverser<'_>) -> Result<FuncId, NotDifferentiable> {
        let mut params = reverser.module.signature(self.iteration).params.clone();
        params.push(Type::I64);
        params.extend(Slope::TYPES.repeat(self.outputs.len()));
        let active_inputs = marked((0..).map(Value), &self.is_ever_active);
        let results = Slope::TYPES.repeat(active_inputs.len());
        let undo = reverser.module.declare(Signature::new("undo", &params, &results));

        let mut b = Builder::new(&params);
        let all: Vec<Value> = (0..params.len() as u32).map(Value).collect();
        let (inputs, rest) = all.split_at(self.inputs.len());
        let (count, given) = (rest[0], &rest[1..]);
        let [zero, one, most] = [0, 1, MAX_KEPT_STATES].map(|number| b.int(number));
        let is_done = b.ieq(count, zero);
        b.begin_if(is_done);
        let nothing = vec![Slope::none(&mut b); active_inputs.len() - self.outputs.len()];
        b.begin_else(&[given, &Slope::pack(&nothing)].concat());

        let is_long = b.ilt(most, count);
        let half = b.op(Op::Shr, &[count, one]);
        let early = b.select(is_long, half, one);
        let mut args = self.advanced(reverser.module, &mut b, inputs, early);
        args.push(b.isub(count, early));
        args.extend(given);
        let late = b.call(reverser.module, undo, &args, self.span);
        let (between, late) = late.split_at(given.len());

        b.begin_if(is_long);
        let by_halves =
            b.call(reverser.module, undo, &[inputs, &[early], between].concat(), self.span);
        b.begin_else(&by_halves);
        let (tape, _) = reverser.record(&mut b, (self.iteration, self.is_ever_active.clone()))?;
        let next =
            marked(reverser.module.function(self.iteration).results.clone(), &self.is_ever_active);
        let seeds: Vec<(Value, Slope)> = next.into_iter().zip(Slope::unpack(between)).collect();
        let of_one = tape.sweep(reverser, &mut b, &seeds, &active_inputs)?;
        let mut slopes = Slope::unpack(&b.end_if(&Slope::pack(&of_one)));

        for (sum, term) in slopes[self.outputs.len()..].iter_mut().zip(Slope::unpack(late)) {
            *sum = sum.plus(&mut b, term);
        }
        let results = b.end_if(&Slope::pack(&slopes));
        let body = reverser.finish(b, &results);
        reverser.module.define(undo, body);
        Ok(undo)
    }

    /// The inputs, `count` iterations later.
    fn advanced(
        &self,
        module: &Module,
        b: &mut Builder,
        inputs: &[Value],
        count: Value,
    ) -> Vec<Value> {
        let (firsts, outside) = inputs.split_at(self.param_count);
        let state: Vec<Variable> = firsts.iter().map(|&first| b.local(first)).collect();
        let current = |b: &mut Builder| -> Vec<Value> {
            state.iter().map(|&variable| b.get(variable)).chain(outside.iter().copied()).collect()
        };
        let zero = b.int(0);
        b.begin_range(zero, count, self.span);
        let args = current(b);
        for (&variable, next) in state.iter().zip(b.call(module, self.iteration, &args, self.span))
        {
            b.set(variable, next);
        }
        b.end_loop();
        current(b)
    }
}
