//! Constant folding, and the rewrites that keep every result, signed zeros and NaN included.

use crate::function::Apply;
use crate::op::{Op, OpKind};
use crate::value::{Type, Value, Width};

/// Code under construction, as folding sees it.
pub trait Folder {
    /// The type of `value`.
    fn type_of(&self, value: Value) -> Type;
    /// The word of `value`, if it is a constant.
    fn constant_of(&self, value: Value) -> Option<u64>;
    /// The op that made `value`, if one did.
    fn definition(&self, value: Value) -> Option<Apply>;
    /// A constant with this word.
    fn constant(&mut self, ty: Type, word: u64) -> Value;
    /// Applies an op, folding it too.
    fn op(&mut self, op: Op, operands: &[Value]) -> Value;
}

/// The type of what `apply` gives.
pub fn result_type(code: &impl Folder, apply: Apply) -> Type {
    apply.op.result_for(code.type_of(apply.last()))
}

/// The width at which `apply` works.
pub fn width(code: &impl Folder, apply: Apply) -> Width {
    apply.op.width(code.type_of(apply.last()))
}

/// Orders the operands of a commutative op, constants last, so that equal work looks equal.
pub fn canonical(code: &impl Folder, apply: Apply) -> Apply {
    let [a, b, c] = apply.slots();
    let rank = |value: Value| (code.constant_of(value).is_some(), value);
    if apply.op.is_commutative() && rank(a) > rank(b) {
        return Apply::new(apply.op, apply.accuracy, &[b, a, c][..apply.op.arity()]);
    }
    apply
}

/// A simpler value equal to the [`canonical`] `apply`, if there is one.
pub fn simplify(code: &mut impl Folder, apply: Apply) -> Option<Value> {
    if apply.op.kind() == OpKind::Reduction {
        return None;
    }
    if let [Some(a), Some(b), Some(c)] = apply.slots().map(|v| code.constant_of(v)) {
        let ty = result_type(code, apply);
        return Some(code.constant(ty, eval(width(code, apply), apply, [a, b, c])));
    }
    if apply.op.kind() == OpKind::Conversion {
        return conversion(code, apply);
    }
    match (apply.op, apply.op.result_type(), apply.op.operand_types()[0]) {
        (Op::Select, ..) => select(code, apply.slots()),
        (_, Type::Bool, Type::Bool) => logic(code, apply),
        (_, Type::Bool, _) => comparison(code, apply),
        (_, Type::I64 | Type::I32, _) => integer(code, apply),
        (_, Type::F64 | Type::F32, _) => arithmetic(code, apply),
    }
}

#[inline(never)]
fn eval(width: Width, apply: Apply, words: [u64; 3]) -> u64 {
    apply.op.eval_at(width, apply.accuracy, words)
}

fn conversion(code: &mut impl Folder, apply: Apply) -> Option<Value> {
    let made = code.definition(apply.last())?;
    let [a, b, c] = made.slots();
    match (apply.op, made.op) {
        (Op::Demote, Op::Promote) | (Op::Wrap, Op::Extend) => Some(a),
        // A double holds any 32-bit integer, so both ways round once.
        (Op::Demote, Op::ToFloat) => {
            let narrow = undo(code, Op::Extend, a)?;
            Some(code.op(Op::ToFloat, &[narrow]))
        }
        (_, Op::Select) if code.constant_of(b).and(code.constant_of(c)).is_some() => {
            let [b, c] = [b, c].map(|choice| code.op(apply.op, &[choice]));
            Some(code.op(Op::Select, &[a, b, c]))
        }
        _ => None,
    }
}

/// The operand of `value`, if it was made by the unary `op`.
fn undo(code: &impl Folder, op: Op, value: Value) -> Option<Value> {
    code.definition(value).filter(|apply| apply.op == op).map(|apply| apply.slots()[0])
}

fn arithmetic(code: &mut impl Folder, apply: Apply) -> Option<Value> {
    let [a, b, _] = apply.slots();
    let width = width(code, apply);
    let right = code.constant_of(b).map(|word| width.float_in(word));
    let right_is = |x: f64| right.is_some_and(|k| k.to_bits() == x.to_bits());
    match (apply.op, undo(code, Op::Neg, a), undo(code, Op::Neg, b)) {
        (Op::Add, ..) if right_is(-0.0) => Some(a),
        (Op::Sub, ..) if right_is(0.0) => Some(a),
        (Op::Mul | Op::Div, ..) if right_is(1.0) => Some(a),
        (Op::Mul | Op::Div, ..) if right_is(-1.0) => Some(code.op(Op::Neg, &[a])),
        (Op::Div, ..) if right.is_some_and(|x| has_exact_reciprocal(x, width)) => {
            let reciprocal = code.constant(code.type_of(b), width.float_word(right?.recip()));
            Some(code.op(Op::Mul, &[a, reciprocal]))
        }
        (Op::Mul | Op::Div, Some(a), _) if right.is_some() => {
            let negated = code.op(Op::Neg, &[b]);
            Some(code.op(apply.op, &[a, negated]))
        }
        (Op::Mul | Op::Div, Some(a), Some(b)) => Some(code.op(apply.op, &[a, b])),
        (Op::Add, _, Some(b)) => Some(code.op(Op::Sub, &[a, b])),
        (Op::Add, Some(a), _) => Some(code.op(Op::Sub, &[b, a])),
        (Op::Sub, _, Some(b)) => Some(code.op(Op::Add, &[a, b])),
        (Op::Neg, Some(a), _) => Some(a),
        (Op::Abs, Some(a), _) => Some(code.op(Op::Abs, &[a])),
        (Op::Abs, ..) => undo(code, Op::Abs, a).map(|_| a),
        (Op::FromBits, ..) => undo(code, Op::Bits, a),
        _ => None,
    }
}

fn has_exact_reciprocal(x: f64, width: Width) -> bool {
    width.is_normal(x) && width.is_normal(x.recip()) && x.to_bits() << 12 == 0
}

fn integer(code: &mut impl Folder, apply: Apply) -> Option<Value> {
    let [a, b, _] = apply.slots();
    match (apply.op, code.constant_of(b)) {
        (Op::IAdd | Op::ISub | Op::IOr | Op::IXor | Op::Shl | Op::Shr, Some(0)) => Some(a),
        (Op::IMul | Op::IDiv, Some(1)) => Some(a),
        (Op::IAnd, Some(mask)) if mask == width(code, apply).all_ones() => Some(a),
        (Op::IMul | Op::IMul32 | Op::IAnd, Some(0)) => Some(b),
        (Op::IMul, Some(factor)) if factor.is_power_of_two() => {
            let shift = code.constant(code.type_of(b), factor.trailing_zeros().into());
            Some(code.op(Op::Shl, &[a, shift]))
        }
        (Op::Bits, _) => undo(code, Op::FromBits, a),
        _ => None,
    }
}

fn logic(code: &mut impl Folder, apply: Apply) -> Option<Value> {
    let [a, b, _] = apply.slots();
    match (apply.op, code.constant_of(b)) {
        (Op::And, Some(1)) | (Op::Or | Op::Xor, Some(0)) => Some(a),
        (Op::And | Op::Or, Some(_)) => Some(b),
        (Op::And | Op::Or, None) if a == b => Some(a),
        (Op::Xor, Some(_)) => Some(code.op(Op::Not, &[a])),
        (Op::Not, _) => undo(code, Op::Not, a),
        _ => None,
    }
}

/// Sees through a truth value that was turned into a number and is now tested again.
fn comparison(code: &mut impl Folder, apply: Apply) -> Option<Value> {
    let [a, b, _] = apply.slots();
    let chosen = if code.constant_of(a).is_some() { b } else { a };
    let choice = code.definition(chosen).filter(|made| made.op == Op::Select)?;
    let [condition, if_true, if_false] = choice.slots();
    let width = width(code, apply);
    let outcome = |code: &_, choice: Value| {
        let word = |v: Value| Folder::constant_of(code, if v == chosen { choice } else { v });
        Some(eval(width, apply, [word(a)?, word(b)?, 0]))
    };
    let outcomes = [outcome(&*code, if_true)?, outcome(&*code, if_false)?];
    let [if_true, if_false] = outcomes.map(|word| code.constant(Type::Bool, word));
    Some(code.op(Op::Select, &[condition, if_true, if_false]))
}

fn select(code: &mut impl Folder, [condition, if_true, if_false]: [Value; 3]) -> Option<Value> {
    if let Some(holds) = code.constant_of(condition) {
        return Some(if holds != 0 { if_true } else { if_false });
    }
    if if_true == if_false {
        return Some(if_true);
    }
    if code.type_of(if_true) == Type::Bool {
        let (connective, negate, other) = match [if_true, if_false].map(|v| code.constant_of(v)) {
            [_, Some(0)] => (Op::And, false, if_true),
            [Some(1), _] => (Op::Or, false, if_false),
            [Some(_), _] => (Op::And, true, if_false),
            [_, Some(_)] => (Op::Or, true, if_true),
            [None, None] => return None,
        };
        let condition = if negate { code.op(Op::Not, &[condition]) } else { condition };
        return Some(code.op(connective, &[condition, other]));
    }
    let opposite = undo(code, Op::Not, condition)?;
    Some(code.op(Op::Select, &[opposite, if_false, if_true]))
}
