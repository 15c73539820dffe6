//! What is drawn, whatever it is drawn on.

use std::ops::Range;

use super::axis::Axis;
use super::scene::Scene;

/// Beyond this an axis could not be divided without overflow, so such values are left out.
const LARGEST_DRAWN: f64 = 1e300;

/// A name and its numbers.
pub(super) struct Series {
    pub name: String,
    pub values: Vec<f64>,
}

/// A name and its points. One that is not drawn makes a gap.
pub(super) struct Curve {
    pub name: String,
    pub points: Vec<[f64; 2]>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Style {
    Lines,
    Points,
}

pub(super) enum Figure {
    Curves {
        across: Axis,
        curves: Vec<Curve>,
        style: Style,
    },
    /// `heat` goes row by row, from the bottom, and has `width` values in each.
    Heat {
        across: Axis,
        up: Axis,
        heat: Series,
        width: usize,
    },
    Surface(Scene),
}

pub(super) fn is_drawn(value: f64) -> bool {
    value.abs() <= LARGEST_DRAWN
}

impl Curve {
    /// The runs of points between the gaps.
    pub fn pieces(&self) -> impl Iterator<Item = &[[f64; 2]]> {
        self.points.split(|&[x, y]| !is_drawn(x) || !is_drawn(y))
    }
}

/// A name, fit for a label.
pub(super) fn label(name: &str) -> String {
    let visible = |c: char| if c.is_control() || c >= '\u{fffe}' { ' ' } else { c };
    let mut letters = name.trim().chars().map(visible);
    let start: String = letters.by_ref().take(60).collect();
    if letters.next().is_some() { start + "…" } else { start }
}

/// The least and the greatest of the `values` that are drawn.
pub(super) fn ends(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let drawn = values.into_iter().filter(|&value| is_drawn(value));
    drawn.map(|value| (value, value)).reduce(|(a, b), (c, d)| (a.min(c), b.max(d)))
}

/// The least range that holds all that is drawn of `values`. It is never too thin to divide.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> Range<f64> {
    let (low, high) = ends(values).unwrap_or((0.0, 1.0));
    let size = low.abs().max(high.abs());
    match high - low {
        _ if size < LARGEST_DRAWN.recip() => -1.0..1.0,
        width if width < size * 1e-12 => low - size / 10.0..high + size / 10.0,
        _ => low..high,
    }
}

/// The extent of all `curves`, upwards.
pub(super) fn heights(curves: &[Curve]) -> Range<f64> {
    extent(curves.iter().flat_map(Curve::pieces).flatten().map(|point| point[1]))
}
