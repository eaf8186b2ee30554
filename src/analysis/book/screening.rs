//! Finding the worst paths from noisy values, and taking the noise out of their spread.

use nalgebra::{DMatrix, DVector};

/// Up to so many factors, a proxy has their products; beyond, only their own powers.
const MOST_CROSSED: usize = 8;
/// Directions in which the terms vary less than this share of the most are left out of a fit.
const NEGLIGIBLE: f64 = 1e-10;

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn variance(values: &[f64]) -> f64 {
    let mean = mean(values);
    values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64
}

/// With mean 0 and variance 1, unless it does not vary.
fn standardised(values: &[f64]) -> Option<Vec<f64>> {
    let (mean, spread) = (mean(values), variance(values).sqrt());
    (spread > NEGLIGIBLE * mean.abs() && spread.is_normal())
        .then(|| values.iter().map(|value| (value - mean) / spread).collect())
}

/// The least-squares fit of the `values` in a constant and the `terms`.
fn fitted(terms: &[Vec<f64>], values: &[f64]) -> Vec<f64> {
    let design = DMatrix::from_fn(values.len(), terms.len() + 1, |point, term| {
        terms.get(term).map_or(1.0, |term| term[point])
    });
    let squares = design.tr_mul(&design);
    let moments = design.tr_mul(&DVector::from_column_slice(values));
    match squares.clone().svd(true, true).solve(&moments, NEGLIGIBLE * squares.amax()) {
        Ok(coefficients) => (design * coefficients).iter().copied().collect(),
        Err(_) => vec![mean(values); values.len()],
    }
}

/// A cubic in the `factors` through noisy `values`.
pub fn proxy(factors: &[Vec<f64>], values: &[f64]) -> Vec<f64> {
    let factors: Vec<Vec<f64>> = factors.iter().filter_map(|factor| standardised(factor)).collect();
    let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).collect::<Vec<f64>>();
    let mut terms = factors.clone();
    for (place, factor) in factors.iter().enumerate() {
        let square = product(factor, factor);
        terms.extend([product(&square, factor), square]);
        terms.extend(
            factors[..place]
                .iter()
                .filter(|_| factors.len() <= MOST_CROSSED)
                .map(|other| product(factor, other)),
        );
    }
    fitted(&terms, values)
}

/// `values` that each have a `noise` of this variance, drawn towards their line in the `proxy` until their spread
/// about it is what it would be without the noise. Noise would otherwise push a high quantile up.
pub fn without_noise(values: &[f64], proxy: &[f64], noise: f64) -> Vec<f64> {
    let line = fitted(&Vec::from_iter(standardised(proxy)), values);
    let residuals: Vec<f64> = values.iter().zip(&line).map(|(value, line)| value - line).collect();
    let spread = variance(&residuals);
    let kept = if spread > noise { (1.0 - noise / spread).sqrt() } else { 0.0 };
    line.iter().zip(residuals).map(|(line, residual)| line + kept * residual).collect()
}
