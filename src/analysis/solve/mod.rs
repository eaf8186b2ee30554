//! The value of a param at which the total meets a target, on common random numbers.

mod search;

pub use search::{CLOSELY, Goal, Search, first_stride};

use super::variations::Variations;
use super::{Case, value};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::{Behaviour, Estimate, Valuation};
use crate::ir::Type;
use crate::plan::{Given, Target};
use crate::report::Report;

impl Goal {
    /// What is solved for, in one contract.
    pub fn target_in(&self, case: &Case) -> Outcome<Target> {
        let target = Target::named(case.program, &self.param)?;
        if target.ty(case.program) != Type::Number {
            return Err(Problem::error(format!(
                "`{}` is not a number, so it cannot be solved for",
                self.param
            )));
        }
        Ok(target)
    }

    /// The value from which the search begins there.
    pub fn first_in(&self, case: &Case) -> f64 {
        let present = case.params().into_iter().chain(case.settings()).rfind(|param| param.0 == self.param);
        self.first(present.and_then(|param| param.1.as_f64()))
    }

    /// Puts the solution at the head of a report.
    pub fn describe(&self, case: &Case, solution: &Estimate, report: &mut Report) {
        report.fact("solved_for", self.param.as_str());
        report.fact("target", self.target);
        report.section(format!("Solution for a total of {}", short(self.target)));
        report.styled(case.column_of_param("solution", &self.param), solution);
        report.sections.rotate_right(1);
    }
}

pub fn solve(case: &Case, goal: &Goal) -> Outcome<Report> {
    let variations = Variations::exact(case, vec![Target::named(case.program, &goal.param)?]);
    let (solution, solved, valuation) = find(case, goal, variations.as_ref())?;
    let mut report = value::describe(&solved, "solve", &valuation);
    goal.describe(case, &solution, &mut report);
    Ok(report)
}

/// The solution, and the case and its valuation there.
pub fn find<'a>(
    case: &Case<'a>,
    goal: &Goal,
    variations: Option<&Variations<'a>>,
) -> Outcome<(Estimate, Case<'a>, Valuation)> {
    let target = goal.target_in(case)?;
    let progress = &case.run.progress;
    let _task = progress.task(0);
    let first = goal.first_in(case);
    let valuation =
        Case { problems: None, ..case.with(target, Given::Number(first)) }.value_among(variations)?;
    let variations = variations.filter(|_| valuation.method.paths().is_none());
    let is_fitted = matches!(valuation.behaviour, Behaviour::Fitted(_));
    let total_of =
        |case: &Case, x: f64| Ok(case.with(target, Given::Number(x)).value_among(variations)?.total);
    let refitting = case.refitting(&valuation);
    let mut refitted = |x: f64| total_of(&refitting, x);
    let mut search = Search::new(&mut refitted, goal, progress, first, &valuation.total);
    let (mut root, warning) = search.root(is_fitted)?;
    if let Some(warning) = warning {
        case.report(warning);
    }

    let mut solved = Case { problems: case.problems, ..case.like(&valuation) };
    solved.run.bounds = case.run.bounds;
    let mut valuation = solved.with(target, Given::Number(root)).value_among(variations)?;
    let gap = &valuation.total - &goal.target.into();
    let mut slope = search.slope(root, &gap);
    let is_two_sided = is_fitted && valuation.is_two_sided();
    if is_two_sided {
        // Such a total has cliffs, and where one stands is less certain than its steepness suggests.
        slope = slope.abs().min(search.overall_slope(root, &gap).abs()).copysign(slope);
    } else if is_fitted && search.has_crossed() {
        // Each refit moves the total a little, so the last steps are made with one checked policy.
        let mut holding = solved.holding(&valuation);
        let mut held = |x: f64| total_of(&holding, x);
        if let Some(closer) = Search::new(&mut held, goal, progress, root, &valuation.total).polish(slope)? {
            root = closer;
            holding.run.bounds = case.run.bounds;
            let shortfall = valuation.shortfall;
            valuation = Valuation { shortfall, ..holding.with(target, Given::Number(root)).value()? };
        }
    }
    let gap = &valuation.total - &goal.target.into();
    let missed = if is_two_sided || !search.has_crossed() { gap.value.abs() } else { 0.0 };
    let doubt = valuation.known_shortfall() + missed;
    let solution = Estimate { value: root, ..&gap.with_doubt(doubt) * -slope.recip() };
    Ok((solution, solved.with(target, Given::Number(root)), valuation))
}
