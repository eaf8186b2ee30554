//! The seeds of fits, and of their blocks.

use super::effort::Effort;
use crate::engine::{Run, streams};
use crate::numerics::mix;

/// The seed of a fit. Each effort has its own, so that two fits err independently.
pub fn seed_of_fit(run: &Run, effort: Effort) -> u64 {
    mix(mix(run.seed, streams::FIT), effort.0 as u64)
}

/// A seed for one block in one stage.
pub fn seed_of_block(seed: u64, block: usize, stage: usize) -> u64 {
    mix(mix(seed, block as u64), stage as u64)
}
