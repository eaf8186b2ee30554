//! Weighted points that stand for several independent standard normals.

use nalgebra::DMatrix;

use super::draws::Draws;
use crate::numerics::lanes::{LANES, vectorised};
use crate::numerics::mix;

/// The leading dimensions whose covariances are matched; the others match their variance only.
const WHITENED: usize = 12;
/// Matching a covariance takes this many points a dimension, or it distorts more than it mends.
const POINTS_A_DIMENSION: usize = 8;
/// The trapezoid rule reaches this many standard deviations to either side, and so many more for
/// each doubling of its points.
const LEAST_REACH: f64 = 4.5;
const REACH_A_DOUBLING: f64 = 0.25;
/// Up to this many dimensions, Sobol points are spread out by this factor to sample the tails.
const FEW_DIMENSIONS: usize = 3;
const WIDE_SPREAD: f64 = 1.6;
/// Up to this many they are spread by less, since the weights grow uneven with each dimension.
const SEVERAL_DIMENSIONS: usize = 6;
const MILD_SPREAD: f64 = 1.25;

/// A rule that takes an expectation as a weighted sum over a few points.
pub struct Cubature {
    /// The weight of each point. They add up to one.
    pub weights: Vec<f64>,
    /// By dimension, then by point.
    normals: Vec<Vec<f32>>,
}

impl Cubature {
    /// A rule of so many `points`, which is a power of two. Each seed gives another rule, whose
    /// error is independent. The first dimensions are `draws`: only the chances of their tails
    /// matter, not their moments.
    pub fn new(dimensions: usize, draws: usize, points: usize, seed: u64) -> Cubature {
        match dimensions {
            0 => Cubature { weights: vec![1.0], normals: vec![] },
            1 => Cubature::trapezoid(points, seed),
            _ => Cubature::sobol(dimensions, draws, points, seed),
        }
    }

    /// How many points it has.
    pub fn points(&self) -> usize {
        self.weights.len()
    }

    /// Each point's coordinate in one dimension.
    pub fn normals(&self, dimension: usize) -> &[f32] {
        &self.normals[dimension]
    }

    /// Evenly spaced points under a random shift: exact to rounding for a smooth function
    /// (Trefethen and Weideman, 2014), and unbiased at a kink.
    fn trapezoid(points: usize, seed: u64) -> Cubature {
        let reach = LEAST_REACH + REACH_A_DOUBLING * f64::from(points.ilog2());
        let spacing = 2.0 * reach / points as f64;
        // The top 53 bits make a uniform number from 0 to 1.
        let shift = (mix(seed, 0) >> 11) as f64 / 2.0_f64.powi(53);
        let position = |point: usize| ((point as f64 + shift) * spacing - reach) as f32;
        let normals: Vec<f32> = (0..points).map(position).collect();
        let densities = normals.iter().map(|z| libm::exp(-0.5 * f64::from(*z).powi(2))).collect();
        Cubature { weights: normalised(densities), normals: vec![normals] }
    }

    /// Mirrored Sobol points. In few dimensions they are spread out and weighted back (importance
    /// sampling), so that rare jumps and moves between states get their share.
    fn sobol(dimensions: usize, draws: usize, points: usize, seed: u64) -> Cubature {
        let pairs = points / 2;
        let spreads: Vec<f64> =
            (0..dimensions).map(|dimension| spread(dimension, dimensions, draws)).collect();
        let mut normals = spread_sobol_points(pairs, &spreads, seed);
        let weights = importance_weights(&normals, &spreads);
        match_moments(&mut normals, draws, &weights);

        let mirrored = |column: &[f64]| column.iter().flat_map(|z| [*z as f32, -*z as f32]).collect();
        Cubature {
            weights: weights.iter().flat_map(|weight| [0.5 * weight; 2]).collect(),
            normals: normals.as_slice().chunks(pairs).map(mirrored).collect(),
        }
    }
}

/// The standard deviation with which one of so many `dimensions` is sampled.
fn spread(dimension: usize, dimensions: usize, draws: usize) -> f64 {
    let is_leading_draw = dimension < draws.min(FEW_DIMENSIONS);
    if dimensions <= FEW_DIMENSIONS || is_leading_draw {
        WIDE_SPREAD
    } else if dimensions <= SEVERAL_DIMENSIONS && draws == 0 {
        MILD_SPREAD
    } else {
        1.0
    }
}

/// Normals with a row for each point, and a column for each of the standard deviations in `spreads`.
fn spread_sobol_points(points: usize, spreads: &[f64], seed: u64) -> DMatrix<f64> {
    let mut normals = DMatrix::zeros(points, spreads.len());
    let mut of_block = [0.0; LANES];
    for (dimension, spread) in spreads.iter().enumerate() {
        for block in 0..points.div_ceil(LANES) {
            let draws = Draws::Sobol { seed, block, size: points.max(LANES) };
            vectorised!(draws.normals(dimension, &mut of_block));
            for (point, z) in (block * LANES..points).zip(of_block) {
                normals[(point, dimension)] = spread * f64::from(z);
            }
        }
    }
    normals
}

/// At each point, the standard normal density over the spread one, scaled to add up to one.
fn importance_weights(normals: &DMatrix<f64>, spreads: &[f64]) -> Vec<f64> {
    let likelihood_ratio = |point: usize| {
        let term =
            |dimension: usize| normals[(point, dimension)].powi(2) * (1.0 - spreads[dimension].powi(-2));
        let exponent: f64 = (0..spreads.len()).map(term).sum();
        libm::exp(-0.5 * exponent)
    };
    normalised((0..normals.nrows()).map(likelihood_ratio).collect())
}

fn normalised(weights: Vec<f64>) -> Vec<f64> {
    let sum: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / sum).collect()
}

/// Gives every dimension from `first` on a variance of one, and the leading ones no correlation,
/// by Gram-Schmidt.
fn match_moments(normals: &mut DMatrix<f64>, first: usize, weights: &[f64]) {
    let mirrored_points = 2 * weights.len();
    let whitened_end = first + WHITENED.min(mirrored_points / POINTS_A_DIMENSION);
    let moment = |normals: &DMatrix<f64>, a: usize, b: usize| -> f64 {
        (0..weights.len()).map(|point| weights[point] * normals[(point, a)] * normals[(point, b)]).sum()
    };
    for dimension in first..normals.ncols() {
        if dimension < whitened_end {
            for earlier in first..dimension {
                let covariance = moment(normals, dimension, earlier);
                for point in 0..weights.len() {
                    normals[(point, dimension)] -= covariance * normals[(point, earlier)];
                }
            }
        }
        let deviation = moment(normals, dimension, dimension).sqrt();
        normals.column_mut(dimension).unscale_mut(deviation);
    }
}

#[cfg(test)]
mod tests {
    use super::Cubature;

    #[test]
    fn a_lognormal_has_its_mean() {
        for (dimensions, points, allowed) in [(1, 16, 1e-6), (3, 256, 1e-4), (10, 256, 1e-4)] {
            let rule = Cubature::new(dimensions, 0, points, 7);
            let loading = 0.3 / (dimensions as f64).sqrt();
            let price = |point: usize| {
                let noise: f64 =
                    (0..dimensions).map(|dimension| f64::from(rule.normals(dimension)[point])).sum();
                (loading * noise - 0.045).exp()
            };
            let mean: f64 = (0..rule.points()).map(|point| rule.weights[point] * price(point)).sum();
            assert!((mean - 1.0).abs() < allowed, "{dimensions} dimensions: {mean}");
        }
    }
}
