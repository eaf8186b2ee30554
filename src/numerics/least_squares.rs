//! Least squares within bounds, by the method of Levenberg (1944) and Marquardt (1963).
//!
//! This is our own because the `levenberg-marquardt` crate knows no bounds, and gives up where the residuals
//! have no value. Here such a step is only too long. The coordinates must be scaled so that a change of 1 is
//! large.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// A search that has not settled after this many steps returns the best that it has.
const MOST_ROUNDS: usize = 150;
/// No step moves a coordinate by more than this.
const LONGEST_STEP: f64 = 1.0;
/// The search ends once a step would move no coordinate by as much as this.
const SHORTEST_STEP: f64 = 1e-9;
/// The damping at first and at the least, as a share of the largest curvature.
const FIRST_DAMPING: f64 = 1e-3;
const LEAST_DAMPING: f64 = 1e-14;
/// The factor by which the damping rises or falls at a time.
const DAMPING_FACTOR: f64 = 4.0;
/// A step that gains more than this share of what was foreseen lets the next go farther.
const GOOD_GAIN: f64 = 0.5;

/// A sum of squares to minimise.
pub struct Squares<'s> {
    /// The residuals at a point, or `None` where they have no value.
    pub residuals: &'s (dyn Fn(&[f64]) -> Option<Vec<f64>> + Sync),
    /// The lowest and the highest value of each coordinate.
    pub bounds: &'s [[f64; 2]],
    /// How far a coordinate is moved to find the slopes in it.
    pub bump: f64,
    /// The search ends once an undamped step promises to gain no more than this share of the sum of squares.
    pub tolerance: f64,
    /// A sum of squares that is as good as none.
    pub negligible: f64,
}

/// The best point that a search found.
pub struct Fit {
    pub at: Vec<f64>,
    /// The sum of the squared residuals there.
    pub sum: f64,
    /// The slopes at the last round's start, with a row for each residual and a column for each coordinate.
    pub slopes: DMatrix<f64>,
    /// Whether the search ended before it ran out of rounds.
    pub is_settled: bool,
}

/// A point with its residuals, and the sum of their squares.
struct Trial {
    at: Vec<f64>,
    residuals: DVector<f64>,
    sum: f64,
}

/// The sum of squares near a point, with the residuals taken as linear.
struct Model {
    slopes: DMatrix<f64>,
    curvature: DMatrix<f64>,
    descent: DVector<f64>,
}

impl Model {
    fn new(slopes: DMatrix<f64>, residuals: &DVector<f64>) -> Model {
        let curvature = slopes.tr_mul(&slopes);
        let descent = -slopes.tr_mul(residuals);
        Model { slopes, curvature, descent }
    }

    /// The best step under a `damping`, or `None` if that is too little for the equations to be solved.
    fn step(&self, damping: f64) -> Option<DVector<f64>> {
        let size = self.descent.len();
        let damped = &self.curvature + DMatrix::identity(size, size) * damping * self.curvature.amax();
        Some(damped.cholesky()?.solve(&self.descent))
    }

    /// What an all but undamped step would take off the sum of squares.
    fn promise(&self) -> f64 {
        self.step(LEAST_DAMPING).map_or(f64::INFINITY, |step| step.dot(&self.descent))
    }
}

impl Squares<'_> {
    /// Searches from `start`. Returns `None` if the residuals have no value there.
    pub fn minimise(&self, start: Vec<f64>) -> Option<Fit> {
        let mut best = self.trial(start)?;
        let mut slopes = DMatrix::zeros(0, 0);
        let mut damping = FIRST_DAMPING;
        for _ in 0..MOST_ROUNDS {
            slopes = self.slopes(&best);
            let model = Model::new(self.free_slopes(&slopes, &best), &best.residuals);
            if !self.is_minimum(&best, &model)
                && let Some(better) = self.descend(&best, &model, &mut damping)
            {
                best = better;
            } else {
                return Some(Fit { at: best.at, sum: best.sum, slopes, is_settled: true });
            }
        }
        Some(Fit { at: best.at, sum: best.sum, slopes, is_settled: false })
    }

    fn is_minimum(&self, best: &Trial, model: &Model) -> bool {
        let promises_little = model.promise() <= self.tolerance * best.sum;
        promises_little || best.sum <= self.negligible || model.curvature.amax() == 0.0
    }

    /// Raises the `damping` until a step lowers the sum, and then eases it for the next round. Returns `None`
    /// if the steps become too short first.
    fn descend(&self, from: &Trial, model: &Model, damping: &mut f64) -> Option<Trial> {
        loop {
            let step = model.step(*damping).filter(|step| step.amax() <= LONGEST_STEP);
            *damping *= DAMPING_FACTOR;
            let Some(step) = step else { continue };
            if step.amax() < SHORTEST_STEP {
                return None;
            }
            let trial = self.trial(self.moved(&from.at, &step));
            let Some(better) = trial.filter(|trial| trial.sum < from.sum) else { continue };

            // One easing only takes back the rise above.
            let foreseen = from.sum - (&from.residuals + &model.slopes * &step).norm_squared();
            let easings = if from.sum - better.sum > GOOD_GAIN * foreseen { 3 } else { 1 };
            *damping = LEAST_DAMPING.max(*damping / DAMPING_FACTOR.powi(easings));
            return Some(better);
        }
    }

    /// Where a `step` leads, with each coordinate stopped at its bounds.
    fn moved(&self, from: &[f64], step: &DVector<f64>) -> Vec<f64> {
        let unbounded = from.iter().zip(step).map(|(at, step)| at + step);
        unbounded.zip(self.bounds).map(|(at, [low, high])| at.clamp(*low, *high)).collect()
    }

    /// Works out the residuals at a point. Returns `None` unless they are all finite.
    fn trial(&self, at: Vec<f64>) -> Option<Trial> {
        let residuals = (self.residuals)(&at)?;
        if !residuals.iter().all(|residual| residual.is_finite()) {
            return None;
        }
        let residuals = DVector::from_vec(residuals);
        let sum = residuals.norm_squared();
        Some(Trial { at, residuals, sum })
    }

    /// The slopes by a forward difference, or else by a backward one. Where neither can be had, they are
    /// zero.
    fn slopes(&self, base: &Trial) -> DMatrix<f64> {
        let column = |coordinate: usize| {
            self.difference(base, coordinate, self.bump)
                .or_else(|| self.difference(base, coordinate, -self.bump))
                .unwrap_or_else(|| DVector::zeros(base.residuals.len()))
        };
        let columns: Vec<_> = (0..base.at.len()).into_par_iter().map(column).collect();
        DMatrix::from_columns(&columns)
    }

    /// The slopes in one coordinate, if the `bump` stays within its bounds and the residuals have a value
    /// there.
    fn difference(&self, base: &Trial, coordinate: usize, bump: f64) -> Option<DVector<f64>> {
        let [low, high] = self.bounds[coordinate];
        let mut moved = base.at.clone();
        moved[coordinate] += bump;
        if !(low..=high).contains(&moved[coordinate]) {
            return None;
        }
        Some((self.trial(moved)?.residuals - &base.residuals) / bump)
    }

    /// The `slopes`, but none in a coordinate that is pressed against a bound.
    fn free_slopes(&self, slopes: &DMatrix<f64>, base: &Trial) -> DMatrix<f64> {
        let mut slopes = slopes.clone();
        for ((mut column, [low, high]), at) in slopes.column_iter_mut().zip(self.bounds).zip(&base.at) {
            let rise = column.dot(&base.residuals);
            if (at <= low && rise > 0.0) || (at >= high && rise < 0.0) {
                column.fill(0.0);
            }
        }
        slopes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_a_curved_valley_to_its_floor_or_to_a_bound() {
        let residuals = |at: &[f64]| Some(vec![10.0 * (at[1] - at[0] * at[0]), 1.0 - at[0]]);
        for (highest, expected) in [(5.0, [1.0, 1.0]), (0.5, [0.5, 0.25])] {
            let bounds = [[-5.0, highest], [-5.0, 5.0]];
            let squares = Squares {
                residuals: &residuals,
                bounds: &bounds,
                bump: 1e-7,
                tolerance: 1e-12,
                negligible: 1e-20,
            };
            let found = squares.minimise(vec![-1.2, 1.0]).unwrap().at;
            assert!((found[0] - expected[0]).abs() + (found[1] - expected[1]).abs() < 1e-6, "{found:?}");
        }
    }
}
