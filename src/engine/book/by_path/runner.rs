//! Running the policies of one plan on the paths, and adding up what they come to on each.

use super::block::{Block, BlockSums, ReadyPolicy};
use super::code::Code;
use super::sums::{ByPath, PathValues};
use super::wanted::{ChosenPath, Horizon, PathRequest};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::book::by_date::TimeKey;
use crate::engine::simulation::{Observation, Paths, Sample, Simulation, Workspace, in_parallel};
use crate::engine::{Estimate, Run, streams};
use crate::graph::Graph;
use crate::limits;
use crate::numerics::lanes::{LANES, Lanes};
use crate::numerics::mix;

/// The segment of a path that runs from the valuation date to any horizon.
const FIRST_SEGMENT: usize = 0;
/// The segment that runs on from the horizon.
const BEYOND_THE_HORIZON: usize = 1;

/// A problem, with the row that has it.
pub struct Fault {
    /// `None` if it is not the fault of one row.
    pub row: Option<usize>,
    pub problem: Problem,
}

impl From<Problem> for Fault {
    fn from(problem: Problem) -> Fault {
        Fault { row: None, problem }
    }
}

impl Fault {
    fn has_no_value(policy: &ReadyPolicy) -> Fault {
        let problem = Problem::error("on some scenarios a payment of this policy overflows, or has no value");
        Fault { row: Some(policy.row), problem }
    }
}

/// The code of one plan, with the paths to run it on.
pub struct Runner<'r> {
    code: &'r Code,
    horizon: Option<&'r Horizon>,
    run: Run,
    sample: Sample,
    paths: Paths,
}

impl<'r> Runner<'r> {
    /// Prepares the paths, on the Brownian motions that all plans have in common.
    pub fn new(code: &'r Code, wanted: &'r PathRequest, run: &Run) -> Outcome<Runner<'r>> {
        let run = Run { has_common_motions: true, ..run.clone() };
        let market = &code.market;
        let horizon = wanted.horizon.as_ref();
        let horizon_time = horizon.map(|horizon| horizon.time_in(market));
        let real_until =
            if wanted.is_real_world { horizon_time.unwrap_or(f64::INFINITY) } else { market.start };

        let mut segment_starts = vec![market.start];
        if let Some(time) = horizon_time {
            segment_starts.push(time);
        }
        let paths = Paths::new(market, &mut code.columns.clone(), &segment_starts, real_until, &run)?;
        let sample = PathRequest::sample_of(wanted.paths, &run);
        Ok(Runner { code, horizon, run, sample, paths })
    }

    fn chosen(&self) -> &[ChosenPath] {
        self.horizon.map_or(&[], |horizon| &horizon.chosen)
    }

    /// The number of paths that are run.
    fn path_count(&self) -> usize {
        if self.chosen().is_empty() { self.sample.paths() } else { self.chosen().len() }
    }

    fn block_count(&self) -> usize {
        self.path_count().div_ceil(LANES)
    }

    /// The horizon, if the paths must branch there.
    fn branching(&self) -> Option<&Horizon> {
        self.horizon.filter(|_| !self.code.is_expected)
    }

    /// Adds the policies to `sums`, and returns each one's mean on the chosen paths, times its count.
    pub fn add(&self, policies: &[ReadyPolicy], sums: &mut ByPath) -> Result<Vec<Estimate>, Fault> {
        if self.horizon.is_some() && !self.code.market.is_random() {
            // Nothing is learnt by the horizon.
            let values = policies.iter().map(|policy| policy.count * policy.value);
            sums.expected.common += values.clone().sum::<f64>();
            return Ok(values.map(Estimate::from).collect());
        }

        let outputs = &self.code.tape.outputs;
        let is_common = |output: &usize| {
            policies.first().is_none_or(|first| outputs[*output].uniform(&first.coefficients).is_some())
        };
        let (common, random): (Vec<usize>, Vec<usize>) = (0..outputs.len()).partition(is_common);
        let means = self.add_common(policies, &common, sums)?;
        if random.is_empty() {
            return Ok(means);
        }

        self.note_the_market(sums)?;
        let blocks = self.add_random(policies, &random, sums)?;
        if self.chosen().is_empty() {
            return Ok(means);
        }
        Ok((0..policies.len()).map(|place| self.mean_of(place, &blocks)).collect())
    }

    /// Adds the `outputs` that are the same on all paths, and returns each policy's sum of them.
    fn add_common(
        &self,
        policies: &[ReadyPolicy],
        outputs: &[usize],
        sums: &mut ByPath,
    ) -> Result<Vec<Estimate>, Fault> {
        let mut totals = vec![0.0; outputs.len()];
        let mut means = vec![];
        for policy in policies {
            let mut own = 0.0;
            for (total, output) in totals.iter_mut().zip(outputs) {
                let of_one = self.code.tape.outputs[*output].uniform(&policy.coefficients).unwrap_or(0.0);
                let value = policy.count * of_one;
                *total += value;
                own += value;
            }
            if !own.is_finite() {
                return Err(Fault::has_no_value(policy));
            }
            means.push(own.into());
        }
        for (output, total) in outputs.iter().zip(totals) {
            self.sum_for(*output, 0, sums).common += total;
        }
        Ok(means)
    }

    /// Adds the `outputs` that differ among the paths. Returns the sums of each block, replicate after
    /// replicate.
    fn add_random(
        &self,
        policies: &[ReadyPolicy],
        outputs: &[usize],
        sums: &mut ByPath,
    ) -> Result<Vec<BlockSums>, Fault> {
        let blocks = self.block_count();
        let replicates = self.branching().map_or(1, |horizon| horizon.replicates);
        let by_block = in_parallel(blocks * replicates, |task, workspace| {
            self.run.progress.check()?;
            self.run_block(policies, outputs, task % blocks, task / blocks, workspace)
        })?;
        if let Some(faulty) = by_block.iter().find_map(|block| block.faulty) {
            return Err(Fault::has_no_value(&policies[faulty]));
        }

        for (task, block) in by_block.iter().enumerate() {
            let replicate = task / blocks;
            let first_path = task % blocks * LANES;
            let used_lanes = LANES.min(self.path_count() - first_path);
            for (output, lanes) in outputs.iter().zip(&block.outputs) {
                self.sum_for(*output, replicate, sums).add(first_path, &lanes[..used_lanes]);
            }
        }
        Ok(by_block)
    }

    /// The mean on the chosen paths of the policy at a `place`, with the error that the replicates show.
    fn mean_of(&self, place: usize, by_block: &[BlockSums]) -> Estimate {
        let of_replicate = |blocks: &[BlockSums]| blocks.iter().map(|block| block.means[place]).sum();
        let means: Vec<f64> = by_block.chunks(self.block_count()).map(of_replicate).collect();
        if means.len() == 1 { means[0].into() } else { Estimate::from_replicates(&means) }
    }

    /// The one among the `sums` to which an output belongs.
    fn sum_for<'s>(&self, output: usize, replicate: usize, sums: &'s mut ByPath) -> &'s mut PathValues {
        if self.horizon.is_none() {
            sums.by_date.entry(TimeKey::of(self.code.years[output])).or_default()
        } else if self.code.is_expected || self.code.columns.list.is_empty() {
            &mut sums.expected
        } else {
            sums.replicate(replicate)
        }
    }

    /// Records what a report must say of this plan's market, and refuses one that does not fit the others.
    fn note_the_market(&self, sums: &mut ByPath) -> Outcome<()> {
        let market = &self.code.market;
        let dates = sums.by_date.len().max(self.code.years.len());
        let cells = dates * self.path_count();
        limits::at_most(cells as f64, limits::SCENARIO_CELLS, "payments by date and scenario")?;
        sums.has_luck |= self.horizon.is_none() && self.code.columns.find(Observation::Key).is_some();
        if self.run.scenarios.is_some() {
            return Ok(());
        }

        sums.join_market(&market.owners_of_motions())?;
        sums.has_real_world |= market.has_real_world();
        let has_jumps = market.factors.iter().any(|factor| factor.jumps.is_some());
        sums.has_stray_paths |= market.whole_step.is_some() && (has_jumps || market.longest_step.is_some());
        if let Some(horizon) = self.horizon
            && horizon.chosen.is_empty()
            && market.factors.len() > sums.factors.len()
        {
            sums.factors = self.factors_at(horizon)?;
        }
        Ok(())
    }

    /// Each of the market's factors on each path.
    fn factors_at(&self, horizon: &Horizon) -> Outcome<Vec<Vec<f64>>> {
        let market = &self.code.market;
        let time = horizon.time_in(market);
        let mut graph = Graph::default();
        let factors: Vec<_> =
            (0..market.factors.len()).map(|factor| market.read(&mut graph, factor, time)).collect();
        let simulation = Simulation::new(market, &graph, &factors, time, &self.run)?;
        simulation.values(&self.sample, &self.run)
    }

    /// Moves the market of a block to the horizon, or else to the end.
    fn generate(&self, block: usize, workspace: &mut Workspace) {
        let Some(chosen) = self.chosen().chunks(LANES).nth(block) else {
            self.paths.generate(FIRST_SEGMENT, &self.sample.draws(block), workspace);
            return;
        };
        // Each chosen path gets the very numbers that it has in its own block of the whole sample.
        let normals = |dimension: usize, normals: &mut [f32; LANES]| {
            let mut of_its_block = [0.0; LANES];
            normals.fill(0.0);
            for (normal, ChosenPath { path, .. }) in normals.iter_mut().zip(chosen) {
                self.sample.draws(path / LANES).normals(dimension, &mut of_its_block);
                *normal = of_its_block[path % LANES];
            }
        };
        self.paths.set_motions(FIRST_SEGMENT, normals, workspace);
        self.paths.evolve(FIRST_SEGMENT, workspace);
    }

    /// Runs the policies on one block of paths, and on one replicate of any branches from there.
    fn run_block(
        &self,
        policies: &[ReadyPolicy],
        outputs: &[usize],
        block: usize,
        replicate: usize,
        workspace: &mut Workspace,
    ) -> Outcome<BlockSums> {
        let weight =
            |lane: usize| self.chosen().get(block * LANES + lane).map_or(0.0, |chosen| chosen.weight);
        let work = Block { code: self.code, policies, outputs, weights: Lanes::from_fn(weight) };
        let mut sums = work.empty_sums();
        self.generate(block, workspace);
        let Some(horizon) = self.branching() else {
            work.run(1.0, workspace, &mut sums);
            return Ok(sums);
        };

        // The policies' common work takes the place of the columns from which the branches start.
        let at_the_horizon = self.code.columns.list.len()..self.paths.columns();
        let kept = workspace.market.lanes[at_the_horizon.clone()].to_vec();
        let keys = [streams::BOOK_BY_PATH, horizon.round, block as u64, replicate as u64];
        let seed = keys.into_iter().fold(self.run.seed, mix);
        let share_of_a_branch = 0.5 / horizon.pairs as f64;
        self.paths.branch(BEYOND_THE_HORIZON, seed, horizon.pairs, workspace, |workspace| {
            work.run(share_of_a_branch, workspace, &mut sums);
            workspace.market.lanes[at_the_horizon.clone()].copy_from_slice(&kept);
            Ok(())
        })?;
        Ok(sums)
    }
}
