//! A number with its error, kept in a form that survives sums and differences.

use std::ops::{Add, Mul, Sub};

use serde::{Deserialize, Serialize};

/// A sum below this share of its first term is all rounding.
const CANCELLATION: f64 = 1e-14;
/// Replicates whose noise is below this share of their mean differ only by rounding.
const ROUNDING_NOISE: f64 = 1e-15;
/// The coefficients of the Edgeworth term (Hall, 1992) by which a standard error is widened: for
/// one over the number of replicates, and for the square of their skew.
const WIDENING_FOR_FEW: f64 = 1.21;
const WIDENING_FOR_SKEW: f64 = 1.08;
/// A control counts as near zero within this many of its standard errors.
const NEAR_ZERO: f64 = 6.0;
/// A control adds nothing if earlier ones leave less than this share of its standard error.
const REDUNDANT_CONTROL: f64 = 1e-6;
/// A control's coefficient is not fitted on fewer replicates than this.
const FEWEST_REPLICATES: usize = 16;

/// A value with its two kinds of error: the noise of sampling, and what more paths would not lessen.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Estimate {
    pub value: f64,
    /// Each replicate's deviation, scaled so that the squares sum to the variance. Estimates from
    /// the same seed share their replicates, so this carries their correlation too. It is empty
    /// for a value without noise.
    pub noise: Vec<f64>,
    /// The error that more paths would not lessen, with its sign: what extrapolation to a step of
    /// zero may have missed, the bias of the market's scheme, and any doubt about a fit.
    pub grid_error: f64,
}

impl From<f64> for Estimate {
    fn from(value: f64) -> Estimate {
        Estimate { value, ..Estimate::default() }
    }
}

/// The sum of two figures, or zero if they cancel but for rounding.
pub fn rounded_sum(a: f64, b: f64) -> f64 {
    let sum = a + b;
    if sum.abs() < CANCELLATION * a.abs() { 0.0 } else { sum }
}

impl Estimate {
    /// The mean of independent replicates, each of which is a sum over so many `paths`.
    pub fn from_sums(sums: &[f64], paths: &[usize]) -> Estimate {
        Estimate::from_weighted_sums(sums, paths.iter().map(|paths| *paths as f64))
    }

    /// The mean of independent replicates, each of which is a weighted sum. `weights` gives the
    /// total weight of each replicate's paths.
    pub fn from_weighted_sums(sums: &[f64], weights: impl Iterator<Item = f64> + Clone) -> Estimate {
        let count = sums.len() as f64;
        let total: f64 = weights.clone().sum();
        let value = sums.iter().sum::<f64>() / total;

        let scale = (count / (count - 1.0)).sqrt() / total;
        let deviations = sums.iter().zip(weights).map(|(sum, weight)| sum - value * weight);
        let noise: Vec<_> = deviations.map(|deviation| deviation * scale).collect();
        let is_constant = noise.iter().all(|noise| noise.abs() <= ROUNDING_NOISE * value.abs());
        if is_constant { Estimate::from(value) } else { Estimate { value, noise, grid_error: 0.0 } }
    }

    /// The mean of independent estimates of equal weight.
    pub fn from_replicates(values: &[f64]) -> Estimate {
        Estimate::from_sums(values, &vec![1; values.len()])
    }

    /// The standard error, which combines the noise and the grid error.
    #[inline]
    pub fn std_error(&self) -> f64 {
        if self.noise.is_empty() { self.grid_error.abs() } else { self.error_with_noise() }
    }

    fn error_with_noise(&self) -> f64 {
        let mut spread = self.variance().sqrt();
        if !spread.is_normal() {
            // The squares may be out of range where the noise itself is not.
            spread = self.noise.iter().fold(0.0, |spread: f64, noise| spread.hypot(*noise));
        }
        if spread == 0.0 {
            return self.grid_error.abs();
        }

        // A spread read from few and skewed replicates covers too little. After this widening,
        // 1.96 standard errors cover 95% again.
        let replicates = self.noise.len() as f64;
        let skew: f64 = self.noise.iter().map(|noise| (noise / spread).powi(3)).sum();
        let widening = 1.0 + WIDENING_FOR_FEW / replicates + WIDENING_FOR_SKEW * skew * skew;
        self.grid_error.hypot(spread * widening)
    }

    fn variance(&self) -> f64 {
        self.covariance(self)
    }

    fn covariance(&self, other: &Estimate) -> f64 {
        self.noise.iter().zip(&other.noise).map(|(own, others)| own * others).sum()
    }

    /// Adds `factor · other` in place.
    #[inline]
    pub fn add_scaled(&mut self, other: &Estimate, factor: f64) {
        self.value = rounded_sum(self.value, other.value * factor);
        self.grid_error += other.grid_error * factor;
        if self.noise.len() < other.noise.len() {
            self.noise.resize(other.noise.len(), 0.0);
        }
        for (own, more) in self.noise.iter_mut().zip(&other.noise) {
            *own += more * factor;
        }
    }

    /// The part of the standard error that more paths would lessen.
    pub fn noise_error(&self) -> f64 {
        Estimate { grid_error: 0.0, ..self.clone() }.std_error()
    }

    /// The size of the value, once so much `noise` is taken out of it in squares.
    pub fn size_beyond(&self, noise: f64) -> f64 {
        (self.value.powi(2) - noise.powi(2)).max(0.0).sqrt()
    }

    /// The same estimate, with a further error of unknown sign that is not noise.
    pub fn with_doubt(self, doubt: f64) -> Estimate {
        let grid_error = self.grid_error.hypot(doubt).copysign(self.grid_error);
        Estimate { grid_error, ..self }
    }

    /// The correlation of the noise in two estimates, or zero if either has none.
    pub fn correlation(&self, other: &Estimate) -> f64 {
        let spreads = (self.variance() * other.variance()).sqrt();
        if spreads > 0.0 { self.covariance(other) / spreads } else { 0.0 }
    }

    /// Whether noise can explain the distance from zero. A control that is farther away has an
    /// error bar that cannot be trusted, and would spread its bias.
    pub fn is_near_zero(&self) -> bool {
        self.value.abs() < NEAR_ZERO * self.variance().sqrt()
    }

    /// The quotient, with its error to first order.
    pub fn over(&self, divisor: &Estimate) -> Estimate {
        let value = self.value / divisor.value;
        let residual = self - &(divisor * value);
        let errors = &residual * divisor.value.recip();
        Estimate { value, ..errors }
    }

    /// The product, with its error to first order.
    pub fn times(&self, other: &Estimate) -> Estimate {
        let errors = &(self * other.value) + &(other * self.value);
        Estimate { value: self.value * other.value, ..errors }
    }

    /// Takes out of each estimate what it has in common with `controls`, whose true values are
    /// zero. The coefficients are fitted across the replicates (Lavenberg and Welch, 1981).
    pub fn control(estimates: &mut [Estimate], controls: &[Estimate]) {
        let basis = orthonormal_basis(controls);
        if basis.is_empty() {
            return;
        }
        for estimate in estimates {
            if !estimate.noise.is_empty() {
                estimate.regress_on(&basis);
            }
        }
    }

    /// Subtracts the projection on an orthonormal `basis` of controls, and widens the noise that is
    /// left, since the coefficients were fitted on the same replicates.
    fn regress_on(&mut self, basis: &[Estimate]) {
        for unit in basis {
            self.add_scaled(unit, -self.covariance(unit));
        }

        let replicates = self.noise.len() as f64;
        let fitted = basis.len() as f64;
        // The farther the controls are from zero, the more an error in a coefficient costs.
        let squared_distance: f64 = basis.iter().map(|unit| unit.value.powi(2)).sum();
        let leverage = squared_distance / (replicates - 1.0);
        let usual_leverage = fitted / (replicates - 2.0 - fitted);
        let for_lost_freedom = (replicates - 1.0) / (replicates - 1.0 - fitted);
        let widening = for_lost_freedom * (1.0 + leverage.max(usual_leverage));
        for noise in &mut self.noise {
            *noise *= widening.sqrt();
        }
    }
}

/// Combinations of the `controls` whose noises are uncorrelated and of unit variance, by Gram-Schmidt.
fn orthonormal_basis(controls: &[Estimate]) -> Vec<Estimate> {
    let mut basis: Vec<Estimate> = vec![];
    for control in controls {
        let mut rest = control.clone();
        for unit in &basis {
            let projection = unit * rest.covariance(unit);
            rest = &rest - &projection;
        }
        let length = rest.variance().sqrt();
        if length > REDUNDANT_CONTROL * control.std_error() && rest.noise.len() >= FEWEST_REPLICATES {
            basis.push(&rest * length.recip());
        }
    }
    basis
}

impl Add for &Estimate {
    type Output = Estimate;

    fn add(self, other: &Estimate) -> Estimate {
        let mut sum = self.clone();
        sum.add_scaled(other, 1.0);
        sum
    }
}

impl Sub for &Estimate {
    type Output = Estimate;

    fn sub(self, other: &Estimate) -> Estimate {
        let mut difference = self.clone();
        difference.add_scaled(other, -1.0);
        difference
    }
}

impl Mul<f64> for &Estimate {
    type Output = Estimate;

    fn mul(self, factor: f64) -> Estimate {
        let noise = self.noise.iter().map(|noise| noise * factor).collect();
        Estimate { value: self.value * factor, noise, grid_error: self.grid_error * factor }
    }
}

impl<'a> std::iter::Sum<&'a Estimate> for Estimate {
    fn sum<I: Iterator<Item = &'a Estimate>>(terms: I) -> Estimate {
        terms.fold(Estimate::default(), |sum, term| &sum + term)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn replicates_give_the_textbook_mean_and_variance() {
        let estimate = Estimate::from_replicates(&[1.0, 2.0, 3.0, 6.0]);
        assert_eq!(estimate.value, 3.0);
        // The sample variance is (4 + 1 + 0 + 9) / 3, and that of the mean a quarter of it.
        assert!((estimate.variance() - 14.0 / 12.0).abs() < 1e-14);
    }

    #[test]
    fn common_noise_cancels_in_a_difference_and_in_a_quotient() {
        let base = Estimate::from_replicates(&[1.0, 2.0, 3.0, 6.0]);
        let shifted = Estimate::from_replicates(&[6.0, 7.0, 8.0, 11.0]);
        let doubled = Estimate::from_replicates(&[2.0, 4.0, 6.0, 12.0]);

        let difference = &shifted - &base;
        assert_eq!(difference.value, 5.0);
        assert!(difference.std_error() < 1e-14);

        let quotient = doubled.over(&base);
        assert_eq!(quotient.value, 2.0);
        assert!(quotient.std_error() < 1e-14);
    }

    #[test]
    fn a_perfect_control_gives_the_true_value_even_if_it_is_listed_twice() {
        let errors: Vec<f64> = (0..16).map(|replicate| f64::from(replicate).sin()).collect();
        let values: Vec<f64> = errors.iter().map(|error| 10.0 + 3.0 * error).collect();
        let control = Estimate::from_replicates(&errors);
        let mut estimates = [Estimate::from_replicates(&values)];
        assert!((estimates[0].value - 10.0).abs() > 0.1);

        Estimate::control(&mut estimates, &[control.clone(), control]);
        assert!((estimates[0].value - 10.0).abs() < 1e-12);
        assert!(estimates[0].std_error() < 1e-12);
    }
}
