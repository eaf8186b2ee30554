//! A file of policies, one to a row: its value, its projection and its plans.
//!
//! Random numbers depend on the seed only, so the policies' errors keep their correlation, and totals
//! carry the right standard error.

mod catalogue;
mod figures;
mod messages;
mod pass;
mod places;
mod plans;
mod reader;
mod rows;
mod summary;
mod totals;
mod walk;
mod workers;

pub use catalogue::{Catalogue, Choice};
pub use figures::{columns as figure_columns, group_columns};
pub use pass::{BadRow, Pass, Tells, Work};
pub use places::{Cluster, Place, Portfolio};
pub use reader::Mapping;
pub use summary::More;
pub use totals::Subtotal;
pub use walk::Walked;
pub use workers::EXTRAS_AN_INPUT;

use self::plans::ProductPlans;
use self::reader::{Book, Parsed};
use self::workers::BATCH;
use super::project::Schedule;
use super::{Case, explain};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::book::{ByDate, Division};
use crate::report::{Report, Table};

impl Portfolio<'_> {
    /// Adds each policy's results: as the main table if they were asked for, and else as data.
    pub fn add_policies(&self, policies: Option<Table>, report: &mut Report) {
        let Some(policies) = policies else { return };
        if self.is_for_each {
            report.tables.insert(0, policies.main());
        } else {
            report.tables.push(policies.data_only());
        }
    }
}

impl Walked {
    /// A report that so far says only what was run, and on which file.
    pub fn begin(&self, catalogue: &Catalogue, command: &str) -> Report {
        let mut report = self.totals.begin(catalogue, command);
        report.facts.extend(self.sums.facts.iter().cloned());
        report
    }

    /// A report that begins with the book's total, and has its groups with `more` columns.
    pub fn report(&self, catalogue: &Catalogue, command: &str, more: &More) -> Report {
        let mut report = self.begin(catalogue, command);
        self.totals.add_summary(catalogue, &mut report);
        report.tables.extend(self.totals.table_of_groups(catalogue, more));
        report
    }

    /// The same with the cash flows, and nothing more.
    pub fn valuation(&self, catalogue: &Catalogue, command: &str) -> Report {
        let mut report = self.report(catalogue, command, &More::NOTHING);
        self.totals.add_cash_flows(catalogue, &mut report);
        report
    }
}

pub fn portfolio(book: &mut Portfolio) -> Outcome<Report> {
    let walked = book.walk(&Pass::new(Work::Nothing, Tells::Everything).with_rows())?;
    if !matches!(book.place, Place::Here(_, mapping) if mapping.is_part) {
        walked.totals.report_bad_rows(book.catalogue);
    }
    let mut report = walked.valuation(book.catalogue, "portfolio");
    report.tables.splice(..0, walked.policies.map(Table::main));
    report.subtotals = Some(places::subtotals(book.catalogue, &walked.totals, None));
    Ok(report)
}

/// The totals of a portfolio that was valued in parts.
pub fn combine(catalogue: &Catalogue, parts: &[&str]) -> Outcome<Report> {
    let walked = places::combined(catalogue, parts)?;
    walked.totals.report_bad_rows(catalogue);
    Ok(walked.valuation(catalogue, "portfolio"))
}

/// Whether a pass that has come as text is on real-world scenarios from end to end.
pub fn is_real_world(pass: &str) -> bool {
    matches!(serde_json::from_str(pass), Ok(Pass { work: Work::OnPaths(wanted), .. }) if wanted.is_real_world)
}

/// One part's share in a pass that an analysis has sent to a cluster.
pub fn pass_on_a_part(book: &mut Portfolio, pass: &str) -> Outcome<Report> {
    let pass: Pass =
        serde_json::from_str(pass).map_err(|_| Problem::error("a worker has another version of Valuary"))?;
    let Walked { totals, sums, policies } = book.walk(&pass)?;
    let subtotals = Some(places::subtotals(book.catalogue, &totals, Some(&sums)));
    Ok(Report { tables: Vec::from_iter(policies), subtotals, ..Report::default() })
}

/// The table of a book's projection, by time from the valuation date.
pub fn projection(catalogue: &Catalogue, by_date: ByDate) -> Table {
    let has_one_step = by_date.has_one_step();
    let mut schedule = Schedule(by_date.into_rows());
    if !has_one_step {
        schedule.keep_first_reserve_only();
        catalogue.whole.report(Problem::warning("the policies' dates differ, so the numbers in force count only the policies that have each date, and there is no reserve after the first"));
    }
    schedule.table(&catalogue.headings)
}

pub fn project(book: &mut Portfolio) -> Outcome<Report> {
    let catalogue = book.catalogue;
    catalogue.whole.refuse_tree("project")?;
    let mut walked = book.walk(&Pass::new(Work::Projection, Tells::Everything))?;
    let table = projection(catalogue, std::mem::take(&mut walked.sums.by_date));
    walked.totals.report_bad_rows(catalogue);
    let mut report = walked.valuation(catalogue, "project");
    report.tables.insert(0, table);
    report.notes.push(
        "Here t is the time from the valuation date. What falls between two rows is shown in the later."
            .to_owned(),
    );
    Ok(report)
}

/// How many plans a book needs and what splits it, with the explanation of its first policy.
pub fn explain(portfolio: &mut Portfolio) -> Outcome<Report> {
    let catalogue = portfolio.catalogue;
    let Place::Here(open, mapping) = &mut portfolio.place else {
        return Err(Problem::error("the plans of a book are explained on one machine"));
    };
    let mut book = Book::open(catalogue, open()?, mapping, None)?;
    let layout = &book.layout;
    let cases = catalogue.cases_to_value()?;
    let mut valuers: Vec<_> = cases.iter().map(Case::valuer).collect();
    let mut divisions: Vec<_> = cases.iter().map(|_| Division::default()).collect();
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
