//! Valuing a contract with rights: fit, measure, refine, value.

use std::sync::Arc;

use super::closed_form::Values;
use super::convergence::run_alone;
use super::job::{Job, Probe, Simulated};
use super::rights::{Budget, Dual, Effort, Fitter, Gap, Policy, regret};
use super::settings::{Accuracy, Decisions};
use super::shortfall::Shortfall;
use super::valuation::Valuation;
use super::{Behaviour, Estimate, Run};
use crate::diagnostic::{Outcome, Problem, rounded};
use crate::plan::Plan;

/// A measured shortfall is stated this many of its own standard errors high, since a few paths
/// decide it.
const CAUTION: f64 = 3.0;
/// A gap is measured well if its standard error is at most this share of it.
const SHARP: f64 = 0.1;
/// The shortfall need not go below this share of the standard error.
const BELOW_THE_NOISE: f64 = 0.5;
/// Nor, for rights that are never worth using, below this share of the cash flows.
const BELOW_NOTICE: f64 = 1e-6;

/// The standard error that the default paths are raised for: as a share of the shortfall that is
/// asked for, but no less than this share of the cash flows.
const NOISE_A_SHORTFALL: f64 = 0.7;
const BEARABLE_NOISE: f64 = 3e-4;
const MOST_MORE_PATHS: usize = 64;

/// A plan with rights, and all else that its valuation needs.
#[derive(Clone)]
pub struct Undecided<'a> {
    pub plan: Arc<Plan>,
    /// The values without rights, if they have a closed form.
    pub exact_bare: Option<Values>,
    pub flow_names: &'a [String],
    pub probe: Option<Probe<'a>>,
}

/// The valuation under one fit, and its check.
struct Attempt {
    result: Simulated,
    shortfall: Shortfall,
    /// Of the fit and the check.
    work: usize,
}

impl Undecided<'_> {
    /// The valuation under the decisions that the run asks for.
    pub fn value(&self, run: &Run) -> Outcome<Simulated> {
        let effort = match &run.decisions {
            Decisions::Held(policy) if policy.applies_to(&self.plan) => {
                return self.follow(policy.clone(), run);
            }
            Decisions::Held(policy) => policy.effort,
            Decisions::Refitted(effort) => *effort,
            Decisions::Refined => return self.refine(run),
        };
        self.follow(Arc::new(Fitter::new(&self.plan, run)?.fit(effort, None)?), run)
    }

    /// The valuation under one policy, which is not checked.
    pub fn follow(&self, policy: Arc<Policy>, run: &Run) -> Outcome<Simulated> {
        let mut result = run_alone(&self.job(Behaviour::Fitted(policy))?, run)?;
        result.valuation.shortfall = None;
        Ok(result)
    }

    pub fn job(&self, behaviour: Behaviour) -> Outcome<Job> {
        Job::new(self.plan.clone(), behaviour, self.exact_bare.clone(), self.flow_names, self.probe)
    }

    /// Fits ever more finely, until the shortfall is small enough or the budget is spent.
    fn refine(&self, run: &Run) -> Outcome<Simulated> {
        let fitter = Fitter::new(&self.plan, run)?;
        let mut policy = Arc::new(fitter.fit(fitter.first_effort(), None)?);
        let Accuracy::Share(accuracy) = run.accuracy else { return self.follow(policy, run) };
        let mut rougher = None;
        let mut spent = 0;
        loop {
            let Attempt { result, shortfall, work } = self.attempt(&fitter, &policy, rougher, run)?;
            let more_paths = more_paths(&result.valuation, accuracy, run);
            let noise = result.valuation.total.std_error() / (more_paths as f64).sqrt();
            let wanted = wanted_shortfall(&result.valuation, accuracy, noise);

            let finer = policy.effort.finer();
            let growth = fitter.work(finer) as f64 / fitter.work(policy.effort) as f64;
            spent += work + result.valuation.work;
            let is_affordable = spent as f64 + growth * work as f64 <= Budget::of(run).whole as f64;
            let may_refine = is_affordable && finer <= Effort::MOST && run.training_paths.is_none();
            if shortfall.size <= wanted || !may_refine {
                let mut result = self.with_more_paths(result, policy, more_paths, run)?;
                result.valuation.shortfall = Some(shortfall);
                if shortfall.size > wanted {
                    result.valuation.warnings.push(missed_accuracy(shortfall, wanted, run));
                }
                return Ok(result);
            }
            let refitted = Arc::new(fitter.fit(finer, Some(&policy))?);
            rougher = Some(std::mem::replace(&mut policy, refitted));
        }
    }

    /// Values a policy and measures its shortfall. Where that needs another fit, and there is no
    /// `rougher` one yet, one is made.
    fn attempt(
        &self,
        fitter: &Fitter,
        policy: &Arc<Policy>,
        rougher: Option<Arc<Policy>>,
        run: &Run,
    ) -> Outcome<Attempt> {
        let has_threshold = self.plan.threshold().is_some();
        let budget = Budget::of(run);
        let fit_work = fitter.work(policy.effort);
        // The check may cost as much as the fit.
        let check_work = fit_work.max(budget.negligible);
        let limit = budget.dual.max(check_work);
        let dual = Dual::within(&fitter.layout, policy, check_work, limit).filter(|_| !has_threshold);
        let (result, gap) = rayon::join(
            || self.follow(policy.clone(), run),
            || dual.map(|dual| dual.gap(&fitter.layout, policy, run)).transpose(),
        );
        let result = result?;
        let mut gap = gap?;
        let mut work = fit_work + dual.map_or(0, |dual| dual.work);
        // A few paths make most of a gap. One that shows beside the noise is worth measuring well.
        let is_vague = |gap: &Gap| {
            cautious(&gap.size) > result.valuation.total.std_error()
                && gap.size.std_error() > SHARP * gap.size.value
        };
        if let Some(larger) =
            dual.filter(|_| gap.as_ref().is_some_and(is_vague)).and_then(|dual| dual.on_more_paths(limit))
        {
            gap = Some(larger.gap(&fitter.layout, policy, run)?);
            work += larger.work;
        }
        let mut size = gap.as_ref().map_or(0.0, |gap| cautious(&gap.size) + gap.unseen);
        let is_bound = gap.is_some_and(|gap| gap.is_bound);
        let is_two_sided = has_threshold || fitter.layout.moves_expenses;
        if is_bound && !is_two_sided {
            return Ok(Attempt { result, shortfall: Shortfall { size, ..Shortfall::NONE }, work });
        }

        let rougher = match rougher {
            Some(rougher) => rougher,
            None => Arc::new(fitter.fit(policy.effort.coarser(), None)?),
        };
        if !is_bound && !has_threshold {
            size = size.max(cautious(&regret(&self.plan, policy, &rougher, run)?));
        }
        if is_two_sided {
            // A near tie costs the policyholder nothing, but it moves the total.
            let own = &result.valuation;
            let same_paths =
                Run { paths: own.method.paths(), tolerance: None, halvings: own.halvings, ..run.clone() };
            let other = Undecided { probe: None, ..self.clone() }.follow(rougher, &same_paths)?;
            size += cautious(&(&other.valuation.total - &own.total));
        }
        Ok(Attempt { result, shortfall: Shortfall { size, is_proven: false, is_two_sided }, work })
    }

    fn with_more_paths(
        &self,
        result: Simulated,
        policy: Arc<Policy>,
        times: usize,
        run: &Run,
    ) -> Outcome<Simulated> {
        let Some(paths) = result.valuation.method.paths().filter(|_| times > 1) else { return Ok(result) };
        self.follow(
            policy,
            &Run { paths: Some(times * paths), halvings: result.valuation.halvings, ..run.clone() },
        )
    }
}

fn cautious(measured: &Estimate) -> f64 {
    measured.value.abs() + CAUTION * Estimate { grid_error: 0.0, ..measured.clone() }.std_error()
}

/// What the accuracy comes to in money.
fn in_money(valuation: &Valuation, accuracy: f64) -> f64 {
    accuracy * valuation.rights().value.abs().min(valuation.turnover())
}

/// How many times its paths a valuation needs for its noise not to drown the accuracy, as far as
/// the budget allows. A number of paths or a tolerance that was asked for stands.
fn more_paths(valuation: &Valuation, accuracy: f64, run: &Run) -> usize {
    if run.paths.is_some() || run.tolerance.is_some() || run.is_one_of_many {
        return 1;
    }
    let noise = Estimate { grid_error: 0.0, ..valuation.total.clone() }.std_error();
    let bearable =
        (NOISE_A_SHORTFALL * in_money(valuation, accuracy)).max(BEARABLE_NOISE * valuation.turnover());
    let needed = ((noise / bearable).powi(2).ceil() as usize).clamp(1, MOST_MORE_PATHS);
    let affordable = (Budget::PATHS / valuation.work).max(1);
    needed.next_power_of_two().min(1 << affordable.ilog2())
}

/// The shortfall to work towards, beside a standard error of `noise`.
pub fn wanted_shortfall(valuation: &Valuation, accuracy: f64, noise: f64) -> f64 {
    let unnoticed = if valuation.is_idle { BELOW_NOTICE * valuation.turnover().max(1.0) } else { 0.0 };
    in_money(valuation, accuracy).max(BELOW_THE_NOISE * noise).max(unnoticed)
}

pub fn missed_accuracy(shortfall: Shortfall, wanted: f64, run: &Run) -> Problem {
    let direction = if shortfall.is_two_sided { "higher or lower" } else { "higher" };
    let message = format!(
        "the use of the rights is not fitted to the accuracy asked for: the true total may be {direction} by {}, where {} was wanted",
        rounded(shortfall.size),
        rounded(wanted)
    );
    let help = match run.training_paths {
        _ if run.scenarios.is_some() => "use more scenarios, and declare the market that made them",
        Some(_) => "raise `--training-paths`, or leave it out so that the fit refines itself",
        None if run.is_one_of_many => "value this policy alone, which allows it more work",
        None => "`--training-paths` can set a larger fit than the budget of work allows",
    };
    Problem::warning(message).help(help)
}
