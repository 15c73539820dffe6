//! Reads the number in a cell, as spreadsheets around the world write it.

use exprc_support::Diagnostic;

use crate::{NULL, error, quoted};

/// What stands before a number's fraction. The other mark may group its thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DecimalMark {
    /// As in 1,234.5
    #[value(alias = ".")]
    Point,
    /// As in 1.234,5
    #[value(alias = ",")]
    Comma,
}

/// Why a cell has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadCell {
    NotANumber,
    NotATime,
    /// Like `1,234`, with nothing to tell what the comma means.
    Ambiguous,
    /// A number, but only with the mark that the column does not use.
    OtherMark,
}

impl BadCell {
    /// The error for a cell with this `content` at `place`.
    pub fn explain(self, place: &str, content: &str) -> Diagnostic {
        const CHOOSE: &str =
            "say which mark is the decimal one: --decimal point or --decimal comma";
        let (problem, help) = match self {
            Self::NotANumber => ("is not a number", "a missing value is an empty cell or NA"),
            Self::NotATime => ("is not a date", "write it as 2024-12-31, or 2024-12-31T23:59:00"),
            Self::Ambiguous => ("has either a decimal comma or a thousands comma", CHOOSE),
            Self::OtherMark => ("does not have the table's decimal mark", CHOOSE),
        };
        error(format!("{place}: {} {problem}", quoted(content.trim()))).with_help(help)
    }
}

/// The value of a cell's `content`, in a column whose decimal mark may be known.
pub fn value(content: &str, mark: Option<DecimalMark>) -> Result<f64, BadCell> {
    if is_missing(content) {
        return Ok(NULL);
    }
    let (with_point, with_comma) = readings(content);
    match (mark, with_point, with_comma) {
        (_, None, None) => Err(BadCell::NotANumber),
        (Some(DecimalMark::Point), reading, _) | (Some(DecimalMark::Comma), _, reading) => {
            reading.ok_or(BadCell::OtherMark)
        }
        (None, Some(_), Some(_)) if content.contains(',') => Err(BadCell::Ambiguous),
        (None, Some(reading), _) | (None, None, Some(reading)) => Ok(reading),
    }
}

/// The decimal mark, if `content` is a number with only one of them.
pub fn evident_mark(content: &str) -> Option<DecimalMark> {
    if !content.contains(['.', ',']) {
        return None;
    }
    match readings(content) {
        (Some(_), None) => Some(DecimalMark::Point),
        (None, Some(_)) => Some(DecimalMark::Comma),
        _ => None,
    }
}

pub fn is_number(content: &str) -> bool {
    plain_value(content, None).is_some()
        || (content.contains(|c: char| c.is_ascii_digit()) && readings(content) != (None, None))
}

pub fn has_decimal_comma(content: &str) -> bool {
    reading(content, ',', '.').is_some()
}

/// Whether it is neither a number nor missing.
pub fn is_text(content: &str) -> bool {
    !is_missing(content) && !is_number(content)
}

pub fn is_date_or_time(content: &str) -> bool {
    let content = content.trim();
    content.starts_with(|c: char| c.is_ascii_digit())
        && content.chars().all(|c| c.is_ascii_digit() || "-/.:+ TZ".contains(c))
}

/// Whether `line` starts with what a spreadsheet shows for a failed formula, which is no comment.
pub fn starts_with_error_code(line: &str) -> bool {
    const CODES: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];
    let starts =
        |code: &str| line.get(..code.len()).is_some_and(|it| it.eq_ignore_ascii_case(code));
    CODES.into_iter().any(starts)
}

pub fn is_missing(content: &str) -> bool {
    ["", "NA", "N/A", "#N/A"].iter().any(|word| content.trim().eq_ignore_ascii_case(word))
}

fn readings(content: &str) -> (Option<f64>, Option<f64>) {
    (reading(content, '.', ','), reading(content, ',', '.'))
}

fn reading(content: &str, decimal: char, thousands: char) -> Option<f64> {
    let text = content.trim();
    let unsigned = text.strip_prefix(['-', '−', '+']).unwrap_or(text);
    let (whole, rest) =
        unsigned.split_at(unsigned.find([decimal, 'e', 'E', 'd', 'D']).unwrap_or(unsigned.len()));
    if rest.contains(thousands) {
        return None;
    }
    let mut plain = String::with_capacity(text.len());
    plain.push(if text.starts_with(['-', '−']) { '-' } else { '+' });
    let grouping = [thousands, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
    match whole.chars().find(|c| grouping.contains(c)) {
        Some(mark) if is_grouped(whole, mark) => plain.extend(whole.split(mark)),
        Some(_) => return None,
        None => plain.push_str(whole),
    }
    plain.extend(rest.chars().map(|c| match c {
        ',' => '.',
        '−' => '-',
        // Fortran's exponent of a double.
        'd' | 'D' => 'e',
        other => other,
    }));
    fast_float2::parse(plain).ok()
}

/// Whether `mark` splits `whole` into thousands, or into lakhs as in `12,34,567`.
fn is_grouped(whole: &str, mark: char) -> bool {
    let lengths: Vec<usize> = whole.split(mark).map(str::len).collect();
    let all = |groups: &[usize], length| groups.iter().all(|&group| group == length);
    !whole.starts_with('0')
        && match &lengths[..] {
            [1..=3, middle @ .., 3] => all(middle, 3) || (mark == ',' && all(middle, 2)),
            _ => false,
        }
}

/// The value of a cell that is a plain number with this mark: the usual case, done quickly.
#[inline]
pub fn plain_value(cell: &str, mark: Option<DecimalMark>) -> Option<f64> {
    let cell = cell.as_bytes();
    if mark != Some(DecimalMark::Comma) {
        return fast_float2::parse(cell.trim_ascii()).ok();
    }
    let mut buffer = [0; 32];
    let swapped = buffer.get_mut(..cell.len())?;
    for (to, &from) in swapped.iter_mut().zip(cell) {
        *to = match from {
            b',' => b'.',
            b'.' => b',',
            other => other,
        };
    }
    fast_float2::parse(swapped.trim_ascii()).ok()
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    #[test]
    fn marks_and_groups() {
        for (content, mark, expected) in [
            ("1.234", None, Ok(1.234)),
            ("1.234", Some(Comma), Ok(1234.0)),
            ("1,234", None, Err(BadCell::Ambiguous)),
            ("0,234", None, Ok(0.234)),
            ("1,5", Some(Point), Err(BadCell::OtherMark)),
            ("−1\u{a0}234,5", None, Ok(-1234.5)),
            ("12,34,567.5", None, Ok(1234567.5)),
            ("1,5E−3", None, Ok(0.0015)),
            ("-2.5D-01", None, Ok(-0.25)),
            ("5d", None, Err(BadCell::NotANumber)),
            ("1 2", None, Err(BadCell::NotANumber)),
            ("--1", None, Err(BadCell::NotANumber)),
            ("01.02.2024", None, Err(BadCell::NotANumber)),
        ] {
            assert_eq!(value(content, mark), expected, "{content}");
        }
    }
}
