//! The backward pass of a regression.

use std::sync::Arc;

use rayon::prelude::*;

use super::cell::{self, CellFit, Responses, Targets};
use super::{Regressors, Size};
use crate::diagnostic::Outcome;
use crate::engine::rights::cloud::{Cloud, Points};
use crate::engine::rights::coordinates::Coordinates;
use crate::engine::rights::design::Design;
use crate::engine::rights::effort::Effort;
use crate::engine::rights::instruments::Instrument;
use crate::engine::rights::strategy::{Continuation, Hedge, Strategy, Technique};
use crate::engine::simulation::{Draws, MarketColumns, Workspace, in_parallel};
use crate::graph::{Tape, Val};
use crate::numerics::fitted::{Fitted, Piece};
use crate::numerics::lanes::{LANES, Lanes, sum, vectorised};
use crate::numerics::mix;

/// The outputs of a stage's tape. A file's also has the slots that follow.
const VALUE: usize = 0;
const GOES_ON: usize = 1;
const NEXT_SLOTS: usize = 2;

pub struct Training<'a> {
    pub design: Design<'a>,
    pub size: Size,
    pub effort: Effort,
}

/// What the runs from one block of points have shown.
#[derive(Default)]
struct Runs {
    mean: Lanes,
    variance: Lanes,
    /// For each instrument, the value's slope on it and its own mean.
    responses: Vec<(Lanes, Lanes)>,
}

/// A stage that has been fitted.
struct Later {
    cloud: Cloud,
    /// As the cloud's points are laid out: by how much a path's own future exceeded the fit.
    residuals: Vec<Vec<Lanes>>,
}

/// Sums over the pairs of runs for one motion, whose move is z. The odd and the even part of a
/// pair are half its difference and half its sum.
#[derive(Clone, Default)]
struct Moments {
    z_times_odd: Lanes,
    z_squared: Lanes,
    z_squared_times_even: Lanes,
    z_to_the_fourth: Lanes,
}

impl Training<'_> {
    pub fn fit(&self) -> Outcome<Strategy> {
        let layout = self.design.layout;
        let mut policy = Strategy::empty(layout, Technique::Regression, self.effort);
        let mut later = None;
        let progress = self.design.run.progress.task(layout.stages.len());
        for cloud in self.design.survey(|cloud| cloud)?.into_iter().rev() {
            let regressors = self.regressors(&cloud);
            let tape = self.tape(&policy, cloud.stage);
            let arguments = self.arguments_tape(&regressors.coordinates);
            let fit_cell = |cell: usize| {
                let points = &cloud.points[cell];
                let runs = in_parallel(points.len(), |block, workspace| {
                    self.run_from(&cloud, &points[block], &tape, later.as_ref(), workspace)
                })?;
                let mut samples = cloud.read(layout, &arguments, cell);
                let numeraires = samples.pop().unwrap_or_default();
                let fit = cell::fit(&regressors, samples, targets(points, &runs, &numeraires), self.size);
                let residuals = scattered(points, fit.residuals.iter().zip(&numeraires).map(|(a, b)| a * b));
                Ok((fit, residuals))
            };
            let fitted: Vec<Outcome<_>> = (0..cloud.points.len()).into_par_iter().map(fit_cell).collect();
            let (fits, residuals): (Vec<_>, _) =
                fitted.into_iter().collect::<Outcome<Vec<_>>>()?.into_iter().unzip();

            let blocks: usize = cloud.points.iter().map(Vec::len).sum();
            policy.training_paths = policy.training_paths.max(blocks * LANES * 2 * self.size.pairs);
            policy.in_sample = fits[0].value.constant.into();
            policy.folds[0][cloud.stage] = Some(self.continuation(&cloud, regressors.coordinates, fits));
            later = Some(Later { cloud, residuals });
            progress.advance(1)?;
        }
        Ok(policy)
    }

    fn regressors(&self, cloud: &Cloud) -> Regressors {
        let layout = self.design.layout;
        let coordinates = cloud.coordinates(layout);
        let tape = self.arguments_tape(&coordinates);
        let fullest = (0..cloud.points.len()).max_by_key(|cell| cloud.points[*cell].len()).unwrap_or(0);
        let mut samples = cloud.read(layout, &tape, fullest);
        samples.truncate(coordinates.axes.len());
        Regressors::new(layout, cloud.stage, coordinates, &samples)
    }

    /// The regressors, and last the numeraire.
    fn arguments_tape(&self, coordinates: &Coordinates) -> Tape {
        let layout = self.design.layout;
        let outputs: Vec<Val> = coordinates.arguments().chain([coordinates.numeraire]).collect();
        (&layout.columns).compile(&coordinates.graph, &outputs, layout.stages[0].known_slots.len())
    }

    fn tape(&self, policy: &Strategy, stage: usize) -> Tape {
        let mut decided = policy.decided(self.design.layout, stage);
        let mut outputs = vec![decided.value];
        if self.size.pairs == 0 {
            let open = &mut decided.open;
            let (slots, goes_on) = decided.decision.outcome(&mut open.graph, &open.placed.alternatives);
            outputs.push(open.graph.weigh(open.values.carry, goes_on));
            outputs.extend(slots);
        }
        self.design.layout.tape(&decided.open, &outputs)
    }

    fn instruments(&self, stage: usize) -> Vec<Instrument> {
        let motions = self.design.layout.paths.major_motions(stage);
        motions.flat_map(|motion| [Instrument::Move(motion), Instrument::Square(motion)]).collect()
    }

    fn continuation(&self, cloud: &Cloud, coordinates: Coordinates, fits: Vec<CellFit>) -> Continuation {
        let by_cell = |piece: &dyn Fn(&CellFit) -> Piece| {
            Arc::new(Fitted::new(cloud.cells.clone(), fits.iter().map(piece).collect()))
        };
        let first_instrument = coordinates.arguments().count();
        let gain = |fit: &CellFit| {
            let terms =
                fit.hedges.iter().map(|(instrument, size)| (first_instrument + instrument, size.clone()));
            Piece::SplineSum(terms.collect())
        };
        let extent = self.design.layout.paths.extent(cloud.stage);
        Continuation {
            coordinates: Arc::new(coordinates),
            cells: cloud.cells.clone(),
            traffic: cloud.traffic.clone(),
            value: by_cell(&|fit| Piece::Spline(fit.value.clone())),
            margin: Some(by_cell(&|fit| Piece::Constant(fit.margin))),
            hedge: extent.map(|extent| Hedge {
                extent,
                instruments: self.instruments(cloud.stage),
                gain: by_cell(&gain),
            }),
        }
    }

    fn run_from(
        &self,
        cloud: &Cloud,
        points: &Points,
        tape: &Tape,
        later: Option<&Later>,
        workspace: &mut Workspace,
    ) -> Outcome<Runs> {
        self.design.layout.restore_market(cloud.stage, &cloud.market[points.block], workspace);
        workspace.set_slots(&points.slots);
        if self.size.pairs > 0 {
            return self.branch_out(cloud.stage, points, tape, workspace);
        }
        self.design.move_market(cloud.stage, points.block, workspace);
        let mut mean = self.value(cloud.stage, points, tape, workspace)?;
        if let Some(later) = later {
            later.add_own_future(points.block, tape, workspace, &mut mean);
        }
        Ok(Runs { mean, ..Runs::default() })
    }

    fn value(&self, stage: usize, points: &Points, tape: &Tape, workspace: &mut Workspace) -> Outcome<Lanes> {
        workspace.run(tape);
        let value = workspace.copy(tape.outputs[VALUE]);
        if !vectorised!(sum(&value[..])).is_finite()
            && let Some(lane) = (0..LANES).find(|lane| points.present[*lane] && !value[*lane].is_finite())
        {
            return Err(self.design.layout.paths.blame(stage, tape, tape.outputs[VALUE], lane, workspace));
        }
        Ok(value)
    }

    fn branch_out(
        &self,
        stage: usize,
        points: &Points,
        tape: &Tape,
        workspace: &mut Workspace,
    ) -> Outcome<Runs> {
        let layout = self.design.layout;
        let seed = mix(mix(!self.design.seed, points.block as u64), stage as u64);
        let motions: Vec<usize> = layout.paths.major_motions(stage).collect();
        let mut moments = vec![Moments::default(); motions.len()];
        let mut sums = Lanes::ZERO;
        let mut squares = Lanes::ZERO;
        for point in 0..self.size.pairs as u32 {
            let draws = Draws::Nested { seed, point, spread: 1.0 };
            layout.set_noise(
                stage,
                |dimension, lanes| vectorised!(draws.normals(dimension, lanes)),
                workspace,
            );
            layout.paths.evolve(stage, workspace);
            let first = self.value(stage, points, tape, workspace)?;
            layout.mirror_noise(stage, workspace);
            layout.paths.evolve(stage, workspace);
            let mirrored = self.value(stage, points, tape, workspace)?;
            vectorised!({
                for lane in 0..LANES {
                    sums[lane] += mirrored[lane] + first[lane];
                    squares[lane] += mirrored[lane] * mirrored[lane] + first[lane] * first[lane];
                }
                for (motion, moments) in motions.iter().zip(&mut moments) {
                    let moves = layout.paths.standardised_move(stage, *motion, workspace);
                    for lane in 0..LANES {
                        let z = moves.at(lane);
                        moments.z_times_odd[lane] += z * 0.5 * (mirrored[lane] - first[lane]);
                        moments.z_squared[lane] += z * z;
                        moments.z_squared_times_even[lane] += z * z * 0.5 * (mirrored[lane] + first[lane]);
                        moments.z_to_the_fourth[lane] += z * z * z * z;
                    }
                }
            });
        }
        let pairs = self.size.pairs as f64;
        let mean = Lanes::from_fn(|lane| sums[lane] / (2.0 * pairs));
        let variance = Lanes::from_fn(|lane| squares[lane] / (2.0 * pairs) - mean[lane].powi(2));
        let responses = moments.iter().flat_map(|moments| moments.responses(&mean, pairs)).collect();
        Ok(Runs { mean, variance, responses })
    }
}

impl Moments {
    /// To z, then to z² − 1. The little added to each divisor shrinks a slope that its few runs
    /// hardly show.
    fn responses(&self, mean: &Lanes, pairs: f64) -> [(Lanes, Lanes); 2] {
        let slope = Lanes::from_fn(|lane| self.z_times_odd[lane] / (self.z_squared[lane] + 0.01));
        let curvature = Lanes::from_fn(|lane| {
            let covariance = self.z_squared_times_even[lane] - self.z_squared[lane] * mean[lane];
            let variance = self.z_to_the_fourth[lane] - self.z_squared[lane].powi(2) / pairs;
            covariance / (variance + 0.5)
        });
        [(slope, Lanes::ZERO), (curvature, Lanes::from_fn(|lane| self.z_squared[lane] / pairs - 1.0))]
    }
}

impl Later {
    /// The target of Longstaff and Schwartz (2001): the path's own future, wherever the design has
    /// a point at the very slots that the policy leads to (Watkins, 1989).
    fn add_own_future(&self, block: usize, tape: &Tape, workspace: &Workspace, target: &mut Lanes) {
        let output = |place: usize, lane: usize| workspace.view(tape.outputs[place]).at(lane);
        for lane in (0..LANES).filter(|lane| output(GOES_ON, *lane) > 0.0) {
            let cell = self.cloud.cells.find(|key| output(NEXT_SLOTS + self.cloud.keys[key], lane));
            let blocks = &self.cloud.points[cell];
            let Ok(place) = blocks.binary_search_by_key(&block, |points| points.block) else { continue };
            let is_same = |(slot, values): (usize, &Lanes)| {
                (values[lane] - output(NEXT_SLOTS + slot, lane)).abs() <= 1e-9 * (1.0 + values[lane].abs())
            };
            if blocks[place].present[lane] && blocks[place].slots.iter().enumerate().all(is_same) {
                target[lane] += output(GOES_ON, lane) * self.residuals[cell][place][lane];
            }
        }
    }
}

/// The runs at the points that are present, in units of each one's numeraire.
fn targets(points: &[Points], runs: &[Runs], numeraires: &[f64]) -> Targets {
    let gather = |of: &dyn Fn(&Runs) -> &Lanes, power: i32| -> Vec<f64> {
        let present = points.iter().zip(runs).flat_map(|(points, runs)| {
            let lanes = of(runs);
            points.lanes().map(move |lane| lanes[lane])
        });
        present.zip(numeraires).map(|(value, numeraire)| value / numeraire.powi(power)).collect()
    };
    let responses = |instrument: usize| Responses {
        is_square: instrument % 2 == 1,
        slopes: gather(&|runs| &runs.responses[instrument].0, 1),
        means: gather(&|runs| &runs.responses[instrument].1, 0),
    };
    Targets {
        values: gather(&|runs| &runs.mean, 1),
        variances: gather(&|runs| &runs.variance, 2),
        responses: (0..runs.first().map_or(0, |runs| runs.responses.len())).map(responses).collect(),
    }
}

/// Puts a value on each lane that is present.
fn scattered(points: &[Points], mut values: impl Iterator<Item = f64>) -> Vec<Lanes> {
    let mut next = |is_present: bool| if is_present { values.next().unwrap_or(0.0) } else { 0.0 };
    points.iter().map(|points| Lanes::from_fn(|lane| next(points.present[lane]))).collect()
}
