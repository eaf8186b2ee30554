//! How short the steps of the inexact schemes must be.

use super::factor::variance_of;
use super::{Law, Market, Role};
use crate::diagnostic::Outcome;
use crate::graph::Leaf;

/// The longest step of a second-order scheme, in years.
const LONGEST_STEP: f64 = 0.125;
/// The most that a factor's speed of reversion, times the step, may be.
const REVERSION_A_STEP: f64 = 0.125;
/// The most that a factor's relative variance may be in one step.
const VARIANCE_A_STEP: f64 = 0.02;
/// The square-root scheme matches two moments at any step, so it is allowed so many times that variance.
const SQUARE_ROOT_ALLOWANCE: f64 = 5.0;
/// A large variance shortens the step to no less than this, in years. A fast reversion can go below it.
const SHORTEST_STEP: f64 = 1.0 / 128.0;
/// However short the term, it has at least so many steps.
const FEWEST_STEPS: f64 = 16.0;

/// To take a slope, a factor is raised by this share of its start.
const RELATIVE_BUMP: f64 = 1e-4;
/// A start nearer to zero counts as this large, so that the bump is never zero.
const SMALLEST_LEVEL: f64 = 0.01;
/// The last slopes are taken so many years before the last date, on which a coefficient may jump.
const BEFORE_THE_END: f64 = 1e-6;

impl Market {
    /// The longest step that suits every factor, as a power of two. It is `None` if all are exact at any step.
    pub(super) fn step_needed(&self) -> Outcome<Option<f64>> {
        let mut needed: Option<f64> = None;
        for index in 0..self.factors.len() {
            if !self.is_exact_at_any_step(index) {
                let so_far = needed.unwrap_or(LONGEST_STEP);
                needed = Some(so_far.min(self.step_for(index)?));
            }
        }
        let Some(needed) = needed else { return Ok(None) };

        let years = self.dates.last().map_or(1.0, |last| last - self.start);
        let step = needed.min(years / FEWEST_STEPS);
        Ok(Some(step.log2().floor().exp2()))
    }

    fn is_exact_at_any_step(&self, index: usize) -> bool {
        let factor = &self.factors[index];
        match factor.law {
            Law::GaussianRate { .. } | Law::Series { .. } => return true,
            Law::Ito | Law::SquareRoot { .. } => {}
        }
        if Some(index) == self.rate.accrual && self.gaussian_rate().is_some() {
            return true;
        }

        // The coefficients must be constant, or move only on the contract's dates. A price's real-world
        // drift does not count, since it is integrated exactly.
        let real_drift = factor.real_drift.filter(|_| factor.role != Role::Price);
        let coefficients = factor.loading_templates().chain([factor.drift]).chain(real_drift);
        let is_a_series =
            |leaf: &Leaf| matches!(leaf, Leaf::Factor { factor, .. } if self.factors[*factor].is_a_series());
        self.templates.leaves(coefficients).iter().all(is_a_series)
    }

    /// The step that one factor needs, judged by how fast its drift and its loadings change with its level.
    fn step_for(&self, index: usize) -> Outcome<f64> {
        let end = self.dates.last().map_or(self.start, |last| last - BEFORE_THE_END);
        let mut reversion = 0.0_f64;
        let mut variance = 0.0_f64;
        for time in [self.start, end] {
            let slopes = self.slopes_in_own_level(index, time)?;
            reversion = reversion.max(slopes[0].abs());
            variance = variance.max(variance_of(&slopes[1..]));
        }
        if let Some(rate) = self.gaussian_rate()
            && let Law::GaussianRate { speed, .. } = self.factors[rate].law
        {
            reversion = reversion.max(speed);
        }

        let allowance = match self.factors[index].law {
            Law::SquareRoot { .. } => SQUARE_ROOT_ALLOWANCE,
            Law::Ito | Law::GaussianRate { .. } | Law::Series { .. } => 1.0,
        };
        let for_variance = (VARIANCE_A_STEP * allowance / variance).max(SHORTEST_STEP);
        let for_reversion = REVERSION_A_STEP / reversion;
        Ok(for_variance.min(for_reversion))
    }

    /// The slopes of a factor's drift, and then of its loadings, with every factor at its start.
    fn slopes_in_own_level(&self, index: usize, time: f64) -> Outcome<Vec<f64>> {
        let factor = &self.factors[index];
        let templates = factor.loadings_after(factor.drift);
        let raised_by = |bump: f64| {
            let state = |other: usize, _| self.factors[other].start + if other == index { bump } else { 0.0 };
            self.evaluate(&templates, time, state)
        };
        let bump = RELATIVE_BUMP * factor.start.abs().max(SMALLEST_LEVEL);
        let base = raised_by(0.0)?;
        let bumped = raised_by(bump)?;
        Ok(base.iter().zip(bumped).map(|(base, bumped)| (bumped - base) / bump).collect())
    }
}

#[cfg(test)]
mod tests {
    use crate::market::testing::Draft;

    #[test]
    fn a_fast_reversion_shortens_the_step_and_exact_schemes_need_none() {
        let longest_step = |model: &str, speed: f64| {
            let arguments = [("start", 0.03), ("mean", 0.03), ("speed", speed), ("volatility", 0.01)];
            Draft::default().with("interest", model, &arguments).finish().longest_step
        };
        assert_eq!(longest_step("vasicek", 3.0), None);
        assert_eq!(longest_step("cir", 0.1), Some(1.0 / 8.0));
        // An eighth of 1/3 of a year is 1/24, and the power of two below that is 1/32.
        assert_eq!(longest_step("cir", 3.0), Some(1.0 / 32.0));
    }
}
