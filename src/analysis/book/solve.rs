//! The value of a param at which a book's total meets a target, or at which each policy's does.

use crate::analysis::portfolio::{Pass, Portfolio, Tells, Walked, Work};
use crate::analysis::solve::{Goal, Search};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Estimate;
use crate::report::{Report, Table};

/// With the doubt that fitted decisions leave.
fn total(walked: &Walked) -> Estimate {
    let whole = walked.totals.whole();
    whole.total().with_doubt(whole.shortfall.map_or(0.0, |shortfall| shortfall.size))
}

/// The solution under the settings of `last`, which is also the pass that values the book there.
pub fn find(book: &mut Portfolio, goal: &Goal, last: &Pass) -> Outcome<(Estimate, Walked)> {
    let catalogue = book.catalogue.with(&last.set)?;
    let case = catalogue.case_with(&goal.param);
    goal.target_in(case)?;
    let with = |pass: Pass, x: f64| Pass {
        set: [&last.set[..], &[(goal.param.clone(), x.to_string())]].concat(),
        ..pass
    };
    let quietly = |x: f64| with(Pass::new(Work::Nothing, Tells::Nothing), x);
    let start = goal.first_in(case);
    let first = book.walk(&quietly(start))?;
    if let Some(row) = first.sums.bad_rows.first().filter(|_| first.totals.failed() == first.totals.rows()) {
        let problem = Problem::error(&row.why).within(format!("{}, line {}", row.file, row.line));
        return Err(problem.within(format!("no policy has a value with {} = {}", goal.param, short(start))));
    }
    let mut total_at = |x: f64| Ok(total(&book.walk_again(&quietly(x), &first)?));
    let mut search = Search::new(&mut total_at, goal, &case.run.progress, start, &total(&first));
    let (root, warning) = search.root(case.has_rights())?;
    let (slope, has_crossed) = (search.slope_near(root), search.has_crossed());
    if let Some(warning) = warning {
        catalogue.whole.report(warning);
    }
    let walked = book.walk_again(&with(last.clone(), root), &first)?;
    let gap = &total(&walked) - &goal.target.into();
    let missed = if case.has_rights() || !has_crossed { gap.value.abs() } else { 0.0 };
    Ok((Estimate { value: root, ..&gap.with_doubt(missed) * -slope.recip() }, walked))
}

fn for_each(book: &mut Portfolio, goal: &Goal) -> Outcome<Report> {
    let walked = book.walk(&Pass::new(Work::Pricing(goal.clone()), Tells::Everything).with_rows())?;
    walked.totals.report_bad_rows(book.catalogue);
    let mut report = walked.valuation(book.catalogue, "solve");
    report.fact("solved_for", goal.param.as_str());
    report.fact("target", goal.target);
    let heading =
        format!("Policies, each with the {} at which `per_policy` is {}", goal.param, short(goal.target));
    book.add_policies(walked.policies.map(|policies| policies.headed(heading)), &mut report);
    Ok(report)
}

pub fn solve(book: &mut Portfolio, goal: &Goal) -> Outcome<Report> {
    if book.is_for_each {
        return for_each(book, goal);
    }
    let (solution, walked) = find(book, goal, &Pass::new(Work::Nothing, Tells::Everything).with_rows())?;
    walked.totals.report_bad_rows(book.catalogue);
    let solved = book.catalogue.with(&[(goal.param.clone(), solution.value.to_string())])?;
    let mut report = walked.valuation(&solved, "solve");
    goal.describe(solved.case_with(&goal.param), &solution, &mut report);
    report.tables.extend(walked.policies.map(Table::data_only));
    Ok(report)
}
