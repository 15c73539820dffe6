//! Lays out the machine function round the body: the row loop, the exit, the patches' detours,
//! and last the entry, which must know the frame's size.

use iced_x86::Code::*;
use iced_x86::Register::{self, EAX, EDX, RAX, RCX, RDI, RDX, RSI, RSP};

use super::Width;
use super::assembler::{ALIGNMENT, Assembler, END, FRAME, Operand, POINTERS, POOL, ROW, SHARED};
use super::select::Machine;
use super::steps::{Detour, STREAMS, Steps, Streamed, TURNS};
use crate::native::vector::Surroundings;
use crate::native::vector::code::Code;
use crate::native::vector::lane_call::{STRIDE, patch_lanes};

const PAGE: usize = 4096;
const CALLERS_REGISTERS: [Register; 6] = [POINTERS, FRAME, SHARED, ROW, END, POOL];

/// A function that lacks only its entry.
pub(super) struct Unfinished {
    pub asm: Assembler,
    broadcasts: Vec<(usize, Operand)>,
    callers_stack: Operand,
}

pub(super) fn lay_out(
    code: &Code<Machine>,
    width: Width,
    step: usize,
    surroundings: &Surroundings<'_>,
) -> Unfinished {
    let mut steps = Steps::new(code, width, surroundings);
    if let Some(most) = surroundings.most_turns {
        steps.registers.asm.emit_with(Mov_r64_imm64, TURNS, most as i64);
    }
    steps.emit_all();
    let Steps { registers, detours, streamed, bails, .. } = steps;
    let (mut asm, broadcasts) = (registers.asm, registers.broadcasts);
    asm.emit_with(Add_rm64_imm8, ROW, step as i64);
    asm.emit(Cmp_r64_rm64, &[ROW.into(), END.into()]);
    asm.jump_to(Jb_rel32_64, 0);

    let (exit, callers_stack) = (asm.here(), asm.reserve(1));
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
            width.pick([VEX_Vmovntpd_m256_ymm, EVEX_Vmovntpd_m512_zmm]),
            &[memory, value.into()],
        );
        asm.jump_to(Jmp_rel32_64, back);
    }
    if let Some(most_args) = detours.iter().map(|detour| detour.args.len()).max() {
        let (area, thunk) = (asm.reserve((1 + most_args) * STRIDE / width.lanes()), asm.here());
        call_keeping_registers(&mut asm, area);
        for Detour { jump, back, call, mask, result, args } in detours {
            asm.aim(jump, asm.here());
            for (at, from) in [result.into()].into_iter().chain(args).enumerate() {
                asm.transfer(area.plus(8 * STRIDE * at), from);
            }
            asm.emit(
                width.pick([VEX_Vmovmskpd_r32_ymm, VEX_Kmovb_r32_kr]),
                &[EDX.into(), mask.into()],
            );
            asm.emit_with(Mov_r64_imm64, RDI, &raw const surroundings.calls[call] as i64);
            asm.jump_to(Call_rel32_64, thunk);
            asm.copy(result.into(), area);
            asm.emit(Test_rm32_r32, &[EAX.into(); 2]);
            asm.jump_to(Je_rel32_64, back);
            asm.jump_to(Jmp_rel32_64, exit);
        }
    }
    Unfinished { asm, broadcasts, callers_stack }
}

/// Calls `patch_lanes` with every register saved, so that the hot path need not allow for it.
fn call_keeping_registers(asm: &mut Assembler, area: Operand) {
    let registers = asm.width.vectors().chain(asm.width.masks());
    let saved: Vec<(Operand, Operand)> =
        registers.map(|register| (register.into(), asm.reserve(1))).collect();
    saved.iter().for_each(|&(register, home)| asm.copy(home, register));
    asm.emit(VEX_Vzeroupper, &[]);
    // The third push aligns the stack for the call.
    let pushed = [TURNS, STREAMS, RCX];
    pushed.into_iter().for_each(|register| asm.emit(Push_r64, &[register.into()]));
    asm.emit(Lea_r64_m, &[RSI.into(), area]);
    asm.emit_with(Mov_r64_imm64, RAX, patch_lanes as *const () as i64);
    asm.emit(Call_rm64, &[RAX.into()]);
    pushed.into_iter().rev().for_each(|register| asm.emit(Pop_r64, &[register.into()]));
    saved.iter().for_each(|&(register, home)| asm.copy(register, home));
    asm.emit(Retnq, &[]);
}

impl Unfinished {
    /// Adds the entry, for constants that lie at `pool`, and gives its position.
    pub fn add_entry(&mut self, pool: usize) -> usize {
        let (entry, asm) = (self.asm.here(), &mut self.asm);
        CALLERS_REGISTERS.into_iter().for_each(|register| asm.emit(Push_r64, &[register.into()]));
        asm.emit(Mov_r64_rm64, &[RAX.into(), RSP.into()]);
        asm.emit_with(And_rm64_imm8, RSP, -(ALIGNMENT as i64));
        let frame = asm.frame_bytes.next_multiple_of(ALIGNMENT);
        // Each page is touched in turn, so that none skips the stack's guard.
        for start in (0..frame).step_by(PAGE / 2) {
            asm.emit_with(Sub_rm64_imm32, RSP, (frame - start).min(PAGE / 2) as i64);
            asm.emit(Mov_rm64_r64, &[Operand::at(RSP, 0), RAX.into()]);
        }
        for (to, from) in [(FRAME, RSP), (POINTERS, RDI), (SHARED, RSI), (ROW, RDX), (END, RCX)] {
            asm.emit(Mov_r64_rm64, &[to.into(), from.into()]);
        }
        asm.emit(Mov_rm64_r64, &[self.callers_stack, RAX.into()]);
        asm.emit_with(Mov_r64_imm64, POOL, pool as i64);
        for &(at, home) in &self.broadcasts {
            asm.broadcast(asm.width.scratch(), Operand::at(SHARED, 8 * at));
            asm.copy(home, asm.width.scratch().into());
        }
        asm.jump_to(Jmp_rel32_64, 0);
        entry
    }
}
