//! Work that vector code has done one lane at a time.

use std::panic::{AssertUnwindSafe, catch_unwind};

use exprc_ir::{Accuracy, Extern, Op};
use smallvec::SmallVec;

/// The cells that the widest vector has. A call's area holds each vector at a multiple of it.
pub(super) const STRIDE: usize = 8;

pub(in crate::native) enum LaneCall {
    Op(Op, Accuracy),
    Extern(Extern),
}

impl LaneCall {
    fn arity(&self) -> usize {
        match self {
            LaneCall::Op(op, _) => op.arity(),
            LaneCall::Extern(function) => function.arity,
        }
    }

    fn lane(&self, args: &[u64]) -> u64 {
        match self {
            LaneCall::Op(op, accuracy) => {
                op.eval(*accuracy, std::array::from_fn(|at| args.get(at).copied().unwrap_or(0)))
            }
            LaneCall::Extern(function) => (function.function)(bytemuck::cast_slice(args)).to_bits(),
        }
    }
}

/// Replaces each lane of the area's first vector whose bit is set in `lanes` with the call's
/// result for the vectors after it. Gives 1 if a closure panicked: the rows are then run again
/// by scalar code, which passes the panic on.
///
/// # Safety
/// `area` must hold a vector for the result and for each argument, with the lanes in `lanes`.
pub(super) unsafe extern "C" fn patch_lanes(call: &LaneCall, area: *mut u64, lanes: u64) -> u64 {
    let patch = || {
        for lane in (0..STRIDE).filter(|lane| lanes >> lane & 1 == 1) {
            // SAFETY: the caller vouches for this lane of each vector.
            unsafe {
                let args = (1..=call.arity()).map(|at| area.add(at * STRIDE + lane).read());
                area.add(lane).write(call.lane(&args.collect::<SmallVec<[u64; 8]>>()));
            }
        }
    };
    catch_unwind(AssertUnwindSafe(patch)).is_err().into()
}
