//! The precision of a formula's arithmetic.

use std::fmt;
use std::str::FromStr;

use exprc_ir::Program;
use exprc_ir::passes::in_single_precision;

/// The floats that a formula computes in. Each gives the same bits on every engine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Precision {
    /// IEEE-754 doubles.
    #[default]
    Double,
    /// IEEE-754 singles, of which a vector holds twice as many. Inputs and constants are rounded
    /// first. Functions are within 1 ULP of a single, and sums over rows are kept in doubles.
    Single,
}

impl Precision {
    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Precision::Double => "double",
            Precision::Single => "single",
        }
    }

    /// `program`, which was lowered in doubles, in this precision.
    #[doc(hidden)]
    pub fn of(self, program: Program) -> Program {
        match self {
            Precision::Double => program,
            Precision::Single => in_single_precision(&program),
        }
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Precision {
    type Err = String;

    fn from_str(name: &str) -> Result<Precision, String> {
        let known = [Precision::Double, Precision::Single].into_iter().find(|p| p.name() == name);
        known.ok_or_else(|| format!("unknown precision `{name}`; it is double or single"))
    }
}
