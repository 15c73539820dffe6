//! Infix, the library and the general commands.

mod arrays;
#[cfg(feature = "cli")]
mod cli;
mod derivatives;
mod diagnostics;
mod dimensions;
mod infix;
mod ir;
mod library;
mod limits;
#[cfg(all(unix, feature = "cli", feature = "jit"))]
mod object;
#[path = "../pipes/mod.rs"]
#[allow(dead_code, reason = "other suites use the rest")]
mod pipes;
#[cfg(feature = "plot")]
mod plot;
#[cfg(feature = "cli")]
mod prompt;

use exprc::{Builder, Engine};

/// A builder for each engine.
fn builders() -> impl Iterator<Item = Builder> {
    Engine::ALL.iter().map(|&engine| Builder::new().engine(engine))
}

/// Equal bits, but any NaN is equal to any other.
fn same(a: f64, b: f64) -> bool {
    a.to_bits() == b.to_bits() || a.is_nan() && b.is_nan()
}
