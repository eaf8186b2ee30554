//! Finishing a market once its models have declared their factors: correlations, the scheme for
//! each factor, and the step that the schemes need.

use nalgebra::DMatrix;

use super::polynomial::Polynomial;
use super::{Factor, Law, Market, Role};
use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::graph::{Graph, Leaf, Moment, Val};
use crate::ir::Noise;

pub struct Correlation {
    pub between: [Noise; 2],
    pub value: f64,
    pub span: Span,
}

/// The longest step of a second-order scheme, and how much of a factor's speed of reversion or
/// of its relative variance may pass in one.
const LONGEST_STEP: f64 = 0.125;
const REVERSION_A_STEP: f64 = 0.125;
const VARIANCE_A_STEP: f64 = 0.02;
const SHORTEST_STEP: f64 = 1.0 / 128.0;
const FEWEST_STEPS: f64 = 16.0;

impl Market {
    pub fn assemble(
        &mut self,
        templates: Graph,
        correlations: &[Correlation],
        warnings: &mut Vec<Problem>,
    ) -> Outcome<()> {
        self.templates = templates;
        let mixing = self.mixing(correlations, warnings)?;
        for factor in &mut self.factors {
            let mixed = (0..mixing.ncols()).map(|motion| {
                let parts = factor
                    .loadings
                    .iter()
                    .map(|(driver, loading)| loading.affine(mixing[(*driver, motion)], 0.0));
                (motion, self.templates.sum(parts))
            });
            factor.loadings = mixed.filter(|loading| loading.1 != Val::ZERO).collect();
        }
        self.find_square_roots()?;
        let is_curved = |factor: &Factor| {
            factor.role == Role::Integral
                && !Polynomial::of(&mut self.templates.clone(), factor.drift)
                    .is_ok_and(|drift| drift.affine().is_some())
        };
        self.curved = (0..self.factors.len())
            .filter(|index| self.is_random() && is_curved(&self.factors[*index]))
            .collect();
        self.longest_step = self.step_needed()?;
        Ok(())
    }

    pub fn is_random(&self) -> bool {
        self.factors.iter().any(|factor| !factor.loadings.is_empty() || factor.jumps.is_some())
    }

    /// Where nothing is random, works out the one path, so that plans can fold it in.
    pub fn settle(&mut self) -> Outcome<()> {
        if self.factors.is_empty() || self.is_random() {
            return Ok(());
        }
        let times = self.timeline(self.start, self.dates.clone(), 0)?;
        let path = self.evolve(&mut Graph::default(), &times, self.start)?;
        let numbers =
            |state: &Vec<Val>| state.iter().map(|value| value.constant()).collect::<Option<Vec<_>>>();
        let known = times.iter().zip(&path).map(|(time, state)| Some((Moment::at(*time), numbers(state)?)));
        self.certain = known.collect::<Option<_>>().unwrap_or_default();
        Ok(())
    }

    /// Each driver as a mixture of independent motions: a Cholesky factor that allows ±1.
    fn mixing(&self, correlations: &[Correlation], warnings: &mut Vec<Problem>) -> Outcome<DMatrix<f64>> {
        let size = self.drivers.len();
        let matrix = self.correlation_matrix(correlations, warnings)?;
        let mut lower = DMatrix::zeros(size, size);
        for j in 0..size {
            let left = |i: usize, lower: &DMatrix<f64>| {
                matrix[(i, j)] - (0..j).map(|k| lower[(i, k)] * lower[(j, k)]).sum::<f64>()
            };
            let pivot = left(j, &lower);
            for i in (j..size).filter(|_| pivot > 1e-12) {
                lower[(i, j)] = left(i, &lower) / pivot.sqrt();
            }
        }
        if size > 0 && (&lower * lower.transpose() - &matrix).amax() > 1e-6 {
            let least = short(matrix.symmetric_eigenvalues().min());
            let problem = Problem::error(format!(
                "these correlations cannot all hold at once: their matrix has the eigenvalue {least}"
            ));
            let help = "a pair that is not listed has a correlation of 0, which may be what cannot hold";
            return Err(correlations
                .iter()
                .take(8)
                .fold(problem, |problem, line| problem.at(line.span))
                .help(help));
        }
        Ok(lower)
    }

    fn correlation_matrix(
        &self,
        correlations: &[Correlation],
        warnings: &mut Vec<Problem>,
    ) -> Outcome<DMatrix<f64>> {
        let mut matrix = DMatrix::identity(self.drivers.len(), self.drivers.len());
        let mut given = vec![];
        for Correlation { between, value, span } in correlations {
            if value.abs() > 1.0 {
                return Err(Problem::error(format!(
                    "a correlation lies between -1 and 1, but this is {}",
                    short(*value)
                ))
                .at(*span));
            }
            let [a, b] = between.map(|noise| self.direction(noise).map_err(|problem| problem.at(*span)));
            let (a, b) = (a?, b?);
            if a.is_empty() || b.is_empty() {
                warnings.push(
                    Problem::warning("this correlation has no effect, because one side is not random")
                        .at(*span),
                );
            }
            for ((i, x), (j, y)) in a.iter().flat_map(|a| b.iter().map(move |b| (*a, *b))) {
                if self.drivers[i].is_some() && self.drivers[j].is_some() {
                    let help =
                        "give both a loading on the same `w`, as in `w1: s * rho, w2: s * sqrt(1 - rho^2)`";
                    return Err(Problem::error("diffusions depend on each other through their loadings")
                        .at(*span)
                        .help(help));
                }
                if i == j || given.contains(&(i.min(j), i.max(j))) {
                    return Err(Problem::error(
                        "this correlation is already fixed, since two of the quantities share their noise",
                    )
                    .at(*span));
                }
                given.push((i.min(j), i.max(j)));
                (matrix[(i, j)], matrix[(j, i)]) = (value * x * y, value * x * y);
            }
        }
        Ok(matrix)
    }

    /// One side of a correlation as a unit vector over the drivers.
    fn direction(&self, noise: Noise) -> Outcome<Vec<(usize, f64)>> {
        let quantity = match noise {
            Noise::Quantity(index) => &self.quantities[index],
            Noise::Shared(number) => {
                let driver = self.drivers.iter().position(|driver| *driver == Some(number));
                return Ok(vec![(
                    driver
                        .ok_or_else(|| Problem::error(format!("no diffusion has a loading `w{number}`")))?,
                    1.0,
                )]);
            }
        };
        let unclear = || {
            Problem::error(format!(
                "`{}` has several sources of noise in changing proportions",
                quantity.name
            ))
            .help("correlate with one of them, as in `correlation(fund, w1)`")
        };
        let factor = match (quantity.factor, &self.factors_in([quantity.level])[..]) {
            (Some(factor), _) | (_, &[factor]) => &self.factors[factor],
            (_, []) => return Ok(vec![]),
            _ => return Err(unclear()),
        };
        // A price's first loading is its own, whatever else its model adds.
        let loadings = if factor.role == Role::Price { &factor.loadings[..1] } else { &factor.loadings[..] };
        match loadings {
            [(driver, loading)] => {
                let size = self.evaluate(&[*loading], self.start, |factor, _| self.factors[factor].start)?[0];
                Ok(vec![(*driver, if size < 0.0 { -1.0 } else { 1.0 })])
            }
            _ => {
                let live = || loadings.iter().filter(|loading| loading.1 != Val::ZERO);
                let size = |loading: Val| loading.constant().unwrap_or(loading.scale);
                let bare =
                    |loading: Val| (loading.node(), loading.node().map(|_| loading.offset / loading.scale));
                if live().zip(live().skip(1)).any(|(a, b)| bare(a.1) != bare(b.1)) {
                    return Err(unclear());
                }
                let length = live().map(|loading| size(loading.1).powi(2)).sum::<f64>().sqrt();
                Ok(live().map(|(driver, loading)| (*driver, size(*loading) / length)).collect())
            }
        }
    }

    fn step_needed(&self) -> Outcome<Option<f64>> {
        let mut needed: Option<f64> = None;
        for (index, factor) in self.factors.iter().enumerate() {
            // Straight lines, and integrals of what moves only on the contract's dates, are exact.
            let is_stepwise = |leaf: &Leaf| matches!(leaf, Leaf::Factor { factor, .. } if matches!(self.factors[*factor].law, Law::Series { .. }));
            let moving = factor.loadings.iter().map(|loading| loading.1).chain([factor.drift]);
            let moving = moving.chain(factor.real_drift.filter(|_| factor.role != Role::Price));
            let is_exact = match factor.law {
                Law::GaussianRate { .. } | Law::Series { .. } => true,
                _ if Some(index) == self.rate.accrual && self.gaussian_rate().is_some() => true,
                _ => self.templates.leaves(moving).iter().all(is_stepwise),
            };
            if !is_exact {
                needed = Some(needed.unwrap_or(LONGEST_STEP).min(self.step_for(index)?));
            }
        }
        let length = self.dates.last().map_or(1.0, |last| last - self.start);
        Ok(needed.map(|step| step.min(length / FEWEST_STEPS).log2().floor().exp2()))
    }

    /// Judged by how fast the drift and the loadings change with the factors at the opening.
    fn step_for(&self, index: usize) -> Outcome<f64> {
        let factor = &self.factors[index];
        let templates: Vec<_> =
            [factor.drift].into_iter().chain(factor.loadings.iter().map(|loading| loading.1)).collect();
        let nudge = 1e-4 * factor.start.abs().max(0.01);
        let at = |time: f64, nudge: f64| {
            self.evaluate(&templates, time, |other, _| {
                self.factors[other].start + if other == index { nudge } else { 0.0 }
            })
        };
        let (mut reversion, mut variance) = (0.0_f64, 0.0_f64);
        for time in [self.start, self.dates.last().map_or(self.start, |last| last - 1e-6)] {
            let slopes: Vec<_> =
                at(time, 0.0)?.iter().zip(at(time, nudge)?).map(|(a, b)| (b - a) / nudge).collect();
            reversion = reversion.max(slopes[0].abs());
            variance = variance.max(slopes[1..].iter().map(|slope| slope * slope).sum());
        }
        if let Law::GaussianRate { speed, .. } =
            self.gaussian_rate().map_or(&Law::Ito, |rate| &self.factors[rate].law)
        {
            reversion = reversion.max(*speed);
        }
        // The square-root scheme matches two moments at any step, so it needs less care.
        let allowed = VARIANCE_A_STEP * if matches!(factor.law, Law::SquareRoot { .. }) { 5.0 } else { 1.0 };
        Ok((allowed / variance).max(SHORTEST_STEP).min(REVERSION_A_STEP / reversion))
    }

    pub(super) fn gaussian_rate(&self) -> Option<usize> {
        self.factors.iter().position(|factor| matches!(factor.law, Law::GaussianRate { .. }))
    }
}
