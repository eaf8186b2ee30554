//! Watching and cancelling a calculation from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::diagnostic::{ErrorKind, Outcome, Problem};

/// A handle on a running calculation, for another thread to watch or to cancel it.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<Counters>);

#[derive(Debug, Default)]
struct Counters {
    done: AtomicU64,
    total: AtomicU64,
    is_claimed: AtomicBool,
    is_cancelled: AtomicBool,
}

/// One piece of work. Only the outermost is counted.
pub struct Task<'a> {
    counters: &'a Counters,
    is_counted: bool,
}

impl Progress {
    /// The units of the present piece of work that are done, and how many there are if that is known.
    pub fn position(&self) -> (u64, Option<u64>) {
        (self.0.done.load(Relaxed), Some(self.0.total.load(Relaxed)).filter(|total| *total > 0))
    }

    /// Makes the calculation end soon, with an error.
    pub fn cancel(&self) {
        self.0.is_cancelled.store(true, Relaxed);
    }

    /// Fails once the calculation has been cancelled.
    pub(crate) fn check(&self) -> Outcome<()> {
        Task { counters: &self.0, is_counted: false }.advance(0)
    }

    /// Begins a piece of work of so many units, or of an unknown size if that is 0.
    pub(crate) fn task(&self, total: usize) -> Task<'_> {
        let is_counted = !self.0.is_claimed.swap(true, Relaxed);
        if is_counted {
            self.0.done.store(0, Relaxed);
            self.0.total.store(total as u64, Relaxed);
        }
        Task { counters: &self.0, is_counted }
    }
}

impl Task<'_> {
    /// For a part of the work, which can be cancelled but is not counted.
    pub fn uncounted(&self) -> Task<'_> {
        Task { counters: self.counters, is_counted: false }
    }

    /// Counts `units` as done. It fails once the calculation has been cancelled.
    pub fn advance(&self, units: usize) -> Outcome<()> {
        if self.is_counted && units > 0 {
            self.counters.done.fetch_add(units as u64, Relaxed);
        }
        if self.counters.is_cancelled.load(Relaxed) {
            Err(Problem::error("the calculation was cancelled").or_of_kind(ErrorKind::Cancelled))
        } else {
            Ok(())
        }
    }
}

impl Drop for Task<'_> {
    fn drop(&mut self) {
        if self.is_counted {
            self.counters.is_claimed.store(false, Relaxed);
        }
    }
}
