//! The digits of `%e`, `%f` and `%g`.
//!
//! Everyday values are scaled and rounded exactly in 128-bit integers. The rest go to std's
//! formatter, which is exact too, and several times slower.

use std::io::Write;

use crate::number::write_shortest;

/// The most significant digits that the integer path gives.
const MAX_DIGITS: usize = 18;
/// No double has more digits after its point. std's formatter panics if asked for very many.
const EXACT_DIGITS: usize = 1074;
const POWERS_OF_FIVE: [u64; 28] = powers(5);
const POWERS_OF_TEN: [u64; MAX_DIGITS + 1] = powers(10);

/// Appends `value` as `%.{precision}g` prints it. A NaN has no sign.
pub fn write_general(out: &mut Vec<u8>, value: f64, precision: usize) {
    general(out, value, precision.max(1), true);
}

/// Appends `value` as `%.{precision}g` prints it before it drops trailing zeros.
pub(super) fn write_general_with_zeros(out: &mut Vec<u8>, value: f64, precision: usize) {
    general(out, value, precision.max(1), false);
}

/// Appends `value` as `%.{precision}e` prints it.
pub fn write_exponential(out: &mut Vec<u8>, value: f64, precision: usize) {
    with_digits(out, value, precision + 1, scientific);
}

/// Appends `value` as `%.{precision}f` prints it.
pub fn write_fixed(out: &mut Vec<u8>, value: f64, precision: usize) {
    if !value.is_finite() {
        return write_shortest(out, value);
    }
    let whole = (precision <= MAX_DIGITS).then(|| scaled(value.abs(), precision as i32)).flatten();
    let Some(whole) = whole else {
        let exact = precision.min(EXACT_DIGITS);
        // Writing to a vector cannot fail.
        let _ = write!(out, "{value:.exact$}");
        return out.resize(out.len() + precision - exact, b'0');
    };
    if value.is_sign_negative() {
        out.push(b'-');
    }
    let count = whole.checked_ilog10().map_or(0, |log| log as usize).max(precision) + 1;
    let digits = decimal(whole);
    with_point(out, &digits[digits.len() - count..], count - precision);
}

#[inline]
fn general(out: &mut Vec<u8>, value: f64, count: usize, drops_zeros: bool) {
    with_digits(out, value, count, |out, digits, exponent| {
        let kept = match drops_zeros {
            true => digits.iter().rposition(|&digit| digit != b'0').unwrap_or(0) + 1,
            false => count,
        };
        if exponent < -4 || exponent >= count as i32 {
            scientific(out, &digits[..kept], exponent);
        } else if exponent < 0 {
            out.extend_from_slice(&b"0.000"[..(1 - exponent) as usize]);
            out.extend_from_slice(&digits[..kept]);
        } else {
            let whole = exponent as usize + 1;
            with_point(out, &digits[..kept.max(whole)], whole);
        }
    });
}

/// Writes the sign, then has `lay_out` write `count` rounded digits, given the first one's exponent.
#[inline]
fn with_digits(
    out: &mut Vec<u8>,
    value: f64,
    count: usize,
    lay_out: impl FnOnce(&mut Vec<u8>, &[u8], i32),
) {
    if !value.is_finite() {
        return write_shortest(out, value);
    }
    if value.is_sign_negative() {
        out.push(b'-');
    }
    if let Some((whole, exponent)) = significant(value.abs(), count) {
        let digits = decimal(whole);
        lay_out(out, &digits[digits.len() - count..], exponent);
    } else {
        let (digits, exponent) = significant_by_std(value.abs(), count);
        lay_out(out, &digits, exponent);
    }
}

fn scientific(out: &mut Vec<u8>, digits: &[u8], exponent: i32) {
    with_point(out, digits, 1);
    out.extend_from_slice(if exponent < 0 { b"e-" } else { b"e+" });
    let size = exponent.unsigned_abs();
    if size >= 100 {
        out.push(b'0' + (size / 100) as u8);
    }
    out.extend_from_slice(&[b'0' + (size / 10 % 10) as u8, b'0' + (size % 10) as u8]);
}

#[inline]
fn with_point(out: &mut Vec<u8>, digits: &[u8], whole: usize) {
    out.extend_from_slice(&digits[..whole]);
    if digits.len() > whole {
        out.push(b'.');
        out.extend_from_slice(&digits[whole..]);
    }
}

/// `magnitude` rounded to `count` digits, as an integer and the exponent of its first digit.
#[inline]
fn significant(magnitude: f64, count: usize) -> Option<(u64, i32)> {
    let too_long = *POWERS_OF_TEN.get(count)?;
    if magnitude == 0.0 {
        return Some((0, 0));
    }
    // The floor of log10 of the binade's lower end: the exponent, or one less.
    let mut exponent = (((magnitude.to_bits() >> 52) as i32 - 1023) * 315_653) >> 20;
    loop {
        let whole = scaled(magnitude, count as i32 - 1 - exponent)?;
        if whole < too_long {
            return Some((whole, exponent));
        }
        exponent += 1;
    }
}

#[cold]
fn significant_by_std(magnitude: f64, count: usize) -> (Vec<u8>, i32) {
    let text = format!("{magnitude:.*e}", (count - 1).min(EXACT_DIGITS));
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let mut digits: Vec<u8> = mantissa.bytes().filter(u8::is_ascii_digit).collect();
    digits.resize(count, b'0');
    (digits, exponent.parse().unwrap_or(0))
}

/// `magnitude · 10^power` rounded half to even, if 128 bits suffice to find it.
#[inline]
fn scaled(magnitude: f64, power: i32) -> Option<u64> {
    let bits = magnitude.to_bits();
    if bits == 0 {
        return Some(0);
    }
    let five = u128::from(*POWERS_OF_FIVE.get(power.unsigned_abs() as usize)?);
    let mantissa = u128::from(bits & ((1 << 52) - 1) | 1 << 52);
    // The value is mantissa · 5^power / 2^shift. A subnormal's shift is out of range.
    let shift = 1075 - (bits >> 52) as i32 - power;
    let (quotient, remainder, divisor) = match (power >= 0, shift) {
        (true, 1..=126) => {
            let product = mantissa * five;
            (product >> shift, product & ((1 << shift) - 1), 1 << shift)
        }
        (true, -11..=0) => ((mantissa * five) << -shift, 0, 1),
        (false, -63..=63) => {
            let dividend = mantissa << (-shift).max(0);
            let divisor = five << shift.max(0);
            (dividend / divisor, dividend % divisor, divisor)
        }
        _ => return None,
    };
    u64::try_from(quotient + u128::from(2 * remainder + (quotient & 1) > divisor)).ok()
}

/// The decimal digits of `whole`, with leading zeros.
#[inline]
fn decimal(whole: u64) -> [u8; 24] {
    const GROUP: u64 = 100_000_000;
    let mut digits = [b'0'; 24];
    let mut rest = whole;
    for group in digits.as_chunks_mut::<8>().0.iter_mut().rev() {
        *group = eight_digits(rest % GROUP);
        rest /= GROUP;
        if rest == 0 {
            break;
        }
    }
    digits
}

/// Splits a number below 10^8 into halves three times, all parts at once in one word's lanes.
#[inline]
fn eight_digits(number: u64) -> [u8; 8] {
    let fours = (number / 10_000) | ((number % 10_000) << 32);
    let hundreds = ((fours * 5243) >> 19) & 0x7f_0000_007f;
    let twos = hundreds | ((fours - hundreds * 100) << 16);
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    let ones = tens | ((twos - tens * 10) << 8);
    (ones | u64::from_le_bytes([b'0'; 8])).to_le_bytes()
}

const fn powers<const N: usize>(base: u64) -> [u64; N] {
    let mut table = [1; N];
    let mut index = 1;
    while index < N {
        table[index] = table[index - 1] * base;
        index += 1;
    }
    table
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn magnitudes() -> impl Strategy<Value = f64> {
        prop_oneof![
            (1.0..10.0, -30..40).prop_map(|(x, power): (f64, i32)| x * 10f64.powi(power)),
            (0..100_000, 0..12).prop_map(|(n, halvings)| f64::from(n) / f64::from(1 << halvings)),
            (-25..25, 0..5u64)
                .prop_map(|(power, ulps)| f64::from_bits(10f64.powi(power).to_bits() + ulps - 2)),
            (0..f64::MAX.to_bits()).prop_map(f64::from_bits),
        ]
    }

    #[test]
    fn digits_beyond_a_double_s_last_are_zeros() {
        let mut fixed = Vec::new();
        let mut exponential = Vec::new();
        write_fixed(&mut fixed, 5e-324, 70_000);
        assert_eq!(fixed, (format!("{:.2000}", 5e-324) + &"0".repeat(68_000)).into_bytes());
        write_exponential(&mut exponential, 0.25, 70_000);
        assert_eq!(exponential, format!("2.5{}e-01", "0".repeat(69_999)).into_bytes());
    }

    proptest! {
            #![proptest_config(ProptestConfig {
                cases: 20_000,
                rng_seed: RngSeed::Fixed(1),
                ..ProptestConfig::default()
            })]

            #[test]
            fn integer_path_agrees_with_std(value in magnitudes(), precision in 0..20usize) {
                let mut ours = Vec::new();
    let mut expected = Vec::new();
                write_exponential(&mut ours, value, precision);
                let (digits, exponent) = significant_by_std(value, precision + 1);
                scientific(&mut expected, &digits, exponent);
                prop_assert_eq!(ours, expected);

                let mut ours = Vec::new();
                write_fixed(&mut ours, -value, precision);
                prop_assert_eq!(ours, format!("{:.precision$}", -value).into_bytes());
            }
        }
}
