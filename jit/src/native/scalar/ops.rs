//! Each op as scalar Cranelift instructions. A `Bool` is a byte that holds 0 or 1.

use cranelift::codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift::codegen::ir::{self, InstBuilder, MemFlagsData, types};
use cranelift::frontend::FunctionBuilder;
use exprc_ir::{Accuracy, Op, Type, math};

use crate::native::backend::call_rust;

pub(super) fn machine_type(ty: Type) -> ir::Type {
    match ty {
        Type::F64 => types::F64,
        Type::I64 => types::I64,
        Type::Bool => types::I8,
    }
}

pub(super) fn constant(b: &mut FunctionBuilder<'_>, ty: Type, cell: u64) -> ir::Value {
    match ty {
        Type::F64 => b.ins().f64const(f64::from_bits(cell)),
        _ => b.ins().iconst(machine_type(ty), cell as i64),
    }
}

/// `value` as the 64 bits of its cell.
pub(super) fn to_cell(b: &mut FunctionBuilder<'_>, value: ir::Value) -> ir::Value {
    match b.func.dfg.value_type(value) {
        types::F64 => b.ins().bitcast(types::I64, MemFlagsData::new(), value),
        types::I8 => b.ins().uextend(types::I64, value),
        _ => value,
    }
}

pub(super) fn from_cell(b: &mut FunctionBuilder<'_>, ty: Type, cell: ir::Value) -> ir::Value {
    match ty {
        Type::F64 => b.ins().bitcast(types::F64, MemFlagsData::new(), cell),
        Type::I64 => cell,
        Type::Bool => b.ins().ireduce(types::I8, cell),
    }
}

/// Reads cell `at` of `array`.
pub(super) fn load(
    b: &mut FunctionBuilder<'_>,
    ty: Type,
    array: ir::Value,
    at: usize,
) -> ir::Value {
    let stored = if ty == Type::F64 { types::F64 } else { types::I64 };
    let cell = b.ins().load(stored, MemFlagsData::trusted(), array, 8 * at as i32);
    if ty == Type::Bool { from_cell(b, ty, cell) } else { cell }
}

/// Writes cell `at` of `array`.
pub(super) fn store(b: &mut FunctionBuilder<'_>, value: ir::Value, array: ir::Value, at: usize) {
    let cell = if b.func.dfg.value_type(value) == types::I8 { to_cell(b, value) } else { value };
    b.ins().store(MemFlagsData::trusted(), cell, array, 8 * at as i32);
}

/// The address of the cell at `index` of `array`.
pub(super) fn element(
    b: &mut FunctionBuilder<'_>,
    array: ir::Value,
    index: ir::Value,
) -> ir::Value {
    let offset = b.ins().ishl_imm_u(index, 3);
    b.ins().iadd(array, offset)
}

pub(super) fn apply(
    b: &mut FunctionBuilder<'_>,
    op: Op,
    accuracy: Accuracy,
    [x, y, z]: [ir::Value; 3],
) -> ir::Value {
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
            let zero = b.ins().f64const(0.0);
            let sign = choose(b, FloatCC::Ordered, [y, y], [y, zero]);
            b.ins().fcopysign(x, sign)
        }
        Op::Sign => {
            let (zero, one) = (b.ins().f64const(0.0), b.ins().f64const(1.0));
            let (unit, zero_or_nan) = (b.ins().fcopysign(one, x), b.ins().fadd(x, zero));
            let magnitude = b.ins().fabs(x);
            choose(b, FloatCC::LessThan, [zero, magnitude], [unit, zero_or_nan])
        }
        Op::Lt => b.ins().fcmp(FloatCC::LessThan, x, y),
        Op::Le => b.ins().fcmp(FloatCC::LessThanOrEqual, x, y),
        Op::Eq => b.ins().fcmp(FloatCC::Equal, x, y),
        Op::Ne => b.ins().fcmp(FloatCC::NotEqual, x, y),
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
        Op::IDiv | Op::IRem => divide(b, op, x, y),
        Op::Shl => b.ins().ishl(x, y),
        Op::Shr => b.ins().ushr(x, y),
        Op::ILt => b.ins().icmp(IntCC::SignedLessThan, x, y),
        Op::IEq => b.ins().icmp(IntCC::Equal, x, y),
        Op::ToInt => b.ins().fcvt_to_sint_sat(types::I64, x),
        Op::ToFloat => b.ins().fcvt_from_sint(types::F64, x),
        Op::Bits => to_cell(b, x),
        Op::FromBits => from_cell(b, Type::F64, x),
        Op::RowSum | Op::RowMin | Op::RowMax => x,
        _ => call_rust(b, math::scalar(op, accuracy) as usize, &[x, y], types::F64),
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
fn divide(b: &mut FunctionBuilder<'_>, op: Op, x: ir::Value, y: ir::Value) -> ir::Value {
    let by_zero = b.ins().icmp_imm_s(IntCC::Equal, y, 0);
    let is_least = b.ins().icmp_imm_s(IntCC::Equal, x, i64::MIN);
    let negates = b.ins().icmp_imm_s(IntCC::Equal, y, -1);
    let overflows = b.ins().band(is_least, negates);
    let undefined = b.ins().bor(by_zero, overflows);
    let [x, y] = [(x, 0), (y, 1)].map(|(operand, harmless)| {
        let harmless = b.ins().iconst(types::I64, harmless);
        b.ins().select(undefined, harmless, operand)
    });
    if op == Op::IDiv { b.ins().sdiv(x, y) } else { b.ins().srem(x, y) }
}
