//! Counting a planner's work, so that a contract that is too large is refused in good time.

use crate::diagnostic::{Outcome, Problem};
use crate::limits;
use crate::progress::Progress;

/// The work that an exact plan in a certain market may do beyond the usual limit.
const ALLOWANCE_FOR_COHORTS: usize = 4 * limits::PLANNING_WORK;
/// The checker limits the depth of each formula. This limits that of a chain of them, through params.
const GREATEST_DEPTH: usize = 4 * limits::FORMULA_DEPTH;

/// The work that has been done on the plan in hand. A unit is one operation of a formula on one date.
#[derive(Default)]
pub struct Meter {
    work: usize,
    /// The work that is allowed beyond the usual limit.
    allowance: usize,
    /// The depth within the formula in hand, through the params that it names.
    pub depth: usize,
    /// Says whether planning has been cancelled.
    pub progress: Progress,
}

impl Meter {
    /// Counts from zero again, up to the usual limit.
    pub fn restart(&mut self) {
        self.work = 0;
        self.allowance = 0;
    }

    /// Raises the limit. Where nothing is random, an exact value is worth more work, and cohorts take
    /// no nodes.
    pub fn allow_for_cohorts(&mut self) {
        self.allowance = ALLOWANCE_FOR_COHORTS;
    }

    /// Counts `work`, for a plan whose graph now has so many `nodes`.
    pub fn spend(&mut self, work: usize, nodes: usize) -> Outcome<()> {
        self.progress.check()?;
        self.work += work;
        if self.work <= limits::PLANNING_WORK + self.allowance
            && nodes <= limits::PLAN_SIZE
            && self.depth <= GREATEST_DEPTH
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
