//! Emits the body of the row loop.

use exprc_ir::{Type, Value, Width};
use iced_x86::Code::*;
use iced_x86::Register::{self, EAX, RAX, RCX, RDX, RSI};
use smallvec::SmallVec;

use super::Isa;
use super::assembler::{Jump, Operand, POINTERS, POOL, ROW, SHARED};
use super::encodings;
use super::registers::{Contents, Header, Registers};
use super::select::{Machine, Tables};
use crate::kernel::{CACHE_LINE, LANES};
use crate::native::vector::EmitContext;
use crate::native::vector::code::{Kind, Place, Step, Values, VectorBody, region_marker};

/// How many bytes ahead a column is prefetched.
const PREFETCH_DISTANCE: usize = 1024;
/// The hardware loses track of more columns than these. Each is then prefetched only a little way
/// ahead, so that all fit the cache.
const MAX_TRACKED_COLUMNS: usize = 96;
const SHORT_PREFETCH_DISTANCE: usize = 256;

/// Counts down the iterations that loops may still take.
pub(super) const ITERATIONS: Register = Register::R9;
/// Not zero if the outputs are streamed. It is the fifth argument.
pub(super) const STREAMS: Register = Register::R8;

/// These hold entries of the pointer table. A load may have to wait until the address of each
/// earlier store is known, so stores that load their addresses would run one after the other.
const HOLDERS: [Register; 3] = [Register::RDI, Register::R10, Register::R11];

/// A slow path's way out of the hot path.
pub(super) struct Detour {
    pub jump: Jump,
    pub back: usize,
    pub call: usize,
    pub mask: Register,
    pub width: Width,
    /// Holds the usual value, and takes the final one.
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
    /// An arm's results. Its end must match the state at its test, and not that at its top.
    arm: Option<Values>,
    exit: Option<(Jump, Contents)>,
}

pub(super) struct Steps<'a> {
    pub registers: Registers<'a>,
    pub detours: Vec<Detour>,
    pub streamed: Vec<Streamed>,
    pub bails: Vec<Jump>,
    /// The entries of the pointer table that stay in registers.
    pub held: Vec<(usize, Register)>,
    /// The entry that the last step left in `rax`.
    in_rax: Option<usize>,
    code: &'a VectorBody<Machine>,
    context: &'a EmitContext<'a>,
    isa: Isa,
    loops: Vec<OpenLoop>,
}

impl<'a> Steps<'a> {
    pub fn new(code: &'a VectorBody<Machine>, isa: Isa, context: &'a EmitContext<'a>) -> Self {
        let registers = Registers::new(code, isa);
        Steps {
            registers,
            detours: Vec::new(),
            streamed: Vec::new(),
            bails: Vec::new(),
            held: held_pointers(code),
            in_rax: None,
            code,
            context,
            isa,
            loops: Vec::new(),
        }
    }

    pub fn emit_all(&mut self) {
        for (position, step) in self.code.body.iter().enumerate() {
            exprc_ir::cancel::poll(position);
            self.registers.begin_step(position);
            if !matches!(step.kind, Kind::Read(_) | Kind::Write(_)) {
                self.in_rax = None;
            }
            match step.kind {
                Kind::Bail | region_marker!() => self.control(step),
                Kind::Op(Machine::Lookup(tables)) => self.lookup(&tables, step),
                Kind::Write(place) => {
                    let value = self.registers.load(step.operands[0]);
                    let memory = self.address(place, step.row, true);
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
            Kind::Op(Machine::Widen { code, takes_high_half }) => {
                self.widen(code, takes_high_half, ty, x[0])
            }
            Kind::Op(Machine::Narrow(code)) => self.narrow(code, ty, [x[0], x[1]]),
            Kind::Op(op @ (Machine::Plain { .. } | Machine::Shift { .. } | Machine::Blend(_))) => {
                self.untied(op, ty, x)
            }
            Kind::Read(place) => {
                let result = self.registers.fresh(ty);
                let memory = self.address(place, step.row, false);
                match encodings::widening_load(place.element()) {
                    Some(load) => {
                        self.registers.asm.emit(self.isa.pick(load), &[result.into(), memory])
                    }
                    None => self.registers.asm.copy(result.into(), memory),
                }
                result
            }
            Kind::ReadStrided(pointer, stride) => self.read_strided(pointer, stride, step),
            Kind::Row => {
                let result = self.registers.fresh(ty);
                let asm = &mut self.registers.asm;
                let word = asm.reserve(1);
                let lanes = asm.constant(Width::W64, |lane| (step.row + lane) as u64);
                asm.emit(Mov_rm64_r64, &[word, ROW.into()]);
                asm.broadcast(Width::W64, result, word);
                let add =
                    self.isa.pick([VEX_Vpaddq_ymm_ymm_ymmm256, EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64]);
                asm.emit(add, &[result.into(), result.into(), lanes]);
                result
            }
            Kind::Gather(address) => self.gather(address, ty, x[0]),
            Kind::SlowPath(call) => {
                let mask = self.registers.load(x[0]);
                let result = self.registers.consume(x[1]);
                let args = x[2..].iter().map(|&arg| self.registers.find(arg)).collect();
                self.test_any(&[mask.into()]);
                let asm = &mut self.registers.asm;
                let jump = asm.jump(Jne_rel32_64);
                let back = asm.here();
                let width = self.code.width_of(step.results[0]);
                self.detours.push(Detour { jump, back, call, mask, width, result, args });
                result
            }
            Kind::Op(Machine::Lookup(_)) | Kind::Write(_) | Kind::Bail | region_marker!() => {
                unreachable!("this step does not have one result")
            }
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
            (Machine::Blend(code), &[condition, set, clear]) => {
                let condition = r.load(condition);
                let clear = r.load(clear).into();
                let set = r.read(set);
                if self.isa == Isa::Avx512 {
                    mask = condition;
                    (code, [clear, set][..].into())
                } else {
                    (code, [clear, set, condition.into()][..].into())
                }
            }
            _ => unreachable!("the other instructions have their own rules"),
        };
        // A slot that is freed here may take a spill before this instruction has read it.
        let reads_memory = operands.iter().any(|operand| matches!(operand, Operand::Memory { .. }));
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
        let second = r.load(second);
        let last = r.read(last);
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

    fn widen(
        &mut self,
        code: iced_x86::Code,
        takes_high_half: bool,
        ty: Type,
        x: Value,
    ) -> Register {
        let isa = self.isa;
        let r = &mut self.registers;
        let source = r.load(x);
        r.release(&[x]);
        let result = r.fresh(ty);
        let mut half = isa.low_half(source);
        if takes_high_half {
            half = isa.low_half(isa.scratch());
            let extract =
                [VEX_Vextractf128_xmmm128_ymm_imm8, EVEX_Vextractf64x4_ymmm256_k1z_zmm_imm8];
            r.asm.emit(isa.pick(extract), &[half.into(), source.into(), Operand::Byte(1)]);
        }
        r.asm.emit(code, &[result.into(), half.into()]);
        result
    }

    fn narrow(&mut self, code: iced_x86::Code, ty: Type, x: [Value; 2]) -> Register {
        let isa = self.isa;
        let r = &mut self.registers;
        let [low, high] = x.map(|half| r.load(half));
        r.release(&x);
        let result = r.fresh(ty);
        let upper = isa.low_half(isa.scratch()).into();
        r.asm.emit(code, &[upper, high.into()]);
        r.asm.emit(code, &[isa.low_half(result).into(), low.into()]);
        let insert =
            [VEX_Vinsertf128_ymm_ymm_xmmm128_imm8, EVEX_Vinsertf64x4_zmm_k1z_zmm_ymmm256_imm8];
        r.asm.emit(isa.pick(insert), &[result.into(), result.into(), upper, Operand::Byte(1)]);
        result
    }

    /// AVX2 permutes only within four doubles, so each lane loads its row of the tables, two
    /// entries at a time, and these are transposed.
    fn lookup(&mut self, tables: &Tables, step: &Step<Machine>) {
        let isa = self.isa;
        let r = &mut self.registers;
        let indices = r.spill(step.operands[0]);
        let results: SmallVec<[Register; 4]> =
            step.results.iter().map(|_| r.fresh(Type::F64)).collect();
        let start = r.asm.side_by_side(tables);
        let rows = [RAX, RCX, RDX, RSI];
        for (lane, row) in rows.into_iter().enumerate() {
            r.asm.emit(Mov_r64_rm64, &[row.into(), indices.plus(8 * lane)]);
        }
        for (pair, results) in results.chunks(2).enumerate() {
            let entries = rows.map(|row| Operand::item(POOL, row, 8).plus(start + 16 * pair));
            for (lane, to) in [results[0], isa.scratch()].into_iter().enumerate() {
                r.asm.emit(VEX_Vmovupd_xmm_xmmm128, &[isa.low_half(to).into(), entries[lane]]);
                let operands = [to.into(), to.into(), entries[lane + 2], Operand::Byte(1)];
                r.asm.emit(VEX_Vinsertf128_ymm_ymm_xmmm128_imm8, &operands);
            }
            let unpacks = [VEX_Vunpcklpd_ymm_ymm_ymmm256, VEX_Vunpckhpd_ymm_ymm_ymmm256];
            for (&result, unpack) in results.iter().zip(unpacks).rev() {
                r.asm.emit(unpack, &[result.into(), results[0].into(), isa.scratch().into()]);
            }
        }
        r.release(&step.operands);
        step.results.iter().zip(results).for_each(|(&value, register)| r.define(value, register));
    }

    /// Loads item after item, 128 bits' worth at a time, which is sooner done than a gather.
    fn read_strided(&mut self, pointer: usize, stride: isize, step: &Step<Machine>) -> Register {
        let isa = self.isa;
        let width = self.code.width_of(step.results[0]);
        let result = self.registers.fresh(self.code.type_of(step.results[0]));
        let asm = &mut self.registers.asm;
        asm.emit_with(Mov_r64_imm64, RAX, stride as i64);
        asm.emit(Imul_r64_rm64, &[RAX.into(), ROW.into()]);
        asm.emit(Add_r64_rm64, &[RAX.into(), Operand::at(POINTERS, 8 * pointer)]);
        let mut items = (step.row as isize..).map(|row| Operand::at(RAX, (row * stride) as usize));
        let first = width.pick(
            [VEX_Vmovq_xmm_xmmm64, EVEX_Vmovq_xmm_xmmm64],
            [VEX_Vmovd_xmm_rm32, EVEX_Vmovd_xmm_rm32],
        );
        for quarter in 0..isa.bytes() as u8 / 16 {
            let part = isa.low_quarter(if quarter == 0 { result } else { isa.scratch() }).into();
            for (lane, item) in (0..width.pick(2, 4)).zip(&mut items) {
                match (lane, width) {
                    (0, _) => asm.emit(isa.pick(first), &[part, item]),
                    (_, Width::W64) => asm.emit(
                        isa.pick([VEX_Vmovhpd_xmm_xmm_m64, EVEX_Vmovhpd_xmm_xmm_m64]),
                        &[part, part, item],
                    ),
                    (_, Width::W32) => {
                        let insert =
                            [VEX_Vinsertps_xmm_xmm_xmmm32_imm8, EVEX_Vinsertps_xmm_xmm_xmmm32_imm8];
                        asm.emit(isa.pick(insert), &[part, part, item, Operand::Byte(lane << 4)]);
                    }
                }
            }
            if quarter > 0 {
                let insert = [
                    VEX_Vinsertf128_ymm_ymm_xmmm128_imm8,
                    EVEX_Vinsertf32x4_zmm_k1z_zmm_xmmm128_imm8,
                ];
                asm.emit(
                    isa.pick(insert),
                    &[result.into(), result.into(), part, Operand::Byte(quarter)],
                );
            }
        }
        result
    }

    fn gather(&mut self, address: usize, ty: Type, index: Value) -> Register {
        let r = &mut self.registers;
        let mut indices = r.load(index);
        // QEMU 7.2 takes this register for "no index", and gives every lane the first word.
        if indices == Register::YMM4 {
            indices = r.fresh(Type::I64);
            r.asm.copy(indices.into(), Register::YMM4.into());
        }
        let words = Operand::item(RAX, indices, 8);
        let result = r.fresh(ty);
        let all = r.fresh(Type::Bool);
        r.asm.emit(Mov_r64_rm64, &[RAX.into(), Operand::at(SHARED, 8 * address)]);
        // A gather merges into its result, so clearing that cuts a false dependency.
        let clear = self.isa.pick([VEX_Vpxor_ymm_ymm_ymmm256, EVEX_Vpxorq_zmm_k1z_zmm_zmmm512b64]);
        r.asm.emit(clear, &[result.into(); 3]);
        if self.isa == Isa::Avx512 {
            r.asm
                .emit(VEX_Kxnorb_kr_kr_kr, &[all.into(), Register::K0.into(), Register::K0.into()]);
            r.asm.emit_masked(EVEX_Vgatherqpd_zmm_k1_vm64z, &[result.into(), words], all);
        } else {
            r.asm.emit(VEX_Vpcmpeqq_ymm_ymm_ymmm256, &[all.into(); 3]);
            r.asm.emit(VEX_Vgatherqpd_ymm_vm64y_ymm, &[result.into(), words, all.into()]);
        }
        result
    }

    fn write(&mut self, place: Place, memory: Operand, value: Register) {
        if place.element().size() < 4 {
            return self.write_low_bytes(place.element().size(), memory, value);
        }
        let asm = &mut self.registers.asm;
        if matches!(place, Place::Accumulators(_)) {
            return asm.copy(memory, value.into());
        }
        asm.emit(Test_rm64_r64, &[STREAMS.into(); 2]);
        let jump = asm.jump(Jne_rel32_64);
        asm.copy(memory, value.into());
        self.streamed.push(Streamed { jump, back: asm.here(), memory, value });
    }

    /// Writes the low `size` bytes of each 32-bit lane.
    fn write_low_bytes(&mut self, size: usize, memory: Operand, value: Register) {
        let asm = &mut self.registers.asm;
        if self.isa == Isa::Avx512 {
            let store = [EVEX_Vpmovdb_xmmm128_k1z_zmm, EVEX_Vpmovdw_ymmm256_k1z_zmm][size - 1];
            return asm.emit(store, &[memory, value.into()]);
        }
        // A shuffle packs each 128 bits at their start, and a permutation joins the two.
        let packing: [u64; 2] = [[0x0c08_0400, 0], [0x0504_0100, 0x0d0c_0908]][size - 1];
        let joining: [u64; 4] = [[0, 4, 0, 0], [0, 1, 4, 5]][size - 1];
        let packing = asm.constant(Width::W32, |lane| packing[lane % 2]);
        let joining = asm.constant(Width::W32, |lane| joining[lane % 4]);
        let order = self.registers.fresh(Type::I32).into();
        let asm = &mut self.registers.asm;
        let packed = self.isa.scratch();
        asm.copy(order, joining);
        asm.emit(VEX_Vpshufb_ymm_ymm_ymmm256, &[packed.into(), value.into(), packing]);
        asm.emit(VEX_Vpermd_ymm_ymm_ymmm256, &[packed.into(), order, packed.into()]);
        let store = [VEX_Vmovq_xmmm64_xmm, VEX_Vmovdqu_xmmm128_xmm][size - 1];
        asm.emit(store, &[memory, self.isa.low_half(packed).into()]);
    }

    fn address(&mut self, place: Place, rows_on: usize, is_write: bool) -> Operand {
        let asm = &mut self.registers.asm;
        let (pointer, index) = match place {
            Place::Column(pointer, _) => (pointer, ROW),
            Place::Accumulators(pointer) => {
                asm.emit(Mov_r64_rm64, &[RCX.into(), ROW.into()]);
                asm.emit_with(And_rm64_imm8, RCX, LANES as i64 - 1);
                (pointer, RCX)
            }
        };
        let holder = self.held.iter().find(|(held, _)| *held == pointer).map(|&(_, holder)| holder);
        if holder.is_none() && self.in_rax.replace(pointer) != Some(pointer) {
            asm.emit(Mov_r64_rm64, &[RAX.into(), Operand::at(POINTERS, 8 * pointer)]);
        }
        let size = place.element().size();
        let memory = Operand::item(holder.unwrap_or(RAX), index, size).plus(rows_on * size);
        let starts_line = (rows_on * size).is_multiple_of(CACHE_LINE);
        let distance = match self.context.column_count {
            ..=MAX_TRACKED_COLUMNS => {
                (self.context.prefetches && !is_write).then_some(PREFETCH_DISTANCE)
            }
            _ => Some(SHORT_PREFETCH_DISTANCE),
        };
        if let Some(distance) = distance.filter(|_| index == ROW && starts_line) {
            asm.emit(Prefetcht0_m8, &[memory.plus(distance)]);
        }
        memory
    }

    /// Clears the zero flag if a lane of any of up to four masks is set.
    fn test_any(&mut self, masks: &[Operand]) {
        let asm = &mut self.registers.asm;
        let either = self.isa.pick([self.isa.scratch(), Register::K0]).into();
        let or = self.isa.pick([VEX_Vpor_ymm_ymm_ymmm256, VEX_Korw_kr_kr_kr]);
        let any = masks[1..].iter().fold(masks[0], |so_far, &mask| {
            asm.emit(or, &[either, so_far, mask]);
            either
        });
        asm.emit(self.isa.pick([VEX_Vtestps_ymm_ymmm256, VEX_Kortestw_kr_kr]), &[any, any]);
    }

    fn control(&mut self, step: &Step<Machine>) {
        match step.kind {
            Kind::Loop | Kind::Arm => {
                let header = self.registers.begin_loop(&step.results, &step.operands);
                let arm = matches!(step.kind, Kind::Arm).then(|| step.results.clone());
                self.loops.push(OpenLoop {
                    top: self.registers.asm.here(),
                    header,
                    arm,
                    exit: None,
                });
            }
            Kind::EndLoop | Kind::EndArm => {
                let OpenLoop { top, header, arm, exit } = self.loops.pop().expect("a loop is open");
                let (leave, contents) = exit.expect("a loop has a test");
                if arm.is_none() {
                    self.count_iteration();
                }
                self.registers.end_loop(&header, &step.operands, contents);
                let asm = &mut self.registers.asm;
                if arm.is_none() {
                    asm.jump_to(Jmp_rel32_64, top);
                }
                asm.aim(leave, asm.here());
            }
            _ => {
                let masks: SmallVec<[Operand; 4]> =
                    step.operands.iter().map(|&mask| self.registers.load(mask).into()).collect();
                self.test_any(&masks);
                self.registers.release(&step.operands);
                match (step.kind, self.loops.last_mut()) {
                    (Kind::While, Some(open)) => {
                        if let Some(results) = &open.arm {
                            open.header = self.registers.header(results);
                        }
                        open.exit =
                            Some((self.registers.asm.jump(Je_rel32_64), self.registers.contents()));
                    }
                    _ => self.bails.push(self.registers.asm.jump(Jne_rel32_64)),
                }
            }
        }
    }

    fn count_iteration(&mut self) {
        let asm = &mut self.registers.asm;
        asm.emit_with(Mov_r64_imm64, RAX, self.context.cancel_flag as i64);
        asm.emit(Movzx_r32_rm8, &[EAX.into(), Operand::at(RAX, 0)]);
        asm.emit(Test_rm32_r32, &[EAX.into(); 2]);
        self.bails.push(asm.jump(Jne_rel32_64));
        if self.context.max_iterations.is_some() {
            asm.emit_with(Sub_rm64_imm8, ITERATIONS, 1);
            self.bails.push(asm.jump(Jb_rel32_64));
        }
    }
}

fn held_pointers(code: &VectorBody<Machine>) -> Vec<(usize, Register)> {
    let mut pointers = Vec::new();
    for wants_writes in [true, false] {
        for step in &code.body {
            if let (Kind::Write(place), true) | (Kind::Read(place), false) =
                (step.kind, wants_writes)
                && pointers.len() < HOLDERS.len()
                && !pointers.contains(&place.pointer())
            {
                pointers.push(place.pointer());
            }
        }
    }
    pointers.into_iter().zip(HOLDERS).collect()
}
