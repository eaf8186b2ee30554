//! The library's own threads. Their stacks are large enough for the deepest input within the limits.

use std::sync::{Arc, Mutex};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::diagnostic::{Outcome, Problem};
use crate::limits;

const STACK_BYTES: usize = 32 << 20;

/// The threads asked for, the process that asked and its pool: a forked child has none of the threads.
type Kept = (Option<usize>, u32, Arc<ThreadPool>);

/// Runs `work` on a pool of so many threads, or of one for each core.
pub fn install<T: Send>(threads: Option<usize>, work: impl FnOnce() -> T + Send) -> Outcome<T> {
    Ok(pool(threads)?.install(work))
}

pub fn pool(threads: Option<usize>) -> Outcome<Arc<ThreadPool>> {
    static LAST: Mutex<Option<Kept>> = Mutex::new(None);
    if threads == Some(0) {
        return Err(Problem::error("at least one thread is needed"));
    }
    limits::at_most(threads.unwrap_or(1) as f64, limits::THREADS, "threads")?;
    let mut last = crate::locked(&LAST);
    Ok(match &*last {
        Some((count, process, pool)) if (*count, *process) == (threads, std::process::id()) => pool.clone(),
        _ => {
            let pool =
                ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).stack_size(STACK_BYTES).build();
            let pool =
                Arc::new(pool.map_err(|error| Problem::error(format!("cannot start the threads: {error}")))?);
            let stale = last.replace((threads, std::process::id(), pool.clone()));
            // Dropping a parent's pool would wait on locks that no thread here will release.
            std::mem::forget(stale.filter(|stale| stale.1 != std::process::id()));
            pool
        }
    })
}

/// Runs `work` on one thread of its own, before anyone has said how many a run should have.
pub fn on_a_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Outcome<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let thread = thread.map_err(|error| Problem::error(format!("cannot start a thread: {error}")))?;
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
