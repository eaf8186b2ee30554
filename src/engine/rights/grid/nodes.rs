//! The nodes of one cell's grid, and the values at them.

use std::sync::Arc;

use super::stage_survey::{Reach, StageSurvey};
use crate::numerics::grid_axis::GridAxis;
use crate::numerics::interpolant::Dimension;

/// The nodes of one cell, numbered with the last dimension running fastest.
pub struct CellGrid {
    /// An axis for each coordinate that varies in the cell.
    pub dimensions: Vec<Dimension>,
    /// The values of the cell's keys.
    pub keys: Vec<f64>,
    /// For each coordinate, its variable at each of its nodes. One that is fixed has one node.
    pub variables: Vec<Vec<f64>>,
}

impl CellGrid {
    /// The grid of each of a stage's cells. `counts` has the number of nodes for each coordinate.
    pub fn of_cells(stage: &StageSurvey, counts: &[usize]) -> Vec<CellGrid> {
        let mut common_axes: Vec<Option<Arc<GridAxis>>> = vec![None; counts.len()];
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
                let new_axis = || Arc::new(GridAxis::new(&extent, counts[argument]));
                let axis = if stage.has_own_reach(cell, argument) {
                    new_axis()
                } else {
                    common_axes[argument].get_or_insert_with(new_axis).clone()
                };
                grid.variables.push(axis.nodes.iter().map(|node| coordinate.variable_at(*node)).collect());
                grid.dimensions.push(Dimension { argument, axis });
            }
            grids.push(grid);
        }
        grids
    }

    /// How many nodes it has.
    pub fn nodes(&self) -> usize {
        self.variables.iter().map(Vec::len).product()
    }

    /// A weight for a node, from 1 in the middle of the grid to nearly 0 at its edges.
    pub fn centrality(&self, mut node: usize) -> f64 {
        /// The power of a parabola along each axis. A higher one narrows the middle.
        const SHARPNESS: i32 = 4;
        let mut centrality = 1.0;
        for count in self.variables.iter().rev().map(Vec::len) {
            let share = ((node % count) as f64 + 0.5) / count as f64;
            let parabola = 4.0 * share * (1.0 - share);
            centrality *= parabola.powi(SHARPNESS);
            node /= count;
        }
        centrality
    }
}

/// What has been found at some nodes of one cell, in units of the numeraire.
#[derive(Default)]
pub struct NodeValues {
    /// The value of beginning the stage at each node.
    pub values: Vec<f64>,
    /// Node by node, the value's slope on each instrument.
    pub slopes: Vec<f64>,
}

impl NodeValues {
    /// Adds the nodes that follow these.
    pub fn append(&mut self, more: NodeValues) {
        self.values.extend(more.values);
        self.slopes.extend(more.slopes);
    }

    /// A grid has corners that no policy can reach, where a formula may have no value. Those take
    /// the value of the last node before them that has one, or else of the first. Missing slopes are zero.
    pub fn fill_gaps(&mut self) {
        let mut last_known = self.values.iter().copied().find(|value| value.is_finite()).unwrap_or(0.0);
        for value in &mut self.values {
            if value.is_finite() {
                last_known = *value;
            } else {
                *value = last_known;
            }
        }
        for slope in &mut self.slopes {
            if !slope.is_finite() {
                *slope = 0.0;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nodes_without_a_value_borrow_one_and_hold_no_hedge() {
        let values = vec![f64::NAN, 2.0, f64::INFINITY, 5.0, f64::NAN];
        let mut found = NodeValues { values, slopes: vec![0.5, f64::NAN] };
        found.fill_gaps();
        assert_eq!(found.values, [2.0, 2.0, 2.0, 5.0, 5.0]);
        assert_eq!(found.slopes, [0.5, 0.0]);
    }
}
