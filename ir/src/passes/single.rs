//! Single precision: the same program with its doubles turned into singles.
//!
//! The entry still takes and gives doubles, so nothing around it changes. Where its caller has
//! singles, the conversions on both sides fold away.

use super::Program;
use crate::function::{Apply, Function, Inst};
use crate::module::Callee;
use crate::op::{Accuracy, Op, OpKind};
use crate::value::{Type, Value, Width};

/// `program`, which has only 64-bit numbers, with every float op done in single precision.
/// Constants are rounded, and sums over rows are kept in doubles until they are whole.
pub fn in_single_precision(program: &Program) -> Program {
    let source = program.trimmed();
    let mut module = source.module.without_functions();
    for id in source.module.function_ids() {
        module.add(&source.module.signature(id).name, narrowed(source.module.function(id)));
    }
    let signature = source.module.signature(source.entry);
    Program { module, entry: source.entry }.wrapped(
        &signature.params,
        |b, at, param| b.convert(param, signature.params[at].at(Width::W32)),
        |b, at, result| b.convert(result, signature.results[at]),
    )
}

fn narrowed(source: &Function) -> Function {
    let mut function = Function { body: Vec::with_capacity(source.body.len()), ..source.clone() };
    for info in function.values.iter_mut().filter(|info| info.ty == Type::F64) {
        info.ty = Type::F32;
        info.constant = info.constant.map(rounded);
    }
    for inst in &source.body {
        if needs_doubles(inst) {
            push_in_doubles(&mut function, inst.clone());
        } else {
            function.body.push(inst.clone());
        }
    }
    function
}

/// The largest double stands for "the largest number", and so does not overflow.
fn rounded(word: u64) -> u64 {
    let x = f64::from_bits(word);
    Width::W32.float_word(if x.abs() == f64::MAX { f64::from(f32::MAX).copysign(x) } else { x })
}

fn needs_doubles(inst: &Inst) -> bool {
    match inst {
        Inst::Op { apply, .. } => {
            apply.op.kind() == OpKind::Reduction
                || matches!(apply.op, Op::ToInt | Op::ToFloat | Op::Bits | Op::FromBits)
        }
        Inst::Call { callee, .. } => !matches!(callee, Callee::Function(_)),
        _ => matches!(inst, Inst::Load { .. } | Inst::Store { .. } | Inst::Trap { .. }),
    }
}

fn push_in_doubles(function: &mut Function, mut inst: Inst) {
    let conversion = |op, result, operand: Value| Inst::Op {
        result,
        apply: Apply::new(op, Accuracy::Standard, &[operand]),
    };
    inst.map_operands(|operand| {
        if function.type_of(operand) != Type::F32 {
            return operand;
        }
        let double = function.add_value(Type::F64, None);
        function.body.push(conversion(Op::Promote, double, operand));
        double
    });
    let mut roundings = Vec::new();
    for result in inst.results_mut() {
        if function.type_of(*result) == Type::F32 {
            let single = std::mem::replace(result, function.add_value(Type::F64, None));
            roundings.push(conversion(Op::Demote, single, *result));
        }
    }
    function.body.push(inst);
    function.body.extend(roundings);
}
