//! Which results are wanted, and on which paths.

use serde::{Deserialize, Serialize};

use crate::engine::simulation::Sample;
use crate::engine::{Run, streams};
use crate::market::Market;

/// Two times that are so few years apart are the same date.
pub(super) const SAME_DATE: f64 = 1e-9;

/// What is wanted of a book on each path.
#[derive(Clone, Serialize, Deserialize)]
pub struct PathRequest {
    /// The number of paths in the whole sample, unless they come from a file.
    pub paths: usize,
    /// Whether the market follows its real-world drifts, up to any horizon.
    pub is_real_world: bool,
    /// Without one, the net payments of each date are wanted, at present value.
    pub horizon: Option<Horizon>,
}

/// Asks for the present value of all payments, as it is expected on a path at a later time.
#[derive(Clone, Serialize, Deserialize)]
pub struct Horizon {
    /// From the valuation date.
    pub years: f64,
    /// The only paths to run. If there are none, all are run.
    pub chosen: Vec<ChosenPath>,
    /// Without a closed form, each path branches into so many independent replicates.
    pub replicates: usize,
    /// The mirrored pairs of branches in each replicate.
    pub pairs: usize,
    /// Makes the branches independent of those of another round.
    pub round: u64,
}

/// One path of the whole sample that is to be run.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct ChosenPath {
    /// Its place in the sample.
    pub path: usize,
    /// Its weight in each policy's own mean.
    pub weight: f64,
}

impl PathRequest {
    /// The sample that a request for at least so many `paths` runs on.
    pub fn sample_of(paths: usize, run: &Run) -> Sample {
        let sample = Sample::new(run, paths);
        if run.scenarios.is_some() { sample } else { sample.fresh(streams::BOOK_BY_PATH) }
    }
}

impl Horizon {
    /// The horizon on a market's clock. It is exactly one of the market's dates if only rounding parts them.
    pub(super) fn time_in(&self, market: &Market) -> f64 {
        let time = market.start + self.years;
        market.dates.iter().copied().find(|date| (date - time).abs() < SAME_DATE).unwrap_or(time)
    }
}
