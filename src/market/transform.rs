//! The three transforms of Buchardt (2012) in one: the expectation of exp(linear) in an affine
//! market, alone or times one or two linear forms at any times.
//!
//! They are the log of the first transform and its first and second derivatives in the direction
//! of each form, so the Riccati equations are solved together with their own derivatives.

use super::{Affine, Market};
use crate::diagnostic::{Problem, short};
use crate::graph::{Moment, Numbers, Point};
use crate::numerics::{ode, quadrature};

/// `constant + Σ weight · factor`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Linear {
    pub constant: f64,
    pub terms: Vec<(Point, f64)>,
}

/// Given the market up to a horizon: the log of E[exp(exponent)], and the moments of the forms
/// under the measure that exp(exponent) tilts to. Each is a form in what is known by then.
#[derive(Debug)]
pub struct Moments {
    pub log: Linear,
    pub means: Vec<Linear>,
    covariances: Vec<Linear>,
}

impl Moments {
    pub fn covariance(&self, a: usize, b: usize) -> &Linear {
        &self.covariances[a.max(b) * (a.max(b) + 1) / 2 + a.min(b)]
    }
}

/// Why there is no exact value.
#[derive(Clone, Debug)]
pub enum Refusal {
    /// The method does not reach this far; simulation may.
    Beyond(Problem),
    /// The value does not exist, so no engine may give one.
    Broken(Problem),
}

impl Refusal {
    pub fn into_problem(self) -> Problem {
        let (Refusal::Beyond(problem) | Refusal::Broken(problem)) = self;
        problem
    }
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Refusal {
        Refusal::Broken(problem)
    }
}

impl Affine {
    pub fn transform(
        &self,
        market: &Market,
        exponent: &[(Point, f64)],
        forms: &[&[(Point, f64)]],
        horizon: f64,
    ) -> Result<Moments, Refusal> {
        let width = self.factors.len() + 1;
        let rows = 1 + forms.len() + forms.len() * (forms.len() + 1) / 2;
        let mut solution = vec![0.0; rows * width];
        let mut results = vec![Linear::default(); rows];
        let mut events = vec![];
        for (row, form) in [exponent].iter().chain(forms).enumerate() {
            for &(point, weight) in *form {
                match self.factors.iter().position(|factor| *factor == point.factor) {
                    Some(index) if point.time.years() > horizon => {
                        events.push((point.time, row * width + index + 1, weight))
                    }
                    _ => results[row].terms.push((point, weight)),
                }
            }
        }
        events.sort_by_key(|event| std::cmp::Reverse(event.0));
        for (position, (time, slot, weight)) in events.iter().enumerate() {
            solution[*slot] += weight;
            let earlier = events.get(position + 1).map_or(horizon, |next| next.0.years());
            let slope = |numbers: &Numbers, solution: &[f64], slope: &mut [f64]| {
                self.slope(numbers, forms.len(), solution, slope)
            };
            self.solve_backwards(market, time.years(), earlier, &mut solution, slope)
                .map_err(|ode::Explosion(time)| self.explosion(market, time))?;
        }
        for (result, row) in results.iter_mut().zip(solution.chunks(width)) {
            result.constant = row[0];
            let known = self.factors.iter().zip(&row[1..]).filter(|(_, weight)| **weight != 0.0);
            result.terms.extend(
                known.map(|(factor, weight)| (Point { time: Moment::at(horizon), factor: *factor }, *weight)),
            );
        }
        let covariances = results.split_off(1 + forms.len());
        Ok(Moments { means: results.split_off(1), log: results.remove(0), covariances })
    }

    /// Carries a `solution` back in time, with a `slope` in the coefficients of each moment.
    pub(super) fn solve_backwards(
        &self,
        market: &Market,
        from: f64,
        to: f64,
        solution: &mut [f64],
        mut slope: impl FnMut(&Numbers, &[f64], &mut [f64]),
    ) -> Result<(), ode::Explosion> {
        let mut numbers = Numbers::default();
        let mut solve = |from, to| {
            ode::solve(from, to, solution, |time, solution, out| {
                self.coefficients_at(market, time, &mut numbers);
                slope(&numbers, solution, out);
            })
        };
        if !self.may_jump() && market.breakpoints.is_empty() || from == to {
            return solve(from, to);
        }
        let pieces = quadrature::smooth_pieces(to, from, &market.breakpoints);
        pieces.into_iter().rev().try_for_each(|(early, late)| solve(late, early))
    }

    fn explosion(&self, market: &Market, time: f64) -> Refusal {
        let mut numbers = Numbers::default();
        self.coefficients_at(market, time - 1e-6, &mut numbers);
        let factor = |index: usize| &market.factors[self.factors[index - 1]];
        if let Some(entry) =
            self.drift.iter().chain(&self.covariance).find(|entry| !numbers.of(entry.coefficient).is_finite())
        {
            let factor = factor(entry.of[0]);
            let message = format!("the dynamics of `{}` have no value at t = {}", factor.name, short(time));
            return Refusal::Broken(Problem::error(message).at(factor.span));
        }
        let culprit = self.covariance.iter().find(|entry| entry.on != 0).map_or(1, |entry| entry.on);
        let problem = Problem::error("the Riccati equations explode, so this expectation is infinite");
        Refusal::Broken(
            problem.at(factor(culprit).span).help("check the volatility and the speed, or shorten the term"),
        )
    }

    /// The derivative in calendar time of the exponent's coefficients and of their derivatives.
    fn slope(&self, numbers: &Numbers, forms: usize, solution: &[f64], slope: &mut [f64]) {
        let width = self.factors.len() + 1;
        let at = |row: usize, factor: usize| solution[row * width + factor];
        let pairs = || (1..=forms).flat_map(|a| (1..=a).map(move |b| (a, b))).zip(1 + forms..);
        let rows = solution.len() / width;
        slope.fill(0.0);
        for entry in &self.drift {
            let coefficient = numbers.of(entry.coefficient);
            (0..rows).for_each(|row| slope[row * width + entry.on] -= coefficient * at(row, entry.of[0]));
        }
        for entry in &self.covariance {
            let (coefficient, [i, j]) = (numbers.of(entry.coefficient), entry.of);
            slope[entry.on] -= 0.5 * coefficient * at(0, i) * at(0, j);
            (1..rows).for_each(|row| slope[row * width + entry.on] -= coefficient * at(0, i) * at(row, j));
            pairs()
                .for_each(|((a, b), row)| slope[row * width + entry.on] -= coefficient * at(a, i) * at(b, j));
        }
        for &(i, jumps) in &self.jumps {
            let variance = jumps.volatility.powi(2);
            let tilted_rate = jumps.rate * (at(0, i) * (jumps.mean + 0.5 * variance * at(0, i))).exp();
            let tilted_mean = jumps.mean + variance * at(0, i);
            slope[0] -= tilted_rate - jumps.rate;
            (1..rows).for_each(|row| slope[row * width] -= tilted_rate * tilted_mean * at(row, i));
            pairs().for_each(|((a, b), row)| {
                slope[row * width] -= tilted_rate * (tilted_mean.powi(2) + variance) * at(a, i) * at(b, i)
            });
        }
    }
}
