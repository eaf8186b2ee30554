//! Which random numbers each lane of a block gets.

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::numerics::lanes::LANES;
use crate::numerics::{mix, sobol};

/// 2³² over the golden ratio. Its multiples lie far apart, which suits them as inputs to a hash.
const GOLDEN_STEP: u32 = 0x9e37_79b9;

/// The random numbers of one block.
#[derive(Clone, Copy, Debug)]
pub enum Draws {
    /// Consecutive Sobol points; each `size` of them have a scramble of their own.
    Sobol { seed: u64, block: usize, size: usize },
    /// Pseudo-random numbers in antithetic pairs.
    Random { seed: u64, block: usize },
    /// The same Sobol point on every lane, each under its own scramble: over the points, every lane
    /// gets a small quadrature of its own. The normals are multiplied by `spread`.
    Nested { seed: u64, point: u32, spread: f64 },
    /// A file's paths from the one numbered `first` on. The seed serves only their keys.
    File { seed: u64, first: usize },
}

impl Draws {
    /// A key for each lane's own draws, as a whole number of 52 bits, which an `f64` holds exactly.
    pub fn key(&self, lane: usize) -> f64 {
        let (seed, first_path) = match *self {
            Draws::Sobol { seed, block, .. } | Draws::Random { seed, block } => (seed, block * LANES),
            Draws::Nested { seed, point, spread } => {
                // A point and its mirror image count as two blocks.
                let block = 2 * point as usize + usize::from(spread < 0.0);
                (seed, block * LANES)
            }
            Draws::File { seed, first } => (seed, first),
        };
        let path = first_path + lane;
        (mix(!seed, path as u64) >> 12) as f64
    }

    /// What the normals are to be multiplied by.
    pub fn spread(&self) -> f64 {
        match *self {
            Draws::Nested { spread, .. } => spread,
            Draws::Sobol { .. } | Draws::Random { .. } | Draws::File { .. } => 1.0,
        }
    }

    /// Writes the standard normals of one dimension. A file has none, and writes nothing.
    #[inline(always)]
    pub fn normals(&self, dimension: usize, normals: &mut [f32; LANES]) {
        let lanes = match *self {
            Draws::Sobol { seed, block, size } => SobolLanes {
                seed,
                first_point: block * LANES % size,
                point_mask: size.min(LANES) - 1,
                first_scramble: block * LANES / size,
                scramble_shift: size.ilog2(),
            },
            Draws::Nested { seed, point, .. } => SobolLanes {
                seed,
                first_point: point as usize,
                point_mask: 0,
                first_scramble: 0,
                scramble_shift: 0,
            },
            Draws::Random { seed, block } => {
                let of_block = mix(seed, block as u64);
                antithetic(mix(of_block, dimension as u64), normals);
                return;
            }
            Draws::File { .. } => return,
        };
        lanes.normals(dimension, normals);
    }
}

/// Which Sobol point each lane takes, and under which scramble.
#[derive(Clone, Copy)]
struct SobolLanes {
    seed: u64,
    /// A lane takes the point `first_point + (lane & point_mask)`.
    first_point: usize,
    point_mask: usize,
    /// A lane takes the scramble `first_scramble + (lane >> scramble_shift)`.
    first_scramble: usize,
    scramble_shift: u32,
}

impl SobolLanes {
    #[inline(always)]
    fn normals(self, dimension: usize, normals: &mut [f32; LANES]) {
        let of_dimension = mix(self.seed, dimension as u64);
        let salts = [of_dimension as u32, (of_dimension >> 32) as u32];
        let points = if dimension < sobol::DIMENSIONS {
            sobol::dimension(dimension).run(self.first_point as u32, self.point_mask)
        } else {
            // Beyond the sequence's last dimension, the points are pseudo-random.
            std::array::from_fn(|lane| {
                let point = self.first_point + (lane & self.point_mask);
                hash(hash(point as u32) ^ salts[0])
            })
        };

        let mut keys = [[0; LANES]; 2];
        for (keys, salt) in keys.iter_mut().zip(salts) {
            self.set_scramble_keys(salt, keys);
        }
        sobol::normals(&points, &keys, normals);
    }

    /// Gives each lane one half of the key to its scramble.
    #[inline(always)]
    fn set_scramble_keys(self, salt: u32, keys: &mut [u32; LANES]) {
        let first = self.first_scramble as u32;
        let has_one_scramble = self.point_mask == LANES - 1;
        if has_one_scramble {
            keys.fill(scramble_key(first, salt));
        } else {
            for (lane, key) in keys.iter_mut().enumerate() {
                *key = scramble_key(first + (lane as u32 >> self.scramble_shift), salt);
            }
        }
    }
}

#[inline(always)]
fn scramble_key(scramble: u32, salt: u32) -> u32 {
    hash(scramble.wrapping_mul(GOLDEN_STEP).wrapping_add(salt))
}

/// Mixes 32 bits, with operations that vectorise.
#[inline(always)]
fn hash(mut x: u32) -> u32 {
    x = (x ^ (x >> 16)).wrapping_mul(0x21f0_aaad);
    x = (x ^ (x >> 15)).wrapping_mul(0x735a_2d97);
    x ^ (x >> 15)
}

/// Gives each two neighbouring lanes a pseudo-random normal and its negative.
fn antithetic(seed: u64, normals: &mut [f32; LANES]) {
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (pairs, _) = normals.as_chunks_mut::<2>();
    for pair in pairs {
        let normal: f32 = StandardNormal.sample(&mut generator);
        *pair = [normal, -normal];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_replicate_of_four_sobol_points_has_one_in_each_quartile() {
        const QUARTILES: [f32; 3] = [-0.674_49, 0.0, 0.674_49];
        let mut normals = [0.0; LANES];
        Draws::Sobol { seed: 7, block: 3, size: 4 }.normals(2, &mut normals);
        for replicate in normals.chunks(4) {
            let quartile = |z: &f32| QUARTILES.partition_point(|bound| bound < z);
            let mut quartiles: Vec<usize> = replicate.iter().map(quartile).collect();
            quartiles.sort_unstable();
            assert_eq!(quartiles, [0, 1, 2, 3]);
        }
        assert_ne!(normals[..4], normals[4..8]);
    }
}
