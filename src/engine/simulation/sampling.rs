//! How many paths a run has, and how they are divided into replicates and blocks.

use std::ops::Range;

use super::draws::Draws;
use crate::engine::{Engine, Run};
use crate::numerics::lanes::LANES;
use crate::numerics::mix;

/// Independent scrambles, or batches: enough to read an error from, and few enough to stay large.
const MOST_REPLICATES: usize = 32;
const FEWEST_REPLICATES: usize = 16;
/// A simulated replicate holds at least one antithetic pair.
const SMALLEST_REPLICATE: usize = 2;

/// The paths of a run, as replicates whose spread gives the standard error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    source: Source,
    seed: u64,
    paths: usize,
    replicates: usize,
}

/// Where the paths come from.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Source {
    Sobol,
    Random,
    File,
}

impl Sample {
    /// All the paths of the run's scenario file, or else at least `wanted` paths. Sobol points keep
    /// their balance only in powers of two, so the count is rounded up to 16 to 32 replicates of
    /// such a size.
    pub fn new(run: &Run, wanted: usize) -> Sample {
        if let Some(scenarios) = &run.scenarios {
            return Sample {
                source: Source::File,
                seed: run.seed,
                paths: scenarios.paths,
                replicates: scenarios.paths.min(MOST_REPLICATES),
            };
        }
        let size = wanted.div_ceil(MOST_REPLICATES).next_power_of_two().max(SMALLEST_REPLICATE);
        let replicates = wanted.div_ceil(size).max(FEWEST_REPLICATES);
        let source = if run.engine == Engine::Mc { Source::Random } else { Source::Sobol };
        Sample { source, seed: run.seed, paths: size * replicates, replicates }
    }

    /// A sample of the same shape on independent random numbers, which differ for each `purpose`.
    pub fn fresh(self, purpose: u64) -> Sample {
        Sample { seed: mix(self.seed, purpose), ..self }
    }

    /// How many paths it has.
    pub fn paths(&self) -> usize {
        self.paths
    }

    /// How many blocks hold the paths. The last may have lanes to spare.
    pub fn blocks(&self) -> usize {
        self.paths.div_ceil(LANES)
    }

    fn paths_of(&self, replicate: usize) -> Range<usize> {
        let first_path = |replicate: usize| (self.paths * replicate).div_ceil(self.replicates);
        first_path(replicate)..first_path(replicate + 1)
    }

    fn replicate_of(&self, path: usize) -> usize {
        path * self.replicates / self.paths
    }

    /// How many paths each replicate has.
    pub fn sizes(&self) -> Vec<usize> {
        (0..self.replicates).map(|replicate| self.paths_of(replicate).len()).collect()
    }

    /// The weight of each path, unless all are equally likely.
    pub fn weights<'r>(&self, run: &'r Run) -> Option<&'r [f64]> {
        match self.source {
            Source::File => run.scenarios.as_ref()?.weights.as_deref(),
            Source::Sobol | Source::Random => None,
        }
    }

    /// The `weights` of each replicate's paths, added up. Without weights, each path counts as one.
    pub fn replicate_weights(&self, weights: Option<&[f64]>) -> Vec<f64> {
        let of_replicate = |replicate: usize| {
            let paths = self.paths_of(replicate);
            match weights {
                Some(weights) => weights[paths].iter().sum(),
                None => paths.len() as f64,
            }
        };
        (0..self.replicates).map(of_replicate).collect()
    }

    /// The replicates in a block, each with its lanes. Lanes past the last path belong to none.
    pub fn replicates_in(&self, block: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
        let first = block * LANES;
        let end = (first + LANES).min(self.paths);
        let replicates = self.replicate_of(first)..=self.replicate_of(end - 1);
        replicates.map(move |replicate| {
            let paths = self.paths_of(replicate);
            let first_lane = paths.start.max(first) - first;
            let end_lane = paths.end.min(end) - first;
            (replicate, first_lane..end_lane)
        })
    }

    /// The random numbers of one block.
    pub fn draws(&self, block: usize) -> Draws {
        let seed = mix(self.seed, 0);
        match self.source {
            Source::Sobol => Draws::Sobol { seed, block, size: self.paths / self.replicates },
            Source::Random => Draws::Random { seed, block },
            Source::File => Draws::File { seed, first: block * LANES },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_paths_are_rounded_up_to_replicates_of_a_power_of_two() {
        let sizes = |wanted: usize| Sample::new(&Run::default(), wanted).sizes();
        assert_eq!(sizes(1), [2; 16]);
        assert_eq!(sizes(1_024), [32; 32]);
        assert_eq!(sizes(10_000), [512; 20]);
    }

    #[test]
    fn a_replicate_of_a_file_may_straddle_two_blocks() {
        // The replicates are the paths 0..67, 67..134 and 134..200.
        let sample = Sample { source: Source::File, seed: 0, paths: 200, replicates: 3 };
        assert_eq!(Vec::from_iter(sample.replicates_in(0)), [(0, 0..67), (1, 67..128)]);
        assert_eq!(Vec::from_iter(sample.replicates_in(1)), [(1, 0..6), (2, 6..72)]);
    }
}
