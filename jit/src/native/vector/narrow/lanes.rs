//! Each op, load and store as Cranelift's vector instructions.

use cranelift::codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift::codegen::ir::types::{F32, F32X4, F64, F64X2, I8X16, I16X8, I32, I32X4, I64, I64X2};
use cranelift::codegen::ir::{self, Endianness, InstBuilder, MemFlagsData};
use cranelift::frontend::FunctionBuilder;
use exprc_ir::{Op, Type, Width};

use crate::element::Element;
use crate::native::backend::POINTER;
use crate::native::vector::code::{Lanewise, Resized, rewritten_op};

pub(super) fn vector_type(ty: Type, width: Width) -> ir::Type {
    if ty.is_float() { width.pick(F64X2, F32X4) } else { width.pick(I64X2, I32X4) }
}

/// Memory that is valid, but perhaps not aligned.
pub(super) fn valid() -> MemFlagsData {
    MemFlagsData::new().with_notrap()
}

pub(super) fn words(b: &mut FunctionBuilder<'_>, ty: ir::Type, words: [u64; 2]) -> ir::Value {
    let constant = b.func.dfg.constants.insert(words.map(u64::to_le_bytes).as_flattened().into());
    b.ins().vconst(ty, constant)
}

/// `word` in every lane.
pub(super) fn constant(b: &mut FunctionBuilder<'_>, ty: ir::Type, word: u64) -> ir::Value {
    words(b, ty, [if ty.lane_bits() == 32 { word | word << 32 } else { word }; 2])
}

fn cast(b: &mut FunctionBuilder<'_>, ty: ir::Type, value: ir::Value) -> ir::Value {
    b.ins().bitcast(ty, MemFlagsData::new().with_endianness(Endianness::Little), value)
}

/// The vector whose byte `n` is byte `source(n)` of the two operands laid end to end.
fn shuffle(
    b: &mut FunctionBuilder<'_>,
    ty: ir::Type,
    operands: [ir::Value; 2],
    source: impl Fn(u8) -> u8,
) -> ir::Value {
    let [x, y] = operands.map(|operand| cast(b, I8X16, operand));
    let order = b.func.dfg.immediates.push((0..16).map(source).collect::<Vec<u8>>().into());
    let shuffled = b.ins().shuffle(x, y, order);
    cast(b, ty, shuffled)
}

pub(super) fn load(
    b: &mut FunctionBuilder<'_>,
    element: Element,
    ty: ir::Type,
    address: ir::Value,
) -> ir::Value {
    let (packed, whole, mut lanes) = match element.size() {
        1 => (I32, I32X4, I8X16),
        2 => (I64, I64X2, I16X8),
        _ => return b.ins().load(ty, valid(), address, 0),
    };
    let items = b.ins().load(packed, valid(), address, 0);
    let items = b.ins().scalar_to_vector(whole, items);
    let mut vector = cast(b, lanes, items);
    while lanes != ty {
        let ins = b.ins();
        vector =
            if element.extends_sign() { ins.swiden_low(vector) } else { ins.uwiden_low(vector) };
        lanes = b.func.dfg.value_type(vector);
    }
    vector
}

pub(super) fn store(
    b: &mut FunctionBuilder<'_>,
    element: Element,
    mut value: ir::Value,
    address: ir::Value,
) {
    let size = element.size() as u8;
    if size < 4 {
        let packed = if size == 1 { I32X4 } else { I64X2 };
        let low_bytes = shuffle(b, packed, [value; 2], |at| (at / size * 4 + at % size) % 16);
        value = b.ins().extractlane(low_bytes, 0);
    }
    b.ins().store(valid(), value, address, 0);
}

/// Loads from an array of 64-bit numbers, which are rounded if the lanes are singles.
pub(super) fn gather(
    b: &mut FunctionBuilder<'_>,
    ty: ir::Type,
    words: ir::Value,
    indices: ir::Value,
) -> ir::Value {
    let is_single = ty == F32X4;
    let mut vector = None;
    for lane in 0..ty.lane_count() as u8 {
        let mut index = b.ins().extractlane(indices, lane);
        if is_single {
            index = b.ins().uextend(I64, index);
        }
        let offset = b.ins().ishl_imm_u(index, 3);
        let address = b.ins().iadd(words, offset);
        let mut item = b.ins().load(F64, valid(), address, 0);
        if is_single {
            item = b.ins().fdemote(F32, item);
        }
        vector = Some(match vector {
            None => b.ins().scalar_to_vector(if is_single { F32X4 } else { F64X2 }, item),
            Some(vector) => b.ins().insertlane(vector, item, lane),
        });
    }
    cast(b, ty, vector.expect("a vector has lanes"))
}

pub(super) fn shift(b: &mut FunctionBuilder<'_>, op: Op, x: ir::Value, count: u64) -> ir::Value {
    let count = (count % u64::from(b.func.dfg.value_type(x).lane_bits())) as i64;
    if op == Op::Shl { b.ins().ishl_imm_u(x, count) } else { b.ins().ushr_imm_u(x, count) }
}

/// `op`, whose result has type `ty`.
pub(super) fn apply(
    b: &mut FunctionBuilder<'_>,
    op: Lanewise,
    ty: ir::Type,
    operands: &[ir::Value],
) -> ir::Value {
    let [x, y, z] = std::array::from_fn(|at| operands[at.min(operands.len() - 1)]);
    match op {
        Lanewise::Primitive(op) => primitive(b, op, ty, [x, y, z]),
        Lanewise::Fma { negate_product, negate_addend } => {
            let [x, z] = [(x, negate_product), (z, negate_addend)]
                .map(|(value, negate)| if negate { b.ins().fneg(value) } else { value });
            b.ins().fma(x, y, z)
        }
        Lanewise::Lookup(table) => {
            let last = constant(b, ty.as_int(), table.len() as u64 - 1);
            let index = b.ins().band(x, last);
            let table = b.ins().iconst(POINTER, table.as_ptr() as i64);
            gather(b, ty, table, index)
        }
        Lanewise::Widen { lanes: Resized::Floats, takes_high_half } => {
            let half = if takes_high_half { shuffle(b, F32X4, [x; 2], |at| 8 + at % 8) } else { x };
            b.ins().fvpromote_low(half)
        }
        Lanewise::Widen { lanes, takes_high_half } => {
            let half = if takes_high_half { shuffle(b, I32X4, [x; 2], |at| 8 + at % 8) } else { x };
            let long = b.ins().swiden_low(half);
            if lanes == Resized::IntsToFloats { b.ins().fcvt_from_sint(ty, long) } else { long }
        }
        Lanewise::Narrow(Resized::Floats) => {
            let halves = [x, y].map(|half| b.ins().fvdemote(half));
            shuffle(b, ty, halves, |at| at / 8 * 16 + at % 8)
        }
        Lanewise::Narrow(_) => shuffle(b, ty, [x, y], |at| at / 4 * 8 + at % 4),
    }
}

fn primitive(
    b: &mut FunctionBuilder<'_>,
    op: Op,
    ty: ir::Type,
    [x, y, z]: [ir::Value; 3],
) -> ir::Value {
    let ins = b.ins();
    match op {
        Op::Add => ins.fadd(x, y),
        Op::Sub => ins.fsub(x, y),
        Op::Mul => ins.fmul(x, y),
        Op::Div => ins.fdiv(x, y),
        Op::Neg => ins.fneg(x),
        Op::Abs => ins.fabs(x),
        Op::Sqrt => ins.sqrt(x),
        Op::Floor => ins.floor(x),
        Op::Ceil => ins.ceil(x),
        Op::Trunc => ins.trunc(x),
        Op::Rint => ins.nearest(x),
        Op::Lt => ins.fcmp(FloatCC::LessThan, x, y),
        Op::Le => ins.fcmp(FloatCC::LessThanOrEqual, x, y),
        Op::Eq => ins.fcmp(FloatCC::Equal, x, y),
        Op::Ne => ins.fcmp(FloatCC::NotEqual, x, y),
        Op::And | Op::IAnd => ins.band(x, y),
        Op::Or | Op::IOr => ins.bor(x, y),
        Op::Xor | Op::IXor => ins.bxor(x, y),
        Op::Not => ins.bnot(x),
        Op::IAdd => ins.iadd(x, y),
        Op::ISub => ins.isub(x, y),
        Op::IMul => ins.imul(x, y),
        Op::ILt => ins.icmp(IntCC::SignedLessThan, x, y),
        Op::IEq => ins.icmp(IntCC::Equal, x, y),
        Op::ToFloat => ins.fcvt_from_sint(ty, x),
        Op::Bits | Op::FromBits => cast(b, ty, x),
        Op::Lesser | Op::Greater => {
            let (low, high) = if op == Op::Lesser { (x, y) } else { (y, x) };
            let holds = ins.fcmp(FloatCC::LessThan, low, high);
            primitive(b, Op::Select, ty, [holds, x, y])
        }
        Op::Select => {
            let mask = if ty == ty.as_int() { x } else { cast(b, ty, x) };
            b.ins().bitselect(mask, y, z)
        }
        Op::IMul32 => {
            let low = constant(b, ty, 0xffff_ffff);
            let [x, y] = [x, y].map(|factor| b.ins().band(factor, low));
            b.ins().imul(x, y)
        }
        Op::Shl | Op::Shr => unreachable!("a shift's count is not a vector"),
        rewritten_op!() => unreachable!("{} is rewritten in other ops", op.name()),
    }
}
