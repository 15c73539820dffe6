//! Shares a batch's blocks among threads.

use std::sync::{Arc, Mutex, PoisonError};

use exprc_ir::Fault;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::block::{Job, Worker};
use super::{Code, totals};
use crate::runtime::core_count;

/// Waking a thread pays from about this much work, in the units of a plan's cost: 50 µs.
const WORK_PER_THREAD: usize = 1_000_000;
/// How much slower than vectors a row is taken to be without them.
const SCALAR_SLOWDOWN: usize = 8;
/// Each thread takes about this many turns, so that one that starts late does no harm.
const TURNS_PER_THREAD: usize = 16;

/// Runs every block of `job`, and folds the blocks' totals into `batch_totals` in order.
///
/// # Safety
/// The job's columns must be as its fields say.
pub(super) unsafe fn run(
    job: &Job<'_>,
    batch_totals: &mut [f64],
    parts: &mut Vec<f64>,
) -> Result<(), Fault> {
    let plan = &job.kernel.plan;
    let blocks = job.layout.block_count();
    let threads = useful_threads(job).min(blocks);
    // A block has a part even with no totals, so that chunks of parts can stand for blocks.
    let width = plan.total_count().max(1);
    let Some(pool) = (threads > 1).then(pool).flatten() else {
        parts.resize(width, 0.0);
        let mut worker = Worker::new(job);
        return (0..blocks).try_for_each(|block| {
            // SAFETY: the caller vouches for the columns, and there is only this thread.
            unsafe { worker.run_block(block, parts) }?;
            totals::add_block(plan.reductions(), batch_totals, parts);
            Ok(())
        });
    };

    parts.resize(blocks * width, 0.0);
    let blocks_per_turn = blocks.div_ceil(threads * TURNS_PER_THREAD);
    let turns = Mutex::new(parts.chunks_mut(blocks_per_turn * width).enumerate());
    let first_fault: Mutex<Option<Fault>> = Mutex::new(None);
    let next_turn = || locked(&first_fault).is_none().then(|| locked(&turns).next()).flatten();
    let work = || {
        let mut worker = Worker::new(job);
        while let Some((turn, parts)) = next_turn() {
            let mut blocks = (turn * blocks_per_turn..).zip(parts.chunks_mut(width));
            // SAFETY: the caller vouches for the columns, and each turn goes to one thread.
            let outcome =
                blocks.try_for_each(|(block, part)| unsafe { worker.run_block(block, part) });
            if let Err(fault) = outcome {
                // Turns are handed out in order, so all rows before the least fault do get run.
                let mut first = locked(&first_fault);
                *first = first.take().into_iter().chain([fault]).min_by_key(|fault| fault.row);
            }
        }
    };
    pool.in_place_scope(|scope| {
        (1..threads).for_each(|_| scope.spawn(|_| work()));
        work();
    });
    if let Some(fault) = locked(&first_fault).take() {
        return Err(fault);
    }
    parts.chunks(width).for_each(|part| totals::add_block(plan.reductions(), batch_totals, part));
    Ok(())
}

fn useful_threads(job: &Job<'_>) -> usize {
    let plan = &job.kernel.plan;
    let slowdown = if matches!(job.code, Code::Vector(_)) { 1 } else { SCALAR_SLOWDOWN };
    let shares = job.layout.rows.saturating_mul(plan.cost * slowdown) / WORK_PER_THREAD;
    if plan.is_sequential || shares < 2 { 1 } else { shares.min(job.kernel.runtime.thread_count()) }
}

fn locked<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The helper threads, if they can be had. A forked process has lost its parent's, and gets new.
fn pool() -> Option<Arc<ThreadPool>> {
    static POOL: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let mut current = locked(&POOL);
    let process = std::process::id();
    if current.as_ref().is_none_or(|(owner, _)| *owner != process) {
        let builder = ThreadPoolBuilder::new().num_threads(core_count().max(2) - 1);
        let pool = builder.thread_name(|index| format!("exprc-{index}")).build().ok()?;
        std::mem::forget(current.replace((process, Arc::new(pool))));
    }
    current.as_ref().map(|(_, pool)| Arc::clone(pool))
}
