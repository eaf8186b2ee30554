//! The **design**: a sample of where a policy can be as each stage begins.
//!
//! Every path of the market has a point in every cell that it can reach, however unwise the
//! decisions that lead there, so no cell is left thin. Where several ways lead to one cell, the
//! path's habit picks among them. No path is ever ended by a right.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::arrivals::{Arrivals, KeyOrder};
use super::cloud::{Cloud, Points, Traffic};
use super::habits::{Habits, Way};
use super::lattice;
use super::layout::Layout;
use super::strategy::Strategy;
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::engine::simulation::{Draws, Workspace, in_parallel};
use crate::engine::stage_code::{HOLDER, StageCode};
use crate::graph::Val;
use crate::numerics::cells::Cells;
use crate::numerics::lanes::{LANES, View, vectorised};
use crate::numerics::mix;

/// The design's draws are pushed this far towards their ends, so that rare moves are seen often.
const DRAW_SPREAD: f32 = 2.0;
/// On a path that moves more than this much beyond the real market, a fault is no error.
const PLAUSIBLE_SPREAD: f32 = 1.2;

/// How far the steady paths move over the whole term, in standard deviations.
const STEADY_MOVES: [f32; 4] = [-5.0, -4.0, 4.0, 5.0];
/// A var that is tested for equality is worth this many times the usual cells, since between the
/// nodes of a grid its target is never met.
const EXACT_TARGETS: usize = 16;

/// Where a design's market paths come from.
#[derive(Clone)]
pub enum Source {
    /// The normals of each four paths are multiplied by `spreads`, so that the tails are seen too.
    Simulated {
        blocks: usize,
        spreads: [f32; 4],
    },
    File {
        paths: Range<usize>,
    },
}

pub struct Design<'a> {
    pub layout: &'a Layout,
    pub source: Source,
    pub seed: u64,
    /// An earlier fit, whose decisions most paths follow.
    pub guide: Option<&'a Strategy>,
    /// Past this many cells in a stage, the key with the most values counts as continuous.
    pub most_cells: usize,
    pub run: &'a Run,
}

impl Design<'_> {
    /// What `digest` makes of each stage's cloud.
    pub fn survey<T>(&self, digest: impl Fn(Cloud) -> T) -> Outcome<Vec<T>> {
        let mut too_fine = BTreeSet::new();
        let habits: Vec<_> = (0..self.blocks()).map(|block| self.habits(block)).collect();
        'afresh: loop {
            let keys = lattice::keys(self.layout, &too_fine);
            let mut digests = vec![];
            let mut cloud = self.opening(&keys[0]);
            for keys in &keys[1..] {
                let next = self.advance(&mut cloud, keys, &habits)?;
                digests.push(digest(cloud));
                cloud = next;
                if cloud.points.len() > self.cell_limit(keys)
                    && let Some(slot) = cloud.finest_key(self.layout)
                {
                    too_fine.insert(slot);
                    continue 'afresh;
                }
            }
            digests.push(digest(cloud));
            return Ok(digests);
        }
    }

    fn habits(&self, block: usize) -> Habits {
        let seed = mix(self.seed, block as u64);
        Habits::new(seed, self.layout.stages.len(), self.guide.is_some(), |lane| !self.is_plausible(lane))
    }

    fn cell_limit(&self, keys: &[usize]) -> usize {
        let has_target = keys[1..].iter().any(|key| self.layout.exact_targets[*key].is_some());
        if has_target { EXACT_TARGETS * self.most_cells } else { self.most_cells }
    }

    fn blocks(&self) -> usize {
        match &self.source {
            Source::Simulated { blocks, .. } => *blocks,
            Source::File { paths } => paths.len().div_ceil(LANES),
        }
    }

    fn opening(&self, keys: &[usize]) -> Cloud {
        let slots = self.layout.opening_slots();
        let points = |block: usize| {
            let lanes = match &self.source {
                Source::Simulated { .. } => LANES,
                Source::File { paths } => paths.len() - block * LANES,
            };
            Points { block, slots: slots.clone(), present: std::array::from_fn(|lane| lane < lanes) }
        };
        Cloud {
            stage: 0,
            keys: keys.to_vec(),
            cells: Arc::new(Cells::new(vec![keys.iter().map(|key| slots[*key][0]).collect()])),
            points: vec![(0..self.blocks()).map(points).collect()],
            market: vec![vec![]; self.blocks()],
            traffic: vec![Traffic { sequences: 1, ways_on: 0 }],
        }
    }

    /// Runs the market of one block through a stage, from the state in the workspace.
    pub fn move_market(&self, stage: usize, block: usize, workspace: &mut Workspace) {
        let seed = mix(mix(self.seed, block as u64), stage as u64);
        let normals = |dimension: usize, lanes: &mut [f32; LANES]| {
            vectorised!(Draws::Nested { seed, point: 0, spread: 1.0 }.normals(dimension, lanes));
            for (lane, normal) in lanes.iter_mut().enumerate() {
                *normal *= self.spread(stage, dimension, lane);
            }
            if block == 0 && dimension >= self.layout.draws(stage) {
                self.steady(stage, dimension, lanes);
            }
        };
        match &self.source {
            Source::Simulated { .. } => {
                self.layout.set_noise(stage, normals, workspace);
                self.layout.paths.evolve(stage, workspace);
            }
            Source::File { paths } => {
                let draws = Draws::File { seed, first: paths.start + block * LANES };
                self.layout.paths.generate(stage, &draws, workspace);
                self.layout.set_draws(stage, normals, workspace);
            }
        }
    }

    /// Has a few of the implausible paths fall, or rise, in every stage. Only such paths find a var
    /// that is still on its floor or its cap after many stages.
    fn steady(&self, stage: usize, dimension: usize, normals: &mut [f32; LANES]) {
        let motions = self.layout.paths.major_motions(stage).count();
        let moves_a_stage = ((self.layout.stages.len() * motions.max(1)) as f32).sqrt().recip();
        let is_whole_move = dimension < self.layout.draws(stage) + motions;
        for (lane, deviations) in (0..LANES).filter(|lane| !self.is_plausible(*lane)).zip(STEADY_MOVES) {
            normals[lane] = if is_whole_move { deviations * moves_a_stage } else { 0.0 };
        }
    }

    fn spread(&self, stage: usize, dimension: usize, lane: usize) -> f32 {
        match &self.source {
            Source::Simulated { spreads, .. } if dimension >= self.layout.draws(stage) => spreads[lane % 4],
            Source::Simulated { .. } => DRAW_SPREAD,
            // A file's points are also its regression's only sample of the future.
            Source::File { .. } => 1.0,
        }
    }

    fn is_plausible(&self, lane: usize) -> bool {
        !matches!(&self.source, Source::Simulated { spreads, .. } if spreads[lane % 4] > PLAUSIBLE_SPREAD)
    }

    /// The stage with two kinds of extras: a sum that has no value where any payment has none,
    /// and for each alternative whether the guide takes it.
    fn compile(&self, stage: usize) -> StageCode {
        let mut open = self.layout.stages[stage].open.clone();
        let mut offered = Val::ZERO;
        for offer in &open.values.offers {
            offered = open.graph.add_weighed(offered, offer.available, offer.payments[HOLDER]);
        }
        let paid = open.graph.add_weighed(open.values.payments[HOLDER], open.values.carry, offered);
        open.values.extras = vec![paid];
        if let Some(guide) = self.guide {
            open.values
                .extras
                .extend(guide.decide(&mut open.graph, stage, &open.placed.alternatives, Val::ONE).taken);
        }
        open.compile(&mut &self.layout.columns)
    }

    /// The next stage's cloud. It also counts the ways on from this one's cells.
    fn advance(&self, cloud: &mut Cloud, keys: &[usize], habits: &[Habits]) -> Outcome<Cloud> {
        let code = self.compile(cloud.stage);
        let order = KeyOrder::new(cloud, keys);
        let blocks = in_parallel(self.blocks(), |block, workspace| {
            self.layout.restore_market(cloud.stage, &cloud.market[block], workspace);
            self.move_market(cloud.stage, block, workspace);
            let mut arrivals =
                Arrivals { order: &order, block, cells: vec![], ways_on: vec![0; cloud.points.len()] };
            for start in cloud.in_block(block) {
                self.follow(&code, cloud, start, &habits[block], &mut arrivals, workspace)?;
                if arrivals.cells.len() > self.cell_limit(keys) && keys.len() > 1 {
                    break;
                }
            }
            Ok((arrivals, self.layout.save_market(cloud.stage + 1, workspace)))
        })?;
        self.run.progress.task(0).advance(0)?;

        let mut list: Vec<Vec<f64>> = vec![];
        let mut points: Vec<Vec<Points>> = vec![];
        let mut traffic: Vec<Traffic> = vec![];
        let mut market = vec![];
        for (arrivals, saved) in blocks {
            market.push(saved);
            for (traffic, ways) in cloud.traffic.iter_mut().zip(arrivals.ways_on) {
                traffic.ways_on = traffic.ways_on.max(ways);
            }
            for arrival in arrivals.cells {
                let cell = list.binary_search_by(|known| order.compare(known, &arrival.key)).unwrap_or_else(
                    |cell| {
                        list.insert(cell, arrival.key.clone());
                        points.insert(cell, vec![]);
                        traffic.insert(cell, Traffic { sequences: 0, ways_on: 0 });
                        cell
                    },
                );
                traffic[cell].sequences = traffic[cell].sequences.max(arrival.sequences);
                points[cell].push(arrival.into_points(keys, &list[cell]));
            }
        }
        if list.is_empty() {
            // No policy gets this far, but a fit needs a cell.
            list.push(vec![0.0; keys.len()]);
            points.push(vec![]);
            traffic.push(Traffic { sequences: 0, ways_on: 0 });
        }
        let cells = Arc::new(Cells::new(list));
        Ok(Cloud { stage: cloud.stage + 1, keys: keys.to_vec(), cells, points, market, traffic })
    }

    /// Offers every way on from some points to the cells that it leads to.
    fn follow(
        &self,
        code: &StageCode,
        cloud: &Cloud,
        (cell, points): (usize, &Points),
        habits: &Habits,
        arrivals: &mut Arrivals,
        workspace: &mut Workspace,
    ) -> Outcome<()> {
        let stage = cloud.stage;
        workspace.set_slots(&points.slots);
        workspace.run(&code.tape);
        let in_force = self.in_force(code, stage, points, workspace)?;
        let view = |place: usize| workspace.view(code.tape.outputs[place]);
        let later = &self.layout.stages[stage + 1];
        let is_free = |slot: &&usize| later.steered_slots[**slot] && !arrivals.order.keys.contains(slot);
        let free_slots: Vec<usize> = later.live_slots.iter().filter(is_free).copied().collect();
        for (alternative, offer) in code.places.offers.iter().enumerate() {
            let Some(next) = &offer.next else { continue };
            let available = view(offer.available);
            let available = vectorised!(available.to_lanes());
            let open: [bool; LANES] = std::array::from_fn(|lane| in_force[lane] & (available[lane] == 1.0));
            if !open.contains(&true) {
                continue;
            }
            arrivals.ways_on[cell] += 1;
            let next: Vec<View> = next.iter().map(|place| view(*place)).collect();
            let way = Way {
                stage,
                number: cell * code.places.offers.len() + alternative,
                carries_on: alternative == 0,
                guided: code.places.extras.get(1 + alternative).map(|place| view(*place)),
                free_slots: free_slots.iter().map(|slot| next[*slot]).collect(),
            };
            arrivals.offer(&next, &open, &habits.appeal(&way), cloud.traffic[cell].sequences);
        }
        Ok(())
    }

    fn in_force(
        &self,
        code: &StageCode,
        stage: usize,
        points: &Points,
        workspace: &mut Workspace,
    ) -> Outcome<[bool; LANES]> {
        let operand = code.tape.outputs[code.places.extras[0]];
        let paid = workspace.copy(operand);
        let is_faulty = |lane: &usize| points.present[*lane] && !paid[*lane].is_finite();
        if let Some(lane) = (0..LANES).filter(is_faulty).find(|lane| self.is_plausible(*lane)) {
            return Err(self.layout.paths.blame(stage, &code.tape, operand, lane, workspace));
        }
        let carry = workspace.copy(code.tape.outputs[code.places.carry]);
        Ok(std::array::from_fn(|lane| points.present[lane] && paid[lane].is_finite() && carry[lane] > 0.0))
    }
}
