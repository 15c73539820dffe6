//! Candidates for a connection: a container's row, and a row for each endpoint so far.

use exprc_ir::{BufferId, Memory};

/// The tuples lie in columns, which become the connection's links without a copy.
pub struct Tuples {
    /// Integers, as the words of a buffer. A column leaves out the zeros at its end.
    columns: Vec<Vec<f64>>,
    len: usize,
}

impl Tuples {
    pub fn new(width: usize) -> Tuples {
        Tuples { columns: vec![Vec::new(); width], len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn get(&self, tuple: usize) -> impl Iterator<Item = i64> {
        self.columns.iter().map(move |column| column.get(tuple).map_or(0, |it| it.to_bits() as i64))
    }

    pub fn container(&self, tuple: usize) -> i64 {
        self.get(tuple).next().unwrap_or(0)
    }

    /// Adds a tuple for each of `rows`, which is its last item. Any between it and `prefix` are 0.
    pub fn push(&mut self, prefix: impl IntoIterator<Item = i64>, rows: &[i64]) {
        let word = |row: i64| f64::from_bits(row as u64);
        let (last, earlier) = self.columns.split_last_mut().expect("a tuple has an item");
        last.extend(rows.iter().copied().map(word));
        for (column, row) in earlier.iter_mut().zip(prefix).filter(|&(_, row)| row != 0) {
            column.resize(self.len, 0.0);
            column.resize(self.len + rows.len(), word(row));
        }
        self.len += rows.len();
    }

    /// Adds one of the tuples of `other`, which is as wide.
    pub fn push_from(&mut self, other: &Tuples, tuple: usize) {
        self.push(other.get(tuple), &[other.get(tuple).last().unwrap_or(0)]);
    }

    pub fn clear(&mut self) {
        self.columns.iter_mut().for_each(Vec::clear);
        self.len = 0;
    }

    /// Row 0 stands in for the endpoints that the tuples lack.
    pub fn copy_to(&self, links: &[BufferId], memory: &mut Memory) {
        for (at, &link) in links.iter().enumerate() {
            let cells = memory.vec_mut(link);
            cells.clear();
            cells.extend(self.columns.get(at).into_iter().flatten());
            cells.resize(self.len, 0.0);
        }
    }

    pub fn move_to(self, links: &[BufferId], memory: &mut Memory) {
        for (mut column, &link) in self.columns.into_iter().zip(links) {
            // Zeros that are never touched take no memory.
            if column.is_empty() {
                column = vec![0.0; self.len];
            }
            column.resize(self.len, 0.0);
            memory.replace(link, column);
        }
    }
}
