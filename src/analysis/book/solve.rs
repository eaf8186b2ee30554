//! The value of a param at which a book's total meets a target, or at which each policy's does.

use crate::analysis::portfolio::{ParamValue, Pass, PassResult, Portfolio, Tells, Work};
use crate::analysis::solve::{Goal, Root, Search};
use crate::diagnostic::{Outcome, short};
use crate::engine::Estimate;
use crate::report::Report;

/// Solves for the goal's param: in each policy if their own results are asked for, and else for the whole
/// book.
pub fn solve(book: &mut Portfolio, goal: &Goal) -> Outcome<Report> {
    if book.is_for_each { solve_each(book, goal) } else { solve_whole(book, goal) }
}

fn solve_whole(book: &mut Portfolio, goal: &Goal) -> Outcome<Report> {
    let pass = Pass::new(Work::Nothing, Tells::Everything).with_rows();
    let Solved { solution, result } = find(book, goal, &pass)?;
    result.totals.report_bad_rows(book.catalogue);

    let solved = book.catalogue.with(&[param_at(goal, solution.value)])?;
    let mut report = result.valuation(&solved, "solve");
    goal.describe(solved.case_with(&goal.param), &solution, &mut report);
    book.add_policies(result.policies, &mut report);
    Ok(report)
}

fn solve_each(book: &mut Portfolio, goal: &Goal) -> Outcome<Report> {
    let pass = Pass::new(Work::Pricing(goal.clone()), Tells::Everything).with_rows();
    let result = book.walk(&pass)?;
    result.totals.report_bad_rows(book.catalogue);

    let mut report = result.valuation(book.catalogue, "solve");
    report.fact("solved_for", goal.param.as_str());
    report.fact("target", goal.target);
    let heading =
        format!("Policies, each with the {} at which `per_policy` is {}", goal.param, short(goal.target));
    book.add_policies(result.policies.map(|policies| policies.headed(heading)), &mut report);
    Ok(report)
}

/// The value of a param at which a book's total meets its target.
pub struct Solved {
    pub solution: Estimate,
    /// The book at the solution.
    pub result: PassResult,
}

/// Searches with the params that `last` sets, and then makes that pass at the solution.
pub fn find(book: &mut Portfolio, goal: &Goal, last: &Pass) -> Outcome<Solved> {
    let catalogue = book.catalogue.with(&last.set)?;
    let case = catalogue.case_with(&goal.param);
    goal.target_in(case)?;
    let params_at = |x: f64| [&last.set[..], &[param_at(goal, x)]].concat();
    let trial_at = |x: f64| Pass { set: params_at(x), ..Pass::new(Work::Nothing, Tells::Nothing) };

    let start = goal.first_in(case);
    let first = book.walk(&trial_at(start))?;
    if let Some(row) = first.sums.bad_rows.first()
        && first.totals.failed() == first.totals.rows()
    {
        let context = format!("no policy has a value with {} = {}", goal.param, short(start));
        return Err(row.problem().within(context));
    }

    let mut total_at = |x: f64| Ok(total(&book.walk_again(&trial_at(x), &first)?));
    let mut search = Search::new(&mut total_at, goal, &case.run.progress, start, &total(&first));
    let Root { at: root, warning } = search.root(case.has_rights())?;
    let slope = search.slope_near(root);
    let has_crossed = search.has_crossed();
    if let Some(warning) = warning {
        catalogue.whole.report(warning);
    }

    let result = book.walk_again(&Pass { set: params_at(root), ..last.clone() }, &first)?;
    let gap = &total(&result) - &goal.target.into();
    let missed = if case.has_rights() || !has_crossed { gap.value.abs() } else { 0.0 };
    // The slope turns the errors of the total into those of the param.
    let errors = &gap.with_doubt(missed) * -slope.recip();
    Ok(Solved { solution: Estimate { value: root, ..errors }, result })
}

/// The goal's param with the value `x`, in digits that read back exactly.
fn param_at(goal: &Goal, x: f64) -> ParamValue {
    ParamValue { name: goal.param.clone(), value: x.to_string() }
}

/// The book's total, with the doubt that fitted decisions leave.
fn total(result: &PassResult) -> Estimate {
    let whole = result.totals.whole();
    let doubt = whole.shortfall.map_or(0.0, |shortfall| shortfall.size);
    whole.total().with_doubt(doubt)
}
