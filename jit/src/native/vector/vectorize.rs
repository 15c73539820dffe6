//! Turns a row function into vector code, in which each lane runs one row.
//!
//! Lanes cannot branch apart, so control flow becomes masks. The *path* is the mask of the lanes
//! that would have reached the current instruction.
//!
//! - **A branch.** Both arms run, each with the path narrowed by the condition or its negation.
//!   Ops are total, so a lane that is off the path computes something harmless. A select joins the
//!   arms' results. A costly arm is skipped if no lane is on its path.
//! - **A loop.** Its test narrows the path, and it iterates until no lane is left. A finished lane
//!   keeps its values through a select at the loop's end.
//! - **What can fault**: a trap, or a load's bounds. The test is made under the path. If it holds
//!   for any lane, the code *bails out*: it returns before it has written these rows, and scalar
//!   code runs them to find the fault.
//! - **What has no vector form**: an extern, or a rare operand of a library function. A *slow path*
//!   calls the scalar function for just the lanes that need it.
//!
//! So `if x > 0 { load(i) } else { 0 }` becomes:
//!
//! ```text
//! path  = 0 < x
//! bail if any(path and i is out of bounds)
//! value = gather(select(path, i, 0))
//! select(path, value, 0)
//! ```
//!
//! A value here is for some number of rows, whatever its type. `halves` then fits it to registers.

use exprc_ir::fold::Folder;
use exprc_ir::{BufferId, Callee, Function, Inst, Op, Type, Value};

use super::builder::VectorBuilder;
use super::code::{Kind, Origin, Place};
use super::lane_call::LaneCall;
use super::skippable::skippable_arms;
use crate::kernel::{Plan, Source};
use crate::stats::Tier;

/// The vector code of `plan`, and the buffers whose address and length follow its shared values.
pub(super) fn vectorize(
    plan: &Plan,
    tier: Tier,
    max_steps: usize,
) -> Result<(VectorBuilder, Vec<BufferId>), String> {
    let function = plan.row.function();
    let mut vectorizer = Vectorizer {
        plan,
        function,
        out: VectorBuilder::new(tier),
        copies: vec![None; function.values.len()],
        open: Vec::new(),
        params_read: Vec::new(),
        buffers: Vec::new(),
        lengths: Vec::new(),
    };
    for (inst, is_skippable) in function.body.iter().zip(skippable_arms(function)) {
        vectorizer.inst(inst)?;
        if is_skippable {
            vectorizer.begin_arm();
        }
        if vectorizer.out.code.body.len() > max_steps {
            return Err("the formula is too long".to_owned());
        }
    }
    vectorizer.write_results();
    vectorizer.out.code.prune();
    Ok((vectorizer.out, vectorizer.buffers))
}

struct Vectorizer<'a> {
    plan: &'a Plan,
    function: &'a Function,
    out: VectorBuilder,
    copies: Vec<Option<Value>>,
    open: Vec<Region>,
    params_read: Vec<Value>,
    buffers: Vec<BufferId>,
    lengths: Vec<Value>,
}

enum Region {
    If {
        outer_path: Value,
        condition: Value,
        first: Vec<Value>,
    },
    Loop {
        outer_path: Value,
        params: Vec<Value>,
        mark: usize,
    },
    /// The position of the step that opens an arm, and how much had been numbered and read by then.
    Arm {
        start: usize,
        mark: usize,
        params_read: usize,
    },
}

impl Vectorizer<'_> {
    fn value(&mut self, value: Value) -> Value {
        if let Some(word) = self.function.constant_of(value) {
            return self.out.constant(self.function.type_of(value), word);
        }
        let copy = self.copies[value.index()].unwrap_or_else(|| self.param(value));
        *self.copies[value.index()].insert(copy)
    }

    /// Parameters are read at their first use, so that they hold no register before it.
    fn param(&mut self, param: Value) -> Value {
        self.params_read.push(param);
        let ty = self.function.type_of(param);
        let out = &mut self.out;
        match self.plan.sources.get(param.index()) {
            Some(&Source::Pointer(at)) if self.plan.is_strided(at) => {
                out.code.compute(ty, Kind::ReadStrided(at, self.plan.strides[at]), &[])
            }
            Some(&Source::Pointer(at)) => {
                out.code.compute(ty, Kind::Read(Place::Column(at, self.plan.elements[at])), &[])
            }
            Some(Source::Row) => {
                // Lanes that pad the last vector repeat the last row.
                let last = out.code.add_value(ty, Origin::Shared(self.plan.shared_count()));
                let row = out.code.compute(ty, Kind::Row, &[]);
                let is_padding = out.op(Op::ILt, &[last, row]);
                out.op(Op::Select, &[is_padding, last, row])
            }
            None => {
                let origin = Origin::Shared(param.index() - self.plan.sources.len());
                if ty != Type::Bool {
                    return out.code.add_value(ty, origin);
                }
                let operands = [out.int(0), out.code.add_value(Type::I64, origin)];
                out.op(Op::ILt, &operands)
            }
        }
    }

    fn inst(&mut self, inst: &Inst) -> Result<(), String> {
        if let Inst::Op { result, apply } = inst {
            let apply = apply.map(|operand| self.value(operand));
            self.copies[result.index()] = Some(self.out.apply(apply));
            return Ok(());
        }
        let operands: Vec<Value> = inst.operands().map(|operand| self.value(operand)).collect();
        let module = &self.plan.row.module;
        let results = match *inst {
            Inst::Length { buffer, .. } => vec![self.buffer(buffer).1],
            Inst::Load { result, buffer, .. } => vec![self.gather(result, buffer, operands[0])],
            Inst::Call { callee: callee @ Callee::Extern(index), .. }
                if module.is_pure_extern(callee) =>
            {
                let call = LaneCall::Extern(module.extern_at(index).clone());
                vec![self.out.call_each_lane(Type::F64, call, &operands)]
            }
            Inst::Call { callee, .. } => {
                let why = if matches!(callee, Callee::Extern(_)) {
                    "has effects"
                } else {
                    "is recursive or large"
                };
                return Err(format!("`{}` {why}", module.signature(callee).name));
            }
            Inst::Trap { .. } => {
                self.out.bail_if(operands[0]);
                Vec::new()
            }
            Inst::Loop { .. } => self.begin_loop(&operands),
            _ => self.marker(inst, operands),
        };
        for (value, copy) in inst.results().iter().zip(results) {
            self.copies[value.index()] = Some(copy);
        }
        Ok(())
    }

    fn begin_loop(&mut self, inits: &[Value]) -> Vec<Value> {
        // What is first read in a loop's body would not be visible after it.
        for param in self.function.params() {
            self.value(param);
        }
        let code = &mut self.out.code;
        let params: Vec<Value> =
            inits.iter().map(|&init| code.add_value(code.type_of(init), Origin::Step)).collect();
        code.push(Kind::Loop, &params, inits);
        self.open.push(Region::Loop { outer_path: self.out.path, params: params.clone(), mark: 0 });
        params
    }

    fn begin_arm(&mut self) {
        let out = &mut self.out;
        self.open.push(Region::Arm {
            start: out.code.body.len(),
            mark: out.mark(),
            params_read: self.params_read.len(),
        });
        out.code.push(Kind::Arm, &[], &[]);
        out.code.push(Kind::While, &[], &[out.path]);
    }

    /// Closes the current arm if it may be skipped. Its `yields` are then zeros where it was.
    fn end_arm(&mut self, yields: &mut [Value]) {
        let Some(&Region::Arm { start, mark, params_read }) = self.open.last() else { return };
        self.open.pop();
        let out = &mut self.out;
        let mut computed = Vec::new();
        for value in yields {
            if out.code.origin(*value) == Origin::Step {
                let ty = out.code.type_of(*value);
                let zero = out.constant(ty, 0);
                computed.push(std::mem::replace(value, out.code.add_value(ty, Origin::Step)));
                out.code.body[start].operands.push(zero);
                out.code.body[start].results.push(*value);
            }
        }
        out.code.push(Kind::EndArm, &[], &computed);
        out.forget_since(mark);
        self.params_read.drain(params_read..).for_each(|param| self.copies[param.index()] = None);
    }

    fn marker(&mut self, inst: &Inst, mut operands: Vec<Value>) -> Vec<Value> {
        if matches!(inst, Inst::Else { .. } | Inst::EndIf { .. }) {
            self.end_arm(&mut operands);
        }
        let out = &mut self.out;
        let select = |out: &mut VectorBuilder,
                      condition,
                      firsts: &[Value],
                      seconds: &[Value]|
         -> Vec<Value> {
            firsts
                .iter()
                .zip(seconds)
                .map(|(&a, &b)| out.op(Op::Select, &[condition, a, b]))
                .collect()
        };
        match (inst, self.open.last_mut()) {
            (Inst::If { .. }, _) => {
                self.open.push(Region::If {
                    outer_path: out.path,
                    condition: operands[0],
                    first: Vec::new(),
                });
                out.path = out.op(Op::And, &[out.path, operands[0]]);
            }
            (Inst::Else { .. }, Some(Region::If { outer_path, condition, first })) => {
                let opposite = out.op(Op::Not, &[*condition]);
                out.path = out.op(Op::And, &[*outer_path, opposite]);
                *first = operands;
            }
            (Inst::EndIf { .. }, Some(Region::If { outer_path, condition, first })) => {
                out.path = *outer_path;
                let results = select(out, *condition, first, &operands);
                self.open.pop();
                return results;
            }
            // A finished lane repeats its header on the same values, so it stays finished.
            (Inst::While { .. }, Some(Region::Loop { mark, .. })) => {
                out.path = out.op(Op::And, &[out.path, operands[0]]);
                out.code.push(Kind::While, &[], &[out.path]);
                *mark = out.mark();
            }
            (Inst::EndLoop { .. }, Some(Region::Loop { outer_path, params, mark })) => {
                let next = select(out, out.path, &operands, params);
                out.code.push(Kind::EndLoop, &[], &next);
                out.forget_since(*mark);
                out.path = *outer_path;
                self.open.pop();
            }
            _ => unreachable!("regions are balanced, and a kernel does not store"),
        }
        Vec::new()
    }

    /// The shared value that holds the address of `buffer`, and its length.
    fn buffer(&mut self, buffer: BufferId) -> (usize, Value) {
        let at =
            self.buffers.iter().position(|&known| known == buffer).unwrap_or(self.buffers.len());
        let address = self.plan.shared_count() + 1 + 2 * at;
        if at == self.buffers.len() {
            self.buffers.push(buffer);
            self.lengths.push(self.out.code.add_value(Type::I64, Origin::Shared(address + 1)));
        }
        (address, self.lengths[at])
    }

    fn gather(&mut self, result: Value, buffer: BufferId, mut index: Value) -> Value {
        let (address, length) = self.buffer(buffer);
        let out = &mut self.out;
        let [zero, minus_one] = [0, u64::MAX].map(|word| out.int(word));
        let bounds = [out.op(Op::ILt, &[minus_one, index]), out.op(Op::ILt, &[index, length])];
        let inside = out.op(Op::And, &bounds);
        let outside = out.op(Op::Not, &[inside]);
        out.bail_if(outside);
        index = out.op(Op::Select, &[out.path, index, zero]);
        out.code.compute(self.function.type_of(result), Kind::Gather(address), &[index])
    }

    fn write_results(&mut self) {
        // All is read before anything is written, as a column may be both.
        let results: Vec<Value> = self.function.results.iter().map(|&v| self.value(v)).collect();
        for (sink, mut result) in self.plan.sinks.iter().zip(results) {
            let mut place = Place::Column(sink.pointer, self.plan.elements[sink.pointer]);
            if let Some(op) = sink.combine {
                place = Place::Accumulators(sink.pointer);
                let total = self.out.code.compute(Type::F64, Kind::Read(place), &[]);
                result = self.out.op(op, &[total, result]);
            }
            self.out.code.push(Kind::Write(place), &[], &[result]);
        }
    }
}
