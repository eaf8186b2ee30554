//! Least squares on splines with interactions, with the terms chosen by the data.
//!
//! - The **target** is what is fitted, and has a value at each **point** of a sample.
//! - The **candidates** are the terms that `splines` offers for the sample's regressors.
//! - The **training** points choose among them. Terms enter one at a time, the most useful first, which
//!   passes over constant and collinear ones.
//! - The **held-out** points say when to stop. The chosen terms are then refitted on all points.
//! - A **Gram matrix** has the inner products of the terms with each other, and the **moments** are those
//!   with the target.

mod gram;
mod selection;

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use self::selection::{Limits, Selection};
use super::lanes::{dot, vectorised};
use super::splines::{FittedTerm, MOST_HANDICAP, OnALattice, Splines, lattice};
use super::surface::Surface;

/// A sample gets at most one candidate for so many points.
const POINTS_PER_CANDIDATE: usize = 8;
/// A fit looks at this many candidates for each term that it may have, since one of a few terms has no use
/// for the finest.
const CANDIDATES_PER_TERM: usize = 8;
/// One point in so many is held out.
const POINTS_PER_HELD_OUT: usize = 4;
/// A slight cost on steep terms. Without it, one that rests on a few points in a corner may take a
/// huge coefficient, and be wild just beyond them, where the best of several alternatives finds it.
const RIDGE: f64 = 2e-5;
/// A regressor is put back one rank for each such factor by which it explains less than the best.
const GAIN_A_RANK: f64 = 8.0;
/// A gain of less than this share of the target's sum of squares is taken for rounding.
const LEAST_GAIN: f64 = 1e-14;
/// The rounding error that is allowed for in each term of a surface, and in its constant, as shares of them.
const TERM_ROUNDING: f64 = 4.0 * f32::EPSILON as f64;
const CONSTANT_ROUNDING: f64 = 1e-12;

/// Something that is worked out apart on the two parts of a sample.
struct Split<T> {
    training: T,
    held_out: T,
}

/// The candidates' values on a sample: its design matrix, of which only the pieces are kept.
struct Design {
    splines: Splines,
    /// Each piece's values on the points, and then a column of ones.
    pieces: Vec<Vec<f64>>,
    /// The weight of each point's error.
    weights: Vec<f64>,
}

impl Design {
    fn new(splines: Splines, regressors: &[Vec<f64>], points: usize) -> Design {
        let mut pieces = vec![vec![1.0; points]; splines.pieces.len() + 1];
        vectorised!(for (piece, values) in splines.pieces.iter().zip(&mut pieces) {
            let axis = splines.axes[piece.axis];
            for (value, x) in values.iter_mut().zip(&regressors[axis.regressor]) {
                let z = axis.standardise(*x);
                *value = if let Some(ramp) = piece.ramp { ramp.at(z) } else { z };
            }
        });
        let weights = vectorised!(splines.weights(regressors, points));
        Design { splines, pieces, weights }
    }

    /// Writes one term's weighted values on a `part` of the points to the start of `out`.
    #[inline(always)]
    fn multiply_out(&self, term: usize, part: Range<usize>, out: &mut [f64]) {
        let first = &self.factor(term, 0)[part.clone()];
        let second = &self.factor(term, 1)[part.clone()];
        let third = &self.factor(term, 2)[part.clone()];
        let weights = &self.weights[part];
        for ((((out, a), b), c), weight) in out.iter_mut().zip(first).zip(second).zip(third).zip(weights) {
            *out = a * b * c * weight;
        }
    }

    /// The values of a term's piece in this `place`, or ones if it has no more pieces.
    #[inline(always)]
    fn factor(&self, term: usize, place: usize) -> &[f64] {
        let ones = self.pieces.len() - 1;
        let piece = self.splines.terms[term].get(place).copied().unwrap_or(ones);
        &self.pieces[piece]
    }
}

/// The inner products of a weighted target, less its mean.
struct Moments {
    /// Those with the scaled candidates.
    with_terms: Split<DVector<f64>>,
    /// That with itself, on all points and on the held-out ones.
    square: f64,
    held_out_square: f64,
}

/// Candidate terms on a sample, ready to fit any number of targets.
pub struct Basis {
    design: Design,
    /// The number of regressors, constant ones included.
    regressors: usize,
    /// The points before this choose the terms; the rest are held out.
    training_points: usize,
    /// What gives each term a length of one.
    scales: DVector<f64>,
    /// The Gram matrices of the scaled terms.
    grams: Split<DMatrix<f64>>,
}

/// A target as a [`Basis`] has fitted it.
pub struct Fit {
    pub surface: Surface,
    /// The root mean square of what is left unexplained, in the target's units.
    pub residual: f64,
    /// What single precision may lose in evaluating the surface, in the target's units.
    pub rounding: f64,
    terms: Vec<FittedTerm>,
    /// What each term took off the squared error as it entered.
    gains: Vec<f64>,
    /// The target's mean, which the terms are added to.
    mean: f64,
}

impl Basis {
    /// `regressors` hold `points` values each, in an order unrelated to the values.
    /// A regressor with a higher handicap gets fewer of the candidates.
    pub fn new(regressors: &[Vec<f64>], points: usize, most_candidates: usize, handicaps: &[usize]) -> Basis {
        Basis::build(regressors, points, most_candidates, OnALattice::Ramps, handicaps)
    }

    /// Like [`Basis::new`], for a target that jumps between the values of a count. Returns `None` if no
    /// regressor is a count.
    pub fn with_steps(
        regressors: &[Vec<f64>],
        points: usize,
        most_candidates: usize,
        handicaps: &[usize],
    ) -> Option<Basis> {
        let has_count = regressors.iter().any(|values| lattice(values).is_some());
        has_count.then(|| Basis::build(regressors, points, most_candidates, OnALattice::Steps, handicaps))
    }

    fn build(
        regressors: &[Vec<f64>],
        points: usize,
        most_candidates: usize,
        on_a_lattice: OnALattice,
        handicaps: &[usize],
    ) -> Basis {
        let most_terms = (points / POINTS_PER_CANDIDATE).clamp(1, most_candidates);
        let splines = Splines::new(regressors, most_terms, on_a_lattice, handicaps);
        let design = Design::new(splines, regressors, points);

        let training_points = points - points / POINTS_PER_HELD_OUT;
        let mut training = design.gram(0..training_points);
        let held_out = design.gram(training_points..points);
        // The first term is the constant, which has no ridge.
        for term in 1..training.nrows() {
            training[(term, term)] += RIDGE * design.splines.steepness(term).powi(2);
        }

        let scale = |square: f64| {
            let scale = square.sqrt().recip();
            if scale.is_normal() { scale } else { 0.0 }
        };
        let scales = (training.diagonal() + held_out.diagonal()).map(scale);
        let products = &scales * scales.transpose();
        let grams = Split {
            training: training.component_mul(&products),
            held_out: held_out.component_mul(&products),
        };
        Basis { design, regressors: regressors.len(), training_points, scales, grams }
    }

    /// The mean of `squares`, one for each point, weighted as the errors of a fit are.
    pub fn mean(&self, squares: &[f64]) -> f64 {
        let weighted =
            squares.iter().zip(&self.design.weights).map(|(square, weight)| square * weight * weight);
        weighted.sum::<f64>() / squares.len() as f64
    }

    /// For each regressor, the handicap that its share in the curved terms of a fit earns it.
    pub fn handicaps(&self, fit: &Fit) -> Vec<usize> {
        let splines = &self.design.splines;
        let mut gains = vec![0.0; self.regressors];
        for (fitted, gain) in fit.terms.iter().zip(&fit.gains) {
            let pieces = || splines.pieces_of(fitted.term);
            let is_curved = pieces().count() > 1 || pieces().any(|piece| piece.ramp.is_some());
            if is_curved {
                for piece in pieces() {
                    gains[splines.axes[piece.axis].regressor] += gain;
                }
            }
        }

        let largest = gains.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let handicap = |gain: &f64| ((largest / gain).log(GAIN_A_RANK) as usize).min(MOST_HANDICAP);
        gains.iter().map(handicap).collect()
    }

    /// Fits `target` with at most `most` terms, and none that explains less than `negligible` of
    /// mean square.
    pub fn fit(&self, target: &[f64], most: usize, negligible: f64) -> Fit {
        let points = target.len();
        let mean = target.iter().sum::<f64>() / points as f64;
        let candidates = self.scales.len().min(CANDIDATES_PER_TERM * most);
        let moments = self.moments(target, mean, candidates);

        let least_gain = (negligible * self.training_points as f64).max(LEAST_GAIN * moments.square);
        let limits = Limits { most_terms: most, least_gain };
        let Selection { terms: chosen, gains } =
            selection::select(&self.grams, &moments, self.design.weights.len(), limits);

        // The chosen terms are fitted again, on all points.
        let size = chosen.len();
        let Split { training, held_out } = &moments.with_terms;
        let right_side = DVector::from_fn(size, |i, _| training[chosen[i]] + held_out[chosen[i]]);
        let coefficients = match self.whole_gram(&chosen).cholesky() {
            Some(factors) => factors.solve(&right_side),
            None => DVector::zeros(size),
        };

        let unexplained = (moments.square - coefficients.dot(&right_side)).max(0.0);
        let residual = (unexplained / (points - size).max(1) as f64).sqrt();
        let of_terms = TERM_ROUNDING * coefficients.abs().sum() / (points as f64).sqrt();
        let rounding = of_terms + CONSTANT_ROUNDING * mean.abs();

        let unscaled = |(&term, coefficient): (&usize, &f64)| FittedTerm {
            term,
            coefficient: coefficient * self.scales[term],
        };
        let terms: Vec<FittedTerm> = chosen.iter().zip(&coefficients).map(unscaled).collect();
        let surface = self.design.splines.surface(mean, &terms);
        Fit { surface, residual, rounding, terms, gains, mean }
    }

    /// The moments of a `target` less its `mean`, with the first so many `candidates`.
    fn moments(&self, target: &[f64], mean: f64, candidates: usize) -> Moments {
        let points = target.len();
        let split = self.training_points;
        let centred: Vec<f64> =
            target.iter().zip(&self.design.weights).map(|(y, weight)| (y - mean) * weight).collect();

        let mut column = vec![0.0; points];
        let mut training = DVector::zeros(candidates);
        let mut held_out = DVector::zeros(candidates);
        vectorised!(for term in 0..candidates {
            self.design.multiply_out(term, 0..points, &mut column);
            training[term] = self.scales[term] * dot(&column[..split], &centred[..split]);
            held_out[term] = self.scales[term] * dot(&column[split..], &centred[split..]);
        });
        Moments {
            with_terms: Split { training, held_out },
            square: dot(&centred, &centred),
            held_out_square: dot(&centred[split..], &centred[split..]),
        }
    }

    /// The Gram matrix of some `terms` on all points.
    fn whole_gram(&self, terms: &[usize]) -> DMatrix<f64> {
        DMatrix::from_fn(terms.len(), terms.len(), |row, column| {
            let entry = (terms[row], terms[column]);
            self.grams.training[entry] + self.grams.held_out[entry]
        })
    }

    /// A fit's value at every point.
    pub fn fitted(&self, fit: &Fit) -> Vec<f64> {
        let weights = &self.design.weights;
        let points = weights.len();
        let mut weighted = vec![0.0; points];
        let mut column = vec![0.0; points];
        vectorised!(for FittedTerm { term, coefficient } in &fit.terms {
            self.design.multiply_out(*term, 0..points, &mut column);
            for (value, x) in weighted.iter_mut().zip(&column) {
                *value += coefficient * x;
            }
        });
        weighted.iter().zip(weights).map(|(value, weight)| fit.mean + value / weight).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::mix;
    use crate::numerics::special::normal_from_bits;

    /// Standard normal numbers, which are independent for each `axis`.
    fn sample(axis: u64) -> Vec<f64> {
        let normal = |point: u64| normal_from_bits(mix(axis << 32, point) as u32);
        (0..2_000).map(normal).map(f64::from).collect()
    }

    #[test]
    fn recovers_an_interaction_beside_constant_and_duplicate_regressors() {
        let x = sample(1);
        let y = sample(2);
        let truth = |x: f64, y: f64| 3.0 + x * y + (0.5 * x).exp();
        let target: Vec<_> = x.iter().zip(&y).map(|(x, y)| truth(*x, *y)).collect();
        let regressors = [x.clone(), vec![7.0; 2_000], x, y];
        let fit = Basis::new(&regressors, 2_000, 150, &[0; 4]).fit(&target, 60, 0.0);
        for (x, y) in [(0.0, 0.0), (1.5, -1.0), (-2.0, 0.7)] {
            assert!((fit.surface.at(&|axis| [x, 7.0, x, y][axis]) - truth(x, y)).abs() < 2e-3);
        }
    }

    #[test]
    fn noise_alone_gets_few_terms() {
        let fit = Basis::new(&[sample(1), sample(2)], 2_000, 150, &[0; 2]).fit(&sample(3), 60, 0.0);
        assert!(fit.surface.terms() <= 5, "{}", fit.surface.terms());
    }
}
