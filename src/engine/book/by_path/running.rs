//! Running the policies of one plan on the paths, and adding up what they come to on each.

use super::code::{Code, time_of};
use super::sums::{ByPath, Spread};
use super::{Fault, Horizon, Wanted};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::book::by_date::key;
use crate::engine::simulation::{Observation, Paths, Sample, Simulation, Workspace, in_parallel};
use crate::engine::{Estimate, Run};
use crate::graph::{Graph, Registers};
use crate::limits;
use crate::numerics::lanes::{LANES, Lanes, dot, vectorised};
use crate::numerics::mix;

/// Sets these paths apart from those on which the policies were valued and their rights fitted.
const PURPOSE: u64 = 8;

pub struct Entrant {
    pub row: usize,
    pub count: f64,
    /// Of one policy, today.
    pub value: f64,
    pub coefficients: Vec<f64>,
}

pub struct Running<'r> {
    code: &'r Code,
    horizon: Option<&'r Horizon>,
    run: Run,
    sample: Sample,
    paths: Paths,
}

/// What the policies come to on one block, times their counts.
struct Tally {
    /// For each output that differs among the paths.
    outputs: Vec<Lanes>,
    /// For each policy, the first output's mean over the chosen paths that are in the block.
    means: Vec<f64>,
    /// The first policy that has no value on some path.
    faulty: Option<usize>,
}

impl Wanted {
    /// That of at least so many `paths`.
    pub fn sample_of(paths: usize, run: &Run) -> Sample {
        let sample = Sample::new(run, paths);
        if run.scenarios.is_some() { sample } else { sample.fresh(PURPOSE) }
    }
}

impl<'r> Running<'r> {
    pub fn new(code: &'r Code, wanted: &'r Wanted, run: &Run) -> Outcome<Running<'r>> {
        let run = Run { has_common_motions: true, ..run.clone() };
        let market = &code.market;
        let horizon = wanted.horizon.as_ref();
        let end = horizon.map(|horizon| time_of(market, horizon.years));
        let real_until = if wanted.is_real_world { end.unwrap_or(f64::INFINITY) } else { market.start };
        let starts: Vec<f64> = [market.start].into_iter().chain(end).collect();
        let paths = Paths::new(market, &mut code.columns.clone(), &starts, real_until, &run)?;
        Ok(Running { code, horizon, sample: Wanted::sample_of(wanted.paths, &run), run, paths })
    }

    fn chosen(&self) -> &[(usize, f64)] {
        self.horizon.map_or(&[], |horizon| &horizon.chosen)
    }

    /// The paths that are run.
    fn count(&self) -> usize {
        if self.chosen().is_empty() { self.sample.paths() } else { self.chosen().len() }
    }

    /// The horizon, if the paths must branch there.
    fn branching(&self) -> Option<&Horizon> {
        self.horizon.filter(|_| !self.code.is_expected)
    }

    /// Adds the policies to `sums`, and returns each one's mean on the chosen paths, times its count.
    pub fn add(&self, entrants: &[Entrant], sums: &mut ByPath) -> Result<Vec<Estimate>, Fault> {
        if self.horizon.is_some() && !self.code.market.is_random() {
            // Nothing is learnt by the horizon.
            let values = entrants.iter().map(|entrant| entrant.count * entrant.value);
            sums.expected.common += values.clone().sum::<f64>();
            return Ok(values.map(Estimate::from).collect());
        }
        let outputs = &self.code.tape.outputs;
        let is_common = |output: &usize| {
            entrants.first().is_none_or(|first| outputs[*output].uniform(&first.coefficients).is_some())
        };
        let (common, random): (Vec<usize>, Vec<usize>) = (0..outputs.len()).partition(is_common);
        let mut means = self.add_common(entrants, &common, sums)?;
        if random.is_empty() {
            return Ok(means);
        }
        self.note_the_market(sums)?;
        let blocks = self.count().div_ceil(LANES);
        let replicates = self.branching().map_or(1, |horizon| horizon.replicates);
        let tallies = in_parallel(blocks * replicates, |task, workspace| {
            self.run.progress.task(0).advance(0)?;
            self.tally(entrants, &random, task % blocks, task / blocks, workspace)
        })?;
        if let Some(faulty) = tallies.iter().find_map(|tally| tally.faulty) {
            return Err(has_no_value(&entrants[faulty]));
        }
        for (task, tally) in tallies.iter().enumerate() {
            let first = task % blocks * LANES;
            for (output, lanes) in random.iter().zip(&tally.outputs) {
                self.spread_of(*output, task / blocks, sums)
                    .add(first, &lanes[..LANES.min(self.count() - first)]);
            }
        }
        for (place, mean) in means.iter_mut().enumerate().filter(|_| !self.chosen().is_empty()) {
            let own: Vec<f64> = tallies
                .chunks(blocks)
                .map(|tallies| tallies.iter().map(|tally| tally.means[place]).sum())
                .collect();
            *mean = if replicates == 1 { own[0].into() } else { Estimate::from_replicates(&own) };
        }
        Ok(means)
    }

    fn spread_of<'s>(&self, output: usize, replicate: usize, sums: &'s mut ByPath) -> &'s mut Spread {
        match self.horizon {
            None => sums.by_date.entry(key(self.code.years[output])).or_default(),
            Some(_) if self.code.is_expected || self.code.columns.list.is_empty() => &mut sums.expected,
            Some(_) => sums.replicate(replicate),
        }
    }

    /// Adds the `outputs` that are the same on all paths, and returns each policy's sum of them.
    fn add_common(
        &self,
        entrants: &[Entrant],
        outputs: &[usize],
        sums: &mut ByPath,
    ) -> Result<Vec<Estimate>, Fault> {
        let mut totals = vec![0.0; outputs.len()];
        let mut means = vec![];
        for entrant in entrants {
            let mut own = 0.0;
            for (total, output) in totals.iter_mut().zip(outputs) {
                let value = entrant.count
                    * self.code.tape.outputs[*output].uniform(&entrant.coefficients).unwrap_or(0.0);
                *total += value;
                own += value;
            }
            if !own.is_finite() {
                return Err(has_no_value(entrant));
            }
            means.push(own.into());
        }
        for (output, total) in outputs.iter().zip(totals) {
            self.spread_of(*output, 0, sums).common += total;
        }
        Ok(means)
    }

    fn note_the_market(&self, sums: &mut ByPath) -> Outcome<()> {
        let market = &self.code.market;
        let dates = (sums.by_date.len().max(self.code.years.len()) * self.count()) as f64;
        limits::at_most(dates, limits::SCENARIO_CELLS, "payments by date and scenario")?;
        sums.has_luck |= self.horizon.is_none() && self.code.columns.find(Observation::Key).is_some();
        if self.run.scenarios.is_some() {
            return Ok(());
        }
        sums.join_market(&market.owners_of_motions())?;
        sums.has_real_world |= market.has_real_world();
        let has_jumps = market.factors.iter().any(|factor| factor.jumps.is_some());
        sums.has_stray_paths |= market.whole_step.is_some() && (has_jumps || market.longest_step.is_some());
        let is_wider = market.factors.len() > sums.factors.len() && self.chosen().is_empty();
        if let Some(horizon) = self.horizon.filter(|_| is_wider) {
            let time = time_of(market, horizon.years);
            let mut graph = Graph::default();
            let factors: Vec<_> =
                (0..market.factors.len()).map(|factor| market.read(&mut graph, factor, time)).collect();
            sums.factors = Simulation::new(market, &graph, &factors, time, &self.run)?
                .values(&self.sample, &self.run)?;
        }
        Ok(())
    }

    /// Moves the market of a block to the horizon, or else to the end.
    fn generate(&self, block: usize, workspace: &mut Workspace) {
        let Some(chosen) = self.chosen().chunks(LANES).nth(block) else {
            return self.paths.generate(0, &self.sample.draws(block), workspace);
        };
        let normals = |dimension: usize, normals: &mut [f32; LANES]| {
            let mut of_its_block = [0.0; LANES];
            normals.fill(0.0);
            for (normal, (path, _)) in normals.iter_mut().zip(chosen) {
                self.sample.draws(path / LANES).normals(dimension, &mut of_its_block);
                *normal = of_its_block[path % LANES];
            }
        };
        self.paths.set_motions(0, normals, workspace);
        self.paths.evolve(0, workspace);
    }

    fn tally(
        &self,
        entrants: &[Entrant],
        outputs: &[usize],
        block: usize,
        replicate: usize,
        workspace: &mut Workspace,
    ) -> Outcome<Tally> {
        let mut tally = Tally {
            outputs: vec![Lanes::ZERO; outputs.len()],
            means: vec![0.0; entrants.len()],
            faulty: None,
        };
        let weights =
            Lanes::from_fn(|lane| self.chosen().get(block * LANES + lane).map_or(0.0, |chosen| chosen.1));
        self.generate(block, workspace);
        let Some(horizon) = self.branching() else {
            self.run_policies(entrants, outputs, (1.0, &weights), workspace, &mut tally);
            return Ok(tally);
        };
        // The policies' common work takes the place of the columns from which the branches start.
        let at_the_horizon = self.code.columns.list.len()..self.paths.columns();
        let kept = workspace.market.lanes[at_the_horizon.clone()].to_vec();
        let seed =
            [PURPOSE, horizon.round, block as u64, replicate as u64].into_iter().fold(self.run.seed, mix);
        self.paths.branch(1, seed, horizon.pairs, workspace, |workspace| {
            self.run_policies(
                entrants,
                outputs,
                (0.5 / horizon.pairs as f64, &weights),
                workspace,
                &mut tally,
            );
            workspace.market.lanes[at_the_horizon.clone()].copy_from_slice(&kept);
            Ok(())
        })?;
        Ok(tally)
    }

    /// Adds a `share` of what the policies come to on the market in the workspace, whose lanes have these `weights`.
    fn run_policies(
        &self,
        entrants: &[Entrant],
        outputs: &[usize],
        (share, weights): (f64, &Lanes),
        workspace: &mut Workspace,
        tally: &mut Tally,
    ) {
        let Code { common, tape, .. } = self.code;
        let Workspace { market, policies, .. } = workspace;
        common.run(&[], market);
        let in_turn = tape.policies_in_turn();
        policies.resize_with(policies.len().max(in_turn), Registers::default);
        for (turn, entrants) in entrants.chunks(in_turn).enumerate() {
            let coefficients: Vec<&[f64]> =
                entrants.iter().map(|entrant| &entrant.coefficients[..]).collect();
            tape.run_for_each(&coefficients, &market.lanes, policies);
            vectorised!(
                for ((entrant, own), place) in entrants.iter().zip(&*policies).zip(turn * in_turn..) {
                    let mut all = Lanes::ZERO;
                    for (sum, output) in tally.outputs.iter_mut().zip(outputs) {
                        let view = tape.outputs[*output].view(&market.lanes, &own.lanes);
                        for lane in 0..LANES {
                            let value = view.at(lane) * share * entrant.count;
                            sum[lane] += value;
                            all[lane] += value;
                        }
                    }
                    // A lane that is not finite shows here even if it has no weight.
                    tally.means[place] += dot(&*all, &**weights);
                    if !tally.means[place].is_finite() {
                        tally.faulty.get_or_insert(place);
                    }
                }
            );
        }
    }
}

fn has_no_value(entrant: &Entrant) -> Fault {
    let problem = Problem::error("on some scenarios a payment of this policy overflows, or has no value");
    Fault { row: Some(entrant.row), problem }
}
