//! Sharing a cell's nodes among its axes: most go to the axis along which the value bends most.

use std::collections::BTreeMap;

use super::nodes::{CellGrid, NodeValues};
use super::stage_survey::StageSurvey;
use crate::engine::rights::coordinates::Variable;
use crate::graph::{Moment, Point};

/// The limits on the nodes of one axis.
const FEWEST_NODES: f64 = 6.0;
const MOST_NODES: f64 = 8_192.0;
/// The error along an axis is taken to fall with this power of its nodes: between the order at a
/// kink and that of a smooth function.
const ORDER: i32 = 3;
/// How much of an axis's roughness is remembered from one stage to the one before it.
const MEMORY: f64 = 0.5;
/// No axis counts as smoother than this share of the roughest.
const SMOOTHEST: f64 = 1e-3;
/// The steps of the search for the number of nodes. They narrow it to less than one in a thousand.
const BISECTIONS: usize = 16;

/// What the later stages have shown of how the value bends.
#[derive(Default)]
pub struct Resolution {
    /// For each variable, what the error along its axis would be with one node.
    roughness: BTreeMap<Variable, f64>,
}

impl Resolution {
    /// For each coordinate, its nodes, so that no cell has many more than `nodes` in all.
    pub fn counts(&self, stage: &StageSurvey, nodes: usize) -> Vec<usize> {
        let mut shapes: Vec<Vec<usize>> =
            (0..stage.cell_count()).map(|cell| stage.varying(cell).collect()).collect();
        shapes.sort();
        shapes.dedup();
        allot(nodes, &self.shares(stage), &shapes)
    }

    /// For each coordinate, its nodes as a share of those of the roughest, such that their errors are
    /// equal. One that has not been seen yet counts as the roughest.
    fn shares(&self, stage: &StageSurvey) -> Vec<f64> {
        let axes = stage.coordinates.axes.iter();
        let known: Vec<Option<f64>> =
            axes.map(|axis| self.roughness.get(&timeless(axis.variable)).copied()).collect();
        let roughest = known.iter().flatten().copied().fold(f64::MIN_POSITIVE, f64::max);
        let share = |roughness: &Option<f64>| {
            let relative = roughness.unwrap_or(roughest) / roughest;
            relative.max(SMOOTHEST).powf(f64::from(ORDER).recip())
        };
        known.iter().map(share).collect()
    }

    /// Learns from the values of one stage.
    pub fn observe(&mut self, stage: &StageSurvey, grids: &[CellGrid], found: &[NodeValues]) {
        if stage.dimensions() < 2 {
            return;
        }
        for roughness in self.roughness.values_mut() {
            *roughness *= MEMORY;
        }
        for (grid, found) in grids.iter().zip(found) {
            for (place, dimension) in grid.dimensions.iter().enumerate() {
                let variable = timeless(stage.coordinates.axes[dimension.argument].variable);
                let nodes = dimension.axis.nodes.len() as f64;
                let error = error_along(grid, place, &found.values);
                *self.roughness.entry(variable).or_default() += error * nodes.powi(ORDER);
            }
        }
    }
}

/// A variable as it is known from stage to stage.
fn timeless(variable: Variable) -> Variable {
    match variable {
        Variable::Market(point) => Variable::Market(Point { time: Moment::ZERO, ..point }),
        Variable::Slot(_) => variable,
    }
}

/// Gives each coordinate nodes in proportion to its share, and as many as leave a grid of each of the
/// `shapes` within `nodes`. A shape lists the coordinates that vary in some cell.
fn allot(nodes: usize, shares: &[f64], shapes: &[Vec<usize>]) -> Vec<usize> {
    let count = |coordinate: usize, scale: f64| (scale * shares[coordinate]).clamp(FEWEST_NODES, MOST_NODES);
    let fits = |scale: f64| {
        let size =
            |shape: &Vec<usize>| shape.iter().map(|coordinate| count(*coordinate, scale)).product::<f64>();
        shapes.iter().all(|shape| size(shape) <= nodes as f64)
    };

    // Bisection, on a log scale, for the largest scale that fits.
    let mut low = 1.0;
    let mut high = MOST_NODES / SMOOTHEST;
    for _ in 0..BISECTIONS {
        let middle = f64::sqrt(low * high);
        if fits(middle) {
            low = middle;
        } else {
            high = middle;
        }
    }
    (0..shares.len()).map(|coordinate| count(coordinate, low).round() as usize).collect()
}

/// By how much a node differs from the cubic through its neighbours on the axis at `place`, as a mean
/// in which the middle of the grid counts most.
fn error_along(grid: &CellGrid, place: usize, values: &[f64]) -> f64 {
    let axis = &grid.dimensions[place].axis;
    let faster_dimensions = &grid.dimensions[place + 1..];
    let stride: usize = faster_dimensions.iter().map(|dimension| dimension.axis.nodes.len()).product();
    // A node needs two neighbours on each side. A jump at a pile is no error, so the pile is not one.
    let first = 2 + usize::from(axis.has_pile);
    let end = axis.nodes.len() - 2;
    let weights: Vec<[f64; 4]> = (first..end).map(|at| lagrange_weights(&axis.nodes, at)).collect();

    let mut errors = 0.0;
    let mut importances = 0.0;
    for (node, value) in values.iter().enumerate() {
        let at = node / stride % axis.nodes.len();
        if !(first..end).contains(&at) {
            continue;
        }
        let start_of_line = node - at * stride;
        let weighted = neighbours(at).into_iter().zip(weights[at - first]);
        let cubic: f64 =
            weighted.map(|(other, weight)| weight * values[start_of_line + other * stride]).sum();
        let importance = grid.centrality(node);
        errors += importance * (value - cubic).abs();
        importances += importance;
    }
    errors / importances
}

fn neighbours(at: usize) -> [usize; 4] {
    [at - 2, at - 1, at + 1, at + 2]
}

/// The weights with which the cubic through a level's four neighbours takes their values there.
fn lagrange_weights(levels: &[f64], at: usize) -> [f64; 4] {
    neighbours(at).map(|own| {
        let others = neighbours(at).into_iter().filter(|other| *other != own);
        others.map(|other| (levels[at] - levels[other]) / (levels[own] - levels[other])).product()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nodes_follow_the_shares_but_no_axis_gets_too_few() {
        let both_vary = [vec![0, 1]];
        assert_eq!(allot(800, &[1.0, 0.5], &both_vary), [40, 20]);
        assert_eq!(allot(180, &[1.0, 0.1], &both_vary), [30, 6]);
    }

    #[test]
    fn the_neighbours_of_an_uneven_node_reproduce_a_cubic() {
        let levels = [0.0, 1.0, 1.5, 4.0, 9.0];
        let cubic = |x: f64| 2.0 - x + 0.5 * x.powi(3);
        let weighted = neighbours(2).into_iter().zip(lagrange_weights(&levels, 2));
        let found: f64 = weighted.map(|(other, weight)| weight * cubic(levels[other])).sum();
        assert!((found - cubic(1.5)).abs() < 1e-12);
    }
}
