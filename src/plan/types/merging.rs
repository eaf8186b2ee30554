//! The planner's record of how it merges cohorts.

use rustc_hash::FxHashMap;

use crate::graph::Draw;

/// How the cohorts of the plan in hand are merged, and what that has taken so far.
#[derive(Default)]
pub struct Merging {
    /// Whether cohorts may be replaced by their mean, where the future is linear in what differs.
    pub may_average: bool,
    /// Whether a random draw may pick one cohort to stand for several.
    pub may_draw: bool,
    pub draws: Vec<Draw>,
    /// Whether a mean has been taken with weights that depend on the path.
    pub has_random_means: bool,
    /// For some states and the slots that differ in them, those slots of which a mean will do.
    pub linear: FxHashMap<(u64, Vec<usize>), Vec<usize>>,
}
