//! Forward selection by a pivoted Cholesky factorisation, cut where the held-out error is least.

use nalgebra::{DMatrix, DVector};

use super::{Moments, Split};

/// A column with less than this share of its square left is collinear with those chosen.
const COLLINEAR: f64 = 1e-8;
/// In that test a column's square counts as at least this, so that one that is all but absent from the
/// training points cannot enter on rounding. On all points together its square is 1.
const LEAST_SQUARE: f64 = 1e-3;
/// What a term must take off the held-out error, in units of one point's share of it.
const TERM_CHARGE: f64 = 2.0;
/// The constant, which always enters first.
const CONSTANT_TERM: usize = 0;

/// When a selection stops adding terms.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub most_terms: usize,
    /// A term must take more than this off the squared error of the training points.
    pub least_gain: f64,
}

/// The terms that were chosen, in the order in which they entered.
pub(super) struct Selection {
    pub terms: Vec<usize>,
    /// What each took off the squared error of the training points as it entered.
    pub gains: Vec<f64>,
}

/// Chooses terms for a target on so many `points` in all.
pub(super) fn select(
    grams: &Split<DMatrix<f64>>,
    moments: &Moments,
    points: usize,
    limits: Limits,
) -> Selection {
    let mut factorisation = Factorisation::new(&grams.training, &moments.with_terms.training);
    // The held-out error after each term.
    let mut errors = vec![];
    let mut next = Some(CONSTANT_TERM);
    while let Some(term) = next
        && factorisation.terms.len() < limits.most_terms
    {
        factorisation.enter(term);
        let change = factorisation.change_in_error(&grams.held_out, &moments.with_terms.held_out);
        errors.push(moments.held_out_square + change);
        next = factorisation.best_candidate(limits.least_gain);
    }

    // Each term must earn its place, or the luck of the held-out points would let noise in.
    let charged = |last: usize| errors[last] * (1.0 + TERM_CHARGE * last as f64 / points as f64);
    let last = (0..errors.len()).min_by(|a, b| charged(*a).total_cmp(&charged(*b))).unwrap_or(0);

    let Factorisation { mut terms, loads, .. } = factorisation;
    terms.truncate(last + 1);
    let gains = loads[..terms.len()].iter().map(|load| load * load).collect();
    Selection { terms, gains }
}

/// The Cholesky factor of the training points' Gram matrix, as it grows by one term at a time.
struct Factorisation<'g> {
    gram: &'g DMatrix<f64>,
    /// The terms that have entered.
    terms: Vec<usize>,
    /// For each of those, its column of the factor, over all candidates.
    columns: Vec<DVector<f64>>,
    /// For each of those, the target's coefficient on it once the terms are made orthonormal.
    loads: Vec<f64>,
    /// For each candidate, the part of its square that those terms do not explain.
    squares_left: Vec<f64>,
    /// For each candidate, its inner product with the part of the target that they do not explain.
    moments_left: DVector<f64>,
}

impl<'g> Factorisation<'g> {
    /// The candidates are the first terms of `gram`, as many as there are `moments`.
    fn new(gram: &'g DMatrix<f64>, moments: &DVector<f64>) -> Factorisation<'g> {
        Factorisation {
            gram,
            terms: vec![],
            columns: vec![],
            loads: vec![],
            squares_left: (0..moments.len()).map(|term| gram[(term, term)]).collect(),
            moments_left: moments.clone(),
        }
    }

    fn enter(&mut self, term: usize) {
        let length = self.squares_left[term].sqrt();
        let mut column = self.gram.column(term).rows(0, self.squares_left.len()).into_owned();
        for earlier in &self.columns {
            column.axpy(-earlier[term], earlier, 1.0);
        }
        column /= length;

        let load = self.moments_left[term] / length;
        self.moments_left.axpy(-load, &column, 1.0);
        for (square, part) in self.squares_left.iter_mut().zip(&column) {
            *square -= part * part;
        }

        self.terms.push(term);
        self.columns.push(column);
        self.loads.push(load);
    }

    /// The candidate that would take most off the squared error, if that is more than `least_gain`.
    fn best_candidate(&self, least_gain: f64) -> Option<usize> {
        let is_independent =
            |term: &usize| self.squares_left[*term] > COLLINEAR * self.gram[(*term, *term)].max(LEAST_SQUARE);
        let with_gain = |term: usize| (term, self.moments_left[term].powi(2) / self.squares_left[term]);
        let gains = (0..self.squares_left.len()).filter(is_independent).map(with_gain);
        let (term, gain) = gains.max_by(|(_, a), (_, b)| a.total_cmp(b))?;
        (gain > least_gain).then_some(term)
    }

    /// The coefficients of the terms that have entered, from their loads by back substitution.
    fn coefficients(&self) -> Vec<f64> {
        let mut coefficients = self.loads.clone();
        for (place, column) in self.columns.iter().enumerate().rev() {
            let later = self.terms.iter().zip(&coefficients).skip(place + 1);
            let of_later: f64 = later.map(|(term, coefficient)| column[*term] * coefficient).sum();
            coefficients[place] = (coefficients[place] - of_later) / column[self.terms[place]];
        }
        coefficients
    }

    /// What the fit so far adds to the squared error on points with this `gram` and these `moments`. For
    /// coefficients c that is cᵀ·(gram·c − 2·moments), which is negative where the fit helps.
    fn change_in_error(&self, gram: &DMatrix<f64>, moments: &DVector<f64>) -> f64 {
        let coefficients = self.coefficients();
        let fitted = || self.terms.iter().zip(&coefficients);
        let row = |term: usize| {
            let with_the_fit: f64 =
                fitted().map(|(other, coefficient)| coefficient * gram[(*other, term)]).sum();
            with_the_fit - 2.0 * moments[term]
        };
        fitted().map(|(term, coefficient)| coefficient * row(*term)).sum()
    }
}
