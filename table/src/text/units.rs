//! Tells a row of units under the header from a first row of bad data.

use exprc_units::Unit;

use super::cell;
use super::sample::Row;
use crate::split_unit;

const PREFIXES: [&str; 15] =
    ["", "f", "p", "n", "u", "µ", "μ", "m", "c", "d", "da", "h", "k", "M", "G"];
/// The symbols that take a prefix.
const SYMBOLS: &str = "m g s A K mol cd Hz N Pa J W C V F Ω Ohm S Wb T H lm lx Bq Gy Sv L l t eV \
                       Wh Ah bar rad sr cal B bit M";
/// The other units, in lower case and in the singular.
const NAMES: &str = "min h hr d y yr mo sec msec second minute hour day week month year deg degc \
                     degf degk degree celsius kelvin radian in inch ft feet yd mi mile lb oz psi \
                     atm torr mmhg mph kph kt knot rpm bpm ppm ppb ppt pct percent db dbm au \
                     meter metre gram liter litre volt amp ampere ohm watt joule newton pascal \
                     byte count px pixel usd eur gbp per utc";

pub enum Verdict {
    Data,
    /// It has words above every column of numbers, but not all of them are known as units.
    Doubtful,
    Units,
}

/// What `row` is, given which columns below it hold numbers. If units `are_expected`, any code
/// counts as one.
pub fn judge_units(row: &Row, are_expected: bool, is_numeric: impl Fn(usize) -> bool) -> Verdict {
    let is_absent =
        |cell: &str| matches!(cell.trim(), "" | "-") || are_expected && cell.trim() == "1";
    let is_code = |cell: &str| cell::is_text(cell) && Unit::as_written(unbracketed(cell)).is_ok();
    let is_unit = |cell: &str| is_unit(cell) || are_expected && is_code(cell);
    if !row.cells.iter().all(|cell| is_absent(cell) || cell::is_text(cell)) {
        return Verdict::Data;
    }
    let present = || row.cells.iter().enumerate().filter(|(_, cell)| !is_absent(cell));
    let above_numbers: Vec<&str> =
        present().filter(|&(column, _)| is_numeric(column)).map(|(_, cell)| cell.trim()).collect();
    // `null,null` and `12%,13%` are bad data.
    let are_words = above_numbers.iter().any(|cell| *cell != above_numbers[0])
        && above_numbers.iter().all(|cell| is_unit(cell) || cell.chars().all(char::is_alphabetic));
    let known = above_numbers.iter().filter(|cell| is_unit(cell)).count();
    let is_bare = |(_, cell): (usize, &std::borrow::Cow<str>)| !cell.starts_with(char::is_numeric);
    if known > 0 && present().all(|(_, cell)| is_unit(cell.trim())) {
        Verdict::Units
    } else if known > 0 && (are_words || known == above_numbers.len()) && present().all(is_bare) {
        Verdict::Doubtful
    } else {
        Verdict::Data
    }
}

/// A unit without the brackets round it, unless they are part of its code, as in `[in_i]`.
pub fn unbracketed(cell: &str) -> &str {
    match split_unit(cell) {
        Some(("", inner))
            if exprc_units::check(cell.trim()).is_err() || cell.trim().starts_with('(') =>
        {
            inner
        }
        _ => cell.trim(),
    }
}

fn is_unit(cell: &str) -> bool {
    let inside = |open, close| cell.strip_prefix(open)?.strip_suffix(close);
    if let Some(inner) = inside('[', ']').or(inside('(', ')')) {
        // Accountants write `(5)` for -5.
        return !inner.starts_with(char::is_numeric) || inner.starts_with("1/") || cell == "[1]";
    }
    let cell = cell.strip_prefix("1/").unwrap_or(cell);
    let is_sign = |c: char| "%‰°$€£".contains(c);
    let is_operator = |c: char| " /*^.-·⋅()_¹²³⁻1234".contains(c);
    let mut words = cell.split(|c| is_sign(c) || is_operator(c)).filter(|word| !word.is_empty());
    match words.clone().next() {
        None => cell.chars().all(is_sign),
        Some(_) => cell.starts_with(|c: char| !is_operator(c)) && words.all(is_unit_word),
    }
}

fn is_unit_word(word: &str) -> bool {
    let is_symbol = |rest: &str| SYMBOLS.split(' ').any(|symbol| symbol == rest);
    let lower = word.to_lowercase();
    let is_name = |name: &str| name == lower || lower.strip_suffix('s') == Some(name);
    PREFIXES.iter().filter_map(|prefix| word.strip_prefix(prefix)).any(is_symbol)
        || NAMES.split(' ').any(is_name)
}

#[cfg(test)]
mod tests {
    use super::is_unit;

    #[test]
    fn units_are_told_from_bad_numbers() {
        for unit in ["s", "km/h", "W/m^2", "µg/m³", "°C", "%", "[any]", "(1/s)", "Volts", "m s-1"]
        {
            assert!(is_unit(unit), "{unit}");
        }
        for other in ["four", "null", "(5)", "5 m", "3 m", "12%", "$3", "1/2", "n.a.", "?", "--"] {
            assert!(!is_unit(other), "{other}");
        }
    }
}
