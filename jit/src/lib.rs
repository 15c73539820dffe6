//! The engines: the choice among them, machine code, and threads.
//!
//! An [`Executable`] runs any function of the IR. A [`Kernel`] runs a pure function over rows,
//! and an [`ArrayKernel`] over arrays of any shape, layout and type. All take a [`Runtime`], and give the same bits whatever it selects.
//!
//! This crate is internal to exprc, and any release may change it.

#![allow(unsafe_code, reason = "this crate calls the machine code that it writes")]

mod array;
mod direct;
mod element;
mod executable;
mod kernel;
mod listing;
#[cfg_attr(not(feature = "native"), path = "no_native.rs")]
mod native;
mod runtime;
mod scatter;
mod stats;

pub use array::{
    Array, ArrayKernel, ArrayMut, Axes, Fold, Item, Reduction, are_apart, broadcast_shape,
    memory_order,
};
pub use element::Element;
pub use executable::Executable;
pub use kernel::{BLOCK_ROWS, Batch, Input, Kernel, Output};
pub use listing::Listing;
#[cfg(feature = "emit")]
pub use native::object_file;
pub use runtime::{Engine, Runtime};
pub use scatter::Scatter;
pub use stats::{Counts, Stats, Tier};

/// Fails, as there is no writer of object files.
#[cfg(not(feature = "emit"))]
pub fn object_file(_: &exprc_ir::Program, _: &str) -> Result<Vec<u8>, String> {
    Err("exprc was built without its `jit` feature".to_owned())
}
