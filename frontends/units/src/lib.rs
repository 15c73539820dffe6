//! UCUM units: checking codes, converting values, and quantities in SI.
//!
//! The table and its grammar are `octofhir-ucum`'s. `NOTICE.md` holds the notices that go with it.

mod dimension;
mod error;
mod si;
mod spelling;
mod unit;

pub use dimension::Dimension;
pub use error::UnitError;
pub use si::to_si;
pub use unit::{Scale, Unit};

/// The notices that the UCUM licence asks every copy to carry.
pub const NOTICE: &str = include_str!("../NOTICE.md");

/// Checks that `code` is a case-sensitive UCUM code.
pub fn check(code: &str) -> Result<(), UnitError> {
    octofhir_ucum::validate(code).map_err(|error| UnitError::in_code(code, &error))
}

/// `value`, which is in the unit `from`, in the unit `to`.
pub fn convert(value: f64, from: &str, to: &str) -> Result<f64, UnitError> {
    check(from)?;
    check(to)?;
    octofhir_ucum::convert(value, from, to)
        .map_err(|error| UnitError::in_conversion(from, to, &error))
}
