//! Backward induction on a grid, for stages with up to three continuous coordinates.
//!
//! The value at each node is a cubature over the stage's noise, with the next stage's value
//! interpolated. Its error falls fast with the nodes and has no noise of sampling, so the decisions
//! are nearly exact.

mod nodes;
mod quadrature;
mod resolution;
mod survey;

use std::sync::Arc;

use nodes::{CellGrid, NodeValues};
use quadrature::Quadrature;
use resolution::Resolution;
pub use survey::Survey;

use super::effort::Effort;
use super::layout::Layout;
use super::strategy::{Continuation, Hedge, Strategy, Technique};
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::numerics::boxed_sum::BoxedSum;
use crate::numerics::fitted::{Fitted, Piece};
use crate::numerics::interpolant::Interpolant;
use crate::numerics::mix;

pub fn fit(layout: &Layout, survey: &Survey, effort: Effort, run: &Run) -> Outcome<Strategy> {
    let mut policy = Strategy::empty(layout, Technique::Grid, effort);
    let mut resolution = Resolution::default();
    let progress = run.progress.task(layout.stages.len());
    for (index, stage) in survey.stages.iter().enumerate().rev() {
        let counts = resolution.counts(stage, survey.nodes(stage.dimensions(), effort));
        let grids = CellGrid::all(stage, &counts);
        let seed = mix(mix(mix(run.seed, 2), effort.0 as u64), index as u64);
        let cubature = layout.cubature(index, survey.points(layout, index, effort), seed);
        let quadrature =
            Quadrature::new(layout, index, &stage.coordinates, policy.decided(layout, index), &cubature);
        let found = quadrature.at_nodes(&grids, run)?;
        resolution.observe(stage, &grids, &found);

        let nodes: usize = grids.iter().map(CellGrid::nodes).sum();
        policy.training_paths = policy.training_paths.max(nodes * cubature.points());
        policy.in_sample = found[0].values[0].into();
        let hedge = layout.paths.extent(index).filter(|_| !quadrature.instruments.is_empty()).map(|extent| {
            let first = stage.coordinates.axes.len();
            let terms: Vec<usize> = (first..first + quadrature.instruments.len()).collect();
            let piece = |(grid, found): (&CellGrid, &NodeValues)| {
                Piece::GridSum(BoxedSum::new(grid.dimensions.clone(), terms.clone(), &found.hedges))
            };
            let gain = Fitted::new(stage.cells.clone(), grids.iter().zip(&found).map(piece).collect());
            Hedge { extent, instruments: quadrature.instruments.clone(), gain: Arc::new(gain) }
        });
        let pieces = grids.into_iter().zip(found).map(|(grid, found)| match grid.dimensions.len() {
            0 => Piece::Constant(found.values[0]),
            _ => Piece::Grid(Interpolant::new(grid.dimensions, found.values)),
        });
        policy.folds[0][index] = Some(Continuation {
            coordinates: stage.coordinates.clone(),
            cells: stage.cells.clone(),
            traffic: stage.traffic.clone(),
            value: Arc::new(Fitted::new(stage.cells.clone(), pieces.collect())),
            margin: None,
            hedge,
        });
        progress.advance(1)?;
    }
    Ok(policy)
}
