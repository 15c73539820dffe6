//! Chooses the x86 instructions for each op.
//!
//! With AVX-512 a mask is a `k` register. With AVX2 it is a vector of all ones or all zeros.

use exprc_ir::{Op, Type, Value};
use iced_x86::Code as X;
use iced_x86::Code::*;
use rustc_hash::FxHashMap;

use super::Width;
use crate::native::vector::code::{Code, Kind, Lanewise, Origin, Step, Values};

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
    Blend,
    /// Loads each lane's entry by itself. The indices must be within the table.
    Lookup(&'static [f64; 16]),
}

const SIGN: u64 = 1 << 63;

pub(super) fn select(source: &Code<Lanewise>, width: Width) -> Code<Machine> {
    let mut selector = Selector {
        width,
        out: Code { values: source.values.clone(), body: Vec::with_capacity(source.body.len()) },
        renamed: (0..source.values.len() as u32).map(Value).collect(),
        definitions: vec![None; source.values.len()],
        constants: FxHashMap::default(),
        table_indices: FxHashMap::default(),
    };
    for step in &source.body {
        let operands: Values = step.operands.iter().map(|v| selector.renamed[v.index()]).collect();
        let kind = match step.kind {
            Kind::Op(op) => {
                let result = step.results[0];
                selector.renamed[result.index()] =
                    selector.op(op, source.type_of(result), step, &operands);
                selector.definitions[result.index()] = Some(step);
                continue;
            }
            Kind::Read(place) => Kind::Read(place),
            Kind::Write(place) => Kind::Write(place),
            Kind::Row => Kind::Row,
            Kind::Gather(address) => Kind::Gather(address),
            Kind::Patch(call) => Kind::Patch(call),
            Kind::Bail => Kind::Bail,
            Kind::Loop => Kind::Loop,
            Kind::While => Kind::While,
            Kind::EndLoop => Kind::EndLoop,
        };
        if matches!(kind, Kind::Loop | Kind::While | Kind::EndLoop) {
            selector.table_indices.clear();
        }
        selector.out.push(kind, &step.results, &operands);
    }
    selector.out.prune();
    selector.out
}

struct Selector<'a> {
    width: Width,
    out: Code<Machine>,
    renamed: Vec<Value>,
    definitions: Vec<Option<&'a Step<Lanewise>>>,
    constants: FxHashMap<(usize, u64), Value>,
    /// The low four bits of values, as found since a loop last began, tested or ended.
    table_indices: FxHashMap<Value, Value>,
}

impl Selector<'_> {
    fn op(&mut self, op: Lanewise, ty: Type, step: &Step<Lanewise>, x: &[Value]) -> Value {
        match op {
            Lanewise::Primitive(Op::Bits | Op::FromBits) => x[0],
            Lanewise::Primitive(Op::Select) => self.out.compute(ty, Kind::Op(Machine::Blend), x),
            Lanewise::Primitive(Op::Neg) => self.with(Op::IXor, x[0], SIGN),
            Lanewise::Primitive(Op::Abs) => self.with(Op::IAnd, x[0], !SIGN),
            Lanewise::Primitive(op @ (Op::Shl | Op::Shr)) => {
                let count = self.out.constant_of(x[1]).expect("the count is constant");
                self.shift(op, x[0], count as u8 & 63)
            }
            Lanewise::Primitive(Op::Not) => self.not(step.operands[0]),
            Lanewise::Primitive(Op::And) => self.and(&step.operands, x),
            Lanewise::Primitive(Op::ILt) => self.plain(Op::ILt, ty, &[x[1], x[0]]),
            Lanewise::Primitive(op) => self.plain(op, ty, x),
            Lanewise::Fma { negate_product, negate_addend } => {
                let forms =
                    fma_forms(negate_product, negate_addend).map(|pair| self.width.pick(pair));
                self.out.compute(ty, Kind::Op(Machine::Fma(forms)), x)
            }
            Lanewise::Lookup(table) if self.width == Width::Zmm => {
                let operands = [x[0], self.table(&table[..8]), self.table(&table[8..])];
                let permute = Machine::Tied(EVEX_Vpermi2pd_zmm_k1z_zmm_zmmm512b64);
                self.out.compute(ty, Kind::Op(permute), &operands)
            }
            Lanewise::Lookup(table) => {
                let known = self.table_indices.get(&x[0]).copied();
                let index = known.unwrap_or_else(|| self.with(Op::IAnd, x[0], 15));
                self.table_indices.insert(x[0], index);
                self.out.compute(ty, Kind::Op(Machine::Lookup(table)), &[index])
            }
        }
    }

    fn instruction(
        &mut self,
        ty: Type,
        code: X,
        immediate: Option<u8>,
        commutes: bool,
        x: &[Value],
    ) -> Value {
        self.out.compute(ty, Kind::Op(Machine::Plain { code, immediate, commutes }), x)
    }

    fn plain(&mut self, op: Op, ty: Type, x: &[Value]) -> Value {
        self.instruction(ty, self.width.pick(encodings(op)), immediate(op), op.is_commutative(), x)
    }

    fn with(&mut self, op: Op, x: Value, cell: u64) -> Value {
        let constant = self.constant((0, cell), Origin::Constant(cell));
        self.plain(op, self.out.type_of(x), &[x, constant])
    }

    fn table(&mut self, lanes: &'static [f64]) -> Value {
        self.constant((lanes.as_ptr() as usize, 0), Origin::Table(lanes))
    }

    fn constant(&mut self, key: (usize, u64), origin: Origin) -> Value {
        *self.constants.entry(key).or_insert_with(|| self.out.add_value(Type::I64, origin))
    }

    fn shift(&mut self, op: Op, x: Value, count: u8) -> Value {
        let code = self.width.pick(encodings(op));
        self.out.compute(Type::I64, Kind::Op(Machine::Shift { code, count }), &[x])
    }

    /// The op that made a value of the source, and its operands here.
    fn made(&self, value: Value) -> Option<(Op, Values)> {
        let step = self.definitions[value.index()]?;
        let Kind::Op(Lanewise::Primitive(op)) = step.kind else { return None };
        Some((op, step.operands.iter().map(|operand| self.renamed[operand.index()]).collect()))
    }

    fn not(&mut self, source: Value) -> Value {
        let mask = self.renamed[source.index()];
        match (self.made(source), self.width) {
            (Some((op @ (Op::Lt | Op::Le | Op::Eq | Op::Ne), x)), width) => {
                // Bit 2 of a comparison's predicate negates it.
                let negated = immediate(op).map(|predicate| predicate ^ 4);
                self.instruction(
                    Type::Bool,
                    width.pick(encodings(op)),
                    negated,
                    op.is_commutative(),
                    &x,
                )
            }
            (_, Width::Zmm) => self.instruction(Type::Bool, VEX_Knotb_kr_kr, None, false, &[mask]),
            (_, Width::Ymm) => self.with(Op::IXor, mask, u64::MAX),
        }
    }

    fn and(&mut self, sources: &[Value], x: &[Value]) -> Value {
        for (negated, other) in [(0, 1), (1, 0)] {
            if let Some((Op::Not, inner)) = self.made(sources[negated]) {
                let code = self.width.pick([VEX_Vpandn_ymm_ymm_ymmm256, VEX_Kandnb_kr_kr_kr]);
                return self.instruction(Type::Bool, code, None, false, &[inner[0], x[other]]);
            }
        }
        self.plain(Op::And, Type::Bool, x)
    }
}

/// The instruction for AVX2, and that for AVX-512. `ILt` is a test for greater.
fn encodings(op: Op) -> [X; 2] {
    match op {
        Op::Add => [VEX_Vaddpd_ymm_ymm_ymmm256, EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er],
        Op::Sub => [VEX_Vsubpd_ymm_ymm_ymmm256, EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er],
        Op::Mul => [VEX_Vmulpd_ymm_ymm_ymmm256, EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er],
        Op::Div => [VEX_Vdivpd_ymm_ymm_ymmm256, EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er],
        Op::Sqrt => [VEX_Vsqrtpd_ymm_ymmm256, EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er],
        Op::Lesser => [VEX_Vminpd_ymm_ymm_ymmm256, EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae],
        Op::Greater => [VEX_Vmaxpd_ymm_ymm_ymmm256, EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae],
        Op::Floor | Op::Ceil | Op::Trunc | Op::Rint => {
            [VEX_Vroundpd_ymm_ymmm256_imm8, EVEX_Vrndscalepd_zmm_k1z_zmmm512b64_imm8_sae]
        }
        Op::Lt | Op::Le | Op::Eq | Op::Ne => {
            [VEX_Vcmppd_ymm_ymm_ymmm256_imm8, EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae]
        }
        Op::And => [VEX_Vpand_ymm_ymm_ymmm256, VEX_Kandb_kr_kr_kr],
        Op::Or => [VEX_Vpor_ymm_ymm_ymmm256, VEX_Korb_kr_kr_kr],
        Op::Xor => [VEX_Vpxor_ymm_ymm_ymmm256, VEX_Kxorb_kr_kr_kr],
        Op::IAdd => [VEX_Vpaddq_ymm_ymm_ymmm256, EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64],
        Op::ISub => [VEX_Vpsubq_ymm_ymm_ymmm256, EVEX_Vpsubq_zmm_k1z_zmm_zmmm512b64],
        Op::IMul32 => [VEX_Vpmuludq_ymm_ymm_ymmm256, EVEX_Vpmuludq_zmm_k1z_zmm_zmmm512b64],
        Op::IAnd => [VEX_Vpand_ymm_ymm_ymmm256, EVEX_Vpandq_zmm_k1z_zmm_zmmm512b64],
        Op::IOr => [VEX_Vpor_ymm_ymm_ymmm256, EVEX_Vporq_zmm_k1z_zmm_zmmm512b64],
        Op::IXor => [VEX_Vpxor_ymm_ymm_ymmm256, EVEX_Vpxorq_zmm_k1z_zmm_zmmm512b64],
        Op::Shl => [VEX_Vpsllq_ymm_ymm_imm8, EVEX_Vpsllq_zmm_k1z_zmmm512b64_imm8],
        Op::Shr => [VEX_Vpsrlq_ymm_ymm_imm8, EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8],
        Op::ILt => [VEX_Vpcmpgtq_ymm_ymm_ymmm256, EVEX_Vpcmpgtq_kr_k1_zmm_zmmm512b64],
        Op::IEq => [VEX_Vpcmpeqq_ymm_ymm_ymmm256, EVEX_Vpcmpeqq_kr_k1_zmm_zmmm512b64],
        // For AVX2 these two are spelled in other ops.
        Op::IMul => [INVALID, EVEX_Vpmullq_zmm_k1z_zmm_zmmm512b64],
        Op::ToFloat => [INVALID, EVEX_Vcvtqq2pd_zmm_k1z_zmmm512b64_er],
        _ => unreachable!("{} has no instruction of its own", op.name()),
    }
}

/// A comparison's predicate, or a rounding's mode.
fn immediate(op: Op) -> Option<u8> {
    Some(match op {
        Op::Eq => 0,
        Op::Lt => 1,
        Op::Le => 2,
        Op::Ne => 4,
        Op::Rint => 8,
        Op::Floor => 9,
        Op::Ceil => 10,
        Op::Trunc => 11,
        _ => return None,
    })
}

fn fma_forms(negate_product: bool, negate_addend: bool) -> [[X; 2]; 3] {
    match (negate_product, negate_addend) {
        (false, false) => [
            [VEX_Vfmadd132pd_ymm_ymm_ymmm256, EVEX_Vfmadd132pd_zmm_k1z_zmm_zmmm512b64_er],
            [VEX_Vfmadd213pd_ymm_ymm_ymmm256, EVEX_Vfmadd213pd_zmm_k1z_zmm_zmmm512b64_er],
            [VEX_Vfmadd231pd_ymm_ymm_ymmm256, EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er],
        ],
        (false, true) => [
            [VEX_Vfmsub132pd_ymm_ymm_ymmm256, EVEX_Vfmsub132pd_zmm_k1z_zmm_zmmm512b64_er],
            [VEX_Vfmsub213pd_ymm_ymm_ymmm256, EVEX_Vfmsub213pd_zmm_k1z_zmm_zmmm512b64_er],
            [VEX_Vfmsub231pd_ymm_ymm_ymmm256, EVEX_Vfmsub231pd_zmm_k1z_zmm_zmmm512b64_er],
        ],
        (true, false) => [
            [VEX_Vfnmadd132pd_ymm_ymm_ymmm256, EVEX_Vfnmadd132pd_zmm_k1z_zmm_zmmm512b64_er],
            [VEX_Vfnmadd213pd_ymm_ymm_ymmm256, EVEX_Vfnmadd213pd_zmm_k1z_zmm_zmmm512b64_er],
            [VEX_Vfnmadd231pd_ymm_ymm_ymmm256, EVEX_Vfnmadd231pd_zmm_k1z_zmm_zmmm512b64_er],
        ],
        (true, true) => [
            [VEX_Vfnmsub132pd_ymm_ymm_ymmm256, EVEX_Vfnmsub132pd_zmm_k1z_zmm_zmmm512b64_er],
            [VEX_Vfnmsub213pd_ymm_ymm_ymmm256, EVEX_Vfnmsub213pd_zmm_k1z_zmm_zmmm512b64_er],
            [VEX_Vfnmsub231pd_ymm_ymm_ymmm256, EVEX_Vfnmsub231pd_zmm_k1z_zmm_zmmm512b64_er],
        ],
    }
}
