//! The files that `input` and `matrix` read.

mod matrix;
mod series;

use std::ops::Range;

use exprc_support::number::parse_decimal;

pub use matrix::Matrix;
pub use series::Series;

/// What is wrong with a file, and at which of its bytes.
#[derive(Debug)]
pub struct Malformed {
    pub place: Range<usize>,
    pub cause: String,
}

type Parsed<T> = Result<T, Malformed>;

/// A file's text.
#[derive(Clone, Copy)]
struct Text<'a>(&'a str);

impl<'a> Text<'a> {
    /// The lines that hold more than a comment, blanks and separators.
    fn lines(self) -> impl Iterator<Item = &'a str> + Clone {
        let is_filler = |c: char| c.is_whitespace() || matches!(c, ',' | ';');
        self.0.lines().filter(move |line| !line.starts_with('#') && !line.chars().all(is_filler))
    }

    /// `piece` must be a part of the text.
    fn error(self, piece: &str, cause: impl Into<String>) -> Malformed {
        let start = piece.as_ptr().addr() - self.0.as_ptr().addr();
        Malformed { place: start..start + piece.len(), cause: cause.into() }
    }

    fn number(self, field: &str) -> Parsed<f64> {
        parse_decimal(field).ok_or_else(|| {
            let shown = field[..field.floor_char_boundary(40)].escape_debug();
            self.error(field, format!("expected a number, found `{shown}`"))
        })
    }
}

/// At least as many bytes as the numbers in `text` take once they are read.
pub fn size_bound(text: &str) -> u64 {
    let ends_field = |pair: &&[u8]| match pair[1] {
        b',' | b';' | b'\t' | b'\n' => true,
        byte => byte == b' ' && pair[0] != b' ',
    };
    16 * (text.as_bytes().windows(2).filter(ends_field).count() as u64 + 1)
}
