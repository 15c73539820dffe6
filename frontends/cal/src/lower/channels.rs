//! Where `$N` takes its value from.

use std::collections::VecDeque;

/// How many results `$N` can reach.
const REMEMBERED: usize = 100;

/// What `$N` and `in` read.
#[derive(Clone, Copy, Debug)]
pub enum Channels<'a> {
    /// A record's columns.
    Columns,
    /// Nothing, for this reason; `in(0)` is 0.
    Absent(&'static str),
    /// Columns that are not there yet, so that a fold has to wait.
    NotReadYet,
    /// icalc's results.
    Results(&'a Results),
}

/// icalc's latest results.
#[derive(Debug, Default)]
pub struct Results {
    latest: VecDeque<f64>,
    count: usize,
}

impl Results {
    /// Result `number`; 0 is the last one.
    pub fn get(&self, number: u32) -> Option<f64> {
        let age = if number == 0 { 0 } else { self.count.checked_sub(number as usize)? };
        self.latest.get(age).copied()
    }

    /// How many there have been.
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn push(&mut self, value: f64) {
        self.latest.truncate(REMEMBERED - 1);
        self.latest.push_front(value);
        self.count += 1;
    }
}
