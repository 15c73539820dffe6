//! Rewrites the ops that a target lacks in those that it has.

use exprc_ir::fold::{self, Folder};
use exprc_ir::{Apply, Op, Type, Value, Width, library_op};

use super::VectorBuilder;
use crate::native::vector::code::{Lanewise, Resized, Values};
use crate::stats::Tier;

/// Below this, a double's whole part can be read from its sum with 1.5 * 2^52.
const SMALL_DOUBLES: f64 = (1u64 << 51) as f64;

pub(super) enum Legal {
    /// One step does it.
    Step(Lanewise, Values),
    /// Other ops have been built, with this result.
    Rewritten(Value),
}

impl VectorBuilder {
    pub(super) fn legalize(&mut self, apply: Apply) -> Legal {
        let [a, b, c] = apply.slots();
        let is_wide = fold::width(self, apply) == Width::W64;
        let has_avx512dq = self.tier == Tier::Vector512;
        let step = |op| Legal::Step(op, apply.operands().into());
        let widen = |lanes, operand| {
            Legal::Step(Lanewise::Widen { lanes, takes_high_half: false }, [operand][..].into())
        };
        Legal::Rewritten(match apply.op {
            library_op!() => self.library(apply),
            Op::RowSum | Op::RowMin | Op::RowMax => a,
            Op::Min | Op::Max => self.extreme(apply.op, a, b),
            Op::CopySign => self.copy_sign(a, b),
            Op::Sign => self.sign(a),
            Op::IsFinite => {
                let operands = [self.op(Op::Abs, &[a]), self.float_like(a, f64::INFINITY)];
                self.op(Op::Lt, &operands)
            }
            Op::Select if self.type_of(b) == Type::Bool => {
                let differ = self.op(Op::Xor, &[b, c]);
                let flips = self.op(Op::And, &[a, differ]);
                self.op(Op::Xor, &[c, flips])
            }
            Op::IMul32 if !is_wide => self.op(Op::IMul, &[a, b]),
            Op::IMul if is_wide && !has_avx512dq => self.long_product(a, b),
            Op::ToFloat if is_wide => match self.definition(a) {
                Some(made) if made.op == Op::Extend => {
                    return widen(Resized::IntsToFloats, made.last());
                }
                _ if has_avx512dq => return step(Lanewise::Primitive(Op::ToFloat)),
                _ => self.float_of(a),
            },
            Op::ToInt => {
                let usual = self.int_of_small(a);
                let rare = self.is_not_small(a);
                self.unless(rare, usual, apply)
            }
            Op::IDiv | Op::IRem => self.divide(apply),
            Op::Shl | Op::Shr if self.tier == Tier::Vector128 && self.constant_of(b).is_none() => {
                self.by_lane(apply)
            }
            Op::Fma => return self.fused([a, b, c]),
            Op::Promote => return widen(Resized::Floats, a),
            Op::Extend => return widen(Resized::Ints, a),
            Op::Demote => return step(Lanewise::Narrow(Resized::Floats)),
            Op::Wrap => return step(Lanewise::Narrow(Resized::Ints)),
            op @ (Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Neg | Op::Abs | Op::Sqrt)
            | op @ (Op::Floor | Op::Ceil | Op::Trunc | Op::Rint | Op::Lesser | Op::Greater)
            | op @ (Op::Lt | Op::Le | Op::Eq | Op::Ne | Op::ILt | Op::IEq | Op::Select)
            | op @ (Op::And | Op::Or | Op::Xor | Op::Not | Op::IAnd | Op::IOr | Op::IXor)
            | op @ (Op::IAdd | Op::ISub | Op::IMul | Op::IMul32 | Op::Shl | Op::Shr)
            | op @ (Op::ToFloat | Op::Bits | Op::FromBits) => return step(Lanewise::Primitive(op)),
        })
    }

    /// Negated operands become the instruction's own variants.
    fn fused(&mut self, operands: [Value; 3]) -> Legal {
        let negated =
            operands.map(|operand| self.definition(operand).filter(|made| made.op == Op::Neg));
        let bare = (0..3).map(|at| negated[at].map_or(operands[at], |neg| neg.last())).collect();
        let [a, b, negate_addend] = negated.map(|neg| neg.is_some());
        Legal::Step(Lanewise::Fma { negate_product: a != b, negate_addend }, bare)
    }

    /// Applies a bitwise op to two floats.
    fn bitwise(&mut self, op: Op, operands: [Value; 2]) -> Value {
        let bits = operands.map(|operand| self.op(Op::Bits, &[operand]));
        let result = self.op(op, &bits);
        self.op(Op::FromBits, &[result])
    }

    /// Applies `op` to `a` and the constant of its type that has this word.
    fn with(&mut self, op: Op, a: Value, word: u64) -> Value {
        let constant = self.constant(self.type_of(a), word);
        self.op(op, &[a, constant])
    }

    fn float_like(&mut self, model: Value, x: f64) -> Value {
        let ty = self.type_of(model);
        self.constant(ty, ty.width().float_word(x))
    }

    fn extreme(&mut self, op: Op, a: Value, b: Value) -> Value {
        // Against a constant that is neither zero nor NaN, one comparison settles every case.
        let width = self.code.width_of(b);
        if self.constant_of(b).is_some_and(|word| width.float_in(word).abs() > 0.0) {
            return self.op(if op == Op::Min { Op::Lesser } else { Op::Greater }, &[b, a]);
        }
        let flip = |this: &mut Self, x| if op == Op::Max { this.op(Op::Neg, &[x]) } else { x };
        let [a, b] = [a, b].map(|x| flip(self, x));
        let choices = [self.op(Op::Lesser, &[a, b]), self.op(Op::Lesser, &[b, a])];
        let least = self.bitwise(Op::IOr, choices);
        flip(self, least)
    }

    fn copy_sign(&mut self, a: Value, b: Value) -> Value {
        let [sign_bit, zero] = [-0.0, 0.0].map(|x| self.float_like(b, x));
        let is_number = self.op(Op::Eq, &[b, b]);
        let sign = self.bitwise(Op::IAnd, [b, sign_bit]);
        let parts = [self.op(Op::Abs, &[a]), self.op(Op::Select, &[is_number, sign, zero])];
        self.bitwise(Op::IOr, parts)
    }

    fn sign(&mut self, a: Value) -> Value {
        let [zero, one, minus_one] = [0.0, 1.0, -1.0].map(|x| self.float_like(a, x));
        let is_positive = self.op(Op::Lt, &[zero, a]);
        let is_negative = self.op(Op::Lt, &[a, zero]);
        let zero_or_nan = self.op(Op::Add, &[a, zero]);
        let rest = self.op(Op::Select, &[is_negative, minus_one, zero_or_nan]);
        self.op(Op::Select, &[is_positive, one, rest])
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
        let low = self.with(Op::IAnd, a, 0xffff_ffff);
        let high = self.with(Op::Shr, a, 32);
        let bits = [
            self.with(Op::IOr, low, two_52.to_bits()),
            self.with(Op::IXor, high, two_84.to_bits() | 1 << 31),
        ];
        let [low, high] = bits.map(|bits| self.op(Op::FromBits, &[bits]));
        let high = self.with(Op::Sub, high, (two_84 + two_63 + two_52).to_bits());
        self.op(Op::Add, &[high, low])
    }

    fn small_limit(&self, float: Value) -> f64 {
        self.code.width_of(float).pick(SMALL_DOUBLES, f64::from(1 << 22))
    }

    fn is_not_small(&mut self, float: Value) -> Value {
        let operands =
            [self.op(Op::Abs, &[float]), self.float_like(float, self.small_limit(float))];
        let is_small = self.op(Op::Lt, &operands);
        self.op(Op::Not, &[is_small])
    }

    /// Adding three times the limit leaves a small whole number in the low bits.
    fn int_of_small(&mut self, float: Value) -> Value {
        let shifter = self.code.width_of(float).float_word(3.0 * self.small_limit(float));
        let whole = self.op(Op::Trunc, &[float]);
        let shifted = self.with(Op::Add, whole, shifter);
        let bits = self.op(Op::Bits, &[shifted]);
        self.with(Op::ISub, bits, shifter)
    }

    /// No target divides integers in vectors. A small dividend's quotient in doubles is never
    /// rounded up to the next whole number, so its whole part is exact.
    fn divide(&mut self, apply: Apply) -> Value {
        let [a, b, _] = apply.slots();
        let is_wide = self.code.width_of(a) == Width::W64;
        let [dividend, divisor] = [a, b].map(|int| {
            let long = if is_wide { int } else { self.op(Op::Extend, &[int]) };
            self.op(Op::ToFloat, &[long])
        });
        let ratio = self.op(Op::Div, &[dividend, divisor]);
        let mut quotient = self.int_of_small(ratio);
        let mut is_undefined = self.with(Op::IEq, b, 0);
        if !is_wide {
            quotient = self.op(Op::Wrap, &[quotient]);
            let overflows = self.with(Op::Eq, ratio, 2f64.powi(31).to_bits());
            is_undefined = self.op(Op::Or, &[is_undefined, overflows]);
        }
        let mut result = quotient;
        if apply.op == Op::IRem {
            let product = self.op(Op::IMul, &[quotient, b]);
            result = self.op(Op::ISub, &[a, product]);
        }
        let zero = self.constant(self.type_of(a), 0);
        let usual = self.op(Op::Select, &[is_undefined, zero, result]);
        if !is_wide {
            return usual;
        }
        let rare = self.is_not_small(dividend);
        self.unless(rare, usual, apply)
    }
}
