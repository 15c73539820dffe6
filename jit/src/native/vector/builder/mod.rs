//! Builds vector code: it folds and shares ops, expands library functions, and legalises the rest.

mod legalize;

use exprc_ir::fold::{self, Folder};
use exprc_ir::math::{self, Emitter};
use exprc_ir::{Accuracy, Apply, Op, Type, Value, Width};
use rustc_hash::FxHashMap;

use self::legalize::Legal;
use super::code::{Kind, Lanewise, Origin, Values, VectorBody};
use super::lane_call::LaneCall;
use crate::stats::Tier;

pub(in crate::native) struct VectorBuilder {
    pub code: VectorBody<Lanewise>,
    pub calls: Vec<LaneCall>,
    /// The library functions that were expanded, and those that are called.
    pub expanded: Vec<Op>,
    pub called: Vec<Op>,
    /// The lanes that reach the current point.
    pub path: Value,
    /// Tells which instructions the target has.
    tier: Tier,
    definitions: FxHashMap<Value, Apply>,
    constants: FxHashMap<(Type, u64), Value>,
    numbered: FxHashMap<Work, Value>,
    numbered_order: Vec<Work>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Work {
    Op(Apply),
    /// A table's address, and the index.
    Lookup(usize, Value),
}

impl VectorBuilder {
    pub fn new(tier: Tier) -> VectorBuilder {
        let mut code = VectorBody { values: Vec::new(), body: Vec::new() };
        let path = code.add_value(Type::Bool, Origin::Constant(1));
        VectorBuilder {
            code,
            calls: Vec::new(),
            expanded: Vec::new(),
            called: Vec::new(),
            path,
            tier,
            definitions: FxHashMap::default(),
            constants: FxHashMap::from_iter([((Type::Bool, 1), path)]),
            numbered: FxHashMap::default(),
            numbered_order: Vec::new(),
        }
    }

    /// Marks the start of a region, whose values [`VectorBuilder::forget_since`] takes out of sight.
    pub fn mark(&self) -> usize {
        self.numbered_order.len()
    }

    pub fn forget_since(&mut self, mark: usize) {
        for work in self.numbered_order.drain(mark..) {
            self.numbered.remove(&work);
        }
    }

    pub fn int(&mut self, word: u64) -> Value {
        self.constant(Type::I64, word)
    }

    pub fn apply(&mut self, apply: Apply) -> Value {
        let apply = fold::canonical(self, apply);
        if let Some(known) =
            fold::simplify(self, apply).or_else(|| self.numbered.get(&Work::Op(apply)).copied())
        {
            return known;
        }
        let result = match self.legalize(apply) {
            Legal::Rewritten(result) => return result,
            Legal::Step(op, operands) => {
                let ty = fold::result_type(self, apply);
                self.code.compute(ty, Kind::Op(op), &operands)
            }
        };
        self.definitions.insert(result, apply);
        self.remember(Work::Op(apply), result)
    }

    fn remember(&mut self, work: Work, result: Value) -> Value {
        self.numbered.insert(work, result);
        self.numbered_order.push(work);
        result
    }

    /// Gives up on the rows if a lane on the path has `condition`.
    pub fn bail_if(&mut self, condition: Value) {
        let reached = self.op(Op::And, &[self.path, condition]);
        if self.code.constant_of(reached) != Some(0) {
            self.code.push(Kind::Bail, &[], &[reached]);
        }
    }

    /// `usual`, but the result of `call` in the lanes on the path that have `rare`.
    fn slow_path(&mut self, rare: Value, usual: Value, call: LaneCall, args: &[Value]) -> Value {
        let mut operands = Values::from_slice(&[self.op(Op::And, &[self.path, rare]), usual]);
        operands.extend_from_slice(args);
        self.calls.push(call);
        self.code.compute(self.code.type_of(usual), Kind::SlowPath(self.calls.len() - 1), &operands)
    }

    pub fn call_each_lane(&mut self, ty: Type, call: LaneCall, args: &[Value]) -> Value {
        let unset = self.constant(ty, 0);
        self.slow_path(self.path, unset, call, args)
    }

    /// The call that computes `apply` for one lane.
    fn lane_call(&self, apply: Apply) -> LaneCall {
        LaneCall::Op(apply.op, fold::width(self, apply), apply.accuracy)
    }

    /// `usual`, but `apply` itself, one lane at a time, in the lanes that have `rare`.
    fn unless(&mut self, rare: Value, usual: Value, apply: Apply) -> Value {
        self.slow_path(rare, usual, self.lane_call(apply), apply.operands())
    }

    fn by_lane(&mut self, apply: Apply) -> Value {
        let ty = fold::result_type(self, apply);
        self.call_each_lane(ty, self.lane_call(apply), apply.operands())
    }

    fn library(&mut self, apply: Apply) -> Value {
        let Apply { op, accuracy, .. } = apply;
        let width = fold::width(self, apply);
        if width == Width::W32 && math::is_widened(op) {
            let double = self.op(Op::Promote, apply.operands());
            let result = self.op(op, &[double]);
            return self.op(Op::Demote, &[result]);
        }
        let expanded =
            math::expand(op, width, accuracy, apply.operands(), &mut Expansion(self, apply));
        let list = if expanded.is_some() { &mut self.expanded } else { &mut self.called };
        if !list.contains(&op) {
            list.push(op);
        }
        expanded.unwrap_or_else(|| self.by_lane(apply))
    }
}

impl Folder for VectorBuilder {
    fn type_of(&self, value: Value) -> Type {
        self.code.type_of(value)
    }
    fn constant_of(&self, value: Value) -> Option<u64> {
        self.code.constant_of(value)
    }
    fn definition(&self, value: Value) -> Option<Apply> {
        self.definitions.get(&value).copied()
    }
    fn constant(&mut self, ty: Type, word: u64) -> Value {
        *self
            .constants
            .entry((ty, word))
            .or_insert_with(|| self.code.add_value(ty, Origin::Constant(word)))
    }
    fn op(&mut self, op: Op, operands: &[Value]) -> Value {
        self.apply(Apply::new(op, Accuracy::Standard, operands))
    }
}

/// Receives the expansion of one library op.
struct Expansion<'a>(&'a mut VectorBuilder, Apply);

impl Emitter for Expansion<'_> {
    fn constant(&mut self, ty: Type, word: u64) -> Value {
        self.0.constant(ty, word)
    }
    fn constant_of(&self, value: Value) -> Option<u64> {
        self.0.code.constant_of(value)
    }
    fn primitive(&mut self, op: Op, operands: &[Value]) -> Value {
        self.0.op(op, operands)
    }
    fn lookup(&mut self, table: &'static [f64; 16], index: Value) -> Value {
        let width = self.0.code.width_of(index);
        let ty = Type::F64.at(width);
        if let Some(index) = self.constant_of(index) {
            return self.0.constant(ty, width.float_word(table[index as usize % table.len()]));
        }
        let work = Work::Lookup(table.as_ptr().addr(), index);
        self.0.numbered.get(&work).copied().unwrap_or_else(|| {
            let entry = self.0.code.compute(ty, Kind::Op(Lanewise::Lookup(table)), &[index]);
            self.0.remember(work, entry)
        })
    }
    fn slow_path(&mut self, rare: Value, usual: Value) -> Value {
        self.0.unless(rare, usual, self.1)
    }
}
