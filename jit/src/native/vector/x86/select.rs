//! Chooses the x86 instructions for each op.
//!
//! With AVX-512 a mask is a `k` register. With AVX2 it is a vector of all ones or all zeros.

use exprc_ir::{Op, Type, Value, Width};
use iced_x86::Code as X;
use iced_x86::Code::*;
use rustc_hash::FxHashMap;

use super::Isa;
use super::encodings::{self, Forms, immediate};
use crate::native::vector::code::{
    Kind, Lanewise, Origin, Resized, Step, Values, VectorBody, region_marker,
};

/// Tables that are looked up at the same index.
pub(super) type Tables = [&'static [f64; 16]; 4];

/// An instruction. Its last source may be in memory, unless that is a `k` register's.
#[derive(Clone, Copy, Debug)]
pub(super) enum Machine {
    Plain {
        code: X,
        immediate: Option<u8>,
        commutes: bool,
    },
    /// Its source must be a register.
    Shift {
        code: X,
        count: u8,
    },
    /// Its result replaces its first operand.
    Tied(X),
    /// The forms that replace a factor and take the other factor or the addend from memory, and
    /// the form that replaces the addend.
    Fma([X; 3]),
    /// Takes a mask, and the values for its set and clear lanes.
    Blend(X),
    /// Has a result for each of the first tables. Its operand is four times an index within them.
    Lookup(Tables),
    /// Converts one half of a register to a whole one.
    Widen {
        code: X,
        takes_high_half: bool,
    },
    /// Converts each of two registers to one half of the result.
    Narrow(X),
}

pub(super) fn select(source: &VectorBody<Lanewise>, isa: Isa) -> VectorBody<Machine> {
    let mut selector = Selector {
        isa,
        width: Width::W64,
        out: VectorBody {
            values: source.values.clone(),
            body: Vec::with_capacity(source.body.len()),
        },
        renamed: (0..source.values.len() as u32).map(Value).collect(),
        definitions: vec![None; source.values.len()],
        constants: FxHashMap::default(),
        table_indices: FxHashMap::default(),
        lookups: FxHashMap::default(),
    };
    for step in &source.body {
        let operands: Values = step.operands.iter().map(|v| selector.renamed[v.index()]).collect();
        let kind = match step.kind {
            Kind::Op(op) => {
                let result = step.results[0];
                selector.width = source.width_of(result);
                selector.renamed[result.index()] =
                    selector.op(op, source.type_of(result), step, &operands);
                selector.definitions[result.index()] = Some(step);
                continue;
            }
            Kind::Read(place) => Kind::Read(place),
            Kind::ReadStrided(pointer, stride) => Kind::ReadStrided(pointer, stride),
            Kind::Write(place) => Kind::Write(place),
            Kind::Row => Kind::Row,
            Kind::Gather(address) => Kind::Gather(address),
            Kind::SlowPath(call) => Kind::SlowPath(call),
            Kind::Bail => Kind::Bail,
            Kind::Loop => Kind::Loop,
            Kind::While => Kind::While,
            Kind::EndLoop => Kind::EndLoop,
            Kind::Arm => Kind::Arm,
            Kind::EndArm => Kind::EndArm,
        };
        if matches!(kind, region_marker!()) {
            selector.table_indices.clear();
            selector.lookups.clear();
        }
        selector.out.body.push(Step {
            kind,
            results: step.results.clone(),
            operands,
            row: step.row,
        });
    }
    selector.out.prune();
    selector.out
}

struct Selector<'a> {
    isa: Isa,
    /// That of the current step's result.
    width: Width,
    out: VectorBody<Machine>,
    renamed: Vec<Value>,
    definitions: Vec<Option<&'a Step<Lanewise>>>,
    constants: FxHashMap<(Width, usize, u64), Value>,
    /// Indices as look-ups need them, found since the last marker.
    table_indices: FxHashMap<Value, Value>,
    /// Likewise the position of the last look-up at each of them.
    lookups: FxHashMap<Value, usize>,
}

impl Selector<'_> {
    fn op(&mut self, op: Lanewise, ty: Type, step: &Step<Lanewise>, x: &[Value]) -> Value {
        match op {
            Lanewise::Primitive(Op::Bits | Op::FromBits) => x[0],
            Lanewise::Primitive(Op::Select) => self.blend(ty, x),
            Lanewise::Primitive(Op::Neg) => self.with(Op::IXor, x[0], self.width.sign_bit()),
            Lanewise::Primitive(Op::Abs) => self.with(Op::IAnd, x[0], self.width.sign_bit() - 1),
            Lanewise::Primitive(op @ (Op::Shl | Op::Shr)) => self.shift(op, x[0], x[1]),
            Lanewise::Primitive(Op::Not) => self.not(step.operands[0]),
            Lanewise::Primitive(Op::And) => self.and(&step.operands, x),
            Lanewise::Primitive(Op::ILt) => self.plain(Op::ILt, ty, &[x[1], x[0]]),
            Lanewise::Primitive(op) => self.plain(op, ty, x),
            Lanewise::Fma { negate_product, negate_addend } => {
                let forms = encodings::fma(negate_product, negate_addend).map(|f| self.pick(f));
                self.compute(ty, Machine::Fma(forms), x)
            }
            Lanewise::Lookup(table) => self.lookup(ty, table, x[0]),
            Lanewise::Widen { lanes: Resized::Masks, takes_high_half }
                if self.isa == Isa::Avx512 =>
            {
                match takes_high_half {
                    true => self.simple(ty, VEX_Kshiftrw_kr_kr_imm8, Some(8), x),
                    false => self.simple(ty, VEX_Kmovb_kr_km8, None, x),
                }
            }
            Lanewise::Widen { lanes, takes_high_half } => {
                let code = self.isa.pick(encodings::widen(lanes));
                self.compute(ty, Machine::Widen { code, takes_high_half }, x)
            }
            Lanewise::Narrow(lanes) => self.narrow(lanes, ty, x),
        }
    }

    fn pick(&self, forms: Forms) -> X {
        self.isa.pick(forms[self.width as usize])
    }

    fn compute(&mut self, ty: Type, instruction: Machine, x: &[Value]) -> Value {
        let result = self.out.add_lanes(ty, self.width, Origin::Step);
        self.out.push(Kind::Op(instruction), &[result], x);
        result
    }

    fn simple(&mut self, ty: Type, code: X, immediate: Option<u8>, x: &[Value]) -> Value {
        self.compute(ty, Machine::Plain { code, immediate, commutes: false }, x)
    }

    fn plain(&mut self, op: Op, ty: Type, x: &[Value]) -> Value {
        self.plain_with(op, immediate(op), ty, x)
    }

    fn plain_with(&mut self, op: Op, immediate: Option<u8>, ty: Type, x: &[Value]) -> Value {
        let code = self.pick(encodings::primitive(op));
        self.compute(ty, Machine::Plain { code, immediate, commutes: op.is_commutative() }, x)
    }

    fn blend(&mut self, ty: Type, x: &[Value]) -> Value {
        self.compute(ty, Machine::Blend(self.pick(encodings::primitive(Op::Select))), x)
    }

    fn with(&mut self, op: Op, x: Value, word: u64) -> Value {
        let constant = self.constant(0, word, Origin::Constant(word));
        self.plain(op, self.out.type_of(x), &[x, constant])
    }

    fn table(&mut self, lanes: &'static [f64]) -> Value {
        self.constant(lanes.as_ptr() as usize, 0, Origin::Table(lanes))
    }

    fn constant(&mut self, address: usize, word: u64, origin: Origin) -> Value {
        let ty = Type::I64.at(self.width);
        let known = self.constants.entry((self.width, address, word));
        *known.or_insert_with(|| self.out.add_value(ty, origin))
    }

    /// The instructions give 0 for a large count, where the op takes it modulo the width.
    fn shift(&mut self, op: Op, x: Value, count: Value) -> Value {
        let mask = self.width.pick(63, 31);
        if let Some(count) = self.out.constant_of(count) {
            return self.shift_by(op, x, count as u8 & mask);
        }
        let count = self.with(Op::IAnd, count, mask.into());
        self.plain(op, Type::I64.at(self.width), &[x, count])
    }

    fn shift_by(&mut self, op: Op, x: Value, count: u8) -> Value {
        let code = self.pick(match op {
            Op::Shl => encodings::SHIFT_LEFT_BY_CONSTANT,
            _ => encodings::SHIFT_RIGHT_BY_CONSTANT,
        });
        self.compute(Type::I64.at(self.width), Machine::Shift { code, count }, &[x])
    }

    fn lookup(&mut self, ty: Type, table: &'static [f64; 16], index: Value) -> Value {
        match (self.isa, self.width) {
            (Isa::Avx512, Width::W32) => {
                let operands = [index, self.table(table)];
                self.simple(ty, EVEX_Vpermps_zmm_k1z_zmm_zmmm512b32, None, &operands)
            }
            (Isa::Avx512, Width::W64) => {
                let operands = [index, self.table(&table[..8]), self.table(&table[8..])];
                self.compute(ty, Machine::Tied(EVEX_Vpermi2pd_zmm_k1z_zmm_zmmm512b64), &operands)
            }
            (Isa::Avx2, Width::W32) if repeats_after_eight(table) => {
                let operands = [index, self.table(&table[..8])];
                self.simple(ty, VEX_Vpermps_ymm_ymm_ymmm256, None, &operands)
            }
            (Isa::Avx2, Width::W32) => {
                let [low, high] = [&table[..8], &table[8..]].map(|half| {
                    let operands = [index, self.table(half)];
                    self.simple(ty, VEX_Vpermps_ymm_ymm_ymmm256, None, &operands)
                });
                // A blend goes by the top bit, where this puts the index's fourth.
                let is_high = self.prepared_index(index, |this| this.shift_by(Op::Shl, index, 28));
                self.blend(ty, &[is_high, high, low])
            }
            (Isa::Avx2, Width::W64) => {
                let row = self.prepared_index(index, |this| {
                    let scaled = this.shift_by(Op::Shl, index, 2);
                    this.with(Op::IAnd, scaled, 4 * 15)
                });
                self.joint_lookup(ty, table, row)
            }
        }
    }

    /// Joins the last look-up in `row` if that has room, as most of the work is then shared.
    fn joint_lookup(&mut self, ty: Type, table: &'static [f64; 16], row: Value) -> Value {
        let result = self.out.add_value(ty, Origin::Step);
        if let Some(Step { kind: Kind::Op(Machine::Lookup(tables)), results, .. }) =
            self.lookups.get(&row).map(|&at| &mut self.out.body[at])
            && results.len() < tables.len()
        {
            tables[results.len()] = table;
            results.push(result);
        } else {
            self.lookups.insert(row, self.out.body.len());
            self.out.push(Kind::Op(Machine::Lookup([table; 4])), &[result], &[row]);
        }
        result
    }

    fn prepared_index(&mut self, index: Value, prepare: impl FnOnce(&mut Self) -> Value) -> Value {
        let known = self.table_indices.get(&index).copied();
        let prepared = known.unwrap_or_else(|| prepare(self));
        self.table_indices.insert(index, prepared);
        prepared
    }

    fn narrow(&mut self, lanes: Resized, ty: Type, x: &[Value]) -> Value {
        match (lanes, self.isa) {
            (Resized::Floats, isa) => {
                let code = [VEX_Vcvtpd2ps_xmm_ymmm256, EVEX_Vcvtpd2ps_ymm_k1z_zmmm512b64_er];
                self.compute(ty, Machine::Narrow(isa.pick(code)), x)
            }
            (Resized::Masks, Isa::Avx512) => {
                self.simple(ty, VEX_Kunpckbw_kr_kr_kr, None, &[x[1], x[0]])
            }
            (_, Isa::Avx512) => self.compute(ty, Machine::Narrow(EVEX_Vpmovqd_ymmm256_k1z_zmm), x),
            (_, Isa::Avx2) => {
                // The shuffle takes the even lanes within each 128 bits; the permutation sorts them.
                let evens =
                    self.simple(ty, VEX_Vshufps_ymm_ymm_ymmm256_imm8, Some(0b10_00_10_00), x);
                self.simple(ty, VEX_Vpermpd_ymm_ymmm256_imm8, Some(0b11_01_10_00), &[evens])
            }
        }
    }

    /// The op that made a value of the source, and its operands here.
    fn made(&self, value: Value) -> Option<(Op, Values)> {
        let step = self.definitions[value.index()]?;
        let Kind::Op(Lanewise::Primitive(op)) = step.kind else { return None };
        Some((op, step.operands.iter().map(|operand| self.renamed[operand.index()]).collect()))
    }

    fn not(&mut self, source: Value) -> Value {
        let mask = self.renamed[source.index()];
        match (self.made(source), self.isa) {
            (Some((op @ (Op::Lt | Op::Le | Op::Eq | Op::Ne), x)), _) => {
                // Bit 2 of a comparison's predicate negates it.
                self.plain_with(op, immediate(op).map(|predicate| predicate ^ 4), Type::Bool, &x)
            }
            (_, Isa::Avx512) => self.plain(Op::Not, Type::Bool, &[mask]),
            (_, Isa::Avx2) => self.with(Op::IXor, mask, self.width.all_ones()),
        }
    }

    fn and(&mut self, sources: &[Value], x: &[Value]) -> Value {
        for (negated, other) in [(0, 1), (1, 0)] {
            if let Some((Op::Not, inner)) = self.made(sources[negated]) {
                let code = self.pick(encodings::AND_NOT);
                return self.simple(Type::Bool, code, None, &[inner[0], x[other]]);
            }
        }
        self.plain(Op::And, Type::Bool, x)
    }
}

fn repeats_after_eight(table: &[f64; 16]) -> bool {
    (0..8).all(|at| table[at].to_bits() == table[at + 8].to_bits())
}
