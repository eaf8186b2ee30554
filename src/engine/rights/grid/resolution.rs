//! Sharing a cell's nodes among its axes: most go to the axis along which the value bends most.

use std::collections::BTreeMap;

use super::nodes::{CellGrid, NodeValues};
use super::survey::StageSurvey;
use crate::engine::rights::coordinates::Variable;
use crate::graph::{Moment, Point};

const FEWEST_NODES: f64 = 6.0;
const MOST_NODES: f64 = 8_192.0;
/// The error along an axis is taken to fall with this power of its nodes: between the order at a
/// kink and that of a smooth function.
const ORDER: i32 = 3;
/// How much of an axis's roughness is remembered from one stage to the one before it.
const MEMORY: f64 = 0.5;
/// No axis counts as smoother than this share of the roughest.
const SMOOTHEST: f64 = 1e-3;

/// For each variable, what the error along its axis would be with one node.
#[derive(Default)]
pub struct Resolution(BTreeMap<Variable, f64>);

/// A variable as it is known from stage to stage.
fn timeless(variable: Variable) -> Variable {
    match variable {
        Variable::Market(point) => Variable::Market(Point { time: Moment::ZERO, ..point }),
        Variable::Slot(_) => variable,
    }
}

impl Resolution {
    /// For each coordinate, its nodes, so that no cell has many more than `nodes`.
    pub fn counts(&self, stage: &StageSurvey, nodes: usize) -> Vec<usize> {
        let known: Vec<_> =
            stage.coordinates.axes.iter().map(|axis| self.0.get(&timeless(axis.variable)).copied()).collect();
        let roughest = known.iter().flatten().copied().fold(f64::MIN_POSITIVE, f64::max);
        let share = |roughness: &Option<f64>| {
            (roughness.unwrap_or(roughest) / roughest).max(SMOOTHEST).powf(f64::from(ORDER).recip())
        };
        let shares: Vec<f64> = known.iter().map(share).collect();
        let count =
            |coordinate: usize, scale: f64| (scale * shares[coordinate]).clamp(FEWEST_NODES, MOST_NODES);
        let mut shapes: Vec<Vec<usize>> =
            (0..stage.own.len()).map(|cell| stage.varying(cell).collect()).collect();
        shapes.sort();
        shapes.dedup();
        let fits = |scale: f64| {
            let size = |shape: &Vec<usize>| shape.iter().map(|axis| count(*axis, scale)).product::<f64>();
            shapes.iter().all(|shape| size(shape) <= nodes as f64)
        };
        // Bisection, on a log scale, for the largest scale that fits.
        let mut low = 1.0;
        let mut high = MOST_NODES / SMOOTHEST;
        for _ in 0..16 {
            let middle = f64::sqrt(low * high);
            if fits(middle) { low = middle } else { high = middle }
        }
        (0..shares.len()).map(|coordinate| count(coordinate, low).round() as usize).collect()
    }

    /// Learns from the values of one stage.
    pub fn observe(&mut self, stage: &StageSurvey, grids: &[CellGrid], found: &[NodeValues]) {
        if stage.dimensions() < 2 {
            return;
        }
        for roughness in self.0.values_mut() {
            *roughness *= MEMORY;
        }
        for (grid, found) in grids.iter().zip(found) {
            for (place, dimension) in grid.dimensions.iter().enumerate() {
                let variable = timeless(stage.coordinates.axes[dimension.argument].variable);
                let nodes = dimension.axis.nodes.len() as f64;
                *self.0.entry(variable).or_default() +=
                    error_along(grid, place, &found.values) * nodes.powi(ORDER);
            }
        }
    }
}

/// By how much a node differs from the cubic through its neighbours on one axis, as a mean in
/// which the middle of the grid counts most.
fn error_along(grid: &CellGrid, place: usize, values: &[f64]) -> f64 {
    let nodes = &grid.dimensions[place].axis.nodes;
    let stride: usize =
        grid.dimensions[place + 1..].iter().map(|dimension| dimension.axis.nodes.len()).product();
    let neighbours = |at: usize| [at - 2, at - 1, at + 1, at + 2];
    let lagrange = |at: usize| {
        neighbours(at).map(|node| {
            let others = neighbours(at).into_iter().filter(|other| *other != node);
            others.map(|other| (nodes[at] - nodes[other]) / (nodes[node] - nodes[other])).product::<f64>()
        })
    };
    // A jump at a pile is no error.
    let first = 2 + usize::from(grid.dimensions[place].axis.has_pile);
    let weights: Vec<[f64; 4]> = (first..nodes.len() - 2).map(lagrange).collect();
    let mut errors = 0.0;
    let mut importances = 0.0;
    for (node, value) in values.iter().enumerate() {
        let at = node / stride % nodes.len();
        let Some(weights) = at.checked_sub(first).and_then(|inner| weights.get(inner)) else { continue };
        let line = node - at * stride;
        let cubic: f64 =
            neighbours(at).iter().zip(weights).map(|(at, weight)| weight * values[line + at * stride]).sum();
        let importance = grid.centrality(node);
        errors += importance * (value - cubic).abs();
        importances += importance;
    }
    errors / importances
}
