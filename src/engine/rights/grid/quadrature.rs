//! The value of beginning one stage, and its hedge, at every node of every cell.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::nodes::{CellGrid, NodeValues};
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::engine::rights::coordinates::{Coordinates, Variable};
use crate::engine::rights::instruments::Instrument;
use crate::engine::rights::layout::Layout;
use crate::engine::rights::strategy::Decided;
use crate::engine::simulation::{Cubature, Workspace, in_parallel};
use crate::graph::Tape;
use crate::numerics::lanes::{LANES, Lanes, sum, vectorised};

/// Work that is worth a task of its own, in additions.
const TASK: usize = 1 << 20;
/// Keeps a hedge from holding large offsetting amounts of instruments that are nearly alike.
const RIDGE: f64 = 1e-7;

/// Runs one stage from the nodes. The lanes of a block hold some points of the cubature for each
/// of a few nodes.
pub struct Quadrature<'a> {
    layout: &'a Layout,
    stage: usize,
    coordinates: &'a Coordinates,
    /// Its outputs are the stage's value, then the instruments that are returns.
    tape: Tape,
    cubature: &'a Cubature,
    /// The returns come last.
    pub instruments: Vec<Instrument>,
    /// The lanes that one node takes.
    width: usize,
    /// How many of the first coordinates the market's moves depend on.
    dynamic: usize,
    /// Each column that the stage fills and that only follows the level of its start, with the
    /// column of that start.
    following: Vec<(usize, usize)>,
}

/// One run of the market, for all the nodes that differ only in what its moves ignore.
struct MarketRun {
    /// The place of those nodes along the dynamic coordinates.
    place: usize,
    /// For each following column, its move from the start.
    moves: Vec<Lanes>,
}

/// Weighted sums over the cubature's points, node by node. The **terms** of the hedge's regression
/// are the constant, then the instruments.
struct Sums {
    terms: usize,
    /// Of the value times each term.
    with_value: Vec<f64>,
    /// Of the products of two terms. Without returns they are known, and this is empty.
    products: Vec<f64>,
    /// Of the points at which the stage has no value, far out in a tail.
    missing: Vec<f64>,
}

impl<'a> Quadrature<'a> {
    pub(in crate::engine::rights) fn new(
        layout: &'a Layout,
        stage: usize,
        coordinates: &'a Coordinates,
        mut decided: Decided,
        cubature: &'a Cubature,
    ) -> Quadrature<'a> {
        let instruments = Instrument::for_grid(layout, stage);
        let mut outputs = vec![decided.value];
        for instrument in instruments.iter().filter(|instrument| instrument.is_return()) {
            let extent = layout.paths.extent(stage).unwrap_or_default();
            outputs.push(instrument.gain(&mut decided.open.graph, &layout.market, extent));
        }
        let tape = layout.tape(&decided.open, &outputs);
        let dynamic = coordinates.axes.iter().take_while(|axis| axis.moves_market(&layout.market)).count();
        let width = cubature.points().min(LANES);
        let following = layout.following_columns(stage);
        Quadrature { layout, stage, coordinates, tape, cubature, instruments, width, dynamic, following }
    }

    fn has_returns(&self) -> bool {
        self.tape.outputs.len() > 1
    }

    /// Cell by cell.
    pub fn at_nodes(&self, grids: &[CellGrid], run: &Run) -> Outcome<Vec<NodeValues>> {
        let work_a_node = self.cubature.points() * (self.layout.cost(self.stage) + self.tape.cost());
        // Setting the noise costs as much as running a block, so each task runs several.
        let nodes_a_task =
            (TASK / work_a_node).max(8 * LANES / self.width).next_multiple_of(LANES / self.width);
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
        let count = 1 + self.instruments.len();
        let mut sums = Sums {
            terms: count,
            with_value: vec![0.0; nodes.len() * count],
            products: vec![0.0; if self.has_returns() { nodes.len() * count * count } else { 0 }],
            missing: vec![0.0; nodes.len()],
        };
        self.set_cell(grid, workspace);
        for first_point in (0..self.cubature.points()).step_by(self.width) {
            let weights = Lanes::from_fn(|lane| self.cubature.weights[first_point + lane % self.width]);
            let mut terms = self.set_noise(first_point, workspace);
            let mut last_run = None;
            for first in (0..nodes.len()).step_by(LANES / self.width) {
                self.set_nodes(grid, nodes.start + first, workspace);
                self.move_market(grid, nodes.start + first, &mut last_run, workspace);
                workspace.run(&self.tape);
                for (term, operand) in terms.iter_mut().rev().zip(self.tape.outputs[1..].iter().rev()) {
                    *term = workspace.copy(*operand);
                }
                let in_block = first..nodes.len().min(first + LANES / self.width);
                sums.add(in_block, self.width, &weights, &terms, workspace.copy(self.tape.outputs[0]));
            }
        }
        let mut found = NodeValues::default();
        for (node, missing) in sums.missing.iter().enumerate() {
            self.add_hedge(&sums, node, &mut found.hedges);
            let value = (sums.with_value[node * count] - self.chance_gain(&sums, node, &found.hedges))
                / (1.0 - missing);
            found.values.push(if *missing < 0.5 { value } else { f64::NAN });
        }
        found
    }

    /// Runs the market from a block's nodes, or shifts its last run if that will do.
    fn move_market(
        &self,
        grid: &CellGrid,
        node: usize,
        last_run: &mut Option<MarketRun>,
        workspace: &mut Workspace,
    ) {
        let nodes_a_place: usize = grid.variables[self.dynamic..].iter().map(Vec::len).product();
        let place = node / nodes_a_place;
        let is_one_place = (node + LANES / self.width - 1) / nodes_a_place == place || self.dynamic == 0;
        let columns = &mut workspace.market.lanes;
        if let Some(run) = last_run.as_ref().filter(|run| is_one_place && run.place == place) {
            return vectorised!(for (&(column, start), moves) in self.following.iter().zip(&run.moves) {
                columns[column] = Lanes::from_fn(|lane| columns[start][lane] + moves[lane]);
            });
        }
        self.layout.paths.evolve(self.stage, workspace);
        let columns = &workspace.market.lanes;
        let moves = |&(column, start): &(usize, usize)| {
            Lanes::from_fn(|lane| columns[column][lane] - columns[start][lane])
        };
        *last_run =
            is_one_place.then(|| MarketRun { place, moves: self.following.iter().map(moves).collect() });
    }

    /// What the hedge in the returns gains over the cubature's points, which should be nothing. It
    /// is most of the cubature's error where a value is nearly that of a fund.
    fn chance_gain(&self, sums: &Sums, node: usize, hedges: &[f64]) -> f64 {
        let slopes = &hedges[node * self.instruments.len()..];
        let returns = self.instruments.iter().enumerate().filter(|(_, instrument)| instrument.is_return());
        let gain: f64 = returns
            .map(|(place, _)| slopes[place] * sums.products[node * sums.terms * sums.terms + 1 + place])
            .sum();
        if gain.is_finite() { gain } else { 0.0 }
    }

    /// The value's regression on the instruments, at one node.
    fn add_hedge(&self, sums: &Sums, node: usize, hedges: &mut Vec<f64>) {
        let count = sums.terms;
        let with_value = &sums.with_value[node * count..][..count];
        if !self.has_returns() {
            // The moves and their squares are uncorrelated, with variances of 1 and 2.
            let variance =
                |instrument: &Instrument| if matches!(instrument, Instrument::Square(_)) { 2.0 } else { 1.0 };
            let slopes = self.instruments.iter().zip(&with_value[1..]);
            return hedges.extend(slopes.map(|(instrument, moment)| moment / variance(instrument)));
        }
        let mut products =
            DMatrix::from_column_slice(count, count, &sums.products[node * count * count..][..count * count]);
        for term in 1..count {
            products[(term, term)] *= 1.0 + RIDGE;
        }
        let slopes =
            products.cholesky().map(|factors| factors.solve(&DVector::from_column_slice(with_value)));
        hedges.extend(slopes.unwrap_or_else(|| DVector::zeros(count)).iter().skip(1));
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

    /// Gives every node the same points, and returns the terms. The returns are yet to be set.
    fn set_noise(&self, first_point: usize, workspace: &mut Workspace) -> Vec<Lanes> {
        let points = first_point..first_point + self.width;
        let normals = |dimension: usize, lanes: &mut [f32; LANES]| {
            for lanes in lanes.chunks_mut(self.width) {
                lanes.copy_from_slice(&self.cubature.normals(dimension)[points.clone()]);
            }
        };
        self.layout.set_noise(self.stage, normals, workspace);
        let moves = |motion| {
            vectorised!(self.layout.paths.standardised_move(self.stage, motion, workspace).to_lanes())
        };
        let term = |instrument: &Instrument| match *instrument {
            Instrument::Move(motion) => moves(motion),
            Instrument::Square(motion) => Lanes(moves(motion).map(|z| z * z - 1.0)),
            Instrument::Return(_) => Lanes::ZERO,
        };
        [Lanes([1.0; LANES])].into_iter().chain(self.instruments.iter().map(term)).collect()
    }
}

impl Sums {
    /// Adds one block, in which each of the `nodes` has `width` lanes.
    fn add(
        &mut self,
        nodes: Range<usize>,
        width: usize,
        weights: &Lanes,
        terms: &[Lanes],
        mut values: Lanes,
    ) {
        let lanes_of = |node: usize| (node - nodes.start) * width..(node - nodes.start + 1) * width;
        vectorised!({
            if !sum(&values[..]).is_finite() {
                for node in nodes.clone() {
                    for lane in lanes_of(node) {
                        if !values[lane].is_finite() {
                            values[lane] = 0.0;
                            self.missing[node] += weights[lane];
                        }
                    }
                }
            }
            for (column, term) in terms.iter().enumerate() {
                let weighted = Lanes::from_fn(|lane| weights[lane] * term[lane]);
                let product = Lanes::from_fn(|lane| weighted[lane] * values[lane]);
                for node in nodes.clone() {
                    self.with_value[node * self.terms + column] += sum(&product[lanes_of(node)]);
                }
                if self.products.is_empty() {
                    continue;
                }
                // The lower triangle is all that the factorisation reads.
                for (row, other) in terms.iter().enumerate().skip(column) {
                    let product = Lanes::from_fn(|lane| weighted[lane] * other[lane]);
                    for node in nodes.clone() {
                        self.products[(node * self.terms + column) * self.terms + row] +=
                            sum(&product[lanes_of(node)]);
                    }
                }
            }
        });
    }
}
