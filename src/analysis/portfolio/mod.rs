//! A file of policies, one to a row: its value, its projection and its plans.
//!
//! Random numbers depend on the seed only, so the policies' errors keep their correlation, and totals
//! carry the right standard error.

mod catalogue;
mod figures;
mod messages;
mod plans;
mod reader;
mod totals;
mod walk;

pub use catalogue::{Catalogue, Choice};
pub use reader::Mapping;

use self::plans::ProductPlans;
use self::reader::{Book, Parsed, Policy};
use self::totals::Totals;
use self::walk::{BATCH, Finding, Purpose, Walked, run_of, walk};
use super::project::Schedule;
use super::{Case, explain, shortfall};
use crate::data::Sheet;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::book::{Division, Valuer};
use crate::report::{Cell, Column, Part, Report, Table};

fn columns(catalogue: &Catalogue, book: &Book, has_errors: bool) -> Vec<Column> {
    let has_ids = book.layout.has_ids();
    let mut columns = vec![
        Column { is_detail: !has_ids, ..Column::named("id") },
        Column { is_detail: has_ids, ..Column::named("line") },
    ];
    columns.extend(figures::group_columns(&book.layout.group_by));
    columns.extend([Column::named("count"), Column::result("per_policy")]);
    columns.extend(figures::columns(catalogue));
    columns.extend(shortfall::columns(&catalogue.whole));
    columns.push(Column { is_detail: !has_errors, ..Column::named("error") });
    columns
}

/// One policy's cells, in the order of [`columns`].
fn write_row(catalogue: &Catalogue, policy: Policy, finding: &Finding, part: &mut Part) {
    let case = &catalogue.whole;
    let count = finding.count;
    match policy.id() {
        Some(id) => part.push_text(id),
        None => part.push(&Cell::Empty),
    }
    part.push(&(policy.line() as f64).into());
    for group in policy.groups() {
        part.push_text(group);
    }
    part.push(&count.into());
    match &finding.worth {
        Ok((worth, places)) => {
            figures::for_each(worth, places, |index, figure| {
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
            for _ in 0..1 + figures::columns(catalogue).len() + shortfall::columns(case).len() {
                part.push(&Cell::Empty);
            }
            part.push_text(problem.message());
        }
    }
}

fn holds_no_policies(book: &Book) -> Problem {
    Problem::error(format!("{} holds no policies", book.layout.name))
}

pub fn portfolio(catalogue: &Catalogue, sheet: Sheet, mapping: &Mapping) -> Outcome<Report> {
    let mut book = Book::open(catalogue, sheet, mapping)?;
    let writer =
        |policy: Policy, finding: &Finding, part: &mut Part| write_row(catalogue, policy, finding, part);
    let Walked { totals, rows, .. } = walk(catalogue, &mut book, Purpose::Rows(&writer))?;
    if totals.rows() == 0 && !mapping.is_part {
        return Err(holds_no_policies(&book));
    }
    let mut report = totals.report(catalogue, "portfolio", !mapping.is_part);
    book.describe(&catalogue.whole, &mut report);
    let heading = "Policies; all but `per_policy` is multiplied by the count";
    let policies = Table::streamed("policies", heading, columns(catalogue, &book, totals.failed() > 0), rows);
    report.tables.insert(0, policies.main());
    report.subtotals = Some(totals.to_text(&catalogue.files_read()));
    Ok(report)
}

/// The totals of a portfolio that was valued in parts.
pub fn combine(catalogue: &Catalogue, parts: &[&str]) -> Outcome<Report> {
    let mut all: Option<Totals> = None;
    for part in parts {
        let (part, files_read) = Totals::from_text(part)
            .ok_or_else(|| Problem::error("these are not the subtotals of a portfolio"))?;
        for origin in &files_read {
            catalogue.whole.files.record(origin);
        }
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
    Ok(totals.report(catalogue, "portfolio", true))
}

/// The projection of a whole portfolio, by time from the valuation date.
pub fn project(catalogue: &Catalogue, sheet: Sheet, mapping: &Mapping) -> Outcome<Report> {
    let case = &catalogue.whole;
    case.refuse_tree("project")?;
    let mut book = Book::open(catalogue, sheet, mapping)?;
    let Walked { totals, by_date, .. } = walk(catalogue, &mut book, Purpose::Projection)?;
    if totals.rows() == 0 {
        return Err(holds_no_policies(&book));
    }
    let has_one_step = by_date.has_one_step();
    let mut schedule = Schedule(by_date.into_rows());
    if !has_one_step {
        schedule.keep_first_reserve_only();
        case.report(Problem::warning("the policies' dates differ, so the numbers in force count only the policies that have each date, and there is no reserve after the first"));
    }
    let mut report = totals.report(catalogue, "project", true);
    book.describe(&catalogue.whole, &mut report);
    report.tables.insert(0, schedule.table(&catalogue.headings));
    report.notes.push(
        "Here t is the time from the valuation date. What falls between two rows is shown in the later."
            .to_owned(),
    );
    Ok(report)
}

/// How many plans a book needs and what splits it, with the explanation of its first policy.
pub fn explain(catalogue: &Catalogue, sheet: Sheet, mapping: &Mapping) -> Outcome<Report> {
    let mut book = Book::open(catalogue, sheet, mapping)?;
    let layout = &book.layout;
    let mut valuers = vec![];
    let mut divisions = vec![];
    for product in &catalogue.products {
        valuers.push(Valuer::new(product.case.source(), run_of(&product.case)?, None));
        divisions.push(Division::default());
    }
    let mut first = None;
    let mut unreadable = 0;
    let mut rows = vec![];
    layout.read(&mut book.sheet, &mut rows, BATCH)?;
    while !rows.is_empty() {
        let parsed = layout.parse(catalogue, &rows);
        first = first.or_else(|| explain_the_first(catalogue, &parsed));
        unreadable += parsed.faults();
        for ((valuer, division), batch) in valuers.iter_mut().zip(&mut divisions).zip(&parsed.batches) {
            valuer.divide(batch, division)?;
        }
        layout.read(&mut book.sheet, &mut rows, BATCH)?;
    }
    let no_policy = || {
        Problem::error(format!("{} holds no policy that can be planned", layout.name))
            .help("`valuary portfolio` says what is wrong with each row")
    };
    let mut report = first.ok_or_else(no_policy)?;
    report.sections[0].heading = match catalogue.choice {
        Some(_) => format!("The first policy: {}", report.title),
        None => "The first policy".to_owned(),
    };
    catalogue.describe(&mut report);
    book.describe(&catalogue.whole, &mut report);
    let mut parts = vec![];
    for (place, (product, division)) in catalogue.products.iter().zip(&divisions).enumerate() {
        let targets = layout.targets(place);
        let split_by = division.splitting.iter().map(|column| targets[*column].name(product.case.program));
        parts.push(ProductPlans { code: product.code, division, split_by: split_by.collect() });
    }
    plans::add(&parts, catalogue.choice.is_some(), unreadable, &mut report);
    Ok(report)
}

fn explain_the_first(catalogue: &Catalogue, parsed: &Parsed) -> Option<Report> {
    let mut next_rows = vec![0; parsed.batches.len()];
    parsed.rows.iter().filter_map(|row| row.product.as_ref().ok()).find_map(|&product| {
        let (case, batch) = (&catalogue.products[product].case, &parsed.batches[product]);
        let inputs = case.inputs.with_row(&batch.columns, batch.row(next_rows[product]));
        next_rows[product] += 1;
        explain::explain(&Case { inputs, problems: None, ..case.clone() }).ok()
    })
}
