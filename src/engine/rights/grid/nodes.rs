//! The nodes of one cell's grid, and the values at them.

use std::sync::Arc;

use super::survey::{Reach, StageSurvey};
use crate::numerics::grid_axis::GridAxis;
use crate::numerics::interpolant::Dimension;

/// The nodes of one cell, numbered with the last dimension running fastest.
pub struct CellGrid {
    pub dimensions: Vec<Dimension>,
    pub keys: Vec<f64>,
    /// For each coordinate, its variable at each of its nodes.
    pub variables: Vec<Vec<f64>>,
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
    pub fn mend(&mut self) {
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
