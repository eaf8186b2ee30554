//! Valuing a contract with rights: fit, measure, refine, value.

use std::sync::Arc;

use super::Run;
use super::check::{Check, Checked, include_rare_events};
use super::decisions::Decisions;
use super::job::Simulated;
use super::rights::{Budget, Effort, Fitter, Strategy};
use super::settings::Accuracy;
use super::shortfall::Shortfall;
use super::undecided::Undecided;
use super::valuation::Valuation;
use crate::diagnostic::{Outcome, Problem, Span, rounded};

/// The shortfall need not go below this share of the standard error.
const BELOW_THE_NOISE: f64 = 0.5;
/// For rights that are never worth using, the shortfall need not go below this share of the cash flows.
const BELOW_NOTICE: f64 = 1e-6;

/// The default paths are raised until their noise is this share of the shortfall that is asked for.
const NOISE_A_SHORTFALL: f64 = 0.7;
/// They are not raised for noise below this share of the cash flows.
const BEARABLE_NOISE: f64 = 3e-4;
/// They are raised by this factor at most.
const MOST_MORE_PATHS: usize = 64;

impl Undecided<'_> {
    /// The valuation under the decisions that were asked for.
    pub fn value(&self, run: &Run) -> Outcome<Simulated> {
        let effort = match &self.decisions {
            Decisions::Held(strategy) if strategy.applies_to(&self.plan) => {
                return self.follow(strategy.clone(), run);
            }
            Decisions::Held(strategy) => strategy.effort,
            Decisions::Refitted(effort) => *effort,
            Decisions::Refined => return self.refine(run),
        };
        let fitter = Fitter::new(&self.plan, run)?;
        let strategy = fitter.fit(effort, None)?;
        self.follow(Arc::new(strategy), run)
    }

    /// Fits ever more finely, until the shortfall is small enough or the budget is spent.
    fn refine(&self, run: &Run) -> Outcome<Simulated> {
        let fitter = Fitter::new(&self.plan, run)?;
        let mut strategy = Arc::new(fitter.fit(fitter.first_effort(), None)?);
        let Accuracy::Share(accuracy) = run.accuracy else { return self.follow(strategy, run) };

        let mut rougher = None;
        let mut spent = 0;
        loop {
            let check = Check { contract: self, fitter: &fitter, strategy: &strategy, run };
            let Checked { result, shortfall, work, earned } = check.value(rougher)?;
            spent += work + result.valuation.work;

            // The shortfall is held against the noise that will be left on the final paths.
            let more_paths = more_paths(&result.valuation, accuracy, run);
            let noise = result.valuation.total.std_error() / (more_paths as f64).sqrt();
            let wanted = wanted_shortfall(&result.valuation, accuracy, noise);

            let finer = strategy.effort.finer();
            let growth = fitter.work(finer) as f64 / fitter.work(strategy.effort) as f64;
            let is_affordable = spent as f64 + growth * work as f64 <= Budget::of(run).whole as f64;
            let may_refine = is_affordable && finer <= Effort::MOST && run.training_paths.is_none();
            if shortfall.size <= wanted || !may_refine {
                let mut result = self.with_more_paths(result, strategy, more_paths, run)?;
                let valuation = &mut result.valuation;
                valuation.shortfall = Some(shortfall);
                if let Some(warning) = missed_accuracy(shortfall, wanted, run) {
                    valuation.warnings.push(warning);
                }
                if let Some(span) = fitter.unseen_target() {
                    valuation.warnings.push(unseen_target(span));
                }
                if let Some(earned) = earned {
                    include_rare_events(valuation, &earned, wanted);
                }
                return Ok(result);
            }

            let refitted = fitter.fit(finer, Some(&strategy))?;
            rougher = Some(strategy);
            strategy = Arc::new(refitted);
        }
    }

    /// Values the strategy again on so many `times` the paths of its `result`, if that is more than once.
    fn with_more_paths(
        &self,
        result: Simulated,
        strategy: Arc<Strategy>,
        times: usize,
        run: &Run,
    ) -> Outcome<Simulated> {
        let Some(paths) = result.valuation.method.paths() else { return Ok(result) };
        if times <= 1 {
            return Ok(result);
        }
        let larger = Run { paths: Some(times * paths), halvings: result.valuation.halvings, ..run.clone() };
        self.follow(strategy, &larger)
    }
}

/// What the accuracy comes to in money.
fn in_money(valuation: &Valuation, accuracy: f64) -> f64 {
    let scale = valuation.rights().value.abs().min(valuation.turnover());
    accuracy * scale
}

/// How many times its paths a valuation needs for its noise not to drown the accuracy, as far as
/// the budget allows. A number of paths or a tolerance that was asked for stands.
fn more_paths(valuation: &Valuation, accuracy: f64, run: &Run) -> usize {
    if run.paths.is_some() || run.tolerance.is_some() || run.is_one_of_many {
        return 1;
    }
    let noise = valuation.total.noise_error();
    let for_the_accuracy = NOISE_A_SHORTFALL * in_money(valuation, accuracy);
    let bearable = for_the_accuracy.max(BEARABLE_NOISE * valuation.turnover());
    let needed = ((noise / bearable).powi(2).ceil() as usize).clamp(1, MOST_MORE_PATHS);
    let affordable = (Budget::PATHS / valuation.work).max(1);
    needed.next_power_of_two().min(1 << affordable.ilog2())
}

/// The shortfall to work towards, beside a standard error of `noise`.
pub fn wanted_shortfall(valuation: &Valuation, accuracy: f64, noise: f64) -> f64 {
    let unnoticed = if valuation.is_idle { BELOW_NOTICE * valuation.turnover().max(1.0) } else { 0.0 };
    in_money(valuation, accuracy).max(BELOW_THE_NOISE * noise).max(unnoticed)
}

/// The warning for a test with `==` that the fit cannot see.
fn unseen_target(span: Span) -> Problem {
    let message = "the var in this test takes too many values to fit each apart, so the decisions cannot aim at it, and the total may be far too low";
    Problem::warning(message).at(span).help("test for a range with `>=` and `<=`, or choose in larger steps")
}

/// A warning if the shortfall is above the `wanted` one, by enough to show in the message.
pub fn missed_accuracy(shortfall: Shortfall, wanted: f64, run: &Run) -> Option<Problem> {
    if rounded(shortfall.size) == rounded(wanted) || shortfall.size < wanted {
        return None;
    }
    let direction = shortfall.direction();
    let message = format!(
        "the use of the rights is not fitted to the accuracy asked for: the true total may be {direction} by {}, where {} was wanted",
        rounded(shortfall.size),
        rounded(wanted)
    );
    let help = if run.scenarios.is_some() {
        "use more scenarios, and declare the market that made them"
    } else if run.training_paths.is_some() {
        "raise `--training-paths`, or leave it out so that the fit refines itself"
    } else if run.is_one_of_many {
        "value this policy alone, which allows it more work"
    } else {
        "`--training-paths` can set a larger fit than the budget of work allows"
    };
    Some(Problem::warning(message).help(help))
}
