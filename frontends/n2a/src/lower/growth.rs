//! Counts the work of checking a program, which the growth limit bounds.
//!
//! A short text can ask for much: a matrix has a cell for each place, a name a step for each part
//! on its way, and a derivative a variable for each order.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use exprc_ir::{Limit, Limits, Span};

use crate::{Result, within};

/// So many cells or steps count as one instruction, since each equation is looked at several times.
const WORK_PER_INSTRUCTION: u64 = 8;
/// The work between two looks for a cancellation.
const WORK_PER_LOOK: u64 = 4096;
/// The work that a variable or a column counts for, as it is kept.
pub const COLUMN_WORK: usize = 64;

#[derive(Debug, Default)]
pub struct Growth(AtomicU64);

impl Growth {
    pub fn add(&self, work: usize, limits: &Limits, span: Span) -> Result<()> {
        let before = self.0.load(Relaxed);
        let total = before.saturating_add(work as u64);
        self.0.store(total, Relaxed);
        if before / WORK_PER_LOOK != total / WORK_PER_LOOK {
            exprc_ir::cancel::look();
        }
        within(limits, Limit::Growth, total / WORK_PER_INSTRUCTION, span)
    }
}
