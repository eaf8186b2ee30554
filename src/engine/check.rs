//! Measuring the shortfall of one fitted strategy.
//!
//! The gap to the dual bound proves a shortfall (Rogers, 2002; Brown, Smith and Sun, 2010). Where
//! there is no such bound, the strategy is compared with other fits, which gives an estimate.

use std::sync::Arc;

use super::job::Simulated;
use super::rights::{Budget, Dual, Fitter, Gap, Strategy, Technique, regret};
use super::shortfall::Shortfall;
use super::undecided::Undecided;
use super::valuation::Valuation;
use super::{Estimate, Run};
use crate::diagnostic::{Outcome, Problem, rounded};
use crate::numerics::mix;

/// A measured shortfall is stated this many of its own standard errors high, since a few paths
/// decide it.
const CAUTION: f64 = 3.0;
/// A gap is measured well if its standard error is at most this share of it.
const SHARP: f64 = 0.1;
/// The independent fits that a two-sided total is compared with, besides a rougher one.
const OTHER_FITS: u64 = 2;
/// With so few fits, the error may well be this many times the largest difference.
const FEW_FITS: f64 = 1.5;
/// The share of a grid's error in the value that its decisions are taken to lose.
const LOST_OF_MISJUDGED: f64 = 0.5;
/// Two estimates that differ by this many standard errors do not differ by chance.
const BEYOND_CHANCE: f64 = 5.0;
/// Rounding in the cubature's normals comes to about this share of the cash flows.
const CUBATURE_ROUNDING: f64 = 1e-6;

/// A strategy that is to be checked, with the contract and the fitter that it came from.
pub struct Check<'a> {
    pub contract: &'a Undecided<'a>,
    pub fitter: &'a Fitter,
    pub strategy: &'a Arc<Strategy>,
    pub run: &'a Run,
}

/// The valuation under a strategy, and what its check found.
pub struct Checked {
    pub result: Simulated,
    pub shortfall: Shortfall,
    /// A second estimate of the policyholder's value, if there is one.
    pub earned: Option<Estimate>,
    /// What the fit and the check cost, in additions.
    pub work: usize,
}

/// The valuation under a strategy, and its gap to the dual bound.
struct WithGap {
    result: Simulated,
    /// `None` if there is no dual, or if it would be too much work.
    gap: Option<Gap>,
    /// What the dual cost, in additions.
    work: usize,
}

/// The size of a measured error, on the high side.
pub fn cautious(measured: &Estimate) -> f64 {
    measured.value.abs() + CAUTION * measured.noise_error()
}

impl Check<'_> {
    /// Values the strategy and checks it. Where that needs a `rougher` fit and there is none yet, one
    /// is made.
    pub fn value(&self, rougher: Option<Arc<Strategy>>) -> Outcome<Checked> {
        let Check { contract, fitter, strategy, run } = *self;
        let has_threshold = contract.plan.threshold().is_some();
        let fit_work = fitter.work(strategy.effort);
        let WithGap { result, gap, work: dual_work } = self.value_with_gap(fit_work, has_threshold)?;
        let mut work = fit_work + dual_work;

        let mut size = gap.as_ref().map_or(0.0, |gap| cautious(&gap.size) + gap.unseen);
        let is_bound = gap.as_ref().is_some_and(|gap| gap.is_bound) && fitter.unseen_target().is_none();
        let is_two_sided = has_threshold || fitter.layout.moves_expenses;
        let is_proven = is_bound && !is_two_sided;
        if !is_proven {
            let rougher = match rougher {
                Some(rougher) => rougher,
                None => Arc::new(fitter.fit(strategy.effort.coarser(), None)?),
            };
            if !is_bound && !has_threshold {
                let given_away = regret(&contract.plan, strategy, &rougher, run)?;
                size = size.max(cautious(&given_away));
                size = size.max(LOST_OF_MISJUDGED * misjudgement(strategy, &result.valuation));
            }
            if is_two_sided {
                size += self.change_under_other_fits(&result.valuation, rougher)?;
                work += OTHER_FITS as usize * fit_work;
            }
        }

        let shortfall = Shortfall { size, is_proven, is_two_sided };
        Ok(Checked { result, shortfall, earned: gap.and_then(|gap| gap.earned), work })
    }

    /// Values the strategy and measures its gap side by side. A vague gap is measured again on more paths.
    fn value_with_gap(&self, fit_work: usize, has_threshold: bool) -> Outcome<WithGap> {
        let Check { contract, fitter, strategy, run } = *self;
        // The check may cost as much as the fit.
        let wanted = fit_work.max(Budget::of(run).negligible);
        let limit = Budget::of(run).dual.max(wanted);
        let dual = Dual::within(&fitter.layout, strategy, wanted, limit).filter(|_| !has_threshold);

        let (result, gap) = rayon::join(|| contract.follow(strategy.clone(), run), || self.gap(dual));
        let result = result?;
        let mut gap = gap?;
        let mut work = dual.map_or(0, |dual| dual.work);
        if gap.as_ref().is_some_and(|gap| is_vague(gap, &result.valuation))
            && let Some(larger) = dual.and_then(|dual| dual.on_more_paths(limit))
        {
            gap = self.gap(Some(larger))?;
            work += larger.work;
        }
        Ok(WithGap { result, gap, work })
    }

    fn gap(&self, dual: Option<Dual>) -> Outcome<Option<Gap>> {
        let Some(dual) = dual else { return Ok(None) };
        dual.gap(&self.fitter.layout, self.strategy, self.run).map(Some)
    }

    /// How far other fits move the total. A near tie costs the policyholder nothing, but it moves a
    /// total that they do not maximise.
    fn change_under_other_fits(&self, own: &Valuation, rougher: Arc<Strategy>) -> Outcome<f64> {
        let mut others = vec![rougher];
        for fit in 0..OTHER_FITS {
            let reseeded = Run { seed: mix(!self.run.seed, fit), ..self.run.clone() };
            let fitter = Fitter::new(&self.contract.plan, &reseeded)?;
            others.push(Arc::new(fitter.fit(self.strategy.effort, None)?));
        }

        let contract = self.contract.without_query();
        let same_paths = own.same_paths(self.run);
        let mut largest = 0.0_f64;
        for other in others {
            let valuation = contract.follow(other, &same_paths)?.valuation;
            let change = &valuation.total - &own.total;
            let noise = change.noise_error();
            largest = largest.max(FEW_FITS * change.size_beyond(noise) + noise);
        }
        Ok(largest)
    }
}

/// By how much, beyond noise, a grid's own figure differs from what its decisions earn. A kink
/// that is smeared anew at every stage shows here, though a rougher grid decides much the same.
fn misjudgement(strategy: &Strategy, valuation: &Valuation) -> f64 {
    if strategy.technique != Technique::Grid {
        return 0.0;
    }
    let earned = valuation.holders_value();
    let difference = (earned.value - strategy.in_sample.value).abs();
    let noise = earned.std_error().hypot(strategy.in_sample.std_error());
    (difference - CAUTION * noise).max(0.0)
}

/// Whether a gap shows beside the valuation's noise, but is measured poorly. That happens because a
/// few paths make most of a gap.
fn is_vague(gap: &Gap, valuation: &Valuation) -> bool {
    cautious(&gap.size) > CAUTION * valuation.total.std_error()
        && gap.size.std_error() > SHARP * gap.size.value
}

/// Where what the strategy `earned` by cubature disagrees with its valuation, the paths have missed
/// a rare event. The difference then goes into the error, with a warning if it is `noticeable`.
pub fn include_rare_events(valuation: &mut Valuation, earned: &Estimate, noticeable: f64) {
    let simulated = valuation.holders_value();
    let difference = (simulated.value - earned.value).abs();
    let chance = BEYOND_CHANCE * simulated.std_error().hypot(earned.std_error());
    let rounding = CUBATURE_ROUNDING * valuation.turnover();
    if valuation.is_idle || difference <= chance + rounding {
        return;
    }
    valuation.total = valuation.total.clone().with_doubt(difference);
    if difference > noticeable {
        let message = format!(
            "an event that matters to the rights is too rare for the paths, and may move the total by {}, which the standard error includes",
            rounded(difference)
        );
        valuation.warnings.push(Problem::warning(message).help("raise `--paths`"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_disagreement_beyond_chance_goes_into_the_error() {
        let mut valuation = Valuation { total: 100.0.into(), ..Valuation::default() };
        let vague = Estimate { grid_error: 1.0, ..Estimate::from(103.0) };
        include_rare_events(&mut valuation, &vague, 1.0);
        assert_eq!(valuation.total.std_error(), 0.0);
        assert!(valuation.warnings.is_empty());

        let sharp = Estimate { grid_error: 0.1, ..vague };
        include_rare_events(&mut valuation, &sharp, 1.0);
        assert_eq!(valuation.total.std_error(), 3.0);
        assert_eq!(valuation.warnings.len(), 1);
    }
}
