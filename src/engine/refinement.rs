//! Valuing a contract with rights: fit, measure, refine, value.

use std::sync::Arc;

use super::closed_form::Values;
use super::convergence::run_alone;
use super::job::{Job, Probe, Simulated};
use super::rights::{Budget, Dual, Effort, Fitter, Policy, regret};
use super::settings::{Accuracy, Decisions};
use super::shortfall::Shortfall;
use super::valuation::Valuation;
use super::{Behaviour, Estimate, Run};
use crate::diagnostic::{Outcome, Problem, rounded};
use crate::plan::Plan;

/// A measured shortfall is stated this many of its own standard errors high, since a few paths
/// decide it.
const CAUTION: f64 = 2.0;
/// The shortfall need not go below this share of the standard error.
const BELOW_THE_NOISE: f64 = 0.5;
/// Nor, for rights that are never worth using, below this share of the cash flows.
const BELOW_NOTICE: f64 = 1e-6;

/// A plan with rights, and all else that its valuation needs.
#[derive(Clone)]
pub struct Undecided<'a> {
    pub plan: Arc<Plan>,
    /// The values without rights, if they have a closed form.
    pub exact_bare: Option<Values>,
    pub flow_names: &'a [String],
    pub probe: Option<Probe<'a>>,
}

/// A fit, the valuation that follows it, and what they cost.
struct Attempt {
    policy: Arc<Policy>,
    result: Simulated,
    work: usize,
}

impl Undecided<'_> {
    /// The valuation under the decisions that the run asks for.
    pub fn value(&self, run: &Run) -> Outcome<Simulated> {
        let effort = match &run.decisions {
            Decisions::Held(policy) if policy.applies_to(&self.plan) => return self.follow(policy.clone(), run),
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
        let mut attempt = self.attempt(&fitter, fitter.first_effort(), None, run)?;
        let Accuracy::Share(accuracy) = run.accuracy else { return Ok(attempt.result) };
        let mut earlier = None;
        let mut spent = 0;
        loop {
            let shortfall = self.measure(&fitter, &mut attempt, earlier, run)?;
            attempt.result.valuation.shortfall = Some(shortfall);
            let wanted = wanted_shortfall(&attempt.result.valuation, accuracy);
            if shortfall.size <= wanted {
                return Ok(attempt.result);
            }
            let effort = attempt.policy.effort;
            let growth = fitter.work(effort.finer()) as f64 / fitter.work(effort) as f64;
            spent += attempt.work + attempt.result.valuation.work;
            let is_affordable = spent as f64 + growth * attempt.work as f64 <= Budget::of(run).whole as f64;
            if !is_affordable || effort == Effort::MOST || run.training_paths.is_some() {
                attempt.result.valuation.warnings.push(missed_accuracy(shortfall, wanted, run));
                return Ok(attempt.result);
            }
            let finer = self.attempt(&fitter, effort.finer(), Some(&attempt.policy), run)?;
            earlier = Some(std::mem::replace(&mut attempt, finer));
        }
    }

    fn attempt(&self, fitter: &Fitter, effort: Effort, earlier: Option<&Policy>, run: &Run) -> Outcome<Attempt> {
        let policy = Arc::new(fitter.fit(effort, earlier)?);
        Ok(Attempt { result: self.follow(policy.clone(), run)?, policy, work: fitter.work(effort) })
    }

    /// The shortfall of an attempt, to whose work that of the check is added.
    fn measure(&self, fitter: &Fitter, attempt: &mut Attempt, earlier: Option<Attempt>, run: &Run) -> Outcome<Shortfall> {
        let has_threshold = self.plan.threshold().is_some();
        let budget = Budget::of(run);
        let wanted = attempt.work.max(budget.negligible);
        let dual = Dual::within(&fitter.layout, &attempt.policy, wanted, budget.dual.max(wanted));
        let dual = dual.filter(|_| !has_threshold);
        let mut shortfall = Shortfall::NONE;
        if let Some(dual) = dual {
            let gap = dual.gap(&fitter.layout, &attempt.policy, run)?;
            shortfall = Shortfall { size: cautious(&gap.size), is_proven: gap.is_bound, is_two_sided: false };
            attempt.work += dual.work;
        }
        let is_two_sided = has_threshold || fitter.layout.moves_expenses;
        if dual.is_some() && !is_two_sided {
            return Ok(shortfall);
        }
        // The rest is judged by another fit, whose errors are larger and independent.
        let other = match &earlier {
            Some(earlier) => earlier.policy.clone(),
            None => Arc::new(fitter.fit(attempt.policy.effort.coarser(), None)?),
        };
        if dual.is_none() && !has_threshold {
            shortfall.size = cautious(&regret(&self.plan, &attempt.policy, &other, run)?);
        }
        if is_two_sided {
            // A near tie costs the policyholder nothing, but it moves the total.
            let own = &attempt.result.valuation;
            let same_paths = Run { paths: own.method.paths(), tolerance: None, halvings: own.halvings, ..run.clone() };
            let other = Undecided { probe: None, ..self.clone() }.follow(other, &same_paths)?;
            shortfall.size += cautious(&(&other.valuation.total - &own.total));
        }
        Ok(Shortfall { size: shortfall.size, is_proven: false, is_two_sided })
    }
}

fn cautious(measured: &Estimate) -> f64 {
    measured.value.abs() + CAUTION * Estimate { grid_error: 0.0, ..measured.clone() }.std_error()
}

/// The shortfall to work towards.
pub fn wanted_shortfall(valuation: &Valuation, accuracy: f64) -> f64 {
    let turnover = valuation.turnover();
    let asked = accuracy * valuation.rights().value.abs().min(turnover);
    let unnoticed = if valuation.is_idle { BELOW_NOTICE * turnover.max(1.0) } else { 0.0 };
    asked.max(BELOW_THE_NOISE * valuation.total.std_error()).max(unnoticed)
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
