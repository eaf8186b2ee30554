//! A fitted function of several regressors: a short sum of products of spline pieces.

use super::lanes::{LANES, Lanes};

/// A function of one regressor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Atom {
    pub axis: usize,
    pub from: f64,
    /// With a width, zero up to `from`, a parabola over the width, and a straight line after: it
    /// is smooth, and extrapolates tamely. Without, the line through `from`.
    pub width: Option<f64>,
}

impl Atom {
    #[inline(always)]
    pub fn fill(&self, x: &[f64], scale: f64, offset: f64, out: &mut [f64]) {
        let offset = offset - self.from;
        match self.width {
            None => out.iter_mut().zip(x).for_each(|(out, x)| *out = x * scale + offset),
            Some(width) => out.iter_mut().zip(x).for_each(|(out, x)| {
                let beyond = x * scale + offset;
                let inside = if beyond > 0.0 { beyond } else { 0.0 };
                let inside = if inside < width { inside } else { width };
                *out = inside * (beyond + beyond - inside);
            }),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Surface {
    pub atoms: Vec<Atom>,
    pub constant: f64,
    /// Coefficients with the one, two or three atoms that they multiply.
    pub singles: Vec<(f64, [usize; 1])>,
    pub pairs: Vec<(f64, [usize; 2])>,
    pub triples: Vec<(f64, [usize; 3])>,
}

/// Paths evaluated at a time: their sums fit the vector registers.
const CHUNK: usize = 32;

/// Room for the atoms of one chunk.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Chunk([f64; CHUNK]);

impl Surface {
    pub fn terms(&self) -> usize {
        1 + self.singles.len() + self.pairs.len() + self.triples.len()
    }

    /// `regressor(axis)` gives its lanes with a scale and an offset to apply.
    #[inline(always)]
    pub fn fill<'a>(
        &self,
        regressor: impl Fn(usize) -> (&'a Lanes, f64, f64),
        room: &mut Vec<Chunk>,
        out: &mut Lanes,
    ) {
        if room.len() < self.atoms.len() {
            room.resize(self.atoms.len(), Chunk([0.0; CHUNK]));
        }
        for start in (0..LANES).step_by(CHUNK) {
            for (atom, values) in self.atoms.iter().zip(room.iter_mut()) {
                let (x, scale, offset) = regressor(atom.axis);
                let x: [f64; CHUNK] = std::array::from_fn(|i| x[start + i]);
                atom.fill(&x, scale, offset, &mut values.0);
            }
            let mut total = [self.constant; CHUNK];
            accumulate(&self.singles, room, &mut total);
            accumulate(&self.pairs, room, &mut total);
            accumulate(&self.triples, room, &mut total);
            out[start..start + CHUNK].copy_from_slice(&total);
        }
    }

    pub fn at(&self, x: &[f64]) -> f64 {
        let atom = |index: &usize| {
            let mut value = [0.0];
            self.atoms[*index].fill(&[x[self.atoms[*index].axis]], 1.0, 0.0, &mut value);
            value[0]
        };
        let singles = self.singles.iter().map(|(c, atoms)| (*c, &atoms[..]));
        let pairs = self.pairs.iter().map(|(c, atoms)| (*c, &atoms[..]));
        let triples = self.triples.iter().map(|(c, atoms)| (*c, &atoms[..]));
        let terms = singles.chain(pairs).chain(triples);
        terms.fold(self.constant, |total, (c, atoms)| {
            total + atoms.iter().map(atom).fold(c, |product, a| product * a)
        })
    }
}

#[inline(always)]
fn accumulate<const N: usize>(terms: &[(f64, [usize; N])], room: &[Chunk], total: &mut [f64; CHUNK]) {
    for (coefficient, atoms) in terms {
        let mut product = [*coefficient; CHUNK];
        for atom in atoms {
            let values = &room[*atom].0;
            for i in 0..CHUNK {
                product[i] *= values[i];
            }
        }
        for i in 0..CHUNK {
            total[i] += product[i];
        }
    }
}
