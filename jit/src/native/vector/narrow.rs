//! Vector code through Cranelift, two lanes wide. A mask's lane is all ones or all zeros.

use cranelift::codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift::codegen::ir::types::{F64, F64X2, I64, I64X2};
use cranelift::codegen::ir::{
    self, Block, Endianness, InstBuilder, MemFlagsData, StackSlotData, StackSlotKind,
};
use cranelift::frontend::FunctionBuilder;
use exprc_ir::{Op, Type, Value};

use super::code::{Code, Kind, Lanewise, Origin, Place, Step};
use super::lane_call::{STRIDE, patch_lanes};
use super::{Emitted, Surroundings};
use crate::kernel::LANES;
use crate::native::backend::{Backend, POINTER, block_args, call_rust, is_cancelled};

const WIDTH: usize = 2;

pub(super) fn emit(
    code: &Code<Lanewise>,
    surroundings: &Surroundings<'_>,
) -> Result<Emitted, String> {
    let parts = match (code.pressure(), code.body.len()) {
        (..=4, ..=40) => 4,
        (..=16, ..=2_000) => 2,
        _ => 1,
    };
    let code = &code.interleaved(parts);
    let mut backend = Backend::new(surroundings.listing)?;
    let id = backend.declare(&[POINTER; 5], &[POINTER])?;
    backend.define(id, "rows", |b, _, params| {
        let &[pointers, shared, start, end, _] = params else { unreachable!("five were declared") };
        let (top, exit) = (b.create_block(), b.create_block());
        let [row, reached] = [top, exit].map(|block| b.append_block_param(block, POINTER));
        let most_operands = code.body.iter().filter(|step| matches!(step.kind, Kind::Patch(_)));
        let area_bytes =
            8 * STRIDE * most_operands.map(|step| step.operands.len()).max().unwrap_or(0);
        let [area, turns] = [area_bytes as u32, 8].map(|bytes| {
            b.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, bytes, 4))
        });
        b.ins().jump(top, &[start.into()]);
        b.switch_to_block(top);
        if surroundings.most_turns.is_some() {
            let none = b.ins().iconst(I64, 0);
            b.ins().stack_store(POINTER, none, turns, 0);
        }
        let (values, loops) = (vec![None; code.values.len()], Vec::new());
        let mut emitter = Emitter {
            b,
            code,
            surroundings,
            values,
            loops,
            pointers,
            shared,
            row,
            exit,
            area,
            turns,
        };
        code.body.iter().for_each(|step| emitter.step(step));
        let next = b.ins().iadd_imm_s(row, (WIDTH * parts) as i64);
        let more = b.ins().icmp(IntCC::UnsignedLessThan, next, end);
        b.ins().brif(more, top, &[next.into()], exit, &[next.into()]);
        b.switch_to_block(exit);
        b.ins().return_(&[reached]);
    })?;
    backend.finish()?;
    let address = backend.address(id);
    let (pages, listing) = backend.into_parts();
    let frame_bytes = 8 * STRIDE * code.pressure() + 8 * WIDTH * code.body.len();
    Ok(Emitted { address, step: WIDTH * parts, frame_bytes, listing, _memory: Box::new(pages) })
}

struct Emitter<'a, 'f> {
    b: &'a mut FunctionBuilder<'f>,
    code: &'a Code<Lanewise>,
    surroundings: &'a Surroundings<'a>,
    values: Vec<Option<ir::Value>>,
    /// Each open loop's header and exit.
    loops: Vec<(Block, Block)>,
    pointers: ir::Value,
    shared: ir::Value,
    row: ir::Value,
    exit: Block,
    area: ir::StackSlot,
    turns: ir::StackSlot,
}

fn vector_type(ty: Type) -> ir::Type {
    if ty == Type::F64 { F64X2 } else { I64X2 }
}

/// Memory that is valid, but perhaps not aligned for a vector.
fn valid() -> MemFlagsData {
    MemFlagsData::new().with_notrap()
}

impl Emitter<'_, '_> {
    fn value(&mut self, value: Value) -> ir::Value {
        let ty = self.code.type_of(value);
        match self.code.origin(value) {
            Origin::Constant(1) if ty == Type::Bool => self.lanes(I64X2, [u64::MAX; WIDTH]),
            Origin::Constant(cell) => self.lanes(vector_type(ty), [cell; WIDTH]),
            Origin::Shared(at) => {
                let cell = self.b.ins().load(
                    vector_type(ty).lane_type(),
                    valid(),
                    self.shared,
                    8 * at as i32,
                );
                self.b.ins().splat(vector_type(ty), cell)
            }
            _ => self.values[value.index()].expect("a value is defined before its use"),
        }
    }

    fn lanes(&mut self, ty: ir::Type, cells: [u64; WIDTH]) -> ir::Value {
        let constant =
            self.b.func.dfg.constants.insert(cells.map(u64::to_le_bytes).as_flattened().into());
        self.b.ins().vconst(ty, constant)
    }

    fn cast(&mut self, ty: ir::Type, value: ir::Value) -> ir::Value {
        self.b.ins().bitcast(ty, MemFlagsData::new().with_endianness(Endianness::Little), value)
    }

    fn step(&mut self, step: &Step<Lanewise>) {
        let operands: Vec<ir::Value> =
            step.operands.iter().map(|&value| self.value(value)).collect();
        let ty =
            step.results.first().map_or(I64X2, |&result| vector_type(self.code.type_of(result)));
        let offset = (8 * WIDTH * step.part) as i32;
        let result = match step.kind {
            Kind::Op(Lanewise::Primitive(op @ (Op::Shl | Op::Shr))) => {
                let count = self.code.constant_of(step.operands[1]).expect("the count is constant")
                    as i64
                    & 63;
                let ins = self.b.ins();
                if op == Op::Shl {
                    ins.ishl_imm_u(operands[0], count)
                } else {
                    ins.ushr_imm_u(operands[0], count)
                }
            }
            Kind::Op(Lanewise::Primitive(op)) => self.primitive(op, ty, &operands),
            Kind::Op(Lanewise::Fma { negate_product, negate_addend }) => {
                let [a, c] = [(operands[0], negate_product), (operands[2], negate_addend)]
                    .map(|(value, negate)| if negate { self.b.ins().fneg(value) } else { value });
                self.b.ins().fma(a, operands[1], c)
            }
            Kind::Op(Lanewise::Lookup(table)) => {
                let last = self.lanes(I64X2, [table.len() as u64 - 1; WIDTH]);
                let index = self.b.ins().band(operands[0], last);
                let table = self.b.ins().iconst(POINTER, table.as_ptr() as i64);
                self.gather(ty, table, index)
            }
            Kind::Read(place) => {
                let address = self.address(place);
                self.b.ins().load(ty, valid(), address, offset)
            }
            Kind::Row => {
                let first = (WIDTH * step.part) as u64;
                let (row, lanes) =
                    (self.b.ins().splat(ty, self.row), self.lanes(ty, [first, first + 1]));
                self.b.ins().iadd(row, lanes)
            }
            Kind::Gather(at) => {
                let cells = self.b.ins().load(POINTER, valid(), self.shared, 8 * at as i32);
                self.gather(ty, cells, operands[0])
            }
            Kind::Patch(call) => self.patch(ty, call, &operands),
            Kind::Write(place) => {
                let address = self.address(place);
                self.b.ins().store(valid(), operands[0], address, offset);
                return;
            }
            Kind::Bail | Kind::Loop | Kind::While | Kind::EndLoop => {
                return self.control(step, &operands);
            }
        };
        self.values[step.results[0].index()] = Some(result);
    }

    fn control(&mut self, step: &Step<Lanewise>, operands: &[ir::Value]) {
        match step.kind {
            Kind::Loop => {
                let (header, exit) = (self.b.create_block(), self.b.create_block());
                self.b.ins().jump(header, &block_args(operands));
                for &param in &step.results {
                    let ty = vector_type(self.code.type_of(param));
                    self.values[param.index()] = Some(self.b.append_block_param(header, ty));
                }
                self.b.switch_to_block(header);
                self.loops.push((header, exit));
            }
            Kind::While => {
                let (any, body) = (self.any(operands), self.b.create_block());
                self.b.ins().brif(any, body, &[], self.loops[self.loops.len() - 1].1, &[]);
                self.b.switch_to_block(body);
            }
            Kind::EndLoop => {
                let (header, exit) = self.loops.pop().expect("a loop is open");
                self.count_turn();
                self.b.ins().jump(header, &block_args(operands));
                self.b.switch_to_block(exit);
            }
            _ => {
                let any = self.any(operands);
                self.bail_if(any);
            }
        }
    }

    fn count_turn(&mut self) {
        let cancelled = is_cancelled(self.b, self.surroundings.cancel_flag);
        self.bail_if(cancelled);
        if let Some(most) = self.surroundings.most_turns {
            let turns = self.b.ins().stack_load(POINTER, I64, self.turns, 0);
            let turns = self.b.ins().iadd_imm_s(turns, 1);
            self.b.ins().stack_store(POINTER, turns, self.turns, 0);
            let exceeded = self.b.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, turns, most as i64);
            self.bail_if(exceeded);
        }
    }

    /// A bit for each lane that is set in any of `masks`.
    fn any(&mut self, masks: &[ir::Value]) -> ir::Value {
        let either =
            masks[1..].iter().fold(masks[0], |either, &mask| self.b.ins().bor(either, mask));
        self.b.ins().vhigh_bits(I64, either)
    }

    fn bail_if(&mut self, condition: ir::Value) {
        let rest = self.b.create_block();
        self.b.ins().brif(condition, self.exit, &[self.row.into()], rest, &[]);
        self.b.switch_to_block(rest);
    }

    fn address(&mut self, place: Place) -> ir::Value {
        let (pointer, index) = match place {
            Place::Column(pointer) => (pointer, self.row),
            Place::Accumulators(pointer) => {
                (pointer, self.b.ins().band_imm_u(self.row, LANES as i64 - 1))
            }
        };
        let cells = self.b.ins().load(POINTER, valid(), self.pointers, 8 * pointer as i32);
        let offset = self.b.ins().ishl_imm_u(index, 3);
        self.b.ins().iadd(cells, offset)
    }

    fn gather(&mut self, ty: ir::Type, cells: ir::Value, indices: ir::Value) -> ir::Value {
        let [first, second] = [0, 1].map(|lane| {
            let index = self.b.ins().extractlane(indices, lane);
            let offset = self.b.ins().ishl_imm_u(index, 3);
            let address = self.b.ins().iadd(cells, offset);
            self.b.ins().load(F64, valid(), address, 0)
        });
        let vector = self.b.ins().scalar_to_vector(F64X2, first);
        let vector = self.b.ins().insertlane(vector, second, 1);
        self.cast(ty, vector)
    }

    fn patch(&mut self, ty: ir::Type, call: usize, operands: &[ir::Value]) -> ir::Value {
        let (lanes, rare, join) =
            (self.any(&operands[..1]), self.b.create_block(), self.b.create_block());
        let result = self.b.append_block_param(join, ty);
        self.b.set_cold_block(rare);
        self.b.ins().brif(lanes, rare, &[], join, &[operands[1].into()]);
        self.b.switch_to_block(rare);
        for (at, &operand) in operands[1..].iter().enumerate() {
            self.b.ins().stack_store(POINTER, operand, self.area, (8 * STRIDE * at) as i32);
        }
        let call = self.b.ins().iconst(POINTER, &raw const self.surroundings.calls[call] as i64);
        let area = self.b.ins().stack_addr(POINTER, self.area, 0);
        let panicked =
            call_rust(self.b, patch_lanes as *const () as usize, &[call, area, lanes], I64);
        let patched = self.b.ins().stack_load(POINTER, ty, self.area, 0);
        self.b.ins().brif(panicked, self.exit, &[self.row.into()], join, &[patched.into()]);
        self.b.switch_to_block(join);
        result
    }

    fn primitive(&mut self, op: Op, ty: ir::Type, operands: &[ir::Value]) -> ir::Value {
        let [x, y, z] = std::array::from_fn(|at| operands[at.min(operands.len() - 1)]);
        let ins = self.b.ins();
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
            Op::ILt => ins.icmp(IntCC::SignedLessThan, x, y),
            Op::IEq => ins.icmp(IntCC::Equal, x, y),
            Op::Bits | Op::FromBits => self.cast(ty, x),
            Op::Lesser | Op::Greater => {
                let (low, high) = if op == Op::Lesser { (x, y) } else { (y, x) };
                let holds = ins.fcmp(FloatCC::LessThan, low, high);
                self.primitive(Op::Select, ty, &[holds, x, y])
            }
            Op::Select => {
                let mask = if ty == I64X2 { x } else { self.cast(ty, x) };
                self.b.ins().bitselect(mask, y, z)
            }
            Op::IMul32 => {
                let low = self.lanes(ty, [0xffff_ffff; WIDTH]);
                let [x, y] = [x, y].map(|factor| self.b.ins().band(factor, low));
                self.b.ins().imul(x, y)
            }
            _ => unreachable!("{} is spelled in other ops", op.name()),
        }
    }
}
