//! The value of beginning one stage, and its hedge, at every node of every cell.

use std::ops::Range;

use super::nodes::{CellGrid, NodeValues};
use super::sums::Sums;
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::engine::rights::coordinates::{Coordinates, Variable};
use crate::engine::rights::decision::Decided;
use crate::engine::rights::instruments::Instrument;
use crate::engine::rights::layout::{Layout, ShiftingColumn};
use crate::engine::simulation::{Cubature, Workspace, in_parallel};
use crate::graph::Tape;
use crate::numerics::lanes::{LANES, Lanes, vectorised};

/// Work that is worth a task of its own, in additions.
const WORK_A_TASK: usize = 1 << 20;
/// Setting the noise costs as much as running a block, so each task runs at least this many on it.
const FEWEST_BLOCKS_A_TASK: usize = 8;

/// Runs one stage from the nodes. The lanes of a block hold some points of the cubature for each
/// of a few nodes.
pub struct Quadrature<'a> {
    layout: &'a Layout,
    stage: usize,
    coordinates: &'a Coordinates,
    /// Its outputs are the stage's value, then the gains of the instruments that are returns.
    tape: Tape,
    cubature: &'a Cubature,
    /// What the hedge holds. The returns come last.
    pub instruments: Vec<Instrument>,
    /// The lanes that one node takes.
    width: usize,
    /// How many of the first coordinates the market's moves depend on.
    dynamic_axes: usize,
    shifting_columns: Vec<ShiftingColumn>,
}

/// Some consecutive nodes of one cell, for one thread.
struct Task {
    cell: usize,
    nodes: Range<usize>,
}

/// One run of the market, for all the nodes that differ only in what its moves ignore.
struct MarketRun {
    /// The place of those nodes along the dynamic axes.
    place: usize,
    /// For each shifting column, its move from the start.
    moves: Vec<Lanes>,
}

impl<'a> Quadrature<'a> {
    /// Compiles a stage whose decision has been made.
    pub fn new(
        layout: &'a Layout,
        stage: usize,
        coordinates: &'a Coordinates,
        mut decided: Decided,
        cubature: &'a Cubature,
    ) -> Quadrature<'a> {
        let instruments = Instrument::for_grid(layout, stage);
        let period = layout.paths.period(stage).unwrap_or_default();
        let mut outputs = vec![decided.value];
        for instrument in instruments.iter().filter(|instrument| instrument.is_return()) {
            outputs.push(instrument.gain(&mut decided.open.graph, &layout.market, period));
        }
        Quadrature {
            layout,
            stage,
            coordinates,
            tape: layout.tape(&decided.open, &outputs),
            cubature,
            instruments,
            width: cubature.points().min(LANES),
            dynamic_axes: coordinates.dynamic_axes(&layout.market),
            shifting_columns: layout.shifting_columns(stage),
        }
    }

    /// The values and the slopes at all nodes, cell by cell.
    pub fn at_nodes(&self, grids: &[CellGrid], run: &Run) -> Outcome<Vec<NodeValues>> {
        let tasks = self.tasks(grids);
        let progress = run.progress.task(0);
        let parts = in_parallel(tasks.len(), |index, workspace| {
            // This reports no progress, but stops a run that has been cancelled.
            progress.advance(0)?;
            let task = &tasks[index];
            Ok(self.at_some_nodes(&grids[task.cell], task.nodes.clone(), workspace))
        })?;

        let mut cells: Vec<NodeValues> = grids.iter().map(|_| NodeValues::default()).collect();
        for (task, part) in tasks.iter().zip(parts) {
            cells[task.cell].append(part);
        }
        for cell in &mut cells {
            cell.fill_gaps();
        }
        Ok(cells)
    }

    fn nodes_a_block(&self) -> usize {
        LANES / self.width
    }

    /// Divides the nodes into tasks of whole blocks.
    fn tasks(&self, grids: &[CellGrid]) -> Vec<Task> {
        let work_a_node = self.cubature.points() * (self.layout.cost(self.stage) + self.tape.cost());
        let fewest_nodes = FEWEST_BLOCKS_A_TASK * self.nodes_a_block();
        let nodes_a_task =
            (WORK_A_TASK / work_a_node).max(fewest_nodes).next_multiple_of(self.nodes_a_block());

        let mut tasks = vec![];
        for (cell, grid) in grids.iter().enumerate() {
            for first in (0..grid.nodes()).step_by(nodes_a_task) {
                let end = grid.nodes().min(first + nodes_a_task);
                tasks.push(Task { cell, nodes: first..end });
            }
        }
        tasks
    }

    fn at_some_nodes(&self, grid: &CellGrid, nodes: Range<usize>, workspace: &mut Workspace) -> NodeValues {
        let value = self.tape.outputs[0];
        let returns = &self.tape.outputs[1..];
        let mut sums = Sums::new(&self.instruments, nodes.len());
        self.set_cell(grid, workspace);
        for first_point in (0..self.cubature.points()).step_by(self.width) {
            let weights = Lanes::from_fn(|lane| self.cubature.weights[first_point + lane % self.width]);
            self.set_noise(first_point, workspace);
            let mut terms = self.terms(workspace);
            let first_return = terms.len() - returns.len();
            let mut last_run = None;
            for first in (0..nodes.len()).step_by(self.nodes_a_block()) {
                self.set_nodes(grid, nodes.start + first, workspace);
                self.move_market(grid, nodes.start + first, &mut last_run, workspace);
                workspace.run(&self.tape);
                for (term, operand) in terms[first_return..].iter_mut().zip(returns) {
                    *term = workspace.copy(*operand);
                }
                let end = nodes.len().min(first + self.nodes_a_block());
                sums.add(first..end, self.width, &weights, &terms, workspace.copy(value));
            }
        }
        sums.node_values()
    }

    /// Sets the keys, and puts every pivot at its standard level.
    fn set_cell(&self, grid: &CellGrid, workspace: &mut Workspace) {
        let market = vec![Lanes::ZERO; self.layout.stages[self.stage].carried.len()];
        self.layout.restore_market(self.stage, &market, workspace);
        let slots = vec![Lanes([1.0; LANES]); self.layout.slot_count()];
        workspace.set_slots(&slots);
        for (slot, key) in self.coordinates.keys.iter().zip(&grid.keys) {
            workspace.policy.lanes[*slot].fill(*key);
        }
    }

    /// Gives every node of a block the same points of the cubature, from `first_point` on.
    fn set_noise(&self, first_point: usize, workspace: &mut Workspace) {
        let normals = |dimension: usize, lanes: &mut [f32; LANES]| {
            let points = &self.cubature.normals(dimension)[first_point..][..self.width];
            for of_node in lanes.chunks_mut(self.width) {
                of_node.copy_from_slice(points);
            }
        };
        self.layout.set_noise(self.stage, normals, workspace);
    }

    /// The terms of the hedge's regression under the noise that was last set. The returns depend on
    /// the node too, and are left at zero.
    fn terms(&self, workspace: &Workspace) -> Vec<Lanes> {
        let moves = |motion: usize| {
            vectorised!(self.layout.paths.standardised_move(self.stage, motion, workspace).to_lanes())
        };
        let term = |instrument: &Instrument| match *instrument {
            Instrument::Move(motion) => moves(motion),
            Instrument::Square(motion) => Lanes(moves(motion).map(|z| z * z - 1.0)),
            Instrument::Return(_) => Lanes::ZERO,
        };
        let constant = Lanes([1.0; LANES]);
        std::iter::once(constant).chain(self.instruments.iter().map(term)).collect()
    }

    /// Sets the variables of a block's nodes, from `first_node` on.
    fn set_nodes(&self, grid: &CellGrid, first_node: usize, workspace: &mut Workspace) {
        let carried = &self.layout.stages[self.stage].carried;
        let mut stride = grid.nodes();
        for (coordinate, levels) in self.coordinates.axes.iter().zip(&grid.variables) {
            stride /= levels.len();
            let lanes = match coordinate.variable {
                Variable::Slot(slot) => &mut workspace.policy.lanes[slot],
                Variable::Market(point) => {
                    let place = carried.partition_point(|known| known.point < point);
                    &mut workspace.market.lanes[carried[place].column]
                }
            };
            for (node, of_node) in (first_node..).zip(lanes.chunks_mut(self.width)) {
                of_node.fill(levels[node / stride % levels.len()]);
            }
        }
    }

    /// Runs the market from a block's nodes, or shifts its last run if that will do.
    fn move_market(
        &self,
        grid: &CellGrid,
        first_node: usize,
        last_run: &mut Option<MarketRun>,
        workspace: &mut Workspace,
    ) {
        let nodes_a_place: usize = grid.variables[self.dynamic_axes..].iter().map(Vec::len).product();
        let last_node = first_node + self.nodes_a_block() - 1;
        let place = first_node / nodes_a_place;
        let is_one_place = last_node / nodes_a_place == place || self.dynamic_axes == 0;
        if let Some(run) = last_run
            && is_one_place
            && run.place == place
        {
            self.repeat_moves(&run.moves, workspace);
            return;
        }

        self.layout.paths.evolve(self.stage, workspace);
        *last_run = is_one_place.then(|| MarketRun { place, moves: self.last_moves(workspace) });
    }

    /// How far each shifting column has moved from its start.
    fn last_moves(&self, workspace: &Workspace) -> Vec<Lanes> {
        let columns = &workspace.market.lanes;
        let moves = |&ShiftingColumn { column, start }: &ShiftingColumn| {
            Lanes::from_fn(|lane| columns[column][lane] - columns[start][lane])
        };
        self.shifting_columns.iter().map(moves).collect()
    }

    /// Moves each shifting column as far again from its present start.
    fn repeat_moves(&self, moves: &[Lanes], workspace: &mut Workspace) {
        let columns = &mut workspace.market.lanes;
        vectorised!(
            for (&ShiftingColumn { column, start }, moves) in self.shifting_columns.iter().zip(moves) {
                columns[column] = Lanes::from_fn(|lane| columns[start][lane] + moves[lane]);
            }
        );
    }
}
