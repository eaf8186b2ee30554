//! The backward pass of a regression.

use std::sync::Arc;

use rayon::prelude::*;

use super::cell::{self, CellFit};
use super::nested;
use super::own_future::Residuals;
use super::regressors::Regressors;
use super::size::{Specification, Target};
use super::stage_tape::StageTape;
use super::targets::{BlockTargets, Targets};
use crate::diagnostic::Outcome;
use crate::engine::rights::cloud::{Cloud, Points};
use crate::engine::rights::continuation::{Continuation, Hedge};
use crate::engine::rights::coordinates::Coordinates;
use crate::engine::rights::design::Design;
use crate::engine::rights::effort::Effort;
use crate::engine::rights::instruments::Instrument;
use crate::engine::rights::seeds::seed_of_block;
use crate::engine::rights::strategy::{Strategy, Technique};
use crate::engine::simulation::{Workspace, in_parallel};
use crate::graph::{Tape, Val};
use crate::numerics::fitted::{Fitted, Piece};
use crate::numerics::lanes::LANES;

/// One regression to be made.
pub struct Training<'a> {
    pub design: Design<'a>,
    pub specification: Specification,
    /// The effort that the strategy records.
    pub effort: Effort,
}

/// What the fits of all cells of one stage have in common.
struct Stage<'a> {
    cloud: &'a Cloud,
    regressors: &'a Regressors,
    tape: StageTape<'a>,
    /// Its outputs are the regressors, and last the numeraire.
    arguments: Tape,
    /// Those of the next stage, on a file's paths.
    later_residuals: Option<&'a Residuals>,
}

impl Training<'_> {
    /// Samples the design, and fits the stages from the last to the first.
    pub fn fit(&self) -> Outcome<Strategy> {
        let layout = self.design.layout;
        let mut strategy = Strategy::empty(layout, Technique::Regression, self.effort);
        let mut later_residuals = None;
        let progress = self.design.run.progress.task(layout.stages.len());
        let clouds = self.design.sample(|cloud| cloud)?;
        for cloud in clouds.into_iter().rev() {
            let regressors = self.regressors(&cloud);
            let fits = self.fit_stage(&Stage {
                cloud: &cloud,
                regressors: &regressors,
                tape: StageTape::new(layout, &strategy, cloud.stage, self.specification.target),
                arguments: self.arguments_tape(&regressors.coordinates),
                later_residuals: later_residuals.as_ref(),
            })?;

            // The first stage comes last. It has one cell, in which nothing varies.
            strategy.in_sample = fits[0].value.constant.into();
            strategy.set_continuation(cloud.stage, self.continuation(&cloud, regressors.coordinates, &fits));
            match self.specification.target {
                Target::Nested { pairs } => {
                    let blocks: usize = cloud.points.iter().map(Vec::len).sum();
                    strategy.training_paths = strategy.training_paths.max(blocks * LANES * 2 * pairs);
                }
                Target::OwnFuture => {
                    let by_cell: Vec<Vec<f64>> = fits.into_iter().map(|fit| fit.residuals).collect();
                    later_residuals = Some(Residuals::new(cloud, &by_cell));
                }
            }
            progress.advance(1)?;
        }
        Ok(strategy)
    }

    /// A stage's regressors, chosen with an eye on the cell that has the most blocks.
    fn regressors(&self, cloud: &Cloud) -> Regressors {
        let layout = self.design.layout;
        let coordinates = cloud.coordinates(layout);
        let tape = self.arguments_tape(&coordinates);
        let fullest = (0..cloud.points.len()).max_by_key(|cell| cloud.points[*cell].len()).unwrap_or(0);
        let mut samples = cloud.read(layout, &tape, fullest);
        samples.truncate(coordinates.axes.len());
        Regressors::new(layout, cloud.stage, coordinates, &samples)
    }

    /// A tape of the regressors, and last the numeraire.
    fn arguments_tape(&self, coordinates: &Coordinates) -> Tape {
        let outputs: Vec<Val> = coordinates.arguments().chain([coordinates.numeraire]).collect();
        coordinates.tape(self.design.layout, &outputs)
    }

    fn fit_stage(&self, stage: &Stage) -> Outcome<Vec<CellFit>> {
        let cells = 0..stage.cloud.points.len();
        // All cells finish before an error is picked, so that the error does not depend on the threads.
        let fits: Vec<Outcome<CellFit>> =
            cells.into_par_iter().map(|cell| self.fit_cell(stage, cell)).collect();
        fits.into_iter().collect()
    }

    /// Fits one cell, and puts its residuals back into money.
    fn fit_cell(&self, stage: &Stage, cell: usize) -> Outcome<CellFit> {
        let points = &stage.cloud.points[cell];
        let blocks = in_parallel(points.len(), |place, workspace| {
            self.block_targets(stage, &points[place], workspace)
        })?;
        let mut samples = stage.cloud.read(self.design.layout, &stage.arguments, cell);
        let numeraires = samples.pop().unwrap_or_default();
        let targets = Targets::gather(points, &blocks, &numeraires);

        let mut fit = cell::fit(stage.regressors, samples, targets, self.specification);
        for (residual, numeraire) in fit.residuals.iter_mut().zip(&numeraires) {
            *residual *= numeraire;
        }
        Ok(fit)
    }

    /// Runs the stage from one block of points.
    fn block_targets(
        &self,
        stage: &Stage,
        points: &Points,
        workspace: &mut Workspace,
    ) -> Outcome<BlockTargets> {
        let Stage { cloud, tape, .. } = stage;
        cloud.load(self.design.layout, points, workspace);
        match self.specification.target {
            Target::Nested { pairs } => {
                // The flipped seed keeps these runs apart from the design's own paths.
                let seed = seed_of_block(!self.design.seed, points.block, cloud.stage);
                nested::targets(tape, points, pairs, seed, workspace)
            }
            Target::OwnFuture => {
                self.design.move_market(cloud.stage, points.block, workspace);
                let mut mean = tape.run(points, workspace)?;
                if let Some(residuals) = stage.later_residuals {
                    residuals.add_to(&mut mean, points.block, tape, workspace);
                }
                Ok(BlockTargets { mean, ..BlockTargets::default() })
            }
        }
    }

    /// Joins the `fits` of a stage's cells.
    fn continuation(&self, cloud: &Cloud, coordinates: Coordinates, fits: &[CellFit]) -> Continuation {
        let layout = self.design.layout;
        let by_cell = |piece: &dyn Fn(&CellFit) -> Piece| {
            let pieces = fits.iter().map(piece).collect();
            Arc::new(Fitted::new(cloud.cells.clone(), pieces))
        };
        // The instruments' gains follow the regressors among the arguments.
        let first_instrument = coordinates.arguments().count();
        let gain = |fit: &CellFit| {
            let holdings = fit.holdings.iter();
            let terms =
                holdings.map(|holding| (first_instrument + holding.instrument, holding.amount.clone()));
            Piece::SplineSum(terms.collect())
        };
        let hedge = layout.paths.period(cloud.stage).map(|period| Hedge {
            period,
            instruments: Instrument::for_regression(layout, cloud.stage),
            gain: by_cell(&gain),
        });
        Continuation {
            coordinates: Arc::new(coordinates),
            cells: cloud.cells.clone(),
            traffic: cloud.traffic.clone(),
            value: by_cell(&|fit| Piece::Spline(fit.value.clone())),
            margin: Some(by_cell(&|fit| Piece::Constant(fit.margin))),
            hedge,
        }
    }
}
