//! Number literals.

/// The value and the length in bytes of the literal that `text` starts with.
pub(crate) fn scan(text: &str) -> (f64, usize) {
    let bytes = text.as_bytes();
    if let [b'0', b'x' | b'X', first, ..] = bytes
        && first.is_ascii_hexdigit()
    {
        let end = digits_end(bytes, 2, u8::is_ascii_hexdigit);
        return (hexadecimal(&text[2..end]), end);
    }
    let mut end = digits_end(bytes, 0, u8::is_ascii_digit);
    if bytes.get(end) == Some(&b'.') && bytes.get(end + 1) != Some(&b'.') {
        end = digits_end(bytes, end + 1, u8::is_ascii_digit);
    }
    if let Some(exponent) = text[end..].strip_prefix(['e', 'E']) {
        let digits = exponent.strip_prefix(['+', '-', '−']).unwrap_or(exponent);
        if digits.starts_with(|c: char| c.is_ascii_digit()) {
            end = digits_end(bytes, text.len() - digits.len(), u8::is_ascii_digit);
        }
    }
    let literal = &text[..end];
    let value = literal.parse().or_else(|_| literal.replace('_', "").replace('−', "-").parse());
    (value.expect("the literal has a number's form"), end)
}

/// Where a run of digits ends. An underscore belongs to it between two digits.
fn digits_end(bytes: &[u8], start: usize, is_digit: fn(&u8) -> bool) -> usize {
    let digit_at = |at: usize| bytes.get(at).is_some_and(is_digit);
    let mut end = start;
    while digit_at(end) || end > start && bytes.get(end) == Some(&b'_') && digit_at(end + 1) {
        end += 1;
    }
    end
}

fn hexadecimal(digits: &str) -> f64 {
    let mut leading = 0u128;
    let mut scale = 1.0;
    for digit in digits.chars().filter_map(|c| c.to_digit(16)) {
        if leading >> 124 == 0 {
            leading = leading << 4 | u128::from(digit);
        } else {
            // Digits this far down only decide a tie.
            leading |= u128::from(digit != 0);
            scale *= 16.0;
        }
    }
    leading as f64 * scale
}

#[cfg(test)]
mod tests {
    use super::scan;

    #[test]
    fn a_literal_ends_where_its_form_does() {
        assert_eq!(scan("1..n"), (1.0, 1));
        assert_eq!(scan("1.e3x"), (1000.0, 4));
        assert_eq!(scan("2e+x"), (2.0, 1));
        assert_eq!(scan("1e−2"), (0.01, 6));
        assert_eq!(scan("1_000_"), (1000.0, 5));
        assert_eq!(scan("0xF_F"), (255.0, 5));
        assert_eq!(scan("0xg"), (0.0, 1));
    }
}
