//! A file of policies, one to a row.
//!
//! Rows are valued a batch at a time. Each policy is valued exactly as it would be alone, on
//! random numbers that depend on the seed only, so policies in the same market share their paths
//! and totals carry the right standard error.

mod batch;
mod book;
mod totals;

use rayon::prelude::*;

pub use book::Mapping;
use book::{Book, Policy};
use totals::Totals;

use super::project::Schedule;
use super::{Case, MOST_PROBLEMS, shortfall};
use crate::data::Sheet;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Valuation;
use crate::report::{Cell, Column, Report, Spool, Table};

/// Rows in a batch: enough to share the cost of the paths, few enough to bound the memory.
const BATCH: usize = 256;

/// Tells the user of a batch's bad rows and warnings, without repeating a warning for every row.
struct Messenger<'c, 'a> {
    case: &'c Case<'a>,
    file: String,
    /// Each warning as it first came, with its line and how many more rows had one like it.
    warnings: Vec<(Problem, usize, usize)>,
    errors: usize,
    /// The errors that were shown with their source lines.
    drawn: Vec<Problem>,
}

impl Messenger<'_, '_> {
    fn note(&mut self, policy: &Policy, warnings: Vec<Problem>, error: Option<&Problem>) {
        for warning in warnings {
            let wording = |problem: &Problem| problem.message().replace(|c: char| c.is_ascii_digit(), "");
            match self
                .warnings
                .iter_mut()
                .find(|known| known.0.span() == warning.span() && wording(&known.0) == wording(&warning))
            {
                Some(known) => known.2 += 1,
                None => self.warnings.push((warning, policy.line, 0)),
            }
        }
        if let Some(error) = error {
            self.errors += 1;
            if self.errors <= MOST_PROBLEMS {
                let id =
                    policy.id.as_ref().map_or(String::new(), |id| format!(" (id {})", id.escape_debug()));
                let is_drawn = |known: &Problem| {
                    known == error || known.span().is_some() && known.span() == error.span()
                };
                let error = if self.drawn.len() == 3 || self.drawn.iter().any(is_drawn) {
                    Problem::error(error.summary())
                } else {
                    self.drawn.push(error.clone());
                    error.clone()
                };
                self.case.report(error.within(format!("{}, line {}{id}", self.file, policy.line)));
            }
        }
    }

    fn finish(self) {
        for (warning, line, more) in self.warnings {
            self.case.report(warning.within(format!(
                "{}, line {line}{}",
                self.file,
                if more > 0 { format!(" and {more} more") } else { String::new() }
            )));
        }
    }
}

/// Reads the book in batches, values each with `value`, and hands every policy to `keep` in order.
fn walk<T: Send>(
    case: &Case,
    book: &mut Book,
    value: impl Fn(&[Policy]) -> Outcome<Vec<(Outcome<T>, Vec<Problem>)>>,
    mut keep: impl FnMut(Vec<(Policy, Outcome<T>)>) -> Outcome<()>,
) -> Outcome<()> {
    if case.run.tolerance.is_some() {
        return Err(Problem::error("a tolerance would make each policy's paths depend on the others")
            .help("set `--paths` instead"));
    }
    let (progress, mut messenger) = (
        case.run.progress.task(0),
        Messenger { case, file: book.name().to_owned(), warnings: vec![], errors: 0, drawn: vec![] },
    );
    loop {
        let policies = book.take(case, BATCH)?;
        if policies.is_empty() {
            break;
        }
        let (results, mut valued) = (value(&policies)?, vec![]);
        progress.advance(policies.len())?;
        for (policy, (result, warnings)) in policies.into_iter().zip(results) {
            messenger.note(&policy, warnings, result.as_ref().err());
            valued.push((policy, result));
        }
        keep(valued)?;
    }
    messenger.finish();
    Ok(())
}

fn row(case: &Case, policy: &Policy, result: &Outcome<Valuation>) -> Vec<Cell> {
    let id = policy.id.as_deref().map_or(Cell::Empty, Cell::from);
    let head = [id, (policy.line as f64).into()]
        .into_iter()
        .chain(policy.groups.iter().map(|group| group.as_str().into()))
        .chain([policy.count.into()]);
    match result {
        Ok(valuation) => {
            let figures =
                totals::figures(valuation).into_iter().map(|figure| Cell::from(&(&figure * policy.count)));
            let shortfall =
                shortfall::cells(case, valuation.shortfall.map(|shortfall| shortfall * policy.count));
            head.chain([Cell::from(&valuation.total)])
                .chain(figures)
                .chain(shortfall)
                .chain([Cell::Empty])
                .collect()
        }
        Err(problem) => head
            .chain(vec![Cell::Empty; 4 + case.program.flows.len() + shortfall::columns(case).len()])
            .chain([problem.message().into()])
            .collect(),
    }
}

pub fn portfolio(case: &Case, sheet: Sheet, mapping: &Mapping) -> Outcome<Report> {
    let mut book = Book::open(case, sheet, mapping)?;
    let mut columns = vec![Column::named("id"), Column::named("line").detail()];
    columns.extend(
        mapping.group_by.iter().map(|name| Column::new(format!("group.{}", name.replace('.', "_")), name)),
    );
    columns.extend(
        [Column::named("count"), Column::result("per_policy")]
            .into_iter()
            .chain(totals::columns(case))
            .chain(shortfall::columns(case))
            .chain([Column::named("error")]),
    );
    let (mut totals, mut spool) = (Totals::new(&mapping.group_by), Spool::new(columns.len()));
    walk(
        case,
        &mut book,
        |policies| batch::value(case, policies),
        |valued| {
            valued.iter().for_each(|(policy, result)| totals.add(policy, result.as_ref().ok()));
            spool.extend(valued.iter().map(|(policy, result)| row(case, policy, result))).map_err(|error| {
                Problem::error(format!("cannot keep the results in a temporary file: {error}"))
            })
        },
    )?;
    if totals.rows() == 0 && !mapping.is_part {
        return Err(Problem::error(format!("{} holds no policies", book.name())));
    }
    let mut report = totals.report(case, "portfolio", !mapping.is_part);
    book.describe(case, &mut report);
    let last = columns.len() - 1;
    (columns[0].is_detail, columns[1].is_detail, columns[last].is_detail) =
        (!book.has_ids(), book.has_ids(), totals.failed() == 0);
    report.tables.insert(
        0,
        Table::streamed(
            "policies",
            "Policies; all but `per_policy` is multiplied by the count",
            columns,
            spool,
        )
        .main(),
    );
    report.subtotals = Some(totals.to_text());
    Ok(report)
}

/// The totals of a portfolio that was valued in parts.
pub fn combine(case: &Case, parts: &[&str]) -> Outcome<Report> {
    let parts = parts.iter().map(|part| {
        Totals::from_text(part).ok_or_else(|| Problem::error("these are not the subtotals of a portfolio"))
    });
    let totals = parts.reduce(|all, part| all?.merged(part?)).unwrap_or_else(|| Ok(Totals::new(&[])))?;
    if totals.rows() == 0 {
        return Err(Problem::error("the portfolio holds no policies"));
    }
    Ok(totals.report(case, "portfolio", true))
}

/// The projection of a whole portfolio, by time from the valuation date.
pub fn project(case: &Case, sheet: Sheet, mapping: &Mapping) -> Outcome<Report> {
    case.refuse_tree("project")?;
    let mut book = Book::open(case, sheet, mapping)?;
    let (mut totals, mut schedule, mut steps) = (Totals::new(&mapping.group_by), Schedule::default(), vec![]);
    let value = |policies: &[Policy]| {
        Ok(policies.par_iter().map(|policy| policy.study(case, Schedule::of)).collect())
    };
    walk(case, &mut book, value, |valued| {
        for (policy, result) in valued {
            totals.add(&policy, result.as_ref().ok().map(|found| &found.1));
            if let Ok((own, _)) = result {
                schedule.add(&own, policy.count);
                steps.extend(own.first_step().filter(|step| !steps.contains(step)));
            }
        }
        Ok(())
    })?;
    if totals.rows() == 0 {
        return Err(Problem::error(format!("{} holds no policies", book.name())));
    }
    if steps.len() > 1 {
        schedule.keep_first_reserve_only();
        case.report(Problem::warning("the policies' dates differ, so the numbers in force count only the policies that have each date, and there is no reserve after the first"));
    }
    let mut report = totals.report(case, "project", true);
    book.describe(case, &mut report);
    report.tables.insert(0, schedule.table(case.program));
    report.notes.push("Here t is the time from the valuation date.".to_owned());
    Ok(report)
}
