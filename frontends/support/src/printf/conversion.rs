//! One `%` conversion: its flags, width and precision.

use std::io::Write;

use super::{FormatError, float};
use crate::number::shortest;

/// The largest width or precision, so that a short format cannot ask for gigabytes.
const MAX_FIELD: usize = 10_000;

/// One conversion of a format, such as `%-8.3f`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conversion {
    letter: char,
    left_aligned: bool,
    zero_padded: bool,
    alternate: bool,
    positive_sign: Option<u8>,
    width: usize,
    precision: Option<usize>,
}

impl Conversion {
    /// Reads what follows a `%`, and returns the text after it too.
    pub(super) fn parse(text: &str) -> Result<(Self, &str), FormatError> {
        let rest = text.trim_start_matches(['-', '+', ' ', '#', '0']);
        let flags = &text[..text.len() - rest.len()];
        let (width, rest) = field_size(rest)?;
        let (precision, rest) = match rest.strip_prefix('.') {
            Some(rest) => field_size(rest).map(|(size, rest)| (Some(size), rest))?,
            None => (None, rest),
        };
        let mut rest = rest.trim_start_matches(['l', 'L', 'h']).chars();
        let Some(letter) = rest.next().filter(|&letter| "eEfFgGdiuxXocs".contains(letter)) else {
            let read = &text[..text.len() - rest.as_str().len()];
            return Err(FormatError(format!("`%{}` is not a conversion", read.escape_debug())));
        };
        let conversion = Conversion {
            letter,
            left_aligned: flags.contains('-'),
            zero_padded: flags.contains('0'),
            alternate: flags.contains('#'),
            positive_sign: [b'+', b' '].into_iter().find(|sign| flags.as_bytes().contains(sign)),
            width,
            precision,
        };
        Ok((conversion, rest.as_str()))
    }

    /// The letter that ends the conversion.
    pub fn letter(&self) -> char {
        self.letter
    }

    /// Whether it is one of `e E f F g G`.
    pub fn is_float(&self) -> bool {
        matches!(self.letter.to_ascii_lowercase(), 'e' | 'f' | 'g')
    }

    /// Appends `value` to `out`.
    pub fn write_number(&self, out: &mut Vec<u8>, value: f64) {
        let start = out.len();
        match self.letter {
            's' => self.write_padded(out, &shortest(value)),
            'c' => {
                let character = char::from(value as i64 as u8);
                out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
                self.pad(out, start, None);
            }
            _ if self.is_float() || !value.is_finite() => self.write_float(out, value),
            _ => self.write_integer(out, value as i64),
        }
    }

    /// Appends `text` to `out`, if this is `%s`.
    pub fn write_text(&self, out: &mut Vec<u8>, text: &str) -> Result<(), FormatError> {
        if self.letter != 's' {
            return Err(FormatError(format!("`%{}` takes a number, not text", self.letter)));
        }
        self.write_padded(out, text);
        Ok(())
    }

    fn write_padded(&self, out: &mut Vec<u8>, text: &str) {
        let start = out.len();
        let end = text.floor_char_boundary(self.precision.unwrap_or(text.len()));
        out.extend_from_slice(&text.as_bytes()[..end]);
        self.pad(out, start, None);
    }

    fn write_float(&self, out: &mut Vec<u8>, value: f64) {
        let start = out.len();
        let negative = value.is_sign_negative() && !value.is_nan();
        out.extend(if negative { Some(b'-') } else { self.positive_sign });
        let digits_start = out.len();
        let magnitude = value.abs();
        let precision = self.precision.unwrap_or(6);
        match self.letter.to_ascii_lowercase() {
            'e' => float::write_exponential(out, magnitude, precision),
            'f' => float::write_fixed(out, magnitude, precision),
            _ if self.alternate => float::write_general_with_zeros(out, magnitude, precision),
            _ => float::write_general(out, magnitude, precision),
        }
        if self.alternate && value.is_finite() && !out[start..].contains(&b'.') {
            let digits = out[digits_start..].iter().take_while(|byte| byte.is_ascii_digit());
            out.insert(digits_start + digits.count(), b'.');
        }
        if self.letter.is_ascii_uppercase() {
            out[start..].make_ascii_uppercase();
        }
        self.pad(out, start, value.is_finite().then_some(digits_start));
    }

    fn write_integer(&self, out: &mut Vec<u8>, value: i64) {
        let start = out.len();
        let magnitude = if matches!(self.letter, 'd' | 'i') {
            out.extend(if value < 0 { Some(b'-') } else { self.positive_sign });
            value.unsigned_abs()
        } else {
            // A negative number wraps as C's `int` does, if it fits one.
            i32::try_from(value).map_or(value as u64, |narrow| u64::from(narrow as u32))
        };
        if self.alternate && magnitude != 0 && matches!(self.letter, 'x' | 'X') {
            out.extend([b'0', self.letter as u8]);
        }
        let digits_start = out.len();
        let least = self.precision.unwrap_or(1);
        // Writing to a vector cannot fail.
        let _ = match self.letter {
            _ if magnitude == 0 && least == 0 => Ok(()),
            'x' => write!(out, "{magnitude:0least$x}"),
            'X' => write!(out, "{magnitude:0least$X}"),
            'o' => write!(out, "{magnitude:0least$o}"),
            _ => write!(out, "{magnitude:0least$}"),
        };
        if self.alternate && self.letter == 'o' && out.get(digits_start) != Some(&b'0') {
            out.insert(digits_start, b'0');
        }
        self.pad(out, start, self.precision.is_none().then_some(digits_start));
    }

    /// Widens `out[start..]`. Zeros, if they are allowed, go at `zeros_at`.
    fn pad(&self, out: &mut Vec<u8>, start: usize, zeros_at: Option<usize>) {
        let missing = self.width.saturating_sub(out.len() - start);
        if missing == 0 {
            return;
        }
        let (at, fill) = match zeros_at {
            _ if self.left_aligned => (out.len(), b' '),
            Some(at) if self.zero_padded => (at, b'0'),
            _ => (start, b' '),
        };
        out.splice(at..at, std::iter::repeat_n(fill, missing));
    }
}

/// The width or precision that `text` starts with (0 if none), and the text after it.
fn field_size(text: &str) -> Result<(usize, &str), FormatError> {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let digits = &text[..text.len() - rest.len()];
    match digits.parse() {
        _ if digits.is_empty() => Ok((0, rest)),
        Ok(size) if size <= MAX_FIELD => Ok((size, rest)),
        _ => Err(FormatError(format!("{digits} is past the field width limit of {MAX_FIELD}"))),
    }
}
