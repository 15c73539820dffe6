//! A unit as arithmetic: what takes a number in it to SI.

use std::f64::consts::{LN_10, LOG2_10};

use octofhir_ucum::{SpecialKind, analyse};

use crate::{Dimension, UnitError, spelling, to_si};

/// What a formula needs to know of a unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Unit {
    /// Its UCUM code.
    pub code: String,
    /// What it measures.
    pub dimension: Dimension,
    /// How its numbers become SI.
    pub scale: Scale,
}

/// The SI value of a number `x` in some unit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "each variant gives its formula")]
pub enum Scale {
    /// `x * factor + offset`. Only temperatures have an offset.
    Linear { factor: f64, offset: f64 },
    /// `10^(x / per_decade) * reference`.
    Logarithmic { per_decade: f64, reference: f64 },
}

impl Unit {
    /// The unit with this UCUM code.
    pub fn parse(code: &str) -> Result<Unit, UnitError> {
        let (one, dimension) = to_si(1.0, code)?;
        let unit = analyse(code).map_err(|error| UnitError::in_code(code, &error))?;
        let unusable = |why| UnitError { message: format!("`{code}` {why}"), spelling: None };
        let zero = to_si(0.0, code)?.0;
        let prefix = unit.scale.to_f64();
        let level = |steps: f64| Scale::Logarithmic { per_decade: steps / prefix, reference: zero };
        let scale = match unit.special {
            None if !one.is_normal() => return Err(unusable("is out of range")),
            None => Scale::Linear { factor: one, offset: 0.0 },
            Some(SpecialKind::Celsius | SpecialKind::Fahrenheit | SpecialKind::Reaumur) => {
                Scale::Linear { factor: unit.factor.to_f64() * prefix, offset: zero }
            }
            Some(SpecialKind::Lg) => level(1.0),
            Some(SpecialKind::LgTimes2) => level(2.0),
            Some(SpecialKind::Ln) => level(LN_10),
            Some(SpecialKind::Ld) => level(LOG2_10),
            Some(SpecialKind::PH) => level(-1.0),
            Some(_) => return Err(unusable("has a scale that formulas do not support")),
        };
        Ok(Unit { code: code.to_owned(), dimension, scale })
    }

    /// The unit that a column's heading means, in UCUM or in a common spelling such as `m/s²`.
    pub fn as_written(text: &str) -> Result<Unit, UnitError> {
        Unit::parse(spelling::in_heading(text).as_deref().unwrap_or(text))
    }

    /// The SI unit of a dimension.
    pub fn si(dimension: Dimension) -> Unit {
        let scale = Scale::Linear { factor: 1.0, offset: 0.0 };
        Unit { code: dimension.to_string(), dimension, scale }
    }

    /// Whether twice the number is twice the quantity, as it is not for `Cel` or `dB`.
    pub fn is_proportional(&self) -> bool {
        matches!(self.scale, Scale::Linear { offset: 0.0, .. })
    }

    /// Advice, if people often mean something else by this code.
    pub fn pitfall(&self) -> Option<String> {
        let Unit { code, dimension, .. } = self;
        let meant = spelling::in_everyday_use(code)?;
        Some(format!("in UCUM `{code}` has the dimension {dimension}; did you mean `{meant}`?"))
    }
}
