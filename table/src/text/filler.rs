//! The records among the data that are no rows: blank ones, and the table's head written again.

use super::records::{content, is_empty};

/// The lines above the data: titles, the header, its rule and its units.
pub struct Filler {
    lines: Vec<Vec<String>>,
    /// Whether such a line, or a blank one, may start with this byte.
    starts: [bool; 256],
}

impl Filler {
    pub fn new() -> Self {
        let starts = std::array::from_fn(|byte| byte <= usize::from(b'"') || byte >= 0x80);
        Self { lines: Vec::new(), starts }
    }

    pub fn add(&mut self, cells: &[&str]) {
        if let Some(byte) = cells.first().and_then(|cell| bare(&content(cell)).bytes().next()) {
            self.starts[usize::from(byte)] = true;
        }
        self.lines.push(cells.iter().map(|cell| bare(&content(cell)).to_owned()).collect());
    }

    /// Whether the record of these `cells` is skipped.
    #[inline]
    pub fn includes(&self, cells: &[&str]) -> bool {
        let first = cells.first().and_then(|cell| cell.bytes().next());
        first.is_none_or(|byte| self.starts[usize::from(byte)])
            && (is_blank(cells) || self.lines.iter().any(|line| is_same(line, cells)))
    }
}

/// Whether all cells are empty. A row of missing values is written with `""` as its first cell, and
/// no other quotes.
pub fn is_blank(cells: &[&str]) -> bool {
    match cells {
        ["\"\"", rest @ ..] if rest.iter().all(|cell| cell.is_empty()) => false,
        _ => cells.iter().all(|cell| is_empty(cell)),
    }
}

fn is_same(line: &[String], cells: &[&str]) -> bool {
    (0..line.len().max(cells.len())).all(|at| {
        let cell = cells.get(at).map_or("", |cell| bare(cell));
        bare(&content(cell)) == line.get(at).map_or("", String::as_str)
    })
}

/// Joined files keep their byte-order marks.
fn bare(cell: &str) -> &str {
    cell.trim_start_matches('\u{feff}').trim()
}
