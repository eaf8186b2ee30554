//! The value of beginning one stage, at every node of every cell.

use std::ops::Range;
use std::sync::Arc;

use super::survey::{Reach, StageSurvey};
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::engine::rights::coordinates::{Coordinates, Variable};
use crate::engine::rights::layout::Layout;
use crate::engine::rights::policy::Instrument;
use crate::engine::simulation::{Cubature, Workspace, in_parallel};
use crate::graph::Tape;
use crate::numerics::grid_axis::GridAxis;
use crate::numerics::interpolant::Dimension;
use crate::numerics::lanes::{LANES, Lanes, sum, vectorised};

/// Work that is worth a task of its own, in additions.
const TASK: usize = 1 << 20;
/// With more motions than this, the squares of their moves hedge too little to be worth their cost.
const MOST_SQUARES: usize = 2;

/// The nodes of one cell, numbered with the last dimension running fastest.
pub struct CellGrid {
    pub dimensions: Vec<Dimension>,
    keys: Vec<f64>,
    /// For each coordinate, its variable at each of its nodes.
    variables: Vec<Vec<f64>>,
}

impl CellGrid {
    /// `counts` has the nodes for each coordinate.
    pub fn all(stage: &StageSurvey, counts: &[usize]) -> Vec<CellGrid> {
        let mut common: Vec<Option<Arc<GridAxis>>> = vec![None; counts.len()];
        let mut grids = vec![];
        for (cell, keys) in stage.cells.list.iter().enumerate() {
            let mut grid = CellGrid { dimensions: vec![], keys: keys.clone(), variables: vec![] };
            for (argument, coordinate) in stage.coordinates.axes.iter().enumerate() {
                let extent = match stage.reach(cell, argument) {
                    Reach::Over(extent) => extent,
                    Reach::Fixed(level) => {
                        grid.variables.push(vec![coordinate.variable_at(level)]);
                        continue;
                    }
                };
                let new = || Arc::new(GridAxis::new(&extent, counts[argument]));
                let is_own = stage.own[cell][argument].is_some();
                let axis = if is_own { new() } else { common[argument].get_or_insert_with(new).clone() };
                grid.variables.push(axis.nodes.iter().map(|node| coordinate.variable_at(*node)).collect());
                grid.dimensions.push(Dimension { argument, axis });
            }
            grids.push(grid);
        }
        grids
    }

    pub fn nodes(&self) -> usize {
        self.variables.iter().map(Vec::len).product()
    }

    /// From 1 in the middle of the grid to 0 at its edges.
    pub fn centrality(&self, mut node: usize) -> f64 {
        let mut centrality = 1.0;
        for count in self.variables.iter().rev().map(Vec::len) {
            let share = ((node % count) as f64 + 0.5) / count as f64;
            centrality *= (4.0 * share * (1.0 - share)).powi(4);
            node /= count;
        }
        centrality
    }
}

#[derive(Default)]
pub struct NodeValues {
    pub values: Vec<f64>,
    /// Node by node, the value's slope on each instrument.
    pub hedges: Vec<f64>,
}

impl NodeValues {
    /// A grid has corners that no policy can reach, where a formula may have no value. Those take
    /// the value of the nearest node that has one.
    fn mend(&mut self) {
        let mut nearest = self.values.iter().copied().find(|value| value.is_finite()).unwrap_or(0.0);
        for value in &mut self.values {
            nearest = if value.is_finite() { *value } else { nearest };
            *value = nearest;
        }
        for slope in self.hedges.iter_mut().filter(|slope| !slope.is_finite()) {
            *slope = 0.0;
        }
    }
}

/// Runs one stage from the nodes. The lanes of a block hold some points of the cubature for each
/// of a few nodes.
pub struct Quadrature<'a> {
    layout: &'a Layout,
    stage: usize,
    coordinates: &'a Coordinates,
    /// Its one output is the stage's value.
    tape: &'a Tape,
    cubature: &'a Cubature,
    pub instruments: Vec<Instrument>,
    /// The lanes that one node takes.
    width: usize,
}

impl<'a> Quadrature<'a> {
    pub fn new(
        layout: &'a Layout,
        stage: usize,
        coordinates: &'a Coordinates,
        tape: &'a Tape,
        cubature: &'a Cubature,
    ) -> Quadrature<'a> {
        let motions = || layout.paths.major_motions(stage);
        let mut instruments: Vec<_> = motions().map(|motion| Instrument { motion, is_square: false }).collect();
        if instruments.len() <= MOST_SQUARES {
            instruments.extend(motions().map(|motion| Instrument { motion, is_square: true }));
        }
        Quadrature { layout, stage, coordinates, tape, cubature, instruments, width: cubature.points().min(LANES) }
    }

    /// Cell by cell.
    pub fn at_nodes(&self, grids: &[CellGrid], run: &Run) -> Outcome<Vec<NodeValues>> {
        let work_a_node = self.cubature.points() * (self.layout.cost(self.stage) + self.tape.cost());
        // Setting the noise costs as much as running a block, so each task runs several.
        let nodes_a_task = (TASK / work_a_node).max(8 * LANES / self.width).next_multiple_of(LANES / self.width);
        let mut tasks = vec![];
        for (cell, grid) in grids.iter().enumerate() {
            let firsts = (0..grid.nodes()).step_by(nodes_a_task);
            tasks.extend(firsts.map(|first| (cell, first..grid.nodes().min(first + nodes_a_task))));
        }
        let progress = run.progress.task(0);
        let parts = in_parallel(tasks.len(), |task, workspace| {
            let (cell, nodes) = tasks[task].clone();
            progress.advance(0)?;
            Ok(self.at_some(&grids[cell], nodes, workspace))
        })?;
        let mut cells: Vec<NodeValues> = grids.iter().map(|_| NodeValues::default()).collect();
        for ((cell, _), part) in tasks.iter().zip(parts) {
            cells[*cell].values.extend(part.values);
            cells[*cell].hedges.extend(part.hedges);
        }
        for cell in &mut cells {
            cell.mend();
        }
        Ok(cells)
    }

    fn at_some(&self, grid: &CellGrid, nodes: Range<usize>, workspace: &mut Workspace) -> NodeValues {
        let slopes = self.instruments.len();
        let mut found = NodeValues { values: vec![0.0; nodes.len()], hedges: vec![0.0; nodes.len() * slopes] };
        // The weight of the points at which the stage has no value, far out in a tail.
        let mut missing = vec![0.0; nodes.len()];
        self.set_cell(grid, workspace);
        for first_point in (0..self.cubature.points()).step_by(self.width) {
            let weights = self.set_noise(first_point, workspace);
            for first in (0..nodes.len()).step_by(LANES / self.width) {
                self.set_nodes(grid, nodes.start + first, workspace);
                self.layout.paths.evolve(self.stage, workspace);
                workspace.run(self.tape);
                let mut values = workspace.copy(self.tape.outputs[0]);
                let lanes_of = |node: usize| (node - first) * self.width..(node - first + 1) * self.width;
                let in_block = first..nodes.len().min(first + LANES / self.width);
                if !vectorised!(sum(&values[..])).is_finite() {
                    for node in in_block.clone() {
                        for lane in lanes_of(node) {
                            if !values[lane].is_finite() {
                                values[lane] = 0.0;
                                missing[node] += weights[0][lane];
                            }
                        }
                    }
                }
                vectorised!(for (figure, weights) in weights.iter().enumerate() {
                    let weighted = Lanes::from_fn(|lane| weights[lane] * values[lane]);
                    for node in in_block.clone() {
                        let total = match figure.checked_sub(1) {
                            None => &mut found.values[node],
                            Some(slope) => &mut found.hedges[node * slopes + slope],
                        };
                        *total += sum(&weighted[lanes_of(node)]);
                    }
                });
            }
        }
        for (value, missing) in found.values.iter_mut().zip(missing) {
            *value = if missing < 0.5 { *value / (1.0 - missing) } else { f64::NAN };
        }
        found
    }

    /// Sets the keys, and puts every pivot at its standard level.
    fn set_cell(&self, grid: &CellGrid, workspace: &mut Workspace) {
        let stage = &self.layout.stages[self.stage];
        self.layout.restore_market(self.stage, &vec![Lanes::ZERO; stage.carried.len()], workspace);
        workspace.set_slots(&vec![Lanes([1.0; LANES]); stage.known_slots.len()]);
        for (slot, key) in self.coordinates.keys.iter().zip(&grid.keys) {
            workspace.policy.lanes[*slot].fill(*key);
        }
    }

    fn set_nodes(&self, grid: &CellGrid, first: usize, workspace: &mut Workspace) {
        let carried = &self.layout.stages[self.stage].carried;
        let mut stride = grid.nodes();
        for (coordinate, levels) in self.coordinates.axes.iter().zip(&grid.variables) {
            stride /= levels.len();
            let lanes = match coordinate.variable {
                Variable::Slot(slot) => &mut workspace.policy.lanes[slot],
                Variable::Market(point) => {
                    let (_, column) = carried[carried.partition_point(|known| known.0 < point)];
                    &mut workspace.market.lanes[column]
                }
            };
            for (node, lanes) in (first..).zip(lanes.chunks_mut(self.width)) {
                lanes.fill(levels[node / stride % levels.len()]);
            }
        }
    }

    /// Gives every node the same points. Returns the weights that give the value, then those that
    /// give its slope on each instrument.
    fn set_noise(&self, first_point: usize, workspace: &mut Workspace) -> Vec<Lanes> {
        let points = first_point..first_point + self.width;
        let normals = |dimension: usize, lanes: &mut [f32; LANES]| {
            for lanes in lanes.chunks_mut(self.width) {
                lanes.copy_from_slice(&self.cubature.normals(dimension)[points.clone()]);
            }
        };
        self.layout.set_noise(self.stage, normals, workspace);
        let plain = Lanes::from_fn(|lane| self.cubature.weights[first_point + lane % self.width]);
        let mut weights = vec![plain];
        for instrument in &self.instruments {
            let moves = self.layout.paths.standardised_move(self.stage, instrument.motion, workspace);
            weights.push(Lanes::from_fn(|lane| {
                let z = moves.at(lane);
                // The instrument over its variance.
                plain[lane] * if instrument.is_square { 0.5 * (z * z - 1.0) } else { z }
            }));
        }
        weights
    }
}
