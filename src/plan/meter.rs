//! Counting a planner's work, so that a contract that is too large is refused in good time.

use crate::diagnostic::{Outcome, Problem};
use crate::limits;
use crate::progress::Progress;

#[derive(Default)]
pub(super) struct Meter {
    work: usize,
    /// Beyond the usual limit.
    allowance: usize,
    /// Of the formula in hand, through the params that it names.
    pub depth: usize,
    pub progress: Progress,
}

impl Meter {
    pub fn restart(&mut self) {
        self.work = 0;
        self.allowance = 0;
    }

    /// Where nothing is random, an exact value is worth more work, and cohorts take no nodes.
    pub fn allow_for_cohorts(&mut self) {
        self.allowance = 4 * limits::PLANNING_WORK;
    }

    /// Counts `work`, for a plan whose graph now has so many `nodes`.
    pub fn spend(&mut self, work: usize, nodes: usize) -> Outcome<()> {
        self.progress.check()?;
        self.work += work;
        if self.work <= limits::PLANNING_WORK + self.allowance
            && nodes <= limits::PLAN_SIZE
            && self.depth <= 4 * limits::FORMULA_DEPTH
        {
            return Ok(());
        }
        let message = format!(
            "the contract is too large: over all its dates it passes the limit of {} operations, or of {} on each path",
            limits::PLANNING_WORK,
            limits::PLAN_SIZE
        );
        Err(Problem::error(message)
            .help("use a longer `step`, or keep intermediate results in params and vars"))
    }
}
