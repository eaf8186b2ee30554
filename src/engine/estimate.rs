//! A number with its error, kept in a form that survives sums and differences.

use std::ops::{Add, Mul, Sub};

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Estimate {
    pub value: f64,
    /// Each replicate's deviation, scaled so that the squares sum to the variance. Estimates from
    /// the same seed share their replicates, so this carries their correlation too.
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

fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// What is left when two figures cancel is rounding.
pub fn rounded_sum(a: f64, b: f64) -> f64 {
    let sum = a + b;
    if sum.abs() < 1e-14 * a.abs() { 0.0 } else { sum }
}

impl Estimate {
    /// From independent replicates, each a sum over so many paths.
    pub fn from_sums(sums: &[f64], paths: &[usize]) -> Estimate {
        Estimate::from_weighted_sums(sums, paths.iter().map(|paths| *paths as f64))
    }

    /// The same, where the paths of each replicate have weights that add up to so much.
    pub fn from_weighted_sums(sums: &[f64], weights: impl Iterator<Item = f64> + Clone) -> Estimate {
        let count = sums.len() as f64;
        let total: f64 = weights.clone().sum();
        let value = sums.iter().sum::<f64>() / total;
        let scale = (count / (count - 1.0)).sqrt() / total;
        let noise: Vec<_> =
            sums.iter().zip(weights).map(|(sum, weight)| (sum - value * weight) * scale).collect();
        // What is left of a constant is rounding, not noise.
        let is_constant = noise.iter().all(|noise| noise.abs() <= 1e-15 * value.abs());
        Estimate { value, noise: if is_constant { vec![] } else { noise }, grid_error: 0.0 }
    }

    /// From independent estimates of equal weight.
    pub fn from_replicates(values: &[f64]) -> Estimate {
        Estimate::from_sums(values, &vec![1; values.len()])
    }

    #[inline]
    pub fn std_error(&self) -> f64 {
        if self.noise.is_empty() { self.grid_error.abs() } else { self.error_with_noise() }
    }

    fn error_with_noise(&self) -> f64 {
        let mut spread = inner(&self.noise, &self.noise).sqrt();
        if !spread.is_normal() {
            // The squares may be out of range where the noise itself is not.
            spread = self.noise.iter().fold(0.0, |spread: f64, noise| spread.hypot(*noise));
        }
        if spread == 0.0 {
            return self.grid_error.abs();
        }
        // A spread read from few and skewed replicates covers too little. This is the Edgeworth
        // term (Hall, 1992) by which 1.96 standard errors cover 95% again.
        let skew: f64 = self.noise.iter().map(|noise| (noise / spread).powi(3)).sum();
        self.grid_error.hypot(spread * (1.0 + 1.21 / self.noise.len() as f64 + 1.08 * skew * skew))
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

    /// The same, with a further error of unknown sign that is not noise.
    pub fn with_doubt(self, doubt: f64) -> Estimate {
        Estimate { grid_error: self.grid_error.hypot(doubt).copysign(self.grid_error), ..self }
    }

    /// Of the noise in two estimates; zero if either has none.
    pub fn correlation(&self, other: &Estimate) -> f64 {
        let spreads = (inner(&self.noise, &self.noise) * inner(&other.noise, &other.noise)).sqrt();
        if spreads > 0.0 { inner(&self.noise, &other.noise) / spreads } else { 0.0 }
    }

    /// A control far from zero has an error bar that cannot be trusted, and would spread its bias.
    pub fn is_near_zero(&self) -> bool {
        self.value.abs() < 6.0 * inner(&self.noise, &self.noise).sqrt()
    }

    /// The quotient, with its error to first order.
    pub fn over(&self, divisor: &Estimate) -> Estimate {
        let value = self.value / divisor.value;
        Estimate { value, ..&(self - &(divisor * value)) * divisor.value.recip() }
    }

    /// The product, with its error to first order.
    pub fn times(&self, other: &Estimate) -> Estimate {
        Estimate { value: self.value * other.value, ..&(self * other.value) + &(other * self.value) }
    }

    /// Takes out of each estimate what it has in common with `controls`, whose true values are
    /// zero. The coefficients are fitted across the replicates (Lavenberg and Welch, 1981).
    pub fn control(estimates: &mut [Estimate], controls: &[Estimate]) {
        let mut basis: Vec<Estimate> = vec![];
        for control in controls {
            let own = basis
                .iter()
                .fold(control.clone(), |own, unit| &own - &(unit * inner(&own.noise, &unit.noise)));
            let length = inner(&own.noise, &own.noise).sqrt();
            if length > 1e-6 * control.std_error() && own.noise.len() >= 16 {
                basis.push(&own * length.recip());
            }
        }
        for estimate in
            estimates.iter_mut().filter(|estimate| !estimate.noise.is_empty() && !basis.is_empty())
        {
            for unit in &basis {
                estimate.add_scaled(unit, -inner(&estimate.noise, &unit.noise));
            }
            let replicates = estimate.noise.len() as f64;
            let fitted = basis.len() as f64;
            // The farther the controls are from zero, the more an error in a coefficient costs.
            let leverage = basis.iter().map(|unit| unit.value.powi(2)).sum::<f64>() / (replicates - 1.0);
            let usual_leverage = fitted / (replicates - 2.0 - fitted);
            let widening =
                (replicates - 1.0) / (replicates - 1.0 - fitted) * (1.0 + leverage.max(usual_leverage));
            for noise in &mut estimate.noise {
                *noise *= widening.sqrt();
            }
        }
    }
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
