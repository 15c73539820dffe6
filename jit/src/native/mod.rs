//! Machine code. Each compiler here fails with a reason, and then a simpler engine runs.

mod backend;
#[cfg(all(feature = "emit", target_arch = "x86_64"))]
mod disassemble;
mod effort;
mod scalar;
mod vector;

#[cfg(feature = "emit")]
pub use scalar::object_file;
pub(crate) use scalar::{NativeLoop, NativeProgram, NativeRows};
pub(crate) use vector::VectorCode;
