//! A fitted function of several regressors: a short sum of products of spline pieces.
//!
//! It is evaluated on standardised regressors in single precision, which doubles the speed and is
//! far finer than any fit.

use fearless_simd::prelude::*;
use fearless_simd::{Simd, f32x16};

use super::lanes::{LANES, Lanes, View};

/// Standardised regressors are held within this, so that no product of three can overflow.
const FARTHEST: f32 = 1e9;
/// Lanes in a vector, and vectors summed at a time: their sums stay in registers.
const WIDTH: usize = 16;
const CHUNK: usize = 4;

/// How one regressor is standardised.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub regressor: usize,
    pub centre: f64,
    pub scale: f64,
}

impl Axis {
    #[inline(always)]
    pub fn standardise(&self, x: f64) -> f64 {
        ((x - self.centre) * self.scale).clamp(-f64::from(FARTHEST), f64::from(FARTHEST))
    }

    #[inline(always)]
    fn fill(&self, x: &Lanes, scale: f64, offset: f64, z: &mut [f32]) {
        let (scale, offset) = (scale * self.scale, (offset - self.centre) * self.scale);
        for (z, x) in z.iter_mut().zip(x.iter()) {
            let unbounded = x.mul_add(scale, offset) as f32;
            let below = if unbounded < FARTHEST { unbounded } else { FARTHEST };
            *z = if below > -FARTHEST { below } else { -FARTHEST };
        }
    }
}

/// A function of one standardised regressor: zero up to `from`, a parabola over `width`, and a
/// straight line after. It is smooth, and extrapolates tamely. Without a width it is a step of one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ramp {
    pub axis: usize,
    pub from: f32,
    pub width: f32,
}

impl Ramp {
    #[inline(always)]
    pub fn at(&self, z: f64) -> f64 {
        let (beyond, width) = (z - f64::from(self.from), f64::from(self.width));
        if width == 0.0 {
            return if beyond > 0.0 { 1.0 } else { 0.0 };
        }
        let inside = if beyond > 0.0 { beyond } else { 0.0 };
        let inside = if inside < width { inside } else { width };
        inside * (beyond - 0.5 * inside)
    }

    #[inline(always)]
    fn on<S: Simd>(&self, simd: S, z: &[f32; WIDTH]) -> f32x16<S> {
        let beyond = f32x16::load_array_ref(simd, z) - self.from;
        if self.width == 0.0 {
            return (beyond * FARTHEST).max(0.0).min(1.0);
        }
        let inside = beyond.max(0.0).min(self.width);
        inside * inside.mul_add_precise(-0.5, beyond)
    }
}

/// `constant + size · Σ coefficient · Π atoms`. The **atoms** are the axes, then the ramps.
#[derive(Clone, Debug, Default)]
pub struct Surface {
    pub axes: Vec<Axis>,
    pub ramps: Vec<Ramp>,
    pub constant: f64,
    pub size: f64,
    /// 1 or −1 where the function is to keep that sign, and otherwise 0.
    pub sign: f64,
    /// Ramps that stand alone and in no product, which need not be kept.
    pub lone: Vec<(f32, Ramp)>,
    pub singles: Vec<(f32, [usize; 1])>,
    pub pairs: Vec<(f32, [usize; 2])>,
    pub triples: Vec<(f32, [usize; 3])>,
}

/// Room for one atom.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Atom([[f32; WIDTH]; LANES / WIDTH]);

impl Surface {
    pub fn terms(&self) -> usize {
        1 + self.lone.len() + self.singles.len() + self.pairs.len() + self.triples.len()
    }

    /// A rough cost of one path, in additions.
    pub fn cost(&self) -> usize {
        1 + self.axes.len() + (2 * (self.ramps.len() + self.lone.len()) + self.terms()) / 3
    }

    #[inline(always)]
    pub fn fill<S: Simd>(&self, simd: S, regressors: &[View], room: &mut Vec<Atom>, out: &mut Lanes) {
        if room.len() < self.axes.len() + self.ramps.len() {
            room.resize(self.axes.len() + self.ramps.len(), Atom([[0.0; WIDTH]; LANES / WIDTH]));
        }
        let (standardised, ramps) = room.split_at_mut(self.axes.len());
        for (axis, atom) in self.axes.iter().zip(&mut *standardised) {
            let View { lanes, scale, offset } = regressors[axis.regressor];
            axis.fill(lanes, scale, offset, atom.0.as_flattened_mut());
        }
        for (ramp, atom) in self.ramps.iter().zip(ramps) {
            for (values, z) in atom.0.iter_mut().zip(&standardised[ramp.axis].0) {
                ramp.on(simd, z).store_array(values);
            }
        }
        let mut sums = Atom([[0.0; WIDTH]; LANES / WIDTH]);
        for first in (0..LANES / WIDTH).step_by(CHUNK) {
            let mut total = [f32x16::splat(simd, 0.0); CHUNK];
            for (coefficient, ramp) in &self.lone {
                for (total, z) in total.iter_mut().zip(&room[ramp.axis].0[first..first + CHUNK]) {
                    *total = ramp.on(simd, z).mul_add_precise(*coefficient, *total);
                }
            }
            total = accumulate(simd, &self.singles, room, first, total);
            total = accumulate(simd, &self.pairs, room, first, total);
            total = accumulate(simd, &self.triples, room, first, total);
            for (i, total) in total.iter().enumerate() {
                total.store_array(&mut sums.0[first + i]);
            }
        }
        for (out, sum) in out.iter_mut().zip(sums.0.as_flattened()) {
            *out = self.signed(self.size.mul_add(f64::from(*sum), self.constant));
        }
    }

    /// For one set of regressors, in double precision.
    pub fn at(&self, regressor: &dyn Fn(usize) -> f64) -> f64 {
        let mut atoms: Vec<_> =
            self.axes.iter().map(|axis| axis.standardise(regressor(axis.regressor))).collect();
        self.ramps.iter().for_each(|ramp| atoms.push(ramp.at(atoms[ramp.axis])));
        let singles = self.singles.iter().map(|(c, factors)| (*c, &factors[..]));
        let pairs = self.pairs.iter().map(|(c, factors)| (*c, &factors[..]));
        let triples = self.triples.iter().map(|(c, factors)| (*c, &factors[..]));
        let products = singles
            .chain(pairs)
            .chain(triples)
            .map(|(c, factors)| factors.iter().fold(f64::from(c), |product, atom| product * atoms[*atom]));
        let lone = self.lone.iter().map(|(c, ramp)| f64::from(*c) * ramp.at(atoms[ramp.axis]));
        self.signed(self.constant + self.size * products.chain(lone).sum::<f64>())
    }

    #[inline(always)]
    fn signed(&self, value: f64) -> f64 {
        if value * self.sign < 0.0 { 0.0 } else { value }
    }
}

#[inline(always)]
fn accumulate<S: Simd, const N: usize>(
    simd: S,
    terms: &[(f32, [usize; N])],
    room: &[Atom],
    first: usize,
    mut total: [f32x16<S>; CHUNK],
) -> [f32x16<S>; CHUNK] {
    for (coefficient, atoms) in terms {
        for (i, total) in total.iter_mut().enumerate() {
            let mut product = f32x16::load_array_ref(simd, &room[atoms[0]].0[first + i]);
            for atom in &atoms[1..] {
                product *= f32x16::load_array_ref(simd, &room[*atom].0[first + i]);
            }
            *total = product.mul_add_precise(*coefficient, *total);
        }
    }
    total
}
