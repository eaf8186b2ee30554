//! Which random numbers each path gets.

use std::ops::Range;

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::engine::{Engine, Run};
use crate::numerics::lanes::LANES;
use crate::numerics::{mix, sobol};

/// Independent scrambles, or batches: enough to read an error from, and few enough to stay large.
const REPLICATES: usize = 32;
const FEWEST_REPLICATES: usize = 16;

/// The paths of a run, as replicates whose spread gives the standard error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    source: Source,
    seed: u64,
    paths: usize,
    replicates: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Source {
    Sobol,
    Random,
    File,
}

/// The random numbers of one block.
#[derive(Clone, Copy, Debug)]
pub enum Draws {
    /// Consecutive Sobol points; each `size` of them have a scramble of their own.
    Sobol { seed: u64, block: usize, size: usize },
    /// Antithetic pairs.
    Random { seed: u64, block: usize },
    /// The same Sobol point on every lane, each under its own scramble: over the points, every lane
    /// gets a small quadrature of its own. The normals are multiplied by `spread`.
    Nested { seed: u64, point: u32, spread: f64 },
    /// A file's paths from this one on.
    File { seed: u64, first: usize },
}

impl Sample {
    /// At least `wanted` paths. Sobol points keep their balance only in powers of two, so the
    /// count is rounded up to 16 to 32 replicates of such a size.
    pub fn new(run: &Run, wanted: usize) -> Sample {
        if let Some(scenarios) = &run.scenarios {
            return Sample {
                source: Source::File,
                seed: run.seed,
                paths: scenarios.paths,
                replicates: scenarios.paths.min(REPLICATES),
            };
        }
        let size = wanted.div_ceil(REPLICATES).next_power_of_two().max(2);
        let replicates = wanted.div_ceil(size).max(FEWEST_REPLICATES);
        let source = if run.engine == Engine::Mc { Source::Random } else { Source::Sobol };
        Sample { source, seed: run.seed, paths: size * replicates, replicates }
    }

    /// The same design on numbers that are independent of these.
    pub fn fresh(self, purpose: u64) -> Sample {
        Sample { seed: mix(self.seed, purpose), ..self }
    }

    pub fn paths(&self) -> usize {
        self.paths
    }

    pub fn blocks(&self) -> usize {
        self.paths.div_ceil(LANES)
    }

    fn first_of(&self, replicate: usize) -> usize {
        (self.paths * replicate).div_ceil(self.replicates)
    }

    pub fn sizes(&self) -> Vec<usize> {
        (0..self.replicates)
            .map(|replicate| self.first_of(replicate + 1) - self.first_of(replicate))
            .collect()
    }

    /// Of each path, unless all are equally likely.
    pub fn weights<'r>(&self, run: &'r Run) -> Option<&'r [f64]> {
        run.scenarios.as_ref().filter(|_| self.source == Source::File)?.weights.as_deref()
    }

    /// The weights of each replicate's paths, added up.
    pub fn replicate_weights(&self, weights: Option<&[f64]>) -> Vec<f64> {
        let of_replicate = |replicate: usize| {
            let paths = self.first_of(replicate)..self.first_of(replicate + 1);
            weights.map_or(paths.len() as f64, |weights| weights[paths].iter().sum())
        };
        (0..self.replicates).map(of_replicate).collect()
    }

    /// The replicates that a block's lanes belong to. Lanes past the last path belong to none.
    pub fn replicates_in(&self, block: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
        let (first, end) = (block * LANES, ((block + 1) * LANES).min(self.paths));
        let lanes = move |replicate: usize| {
            self.first_of(replicate).max(first) - first..self.first_of(replicate + 1).min(end) - first
        };
        (first * self.replicates / self.paths..=(end - 1) * self.replicates / self.paths)
            .map(move |replicate| (replicate, lanes(replicate)))
    }

    pub fn draws(&self, block: usize) -> Draws {
        let seed = mix(self.seed, 0);
        match self.source {
            Source::Sobol => Draws::Sobol { seed, block, size: self.paths / self.replicates },
            Source::Random => Draws::Random { seed, block },
            Source::File => Draws::File { seed, first: block * LANES },
        }
    }
}

#[inline(always)]
fn hash(mut x: u32) -> u32 {
    x = (x ^ x >> 16).wrapping_mul(0x21f0_aaad);
    x = (x ^ x >> 15).wrapping_mul(0x735a_2d97);
    x ^ x >> 15
}

impl Draws {
    /// A key for each lane's own draws, as a whole number that an `f64` holds exactly.
    pub fn key(&self, lane: usize) -> f64 {
        let (seed, path) = match *self {
            Draws::Sobol { seed, block, .. } | Draws::Random { seed, block } => (seed, block * LANES + lane),
            Draws::Nested { seed, point, spread } => {
                (seed, (2 * point as usize + usize::from(spread < 0.0)) * LANES + lane)
            }
            Draws::File { seed, first } => (seed, first + lane),
        };
        (mix(!seed, path as u64) >> 12) as f64
    }

    pub fn spread(&self) -> f64 {
        if let Draws::Nested { spread, .. } = self { *spread } else { 1.0 }
    }

    /// The standard normals of one dimension.
    #[inline(always)]
    pub fn normals(&self, dimension: usize, normals: &mut [f32; LANES]) {
        // A lane is point `start + (lane & mask)` under scramble `first + (lane >> shift)`.
        let (seed, start, mask, first, shift) = match *self {
            Draws::Sobol { seed, block, size } => {
                (seed, block * LANES % size, size.min(LANES) - 1, block * LANES / size, size.ilog2())
            }
            Draws::Nested { seed, point, .. } => (seed, point as usize, 0, 0, 0),
            Draws::Random { seed, block } => {
                return antithetic(mix(mix(seed, block as u64), dimension as u64), normals);
            }
            Draws::File { .. } => return,
        };
        let key = mix(seed, dimension as u64);
        let points = match dimension < sobol::DIMENSIONS {
            true => sobol::dimension(dimension).run(start as u32, mask),
            false => std::array::from_fn(|lane| hash(hash((start + (lane & mask)) as u32) ^ key as u32)),
        };
        let mut keys = [[0; LANES]; 2];
        for (keys, salt) in keys.iter_mut().zip([key as u32, (key >> 32) as u32]) {
            let of = |scramble: u32| hash(scramble.wrapping_mul(0x9e37_79b9).wrapping_add(salt));
            match mask == LANES - 1 {
                true => keys.fill(of(first as u32)),
                false => {
                    for (lane, key) in keys.iter_mut().enumerate() {
                        *key = of(first as u32 + (lane as u32 >> shift));
                    }
                }
            }
        }
        sobol::normals(&points, &keys, normals);
    }
}

fn antithetic(seed: u64, normals: &mut [f32; LANES]) {
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
    for pair in normals.as_chunks_mut::<2>().0 {
        let normal: f32 = StandardNormal.sample(&mut generator);
        *pair = [normal, -normal];
    }
}
