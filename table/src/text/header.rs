//! Finds the header in a [`Sample`], and says how well that separator suits the table.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use super::records::Separator;
use super::sample::{Row, Sample};
use super::units::{Verdict, judge_units};
use super::{TextOptions, cell};
use crate::columns::{folded, split_unit};

impl TextOptions {
    /// What of a name counts in the search for the header.
    pub(super) fn key(self, name: &str) -> String {
        folded(split_unit(name).filter(|_| self.units).map_or(name, |(bare, _)| bare))
    }
}

/// One way to read the start of a table.
pub struct Reading<'a> {
    /// The header's place in the sample.
    pub header: Option<usize>,
    /// The header, less what is no name; or else the first row of data.
    pub top: Row<'a>,
    /// Whether `top` has been given an empty first name, for R's row names.
    pub has_row_names: bool,
    /// The row under the header that was taken for units.
    pub units: Option<usize>,
    /// That row again, if it need not be units.
    pub doubtful_units: Option<usize>,
    /// The first row after the header and what belongs to it.
    pub first_data: usize,
    /// How many of the program's variables the header names.
    pub variables_found: usize,
}

/// What speaks for a separator, the weightiest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Merit {
    variables_found: usize,
    keeps_numbers_whole: bool,
    most_rows_fit: bool,
    several_columns: bool,
    /// Blanks split any text, so they count only if they set numbers apart.
    is_plausible: bool,
    all_rows_fit: bool,
    all_numbers: bool,
}

impl<'a> Sample<'a> {
    /// The reading that takes the first row as data.
    pub fn without_header(&self) -> Option<Reading<'a>> {
        self.plain_from(0).next().map(|(first, _)| self.starting_at(first))
    }

    /// The reading whose header names the most of the `wanted` variables; of equals, the first.
    /// With no such row, it starts at the first one that is not a title.
    pub fn with_any_header(&self, wanted: &HashSet<String>) -> Option<Reading<'a>> {
        let first = self.first_full_row()?;
        let named = (0..self.rows.len()).filter_map(|index| self.named_header(index, wanted));
        let best = named.min_by_key(|reading| {
            let is_full = reading.top.filled() * 2 > reading.top.cells.len();
            Reverse((reading.variables_found, self.leads_to_data(reading), is_full))
        });
        Some(best.unwrap_or_else(|| match self.options.header || self.looks_like_header(first) {
            true => self.headed_by(first),
            false => self.starting_at(first),
        }))
    }

    /// The reading with row `index` as the header, if that row names variables of the program.
    fn named_header(&self, index: usize, wanted: &HashSet<String>) -> Option<Reading<'a>> {
        let row = &self.rows[index];
        let is_wanted = |name: &str| wanted.contains(&self.options.key(name));
        let unmarked = row.cells[0].strip_prefix('%').filter(|name| is_wanted(name));
        if unmarked.is_none() && !row.cells.iter().any(|name| is_wanted(name)) {
            return None;
        }
        let is_above_numbers = || self.plain_from(index).next().is_some_and(|it| it.1.has_number());
        let follows_data =
            || self.rows[..index].iter().any(|above| above.fits(row) && above.has_number());
        if (row.is_comment && !is_above_numbers()) || (row.has_number() && follows_data()) {
            return None;
        }
        let mut reading = self.headed_by(index);
        if let Some(name) = unmarked.filter(|_| !is_wanted(&row.cells[0])) {
            reading.top.cells[0] = name.trim_start().to_owned().into();
        }
        let names: HashSet<String> =
            reading.top.cells.iter().map(|name| self.options.key(name)).collect();
        reading.variables_found = names.intersection(wanted).count();
        // Prose names variables too.
        let may_be_prose = row.is_comment || self.separator.is_aligned();
        let is_header = !may_be_prose || self.merit(&reading, true).most_rows_fit;
        (is_header && reading.variables_found > 0).then_some(reading)
    }

    /// Whether a row that could be data comes next, with nothing between but what a header has.
    fn leads_to_data(&self, reading: &Reading) -> bool {
        let below = self.rows.iter().skip(reading.first_data);
        let head = &self.rows[..reading.first_data];
        let is_head_again = |row: &Row| head.iter().any(|above| above.cells == row.cells);
        let is_remark = |row: &Row| {
            let is_in_comment = reading.header.is_some_and(|index| self.rows[index].is_comment);
            row.is_comment && (!is_in_comment || !row.fits(&reading.top) || row.is_rule())
        };
        let mut below = below.filter(|row| !is_head_again(row) && !is_remark(row));
        below.next().is_none_or(|row| {
            !row.is_comment && row.fits(&reading.top) && row.count(cell::is_text) < row.cells.len()
        })
    }

    /// The first row that is not a title: it has the usual width, or starts with a number.
    fn first_full_row(&self) -> Option<usize> {
        let mut counts = HashMap::new();
        for (_, row) in self.plain_from(0) {
            *counts.entry(row.cells.len()).or_insert(0) += 1;
        }
        let (_, usual) = self.plain_from(0).max_by_key(|(_, row)| counts[&row.cells.len()])?;
        let is_full = |row: &Row| row.filled() * 2 > usual.filled() || row.has_number();
        let is_no_title = |row: &Row| {
            row.starts_with_number() || (row.fits(usual) && (is_full(row) || row.filled() == 0))
        };
        self.plain_from(0).find(|(_, row)| is_no_title(row)).map(|(index, _)| index)
    }

    /// Whether row `index` has no numbers, or has text above a number.
    fn looks_like_header(&self, index: usize) -> bool {
        let row = &self.rows[index];
        let texts = row.count(cell::is_text);
        if !row.has_number() {
            return texts > 0;
        }
        let is_above_numbers = |column: usize| {
            let mut below = self.column_from(index + 1, column).peekable();
            below.peek().is_some() && below.all(cell::is_number)
        };
        // One bad cell among numbers is likelier to be bad data, which must not vanish as a header.
        let mut cells = row.cells.iter().enumerate();
        texts * 2 > row.cells.len()
            && cells.any(|(column, cell)| cell::is_text(cell) && is_above_numbers(column))
    }

    fn starting_at(&self, first_data: usize) -> Reading<'a> {
        let top = self.rows[first_data].clone();
        Reading {
            header: None,
            top,
            has_row_names: false,
            units: None,
            doubtful_units: None,
            first_data,
            variables_found: 0,
        }
    }

    /// The reading with row `index` as its header, which a rule and a row of units may follow.
    fn headed_by(&self, index: usize) -> Reading<'a> {
        let mut reading = Reading { header: Some(index), ..self.starting_at(index) };
        let past_rule = |at: usize| at + usize::from(self.rows.get(at).is_some_and(Row::is_rule));
        let next = past_rule(index + 1);
        reading.first_data = next;
        if let Some((_, below)) = self.plain_from(next).next() {
            drop_what_is_no_name(&mut reading.top, below);
        }
        if self.has_row_names(&reading.top, next) {
            reading.top.cells.insert(0, "".into());
            reading.has_row_names = true;
        }
        let is_candidate = |row: &&Row| row.fits(&reading.top) && row.cells != reading.top.cells;
        if let Some(row) = self.rows.get(next).filter(is_candidate) {
            match judge_units(row, self.options.units, |column| self.is_numeric(next + 1, column)) {
                Verdict::Units => {}
                Verdict::Doubtful if !row.is_comment => reading.doubtful_units = Some(next),
                _ => return reading,
            }
            reading.units = Some(next);
            reading.first_data = past_rule(next + 1);
        }
        reading
    }

    /// R writes a name of its own before each row, and none for that column. It quotes them, unless
    /// told not to; then they must be words or a count, and commas may be decimal marks.
    fn has_row_names(&self, header: &Row, first_data: usize) -> bool {
        let rows: Vec<&Row> = self.plain_from(first_data).map(|(_, row)| row).collect();
        let is_one_wider = |row: &&Row| row.cells.len() == header.cells.len() + 1;
        if header.is_comment
            || !rows.iter().all(is_one_wider)
            || rows.iter().all(|row| row.fits(header))
        {
            return false;
        }
        let labels = || rows.iter().map(|row| &*row.cells[0]);
        let are_quoted = header.starts_with_quote && rows.iter().all(|row| row.starts_with_quote);
        let are_words =
            labels().all(cell::is_text) && rows.iter().all(|row| row.count(cell::is_text) == 1);
        let are_counted = labels().zip(1..).all(|(label, number)| label.parse() == Ok(number));
        let may_be_bare = matches!(self.separator, Separator::Byte(b'\t') | Separator::Blanks)
            && rows.len() > 2
            && header.count(cell::is_text) == header.cells.len();
        (are_quoted || may_be_bare && (are_words || are_counted))
            && labels().collect::<HashSet<_>>().len() == rows.len()
    }

    pub fn merit(&self, reading: &Reading, keeps_numbers_whole: bool) -> Merit {
        let data = || self.plain_from(reading.first_data).map(|(_, row)| row);
        let fitting = data().filter(|row| row.fits(&reading.top)).count();
        let all = data().count();
        Merit {
            variables_found: reading.variables_found,
            keeps_numbers_whole,
            most_rows_fit: fitting * 2 >= all,
            several_columns: reading.top.cells.len() > 1,
            is_plausible: !self.separator.is_aligned() || data().any(Row::has_number),
            all_rows_fit: fitting == all,
            all_numbers: all > 0 && data().all(|row| row.count(cell::is_number) == row.cells.len()),
        }
    }

    /// Whether the separator is a comma, but each comma in the data is a number's decimal mark.
    /// Unless the user `says_so`, it takes a row like `1,5 2,5` to show that.
    pub fn cuts_numbers(&self, text: &str, reading: &Reading, says_so: bool) -> bool {
        let data = || self.plain_from(reading.first_data).map(|(_, row)| row);
        let is_two_numbers = |cell: &str| {
            let mut words = cell.split([' ', '\t']).filter(|word| !word.is_empty());
            words.clone().count() > 1 && words.all(cell::is_number)
        };
        let is_number = |word: &str| cell::has_decimal_comma(word) && !word.ends_with(',');
        let only_in_numbers = |row: &Row| {
            let words = text[row.range.clone()].split([' ', '\t', '\n', ';', '|']);
            words.filter(|word| word.contains(',')).all(is_number)
        };
        self.separator == Separator::Byte(b',')
            && (says_so || data().any(|row| row.count(is_two_numbers) > 0))
            && data().all(only_in_numbers)
    }
}

/// Drops a label such as `Columns:`, or a last `# remark`, if the header then fits the row `below`.
fn drop_what_is_no_name(header: &mut Row, below: &Row) {
    let width = below.cells.len();
    if header.cells.len() == width + 1 && header.cells[0].ends_with(':') {
        header.cells.remove(0);
    } else if header.cells.get(width).is_some_and(|cell| cell == "#") {
        header.cells.truncate(width);
    }
}
