//! The backward pass on paths.
//!
//! Each policy's tape is recorded and unwound on a block. That gives adjoints of two kinds. Those of its
//! coefficients are added up by replicate, and go on through the policy's own tape. Those of the paths are
//! added up over a bundle, go on through what the policies have in common, and meet the market's tangents.
//!
//! A replicate of the sample may fill several blocks, or only a **run** of one block's lanes.

use std::ops::Range;

use super::bundle::Slope;
use super::memory::{Memory, PartAdjoints, Recording, TapeMemory};
use super::plan::{PathCode, SlopePlan};
use crate::diagnostic::Outcome;
use crate::engine::book::request::Request;
use crate::engine::simulation::{Paths, Sample, Tangents, Workspace, in_parallel};
use crate::engine::{Estimate, Run};
use crate::graph::{Adjoints, Given, Jumps, Registers, Reversible};
use crate::numerics::lanes::{LANES, Lanes, Runs};
use crate::plan::{Batch, Move, PolicyLanes};

/// A policy whose coefficients have been worked out.
pub struct ReadyPolicy {
    pub row: usize,
    /// Policies with the same number may be added up.
    pub subtotal: usize,
    pub coefficients: Vec<f64>,
    /// For each move, the value of what it moves.
    pub values: Vec<f64>,
}

/// Policies of one plan, in the order of their subtotals.
pub struct Part<'p> {
    pub plan: &'p SlopePlan,
    pub code: &'p PathCode,
    pub policies: Vec<ReadyPolicy>,
}

impl Part<'_> {
    /// The policies of each subtotal.
    pub fn bundles(&self) -> impl Iterator<Item = &[ReadyPolicy]> {
        self.policies.chunk_by(|a, b| a.subtotal == b.subtotal)
    }

    /// The room for the adjoints of one policy's coefficients. It is never zero, so that it can be a chunk's
    /// size.
    fn width(&self, runs: usize) -> usize {
        self.plan.figures().len().max(1) * runs
    }

    /// Gives `adjoints` the size that the part needs, and sets them to zero.
    fn clear(&self, adjoints: &mut PartAdjoints, runs: Runs) {
        adjoints.of_coefficients.clear();
        adjoints.of_coefficients.resize(self.policies.len() * self.width(runs.count), 0.0);
        adjoints.through_paths = vec![vec![Lanes::ZERO; self.plan.moves.len()]; self.bundles().count()];
    }
}

/// One replicate's sums for a bundle and a move, as in a [`Slope`].
#[derive(Clone, Copy, Default)]
struct Sums {
    derivative: f64,
    in_proportion: f64,
}

impl Sums {
    /// Adds the `slope` in a move of an input that has this `value`.
    fn add(&mut self, slope: f64, moved: Move, value: f64) {
        let derivative = slope / moved.reach(value);
        self.derivative += derivative;
        self.in_proportion += derivative * value.abs();
    }
}

/// The pass for some parts that have the same market and columns.
pub struct Backward<'b, 'a> {
    request: &'b Request<'a>,
    batch: &'b Batch,
    parts: &'b [Part<'b>],
    paths: Paths,
    tangents: Tangents,
}

impl<'b, 'a> Backward<'b, 'a> {
    /// Prepares the paths and their tangents, on the steps that the `run` asks for.
    pub fn new(
        request: &'b Request<'a>,
        batch: &'b Batch,
        parts: &'b [Part<'b>],
        run: &Run,
    ) -> Outcome<Backward<'b, 'a>> {
        let PathCode { market, columns, .. } = parts[0].code;
        let paths = Paths::whole(market, &mut columns.clone(), market.start, run)?;
        let tangents = Tangents::new(market, columns, &paths)?;
        Ok(Backward { request, batch, parts, paths, tangents })
    }

    /// The slope for each bundle and each move; `None` where the pass gives none.
    pub fn slopes(&self, sample: &Sample) -> Outcome<Vec<Vec<Option<Slope>>>> {
        let sizes = sample.sizes();
        let blocks_a_task = sizes[0].div_ceil(LANES);
        let by_task = in_parallel(sample.blocks() / blocks_a_task, |task, workspace| {
            let first = task * blocks_a_task;
            self.sums(sample, first..first + blocks_a_task, workspace)
        })?;
        let replicates: Vec<Vec<Sums>> = by_task.into_iter().flatten().collect();

        let moves = self.parts[0].plan.moves.len();
        let slope = |bundle: usize, input: usize| {
            let estimate = |figure: fn(&Sums) -> f64| {
                let sums: Vec<f64> =
                    replicates.iter().map(|sums| figure(&sums[bundle * moves + input])).collect();
                Estimate::from_sums(&sums, &sizes)
            };
            let derivative = estimate(|sums| sums.derivative);
            let in_proportion = estimate(|sums| sums.in_proportion);
            let is_known = derivative.value.is_finite() && !self.tangents.unfollowed.contains(&input);
            is_known.then_some(Slope { derivative, in_proportion })
        };
        let of_bundle = |bundle: usize| (0..moves).map(|input| slope(bundle, input)).collect();
        let bundles = replicates[0].len() / moves;
        Ok((0..bundles).map(of_bundle).collect())
    }

    /// For each replicate in the `blocks`, the sums of each move, bundle after bundle.
    fn sums(
        &self,
        sample: &Sample,
        blocks: Range<usize>,
        workspace: &mut Workspace,
    ) -> Outcome<Vec<Vec<Sums>>> {
        let runs =
            Runs { count: sample.replicates_in(blocks.start).count(), length: sample.sizes()[0].min(LANES) };
        let mut memory = Memory::take();
        memory.adjoints.resize_with(self.parts.len(), PartAdjoints::default);
        for (part, adjoints) in self.parts.iter().zip(&mut memory.adjoints) {
            part.clear(adjoints, runs);
        }

        for block in blocks {
            self.paths.generate(0, &sample.draws(block), workspace);
            self.tangents.run(workspace, &mut memory.tapes.tangents);
            for (part, adjoints) in self.parts.iter().zip(&mut memory.adjoints) {
                self.unwind(part, runs, workspace, &mut memory.tapes, adjoints);
            }
            self.request.run.progress.check()?;
        }

        let mut sums = vec![vec![]; runs.count];
        for (part, adjoints) in self.parts.iter().zip(&memory.adjoints) {
            let own =
                self.through_coefficients(part, &adjoints.of_coefficients, runs.count, &mut memory.seeds);
            append_sums(part, &adjoints.through_paths, &own, &mut sums);
        }
        memory.put_back();
        Ok(sums)
    }

    /// Runs a part's policies forwards and backwards on the block in the workspace.
    fn unwind(
        &self,
        part: &Part,
        runs: Runs,
        workspace: &mut Workspace,
        memory: &mut TapeMemory,
        adjoints: &mut PartAdjoints,
    ) {
        let PathCode { common, tape, columns, .. } = part.code;
        let in_turn = tape.policies_in_turn();
        if memory.own.len() < in_turn {
            memory.own.resize_with(in_turn, Recording::default);
        }
        if workspace.policies.len() < in_turn {
            workspace.policies.resize_with(in_turn, Registers::default);
        }

        let nothing = Given { inputs: &[], coefficients: &[] };
        common.run(nothing, &mut workspace.market, &mut memory.common.checkpoints);
        if memory.common.adjoints.len() < workspace.market.lanes.len() {
            memory.common.adjoints.resize(workspace.market.lanes.len(), Lanes::ZERO);
        }

        let width = part.width(runs.count);
        let mut of_coefficients = &mut adjoints.of_coefficients[..];
        for (bundle, slopes) in part.bundles().zip(&mut adjoints.through_paths) {
            for policies in bundle.chunks(in_turn) {
                let own = of_coefficients.split_off_mut(..policies.len() * width).unwrap_or_default();
                self.take_turns(tape, policies, runs, workspace, memory, own);
            }

            // The bundle's adjoints of the paths go back through the common work, and then meet the tangents.
            let mut of_common = adjoints_on_paths(&mut memory.common.adjoints, &mut [], &mut [], runs);
            common.run_back(&[], nothing, &mut workspace.market, &memory.common.checkpoints, &mut of_common);
            let of_columns = &mut memory.common.adjoints[..columns.list.len()];
            self.tangents.add_slopes(workspace, &memory.tangents, of_columns, runs, slopes);
            of_columns.fill(Lanes::ZERO);
        }
    }

    /// Runs the tape for some policies, and unwinds it into their `of_coefficients`. They take turns at each
    /// stretch of the tape.
    fn take_turns(
        &self,
        tape: &Reversible,
        policies: &[ReadyPolicy],
        runs: Runs,
        workspace: &mut Workspace,
        memory: &mut TapeMemory,
        of_coefficients: &mut [f64],
    ) {
        let width = of_coefficients.len() / policies.len();
        let inputs = &workspace.market.lanes;
        let of_inputs = &mut memory.common.adjoints;

        for stretch in 0..tape.stretches() {
            for ((policy, recording), registers) in
                policies.iter().zip(&mut memory.own).zip(&mut workspace.policies)
            {
                let given = Given { inputs, coefficients: &policy.coefficients };
                tape.advance(stretch, given, registers, &mut recording.checkpoints);
            }
        }

        // The adjoint of each policy's total is its count.
        for ((policy, recording), own) in
            policies.iter().zip(&mut memory.own).zip(of_coefficients.chunks_mut(width))
        {
            let given = Given { inputs, coefficients: &policy.coefficients };
            let mut adjoints = adjoints_on_paths(&mut recording.adjoints, of_inputs, own, runs);
            let count = Lanes([self.batch.counts[policy.row]; LANES]);
            tape.seed(&[count], given, &mut adjoints);
        }

        for stretch in (0..tape.stretches()).rev() {
            for ((policy, recording), own) in
                policies.iter().zip(&mut memory.own).zip(of_coefficients.chunks_mut(width))
            {
                let given = Given { inputs, coefficients: &policy.coefficients };
                let mut adjoints = adjoints_on_paths(&mut recording.adjoints, of_inputs, own, runs);
                tape.unwind(stretch, given, &mut workspace.policy, &recording.checkpoints, &mut adjoints);
            }
        }
    }

    /// Takes the adjoints of a part's coefficients back to the inputs, through the plan's own tape.
    fn through_coefficients(
        &self,
        part: &Part,
        of_coefficients: &[f64],
        runs: usize,
        seeds: &mut Vec<Lanes>,
    ) -> OwnSlopes {
        let width = part.width(runs);
        let policies_a_block = LANES / runs;
        let adjoints_by_block = of_coefficients.chunks(policies_a_block * width);
        let mut blocks = vec![];
        for (policies, adjoints) in part.policies.chunks(policies_a_block).zip(adjoints_by_block) {
            seeds.resize(part.plan.figures().len(), Lanes::ZERO);
            for (coefficient, seed) in seeds.iter_mut().enumerate() {
                for (lanes, own) in seed.chunks_mut(runs).zip(adjoints.chunks(width)) {
                    for (lane, adjoint) in lanes.iter_mut().zip(&own[coefficient * runs..]) {
                        *lane = *adjoint;
                    }
                }
            }
            let rows: Vec<usize> =
                policies.iter().flat_map(|policy| std::iter::repeat_n(policy.row, runs)).collect();
            let slopes =
                PolicyLanes::with(|lanes| part.plan.slopes(self.request, self.batch, &rows, seeds, lanes));
            blocks.push(slopes);
        }
        OwnSlopes { blocks, policies_a_block, runs }
    }
}

/// The slopes of a part's policies through their coefficients. Each policy takes a lane for each run.
struct OwnSlopes {
    /// For each block of policies, the slopes in each move.
    blocks: Vec<Vec<Lanes>>,
    policies_a_block: usize,
    runs: usize,
}

impl OwnSlopes {
    /// The slope of the policy at a `place` in its part.
    fn at(&self, place: usize, input: usize, run: usize) -> f64 {
        let block = place / self.policies_a_block;
        let lane = place % self.policies_a_block * self.runs + run;
        self.blocks[block][input][lane]
    }
}

/// Adds the two kinds of slope together, and appends the part's bundles to the `sums` of each run.
fn append_sums(part: &Part, through_paths: &[Vec<Lanes>], own: &OwnSlopes, sums: &mut [Vec<Sums>]) {
    let mut first = 0;
    for (bundle, through_paths) in part.bundles().zip(through_paths) {
        for (run, of_run) in sums.iter_mut().enumerate() {
            for (input, &moved) in part.plan.moves.iter().enumerate() {
                let mut sum = Sums::default();
                // What moves the paths is the same for all the plan's policies.
                sum.add(through_paths[input][run], moved, bundle[0].values[input]);
                for (policy, place) in bundle.iter().zip(first..) {
                    sum.add(own.at(place, input, run), moved, policy.values[input]);
                }
                of_run.push(sum);
            }
        }
        first += bundle.len();
    }
}

/// Where a tape that ran on paths puts its adjoints. Some path always lies near the edge of a comparison.
fn adjoints_on_paths<'a>(
    registers: &'a mut Vec<Lanes>,
    inputs: &'a mut [Lanes],
    coefficients: &'a mut [f64],
    runs: Runs,
) -> Adjoints<'a> {
    Adjoints { registers, inputs, coefficients, runs, jumps: Jumps::Anywhere }
}
