//! Turns raw records into the numbers that a program reads.

use exprc_support::number::strtod;

use super::is_space;
use super::options::{Binary, Options};
use super::reader::Raw;
use crate::run::routine::Rows;
use crate::syntax::program::Input;

/// A `$N` whose text is more than a number, or none, or that its line lacks.
#[derive(Clone, Copy)]
pub struct Misread {
    pub row: usize,
    /// From 1.
    pub column: usize,
    pub is_missing: bool,
}

pub struct ColumnParser<'a> {
    options: &'a Options,
    inputs: &'a [Input],
    /// How many of a line's columns matter.
    wanted: usize,
    /// For each of the first columns, whether the program has its `$N`.
    is_named: Vec<bool>,
    reads_any_column: bool,
}

impl<'a> ColumnParser<'a> {
    pub fn new(options: &'a Options, inputs: &'a [Input]) -> Self {
        const TRACKED: usize = 4096;
        let last_column = |input: &Input| match *input {
            Input::Column(number) => number as usize,
            Input::ColumnCount | Input::FirstCell => usize::MAX,
            Input::Field(_) | Input::RecordNumber | Input::OutputNumber => 0,
        };
        let wanted = inputs.iter().map(last_column).max().unwrap_or(0);
        let reads_any_column = inputs.contains(&Input::FirstCell);
        let is_named =
            (1..=wanted.min(TRACKED) as u32).map(|number| inputs.contains(&Input::Column(number)));
        Self { options, inputs, wanted, is_named: is_named.collect(), reads_any_column }
    }

    pub fn parse(&self, raw: &Raw, rows: &mut Rows, misreads: &mut Vec<Misread>) {
        misreads.clear();
        rows.reset(raw.count, self.inputs.len());
        match (self.options.binary_input, &self.options.input_template) {
            (Some((binary, width)), _) => {
                decode_binary(&raw.bytes, binary, &mut rows.cells);
                self.spread(width, rows);
            }
            (None, Some(template)) => {
                rows.cells.extend_from_slice(&raw.matches.numbers);
                self.spread(template.numbers.len(), rows);
            }
            (None, None) => self.parse_lines(&raw.bytes, rows, misreads),
        }
        for (slot, input) in self.inputs.iter().enumerate() {
            if matches!(input, Input::RecordNumber | Input::OutputNumber) {
                let numbers = (raw.preceding + 1..).map(|number| number as f64);
                for (to, number) in rows.input_mut(slot).iter_mut().zip(numbers) {
                    *to = number;
                }
            }
        }
    }

    /// Fills the inputs from cells that come `width` to a record.
    fn spread(&self, width: usize, rows: &mut Rows) {
        let cells = std::mem::take(&mut rows.cells);
        for (slot, input) in self.inputs.iter().enumerate() {
            let values = rows.input_mut(slot);
            let column = match *input {
                Input::Column(number) => number as usize - 1,
                Input::Field(index) => index,
                Input::ColumnCount => {
                    values.fill(width as f64);
                    continue;
                }
                Input::FirstCell => {
                    for (row, value) in values.iter_mut().enumerate() {
                        *value = (row * width) as f64;
                    }
                    continue;
                }
                Input::RecordNumber | Input::OutputNumber => continue,
            };
            if column < width {
                for (value, record) in values.iter_mut().zip(cells.chunks_exact(width)) {
                    *value = record[column];
                }
            }
        }
        rows.cells = cells;
    }

    fn parse_lines(&self, mut text: &[u8], rows: &mut Rows, misreads: &mut Vec<Misread>) {
        let splits_at_any_space = is_space(self.options.separator) && !self.options.exact_blanks;
        for row in 0..rows.count() {
            let end = memchr::memchr(b'\n', text).unwrap_or(text.len());
            let line = &text[..end];
            let first = rows.cells.len();
            text = text.get(end + 1..).unwrap_or_default();
            let misread = match splits_at_any_space {
                true => self.split_at_spaces(line, &mut rows.cells),
                false => self.split_at_separators(line, &mut rows.cells),
            };
            if let Some(column) = misread {
                misreads.push(Misread { row, column: column + 1, is_missing: false });
            } else if rows.cells.len() - first < self.wanted && !self.expects_any_length() {
                misreads.push(Misread { row, column: self.wanted, is_missing: true });
            }
            for (slot, input) in self.inputs.iter().enumerate() {
                let cells = &rows.cells[first..];
                rows.input_mut(slot)[row] = match *input {
                    Input::Column(number) => cells.get(number as usize - 1).copied().unwrap_or(0.0),
                    Input::ColumnCount => cells.len() as f64,
                    Input::FirstCell => first as f64,
                    Input::Field(_) | Input::RecordNumber | Input::OutputNumber => continue,
                };
            }
            if !self.reads_any_column {
                rows.cells.clear();
            }
        }
    }

    /// Gives a named column that is misread, if there is one.
    #[inline]
    fn split_at_spaces(&self, line: &[u8], cells: &mut Vec<f64>) -> Option<usize> {
        let mut at = 0;
        let mut misread = None;
        for column in 0..self.wanted {
            at += line[at..].iter().take_while(|&&byte| is_space(byte)).count();
            if at == line.len() {
                break;
            }
            let number = self.is_read(column).then(|| strtod(&line[at..]));
            let (value, length) = number.flatten().unwrap_or((0.0, 0));
            cells.push(value);
            let rest = line[at + length..].iter().take_while(|&&byte| !is_space(byte)).count();
            if rest > 0 && self.is_named(column) {
                misread.get_or_insert(column);
            }
            at += length + rest;
        }
        misread
    }

    fn split_at_separators(&self, line: &[u8], cells: &mut Vec<f64>) -> Option<usize> {
        let separator = self.options.separator;
        let mut misread = None;
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        let fields = line.split_inclusive(|&byte| byte == separator).take(self.wanted);
        for (column, field) in fields.enumerate() {
            let field = field.strip_suffix(&[separator]).unwrap_or(field);
            let number = self.is_read(column).then(|| strtod(field));
            let (value, length) = number.flatten().unwrap_or((0.0, 0));
            cells.push(value);
            if self.is_named(column) && !field[length..].iter().all(|&byte| is_space(byte)) {
                misread.get_or_insert(column);
            }
        }
        misread
    }

    /// Whether the program uses `in`, by which it can tell that a line is short.
    fn expects_any_length(&self) -> bool {
        self.wanted == usize::MAX
    }

    fn is_read(&self, column: usize) -> bool {
        self.reads_any_column || self.is_named.get(column) != Some(&false)
    }

    fn is_named(&self, column: usize) -> bool {
        self.is_named.get(column) == Some(&true)
    }
}

fn decode_binary(bytes: &[u8], binary: Binary, cells: &mut Vec<f64>) {
    let floats = bytes.as_chunks().0.iter().map(|&float| u32::from_ne_bytes(float));
    let doubles = bytes.as_chunks().0.iter().map(|&double| u64::from_ne_bytes(double));
    match (binary.is_double, binary.is_swapped) {
        (false, false) => cells.extend(floats.map(f32::from_bits).map(f64::from)),
        (false, true) => {
            cells.extend(floats.map(u32::swap_bytes).map(f32::from_bits).map(f64::from))
        }
        (true, false) => cells.extend(doubles.map(f64::from_bits)),
        (true, true) => cells.extend(doubles.map(u64::swap_bytes).map(f64::from_bits)),
    }
}
