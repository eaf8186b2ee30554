//! Least squares on splines with interactions, with the terms chosen by the data.
//!
//! Terms enter one at a time, the most useful first, which passes over constant and collinear
//! ones; held-out points say when to stop; the chosen terms are then refitted on all points.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{Simd, f64x8};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::lanes::{dot, vectorised};
use super::splines::{MOST_HANDICAP, Splines, lattice};
use super::surface::Surface;

const POINTS_PER_CANDIDATE: usize = 8;
/// A column with less than this share of its square left is collinear with those chosen.
const COLLINEAR: f64 = 1e-8;
/// What a term must take off the held-out error, in units of one point's share of it.
const TERM_CHARGE: f64 = 2.0;
/// A slight cost on steep terms. Without it, one that rests on a few points in a corner may take a
/// huge coefficient, and be wild just beyond them, where the best of several alternatives finds it.
const RIDGE: f64 = 2e-5;
/// A regressor is put back one rank for each such factor by which it explains less than the best.
const GAIN_A_RANK: f64 = 8.0;
/// Points whose terms are multiplied out at a time, so that they stay in the cache.
const SLICE: usize = 256;

/// Candidate terms on a sample, ready to fit any number of targets.
pub struct Basis {
    splines: Splines,
    regressors: usize,
    /// Each piece's values on the points, and a column of ones.
    pieces: Vec<Vec<f64>>,
    weights: Vec<f64>,
    /// What gives each term a length of one.
    scales: DVector<f64>,
    /// The points before this choose the terms; the rest are held out.
    split: usize,
    grams: [DMatrix<f64>; 2],
}

pub struct Fit {
    pub surface: Surface,
    /// The root mean square of what is left unexplained.
    pub residual: f64,
    /// What single precision may lose in evaluating it.
    pub rounding: f64,
    terms: Vec<(usize, f64)>,
    /// What each term took off the squared error as it entered.
    gains: Vec<f64>,
    mean: f64,
}

impl Basis {
    /// `regressors` hold `points` values each, in an order unrelated to the values.
    /// A regressor with a higher handicap gets fewer of the candidates.
    pub fn new(regressors: &[Vec<f64>], points: usize, most_candidates: usize, handicaps: &[usize]) -> Basis {
        Basis::on(regressors, points, most_candidates, false, handicaps)
    }

    /// For a target that jumps between the values of a count. `None` if no regressor is one.
    pub fn with_steps(
        regressors: &[Vec<f64>],
        points: usize,
        most_candidates: usize,
        handicaps: &[usize],
    ) -> Option<Basis> {
        let has_count = regressors.iter().any(|values| lattice(values).is_some());
        has_count.then(|| Basis::on(regressors, points, most_candidates, true, handicaps))
    }

    fn on(
        regressors: &[Vec<f64>],
        points: usize,
        most_candidates: usize,
        has_steps: bool,
        handicaps: &[usize],
    ) -> Basis {
        let most_terms = (points / POINTS_PER_CANDIDATE).clamp(1, most_candidates);
        let splines = Splines::new(regressors, most_terms, has_steps, handicaps);
        let mut pieces = vec![vec![1.0; points]; splines.pieces.len() + 1];
        vectorised!(for (piece, values) in splines.pieces.iter().zip(&mut pieces) {
            let axis = splines.axes[piece.axis];
            for (value, x) in values.iter_mut().zip(&regressors[axis.regressor]) {
                let z = axis.standardise(*x);
                *value = if let Some(ramp) = piece.ramp { ramp.at(z) } else { z };
            }
        });
        let weights = vectorised!(splines.weights(regressors, points));
        let (split, none) = (points - points / 4, DMatrix::zeros(0, 0));
        let mut basis = Basis {
            splines,
            regressors: regressors.len(),
            pieces,
            weights,
            scales: DVector::zeros(0),
            split,
            grams: [none.clone(), none],
        };
        let mut grams = [basis.gram(0..split), basis.gram(split..points)];
        for term in 1..grams[0].nrows() {
            grams[0][(term, term)] += RIDGE * basis.splines.steepness(term).powi(2);
        }
        let scale =
            |square: f64| Some(square.sqrt().recip()).filter(|scale| scale.is_normal()).unwrap_or(0.0);
        basis.scales = (grams[0].diagonal() + grams[1].diagonal()).map(scale);
        basis.grams = grams.map(|gram| gram.component_mul(&(&basis.scales * basis.scales.transpose())));
        basis
    }

    /// One term's weighted values on some of the points.
    #[inline(always)]
    fn multiply_out(&self, term: usize, part: Range<usize>, out: &mut [f64]) {
        let piece = |place: usize| {
            &self.pieces[self.splines.terms[term].get(place).copied().unwrap_or(self.pieces.len() - 1)]
                [part.clone()]
        };
        for ((((out, a), b), c), weight) in
            out.iter_mut().zip(piece(0)).zip(piece(1)).zip(piece(2)).zip(&self.weights[part.clone()])
        {
            *out = a * b * c * weight;
        }
    }

    /// The mean of squares, weighted as the errors of a fit are.
    pub fn mean(&self, squares: &[f64]) -> f64 {
        squares.iter().zip(&self.weights).map(|(square, weight)| square * weight * weight).sum::<f64>()
            / squares.len() as f64
    }

    /// For each regressor, the handicap that its share in the curved terms of a fit earns it.
    pub fn handicaps(&self, fit: &Fit) -> Vec<usize> {
        let mut gains = vec![0.0; self.regressors];
        for ((term, _), gain) in fit.terms.iter().zip(&fit.gains) {
            let pieces = || self.splines.terms[*term].iter().map(|piece| self.splines.pieces[*piece]);
            if pieces().count() > 1 || pieces().any(|piece| piece.ramp.is_some()) {
                for piece in pieces() {
                    gains[self.splines.axes[piece.axis].regressor] += gain;
                }
            }
        }
        let largest = gains.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let handicap = |gain: &f64| ((largest / gain).log(GAIN_A_RANK) as usize).min(MOST_HANDICAP);
        gains.iter().map(handicap).collect()
    }

    fn gram(&self, points: Range<usize>) -> DMatrix<f64> {
        let size = self.splines.terms.len();
        let of_run = |first: usize, last: usize| {
            let (mut gram, mut columns) =
                (DMatrix::zeros(size, size), vec![Slice([0.0; SLICE]); size.next_multiple_of(2)]);
            vectorised!(simd => for start in (first..last).step_by(SLICE) {
                for (term, column) in columns[..size].iter_mut().enumerate() {
                    column.0[(last - start).min(SLICE)..].fill(0.0);
                    self.multiply_out(term, start..last.min(start + SLICE), &mut column.0);
                }
                add_products(simd, &columns, &mut gram);
            });
            gram
        };
        // The runs are the same on any number of threads; a small matrix is not worth waking one for.
        let run = SLICE * (40_000 / (size * size)).max(4);
        let starts: Vec<_> = points.clone().step_by(run).collect();
        let parts: Vec<_> =
            starts.par_iter().map(|first| of_run(*first, points.end.min(first + run))).collect();
        let mut gram = parts.into_iter().fold(DMatrix::zeros(size, size), |sum, part| sum + part);
        gram.fill_lower_triangle_with_upper_triangle();
        gram
    }

    /// Fits `target` with at most `most` terms, and none that explains less than `negligible` of
    /// mean square.
    pub fn fit(&self, target: &[f64], most: usize, negligible: f64) -> Fit {
        let points = target.len();
        let mean = target.iter().sum::<f64>() / points as f64;
        let centred: Vec<f64> =
            target.iter().zip(&self.weights).map(|(y, weight)| (y - mean) * weight).collect();
        // A fit of a few terms has no use for the finest ones.
        let (count, mut column) = (self.scales.len().min(8 * most), vec![0.0; points]);
        let [mut seen, mut held_out] = [DVector::zeros(count), DVector::zeros(count)];
        vectorised!(for term in 0..count {
            self.multiply_out(term, 0..points, &mut column);
            seen[term] = self.scales[term] * dot(&column[..self.split], &centred[..self.split]);
            held_out[term] = self.scales[term] * dot(&column[self.split..], &centred[self.split..]);
        });
        let (moments, square) = ([seen, held_out], dot(&centred, &centred));
        let floor = (negligible * self.split as f64).max(1e-14 * square);
        let held_out_square = dot(&centred[self.split..], &centred[self.split..]);
        let (chosen, gains) = self.choose(&moments, held_out_square, most, floor);
        let size = chosen.len();
        let gram = DMatrix::from_fn(size, size, |i, j| {
            self.grams.iter().map(|gram| gram[(chosen[i], chosen[j])]).sum::<f64>()
        });
        let moment = DVector::from_fn(size, |i, _| moments[0][chosen[i]] + moments[1][chosen[i]]);
        let coefficients = gram.cholesky().map_or(DVector::zeros(size), |factors| factors.solve(&moment));
        let residual = ((square - coefficients.dot(&moment)).max(0.0) / (points - size).max(1) as f64).sqrt();
        let rounding = 4.0 * f64::from(f32::EPSILON) * coefficients.abs().sum() / (points as f64).sqrt()
            + 1e-12 * mean.abs();
        let terms: Vec<_> = chosen
            .iter()
            .zip(&coefficients)
            .map(|(term, coefficient)| (*term, coefficient * self.scales[*term]))
            .collect();
        Fit { surface: self.splines.surface(mean, &terms), residual, rounding, terms, gains, mean }
    }

    /// A fit's value at every point.
    pub fn fitted(&self, fit: &Fit) -> Vec<f64> {
        let points = self.pieces[0].len();
        let (mut values, mut column) = (vec![0.0; points], vec![0.0; points]);
        vectorised!(for (term, coefficient) in &fit.terms {
            self.multiply_out(*term, 0..points, &mut column);
            for (value, x) in values.iter_mut().zip(&column) {
                *value += coefficient * x;
            }
        });
        values.iter().zip(&self.weights).map(|(value, weight)| fit.mean + value / weight).collect()
    }

    /// Forward selection by a pivoted Cholesky factorisation, cut where the held-out error is least.
    /// Returns the terms and their gains.
    fn choose(
        &self,
        moments: &[DVector<f64>; 2],
        held_out_square: f64,
        most: usize,
        floor: f64,
    ) -> (Vec<usize>, Vec<f64>) {
        let [gram, held_out] = &self.grams;
        let (count, points) = (moments[0].len(), self.weights.len() as f64);
        let mut left: Vec<f64> = gram.diagonal().iter().take(count).copied().collect();
        let (mut unexplained, mut chosen, mut loads, mut errors) =
            (moments[0].clone(), Chosen::default(), vec![], vec![]);
        let mut next = Some(0);
        while let Some(term) = next.filter(|_| chosen.terms.len() < most) {
            let mut factor = gram.column(term).rows(0, count).into_owned();
            chosen.factors.iter().for_each(|earlier| factor.axpy(-earlier[term], earlier, 1.0));
            factor /= left[term].sqrt();
            loads.push(unexplained[term] / left[term].sqrt());
            unexplained.axpy(-loads[loads.len() - 1], &factor, 1.0);
            left.iter_mut().zip(&factor).for_each(|(left, part)| *left -= part * part);
            chosen.terms.push(term);
            chosen.factors.push(factor);
            errors.push(
                held_out_square
                    + chosen.added_error(chosen.coefficients(loads.clone()), held_out, &moments[1]),
            );
            let open = (0..count).filter(|term| left[*term] > COLLINEAR * gram[(*term, *term)].max(1e-3));
            let gains = open.map(|term| (term, unexplained[term].powi(2) / left[term]));
            next = gains.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|best| best.1 > floor).map(|best| best.0);
        }
        // Each term must earn its place, or the luck of the held-out points would let noise in.
        let charged = |last: &usize| errors[*last] * (1.0 + TERM_CHARGE * *last as f64 / points);
        let best = (0..errors.len()).min_by(|a, b| charged(a).total_cmp(&charged(b))).unwrap_or(0);
        chosen.terms.truncate(best + 1);
        (chosen.terms, loads.iter().map(|load| load * load).collect())
    }
}

/// The terms chosen so far, with the columns of their Cholesky factor over all candidates.
#[derive(Default)]
struct Chosen {
    terms: Vec<usize>,
    factors: Vec<DVector<f64>>,
}

impl Chosen {
    /// From the loads on the orthogonalised terms to coefficients on the terms themselves.
    fn coefficients(&self, mut loads: Vec<f64>) -> Vec<f64> {
        for (i, factor) in self.factors.iter().enumerate().rev() {
            let later: f64 = self
                .terms
                .iter()
                .zip(&loads)
                .skip(i + 1)
                .map(|(term, coefficient)| factor[*term] * coefficient)
                .sum();
            loads[i] = (loads[i] - later) / factor[self.terms[i]];
        }
        loads
    }

    /// What these coefficients add to the squared error on points with this `gram` and these `moments`.
    fn added_error(&self, coefficients: Vec<f64>, gram: &DMatrix<f64>, moments: &DVector<f64>) -> f64 {
        let fitted = || self.terms.iter().zip(&coefficients);
        let cross = |a: usize| fitted().map(|(b, c)| c * gram[(*b, a)]).sum::<f64>() - 2.0 * moments[a];
        fitted().map(|(a, c)| c * cross(*a)).sum()
    }
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Slice([f64; SLICE]);

/// Adds the columns' inner products to the upper triangle, two by two to halve the loads.
#[inline(always)]
fn add_products<S: Simd>(simd: S, columns: &[Slice], gram: &mut DMatrix<f64>) {
    let pairs = columns.as_chunks::<2>().0;
    for (j, right) in pairs.iter().enumerate() {
        for (i, left) in pairs[..=j].iter().enumerate() {
            let mut sums = [f64x8::splat(simd, 0.0); 4];
            for start in (0..SLICE).step_by(8) {
                for (which, sum) in sums.iter_mut().enumerate() {
                    let a = f64x8::from_slice(simd, &left[which % 2].0[start..start + 8]);
                    *sum = a.mul_add_precise(
                        f64x8::from_slice(simd, &right[which / 2].0[start..start + 8]),
                        *sum,
                    );
                }
            }
            for (which, sum) in sums.iter().enumerate() {
                if let Some(entry) = gram.get_mut((2 * i + which % 2, 2 * j + which / 2)) {
                    *entry += sum.reduce_sum();
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(axis: u64) -> Vec<f64> {
        (0..2_000)
            .map(|i| {
                f64::from(crate::numerics::special::normal_from_bits(
                    crate::numerics::mix(axis << 32, i) as u32
                ))
            })
            .collect()
    }

    #[test]
    fn recovers_an_interaction_beside_constant_and_duplicate_regressors() {
        let (x, y) = (sample(1), sample(2));
        let truth = |x: f64, y: f64| 3.0 + x * y + (0.5 * x).exp();
        let target: Vec<_> = x.iter().zip(&y).map(|(x, y)| truth(*x, *y)).collect();
        let fit = Basis::new(&[x.clone(), vec![7.0; 2_000], x, y], 2_000, 150, &[0; 4]).fit(&target, 60, 0.0);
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
