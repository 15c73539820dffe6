//! C's `printf` formats: parsed once, applied many times, with glibc's digits.

mod conversion;
mod float;

use std::fmt;

pub use conversion::Conversion;
pub use float::{write_exponential, write_fixed, write_general};

/// A parsed format: literal text and conversions.
#[derive(Clone, Debug, PartialEq)]
pub struct Format {
    /// Each conversion, with the text before it.
    pieces: Vec<(String, Conversion)>,
    tail: String,
}

/// What a conversion prints.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Argument<'a> {
    /// A number. Integer conversions truncate it toward zero; `%s` prints its shortest form.
    Number(f64),
    /// Text, which only `%s` takes.
    Text(&'a str),
}

/// Why a format cannot be read or applied.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FormatError(String);

impl Format {
    /// Reads `text`. Length modifiers (`%lf`, `%ld`) are allowed and mean nothing.
    pub fn parse(mut text: &str) -> Result<Format, FormatError> {
        let mut pieces = Vec::new();
        let mut literal = String::new();
        while let Some((before, after)) = text.split_once('%') {
            literal.push_str(before);
            if let Some(rest) = after.strip_prefix('%') {
                literal.push('%');
                text = rest;
            } else {
                let (conversion, rest) = Conversion::parse(after)?;
                pieces.push((std::mem::take(&mut literal), conversion));
                text = rest;
            }
        }
        Ok(Format { pieces, tail: literal + text })
    }

    /// The conversions, one for each argument.
    pub fn conversions(&self) -> impl ExactSizeIterator<Item = &Conversion> {
        self.pieces.iter().map(|(_, conversion)| conversion)
    }

    /// Appends the formatted text, which is valid UTF-8, to `out`.
    pub fn write(&self, out: &mut Vec<u8>, arguments: &[Argument]) -> Result<(), FormatError> {
        let wanted = self.pieces.len();
        let given = arguments.len();
        if wanted != given {
            let plural = if wanted == 1 { "" } else { "s" };
            return Err(FormatError(format!(
                "the format takes {wanted} value{plural}, not {given}"
            )));
        }
        for ((literal, conversion), argument) in self.pieces.iter().zip(arguments) {
            out.extend_from_slice(literal.as_bytes());
            match *argument {
                Argument::Number(value) => conversion.write_number(out, value),
                Argument::Text(text) => conversion.write_text(out, text)?,
            }
        }
        out.extend_from_slice(self.tail.as_bytes());
        Ok(())
    }

    /// Appends the text with `value` for every conversion, as suits a format for one number.
    pub fn write_number(&self, out: &mut Vec<u8>, value: f64) {
        for (literal, conversion) in &self.pieces {
            out.extend_from_slice(literal.as_bytes());
            conversion.write_number(out, value);
        }
        out.extend_from_slice(self.tail.as_bytes());
    }

    /// The formatted text.
    pub fn apply(&self, arguments: &[Argument]) -> Result<String, FormatError> {
        let mut out = Vec::new();
        self.write(&mut out, arguments)?;
        Ok(String::from_utf8_lossy(&out).into_owned())
    }
}

/// `value` as `%.{precision}g` prints it.
pub fn general(value: f64, precision: usize) -> String {
    let mut text = Vec::new();
    write_general(&mut text, value, precision);
    text.into_iter().map(char::from).collect()
}

impl fmt::Display for FormatError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for FormatError {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_print_as_in_c() {
        for (format, value, expected) in [
            ("%g", 100000.0, "100000"),
            ("%g", 999999.5, "1e+06"),
            ("%g", 0.0001, "0.0001"),
            ("%G", 0.00001234, "1.234E-05"),
            ("%.9g", -0.0, "-0"),
            ("%.0g", 25.0, "2e+01"),
            ("%#g", 1.5, "1.50000"),
            ("%#.3g", 100.0, "100."),
            ("%.17g", 0.1, "0.10000000000000001"),
            ("%.25g", 0.1, "0.1000000000000000055511151"),
            ("%.9g", 5e-324, "4.94065646e-324"),
            ("%e", 0.0, "0.000000e+00"),
            ("%#.0e", 2.5, "2.e+00"),
            ("%+010.2lf|", 1.005, "+000001.00|"),
            ("%-6.0f|", -0.5, "-0    |"),
            ("% 06f", f64::INFINITY, "   inf"),
            ("%F", f64::NAN, "NAN"),
            ("%5d%%", -3.9, "   -3%"),
            ("%05.3i", 7.0, "  007"),
            ("%.0d", 0.0, ""),
            ("%#06x", 255.0, "0x00ff"),
            ("%X", -1.0, "FFFFFFFF"),
            ("%#o", 8.0, "010"),
            ("%3c", 65.0, "  A"),
            ("%s", 0.1, "0.1"),
        ] {
            let text = Format::parse(format).unwrap().apply(&[Argument::Number(value)]);
            assert_eq!(text.unwrap(), expected, "{format}");
        }
    }

    #[test]
    fn text_is_padded_and_cut() {
        let format = Format::parse("[%-4.2s][%3s]").unwrap();
        let text = format.apply(&[Argument::Text("abc"), Argument::Text("x")]);
        assert_eq!(text.unwrap(), "[ab  ][  x]");
    }

    #[test]
    fn bad_formats_and_arguments_are_errors() {
        for format in ["%", "%n", "%*d", "%5", "%99999999999999999999f", "%.9999999f"] {
            assert!(Format::parse(format).is_err(), "{format}");
        }
        let format = Format::parse("%d").unwrap();
        assert!(format.apply(&[]).is_err() && format.apply(&[Argument::Text("x")]).is_err());
    }
}
