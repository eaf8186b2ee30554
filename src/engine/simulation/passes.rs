//! Running the tapes of many policies on the same paths, and taking the means of their outputs.

use std::sync::Mutex;

use smallvec::SmallVec;

use super::paths::Paths;
use super::sampling::Sample;
use super::tally::{Tally, average};
use super::workspace::Workspace;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::{Estimate, Run};
use crate::graph::{Registers, Tape};
use crate::numerics::lanes::vectorised;

/// One policy's work on a block of paths.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    /// Each of its outputs is a figure.
    pub tape: &'a Tape,
    /// For a shared plan, the tape of what all its policies have in common on the block.
    pub common: Option<&'a Tape>,
    /// For a shared plan, this policy's own numbers. Otherwise it is empty.
    pub coefficients: &'a [f64],
}

impl Pass<'_> {
    /// Whether both are policies of one shared plan, and so can run together.
    fn shares_plan_with(&self, other: &Pass) -> bool {
        self.common.is_some() && std::ptr::eq(self.tape, other.tape)
    }

    /// Adds its outputs to the figures from `first_figure` on, and says whether they are still finite.
    fn tally(self, first_figure: usize, market: &Registers, own: &Registers, tally: &mut Tally) -> bool {
        let mut is_finite = true;
        vectorised!(for (output, operand) in self.tape.outputs.iter().enumerate() {
            is_finite &= match operand.uniform(self.coefficients) {
                Some(number) => number.is_finite() || self.common.is_none(),
                None => {
                    let view = operand.view(&market.lanes, &own.lanes);
                    tally.add(first_figure + output, view.lanes, view.scale, view.offset)
                }
            };
        });
        is_finite
    }

    /// Takes the next of the `means` for each output. One that is the same on all paths was not
    /// tallied, and is exact.
    fn estimates(self, means: impl Iterator<Item = Estimate>) -> Vec<Estimate> {
        let outputs = self.tape.outputs.iter().zip(means);
        outputs
            .map(|(operand, mean)| operand.uniform(self.coefficients).map_or(mean, Estimate::from))
            .collect()
    }
}

/// A pass with an output that is not finite on the present block.
struct Failure {
    /// The pass's place among those that ran together.
    place: usize,
    problem: Problem,
}

/// The problem on the earliest block on which a pass has failed.
#[derive(Clone)]
struct EarliestFailure {
    block: usize,
    problem: Problem,
}

/// The mean of every output of every pass, all on the same paths. A pass that fails spoils only its
/// own result.
pub fn expectations(
    paths: &Paths,
    passes: &[Pass],
    sample: &Sample,
    run: &Run,
) -> Outcome<Vec<Outcome<Vec<Estimate>>>> {
    let earliest_failures = Mutex::new(vec![None; passes.len()]);
    let figures = passes.iter().map(|pass| pass.tape.outputs.len()).sum();
    let means = average(sample, run, figures, |block, workspace, tally| {
        paths.generate(0, &sample.draws(block), workspace);
        let mut first_pass = 0;
        let mut first_figure = 0;
        for group in passes.chunk_by(Pass::shares_plan_with) {
            for Failure { place, problem } in run_group(group, first_figure, paths, workspace, tally) {
                let mut by_pass = crate::locked(&earliest_failures);
                keep_earliest(&mut by_pass[first_pass + place], block, problem);
            }
            first_pass += group.len();
            first_figure += group.len() * group[0].tape.outputs.len();
        }
        Ok(())
    })?;

    let mut means = means.into_iter();
    let mut results = vec![];
    for (pass, failure) in passes.iter().zip(crate::locked(&earliest_failures).drain(..)) {
        let estimates = pass.estimates(&mut means);
        results.push(match failure {
            Some(failure) => Err(failure.problem),
            None => Ok(estimates),
        });
    }
    Ok(results)
}

/// The earliest block gives the error, whichever thread finds it.
fn keep_earliest(known: &mut Option<EarliestFailure>, block: usize, problem: Problem) {
    if known.as_ref().is_none_or(|known| block < known.block) {
        *known = Some(EarliestFailure { block, problem });
    }
}

/// Runs one pass that has a plan of its own, or several of one shared plan, on the block in the
/// workspace. Tallies their outputs from `first_figure` on.
fn run_group(
    group: &[Pass],
    first_figure: usize,
    paths: &Paths,
    workspace: &mut Workspace,
    tally: &mut Tally,
) -> Vec<Failure> {
    let pass = group[0];
    if let Some(common) = pass.common {
        common.run(&[], &mut workspace.market);
        return run_policies(group, first_figure, workspace, tally);
    }

    workspace.run(pass.tape);
    if pass.tally(first_figure, &workspace.market, &workspace.policy, tally) {
        return vec![];
    }
    vec![Failure { place: 0, problem: paths.explain(0, pass.tape, workspace) }]
}

/// Runs the policies of a shared plan a few at a time, once their common tape has run.
fn run_policies(
    group: &[Pass],
    first_figure: usize,
    workspace: &mut Workspace,
    tally: &mut Tally,
) -> Vec<Failure> {
    let Workspace { market, policies, .. } = workspace;
    let tape = group[0].tape;
    let batch_size = tape.policies_in_turn();
    policies.resize_with(policies.len().max(batch_size), Registers::default);

    let mut failures = vec![];
    let mut place = 0;
    for batch in group.chunks(batch_size) {
        let coefficients: SmallVec<[&[f64]; 16]> = batch.iter().map(|pass| pass.coefficients).collect();
        tape.run_for_each(&coefficients, &market.lanes, policies);
        for (pass, own) in batch.iter().zip(&*policies) {
            let is_finite = pass.tally(first_figure + place * tape.outputs.len(), market, own, tally);
            if !is_finite {
                let problem = Problem::error("the shared plan has no value for this policy");
                failures.push(Failure { place, problem });
            }
            place += 1;
        }
    }
    failures
}
