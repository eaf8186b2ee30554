//! Measuring the shortfall of one fitted policy.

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
/// The independent fits that a two-sided total is compared with, besides a rougher one. With so
/// few, the error may well be this many times the largest difference.
const OTHER_FITS: u64 = 2;
const FEW_FITS: f64 = 1.5;
/// The share of a grid's error in the value that its decisions are taken to lose.
const LOST_OF_MISJUDGED: f64 = 0.5;
/// Two estimates that differ by this many standard errors do not differ by chance.
const BEYOND_CHANCE: f64 = 5.0;

pub struct Check<'a> {
    pub contract: &'a Undecided<'a>,
    pub fitter: &'a Fitter,
    pub policy: &'a Arc<Strategy>,
    pub run: &'a Run,
}

/// The valuation under a policy, and what its check found.
pub struct Checked {
    pub result: Simulated,
    pub shortfall: Shortfall,
    /// A second estimate of the policyholder's value, if there is one.
    pub earned: Option<Estimate>,
    /// Of the fit and the check.
    pub work: usize,
}

/// The size of a measured error, on the high side.
pub fn cautious(measured: &Estimate) -> f64 {
    measured.value.abs() + CAUTION * measured.noise_error()
}

impl Check<'_> {
    /// Values the policy and checks it. Where that needs a `rougher` fit and there is none yet, one
    /// is made.
    pub fn value(&self, rougher: Option<Arc<Strategy>>) -> Outcome<Checked> {
        let Check { contract, fitter, policy, run } = *self;
        let has_threshold = contract.plan.threshold().is_some();
        let fit_work = fitter.work(policy.effort);
        // The check may cost as much as the fit.
        let wanted = fit_work.max(Budget::of(run).negligible);
        let limit = Budget::of(run).dual.max(wanted);
        let dual = Dual::within(&fitter.layout, policy, wanted, limit).filter(|_| !has_threshold);
        let (result, gap) = rayon::join(|| contract.follow(policy.clone(), run), || self.gap(dual));
        let result = result?;
        let mut gap = gap?;
        let mut work = fit_work + dual.map_or(0, |dual| dual.work);
        if gap.as_ref().is_some_and(|gap| is_vague(gap, &result.valuation))
            && let Some(larger) = dual.and_then(|dual| dual.on_more_paths(limit))
        {
            gap = self.gap(Some(larger))?;
            work += larger.work;
        }

        let mut size = gap.as_ref().map_or(0.0, |gap| cautious(&gap.size) + gap.unseen);
        let is_bound = gap.as_ref().is_some_and(|gap| gap.is_bound) && fitter.unseen_target().is_none();
        let is_two_sided = has_threshold || fitter.layout.moves_expenses;
        if !is_bound || is_two_sided {
            let rougher =
                rougher.map_or_else(|| fitter.fit(policy.effort.coarser(), None).map(Arc::new), Ok)?;
            if !is_bound && !has_threshold {
                size = size.max(cautious(&regret(&contract.plan, policy, &rougher, run)?));
                size = size.max(LOST_OF_MISJUDGED * misjudgement(policy, &result.valuation));
            }
            if is_two_sided {
                size += self.change_under_other_fits(&result.valuation, rougher)?;
                work += OTHER_FITS as usize * fit_work;
            }
        }
        let shortfall = Shortfall { size, is_proven: is_bound && !is_two_sided, is_two_sided };
        Ok(Checked { result, shortfall, earned: gap.and_then(|gap| gap.earned), work })
    }

    fn gap(&self, dual: Option<Dual>) -> Outcome<Option<Gap>> {
        dual.map(|dual| dual.gap(&self.fitter.layout, self.policy, self.run)).transpose()
    }

    /// A near tie costs the policyholder nothing, but it moves a total that they do not maximise.
    fn change_under_other_fits(&self, own: &Valuation, rougher: Arc<Strategy>) -> Outcome<f64> {
        let mut others = vec![rougher];
        for fit in 0..OTHER_FITS {
            let reseeded = Run { seed: mix(!self.run.seed, fit), ..self.run.clone() };
            others
                .push(Arc::new(Fitter::new(&self.contract.plan, &reseeded)?.fit(self.policy.effort, None)?));
        }
        let same_paths = own.same_paths(self.run);
        let mut largest = 0.0_f64;
        for other in others {
            let change =
                &self.contract.without_query().follow(other, &same_paths)?.valuation.total - &own.total;
            let noise = change.noise_error();
            largest = largest.max(FEW_FITS * change.size_beyond(noise) + noise);
        }
        Ok(largest)
    }
}

/// By how much, beyond noise, a grid's own figure differs from what its decisions earn. A kink
/// that is smeared anew at every stage shows here, though a rougher grid decides much the same.
fn misjudgement(policy: &Strategy, valuation: &Valuation) -> f64 {
    if policy.technique != Technique::Grid {
        return 0.0;
    }
    let earned = valuation.holders_value();
    let noise = earned.std_error().hypot(policy.in_sample.std_error());
    ((earned.value - policy.in_sample.value).abs() - CAUTION * noise).max(0.0)
}

/// A few paths make most of a gap. One that shows beside the noise is worth measuring well.
fn is_vague(gap: &Gap, valuation: &Valuation) -> bool {
    cautious(&gap.size) > CAUTION * valuation.total.std_error()
        && gap.size.std_error() > SHARP * gap.size.value
}

/// Where what the policy `earned` by cubature disagrees with its valuation, the paths have missed
/// a rare event. The difference then goes into the error, with a warning if it is `noticeable`.
pub fn include_rare_events(valuation: &mut Valuation, earned: &Estimate, noticeable: f64) {
    let simulated = valuation.holders_value();
    let difference = (simulated.value - earned.value).abs();
    let chance = BEYOND_CHANCE * simulated.std_error().hypot(earned.std_error());
    // Rounding in the cubature's normals comes to about this share of the cash flows.
    let rounding = 1e-6 * valuation.turnover();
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
