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
//! One that needs only infix can depend on `exprc-core`, which has the same API and builds sooner.

pub mod aprepro;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
pub mod evolver;
pub mod n2a;

#[doc(inline)]
pub use exprc_core::{
    Array, ArrayMut, Builder, Cancel, Element, Engine, Error, ErrorKind, Formula, Item, Language,
    Limit, Location, Precision, Traits, cal, compile, units, variables,
};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/cal.md")]
#[doc = include_str!("../docs/evolver.md")]
struct RustExamplesOfTheManual;
