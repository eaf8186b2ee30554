//! Adding up figures over the blocks of a sample, replicate by replicate.

use std::ops::Range;

use super::sampling::Sample;
use super::workspace::{Workspace, in_parallel};
use crate::diagnostic::Outcome;
use crate::engine::{Estimate, Run};
use crate::numerics::lanes::{LANES, Lanes, sum};

/// Tasks in a run: enough to balance the threads, and a bound on the memory for their sums.
const TASKS: usize = 64;

/// The mean of each of so many `figures`, which `work` adds to a [`Tally`] block by block.
pub fn average(
    sample: &Sample,
    run: &Run,
    figures: usize,
    work: impl Fn(usize, &mut Workspace, &mut Tally) -> Outcome<()> + Sync,
) -> Outcome<Vec<Estimate>> {
    let tasks = sample.blocks().min(TASKS);
    let progress = run.progress.task(sample.blocks());
    let weights = sample.weights(run);
    let by_task = in_parallel(tasks, |task, workspace| {
        let mut tally = Tally::new(figures);
        for block in blocks_of_task(sample.blocks(), tasks, task) {
            tally.begin(sample, block, weights);
            work(block, workspace, &mut tally)?;
            progress.advance(1)?;
        }
        Ok(tally.sums)
    })?;

    let replicate_weights = sample.replicate_weights(weights);
    let estimate = |figure: usize| {
        let mut totals = vec![0.0; replicate_weights.len()];
        for sums in by_task.iter().flatten() {
            totals[sums.replicate] += sums.by_figure[figure];
        }
        Estimate::from_weighted_sums(&totals, replicate_weights.iter().copied())
    };
    Ok((0..figures).map(estimate).collect())
}

/// The blocks of one of `tasks` even shares.
fn blocks_of_task(blocks: usize, tasks: usize, task: usize) -> Range<usize> {
    let first = blocks * task / tasks;
    let end = blocks * (task + 1) / tasks;
    first..end
}

/// One task's sums, by replicate and figure.
pub struct Tally {
    figures: usize,
    /// The present block's lanes, divided by replicate.
    parts: Vec<BlockPart>,
    /// The weights of the present block's lanes; empty if they are equally likely.
    weights: Vec<f64>,
    /// For each replicate that the task has met so far, in order.
    sums: Vec<ReplicateSums>,
}

/// The lanes of a block that belong to one replicate.
struct BlockPart {
    /// The replicate's place among the tally's sums.
    place: usize,
    lanes: Range<usize>,
}

/// What one task has added up for one replicate.
struct ReplicateSums {
    replicate: usize,
    by_figure: Vec<f64>,
}

impl Tally {
    fn new(figures: usize) -> Tally {
        Tally { figures, parts: vec![], weights: vec![], sums: vec![] }
    }

    /// Gets ready for a block. The `weights` are those of the whole sample.
    fn begin(&mut self, sample: &Sample, block: usize, weights: Option<&[f64]>) {
        self.weights.clear();
        if let Some(of_block) = weights.and_then(|weights| weights.chunks(LANES).nth(block)) {
            self.weights.extend(of_block);
        }

        self.parts.clear();
        for (replicate, lanes) in sample.replicates_in(block) {
            if self.sums.last().is_none_or(|last| last.replicate != replicate) {
                self.sums.push(ReplicateSums { replicate, by_figure: vec![0.0; self.figures] });
            }
            self.parts.push(BlockPart { place: self.sums.len() - 1, lanes });
        }
    }

    /// Adds `scale · lanes + offset` to a figure, and says whether that is still finite.
    #[inline(always)]
    pub fn add(&mut self, figure: usize, lanes: &Lanes, scale: f64, offset: f64) -> bool {
        let mut is_finite = true;
        for part in &self.parts {
            let values = &lanes[part.lanes.clone()];
            let total = &mut self.sums[part.place].by_figure[figure];
            *total += match self.weights.get(part.lanes.clone()) {
                None => sum(values) * scale + offset * values.len() as f64,
                Some(weights) => weighted_sum(values, weights, scale, offset),
            };
            is_finite &= total.is_finite();
        }
        is_finite
    }
}

/// Only a scenario file has weights, so this is kept out of the usual loop.
#[cold]
fn weighted_sum(values: &[f64], weights: &[f64], scale: f64, offset: f64) -> f64 {
    values.iter().zip(weights).map(|(value, weight)| (value * scale + offset) * weight).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_counts_each_path_once_and_no_spare_lane() {
        // 18 replicates of 32 paths fill four blocks and a half.
        let run = Run::default();
        let sample = Sample::new(&run, 576);
        let means = average(&sample, &run, 1, |block, _, tally| {
            let path_numbers = Lanes::from_fn(|lane| (block * LANES + lane) as f64);
            tally.add(0, &path_numbers, 2.0, 1.0);
            Ok(())
        });
        // The first n odd numbers add up to n².
        assert!((means.unwrap()[0].value - 576.0).abs() < 1e-9);
    }
}
