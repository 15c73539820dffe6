//! What is drawn, whatever it is drawn on.

use std::ops::Range;

/// Beyond this an axis could not be divided without overflow, so such values are left out.
const LARGEST_DRAWN: f64 = 1e300;

/// A name and its numbers.
pub(super) struct Series {
    pub name: String,
    pub values: Vec<f64>,
}

pub(super) enum Figure {
    Curves {
        across: Series,
        curves: Vec<Series>,
    },
    /// `heat` goes row by row, from the bottom.
    Heat {
        across: Series,
        up: Series,
        heat: Series,
    },
}

pub(super) fn is_drawn(value: f64) -> bool {
    value.abs() <= LARGEST_DRAWN
}

impl Series {
    /// The name, fit for a label.
    pub fn label(&self) -> String {
        self.name
            .trim()
            .chars()
            .take(60)
            .map(|c| if c.is_control() || c >= '\u{fffe}' { ' ' } else { c })
            .collect()
    }
}

/// The least range that holds all that is drawn of `series`. It is never too thin to divide.
pub(super) fn extent<'a>(series: impl IntoIterator<Item = &'a Series>) -> Range<f64> {
    let values =
        series.into_iter().flat_map(|series| &series.values).filter(|&&value| is_drawn(value));
    let ends = values.fold(None, |ends: Option<(f64, f64)>, &v| {
        Some(ends.map_or((v, v), |(a, b)| (a.min(v), b.max(v))))
    });
    let (low, high) = ends.unwrap_or((0.0, 1.0));
    let size = low.abs().max(high.abs());
    match high - low {
        _ if size < LARGEST_DRAWN.recip() => -1.0..1.0,
        width if width < size * 1e-9 => low - size / 10.0..high + size / 10.0,
        _ => low..high,
    }
}

/// Where `value` lies in `range`, from 0 to 1.
pub(super) fn fraction(value: f64, range: &Range<f64>) -> f64 {
    (value - range.start) / (range.end - range.start)
}

/// A number on an axis, with as many digits as tell the places in `range` apart.
pub(super) fn tick(value: f64, range: &Range<f64>) -> String {
    let width = range.end - range.start;
    let digits = ((value.abs() / width).log10().floor() + 3.0).clamp(0.0, 15.0) as usize;
    let rounded = if value.abs() < width * 1e-6 {
        0.0
    } else {
        format!("{value:.digits$e}").parse().unwrap_or(value)
    };
    exprc_support::number::shortest(rounded)
}
