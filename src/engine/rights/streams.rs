//! The numbers that are mixed into a run's seed, to give each job random numbers of its own. A
//! strategy must not be valued or checked on the paths that it was fitted on.

use super::effort::Effort;
use crate::engine::Run;
use crate::numerics::mix;

/// The first design, which finds where a policy can be: the survey, or the rough fit on a file.
pub const SURVEY: u64 = 1;
/// The fit itself.
pub const FIT: u64 = 2;
/// The paths on which a shortfall is measured.
pub const CHECK: u64 = 3;
/// The cubatures along the paths of the dual bound.
pub const DUAL_CUBATURE: u64 = 4;

/// The seed of a fit. Each effort has its own, so that two fits err independently.
pub fn seed_of_fit(run: &Run, effort: Effort) -> u64 {
    mix(mix(run.seed, FIT), effort.0 as u64)
}

/// A seed for one block in one stage.
pub fn seed_of_block(seed: u64, block: usize, stage: usize) -> u64 {
    mix(mix(seed, block as u64), stage as u64)
}
