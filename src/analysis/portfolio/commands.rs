//! The reports on a book that take just one pass: its value, its projection, and the share of one part.

use super::catalogue::Catalogue;
use super::pass::{Pass, Tells, Work};
use super::places::Portfolio;
use super::subtotals;
use super::walk::PassResult;
use crate::analysis::project::Schedule;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::book::ByDate;
use crate::report::{Report, Table};

/// The value of each policy, of each group and of the whole book.
pub fn portfolio(book: &mut Portfolio) -> Outcome<Report> {
    let catalogue = book.catalogue;
    let pass = Pass::new(Work::Nothing, Tells::Everything).with_rows();
    let result = book.walk(&pass)?;
    // The bad rows of a part are counted when the parts are combined.
    if !book.is_a_part() {
        result.totals.report_bad_rows(catalogue);
    }

    let mut report = result.valuation(catalogue, "portfolio");
    if let Some(policies) = result.policies {
        report.tables.insert(0, policies.main());
    }
    report.subtotals = Some(subtotals::write(&result.totals, None, &catalogue.files_read()));
    Ok(report)
}

/// The totals of a portfolio that was valued in parts, from the subtotals of each.
pub fn combine(catalogue: &Catalogue, parts: &[&str]) -> Outcome<Report> {
    let result = subtotals::combine(catalogue, parts)?;
    result.totals.report_bad_rows(catalogue);
    Ok(result.valuation(catalogue, "portfolio"))
}

/// Whether a pass that has come as text is on real-world scenarios.
pub fn is_real_world(pass: &str) -> bool {
    let Ok(Pass { work: Work::OnPaths(wanted), .. }) = serde_json::from_str(pass) else { return false };
    wanted.is_real_world
}

/// One part's share in a pass that an analysis has sent to a cluster.
pub fn pass_on_a_part(book: &mut Portfolio, pass: &str) -> Outcome<Report> {
    let pass: Pass =
        serde_json::from_str(pass).map_err(|_| Problem::error("a worker has another version of Valuary"))?;
    let PassResult { totals, sums, policies } = book.walk(&pass)?;
    let subtotals = subtotals::write(&totals, Some(sums), &book.catalogue.files_read());
    Ok(Report { tables: Vec::from_iter(policies), subtotals: Some(subtotals), ..Report::default() })
}

/// The table of a book's projection, by time from the valuation date.
pub fn projection(catalogue: &Catalogue, by_date: ByDate) -> Table {
    let has_one_step = by_date.has_one_step();
    let mut schedule = Schedule(by_date.into_rows());
    if !has_one_step {
        schedule.keep_first_reserve_only();
        let message = "the policies' dates differ, so the numbers in force count only the policies that have each date, and there is no reserve after the first";
        catalogue.whole.report(Problem::warning(message));
    }
    schedule.table(&catalogue.headings)
}

/// The book's cash flows, reserves and numbers in force, date by date.
pub fn project(book: &mut Portfolio) -> Outcome<Report> {
    let catalogue = book.catalogue;
    catalogue.whole.refuse_tree("project")?;
    let mut result = book.walk(&Pass::new(Work::Projection, Tells::Everything))?;
    let table = projection(catalogue, std::mem::take(&mut result.sums.by_date));
    result.totals.report_bad_rows(catalogue);

    let mut report = result.valuation(catalogue, "project");
    report.tables.insert(0, table);
    let note =
        "Here t is the time from the valuation date. What falls between two rows is shown in the later.";
    report.notes.push(note.to_owned());
    Ok(report)
}
