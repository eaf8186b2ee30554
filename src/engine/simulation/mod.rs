//! Simulation: market paths a block at a time, tapes run on them, and their sums by replicate.
//!
//! A block's random numbers depend on its number alone, and sums are added in the order of the
//! blocks, so the number of threads changes no digit. Nothing is kept per path.

mod columns;
mod cubature;
mod observed;
mod paths;
mod sampling;
mod segment;
mod shared_code;
mod tangents;

use std::ops::Range;

use rayon::prelude::*;
use smallvec::SmallVec;

pub use columns::{Columns, MarketColumns, Observation};
pub use cubature::Cubature;
pub use observed::Translation;
pub use paths::{Paths, Workspace};
pub use sampling::{Draws, Sample};
pub use shared_code::SharedCode;
pub use tangents::Tangents;

use super::{Estimate, Run};
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Graph, Registers, Tape, Val};
use crate::market::Market;
use crate::numerics::lanes::{LANES, Lanes, sum, vectorised};

/// Tasks in a run: enough to balance the threads, and a bound on the memory for their sums.
const TASKS: usize = 64;

/// Gives each thread a workspace, and returns `work`'s results in order, or the first error.
pub fn in_parallel<T: Send>(
    count: usize,
    work: impl Fn(usize, &mut Workspace) -> Outcome<T> + Sync,
) -> Outcome<Vec<T>> {
    if count == 1 {
        return Ok(vec![Workspace::with(|workspace| work(0, workspace))?]);
    }
    let results: Vec<_> =
        (0..count).into_par_iter().map(|index| Workspace::with(|workspace| work(index, workspace))).collect();
    results.into_iter().collect()
}

/// The blocks of one of `tasks` even shares.
fn share(blocks: usize, tasks: usize, task: usize) -> Range<usize> {
    blocks * task / tasks..blocks * (task + 1) / tasks
}

/// The mean of each of `count` figures, which `work` adds to a [`Tally`] block by block.
pub fn average(
    sample: &Sample,
    run: &Run,
    count: usize,
    work: impl Fn(usize, &mut Workspace, &mut Tally) -> Outcome<()> + Sync,
) -> Outcome<Vec<Estimate>> {
    let (tasks, progress) = (sample.blocks().min(TASKS), run.progress.task(sample.blocks()));
    let weights = sample.weights(run);
    let tallies = in_parallel(tasks, |task, workspace| {
        let mut tally = Tally { count, runs: vec![], weights: vec![], sums: vec![] };
        for block in share(sample.blocks(), tasks, task) {
            tally.begin(sample, block, weights);
            work(block, workspace, &mut tally)?;
            progress.advance(1)?;
        }
        Ok(tally.sums)
    })?;
    let sizes = sample.replicate_weights(weights);
    let estimate = |figure: usize| {
        let mut sums = vec![0.0; sizes.len()];
        for (replicate, totals) in tallies.iter().flatten() {
            sums[*replicate] += totals[figure];
        }
        Estimate::from_weighted_sums(&sums, sizes.iter().copied())
    };
    Ok((0..count).map(estimate).collect())
}

#[cold]
fn weighted_sum(values: &[f64], weights: &[f64], scale: f64, offset: f64) -> f64 {
    values.iter().zip(weights).map(|(value, weight)| (value * scale + offset) * weight).sum()
}

/// One task's sums, by replicate and figure.
pub struct Tally {
    count: usize,
    /// The present block's lanes, with their place in `sums`.
    runs: Vec<(usize, Range<usize>)>,
    /// Of the present block's lanes; empty if they are equally likely.
    weights: Vec<f64>,
    sums: Vec<(usize, Vec<f64>)>,
}

impl Tally {
    fn begin(&mut self, sample: &Sample, block: usize, weights: Option<&[f64]>) {
        self.weights.clear();
        self.weights.extend(weights.and_then(|weights| weights.chunks(LANES).nth(block)).unwrap_or_default());
        self.runs.clear();
        for (replicate, lanes) in sample.replicates_in(block) {
            if self.sums.last().is_none_or(|last| last.0 != replicate) {
                self.sums.push((replicate, vec![0.0; self.count]));
            }
            self.runs.push((self.sums.len() - 1, lanes));
        }
    }

    /// Adds `scale · lanes + offset` to a figure, and says whether that is still finite.
    #[inline(always)]
    pub fn add(&mut self, figure: usize, lanes: &Lanes, scale: f64, offset: f64) -> bool {
        let mut is_finite = true;
        for (place, range) in &self.runs {
            let total = &mut self.sums[*place].1[figure];
            *total += match self.weights.get(range.clone()) {
                None => sum(&lanes[range.clone()]) * scale + offset * range.len() as f64,
                Some(weights) => weighted_sum(&lanes[range.clone()], weights, scale, offset),
            };
            is_finite &= total.is_finite();
        }
        is_finite
    }
}

/// One policy's work on a block of paths.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    pub tape: &'a Tape,
    /// For a shared plan, what its policies have in common on the block, and this one's coefficients.
    pub common: Option<&'a Tape>,
    pub coefficients: &'a [f64],
}

impl Pass<'_> {
    /// Adds its outputs to the figures from `first` on, and says whether they are still finite.
    fn tally(self, first: usize, market: &Registers, own: &Registers, tally: &mut Tally) -> bool {
        let mut is_finite = true;
        vectorised!(for (output, operand) in self.tape.outputs.iter().enumerate() {
            is_finite &= match operand.uniform(self.coefficients) {
                Some(number) => number.is_finite() || self.common.is_none(),
                None => {
                    let view = operand.view(&market.lanes, &own.lanes);
                    tally.add(first + output, view.lanes, view.scale, view.offset)
                }
            };
        });
        is_finite
    }
}

/// Runs passes that have one tape on the block in the workspace, and tallies them from the figure
/// `first` on. Returns the place and the cause of each failure.
fn run_passes(
    passes: &[Pass],
    first: usize,
    paths: &Paths,
    workspace: &mut Workspace,
    tally: &mut Tally,
) -> Vec<(usize, Problem)> {
    let Pass { tape, common, .. } = passes[0];
    let Some(common) = common else {
        workspace.run(tape);
        let is_finite = passes[0].tally(first, &workspace.market, &workspace.policy, tally);
        return Vec::from_iter((!is_finite).then(|| (0, paths.explain(0, tape, workspace))));
    };
    let Workspace { market, policies, .. } = workspace;
    common.run(&[], market);
    let in_turn = tape.policies_in_turn();
    policies.resize_with(policies.len().max(in_turn), Registers::default);
    let mut failures = vec![];
    for (turn, passes) in passes.chunks(in_turn).enumerate() {
        let coefficients: SmallVec<[&[f64]; 16]> = passes.iter().map(|pass| pass.coefficients).collect();
        tape.run_for_each(&coefficients, &market.lanes, policies);
        for ((pass, own), place) in passes.iter().zip(&*policies).zip(turn * in_turn..) {
            if !pass.tally(first + place * tape.outputs.len(), market, own, tally) {
                failures.push((place, Problem::error("the shared plan has no value for this policy")));
            }
        }
    }
    failures
}

/// The mean of every output of every pass, all on the same paths. One that fails spoils only itself.
pub fn expectations(
    paths: &Paths,
    passes: &[Pass],
    sample: &Sample,
    run: &Run,
) -> Outcome<Vec<Outcome<Vec<Estimate>>>> {
    let failures = std::sync::Mutex::new(vec![None; passes.len()]);
    let count = passes.iter().map(|pass| pass.tape.outputs.len()).sum();
    let estimates = average(sample, run, count, |block, workspace, tally| {
        paths.generate(0, &sample.draws(block), workspace);
        let mut first_pass = 0;
        let mut first_figure = 0;
        for alike in passes.chunk_by(|a, b| a.common.is_some() && std::ptr::eq(a.tape, b.tape)) {
            for (place, problem) in run_passes(alike, first_figure, paths, workspace, tally) {
                // The earliest block has the last word, whichever thread finds it.
                let failure = &mut crate::locked(&failures)[first_pass + place];
                if failure.as_ref().is_none_or(|(known, _)| block < *known) {
                    *failure = Some((block, problem));
                }
            }
            first_pass += alike.len();
            first_figure += alike.len() * alike[0].tape.outputs.len();
        }
        Ok(())
    })?;
    let mut estimates = estimates.into_iter();
    let mut results = vec![];
    for (pass, failure) in passes.iter().zip(crate::locked(&failures).drain(..)) {
        let found = pass.tape.outputs.iter().zip(estimates.by_ref());
        let found =
            found.map(|(operand, mean)| operand.uniform(pass.coefficients).map_or(mean, Estimate::from));
        let found = found.collect();
        results.push(failure.map_or(Ok(found), |(_, problem)| Err(problem)));
    }
    Ok(results)
}

/// A graph's outputs, ready to be run on the market's paths.
pub struct Simulation {
    pub tape: Tape,
    pub paths: Paths,
}

impl Simulation {
    /// The real world's drifts apply before `real_until`.
    pub fn new(
        market: &Market,
        graph: &Graph,
        outputs: &[Val],
        real_until: f64,
        run: &Run,
    ) -> Outcome<Simulation> {
        let mut columns = Columns::default();
        let tape = columns.compile(graph, outputs, 0);
        Ok(Simulation { tape, paths: Paths::whole(market, &mut columns, real_until, run)? })
    }

    pub fn means(&self, sample: &Sample, run: &Run) -> Outcome<Vec<Estimate>> {
        expectations(&self.paths, &[Pass { tape: &self.tape, common: None, coefficients: &[] }], sample, run)?
            .remove(0)
    }

    /// Every output on every path, in the order of the paths.
    pub fn values(&self, sample: &Sample, run: &Run) -> Outcome<Vec<Vec<f64>>> {
        let progress = run.progress.task(sample.blocks());
        let blocks = in_parallel(sample.blocks(), |block, workspace| {
            self.paths.generate(0, &sample.draws(block), workspace);
            workspace.run(&self.tape);
            progress.advance(1)?;
            self.paths.outputs(0, &self.tape, workspace)
        })?;
        let column = |output: usize| {
            blocks.iter().flat_map(|block| block[output].iter().copied()).take(sample.paths()).collect()
        };
        Ok((0..self.tape.outputs.len()).map(column).collect())
    }
}
