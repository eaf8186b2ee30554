//! The memory in which a thread works on one block, and sharing work among the threads.

use std::cell::RefCell;

use rayon::prelude::*;

use crate::diagnostic::Outcome;
use crate::graph::{Operand, Registers, Tape};
use crate::numerics::lanes::{Lanes, View, vectorised};

/// A thread's memory for one block.
#[derive(Default)]
pub struct Workspace {
    /// The Brownian motions of the segment that was last generated, each at all of its knots.
    pub(super) motions: Vec<Lanes>,
    /// The columns, then the market's own scratch.
    pub market: Registers,
    /// A policy's slots, then the contract's scratch.
    pub policy: Registers,
    /// The same for each of the policies of a shared plan that run together.
    pub policies: Vec<Registers>,
}

impl Workspace {
    /// Lends this thread's workspace, or a new one if that is already lent.
    pub fn with<T>(work: impl FnOnce(&mut Workspace) -> T) -> T {
        thread_local!(static SPARE: RefCell<Workspace> = RefCell::default());
        let mut workspace = SPARE.take();
        let result = work(&mut workspace);
        SPARE.set(workspace);
        result
    }

    /// Runs a contract's tape on the present columns and slots.
    pub fn run(&mut self, tape: &Tape) {
        tape.run(&self.market.lanes, &mut self.policy);
    }

    /// An output of the tape that was last run, where it lies.
    #[inline(always)]
    pub fn view(&self, operand: Operand) -> View<'_> {
        operand.view(&self.market.lanes, &self.policy.lanes)
    }

    /// A copy of an output of the tape that was last run.
    pub fn copy(&self, operand: Operand) -> Lanes {
        vectorised!(self.view(operand).to_lanes())
    }

    /// Puts a policy's slots where a stage's tape reads them.
    pub fn set_slots(&mut self, slots: &[Lanes]) {
        self.policy.reserve(slots.len());
        self.policy.lanes[..slots.len()].copy_from_slice(slots);
    }
}

/// Calls `work` on each number below `count`, with a workspace for each thread. Returns the results
/// in order, or the error of the lowest number that has one.
pub fn in_parallel<T: Send>(
    count: usize,
    work: impl Fn(usize, &mut Workspace) -> Outcome<T> + Sync,
) -> Outcome<Vec<T>> {
    let task = |index: usize| Workspace::with(|workspace| work(index, workspace));
    if count == 1 {
        return Ok(vec![task(0)?]);
    }
    // All tasks finish before an error is picked, so that the error does not depend on the threads.
    let results: Vec<Outcome<T>> = (0..count).into_par_iter().map(task).collect();
    results.into_iter().collect()
}
