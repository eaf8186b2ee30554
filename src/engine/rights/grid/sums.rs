//! From a stage's values on the cubature's points to the value and the hedge at each node.
//!
//! The hedge is the weighted regression of the value on its **terms**: the constant, then the
//! instruments.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::nodes::NodeValues;
use crate::engine::rights::instruments::Instrument;
use crate::numerics::lanes::{Lanes, sum, vectorised};

/// Keeps a hedge from holding large offsetting amounts of instruments that are nearly alike.
const RIDGE: f64 = 1e-7;
/// A node has no value if the stage has none on points of this much weight.
const MOST_MISSING: f64 = 0.5;

/// Weighted sums over the cubature's points, node by node.
pub struct Sums<'a> {
    instruments: &'a [Instrument],
    /// How many terms there are.
    terms: usize,
    /// Of the value times each term.
    with_value: Vec<f64>,
    /// Of the products of two terms, as a matrix by columns. Without returns they are known, and
    /// this is empty.
    products: Vec<f64>,
    /// Of the weights of the points at which the stage has no value, far out in a tail.
    missing: Vec<f64>,
}

impl<'a> Sums<'a> {
    /// Sums of zero for so many nodes.
    pub fn new(instruments: &'a [Instrument], nodes: usize) -> Sums<'a> {
        let terms = 1 + instruments.len();
        let has_returns = instruments.iter().any(|instrument| instrument.is_return());
        let products_a_node = if has_returns { terms * terms } else { 0 };
        Sums {
            instruments,
            terms,
            with_value: vec![0.0; nodes * terms],
            products: vec![0.0; nodes * products_a_node],
            missing: vec![0.0; nodes],
        }
    }

    /// Adds one block, in which each of the `nodes` has `width` lanes.
    pub fn add(
        &mut self,
        nodes: Range<usize>,
        width: usize,
        weights: &Lanes,
        terms: &[Lanes],
        mut values: Lanes,
    ) {
        let lanes_of = |node: usize| (node - nodes.start) * width..(node - nodes.start + 1) * width;
        vectorised!({
            // A finite sum clears all lanes at once.
            if !sum(&values[..]).is_finite() {
                for node in nodes.clone() {
                    for lane in lanes_of(node) {
                        if !values[lane].is_finite() {
                            values[lane] = 0.0;
                            self.missing[node] += weights[lane];
                        }
                    }
                }
            }
            for (column, term) in terms.iter().enumerate() {
                let weighted = Lanes::from_fn(|lane| weights[lane] * term[lane]);
                let product = Lanes::from_fn(|lane| weighted[lane] * values[lane]);
                for node in nodes.clone() {
                    self.with_value[node * self.terms + column] += sum(&product[lanes_of(node)]);
                }
                if self.products.is_empty() {
                    continue;
                }
                // The lower triangle is all that the factorisation reads.
                for (row, other) in terms.iter().enumerate().skip(column) {
                    let product = Lanes::from_fn(|lane| weighted[lane] * other[lane]);
                    for node in nodes.clone() {
                        let place = (node * self.terms + column) * self.terms + row;
                        self.products[place] += sum(&product[lanes_of(node)]);
                    }
                }
            }
        });
    }

    /// The value and the hedge at each node, once all points have been added. A node that has no
    /// value gets NaN.
    pub fn node_values(&self) -> NodeValues {
        let mut found = NodeValues::default();
        for (node, &missing) in self.missing.iter().enumerate() {
            let first_slope = found.slopes.len();
            self.push_slopes(node, &mut found.slopes);
            let hedge_gain = self.mean_gain_on_returns(node, &found.slopes[first_slope..]);
            let mean = self.with_value_at(node)[0];
            let value = (mean - hedge_gain) / (1.0 - missing);
            found.values.push(if missing < MOST_MISSING { value } else { f64::NAN });
        }
        found
    }

    fn with_value_at(&self, node: usize) -> &[f64] {
        &self.with_value[node * self.terms..][..self.terms]
    }

    fn products_at(&self, node: usize) -> &[f64] {
        let size = self.terms * self.terms;
        &self.products[node * size..][..size]
    }

    /// Adds to `slopes` the value's slope on each instrument, at one node.
    fn push_slopes(&self, node: usize, slopes: &mut Vec<f64>) {
        let with_value = self.with_value_at(node);
        if self.products.is_empty() {
            // The moves and their squares are uncorrelated, so each slope can be found alone.
            for (instrument, covariance) in self.instruments.iter().zip(&with_value[1..]) {
                slopes.push(covariance / instrument.variance());
            }
            return;
        }

        let mut products = DMatrix::from_column_slice(self.terms, self.terms, self.products_at(node));
        for term in 1..self.terms {
            products[(term, term)] *= 1.0 + RIDGE;
        }
        let coefficients = match products.cholesky() {
            Some(factors) => factors.solve(&DVector::from_column_slice(with_value)),
            None => DVector::zeros(self.terms),
        };
        slopes.extend(coefficients.iter().skip(1));
    }

    /// What the hedge in the returns gains over the cubature's points, which should be nothing. It
    /// is most of the cubature's error where a value is nearly that of a fund.
    fn mean_gain_on_returns(&self, node: usize, slopes: &[f64]) -> f64 {
        // An instrument's product with the constant is its mean.
        let mean_of = |place: usize| self.products_at(node)[1 + place];
        let returns = (0..self.instruments.len()).filter(|place| self.instruments[*place].is_return());
        let gain: f64 = returns.map(|place| slopes[place] * mean_of(place)).sum();
        if gain.is_finite() { gain } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::lanes::LANES;

    const EVEN_WEIGHTS: Lanes = Lanes([1.0 / LANES as f64; LANES]);
    const CONSTANT: Lanes = Lanes([1.0; LANES]);

    #[test]
    fn a_holding_of_an_asset_is_valued_exactly_even_on_points_that_miss_its_mean() {
        let returns = Lanes::from_fn(|lane| if lane % 2 == 0 { 0.3 } else { -0.1 });
        let values = Lanes::from_fn(|lane| 50.0 * (1.0 + returns[lane]));
        let mut sums = Sums::new(&[Instrument::Return(0)], 1);
        sums.add(0..1, LANES, &EVEN_WEIGHTS, &[CONSTANT, returns], values);

        let found = sums.node_values();
        assert!((found.values[0] - 50.0).abs() < 1e-4);
        assert!((found.slopes[0] - 50.0).abs() < 1e-4);
    }

    #[test]
    fn points_without_a_value_are_left_out_unless_they_are_half() {
        let value_without = |missing: usize| {
            let values = Lanes::from_fn(|lane| if lane < missing { f64::NAN } else { 8.0 });
            let mut sums = Sums::new(&[], 1);
            sums.add(0..1, LANES, &EVEN_WEIGHTS, &[CONSTANT], values);
            sums.node_values().values[0]
        };
        assert_eq!(value_without(LANES / 4), 8.0);
        assert!(value_without(LANES / 2).is_nan());
    }
}
