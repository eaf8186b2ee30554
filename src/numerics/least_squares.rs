//! Least squares within bounds, by the method of Levenberg (1944) and Marquardt (1963).
//!
//! The crates for it know no bounds, and give up where the residuals have no value. Here such a step is only too
//! long. The coordinates must be scaled so that a change of 1 is large.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

const MOST_ROUNDS: usize = 150;
const LONGEST_STEP: f64 = 1.0;
const SHORTEST_STEP: f64 = 1e-9;
/// The damping, against the largest curvature: at first, at least, and how it changes.
const FIRST_DAMPING: f64 = 1e-3;
const LEAST_DAMPING: f64 = 1e-14;
const CHANGE: f64 = 4.0;

pub struct Squares<'s> {
    /// `None` where they have no value.
    pub residuals: &'s (dyn Fn(&[f64]) -> Option<Vec<f64>> + Sync),
    pub bounds: &'s [[f64; 2]],
    /// For the slopes.
    pub bump: f64,
    /// The search ends once a step gains less than this share of the sum of squares, and promises no more.
    pub tolerance: f64,
    /// A sum of squares that is as good as none.
    pub negligible: f64,
}

pub struct Fit {
    pub at: Vec<f64>,
    pub sum: f64,
    /// Of each residual in each coordinate, at the last round's start.
    pub slopes: DMatrix<f64>,
    pub is_settled: bool,
}

impl Squares<'_> {
    fn at(&self, point: &[f64]) -> Option<DVector<f64>> {
        (self.residuals)(point)
            .filter(|residuals| residuals.iter().all(|residual| residual.is_finite()))
            .map(DVector::from_vec)
    }

    fn slopes(&self, point: &[f64], residuals: &DVector<f64>) -> DMatrix<f64> {
        let column = |coordinate: usize| {
            let [low, high] = self.bounds[coordinate];
            let to_one_side = |bump: f64| {
                let mut moved = point.to_vec();
                moved[coordinate] =
                    Some(point[coordinate] + bump).filter(|moved| (low..=high).contains(moved))?;
                Some((self.at(&moved)? - residuals) / bump)
            };
            to_one_side(self.bump)
                .or_else(|| to_one_side(-self.bump))
                .unwrap_or_else(|| DVector::zeros(residuals.len()))
        };
        DMatrix::from_columns(&(0..point.len()).into_par_iter().map(column).collect::<Vec<_>>())
    }

    /// The slopes, but none in a coordinate that is pressed against a bound.
    fn free_slopes(&self, fit: &Fit, residuals: &DVector<f64>) -> DMatrix<f64> {
        let mut slopes = fit.slopes.clone();
        for ((mut column, [low, high]), at) in slopes.column_iter_mut().zip(self.bounds).zip(&fit.at) {
            let rise = column.dot(residuals);
            if at <= low && rise > 0.0 || at >= high && rise < 0.0 {
                column.fill(0.0);
            }
        }
        slopes
    }

    /// `None` if the residuals have no value at the `start`.
    pub fn minimise(&self, start: Vec<f64>) -> Option<Fit> {
        let mut residuals = self.at(&start)?;
        let mut fit =
            Fit { at: start, sum: residuals.norm_squared(), slopes: DMatrix::zeros(0, 0), is_settled: true };
        let mut damping = FIRST_DAMPING;
        for _ in 0..MOST_ROUNDS {
            fit.slopes = self.slopes(&fit.at, &residuals);
            let slopes = self.free_slopes(&fit, &residuals);
            let curvature = slopes.tr_mul(&slopes);
            let descent = -slopes.tr_mul(&residuals);
            let step_under = |damping: f64| {
                let damped =
                    &curvature + DMatrix::identity(descent.len(), descent.len()) * damping * curvature.amax();
                damped.cholesky().map(|factors| factors.solve(&descent))
            };
            let promise = step_under(LEAST_DAMPING).map_or(f64::INFINITY, |step| step.dot(&descent));
            if promise <= self.tolerance * fit.sum || fit.sum <= self.negligible || curvature.amax() == 0.0 {
                return Some(fit);
            }
            let before = fit.sum;
            while fit.sum == before {
                let step = step_under(damping).filter(|step| step.amax() <= LONGEST_STEP);
                damping *= CHANGE;
                let Some(step) = step else { continue };
                if step.amax() < SHORTEST_STEP {
                    return Some(fit);
                }
                let within =
                    |((at, step), [low, high]): ((&f64, &f64), &[f64; 2])| (at + step).clamp(*low, *high);
                let trial: Vec<f64> = fit.at.iter().zip(&step).zip(self.bounds).map(within).collect();
                let Some(there) = self.at(&trial).filter(|there| there.norm_squared() < before) else {
                    continue;
                };
                let foreseen = before - (&residuals + &slopes * &step).norm_squared();
                fit.at = trial;
                fit.sum = there.norm_squared();
                residuals = there;
                // A step that did much as foreseen lets the next go farther.
                let eased = if before - fit.sum > 0.5 * foreseen { 3 } else { 1 };
                damping = LEAST_DAMPING.max(damping / CHANGE.powi(eased));
            }
        }
        Some(Fit { is_settled: false, ..fit })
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
