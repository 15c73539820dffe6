//! Delivers what a kernel's rows have computed to the targets that they name.
//!
//! A kernel cannot store, so it fills a column of terms, and a [`Scatter`] folds that into the
//! targets. Each target takes its terms in the order of their rows. One thread does so by going
//! through the rows. Several first sort the rows by target, once, and then each takes whole
//! targets (a segmented fold). So every thread count gives the bits of the plain loop.

use std::sync::OnceLock;

use crate::kernel::share;
use crate::runtime::Runtime;

/// Stands for a row that has no target.
const NOWHERE: u32 = u32::MAX;
/// Fewer rows than this do not pay for waking a thread, and for the sorted index.
const ROWS_PER_THREAD: usize = 1 << 17;
/// How many targets a thread takes at a time.
const TARGETS_PER_TASK: usize = 4096;

/// The target of each row. Keep it for as long as those stay the same.
#[derive(Debug, Default)]
pub struct Scatter {
    targets: Vec<u32>,
    target_count: usize,
    sorted: OnceLock<Segments>,
}

/// The rows, sorted by target.
#[derive(Debug)]
struct Segments {
    /// Where each target's rows begin, and where the last one's end.
    starts: Vec<u32>,
    rows: Vec<u32>,
}

impl Scatter {
    /// A row whose target is not from 0 up to `target_count` is passed over.
    ///
    /// # Panics
    /// With 2³² or more rows or targets.
    pub fn new(targets: impl IntoIterator<Item = i64>, target_count: usize) -> Scatter {
        let known =
            |target| if (target as u64) < target_count as u64 { target as u32 } else { NOWHERE };
        let targets: Vec<u32> = targets.into_iter().map(known).collect();
        assert!(targets.len().max(target_count) < NOWHERE as usize, "a scatter's size");
        Scatter { targets, target_count, sorted: OnceLock::new() }
    }

    /// A row's target, if it has one.
    #[inline]
    pub fn target(&self, row: usize) -> Option<usize> {
        Some(self.targets[row]).filter(|&target| target != NOWHERE).map(|target| target as usize)
    }

    /// Adds each row's term to its target's total.
    ///
    /// # Panics
    /// Unless there is a term for each row, and a total for each target.
    pub fn add(&self, terms: &[f64], totals: &mut [f64], runtime: &Runtime) {
        let terms = &terms[..self.targets.len()];
        self.fold(totals, runtime, |total, row| total + terms[row]);
    }

    /// [`Scatter::add`] on one thread, quickly where most terms are 0. A total of -0 may stay so.
    ///
    /// # Panics
    /// Unless there is a term for each row.
    pub fn add_sparse(&self, terms: &[f64], totals: &mut [f64]) {
        const BLOCK: usize = 32;
        let totals = &mut totals[..self.target_count];
        let terms = &terms[..self.targets.len()];
        for (terms, targets) in terms.chunks(BLOCK).zip(self.targets.chunks(BLOCK)) {
            if terms.iter().fold(0, |bits, term| bits | term.to_bits()) == 0 {
                continue;
            }
            for (term, &target) in terms.iter().zip(targets) {
                if let Some(total) = totals.get_mut(target as usize) {
                    *total += term;
                }
            }
        }
    }

    /// Replaces each total by `step(total, row)` for each of its rows, in their order.
    ///
    /// # Panics
    /// Unless there is a total for each target.
    pub fn fold<T: Copy + Send>(
        &self,
        totals: &mut [T],
        runtime: &Runtime,
        step: impl Fn(T, usize) -> T + Sync,
    ) {
        let totals = &mut totals[..self.target_count];
        let threads = (self.targets.len() / ROWS_PER_THREAD)
            .min(totals.len() / TARGETS_PER_TASK)
            .min(runtime.thread_count());
        if threads < 2 {
            for (row, &target) in self.targets.iter().enumerate() {
                if let Some(total) = totals.get_mut(target as usize) {
                    *total = step(*total, row);
                }
            }
            return;
        }
        let Segments { starts, rows } = self.sorted.get_or_init(|| self.sort());
        let tasks = totals.chunks_mut(TARGETS_PER_TASK).enumerate();
        let shared = share(threads, tasks, |tasks| {
            for (task, totals) in tasks {
                let segments = starts[task * TARGETS_PER_TASK..].windows(2);
                for (total, segment) in totals.iter_mut().zip(segments) {
                    let rows = &rows[segment[0] as usize..segment[1] as usize];
                    *total = rows.iter().fold(*total, |total, &row| step(total, row as usize));
                }
            }
            Ok(())
        });
        shared.expect("folding raises no fault");
    }

    /// A counting sort, which keeps the rows of a target in order.
    fn sort(&self) -> Segments {
        let aimed = || (0..).zip(&self.targets).filter(|&(_, &target)| target != NOWHERE);
        let mut starts = vec![0; self.target_count + 2];
        for (_, &target) in aimed() {
            starts[target as usize + 2] += 1;
        }
        for at in 2..starts.len() {
            starts[at] += starts[at - 1];
        }
        let mut rows = vec![0; starts[self.target_count + 1] as usize];
        for (row, &target) in aimed() {
            let next = &mut starts[target as usize + 1];
            rows[*next as usize] = row;
            *next += 1;
        }
        starts.pop();
        Segments { starts, rows }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_give_the_bits_of_a_plain_loop() {
        let count = 3 * TARGETS_PER_TASK + 5;
        let rows = 3 * ROWS_PER_THREAD as i64;
        let target = |row: i64| row * row % (count as i64 + 9) - 4;
        let terms: Vec<f64> = (0..rows).map(|row| (row as f64).sin() * 1e9).collect();
        let mut expected = vec![0.5; count];
        for (row, term) in (0..).zip(&terms) {
            if let Some(total) = expected.get_mut(target(row) as usize) {
                *total += term;
            }
        }
        let scatter = Scatter::new((0..rows).map(target), count);
        for threads in [1, 2, 3] {
            let mut totals = vec![0.5; count];
            scatter.add(&terms, &mut totals, &Runtime { threads, ..Runtime::default() });
            assert_eq!(totals, expected, "{threads} threads");
        }
        assert!(scatter.sorted.get().is_some());
    }
}
