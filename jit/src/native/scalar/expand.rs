//! Writes a library function's code in place. That saves the call, keeps registers, and folds
//! the work on a constant operand.

use cranelift::codegen::ir::{self, InstBuilder, types};
use cranelift::frontend::FunctionBuilder;
use exprc_ir::fold::Folder;
use exprc_ir::{Accuracy, Apply, Function, Op, Type, Value, Width};

use super::ops;
use crate::native::backend::POINTER;
use crate::native::vector::{Kind, Lanewise, Origin, VectorBuilder};
use crate::stats::Tier;

/// These have few selects, which Cranelift would make into branches that follow the data.
pub(super) fn is_worthwhile(op: Op, width: Width) -> bool {
    #[cfg(target_arch = "x86_64")]
    if !is_x86_feature_detected!("fma") {
        return false;
    }
    width == Width::W64 && matches!(op, Op::Sin | Op::Cos | Op::Exp | Op::Log | Op::Pow)
}

/// `apply` of `function`, whose operands are `operands` here.
pub(super) fn expand(
    b: &mut FunctionBuilder<'_>,
    function: &Function,
    apply: Apply,
    operands: [ir::Value; 3],
) -> ir::Value {
    let mut builder = VectorBuilder::new(Tier::Vector512);
    let input = |(at, &operand): (usize, &Value)| match function.constant_of(operand) {
        Some(word) => builder.constant(Type::F64, word),
        None => builder.code.add_value(Type::F64, Origin::Shared(at)),
    };
    let inputs: Vec<Value> = apply.operands().iter().enumerate().map(input).collect();
    let result = builder.apply(Apply::new(apply.op, apply.accuracy, &inputs));
    let code = &mut builder.code;
    // Any step without a result keeps its operands from being pruned.
    code.push(Kind::Bail, &[], &[result]);
    code.prune();

    let mut values = vec![None; code.values.len()];
    let mut last = operands[0];
    for step in &code.body {
        let mut value = |value: Value| match code.origin(value) {
            Origin::Constant(word) => ops::constant(b, code.type_of(value), word),
            Origin::Shared(at) => operands[at],
            _ => values[value.index()].expect("a value is defined before its use"),
        };
        let mut x = [value(step.operands[0]); 3];
        x.iter_mut().zip(&step.operands).skip(1).for_each(|(x, &operand)| *x = value(operand));
        last = match step.kind {
            Kind::Op(Lanewise::Primitive(op)) => ops::apply(b, op, Accuracy::Standard, x),
            Kind::Op(Lanewise::Fma { negate_product, negate_addend }) => {
                let [a, c] = [(x[0], negate_product), (x[2], negate_addend)]
                    .map(|(x, negate)| if negate { b.ins().fneg(x) } else { x });
                b.ins().fma(a, x[1], c)
            }
            Kind::Op(Lanewise::Lookup(table)) => {
                let index = b.ins().band_imm_u(x[0], table.len() as i64 - 1);
                let table = b.ins().iconst(POINTER, table.as_ptr() as i64);
                let word = ops::element(b, table, index);
                ops::load(b, Type::F64, word, 0)
            }
            Kind::SlowPath(_) => call_if(b, x[0], x[1], apply, operands),
            Kind::Bail => x[0],
            other => unreachable!("no library function has {other:?}"),
        };
        step.results.iter().for_each(|result| values[result.index()] = Some(last));
    }
    last
}

fn call_if(
    b: &mut FunctionBuilder<'_>,
    rare: ir::Value,
    usual: ir::Value,
    apply: Apply,
    operands: [ir::Value; 3],
) -> ir::Value {
    let call = b.create_block();
    let join = b.create_block();
    b.set_cold_block(call);
    b.ins().brif(rare, call, &[], join, &[usual.into()]);
    b.switch_to_block(call);
    let called = ops::apply(b, apply.op, apply.accuracy, operands);
    b.ins().jump(join, &[called.into()]);
    b.switch_to_block(join);
    b.append_block_param(join, types::F64)
}
