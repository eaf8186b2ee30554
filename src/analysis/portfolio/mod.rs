//! A file of policies, one to a row: its value, its projection and its plans.
//!
//! Random numbers depend on the seed only, so the policies' errors keep their correlation, and totals
//! carry the right standard error.

mod figures;
mod messages;
mod reader;
mod totals;
mod walk;

pub use reader::Mapping;

use self::reader::{Book, Policy};
use self::totals::Totals;
use self::walk::{BATCH, Walked, run_of, walk};
use super::project::{self, Schedule};
use super::{Case, explain, shortfall};
use crate::data::Sheet;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::book::{Division, Valuer, Worth};
use crate::report::{Cell, Column, Part, Report, Table};

fn columns(case: &Case, book: &Book, has_errors: bool) -> Vec<Column> {
    let has_ids = book.layout.has_ids();
    let mut columns = vec![
        Column { is_detail: !has_ids, ..Column::named("id") },
        Column { is_detail: has_ids, ..Column::named("line") },
    ];
    columns.extend(figures::group_columns(&book.layout.group_by));
    columns.extend([Column::named("count"), Column::result("per_policy")]);
    columns.extend(figures::columns(case));
    columns.extend(shortfall::columns(case));
    columns.push(Column { is_detail: !has_errors, ..Column::named("error") });
    columns
}

/// One policy's cells, in the order of [`columns`].
fn write_row(case: &Case, policy: Policy, count: f64, worth: &Outcome<Worth>, part: &mut Part) {
    match policy.id() {
        Some(id) => part.push_text(id),
        None => part.push(&Cell::Empty),
    }
    part.push(&(policy.line() as f64).into());
    for group in policy.groups() {
        part.push_text(group);
    }
    part.push(&count.into());
    match worth {
        Ok(worth) => {
            figures::for_each(worth, |index, figure| {
                if index == 0 {
                    part.push(&figure.into());
                }
                part.push(&Cell::times(figure, count));
            });
            for cell in shortfall::cells(case, worth.shortfall().map(|shortfall| shortfall * count)) {
                part.push(&cell);
            }
            part.push(&Cell::Empty);
        }
        Err(problem) => {
            for _ in 0..1 + figures::columns(case).len() + shortfall::columns(case).len() {
                part.push(&Cell::Empty);
            }
            part.push_text(problem.message());
        }
    }
}

fn holds_no_policies(book: &Book) -> Problem {
    Problem::error(format!("{} holds no policies", book.layout.name))
}

pub fn portfolio(case: &Case, sheet: Sheet, mapping: &Mapping) -> Outcome<Report> {
    let mut book = Book::open(case, sheet, mapping)?;
    let writer = |policy: Policy, count: f64, worth: &Outcome<Worth>, part: &mut Part| {
        write_row(case, policy, count, worth, part)
    };
    let Walked { totals, rows, .. } = walk(case, &mut book, None, Some(&writer))?;
    if totals.rows() == 0 && !mapping.is_part {
        return Err(holds_no_policies(&book));
    }
    let mut report = totals.report(case, "portfolio", !mapping.is_part);
    book.layout.describe(case, &mut report);
    let heading = "Policies; all but `per_policy` is multiplied by the count";
    let policies = Table::streamed("policies", heading, columns(case, &book, totals.failed() > 0), rows);
    report.tables.insert(0, policies.main());
    report.subtotals = Some(totals.to_text());
    Ok(report)
}

/// The totals of a portfolio that was valued in parts.
pub fn combine(case: &Case, parts: &[&str]) -> Outcome<Report> {
    let mut all: Option<Totals> = None;
    for part in parts {
        let part = Totals::from_text(part)
            .ok_or_else(|| Problem::error("these are not the subtotals of a portfolio"))?;
        match &mut all {
            Some(all) if all.group_by != part.group_by => {
                return Err(Problem::error("the parts of a portfolio must be grouped alike"));
            }
            Some(all) => all.merge(&part),
            None => all = Some(part),
        }
    }
    let totals =
        all.filter(|all| all.rows() > 0).ok_or_else(|| Problem::error("the portfolio holds no policies"))?;
    Ok(totals.report(case, "portfolio", true))
}

/// The projection of a whole portfolio, by time from the valuation date.
pub fn project(case: &Case, sheet: Sheet, mapping: &Mapping) -> Outcome<Report> {
    case.refuse_tree("project")?;
    let mut book = Book::open(case, sheet, mapping)?;
    let headings = project::Headings::of([case.program]);
    let projector =
        |dates: &[f64], projection: &mut _| project::figures(case.program, &headings, dates, projection);
    let Walked { totals, by_date, .. } = walk(case, &mut book, Some(&projector), None)?;
    if totals.rows() == 0 {
        return Err(holds_no_policies(&book));
    }
    let has_one_step = by_date.has_one_step();
    let mut schedule = Schedule(by_date.into_rows());
    if !has_one_step {
        schedule.keep_first_reserve_only();
        case.report(Problem::warning("the policies' dates differ, so the numbers in force count only the policies that have each date, and there is no reserve after the first"));
    }
    let mut report = totals.report(case, "project", true);
    book.layout.describe(case, &mut report);
    report.tables.insert(0, schedule.table(&headings));
    report.notes.push("Here t is the time from the valuation date.".to_owned());
    Ok(report)
}

/// How many plans a book needs and what splits it, with the explanation of its first policy.
pub fn explain(case: &Case, sheet: Sheet, mapping: &Mapping) -> Outcome<Report> {
    let Book { mut sheet, layout } = Book::open(case, sheet, mapping)?;
    let mut valuer = Valuer::new(case.source(), run_of(case)?, None);
    let mut division = Division::default();
    let mut first = None;
    let mut unreadable = 0;
    let mut rows = vec![];
    layout.read(&mut sheet, &mut rows, BATCH)?;
    while !rows.is_empty() {
        let parsed = layout.parse(case.program, &rows);
        let batch = &parsed.batch;
        if first.is_none() {
            let inputs = (0..batch.len()).map(|row| case.inputs.with_row(&batch.columns, batch.row(row)));
            let mut explained =
                inputs.map(|inputs| explain::explain(&Case { inputs, problems: None, ..case.clone() }));
            first = explained.find_map(Result::ok);
        }
        unreadable += parsed.faults.len();
        valuer.divide(batch, &mut division)?;
        layout.read(&mut sheet, &mut rows, BATCH)?;
    }
    let no_policy = || {
        Problem::error(format!("{} holds no policy that can be planned", layout.name))
            .help("`valuary portfolio` says what is wrong with each row")
    };
    let mut report = first.ok_or_else(no_policy)?;
    report.sections[0].heading = "The first policy".to_owned();
    layout.describe(case, &mut report);
    explain::add_division(case, &division, &layout.targets(), unreadable, &mut report);
    Ok(report)
}
