//! The **design**: a sample of where a policy can be as each stage begins.
//!
//! Every path of the market has a point in every cell that it can reach, however unwise the
//! decisions that lead there, so no cell is left thin. Where several transitions lead to one cell,
//! the path's own rule of exploration picks among them. No path is ever ended by a right.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::arrivals::{self, Arrivals, KeyOrder};
use super::cloud::{Cloud, Points, Traffic};
use super::exploration::{Exploration, Transition};
use super::lattice;
use super::layout::Layout;
use super::source::Source;
use super::strategy::Strategy;
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::engine::simulation::{Workspace, in_parallel};
use crate::engine::stage_code::{HOLDER, StageCode};
use crate::graph::Val;
use crate::numerics::cells::Cells;
use crate::numerics::lanes::{LANES, View};
use crate::numerics::mix;

/// A var that is tested for equality is worth this many times the usual cells, since between the
/// nodes of a grid its target is never met.
const CELLS_FOR_AN_EXACT_TARGET: usize = 16;

/// The first extra of a stage's code is a sum that has no value where any payment has none.
const ALL_PAYMENTS: usize = 0;
/// If there is a guide, the further extras say for each alternative whether the guide takes it.
const FIRST_GUIDED: usize = 1;

/// How a design is to be sampled.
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
    /// Samples the design, and returns what `digest` makes of each stage's cloud.
    pub fn sample<T>(&self, digest: impl Fn(Cloud) -> T) -> Outcome<Vec<T>> {
        let explorations: Vec<_> = (0..self.source.blocks()).map(|block| self.exploration(block)).collect();
        let mut too_fine = BTreeSet::new();
        'afresh: loop {
            let keys_by_stage = lattice::keys(self.layout, &too_fine);
            let mut digests = vec![];
            let mut cloud = self.opening(&keys_by_stage[0]);
            for keys in &keys_by_stage[1..] {
                let next = self.advance(&mut cloud, keys, &explorations)?;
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

    /// Runs the market of one block through a stage, from the state in the workspace.
    pub fn move_market(&self, stage: usize, block: usize, workspace: &mut Workspace) {
        self.source.move_market(self.layout, self.seed, stage, block, workspace);
    }

    fn exploration(&self, block: usize) -> Exploration {
        let seed = mix(self.seed, block as u64);
        let is_extreme = |lane: usize| !self.source.is_plausible(lane);
        Exploration::new(seed, self.layout.stages.len(), self.guide.is_some(), is_extreme)
    }

    /// The most cells that a stage with these keys may have.
    fn cell_limit(&self, keys: &[usize]) -> usize {
        let vars = &keys[1..];
        let has_target = vars.iter().any(|slot| self.layout.exact_targets[*slot].is_some());
        if has_target { CELLS_FOR_AN_EXACT_TARGET * self.most_cells } else { self.most_cells }
    }

    /// The first stage's cloud: one cell, with the policy as it is valued on every path.
    fn opening(&self, keys: &[usize]) -> Cloud {
        let slots = self.layout.opening_slots();
        let blocks = self.source.blocks();
        let points_of = |block: usize| {
            let present = std::array::from_fn(|lane| self.source.has_path(block, lane));
            Points { block, slots: slots.clone(), present }
        };
        let key_values = keys.iter().map(|key| slots[*key][0]).collect();
        Cloud {
            stage: 0,
            keys: keys.to_vec(),
            cells: Arc::new(Cells::new(vec![key_values])),
            points: vec![(0..blocks).map(points_of).collect()],
            market: vec![vec![]; blocks],
            traffic: vec![Traffic { sequences: 1, ways_on: 0 }],
        }
    }

    /// A stage's code, with the extras [`ALL_PAYMENTS`] and from [`FIRST_GUIDED`] on.
    fn compile(&self, stage: usize) -> StageCode {
        let mut open = self.layout.stages[stage].open.clone();
        let mut offered = Val::ZERO;
        for offer in &open.values.offers {
            offered = open.graph.add_weighed(offered, offer.available, offer.payments[HOLDER]);
        }
        let all_payments = open.graph.add_weighed(open.values.payments[HOLDER], open.values.carry, offered);
        open.values.extras = vec![all_payments];
        if let Some(guide) = self.guide {
            let decision = guide.decide(&mut open.graph, stage, &open.placed.alternatives, Val::ONE);
            open.values.extras.extend(decision.taken);
        }
        open.compile(&mut &self.layout.columns)
    }

    /// The next stage's cloud, which has these `keys`. It also counts the ways on from this one's cells.
    fn advance(&self, cloud: &mut Cloud, keys: &[usize], explorations: &[Exploration]) -> Outcome<Cloud> {
        let stage = cloud.stage;
        let code = self.compile(stage);
        let order = KeyOrder::new(cloud, keys);
        let blocks = in_parallel(self.source.blocks(), |block, workspace| {
            self.layout.restore_market(stage, &cloud.market[block], workspace);
            self.move_market(stage, block, workspace);
            let mut arrivals = Arrivals::new(&order, block, cloud.points.len());
            for (cell, points) in cloud.in_block(block) {
                self.follow(&code, cloud, (cell, points), &explorations[block], &mut arrivals, workspace)?;
                // The design will start afresh with one key fewer, so the rest would be wasted.
                if arrivals.cell_count() > self.cell_limit(keys) && keys.len() > 1 {
                    break;
                }
            }
            let market = self.layout.save_market(stage + 1, workspace);
            Ok((arrivals, market))
        })?;
        // This reports no progress, but stops a run that has been cancelled.
        self.run.progress.check()?;

        let (arrivals, market): (Vec<Arrivals>, _) = blocks.into_iter().unzip();
        for of_block in &arrivals {
            for (traffic, ways_on) in cloud.traffic.iter_mut().zip(&of_block.ways_on) {
                traffic.ways_on = traffic.ways_on.max(*ways_on);
            }
        }
        Ok(arrivals::into_cloud(stage + 1, &order, arrivals, market))
    }

    /// Runs the stage from some points of a cell, and offers each transition to the cells that it leads to.
    fn follow(
        &self,
        code: &StageCode,
        cloud: &Cloud,
        (cell, points): (usize, &Points),
        exploration: &Exploration,
        arrivals: &mut Arrivals,
        workspace: &mut Workspace,
    ) -> Outcome<()> {
        let stage = cloud.stage;
        workspace.set_slots(&points.slots);
        workspace.run(&code.tape);
        let in_force = self.in_force(code, stage, points, workspace)?;

        let view = |place: usize| workspace.view(code.tape.outputs[place]);
        let free_slots: Vec<usize> = self.layout.stages[stage + 1].free_slots(arrivals.keys()).collect();
        for (alternative, offer) in code.places.offers.iter().enumerate() {
            let Some(next) = &offer.next else { continue };
            let available = workspace.copy(code.tape.outputs[offer.available]);
            let open: [bool; LANES] = std::array::from_fn(|lane| in_force[lane] & (available[lane] == 1.0));
            if !open.contains(&true) {
                continue;
            }
            arrivals.ways_on[cell] += 1;

            let next_slots: Vec<View> = next.iter().map(|place| view(*place)).collect();
            let transition = Transition {
                stage,
                number: cell * code.places.offers.len() + alternative,
                carries_on: alternative == 0,
                guided: code.places.extras.get(FIRST_GUIDED + alternative).map(|place| view(*place)),
                free_slots: free_slots.iter().map(|slot| next_slots[*slot]).collect(),
            };
            let scores = exploration.scores(&transition);
            arrivals.offer(&next_slots, &open, &scores, cloud.traffic[cell].sequences);
        }
        Ok(())
    }

    /// The lanes on which the policy reaches the decision of the stage that has just run. A payment
    /// with no value is an error on a plausible path, and ends any other.
    fn in_force(
        &self,
        code: &StageCode,
        stage: usize,
        points: &Points,
        workspace: &mut Workspace,
    ) -> Outcome<[bool; LANES]> {
        let operand = code.tape.outputs[code.places.extras[ALL_PAYMENTS]];
        let paid = workspace.copy(operand);
        let is_error = |lane: &usize| !paid[*lane].is_finite() && self.source.is_plausible(*lane);
        if let Some(lane) = points.lanes().find(is_error) {
            return Err(self.layout.paths.blame(stage, &code.tape, operand, lane, workspace));
        }
        let carry = workspace.copy(code.tape.outputs[code.places.carry]);
        Ok(std::array::from_fn(|lane| points.present[lane] && paid[lane].is_finite() && carry[lane] > 0.0))
    }
}
