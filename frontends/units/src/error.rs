//! What is wrong with a code or a conversion.

use std::fmt;

use octofhir_ucum::{ErrorKind, UcumError};

use crate::spelling;

/// A bad code, or a conversion that has no meaning.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnitError {
    /// The cause, in one line.
    pub message: String,
    /// The UCUM spelling of what was probably meant.
    pub spelling: Option<String>,
}

impl UnitError {
    pub(crate) fn in_code(code: &str, error: &UcumError) -> UnitError {
        let shown = shortened(code);
        let message = match &error.kind {
            ErrorKind::UnitNotFound { unit, .. } if unit == code => {
                format!("unknown unit `{shown}`")
            }
            ErrorKind::UnitNotFound { unit, .. } => {
                format!("unknown unit `{}` in `{shown}`", shortened(unit))
            }
            ErrorKind::NestingTooDeep { limit, .. } => {
                format!("the nesting limit of {limit} for a unit was exceeded")
            }
            ErrorKind::InvalidExpression { reason, .. } => {
                format!("`{shown}` is not a UCUM unit: {reason}")
            }
            _ => format!("the unit `{shown}` cannot be used: {}", error.message),
        };
        UnitError { message, spelling: spelling::in_ucum(code) }
    }

    pub(crate) fn in_conversion(from: &str, to: &str, error: &UcumError) -> UnitError {
        let [from_bases, to_bases] = [from, to].map(|code| {
            octofhir_ucum::get_canonical_units(code).map(|canonical| canonical.unit).ok()
        });
        let reason = match (&error.kind, from_bases, to_bases) {
            (ErrorKind::DimensionMismatch { .. }, Some(from), Some(to)) => {
                format!("their dimensions differ (`{from}` and `{to}` in base units)")
            }
            _ => error.message.clone(),
        };
        let message =
            format!("cannot convert `{}` to `{}`: {reason}", shortened(from), shortened(to));
        UnitError { message, spelling: convertible_spelling(from, to) }
    }
}

/// Two codes that do convert, if `from` or `to` is often meant as something else.
fn convertible_spelling(from: &str, to: &str) -> Option<String> {
    let [froms, tos] =
        [from, to].map(|code| [Some(code.to_owned()), spelling::in_everyday_use(code)]);
    let pairs = froms.iter().flatten().flat_map(|a| tos.iter().flatten().map(move |b| (a, b)));
    let (from, to) = pairs.skip(1).find(|(a, b)| octofhir_ucum::convert(1.0, a, b).is_ok())?;
    Some(format!("{from} {to}"))
}

fn shortened(code: &str) -> String {
    const MAX_LENGTH: usize = 64;
    let kept = &code[..code.floor_char_boundary(MAX_LENGTH)];
    let end = if kept.len() < code.len() { "…" } else { "" };
    format!("{}{end}", kept.replace(char::is_control, " "))
}

impl fmt::Display for UnitError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.spelling.iter().try_for_each(|code| write!(f, "; in UCUM, write `{code}`"))
    }
}

impl std::error::Error for UnitError {}
