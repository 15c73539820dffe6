//! What is known of a value before anything runs.

use exprc_support::{Diagnostic, Mismatch};
use exprc_units::Dimension;

use super::{Lowering, Placed};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Fact {
    pub dimension: Dimension,
    /// Whether it is 0, infinite or NaN, which are the same in any unit. It then fits any
    /// dimension, and has its own only if it meets no other.
    is_free: bool,
    /// The bits of a constant, which an exponent has to be.
    constant: Option<u64>,
}

impl Fact {
    pub const PLAIN: Fact = Fact::of(Dimension::NONE);
    pub const FREE: Fact = Fact { dimension: Dimension::NONE, is_free: true, constant: None };

    pub const fn of(dimension: Dimension) -> Fact {
        Fact { dimension, is_free: false, constant: None }
    }

    pub fn literal(value: f64) -> Fact {
        Fact { is_free: value == 0.0 || !value.is_finite(), ..Fact::PLAIN }.valued(Some(value))
    }

    pub fn constant(&self) -> Option<f64> {
        self.constant.map(f64::from_bits)
    }

    pub fn valued(self, constant: Option<f64>) -> Fact {
        Fact { constant: constant.map(f64::to_bits), ..self }
    }

    pub fn is_plain(&self) -> bool {
        self.is_free || self.dimension.is_none()
    }

    pub fn times(&self, other: &Fact) -> Fact {
        Fact {
            is_free: self.is_free || other.is_free,
            ..Fact::of(self.dimension.times(&other.dimension))
        }
    }

    pub fn power(&self, exponent: f64) -> Fact {
        Fact {
            is_free: self.is_free && exponent != 0.0,
            ..Fact::of(self.dimension.power(exponent))
        }
    }
}

/// What holds of a value that may be either of two, which must agree.
pub(super) fn either(one: &Placed, other: &Placed) -> Lowering<Placed> {
    let fixed = [one, other].into_iter().filter(|(_, fact)| !fact.is_free);
    if let Some(mismatch) = Mismatch::among(fixed.map(|(span, fact)| (*span, &fact.dimension))) {
        return Err(mismatch.diagnostic(true));
    }
    let yields = one.1.is_free && (!other.1.is_free || one.1.dimension.is_none());
    let (span, fact) = if yields { other.clone() } else { one.clone() };
    Ok((span, fact.valued(one.1.constant().filter(|_| one.1.constant == other.1.constant))))
}

pub(super) fn require_plain((span, fact): &Placed, what: &str) -> Lowering<()> {
    if fact.is_plain() {
        return Ok(());
    }
    let dimension = &fact.dimension;
    let message = format!("{what} must be a plain number, but has the dimension {dimension}");
    Err(Diagnostic::error(message, *span)
        .with_label(*span, dimension.to_string())
        .with_help(format!("to(…, '{dimension}') gives the plain number of a unit")))
}
