//! Calls to the C maths library, for code that stands alone.

use cranelift::codegen::ir::{self, AbiParam, InstBuilder, types};
use cranelift::frontend::FunctionBuilder;
use cranelift_module::{Linkage, Module};
use exprc_ir::Op;

/// A library op as a call to the C function that has its meaning.
pub(super) fn call(
    b: &mut FunctionBuilder<'_>,
    module: &mut dyn Module,
    op: Op,
    operands: &[ir::Value],
) -> ir::Value {
    let mut args = operands.to_vec();
    let name = match op {
        Op::Gamma => "tgamma",
        Op::Mod => "fmod",
        Op::BesselJ | Op::BesselY => {
            args[0] = b.ins().fcvt_to_sint_sat(types::I32, args[0]);
            if op == Op::BesselJ { "jn" } else { "yn" }
        }
        _ => op.name(),
    };
    let mut signature = module.make_signature();
    signature.params.extend(args.iter().map(|&arg| AbiParam::new(b.func.dfg.value_type(arg))));
    signature.returns.push(AbiParam::new(types::F64));
    let id = module
        .declare_function(name, Linkage::Import, &signature)
        .expect("the symbol is not a C function's");
    let callee = module.declare_func_in_func(id, b.func);
    let call = b.ins().call(callee, &args);
    let result = b.inst_results(call)[0];
    if op == Op::Mod { with_divisors_sign(b, result, args[1]) } else { result }
}

fn with_divisors_sign(
    b: &mut FunctionBuilder<'_>,
    remainder: ir::Value,
    divisor: ir::Value,
) -> ir::Value {
    let signed = b.ins().fcopysign(remainder, divisor);
    let agrees = b.ins().fcmp(ir::condcodes::FloatCC::Equal, signed, remainder);
    let wrapped = b.ins().fadd(remainder, divisor);
    b.ins().select(agrees, signed, wrapped)
}
