//! Numbers to text and back. The locale never matters.

/// How an exponent is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exponent {
    /// `1.5e-5`, `1e16`.
    Bare,
    /// With a sign and at least two digits, as in C and APREPRO: `1.5e-05`, `1e+16`.
    Padded,
}

/// The shortest digits that read back as `value`: `3`, `0.1`, `-0`, `inf`, `nan`, and with an
/// exponent below 1e-4 or from 1e16 up.
pub fn shortest(value: f64) -> String {
    shortest_with(value, Exponent::Bare)
}

/// [`shortest`], with a choice of exponent.
pub fn shortest_with(value: f64, style: Exponent) -> String {
    let mut text = Vec::new();
    write_shortest_with(&mut text, value, style);
    text.into_iter().map(char::from).collect()
}

/// Appends [`shortest`] to `out`.
#[inline]
pub fn write_shortest(out: &mut Vec<u8>, value: f64) {
    write_shortest_with(out, value, Exponent::Bare);
}

/// Appends [`shortest_with`] to `out`.
#[inline]
pub fn write_shortest_with(out: &mut Vec<u8>, value: f64, style: Exponent) {
    if (1e-4..1e16).contains(&value.abs()) || value == 0.0 {
        let mut buffer = zmij::Buffer::new();
        let text = buffer.format_finite(value).as_bytes();
        out.extend_from_slice(text.strip_suffix(b".0").unwrap_or(text));
    } else if value.is_finite() {
        write_scientific(out, value, style);
    } else if value.is_nan() {
        out.extend_from_slice(b"nan");
    } else {
        out.extend_from_slice(if value > 0.0 { b"inf" } else { b"-inf" });
    }
}

fn write_scientific(out: &mut Vec<u8>, value: f64, style: Exponent) {
    if value < 0.0 {
        out.push(b'-');
    }
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format_finite(value.abs());
    let exponent = if let Some((mantissa, exponent)) = text.split_once('e') {
        out.extend_from_slice(mantissa.as_bytes());
        exponent
    } else {
        // zmij writes one more decade without an exponent than we do.
        let (first, rest) = text.trim_start_matches(['0', '.']).split_at(1);
        out.extend_from_slice(first.as_bytes());
        if !rest.is_empty() {
            out.push(b'.');
            out.extend_from_slice(rest.as_bytes());
        }
        "-5"
    };
    let digits = exponent.trim_start_matches(['+', '-', '0']).as_bytes();
    out.push(b'e');
    if exponent.starts_with('-') {
        out.push(b'-');
    } else if style == Exponent::Padded {
        out.push(b'+');
    }
    if style == Exponent::Padded && digits.len() < 2 {
        out.push(b'0');
    }
    out.extend_from_slice(digits);
}

/// All of `text` as a signed decimal, `inf` or `nan`. It takes no spaces.
pub fn parse_decimal(text: &str) -> Option<f64> {
    text.parse().ok()
}

/// C's `atof`: the number that `text` starts with, or 0.
#[inline]
pub fn atof(text: impl AsRef<[u8]>) -> f64 {
    strtod(text.as_ref()).map_or(0.0, |(value, _)| value)
}

/// C's `strtod`: the number after any white space, and the count of bytes up to its end.
#[inline]
pub fn strtod(text: &[u8]) -> Option<(f64, usize)> {
    let start = text.iter().position(|byte| !matches!(byte, b' ' | b'\t'..=b'\r'))?;
    let (value, length) = fast_float2::parse_partial::<f64, _>(&text[start..]).ok()?;
    let end = start + length;
    if let Some(b'x' | b'X') = text.get(end)
        && let b"0" | b"+0" | b"-0" = &text[start..end]
        && let Some((magnitude, length)) = hexadecimal(&text[end + 1..])
    {
        return Some((magnitude.copysign(value), end + 1 + length));
    }
    Some((value, end))
}

/// What follows `0x` in a hexadecimal float, and its length.
#[cold]
fn hexadecimal(text: &[u8]) -> Option<(f64, usize)> {
    let mut mantissa = 0u64;
    let mut exponent = 0i64;
    let mut end = 0;
    let mut in_fraction = false;
    for &byte in text {
        match char::from(byte).to_digit(16) {
            Some(digit) if mantissa >> 60 == 0 => {
                mantissa = mantissa << 4 | u64::from(digit);
                exponent -= if in_fraction { 4 } else { 0 };
            }
            // Digits past the 64th bit can only break a tie.
            Some(digit) => {
                mantissa |= u64::from(digit != 0);
                exponent += if in_fraction { 0 } else { 4 };
            }
            None if byte == b'.' && !in_fraction => in_fraction = true,
            None => break,
        }
        end += 1;
    }
    if end == usize::from(in_fraction) {
        return None;
    }
    if let [b'p' | b'P', rest @ ..] = &text[end..] {
        let sign = usize::from(matches!(rest, [b'+' | b'-', ..]));
        let digits = rest[sign..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        if let Ok(power) = fast_float2::parse::<f64, _>(&rest[..sign + digits]) {
            exponent = exponent.saturating_add(power as i64);
            end += 1 + sign + digits;
        }
    }
    // In two steps, as the scale alone may be out of range when the result is not.
    let exponent = exponent.clamp(-2000, 2000) as i32;
    Some((mantissa as f64 * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2), end))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prints_the_shortest_form() {
        for (value, bare, padded) in [
            (3.0, "3", "3"),
            (-0.0, "-0", "-0"),
            (1e-4, "0.0001", "0.0001"),
            (1e-5, "1e-5", "1e-05"),
            (-1.5e-5, "-1.5e-5", "-1.5e-05"),
            (2.5e-6, "2.5e-6", "2.5e-06"),
            (9999999999999998.0, "9999999999999998", "9999999999999998"),
            (1e16, "1e16", "1e+16"),
            (1e100, "1e100", "1e+100"),
            (5e-324, "5e-324", "5e-324"),
            (-f64::NAN, "nan", "nan"),
            (f64::NEG_INFINITY, "-inf", "-inf"),
        ] {
            assert_eq!(shortest(value), bare);
            assert_eq!(shortest_with(value, Exponent::Padded), padded);
        }
    }

    #[test]
    fn atof_reads_a_prefix() {
        for (text, value) in [
            (" \t12abc", 12.0),
            ("+.5e1x", 5.0),
            ("1e", 1.0),
            ("abc", 0.0),
            ("-Infinity", f64::NEG_INFINITY),
            ("-0x1.8p1", -3.0),
            ("0xg", 0.0),
            ("0x10p", 16.0),
        ] {
            assert_eq!(atof(text), value, "{text}");
        }
    }

    #[test]
    fn a_decimal_is_all_of_the_text() {
        assert_eq!(parse_decimal("-1.5e3"), Some(-1500.0));
        assert!(["", "1,5", "1 ", "0x10", "1e", "2*3"].iter().all(|t| parse_decimal(t).is_none()));
    }
}
