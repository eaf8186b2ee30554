//! Nested valuations at the horizon, and the proxy that is fitted to them and checked against them.

use std::ops::Range;
use std::sync::Arc;

use crate::analysis::loss::Check;
use crate::diagnostic::Outcome;
use crate::engine::rights::Regressors;
use crate::engine::simulation::{
    Columns, Draws, MarketColumns, Paths, Sample, Simulation, Workspace, in_parallel,
};
use crate::engine::{Behaviour, Estimate, Projection, Run};
use crate::graph::{Tape, Val};
use crate::numerics::cells::Cells;
use crate::numerics::fitted::{Fitted, Piece};
use crate::numerics::lanes::{LANES, Lanes};
use crate::numerics::mix;
use crate::numerics::regression::Basis;
use crate::plan::{Plan, STATE};

/// The blocks of outer paths in the design for each cohort, up to [`MOST_DESIGNS`] cohorts. Further ones share them.
const DESIGN_BLOCKS: usize = 32;
const MOST_DESIGNS: usize = 4;
/// The design's market moves this much more than the real one, to reach the extreme losses too.
const SPREAD: f64 = 1.3;
/// The additions that the inner paths of one design may take, and the limits on the number of those paths.
const BUDGET: usize = 1 << 31;
const FEWEST_INNER_PATHS: usize = 1 << 16;
const MOST_INNER_PATHS: usize = 1 << 20;
/// The regression chooses at most so many terms, from at most so many candidates.
const MOST_TERMS: usize = 64;
const MOST_CANDIDATES: usize = 160;
/// The check repeats its nested valuations this many times, independently, which gives its bias a standard error.
const CHECK_REPLICATES: usize = 16;

/// The segments of the market's paths.
const HEAD: usize = 0;
const TAIL: usize = 1;

/// A plan that is cut at the horizon, with the part before it projected.
pub struct Cut<'p> {
    pub plan: &'p Plan,
    behaviour: Behaviour,
    horizon: f64,
    /// The first stage after the horizon, or the number of stages if there is none.
    pub first_of_tail: usize,
    pub head: Projection,
    /// The present value of the head's payments.
    pub cash_flows: Val,
}

impl<'p> Cut<'p> {
    /// Projects the head of a plan that was made with a cut at this `horizon`.
    pub fn new(plan: &'p Plan, behaviour: Behaviour, horizon: f64) -> Outcome<Cut<'p>> {
        // A stage that ends at the cut, rather than at a right, has no alternative but to carry on.
        let last_of_head = plan.stages.iter().position(|stage| stage.alternatives.len() == 1);
        let first_of_tail = last_of_head.map_or(plan.stages.len(), |last| last + 1);
        let mut head = Projection::over(plan, &behaviour, 0..first_of_tail)?;
        let cash_flows = head.present_value(|_| 1.0)?;
        Ok(Cut { plan, behaviour, horizon, first_of_tail, head, cash_flows })
    }

    /// The outputs for each cohort at the horizon, as [`CohortLayout`] has them.
    fn cohort_outputs(&mut self, regressors: &Regressors) -> Outcome<Vec<Val>> {
        let Projection { graph, market, cohorts, .. } = &mut self.head;
        let discount = market.discount(graph, market.start, self.horizon)?;
        let mut outputs = vec![];
        for cohort in cohorts {
            let arguments = regressors.coordinates.at(graph, &cohort.slots).arguments;
            outputs.push(graph.weigh(cohort.weight, discount));
            for value in cohort.slots.iter().chain(&arguments) {
                // What is no longer in force need not have a value.
                outputs.push(graph.wherever(cohort.weight, *value));
            }
        }
        Ok(outputs)
    }
}

/// The first of a cohort's outputs is its weight, discounted. It is zero where nothing is in force.
const WEIGHT: usize = 0;

/// Where the other outputs of one cohort lie.
struct CohortLayout {
    slots: Range<usize>,
    regressors: Range<usize>,
}

impl CohortLayout {
    fn new(slots: usize, regressors: usize) -> CohortLayout {
        let slots = WEIGHT + 1..WEIGHT + 1 + slots;
        let regressors = slots.end..slots.end + regressors;
        CohortLayout { slots, regressors }
    }

    fn width(&self) -> usize {
        self.regressors.end
    }

    fn state(&self) -> usize {
        self.slots.start + STATE
    }

    /// The outputs that the proxy takes: the weight, the state and the regressors.
    fn proxy_inputs(&self) -> impl Iterator<Item = usize> {
        [WEIGHT, self.state()].into_iter().chain(self.regressors.clone())
    }
}

/// One cohort at the end of a block of the design's outer paths, and its nested values there.
struct DesignBlock {
    cohort: Vec<Lanes>,
    values: Lanes,
}

/// One outer path of the design.
#[derive(Clone, Copy)]
struct DesignPoint<'b> {
    block: &'b DesignBlock,
    lane: usize,
}

impl DesignPoint<'_> {
    fn output(self, index: usize) -> f64 {
        self.block.cohort[index][self.lane]
    }

    fn value(self) -> f64 {
        self.block.values[self.lane]
    }
}

/// The ends of some outer paths, one in each lane.
struct Arrivals {
    /// The market's columns.
    market: Vec<Lanes>,
    /// The outputs of every cohort.
    cohorts: Vec<Lanes>,
}

/// The head and the tail, compiled to run one after the other on the same market.
pub struct Nest {
    /// The outputs of every cohort, in the head's graph.
    outputs: Vec<Val>,
    layout: CohortLayout,
    /// Gives those outputs.
    head: Tape,
    /// Gives the value at the horizon on one inner path, from a cohort's slots.
    tail: Tape,
    columns: Columns,
    paths: Paths,
    /// The antithetic pairs of inner paths in one nested valuation.
    pairs: usize,
}

impl Nest {
    /// Compiles both parts. Something must be in force at the horizon.
    pub fn new(cut: &mut Cut, regressors: &Regressors, run: &Run) -> Outcome<Nest> {
        let plan = cut.plan;
        let outputs = cut.cohort_outputs(regressors)?;
        let mut rest = Projection::over(plan, &cut.behaviour, cut.first_of_tail..plan.stages.len())?;
        let value = rest.present_value(|_| 1.0)?;
        // The hedge's gains have a mean of zero, so this only takes noise away.
        let hedged = rest.graph.sub(value, rest.hedge);

        let slots = plan.stages[cut.first_of_tail].slots.len();
        let mut columns = Columns::default();
        let head = columns.compile(&cut.head.graph, &outputs, 0);
        let tail = columns.compile(&rest.graph, &[hedged], slots);
        // The head's cash flows are read from the same columns, once the proxy is fitted.
        columns.compile(&cut.head.graph, &[cut.cash_flows], 0);
        let starts = [plan.market.start, cut.horizon];
        let paths = Paths::new(&plan.market, &mut columns, &starts, cut.horizon, run)?;

        let affordable = BUDGET / (tail.cost() + paths.cost()).max(1);
        let inner_paths =
            run.training_paths.unwrap_or(affordable.clamp(FEWEST_INNER_PATHS, MOST_INNER_PATHS));
        let pairs_a_point = (inner_paths / (2 * DESIGN_BLOCKS * LANES)).max(1);
        // Sobol points keep their balance only in powers of two.
        let pairs = 1 << pairs_a_point.ilog2();

        let layout = CohortLayout::new(slots, regressors.coordinates.arguments().count());
        Ok(Nest { outputs, layout, head, tail, columns, paths, pairs })
    }

    /// Runs a block of outer paths, whose market stays in the workspace, and returns the outputs of every cohort.
    fn arrive(&self, draws: &Draws, workspace: &mut Workspace) -> Outcome<Vec<Lanes>> {
        self.paths.generate(HEAD, draws, workspace);
        workspace.run(&self.head);
        self.paths.outputs(HEAD, &self.head, workspace)
    }

    /// One cohort's nested value at the horizon, on each outer path whose market is in the workspace.
    fn value(&self, cohort: &[Lanes], seed: u64, workspace: &mut Workspace) -> Outcome<Lanes> {
        let weight = &cohort[WEIGHT];
        let output = self.tail.outputs[0];
        let mut mean = Lanes::ZERO;
        workspace.set_slots(&cohort[self.layout.slots.clone()]);
        self.paths.branch(TAIL, seed, self.pairs, workspace, |workspace| {
            workspace.run(&self.tail);
            let value = workspace.copy(output);
            if let Some(lane) = (0..LANES).find(|&lane| weight[lane] != 0.0 && !value[lane].is_finite()) {
                return Err(self.paths.blame(TAIL, &self.tail, output, lane, workspace));
            }
            for lane in 0..LANES {
                if weight[lane] != 0.0 {
                    mean[lane] += value[lane] * 0.5 / self.pairs as f64;
                }
            }
            Ok(())
        })?;
        Ok(mean)
    }

    /// Values the design. Its blocks take the cohorts in turn.
    fn design(&self, seed: u64) -> Outcome<Vec<DesignBlock>> {
        let width = self.layout.width();
        let cohorts = self.outputs.len() / width;
        in_parallel(DESIGN_BLOCKS * cohorts.min(MOST_DESIGNS), |block, workspace| {
            let outer_seed = mix(seed, block as u64);
            let inner_seed = !outer_seed;
            let outputs =
                self.arrive(&Draws::Nested { seed: outer_seed, point: 0, spread: SPREAD }, workspace)?;
            let first = (block % cohorts) * width;
            let cohort = outputs[first..first + width].to_vec();
            let values = self.value(&cohort, inner_seed, workspace)?;
            Ok(DesignBlock { cohort, values })
        })
    }

    /// The proxy, with a piece for each state that the design reaches.
    pub fn fit(&self, regressors: &Regressors, seed: u64) -> Outcome<Fitted> {
        let blocks = self.design(seed)?;
        let mut points = vec![];
        for block in &blocks {
            let lanes = (0..LANES).map(|lane| DesignPoint { block, lane });
            points.extend(lanes.filter(|point| point.output(WEIGHT) != 0.0));
        }

        let state_of = |point: &DesignPoint| point.output(self.layout.state());
        let mut states: Vec<f64> = points.iter().map(state_of).collect();
        states.sort_by(f64::total_cmp);
        states.dedup();
        if states.is_empty() {
            // Where no policy is left, any state will do.
            states.push(0.0);
        }

        let cells = Cells::new(states.iter().map(|state| vec![*state]).collect());
        let mut pieces = vec![];
        for state in states {
            let members: Vec<_> = points.iter().copied().filter(|point| state_of(point) == state).collect();
            pieces.push(self.fit_piece(regressors, &members));
        }
        Ok(Fitted::new(Arc::new(cells), pieces))
    }

    fn fit_piece(&self, regressors: &Regressors, points: &[DesignPoint]) -> Piece {
        let target: Vec<f64> = points.iter().map(|point| point.value()).collect();
        let column = |index: usize| points.iter().map(|point| point.output(index)).collect();
        let mut columns: Vec<Vec<f64>> = self.layout.regressors.clone().map(column).collect();
        regressors.keep_distinct(&mut columns);
        if target.is_empty() {
            return Piece::Constant(0.0);
        }
        let no_handicaps = vec![0; columns.len()];
        let basis = Basis::new(&columns, target.len(), MOST_CANDIDATES, &no_handicaps);
        Piece::Spline(basis.fit(&target, MOST_TERMS, 0.0).surface)
    }

    /// A simulation whose one output is the head's cash flows plus the proxy's value at the horizon, discounted.
    pub fn simulation_with(&self, proxy: &Arc<Fitted>, cut: &mut Cut) -> Simulation {
        let graph = &mut cut.head.graph;
        let mut total = cut.cash_flows;
        for cohort in self.outputs.chunks(self.layout.width()) {
            let inputs: Vec<Val> = self.layout.proxy_inputs().map(|index| cohort[index]).collect();
            let value = graph.fitted(proxy, &inputs);
            total = graph.add_weighed(total, cohort[WEIGHT], value);
        }
        let tape = (&self.columns).compile(graph, &[total], 0);
        Simulation { tape, paths: self.paths.clone() }
    }

    /// Values the `chosen` paths of the sample by nested simulation, and compares the proxy with that.
    pub fn check(&self, proxy: &Fitted, sample: &Sample, chosen: &[usize], seed: u64) -> Outcome<Check> {
        let arrivals = self.gather(sample, chosen)?;
        let errors = in_parallel(CHECK_REPLICATES, |replicate, workspace| {
            self.errors_of(proxy, &arrivals, mix(seed, replicate as u64), workspace)
        })?;

        let mean_over_paths = |errors: &Lanes| errors.iter().sum::<f64>() / LANES as f64;
        let by_replicate: Vec<f64> = errors.iter().map(mean_over_paths).collect();
        let mean_over_replicates =
            |lane: usize| errors.iter().map(|errors| errors[lane]).sum::<f64>() / CHECK_REPLICATES as f64;
        let sum_of_squares: f64 = (0..LANES).map(mean_over_replicates).map(|error| error * error).sum();
        Ok(Check {
            points: chosen.len(),
            bias: Estimate::from_replicates(&by_replicate),
            spread: (sum_of_squares / LANES as f64).sqrt(),
        })
    }

    /// Runs the `chosen` paths again, and brings their ends together in one block. If they are few, they repeat.
    fn gather(&self, sample: &Sample, chosen: &[usize]) -> Outcome<Arrivals> {
        let mut market = vec![Lanes::ZERO; self.columns.list.len()];
        let mut cohorts = vec![Lanes::ZERO; self.outputs.len()];
        for lane in 0..LANES {
            let path = chosen[lane % chosen.len()];
            let copy_path = |gathered: &mut [Lanes], block: &[Lanes]| {
                for (to, from) in gathered.iter_mut().zip(block) {
                    to[lane] = from[path % LANES];
                }
            };
            Workspace::with(|workspace| -> Outcome<()> {
                let outputs = self.arrive(&sample.draws(path / LANES), workspace)?;
                copy_path(&mut market, &workspace.market.lanes);
                copy_path(&mut cohorts, &outputs);
                Ok(())
            })?;
        }
        Ok(Arrivals { market, cohorts })
    }

    /// On each path, the proxy less one nested valuation, discounted and added up over the cohorts.
    fn errors_of(
        &self,
        proxy: &Fitted,
        Arrivals { market, cohorts }: &Arrivals,
        seed: u64,
        workspace: &mut Workspace,
    ) -> Outcome<Lanes> {
        workspace.market.reserve(market.len());
        workspace.market.lanes[..market.len()].copy_from_slice(market);
        let mut errors = Lanes::ZERO;
        for cohort in cohorts.chunks(self.layout.width()) {
            let nested = self.value(cohort, seed, workspace)?;
            for lane in 0..LANES {
                let inputs: Vec<f64> = self.layout.proxy_inputs().map(|index| cohort[index][lane]).collect();
                errors[lane] += cohort[WEIGHT][lane] * (proxy.at(&inputs) - nested[lane]);
            }
        }
        Ok(errors)
    }
}
