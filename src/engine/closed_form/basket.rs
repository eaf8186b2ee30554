//! The chance that a sum of exponentials in two Gaussian forms is above 1.
//!
//! The forms are turned into two independent standard normals, of which the first is the way in which the sum
//! rises. Given the second, the sum passes 1 at one level of the first, as in Jamshidian (1989). That level hardly
//! bends, so the trapezoid rule over the second soon reaches rounding.

use std::hash::BuildHasher;

use nalgebra::{Matrix2, Vector2};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::algebra::{Form, key};
use crate::numerics::fourier::Chance;
use crate::numerics::special::normal_cdf;

/// In standard deviations of the second normal: the rule's first step, and how far it reaches.
const FIRST_STEP: f64 = 0.4;
const REACH: f64 = 7.5;
const HALVINGS: u32 = 5;
const TOLERANCE: f64 = 1e-10;
const MOST_NEWTON_STEPS: usize = 50;
/// A spread below this share of the other is none.
const NO_SPREAD: f64 = 1e-6;

/// Σ exp(log + place · axes).
#[derive(Debug)]
pub struct Basket {
    pub axes: [Form; 2],
    terms: Vec<(f64, [f64; 2])>,
    /// The same for equal baskets.
    pub mark: u64,
}

impl Basket {
    pub fn new(axes: [Form; 2], terms: Vec<(f64, [f64; 2])>) -> Basket {
        let of_terms: Vec<_> =
            terms.iter().map(|(log, place)| (log.to_bits(), place.map(f64::to_bits))).collect();
        let mark = FxBuildHasher.hash_one((Vec::from_iter(key(&axes[1])), of_terms));
        Basket { axes, terms, mark }
    }
}

/// Where a basket is 1, in the two standard normals.
pub struct Edge {
    /// From a shift of the axes' means to one of the normals'.
    to_normals: Matrix2<f64>,
    terms: Vec<(f64, Vector2<f64>)>,
    /// The first normal's level, by the second in the finest steps.
    levels: FxHashMap<i64, f64>,
}

/// A direction in which every one of the terms rises.
fn rising(terms: &[(f64, Vector2<f64>)]) -> Option<Vector2<f64>> {
    let largest = terms.iter().map(|term| term.0).fold(f64::NEG_INFINITY, f64::max);
    let steepest = terms
        .iter()
        .map(|(log, slope)| slope * (log - largest).exp())
        .sum::<Vector2<f64>>()
        .try_normalize(0.0)?;
    let angles = terms.iter().map(|(_, slope)| steepest.perp(slope).atan2(steepest.dot(slope)));
    let middle = 0.5 * (angles.clone().fold(0.0, f64::min) + angles.fold(0.0, f64::max));
    let between = nalgebra::Rotation2::new(middle) * steepest;
    // A term that barely rises would make the edge steep.
    let suits =
        |direction: &Vector2<f64>| terms.iter().all(|(_, slope)| slope.dot(direction) > 0.1 * slope.norm());
    [steepest, between].into_iter().find(suits)
}

impl Edge {
    /// For axes with these `means` and this `covariance`. `None` if the terms pull in opposite ways.
    pub fn new(basket: &Basket, means: Vector2<f64>, covariance: Matrix2<f64>) -> Option<Edge> {
        let eigen = covariance.symmetric_eigen();
        let spreads = eigen.eigenvalues.map(|variance| variance.max(0.0).sqrt());
        let inverses =
            spreads.map(|spread| if spread > NO_SPREAD * spreads.max() { spread.recip() } else { 0.0 });
        let loadings = eigen.eigenvectors * Matrix2::from_diagonal(&spreads);
        let whitened = |(log, place): &(f64, [f64; 2])| {
            (log + means.dot(&Vector2::from(*place)), loadings.tr_mul(&Vector2::from(*place)))
        };
        let terms: Vec<_> = basket.terms.iter().map(whitened).collect();
        let up = rising(&terms)?;
        let turn = Matrix2::new(up.x, up.y, -up.y, up.x);
        Some(Edge {
            to_normals: turn * Matrix2::from_diagonal(&inverses) * eigen.eigenvectors.transpose(),
            terms: terms.into_iter().map(|(log, slope)| (log, turn * slope)).collect(),
            levels: FxHashMap::default(),
        })
    }

    /// By Newton's method on the basket's log, which is convex.
    fn level(&self, second: f64, mut level: f64) -> f64 {
        for _ in 0..MOST_NEWTON_STEPS {
            let logs =
                self.terms.iter().map(|(log, slope)| (log + slope.x * level + slope.y * second, slope.x));
            let largest = logs.clone().map(|term| term.0).fold(f64::NEG_INFINITY, f64::max);
            let parts = logs
                .map(|(log, slope)| (log - largest).exp() * Vector2::new(1.0, slope))
                .sum::<Vector2<f64>>();
            let step = (largest + parts.x.ln()) * parts.x / parts.y;
            level -= step;
            if step * step < 0.01 * TOLERANCE {
                return level;
            }
        }
        f64::NAN
    }

    /// That the basket is above 1, once a tilt has moved the axes' means by `shift`.
    pub fn chance_above(&mut self, shift: Vector2<f64>) -> Chance {
        let shift = self.to_normals * shift;
        let mut chance = Chance { value: f64::NAN, error: f64::INFINITY };
        for halvings in 0..=HALVINGS {
            let step = FIRST_STEP / f64::from(1 << halvings);
            // Every other node is a rule of its own.
            let mut halves = [0.0; 2];
            let mut level = 0.0;
            for node in ((shift.y - REACH) / step).floor() as i64..=((shift.y + REACH) / step).ceil() as i64 {
                let second = node as f64 * step;
                let finest = node << (HALVINGS - halvings);
                level = self.levels.get(&finest).copied().unwrap_or_else(|| self.level(second, level));
                self.levels.insert(finest, level);
                let density = (-0.5 * (second - shift.y).powi(2)).exp() / std::f64::consts::TAU.sqrt();
                halves[(node & 1) as usize] += step * density * normal_cdf(shift.x - level);
            }
            chance = Chance { value: halves[0] + halves[1], error: (halves[0] - halves[1]).abs() };
            if chance.error <= TOLERANCE {
                break;
            }
        }
        chance
    }
}
