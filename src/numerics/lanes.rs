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

/// The lanes in one word of a [`LaneSet`], and the words in a set.
const WORD: usize = u64::BITS as usize;
const WORDS: usize = LANES / WORD;
/// A sum is kept in this many parts, which fill the widest vector. Changing it changes digits.
const PARTIAL_SUMS: usize = 8;
/// An inner product is kept in several vectors, so that one addition need not wait for the last.
const PARTIAL_PRODUCTS: usize = 4 * PARTIAL_SUMS;

/// One number for each path of a block.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    /// Zero in every lane.
    pub const ZERO: Lanes = Lanes([0.0; LANES]);

    /// The block that has `value(lane)` in each lane.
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

/// Lanes with a scale and an offset still to be applied: each number is `scale · lane + offset`.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub lanes: &'a Lanes,
    pub scale: f64,
    pub offset: f64,
}

impl View<'_> {
    /// The same number in every lane.
    pub fn constant(number: f64) -> View<'static> {
        View { lanes: &Lanes::ZERO, scale: 0.0, offset: number }
    }

    /// The number in one lane, scaled and offset.
    #[inline(always)]
    pub fn at(self, lane: usize) -> f64 {
        self.lanes[lane].mul_add(self.scale, self.offset)
    }

    /// The numbers in all lanes, scaled and offset.
    #[inline(always)]
    pub fn to_lanes(self) -> Lanes {
        let mut lanes = Lanes::ZERO;
        for lane in 0..LANES {
            lanes[lane] = self.at(lane);
        }
        lanes
    }

    /// The lanes whose number is not zero, which for a condition are those where it holds.
    #[inline(always)]
    pub fn nonzero_lanes(self) -> LaneSet {
        let mut set = LaneSet::NONE;
        for (word, bits) in set.0.iter_mut().enumerate() {
            for bit in 0..WORD {
                let is_nonzero = self.at(WORD * word + bit) != 0.0;
                *bits |= u64::from(is_nonzero) << bit;
            }
        }
        set
    }

    /// Whether every lane holds the same number.
    #[inline(always)]
    pub fn is_uniform(self) -> bool {
        let first = self.lanes[0];
        // Unlike `all`, this never stops early, and so vectorises.
        self.lanes.iter().fold(true, |all, value| all & (*value == first))
    }
}

/// Some of a block's lanes, with a bit for each.
#[derive(Clone, Copy, PartialEq)]
pub struct LaneSet([u64; WORDS]);

impl LaneSet {
    /// The set without any lane.
    pub const NONE: LaneSet = LaneSet([0; WORDS]);

    /// The lanes of the set, word by word. A loop over the words and one within each make the tightest code.
    #[inline(always)]
    pub fn runs(self) -> [LaneRun; WORDS] {
        std::array::from_fn(|word| LaneRun { first: WORD * word, bits: self.0[word] })
    }
}

/// The lanes in one word of a [`LaneSet`], in rising order.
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
        // This clears the lowest bit that is set.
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

/// The first lanes of a block, cut into runs of one length that are added up apart.
#[derive(Clone, Copy)]
pub struct Runs {
    /// The number of runs.
    pub count: usize,
    /// The lanes in each run, which is a power of two.
    pub length: usize,
}

impl Runs {
    /// The whole block as one run.
    pub const WHOLE: Runs = Runs { count: 1, length: LANES };

    /// Adds `scale` times the total of the `values` in each run to that run's place in `sums`.
    #[inline(always)]
    pub fn add(self, scale: f64, values: impl Fn(usize) -> f64, sums: &mut [f64]) {
        const QUARTER: usize = LANES / 4;
        if self.length < QUARTER {
            return self.add_short(scale, &Lanes::from_fn(values), sums);
        }

        let mut partial = [[0.0; PARTIAL_SUMS]; 4];
        for (quarter, partial) in partial.iter_mut().enumerate() {
            for first in (quarter * QUARTER..).step_by(PARTIAL_SUMS).take(QUARTER / PARTIAL_SUMS) {
                for (place, partial) in partial.iter_mut().enumerate() {
                    *partial += values(first + place);
                }
            }
            // Without this the compiler would take the lanes apart, to add them up one by one.
            std::hint::black_box(partial);
        }
        let quarters = partial.map(sum_of_parts);

        let quarters_a_run = self.length / QUARTER;
        if quarters_a_run == quarters.len() {
            sums[0] += scale * ((quarters[0] + quarters[1]) + (quarters[2] + quarters[3]));
            return;
        }
        for (sum, run) in sums[..self.count].iter_mut().zip(quarters.chunks(quarters_a_run)) {
            *sum += scale * run.iter().sum::<f64>();
        }
    }

    /// The rare case of runs that are shorter than a quarter of a block.
    #[cold]
    fn add_short(self, scale: f64, values: &Lanes, sums: &mut [f64]) {
        for (total, run) in sums[..self.count].iter_mut().zip(values.chunks(self.length)) {
            *total += scale * run.iter().sum::<f64>();
        }
    }
}

/// The inner product of two slices of one length, added in the same order on every processor.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let mut partial = [0.0; PARTIAL_PRODUCTS];
    let (chunks_of_a, rest_of_a) = a.as_chunks::<PARTIAL_PRODUCTS>();
    let (chunks_of_b, rest_of_b) = b.as_chunks::<PARTIAL_PRODUCTS>();
    for (a, b) in chunks_of_a.iter().zip(chunks_of_b) {
        for i in 0..PARTIAL_PRODUCTS {
            partial[i] += a[i] * b[i];
        }
    }
    let of_the_rest: f64 = rest_of_a.iter().zip(rest_of_b).map(|(a, b)| a * b).sum();
    sum(&partial) + of_the_rest
}

/// The sum of `values`, added in the same order on every processor.
#[inline(always)]
pub fn sum(values: &[f64]) -> f64 {
    let mut partial = [0.0; PARTIAL_SUMS];
    let (chunks, rest) = values.as_chunks::<PARTIAL_SUMS>();
    for chunk in chunks {
        for i in 0..PARTIAL_SUMS {
            partial[i] += chunk[i];
        }
    }
    let mut total = sum_of_parts(partial);
    for value in rest {
        total += value;
    }
    total
}

/// Adds up partial sums in the order in which a vector is folded in halves.
#[inline(always)]
fn sum_of_parts([a, b, c, d, e, f, g, h]: [f64; PARTIAL_SUMS]) -> f64 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_of_every_length_get_the_sums_of_their_own_lanes() {
        for length in [1, 8, 32, 64, LANES] {
            let runs = Runs { count: LANES / length, length };
            let mut sums = vec![1.0; runs.count];
            runs.add(2.0, |lane| lane as f64, &mut sums);
            for (run, sum) in sums.iter().enumerate() {
                let first = run * length;
                let last = first + length - 1;
                assert_eq!(*sum, 1.0 + (length * (first + last)) as f64, "run {run} of length {length}");
            }
        }
    }
}
