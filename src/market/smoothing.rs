//! The extrapolation that replaces Smith-Wilson in Solvency II from 30 January 2027.
//!
//! Up to the first smoothing point the curve is the market's. Beyond it, forward rates go from a last liquid
//! forward rate to the ultimate one. `docs/data.md` says how we know the method.

use super::Pillars;
use crate::diagnostic::{Outcome, Problem, short};
use crate::numerics::special::decay_integral;

pub const USUAL_ALPHA: f64 = 0.11;
/// Maturities this near are the same.
const SAME: f64 = 1e-6;
/// Weights that are rounded for print may miss 1 by this much.
const ROUNDING: f64 = 0.015;

/// All rates are continuously compounded.
#[derive(Debug)]
pub struct Smoothing {
    pub pillars: Pillars,
    pub first_point: f64,
    last_liquid: f64,
    ultimate: f64,
    alpha: f64,
}

/// Each of the `weights` is for a maturity, and they must be a mean over those from the `first` on.
fn check(path: &str, weights: &[(f64, f64)], first: f64) -> Outcome<()> {
    if let Some((years, _)) =
        weights.iter().find(|(years, weight)| *weight < 0.0 || *weight > 0.0 && *years < first - SAME)
    {
        let message = format!(
            "{path}: the weight at {} years is negative, or comes before the first smoothing point",
            short(*years)
        );
        return Err(Problem::error(message));
    }
    let sum: f64 = weights.iter().map(|weight| weight.1).sum();
    if (sum - 1.0).abs() > ROUNDING {
        let problem = Problem::error(format!("{path}: the weights add up to {}, not to 1", short(sum)));
        return Err(problem.help(
            "write them as shares, or with a `%` in their header; `last_liquid:` leaves the later ones out",
        ));
    }
    Ok(())
}

impl Smoothing {
    /// With no `weights`, the forward rate up to the first smoothing point has them all.
    pub fn new(
        pillars: Pillars,
        first_point: f64,
        weights: Option<&[(f64, f64)]>,
        ufr: f64,
        alpha: f64,
    ) -> Outcome<Smoothing> {
        let Some(place) = pillars.points.iter().position(|point| (point.0 - first_point).abs() < SAME) else {
            return Err(Problem::error(format!(
                "{} has no quote at the first smoothing point, {} years",
                pillars.path,
                short(first_point)
            )));
        };
        let (first_point, log_there) = pillars.points[place];
        let alone = [(first_point, 1.0)];
        let weights = weights.unwrap_or(&alone);
        check(&pillars.path, weights, first_point)?;
        let before = place.checked_sub(1).map_or(0.0, |before| pillars.points[before].0);
        let mut last_liquid = 0.0;
        for &(years, weight) in weights.iter().filter(|weight| weight.1 > 0.0) {
            let other = if years > first_point + SAME { years } else { before };
            last_liquid += weight * (log_there - pillars.log_discount(other)?) / (other - first_point);
        }
        last_liquid /= weights.iter().map(|weight| weight.1).sum::<f64>();
        Ok(Smoothing { pillars, first_point, last_liquid, ultimate: ufr.ln_1p(), alpha })
    }

    pub fn log_discount(&self, maturity: f64) -> Outcome<f64> {
        let beyond = (maturity - self.first_point).max(0.0);
        let accrued =
            self.ultimate * beyond + (self.last_liquid - self.ultimate) * decay_integral(self.alpha, beyond);
        Ok(self.pillars.log_discount(maturity.min(self.first_point))? - accrued)
    }

    /// The instantaneous forward rate from the first smoothing point on.
    pub fn forward_beyond(&self, maturity: f64) -> f64 {
        self.ultimate
            + (self.last_liquid - self.ultimate) * (-self.alpha * (maturity - self.first_point)).exp()
    }
}
