//! Moving some params until a market fits its quotes.
//!
//! The search runs in each param's *coordinate*, which its [`Range`] defines.

use std::sync::Arc;

use rayon::prelude::*;

use super::Options;
use super::priced::Priced;
use super::pricing::{Payoffs, exact_prices};
use super::ranges::Range;
use crate::analysis::Case;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::simulation::Sample;
use crate::market::{Market, Refusal};
use crate::numerics::least_squares::{Fit, Squares};
use crate::numerics::mix;
use crate::plan::{Given, Planner, Target};

/// The default number of paths, where some quote has no closed form.
const PATHS: usize = 1 << 14;
/// A param of 0, or an exponent of ½ or 1, can hide what rules a closed form out.
const SPECIAL_VALUES: [f64; 3] = [0.0, 0.5, 1.0];
/// So a closed form is also tried this far from such a value.
const JUST_BESIDE: f64 = 1e-4;
/// A misfit beyond this share of the quotes is no fit.
pub const POOR_FIT: f64 = 0.2;
/// A misfit within this share of the quotes is as good as none.
const NO_MISFIT: f64 = 1e-9;
/// The quotes are taken to have at least this share of noise in them, however well they are fitted.
const LEAST_NOISE: f64 = 1e-4;
/// How far a further start may lie from the first, in each coordinate.
const SCATTER: f64 = 2.0;
/// The fit from a further start is taken only if it is better by this many times the tolerance.
const CLEAR_GAIN: f64 = 100.0;
/// Curvatures below this share of the largest are rounding.
const FLAT: f64 = 1e-18;
/// A param is not determined if its coordinate has this standard error: a factor of about 3, or half of a range.
const UNDETERMINED: f64 = 1.0;

/// How hard a search tries.
struct Effort {
    /// The change in a coordinate over which a slope is taken.
    bump: f64,
    /// The share of the sum of squares that is worth another step.
    tolerance: f64,
    /// The further starts, if the first ends on a bound, in a flat valley or in a poor fit.
    further_starts: u64,
}

const IN_CLOSED_FORM: Effort = Effort { bump: 1e-6, tolerance: 1e-9, further_starts: 6 };
/// Simulated prices are rougher, and cost more.
const ON_PATHS: Effort = Effort { bump: 2e-3, tolerance: 1e-4, further_starts: 2 };

/// Prices the quotes under any values of some params, and looks for those that fit best.
pub struct Search<'s, 'a> {
    /// The contract as it was given, whose `require` lines count.
    given: &'s Case<'a>,
    /// The same with a term that covers the quotes, whose market prices them.
    covered: Case<'a>,
    options: &'s Options,
    targets: &'s [Target],
    /// The paths for the prices. `None` for closed forms.
    pub sample: Option<Sample>,
}

/// What a param came to.
pub struct Found {
    pub value: f64,
    pub is_on_a_bound: bool,
    /// Its standard error, from the scatter of the quotes about the fit. `None` if they leave the param open.
    pub uncertainty: Option<f64>,
}

/// Where a search ended.
pub struct Solution {
    pub params: Vec<Found>,
    /// False if the search was cut short while it was still gaining.
    pub is_settled: bool,
}

impl<'s, 'a> Search<'s, 'a> {
    /// A search for the `targets`. It simulates unless every quote has a closed form at the `start`, and beside it.
    pub fn new(
        case: &'s Case<'a>,
        options: &'s Options,
        targets: &'s [Target],
        start: &[f64],
    ) -> Outcome<Search<'s, 'a>> {
        let covered = options.covered(case)?;
        let mut search = Search { given: case, covered, options, targets, sample: None };
        let why = match search.try_closed_form(start).and_then(|()| case.allow_closed_form(None)) {
            Ok(()) => return Ok(search),
            Err(Refusal::Beyond(why)) => why,
            Err(Refusal::Broken(problem)) => return Err(problem),
        };
        // These fail if only a closed form was wanted, or if the start has no prices on paths either.
        case.simulated(why)?;
        search.sample = Some(Sample::new(&case.run, case.run.paths.unwrap_or(PATHS)));
        search.priced(start)?;
        Ok(search)
    }

    fn try_closed_form(&self, start: &[f64]) -> Result<(), Refusal> {
        let market = self.market(start)?;
        exact_prices(&market, self.options)?;
        for (param, &value) in start.iter().enumerate() {
            if SPECIAL_VALUES.contains(&value.abs()) {
                let at = |moved: f64| self.market_with_one_moved(start, param, moved);
                if let Ok(market) = at(value + JUST_BESIDE).or_else(|_| at(value - JUST_BESIDE)) {
                    exact_prices(&market, self.options)?;
                }
            }
        }
        Ok(())
    }

    /// A `case` with the params set to these `values`.
    pub fn with(&self, case: &Case<'a>, values: &[f64]) -> Case<'a> {
        let mut case = case.clone();
        for (target, value) in self.targets.iter().zip(values) {
            case.inputs.set(*target, Given::Number(*value));
        }
        case
    }

    /// The market under these `values`. It fails for values that a model or the contract does not allow.
    fn market(&self, values: &[f64]) -> Outcome<Arc<Market>> {
        Planner::unchecked(self.with(self.given, values).source()).check_requirements()?;
        Planner::unchecked(self.with(&self.covered, values).source()).market()
    }

    fn market_with_one_moved(&self, values: &[f64], param: usize, moved: f64) -> Outcome<Arc<Market>> {
        let mut values = values.to_vec();
        values[param] = moved;
        self.market(&values)
    }

    fn stop_if_cancelled(&self) -> Outcome<()> {
        self.given.run.progress.check()
    }

    /// The price of each quoted option under these `values`.
    pub fn priced(&self, values: &[f64]) -> Outcome<Vec<Priced>> {
        self.stop_if_cancelled()?;
        let market = self.market(values)?;
        match &self.sample {
            Some(sample) => {
                Payoffs::new(&market, self.options)?.simulated(self.given, sample, |_| Ok(vec![]))
            }
            None => exact_prices(&market, self.options).map_err(Refusal::into_problem),
        }
    }

    /// Each model volatility less its quote, weighted so that their squares add up to the mean square.
    pub fn residuals(&self, priced: &[Priced]) -> Vec<f64> {
        let quotes = &self.options.file.quotes;
        let total_weight: f64 = quotes.iter().map(|quote| quote.weight).sum();
        let mut residuals = vec![];
        for (quote, priced) in quotes.iter().zip(priced) {
            residuals.push(priced.misfit() * (quote.weight / total_weight).sqrt());
        }
        residuals
    }

    fn mean_quote(&self) -> f64 {
        let quotes = &self.options.file.quotes;
        quotes.iter().map(|quote| quote.volatility).sum::<f64>() / quotes.len() as f64
    }

    /// Searches from the `start`, and from some other points near it unless that gives a clear fit.
    pub fn solve(&self, start: &[f64]) -> Outcome<Solution> {
        let range_of = |param: usize| {
            Range::around(start[param], |value| self.market_with_one_moved(start, param, value).is_ok())
        };
        let ranges: Vec<Range> = (0..start.len()).into_par_iter().map(range_of).collect();
        let bounds: Vec<[f64; 2]> = ranges.iter().map(Range::bounds).collect();
        let residuals = |coordinates: &[f64]| {
            let values: Vec<f64> =
                ranges.iter().zip(coordinates).map(|(range, at)| range.value(*at)).collect();
            let priced = self.priced(&values).ok()?;
            Some(self.residuals(&priced))
        };
        let Effort { bump, tolerance, further_starts } =
            if self.sample.is_some() { ON_PATHS } else { IN_CLOSED_FORM };
        let negligible = (NO_MISFIT * self.mean_quote()).powi(2);
        let squares = Squares { residuals: &residuals, bounds: &bounds, bump, tolerance, negligible };

        let first: Vec<f64> =
            ranges.iter().zip(start).map(|(range, value)| range.coordinate(*value)).collect();
        let from_the_first = squares.minimise(first.clone());
        // To the minimiser, prices that were cancelled are only prices that have no value.
        self.stop_if_cancelled()?;
        let Some(mut best) = from_the_first else {
            return Err(Problem::error(
                "the market gives the quotes no volatility at the params' present values",
            ));
        };

        for attempt in 0..further_starts {
            if self.is_clear(&best, &ranges) || best.sum <= negligible {
                break;
            }
            if let Some(other) = squares.minimise(scattered(&first, &bounds, attempt))
                && other.sum < best.sum * (1.0 - CLEAR_GAIN * tolerance)
            {
                best = other;
            }
        }
        Ok(self.solution(&best, &ranges))
    }

    /// Whether a fit has settled close to the quotes, with every param determined and within its range.
    fn is_clear(&self, fit: &Fit, ranges: &[Range]) -> bool {
        let solution = self.solution(fit, ranges);
        solution.is_settled
            && fit.sum.sqrt() <= POOR_FIT * self.mean_quote()
            && solution.params.iter().all(|found| !found.is_on_a_bound && found.uncertainty.is_some())
    }

    /// Says how well the quotes fix each param, the others being free to make up for it.
    fn solution(&self, fit: &Fit, ranges: &[Range]) -> Solution {
        let counted = self.options.file.quotes.iter().filter(|quote| quote.weight > 0.0).count();
        let degrees_of_freedom = counted.saturating_sub(ranges.len()).max(1) as f64;
        let least_variance = (LEAST_NOISE * self.mean_quote()).powi(2) / counted as f64;
        let residual_variance = (fit.sum / degrees_of_freedom).max(least_variance);

        // The covariance of the coordinates is that variance times the inverse of JᵀJ. The inverse is taken
        // through the eigenvalues, so that a flat direction gives a large error rather than a failure.
        let eigen = fit.slopes.tr_mul(&fit.slopes).symmetric_eigen();
        let least_curvature = (FLAT * eigen.eigenvalues.max()).max(f64::MIN_POSITIVE);
        let variance_along = |(share, curvature): (&f64, &f64)| {
            residual_variance * share * share / curvature.max(least_curvature)
        };

        let mut params = vec![];
        for (param, (range, &coordinate)) in ranges.iter().zip(&fit.at).enumerate() {
            let shares = eigen.eigenvectors.row(param);
            let variance: f64 = shares.iter().zip(&eigen.eigenvalues).map(variance_along).sum();
            let std_error = variance.sqrt();
            let value = range.value(coordinate);
            let uncertainty = (std_error < UNDETERMINED).then(|| std_error * range.slope(coordinate));
            params.push(Found { value, is_on_a_bound: range.is_an_end(value), uncertainty });
        }
        Solution { params, is_settled: fit.is_settled }
    }
}

/// A further start near the `first` and within the `bounds`. It looks random, but depends only on the `attempt`.
fn scattered(first: &[f64], bounds: &[[f64; 2]], attempt: u64) -> Vec<f64> {
    let mut coordinates = vec![];
    for (param, (at, [low, high])) in first.iter().zip(bounds).enumerate() {
        let share = mix(attempt, param as u64) as f64 / u64::MAX as f64;
        let from = low.max(at - SCATTER);
        let to = high.min(at + SCATTER);
        coordinates.push(from + share * (to - from));
    }
    coordinates
}
