//! From the targets at one cell's points to its fitted value and hedge.

use super::regressors::Regressors;
use super::size::{Specification, Target};
use super::targets::Targets;
use crate::numerics::regression::{Basis, Fit};
use crate::numerics::surface::Surface;

/// A fit chooses from this many terms for each distinct regressor, as far as its size allows.
const CANDIDATES_A_REGRESSOR: usize = 64;
/// With this many regressors, a small pilot fit finds those that deserve the finest terms.
const MANY_REGRESSORS: usize = 4;
/// The terms that the pilot fit chooses from.
const PILOT_CANDIDATES: usize = 150;
/// The most terms in the amount that a hedge holds of one instrument.
const HEDGE_TERMS: usize = 8;
/// A gain below this many of the fit's standard errors counts as a tie.
const TIE: f64 = 1.0;

/// The share of a stage's variance that a term of the value must explain.
const WORTH_FITTING: f64 = 1e-7;
/// The share that a term of a hedge must explain.
const WORTH_A_HEDGE_TERM: f64 = 1e-3;
/// The share that the square of a move must explain, to serve as a control variate for the targets.
const WORTH_STEADYING: f64 = 1e-4;
/// The share that an instrument must explain, to be held in the valuation.
const WORTH_HEDGING: f64 = 1e-2;
/// The share that a fit may leave unexplained before it is tried with jumps.
const BEYOND_NOISE: f64 = 1e-2;
/// The fit with jumps is kept if its error is below this share of the smooth fit's.
const WORTH_JUMPS: f64 = 0.8;

/// The fit of one cell, in the units of its targets.
#[derive(Default)]
pub struct CellFit {
    pub value: Surface,
    /// How far the value may be off.
    pub margin: f64,
    /// The hedge, in the instruments that are worth holding.
    pub holdings: Vec<Holding>,
    /// On a file's paths, by how much each point's target exceeds the value. Otherwise it is empty.
    pub residuals: Vec<f64>,
}

/// One instrument of a hedge.
pub struct Holding {
    /// Its place among the responses of the targets.
    pub instrument: usize,
    /// How much of it is held, as a function of the regressors.
    pub amount: Surface,
}

/// Fits the `targets`. `samples` has each regressor's values at the points.
pub fn fit(
    regressors: &Regressors,
    mut samples: Vec<Vec<f64>>,
    mut targets: Targets,
    specification: Specification,
) -> CellFit {
    let points = targets.values.len();
    if points == 0 {
        return CellFit::default();
    }
    // Where every target has one sign the fit must too, or a worthless right would look worth using.
    let sign = common_sign(&targets.values);
    let terms = specification.terms();
    let distinct = regressors.keep_distinct(&mut samples);
    let candidates = (CANDIDATES_A_REGRESSOR * distinct).clamp(1, specification.candidates);
    let handicaps = handicaps(&samples, &targets.values, distinct, terms);
    let basis = Basis::new(&samples, points, candidates, &handicaps);

    let variance = basis.mean(&targets.variances);
    let is_noisy = variance > 0.0;
    let holdings = if is_noisy { fit_hedge(&basis, &mut targets, variance) } else { vec![] };
    let negligible = WORTH_FITTING * variance;
    let mut fit = basis.fit(&targets.values, terms, negligible);
    // An error that noise cannot explain may be a jump in a count that was too fine for cells.
    if is_noisy
        && fit.residual.powi(2) > BEYOND_NOISE * variance
        && let Some(basis) = Basis::with_steps(&samples, points, specification.candidates, &handicaps)
    {
        let with_jumps = basis.fit(&targets.values, terms, negligible);
        if with_jumps.residual < WORTH_JUMPS * fit.residual {
            fit = with_jumps;
        }
    }

    let noise = if is_noisy { TIE * standard_error(&fit, points) } else { 0.0 };
    let margin = fit.rounding + noise;
    let value = Surface { sign, ..fit.surface };
    let residual = |point: usize| targets.values[point] - value.at(&|regressor| samples[regressor][point]);
    let residuals = match specification.target {
        Target::OwnFuture => (0..points).map(residual).collect(),
        Target::Nested { .. } => vec![],
    };
    CellFit { value, margin, holdings, residuals }
}

/// 1 if no value is negative, else −1 if none is positive, and otherwise 0.
fn common_sign(values: &[f64]) -> f64 {
    if values.iter().all(|value| *value >= 0.0) {
        1.0
    } else if values.iter().all(|value| *value <= 0.0) {
        -1.0
    } else {
        0.0
    }
}

/// For each regressor, how far it is held back in the choice of terms. With few `distinct` ones, none is.
fn handicaps(samples: &[Vec<f64>], values: &[f64], distinct: usize, terms: usize) -> Vec<usize> {
    let none = vec![0; samples.len()];
    if distinct < MANY_REGRESSORS {
        return none;
    }
    let basis = Basis::new(samples, values.len(), PILOT_CANDIDATES, &none);
    let pilot = basis.fit(values, terms, 0.0);
    basis.handicaps(&pilot)
}

/// The typical error that the targets' noise leaves in a fitted value.
fn standard_error(fit: &Fit, points: usize) -> f64 {
    fit.residual * (fit.surface.terms() as f64 / points as f64).sqrt()
}

/// Fits the hedge, and takes from the targets the noise that it explains.
fn fit_hedge(basis: &Basis, targets: &mut Targets, variance: f64) -> Vec<Holding> {
    let mut holdings = vec![];
    for (place, response) in targets.responses.iter().enumerate() {
        let is_square = response.instrument.is_square();
        let squared_slopes: Vec<f64> = response.slopes.iter().map(|slope| slope * slope).collect();
        let share = response.instrument.variance() * basis.mean(&squared_slopes) / variance;
        let least_share = if is_square { WORTH_STEADYING } else { WORTH_HEDGING };
        if share < least_share {
            continue;
        }

        let fit = basis.fit(&response.slopes, HEDGE_TERMS, WORTH_A_HEDGE_TERM * variance);
        if is_square {
            // Mirroring takes the odd part of the noise away; this takes most of what is left.
            let slopes = basis.fitted(&fit);
            for ((value, slope), mean) in targets.values.iter_mut().zip(slopes).zip(&response.means) {
                *value -= slope * mean;
            }
        }
        if share >= WORTH_HEDGING {
            holdings.push(Holding { instrument: place, amount: fit.surface });
        }
    }
    holdings
}
