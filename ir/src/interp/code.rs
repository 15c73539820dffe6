//! The bytecode's instructions.

use crate::math::ScalarFn;
use crate::memory::BufferId;
use crate::op::Op;

/// A register of the current frame.
pub(super) type Reg = u32;

/// `to = op(a, b)`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Binary {
    pub to: Reg,
    pub a: Reg,
    pub b: Reg,
}

/// Calls `$then!` with the ops that are common enough to have an instruction of their own.
macro_rules! with_common_ops {
    ($then:ident) => {
        $then! { Add Sub Mul Div Neg Abs Sqrt Lt Le Eq Ne And Or Not IAdd ILt }
    };
}
pub(super) use with_common_ops;

macro_rules! define_code {
    ($($op:ident)+) => {
        /// One instruction. `at` is the position in the function's body of what it stands for.
        #[derive(Clone, Copy, Debug)]
        pub(super) enum Instruction {
            $($op(Binary),)+
            Primitive { op: Op, to: Reg, operands: [Reg; 3] },
            Primitive32 { op: Op, to: Reg, operands: [Reg; 3] },
            Library(Binary, ScalarFn),
            Move { to: Reg, from: Reg },
            Length { to: Reg, buffer: BufferId },
            Load { to: Reg, buffer: BufferId, index: Reg, at: u32 },
            Store { buffer: BufferId, index: Reg, value: Reg, at: u32 },
            Call { at: u32 },
            Trap { condition: Reg, at: u32 },
            Jump { target: u32 },
            JumpUnless { condition: Reg, target: u32 },
            /// A loop's back edge. The loop opens at `start` and has its test at `at`.
            Repeat { target: u32, start: u32, at: u32 },
            Return,
        }

        impl Instruction {
            pub fn primitive(op: Op, to: Reg, operands: [Reg; 3]) -> Instruction {
                let [a, b, _] = operands;
                match op {
                    $(Op::$op => Instruction::$op(Binary { to, a, b }),)+
                    _ => Instruction::Primitive { op, to, operands },
                }
            }
        }
    };
}
with_common_ops!(define_code);

/// One function as bytecode.
#[derive(Debug)]
pub(super) struct Routine {
    pub code: Vec<Instruction>,
    pub constants: Vec<(Reg, u64)>,
    pub results: Vec<Reg>,
    pub frame_size: usize,
}
