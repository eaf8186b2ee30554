//! Functions of a sum, such as its exponential.
//!
//! The edges of a sum's bands cut the line into **stretches**. On each of them the sum has no
//! condition left, so a function is applied there, and the pieces are put together again.

use super::algebra::{LinearSum, Sum};
use super::form;
use super::refusals::{Algebra, TOO_MANY, TWO_CONDITIONS};
use super::scalars::{Scalars, order};
use super::term::{Band, Term};
use crate::graph::{Binary, Val};

/// The most edges in one sum, counting the two infinite ones.
const MOST_EDGES: usize = 200;
/// Open edges are sorted by comparing every pair, so there may be only this many.
const MOST_OPEN_EDGES: usize = 16;

impl Sum {
    /// The exponential of a sum that is linear in the factors on each stretch.
    pub fn exp(&self, scalars: &mut Scalars) -> Algebra<Sum> {
        self.piecewise(scalars, |sum, scalars| {
            let why_not = "this exponent is not linear in the market's factors";
            let LinearSum { constant, form } = sum.linear(why_not, scalars)?;
            let scale = match constant.constant() {
                Some(known) => Val::from(known.exp()),
                None => scalars.graph.exp(constant),
            };
            Ok(Sum::exponential(scale, form))
        })
    }

    /// The logarithm of a sum that is one positive exponential on each stretch.
    pub fn ln(&self, scalars: &mut Scalars) -> Algebra<Sum> {
        self.piecewise(scalars, |sum, scalars| {
            let may_be_positive = |term: &&Term| term.coefficient.constant().is_none_or(|known| known > 0.0);
            let Some(term) = sum.as_exponential().filter(may_be_positive) else {
                return Err("this is the logarithm of a sum of market values");
            };
            let mut terms = Sum::from(scalars.graph.ln(term.coefficient)).0;
            for (point, weight) in &term.exponent {
                terms.extend(Sum::factor(*point).scaled(*weight).0);
            }
            Ok(Sum::collected(terms, scalars))
        })
    }

    /// A power of a sum that is one exponential, or zero, on each stretch.
    pub fn power(&self, power: f64, scalars: &mut Scalars) -> Algebra<Sum> {
        let why_not = if power < 0.0 {
            "this divides by something other than a price"
        } else {
            "this is a power of a sum of market values"
        };
        self.piecewise(scalars, |sum, scalars| {
            if sum.0.is_empty() && power > 0.0 {
                return Ok(Sum::default());
            }
            let term = sum.as_exponential().ok_or(why_not)?;
            let scale = if power == -1.0 {
                scalars.binary(Binary::Divide, Val::ONE, term.coefficient)
            } else {
                scalars.binary(Binary::Power, term.coefficient, power.into())
            };
            if !scale.offset.is_finite() {
                return Err(why_not);
            }
            Ok(Sum::exponential(scale, form::scaled(&term.exponent, power)))
        })
    }

    /// The sum's only term, if it has just one and that has no plain factors.
    fn as_exponential(&self) -> Option<&Term> {
        let [term] = &self.0[..] else { return None };
        term.factors.is_empty().then_some(term)
    }

    /// Applies `operation` to the sum on each stretch. All of its bands must be of one variable.
    pub(super) fn piecewise(
        &self,
        scalars: &mut Scalars,
        operation: impl Fn(&Sum, &mut Scalars) -> Algebra<Sum>,
    ) -> Algebra<Sum> {
        let bands = || self.0.iter().filter_map(|term| term.band.as_ref());
        let Some(first) = bands().next() else { return operation(self, scalars) };
        if bands().any(|band| band.order_of_variables(first).is_ne()) {
            return Err(TWO_CONDITIONS);
        }

        let edges = bands().flat_map(|band| [band.low, band.high]).collect();
        let mut sum = Sum::default();
        for ends in sorted_edges(edges, scalars)?.windows(2) {
            let stretch = Band { low: ends[0], high: ends[1], ..first.clone() };
            let plain = self.within(&stretch, scalars);
            let result = operation(&plain, scalars)?;
            let piece = result.times(&Sum::event(stretch), scalars)?;
            sum = sum.plus(piece, scalars);
        }
        Ok(sum)
    }

    /// The terms whose bands cover a `stretch`, without those bands.
    fn within(&self, stretch: &Band, scalars: &mut Scalars) -> Sum {
        let mut terms = vec![];
        for term in &self.0 {
            let mut coefficient = term.coefficient;
            if let Some(band) = &term.band {
                let covers_start = scalars.is_at_most(band.low, stretch.low);
                coefficient = scalars.binary(Binary::Weigh, covers_start, coefficient);
                let covers_end = scalars.is_at_most(stretch.high, band.high);
                coefficient = scalars.binary(Binary::Weigh, covers_end, coefficient);
            }
            if coefficient != Val::ZERO {
                terms.push(Term { coefficient, band: None, ..term.clone() });
            }
        }
        Sum::collected(terms, scalars)
    }
}

/// The edges in rising order, from minus to plus infinity.
fn sorted_edges(mut edges: Vec<Val>, scalars: &mut Scalars) -> Algebra<Vec<Val>> {
    edges.retain(|edge| edge.offset.is_finite());
    edges.sort_by(|a, b| order(*a, *b));
    edges.dedup();
    if edges.len() + 2 > MOST_EDGES {
        return Err(TOO_MANY);
    }

    let is_open = edges.iter().any(|edge| edge.node().is_some());
    if is_open {
        if edges.len() > MOST_OPEN_EDGES {
            return Err(scalars.open_shape());
        }
        sort_for_each_policy(&mut edges, scalars);
    }
    edges.insert(0, f64::NEG_INFINITY.into());
    edges.push(f64::INFINITY.into());
    Ok(edges)
}

/// An insertion sort that makes the same comparisons whatever the values, so that a graph can hold it.
fn sort_for_each_policy(edges: &mut [Val], scalars: &mut Scalars) {
    for last in 1..edges.len() {
        for upper in (1..=last).rev() {
            let below = edges[upper - 1];
            let above = edges[upper];
            edges[upper - 1] = scalars.smaller(below, above);
            edges[upper] = scalars.larger(below, above);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reciprocal_of_a_floored_price_is_taken_on_each_side_of_the_floor() {
        let scalars = &mut Scalars::default();
        let call = Sum::polynomial(&[-2.0, 1.0]).positive_part(scalars).unwrap();
        let floored = call.plus(Sum::polynomial(&[2.0]), scalars);
        let reciprocal = floored.power(-1.0, scalars).unwrap();
        for x in [-1.0, 0.6, 0.8, 3.0] {
            assert!((reciprocal.at(x) - 1.0 / x.exp().max(2.0)).abs() < 1e-14, "at {x}");
        }
        assert!(Sum::polynomial(&[2.0, 1.0]).power(-1.0, scalars).is_err());
    }
}
