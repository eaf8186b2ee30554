//! Sums of terms that have exact expectations, and how they are added and multiplied.

use super::form::{Form, combine};
use super::refusals::{Algebra, TOO_MANY};
use super::scalars::Scalars;
use super::term::{Band, Term};
use crate::graph::{Binary, Point, Val};

/// The most terms in a product of two sums, before like ones are collected.
const MOST_PRODUCTS: usize = 20_000;
/// The same in a shared plan, where every term is worked out for every policy.
const MOST_OPEN_PRODUCTS: usize = 2_500;

/// A sum of terms. Zero has none.
#[derive(Clone, Debug, Default)]
pub struct Sum(pub Vec<Term>);

/// A sum that is linear in the market's factors: `constant + form`.
pub struct LinearSum {
    pub constant: Val,
    pub form: Form,
}

impl From<Val> for Sum {
    fn from(coefficient: Val) -> Sum {
        if coefficient == Val::ZERO {
            return Sum::default();
        }
        Sum(vec![Term { coefficient, ..Term::default() }])
    }
}

impl Sum {
    /// The market's value at one point.
    pub fn factor(point: Point) -> Sum {
        Sum(vec![Term { coefficient: Val::ONE, factors: vec![point], ..Term::default() }])
    }

    /// `coefficient · exp(exponent)`. The exponent's points may come in any order, and more than once.
    pub fn exponential(coefficient: Val, exponent: Form) -> Sum {
        let exponent = combine(&exponent, &Form::new(), 1.0);
        Sum(vec![Term { coefficient, exponent, ..Term::default() }])
    }

    /// One on the band, and zero elsewhere.
    pub(super) fn event(band: Band) -> Sum {
        Sum(vec![Term { coefficient: Val::ONE, band: Some(band), ..Term::default() }])
    }

    /// The number of terms that read the market.
    pub fn random_terms(&self) -> usize {
        self.0.iter().filter(|term| term.is_random()).count()
    }

    /// The sum of some terms, in order and with like ones added up.
    pub fn collected(mut terms: Vec<Term>, scalars: &mut Scalars) -> Sum {
        terms.sort_by(Term::order);
        terms.dedup_by(|later, kept| {
            let is_like = later.order(kept).is_eq();
            if is_like {
                kept.coefficient = scalars.add(kept.coefficient, later.coefficient);
            }
            is_like
        });
        terms.retain(|term| term.coefficient != Val::ZERO);
        Sum(terms)
    }

    /// The sum times a number.
    pub fn scaled(mut self, scale: f64) -> Sum {
        for term in &mut self.0 {
            term.coefficient = term.coefficient.affine(scale, 0.0);
        }
        self
    }

    /// The sum times a weight that is the same on all paths. Where that is zero, the sum need not exist.
    pub fn weighed(mut self, weight: Val, scalars: &mut Scalars) -> Sum {
        for term in &mut self.0 {
            term.coefficient = scalars.binary(Binary::Weigh, weight, term.coefficient);
        }
        self
    }

    /// The sum of both, with like terms collected.
    pub fn plus(mut self, other: Sum, scalars: &mut Scalars) -> Sum {
        self.0.extend(other.0);
        Sum::collected(self.0, scalars)
    }

    /// The difference, with like terms collected.
    pub fn minus(self, other: Sum, scalars: &mut Scalars) -> Sum {
        self.plus(other.scaled(-1.0), scalars)
    }

    /// The product, multiplied out.
    pub fn times(&self, other: &Sum, scalars: &mut Scalars) -> Algebra<Sum> {
        let multiplies_out = self.0.len().min(other.0.len()) > 1;
        let most = if scalars.is_open() && multiplies_out { MOST_OPEN_PRODUCTS } else { MOST_PRODUCTS };
        if self.0.len() * other.0.len() > most {
            return Err(TOO_MANY);
        }

        let mut products = vec![];
        for a in &self.0 {
            for b in &other.0 {
                if let Some(product) = a.times(b, scalars)? {
                    products.push(product);
                }
            }
        }
        Ok(Sum::collected(products, scalars))
    }

    /// Reads a sum without bands as linear in the factors. If it is not, the error is `why_not`.
    pub(super) fn linear(&self, why_not: &'static str, scalars: &mut Scalars) -> Algebra<LinearSum> {
        if self.0.iter().any(|term| !term.exponent.is_empty() || term.factors.len() > 1) {
            return Err(why_not);
        }
        let mut constant = Val::ZERO;
        let mut form = vec![];
        for term in &self.0 {
            match term.factors.first() {
                Some(point) => {
                    let weight = term.coefficient.constant().ok_or_else(|| scalars.open_shape())?;
                    form.push((*point, weight));
                }
                // Like terms have been collected, so there is only one.
                None => constant = term.coefficient,
            }
        }
        Ok(LinearSum { constant, form })
    }
}

#[cfg(test)]
impl Sum {
    /// The value of a sum of numbers without baskets, where every point has the value `x`.
    pub(super) fn at(&self, x: f64) -> f64 {
        let of_form = |form: &Form| form.iter().map(|(_, weight)| weight * x).sum::<f64>();
        let holds =
            |band: &Band| band.low.offset < of_form(&band.form) && of_form(&band.form) <= band.high.offset;
        let of_term = |term: &Term| {
            term.coefficient.offset * of_form(&term.exponent).exp() * x.powi(term.factors.len() as i32)
        };
        self.0.iter().filter(|term| term.band.as_ref().is_none_or(holds)).map(of_term).sum()
    }

    /// The polynomial in `exp(x)` with these coefficients, from the constant up, where `x` is one point.
    pub(super) fn polynomial(coefficients: &[f64]) -> Sum {
        let mut terms = vec![];
        for (power, coefficient) in coefficients.iter().enumerate() {
            let exponent = vec![(super::form::point_at(1.0), power as f64)];
            terms.extend(Sum::exponential(Val::from(*coefficient), exponent).0);
        }
        Sum::collected(terms, &mut Scalars::default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_is_multiplied_out_and_its_middle_terms_cancel() {
        let sum = Sum::polynomial(&[3.0, 1.0]);
        let difference = Sum::polynomial(&[-3.0, 1.0]);
        let product = sum.times(&difference, &mut Scalars::default()).unwrap();
        assert_eq!(product.0.len(), 2);
        assert!((product.at(0.7) - (1.4_f64.exp() - 9.0)).abs() < 1e-14);
    }
}
