//! The chance that a sum of exponentials in two Gaussian forms is above 1.
//!
//! The forms are turned into two independent standard normals, of which the first is the way in which the sum
//! rises. Given the second, the sum passes 1 at one level of the first, as in Jamshidian (1989). That level hardly
//! bends, so the trapezoid rule over the second soon reaches rounding.

use std::f64::consts::TAU;
use std::hash::BuildHasher;

use nalgebra::{Matrix2, Rotation2, Vector2};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::form::{Form, key};
use crate::numerics::fourier::Chance;
use crate::numerics::special::normal_cdf;

/// The rule's first step, in standard deviations of the second normal.
const FIRST_STEP: f64 = 0.4;
/// How far the rule reaches to each side, in the same unit.
const REACH: f64 = 7.5;
/// How often the step may be halved.
const HALVINGS: u32 = 5;
/// The error in a chance at which the halving stops.
const TOLERANCE: f64 = 1e-10;
const MOST_NEWTON_STEPS: usize = 50;
/// Newton's method stops once the square of its step, which is about the error left, is below this.
const NEWTON_TOLERANCE: f64 = 0.01 * TOLERANCE;
/// A spread below this share of the other is none.
const NO_SPREAD: f64 = 1e-6;
/// Each term must rise along the first normal by this share of its steepest slope. One that barely
/// rose would make the boundary steep.
const LEAST_RISE: f64 = 0.1;

/// `exp(log + slopes · x)`, for a vector `x` of two variables.
#[derive(Debug)]
pub struct Exponential {
    pub log: f64,
    pub slopes: Vector2<f64>,
}

/// A sum of exponentials whose two variables are forms in the market's factors.
#[derive(Debug)]
pub struct Basket {
    pub axes: [Form; 2],
    terms: Vec<Exponential>,
    /// A hash of the terms and the second axis. The first axis is compared as a band's form.
    pub fingerprint: u64,
}

impl Basket {
    /// The basket of these terms in these axes.
    pub fn new(axes: [Form; 2], terms: Vec<Exponential>) -> Basket {
        let bits =
            |term: &Exponential| (term.log.to_bits(), [term.slopes.x.to_bits(), term.slopes.y.to_bits()]);
        let of_terms: Vec<_> = terms.iter().map(bits).collect();
        let of_axis: Vec<_> = key(&axes[1]).collect();
        let fingerprint = FxBuildHasher.hash_one((of_axis, of_terms));
        Basket { axes, terms, fingerprint }
    }
}

/// The curve on which a basket is 1, in the two standard normals.
pub struct Boundary {
    /// Turns a shift of the axes' means into one of the normals' means.
    to_normals: Matrix2<f64>,
    /// The basket's terms in the two normals.
    terms: Vec<Exponential>,
    /// The first normal's levels that have been found, by the second in the finest steps.
    levels: FxHashMap<i64, f64>,
}

/// A direction in which every one of the terms rises: that in which their sum rises fastest, or else
/// the one half way between the outermost slopes.
fn rising_direction(terms: &[Exponential]) -> Option<Vector2<f64>> {
    let largest = terms.iter().map(|term| term.log).fold(f64::NEG_INFINITY, f64::max);
    let gradient: Vector2<f64> = terms.iter().map(|term| term.slopes * (term.log - largest).exp()).sum();
    let steepest = gradient.try_normalize(0.0)?;

    let angles = terms.iter().map(|term| steepest.perp(&term.slopes).atan2(steepest.dot(&term.slopes)));
    let least_angle = angles.clone().fold(0.0, f64::min);
    let greatest_angle = angles.fold(0.0, f64::max);
    let between = Rotation2::new(0.5 * (least_angle + greatest_angle)) * steepest;

    let suits = |direction: &Vector2<f64>| {
        terms.iter().all(|term| term.slopes.dot(direction) > LEAST_RISE * term.slopes.norm())
    };
    [steepest, between].into_iter().find(suits)
}

impl Boundary {
    /// The boundary for axes with these `means` and this `covariance`. `None` if the terms pull in opposite ways.
    pub fn new(basket: &Basket, means: Vector2<f64>, covariance: Matrix2<f64>) -> Option<Boundary> {
        let eigen = covariance.symmetric_eigen();
        let spreads = eigen.eigenvalues.map(|variance| variance.max(0.0).sqrt());
        let inverses =
            spreads.map(|spread| if spread > NO_SPREAD * spreads.max() { spread.recip() } else { 0.0 });
        let loadings = eigen.eigenvectors * Matrix2::from_diagonal(&spreads);
        let whitened = |term: &Exponential| Exponential {
            log: term.log + means.dot(&term.slopes),
            slopes: loadings.tr_mul(&term.slopes),
        };
        let mut terms: Vec<_> = basket.terms.iter().map(whitened).collect();

        let up = rising_direction(&terms)?;
        let rotation = Matrix2::new(up.x, up.y, -up.y, up.x);
        for term in &mut terms {
            term.slopes = rotation * term.slopes;
        }
        let to_normals = rotation * Matrix2::from_diagonal(&inverses) * eigen.eigenvectors.transpose();
        Some(Boundary { to_normals, terms, levels: FxHashMap::default() })
    }

    /// The first normal's level on the boundary, given the `second`. It is found from a `guess` by
    /// Newton's method on the basket's log, which is convex. If that fails, it is NaN.
    fn level(&self, second: f64, guess: f64) -> f64 {
        let mut level = guess;
        for _ in 0..MOST_NEWTON_STEPS {
            let log_of = |term: &Exponential| term.log + term.slopes.x * level + term.slopes.y * second;
            // The terms are divided by the largest, so that none overflows.
            let largest = self.terms.iter().map(log_of).fold(f64::NEG_INFINITY, f64::max);
            let mut sum = 0.0;
            let mut slope = 0.0;
            for term in &self.terms {
                let size = (log_of(term) - largest).exp();
                sum += size;
                slope += size * term.slopes.x;
            }

            let step = (largest + f64::ln(sum)) * sum / slope;
            level -= step;
            if step * step < NEWTON_TOLERANCE {
                return level;
            }
        }
        f64::NAN
    }

    /// The chance that the basket is above 1, once a tilt has moved the axes' means by `shift`.
    pub fn chance_above(&mut self, shift: Vector2<f64>) -> Chance {
        let means = self.to_normals * shift;
        let mut chance = self.trapezoid_rule(means, 0);
        for halvings in 1..=HALVINGS {
            if chance.error <= TOLERANCE {
                break;
            }
            chance = self.trapezoid_rule(means, halvings);
        }
        chance
    }

    /// That chance for normals with these `means`, on a step that has been halved so often.
    fn trapezoid_rule(&mut self, means: Vector2<f64>, halvings: u32) -> Chance {
        let step = FIRST_STEP / f64::from(1 << halvings);
        let first_node = ((means.y - REACH) / step).floor() as i64;
        let last_node = ((means.y + REACH) / step).ceil() as i64;

        // The even and the odd nodes are each a rule of their own, so their difference shows the error.
        let mut halves = [0.0; 2];
        let mut level = 0.0;
        for node in first_node..=last_node {
            let second = node as f64 * step;
            let in_finest_steps = node << (HALVINGS - halvings);
            level = match self.levels.get(&in_finest_steps) {
                Some(known) => *known,
                None => self.level(second, level),
            };
            self.levels.insert(in_finest_steps, level);

            let density = (-0.5 * (second - means.y).powi(2)).exp() / TAU.sqrt();
            halves[(node & 1) as usize] += step * density * normal_cdf(means.x - level);
        }
        let [even, odd] = halves;
        Chance { value: even + odd, error: (even - odd).abs() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_basket_of_one_term_has_the_chance_of_a_normal() {
        // The basket is above 1 where x + 2y > 0.5.
        let term = Exponential { log: -0.5, slopes: Vector2::new(1.0, 2.0) };
        let basket = Basket::new([vec![], vec![]], vec![term]);
        let covariance = Matrix2::new(1.0, 0.25, 0.25, 0.5);
        let mut boundary = Boundary::new(&basket, Vector2::new(0.1, 0.3), covariance).unwrap();

        // With the shift, x + 2y has a mean of 0.3 + 2 · 0.7 and a variance of 1 + 4 · 0.25 + 4 · 0.5.
        let chance = boundary.chance_above(Vector2::new(0.2, 0.4));
        assert!((chance.value - normal_cdf((1.7 - 0.5) / 2.0)).abs() < 1e-10);
    }
}
