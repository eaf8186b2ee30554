//! The value at a horizon where it has no closed form: a regression on short nested valuations,
//! checked against long ones where it matters, near the quantile.

use std::sync::Arc;

use super::Case;
use super::loss::{Check, Outlook, PATHS, Valuing};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::rights::{Coordinates, Layout, Regressors, Scope};
use crate::engine::simulation::{
    Columns, Draws, MarketColumns, Paths, Sample, Simulation, Workspace, in_parallel,
};
use crate::engine::{self, Estimate, Projection};
use crate::graph::{Leaf, Tape, Val};
use crate::numerics::cells::Cells;
use crate::numerics::fitted::{Fitted, Piece};
use crate::numerics::lanes::{LANES, Lanes};
use crate::numerics::regression::Basis;
use crate::numerics::{mix, quantile};
use crate::plan::{Options, Plan, STATE};

const DESIGN_BLOCKS: usize = 32;
/// The design's market moves this much more than the real one, to reach well into the tail.
const SPREAD: f64 = 1.3;
const CHECKS: usize = 16;

/// The contract in two parts: up to the horizon, and from there on.
struct Nest {
    /// For each cohort at the horizon: its discounted weight, its slots, then its regressors.
    head: Tape,
    slots: usize,
    width: usize,
    tail: Tape,
    paths: Paths,
    columns: usize,
}

impl Nest {
    fn cohorts(&self) -> usize {
        self.head.outputs.len() / self.width
    }

    /// What the proxy takes, from one cohort's outputs: its weight, its state and its regressors.
    fn inputs<'c, T>(&self, cohort: &'c [T]) -> impl Iterator<Item = &'c T> {
        [&cohort[0], &cohort[1 + STATE]].into_iter().chain(&cohort[1 + self.slots..])
    }

    fn arrive(&self, draws: &Draws, workspace: &mut Workspace) -> Outcome<Vec<Lanes>> {
        self.paths.generate(0, draws, workspace);
        workspace.run(&self.head);
        self.paths.outputs(0, &self.head, workspace)
    }

    /// One cohort's value at the horizon, on each path whose market is in the workspace.
    fn value(&self, cohort: &[Lanes], seed: u64, pairs: usize, workspace: &mut Workspace) -> Outcome<Lanes> {
        let mut mean = Lanes::ZERO;
        workspace.set_slots(&cohort[1..=self.slots]);
        self.paths.branch(1, seed, pairs, workspace, |workspace| {
            workspace.run(&self.tail);
            let value = workspace.copy(self.tail.outputs[0]);
            if let Some(lane) = (0..LANES).find(|lane| cohort[0][*lane] != 0.0 && !value[*lane].is_finite()) {
                return Err(self.paths.blame(1, &self.tail, self.tail.outputs[0], lane, workspace));
            }
            (0..LANES)
                .filter(|lane| cohort[0][*lane] != 0.0)
                .for_each(|lane| mean[lane] += value[lane] * 0.5 / pairs as f64);
            Ok(())
        })?;
        Ok(mean)
    }

    /// The proxy in each state.
    fn fit(&self, regressors: &Regressors, pairs: usize, seed: u64) -> Outcome<Fitted> {
        let blocks = in_parallel(DESIGN_BLOCKS * self.cohorts().min(4), |block, workspace| {
            let seed = mix(seed, block as u64);
            let cohort = self.arrive(&Draws::Nested { seed, point: 0, spread: SPREAD }, workspace)?
                [block % self.cohorts() * self.width..][..self.width]
                .to_vec();
            Ok((self.value(&cohort, !seed, pairs, workspace)?, cohort))
        })?;
        let points = || {
            blocks.iter().flat_map(|block| {
                (0..LANES).filter(|lane| block.1[0][*lane] != 0.0).map(move |lane| (block, lane))
            })
        };
        let mut states: Vec<f64> = points().map(|(block, lane)| block.1[1 + STATE][lane]).collect();
        states.sort_by(f64::total_cmp);
        states.dedup();
        let fit = |state: f64| {
            let members = || points().filter(|(block, lane)| block.1[1 + STATE][*lane] == state);
            let target: Vec<_> = members().map(|(block, lane)| block.0[lane]).collect();
            let mut values: Vec<Vec<_>> = (1 + self.slots..self.width)
                .map(|column| members().map(|(block, lane)| block.1[column][lane]).collect())
                .collect();
            regressors.keep_distinct(&mut values);
            if target.is_empty() {
                return Piece::Constant(0.0);
            }
            Piece::Spline(
                Basis::new(&values, target.len(), 160, &vec![0; values.len()]).fit(&target, 64, 0.0).surface,
            )
        };
        // Where no policy is left, any state will do.
        states.extend(states.is_empty().then_some(0.0));
        let cells = Cells::new(states.iter().map(|state| vec![*state]).collect());
        Ok(Fitted::new(Arc::new(cells), states.into_iter().map(fit).collect()))
    }

    /// Values the `chosen` paths of the sample by nested simulation, and compares.
    fn check(
        &self,
        proxy: &Fitted,
        sample: &Sample,
        chosen: &[usize],
        pairs: usize,
        seed: u64,
    ) -> Outcome<Check> {
        let (mut market, mut heads) =
            (vec![Lanes::ZERO; self.columns], vec![Lanes::ZERO; self.head.outputs.len()]);
        for lane in 0..LANES {
            let path = chosen[lane % chosen.len()];
            Workspace::with(|workspace| {
                let head = self.arrive(&sample.draws(path / LANES), workspace)?;
                market
                    .iter_mut()
                    .zip(&workspace.market.lanes)
                    .chain(heads.iter_mut().zip(&head))
                    .for_each(|(to, from)| to[lane] = from[path % LANES]);
                Ok::<_, Problem>(())
            })?;
        }
        let errors = in_parallel(CHECKS, |replicate, workspace| {
            workspace.market.reserve(market.len());
            workspace.market.lanes[..market.len()].copy_from_slice(&market);
            let mut error = Lanes::ZERO;
            for cohort in heads.chunks(self.width) {
                let value = self.value(cohort, mix(seed, replicate as u64), pairs, workspace)?;
                for lane in 0..LANES {
                    let inputs: Vec<f64> = self.inputs(cohort).map(|values| values[lane]).collect();
                    error[lane] += cohort[0][lane] * (proxy.at(&inputs) - value[lane]);
                }
            }
            Ok(error)
        })?;
        let by_path =
            (0..LANES).map(|lane| errors.iter().map(|error| error[lane]).sum::<f64>() / CHECKS as f64);
        let bias = Estimate::from_replicates(
            &errors.iter().map(|error| error.iter().sum::<f64>() / LANES as f64).collect::<Vec<_>>(),
        );
        Ok(Check {
            points: chosen.len(),
            bias,
            spread: (by_path.map(|error| error * error).sum::<f64>() / LANES as f64).sqrt(),
        })
    }
}

/// `None` where a draw moves the policy between states before the horizon. That is its own luck, which a pool
/// averages away, and which a proxy in its state would keep.
pub fn outlook(case: &Case, horizon: f64, level: f64) -> Outcome<Option<Outlook>> {
    let run = &case.run;
    let valuation = case.plan(|planner| match planner.calendar()?.horizon(horizon) {
        Some(_) => Ok(engine::query(
            planner,
            run,
            &case.decisions,
            Options { cut: Some(horizon), ..Options::default() },
            None,
        )?
        .valuation),
        None => {
            Err(Problem::error(format!("the horizon, t = {}, is not a date on the grid", short(horizon)))
                .help("use a finer `step`, or another `--horizon`"))
        }
    })?;
    let plan: &Plan =
        valuation.plan.as_ref().ok_or_else(|| Problem::error("the contract was not simulated"))?;
    let (market, behaviour, count) = (&*plan.market, valuation.behaviour_used(), plan.stages.len());
    let cut =
        plan.stages.iter().position(|stage| stage.alternatives.len() == 1).map_or(count, |last| last + 1);
    let mut head = Projection::over(plan, &behaviour, 0..cut)?;
    let (mut later, sample) =
        (head.present_value(|_| 1.0)?, Sample::new(run, run.paths.unwrap_or(PATHS)).fresh(5));
    let reached = head.cohorts.iter().flat_map(|cohort| cohort.slots.iter().chain([&cohort.weight]));
    if head.graph.leaves(reached.copied().chain([later])).iter().any(|leaf| matches!(leaf, Leaf::Draw(_))) {
        return Ok(None);
    }
    let outlook = |later, valuing| Outlook {
        now: valuation.total.clone(),
        shortfall: valuation.shortfall,
        later,
        sample,
        valuing,
        is_real_world: market.has_real_world(),
    };
    let all_paths = |head: &Projection, later: Val| {
        Ok::<_, Problem>(
            Simulation::new(market, &head.graph, &[later], horizon, run)?.values(&sample, run)?.remove(0),
        )
    };
    if head.cohorts.is_empty() {
        return Ok(Some(outlook(all_paths(&head, later)?, Valuing::Exact)));
    }

    let layout = Layout::new(plan, Scope::Everything, run)?;
    let regressors = Regressors::new(&layout, cut, Coordinates::unscaled(&layout, cut, &[STATE]), &[]);
    let discount = market.discount(&mut head.graph, market.start, horizon)?;
    let mut outputs = vec![];
    for cohort in &head.cohorts {
        // What is no longer in force need not have a value.
        let (graph, weight) = (&mut head.graph, cohort.weight);
        let at = regressors.coordinates.at(graph, &cohort.slots).arguments;
        outputs.push(graph.weigh(weight, discount));
        outputs.extend(cohort.slots.iter().chain(&at).map(|value| graph.wherever(weight, *value)));
    }
    let mut rest = Projection::over(plan, &behaviour, cut..count)?;
    let value = rest.present_value(|_| 1.0)?;
    let (hedged, slots, mut columns) =
        (rest.graph.sub(value, rest.hedge), plan.stages[cut].slots.len(), Columns::default());
    let (head_tape, tail) =
        (columns.compile(&head.graph, &outputs, 0), columns.compile(&rest.graph, &[hedged], slots));
    // The year's cash flows are read from the same columns, once the proxy is fitted.
    columns.compile(&head.graph, &[later], 0);
    let paths = Paths::new(market, &mut columns, &[market.start, horizon], horizon, run)?;
    let nest = Nest {
        head: head_tape,
        slots,
        width: 1 + slots + regressors.coordinates.arguments().count(),
        tail,
        paths,
        columns: columns.list.len(),
    };
    let effort = run
        .training_paths
        .unwrap_or(((1 << 31) / (nest.tail.cost() + nest.paths.cost()).max(1)).clamp(1 << 16, 1 << 20));
    let pairs = 1 << (effort / (2 * DESIGN_BLOCKS * LANES)).max(1).ilog2();
    let proxy = Arc::new(nest.fit(&regressors, pairs, mix(run.seed, 6))?);

    for cohort in outputs.chunks(nest.width) {
        let value = head.graph.fitted(&proxy, &nest.inputs(cohort).copied().collect::<Vec<_>>());
        later = head.graph.add_weighed(later, cohort[0], value);
    }
    let tape = (&columns).compile(&head.graph, &[later], 0);
    let later = Simulation { tape, paths: nest.paths.clone() }.values(&sample, run)?.remove(0);
    let mut sorted = later.clone();
    sorted.sort_unstable_by(f64::total_cmp);
    let (point, mut nearest) = (quantile(&sorted, level), (0..later.len()).collect::<Vec<_>>());
    nearest.sort_by(|a, b| (later[*a] - point).abs().total_cmp(&(later[*b] - point).abs()));
    let check = nest.check(&proxy, &sample, &nearest[..LANES.min(nearest.len())], pairs, mix(run.seed, 7))?;
    Ok(Some(outlook(later, Valuing::Regression(check))))
}
