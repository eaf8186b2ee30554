//! Backward induction on a grid, for stages with up to three continuous coordinates.
//!
//! The **survey** is a small design that finds the cells, and the **reach** of each coordinate: the
//! values that it takes. Each cell then gets a grid, with an **axis** for each coordinate that varies
//! in it, and a **node** at each combination of their levels.
//!
//! The value at each node is a cubature over the stage's noise, with the next stage's value
//! interpolated. Its error falls fast with the nodes and has no noise of sampling, so the decisions
//! are nearly exact.

mod nodes;
mod quadrature;
mod resolution;
mod stage_survey;
mod sums;
mod survey;

use std::sync::Arc;

use nodes::{CellGrid, NodeValues};
use quadrature::Quadrature;
use resolution::Resolution;
use stage_survey::StageSurvey;
pub use survey::Survey;

use super::continuation::{Continuation, Hedge};
use super::effort::Effort;
use super::instruments::Instrument;
use super::layout::Layout;
use super::seeds;
use super::strategy::{Strategy, Technique};
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::engine::simulation::Period;
use crate::numerics::boxed_sum::BoxedSum;
use crate::numerics::fitted::{Fitted, Piece};
use crate::numerics::interpolant::Interpolant;
use crate::numerics::mix;

/// Fits a strategy on grids that lie where the survey has found the policy, from the last stage to
/// the first.
pub fn fit(layout: &Layout, survey: &Survey, effort: Effort, run: &Run) -> Outcome<Strategy> {
    let mut strategy = Strategy::empty(layout, Technique::Grid, effort);
    let mut resolution = Resolution::default();
    let progress = run.progress.task(layout.stages.len());
    for (index, stage) in survey.stages.iter().enumerate().rev() {
        let counts = resolution.counts(stage, survey.nodes(stage.dimensions(), effort));
        let grids = CellGrid::of_cells(stage, &counts);
        let seed = mix(seeds::seed_of_fit(run, effort), index as u64);
        let cubature = layout.cubature(index, survey.points(layout, index, effort), seed);
        let decided = strategy.decided(layout, index);
        let quadrature = Quadrature::new(layout, index, &stage.coordinates, decided, &cubature);
        let found = quadrature.at_nodes(&grids, run)?;
        resolution.observe(stage, &grids, &found);

        let nodes: usize = grids.iter().map(CellGrid::nodes).sum();
        strategy.training_paths = strategy.training_paths.max(nodes * cubature.points());
        // The first stage comes last. It has one cell with one node.
        strategy.in_sample = found[0].values[0].into();

        let hedge = hedge(stage, layout.paths.period(index), quadrature.instruments, &grids, &found);
        let continuation = Continuation {
            coordinates: stage.coordinates.clone(),
            cells: stage.cells.clone(),
            traffic: stage.traffic.clone(),
            value: Arc::new(interpolated_value(stage, grids, found)),
            margin: None,
            hedge,
        };
        strategy.set_continuation(index, continuation);
        progress.advance(1)?;
    }
    Ok(strategy)
}

/// A stage's value anywhere, from what was `found` at the nodes of each cell.
fn interpolated_value(stage: &StageSurvey, grids: Vec<CellGrid>, found: Vec<NodeValues>) -> Fitted {
    let piece = |(grid, found): (CellGrid, NodeValues)| {
        if grid.dimensions.is_empty() {
            Piece::Constant(found.values[0])
        } else {
            Piece::Grid(Interpolant::new(grid.dimensions, found.values))
        }
    };
    let pieces = grids.into_iter().zip(found).map(piece).collect();
    Fitted::new(stage.cells.clone(), pieces)
}

/// A stage's hedge, from the slopes that were `found` at the nodes; `None` if it has nothing to hold.
fn hedge(
    stage: &StageSurvey,
    period: Option<Period>,
    instruments: Vec<Instrument>,
    grids: &[CellGrid],
    found: &[NodeValues],
) -> Option<Hedge> {
    let period = period?;
    if instruments.is_empty() {
        return None;
    }
    // The instruments' gains follow the coordinates among the arguments.
    let first = stage.coordinates.axes.len();
    let arguments: Vec<usize> = (first..first + instruments.len()).collect();
    let piece = |(grid, found): (&CellGrid, &NodeValues)| {
        Piece::GridSum(BoxedSum::new(grid.dimensions.clone(), arguments.clone(), &found.slopes))
    };
    let pieces = grids.iter().zip(found).map(piece).collect();
    let gain = Fitted::new(stage.cells.clone(), pieces);
    Some(Hedge { period, instruments, gain: Arc::new(gain) })
}
