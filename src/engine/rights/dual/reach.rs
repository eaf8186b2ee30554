//! The slots that some sequence of decisions reaches on each path of a block.
//!
//! Sequences that end in the same slots share a node. Where decisions move a continuous slot, a
//! cell has more arrivals than it may have nodes. It then keeps those that lie farthest apart
//! (Gonzalez, 1985), which is a grid over what can be reached, and each other arrival borrows the
//! larger excess of its two nearest. The policy's own slots always have a node.

use super::{Code, FITTED, VALUE};
use crate::diagnostic::Outcome;
use crate::engine::rights::layout::Layout;
use crate::engine::rights::strategy::Strategy;
use crate::engine::simulation::{Draws, Workspace};
use crate::numerics::lanes::{LANES, Lanes, vectorised};

/// In place of a node's number, where an alternative leads nowhere.
pub const NO_NODE: u16 = u16::MAX;
/// Slots that differ by less than this share of their size are the same but for rounding.
const ROUNDING: f64 = 1e-9;

pub struct Node {
    pub slots: Vec<Lanes>,
    pub reached: [bool; LANES],
    /// Where the policy's own decisions lead here.
    is_own: [bool; LANES],
    /// The fitted value of beginning the stage here.
    pub fitted: Lanes,
    /// For each alternative that leads on anywhere, the next stage's two nearest nodes on each
    /// path. They are the same where it leads to that very node.
    pub children: Vec<Option<Box<[[u16; 2]; LANES]>>>,
}

impl Node {
    /// On no path yet. Every lane holds `slots`, so that all have a value.
    fn new(slots: &[f64]) -> Node {
        Node {
            slots: slots.iter().map(|slot| Lanes([*slot; LANES])).collect(),
            reached: [false; LANES],
            is_own: [false; LANES],
            fitted: Lanes::ZERO,
            children: vec![],
        }
    }
}

/// The nodes of one stage.
pub struct Level {
    pub nodes: Vec<Node>,
    pub draws: Vec<Lanes>,
    /// The most slots in which a cell's arrivals differed, where they had to share nodes.
    pub crowded_slots: usize,
}

/// One way into the next stage, on one path.
struct Arrival {
    cell: u32,
    node: u16,
    alternative: u16,
    is_own: bool,
    /// Where its slots begin among the lane's.
    first_slot: u32,
}

#[derive(Default)]
struct Arrivals {
    list: Vec<Arrival>,
    slots: Vec<f64>,
}

pub struct Reach<'a> {
    pub layout: &'a Layout,
    pub policy: &'a Strategy,
    pub codes: &'a [Code],
    pub nodes_a_cell: usize,
}

impl Reach<'_> {
    /// Stage by stage. The whole of the market's path is left in the workspace.
    pub fn levels(&self, draws: &Draws, workspace: &mut Workspace) -> Outcome<Vec<Level>> {
        let opening = Node {
            slots: self.layout.opening_slots(),
            reached: [true; LANES],
            is_own: [true; LANES],
            ..Node::new(&[])
        };
        let mut levels = vec![];
        let mut nodes = vec![opening];
        let mut first_dimension = 0;
        let mut lanes: Vec<Arrivals> = (0..LANES).map(|_| Arrivals::default()).collect();
        for stage in 0..self.codes.len() {
            let normals = |dimension: usize, lanes: &mut _| {
                vectorised!(draws.normals(first_dimension + dimension, lanes))
            };
            self.layout.set_noise(stage, normals, workspace);
            self.layout.paths.evolve(stage, workspace);
            first_dimension += self.layout.dimensions(stage);
            let mut level =
                Level { nodes, draws: self.layout.save_draws(stage, workspace), crowded_slots: 0 };
            for (number, node) in level.nodes.iter_mut().enumerate() {
                self.leave(stage, number, node, &mut lanes, workspace)?;
            }
            nodes = self.gather(stage, &mut level, &mut lanes);
            levels.push(level);
        }
        Ok(levels)
    }

    /// Runs the stage from a node, and lists the ways on from it.
    fn leave(
        &self,
        stage: usize,
        number: usize,
        node: &mut Node,
        lanes: &mut [Arrivals],
        workspace: &mut Workspace,
    ) -> Outcome<()> {
        let code = &self.codes[stage];
        workspace.set_slots(&node.slots);
        workspace.run(&code.step.tape);
        let value = code.extra(VALUE, workspace);
        if let Some(lane) = (0..LANES).find(|lane| node.reached[*lane] && !value[*lane].is_finite()) {
            let operand = code.step.tape.outputs[code.step.places.extras[VALUE]];
            return Err(self.layout.paths.blame(stage, &code.step.tape, operand, lane, workspace));
        }
        node.fitted = code.extra(FITTED, workspace);
        node.children = vec![None; code.step.places.offers.len()];
        let carry = code.output(code.step.places.carry, workspace);
        for (alternative, offer) in code.step.places.offers.iter().enumerate() {
            let Some(next) = &offer.next else { continue };
            let Some(later) = self.policy.continuation(stage + 1) else { continue };
            let available = code.output(offer.available, workspace);
            if !available.contains(&1.0) {
                continue;
            }
            let taken = code.taken(alternative, workspace);
            let next: Vec<_> = next.iter().map(|place| code.output(*place, workspace)).collect();
            let is_open = |lane: &usize| node.reached[*lane] && carry[*lane] > 0.0 && available[*lane] == 1.0;
            for lane in (0..LANES).filter(is_open) {
                lanes[lane].list.push(Arrival {
                    cell: later.cells.find(|key| next[later.coordinates.keys[key]][lane]) as u32,
                    node: number as u16,
                    alternative: alternative as u16,
                    is_own: node.is_own[lane] && taken[lane] == 1.0,
                    first_slot: lanes[lane].slots.len() as u32,
                });
                lanes[lane].slots.extend(next.iter().map(|slot| slot[lane]));
            }
        }
        Ok(())
    }

    /// The next stage's nodes. Each of this level's nodes learns its children.
    fn gather(&self, stage: usize, level: &mut Level, lanes: &mut [Arrivals]) -> Vec<Node> {
        let width = self.layout.stages[stage].known_slots.len();
        let mut nodes: Vec<Node> = vec![];
        // For each cell, the numbers of its nodes.
        let mut by_cell: Vec<Vec<u16>> = vec![];
        let mut clusters = Clusters::default();
        for (lane, arrivals) in lanes.iter_mut().enumerate() {
            arrivals.list.sort_by_key(|arrival| (arrival.cell, !arrival.is_own));
            let slots_of = |arrival: &Arrival| &arrivals.slots[arrival.first_slot as usize..][..width];
            for group in arrivals.list.chunk_by(|a, b| a.cell == b.cell) {
                clusters.form(group.len(), |index| slots_of(&group[index]), self.nodes_a_cell);
                level.crowded_slots = level.crowded_slots.max(clusters.crowded_slots);
                let cell = group[0].cell as usize;
                by_cell.resize(by_cell.len().max(cell + 1), vec![]);
                for (rank, centre) in clusters.centres.iter().map(|centre| &group[*centre]).enumerate() {
                    if rank == by_cell[cell].len() {
                        by_cell[cell].push(nodes.len() as u16);
                        nodes.push(Node::new(slots_of(centre)));
                    }
                    let node = &mut nodes[usize::from(by_cell[cell][rank])];
                    node.reached[lane] = true;
                    node.is_own[lane] = centre.is_own;
                    for (slot, value) in node.slots.iter_mut().zip(slots_of(centre)) {
                        slot[lane] = *value;
                    }
                }
                for (arrival, nearest) in group.iter().zip(&clusters.nearest) {
                    let parent = &mut level.nodes[usize::from(arrival.node)];
                    let children = &mut parent.children[usize::from(arrival.alternative)];
                    children.get_or_insert_with(|| Box::new([[NO_NODE; 2]; LANES]))[lane] =
                        nearest.map(|rank| by_cell[cell][rank]);
                }
            }
            arrivals.list.clear();
            arrivals.slots.clear();
        }
        nodes
    }
}

/// Some points, each assigned to the nearest two of a few of them.
#[derive(Default)]
struct Clusters {
    centres: Vec<usize>,
    /// For each point, the places among the centres of the nearest and of the next, and their
    /// distances. A point that is at a centre has that one twice.
    nearest: Vec<[usize; 2]>,
    distances: Vec<[f64; 2]>,
    /// The slots in which the points differ, each with the inverse of its range.
    scales: Vec<(usize, f64)>,
    /// How many those are, if there were too few centres for all the distinct points.
    crowded_slots: usize,
}

impl Clusters {
    /// The first point is the first centre; each further one is the point farthest from all so far.
    fn form<'s>(&mut self, count: usize, point: impl Fn(usize) -> &'s [f64], most: usize) {
        self.centres.clear();
        self.nearest.clear();
        self.nearest.resize(count, [0; 2]);
        self.crowded_slots = 0;
        self.measure(count, &point);
        if self.scales.is_empty() {
            return self.centres.push(0);
        }
        self.distances.clear();
        self.distances.resize(count, [f64::INFINITY; 2]);
        let mut farthest = 0;
        while self.distances[farthest][0] > ROUNDING {
            if self.centres.len() == most {
                self.crowded_slots = self.scales.len();
                return;
            }
            let centre = point(farthest);
            self.centres.push(farthest);
            for index in 0..count {
                let gaps = self
                    .scales
                    .iter()
                    .map(|(slot, scale)| (point(index)[*slot] - centre[*slot]).abs() * scale);
                let distance = gaps.fold(0.0, f64::max);
                let rank = self.centres.len() - 1;
                let [least, next] = self.distances[index];
                if distance <= ROUNDING {
                    self.distances[index] = [0.0; 2];
                    self.nearest[index] = [rank; 2];
                } else if distance < least {
                    self.distances[index] = [distance, least];
                    self.nearest[index] = [rank, self.nearest[index][0]];
                } else if distance < next {
                    self.distances[index][1] = distance;
                    self.nearest[index][1] = rank;
                }
            }
            let farther = |a: &usize, b: &usize| self.distances[*a][0].total_cmp(&self.distances[*b][0]);
            farthest = (0..count).max_by(farther).unwrap_or(0);
        }
    }

    fn measure<'s>(&mut self, count: usize, point: impl Fn(usize) -> &'s [f64]) {
        self.scales.clear();
        for slot in (0..point(0).len()).filter(|_| count > 1) {
            let values = || (0..count).map(|index| point(index)[slot]);
            let least = values().fold(f64::INFINITY, f64::min);
            let most = values().fold(f64::NEG_INFINITY, f64::max);
            if most - least > ROUNDING * least.abs().max(most.abs()).max(1.0) {
                self.scales.push((slot, (most - least).recip()));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Clusters;

    #[test]
    fn equal_points_share_a_centre_and_crowded_ones_keep_the_ends() {
        let points = [[5.0], [0.0], [5.0], [10.0], [4.0]];
        let mut clusters = Clusters::default();
        clusters.form(5, |index| &points[index], 4);
        assert_eq!((clusters.centres.len(), clusters.crowded_slots), (4, 0));
        clusters.form(5, |index| &points[index], 3);
        let centres: Vec<_> =
            clusters.nearest.iter().map(|two| two.map(|place| points[clusters.centres[place]][0])).collect();
        assert_eq!(centres, [[5.0; 2], [0.0; 2], [5.0; 2], [10.0; 2], [5.0, 0.0]]);
        assert_eq!(clusters.crowded_slots, 1);
    }
}
