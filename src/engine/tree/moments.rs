//! One node's branches by moment matching (Høyland and Wallace, 2001).
//!
//! The unknowns are standardised outcomes, their probabilities, and pricing probabilities. The
//! last are kept above zero and made to price every tradable asset, which rules out arbitrage.
//! Both sets of probabilities are written as logits, so that the search needs no constraints.

use std::ops::Range;

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::branches::{Branches, Marginal};
use crate::numerics::simplex::Simplex;

/// The weights of the first four moments. Where not all equations can be met, the lightest give way.
const MOMENT_WEIGHTS: [f64; 4] = [100.0, 30.0, 1.0, 0.3];
const CORRELATION_WEIGHT: f64 = 10.0;
/// The weight of pricing an asset, and of staying within bounds.
const RULE_WEIGHT: f64 = 300.0;
/// The weight of the equations that draw each unknown towards zero.
const RIDGE: f64 = 1e-7;

/// No probability falls below this share of an even one.
const LEAST_SHARE: f64 = 0.05;
/// Logits and log returns are capped at these, so that their exponentials stay in range.
const LARGEST_LOGIT: f64 = 30.0;
const LARGEST_LOG_RETURN: f64 = 50.0;

/// The most starts that are tried.
const ATTEMPTS: usize = 12;
/// A search ends once every weighted residual is below this.
const MATCHED_RESIDUAL: f64 = 1e-9;
/// No further start is tried once the solver's objective is below this.
const MATCHED_OBJECTIVE: f64 = 1e-10;
/// The solver's bound on its first step, and the relative gain below which it stops.
const STEP_BOUND: f64 = 0.3;
const LEAST_GAIN: f64 = 1e-6;
/// About so many evaluations are allowed from one start, but at least two for each unknown.
const EVALUATIONS: usize = 600;
const FEWEST_EVALUATIONS_AN_UNKNOWN: usize = 2;

/// Where each kind of unknown is in the solver's vector.
struct Layout {
    branches: usize,
    /// The outcomes on all branches, for one marginal after another.
    outcomes: Range<usize>,
    real_world_logits: Range<usize>,
    pricing_logits: Range<usize>,
}

impl Layout {
    fn new(marginals: usize, branches: usize) -> Layout {
        let outcomes = 0..marginals * branches;
        let real_world_logits = outcomes.end..outcomes.end + branches;
        let pricing_logits = real_world_logits.end..real_world_logits.end + branches;
        Layout { branches, outcomes, real_world_logits, pricing_logits }
    }

    fn unknowns(&self) -> usize {
        self.pricing_logits.end
    }

    fn outcome(&self, marginal: usize, branch: usize) -> usize {
        marginal * self.branches + branch
    }
}

/// One of the two sets of probabilities.
struct Probabilities {
    values: Vec<f64>,
    /// Where its logits begin among the unknowns.
    first_logit: usize,
}

/// A function of two outcomes on one branch, with its slope in each.
struct Integrand {
    value: f64,
    by_first: f64,
    by_second: f64,
}

impl Integrand {
    /// For a function of the first outcome alone.
    fn of_one(value: f64, slope: f64) -> Integrand {
        Integrand { value, by_first: slope, by_second: 0.0 }
    }
}

/// A function of the unknowns, with its slope in each.
struct WithSlopes {
    value: f64,
    slopes: DVector<f64>,
}

impl WithSlopes {
    /// The weighted residual of the equation that this equals `target`.
    fn residual(self, target: f64, weight: f64) -> WithSlopes {
        WithSlopes { value: weight * (self.value - target), slopes: self.slopes * weight }
    }
}

/// The least-squares problem of one node.
struct Matching<'a> {
    marginals: &'a [Marginal],
    correlations: &'a DMatrix<f64>,
    layout: &'a Layout,
    unknowns: DVector<f64>,
}

impl Matching<'_> {
    /// The probabilities that some `logits` stand for: their softmax, mixed with a little of an even spread.
    fn probabilities(&self, logits: &Range<usize>) -> Probabilities {
        let branches = self.layout.branches;
        let weights = self
            .unknowns
            .rows(logits.start, branches)
            .map(|logit| logit.clamp(-LARGEST_LOGIT, LARGEST_LOGIT).exp());
        let total = weights.sum();
        let least = LEAST_SHARE / branches as f64;
        let values = weights.iter().map(|weight| (1.0 - LEAST_SHARE) * weight / total + least).collect();
        Probabilities { values, first_logit: logits.start }
    }

    /// The expectation of a `function` of the outcomes of two marginals, which may be the same.
    fn expectation(
        &self,
        probabilities: &Probabilities,
        first: usize,
        second: usize,
        function: &dyn Fn(f64, f64) -> Integrand,
    ) -> WithSlopes {
        let layout = self.layout;
        let p = &probabilities.values;
        let z = |marginal: usize, branch: usize| self.unknowns[layout.outcome(marginal, branch)];
        let branches = 0..layout.branches;
        let integrands: Vec<_> =
            branches.clone().map(|branch| function(z(first, branch), z(second, branch))).collect();

        // The logits move only the part of each probability that is above the least.
        let free = |branch: usize| p[branch] - LEAST_SHARE / layout.branches as f64;
        let free_sum: f64 = branches.map(|branch| free(branch) * integrands[branch].value).sum();
        let free_mean = free_sum / (1.0 - LEAST_SHARE);

        let mut slopes = DVector::zeros(layout.unknowns());
        for (branch, integrand) in integrands.iter().enumerate() {
            slopes[layout.outcome(first, branch)] += p[branch] * integrand.by_first;
            slopes[layout.outcome(second, branch)] += p[branch] * integrand.by_second;
            slopes[probabilities.first_logit + branch] = free(branch) * (integrand.value - free_mean);
        }
        let value = integrands.iter().zip(p).map(|(integrand, p)| integrand.value * p).sum();
        WithSlopes { value, slopes }
    }

    /// The weighted residual of every equation that is to be met.
    fn equations(&self) -> Vec<WithSlopes> {
        let real_world = self.probabilities(&self.layout.real_world_logits);
        let pricing = self.probabilities(&self.layout.pricing_logits);
        let is_random = |index: &usize| self.marginals[*index].is_random();

        let mut equations = vec![];
        for index in (0..self.marginals.len()).filter(is_random) {
            let Marginal { mean, deviation, skewness, kurtosis, low, high, excess } = self.marginals[index];

            let targets = [0.0, 1.0, skewness, kurtosis];
            for (power, (target, weight)) in (1..).zip(targets.into_iter().zip(MOMENT_WEIGHTS)) {
                let moment = self.expectation(&real_world, index, index, &|z, _| {
                    Integrand::of_one(z.powi(power), f64::from(power) * z.powi(power - 1))
                });
                equations.push(moment.residual(target, weight));
            }

            for other in (0..index).filter(is_random) {
                let product = |a, b| Integrand { value: a * b, by_first: b, by_second: a };
                let correlation = self.expectation(&real_world, index, other, &product);
                equations.push(correlation.residual(self.correlations[(index, other)], CORRELATION_WEIGHT));
            }

            if let Some(excess) = excess {
                let excess_return = self.expectation(&pricing, index, index, &|z, _| {
                    let growth = (mean + excess + deviation * z).min(LARGEST_LOG_RETURN).exp();
                    Integrand::of_one((growth - 1.0) / deviation, growth)
                });
                equations.push(excess_return.residual(0.0, RULE_WEIGHT));
            }

            let lowest = (low - mean) / deviation;
            let highest = (high - mean) / deviation;
            let overshoot = self.expectation(&real_world, index, index, &|z, _| {
                let outside = z - z.clamp(lowest, highest);
                let slope = if outside == 0.0 { 0.0 } else { outside.signum() };
                Integrand::of_one(outside.abs(), slope)
            });
            equations.push(overshoot.residual(0.0, RULE_WEIGHT));
        }
        equations
    }

    /// The branches that the unknowns stand for.
    fn branches(&self) -> Branches {
        let outcomes = &self.unknowns.as_slice()[self.layout.outcomes.clone()];
        Branches {
            outcomes: DMatrix::from_column_slice(self.layout.branches, self.marginals.len(), outcomes),
            probabilities: self.probabilities(&self.layout.real_world_logits).values,
        }
    }
}

/// The solver wants at least as many equations as unknowns, so one with the weight [`RIDGE`] follows
/// for each unknown. These also keep its steps short.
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
        let equations = self.equations();
        let own = equations.iter().map(|equation| equation.value);
        let ridge = self.unknowns.iter().map(|unknown| RIDGE * unknown);
        let residuals = DVector::from_vec(own.chain(ridge).collect());

        let is_matched = equations.iter().all(|equation| equation.value.abs() < MATCHED_RESIDUAL);
        Some(if is_matched { residuals * 0.0 } else { residuals })
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let equations = self.equations();
        let unknowns = self.unknowns.len();
        let slope = |row: usize, column: usize| match equations.get(row) {
            Some(equation) => equation.slopes[column],
            None if row == equations.len() + column => RIDGE,
            None => 0.0,
        };
        Some(DMatrix::from_fn(equations.len() + unknowns, unknowns, slope))
    }
}

/// The unknowns that stand for known branches, with their probabilities in both sets.
fn start_near(near: &Branches, layout: &Layout) -> DVector<f64> {
    DVector::from_fn(layout.unknowns(), |index, _| {
        if layout.outcomes.contains(&index) {
            near.outcomes[index]
        } else {
            near.probabilities[index % layout.branches].ln()
        }
    })
}

/// Standard normal outcomes with even probabilities.
fn random_start(layout: &Layout, random: &mut Xoshiro256PlusPlus) -> DVector<f64> {
    let mut unknowns = DVector::zeros(layout.unknowns());
    for index in layout.outcomes.clone() {
        unknowns[index] = StandardNormal.sample(random);
    }
    unknowns
}

/// The best match with so many `branches` that is free of arbitrage, if one is found. The search
/// starts from `near` and then at random. With `near`, the first match that is free of arbitrage will do.
pub fn fit(
    marginals: &[Marginal],
    correlations: &DMatrix<f64>,
    branches: usize,
    near: Option<&Branches>,
    seed: u64,
) -> Option<Branches> {
    let layout = Layout::new(marginals.len(), branches);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut best = None;
    let mut least_objective: Option<f64> = None;
    for attempt in 0..ATTEMPTS {
        let unknowns = match near {
            Some(near) if attempt == 0 => start_near(near, &layout),
            _ => random_start(&layout, &mut random),
        };
        let solver = LevenbergMarquardt::new()
            .with_scale_diag(false)
            .with_stepbound(STEP_BOUND)
            .with_ftol(LEAST_GAIN)
            .with_patience((EVALUATIONS / unknowns.len()).max(FEWEST_EVALUATIONS_AN_UNKNOWN));
        let (matching, report) =
            solver.minimize(Matching { marginals, correlations, layout: &layout, unknowns });

        let found = matching.branches();
        let is_better = least_objective.is_none_or(|least| report.objective_function < least);
        if is_better && found.is_free_of_arbitrage(marginals, &mut Simplex::default()) {
            best = Some(found);
            least_objective = Some(report.objective_function);
        }
        if least_objective.is_some_and(|least| least < MATCHED_OBJECTIVE || near.is_some()) {
            break;
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_jacobian_agrees_with_finite_differences() {
        let rate = Marginal {
            mean: 0.03,
            deviation: 0.02,
            skewness: 0.3,
            kurtosis: 3.5,
            low: 0.025,
            high: 1.0,
            excess: None,
        };
        let fund = Marginal { mean: 0.06, deviation: 0.2, low: -9.0, excess: Some(-0.03), ..rate.clone() };
        let marginals = [rate, fund];
        let correlations = DMatrix::from_vec(2, 2, vec![1.0, 0.4, 0.4, 1.0]);
        let layout = Layout::new(2, 3);
        let at = |unknowns| Matching {
            marginals: &marginals,
            correlations: &correlations,
            layout: &layout,
            unknowns,
        };

        let unknowns = DVector::from_fn(layout.unknowns(), |index, _| (2.0 * index as f64).sin());
        let jacobian = at(unknowns.clone()).jacobian().unwrap();
        for column in 0..layout.unknowns() {
            let mut step = DVector::zeros(layout.unknowns());
            step[column] = 1e-6;
            let above = at(&unknowns + &step).residuals().unwrap();
            let below = at(&unknowns - &step).residuals().unwrap();
            let slopes = (above - below) / 2e-6;
            assert!((slopes - jacobian.column(column)).amax() < 1e-5, "unknown {column}");
        }
    }
}
