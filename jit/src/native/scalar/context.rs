//! What scalar code reaches while it runs, and the Rust functions that it calls.
//!
//! Nothing unwinds through native code. A fault or a panic is put in the context, which sets
//! `failed`, and every native function then returns at once.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use exprc_ir::{Access, BufferId, Callee, Fault, FaultKind, Limit, Module, Run, Span, Type};
use smallvec::SmallVec;

/// The stack that is left for Rust code below the deepest native frame.
const RUST_HEADROOM: usize = 192 * 1024;
const STACK_SEGMENT: usize = 8 * 1024 * 1024;

/// A function with its arguments and results in memory; the last parameter is the call depth.
pub(super) type Entry = unsafe extern "C" fn(*const u64, *mut u64, *mut Context<'_, '_>, u64);

/// A place at which native code may fail.
pub(super) struct Site {
    pub cause: Cause,
    pub span: Span,
}

pub(super) enum Cause {
    Trap { message: Arc<str>, shows: bool },
    OutOfBounds(BufferId),
    Limit(Limit),
    Cancelled,
    Call(Callee),
}

/// What compiled code refers to by number.
pub(super) struct Tables {
    pub module: Module,
    pub sites: Vec<Site>,
    pub buffers: Vec<BufferId>,
    /// The address of an [`Entry`] for each function that has one, by its index.
    pub entries: Vec<usize>,
    /// A bound on the stack that two frames take, if the code needs to watch its stack.
    pub frames: Option<usize>,
}

/// A buffer as native code sees it.
#[repr(C)]
#[derive(Clone, Copy)]
pub(super) struct View {
    pub words: *mut f64,
    pub len: usize,
}

#[repr(C)]
pub(super) struct Context<'a, 'r> {
    pub failed: u64,
    /// Counted only when there is a step limit.
    pub steps: u64,
    /// A function that finds the stack pointer below this goes on in a new segment.
    pub stack_limit: usize,
    /// One for each of the tables' buffers.
    pub views: *mut View,
    tables: &'a Tables,
    run: &'a mut Run<'r>,
    stack_bytes: u64,
    failure: Option<Failure>,
}

enum Failure {
    Fault(Fault),
    Panic(Box<dyn Any + Send>),
}

impl Context<'_, '_> {
    /// Runs native code, which `enter` calls with the context and the call depth.
    pub fn run(
        tables: &Tables,
        run: &mut Run<'_>,
        enter: impl FnOnce(*mut Context<'_, '_>, u64),
    ) -> Result<(), Fault> {
        let unset = View { words: std::ptr::null_mut(), len: 0 };
        let mut views: SmallVec<[View; 64]> = SmallVec::from_elem(unset, tables.buffers.len());
        let steps = run.steps;
        let depth = run.depth;
        let views = views.as_mut_ptr();
        let mut context = Context {
            failed: 0,
            steps,
            stack_limit: 0,
            views,
            tables,
            run,
            stack_bytes: 0,
            failure: None,
        };
        context.refresh_views();
        match tables.frames {
            None => enter(&raw mut context, depth),
            Some(frames) => {
                let needed = RUST_HEADROOM + 2 * frames;
                stacker::maybe_grow(needed, STACK_SEGMENT + needed, || {
                    context.stack_limit = stack_limit(frames);
                    enter(&raw mut context, depth);
                });
            }
        }
        (context.run.steps, context.run.depth) = (context.steps, depth);
        match context.failure {
            None => Ok(()),
            Some(Failure::Fault(fault)) => Err(fault),
            Some(Failure::Panic(payload)) => resume_unwind(payload),
        }
    }

    fn refresh_views(&mut self) {
        for (at, &buffer) in self.tables.buffers.iter().enumerate() {
            let view = match &mut self.run.access {
                // Code that stores is never run with shared access.
                Access::Shared(memory) => {
                    let words = memory.floats(buffer);
                    View { words: words.as_ptr().cast_mut(), len: words.len() }
                }
                Access::Exclusive(memory, _) => {
                    let words = memory.floats_mut(buffer);
                    View { words: words.as_mut_ptr(), len: words.len() }
                }
            };
            // SAFETY: `run` made room for a view of each buffer, which outlives the context.
            unsafe { self.views.add(at).write(view) };
        }
    }

    fn fail(&mut self, failure: Failure) -> u64 {
        (self.failed, self.failure) = (1, Some(failure));
        0
    }

    fn call(&mut self, callee: Callee, args: &[u64], depth: u64) -> Result<u64, Fault> {
        let module = &self.tables.module;
        match callee {
            Callee::Extern(index) => {
                Ok((module.extern_at(index).function)(bytemuck::cast_slice(args)).to_bits())
            }
            Callee::Host(index) => {
                (self.run.steps, self.run.depth) = (self.steps, depth);
                let word = self.run.call_host(module.host_code(index), args)?;
                self.steps = self.run.steps;
                self.refresh_views();
                let is_bool = module.signature(callee).results == [Type::Bool];
                Ok(if is_bool { u64::from(word != 0) } else { word })
            }
            Callee::Function(_) => unreachable!("native code calls functions itself"),
        }
    }
}

fn stack_limit(frames: usize) -> usize {
    let marker = 0u8;
    let bottom = (&raw const marker as usize) - stacker::remaining_stack().unwrap_or(0);
    bottom + RUST_HEADROOM + frames
}

/// Records the fault of a site. `detail` is the index that was out of bounds, or what a trap shows.
pub(super) extern "C" fn raise(context: &mut Context<'_, '_>, site: usize, detail: u64) -> u64 {
    let Site { cause, span } = &context.tables.sites[site];
    let fault = match cause {
        Cause::Trap { message, shows } => {
            Fault::trap(message, shows.then(|| f64::from_bits(detail)))
        }
        Cause::OutOfBounds(buffer) => context.run.out_of_bounds(*buffer, detail),
        Cause::Limit(limit) => context.run.limits.exceeded(*limit).into(),
        Cause::Cancelled | Cause::Call(_) => Fault::new(FaultKind::Cancelled, Span::NONE),
    };
    context.fail(Failure::Fault(fault.or_at(*span)))
}

/// Makes a site's call to an extern or the host, and gives the result's word.
///
/// # Safety
/// `args` must point at a word for each of the callee's parameters.
pub(super) unsafe extern "C" fn call_out(
    context: &mut Context<'_, '_>,
    site: usize,
    args: *const u64,
    depth: u64,
) -> u64 {
    let &Site { cause: Cause::Call(callee), span } = &context.tables.sites[site] else {
        unreachable!("only a call's site calls")
    };
    let count = context.tables.module.signature(callee).params.len();
    // SAFETY: the caller vouches for the count.
    let args = unsafe { std::slice::from_raw_parts(args, count) };
    match catch_unwind(AssertUnwindSafe(|| context.call(callee, args, depth))) {
        Ok(Ok(word)) => word,
        Ok(Err(fault)) => context.fail(Failure::Fault(fault.or_at(span))),
        Err(payload) => context.fail(Failure::Panic(payload)),
    }
}

/// Calls a function on a new segment of stack.
///
/// # Safety
/// `args` and `results` must point at as many words as `function` has.
pub(super) unsafe extern "C" fn call_on_new_stack(
    context: &mut Context<'_, '_>,
    function: usize,
    args: *const u64,
    results: *mut u64,
    depth: u64,
) -> u64 {
    let frames = context.tables.frames.unwrap_or(0);
    let size = STACK_SEGMENT + 4 * frames;
    let outer_limit = context.stack_limit;
    context.stack_bytes += size as u64;
    if let Err(exceeded) = context.run.limits.check(Limit::Memory, context.stack_bytes) {
        return context.fail(Failure::Fault(exceeded.into()));
    }
    let grown = catch_unwind(AssertUnwindSafe(|| {
        stacker::grow(size, || {
            context.stack_limit = stack_limit(frames);
            // SAFETY: every function that is called has an entry, and the caller passes its words.
            unsafe {
                let entry: Entry = std::mem::transmute(context.tables.entries[function]);
                entry(args, results, context, depth);
            }
        });
    }));
    context.stack_limit = outer_limit;
    context.stack_bytes -= size as u64;
    grown.map_or_else(
        |_| context.fail(Failure::Fault(Fault::message("there is no memory for the stack"))),
        |()| 0,
    )
}
