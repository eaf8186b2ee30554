//! The grids that a policy is rolled on.
//!
//! Usually there is one, the contract's own. Under `step = continuous` there are several, each twice as
//! coarse as the last, and Richardson's extrapolation of their payments gives the limit.

use std::f64::consts::SQRT_2;

use crate::diagnostic::Outcome;
use crate::graph::Graph;
use crate::plan::output::{Cohort, Options, STATE};
use crate::plan::planner::Planner;

/// How many grids continuous time is extrapolated from.
const LEVELS: usize = 3;
/// The same for an exact plan.
const EXACT_LEVELS: usize = 4;

/// The policy on one grid.
pub(super) struct Level {
    /// The grid takes every `stride`-th date of the finest.
    pub stride: usize,
    /// Its coefficient in the extrapolation.
    pub share: f64,
    /// What its payments count for in the estimate of the extrapolation's error, relative to `share`.
    pub grid_error: f64,
    pub cohorts: Vec<Cohort>,
}

/// The policy on all its grids.
pub(super) struct Grids {
    /// The dates of the finest grid.
    pub times: Vec<f64>,
    /// From the finest to the coarsest.
    pub levels: Vec<Level>,
    /// Whether they stand in for continuous time.
    pub is_continuous: bool,
}

/// The weight of one `level` among those that cancel all but the last order of error among grids of
/// step 1, 2, 4, …, whose leading errors grow by `ratio` from one to the next.
fn richardson(ratio: f64, levels: usize, level: usize) -> f64 {
    if level >= levels {
        return 0.0;
    }
    let others = (0..levels).filter(|other| *other != level);
    others.map(|other| 1.0 / (1.0 - ratio.powi(level as i32 - other as i32))).product()
}

impl Grids {
    /// The grids for a plan, with no cohorts on them yet.
    pub fn new(planner: &mut Planner, dates: &[f64], options: Options) -> Outcome<Grids> {
        if planner.calendar()?.step().is_some() {
            let only = Level { stride: 1, share: 1.0, grid_error: 0.0, cohorts: vec![] };
            return Ok(Grids { times: dates.to_vec(), levels: vec![only], is_continuous: false });
        }

        let count = if options.is_exact { EXACT_LEVELS } else { LEVELS };
        let coarsest_stride = 1 << (count - 1);
        let times = planner.fine_grid(coarsest_stride, options.cut)?;
        let ratio = if planner.is_monitored() { SQRT_2 } else { 2.0 };
        let level = |level: usize| {
            // The error is estimated as the difference from an extrapolation without the coarsest grid.
            let share = richardson(ratio, count, level);
            let grid_error = 1.0 - richardson(ratio, count - 1, level) / share;
            Level { stride: 1 << level, share, grid_error, cohorts: vec![] }
        };
        Ok(Grids { times, levels: (0..count).map(level).collect(), is_continuous: true })
    }

    /// In continuous time, the longest step of the finest grid.
    pub fn finest_step(&self) -> Option<f64> {
        let steps = self.times.windows(2).map(|gap| gap[1] - gap[0]);
        self.is_continuous.then(|| steps.fold(0.0, f64::max))
    }

    /// Whether every grid has as many cohorts as the finest, and each of them is `alike` its counterpart.
    pub fn agree(&self, alike: impl Fn(&Cohort, &Cohort) -> bool) -> bool {
        let finest = &self.levels[0].cohorts;
        self.levels.iter().all(|Level { cohorts, .. }| {
            cohorts.len() == finest.len() && cohorts.iter().zip(finest).all(|(a, b)| alike(a, b))
        })
    }

    /// The finest grid's cohorts, with their weights extrapolated where all grids have the same states.
    pub fn extrapolated(&self, graph: &mut Graph) -> Vec<Cohort> {
        let mut cohorts = self.levels[0].cohorts.clone();
        if self.is_continuous && self.agree(|a, b| a.slots[STATE] == b.slots[STATE]) {
            for (index, cohort) in cohorts.iter_mut().enumerate() {
                let term = |level: &Level| level.cohorts[index].weight.affine(level.share, 0.0);
                cohort.weight = graph.sum(self.levels.iter().map(term));
            }
        }
        cohorts
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::testing::assert_near;

    #[test]
    fn three_grids_cancel_two_orders_of_error() {
        // The error falls as the step for a ratio of 2, and as its root for a ratio of √2.
        for (ratio, order) in [(2.0, 1.0), (SQRT_2, 0.5)] {
            let on_a_grid = |step: f64| 7.0 + 3.0 * step.powf(order) - 5.0 * step.powf(2.0 * order);
            let terms =
                (0..3).map(|level| richardson(ratio, 3, level) * on_a_grid(0.1 * f64::from(1 << level)));
            assert_near(terms.sum(), 7.0);
        }
    }
}
