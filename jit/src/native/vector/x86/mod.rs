//! Vector code for AVX2 and AVX-512, which Cranelift lacks.
//!
//! It follows the System V convention on every system. On Windows, rustc bridges the two at the
//! entry and at the one call out: it saves `rdi`, `rsi` and `xmm6` to `xmm15`, and adds shadow space.
//!
//! `select` chooses instructions, the code is interleaved, and `steps` emits it in one pass while
//! `registers` allocates. `function` adds the loop, the slow paths and the entry.
//!
//! | register | holds |
//! |---|---|
//! | `rbx` | the pointer table |
//! | `r12` | the shared values |
//! | `r13`, `r14` | the current row, and the end |
//! | `r15` | the pool of constants, each a whole vector |
//! | `rbp` | the frame |
//! | `rdi`, `r10`, `r11` | the first entries of the pointer table that are written, and then that are read |
//! | `r8` | whether outputs are streamed |
//! | `r9` | the iterations that inner loops may still take |
//! | `rax`, `rcx`, `rdx`, `rsi`, `ymm15` or `zmm31`, `k0` | scratch, within one step |
//! | the other vector and mask registers | values |
//!
//! The frame is aligned for vectors. It holds spill slots, the shared values broadcast to vectors,
//! a slow path's arguments and saved registers, and the caller's stack pointer.

mod assembler;
mod encodings;
mod function;
mod registers;
mod select;
mod steps;

use iced_x86::Register;
use memmap2::MmapMut;

use self::assembler::ALIGNMENT;
use self::select::Machine;
use super::code::{Kind, Lanewise, VectorBody};
use super::{EmitContext, Emitted};
use crate::kernel::CACHE_LINE;
use crate::stats::Tier;

/// [`super::VectorLoop`] in this code's convention.
pub(super) type VectorLoop =
    unsafe extern "sysv64" fn(*const *mut u8, *const u64, usize, usize, usize) -> usize;

/// Longer code has enough work of its own to overlap, and more would not fit the caches.
const MAX_INTERLEAVED_STEPS: usize = 4_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Isa {
    Avx2,
    Avx512,
}

impl Isa {
    /// The choice for AVX2, or that for AVX-512.
    fn pick<T: Copy>(self, choices: [T; 2]) -> T {
        choices[self as usize]
    }

    /// How many 64-bit words a vector has.
    fn words(self) -> usize {
        self.pick([4, 8])
    }

    fn bytes(self) -> usize {
        8 * self.words()
    }

    /// The low half of a vector register.
    fn low_half(self, register: Register) -> Register {
        self.pick([Register::XMM0, Register::YMM0]) + self.number(register)
    }

    /// Its low 128 bits.
    fn low_quarter(self, register: Register) -> Register {
        Register::XMM0 + self.number(register)
    }

    fn number(self, vector: Register) -> u32 {
        vector as u32 - self.pick([Register::YMM0, Register::ZMM0]) as u32
    }

    /// The vector register that holds no value between steps.
    fn scratch(self) -> Register {
        self.pick([Register::YMM15, Register::ZMM31])
    }

    /// The other vector registers.
    fn vectors(self) -> impl Iterator<Item = Register> {
        (0..self.pick([15, 31]))
            .map(move |number: u32| self.pick([Register::YMM0, Register::ZMM0]) + number)
    }

    /// The mask registers, but for `k0`, which cannot mask an instruction.
    fn masks(self) -> impl Iterator<Item = Register> {
        (0..self.pick([0, 7])).map(|number: u32| Register::K1 + number)
    }
}

pub(super) fn emit(
    code: &VectorBody<Lanewise>,
    tier: Tier,
    context: &EmitContext<'_>,
) -> Result<Emitted, String> {
    let isa = if tier == Tier::Vector512 { Isa::Avx512 } else { Isa::Avx2 };
    let code = select::select(code, isa);
    let max_bytes = max_iteration_bytes(&code);
    let fits = |parts: usize| {
        // A few spills cost less than the latency that another part hides.
        parts * context.rows <= context.max_step
            && parts * isa.bytes() <= max_bytes
            && parts * code.body.len() <= MAX_INTERLEAVED_STEPS
            && parts * code.pressure() <= 2 * isa.vectors().count()
    };
    let parts = [4, 2].into_iter().find(|&parts| fits(parts)).unwrap_or(1);
    let step = parts * context.rows;
    let mut function =
        function::lay_out(&code.interleaved(parts, context.rows), isa, step, context);

    let mut pool = vec![0; function.asm.pool.len() + ALIGNMENT / 8];
    let start = pool.as_ptr().align_offset(ALIGNMENT);
    pool[start..][..function.asm.pool.len()].copy_from_slice(&function.asm.pool);
    let entry = function.add_entry(pool[start..].as_ptr() as usize);
    let bytes = function.asm.finish()?;
    let refused = |error| format!("executable memory was refused: {error}");
    let mut pages = MmapMut::map_anon(bytes.len()).map_err(refused)?;
    pages.copy_from_slice(&bytes);
    let pages = pages.make_exec().map_err(refused)?;
    Ok(Emitted {
        address: pages.as_ptr() as usize + entry,
        step,
        frame_bytes: function.asm.frame_bytes,
        listing: match context.listing {
            #[cfg(feature = "emit")]
            Some(_) => {
                let text = crate::native::disassemble::disassemble(&bytes);
                format!("; {step} rows an iteration, entered at {entry:X}\n{text}")
            }
            _ => String::new(),
        },
        _memory: Box::new((pages, pool)),
    })
}

/// How much of a column one iteration should take. The processor overlaps the iterations of short
/// code by itself. That is then bound by memory, which is prefetched best in small steps.
fn max_iteration_bytes(code: &VectorBody<Machine>) -> usize {
    let has = |test: fn(&Kind<Machine>) -> bool| code.body.iter().any(|step| test(&step.kind));
    match code.body.len() {
        _ if has(|kind| matches!(kind, Kind::Loop)) => usize::MAX,
        ..=12 => CACHE_LINE,
        13..=24 => 2 * CACHE_LINE,
        25..=48 if has(|kind| matches!(kind, Kind::ReadStrided(..))) => 2 * CACHE_LINE,
        _ => usize::MAX,
    }
}
