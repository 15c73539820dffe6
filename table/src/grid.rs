//! Ranges of evenly spaced numbers, in place of a file.

use std::sync::Arc;

use exprc_support::Diagnostic;
use exprc_support::number::write_shortest;

use crate::progress::Progress;
use crate::{Batch, Decode, Keep, Selection, Source};

const BATCH_ROWS: usize = 8192;

/// A column of evenly spaced numbers.
#[derive(Clone)]
pub struct Range {
    /// The column's name.
    pub name: String,
    /// The first number and the last, both finite.
    pub ends: [f64; 2],
    /// How many there are; at least one.
    pub points: u64,
}

impl Range {
    /// The number at `index`, from 0. Between whole ends it is correctly rounded, so that a tenth
    /// prints as 0.1.
    pub fn at(&self, index: u64) -> f64 {
        let [from, to] = self.ends;
        let [done, left] = [index, self.points - 1 - index].map(|count| count as f64);
        match from * left + to * done {
            _ if done == 0.0 || from == to => from,
            _ if left == 0.0 => to,
            weighted if weighted.is_finite() => weighted / (done + left),
            _ => from * (left / (done + left)) + to * (done / (done + left)),
        }
    }
}

pub(crate) struct Grid {
    names: Vec<String>,
    ranges: Arc<[Range]>,
    selection: Arc<Selection>,
    unread: std::ops::Range<u64>,
    progress: Progress,
}

impl Grid {
    pub fn new(ranges: Vec<Range>, progress: Progress) -> Grid {
        Grid {
            names: ranges.iter().map(|range| range.name.clone()).collect(),
            unread: 0..ranges.iter().map(|range| range.points).product(),
            ranges: ranges.into(),
            selection: Arc::new(Selection::of(Vec::new())),
            progress,
        }
    }
}

impl Source for Grid {
    fn names(&self) -> &[String] {
        &self.names
    }

    #[cfg(feature = "columnar")]
    fn schema(&self) -> Option<arrow_schema::SchemaRef> {
        let field = |name| arrow_schema::Field::new(name, arrow_schema::DataType::Float64, true);
        Some(arrow_schema::Schema::new(self.names.iter().map(field).collect::<Vec<_>>()).into())
    }

    fn select(&mut self, selection: Selection) {
        self.selection = Arc::new(selection);
    }

    fn next_batch(&mut self) -> Result<Option<Decode>, Diagnostic> {
        if self.unread.is_empty() {
            return Ok(None);
        }
        let first = self.unread.start;
        let count = (self.unread.end - first).min(BATCH_ROWS.min(self.selection.max_rows()) as u64);
        self.unread.start += count;
        self.progress.advance(count);
        let ranges = self.ranges.clone();
        let selection = self.selection.clone();
        Ok(Some(Box::new(move |batch| {
            fill(batch, &ranges, &selection, first..first + count);
            Ok(())
        })))
    }
}

fn fill(batch: &mut Batch, ranges: &[Range], selection: &Selection, rows: std::ops::Range<u64>) {
    let column = |at: usize| {
        let repeats: u64 = ranges[at + 1..].iter().map(|range| range.points).product();
        rows.clone().map(move |row| ranges[at].at(row / repeats % ranges[at].points))
    };
    batch.reset(selection.columns.len());
    batch.rows = (rows.end - rows.start) as usize;
    for (cells, &at) in batch.columns.iter_mut().zip(&selection.columns) {
        cells.extend(column(at));
    }
    let all = || (0..ranges.len()).map(|at| column(at).collect::<Vec<f64>>());
    match selection.keep {
        Keep::Nothing => {}
        Keep::Text(separator) => {
            let columns: Vec<_> = all().collect();
            for row in 0..batch.rows {
                for cells in &columns {
                    write_shortest(&mut batch.kept.text, cells[row]);
                    batch.kept.text.push(separator);
                }
                batch.kept.end_row();
            }
        }
        #[cfg(feature = "columnar")]
        Keep::Columns => {
            let array =
                |cells| Arc::new(arrow_array::Float64Array::from(cells)) as arrow_array::ArrayRef;
            let named = ranges.iter().map(|range| &range.name).zip(all().map(array));
            batch.kept.columns = arrow_array::RecordBatch::try_from_iter(named).ok();
        }
    }
}
