//! The value of a param at which the total meets a target, on common random numbers.
//!
//! A *trial* is one value of the param, with its *gap*: the total there less the target. A *bracket* is two
//! trials whose gaps differ in sign. The *root* is the value at which the gap is zero, and the *solution* is the
//! root with its standard error.

mod goal;
mod search;
mod trials;

pub use goal::Goal;
pub use search::{CLOSELY, Root, Search, first_stride};

use super::variations::Variations;
use super::{Case, value};
use crate::diagnostic::Outcome;
use crate::engine::{Behaviour, Estimate, Valuation};
use crate::plan::{Given, Target};
use crate::report::Report;

/// The report of `valuary solve` for one policy.
pub fn solve(case: &Case, goal: &Goal) -> Outcome<Report> {
    let target = Target::named(case.program, &goal.param)?;
    let variations = Variations::exact(case, vec![target]);
    let Solved { solution, case: solved, valuation } = find(case, goal, variations.as_ref())?;
    let mut report = value::describe(&solved, "solve", &valuation);
    goal.describe(case, &solution, &mut report);
    Ok(report)
}

/// The param that is solved for, in one contract.
struct Unknown<'u, 'a> {
    goal: &'u Goal,
    target: Target,
    /// The shared plans that serve its values, if any do.
    variations: Option<&'u Variations<'a>>,
}

/// A value of the unknown, and the valuation there.
struct Candidate {
    at: f64,
    valuation: Valuation,
}

impl Unknown<'_, '_> {
    fn set_in<'c>(&self, case: &Case<'c>, at: f64) -> Case<'c> {
        case.with(self.target, Given::Number(at))
    }

    fn value(&self, case: &Case, at: f64) -> Outcome<Valuation> {
        self.set_in(case, at).value_among(self.variations)
    }

    fn gap(&self, valuation: &Valuation) -> Estimate {
        &valuation.total - &Estimate::from(self.goal.target)
    }

    /// Comes closer to the root from a `rough` one, holding the checked strategy that was fitted there.
    fn polish(&self, case: &Case, rough: Candidate, slope: f64) -> Outcome<Candidate> {
        let mut holding = case.holding(&rough.valuation);
        let mut total_at = |at: f64| Ok(self.value(&holding, at)?.total);
        let progress = &case.run.progress;
        let mut search = Search::new(&mut total_at, self.goal, progress, rough.at, &rough.valuation.total);
        let Some(closer) = search.polish(slope)? else { return Ok(rough) };

        holding.run.bounds = case.run.bounds;
        let valuation = self.set_in(&holding, closer).value()?;
        // A strategy that is held is not checked again.
        let shortfall = rough.valuation.shortfall;
        Ok(Candidate { at: closer, valuation: Valuation { shortfall, ..valuation } })
    }
}

/// One contract at the value of a param that meets a goal.
pub struct Solved<'a> {
    /// The param's value.
    pub solution: Estimate,
    /// The case with the param set to that value.
    pub case: Case<'a>,
    pub valuation: Valuation,
}

/// The solution, and the case and its valuation there.
pub fn find<'a>(case: &Case<'a>, goal: &Goal, variations: Option<&Variations<'a>>) -> Outcome<Solved<'a>> {
    let mut unknown = Unknown { goal, target: goal.target_in(case)?, variations };
    let progress = &case.run.progress;
    let _task = progress.task(0);

    // The first valuation settles the paths, and the effort of the fit, for all the others.
    let start = goal.first_in(case);
    let first = unknown.value(&case.quiet(), start)?;
    if first.method.paths().is_some() {
        unknown.variations = None;
    }
    let is_fitted = matches!(first.behaviour, Behaviour::Fitted(_));
    let refitting = case.refitting(&first);
    let mut total_at = |at: f64| Ok(unknown.value(&refitting, at)?.total);
    let mut search = Search::new(&mut total_at, goal, progress, start, &first.total);
    let Root { at: root, warning } = search.root(is_fitted)?;
    if let Some(warning) = warning {
        case.report(warning);
    }

    // At the root, the contract is valued in full: with its warnings, its bounds and a checked fit.
    let mut in_full = Case { problems: case.problems, ..case.like(&first) };
    in_full.run.bounds = case.run.bounds;
    let mut found = Candidate { at: root, valuation: unknown.value(&in_full, root)? };
    let gap = unknown.gap(&found.valuation);
    let mut slope = search.slope(root, &gap);
    let is_two_sided = is_fitted && found.valuation.is_two_sided();
    if is_two_sided {
        // Such a total has cliffs, and where one stands is less certain than its steepness suggests.
        let gentler = slope.abs().min(search.overall_slope(root, &gap).abs());
        slope = gentler.copysign(slope);
    } else if is_fitted && search.has_crossed() {
        // Each refit moves the total a little, so the last steps are made with one strategy.
        found = unknown.polish(&in_full, found, slope)?;
    }

    // Through the slope, the error of the total becomes that of the solution.
    let gap = unknown.gap(&found.valuation);
    let missed = if is_two_sided || !search.has_crossed() { gap.value.abs() } else { 0.0 };
    let gap = gap.with_doubt(found.valuation.known_shortfall() + missed);
    let solution = Estimate { value: found.at, ..&gap * -slope.recip() };
    Ok(Solved { solution, case: unknown.set_in(&in_full, found.at), valuation: found.valuation })
}
