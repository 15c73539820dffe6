//! Finds the columns that programs' variables mean, and their units.

use exprc_support::formula::{Mention, ROW_NUMBER};
use exprc_support::{Diagnostic, Span};
use exprc_table::{Source, find_column, split_unit, unknown_column};
use exprc_units::Unit;

/// Where a variable's values come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Column(usize),
    RowNumber,
}

/// The head of a table.
pub(super) struct Columns<'a> {
    table: &'a str,
    headings: &'a [String],
    /// With `--units`, each column's name and unit apart. Otherwise nothing.
    bare_names: Vec<String>,
    units: Vec<&'a str>,
}

impl<'a> Columns<'a> {
    pub fn of(table: &'a str, source: &'a dyn Source, has_units: bool) -> Self {
        let headings = source.names();
        let apart = |(column, heading): (usize, &'a String)| {
            let (name, unit) = split_unit(heading).unwrap_or((heading, ""));
            (name.to_owned(), source.unit(column).filter(|it| !it.is_empty()).unwrap_or(unit))
        };
        let (bare_names, units) =
            headings.iter().enumerate().filter(|_| has_units).map(apart).unzip();
        Columns { table, headings, bare_names, units }
    }

    /// What `mention` means; nothing if it keeps the value that the language gives it. A language
    /// may take a column by its `position`.
    pub fn origin(
        &self,
        mention: &Mention,
        position: Option<usize>,
        all: &[Mention],
    ) -> Result<Option<Origin>, Diagnostic> {
        let Mention { name, has_default, .. } = mention;
        let found = match position {
            _ if name == ROW_NUMBER => return Ok(Some(Origin::RowNumber)),
            Some(position) => Some(position).filter(|&at| at < self.headings.len()),
            None => find_column(&self.bare_names, name)?
                .map_or_else(|| find_column(self.headings, name), |at| Ok(Some(at)))?,
        };
        // In `E * e^x`, the column `E` is spoken for.
        let is_anothers = |column: usize| {
            let header = self.bare_names.get(column).unwrap_or(&self.headings[column]).trim();
            header != name && all.iter().any(|other| other.name == header)
        };
        match found.filter(|&column| !is_anothers(column)) {
            None if !has_default => Err(self.unknown(name)),
            column => Ok(column.map(Origin::Column)),
        }
    }

    pub fn unit(&self, origin: Origin) -> Result<Option<Unit>, Diagnostic> {
        let Origin::Column(column) = origin else { return Ok(None) };
        let Some(text) = self.units.get(column).filter(|text| !matches!(**text, "" | "-")) else {
            return Ok(None);
        };
        Unit::as_written(text).map(Some).map_err(|why| {
            Diagnostic::error(format!("{}: column {}: {why}", self.table, column + 1), Span::NONE)
                .with_help("a remark that is no unit goes in braces: `price [{USD}]`")
        })
    }

    fn unknown(&self, name: &str) -> Diagnostic {
        let error = unknown_column(self.table, self.headings, name);
        if self.headings.iter().filter_map(|it| split_unit(it)).any(|(bare, _)| bare == name) {
            return error.with_help(format!(
                "with --units, `{name}` is the column of that name and a unit"
            ));
        }
        error
    }
}
