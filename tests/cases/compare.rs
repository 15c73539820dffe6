//! Compares two texts by their numbers, words, marks and line ends.

#[derive(Clone, Copy)]
pub struct Tolerance {
    pub relative: f64,
    pub absolute: f64,
}

#[derive(PartialEq)]
enum Token<'a> {
    Number(f64),
    Other(&'a str),
}

pub fn agree(found: &[u8], expected: &[u8], tolerance: Tolerance) -> bool {
    let texts = [found, expected].map(String::from_utf8_lossy);
    let found = tokens(&texts[0]);
    let expected = tokens(&texts[1]);
    let is_close = |pair: (&Token<'_>, &Token<'_>)| match pair {
        (&Token::Number(a), &Token::Number(b)) if a.is_finite() && b.is_finite() => {
            (a - b).abs() <= tolerance.absolute.max(tolerance.relative * a.abs().max(b.abs()))
        }
        (a, b) => a == b,
    };
    found.len() == expected.len() && found.iter().zip(&expected).all(is_close)
}

fn tokens(text: &str) -> Vec<Token<'_>> {
    let in_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut tokens = Vec::new();
    let mut rest = text.trim();
    while let Some(first) = rest.chars().next() {
        if let Some(length) = number_length(rest) {
            tokens.push(Token::Number(rest[..length].parse().unwrap()));
            rest = &rest[length..];
            continue;
        }
        let length = match in_word(first) {
            true => rest.find(|c| !in_word(c)).unwrap_or(rest.len()),
            false => first.len_utf8(),
        };
        if first == '\n' || !first.is_whitespace() {
            tokens.push(Token::Other(&rest[..length]));
        }
        rest = &rest[length..];
    }
    tokens
}

/// The length of the decimal that `text` starts with, if any.
fn number_length(text: &str) -> Option<usize> {
    let after_one_of =
        |marks: &str, at: usize| at + usize::from(text[at..].starts_with(|c| marks.contains(c)));
    let after_digits = |at: usize| at + text[at..].bytes().take_while(u8::is_ascii_digit).count();
    let end = after_digits(after_one_of(".", after_digits(after_one_of("+-", 0))));
    if !text[..end].contains(|c: char| c.is_ascii_digit()) {
        return None;
    }
    if !text[end..].starts_with(['e', 'E']) {
        return Some(end);
    }
    let exponent = after_one_of("+-", end + 1);
    Some(if after_digits(exponent) > exponent { after_digits(exponent) } else { end })
}
