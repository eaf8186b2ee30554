//! The slots that some sequence of decisions reaches on each path of a block.
//!
//! Each alternative that leads on from a node makes an **arrival** in the next stage. Arrivals with
//! the same slots share a node. Where decisions move a continuous slot, a cell has more arrivals than
//! it may have nodes. It then keeps those that lie farthest apart, which is a grid over what can be
//! reached, and each other arrival borrows the larger excess of its two nearest. The strategy's own
//! slots always have a node.

use super::clusters::{Clusters, NearestTwo};
use super::stage_tapes::StageTapes;
use crate::diagnostic::Outcome;
use crate::engine::rights::layout::Layout;
use crate::engine::rights::strategy::Strategy;
use crate::engine::simulation::{Draws, Workspace};
use crate::numerics::lanes::{LANES, Lanes, vectorised};

/// For each path, the numbers of the next stage's two nodes that are nearest to where an alternative
/// leads. They are the same where it leads to that very node.
pub type Children = [NearestTwo<u16>; LANES];

/// The children of an alternative that leads nowhere. No node has so high a number.
pub const NO_CHILDREN: Children = [NearestTwo::twice(u16::MAX); LANES];

/// On each path, one state in which a stage can begin.
pub struct Node {
    pub slots: Vec<Lanes>,
    /// The paths on which decisions can lead here.
    pub reached: [bool; LANES],
    /// The paths on which the strategy's own decisions do.
    is_own: [bool; LANES],
    /// The fitted value of beginning the stage here.
    pub fitted: Lanes,
    /// For each alternative, unless it leads on from no path.
    pub children: Vec<Option<Box<Children>>>,
}

impl Node {
    /// The policy as it is valued, on every path.
    fn opening(layout: &Layout) -> Node {
        Node {
            slots: layout.opening_slots(),
            reached: [true; LANES],
            is_own: [true; LANES],
            fitted: Lanes::ZERO,
            children: vec![],
        }
    }

    /// A node that is on no path yet. Every lane holds `slots`, so that all have a value.
    fn unreached(slots: &[f64]) -> Node {
        Node {
            slots: slots.iter().map(|slot| Lanes([*slot; LANES])).collect(),
            reached: [false; LANES],
            is_own: [false; LANES],
            fitted: Lanes::ZERO,
            children: vec![],
        }
    }

    /// Puts it at these `slots` on one path.
    fn reach(&mut self, lane: usize, slots: &[f64], is_own: bool) {
        self.reached[lane] = true;
        self.is_own[lane] = is_own;
        for (slot, value) in self.slots.iter_mut().zip(slots) {
            slot[lane] = *value;
        }
    }
}

/// The nodes of one stage.
pub struct Level {
    pub nodes: Vec<Node>,
    /// The stage's draws on each path, which the backward pass needs again.
    pub draws: Vec<Lanes>,
    /// The most slots in which a cell's arrivals differed, where they had to share nodes.
    pub crowded_slots: usize,
}

/// One way into the next stage, on one path. The fields are narrow because arrivals are many.
struct Arrival {
    cell: u32,
    /// The node that it comes from, and by which alternative.
    parent: u16,
    alternative: u16,
    /// Whether the strategy's own decisions lead this way.
    is_own: bool,
    /// Where its slots begin among the path's.
    first_slot: u32,
}

/// The arrivals on one path.
#[derive(Default)]
struct Arrivals {
    list: Vec<Arrival>,
    /// The slots of them all, one after another.
    slots: Vec<f64>,
}

/// Finds the nodes of a block of paths, from the first stage to the last.
pub struct ForwardPass<'a> {
    pub layout: &'a Layout,
    pub strategy: &'a Strategy,
    /// For each stage.
    pub tapes: &'a [StageTapes],
    /// The most nodes that a cell may have on each path.
    pub nodes_a_cell: usize,
}

impl ForwardPass<'_> {
    /// The nodes of each stage. The whole of the market's path is left in the workspace.
    pub fn levels(&self, draws: &Draws, workspace: &mut Workspace) -> Outcome<Vec<Level>> {
        let mut levels = vec![];
        let mut nodes = vec![Node::opening(self.layout)];
        let mut first_dimension = 0;
        let mut by_lane: Vec<Arrivals> = (0..LANES).map(|_| Arrivals::default()).collect();
        for stage in 0..self.tapes.len() {
            let normals = |dimension: usize, lanes: &mut [f32; LANES]| {
                vectorised!(draws.normals(first_dimension + dimension, lanes));
            };
            self.layout.set_noise(stage, normals, workspace);
            self.layout.paths.evolve(stage, workspace);
            first_dimension += self.layout.dimensions(stage);

            let mut level =
                Level { nodes, draws: self.layout.save_draws(stage, workspace), crowded_slots: 0 };
            for (number, node) in level.nodes.iter_mut().enumerate() {
                self.run_from(stage, node, workspace)?;
                self.list_arrivals(stage, number, node, &mut by_lane, workspace);
            }
            nodes = self.next_nodes(&mut level, &mut by_lane);
            levels.push(level);
        }
        Ok(levels)
    }

    /// Runs the stage from a node, which learns its fitted value.
    fn run_from(&self, stage: usize, node: &mut Node, workspace: &mut Workspace) -> Outcome<()> {
        let tapes = &self.tapes[stage];
        tapes.run_step(&node.slots, workspace);
        let value = workspace.copy(tapes.value());
        if let Some(lane) = (0..LANES).find(|lane| node.reached[*lane] && !value[*lane].is_finite()) {
            return Err(self.layout.paths.blame(stage, &tapes.step.tape, tapes.value(), lane, workspace));
        }
        node.fitted = tapes.fitted(workspace);
        node.children = vec![None; tapes.step.places.offers.len()];
        Ok(())
    }

    /// Lists the arrivals from the node with this `number`, from which the stage has just run.
    fn list_arrivals(
        &self,
        stage: usize,
        number: usize,
        node: &Node,
        by_lane: &mut [Arrivals],
        workspace: &Workspace,
    ) {
        let tapes = &self.tapes[stage];
        let carry = tapes.carry(workspace);
        for (alternative, offer) in tapes.step.places.offers.iter().enumerate() {
            let Some(next) = &offer.next else { continue };
            let Some(later) = self.strategy.continuation(stage + 1) else { continue };
            let available = tapes.output(offer.available, workspace);
            if !available.contains(&1.0) {
                continue;
            }

            let taken = tapes.taken(alternative, workspace);
            let next_slots: Vec<Lanes> = next.iter().map(|place| tapes.output(*place, workspace)).collect();
            let is_open = |lane: &usize| node.reached[*lane] && carry[*lane] > 0.0 && available[*lane] == 1.0;
            for lane in (0..LANES).filter(is_open) {
                let cell = later.cells.find(|key| next_slots[later.coordinates.keys[key]][lane]);
                let arrivals = &mut by_lane[lane];
                arrivals.list.push(Arrival {
                    cell: cell as u32,
                    parent: number as u16,
                    alternative: alternative as u16,
                    is_own: node.is_own[lane] && taken[lane] == 1.0,
                    first_slot: arrivals.slots.len() as u32,
                });
                arrivals.slots.extend(next_slots.iter().map(|slot| slot[lane]));
            }
        }
    }

    /// Turns the arrivals into the next stage's nodes. Each of this level's nodes learns its children.
    fn next_nodes(&self, level: &mut Level, by_lane: &mut [Arrivals]) -> Vec<Node> {
        let slot_count = self.layout.slot_count();
        let mut nodes: Vec<Node> = vec![];
        // For each cell, the numbers of its nodes. A node serves the centre of one rank on every path.
        let mut by_cell: Vec<Vec<u16>> = vec![];
        let mut clusters = Clusters::default();
        for (lane, arrivals) in by_lane.iter_mut().enumerate() {
            // The first arrival in a cell is always a centre, so the strategy's own goes first.
            arrivals.list.sort_by_key(|arrival| (arrival.cell, !arrival.is_own));
            let slots_of = |arrival: &Arrival| &arrivals.slots[arrival.first_slot as usize..][..slot_count];
            for in_cell in arrivals.list.chunk_by(|a, b| a.cell == b.cell) {
                clusters.form(in_cell.len(), |index| slots_of(&in_cell[index]), self.nodes_a_cell);
                level.crowded_slots = level.crowded_slots.max(clusters.crowded_slots);

                let cell = in_cell[0].cell as usize;
                if by_cell.len() <= cell {
                    by_cell.resize(cell + 1, vec![]);
                }
                let numbers = &mut by_cell[cell];
                for (rank, &index) in clusters.centres.iter().enumerate() {
                    let centre = &in_cell[index];
                    if rank == numbers.len() {
                        numbers.push(nodes.len() as u16);
                        nodes.push(Node::unreached(slots_of(centre)));
                    }
                    nodes[usize::from(numbers[rank])].reach(lane, slots_of(centre), centre.is_own);
                }

                for (arrival, ranks) in in_cell.iter().zip(&clusters.ranks) {
                    let parent = &mut level.nodes[usize::from(arrival.parent)];
                    let children = &mut parent.children[usize::from(arrival.alternative)];
                    let children = children.get_or_insert_with(|| Box::new(NO_CHILDREN));
                    children[lane] =
                        NearestTwo { nearest: numbers[ranks.nearest], second: numbers[ranks.second] };
                }
            }
            arrivals.list.clear();
            arrivals.slots.clear();
        }
        nodes
    }
}
