//! Weighted points that stand for several independent standard normals.

use nalgebra::DMatrix;

use super::Draws;
use crate::numerics::lanes::{LANES, vectorised};
use crate::numerics::mix;

/// The leading dimensions whose covariances are matched; the others match their variance only.
const WHITENED: usize = 12;
/// Matching a covariance takes this many points a dimension, or it distorts more than it mends.
const POINTS_A_DIMENSION: usize = 8;

pub struct Cubature {
    /// They add up to one.
    pub weights: Vec<f64>,
    /// By dimension, then by point.
    normals: Vec<Vec<f32>>,
}

impl Cubature {
    /// `points` is a power of two. Each seed gives another rule, whose error is independent. The
    /// first dimensions are `draws`: only the chances of their tails matter, not their moments.
    pub fn new(dimensions: usize, draws: usize, points: usize, seed: u64) -> Cubature {
        match dimensions {
            0 => Cubature { weights: vec![1.0], normals: vec![] },
            1 => Cubature::trapezoid(points, seed),
            _ => Cubature::sobol(dimensions, draws, points, seed),
        }
    }

    pub fn points(&self) -> usize {
        self.weights.len()
    }

    pub fn normals(&self, dimension: usize) -> &[f32] {
        &self.normals[dimension]
    }

    /// Evenly spaced points under a random shift: exact to rounding for a smooth function
    /// (Trefethen and Weideman, 2014), and unbiased at a kink.
    fn trapezoid(points: usize, seed: u64) -> Cubature {
        let reach = 4.5 + 0.25 * f64::from(points.ilog2());
        let spacing = 2.0 * reach / points as f64;
        let shift = (mix(seed, 0) >> 11) as f64 / 2.0_f64.powi(53);
        let normals: Vec<f32> =
            (0..points).map(|point| ((point as f64 + shift) * spacing - reach) as f32).collect();
        let densities = normals.iter().map(|z| libm::exp(-0.5 * f64::from(*z).powi(2))).collect();
        Cubature { weights: normalised(densities), normals: vec![normals] }
    }

    /// Mirrored Sobol points. In few dimensions they are spread out and weighted back, so that
    /// rare jumps and moves between states get their share.
    fn sobol(dimensions: usize, draws: usize, points: usize, seed: u64) -> Cubature {
        let half = points / 2;
        let spread_of = |dimension: usize| match dimensions {
            ..=3 => 1.6,
            _ if dimension < draws.min(3) => 1.6,
            4..=6 if draws == 0 => 1.25,
            _ => 1.0,
        };
        let mut normals = DMatrix::zeros(half, dimensions);
        let mut block_of_normals = [0.0; LANES];
        for dimension in 0..dimensions {
            for block in 0..half.div_ceil(LANES) {
                let draws = Draws::Sobol { seed, block, size: half.max(LANES) };
                vectorised!(draws.normals(dimension, &mut block_of_normals));
                for (point, z) in (block * LANES..half).zip(block_of_normals) {
                    normals[(point, dimension)] = spread_of(dimension) * f64::from(z);
                }
            }
        }
        let weight = |point: usize| {
            let term = |dimension: usize| {
                normals[(point, dimension)].powi(2) * (1.0 - f64::powi(spread_of(dimension), -2))
            };
            libm::exp(-0.5 * (0..dimensions).map(term).sum::<f64>())
        };
        let weights = normalised((0..half).map(weight).collect());
        match_moments(&mut normals, draws, &weights);
        let mirrored = |column: &[f64]| column.iter().flat_map(|z| [*z as f32, -*z as f32]).collect();
        Cubature {
            weights: weights.iter().flat_map(|weight| [0.5 * weight; 2]).collect(),
            normals: normals.as_slice().chunks(half).map(mirrored).collect(),
        }
    }
}

fn normalised(weights: Vec<f64>) -> Vec<f64> {
    let sum: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / sum).collect()
}

/// Gives every dimension from `first` on a variance of one, and the leading ones no correlation, by Gram-Schmidt.
fn match_moments(normals: &mut DMatrix<f64>, first: usize, weights: &[f64]) {
    let whitened = first + WHITENED.min(2 * weights.len() / POINTS_A_DIMENSION);
    let moment = |normals: &DMatrix<f64>, a: usize, b: usize| -> f64 {
        (0..weights.len()).map(|point| weights[point] * normals[(point, a)] * normals[(point, b)]).sum()
    };
    for dimension in first..normals.ncols() {
        for earlier in (first..dimension).filter(|_| dimension < whitened) {
            let covariance = moment(normals, dimension, earlier);
            for point in 0..weights.len() {
                normals[(point, dimension)] -= covariance * normals[(point, earlier)];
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
