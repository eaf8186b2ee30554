//! The library's own threads. Their stacks are large enough for the deepest input within the limits.

use std::sync::{Arc, Mutex};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::diagnostic::{ErrorKind, Outcome, Problem};
use crate::{limits, locked};

const STACK_BYTES: usize = 32 << 20;

/// The latest pool, which the next run takes over if it wants as many threads.
static KEPT: Mutex<Option<Kept>> = Mutex::new(None);

struct Kept {
    /// The number that was asked for.
    threads: Option<usize>,
    /// The process that asked. A forked child has none of the threads.
    process: u32,
    pool: Arc<ThreadPool>,
}

/// Runs `work` on a pool of so many threads, or of one for each core.
pub fn install<T: Send>(threads: Option<usize>, work: impl FnOnce() -> T + Send) -> Outcome<T> {
    Ok(pool(threads)?.install(work))
}

fn check(threads: Option<usize>) -> Outcome<()> {
    if threads == Some(0) {
        return Err(Problem::error("at least one thread is needed"));
    }
    limits::at_most(threads.unwrap_or(1) as f64, limits::THREADS, "threads")?;
    Ok(())
}

/// A pool of so many threads, or of one for each core.
pub fn pool(threads: Option<usize>) -> Outcome<Arc<ThreadPool>> {
    check(threads).map_err(|problem| problem.or_of_kind(ErrorKind::Setting))?;
    let process = std::process::id();
    let mut kept = locked(&KEPT);
    if let Some(kept) = &*kept
        && kept.threads == threads
        && kept.process == process
    {
        return Ok(kept.pool.clone());
    }

    let builder = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).stack_size(STACK_BYTES);
    let pool =
        builder.build().map_err(|error| Problem::error(format!("cannot start the threads: {error}")))?;
    let pool = Arc::new(pool);
    let stale = kept.replace(Kept { threads, process, pool: pool.clone() });
    // Dropping a parent's pool would wait on locks that no thread here will release.
    std::mem::forget(stale.filter(|stale| stale.process != process));
    Ok(pool)
}

/// Gives the next run new threads, so that it need not wait for a cancelled one to wind down.
pub fn leave_the_pool() {
    locked(&KEPT).take();
}

/// Runs `work` on one thread of its own, before anyone has said how many a run should have.
pub fn on_a_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Outcome<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let thread = thread.map_err(|error| Problem::error(format!("cannot start a thread: {error}")))?;
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
