//! The backward pass on paths.
//!
//! Each policy's tape is recorded and unwound on a block. That gives adjoints of two kinds. Those of its
//! coefficients are added up by replicate, and go on through the policy's own tape. Those of the paths are
//! added up over a bundle, go on through what the policies have in common, and meet the market's tangents.

use std::cell::RefCell;
use std::ops::Range;

use super::Slope;
use super::plan::{PathCode, SlopePlan};
use crate::diagnostic::Outcome;
use crate::engine::book::request::Request;
use crate::engine::simulation::{Paths, Sample, Tangents, Workspace, in_parallel};
use crate::engine::{Estimate, Run};
use crate::graph::{Adjoints, Given, Jumps, Registers, Reversible};
use crate::numerics::lanes::{LANES, Lanes, Runs};
use crate::plan::{Batch, PolicyLanes};

/// A policy that is ready to run.
pub struct Entrant {
    pub row: usize,
    pub group: usize,
    pub coefficients: Vec<f64>,
    /// Of what each move moves.
    pub values: Vec<f64>,
}

/// Policies of one plan, in the order of their groups.
pub struct Part<'p> {
    pub plan: &'p SlopePlan,
    pub code: &'p PathCode,
    pub entrants: Vec<Entrant>,
}

impl Part<'_> {
    /// The room for one policy's adjoints of coefficients, which is never none.
    fn width(&self, runs: usize) -> usize {
        self.plan.figures.len().max(1) * runs
    }

    pub fn bundles(&self) -> impl Iterator<Item = &[Entrant]> {
        self.entrants.chunk_by(|a, b| a.group == b.group)
    }
}

/// Parts that have the same market and columns.
pub struct Backward<'b, 'a> {
    request: &'b Request<'a>,
    batch: &'b Batch,
    parts: &'b [Part<'b>],
    paths: Paths,
    tangents: Tangents,
}

/// One replicate's sums for a bundle and a move, as in a [`Slope`].
#[derive(Clone, Copy, Default)]
struct Sums {
    derivative: f64,
    in_proportion: f64,
}

/// The adjoints of one part, over some blocks that have the same replicates in the same `runs` of lanes.
#[derive(Default)]
struct Tally {
    /// Policy after policy, those of each coefficient in each run.
    of_coefficients: Vec<f64>,
    /// For each bundle and move, the slope through the paths, with a lane for each run.
    through_paths: Vec<Vec<Lanes>>,
}

impl Tally {
    fn clear_for(&mut self, part: &Part, runs: Runs) {
        self.of_coefficients.clear();
        self.of_coefficients.resize(part.entrants.len() * part.width(runs.count), 0.0);
        self.through_paths = vec![vec![Lanes::ZERO; part.plan.moves.len()]; part.bundles().count()];
    }
}

/// What one tape leaves for the way back, and the adjoints of its registers.
#[derive(Default)]
struct Trail {
    checkpoints: Vec<Lanes>,
    adjoints: Vec<Lanes>,
}

#[derive(Default)]
struct Memory {
    /// For each of the policies that take turns, and for what they have in common.
    own: Vec<Trail>,
    common: Trail,
    tangents: Registers,
}

/// Fresh pages would cost as much as the pass itself.
#[derive(Default)]
struct Spare {
    memory: Memory,
    tallies: Vec<Tally>,
    seeds: Vec<Lanes>,
}

thread_local!(static SPARE: RefCell<Spare> = RefCell::default());

impl<'b, 'a> Backward<'b, 'a> {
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

    /// For each bundle and each move.
    pub fn slopes(&self, sample: &Sample) -> Outcome<Vec<Vec<Option<Slope>>>> {
        let sizes = sample.sizes();
        let blocks_a_replicate = sizes[0].div_ceil(LANES);
        let stretches = in_parallel(sample.blocks() / blocks_a_replicate, |stretch, workspace| {
            self.sums(sample, stretch * blocks_a_replicate..(stretch + 1) * blocks_a_replicate, workspace)
        })?;
        let replicates: Vec<Vec<Sums>> = stretches.into_iter().flatten().collect();
        let moves = self.parts[0].plan.moves.len();
        let slope = |place: usize| {
            let estimate = |of: fn(&Sums) -> f64| {
                Estimate::from_sums(&Vec::from_iter(replicates.iter().map(|sums| of(&sums[place]))), &sizes)
            };
            let slope = Slope {
                derivative: estimate(|sums| sums.derivative),
                in_proportion: estimate(|sums| sums.in_proportion),
            };
            (slope.derivative.value.is_finite() && !self.tangents.unfollowed.contains(&(place % moves)))
                .then_some(slope)
        };
        Ok((0..replicates[0].len())
            .step_by(moves)
            .map(|first| (first..first + moves).map(slope).collect())
            .collect())
    }

    /// For each replicate in the `blocks`, the sums of each bundle and move.
    fn sums(
        &self,
        sample: &Sample,
        blocks: Range<usize>,
        workspace: &mut Workspace,
    ) -> Outcome<Vec<Vec<Sums>>> {
        let runs =
            Runs { count: sample.replicates_in(blocks.start).count(), length: sample.sizes()[0].min(LANES) };
        let Spare { mut memory, mut tallies, mut seeds } = SPARE.take();
        tallies.resize_with(self.parts.len(), Tally::default);
        for (part, tally) in self.parts.iter().zip(&mut tallies) {
            tally.clear_for(part, runs);
        }
        for block in blocks {
            self.paths.generate(0, &sample.draws(block), workspace);
            self.tangents.run(workspace, &mut memory.tangents);
            for (part, tally) in self.parts.iter().zip(&mut tallies) {
                self.unwind(part, runs, workspace, &mut memory, tally);
            }
            self.request.run.progress.task(0).advance(0)?;
        }
        let mut sums = vec![vec![]; runs.count];
        for (part, tally) in self.parts.iter().zip(&tallies) {
            self.add_sums(part, tally, &mut seeds, &mut sums);
        }
        SPARE.set(Spare { memory, tallies, seeds });
        Ok(sums)
    }

    /// Runs a part's policies forwards and backwards on the block in the workspace.
    fn unwind(
        &self,
        part: &Part,
        runs: Runs,
        workspace: &mut Workspace,
        memory: &mut Memory,
        tally: &mut Tally,
    ) {
        let PathCode { common, tape, columns, .. } = part.code;
        let in_turn = tape.policies_in_turn();
        memory.own.resize_with(memory.own.len().max(in_turn), Trail::default);
        workspace.policies.resize_with(workspace.policies.len().max(in_turn), Registers::default);
        let nothing = Given { inputs: &[], coefficients: &[] };
        common.run(nothing, &mut workspace.market, &mut memory.common.checkpoints);
        memory
            .common
            .adjoints
            .resize(memory.common.adjoints.len().max(workspace.market.lanes.len()), Lanes::ZERO);
        let mut of_coefficients = &mut tally.of_coefficients[..];
        for (bundle, slopes) in part.bundles().zip(&mut tally.through_paths) {
            for entrants in bundle.chunks(in_turn) {
                let own = of_coefficients
                    .split_off_mut(..entrants.len() * part.width(runs.count))
                    .unwrap_or_default();
                self.take_turns(tape, entrants, runs, workspace, memory, own);
            }
            let Trail { checkpoints, adjoints: registers } = &mut memory.common;
            let mut adjoints =
                Adjoints { registers, inputs: &mut [], coefficients: &mut [], runs, jumps: Jumps::Anywhere };
            common.run_back(&[], nothing, &mut workspace.market, checkpoints, &mut adjoints);
            let of_columns = &mut memory.common.adjoints[..columns.list.len()];
            self.tangents.add_slopes(workspace, &memory.tangents, of_columns, runs, slopes);
            of_columns.fill(Lanes::ZERO);
        }
    }

    /// Runs the tape for each of some policies, and unwinds it into their `of_coefficients`.
    fn take_turns(
        &self,
        tape: &Reversible,
        entrants: &[Entrant],
        runs: Runs,
        workspace: &mut Workspace,
        memory: &mut Memory,
        of_coefficients: &mut [f64],
    ) {
        let width = of_coefficients.len() / entrants.len();
        let inputs = &workspace.market.lanes;
        for stretch in 0..tape.stretches() {
            for ((Entrant { coefficients, .. }, registers), trail) in
                entrants.iter().zip(&mut workspace.policies).zip(&mut memory.own)
            {
                tape.advance(stretch, Given { inputs, coefficients }, registers, &mut trail.checkpoints);
            }
        }
        // `None` is the end of the tape, where each total gets its count.
        for stretch in [None].into_iter().chain((0..tape.stretches()).rev().map(Some)) {
            for ((entrant, trail), own) in
                entrants.iter().zip(&mut memory.own).zip(of_coefficients.chunks_mut(width))
            {
                let given = Given { inputs, coefficients: &entrant.coefficients };
                let mut adjoints = Adjoints {
                    registers: &mut trail.adjoints,
                    inputs: &mut memory.common.adjoints,
                    coefficients: own,
                    runs,
                    jumps: Jumps::Anywhere,
                };
                match stretch {
                    None => {
                        tape.seed(&[Lanes([self.batch.counts[entrant.row]; LANES])], given, &mut adjoints)
                    }
                    Some(stretch) => {
                        tape.unwind(stretch, given, &mut workspace.policy, &trail.checkpoints, &mut adjoints)
                    }
                }
            }
        }
    }

    /// Takes the coefficients' adjoints back to the inputs, and appends the part's bundles to each replicate's `sums`.
    fn add_sums(&self, part: &Part, tally: &Tally, seeds: &mut Vec<Lanes>, sums: &mut [Vec<Sums>]) {
        let moves = &part.plan.moves;
        let runs = sums.len();
        let policies_a_set = LANES / runs;
        let mut through_coefficients = vec![];
        for (entrants, adjoints) in part
            .entrants
            .chunks(policies_a_set)
            .zip(tally.of_coefficients.chunks(policies_a_set * part.width(runs)))
        {
            seeds.resize(part.plan.figures.len(), Lanes::ZERO);
            for (coefficient, seed) in seeds.iter_mut().enumerate() {
                for (lanes, own) in seed.chunks_mut(runs).zip(adjoints.chunks(part.width(runs))) {
                    for (lane, adjoint) in lanes.iter_mut().zip(&own[coefficient * runs..]) {
                        *lane = *adjoint;
                    }
                }
            }
            let rows: Vec<usize> =
                entrants.iter().flat_map(|entrant| std::iter::repeat_n(entrant.row, runs)).collect();
            through_coefficients.push(PolicyLanes::with(|lanes| {
                part.plan.slopes(self.request, self.batch, &rows, seeds, lanes)
            }));
        }
        let mut first = 0;
        for (bundle, through_paths) in part.bundles().zip(&tally.through_paths) {
            for (run, sums) in sums.iter_mut().enumerate() {
                for (input, moved) in moves.iter().enumerate() {
                    let mut own = Sums::default();
                    // What moves the paths is the same for all the plan's policies.
                    own.add(
                        through_paths[input][run],
                        moved.reach(bundle[0].values[input]),
                        bundle[0].values[input],
                    );
                    for (entrant, place) in bundle.iter().zip(first..) {
                        let slope = through_coefficients[place / policies_a_set][input]
                            [place % policies_a_set * runs + run];
                        own.add(slope, moved.reach(entrant.values[input]), entrant.values[input]);
                    }
                    sums.push(own);
                }
            }
            first += bundle.len();
        }
    }
}

impl Sums {
    /// Adds the `slope` in a move that has such a `reach`, of an input with this `value`.
    fn add(&mut self, slope: f64, reach: f64, value: f64) {
        self.derivative += slope / reach;
        self.in_proportion += slope / reach * value.abs();
    }
}
