//! Vector code for AVX2 and AVX-512, which Cranelift lacks. It follows the System V convention.

mod assembler;
mod function;
mod registers;
mod select;
mod steps;

use iced_x86::Register;
use memmap2::MmapMut;

use self::assembler::ALIGNMENT;
use super::code::{Code, Lanewise};
use super::{Emitted, Surroundings};
use crate::native::disassemble::disassemble;
use crate::stats::Tier;

/// Longer code has enough work of its own to overlap, and more would not fit the caches.
const LONGEST_INTERLEAVED: usize = 4_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Width {
    Ymm,
    Zmm,
}

impl Width {
    /// The choice for AVX2, or that for AVX-512.
    fn pick<T: Copy>(self, choices: [T; 2]) -> T {
        choices[self as usize]
    }

    fn lanes(self) -> usize {
        self.pick([4, 8])
    }

    fn bytes(self) -> usize {
        8 * self.lanes()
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
    code: &Code<Lanewise>,
    tier: Tier,
    surroundings: &Surroundings<'_>,
) -> Result<Emitted, String> {
    let width = if tier == Tier::Vector512 { Width::Zmm } else { Width::Ymm };
    let code = select::select(code, width);
    let fits = |parts: usize| {
        // A few spills cost less than the latency that another part hides.
        parts * code.body.len() <= LONGEST_INTERLEAVED
            && parts * code.pressure() <= 2 * width.vectors().count()
    };
    let parts = [4, 2].into_iter().find(|&parts| fits(parts)).unwrap_or(1);
    let step = parts * width.lanes();
    let mut function = function::lay_out(&code.interleaved(parts), width, step, surroundings);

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
        listing: surroundings.listing.map_or_else(String::new, |_| {
            format!("; {step} rows a turn, entered at {entry:X}\n{}", disassemble(&bytes))
        }),
        _memory: Box::new((pages, pool)),
    })
}
