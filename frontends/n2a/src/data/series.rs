//! A table of numbers in a file, whose lines are found by their number or by their time.

use exprc_support::number::parse_decimal;

use super::{Parsed, Text};

/// A line is due this much before its time, since `$t` is a sum of rounded steps.
const TOLERANCE: f64 = 1.5e-8;

#[derive(Debug, Default)]
pub struct Series {
    /// Each name in the header, with its column.
    names: Vec<(String, usize)>,
    width: usize,
    cells: Vec<f64>,
    /// The column of times, if lines are found by it.
    time: Option<usize>,
    /// When each line is due.
    times: Vec<f64>,
}

impl Series {
    pub fn parse(text: &str, is_timed: bool) -> Parsed<Series> {
        let text = Text(text);
        let Some(headers) = text.lines().position(starts_like_number) else {
            return match text.lines().nth(1) {
                Some(line) => Err(text.error(line, "this line does not start with a number")),
                None => Ok(Series::default()),
            };
        };
        let lines = text.lines().skip(headers);
        let header: Vec<&str> = text.lines().take(headers).collect();
        let first = lines.clone().next().unwrap_or_default();
        let separator = separator(first);
        let width = split(first, separator).count();
        let mut series = Series { width, ..Series::default() };
        series.read_names(text, &header, separator)?;
        series.time = is_timed.then(|| series.time_column());
        for line in lines.filter(|line| !header.contains(line)) {
            series.read_line(text, line, separator)?;
        }
        let gaps = series.times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0);
        let tolerance = gaps.fold(TOLERANCE, |least, gap| least.min(gap / 1000.0));
        series.times.iter_mut().for_each(|time| *time -= tolerance);
        Ok(series)
    }

    /// Lines of text that are not as wide as the table are titles, except for the last.
    fn read_names(&mut self, text: Text<'_>, header: &[&str], separator: char) -> Parsed<()> {
        for line in header.iter().filter(|line| split(line, separator).count() == self.width) {
            self.names
                .extend(split(line, separator).map(|name| name.replace("\"\"", "\"")).zip(0..));
        }
        match header.last().filter(|_| self.names.is_empty()) {
            Some(line) => {
                let cause = format!("this line does not name the {} columns below it", self.width);
                Err(text.error(line, cause))
            }
            None => Ok(()),
        }
    }

    fn read_line(&mut self, text: Text<'_>, line: &str, separator: char) -> Parsed<()> {
        let start = self.cells.len();
        for field in split(line, separator) {
            self.cells.push(cell(text, field, separator)?);
        }
        let count = self.cells.len() - start;
        if count != self.width {
            let cause = format!("expected {} fields on this line, found {count}", self.width);
            return Err(text.error(line, cause));
        }
        if let Some(time) = self.time.map(|column| self.cells[start + column]) {
            if !time.is_finite() || self.times.last().is_some_and(|&last| time < last) {
                return Err(
                    text.error(line, "a line's time must be finite, and not before the last")
                );
            }
            self.times.push(time);
        }
        Ok(())
    }

    fn time_column(&self) -> usize {
        let rank = |name: &str| match name.to_lowercase().as_str() {
            "$t" => Some(0),
            "time" => Some(1),
            "t" | "date" => Some(2),
            name => name.contains("time").then_some(3),
        };
        let ranked = self.names.iter().filter_map(|(name, column)| Some((rank(name)?, *column)));
        ranked.min().map_or(0, |best| best.1)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(|name| name.0.as_str())
    }

    /// How many columns there are, less that of the time.
    pub fn value_count(&self) -> usize {
        self.width - usize::from(self.time.is_some())
    }

    /// The column of this name, or -1.
    pub fn named(&self, name: &str) -> f64 {
        self.names.iter().find(|known| known.0 == name).map_or(-1.0, |known| known.1 as f64)
    }

    /// The column at this place among those that are not the time.
    pub fn numbered(&self, place: f64) -> f64 {
        let Some(last) = self.value_count().checked_sub(1) else { return 0.0 };
        let place = (place as usize).min(last);
        (place + usize::from(self.time.is_some_and(|time| time <= place))) as f64
    }

    /// The line that holds at a time or a row number, or -1 before the first.
    pub fn line(&self, row: f64) -> f64 {
        if self.time.is_some() {
            return self.times.partition_point(|&time| time <= row) as f64 - 1.0;
        }
        let count = self.cells.len().checked_div(self.width).unwrap_or(0);
        if row >= 0.0 { row.floor().min(count as f64 - 1.0) } else { -1.0 }
    }

    /// 0 where there is no such line or column.
    pub fn cell(&self, line: f64, column: f64) -> f64 {
        let at = || self.cells.get(line as usize * self.width + column as usize).copied();
        if line >= 0.0 && column >= 0.0 { at().unwrap_or(0.0) } else { 0.0 }
    }

    /// The value at `time` on the way from `line` to the next.
    pub fn interpolated(&self, line: f64, column: f64, time: f64) -> f64 {
        let here = self.cell(line, column);
        let has_next = line >= 0.0 && line + 1.0 < self.times.len() as f64;
        let Some(times) = self.time.filter(|_| has_next) else { return here };
        let [from, to] = [line, line + 1.0].map(|line| self.cell(line, times as f64));
        if time <= from {
            return here;
        }
        here + (self.cell(line + 1.0, column) - here) * ((time - from) / (to - from))
    }
}

fn starts_like_number(line: &str) -> bool {
    let first = line.split([',', ';', '\t', ' ', '"']).find(|field| !field.is_empty());
    let first = first.unwrap_or_default();
    first.trim_start_matches(['+', '-', '.']).starts_with(|c: char| c.is_ascii_digit())
        || parse_decimal(first).is_some()
}

fn separator(line: &str) -> char {
    let unquoted = |mark: &char| line.split('"').step_by(2).any(|piece| piece.contains(*mark));
    ['\t', ';', ','].into_iter().find(unquoted).unwrap_or(' ')
}

/// The fields, without their quotes. A run of blanks is one separator.
fn split(line: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let fields = line.split(move |c| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    });
    fields
        .map(str::trim)
        .filter(move |field| separator != ' ' || !field.is_empty())
        .map(|field| field.strip_prefix('"').and_then(|it| it.strip_suffix('"')).unwrap_or(field))
}

fn cell(text: Text<'_>, field: &str, separator: char) -> Parsed<f64> {
    let Some((whole, fraction)) = field.split_once(',') else {
        return if field.is_empty() { Ok(0.0) } else { text.number(field) };
    };
    let digits = whole.trim_start_matches(['+', '-']);
    let may_be_thousands = fraction.len() == 3 && digits.len() <= 3 && !digits.starts_with('0');
    match parse_decimal(&format!("{whole}.{fraction}")) {
        Some(_) if may_be_thousands && separator != ';' => {
            Err(text
                .error(field, "this comma may mark decimals or thousands; write `.` or nothing"))
        }
        Some(number) => Ok(number),
        None => text.number(field),
    }
}
