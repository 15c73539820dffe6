//! Counts of what the engines did, for `--stats`.

use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::sync::{Mutex, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Duration;

/// A kind of code that ran.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tier {
    /// Bytecode.
    Interp,
    /// Cranelift's scalar code.
    Scalar,
    /// Cranelift's 128-bit kernels.
    Vector128,
    /// AVX2 kernels.
    Vector256,
    /// AVX-512 kernels.
    Vector512,
}

impl fmt::Display for Tier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Tier::Interp => "interp",
            Tier::Scalar => "cranelift (scalar)",
            Tier::Vector128 => "cranelift (128-bit)",
            Tier::Vector256 => "wide (256-bit)",
            Tier::Vector512 => "wide (512-bit)",
        })
    }
}

/// What the engines have done.
#[derive(Clone, Debug, Default)]
pub struct Counts {
    /// Functions, loops and kernels that became machine code.
    pub functions_compiled: u64,
    /// The time that took.
    pub compile_time: Duration,
    /// Rows of kernels, by what ran them.
    pub rows: BTreeMap<Tier, u64>,
    /// Calls of functions, by what began them.
    pub calls: BTreeMap<Tier, u64>,
    /// Loops and recursive calls that moved to native code in the middle of a run.
    pub tier_ups: u64,
    /// The threads that ran rows.
    pub threads: HashSet<ThreadId>,
    /// What was vectorised, and why anything was not compiled.
    pub notes: Vec<String>,
}

impl Counts {
    pub(crate) fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "functions compiled: {}", self.functions_compiled)?;
        writeln!(f, "compile time: {:.3} ms", self.compile_time.as_secs_f64() * 1e3)?;
        for (unit, counts) in [("calls", &self.calls), ("rows", &self.rows)] {
            counts.iter().try_for_each(|(tier, count)| writeln!(f, "{unit} on {tier}: {count}"))?;
        }
        if self.tier_ups > 0 {
            writeln!(f, "loops and calls moved to cranelift while running: {}", self.tier_ups)?;
        }
        if !self.threads.is_empty() {
            writeln!(f, "threads that ran rows: {}", self.threads.len())?;
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "{note}"))
    }
}

/// [`Counts`] that many threads add to.
#[derive(Debug, Default)]
pub struct Stats(Mutex<Counts>);

impl Stats {
    /// The counts so far.
    pub fn counts(&self) -> Counts {
        self.update(|counts| counts.clone())
    }

    pub(crate) fn update<T>(&self, change: impl FnOnce(&mut Counts) -> T) -> T {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub(crate) fn count_rows(&self, tier: Tier, rows: usize) {
        if rows > 0 {
            self.update(|counts| {
                *counts.rows.entry(tier).or_default() += rows as u64;
                counts.threads.insert(thread::current().id());
            });
        }
    }
}
