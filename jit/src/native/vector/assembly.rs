//! Builds vector code: it folds and shares ops, and spells the harder ones in simple ones.

use exprc_ir::fold::{self, Folder};
use exprc_ir::math::{self, Emitter};
use exprc_ir::{Accuracy, Apply, Op, OpKind, Type, Value};
use rustc_hash::FxHashMap;

use super::code::{Code, Kind, Lanewise, Origin, Values};
use super::lane_call::LaneCall;

/// Adding this leaves a whole number below 2^51 in the low bits.
const SHIFTER: f64 = 1.5 * (1u64 << 52) as f64;
const SIGN: u64 = 1 << 63;

pub(in crate::native) struct Assembly {
    pub code: Code<Lanewise>,
    pub calls: Vec<LaneCall>,
    /// The library functions that were expanded, and those that are called.
    pub expanded: Vec<Op>,
    pub called: Vec<Op>,
    /// The lanes that reach the current point.
    pub path: Value,
    /// Whether the target multiplies and converts 64-bit integers.
    has_long_ints: bool,
    definitions: FxHashMap<Value, Apply>,
    constants: FxHashMap<(Type, u64), Value>,
    numbered: FxHashMap<Apply, Value>,
    numbered_order: Vec<Apply>,
}

impl Assembly {
    pub fn new(has_long_ints: bool) -> Assembly {
        let mut code = Code { values: Vec::new(), body: Vec::new() };
        let path = code.add_value(Type::Bool, Origin::Constant(1));
        Assembly {
            code,
            calls: Vec::new(),
            expanded: Vec::new(),
            called: Vec::new(),
            path,
            has_long_ints,
            definitions: FxHashMap::default(),
            constants: FxHashMap::from_iter([((Type::Bool, 1), path)]),
            numbered: FxHashMap::default(),
            numbered_order: Vec::new(),
        }
    }

    /// Marks the start of a loop's body, whose values [`Assembly::forget_since`] takes out of sight.
    pub fn mark(&self) -> usize {
        self.numbered_order.len()
    }

    pub fn forget_since(&mut self, mark: usize) {
        self.numbered_order.drain(mark..).for_each(|apply| _ = self.numbered.remove(&apply));
    }

    pub fn int(&mut self, cell: u64) -> Value {
        self.constant(Type::I64, cell)
    }

    fn float(&mut self, value: f64) -> Value {
        self.constant(Type::F64, value.to_bits())
    }

    pub fn apply(&mut self, apply: Apply) -> Value {
        let apply = fold::canonical(self, apply);
        if let Some(known) =
            fold::simplify(self, apply).or_else(|| self.numbered.get(&apply).copied())
        {
            return known;
        }
        if apply.op.kind() == OpKind::Library {
            return self.library(apply);
        }
        if let Some(spelled) = self.spell(apply) {
            return spelled;
        }
        let result = match apply.op {
            Op::Fma => self.fused(apply.slots()),
            op => {
                let ty = fold::result_type(self, apply);
                self.code.compute(ty, Kind::Op(Lanewise::Primitive(op)), apply.operands())
            }
        };
        self.definitions.insert(result, apply);
        self.numbered.insert(apply, result);
        self.numbered_order.push(apply);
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
    fn patch(&mut self, rare: Value, usual: Value, call: LaneCall, args: &[Value]) -> Value {
        let mut operands = Values::from_slice(&[self.op(Op::And, &[self.path, rare]), usual]);
        operands.extend_from_slice(args);
        self.calls.push(call);
        self.code.compute(self.code.type_of(usual), Kind::Patch(self.calls.len() - 1), &operands)
    }

    pub fn call_each_lane(&mut self, ty: Type, call: LaneCall, args: &[Value]) -> Value {
        let unset = self.constant(ty, 0);
        self.patch(self.path, unset, call, args)
    }

    fn library(&mut self, apply: Apply) -> Value {
        let Apply { op, accuracy, .. } = apply;
        let expanded = math::expand(op, accuracy, apply.operands(), &mut Expansion(self, apply));
        let list = if expanded.is_some() { &mut self.expanded } else { &mut self.called };
        if !list.contains(&op) {
            list.push(op);
        }
        expanded.unwrap_or_else(|| {
            self.call_each_lane(Type::F64, LaneCall::Op(op, accuracy), apply.operands())
        })
    }

    fn fused(&mut self, operands: [Value; 3]) -> Value {
        let negated =
            operands.map(|operand| self.definition(operand).filter(|made| made.op == Op::Neg));
        let bare: [Value; 3] =
            std::array::from_fn(|at| negated[at].map_or(operands[at], |neg| neg.slots()[0]));
        let [a, b, negate_addend] = negated.map(|neg| neg.is_some());
        self.code.compute(
            Type::F64,
            Kind::Op(Lanewise::Fma { negate_product: a != b, negate_addend }),
            &bare,
        )
    }

    /// An op that targets lack, in those that they have.
    fn spell(&mut self, apply: Apply) -> Option<Value> {
        let (op, [a, b, c]) = (apply.op, apply.slots());
        let by_lane = |this: &mut Self| {
            this.call_each_lane(Type::I64, LaneCall::Op(op, Accuracy::Standard), apply.operands())
        };
        Some(match op {
            Op::RowSum | Op::RowMin | Op::RowMax => a,
            Op::Min | Op::Max => self.extreme(op, a, b),
            Op::CopySign => self.copy_sign(a, b),
            Op::Sign => {
                let [zero, one, minus_one] = [0.0, 1.0, -1.0].map(|x| self.float(x));
                let (positive, negative) =
                    (self.op(Op::Lt, &[zero, a]), self.op(Op::Lt, &[a, zero]));
                let zero_or_nan = self.op(Op::Add, &[a, zero]);
                let rest = self.op(Op::Select, &[negative, minus_one, zero_or_nan]);
                self.op(Op::Select, &[positive, one, rest])
            }
            Op::Select if self.code.type_of(b) == Type::Bool => {
                let differ = self.op(Op::Xor, &[b, c]);
                let flips = self.op(Op::And, &[a, differ]);
                self.op(Op::Xor, &[c, flips])
            }
            Op::IMul if !self.has_long_ints => self.long_product(a, b),
            Op::ToFloat if !self.has_long_ints => self.float_of(a),
            Op::ToInt => self.int_of(a),
            Op::IDiv | Op::IRem => by_lane(self),
            Op::Shl | Op::Shr if self.code.constant_of(b).is_none() => by_lane(self),
            _ => return None,
        })
    }

    /// Applies a bitwise op to two doubles.
    fn bitwise(&mut self, op: Op, operands: [Value; 2]) -> Value {
        let bits = operands.map(|operand| self.op(Op::Bits, &[operand]));
        let result = self.op(op, &bits);
        self.op(Op::FromBits, &[result])
    }

    fn with(&mut self, op: Op, a: Value, cell: u64) -> Value {
        let constant = self.constant(op.operand_types()[1], cell);
        self.op(op, &[a, constant])
    }

    fn extreme(&mut self, op: Op, a: Value, b: Value) -> Value {
        // Against a constant that is neither zero nor NaN, one comparison settles every case.
        if self.code.constant_of(b).is_some_and(|cell| f64::from_bits(cell).abs() > 0.0) {
            return self.op(if op == Op::Min { Op::Lesser } else { Op::Greater }, &[b, a]);
        }
        let flip = |this: &mut Self, x| if op == Op::Max { this.op(Op::Neg, &[x]) } else { x };
        let [a, b] = [a, b].map(|x| flip(self, x));
        let choices = [self.op(Op::Lesser, &[a, b]), self.op(Op::Lesser, &[b, a])];
        let least = self.bitwise(Op::IOr, choices);
        flip(self, least)
    }

    fn copy_sign(&mut self, a: Value, b: Value) -> Value {
        let (is_number, sign_bit, zero) =
            (self.op(Op::Eq, &[b, b]), self.constant(Type::F64, SIGN), self.float(0.0));
        let sign = self.bitwise(Op::IAnd, [b, sign_bit]);
        let parts = [self.op(Op::Abs, &[a]), self.op(Op::Select, &[is_number, sign, zero])];
        self.bitwise(Op::IOr, parts)
    }

    fn long_product(&mut self, a: Value, b: Value) -> Value {
        let crossed = [(a, b), (b, a)].map(|(high, low)| {
            let high = self.with(Op::Shr, high, 32);
            self.op(Op::IMul32, &[high, low])
        });
        let middle = self.op(Op::IAdd, &crossed);
        let parts = [self.with(Op::Shl, middle, 32), self.op(Op::IMul32, &[a, b])];
        self.op(Op::IAdd, &parts)
    }

    /// Each half is laid exactly in a double's low bits, so only their sum rounds.
    fn float_of(&mut self, a: Value) -> Value {
        let [two_52, two_63, two_84] = [52, 63, 84].map(|power| 2f64.powi(power));
        let (low, high) = (self.with(Op::IAnd, a, 0xffff_ffff), self.with(Op::Shr, a, 32));
        let bits = [
            self.with(Op::IOr, low, two_52.to_bits()),
            self.with(Op::IXor, high, two_84.to_bits() | 1 << 31),
        ];
        let [low, high] = bits.map(|bits| self.op(Op::FromBits, &[bits]));
        let high = self.with(Op::Sub, high, (two_84 + two_63 + two_52).to_bits());
        self.op(Op::Add, &[high, low])
    }

    fn int_of(&mut self, a: Value) -> Value {
        let (whole, magnitude) = (self.op(Op::Trunc, &[a]), self.op(Op::Abs, &[a]));
        let shifted = self.with(Op::Add, whole, SHIFTER.to_bits());
        let bits = self.op(Op::Bits, &[shifted]);
        let usual = self.with(Op::ISub, bits, SHIFTER.to_bits());
        let fits = self.with(Op::Lt, magnitude, (SHIFTER / 3.0).to_bits());
        let rare = self.op(Op::Not, &[fits]);
        self.patch(rare, usual, LaneCall::Op(Op::ToInt, Accuracy::Standard), &[a])
    }
}

impl Folder for Assembly {
    fn type_of(&self, value: Value) -> Type {
        self.code.type_of(value)
    }
    fn constant_of(&self, value: Value) -> Option<u64> {
        self.code.constant_of(value)
    }
    fn definition(&self, value: Value) -> Option<Apply> {
        self.definitions.get(&value).copied()
    }
    fn constant(&mut self, ty: Type, cell: u64) -> Value {
        *self
            .constants
            .entry((ty, cell))
            .or_insert_with(|| self.code.add_value(ty, Origin::Constant(cell)))
    }
    fn op(&mut self, op: Op, operands: &[Value]) -> Value {
        self.apply(Apply::new(op, Accuracy::Standard, operands))
    }
}

/// Receives the expansion of one library op.
struct Expansion<'a>(&'a mut Assembly, Apply);

impl Emitter for Expansion<'_> {
    fn constant(&mut self, ty: Type, cell: u64) -> Value {
        self.0.constant(ty, cell)
    }
    fn constant_of(&self, value: Value) -> Option<u64> {
        self.0.code.constant_of(value)
    }
    fn primitive(&mut self, op: Op, operands: &[Value]) -> Value {
        self.0.op(op, operands)
    }
    fn lookup(&mut self, table: &'static [f64; 16], index: Value) -> Value {
        match self.constant_of(index) {
            Some(index) => self.0.float(table[index as usize % table.len()]),
            None => self.0.code.compute(Type::F64, Kind::Op(Lanewise::Lookup(table)), &[index]),
        }
    }
    fn patch(&mut self, rare: Value, usual: Value) -> Value {
        let Expansion(assembly, apply) = self;
        assembly.patch(rare, usual, LaneCall::Op(apply.op, apply.accuracy), apply.operands())
    }
}
