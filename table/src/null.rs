//! Missing cells. In a batch, one particular NaN stands for them.

/// A missing cell. To a formula it is a NaN like any other.
pub const NULL: f64 = f64::from_bits(0x7ff8_0000_0000_07a2);

/// Whether `value` is [`NULL`], and not just any NaN.
pub fn is_null(value: f64) -> bool {
    value.to_bits() == NULL.to_bits()
}

/// Makes `results` missing in just the rows where one of the `sources` is. If the formula
/// `tests_for_nan`, it may have filled the gap, and then its number stays.
pub fn carry_nulls<'a>(
    results: &mut [f64],
    sources: impl Iterator<Item = &'a [f64]>,
    tests_for_nan: bool,
) {
    // Arithmetic may or may not have passed the mark on.
    for result in results.iter_mut() {
        *result = if result.is_nan() { f64::NAN } else { *result };
    }
    for source in sources {
        for (result, &cell) in results.iter_mut().zip(source) {
            *result =
                if is_null(cell) && (!tests_for_nan || result.is_nan()) { NULL } else { *result };
        }
    }
}
