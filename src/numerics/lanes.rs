//! A block of paths, and the choice of instruction set at run time.
//!
//! Kernels are plain loops that the compiler vectorises once per instruction set. They fuse a
//! multiplication with an addition only where they say so, and never reorder a sum, so every set
//! gives the same digits.

use std::ops::{Deref, DerefMut};
use std::sync::LazyLock;

use fearless_simd::Level;

/// Paths in a block: enough to hide the cost of dispatch, few enough for the first-level cache.
pub const LANES: usize = 128;

/// One number for each path of a block.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Lanes = Lanes([0.0; LANES]);

    #[inline(always)]
    pub fn from_fn(mut value: impl FnMut(usize) -> f64) -> Lanes {
        let mut lanes = Lanes::ZERO;
        for lane in 0..LANES {
            lanes[lane] = value(lane);
        }
        lanes
    }
}

impl Default for Lanes {
    fn default() -> Lanes {
        Lanes::ZERO
    }
}

impl Deref for Lanes {
    type Target = [f64; LANES];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Lanes {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

/// Lanes with a scale and an offset still to be applied.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub lanes: &'a Lanes,
    pub scale: f64,
    pub offset: f64,
}

impl View<'_> {
    pub fn constant(number: f64) -> View<'static> {
        View { lanes: &Lanes::ZERO, scale: 0.0, offset: number }
    }

    #[inline(always)]
    pub fn at(self, lane: usize) -> f64 {
        self.lanes[lane].mul_add(self.scale, self.offset)
    }

    #[inline(always)]
    pub fn to_lanes(self) -> Lanes {
        let mut lanes = Lanes::ZERO;
        for lane in 0..LANES {
            lanes[lane] = self.at(lane);
        }
        lanes
    }

    #[inline(always)]
    pub fn nonzero_lanes(self) -> LaneSet {
        let mut set = LaneSet::NONE;
        for (word, bits) in set.0.iter_mut().enumerate() {
            for bit in 0..64 {
                *bits |= u64::from(self.at(64 * word + bit) != 0.0) << bit;
            }
        }
        set
    }

    /// Whether every lane holds the same number.
    #[inline(always)]
    pub fn is_uniform(self) -> bool {
        let first = self.lanes[0];
        self.lanes.iter().fold(true, |all, value| all & (*value == first))
    }
}

/// Some of a block's lanes.
#[derive(Clone, Copy, PartialEq)]
pub struct LaneSet([u64; LANES / 64]);

impl LaneSet {
    pub const NONE: LaneSet = LaneSet([0; LANES / 64]);

    /// The lanes by runs of 64, which makes the tightest loops.
    #[inline(always)]
    pub fn runs(self) -> [LaneRun; LANES / 64] {
        std::array::from_fn(|word| LaneRun { first: 64 * word, bits: self.0[word] })
    }
}

pub struct LaneRun {
    first: usize,
    bits: u64,
}

impl Iterator for LaneRun {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        if self.bits == 0 {
            return None;
        }
        // The remainder only tells the compiler that the lane is within the block.
        let lane = (self.first + self.bits.trailing_zeros() as usize) % LANES;
        self.bits &= self.bits - 1;
        Some(lane)
    }
}

/// The best instruction set of this processor, or the lower one that `VALUARY_SIMD` names.
pub static LEVEL: LazyLock<Level> = LazyLock::new(|| {
    let best = Level::new();
    match std::env::var("VALUARY_SIMD").as_deref() {
        Ok("baseline") => Level::baseline(),
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        Ok("sse4.2") => best.as_sse4_2().map_or(best, Level::Sse4_2),
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        Ok("avx2") => best.as_avx2().map_or(best, Level::Avx2),
        _ => best,
    }
});

/// Runs an expression compiled for [`LEVEL`]. Whatever it calls must be `#[inline(always)]`.
macro_rules! vectorised {
    ($simd:ident => $body:expr) => {
        fearless_simd::dispatch!(*$crate::numerics::lanes::LEVEL, $simd => $body)
    };
    ($body:expr) => {
        fearless_simd::dispatch!(*$crate::numerics::lanes::LEVEL, _ => $body)
    };
}
pub(crate) use vectorised;

/// The first lanes of a block as `count` runs of one `length`, which is a power of two.
#[derive(Clone, Copy)]
pub struct Runs {
    pub count: usize,
    pub length: usize,
}

impl Runs {
    pub const WHOLE: Runs = Runs { count: 1, length: LANES };

    /// Adds `scale` times the total of the `values` in each run to the first of the `sums`.
    #[inline(always)]
    pub fn add(self, scale: f64, values: impl Fn(usize) -> f64, sums: &mut [f64]) {
        const QUARTER: usize = LANES / 4;
        if self.length < QUARTER {
            return self.add_short(scale, &Lanes::from_fn(values), sums);
        }
        let mut partial = [[0.0; 8]; 4];
        for (quarter, partial) in partial.iter_mut().enumerate() {
            for first in (quarter * QUARTER..).step_by(8).take(QUARTER / 8) {
                for (place, partial) in partial.iter_mut().enumerate() {
                    *partial += values(first + place);
                }
            }
            // Without this the compiler would take the lanes apart, to add them up one by one.
            std::hint::black_box(partial);
        }
        let quarters = partial.map(|[a, b, c, d, e, f, g, h]| ((a + e) + (c + g)) + ((b + f) + (d + h)));
        match self.length / QUARTER {
            4 => sums[0] += scale * ((quarters[0] + quarters[1]) + (quarters[2] + quarters[3])),
            each => {
                for (sum, quarters) in sums[..self.count].iter_mut().zip(quarters.chunks(each)) {
                    *sum += scale * quarters.iter().sum::<f64>();
                }
            }
        }
    }

    #[cold]
    fn add_short(self, scale: f64, values: &Lanes, sums: &mut [f64]) {
        for (total, run) in sums[..self.count].iter_mut().zip(values.chunks(self.length)) {
            *total += scale * run.iter().sum::<f64>();
        }
    }
}

/// Σ aᵢ·bᵢ in a fixed order.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let mut partial = [0.0; 32];
    let ((whole_a, rest_a), (whole_b, rest_b)) = (a.as_chunks::<32>(), b.as_chunks::<32>());
    for (a, b) in whole_a.iter().zip(whole_b) {
        for i in 0..32 {
            partial[i] += a[i] * b[i];
        }
    }
    sum(&partial) + rest_a.iter().zip(rest_b).map(|(a, b)| a * b).sum::<f64>()
}

/// Σ xᵢ in a fixed order.
#[inline(always)]
pub fn sum(values: &[f64]) -> f64 {
    let mut partial = [0.0; 8];
    let (whole, rest) = values.as_chunks::<8>();
    for chunk in whole {
        for i in 0..8 {
            partial[i] += chunk[i];
        }
    }
    let [a, b, c, d, e, f, g, h] = partial;
    rest.iter().fold(((a + e) + (c + g)) + ((b + f) + (d + h)), |sum, value| sum + value)
}
