//! The dual bound: the best use of the rights with hindsight, charged for what each stage revealed.
//!
//! The charge is the fitted value's residual over the stage, whose mean is zero (Rogers, 2002;
//! Brown, Smith and Sun, 2010). Whatever the fit, the result bounds the true value from above, and
//! it comes down to it as the fit becomes exact.
//!
//! On one path, the best use is itself a backward induction, over the **nodes** that `reach` finds.
//! It is carried out on the **excess** of the charged value over the fitted one:
//!
//! ```text
//! excess = residual + carry · max over alternatives (excess of the next node − regret)
//! ```
//!
//! The residual is the stage's expected value, by cubature, less its fitted value. The regret is
//! what the fit thinks that an alternative gives away. The **gap** is by how much the best excess
//! beats that of the policy's own decisions.

mod reach;

use reach::{Level, NO_NODE, Reach};

use super::effort::Effort;
use super::layout::Layout;
use super::strategy::{Strategy, Technique};
use crate::diagnostic::Outcome;
use crate::engine::placement::open_slots_like;
use crate::engine::simulation::{Sample, Workspace, average};
use crate::engine::stage_code::StageCode;
use crate::engine::{Engine, Estimate, Run};
use crate::graph::{Tape, Val};
use crate::numerics::lanes::{LANES, Lanes, sum, vectorised};
use crate::numerics::mix;

/// The paths of the bound: the fewest that show its spread, and the most that are of use.
const PATHS: (usize, usize) = (256, 4_096);
/// The nodes that a cell may have on each path, if decisions move a continuous slot: the most
/// that is tried, the fewest that count as a grid for one slot, and the fewest of any use.
const MOST_NODES: usize = 32;
const GRID_NODES: usize = 8;
const FEWEST_NODES: usize = 4;
/// If no cell has more sequences of decisions than this, each is tried with a node of its own.
const MOST_LISTED: usize = 128;
/// What it costs to place one arrival among the nodes, in additions.
const PLACING: usize = 1_000;
/// The nodes that one block of paths may have over all stages. Each takes several kilobytes.
const MOST_IN_ALL: usize = 60_000;
/// A gain that no path shows may still have this chance, over the number of paths.
const UNSEEN: f64 = 3.0;

/// How a bound is to be computed.
#[derive(Clone, Copy)]
pub struct Dual {
    paths: usize,
    nodes_a_cell: usize,
    /// That of the cubature.
    effort: Effort,
    pub work: usize,
}

pub struct Gap {
    pub size: Estimate,
    /// The policyholder's value under the policy, as the fit's value plus its residuals. It shares
    /// no noise with a valuation, and sees rarer events. `None` if the cubature has a bias.
    pub earned: Option<Estimate>,
    /// What gains too rare for the paths to show may add: their chance times a typical excess.
    pub unseen: f64,
    /// False if several continuous slots had to share a few nodes, which makes it an estimate.
    pub is_bound: bool,
}

/// One stage's tapes.
struct Code {
    stage: usize,
    /// For the cubature: the stage's value, less the gain of its hedge.
    value: Tape,
    step: StageCode,
}

/// The extras of a step: the stage's fitted value, its value on the path, then for each
/// alternative its regret and whether it is taken.
const FITTED: usize = 0;
const VALUE: usize = 1;
const FIRST_REGRET: usize = 2;

impl Code {
    fn new(layout: &Layout, policy: &Strategy, stage: usize) -> Code {
        let mut decided = policy.decided(layout, stage);
        let graph = &mut decided.open.graph;
        let slots = open_slots_like(graph, &layout.stages[stage].known_slots);
        // In one dimension the cubature is exact for a return, so the hedge would gain nothing.
        let is_hedged = layout.dimensions(stage) > 1;
        let gain =
            if is_hedged { policy.hedge_in_returns(graph, &layout.market, stage, &slots) } else { Val::ZERO };
        let hedged = graph.sub(decided.value, gain);
        let mut extras = vec![policy.value(graph, stage, &slots, Val::ONE), decided.value];
        for (worth, taken) in decided.decision.worths.iter().zip(&decided.decision.taken) {
            extras.extend([graph.sub(decided.decision.worth, *worth), *taken]);
        }
        decided.open.values.extras = extras;
        Code {
            stage,
            value: layout.tape(&decided.open, &[hedged]),
            step: decided.open.compile(&mut &layout.columns),
        }
    }

    fn output(&self, place: usize, workspace: &Workspace) -> Lanes {
        workspace.copy(self.step.tape.outputs[place])
    }

    fn extra(&self, extra: usize, workspace: &Workspace) -> Lanes {
        self.output(self.step.places.extras[extra], workspace)
    }

    fn regret(&self, alternative: usize, workspace: &Workspace) -> Lanes {
        self.extra(FIRST_REGRET + 2 * alternative, workspace)
    }

    fn taken(&self, alternative: usize, workspace: &Workspace) -> Lanes {
        self.extra(FIRST_REGRET + 2 * alternative + 1, workspace)
    }
}

/// A node's excess under the best decisions and under the policy's own.
#[derive(Clone, Copy, Default)]
struct Excess {
    best: Lanes,
    own: Lanes,
}

impl Dual {
    /// The finest bound that costs about `wanted` work; or the roughest, if that costs at most `limit`.
    pub fn within(layout: &Layout, policy: &Strategy, wanted: usize, limit: usize) -> Option<Dual> {
        let effort = match policy.technique {
            Technique::Grid => policy.effort,
            // Noise in the cubature raises the bound, and it falls slowly in many dimensions.
            Technique::Regression => policy.effort.finer().finer(),
        };
        let arrivals: Vec<usize> =
            (0..layout.stages.len()).flat_map(|stage| distinct_arrivals(layout, policy, stage)).collect();
        let sized = |paths: usize, nodes_a_cell: usize, effort: Effort| {
            let nodes: usize = arrivals.iter().map(|arrivals| nodes_a_cell.min(*arrivals)).sum();
            let fits = nodes <= MOST_IN_ALL;
            let work =
                if fits { paths * work_a_path(layout, policy, nodes_a_cell, effort) } else { usize::MAX };
            Dual { paths, nodes_a_cell, effort, work }
        };
        let all = arrivals.iter().copied().max().unwrap_or(1);
        let mut choices = vec![];
        if all <= MOST_LISTED {
            // One to spare, for a sequence that the design did not meet.
            choices.extend([(all + 1, effort), (all + 1, effort.coarser())]);
        }
        choices.extend([
            (GRID_NODES, effort),
            (GRID_NODES, effort.coarser()),
            (FEWEST_NODES, effort.coarser()),
        ]);
        let mut choices = choices.into_iter().map(|(nodes, effort)| sized(PATHS.0, nodes, effort));
        let mut dual = choices.find(|dual| dual.work <= limit)?;
        let wanted = wanted.min(limit);
        while dual.nodes_a_cell < MOST_NODES
            && sized(dual.paths, 2 * dual.nodes_a_cell, dual.effort).work <= wanted
        {
            dual = sized(dual.paths, 2 * dual.nodes_a_cell, dual.effort);
        }
        while dual.paths < PATHS.1 && 2 * dual.work <= wanted {
            dual = sized(2 * dual.paths, dual.nodes_a_cell, dual.effort);
        }
        Some(dual)
    }

    /// The same on as many more paths as `limit` allows, if any.
    pub fn on_more_paths(&self, limit: usize) -> Option<Dual> {
        let times = 1 << (limit / self.work.max(1)).min(PATHS.1 / self.paths).checked_ilog2()?;
        (times > 1).then_some(Dual { paths: times * self.paths, work: times * self.work, ..*self })
    }

    /// By how much the best use of the rights can beat the policy, for the policyholder.
    pub fn gap(&self, layout: &Layout, policy: &Strategy, run: &Run) -> Outcome<Gap> {
        let codes: Vec<Code> =
            (0..layout.stages.len()).map(|stage| Code::new(layout, policy, stage)).collect();
        let reach = Reach { layout, policy, codes: &codes, nodes_a_cell: self.nodes_a_cell };
        let sample =
            Sample::new(&Run { engine: Engine::Qmc, scenarios: None, ..run.clone() }, self.paths).fresh(3);
        let means = average(&sample, run, 4, |block, workspace, tally| {
            let levels = reach.levels(&sample.draws(block), workspace)?;
            let mut later: Vec<Excess> = vec![];
            for (stage, level) in levels.iter().enumerate().rev() {
                let mut excesses = decide(layout, &codes[stage], level, &later, workspace);
                let seed = mix(mix(mix(run.seed, 4), block as u64), stage as u64);
                self.add_residuals(layout, &codes[stage], level, seed, &mut excesses, workspace);
                later = excesses;
                run.progress.task(0).advance(0)?;
            }
            tally.add(0, &Lanes::from_fn(|lane| later[0].best[lane] - later[0].own[lane]), 1.0, 0.0);
            let crowded = levels.iter().map(|level| level.crowded_slots).max().unwrap_or(0);
            let is_rough = crowded > 1 || crowded == 1 && self.nodes_a_cell < GRID_NODES;
            tally.add(1, &Lanes::ZERO, 0.0, f64::from(is_rough));
            let own = &later[0].own;
            tally.add(3, own, 1.0, 0.0);
            let typical = sum(&own[..]) / LANES as f64;
            tally.add(2, &Lanes::from_fn(|lane| (own[lane] - typical).abs()), 1.0, 0.0);
            Ok(())
        })?;
        let is_unbiased = layout.market.longest_step.is_none()
            && (0..codes.len()).all(|stage| layout.dimensions(stage) <= 1);
        Ok(Gap {
            earned: is_unbiased.then(|| &policy.in_sample + &means[3]),
            size: means[0].clone(),
            unseen: UNSEEN / sample.paths() as f64 * means[2].value,
            is_bound: means[1].value == 0.0,
        })
    }

    fn add_residuals(
        &self,
        layout: &Layout,
        code: &Code,
        level: &Level,
        seed: u64,
        excesses: &mut [Excess],
        workspace: &mut Workspace,
    ) {
        let stage = code.stage;
        let dimensions = layout.dimensions(stage);
        let cubature = layout.cubature(stage, self.effort.cubature_points(dimensions), seed);
        for (point, weight) in cubature.weights.iter().enumerate() {
            layout.set_noise(
                stage,
                |dimension, lanes| lanes.fill(cubature.normals(dimension)[point]),
                workspace,
            );
            layout.paths.evolve(stage, workspace);
            for (node, excess) in level.nodes.iter().zip(&mut *excesses) {
                workspace.set_slots(&node.slots);
                workspace.run(&code.value);
                let value = workspace.view(code.value.outputs[0]);
                vectorised!(for lane in 0..LANES {
                    let residual = weight * (value.at(lane) - node.fitted[lane]);
                    // Far out in a tail, where no path goes, a formula may have no value.
                    let residual = if residual.is_finite() { residual } else { 0.0 };
                    excess.best[lane] += residual;
                    excess.own[lane] += residual;
                });
            }
        }
    }
}

/// Each node's excess, but for its residual.
fn decide(
    layout: &Layout,
    code: &Code,
    level: &Level,
    later: &[Excess],
    workspace: &mut Workspace,
) -> Vec<Excess> {
    // Later stages have left the market's columns for this one as they were.
    layout.restore_draws(code.stage, &level.draws, workspace);
    let mut excesses = vec![];
    for node in &level.nodes {
        workspace.set_slots(&node.slots);
        workspace.run(&code.step.tape);
        let carry = code.output(code.step.places.carry, workspace);
        let mut best = Lanes([f64::NEG_INFINITY; LANES]);
        let mut own = Lanes::ZERO;
        for (alternative, offer) in code.step.places.offers.iter().enumerate() {
            let available = code.output(offer.available, workspace);
            let regret = code.regret(alternative, workspace);
            let taken = code.taken(alternative, workspace);
            let children = node.children[alternative].as_deref().unwrap_or(&[[NO_NODE; 2]; LANES]);
            for lane in (0..LANES).filter(|lane| available[*lane] == 1.0) {
                let near = children[lane].map(|child| later.get(usize::from(child)));
                let [nearest, next] = near.map(|child| child.map_or(0.0, |child| child.best[lane]));
                best[lane] = best[lane].max(nearest.max(next) - regret[lane]);
                if taken[lane] == 1.0 {
                    own[lane] = near[0].map_or(0.0, |child| child.own[lane]);
                }
            }
        }
        let carried = |values: &Lanes| {
            let counts = |lane: usize| node.reached[lane] && best[lane].is_finite();
            Lanes::from_fn(|lane| if counts(lane) { carry[lane] * values[lane] } else { 0.0 })
        };
        excesses.push(Excess { best: carried(&best), own: carried(&own) });
    }
    excesses
}

/// For each cell of a stage, the most nodes that a path can have in it.
fn distinct_arrivals(layout: &Layout, policy: &Strategy, stage: usize) -> Vec<usize> {
    let Some(fit) = policy.continuation(stage) else { return vec![] };
    let stage = &layout.stages[stage];
    let is_free = |slot: &usize| stage.steered_slots[*slot] && !fit.coordinates.keys.contains(slot);
    let most = if stage.live_slots.iter().any(is_free) { usize::MAX } else { 1 };
    fit.traffic.iter().map(|traffic| traffic.sequences.min(most)).collect()
}

fn work_a_path(layout: &Layout, policy: &Strategy, nodes_a_cell: usize, effort: Effort) -> usize {
    let mut work = 0;
    for stage in 0..layout.stages.len() {
        let Some(fit) = policy.continuation(stage) else { continue };
        let next = layout.stages.get(stage + 1).and_then(|_| policy.continuation(stage + 1));
        let look_up = next.map_or(0, |next| next.value.cost_in_one_cell());
        let runs = effort.cubature_points(layout.dimensions(stage));
        for (arrivals, traffic) in distinct_arrivals(layout, policy, stage).into_iter().zip(&fit.traffic) {
            let a_node = runs * (layout.cost(stage) + look_up * traffic.ways_on) + PLACING * traffic.ways_on;
            work += arrivals.min(nodes_a_cell) * a_node;
        }
    }
    work
}
