//! The extrapolation that replaces Smith-Wilson in Solvency II from 30 January 2027.
//!
//! Up to the first smoothing point the curve is the market's. Beyond it, forward rates go from a last liquid
//! forward rate to the ultimate one. `docs/data.md` says how we know the method.

use super::{Interpolation, Pillars};
use crate::diagnostic::{Outcome, Problem, short};
use crate::numerics::special::decay_integral;

/// The yearly speed of convergence where a contract gives no `alpha:`.
pub const USUAL_ALPHA: f64 = 0.11;
/// Maturities less than so many years apart are the same.
const SAME_MATURITY: f64 = 1e-6;
/// Weights that are rounded for print may miss 1 by this much.
const ROUNDING: f64 = 0.015;

/// A curve that is extrapolated in this way. All its rates are continuously compounded.
#[derive(Debug)]
pub struct Smoothing {
    pillars: Pillars,
    /// The first smoothing point, in years.
    first_point: f64,
    /// The forward rate just after that point.
    last_liquid: f64,
    /// The forward rate that the curve tends to.
    ultimate: f64,
    /// The yearly speed at which it does so.
    alpha: f64,
}

/// The sum of the weights, if they are those of a mean over the maturities from the `first_point` on.
fn total_weight(path: &str, weights: &[(f64, f64)], first_point: f64) -> Outcome<f64> {
    for &(years, weight) in weights {
        let is_too_early = weight > 0.0 && years < first_point - SAME_MATURITY;
        if weight < 0.0 || is_too_early {
            let message = format!(
                "{path}: the weight at {} years is negative, or comes before the first smoothing point",
                short(years)
            );
            return Err(Problem::error(message));
        }
    }

    let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
    if (total - 1.0).abs() > ROUNDING {
        let message = format!("{path}: the weights add up to {}, not to 1", short(total));
        let help =
            "write them as shares, or with a `%` in their header; `last_liquid:` leaves the later ones out";
        return Err(Problem::error(message).help(help));
    }
    Ok(total)
}

impl Smoothing {
    /// Extrapolates `pillars` from the one at `first_point` towards `ufr`, which is compounded annually.
    ///
    /// Each of the `weights` is a maturity and its share in the last liquid forward rate. With none, that is the
    /// forward rate up to the first smoothing point.
    pub fn new(
        pillars: Pillars,
        first_point: f64,
        weights: Option<&[(f64, f64)]>,
        ufr: f64,
        alpha: f64,
    ) -> Outcome<Smoothing> {
        let place = pillars.points.iter().position(|(years, _)| (years - first_point).abs() < SAME_MATURITY);
        let Some(place) = place else {
            let years = short(first_point);
            let message =
                format!("{} has no quote at the first smoothing point, {years} years", pillars.path);
            return Err(Problem::error(message));
        };
        let (first_point, log_there) = pillars.points[place];
        let (point_before, _) = pillars.before(place);

        let alone = [(first_point, 1.0)];
        let weights = weights.unwrap_or(&alone);
        let total = total_weight(&pillars.path, weights, first_point)?;

        // A later maturity weighs the forward rate from the first point to it. The first point itself weighs
        // the one from the quote before it.
        let mut weighted_sum = 0.0;
        for &(years, weight) in weights {
            if weight > 0.0 {
                let other_end = if years > first_point + SAME_MATURITY { years } else { point_before };
                weighted_sum +=
                    weight * (log_there - pillars.log_discount(other_end)?) / (other_end - first_point);
            }
        }
        Ok(Smoothing {
            pillars,
            first_point,
            last_liquid: weighted_sum / total,
            ultimate: ufr.ln_1p(),
            alpha,
        })
    }

    /// The log of the discount factor.
    pub fn log_discount(&self, maturity: f64) -> Outcome<f64> {
        let beyond = (maturity - self.first_point).max(0.0);
        let accrued =
            self.ultimate * beyond + (self.last_liquid - self.ultimate) * decay_integral(self.alpha, beyond);
        Ok(self.pillars.log_discount(maturity.min(self.first_point))? - accrued)
    }

    /// The instantaneous forward rate just after `maturity`.
    pub fn forward(&self, maturity: f64) -> Outcome<f64> {
        if maturity < self.first_point {
            return Ok(self.pillars.at(maturity, Interpolation::LogLinear)?.forward);
        }
        let decay = (-self.alpha * (maturity - self.first_point)).exp();
        Ok(self.ultimate + (self.last_liquid - self.ultimate) * decay)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::market::testing::assert_close;

    #[test]
    fn the_forward_rate_runs_from_the_weighted_liquid_one_to_the_ultimate_one() {
        // The forward rate is 3% from 10 to 20 years, and 2% from 20 to 30.
        let pillars = Pillars { path: String::new(), points: vec![(10.0, -0.1), (20.0, -0.4), (30.0, -0.6)] };
        let curve = Smoothing::new(pillars, 20.0, Some(&[(20.0, 0.25), (30.0, 0.75)]), 0.04, 0.1).unwrap();
        assert_close(curve.forward(19.0).unwrap(), 0.03, 1e-15);
        assert_close(curve.forward(20.0).unwrap(), 0.25 * 0.03 + 0.75 * 0.02, 1e-15);
        let far_forward = curve.log_discount(400.0).unwrap() - curve.log_discount(401.0).unwrap();
        assert_close(far_forward, f64::ln(1.04), 1e-13);
    }
}
