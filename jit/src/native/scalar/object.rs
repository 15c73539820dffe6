//! An object file with one function for C, which needs only the C maths library.

use cranelift::codegen::ir::{AbiParam, InstBuilder, types};
use cranelift::frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{Linkage, Module};
use cranelift_object::{ObjectBuilder, ObjectModule};
use exprc_ir::{Callee, Inst, Op, OpKind, Program, Type};

use super::body::Translator;
use super::ops;
use super::unit::Unit;
use crate::native::backend::{POINTER, portable_host};
use crate::runtime::Runtime;

/// The object's bytes. Its function takes the entry's doubles. It returns a single result, or
/// else takes a pointer to each.
pub fn object_file(program: &Program, symbol: &str) -> Result<Vec<u8>, String> {
    check_stands_alone(program)?;
    let signature = program.module.signature(program.entry);
    let builder =
        ObjectBuilder::new(portable_host()?, symbol, cranelift_module::default_libcall_names());
    let mut module = ObjectModule::new(builder.map_err(|error| error.to_string())?);
    let mut context = module.make_context();
    let abi = &mut context.func.signature;
    abi.params.resize(signature.params.len(), AbiParam::new(types::F64));
    match signature.results.len() {
        1 => abi.returns.push(AbiParam::new(types::F64)),
        count => abi.params.extend(std::iter::repeat_n(AbiParam::new(POINTER), count)),
    }
    let id =
        module.declare_function(symbol, Linkage::Export, abi).map_err(|error| error.to_string())?;

    let runtime = Runtime::default();
    let mut builder_context = FunctionBuilderContext::new();
    let mut b = FunctionBuilder::new(&mut context.func, &mut builder_context);
    let entry = b.create_block();
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    let params = b.block_params(entry).to_vec();
    let (args, places) = params.split_at(signature.params.len());
    let mut unit = Unit::new(program, &runtime);
    unit.stands_alone = true;
    let mut body = Translator::new(&mut b, &mut module, &mut unit, program.entry);
    body.bind(&program.function().params().collect::<Vec<_>>(), args);
    let results = body.translate();
    results.iter().zip(places).for_each(|(&result, &place)| ops::store(&mut b, result, place, 0));
    b.ins().return_(if places.is_empty() { &results } else { &[] });
    b.seal_all_blocks();
    b.finalize(module.target_config());
    module.define_function(id, &mut context).map_err(|error| error.to_string())?;
    module.finish().emit().map_err(|error| error.to_string())
}

fn check_stands_alone(program: &Program) -> Result<(), String> {
    let signature = program.module.signature(program.entry);
    let refusal = |inst: &Inst| match inst {
        Inst::Op { apply, .. } if apply.op.kind() == OpKind::Reduction => {
            Some("a reduction over rows".to_owned())
        }
        Inst::Op { apply, .. } if apply.op == Op::FloorDiv => {
            Some("floored division (`//`)".to_owned())
        }
        Inst::Call { callee, .. } => {
            let kind = if matches!(callee, Callee::Function(_)) {
                "recursive or very large"
            } else {
                "run-time"
            };
            Some(format!("the {kind} function `{}`", program.module.signature(*callee).name))
        }
        Inst::Length { .. } | Inst::Load { .. } | Inst::Store { .. } => {
            Some("arrays or state".to_owned())
        }
        Inst::Trap { message, .. } => Some(format!("a check at run time ({message})")),
        _ => None,
    };
    let has_others = signature.params.iter().chain(&signature.results).any(|&ty| ty != Type::F64);
    let why = program
        .function()
        .body
        .iter()
        .find_map(refusal)
        .or(has_others.then(|| "values other than numbers".to_owned()));
    why.map_or(Ok(()), |why| Err(format!("an object file cannot hold {why}")))
}
