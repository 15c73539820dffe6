//! What follows a program on the command line: tables or ranges, and values for other variables.

use std::path::{Path, PathBuf};

use exprc_support::number::parse_decimal;
use exprc_table::Range;
use exprc_units::Unit;

use crate::cli::binding::{self, Binding, Quantity};
use crate::cli::failure::Failure;

/// How many points a range has, unless the user says.
const POINTS: u64 = 101;

#[derive(Default)]
pub(in crate::cli) struct Operands<'a> {
    pub tables: Vec<&'a Path>,
    pub ranges: Vec<Range>,
    pub bindings: Vec<Binding<'a>>,
    /// Of the ranges and the bindings that have one.
    pub units: Vec<(String, Unit)>,
}

impl<'a> Operands<'a> {
    pub fn split(operands: &'a [PathBuf]) -> Result<Self, Failure> {
        let mut split = Self::default();
        for operand in operands {
            let text = operand.to_str().unwrap_or_default();
            // A table may be called `run=3.csv`.
            let is_table = |(_, value)| {
                operand.exists() && (split.tables.is_empty() || parse_decimal(value).is_none())
            };
            if text.rsplit_once('=').is_none_or(is_table) {
                split.tables.push(operand);
                continue;
            }
            let (name, value) = binding::split(text)?;
            match value.split_once("..") {
                Some((from, to)) => split.add_range(name, [from, to])?,
                None => split.bindings.push(Binding::parse(text)?),
            }
        }
        split.units.extend(binding::units(&split.bindings));
        match (split.tables.first(), split.ranges.first()) {
            (Some(table), Some(Range { name, .. })) => Err(Failure::usage(format!(
                "give the table `{}` or a range for `{name}`, but not both",
                table.display()
            ))),
            _ => Ok(split),
        }
    }

    fn add_range(&mut self, name: &str, ends: [&str; 2]) -> Result<(), Failure> {
        let [from, to] = [Quantity::parse(name, ends[0])?, Quantity::parse(name, ends[1])?];
        let is_zero = |end: &Quantity| end.value == 0.0 && end.dimension.is_none();
        let fault = if !(from.value.is_finite() && to.value.is_finite()) {
            "must have finite ends"
        } else if from.dimension != to.dimension && !is_zero(&from) && !is_zero(&to) {
            "must have one dimension at both ends"
        } else if self.ranges.iter().any(|earlier| earlier.name == name) {
            "is given twice"
        } else {
            self.units.extend(from.unit().or(to.unit()).map(|unit| (name.to_owned(), unit)));
            self.ranges.push(Range {
                name: name.to_owned(),
                ends: [from.value, to.value],
                points: POINTS,
            });
            return Ok(());
        };
        Err(Failure::usage(format!("the range of `{name}` {fault}")))
    }

    /// A column's name, with its unit if it is a range that has one.
    pub fn heading(&self, name: &str) -> String {
        let is_range = self.ranges.iter().any(|range| range.name == name);
        let unit = self.units.iter().find(|(owner, _)| is_range && owner == name);
        unit.map_or_else(|| name.to_owned(), |(_, unit)| format!("{name} [{}]", unit.code))
    }
}
