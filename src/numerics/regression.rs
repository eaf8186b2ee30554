//! Least squares on splines with interactions, with the terms chosen by the data.
//!
//! The candidates are a sparse grid of products of spline pieces. Terms enter one at a time, the
//! most useful first, which passes over constant and collinear ones; held-out points say when to
//! stop; the chosen terms are then refitted on all points.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::lanes::{dot, vectorised};
use super::special::normal_cdf;
use super::surface::{Atom, Surface};

/// Knots split the normal scores between ± this into up to 2^(LEVELS − 1) even cells.
const REACH: f64 = 2.8;
const LEVELS: usize = 5;
const POINTS_PER_CANDIDATE: usize = 8;
/// A column with less than this share of its square left is collinear with those chosen.
const COLLINEAR: f64 = 1e-10;

/// Candidate terms evaluated on a sample, ready to fit any number of targets.
pub struct Basis {
    atoms: Vec<Atom>,
    terms: Vec<Vec<usize>>,
    /// Each term's values, scaled by `scales` to a length of one.
    columns: Vec<Vec<f64>>,
    scales: Vec<f64>,
    /// The points before this choose the terms; the rest are held out.
    split: usize,
    grams: [DMatrix<f64>; 2],
}

pub struct Fit {
    pub surface: Surface,
    /// The root mean square of what is left unexplained.
    pub residual: f64,
}

/// The atoms of one regressor, each with its rank: a line, one parabola, then ever narrower ones.
fn axis_atoms(axis: usize, values: &[f64]) -> Vec<(usize, Atom)> {
    let mut sorted: Vec<f64> = values.iter().step_by(values.len().div_ceil(1024)).copied().collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let (low, high) = values.iter().fold((sorted[0], sorted[0]), |(low, high), x| (x.min(low), x.max(high)));
    let tiny = 1e-9 * low.abs().max(high.abs());
    if high - low <= tiny {
        return vec![];
    }
    let knot = |share: f64| super::quantile(&sorted, normal_cdf(REACH * (2.0 * share - 1.0)));
    let mut atoms = vec![(1, Atom { axis, from: knot(0.5), width: None })];
    for level in 0..LEVELS {
        let cells = 1 << level;
        for cell in (0..cells).step_by(2) {
            let (from, to) =
                (knot(f64::from(cell) / f64::from(cells)), knot(f64::from(cell + 1) / f64::from(cells)));
            let atom = Atom { axis, from, width: Some(to - from) };
            if to - from > tiny && atoms.iter().all(|known| known.1 != atom) {
                atoms.push((level + 2, atom));
            }
        }
    }
    atoms
}

/// The `most` simplest products of up to three atoms on different axes.
fn candidates(atoms: &[(usize, Atom)], most: usize) -> Vec<Vec<usize>> {
    let mut terms = vec![vec![]];
    let other_axes =
        |after: usize| (after + 1..atoms.len()).filter(move |b| atoms[*b].1.axis != atoms[after].1.axis);
    for rank in 1..=LEVELS + 3 {
        terms.extend((0..atoms.len()).filter(|a| atoms[*a].0 == rank).map(|a| vec![a]));
        let pairs =
            || (0..atoms.len()).flat_map(|a| other_axes(a).map(move |b| (a, b, atoms[a].0 + atoms[b].0)));
        terms.extend(pairs().filter(|pair| pair.2 == rank).map(|(a, b, _)| vec![a, b]).take(most));
        let triples = pairs().filter(|pair| pair.2 + 1 < rank).flat_map(|(a, b, sum)| {
            other_axes(b).filter(move |c| sum + atoms[*c].0 + 1 == rank).map(move |c| vec![a, b, c])
        });
        terms.extend(triples.take(most));
        if terms.len() >= most {
            break;
        }
    }
    terms.truncate(most);
    terms
}

impl Basis {
    /// `regressors` hold `points` values each, in an order unrelated to the values.
    pub fn new(regressors: &[Vec<f64>], points: usize, most_candidates: usize) -> Basis {
        let ranked: Vec<_> =
            regressors.iter().enumerate().flat_map(|(axis, x)| axis_atoms(axis, x)).collect();
        let terms = candidates(&ranked, (points / POINTS_PER_CANDIDATE).clamp(1, most_candidates));
        let atoms: Vec<Atom> = ranked.into_iter().map(|(_, atom)| atom).collect();
        let (mut columns, mut scales) = (Vec::with_capacity(terms.len()), vec![]);
        let mut values = vec![vec![0.0; points]; atoms.len()];
        vectorised!({
            for (atom, values) in atoms.iter().zip(&mut values) {
                atom.fill(&regressors[atom.axis], 1.0, 0.0, values);
            }
            for term in &terms {
                let mut column = vec![1.0; points];
                for atom in term {
                    column.iter_mut().zip(&values[*atom]).for_each(|(product, value)| *product *= value);
                }
                let scale = Some(dot(&column, &column).sqrt().recip()).filter(|scale| scale.is_normal());
                column.iter_mut().for_each(|value| *value = scale.map_or(0.0, |scale| *value * scale));
                columns.push(column);
                scales.push(scale.unwrap_or(0.0));
            }
        });
        let split = points - points / 4;
        let gram = |part: std::ops::Range<usize>| gram(&columns, part);
        let (choosing, held_out) = (gram(0..split), gram(split..points));
        Basis { atoms, terms, columns, scales, split, grams: [choosing, held_out] }
    }

    /// Fits `target` with at most `most` terms, and none that explains less than `negligible` of
    /// mean square.
    pub fn fit(&self, target: &[f64], most: usize, negligible: f64) -> Fit {
        let points = target.len();
        let mean = target.iter().sum::<f64>() / points as f64;
        let centred: Vec<f64> = target.iter().map(|y| y - mean).collect();
        let moments = [0..self.split, self.split..points].map(|part| {
            let mut moments = DVector::zeros(self.columns.len());
            vectorised!(for (moment, column) in moments.iter_mut().zip(&self.columns) {
                *moment = dot(&column[part.clone()], &centred[part.clone()]);
            });
            moments
        });
        let square = dot(&centred, &centred);
        let floor = (negligible * self.split as f64).max(1e-14 * square);
        let held_out_square = dot(&centred[self.split..], &centred[self.split..]);
        let chosen = self.choose(&moments, held_out_square, most, floor);
        let size = chosen.len();
        let gram = DMatrix::from_fn(size, size, |i, j| {
            self.grams.iter().map(|g| g[(chosen[i], chosen[j])]).sum::<f64>()
        });
        let moment = DVector::from_fn(size, |i, _| moments[0][chosen[i]] + moments[1][chosen[i]]);
        let coefficients = gram.cholesky().map_or(DVector::zeros(size), |factors| factors.solve(&moment));
        let residual = ((square - coefficients.dot(&moment)).max(0.0) / (points - size).max(1) as f64).sqrt();
        Fit { surface: self.surface(mean, &chosen, &coefficients), residual }
    }

    /// Forward selection by a pivoted Cholesky factorisation, cut where the held-out error is least.
    fn choose(
        &self,
        moments: &[DVector<f64>; 2],
        held_out_square: f64,
        most: usize,
        floor: f64,
    ) -> Vec<usize> {
        let [gram, held_out] = &self.grams;
        let count = self.terms.len();
        let mut left: Vec<f64> = gram.diagonal().iter().copied().collect();
        let mut unexplained = moments[0].clone();
        let (mut chosen, mut factors, mut loads): (Vec<usize>, Vec<DVector<f64>>, Vec<f64>) =
            (vec![], vec![], vec![]);
        let mut errors = vec![];
        let mut next = Some(0);
        while let Some(term) = next.filter(|_| chosen.len() < most) {
            let mut factor = gram.column(term).into_owned();
            factors.iter().for_each(|earlier| factor.axpy(-earlier[term], earlier, 1.0));
            factor /= left[term].sqrt();
            let load = unexplained[term] / left[term].sqrt();
            unexplained.axpy(-load, &factor, 1.0);
            left.iter_mut().zip(&factor).for_each(|(left, part)| *left -= part * part);
            chosen.push(term);
            factors.push(factor);
            loads.push(load);

            let mut coefficients = loads.clone();
            for i in (0..chosen.len()).rev() {
                let later: f64 = (i + 1..chosen.len()).map(|j| factors[i][chosen[j]] * coefficients[j]).sum();
                coefficients[i] = (loads[i] - later) / factors[i][chosen[i]];
            }
            let fitted = || chosen.iter().zip(&coefficients);
            let cross =
                |a: usize| fitted().map(|(b, c)| c * held_out[(*b, a)]).sum::<f64>() - 2.0 * moments[1][a];
            errors.push(held_out_square + fitted().map(|(a, c)| c * cross(*a)).sum::<f64>());

            let gain = |term: &usize| unexplained[*term].powi(2) / left[*term];
            let open = (0..count).filter(|term| left[*term] > COLLINEAR * gram[(*term, *term)].max(1e-3));
            next = open.max_by(|a, b| gain(a).total_cmp(&gain(b))).filter(|term| gain(term) > floor);
        }
        let best = (0..errors.len()).min_by(|a, b| errors[*a].total_cmp(&errors[*b])).unwrap_or(0);
        chosen.truncate(best + 1);
        chosen
    }

    fn surface(&self, mean: f64, chosen: &[usize], coefficients: &DVector<f64>) -> Surface {
        let mut surface = Surface { constant: mean, ..Surface::default() };
        for (term, coefficient) in chosen.iter().zip(coefficients) {
            let coefficient = coefficient * self.scales[*term];
            let place = |atom: &usize| {
                surface.atoms.iter().position(|known| *known == self.atoms[*atom]).unwrap_or_else(|| {
                    surface.atoms.push(self.atoms[*atom]);
                    surface.atoms.len() - 1
                })
            };
            match self.terms[*term].iter().map(place).collect::<Vec<_>>()[..] {
                [a] => surface.singles.push((coefficient, [a])),
                [a, b] => surface.pairs.push((coefficient, [a, b])),
                [a, b, c] => surface.triples.push((coefficient, [a, b, c])),
                _ => surface.constant += coefficient,
            }
        }
        surface
    }
}

fn gram(columns: &[Vec<f64>], part: std::ops::Range<usize>) -> DMatrix<f64> {
    let size = columns.len();
    let mut gram = DMatrix::zeros(size, size);
    let fill = |(i, row): (usize, &mut [f64])| {
        vectorised!(for j in 0..=i {
            row[j] = dot(&columns[i][part.clone()], &columns[j][part.clone()]);
        });
    };
    // Waking another thread costs more than a small matrix does.
    let rows_a_task = (200_000 / (size * part.len()).max(1)).max(1);
    gram.as_mut_slice().par_chunks_mut(size).enumerate().with_min_len(rows_a_task).for_each(fill);
    gram.fill_lower_triangle_with_upper_triangle();
    gram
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
        let fit = Basis::new(&[x.clone(), vec![7.0; 2_000], x, y], 2_000, 150).fit(&target, 60, 0.0);
        for (x, y) in [(0.0, 0.0), (1.5, -1.0), (-2.0, 0.7)] {
            assert!((fit.surface.at(&[x, 7.0, x, y]) - truth(x, y)).abs() < 2e-3);
        }
    }

    #[test]
    fn noise_alone_gets_few_terms() {
        let fit = Basis::new(&[sample(1), sample(2)], 2_000, 150).fit(&sample(3), 60, 0.0);
        assert!(fit.surface.terms() <= 5, "{}", fit.surface.terms());
    }
}
