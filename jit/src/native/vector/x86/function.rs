//! Lays out the machine function around the body: the row loop, the exit, the slow paths' detours,
//! and last the entry, which must know the frame's size.

use iced_x86::Code::*;
use iced_x86::Register::{self, EAX, EDX, RAX, RCX, RDI, RDX, RSI, RSP};

use super::Isa;
use super::assembler::{ALIGNMENT, Assembler, END, FRAME, Operand, POINTERS, POOL, ROW, SHARED};
use super::registers::Broadcast;
use super::select::Machine;
use super::steps::{Detour, ITERATIONS, STREAMS, Steps, Streamed};
use crate::native::vector::EmitContext;
use crate::native::vector::code::VectorBody;
use crate::native::vector::lane_call::{self, LaneCall, VECTOR_BYTES};

const PAGE: usize = 4096;
const CALLERS_REGISTERS: [Register; 6] = [POINTERS, FRAME, SHARED, ROW, END, POOL];

/// A function that lacks only its entry.
pub(super) struct Unfinished {
    pub asm: Assembler,
    broadcasts: Vec<Broadcast>,
    held: Vec<(usize, Register)>,
    callers_stack: Operand,
}

pub(super) fn lay_out(
    code: &VectorBody<Machine>,
    isa: Isa,
    step: usize,
    context: &EmitContext<'_>,
) -> Unfinished {
    let mut steps = Steps::new(code, isa, context);
    if let Some(most) = context.max_iterations {
        steps.registers.asm.emit_with(Mov_r64_imm64, ITERATIONS, most as i64);
    }
    steps.emit_all();
    let Steps { registers, detours, streamed, bails, held, .. } = steps;
    let mut asm = registers.asm;
    asm.emit_with(Add_rm64_imm8, ROW, step as i64);
    asm.emit(Cmp_r64_rm64, &[ROW.into(), END.into()]);
    asm.jump_to(Jb_rel32_64, 0);

    let exit = asm.here();
    let callers_stack = asm.reserve(1);
    bails.into_iter().for_each(|bail| asm.aim(bail, exit));
    // Streamed writes are not ordered with others until a fence, which is slow.
    asm.emit(Test_rm64_r64, &[STREAMS.into(); 2]);
    let unstreamed = asm.jump(Je_rel32_64);
    asm.emit(Sfence, &[]);
    asm.aim(unstreamed, asm.here());
    asm.emit(VEX_Vzeroupper, &[]);
    asm.emit(Mov_r64_rm64, &[RAX.into(), ROW.into()]);
    asm.emit(Mov_r64_rm64, &[RSP.into(), callers_stack]);
    CALLERS_REGISTERS.into_iter().rev().for_each(|register| asm.emit(Pop_r64, &[register.into()]));
    asm.emit(Retnq, &[]);

    for Streamed { jump, back, memory, value } in streamed {
        asm.aim(jump, asm.here());
        asm.emit(
            isa.pick([VEX_Vmovntpd_m256_ymm, EVEX_Vmovntpd_m512_zmm]),
            &[memory, value.into()],
        );
        asm.jump_to(Jmp_rel32_64, back);
    }
    if let Some(max_args) = detours.iter().map(|detour| detour.args.len()).max() {
        let area = asm.reserve((1 + max_args) * VECTOR_BYTES / isa.bytes());
        let thunk = asm.here();
        call_keeping_registers(&mut asm, area);
        for Detour { jump, back, call, mask, width, result, args } in detours {
            asm.aim(jump, asm.here());
            for (at, from) in [result.into()].into_iter().chain(args).enumerate() {
                asm.transfer(area.plus(VECTOR_BYTES * at), from);
            }
            asm.emit(
                isa.pick(width.pick(
                    [VEX_Vmovmskpd_r32_ymm, VEX_Kmovb_r32_kr],
                    [VEX_Vmovmskps_r32_ymm, VEX_Kmovw_r32_kr],
                )),
                &[EDX.into(), mask.into()],
            );
            asm.emit_with(Mov_r64_imm64, RDI, &raw const context.calls[call] as i64);
            asm.jump_to(Call_rel32_64, thunk);
            asm.copy(result.into(), area);
            load_held(&mut asm, &held);
            asm.emit(Test_rm32_r32, &[EAX.into(); 2]);
            asm.jump_to(Je_rel32_64, back);
            asm.jump_to(Jmp_rel32_64, exit);
        }
    }
    Unfinished { asm, broadcasts: registers.broadcasts, held, callers_stack }
}

fn load_held(asm: &mut Assembler, held: &[(usize, Register)]) {
    for &(pointer, holder) in held {
        asm.emit(Mov_r64_rm64, &[holder.into(), Operand::at(POINTERS, 8 * pointer)]);
    }
}

/// [`lane_call::call_lanes`] in this code's convention.
unsafe extern "sysv64" fn call_lanes(call: &LaneCall, area: *mut u8, lanes: u64) -> u64 {
    // SAFETY: a detour has filled the area.
    unsafe { lane_call::call_lanes(call, area, lanes) }
}

/// Calls `call_lanes` with every register saved, so that the hot path need not allow for it.
fn call_keeping_registers(asm: &mut Assembler, area: Operand) {
    let registers = asm.isa.vectors().chain(asm.isa.masks());
    let saved: Vec<(Operand, Operand)> =
        registers.map(|register| (register.into(), asm.reserve(1))).collect();
    saved.iter().for_each(|&(register, slot)| asm.copy(slot, register));
    asm.emit(VEX_Vzeroupper, &[]);
    // The third push aligns the stack for the call.
    let pushed = [ITERATIONS, STREAMS, RCX];
    pushed.into_iter().for_each(|register| asm.emit(Push_r64, &[register.into()]));
    asm.emit(Lea_r64_m, &[RSI.into(), area]);
    asm.emit_with(Mov_r64_imm64, RAX, call_lanes as *const () as i64);
    asm.emit(Call_rm64, &[RAX.into()]);
    pushed.into_iter().rev().for_each(|register| asm.emit(Pop_r64, &[register.into()]));
    saved.iter().for_each(|&(register, slot)| asm.copy(register, slot));
    asm.emit(Retnq, &[]);
}

impl Unfinished {
    /// Adds the entry, for constants that lie at `pool`, and gives its position.
    pub fn add_entry(&mut self, pool: usize) -> usize {
        let entry = self.asm.here();
        let asm = &mut self.asm;
        CALLERS_REGISTERS.into_iter().for_each(|register| asm.emit(Push_r64, &[register.into()]));
        asm.emit(Mov_r64_rm64, &[RAX.into(), RSP.into()]);
        asm.emit_with(And_rm64_imm8, RSP, -(ALIGNMENT as i64));
        let frame = asm.frame_bytes.next_multiple_of(ALIGNMENT);
        // Each page is touched in order, so that none skips the stack's guard.
        for start in (0..frame).step_by(PAGE / 2) {
            asm.emit_with(Sub_rm64_imm32, RSP, (frame - start).min(PAGE / 2) as i64);
            asm.emit(Mov_rm64_r64, &[Operand::at(RSP, 0), RAX.into()]);
        }
        for (to, from) in [(FRAME, RSP), (POINTERS, RDI), (SHARED, RSI), (ROW, RDX), (END, RCX)] {
            asm.emit(Mov_r64_rm64, &[to.into(), from.into()]);
        }
        asm.emit(Mov_rm64_r64, &[self.callers_stack, RAX.into()]);
        asm.emit_with(Mov_r64_imm64, POOL, pool as i64);
        load_held(asm, &self.held);
        for &Broadcast { shared, width, slot } in &self.broadcasts {
            asm.broadcast(width, asm.isa.scratch(), Operand::at(SHARED, 8 * shared));
            asm.copy(slot, asm.isa.scratch().into());
        }
        asm.jump_to(Jmp_rel32_64, 0);
        entry
    }
}
