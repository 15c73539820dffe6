//! Cranelift: the target, compiling functions, and the memory that holds them.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;

use cranelift::codegen::Context;
use cranelift::codegen::ir::{self, AbiParam, InstBuilder, Signature, types};
use cranelift::codegen::isa::OwnedTargetIsa;
use cranelift::codegen::settings::{self, Configurable};
use cranelift::frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module};
use exprc_ir::math::Fused;

use super::effort::{MAX_EFFORT, effort};
use crate::listing::Listing;

/// Addresses are as wide as words: other targets are interpreted.
pub(super) const POINTER: ir::Type = types::I64;

/// A function of this effort, a tenth of a second, is compiled so that the wait can be cancelled.
const MIN_EFFORT_ASIDE: u64 = 20_000;

/// Code pages, which are freed on drop.
#[derive(Default)]
pub(super) struct Pages(Mutex<Option<Box<JITModule>>>);

impl Drop for Pages {
    fn drop(&mut self) {
        if let Some(module) = self.0.get_mut().unwrap_or_else(PoisonError::into_inner).take() {
            // SAFETY: addresses in these pages are held only by their owner, which is going.
            unsafe { module.free_memory() };
        }
    }
}

/// Compiles functions that may call each other.
pub(super) struct Backend {
    pages: Pages,
    context: Context,
    builder_context: FunctionBuilderContext,
    listing: Option<Listing>,
    text: String,
    effort: u64,
}

impl Backend {
    pub fn new(listing: Option<Listing>) -> Result<Backend, String> {
        let mut builder = JITBuilder::with_isa(host()?, cranelift_module::default_libcall_names());
        builder.symbols(fallbacks());
        let module = JITModule::new(builder);
        Ok(Backend {
            context: module.make_context(),
            pages: Pages(Mutex::new(Some(Box::new(module)))),
            builder_context: FunctionBuilderContext::new(),
            listing,
            text: String::new(),
            effort: 0,
        })
    }

    /// Compiles a function whose body `build` writes, starting in its entry block.
    pub fn define(
        &mut self,
        id: FuncId,
        name: &str,
        build: impl FnOnce(&mut FunctionBuilder<'_>, &mut JITModule, &[ir::Value]),
    ) -> Result<(), String> {
        let module = module(&mut self.pages);
        module.clear_context(&mut self.context);
        self.context.func.signature = module.declarations().get_function_decl(id).signature.clone();
        let mut b = FunctionBuilder::new(&mut self.context.func, &mut self.builder_context);
        let entry = b.create_block();
        b.append_block_params_for_function_params(entry);
        b.switch_to_block(entry);
        let params = b.block_params(entry).to_vec();
        build(&mut b, module, &params);
        b.seal_all_blocks();
        b.finalize(module.target_config());
        let effort = effort(&self.context.func);
        self.effort = self.effort.saturating_add(effort);
        // A listing is asked for by name, and has no interpreter to fall back on.
        if self.effort > MAX_EFFORT && self.listing.is_none() {
            return Err("the program would take too long to compile".to_owned());
        }
        if self.effort >= MIN_EFFORT_ASIDE {
            exprc_ir::cancel::look();
        }
        if self.listing == Some(Listing::Clif) {
            self.text += &format!("; {name:?}\n{}\n", self.context.func.display());
        }
        self.context.set_disasm(self.listing == Some(Listing::Asm));
        if effort < MIN_EFFORT_ASIDE {
            compile(&mut self.pages, id, &mut self.context)?;
        } else {
            self.compile_aside(id)?;
        }
        if let (Some(Listing::Asm), Some(code)) = (self.listing, self.context.compiled_code()) {
            self.text += &format!("; {name:?}\n{}\n", assembly(code));
        }
        Ok(())
    }

    /// Cranelift cannot be interrupted, but a thread that runs it can be left to finish alone.
    fn compile_aside(&mut self, id: FuncId) -> Result<(), String> {
        let mut pages = std::mem::take(&mut self.pages);
        let mut context = std::mem::replace(&mut self.context, Context::new());
        let (sender, done) = mpsc::channel();
        let work = move || {
            let outcome = compile(&mut pages, id, &mut context);
            _ = sender.send((pages, context, outcome));
        };
        std::thread::Builder::new().spawn(work).map_err(|error| error.to_string())?;
        loop {
            match done.recv_timeout(Duration::from_millis(10)) {
                Ok((pages, context, outcome)) => {
                    (self.pages, self.context) = (pages, context);
                    return outcome;
                }
                Err(RecvTimeoutError::Timeout) => exprc_ir::cancel::look(),
                Err(RecvTimeoutError::Disconnected) => return Err("Cranelift failed".to_owned()),
            }
        }
    }

    pub fn declare(&mut self, params: &[ir::Type], results: &[ir::Type]) -> Result<FuncId, String> {
        declare(module(&mut self.pages), params, results)
    }

    /// Makes the code executable, and no longer writable.
    pub fn finish(&mut self) -> Result<(), String> {
        module(&mut self.pages).finalize_definitions().map_err(|error| error.to_string())
    }

    /// The address of a function, after [`Backend::finish`].
    pub fn address(&mut self, id: FuncId) -> usize {
        module(&mut self.pages).get_finalized_function(id) as usize
    }

    /// The pages, and the listing if one was asked for.
    pub fn into_parts(self) -> (Pages, String) {
        (self.pages, self.text)
    }
}

fn compile(pages: &mut Pages, id: FuncId, context: &mut Context) -> Result<(), String> {
    module(pages).define_function(id, context).map_err(|error| format!("{error:?}"))
}

fn module(pages: &mut Pages) -> &mut JITModule {
    let module = pages.0.get_mut().unwrap_or_else(PoisonError::into_inner);
    module.as_mut().expect("the module is there until compiling fails")
}

pub(super) fn declare(
    module: &mut dyn Module,
    params: &[ir::Type],
    results: &[ir::Type],
) -> Result<FuncId, String> {
    let signature = signature(module.make_signature(), params, results);
    module.declare_anonymous_function(&signature).map_err(|error| error.to_string())
}

fn signature(mut signature: Signature, params: &[ir::Type], results: &[ir::Type]) -> Signature {
    signature.params.extend(params.iter().map(|&ty| AbiParam::new(ty)));
    signature.returns.extend(results.iter().map(|&ty| AbiParam::new(ty)));
    signature
}

/// Calls the `extern "C"` function at `address`, which has one result.
pub(super) fn call_rust(
    b: &mut FunctionBuilder<'_>,
    address: usize,
    args: &[ir::Value],
    result: ir::Type,
) -> ir::Value {
    let params: Vec<ir::Type> = args.iter().map(|&arg| b.func.dfg.value_type(arg)).collect();
    let wanted = signature(Signature::new(b.func.signature.call_conv), &params, &[result]);
    // There are only a few kinds of helper, but any number of imported functions.
    let known = b.func.dfg.signatures.iter().take(16).find(|(_, known)| **known == wanted);
    let signature =
        known.map(|(reference, _)| reference).unwrap_or_else(|| b.import_signature(wanted));
    let address = b.ins().iconst(POINTER, address as i64);
    let call = b.ins().call_indirect(signature, address, args);
    b.inst_results(call)[0]
}

/// Whether the cancel flag at `address` is set.
pub(super) fn is_cancelled(b: &mut FunctionBuilder<'_>, address: usize) -> ir::Value {
    let address = b.ins().iconst(POINTER, address as i64);
    b.ins().atomic_load(types::I8, ir::MemFlagsData::trusted(), address)
}

pub(super) fn block_args(values: &[ir::Value]) -> Vec<ir::BlockArg> {
    values.iter().map(|&value| value.into()).collect()
}

fn host() -> Result<OwnedTargetIsa, String> {
    static HOST: OnceLock<Result<OwnedTargetIsa, String>> = OnceLock::new();
    HOST.get_or_init(|| target(false)).clone()
}

/// This kind of machine without its optional instructions, for position-independent code.
#[cfg(feature = "emit")]
pub(super) fn portable_host() -> Result<OwnedTargetIsa, String> {
    target(true)
}

fn target(is_portable: bool) -> Result<OwnedTargetIsa, String> {
    let mut flags = settings::builder();
    for (name, value) in [
        // The IR's own passes have done what Cranelift's would, and those undo the interleaving.
        ("opt_level", "none"),
        ("enable_verifier", &cfg!(debug_assertions).to_string()),
        ("use_colocated_libcalls", "false"),
        ("is_pic", &is_portable.to_string()),
        ("unwind_info", "false"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ] {
        flags.set(name, value).map_err(|error| error.to_string())?;
    }
    let isa =
        cranelift_native::builder_with_options(!is_portable)?.finish(settings::Flags::new(flags));
    let isa = isa.map_err(|error| error.to_string())?;
    if isa.pointer_type() == POINTER { Ok(isa) } else { Err("the CPU is not 64-bit".to_owned()) }
}

/// What Cranelift calls on a CPU that lacks the instruction.
fn fallbacks() -> [(&'static str, *const u8); 10] {
    macro_rules! function {
        ($float:ty, $method:ident $(, $other:ident)*) => {{
            extern "C" fn function(x: $float $(, $other: $float)*) -> $float {
                x.$method($($other),*)
            }
            function as *const u8
        }};
    }
    [
        ("fma", function!(f64, fused, y, z)),
        ("floor", function!(f64, floor)),
        ("ceil", function!(f64, ceil)),
        ("trunc", function!(f64, trunc)),
        ("nearbyint", function!(f64, round_ties_even)),
        ("fmaf", function!(f32, fused, y, z)),
        ("floorf", function!(f32, floor)),
        ("ceilf", function!(f32, ceil)),
        ("truncf", function!(f32, trunc)),
        ("nearbyintf", function!(f32, round_ties_even)),
    ]
}

#[cfg(all(feature = "emit", target_arch = "x86_64"))]
fn assembly(code: &cranelift::codegen::CompiledCode) -> String {
    super::disassemble::disassemble(code.code_buffer())
}

#[cfg(not(all(feature = "emit", target_arch = "x86_64")))]
fn assembly(code: &cranelift::codegen::CompiledCode) -> String {
    code.vcode.clone().unwrap_or_default()
}
