//! One node's branches by moment matching (Høyland and Wallace, 2001).
//!
//! The unknowns are standardised outcomes, their probabilities, and pricing probabilities. The
//! last are kept above zero and made to price every tradable asset, which rules out arbitrage.

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::arbitrage::room;
use crate::numerics::simplex::Simplex;

/// Where not all can be met, these say which give way: the lowest first.
const MOMENT_WEIGHTS: [f64; 4] = [100.0, 30.0, 1.0, 0.3];
const CORRELATION_WEIGHT: f64 = 10.0;
const RULE_WEIGHT: f64 = 300.0;
/// No probability falls below this share of an even one.
const LEAST_SHARE: f64 = 0.05;
const ATTEMPTS: usize = 12;

/// One quantity's next value: `mean + deviation · z`, as a log return for a price.
#[derive(Clone, Debug)]
pub struct Marginal {
    pub mean: f64,
    pub deviation: f64,
    pub skewness: f64,
    pub kurtosis: f64,
    pub bounds: (f64, f64),
    /// For a tradable asset, what turns its log return into the discounted one.
    pub excess: Option<f64>,
}

#[derive(Clone, Debug)]
pub struct Branches {
    /// Branch by quantity.
    pub outcomes: DMatrix<f64>,
    pub probabilities: Vec<f64>,
}

impl Marginal {
    pub fn outcome(&self, z: f64) -> f64 {
        (self.mean + self.deviation * z).clamp(self.bounds.0, self.bounds.1)
    }
}

impl Branches {
    pub fn is_free_of_arbitrage(&self, marginals: &[Marginal], simplex: &mut Simplex) -> bool {
        let assets: Vec<_> = marginals
            .iter()
            .enumerate()
            .filter_map(|(index, marginal)| Some((index, marginal, marginal.excess?)))
            .collect();
        let excess = |asset: usize, branch| {
            (assets[asset].1.outcome(self.outcomes[(branch, assets[asset].0)]) + assets[asset].2).exp_m1()
        };
        room(simplex, self.probabilities.len(), assets.len(), excess).is_ok_and(|room| room > 1e-3)
    }

    /// The largest miss in a mean and a standard deviation, both relative to the wanted deviation,
    /// then in a skewness, a kurtosis and a correlation.
    pub fn misses(&self, marginals: &[Marginal], correlations: &DMatrix<f64>) -> [f64; 5] {
        let (mut misses, mut standardised) = ([0.0_f64; 5], Vec::<(usize, Vec<f64>)>::new());
        let expect = |of: &dyn Fn(usize) -> f64| {
            self.probabilities.iter().enumerate().map(|(branch, p)| p * of(branch)).sum::<f64>()
        };
        for (index, marginal) in marginals.iter().enumerate().filter(|(_, marginal)| marginal.deviation > 0.0)
        {
            let z: Vec<_> = self
                .outcomes
                .column(index)
                .iter()
                .map(|z| (marginal.outcome(*z) - marginal.mean) / marginal.deviation)
                .collect();
            let mean = expect(&|branch| z[branch]);
            let deviation = expect(&|branch| (z[branch] - mean).powi(2)).sqrt();
            let z: Vec<_> = z.iter().map(|z| (z - mean) / deviation.max(1e-9)).collect();
            let correlation = standardised
                .iter()
                .map(|(other, y)| {
                    (expect(&|branch| z[branch] * y[branch]) - correlations[(index, *other)]).abs()
                })
                .fold(0.0, f64::max);
            let own = [
                mean,
                deviation - 1.0,
                expect(&|branch| z[branch].powi(3)) - marginal.skewness,
                expect(&|branch| z[branch].powi(4)) - marginal.kurtosis,
                correlation,
            ];
            misses.iter_mut().zip(own).for_each(|(miss, own)| *miss = miss.max(own.abs()));
            standardised.push((index, z));
        }
        misses
    }
}

struct Matching<'a> {
    marginals: &'a [Marginal],
    correlations: &'a DMatrix<f64>,
    branches: usize,
    /// The outcomes by quantity, then the logits of both sets of probabilities.
    unknowns: DVector<f64>,
}

impl Matching<'_> {
    fn probabilities(&self, set: usize) -> Vec<f64> {
        let weights = self
            .unknowns
            .rows((self.marginals.len() + set) * self.branches, self.branches)
            .map(|logit| logit.clamp(-30.0, 30.0).exp());
        weights
            .iter()
            .map(|weight| (1.0 - LEAST_SHARE) * weight / weights.sum() + LEAST_SHARE / self.branches as f64)
            .collect()
    }

    /// Every residual, with its derivative in every unknown.
    fn equations(&self) -> (DVector<f64>, DMatrix<f64>) {
        let (size, count) = (self.branches, self.marginals.len());
        let (sets, z) = ([0, 1].map(|set| self.probabilities(set)), |quantity: usize, branch: usize| {
            self.unknowns[quantity * size + branch]
        });
        let mut rows: Vec<(f64, DVector<f64>)> = vec![];
        // The expectation of a function of two quantities, which gives its value and both slopes.
        let mut expectation = |weight: f64,
                               set: usize,
                               of: [usize; 2],
                               target: f64,
                               function: &dyn Fn(f64, f64) -> [f64; 3]| {
            let (p, mut slopes) = (&sets[set], DVector::zeros(self.unknowns.len()));
            let values: Vec<_> =
                (0..size).map(|branch| function(z(of[0], branch), z(of[1], branch))).collect();
            let free = |branch: usize| p[branch] - LEAST_SHARE / size as f64;
            let free_mean =
                (0..size).map(|branch| free(branch) * values[branch][0]).sum::<f64>() / (1.0 - LEAST_SHARE);
            for (branch, [value, first, second]) in values.iter().enumerate() {
                slopes[of[0] * size + branch] += p[branch] * first;
                slopes[of[1] * size + branch] += p[branch] * second;
                slopes[(count + set) * size + branch] = free(branch) * (value - free_mean);
            }
            rows.push((
                weight * (values.iter().zip(p).map(|(value, p)| value[0] * p).sum::<f64>() - target),
                slopes * weight,
            ));
        };
        for (i, marginal) in
            self.marginals.iter().enumerate().filter(|(_, marginal)| marginal.deviation > 0.0)
        {
            for (power, target) in (1..).zip([0.0, 1.0, marginal.skewness, marginal.kurtosis]) {
                expectation(MOMENT_WEIGHTS[power as usize - 1], 0, [i, i], target, &|z, _| {
                    [z.powi(power), f64::from(power) * z.powi(power - 1), 0.0]
                });
            }
            for j in (0..i).filter(|j| self.marginals[*j].deviation > 0.0) {
                expectation(CORRELATION_WEIGHT, 0, [i, j], self.correlations[(i, j)], &|a, b| [a * b, b, a]);
            }
            let Marginal { mean, deviation, bounds, .. } = *marginal;
            if let Some(excess) = marginal.excess {
                let growth = |z: f64| (mean + excess + deviation * z).min(50.0).exp();
                expectation(RULE_WEIGHT, 1, [i, i], 0.0, &|z, _| {
                    [(growth(z) - 1.0) / deviation, growth(z), 0.0]
                });
            }
            let (low, high) = ((bounds.0 - mean) / deviation, (bounds.1 - mean) / deviation);
            let outside = |z: f64| z - z.clamp(low, high);
            expectation(RULE_WEIGHT, 0, [i, i], 0.0, &|z, _| {
                [outside(z).abs(), if outside(z) == 0.0 { 0.0 } else { outside(z).signum() }, 0.0]
            });
        }
        // The solver wants at least as many equations as unknowns; these also keep its steps short.
        let (size, first) = (self.unknowns.len(), rows.len());
        let residuals = DVector::from_fn(first + size, |row, _| {
            rows.get(row).map_or_else(|| 1e-7 * self.unknowns[row - first], |row| row.0)
        });
        (
            residuals,
            DMatrix::from_fn(first + size, size, |row, column| {
                rows.get(row).map_or(if row == first + column { 1e-7 } else { 0.0 }, |row| row.1[column])
            }),
        )
    }
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Matching<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, unknowns: &DVector<f64>) {
        self.unknowns.copy_from(unknowns);
    }

    fn params(&self) -> DVector<f64> {
        self.unknowns.clone()
    }

    /// Zero once the match is good enough, which ends the search.
    fn residuals(&self) -> Option<DVector<f64>> {
        let residuals = self.equations().0;
        let is_matched = residuals
            .rows(0, residuals.len() - self.unknowns.len())
            .iter()
            .all(|residual| residual.abs() < 1e-9);
        Some(if is_matched { residuals * 0.0 } else { residuals })
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        Some(self.equations().1)
    }
}

/// The best match that is free of arbitrage, from `near` and then from random starts.
pub fn fit(
    marginals: &[Marginal],
    correlations: &DMatrix<f64>,
    branches: usize,
    near: Option<&Branches>,
    seed: u64,
) -> Option<Branches> {
    let (count, mut random) = (marginals.len(), Xoshiro256PlusPlus::seed_from_u64(seed));
    let mut best: Option<(f64, Branches)> = None;
    for attempt in 0..ATTEMPTS {
        let unknowns =
            DVector::from_fn((count + 2) * branches, |index, _| match near.filter(|_| attempt == 0) {
                Some(near) if index < count * branches => near.outcomes[index],
                Some(near) => near.probabilities[index % branches].ln(),
                None if index < count * branches => StandardNormal.sample(&mut random),
                None => 0.0,
            });
        let solver = LevenbergMarquardt::new()
            .with_scale_diag(false)
            .with_stepbound(0.3)
            .with_ftol(1e-6)
            .with_patience((600 / unknowns.len()).max(2));
        let (matching, report) = solver.minimize(Matching { marginals, correlations, branches, unknowns });
        let outcomes =
            DMatrix::from_column_slice(branches, count, &matching.unknowns.as_slice()[..count * branches]);
        let found = Branches { outcomes, probabilities: matching.probabilities(0) };
        if best.as_ref().is_none_or(|best| report.objective_function < best.0)
            && found.is_free_of_arbitrage(marginals, &mut Simplex::default())
        {
            best = Some((report.objective_function, found));
        }
        if best.as_ref().is_some_and(|best| best.0 < 1e-10 || near.is_some()) {
            break;
        }
    }
    best.map(|best| best.1)
}
