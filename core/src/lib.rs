//! exprc's library with the infix language alone. It compiles numeric formulas to native vector
//! code in about a millisecond.
//!
//! The crate `exprc` re-exports all of this, and adds five languages and the command. So a program
//! can switch between the two in its manifest, with `exprc = { package = "exprc-core", … }`. Here,
//! compiling in another [`Language`] is an error.
//!
//! ```
//! use exprc_core as exprc;
//!
//! let f = exprc::compile("sqrt(x*x + y*y)", &["x", "y"])?;
//! assert_eq!(f.call(&[3.0, 4.0])?, 5.0);
//! # Ok::<(), exprc::Error>(())
//! ```
//!
//! Without the default feature `jit`, the interpreter runs everything.

mod builder;
#[cfg(feature = "_languages")]
pub mod cal;
mod error;
mod formula;
mod language;
mod precision;
pub mod units;

pub use builder::Builder;
pub use error::{Error, ErrorKind, Location};
pub use exprc_ir::{Cancel, Limit};
pub use exprc_jit::{Array, ArrayMut, Element, Engine, Item};
#[doc(hidden)]
pub use formula::{Dependence, Passes};
pub use formula::{Formula, Traits};
pub use language::Language;
pub use precision::Precision;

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
/// # use exprc_core as exprc;
/// assert_eq!(exprc::variables("r = hypot(x, y); pi * r^2")?, ["x", "y"]);
/// # Ok::<(), exprc::Error>(())
/// ```
///
/// # Errors
/// If the text is malformed.
pub fn variables(source: &str) -> Result<Vec<String>, Error> {
    Builder::new().variables(source)
}
