//! The backward pass on paths.
//!
//! Each policy's tape is recorded and unwound on a block. That gives adjoints of two kinds. Those of its
//! coefficients are added up by replicate, and go on through the policy's own tape. Those of the paths are
//! added up over a bundle, go on through what the policies have in common, and meet the market's tangents.

use std::ops::Range;

use super::Slope;
use super::plan::{PathCode, SlopePlan};
use crate::diagnostic::Outcome;
use crate::engine::book::request::Request;
use crate::engine::simulation::{Paths, Sample, Tangents, Workspace, in_parallel};
use crate::engine::{Estimate, Run};
use crate::graph::{Adjoints, Jumps, Recording, Registers};
use crate::numerics::lanes::{LANES, Lanes};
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
struct Tally {
    /// For each set of policies that fills the lanes with its runs, those of each coefficient.
    of_coefficients: Vec<Vec<Lanes>>,
    /// For each bundle and move, the slope through the paths, with a lane for each run.
    through_paths: Vec<Vec<Lanes>>,
}

#[derive(Default)]
struct Memory {
    own: Recording,
    common: Recording,
    tangents: Registers,
}

thread_local!(static SPARE: std::cell::RefCell<Memory> = std::cell::RefCell::default());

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
        let runs: Vec<Range<usize>> = sample.replicates_in(blocks.start).map(|(_, lanes)| lanes).collect();
        let tally = |part: &Part| Tally {
            of_coefficients: vec![
                vec![Lanes::ZERO; part.plan.figures.len()];
                part.entrants.len().div_ceil(LANES / runs.len())
            ],
            through_paths: vec![vec![Lanes::ZERO; part.plan.moves.len()]; part.bundles().count()],
        };
        let mut tallies: Vec<Tally> = self.parts.iter().map(tally).collect();
        let mut memory = SPARE.take();
        for block in blocks {
            self.paths.generate(0, &sample.draws(block), workspace);
            self.tangents.run(workspace, &mut memory.tangents);
            for (part, tally) in self.parts.iter().zip(&mut tallies) {
                self.unwind(part, &runs, workspace, &mut memory, tally);
            }
            self.request.run.progress.task(0).advance(0)?;
        }
        SPARE.set(memory);
        let mut sums = vec![vec![]; runs.len()];
        for (part, tally) in self.parts.iter().zip(tallies) {
            self.add_sums(part, tally, &mut sums);
        }
        Ok(sums)
    }

    /// Runs a part's policies forwards and backwards on the block in the workspace.
    fn unwind(
        &self,
        part: &Part,
        runs: &[Range<usize>],
        workspace: &mut Workspace,
        memory: &mut Memory,
        tally: &mut Tally,
    ) {
        let PathCode { common, tape, columns, .. } = part.code;
        common.record(0..common.length(), &[], &[], &mut workspace.market, &mut memory.common);
        let end_of_common = memory.common.mark();
        let policies_a_set = LANES / runs.len();
        let mut place = 0;
        for (bundle, slopes) in part.bundles().zip(&mut tally.through_paths) {
            for Entrant { row, coefficients, .. } in bundle {
                let inputs = &workspace.market.lanes;
                let mut adjoints = Adjoints {
                    inputs: memory.common.room_for(inputs.len()),
                    coefficients: &mut tally.of_coefficients[place / policies_a_set],
                    first_lane: place % policies_a_set * runs.len(),
                    runs,
                    jumps: Jumps::Anywhere,
                };
                tape.record(0..tape.length(), inputs, coefficients, &mut workspace.policy, &mut memory.own);
                tape.seed(
                    0,
                    &Lanes([self.batch.counts[*row]; LANES]),
                    coefficients,
                    &mut memory.own,
                    &mut adjoints,
                );
                tape.unwind(0..tape.length(), inputs, coefficients, &mut memory.own, &mut adjoints);
                place += 1;
            }
            let mut nothing = Adjoints {
                inputs: &mut [],
                coefficients: &mut [],
                first_lane: 0,
                runs,
                jumps: Jumps::Anywhere,
            };
            memory.common.return_to(end_of_common);
            common.unwind(0..common.length(), &[], &[], &mut memory.common, &mut nothing);
            let of_columns = &mut memory.common.room_for(columns.list.len())[..columns.list.len()];
            self.tangents.add_slopes(workspace, &memory.tangents, of_columns, runs, slopes);
            of_columns.fill(Lanes::ZERO);
        }
    }

    /// Takes the coefficients' adjoints back to the inputs, and appends the part's bundles to each replicate's `sums`.
    fn add_sums(&self, part: &Part, tally: Tally, sums: &mut [Vec<Sums>]) {
        let moves = &part.plan.moves;
        let runs = sums.len();
        let policies_a_set = LANES / runs;
        let mut through_coefficients = vec![];
        for (entrants, seeds) in part.entrants.chunks(policies_a_set).zip(tally.of_coefficients) {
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
