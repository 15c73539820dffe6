//! Vector code through Cranelift, 128 bits wide. A mask's lane is all ones or all zeros.

mod lanes;

use cranelift::codegen::ir::condcodes::IntCC;
use cranelift::codegen::ir::types::{I64, I64X2};
use cranelift::codegen::ir::{self, Block, InstBuilder, StackSlotData, StackSlotKind};
use cranelift::frontend::FunctionBuilder;
use exprc_ir::{Op, Type, Value};

use self::lanes::{valid, vector_type};
use super::code::{Kind, Lanewise, Origin, Place, Step, VectorBody, region_marker};
use super::lane_call::{VECTOR_BYTES, call_lanes};
use super::{EmitContext, Emitted};
use crate::kernel::LANES;
use crate::native::backend::{Backend, POINTER, block_args, call_rust, is_cancelled};

pub(super) fn emit(
    code: &VectorBody<Lanewise>,
    context: &EmitContext<'_>,
) -> Result<Emitted, String> {
    let parts = match (code.pressure(), code.body.len()) {
        (..=4, ..=40) => 4,
        (..=16, ..=2_000) => 2,
        _ => 1,
    };
    let code = &code.interleaved(parts, context.rows);
    let step = parts * context.rows;
    let mut backend = Backend::new(context.listing)?;
    let id = backend.declare(&[POINTER; 5], &[POINTER])?;
    backend.define(id, "rows", |b, _, params| {
        let &[pointers, shared, start, end, _] = params else { unreachable!("five were declared") };
        let top = b.create_block();
        let exit = b.create_block();
        let [row, reached] = [top, exit].map(|block| b.append_block_param(block, POINTER));
        let slow_paths = code.body.iter().filter(|step| matches!(step.kind, Kind::SlowPath(_)));
        let area_bytes =
            VECTOR_BYTES * slow_paths.map(|step| step.operands.len()).max().unwrap_or(0);
        let [area, iterations] = [area_bytes as u32, 8].map(|bytes| {
            b.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, bytes, 4))
        });
        b.ins().jump(top, &[start.into()]);
        b.switch_to_block(top);
        if context.max_iterations.is_some() {
            let none = b.ins().iconst(I64, 0);
            b.ins().stack_store(POINTER, none, iterations, 0);
        }
        let mut emitter = Emitter {
            b,
            code,
            context,
            values: vec![None; code.values.len()],
            regions: Vec::new(),
            pointers,
            shared,
            row,
            exit,
            area,
            iterations,
        };
        code.body.iter().for_each(|step| emitter.step(step));
        let next = b.ins().iadd_imm_s(row, step as i64);
        let more = b.ins().icmp(IntCC::UnsignedLessThan, next, end);
        b.ins().brif(more, top, &[next.into()], exit, &[next.into()]);
        b.switch_to_block(exit);
        b.ins().return_(&[reached]);
    })?;
    backend.finish()?;
    let address = backend.address(id);
    let (pages, listing) = backend.into_parts();
    let frame_bytes = VECTOR_BYTES * code.pressure() + 16 * code.body.len();
    Ok(Emitted { address, step, frame_bytes, listing, _memory: Box::new(pages) })
}

/// An open loop or arm.
struct Region {
    /// Where its end goes on: a loop's header, or an arm's exit.
    next: Block,
    exit: Block,
    /// What a skipped arm passes to its exit.
    skipped: Vec<ir::Value>,
}

struct Emitter<'a, 'f> {
    b: &'a mut FunctionBuilder<'f>,
    code: &'a VectorBody<Lanewise>,
    context: &'a EmitContext<'a>,
    values: Vec<Option<ir::Value>>,
    regions: Vec<Region>,
    pointers: ir::Value,
    shared: ir::Value,
    row: ir::Value,
    exit: Block,
    area: ir::StackSlot,
    iterations: ir::StackSlot,
}

impl Emitter<'_, '_> {
    fn type_of(&self, value: Value) -> ir::Type {
        vector_type(self.code.type_of(value), self.code.width_of(value))
    }

    fn value(&mut self, value: Value) -> ir::Value {
        let ty = self.type_of(value);
        match self.code.origin(value) {
            Origin::Constant(1) if self.code.type_of(value) == Type::Bool => {
                lanes::constant(self.b, ty, u64::MAX)
            }
            Origin::Constant(word) => lanes::constant(self.b, ty, word),
            Origin::Shared(at) => {
                let word = self.b.ins().load(ty.lane_type(), valid(), self.shared, 8 * at as i32);
                self.b.ins().splat(ty, word)
            }
            _ => self.values[value.index()].expect("a value is defined before its use"),
        }
    }

    fn step(&mut self, step: &Step<Lanewise>) {
        let operands: Vec<ir::Value> =
            step.operands.iter().map(|&value| self.value(value)).collect();
        let ty = step.results.first().map_or(I64X2, |&result| self.type_of(result));
        let result = match step.kind {
            Kind::Op(Lanewise::Primitive(op @ (Op::Shl | Op::Shr))) => {
                let count = self.code.constant_of(step.operands[1]).expect("the count is constant");
                lanes::shift(self.b, op, operands[0], count)
            }
            Kind::Op(op) => lanes::apply(self.b, op, ty, &operands),
            Kind::Read(place) => {
                let address = self.address(place, step.row);
                lanes::load(self.b, place.element(), ty, address)
            }
            Kind::ReadStrided(..) => unreachable!("`can_stride` rules this out"),
            Kind::Row => {
                let first = step.row as u64;
                let offsets = lanes::words(self.b, ty, [first, first + 1]);
                let row = self.b.ins().splat(ty, self.row);
                self.b.ins().iadd(row, offsets)
            }
            Kind::Gather(at) => {
                let words = self.b.ins().load(POINTER, valid(), self.shared, 8 * at as i32);
                lanes::gather(self.b, ty, words, operands[0])
            }
            Kind::SlowPath(call) => self.slow_path(ty, call, &operands),
            Kind::Write(place) => {
                let address = self.address(place, step.row);
                return lanes::store(self.b, place.element(), operands[0], address);
            }
            Kind::Bail | region_marker!() => {
                return self.control(step, &operands);
            }
        };
        self.values[step.results[0].index()] = Some(result);
    }

    fn control(&mut self, step: &Step<Lanewise>, operands: &[ir::Value]) {
        match step.kind {
            Kind::Loop | Kind::Arm => {
                let exit = self.b.create_block();
                let mut region = Region { next: exit, exit, skipped: operands.to_vec() };
                if step.kind == Kind::Loop {
                    region.next = self.b.create_block();
                    self.b
                        .ins()
                        .jump(region.next, &block_args(&std::mem::take(&mut region.skipped)));
                    self.b.switch_to_block(region.next);
                }
                for &param in &step.results {
                    let ty = self.type_of(param);
                    self.values[param.index()] = Some(self.b.append_block_param(region.next, ty));
                }
                self.regions.push(region);
            }
            Kind::While => {
                let any = self.any(operands);
                let body = self.b.create_block();
                let Region { exit, skipped, .. } = self.regions.last().expect("a region is open");
                self.b.ins().brif(any, body, &[], *exit, &block_args(skipped));
                self.b.switch_to_block(body);
            }
            Kind::EndLoop | Kind::EndArm => {
                let Region { next, exit, .. } = self.regions.pop().expect("a region is open");
                if step.kind == Kind::EndLoop {
                    self.count_iteration();
                }
                self.b.ins().jump(next, &block_args(operands));
                self.b.switch_to_block(exit);
            }
            _ => {
                let any = self.any(operands);
                self.bail_if(any);
            }
        }
    }

    fn count_iteration(&mut self) {
        let cancelled = is_cancelled(self.b, self.context.cancel_flag);
        self.bail_if(cancelled);
        if let Some(most) = self.context.max_iterations {
            let iterations = self.b.ins().stack_load(POINTER, I64, self.iterations, 0);
            let iterations = self.b.ins().iadd_imm_s(iterations, 1);
            self.b.ins().stack_store(POINTER, iterations, self.iterations, 0);
            let exceeded =
                self.b.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, iterations, most as i64);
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

    fn address(&mut self, place: Place, rows_on: usize) -> ir::Value {
        let (pointer, index) = match place {
            Place::Column(pointer, _) => (pointer, self.row),
            Place::Accumulators(pointer) => {
                (pointer, self.b.ins().band_imm_u(self.row, LANES as i64 - 1))
            }
        };
        let size = place.element().size();
        let items = self.b.ins().load(POINTER, valid(), self.pointers, 8 * pointer as i32);
        let offset = self.b.ins().ishl_imm_u(index, i64::from(size.ilog2()));
        let first = self.b.ins().iadd(items, offset);
        self.b.ins().iadd_imm_s(first, (size * rows_on) as i64)
    }

    fn slow_path(&mut self, ty: ir::Type, call: usize, operands: &[ir::Value]) -> ir::Value {
        let lanes = self.any(&operands[..1]);
        let rare = self.b.create_block();
        let join = self.b.create_block();
        let result = self.b.append_block_param(join, ty);
        self.b.set_cold_block(rare);
        self.b.ins().brif(lanes, rare, &[], join, &[operands[1].into()]);
        self.b.switch_to_block(rare);
        for (at, &operand) in operands[1..].iter().enumerate() {
            self.b.ins().stack_store(POINTER, operand, self.area, (VECTOR_BYTES * at) as i32);
        }
        let call = self.b.ins().iconst(POINTER, &raw const self.context.calls[call] as i64);
        let area = self.b.ins().stack_addr(POINTER, self.area, 0);
        let panicked =
            call_rust(self.b, call_lanes as *const () as usize, &[call, area, lanes], I64);
        let patched = self.b.ins().stack_load(POINTER, ty, self.area, 0);
        self.b.ins().brif(panicked, self.exit, &[self.row.into()], join, &[patched.into()]);
        self.b.switch_to_block(join);
        result
    }
}
