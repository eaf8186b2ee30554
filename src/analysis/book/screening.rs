//! Finding the worst paths from noisy values, and taking the noise out of their spread.

use nalgebra::{DMatrix, DVector};

/// Up to so many factors, a proxy has their products; beyond, only their own powers.
const MOST_CROSSED: usize = 8;
/// A spread below this share of its scale is rounding. Such a factor, or such a direction among the terms, is
/// left out of a fit.
const NEGLIGIBLE: f64 = 1e-10;

/// The arithmetic mean.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The mean square about the mean.
fn variance(values: &[f64]) -> f64 {
    let mean = mean(values);
    values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64
}

/// The values moved and scaled to mean 0 and variance 1, or `None` if they do not vary.
fn standardised(values: &[f64]) -> Option<Vec<f64>> {
    let mean = mean(values);
    let spread = variance(values).sqrt();
    let varies = spread > NEGLIGIBLE * mean.abs() && spread.is_normal();
    varies.then(|| values.iter().map(|value| (value - mean) / spread).collect())
}

/// The least-squares fit of the `values` in a constant and the `terms`, at each point.
fn fitted(terms: &[Vec<f64>], values: &[f64]) -> Vec<f64> {
    // The constant is the last column.
    let entry = |point: usize, term: usize| terms.get(term).map_or(1.0, |term| term[point]);
    let design = DMatrix::from_fn(values.len(), terms.len() + 1, entry);
    let squares = design.tr_mul(&design);
    let moments = design.tr_mul(&DVector::from_column_slice(values));

    let least_singular_value = NEGLIGIBLE * squares.amax();
    match squares.svd(true, true).solve(&moments, least_singular_value) {
        Ok(coefficients) => (design * coefficients).iter().copied().collect(),
        Err(_) => vec![mean(values); values.len()],
    }
}

fn product(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

/// A cubic in the `factors` through noisy `values`, at each point.
pub fn proxy(factors: &[Vec<f64>], values: &[f64]) -> Vec<f64> {
    let factors: Vec<Vec<f64>> = factors.iter().filter_map(|factor| standardised(factor)).collect();
    let mut terms = factors.clone();
    for (place, factor) in factors.iter().enumerate() {
        let square = product(factor, factor);
        let cube = product(&square, factor);
        terms.push(cube);
        terms.push(square);
        if factors.len() <= MOST_CROSSED {
            for other in &factors[..place] {
                terms.push(product(factor, other));
            }
        }
    }
    fitted(&terms, values)
}

/// Draws `values`, which each have a `noise` of this variance, towards their line in the `proxy` until their
/// spread about it is what it would be without the noise. Noise would otherwise push a high quantile up.
pub fn without_noise(values: &[f64], proxy: &[f64], noise: f64) -> Vec<f64> {
    let terms = Vec::from_iter(standardised(proxy));
    let line = fitted(&terms, values);
    let residuals: Vec<f64> = values.iter().zip(&line).map(|(value, line)| value - line).collect();
    let spread = variance(&residuals);
    let kept = if spread > noise { (1.0 - noise / spread).sqrt() } else { 0.0 };
    line.iter().zip(residuals).map(|(line, residual)| line + kept * residual).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(found: &[f64], expected: &[f64]) {
        assert_eq!(found.len(), expected.len());
        for (found, expected) in found.iter().zip(expected) {
            assert!((found - expected).abs() < 1e-8, "{found} is not {expected}");
        }
    }

    #[test]
    fn a_proxy_reproduces_a_cubic_and_ignores_a_constant_factor() {
        let x: Vec<f64> = (0..25).map(|point| f64::from(point % 5)).collect();
        let y: Vec<f64> = (0..25).map(|point| f64::from(point / 5)).collect();
        let values: Vec<f64> = x.iter().zip(&y).map(|(x, y)| 1.0 + x * x * x - 2.0 * x * y).collect();
        assert_near(&proxy(&[x, vec![7.0; 25], y], &values), &values);
    }

    #[test]
    fn noise_is_taken_out_of_the_spread_about_the_line() {
        // The residuals about 10 · proxy are ±2, of variance 4. A noise of 3 leaves 1.
        let proxy = [0.0, 0.0, 1.0, 1.0];
        let values = [2.0, -2.0, 12.0, 8.0];
        assert_near(&without_noise(&values, &proxy, 3.0), &[1.0, -1.0, 11.0, 9.0]);
        assert_near(&without_noise(&values, &proxy, 5.0), &[0.0, 0.0, 10.0, 10.0]);
    }
}
