//! A matrix in a file: `[1,2;3,4]`, or the line `Sparse` and then `row,column,value` lines.

use super::{Parsed, Text};

#[derive(Debug)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    /// Each element that the file gives, by row and column.
    entries: Vec<Entry>,
}

type Entry = ([u32; 2], f64);

impl Matrix {
    pub fn parse(text: &str) -> Parsed<Matrix> {
        let text = Text(text);
        let first = text.lines().next().unwrap_or(&text.0[..0]);
        let is_sparse = fields(first).map(str::to_lowercase).eq(["sparse"]);
        let mut entries = if is_sparse { sparse(text)? } else { dense(text, first)? };
        // Of two for one place, the later holds.
        entries.reverse();
        entries.sort_by_key(|entry| entry.0);
        entries.dedup_by_key(|entry| entry.0);
        let [rows, columns] =
            [0, 1].map(|axis| entries.iter().map(|it| it.0[axis] as usize + 1).max().unwrap_or(0));
        Ok(Matrix { rows, columns, entries })
    }

    /// The element at whole indices, or 0 outside the matrix.
    pub fn element(&self, row: f64, column: f64) -> f64 {
        if !(0.0..self.rows as f64).contains(&row) || !(0.0..self.columns as f64).contains(&column)
        {
            return 0.0;
        }
        if self.entries.len() == self.rows.saturating_mul(self.columns) {
            return self.entries[row as usize * self.columns + column as usize].1;
        }
        let found = self.entries.binary_search_by_key(&[row as u32, column as u32], |it| it.0);
        found.map_or(0.0, |at| self.entries[at].1)
    }

    /// The row and column of each element that is not 0.
    pub fn places(&self) -> impl Iterator<Item = [u32; 2]> {
        self.entries.iter().filter(|entry| entry.1 != 0.0).map(|entry| entry.0)
    }
}

fn fields(line: &str) -> impl Iterator<Item = &str> {
    let is_gap = |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"');
    line.split(is_gap).filter(|field| !field.is_empty())
}

fn sparse(text: Text<'_>) -> Parsed<Vec<Entry>> {
    let index = |field: &str| match text.number(field)? {
        index if index == f64::from(index as u32) => Ok(index as u32),
        _ => Err(text.error(field, format!("an index is a whole number from 0 to {}", u32::MAX))),
    };
    let entry = |line| {
        let mut fields = fields(line);
        match std::array::from_fn(|_| fields.next()) {
            [Some(row), Some(column), Some(value), None] => {
                Ok(([index(row)?, index(column)?], text.number(value)?))
            }
            _ => Err(text.error(line, "expected `row,column,value`, with `.` as the decimal mark")),
        }
    };
    text.lines().skip(1).map(entry).collect()
}

fn dense(text: Text<'_>, first: &str) -> Parsed<Vec<Entry>> {
    let start = &text.0[text.error(first, "").place.start..].trim_start();
    let transposed = start.strip_prefix('~').map(str::trim_start);
    let Some(inside) = transposed.unwrap_or(start).strip_prefix('[') else {
        return Err(text.error(first, "a matrix starts with `[`, or with the line `Sparse`"));
    };
    let (inside, rest) = inside
        .split_once(']')
        .ok_or_else(|| text.error(first, "this matrix has no closing `]`"))?;
    if let Some(stray) = Text(rest).lines().next() {
        return Err(text.error(stray, "nothing may follow the matrix's `]`"));
    }
    let mut entries = Vec::new();
    let rows = Text(inside).lines().flat_map(|line| line.split(';'));
    for (row, line) in (0..).zip(rows.filter(|line| !line.trim().is_empty())) {
        // Nothing between two commas is an element, and 0.
        let cells = line.trim().trim_end_matches(',').split(',').flat_map(|cell| {
            cell.split_whitespace().map(Some).chain(cell.trim().is_empty().then_some(None))
        });
        for (column, cell) in (0..).zip(cells) {
            let place = if transposed.is_some() { [column, row] } else { [row, column] };
            entries.push((place, cell.map_or(Ok(0.0), |cell| text.number(cell))?));
        }
    }
    if entries.is_empty() { Err(text.error(first, "this matrix is empty")) } else { Ok(entries) }
}
