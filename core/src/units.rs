//! Units of measure, as case-sensitive [UCUM](https://ucum.org) codes.
//!
//! ```
//! # use exprc_core as exprc;
//! assert_eq!(exprc::units::convert(36.0, "km/h", "m/s")?, 10.0);
//! let error = exprc::units::check("mmHg").unwrap_err();
//! assert!(error.message().contains("mm[Hg]"));
//! # Ok::<(), exprc::Error>(())
//! ```

use exprc_support::{Diagnostic, Sources, Span};
use exprc_units::UnitError;

use crate::Error;

/// The notices for the UCUM table, which any program that links exprc has to ship.
pub const NOTICE: &str = exprc_units::NOTICE;

/// Checks a code.
///
/// # Errors
/// If it is not UCUM. For a common spelling such as `mmHg`, the message gives the code.
pub fn check(code: &str) -> Result<(), Error> {
    exprc_units::check(code).map_err(error)
}

/// Converts `value` from one unit to another.
///
/// # Errors
/// If a code is not UCUM, the dimensions differ, or the value or its result is not finite.
pub fn convert(value: f64, from: &str, to: &str) -> Result<f64, Error> {
    exprc_units::convert(value, from, to).map_err(error)
}

fn error(error: UnitError) -> Error {
    Error::from_diagnostic(&Diagnostic::error(error.to_string(), Span::NONE), &Sources::default())
}
