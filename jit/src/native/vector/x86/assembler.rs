//! Encodes instructions, and holds the constants and the frame that they refer to.

use exprc_ir::Width;
use iced_x86::Code::*;
use iced_x86::{Code as X, Encoder, Instruction, OpKind, Register};
use rustc_hash::FxHashMap;

use super::Isa;
use super::select::Tables;

/// The registers that hold the loop's state. Calls keep them.
pub(super) const POINTERS: Register = Register::RBX;
pub(super) const FRAME: Register = Register::RBP;
pub(super) const SHARED: Register = Register::R12;
pub(super) const ROW: Register = Register::R13;
pub(super) const END: Register = Register::R14;
pub(super) const POOL: Register = Register::R15;

/// The frame and the pool start at a multiple of this.
pub(super) const ALIGNMENT: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operand {
    Register(Register),
    /// The memory at a base, plus an index times a scale, plus an offset.
    Memory {
        base: Register,
        index: Register,
        scale: u8,
        offset: i32,
    },
    Byte(u8),
}

impl Operand {
    pub fn at(base: Register, offset: usize) -> Operand {
        Operand::Memory { base, index: Register::None, scale: 1, offset: offset as i32 }
    }

    /// The item at `index` of an array of items of `size` bytes.
    pub fn item(base: Register, index: Register, size: usize) -> Operand {
        Operand::Memory { base, index, scale: size as u8, offset: 0 }
    }

    /// The memory `bytes` further on.
    pub fn plus(self, bytes: usize) -> Operand {
        match self {
            Operand::Memory { base, index, scale, offset } => {
                Operand::Memory { base, index, scale, offset: offset + bytes as i32 }
            }
            other => other,
        }
    }
}

impl From<Register> for Operand {
    fn from(register: Register) -> Operand {
        Operand::Register(register)
    }
}

/// A jump whose target is not yet set, by the position after it.
#[derive(Clone, Copy)]
pub(super) struct Jump(usize);

pub(super) struct Assembler {
    pub isa: Isa,
    pub pool: Vec<u64>,
    pub frame_bytes: usize,
    pooled: FxHashMap<[u64; 8], Operand>,
    /// Where the tables with these addresses are in the pool.
    pooled_tables: FxHashMap<[usize; 4], usize>,
    encoder: Encoder,
    position: usize,
    jumps: Vec<(Jump, usize)>,
    error: Option<String>,
}

impl Assembler {
    pub fn new(isa: Isa) -> Assembler {
        Assembler {
            isa,
            pool: Vec::new(),
            frame_bytes: 0,
            pooled: FxHashMap::default(),
            pooled_tables: FxHashMap::default(),
            encoder: Encoder::new(64),
            position: 0,
            jumps: Vec::new(),
            error: None,
        }
    }

    /// A constant vector with `lane(n)` in lane `n`.
    pub fn constant(&mut self, width: Width, lane: impl Fn(usize) -> u64) -> Operand {
        let count = self.isa.words();
        let word = |at: usize| match width {
            _ if at >= count => 0,
            Width::W64 => lane(at),
            Width::W32 => lane(2 * at) & width.all_ones() | lane(2 * at + 1) << 32,
        };
        let words = std::array::from_fn(word);
        *self.pooled.entry(words).or_insert_with(|| {
            self.pool.extend(&words[..count]);
            Operand::at(POOL, 8 * (self.pool.len() - count))
        })
    }

    /// The offset in the pool of 16 rows, each with an entry of all the tables.
    pub fn side_by_side(&mut self, tables: &Tables) -> usize {
        *self.pooled_tables.entry(tables.map(|table| table.as_ptr().addr())).or_insert_with(|| {
            let start = 8 * self.pool.len();
            self.pool.extend((0..16).flat_map(|row| tables.map(|table| table[row].to_bits())));
            start
        })
    }

    /// Room in the frame for `vectors` vectors.
    pub fn reserve(&mut self, vectors: usize) -> Operand {
        let start = self.frame_bytes;
        self.frame_bytes += vectors * self.isa.bytes();
        Operand::at(FRAME, start)
    }

    pub fn emit(&mut self, code: X, operands: &[Operand]) {
        self.emit_masked(code, operands, Register::None);
    }

    pub fn emit_masked(&mut self, code: X, operands: &[Operand], mask: Register) {
        let mut instruction = Instruction::new();
        instruction.set_code(code);
        instruction.set_op_mask(mask);
        for (at, &operand) in (0..).zip(operands) {
            match operand {
                Operand::Register(register) => instruction.set_op_register(at, register),
                Operand::Byte(byte) => {
                    instruction.set_op_kind(at, OpKind::Immediate8);
                    instruction.set_immediate8(byte);
                }
                Operand::Memory { base, index, scale, offset } => {
                    instruction.set_op_kind(at, OpKind::Memory);
                    instruction.set_memory_base(base);
                    instruction.set_memory_index(index);
                    instruction.set_memory_index_scale(scale.into());
                    instruction.set_memory_displacement64(i64::from(offset) as u64);
                    instruction.set_memory_displ_size(1);
                }
            }
        }
        self.encode(Ok(instruction));
    }

    /// An instruction on a general register and a number.
    pub fn emit_with(&mut self, code: X, register: Register, number: i64) {
        self.encode(Instruction::with2(code, register, number));
    }

    /// Copies a vector or a mask; at most one side is memory.
    pub fn copy(&mut self, to: Operand, from: Operand) {
        let is_mask = |operand| matches!(operand, Operand::Register(register) if register.is_k());
        let code = match (to, is_mask(to) || is_mask(from)) {
            _ if to == from => return,
            (Operand::Register(_), true) => VEX_Kmovw_kr_km16,
            (_, true) => VEX_Kmovw_m16_kr,
            (Operand::Register(_), _) => {
                self.isa.pick([VEX_Vmovupd_ymm_ymmm256, EVEX_Vmovupd_zmm_k1z_zmmm512])
            }
            _ => self.isa.pick([VEX_Vmovupd_ymmm256_ymm, EVEX_Vmovupd_zmmm512_k1z_zmm]),
        };
        self.emit(code, &[to, from]);
    }

    /// [`Assembler::copy`] between any two places, through the scratch register if need be.
    pub fn transfer(&mut self, to: Operand, mut from: Operand) {
        if let (Operand::Memory { .. }, Operand::Memory { .. }) = (to, from) {
            self.copy(self.isa.scratch().into(), from);
            from = self.isa.scratch().into();
        }
        self.copy(to, from);
    }

    pub fn broadcast(&mut self, width: Width, to: Register, word: Operand) {
        let code = self.isa.pick(width.pick(
            [VEX_Vbroadcastsd_ymm_m64, EVEX_Vbroadcastsd_zmm_k1z_xmmm64],
            [VEX_Vbroadcastss_ymm_m32, EVEX_Vbroadcastss_zmm_k1z_xmmm32],
        ));
        self.emit(code, &[to.into(), word]);
    }

    pub fn here(&self) -> usize {
        self.position
    }

    /// Emits a jump or call with a 32-bit offset.
    pub fn jump(&mut self, code: X) -> Jump {
        self.encode(Instruction::with_branch(code, self.position as u64));
        Jump(self.position)
    }

    pub fn aim(&mut self, jump: Jump, target: usize) {
        self.jumps.push((jump, target));
    }

    pub fn jump_to(&mut self, code: X, target: usize) {
        let jump = self.jump(code);
        self.aim(jump, target);
    }

    /// The machine code.
    pub fn finish(&mut self) -> Result<Vec<u8>, String> {
        self.error.take().map_or(Ok(()), Err)?;
        let mut bytes = self.encoder.take_buffer();
        for &(Jump(end), target) in &self.jumps {
            bytes[end - 4..end].copy_from_slice(&(target as i32 - end as i32).to_le_bytes());
        }
        Ok(bytes)
    }

    fn encode(&mut self, instruction: Result<Instruction, iced_x86::IcedError>) {
        match instruction
            .and_then(|instruction| self.encoder.encode(&instruction, self.position as u64))
        {
            Ok(length) => self.position += length,
            Err(error) => self.error = Some(format!("an instruction cannot be encoded: {error}")),
        }
    }
}
