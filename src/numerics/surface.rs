//! A fitted function of several regressors: a short sum of products of spline pieces.
//!
//! It is evaluated on standardised regressors in single precision, which doubles the speed and is
//! far finer than any fit.

use fearless_simd::prelude::*;
use fearless_simd::{Simd, f32x16};

use super::lanes::{LANES, Lanes, View};

/// Standardised regressors are held within this, so that no product of three can overflow.
const FARTHEST: f32 = 1e9;
/// The lanes in a vector, and the vectors in a block.
const WIDTH: usize = 16;
const VECTORS: usize = LANES / WIDTH;
/// The vectors that are summed at a time, few enough for their sums to stay in registers.
const CHUNK: usize = 4;

/// How one regressor is standardised: to `(x − centre) · scale`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    /// An index into the regressors.
    pub regressor: usize,
    pub centre: f64,
    pub scale: f64,
}

impl Axis {
    /// The standardised value of `x`.
    #[inline(always)]
    pub fn standardise(&self, x: f64) -> f64 {
        ((x - self.centre) * self.scale).clamp(-f64::from(FARTHEST), f64::from(FARTHEST))
    }

    /// Standardises a whole block into `z`.
    #[inline(always)]
    fn fill(&self, x: View, z: &mut [f32]) {
        let scale = x.scale * self.scale;
        let offset = (x.offset - self.centre) * self.scale;
        for (z, x) in z.iter_mut().zip(x.lanes.iter()) {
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
    /// An index into the axes.
    pub axis: usize,
    /// Where the ramp begins, in standardised units.
    pub from: f32,
    /// The length of the parabola in those units, which is also the slope of the line after it.
    pub width: f32,
}

impl Ramp {
    /// The value at a standardised regressor.
    #[inline(always)]
    pub fn at(&self, z: f64) -> f64 {
        let beyond = z - f64::from(self.from);
        let width = f64::from(self.width);
        if width == 0.0 {
            return if beyond > 0.0 { 1.0 } else { 0.0 };
        }
        let inside = if beyond > 0.0 { beyond } else { 0.0 };
        let inside = if inside < width { inside } else { width };
        inside * (beyond - 0.5 * inside)
    }

    /// The values at a vector of standardised regressors.
    #[inline(always)]
    fn on<S: Simd>(&self, simd: S, z: &[f32; WIDTH]) -> f32x16<S> {
        let beyond = f32x16::load_array_ref(simd, z) - self.from;
        if self.width == 0.0 {
            // A very steep line, cut off at 0 and 1, is a step.
            return (beyond * FARTHEST).max(0.0).min(1.0);
        }
        let inside = beyond.max(0.0).min(self.width);
        inside * inside.mul_add_precise(-0.5, beyond)
    }
}

/// A term that is a product of `N` atoms.
#[derive(Clone, Copy, Debug)]
pub struct Product<const N: usize> {
    /// Relative to the surface's size.
    pub coefficient: f32,
    pub atoms: [usize; N],
}

impl<const N: usize> Product<N> {
    /// Its value, given those of all the atoms.
    fn at(&self, atoms: &[f64]) -> f64 {
        self.atoms.iter().fold(f64::from(self.coefficient), |product, atom| product * atoms[*atom])
    }
}

/// A term that is a ramp which is in no product, and so need not be kept as an atom.
#[derive(Clone, Copy, Debug)]
pub struct LoneRamp {
    /// Relative to the surface's size.
    pub coefficient: f32,
    pub ramp: Ramp,
}

/// `constant + size · Σ terms`. The **atoms** that the terms multiply are numbered: the axes, then the ramps.
#[derive(Clone, Debug, Default)]
pub struct Surface {
    pub axes: Vec<Axis>,
    pub ramps: Vec<Ramp>,
    pub constant: f64,
    /// The size of the largest coefficient, which keeps the others within single precision.
    pub size: f64,
    /// 1 or −1 where the function is to keep that sign. The default, 0, lets it have either.
    pub sign: f64,
    pub lone: Vec<LoneRamp>,
    pub singles: Vec<Product<1>>,
    pub pairs: Vec<Product<2>>,
    pub triples: Vec<Product<3>>,
}

/// The values of one atom on a block.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Atom([[f32; WIDTH]; VECTORS]);

impl Atom {
    const ZERO: Atom = Atom([[0.0; WIDTH]; VECTORS]);
}

impl Surface {
    /// The number of terms, the constant included.
    pub fn terms(&self) -> usize {
        1 + self.lone.len() + self.singles.len() + self.pairs.len() + self.triples.len()
    }

    /// The indices of the regressors that it reads.
    pub fn regressors(&self) -> impl Iterator<Item = usize> {
        self.axes.iter().map(|axis| axis.regressor)
    }

    /// A rough cost of one path, in additions.
    pub fn cost(&self) -> usize {
        /// So many operations in single precision count as one addition, and a ramp takes two.
        const OPERATIONS_AN_ADDITION: usize = 3;
        let operations = 2 * (self.ramps.len() + self.lone.len()) + self.terms();
        1 + self.axes.len() + operations / OPERATIONS_AN_ADDITION
    }

    /// Works out a whole block. `atoms` is scratch space, which grows as it must.
    #[inline(always)]
    pub fn fill<S: Simd>(&self, simd: S, regressors: &[View], atoms: &mut Vec<Atom>, out: &mut Lanes) {
        self.fill_atoms(simd, regressors, atoms);

        let mut sums = Atom::ZERO;
        for first in (0..VECTORS).step_by(CHUNK) {
            let mut total = [f32x16::splat(simd, 0.0); CHUNK];
            for LoneRamp { coefficient, ramp } in &self.lone {
                for (total, z) in total.iter_mut().zip(&atoms[ramp.axis].0[first..first + CHUNK]) {
                    *total = ramp.on(simd, z).mul_add_precise(*coefficient, *total);
                }
            }
            total = accumulate(simd, &self.singles, atoms, first, total);
            total = accumulate(simd, &self.pairs, atoms, first, total);
            total = accumulate(simd, &self.triples, atoms, first, total);
            for (i, total) in total.iter().enumerate() {
                total.store_array(&mut sums.0[first + i]);
            }
        }

        for (out, sum) in out.iter_mut().zip(sums.0.as_flattened()) {
            *out = self.signed(self.size.mul_add(f64::from(*sum), self.constant));
        }
    }

    #[inline(always)]
    fn fill_atoms<S: Simd>(&self, simd: S, regressors: &[View], atoms: &mut Vec<Atom>) {
        let count = self.axes.len() + self.ramps.len();
        if atoms.len() < count {
            atoms.resize(count, Atom::ZERO);
        }
        let (standardised, ramps) = atoms.split_at_mut(self.axes.len());
        for (axis, atom) in self.axes.iter().zip(&mut *standardised) {
            axis.fill(regressors[axis.regressor], atom.0.as_flattened_mut());
        }
        for (ramp, atom) in self.ramps.iter().zip(ramps) {
            for (values, z) in atom.0.iter_mut().zip(&standardised[ramp.axis].0) {
                ramp.on(simd, z).store_array(values);
            }
        }
    }

    /// The value for one set of regressors, which `regressor` gives by their indices, in double precision.
    pub fn at(&self, regressor: &dyn Fn(usize) -> f64) -> f64 {
        let mut atoms: Vec<f64> =
            self.axes.iter().map(|axis| axis.standardise(regressor(axis.regressor))).collect();
        for ramp in &self.ramps {
            atoms.push(ramp.at(atoms[ramp.axis]));
        }

        let singles = self.singles.iter().map(|term| term.at(&atoms));
        let pairs = self.pairs.iter().map(|term| term.at(&atoms));
        let triples = self.triples.iter().map(|term| term.at(&atoms));
        let lone =
            self.lone.iter().map(|term| f64::from(term.coefficient) * term.ramp.at(atoms[term.ramp.axis]));
        let sum: f64 = singles.chain(pairs).chain(triples).chain(lone).sum();
        self.signed(self.constant + self.size * sum)
    }

    /// The `value`, or zero if it has the wrong sign.
    #[inline(always)]
    fn signed(&self, value: f64) -> f64 {
        if value * self.sign < 0.0 { 0.0 } else { value }
    }
}

/// Adds some `terms` to the `total` of the chunk of vectors that begins at `first`.
#[inline(always)]
fn accumulate<S: Simd, const N: usize>(
    simd: S,
    terms: &[Product<N>],
    atoms: &[Atom],
    first: usize,
    mut total: [f32x16<S>; CHUNK],
) -> [f32x16<S>; CHUNK] {
    for term in terms {
        for (i, total) in total.iter_mut().enumerate() {
            let mut product = f32x16::load_array_ref(simd, &atoms[term.atoms[0]].0[first + i]);
            for atom in &term.atoms[1..] {
                product *= f32x16::load_array_ref(simd, &atoms[*atom].0[first + i]);
            }
            *total = product.mul_add_precise(term.coefficient, *total);
        }
    }
    total
}
