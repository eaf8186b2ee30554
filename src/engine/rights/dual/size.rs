//! Choosing the paths, the nodes and the cubature of a dual bound to suit a budget.

use crate::engine::rights::effort::Effort;
use crate::engine::rights::layout::Layout;
use crate::engine::rights::strategy::{Strategy, Technique};

/// The fewest paths that show the bound's spread.
const FEWEST_PATHS: usize = 256;
/// The most paths that are of use.
const MOST_PATHS: usize = 4_096;
/// The nodes that a cell may have on each path are not doubled once they are this many.
const MOST_NODES: usize = 32;
/// The fewest nodes that count as a grid for one continuous slot.
const GRID_NODES: usize = 8;
/// The fewest nodes that are of any use.
const FEWEST_NODES: usize = 4;
/// If no cell has more sequences of decisions than this, each is tried with a node of its own.
const MOST_LISTED: usize = 128;
/// The nodes that one block of paths may have over all stages. Each takes several kilobytes.
const MOST_NODES_IN_ALL: usize = 60_000;
/// What it costs to place one arrival among the nodes, in additions.
const COST_OF_PLACING: usize = 1_000;

/// How a bound is to be computed.
#[derive(Clone, Copy)]
pub struct Dual {
    pub(super) paths: usize,
    /// The most nodes that a cell may have on each path.
    pub(super) nodes_a_cell: usize,
    /// The effort of the cubature.
    pub(super) effort: Effort,
    /// What it costs, in additions.
    pub work: usize,
}

impl Dual {
    /// The finest bound that costs about `wanted` work; or the roughest, if that costs at most `limit`.
    pub fn within(layout: &Layout, strategy: &Strategy, wanted: usize, limit: usize) -> Option<Dual> {
        let costs = Costs::new(layout, strategy);
        let mut dual = costs.first_within(limit)?;

        let wanted = wanted.min(limit);
        while dual.nodes_a_cell < MOST_NODES {
            let finer = costs.dual(dual.paths, 2 * dual.nodes_a_cell, dual.effort);
            if finer.work > wanted {
                break;
            }
            dual = finer;
        }
        while dual.paths < MOST_PATHS && 2 * dual.work <= wanted {
            dual = costs.dual(2 * dual.paths, dual.nodes_a_cell, dual.effort);
        }
        Some(dual)
    }

    /// The same on as many more paths as `limit` allows, by a power of two. It is `None` if they
    /// cannot even be doubled.
    pub fn on_more_paths(&self, limit: usize) -> Option<Dual> {
        let affordable = limit / self.work.max(1);
        let useful = MOST_PATHS / self.paths;
        let times = 1 << affordable.min(useful).checked_ilog2()?;
        (times > 1).then_some(Dual { paths: times * self.paths, work: times * self.work, ..*self })
    }

    /// Whether it is only an estimate, where arrivals that differ in so many slots share a cell's nodes.
    pub(super) fn is_too_coarse_for(&self, crowded_slots: usize) -> bool {
        match crowded_slots {
            0 => false,
            1 => self.nodes_a_cell < GRID_NODES,
            _ => true,
        }
    }
}

/// Works out what the bounds on one strategy would cost.
struct Costs<'a> {
    layout: &'a Layout,
    strategy: &'a Strategy,
    /// For each stage and cell, the most distinct arrivals that a path can have in it.
    arrivals: Vec<Vec<usize>>,
}

impl<'a> Costs<'a> {
    fn new(layout: &'a Layout, strategy: &'a Strategy) -> Costs<'a> {
        let arrivals =
            (0..layout.stages.len()).map(|stage| distinct_arrivals(layout, strategy, stage)).collect();
        Costs { layout, strategy, arrivals }
    }

    /// On the fewest paths, the first of some ever rougher bounds that costs at most `limit`.
    fn first_within(&self, limit: usize) -> Option<Dual> {
        let effort = match self.strategy.technique {
            Technique::Grid => self.strategy.effort,
            // Noise in the cubature raises the bound, and it falls slowly in many dimensions.
            Technique::Regression => self.strategy.effort.finer().finer(),
        };
        let most_arrivals = self.arrivals.iter().flatten().copied().max().unwrap_or(1);

        let mut choices = vec![];
        if most_arrivals <= MOST_LISTED {
            // One to spare, for a sequence that the design did not meet.
            choices.push((most_arrivals + 1, effort));
            choices.push((most_arrivals + 1, effort.coarser()));
        }
        choices.push((GRID_NODES, effort));
        choices.push((GRID_NODES, effort.coarser()));
        choices.push((FEWEST_NODES, effort.coarser()));

        let mut duals = choices.into_iter().map(|(nodes, effort)| self.dual(FEWEST_PATHS, nodes, effort));
        duals.find(|dual| dual.work <= limit)
    }

    /// A bound with its cost. One that would take too much memory costs more than any budget.
    fn dual(&self, paths: usize, nodes_a_cell: usize, effort: Effort) -> Dual {
        let nodes: usize = self.arrivals.iter().flatten().map(|arrivals| nodes_a_cell.min(*arrivals)).sum();
        let work = if nodes <= MOST_NODES_IN_ALL {
            paths * self.work_a_path(nodes_a_cell, effort)
        } else {
            usize::MAX
        };
        Dual { paths, nodes_a_cell, effort, work }
    }

    fn work_a_path(&self, nodes_a_cell: usize, effort: Effort) -> usize {
        let mut work = 0;
        for (stage, by_cell) in self.arrivals.iter().enumerate() {
            let Some(continuation) = self.strategy.continuation(stage) else { continue };
            let is_last = stage + 1 == self.layout.stages.len();
            let next = if is_last { None } else { self.strategy.continuation(stage + 1) };
            let look_up = next.map_or(0, |next| next.value.cost_in_one_cell());
            let runs = effort.cubature_points(self.layout.dimensions(stage));
            for (arrivals, traffic) in by_cell.iter().zip(&continuation.traffic) {
                let a_run = self.layout.cost(stage) + look_up * traffic.ways_on;
                let a_node = runs * a_run + COST_OF_PLACING * traffic.ways_on;
                work += nodes_a_cell.min(*arrivals) * a_node;
            }
        }
        work
    }
}

/// For each cell of a stage, the most distinct arrivals that a path can have in it. Unless decisions
/// move a continuous slot, all arrivals in a cell are the same.
fn distinct_arrivals(layout: &Layout, strategy: &Strategy, stage: usize) -> Vec<usize> {
    let Some(continuation) = strategy.continuation(stage) else { return vec![] };
    let has_free_slots = layout.stages[stage].free_slots(&continuation.coordinates.keys).next().is_some();
    let most = if has_free_slots { usize::MAX } else { 1 };
    continuation.traffic.iter().map(|traffic| traffic.sequences.min(most)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_paths_grow_by_a_power_of_two_as_far_as_is_affordable_and_useful() {
        let dual = Dual { paths: 256, nodes_a_cell: 8, effort: Effort::USUAL, work: 1_000 };
        let paths_within = |limit: usize| dual.on_more_paths(limit).map(|larger| larger.paths);
        assert_eq!(paths_within(999), None);
        assert_eq!(paths_within(1_999), None);
        assert_eq!(paths_within(7_999), Some(1_024));
        assert_eq!(paths_within(usize::MAX), Some(MOST_PATHS));
    }
}
