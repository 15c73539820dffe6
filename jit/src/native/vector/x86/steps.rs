//! Emits the body of the row loop.

use exprc_ir::{Type, Value};
use iced_x86::Code::*;
use iced_x86::Register::{self, EAX, RAX};
use smallvec::SmallVec;

use super::Width;
use super::assembler::{Jump, Operand, POINTERS, ROW, SHARED};
use super::registers::{Contents, Header, Registers};
use super::select::Machine;
use crate::kernel::LANES;
use crate::native::vector::Surroundings;
use crate::native::vector::code::{Code, Kind, Place, Step};

/// Counts down the turns that loops may still take.
pub(super) const TURNS: Register = Register::R9;
/// Not zero if the outputs are streamed. It is the fifth argument.
pub(super) const STREAMS: Register = Register::R8;

/// A patch's way out of the hot path.
pub(super) struct Detour {
    pub jump: Jump,
    pub back: usize,
    pub call: usize,
    pub mask: Register,
    /// Holds the usual value, and takes the patched one.
    pub result: Register,
    pub args: Vec<Operand>,
}

/// A write's other form, which goes past the caches.
pub(super) struct Streamed {
    pub jump: Jump,
    pub back: usize,
    pub memory: Operand,
    pub value: Register,
}

struct OpenLoop {
    top: usize,
    header: Header,
    exit: Option<(Jump, Contents)>,
}

pub(super) struct Steps<'a> {
    pub registers: Registers<'a>,
    pub detours: Vec<Detour>,
    pub streamed: Vec<Streamed>,
    pub bails: Vec<Jump>,
    code: &'a Code<Machine>,
    surroundings: &'a Surroundings<'a>,
    width: Width,
    loops: Vec<OpenLoop>,
}

impl<'a> Steps<'a> {
    pub fn new(code: &'a Code<Machine>, width: Width, surroundings: &'a Surroundings<'a>) -> Self {
        let registers = Registers::new(code, width);
        Steps {
            registers,
            detours: Vec::new(),
            streamed: Vec::new(),
            bails: Vec::new(),
            code,
            surroundings,
            width,
            loops: Vec::new(),
        }
    }

    pub fn emit_all(&mut self) {
        for (position, step) in self.code.body.iter().enumerate() {
            self.registers.begin_step(position);
            match step.kind {
                Kind::Bail | Kind::Loop | Kind::While | Kind::EndLoop => self.control(step),
                Kind::Write(place) => {
                    let (value, memory) =
                        (self.registers.load(step.operands[0]), self.address(place, step.part));
                    self.write(place, memory, value);
                    self.registers.release(&step.operands);
                }
                _ => {
                    let result = self.compute(step, self.code.type_of(step.results[0]));
                    self.registers.release(&step.operands);
                    self.registers.define(step.results[0], result);
                }
            }
        }
    }

    fn compute(&mut self, step: &Step<Machine>, ty: Type) -> Register {
        let x = &step.operands[..];
        match step.kind {
            Kind::Op(Machine::Fma(forms)) => self.fma(forms, [x[0], x[1], x[2]]),
            Kind::Op(Machine::Tied(code)) => self.tied(code, [x[0], x[1], x[2]]),
            Kind::Op(Machine::Lookup(table)) => self.lookup(table, x[0]),
            Kind::Op(op) => self.untied(op, ty, x),
            Kind::Read(place) => {
                let (result, memory) = (self.registers.fresh(ty), self.address(place, step.part));
                self.registers.asm.copy(result.into(), memory);
                result
            }
            Kind::Row => {
                let (result, asm) = (self.registers.fresh(ty), &mut self.registers.asm);
                let (cell, lanes) = (
                    asm.reserve(1),
                    asm.constant(|lane| (self.width.lanes() * step.part + lane) as u64),
                );
                asm.emit(Mov_rm64_r64, &[cell, ROW.into()]);
                asm.broadcast(result, cell);
                let add = self
                    .width
                    .pick([VEX_Vpaddq_ymm_ymm_ymmm256, EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64]);
                asm.emit(add, &[result.into(), result.into(), lanes]);
                result
            }
            Kind::Gather(address) => self.gather(address, ty, x[0]),
            Kind::Patch(call) => {
                let mask = self.registers.load(x[0]);
                let result = self.registers.consume(x[1]);
                let args = x[2..].iter().map(|&arg| self.registers.find(arg)).collect();
                self.test_any(&[mask.into()]);
                let asm = &mut self.registers.asm;
                let (jump, back) = (asm.jump(Jne_rel32_64), asm.here());
                self.detours.push(Detour { jump, back, call, mask, result, args });
                result
            }
            _ => unreachable!("this step has no result"),
        }
    }

    /// An instruction whose result may go to any register, also one of its sources'.
    fn untied(&mut self, op: Machine, ty: Type, x: &[Value]) -> Register {
        let r = &mut self.registers;
        let mut mask = Register::None;
        let (code, mut operands): (_, SmallVec<[Operand; 4]>) = match (op, x) {
            (Machine::Shift { code, count }, _) => {
                (code, [r.load(x[0]).into(), Operand::Byte(count)][..].into())
            }
            (Machine::Plain { code, immediate, commutes }, _) => {
                let swaps = commutes && !r.is_resident(x[0]) && r.is_resident(x[1]);
                let (first, last) = if swaps { (x[1], x[0]) } else { (x[0], x[x.len() - 1]) };
                let first = (x.len() > 1).then(|| r.load(first).into());
                (
                    code,
                    first
                        .into_iter()
                        .chain([r.read(last)])
                        .chain(immediate.map(Operand::Byte))
                        .collect(),
                )
            }
            (_, &[condition, set, clear]) => {
                let (condition, clear, set) =
                    (r.load(condition), r.load(clear).into(), r.read(set));
                if self.width == Width::Zmm {
                    mask = condition;
                    (EVEX_Vblendmpd_zmm_k1z_zmm_zmmm512b64, [clear, set][..].into())
                } else {
                    (VEX_Vblendvpd_ymm_ymm_ymmm256_ymm, [clear, set, condition.into()][..].into())
                }
            }
            _ => unreachable!("a blend has three operands"),
        };
        // A home that is freed here may take a spill before this instruction has read it.
        let reads_memory = operands.iter().any(|operand| matches!(operand, Operand::Memory(..)));
        let resident: SmallVec<[Value; 3]> =
            x.iter().copied().filter(|&v| !reads_memory || r.is_resident(v)).collect();
        r.release(&resident);
        let result = r.fresh(ty);
        operands.insert(0, result.into());
        r.asm.emit_masked(code, &operands, mask);
        result
    }

    /// An instruction that replaces its first operand, and may read its last from memory.
    fn tied(&mut self, code: iced_x86::Code, [replaced, second, last]: [Value; 3]) -> Register {
        let r = &mut self.registers;
        let (second, last) = (r.load(second), r.read(last));
        let result = r.consume(replaced);
        r.asm.emit(code, &[result.into(), second.into(), last]);
        result
    }

    fn fma(
        &mut self,
        [factor_last, addend_last, in_addend]: [iced_x86::Code; 3],
        x: [Value; 3],
    ) -> Register {
        let r = &self.registers;
        // Best is to overwrite what expires, and next to load from memory straight into the result.
        let cost = |value: Value| {
            if r.is_expiring(value) { 0 } else { 1 + u8::from(r.is_resident(value)) }
        };
        let [mut a, mut b, c] = x;
        if cost(b) < cost(a) {
            (a, b) = (b, a);
        }
        if cost(c) < cost(a) {
            self.tied(in_addend, if r.is_resident(a) { [c, a, b] } else { [c, b, a] })
        } else if r.is_resident(b) {
            self.tied(addend_last, [a, b, c])
        } else {
            self.tied(factor_last, [a, c, b])
        }
    }

    /// AVX2 permutes only within four doubles, and plain loads are faster than four of those.
    fn lookup(&mut self, table: &'static [f64; 16], index: Value) -> Register {
        let r = &mut self.registers;
        let (indices, result, next) = (r.spill(index), r.fresh(Type::F64), self.width.scratch());
        r.asm.emit_with(Mov_r64_imm64, Register::RCX, table.as_ptr() as i64);
        for lane in 0..self.width.lanes() {
            r.asm.emit(Mov_r32_rm32, &[EAX.into(), indices.plus(8 * lane)]);
            let entry = Operand::Memory(Register::RCX, RAX, 0);
            r.asm.broadcast(if lane == 0 { result } else { next }, entry);
            if lane > 0 {
                let operands =
                    [result.into(), result.into(), next.into(), Operand::Byte(1 << lane)];
                r.asm.emit(VEX_Vblendpd_ymm_ymm_ymmm256_imm8, &operands);
            }
        }
        result
    }

    fn gather(&mut self, address: usize, ty: Type, index: Value) -> Register {
        let r = &mut self.registers;
        let mut indices = r.load(index);
        // QEMU 7.2 takes this register for "no index", and gives every lane the first cell.
        if indices == Register::YMM4 {
            indices = r.fresh(Type::I64);
            r.asm.copy(indices.into(), Register::YMM4.into());
        }
        let (cells, result, all) =
            (Operand::Memory(RAX, indices, 0), r.fresh(ty), r.fresh(Type::Bool));
        r.asm.emit(Mov_r64_rm64, &[RAX.into(), Operand::at(SHARED, 8 * address)]);
        // A gather merges into its result, so clearing that cuts a false dependency.
        let clear =
            self.width.pick([VEX_Vpxor_ymm_ymm_ymmm256, EVEX_Vpxorq_zmm_k1z_zmm_zmmm512b64]);
        r.asm.emit(clear, &[result.into(); 3]);
        if self.width == Width::Zmm {
            r.asm
                .emit(VEX_Kxnorb_kr_kr_kr, &[all.into(), Register::K0.into(), Register::K0.into()]);
            r.asm.emit_masked(EVEX_Vgatherqpd_zmm_k1_vm64z, &[result.into(), cells], all);
        } else {
            r.asm.emit(VEX_Vpcmpeqq_ymm_ymm_ymmm256, &[all.into(); 3]);
            r.asm.emit(VEX_Vgatherqpd_ymm_vm64y_ymm, &[result.into(), cells, all.into()]);
        }
        result
    }

    fn write(&mut self, place: Place, memory: Operand, value: Register) {
        let asm = &mut self.registers.asm;
        if matches!(place, Place::Accumulators(_)) {
            return asm.copy(memory, value.into());
        }
        asm.emit(Test_rm64_r64, &[STREAMS.into(); 2]);
        let jump = asm.jump(Jne_rel32_64);
        asm.copy(memory, value.into());
        self.streamed.push(Streamed { jump, back: asm.here(), memory, value });
    }

    fn address(&mut self, place: Place, part: usize) -> Operand {
        let asm = &mut self.registers.asm;
        let (pointer, index) = match place {
            Place::Column(pointer) => (pointer, ROW),
            Place::Accumulators(pointer) => {
                asm.emit(Mov_r64_rm64, &[Register::RCX.into(), ROW.into()]);
                asm.emit_with(And_rm64_imm8, Register::RCX, LANES as i64 - 1);
                (pointer, Register::RCX)
            }
        };
        asm.emit(Mov_r64_rm64, &[RAX.into(), Operand::at(POINTERS, 8 * pointer)]);
        Operand::Memory(RAX, index, 0).plus(part * self.width.bytes())
    }

    /// Clears the zero flag if a lane of any of up to four masks is set.
    fn test_any(&mut self, masks: &[Operand]) {
        let asm = &mut self.registers.asm;
        let either = self.width.pick([self.width.scratch(), Register::K0]).into();
        let or = self.width.pick([VEX_Vpor_ymm_ymm_ymmm256, VEX_Korb_kr_kr_kr]);
        let any = masks[1..].iter().fold(masks[0], |so_far, &mask| {
            asm.emit(or, &[either, so_far, mask]);
            either
        });
        asm.emit(self.width.pick([VEX_Vtestpd_ymm_ymmm256, VEX_Kortestb_kr_kr]), &[any, any]);
    }

    fn control(&mut self, step: &Step<Machine>) {
        match step.kind {
            Kind::Loop => {
                let header = self.registers.begin_loop(&step.results, &step.operands);
                self.loops.push(OpenLoop { top: self.registers.asm.here(), header, exit: None });
            }
            Kind::EndLoop => {
                let OpenLoop { top, header, exit } = self.loops.pop().expect("a loop is open");
                let (leave, contents) = exit.expect("a loop has a test");
                self.count_turn();
                self.registers.end_loop(&header, &step.operands, contents);
                let asm = &mut self.registers.asm;
                asm.jump_to(Jmp_rel32_64, top);
                asm.aim(leave, asm.here());
            }
            _ => {
                let masks: SmallVec<[Operand; 4]> =
                    step.operands.iter().map(|&mask| self.registers.load(mask).into()).collect();
                self.test_any(&masks);
                self.registers.release(&step.operands);
                match (step.kind, self.loops.last_mut()) {
                    (Kind::While, Some(open)) => {
                        open.exit =
                            Some((self.registers.asm.jump(Je_rel32_64), self.registers.contents()));
                    }
                    _ => self.bails.push(self.registers.asm.jump(Jne_rel32_64)),
                }
            }
        }
    }

    fn count_turn(&mut self) {
        let asm = &mut self.registers.asm;
        asm.emit_with(Mov_r64_imm64, RAX, self.surroundings.cancel_flag as i64);
        asm.emit(Movzx_r32_rm8, &[EAX.into(), Operand::at(RAX, 0)]);
        asm.emit(Test_rm32_r32, &[EAX.into(); 2]);
        self.bails.push(asm.jump(Jne_rel32_64));
        if self.surroundings.most_turns.is_some() {
            asm.emit_with(Sub_rm64_imm8, TURNS, 1);
            self.bails.push(asm.jump(Jb_rel32_64));
        }
    }
}
