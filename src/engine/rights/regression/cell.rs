//! From the targets at one cell's points to its fitted value and hedge.

use super::{Regressors, Size};
use crate::numerics::regression::{Basis, Fit};
use crate::numerics::surface::Surface;

const CANDIDATES_AN_AXIS: usize = 64;
/// With this many regressors, a first small fit finds those that deserve the finest terms.
const MANY_AXES: usize = 4;
const SCOUTING_CANDIDATES: usize = 150;
const HEDGE_TERMS: usize = 8;
/// A gain below this many of the fit's standard errors counts as a tie.
const TIE: f64 = 1.0;
/// Shares of a stage's variance: what a term of the value must explain, a term of a hedge, a hedge
/// that steadies the target, and a hedge that is kept for the valuation.
const WORTH_FITTING: f64 = 1e-7;
const WORTH_A_HEDGE_TERM: f64 = 1e-3;
const WORTH_STEADYING: f64 = 1e-4;
const WORTH_HEDGING: f64 = 1e-2;
/// And what a fit may leave unexplained before it is tried with jumps.
const BEYOND_NOISE: f64 = 1e-2;

/// What the runs from each point of a cell have shown, in units of the numeraire.
#[derive(Default)]
pub struct Targets {
    pub values: Vec<f64>,
    /// The variance of the runs; zero where there is only one.
    pub variances: Vec<f64>,
    /// For each instrument of the hedge.
    pub responses: Vec<Responses>,
}

#[derive(Default)]
pub struct Responses {
    pub is_square: bool,
    /// The value's slope on the instrument.
    pub slopes: Vec<f64>,
    /// The instrument's mean over the runs, which would be zero but for chance.
    pub means: Vec<f64>,
}

#[derive(Default)]
pub struct CellFit {
    pub value: Surface,
    /// How far the fit may be off.
    pub margin: f64,
    /// The instruments that are worth holding, each with how much of it.
    pub hedges: Vec<(usize, Surface)>,
    /// By how much each point's target exceeds the fit.
    pub residuals: Vec<f64>,
}

/// `samples` has each regressor's values at the points.
pub fn fit(regressors: &Regressors, mut samples: Vec<Vec<f64>>, mut targets: Targets, size: Size) -> CellFit {
    let points = targets.values.len();
    if points == 0 {
        return CellFit::default();
    }
    // Where every target has one sign the fit must too, or a worthless right would look worth using.
    let keeps = |sign: &f64| targets.values.iter().all(|value| sign * value >= 0.0);
    let sign = [1.0, -1.0].into_iter().find(keeps).unwrap_or(0.0);
    let axes = regressors.keep_distinct(&mut samples);
    let candidates = (CANDIDATES_AN_AXIS * axes).clamp(1, size.candidates);
    let mut handicaps = vec![0; samples.len()];
    if axes >= MANY_AXES {
        let scout = Basis::new(&samples, points, SCOUTING_CANDIDATES, &handicaps);
        handicaps = scout.handicaps(&scout.fit(&targets.values, size.terms(), 0.0));
    }
    let basis = Basis::new(&samples, points, candidates, &handicaps);
    let variance = basis.mean(&targets.variances);
    let hedges = if variance > 0.0 { hedge(&basis, &mut targets, variance) } else { vec![] };
    let negligible = WORTH_FITTING * variance;
    let mut fit = basis.fit(&targets.values, size.terms(), negligible);
    // An error that noise cannot explain may be a jump in a count that was too fine for cells.
    if variance > 0.0
        && fit.residual.powi(2) > BEYOND_NOISE * variance
        && let Some(basis) = Basis::with_steps(&samples, points, size.candidates, &handicaps)
    {
        let stepped = basis.fit(&targets.values, size.terms(), negligible);
        if stepped.residual < 0.8 * fit.residual {
            fit = stepped;
        }
    }
    let margin = fit.rounding + if variance > 0.0 { TIE * standard_error(&fit, points) } else { 0.0 };
    let value = Surface { sign, ..fit.surface };
    let residual = |point: usize| targets.values[point] - value.at(&|axis| samples[axis][point]);
    // Only a file's paths, which have no runs to average, carry their residuals back.
    let residuals = if size.pairs == 0 { (0..points).map(residual).collect() } else { vec![] };
    CellFit { value, margin, hedges, residuals }
}

fn standard_error(fit: &Fit, points: usize) -> f64 {
    fit.residual * (fit.surface.terms() as f64 / points as f64).sqrt()
}

/// Fits the hedges, and takes from the targets the noise that they explain.
fn hedge(basis: &Basis, targets: &mut Targets, variance: f64) -> Vec<(usize, Surface)> {
    let mut hedges = vec![];
    for (instrument, responses) in targets.responses.iter().enumerate() {
        let squares: Vec<f64> = responses.slopes.iter().map(|slope| slope * slope).collect();
        let own_variance = if responses.is_square { 2.0 } else { 1.0 };
        let share = own_variance * basis.mean(&squares) / variance;
        if share < if responses.is_square { WORTH_STEADYING } else { WORTH_HEDGING } {
            continue;
        }
        let fit = basis.fit(&responses.slopes, HEDGE_TERMS, WORTH_A_HEDGE_TERM * variance);
        if responses.is_square {
            // Mirroring takes the odd part of the noise away; this takes most of what is left.
            for ((value, slope), mean) in
                targets.values.iter_mut().zip(basis.fitted(&fit)).zip(&responses.means)
            {
                *value -= slope * mean;
            }
        }
        if share >= WORTH_HEDGING {
            hedges.push((instrument, fit.surface));
        }
    }
    hedges
}
