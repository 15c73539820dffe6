//! Each op as scalar Cranelift instructions. A `Bool` is a byte that holds 0 or 1.

use cranelift::codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift::codegen::ir::{self, InstBuilder, MemFlagsData, types};
use cranelift::frontend::FunctionBuilder;
use exprc_ir::{Accuracy, Op, Type, Width, library_op, math};

use crate::element::Element;
use crate::native::backend::call_rust;

pub(super) fn machine_type(ty: Type) -> ir::Type {
    match ty {
        Type::F64 => types::F64,
        Type::I64 => types::I64,
        Type::Bool => types::I8,
        Type::F32 => types::F32,
        Type::I32 => types::I32,
    }
}

pub(super) fn constant(b: &mut FunctionBuilder<'_>, ty: Type, word: u64) -> ir::Value {
    match ty {
        Type::F64 => b.ins().f64const(f64::from_bits(word)),
        Type::F32 => b.ins().f32const(f32::from_bits(word as u32)),
        Type::I64 | Type::I32 | Type::Bool => b.ins().iconst(machine_type(ty), word as i64),
    }
}

/// `value` as the 64 bits of its word.
pub(super) fn to_word(b: &mut FunctionBuilder<'_>, value: ir::Value) -> ir::Value {
    match b.func.dfg.value_type(value) {
        types::F64 => b.ins().bitcast(types::I64, MemFlagsData::new(), value),
        types::F32 => {
            let bits = b.ins().bitcast(types::I32, MemFlagsData::new(), value);
            b.ins().uextend(types::I64, bits)
        }
        types::I8 | types::I32 => b.ins().uextend(types::I64, value),
        _ => value,
    }
}

pub(super) fn from_word(b: &mut FunctionBuilder<'_>, ty: Type, word: ir::Value) -> ir::Value {
    match ty {
        Type::F64 => b.ins().bitcast(types::F64, MemFlagsData::new(), word),
        Type::I64 => word,
        Type::Bool | Type::I32 => b.ins().ireduce(machine_type(ty), word),
        Type::F32 => {
            let bits = b.ins().ireduce(types::I32, word);
            b.ins().bitcast(types::F32, MemFlagsData::new(), bits)
        }
    }
}

/// Reads word `at` of `array`.
pub(super) fn load(
    b: &mut FunctionBuilder<'_>,
    ty: Type,
    array: ir::Value,
    at: usize,
) -> ir::Value {
    let stored = if ty == Type::F64 { types::F64 } else { types::I64 };
    let word = b.ins().load(stored, MemFlagsData::trusted(), array, 8 * at as i32);
    if ty == Type::F64 { word } else { from_word(b, ty, word) }
}

/// Writes word `at` of `array`.
pub(super) fn store(b: &mut FunctionBuilder<'_>, value: ir::Value, array: ir::Value, at: usize) {
    let word = if b.func.dfg.value_type(value) == types::F64 { value } else { to_word(b, value) };
    b.ins().store(MemFlagsData::trusted(), word, array, 8 * at as i32);
}

/// The address of the word at `index` of `array`.
pub(super) fn element(
    b: &mut FunctionBuilder<'_>,
    array: ir::Value,
    index: ir::Value,
) -> ir::Value {
    let offset = b.ins().ishl_imm_u(index, 3);
    b.ins().iadd(array, offset)
}

/// The address of item `index` of a column, and the flags for it: it need not be aligned.
fn item(
    b: &mut FunctionBuilder<'_>,
    element: Element,
    column: ir::Value,
    index: ir::Value,
) -> (ir::Value, MemFlagsData) {
    let offset = b.ins().ishl_imm_u(index, i64::from(element.size().ilog2()));
    (b.ins().iadd(column, offset), MemFlagsData::new().with_notrap())
}

pub(super) fn load_item(
    b: &mut FunctionBuilder<'_>,
    element: Element,
    column: ir::Value,
    index: ir::Value,
) -> ir::Value {
    let (address, flags) = item(b, element, column, index);
    let ty = machine_type(element.raw_type());
    match (element.size(), element.extends_sign()) {
        (1, false) => b.ins().uload8(ty, flags, address, 0),
        (1, true) => b.ins().sload8(ty, flags, address, 0),
        (2, false) => b.ins().uload16(ty, flags, address, 0),
        (2, true) => b.ins().sload16(ty, flags, address, 0),
        _ => b.ins().load(ty, flags, address, 0),
    }
}

pub(super) fn store_item(
    b: &mut FunctionBuilder<'_>,
    element: Element,
    column: ir::Value,
    index: ir::Value,
    value: ir::Value,
) {
    let (address, flags) = item(b, element, column, index);
    match element.size() {
        1 => b.ins().istore8(flags, value, address, 0),
        2 => b.ins().istore16(flags, value, address, 0),
        _ => b.ins().store(flags, value, address, 0),
    };
}

pub(super) fn apply(
    b: &mut FunctionBuilder<'_>,
    op: Op,
    accuracy: Accuracy,
    [x, y, z]: [ir::Value; 3],
) -> ir::Value {
    let width = if b.func.dfg.value_type(x).bits() == 32 { Width::W32 } else { Width::W64 };
    let [float, int] = [Type::F64, Type::I64].map(|ty| ty.at(width));
    match op {
        Op::Add => b.ins().fadd(x, y),
        Op::Sub => b.ins().fsub(x, y),
        Op::Mul => b.ins().fmul(x, y),
        Op::Div => b.ins().fdiv(x, y),
        Op::Neg => b.ins().fneg(x),
        Op::Abs => b.ins().fabs(x),
        Op::Sqrt => b.ins().sqrt(x),
        Op::Fma => b.ins().fma(x, y, z),
        Op::Floor => b.ins().floor(x),
        Op::Ceil => b.ins().ceil(x),
        Op::Trunc => b.ins().trunc(x),
        Op::Rint => b.ins().nearest(x),
        Op::Lesser => choose(b, FloatCC::LessThan, [x, y], [x, y]),
        Op::Greater => choose(b, FloatCC::LessThan, [y, x], [x, y]),
        Op::Min => b.ins().fmin(x, y),
        Op::Max => b.ins().fmax(x, y),
        Op::CopySign => {
            let zero = constant(b, float, 0);
            let sign = choose(b, FloatCC::Ordered, [y, y], [y, zero]);
            b.ins().fcopysign(x, sign)
        }
        Op::Sign => {
            let [zero, one] = [0.0, 1.0].map(|x| constant(b, float, width.float_word(x)));
            let unit = b.ins().fcopysign(one, x);
            let zero_or_nan = b.ins().fadd(x, zero);
            let magnitude = b.ins().fabs(x);
            choose(b, FloatCC::LessThan, [zero, magnitude], [unit, zero_or_nan])
        }
        Op::Lt => b.ins().fcmp(FloatCC::LessThan, x, y),
        Op::Le => b.ins().fcmp(FloatCC::LessThanOrEqual, x, y),
        Op::Eq => b.ins().fcmp(FloatCC::Equal, x, y),
        Op::Ne => b.ins().fcmp(FloatCC::NotEqual, x, y),
        Op::IsFinite => {
            let magnitude = b.ins().fabs(x);
            let infinity = constant(b, float, width.float_word(f64::INFINITY));
            b.ins().fcmp(FloatCC::LessThan, magnitude, infinity)
        }
        Op::And | Op::IAnd => b.ins().band(x, y),
        Op::Or | Op::IOr => b.ins().bor(x, y),
        Op::Xor | Op::IXor => b.ins().bxor(x, y),
        Op::Not => b.ins().bxor_imm_u(x, 1),
        Op::Select => b.ins().select(x, y, z),
        Op::IAdd => b.ins().iadd(x, y),
        Op::ISub => b.ins().isub(x, y),
        Op::IMul => b.ins().imul(x, y),
        Op::IMul32 => {
            let [x, y] = [x, y].map(|factor| b.ins().band_imm_u(factor, 0xffff_ffff));
            b.ins().imul(x, y)
        }
        Op::IDiv | Op::IRem => divide(b, op, int, x, y),
        Op::Shl => b.ins().ishl(x, y),
        Op::Shr => b.ins().ushr(x, y),
        Op::ILt => b.ins().icmp(IntCC::SignedLessThan, x, y),
        Op::IEq => b.ins().icmp(IntCC::Equal, x, y),
        Op::ToInt => b.ins().fcvt_to_sint_sat(machine_type(int), x),
        Op::ToFloat => b.ins().fcvt_from_sint(machine_type(float), x),
        Op::Bits => b.ins().bitcast(machine_type(int), MemFlagsData::new(), x),
        Op::FromBits => b.ins().bitcast(machine_type(float), MemFlagsData::new(), x),
        Op::Promote => b.ins().fpromote(types::F64, x),
        Op::Demote => b.ins().fdemote(types::F32, x),
        Op::Extend => b.ins().sextend(types::I64, x),
        Op::Wrap => b.ins().ireduce(types::I32, x),
        Op::RowSum | Op::RowMin | Op::RowMax => x,
        library_op!() if width == Width::W64 => {
            call_rust(b, math::scalar(op, accuracy) as usize, &[x, y], types::F64)
        }
        library_op!() => {
            let args = [x, y].map(|single| {
                let word = to_word(b, single);
                from_word(b, Type::F64, word)
            });
            let result =
                call_rust(b, math::scalar_at(op, width, accuracy) as usize, &args, types::F64);
            let word = to_word(b, result);
            from_word(b, float, word)
        }
    }
}

fn choose(
    b: &mut FunctionBuilder<'_>,
    test: FloatCC,
    [left, right]: [ir::Value; 2],
    [if_true, if_false]: [ir::Value; 2],
) -> ir::Value {
    let holds = b.ins().fcmp(test, left, right);
    b.ins().select(holds, if_true, if_false)
}

/// Where the machine's division would trap, this divides 0 by 1.
fn divide(b: &mut FunctionBuilder<'_>, op: Op, ty: Type, x: ir::Value, y: ir::Value) -> ir::Value {
    let by_zero = b.ins().icmp_imm_s(IntCC::Equal, y, 0);
    let is_least = b.ins().icmp_imm_s(IntCC::Equal, x, ty.width().pick(i64::MIN, i32::MIN.into()));
    let negates = b.ins().icmp_imm_s(IntCC::Equal, y, -1);
    let overflows = b.ins().band(is_least, negates);
    let undefined = b.ins().bor(by_zero, overflows);
    let [x, y] = [(x, 0), (y, 1)].map(|(operand, harmless)| {
        let harmless = constant(b, ty, harmless);
        b.ins().select(undefined, harmless, operand)
    });
    if op == Op::IDiv { b.ins().sdiv(x, y) } else { b.ins().srem(x, y) }
}
