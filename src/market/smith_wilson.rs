//! Smith and Wilson (2001): a curve through given discount factors whose forward rate tends to an
//! ultimate one, as EIOPA extrapolates the Solvency II curves.

use nalgebra::{DMatrix, DVector};

use crate::diagnostic::{Outcome, Problem, short};
use crate::limits;

const MOST_PILLARS: usize = 500;

#[derive(Debug)]
pub struct SmithWilson {
    /// The ultimate forward rate, continuously compounded.
    omega: f64,
    alpha: f64,
    /// Each pillar's maturity and weight.
    weights: Vec<(f64, f64)>,
}

/// The heart of the Wilson function, and its slope in `t`.
fn kernel(alpha: f64, t: f64, u: f64) -> (f64, f64) {
    let (near, far) = (0.5 * (-alpha * (t - u).abs()).exp(), 0.5 * (-alpha * (t + u)).exp());
    let slope = if t < u { 1.0 - near - far } else { near - far };
    (alpha * t.min(u) - near + far, alpha * slope)
}

impl SmithWilson {
    /// Fits maturities and log discount factors. Without `alpha`, takes the least speed from 0.05 at
    /// which the forward rate is within 1 bp of `ufr` 40 years after the last pillar, or at 60.
    pub fn fit(points: &[(f64, f64)], ufr: f64, alpha: Option<f64>) -> Outcome<SmithWilson> {
        limits::at_most(points.len() as f64, MOST_PILLARS, "maturities for Smith-Wilson")?;
        let with = |alpha| SmithWilson::solve(points, ufr.ln_1p(), alpha);
        if let Some(alpha) = alpha {
            return with(alpha);
        }
        let horizon = points.last().map_or(0.0, |last| last.0 + 40.0).max(60.0);
        let (mut low, mut high) = (0.05, 1.0);
        while high - low > 1e-7 {
            let middle = 0.5 * (low + high);
            if (with(middle)?.forward(horizon) - ufr.ln_1p()).abs() <= 1e-4 {
                high = middle
            } else {
                low = middle
            }
        }
        with(high)
    }

    fn solve(points: &[(f64, f64)], omega: f64, alpha: f64) -> Outcome<SmithWilson> {
        let size = points.len();
        let matrix = DMatrix::from_fn(size, size, |i, j| kernel(alpha, points[i].0, points[j].0).0);
        let excess = DVector::from_fn(size, |i, _| (points[i].1 + omega * points[i].0).exp_m1());
        let solution = matrix
            .lu()
            .solve(&excess)
            .ok_or_else(|| Problem::error("Smith-Wilson cannot fit these maturities"))?;
        Ok(SmithWilson {
            omega,
            alpha,
            weights: points.iter().zip(&solution).map(|(point, weight)| (point.0, *weight)).collect(),
        })
    }

    /// The discount factor over that of the ultimate rate, and its slope.
    fn ratio(&self, maturity: f64) -> (f64, f64) {
        self.weights.iter().fold((1.0, 0.0), |(ratio, slope), (pillar, weight)| {
            let term = kernel(self.alpha, maturity, *pillar);
            (ratio + weight * term.0, slope + weight * term.1)
        })
    }

    pub fn log_discount(&self, maturity: f64) -> Outcome<f64> {
        let log = self.ratio(maturity).0.ln() - self.omega * maturity;
        if log.is_finite() {
            return Ok(log);
        }
        let message = format!("Smith-Wilson gives a negative discount factor at {} years", short(maturity));
        Err(Problem::error(message).help("raise `alpha`"))
    }

    pub fn forward(&self, maturity: f64) -> f64 {
        let (ratio, slope) = self.ratio(maturity);
        self.omega - slope / ratio
    }
}
