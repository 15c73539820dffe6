//! Finds the records that match an input template.

use std::hash::Hash;
use std::ops::Range;

use exprc_support::Diagnostic;
use exprc_support::number::atof;
use rustc_hash::FxHashMap;

use super::is_space;
use super::options::Options;
use super::template::Piece;
use crate::syntax::names::Symbol;

use crate::run::session::Session;

/// The most characters that a field takes.
pub const FIELD_LENGTH: usize = 127;
/// How far a repeated number may be from its first value, as a fraction of it.
const TOLERANCE: f64 = 0.001;

/// Distinct names, each numbered in the order of its first mention.
pub type Places<Name> = FxHashMap<Name, usize>;

fn place<Name: Eq + Hash>(places: &mut Places<Name>, name: Name) -> usize {
    let next = places.len();
    *places.entry(name).or_insert(next)
}

pub struct InputTemplate {
    parts: Vec<Part>,
    /// The variables that number fields set, and the names of the string fields.
    pub numbers: Places<Symbol>,
    pub strings: Places<Vec<u8>>,
}

enum Part {
    Text(Vec<u8>),
    /// A field's index is its name's place.
    Number {
        index: usize,
        width: usize,
    },
    String {
        index: usize,
        width: usize,
    },
}

impl InputTemplate {
    pub fn new(pieces: Vec<Piece>, session: &mut Session) -> Result<Self, Diagnostic> {
        let mut numbers = Places::default();
        let mut strings = Places::default();
        let part = |piece| match piece {
            Piece::Text(text) => Ok(Part::Text(text)),
            Piece::String(field) => {
                Ok(Part::String { index: place(&mut strings, field.content), width: field.width })
            }
            Piece::Number(field) if field.content.is_empty() => {
                Err(Diagnostic::error("an input field needs a variable's name", field.span))
            }
            Piece::Number(field) => {
                let symbol =
                    session.program.names.for_definition(&String::from_utf8_lossy(&field.content));
                Ok(Part::Number { index: place(&mut numbers, symbol), width: field.width })
            }
        };
        let parts = pieces.into_iter().map(part).collect::<Result<_, _>>()?;
        Ok(Self { parts, numbers, strings })
    }
}

/// The records found in a stretch of text. Fields are stored record by record.
#[derive(Default)]
pub struct Matches {
    pub records: Vec<Range<usize>>,
    pub numbers: Vec<f64>,
    pub strings: Vec<Range<usize>>,
}

/// Why an attempt ends without a record.
enum Miss {
    Mismatch,
    /// The text ends, and what is still to come decides.
    Undecided,
}

pub struct Matcher<'a> {
    template: &'a InputTemplate,
    options: &'a Options,
    presets: Vec<Option<&'a [u8]>>,
    /// Whether the rest of the current line is being dropped.
    in_failed_line: bool,
    /// Whether a line has failed only by ending in CR, or in nothing.
    pub met_odd_line_end: bool,
}

impl<'a> Matcher<'a> {
    pub fn new(template: &'a InputTemplate, options: &'a Options) -> Self {
        let mut presets = vec![None; template.strings.len()];
        for (name, text) in &options.presets {
            if let Some(&index) = template.strings.get(name) {
                presets[index] = Some(&text[..]);
            }
        }
        Self { template, options, presets, in_failed_line: false, met_odd_line_end: false }
    }

    /// Finds up to `most` records, and returns how much of `text` is dealt with.
    pub fn scan(&mut self, text: &[u8], ended: bool, max: usize, found: &mut Matches) -> usize {
        let mut start = 0;
        while start < text.len() && found.records.len() < max {
            if self.in_failed_line {
                let end = memchr::memchr(b'\n', &text[start..]);
                self.in_failed_line = end.is_none();
                start = end.map_or(text.len(), |end| start + end + 1);
                continue;
            }
            let mut attempt = Attempt { matcher: self, text, ended, at: start };
            if attempt.is_loose_blank(text[start]) {
                start += 1;
                continue;
            }
            let sizes = (found.numbers.len(), found.strings.len());
            let outcome = attempt.record(found);
            let end = attempt.at;
            if outcome.is_ok() && end > start {
                found.records.push(start..end);
                start = end;
                continue;
            }
            found.numbers.truncate(sizes.0);
            found.strings.truncate(sizes.1);
            match outcome {
                Err(Miss::Undecided) => break,
                _ if self.options.ignores_line_ends => start += 1,
                _ => self.in_failed_line = true,
            }
        }
        start
    }
}

/// One try at matching the whole template.
struct Attempt<'m, 'a> {
    matcher: &'m mut Matcher<'a>,
    text: &'m [u8],
    ended: bool,
    at: usize,
}

impl Attempt<'_, '_> {
    fn record(&mut self, found: &mut Matches) -> Result<(), Miss> {
        let parts = &self.matcher.template.parts;
        let first_number = found.numbers.len();
        let first_string = found.strings.len();
        for (position, part) in parts.iter().enumerate() {
            let delimiter = match parts.get(position + 1) {
                Some(Part::Text(text)) if !self.matcher.options.exact_blanks => Some(text[0]),
                _ => None,
            };
            match *part {
                Part::Text(ref text) => {
                    self.literal(text, position == 0, position + 1 == parts.len())?
                }
                Part::Number { index, width } => {
                    let value = self.number(delimiter, width)?;
                    match found.numbers.get(first_number + index) {
                        Some(&first) => require((value - first).abs() <= TOLERANCE * first.abs())?,
                        None => found.numbers.push(value),
                    }
                }
                Part::String { index, width } => {
                    let range = self.field(delimiter, width, |byte, _| byte != b'\n')?;
                    let first = found
                        .strings
                        .get(first_string + index)
                        .map(|first| &self.text[first.clone()]);
                    let wanted = first.or(self.matcher.presets[index]);
                    require(wanted.is_none_or(|wanted| *wanted == self.text[range.clone()]))?;
                    found.strings.extend(first.is_none().then_some(range));
                }
            }
        }
        Ok(())
    }

    fn literal(&mut self, text: &[u8], is_first: bool, is_last: bool) -> Result<(), Miss> {
        let mut in_blanks = is_first;
        for (index, &wanted) in text.iter().enumerate() {
            if !self.is_loose_blank(wanted) {
                self.skip_blanks_if(in_blanks)?;
                let next = self.peek()?;
                self.matcher.met_odd_line_end |= wanted == b'\n'
                    && is_last
                    && index + 1 == text.len()
                    && matches!(next, None | Some(b'\r'));
                require(next == Some(wanted))?;
                self.at += 1;
            } else if !in_blanks {
                require(self.peek()?.is_some_and(|byte| self.is_loose_blank(byte)))?;
                self.at += 1;
            }
            in_blanks = self.is_loose_blank(wanted);
        }
        match self.skip_blanks_if(in_blanks) {
            // More blanks would not change the record, so its answer need not wait for them.
            Err(Miss::Undecided)
                if is_last && self.matcher.options.copying == Default::default() =>
            {
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn skip_blanks_if(&mut self, wanted: bool) -> Result<(), Miss> {
        while wanted && self.peek()?.is_some_and(|byte| self.is_loose_blank(byte)) {
            self.at += 1;
        }
        Ok(())
    }

    fn number(&mut self, delimiter: Option<u8>, width: usize) -> Result<f64, Miss> {
        let ignores_line_ends = self.matcher.options.ignores_line_ends;
        let is_blank = |byte| is_blank(byte, ignores_line_ends);
        let range = self.field(delimiter, width, |byte, taken| {
            matches!(byte, b'0'..=b'9' | b'+' | b'-' | b'.' | b'e' | b'E')
                || (is_blank(byte) && taken.iter().all(|&byte| is_blank(byte)))
        })?;
        Ok(atof(&self.text[range]))
    }

    /// Takes what `accepts` allows, up to the delimiter or, without one, up to `width` bytes.
    fn field(
        &mut self,
        delimiter: Option<u8>,
        width: usize,
        accepts: impl Fn(u8, &[u8]) -> bool,
    ) -> Result<Range<usize>, Miss> {
        let start = self.at;
        let max = if delimiter.is_some() { FIELD_LENGTH } else { width.min(FIELD_LENGTH) };
        let ends_at_blank = delimiter.is_some_and(|delimiter| self.is_loose_blank(delimiter));
        while self.at - start < max
            && let Some(byte) = self.peek()?
            && Some(byte) != delimiter
            && !(ends_at_blank && self.is_loose_blank(byte))
            && accepts(byte, &self.text[start..self.at])
        {
            self.at += 1;
        }
        Ok(start..self.at)
    }

    fn peek(&self) -> Result<Option<u8>, Miss> {
        match self.text.get(self.at) {
            None if !self.ended => Err(Miss::Undecided),
            next => Ok(next.copied()),
        }
    }

    /// Whether `byte` is a blank that stands for any run of blanks.
    fn is_loose_blank(&self, byte: u8) -> bool {
        !self.matcher.options.exact_blanks && is_blank(byte, self.matcher.options.ignores_line_ends)
    }
}

fn is_blank(byte: u8, ignores_line_ends: bool) -> bool {
    if ignores_line_ends { is_space(byte) } else { matches!(byte, b' ' | b'\t') }
}

fn require(condition: bool) -> Result<(), Miss> {
    if condition { Ok(()) } else { Err(Miss::Mismatch) }
}
