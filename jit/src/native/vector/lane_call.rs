//! Work that vector code has done one lane at a time.

use std::panic::{AssertUnwindSafe, catch_unwind};

use exprc_ir::{Accuracy, Extern, Op, Width};
use smallvec::SmallVec;

use crate::element::Element;

/// The size of the widest vector. A call's area holds each vector at a multiple of it.
pub(super) const VECTOR_BYTES: usize = 64;

pub(in crate::native) enum LaneCall {
    Op(Op, Width, Accuracy),
    Extern(Extern),
}

impl LaneCall {
    fn arity(&self) -> usize {
        match self {
            LaneCall::Op(op, ..) => op.arity(),
            LaneCall::Extern(function) => function.arity,
        }
    }

    fn lane(&self, args: &[u64]) -> u64 {
        match self {
            LaneCall::Op(op, width, accuracy) => op.eval_at(
                *width,
                *accuracy,
                std::array::from_fn(|at| args.get(at).copied().unwrap_or(0)),
            ),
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
pub(super) unsafe extern "C" fn call_lanes(call: &LaneCall, area: *mut u8, lanes: u64) -> u64 {
    let element = match call {
        LaneCall::Op(_, Width::W32, _) => Element::U32,
        _ => Element::U64,
    };
    let call_each = || {
        for lane in (0..VECTOR_BYTES / element.size()).filter(|lane| lanes >> lane & 1 == 1) {
            // SAFETY: the caller vouches for this lane of each vector.
            unsafe {
                let result = area.add(lane * element.size());
                let args = (1..=call.arity()).map(|at| element.load(result.add(at * VECTOR_BYTES)));
                element.store(result, call.lane(&args.collect::<SmallVec<[u64; 8]>>()));
            }
        }
    };
    catch_unwind(AssertUnwindSafe(call_each)).is_err().into()
}
