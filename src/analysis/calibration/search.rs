//! Moving some params until a market fits its quotes.

use std::sync::Arc;

use rayon::prelude::*;

use super::Options;
use super::pricing::{Payoffs, Priced, exact_prices};
use super::ranges::Range;
use crate::analysis::Case;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::simulation::Sample;
use crate::market::{Market, Refusal};
use crate::numerics::least_squares::{Fit, Squares};
use crate::numerics::mix;
use crate::plan::{Given, Planner, Target};

const PATHS: usize = 1 << 14;
const JUST_BESIDE: f64 = 1e-4;
/// A misfit beyond this share of the quotes is no fit.
pub const POOR_FIT: f64 = 0.2;
/// The bump in a coordinate for a slope, and the share of the squares that is worth another step: exact, and on paths.
const EXACT: (f64, f64) = (1e-6, 1e-9);
const SIMULATED: (f64, f64) = (2e-3, 1e-4);
/// As shares of the quotes: a misfit that is as good as none, and the least that is assumed of their own noise.
const NO_MISFIT: f64 = 1e-9;
const LEAST_NOISE: f64 = 1e-4;
/// Further starts, if the first ends on a bound, in a flat valley or in a poor fit, and how far from the first they lie.
const FURTHER_STARTS: u64 = 6;
const SCATTER: f64 = 2.0;
/// Curvatures below this share of the largest are rounding.
const FLAT: f64 = 1e-18;

pub struct Search<'s, 'a> {
    /// As it was given, and with a term that covers the quotes.
    given: &'s Case<'a>,
    covered: Case<'a>,
    options: &'s Options,
    targets: &'s [Target],
    /// `None` for closed forms.
    pub sample: Option<Sample>,
}

/// What a param came to.
pub struct Found {
    pub value: f64,
    pub is_on_a_bound: bool,
    /// From the scatter of the quotes about the fit. `None` if they leave the param open.
    pub uncertainty: Option<f64>,
}

pub struct Solution {
    pub params: Vec<Found>,
    pub is_settled: bool,
}

impl<'s, 'a> Search<'s, 'a> {
    /// It simulates unless every quote has a closed form at the `start`, and beside it.
    pub fn new(
        case: &'s Case<'a>,
        options: &'s Options,
        targets: &'s [Target],
        start: &[f64],
    ) -> Outcome<Search<'s, 'a>> {
        let mut search =
            Search { given: case, covered: options.covered(case)?, options, targets, sample: None };
        let why = match search.is_exact_around(start) {
            Ok(_) if case.may_be_exact() => return Ok(search),
            Ok(_) => Problem::error("simulation was asked for"),
            Err(Refusal::Beyond(why)) => why,
            Err(Refusal::Broken(problem)) => return Err(problem),
        };
        case.simulated(why)?;
        search.sample = Some(Sample::new(&case.run, case.run.paths.unwrap_or(PATHS)));
        search.priced(start)?;
        Ok(search)
    }

    /// A param of 0, or an exponent of ½ or 1, can hide what rules a closed form out.
    fn is_exact_around(&self, start: &[f64]) -> Result<(), Refusal> {
        exact_prices(&*self.market(start)?, self.options)?;
        for param in (0..start.len()).filter(|param| [0.0, 0.5, 1.0].contains(&start[*param].abs())) {
            let beside = |side: f64| {
                let mut values = start.to_vec();
                values[param] += side * JUST_BESIDE;
                self.market(&values).ok()
            };
            if let Some(market) = beside(1.0).or_else(|| beside(-1.0)) {
                exact_prices(&market, self.options)?;
            }
        }
        Ok(())
    }

    pub fn with(&self, case: &Case<'a>, values: &[f64]) -> Case<'a> {
        let mut case = case.clone();
        for (target, value) in self.targets.iter().zip(values) {
            case.inputs.set(*target, Given::Number(*value));
        }
        case
    }

    pub fn market(&self, values: &[f64]) -> Outcome<Arc<Market>> {
        Planner::unchecked(self.with(self.given, values).source()).check_requirements()?;
        Planner::unchecked(self.with(&self.covered, values).source()).market()
    }

    pub fn priced(&self, values: &[f64]) -> Outcome<Vec<Priced>> {
        self.given.run.progress.task(0).advance(0)?;
        let market = self.market(values)?;
        match &self.sample {
            Some(sample) => {
                Payoffs::new(&market, self.options)?.simulated(sample, &self.given.run, |_| Ok(vec![]))
            }
            None => exact_prices(&market, self.options).map_err(Refusal::into_problem),
        }
    }

    /// Each model volatility less its quote, weighted so that their squares add up to the mean square.
    pub fn residuals(&self, priced: &[Priced]) -> Vec<f64> {
        let quotes = &self.options.file.quotes;
        let weights: f64 = quotes.iter().map(|quote| quote.weight).sum();
        quotes
            .iter()
            .zip(priced)
            .map(|(quote, priced)| priced.misfit() * (quote.weight / weights).sqrt())
            .collect()
    }

    fn mean_quote(&self) -> f64 {
        let quotes = &self.options.file.quotes;
        quotes.iter().map(|quote| quote.volatility).sum::<f64>() / quotes.len() as f64
    }

    /// Says how well the quotes fix each param, the others being free to make up for it.
    fn solution(&self, fit: &Fit, ranges: &[Range]) -> Solution {
        let counted = self.options.file.quotes.iter().filter(|quote| quote.weight > 0.0).count();
        let spare = counted.saturating_sub(ranges.len()).max(1) as f64;
        let noise = (fit.sum / spare).max((LEAST_NOISE * self.mean_quote()).powi(2) / counted as f64);
        let eigen = fit.slopes.tr_mul(&fit.slopes).symmetric_eigen();
        let least = (FLAT * eigen.eigenvalues.max()).max(f64::MIN_POSITIVE);
        let found = |(param, (range, at)): (usize, (&Range, &f64))| {
            let along = eigen.eigenvectors.row(param).transpose();
            let spread = along
                .iter()
                .zip(&eigen.eigenvalues)
                .map(|(share, curvature)| noise * share * share / curvature.max(least))
                .sum::<f64>()
                .sqrt();
            let value = range.value(*at);
            // A change of 1 in a coordinate is a factor of about 3, or half of a range.
            Found {
                value,
                is_on_a_bound: range.ends.contains(&value),
                uncertainty: (spread < 1.0).then(|| spread * range.slope(*at)),
            }
        };
        Solution {
            params: ranges.iter().zip(&fit.at).enumerate().map(found).collect(),
            is_settled: fit.is_settled,
        }
    }

    pub fn solve(&self, start: &[f64]) -> Outcome<Solution> {
        let range = |param: usize| {
            Range::around(start[param], |value| {
                let mut values = start.to_vec();
                values[param] = value;
                self.market(&values).is_ok()
            })
        };
        let ranges: Vec<Range> = (0..start.len()).into_par_iter().map(range).collect();
        let bounds: Vec<[f64; 2]> =
            ranges.iter().map(|range| range.ends.map(|end| range.coordinate(end))).collect();
        let residuals = |at: &[f64]| {
            let values: Vec<f64> = ranges.iter().zip(at).map(|(range, at)| range.value(*at)).collect();
            self.priced(&values).ok().map(|priced| self.residuals(&priced))
        };
        let (bump, tolerance) = if self.sample.is_some() { SIMULATED } else { EXACT };
        let negligible = (NO_MISFIT * self.mean_quote()).powi(2);
        let squares = Squares { residuals: &residuals, bounds: &bounds, bump, tolerance, negligible };
        let first: Vec<f64> =
            ranges.iter().zip(start).map(|(range, value)| range.coordinate(*value)).collect();
        let best = squares.minimise(first.clone());
        self.given.run.progress.task(0).advance(0)?;
        let mut best = best.ok_or_else(|| {
            Problem::error("the market gives the quotes no volatility at the params' present values")
        })?;
        for further in 0..if self.sample.is_some() { FURTHER_STARTS / 3 } else { FURTHER_STARTS } {
            let solution = self.solution(&best, &ranges);
            let is_clear = solution.is_settled
                && best.sum.sqrt() <= POOR_FIT * self.mean_quote()
                && solution.params.iter().all(|found| !found.is_on_a_bound && found.uncertainty.is_some());
            if is_clear || best.sum <= negligible {
                break;
            }
            let scattered = |(param, (at, [low, high])): (u64, (&f64, &[f64; 2]))| {
                let share = mix(further, param) as f64 / u64::MAX as f64;
                let (from, to) = (low.max(at - SCATTER), high.min(at + SCATTER));
                from + share * (to - from)
            };
            let other = squares.minimise((0..).zip(first.iter().zip(&bounds)).map(scattered).collect());
            best = other.filter(|other| other.sum < best.sum * (1.0 - 100.0 * tolerance)).unwrap_or(best);
        }
        Ok(self.solution(&best, &ranges))
    }
}
