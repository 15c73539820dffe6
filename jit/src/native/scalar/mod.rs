//! Scalar code from Cranelift, for functions of any shape.

mod body;
mod context;
mod expand;
mod libm;
#[cfg(feature = "emit")]
mod object;
mod ops;
mod roots;
mod unit;

use exprc_ir::{Fault, FuncId, Inst, Program, Run, Type};

use self::context::{Context, Entry};
#[cfg(feature = "emit")]
pub use self::object::object_file;
use self::unit::{Compiled, Root};
use crate::direct::Plain;
use crate::kernel::{Plan, Rows};
use crate::listing::Listing;
use crate::runtime::Runtime;

/// A function with more values than this may have a frame that needs a look at the stack.
const MAX_UNWATCHED_VALUES: usize = 2_000;

/// Every function of a program.
pub(crate) enum NativeProgram {
    /// One function from doubles to a double that cannot fail, and so needs no context.
    Plain {
        function: Plain,
        arity: usize,
        _code: Compiled,
    },
    General(Compiled),
}

impl NativeProgram {
    pub fn compile(program: &Program, runtime: &Runtime) -> Result<Self, String> {
        let root = root_of(program);
        let code = unit::compile(program, root, runtime, None)?;
        if !matches!(root, Root::Plain) {
            return Ok(NativeProgram::General(code));
        }
        // SAFETY: a plain root has this signature.
        let function = unsafe { std::mem::transmute::<usize, Plain>(code.root) };
        Ok(NativeProgram::Plain { function, arity: program.function().param_count, _code: code })
    }

    pub fn listing(program: &Program, runtime: &Runtime, form: Listing) -> Result<String, String> {
        unit::compile(program, root_of(program), runtime, Some(form)).map(|code| code.listing)
    }

    /// The function, if it is plain. It is valid while `self` lives.
    pub fn plain(&self) -> Option<Plain> {
        if let NativeProgram::Plain { function, .. } = *self { Some(function) } else { None }
    }

    /// Calls the entry, or a function that is called.
    pub fn call(
        &self,
        function: FuncId,
        args: &[u64],
        results: &mut [u64],
        run: &mut Run<'_>,
    ) -> Result<(), Fault> {
        let code = match *self {
            NativeProgram::General(ref code) => code,
            NativeProgram::Plain { function, arity, .. } => {
                assert_eq!(args.len(), arity);
                // SAFETY: the function reads just its arguments, and its code lives in `self`.
                results[0] = unsafe { function(args.as_ptr().cast()) }.to_bits();
                return Ok(());
            }
        };
        let signature = code.tables.module.signature(function);
        let entry = code.tables.entries[function.index()];
        assert!(
            entry != 0
                && args.len() == signature.params.len()
                && results.len() == signature.results.len()
        );
        Context::run(&code.tables, run, |context, depth| {
            // SAFETY: this is the function's entry, and the counts of words were checked above.
            unsafe {
                let entry = std::mem::transmute::<usize, Entry>(entry);
                entry(args.as_ptr(), results.as_mut_ptr(), context, depth);
            }
        })
    }
}

fn root_of(program: &Program) -> Root<'_> {
    let function = program.function();
    let signature = program.module.signature(program.entry);
    let cannot_fail = |inst: &Inst| {
        matches!(inst, Inst::Op { .. } | Inst::If { .. } | Inst::Else { .. } | Inst::EndIf { .. })
    };
    let is_plain = signature.results == [Type::F64]
        && signature.params.iter().all(|&ty| ty == Type::F64)
        && function.values.len() <= MAX_UNWATCHED_VALUES
        && function.body.iter().all(cannot_fail);
    if is_plain { Root::Plain } else { Root::Function }
}

/// One loop, which takes over from the interpreter at the start of an iteration.
pub(crate) struct NativeLoop {
    code: Compiled,
    frame_size: usize,
}

impl NativeLoop {
    pub fn compile(
        program: &Program,
        function: FuncId,
        start: usize,
        runtime: &Runtime,
    ) -> Result<Self, String> {
        let code = unit::compile(program, Root::Loop(function, start), runtime, None)?;
        Ok(NativeLoop { code, frame_size: program.module.function(function).values.len() })
    }

    pub fn run(&self, frame: &mut [u64], run: &mut Run<'_>) -> Result<(), Fault> {
        let frame = frame[..self.frame_size].as_mut_ptr();
        Context::run(&self.code.tables, run, |context, depth| {
            // SAFETY: a loop's root is an entry that reads and writes one word for each value.
            unsafe {
                std::mem::transmute::<usize, Entry>(self.code.root)(frame, frame, context, depth)
            }
        })
    }
}

/// A kernel's rows, one after another.
pub(crate) struct NativeRows(Compiled);

/// Takes the pointers, the shared values, the context and the range, and gives the row reached.
type RowLoop =
    unsafe extern "C" fn(*const *mut u8, *const u64, *mut Context<'_, '_>, usize, usize) -> usize;

impl NativeRows {
    pub fn compile(plan: &Plan, runtime: &Runtime) -> Result<Self, String> {
        unit::compile(&plan.row, Root::Rows(plan), runtime, None).map(NativeRows)
    }

    pub fn listing(plan: &Plan, runtime: &Runtime, form: Listing) -> Result<String, String> {
        unit::compile(&plan.row, Root::Rows(plan), runtime, Some(form)).map(|code| code.listing)
    }

    /// # Safety
    /// `rows` must be as its fields say, for the plan that this was compiled from.
    pub unsafe fn run(&self, rows: &Rows<'_>, run: &mut Run<'_>) -> Result<(), Fault> {
        let Rows { pointers, shared, range } = rows;
        let mut reached = 0;
        let outcome = Context::run(&self.0.tables, run, |context, _| {
            // SAFETY: a root of rows has this signature, and the caller vouches for the memory.
            reached = unsafe {
                let rows = std::mem::transmute::<usize, RowLoop>(self.0.root);
                rows(pointers.as_ptr(), shared.as_ptr(), context, range.start, range.end)
            };
        });
        outcome.map_err(|mut fault| {
            fault.row = Some(reached);
            fault
        })
    }
}
