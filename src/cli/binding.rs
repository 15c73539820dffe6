//! Values for a program's variables, as `name=value`.

use exprc_support::number::{parse_decimal, shortest};
use exprc_support::{Diagnostic, Sources, Span};
use exprc_units::{Dimension, Unit};

use super::failure::{Failure, to_stderr};
use crate::{Builder, Language, Limit};

/// A constant formula has no need of more loop iterations and calls.
const MAX_STEPS: u64 = 1_000_000;

/// A value in SI.
#[derive(Clone)]
pub(super) struct Quantity {
    pub value: f64,
    pub dimension: Dimension,
}

pub(super) struct Binding<'a> {
    pub name: &'a str,
    pub quantity: Quantity,
}

impl Quantity {
    /// The value that `text` gives to `name`: a number, or a constant infix formula.
    pub fn parse(name: &str, text: &str) -> Result<Quantity, Failure> {
        if let Some(value) = parse_decimal(text) {
            return Ok(Quantity { value, dimension: Dimension::NONE });
        }
        let formula = Builder::new().limit(Limit::Steps, MAX_STEPS).compile(text, &[]);
        let computed =
            formula.and_then(|it| Ok(Quantity { value: it.call(&[])?, dimension: it.dimension() }));
        computed.map_err(|why| {
            let why = why.message();
            Failure::usage(format!(
                "the value of `{name}` is not a number: `{text}`\nnote: as a formula: {why}"
            ))
        })
    }

    /// The unit of the value, unless it is a plain number.
    pub fn unit(&self) -> Option<Unit> {
        (!self.dimension.is_none()).then(|| Unit::si(self.dimension.clone()))
    }
}

impl std::fmt::Display for Quantity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&shortest(self.value))?;
        self.unit().iter().try_for_each(|unit| write!(f, " {}", unit.code))
    }
}

impl<'a> Binding<'a> {
    pub fn parse(binding: &'a str) -> Result<Binding<'a>, Failure> {
        let (name, value) = split(binding)?;
        Ok(Binding { name, quantity: Quantity::parse(name, value)? })
    }

    pub fn parse_all(bindings: &'a [String]) -> Result<Vec<Binding<'a>>, Failure> {
        bindings.iter().map(|binding| Binding::parse(binding)).collect()
    }
}

/// Splits `name=value` at its last `=`.
pub(super) fn split(binding: &str) -> Result<(&str, &str), Failure> {
    let sides = binding.rsplit_once('=').filter(|(name, _)| !name.is_empty());
    sides.ok_or_else(|| Failure::usage(format!("expected NAME=VALUE, found `{binding}`")))
}

/// The unit of each name whose last binding has one.
pub(super) fn units(bindings: &[Binding<'_>]) -> Vec<(String, Unit)> {
    let mut units = Vec::new();
    for Binding { name, quantity } in bindings {
        units.retain(|(earlier, _)| earlier != name);
        units.extend(quantity.unit().map(|unit| ((*name).to_owned(), unit)));
    }
    units
}

pub(super) fn bind(builder: Builder, bindings: &[Binding<'_>]) -> Builder {
    let builder = Builder { units: units(bindings), ..builder };
    bindings.iter().fold(builder, |builder, it| builder.constant(it.name, it.quantity.value))
}

/// Warns of each of the bound `names` that none of the `programs` reads.
pub(super) fn warn_of_unread<'a>(
    names: impl IntoIterator<Item = &'a str>,
    programs: &[(Language, &str)],
) {
    let mut names: Vec<&str> = names.into_iter().collect();
    if names.is_empty() {
        return;
    }
    let mut read = Vec::new();
    for &(language, text) in programs {
        if language != Language::Infix {
            // These languages can read a name that they also define, so any trace of it counts.
            let text = text.to_lowercase();
            names.retain(|name| !text.contains(&name.to_lowercase()));
            continue;
        }
        let Ok((mentions, _)) = Builder::new().mentions(text) else { return };
        read.extend(mentions.into_iter().map(|mention| mention.name));
    }
    for name in names {
        if !read.iter().any(|it| it == name || (name, &**it) == ("π", "pi")) {
            let message = format!("`{name}` is given a value, which the program never reads");
            let warning = Diagnostic::warning(message, Span::NONE)
                .suggest(name, read.iter().map(String::as_str));
            to_stderr(&warning.render(&Sources::default()));
        }
    }
}
