//! The branches of a node, and the distributions that they are meant to match.

use nalgebra::DMatrix;

use super::arbitrage::margin;
use crate::engine::tree_facts::Misses;
use crate::numerics::simplex::Simplex;

/// Generated branches keep this margin from arbitrage, as a share of an even probability.
const SAFE_MARGIN: f64 = 1e-3;
/// Outcomes are standardised by at least this deviation, so that equal ones are not divided by zero.
const LEAST_DEVIATION: f64 = 1e-9;

/// The real-world distribution of one factor's next value, or of the log return of a price.
///
/// A value is `mean + deviation · z`, where `z` is called its standardised outcome.
#[derive(Clone, Debug)]
pub struct Marginal {
    pub mean: f64,
    /// The standard deviation, which is zero for a factor that is not random.
    pub deviation: f64,
    pub skewness: f64,
    /// The plain fourth moment, which is 3 for a normal distribution.
    pub kurtosis: f64,
    /// The least value allowed, or minus infinity.
    pub low: f64,
    /// The greatest value allowed, or infinity.
    pub high: f64,
    /// For a tradable asset, what to add to its log return to discount it and to include its dividends.
    pub excess: Option<f64>,
}

impl Marginal {
    /// The value for a standardised outcome, kept within the bounds.
    pub fn outcome(&self, z: f64) -> f64 {
        (self.mean + self.deviation * z).clamp(self.low, self.high)
    }

    /// Whether the value differs among branches.
    pub fn is_random(&self) -> bool {
        self.deviation > 0.0
    }
}

/// A discrete distribution of standardised outcomes, which many nodes can share.
#[derive(Clone, Debug)]
pub struct Branches {
    /// A row for each branch, and a column for each marginal.
    pub outcomes: DMatrix<f64>,
    /// The real-world probability of each branch.
    pub probabilities: Vec<f64>,
}

impl Branches {
    /// Whether a node with these marginals and these branches is safely free of arbitrage.
    pub fn is_free_of_arbitrage(&self, marginals: &[Marginal], simplex: &mut Simplex) -> bool {
        let assets: Vec<(usize, f64)> = marginals
            .iter()
            .enumerate()
            .filter_map(|(index, marginal)| Some((index, marginal.excess?)))
            .collect();
        let excess_return = |asset: usize, branch: usize| {
            let (index, excess) = assets[asset];
            let log_return = marginals[index].outcome(self.outcomes[(branch, index)]);
            (log_return + excess).exp_m1()
        };
        let margin = margin(simplex, self.probabilities.len(), assets.len(), excess_return);
        margin.is_ok_and(|margin| margin > SAFE_MARGIN)
    }

    /// How far the branches are from the wanted moments, once their outcomes are kept within bounds.
    pub fn misses(&self, marginals: &[Marginal], correlations: &DMatrix<f64>) -> Misses {
        let mut misses = Misses::default();
        let mut earlier: Vec<(usize, Vec<f64>)> = vec![];
        for (index, marginal) in marginals.iter().enumerate() {
            if !marginal.is_random() {
                continue;
            }
            let within_bounds = |z: &f64| (marginal.outcome(*z) - marginal.mean) / marginal.deviation;
            let bounded: Vec<_> = self.outcomes.column(index).iter().map(within_bounds).collect();
            let mean = self.expectation(|branch| bounded[branch]);
            let deviation = self.expectation(|branch| (bounded[branch] - mean).powi(2)).sqrt();

            // The other moments are those of the outcomes standardised by their own mean and deviation.
            let z: Vec<_> = bounded.iter().map(|z| (z - mean) / deviation.max(LEAST_DEVIATION)).collect();
            let mut correlation = 0.0_f64;
            for (other, y) in &earlier {
                let found = self.expectation(|branch| z[branch] * y[branch]);
                correlation = correlation.max((found - correlations[(index, *other)]).abs());
            }
            misses.include(Misses {
                mean,
                deviation: deviation - 1.0,
                skewness: self.expectation(|branch| z[branch].powi(3)) - marginal.skewness,
                kurtosis: self.expectation(|branch| z[branch].powi(4)) - marginal.kurtosis,
                correlation,
            });
            earlier.push((index, z));
        }
        misses
    }

    fn expectation(&self, on_branch: impl Fn(usize) -> f64) -> f64 {
        self.probabilities
            .iter()
            .enumerate()
            .map(|(branch, probability)| probability * on_branch(branch))
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_coin_toss_misses_only_the_kurtosis_of_a_normal_until_a_bound_cuts_it() {
        let toss =
            Branches { outcomes: DMatrix::from_vec(2, 1, vec![1.0, -1.0]), probabilities: vec![0.5, 0.5] };
        let correlations = DMatrix::identity(1, 1);
        let normal = Marginal {
            mean: 4.0,
            deviation: 2.0,
            skewness: 0.0,
            kurtosis: 3.0,
            low: f64::NEG_INFINITY,
            high: f64::INFINITY,
            excess: None,
        };
        let floored = Marginal { low: 4.0, ..normal.clone() };

        let misses = toss.misses(&[normal], &correlations);
        assert_eq!([misses.mean, misses.deviation, misses.skewness, misses.kurtosis], [0.0, 0.0, 0.0, 2.0]);

        // The values are now 6 and 4, with a mean of 5 and a deviation of 1.
        let misses = toss.misses(&[floored], &correlations);
        assert_eq!([misses.mean, misses.deviation], [0.5, 0.5]);
    }
}
