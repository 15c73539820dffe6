//! Shares a batch's blocks among threads.

use std::sync::{Arc, Mutex, PoisonError};

use exprc_ir::Fault;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::block::{Job, Worker};
use super::totals;
use crate::runtime::core_count;

/// Each thread takes about this many tasks, so that one that starts late does no harm.
const TASKS_PER_THREAD: usize = 16;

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
    let threads = job.kernel.useful_threads(job.code, job.layout.rows).min(blocks);
    // A block has a part even with no totals, so that chunks of parts can stand for blocks.
    let width = plan.total_count().max(1);
    if threads == 1 {
        parts.resize(width, 0.0);
        let mut worker = Worker::new(job);
        return (0..blocks).try_for_each(|block| {
            // SAFETY: the caller vouches for the columns, and there is only this thread.
            unsafe { worker.run_block(block, parts) }?;
            totals::add_block(plan.reductions(), batch_totals, parts);
            Ok(())
        });
    }

    parts.resize(blocks * width, 0.0);
    let blocks_per_task = blocks.div_ceil(threads * TASKS_PER_THREAD);
    let tasks = parts.chunks_mut(blocks_per_task * width).enumerate();
    share(threads, tasks, |tasks| {
        let mut worker = Worker::new(job);
        for (task, parts) in tasks {
            for (block, part) in (task * blocks_per_task..).zip(parts.chunks_mut(width)) {
                // SAFETY: the caller vouches for the columns, and each task goes to one thread.
                unsafe { worker.run_block(block, part) }?;
            }
        }
        Ok(())
    })?;
    for part in parts.chunks(width) {
        totals::add_block(plan.reductions(), batch_totals, part);
    }
    Ok(())
}

/// Calls `work` on up to `threads` threads, each with the tasks that it gets to first.
///
/// Tasks go out in order, and none after a fault. So every task before a faulty one is finished,
/// and the fault with the least row is the first.
pub(crate) fn share<T>(
    threads: usize,
    mut tasks: impl Iterator<Item = T> + Send,
    work: impl Fn(&mut dyn Iterator<Item = T>) -> Result<(), Fault> + Sync,
) -> Result<(), Fault> {
    let Some(pool) = (threads > 1).then(pool).flatten() else { return work(&mut tasks) };
    let tasks = Mutex::new(tasks);
    let faults: Mutex<Vec<Fault>> = Mutex::default();
    let take_part = || {
        let next_task = || if locked(&faults).is_empty() { locked(&tasks).next() } else { None };
        if let Err(fault) = work(&mut std::iter::from_fn(next_task)) {
            locked(&faults).push(fault);
        }
    };
    pool.in_place_scope(|scope| {
        for _ in 1..threads {
            scope.spawn(|_| take_part());
        }
        take_part();
    });
    let first = locked(&faults).drain(..).min_by_key(|fault| fault.row);
    first.map_or(Ok(()), Err)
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
