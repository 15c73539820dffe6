//! Translates a function to bytecode.

use super::code::{Binary, Instruction, Reg, Routine};
use crate::function::{Function, Inst};
use crate::math;
use crate::op::OpKind;
use crate::value::{Value, Width};

pub(super) fn assemble(function: &Function) -> Routine {
    let mut assembler = Assembler { function, code: Vec::new(), spare_registers: 0 };
    let extents = function.extents();
    // The position in the code after each instruction's own.
    let mut after: Vec<usize> = Vec::with_capacity(function.body.len());
    for (at, inst) in function.body.iter().enumerate() {
        let extent = extents[at];
        match inst {
            Inst::Else { yields } => {
                assembler.moves(function.body[extent.end].results(), yields);
                assembler.code.push(Instruction::Jump { target: 0 });
                assembler.land(after[extent.start] - 1);
            }
            Inst::EndIf { results, yields } => {
                assembler.moves(results, yields);
                assembler.land(after[extent.middle] - 1);
            }
            Inst::EndLoop { next } => {
                assembler.simultaneous_moves(function.body[extent.start].results(), next);
                let [target, start, at] =
                    [after[extent.start], extent.start, extent.middle].map(|n| n as u32);
                assembler.code.push(Instruction::Repeat { target, start, at });
                assembler.land(after[extent.middle] - 1);
            }
            _ => assembler.inst(inst, at as u32),
        }
        after.push(assembler.code.len());
    }
    assembler.code.push(Instruction::Return);
    Routine {
        code: assembler.code,
        constants: (0..)
            .zip(&function.values)
            .filter_map(|(reg, v)| Some((reg, v.constant?)))
            .collect(),
        results: function.results.iter().map(|value| value.0).collect(),
        frame_size: function.values.len() + assembler.spare_registers,
    }
}

struct Assembler<'a> {
    function: &'a Function,
    code: Vec<Instruction>,
    spare_registers: usize,
}

impl Assembler<'_> {
    fn inst(&mut self, inst: &Inst, at: u32) {
        let code = match *inst {
            Inst::Op { result: Value(to), apply } => {
                let operands @ [a, b, _] = apply.slots().map(|value| value.0);
                let op = apply.op;
                match (op.kind(), self.function.width_of(apply)) {
                    (OpKind::Library, width) => Instruction::Library(
                        Binary { to, a, b },
                        math::scalar_at(op, width, apply.accuracy),
                    ),
                    (_, Width::W64) => Instruction::primitive(op, to, operands),
                    (_, Width::W32) => Instruction::Primitive32 { op, to, operands },
                }
            }
            Inst::Length { result, buffer } => Instruction::Length { to: result.0, buffer },
            Inst::Load { result, buffer, index, .. } => {
                Instruction::Load { to: result.0, buffer, index: index.0, at }
            }
            Inst::Store { buffer, index, value, .. } => {
                Instruction::Store { buffer, index: index.0, value: value.0, at }
            }
            Inst::Call { .. } => Instruction::Call { at },
            Inst::Trap { condition, .. } => Instruction::Trap { condition: condition.0, at },
            Inst::If { condition } | Inst::While { condition, .. } => {
                Instruction::JumpUnless { condition: condition.0, target: 0 }
            }
            Inst::Loop { ref params, ref inits } => return self.moves(params, inits),
            Inst::Else { .. } | Inst::EndIf { .. } | Inst::EndLoop { .. } => {
                unreachable!("closing markers need their region's extent")
            }
        };
        self.code.push(code);
    }

    /// Makes the jump at `jump` go to the next instruction.
    fn land(&mut self, jump: usize) {
        let here = self.code.len() as u32;
        if let Instruction::Jump { target } | Instruction::JumpUnless { target, .. } =
            &mut self.code[jump]
        {
            *target = here;
        }
    }

    fn moves(&mut self, targets: &[Value], sources: &[Value]) {
        let pairs = targets.iter().zip(sources).filter(|(to, from)| to != from);
        self.code.extend(pairs.map(|(to, from)| Instruction::Move { to: to.0, from: from.0 }));
    }

    /// Moves for a loop's next iteration, where a source may be another of the targets.
    fn simultaneous_moves(&mut self, targets: &[Value], sources: &[Value]) {
        let overwritten: rustc_hash::FxHashSet<Value> = targets.iter().copied().collect();
        let mut sources = sources.to_vec();
        let clashing = sources.iter_mut().filter(|source| overwritten.contains(source));
        for (count, source) in clashing.enumerate() {
            let spare = (self.function.values.len() + count) as Reg;
            self.code.push(Instruction::Move { to: spare, from: source.0 });
            self.spare_registers = self.spare_registers.max(count + 1);
            *source = Value(spare);
        }
        self.moves(targets, &sources);
    }
}
