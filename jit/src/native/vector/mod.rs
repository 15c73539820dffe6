//! Vector kernels. One vectoriser feeds two emitters: Cranelift's for 128 bits on any CPU, and
//! our own for the 256 and 512 bits of x86-64.
//!
//! The stages are `vectorize` (control flow to masks, through `builder`, which expands and
//! legalises ops), `halves` (values to registers' worth), and then `narrow` or `x86`.

mod builder;
mod code;
mod halves;
mod lane_call;
mod narrow;
mod skippable;
mod vectorize;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::any::Any;

use exprc_ir::{BufferId, Cancel, Limit, Op};

pub(super) use self::builder::VectorBuilder;
pub(super) use self::code::{Kind, Lanewise, Origin};
use self::lane_call::LaneCall;
use crate::kernel::{LANES, Plan, Rows};
use crate::listing::Listing;
use crate::runtime::{Engine, Runtime};
use crate::stats::Tier;

/// A frame up to this size needs no look at the stack.
const SMALL_FRAME: usize = 32 * 1024;
const RUST_HEADROOM: usize = 128 * 1024;

/// Takes the pointers, the shared values, a range of whole steps and whether to stream the
/// outputs, and gives the row reached.
type VectorLoop = unsafe extern "C" fn(*const *mut u8, *const u64, usize, usize, usize) -> usize;

/// What an emitter needs besides the code.
struct EmitContext<'a> {
    calls: &'a [LaneCall],
    /// How many rows the code takes at once, and the most that interleaving may make of that.
    rows: usize,
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    max_step: usize,
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    prefetches: bool,
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    column_count: usize,
    cancel_flag: usize,
    /// The iterations of loops after which vector code leaves the count to scalar code.
    max_iterations: Option<u64>,
    listing: Option<Listing>,
}

/// What an emitter makes.
struct Emitted {
    address: usize,
    /// How many rows one iteration takes.
    step: usize,
    frame_bytes: usize,
    listing: String,
    /// The code's pages, and what they point at.
    _memory: Box<dyn Any + Send + Sync>,
}

pub(crate) struct VectorCode {
    emitted: Emitted,
    tier: Tier,
    buffers: Vec<BufferId>,
    /// The code holds the addresses of these.
    _referred: (Vec<LaneCall>, Cancel),
}

impl VectorCode {
    /// Code that `prefetches` is faster on columns that come from memory, and slower on others.
    pub fn compile(plan: &Plan, runtime: &Runtime, prefetches: bool) -> Result<Self, String> {
        VectorCode::emit(plan, runtime, widest(runtime.engine), prefetches, None)
    }

    pub fn listing(plan: &Plan, runtime: &Runtime, form: Listing) -> Result<String, String> {
        let tier = if form == Listing::Clif { Tier::Vector128 } else { widest(runtime.engine) };
        VectorCode::emit(plan, runtime, tier, false, Some(form)).map(|code| code.emitted.listing)
    }

    fn emit(
        plan: &Plan,
        runtime: &Runtime,
        tier: Tier,
        prefetches: bool,
        listing: Option<Listing>,
    ) -> Result<Self, String> {
        // Beyond these sizes, compiling takes longer than vectors are likely to save.
        let max_steps = if tier == Tier::Vector128 { 50_000 } else { 1_000_000 };
        let (builder, buffers) = vectorize::vectorize(plan, tier, max_steps)?;
        let VectorBuilder { code, calls, expanded, called, .. } = builder;
        let (code, rows) = halves::split(code, vector_bytes(tier));
        let context = EmitContext {
            calls: &calls,
            prefetches,
            column_count: plan.input_columns + plan.output_columns,
            rows,
            max_step: if plan.total_count() > 0 { LANES } else { usize::MAX },
            cancel_flag: runtime.cancel.flag().as_ptr() as usize,
            max_iterations: Some(runtime.limits.get(Limit::Steps)).filter(|&most| most != u64::MAX),
            listing,
        };
        let emitted = match tier {
            #[cfg(target_arch = "x86_64")]
            Tier::Vector256 | Tier::Vector512 => x86::emit(&code, tier, &context)?,
            _ => narrow::emit(&code, &context)?,
        };
        note_functions(&expanded, &called, runtime);
        Ok(VectorCode { emitted, tier, buffers, _referred: (calls, runtime.cancel.clone()) })
    }

    /// From about this many rows, compiling is sooner than interpreting.
    pub fn break_even_rows() -> usize {
        if widest(Engine::Auto) == Tier::Vector128 { 8192 } else { 512 }
    }

    /// Whether code that prefetches pays on this CPU. Those with AVX-512 do better by themselves.
    pub fn can_prefetch(engine: Engine) -> bool {
        widest(engine) == Tier::Vector256 && widest(Engine::Wide) == Tier::Vector256
    }

    /// Whether inputs may have gaps between their items.
    pub fn can_stride(engine: Engine) -> bool {
        engine != Engine::Interp && widest(engine) != Tier::Vector128
    }

    pub fn tier(&self) -> Tier {
        self.tier
    }

    /// How many rows one iteration takes. With totals, it divides the number of accumulators.
    pub fn step(&self) -> usize {
        self.emitted.step
    }

    /// The buffers whose address and length must follow the shared values.
    pub fn buffers(&self) -> &[BufferId] {
        &self.buffers
    }

    /// Runs the rows up to the first step that may fault, and gives the row at which it stopped.
    ///
    /// # Safety
    /// `rows` must be as its fields say for this code's plan, with one or more whole steps. If it
    /// `streams`, each output column must be at the start of a cache line at the first row.
    pub unsafe fn run(&self, rows: &Rows<'_>, streams: bool) -> usize {
        let Rows { pointers, shared, range } = rows;
        // SAFETY: each emitter makes its signature, and the caller vouches for the memory.
        let run = || unsafe {
            let (pointers, shared) = (pointers.as_ptr(), shared.as_ptr());
            #[cfg(target_arch = "x86_64")]
            if self.tier != Tier::Vector128 {
                let function = std::mem::transmute::<usize, x86::VectorLoop>(self.emitted.address);
                return function(pointers, shared, range.start, range.end, streams.into());
            }
            let function = std::mem::transmute::<usize, VectorLoop>(self.emitted.address);
            function(pointers, shared, range.start, range.end, streams.into())
        };
        match self.emitted.frame_bytes {
            ..=SMALL_FRAME => run(),
            frame => stacker::maybe_grow(frame + RUST_HEADROOM, frame + 2 * RUST_HEADROOM, run),
        }
    }
}

fn widest(engine: Engine) -> Tier {
    #[cfg(target_arch = "x86_64")]
    if engine != Engine::Cranelift
        && is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("fma")
    {
        let has_512 = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq");
        return if has_512 && engine != Engine::Avx2 { Tier::Vector512 } else { Tier::Vector256 };
    }
    _ = engine;
    Tier::Vector128
}

fn vector_bytes(tier: Tier) -> usize {
    match tier {
        Tier::Vector512 => 64,
        Tier::Vector256 => 32,
        _ => 16,
    }
}

fn note_functions(expanded: &[Op], called: &[Op], runtime: &Runtime) {
    let Some(stats) = &runtime.stats else { return };
    let lists = [("in the vector loop", expanded), ("called lane by lane", called)];
    for (how, ops) in lists.into_iter().filter(|(_, ops)| !ops.is_empty()) {
        let names: Vec<&str> = ops.iter().copied().map(Op::name).collect();
        stats.update(|counts| counts.note(format!("functions {how}: {}", names.join(", "))));
    }
}
