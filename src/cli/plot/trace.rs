//! Gathers any number of rows into curves of bounded size.
//!
//! A long curve is laid on a grid, and keeps the first point in each cell. So it loses only points
//! that lie close to one which is drawn, and a spike or an outlier stays. The grid starts finer
//! than a picture's pixels, and gets coarser only if the points still cover too many cells.

use rustc_hash::FxHashSet;

use super::axis::Axis;
use super::figure::{Curve, Figure, Style, ends, extent, is_drawn};

const MAX_POINTS: usize = 200_000;
/// How many cells a grid starts with, each way.
const FINEST_GRID: f64 = 2048.0;

/// Curves that share what goes across.
pub(super) struct Traces {
    across: String,
    pub is_time: bool,
    /// Whether the row's number goes across, and not its first cell.
    counts_rows: bool,
    style: Option<Style>,
    traces: Vec<Trace>,
    rows: usize,
    order: Order,
}

impl Traces {
    /// The first of the columns goes across, unless it is the only one.
    pub fn new(names: &[String], style: Option<Style>) -> Traces {
        let counts_rows = names.len() < 2;
        let (across, names) = if counts_rows { ("row", names) } else { (&*names[0], &names[1..]) };
        let trace = |name: &String| Trace { name: name.clone(), ..Trace::default() };
        Traces {
            across: across.to_owned(),
            is_time: false,
            counts_rows,
            style,
            traces: names.iter().map(trace).collect(),
            rows: 0,
            order: Order::default(),
        }
    }

    pub fn push(&mut self, mut row: impl Iterator<Item = f64>) {
        self.rows += 1;
        let number = self.rows as f64;
        let x = if self.counts_rows { number } else { row.next().unwrap_or(f64::NAN) };
        self.order.note(x);
        // A line that comes back to a place must be drawn there again.
        let progress = if self.style == Some(Style::Lines) { number } else { x };
        for (trace, y) in self.traces.iter_mut().zip(row) {
            trace.push([progress, if is_drawn(x) && is_drawn(y) { y } else { f64::NAN }, x]);
        }
    }

    pub fn extend(&mut self, columns: &[&[f64]]) {
        for row in 0..columns.first().map_or(0, |column| column.len()) {
            self.push(columns.iter().map(|column| column[row]));
        }
    }

    pub fn into_figure(self) -> Figure {
        let xs = self.traces.iter().flat_map(|trace| &trace.points).map(|point| point[2]);
        let across = Axis { is_time: self.is_time, ..Axis::new(&self.across, extent(xs)) };
        let curve = |trace: Trace| Curve {
            name: trace.name,
            points: trace.points.into_iter().map(|[_, y, x]| [x, y]).collect(),
        };
        let style = self.style.unwrap_or(self.order.style());
        Figure::Curves { across, curves: self.traces.into_iter().map(curve).collect(), style }
    }
}

/// How a column has moved from row to row.
#[derive(Default)]
struct Order {
    last: Option<f64>,
    rises: usize,
    falls: usize,
    repeats: usize,
}

impl Order {
    fn note(&mut self, x: f64) {
        if is_drawn(x)
            && let Some(last) = self.last.replace(x)
        {
            self.rises += usize::from(x > last);
            self.falls += usize::from(x < last);
            self.repeats += usize::from(x == last);
        }
    }

    /// A series may repeat a time now and then. Many repeats are groups, or a raster of events.
    fn style(&self) -> Style {
        let is_ordered = self.rises.min(self.falls) == 0;
        if is_ordered && self.repeats * 10 <= self.rises + self.falls {
            Style::Lines
        } else {
            Style::Points
        }
    }
}

#[derive(Default)]
struct Trace {
    name: String,
    /// Each is its place across the grid, y and x.
    points: Vec<[f64; 3]>,
    grid: Option<Grid>,
}

impl Trace {
    fn push(&mut self, point: [f64; 3]) {
        match &mut self.grid {
            Some(grid) => grid.sift(point, &mut self.points),
            None => self.points.push(point),
        }
        if self.points.len() > MAX_POINTS {
            self.thin();
        }
    }

    fn thin(&mut self) {
        let lengths = [0, 1].map(|axis| {
            ends(self.points.iter().map(|point| point[axis])).map_or(0.0, |(low, high)| high - low)
        });
        let mut cells = FINEST_GRID;
        while self.points.len() > MAX_POINTS * 3 / 4 {
            // Each cell of a power of two holds whole cells of earlier grids, so errors do not add up.
            let size = lengths.map(|length| (length / cells).log2().floor().exp2());
            let grid = self.grid.insert(Grid { size, ..Grid::default() });
            for point in std::mem::take(&mut self.points) {
                grid.sift(point, &mut self.points);
            }
            cells /= 2.0;
        }
    }
}

#[derive(Default)]
struct Grid {
    /// Of a cell. It is 0 along an axis on which no points have differed yet.
    size: [f64; 2],
    taken: FxHashSet<[u64; 2]>,
    furthest_column: Option<f64>,
    /// The point before, if it was left out.
    skipped: Option<[f64; 3]>,
}

impl Grid {
    /// Keeps `point` if it is the first in its cell. Gaps have a row of cells to themselves.
    fn sift(&mut self, point: [f64; 3], kept: &mut Vec<[f64; 3]>) {
        let cell = [0, 1].map(|axis| match point[axis] {
            value if !is_drawn(value) => f64::NAN,
            value if self.size[axis] == 0.0 => value,
            value => (value / self.size[axis]).floor(),
        });
        // The line to the next column may be long, and must start where the data does.
        if self.furthest_column.is_none_or(|column| cell[0] > column) {
            self.furthest_column = Some(cell[0]);
            kept.extend(self.skipped);
        }
        let is_first = self.taken.insert(cell.map(f64::to_bits));
        self.skipped = (!is_first).then_some(point);
        kept.extend(is_first.then_some(point));
    }
}
