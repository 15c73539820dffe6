//! Matches a program's variables with a table's columns.

use exprc_support::Diagnostic;
use unicode_normalization::UnicodeNormalization;

use super::{error, quoted};

/// The column that `variable` names exactly, or else ignoring case, outer spaces and whether
/// accents are separate characters.
pub fn find_column(names: &[String], variable: &str) -> Result<Option<usize>, Diagnostic> {
    let positions = |matches: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..names.len()).filter(|&position| matches(&names[position])).collect()
    };
    let mut found = positions(&|name| name == variable);
    if found.is_empty() {
        let wanted = folded(variable);
        found = positions(&|name| folded(name) == wanted);
    }
    let [first, second, ..] = found[..] else { return Ok(found.pop()) };
    let column = |position: usize| format!("{} ({})", position + 1, quoted(&names[position]));
    let variable = quoted(variable);
    let first = column(first);
    let second = column(second);
    Err(error(format!("{variable} could be column {first} or column {second}"))
        .with_help("give the columns different names"))
}

/// The error for a variable that is neither a column of `table` nor given a value.
pub fn unknown_column(table: &str, names: &[String], variable: &str) -> Diagnostic {
    const LISTED: usize = 20;
    let mut listed: Vec<String> = names.iter().take(LISTED).map(|name| quoted(name)).collect();
    if names.len() > LISTED {
        listed.push(format!("and {} more", names.len() - LISTED));
    }
    error(format!("{table} has no column {}", quoted(variable)))
        .suggest(variable, names.iter().map(|name| name.trim()))
        .with_help(format!("its columns are {}", listed.join(", ")))
        .with_help(format!("a constant is given after the table, as {variable}=1.5"))
}

/// The name and the unit of a heading such as `v [km/h]` or `k (W/(m.K))`. The name may be empty.
pub fn split_unit(heading: &str) -> Option<(&str, &str)> {
    let heading = heading.trim();
    let (open, close) =
        [('[', ']'), ('(', ')')].into_iter().find(|pair| heading.ends_with(pair.1))?;
    let mut depth = 0;
    let start = heading.rfind(|c| {
        depth += i32::from(c == close) - i32::from(c == open);
        depth == 0
    })?;
    Some((heading[..start].trim_end(), heading[start + 1..heading.len() - 1].trim()))
}

/// A name without what a loose match ignores.
pub(super) fn folded(name: &str) -> String {
    name.trim().to_lowercase().nfc().collect()
}
