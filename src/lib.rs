//! Compiles numeric formulas to native vector code in about a millisecond.
//!
//! ```
//! let f = exprc::compile("sqrt(x*x + y*y)", &["x", "y"])?;
//! assert_eq!(f.call(&[3.0, 4.0])?, 5.0);
//!
//! let mut lengths = [0.0; 2];
//! f.map(&[&[3.0, 5.0], &[4.0, 12.0]], &mut [&mut lengths])?;
//! assert_eq!(lengths, [5.0, 13.0]);
//! # Ok::<(), exprc::Error>(())
//! ```
//!
//! A [`Builder`] sets the language, precision, engine, threads, limits, constants and functions. Every
//! engine and thread count gives the same bits, apart from a NaN's sign and payload, as long as
//! the threads keep the default floating-point mode. Nothing here reaches a file or an environment
//! variable unless the caller hands it a way to.
//!
//! | feature | what it adds |
//! |---|---|
//! | `hessian` (default) | Surface Evolver's `hessian` and `hessian_seek`, with a sparse solver |
//! | `jit` (default) | native code; without it the interpreter runs everything |
//! | `cli` (default) | the `exprc` command, with its table and file I/O |
//! | `columnar` (default) | Parquet, Arrow IPC and `.npy` in the command |
//! | `exodus` (default) | APREPRO's `exodus_meta` and `exodus_info`, with a netCDF reader |
//! | `plot` (default) | `exprc plot` |
//!
//! A program that needs only the library can set `default-features = false, features = ["jit"]`.

pub mod aprepro;
mod builder;
pub mod cal;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod error;
pub mod evolver;
mod formula;
mod language;
pub mod n2a;
mod precision;
pub mod units;

pub use builder::Builder;
pub use error::{Error, ErrorKind, Location};
pub use exprc_ir::{Cancel, Limit};
pub use exprc_jit::{Array, ArrayMut, Element, Engine, Item};
pub use formula::{Formula, Traits};
pub use language::Language;
pub use precision::Precision;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/cal.md")]
#[doc = include_str!("../docs/evolver.md")]
struct RustExamplesOfTheManual;

/// Compiles an infix formula of `variables`, with the default settings.
///
/// # Errors
/// If the text is malformed, or uses a name that it neither defines nor finds in `variables`.
pub fn compile(source: &str, variables: &[&str]) -> Result<Formula, Error> {
    Builder::new().compile(source, variables)
}

/// The variables that an infix formula needs, in the order of the text.
///
/// ```
/// assert_eq!(exprc::variables("r = hypot(x, y); pi * r^2")?, ["x", "y"]);
/// # Ok::<(), exprc::Error>(())
/// ```
///
/// # Errors
/// If the text is malformed.
pub fn variables(source: &str) -> Result<Vec<String>, Error> {
    Builder::new().variables(source)
}
