//! Where a book is, and how a pass gets to it there.

use serde_json::json;

use super::catalogue::Catalogue;
use super::figures::ValuedRow;
use super::pass::{BadRow, Pass, Sums, Tells, Work};
use super::reader::{Book, Mapping};
use super::subtotals;
use super::totals::Totals;
use super::walk::{PassResult, walk};
use super::workers::{self, RowResult, Rows};
use crate::analysis::Case;
use crate::data::Sheet;
use crate::diagnostic::{Outcome, Problem};
use crate::plan::Batch;
use crate::report::{Report, Table};

/// Makes a pass, given as text, on every part of a book, and returns their subtotals.
pub type Cluster = dyn Fn(&str) -> Result<Vec<String>, String> + Send + Sync;

/// Where the rows of a book are.
pub enum Place<'p> {
    /// On this machine. Each call of the function opens the rows anew.
    Here(&'p mut (dyn FnMut() -> Outcome<Sheet> + Send), &'p Mapping),
    OnACluster(&'p Cluster),
    /// The contract is its only policy.
    Nowhere,
}

/// A book with its contracts, through which an analysis makes its passes.
pub struct Portfolio<'p> {
    pub catalogue: &'p Catalogue<'p>,
    pub place: Place<'p>,
    /// Whether each policy's own results are asked for.
    pub is_for_each: bool,
}

impl Portfolio<'_> {
    /// Runs an `analysis` of books on the contract alone.
    pub fn of_one_policy<T>(case: &Case, analysis: impl FnOnce(&mut Portfolio) -> Outcome<T>) -> Outcome<T> {
        let valuation = case.value()?;
        let mut case = case.clone();
        // A book takes no tolerance, so it is given the paths that the tolerance led to.
        if case.run.tolerance.is_some() {
            case.run = valuation.same_paths(&case.run);
        }
        let catalogue = Catalogue { is_one_policy: true, ..Catalogue::of_one(&case) };
        analysis(&mut Portfolio { catalogue: &catalogue, place: Place::Nowhere, is_for_each: false })
    }

    /// Whether these rows are only one part of a larger book.
    pub(super) fn is_a_part(&self) -> bool {
        matches!(self.place, Place::Here(_, mapping) if mapping.is_part)
    }

    /// Makes one pass through the book.
    pub fn walk(&mut self, pass: &Pass) -> Outcome<PassResult> {
        let mut catalogue = self.catalogue.with(&pass.set)?;
        if pass.tells == Tells::Nothing {
            catalogue.silence();
        }
        match &mut self.place {
            Place::Here(open, mapping) => walk_here(&catalogue, open()?, mapping, pass),
            Place::OnACluster(cluster) => {
                let text = json!(pass).to_string();
                let parts = cluster(&text).map_err(Problem::error)?;
                subtotals::combine(&catalogue, &parts)
            }
            Place::Nowhere => walk_one_policy(&catalogue, pass),
        }
    }

    /// Makes a later pass, which must value the rows that the `first` did, so that their totals can be
    /// compared.
    pub fn walk_again(&mut self, pass: &Pass, first: &PassResult) -> Outcome<PassResult> {
        let result = self.walk(pass)?;
        if result.totals.rows() != first.totals.rows() {
            return Err(Problem::error("the file of policies changed while it was being read"));
        }
        if result.totals.failed() == first.totals.failed() {
            return Ok(result);
        }

        let was_bad = |row: &BadRow| first.sums.bad_rows.iter().any(|known| known.is_same_row(row));
        match result.sums.bad_rows.iter().find(|row| !was_bad(row)) {
            Some(row) => Err(row.problem()),
            None => Err(Problem::error(
                "other rows can be valued than at first, so the totals cannot be compared",
            )),
        }
    }

    /// Adds each policy's results to a report: as the main table if they were asked for, and else as data.
    pub fn add_policies(&self, policies: Option<Table>, report: &mut Report) {
        let Some(policies) = policies else { return };
        if self.is_for_each {
            report.tables.insert(0, policies.main());
        } else {
            report.tables.push(policies.data_only());
        }
    }
}

fn walk_here(catalogue: &Catalogue, sheet: Sheet, mapping: &Mapping, pass: &Pass) -> Outcome<PassResult> {
    let solved_for = if let Work::Pricing(goal) = &pass.work { Some(goal.param.as_str()) } else { None };
    let mut book = Book::open(catalogue, sheet, mapping, solved_for)?;
    let mut result = walk(catalogue, &mut book, pass)?;
    if result.totals.rows() == 0 && !mapping.is_part {
        return Err(Problem::error(format!("{} holds no policies", book.layout.name)));
    }

    let mut described = Report::default();
    book.describe(&catalogue.whole, &mut described);
    result.sums.facts = described.facts;
    Ok(result)
}

/// Makes a pass through a book of one row that has no columns.
fn walk_one_policy(catalogue: &Catalogue, pass: &Pass) -> Outcome<PassResult> {
    let job = workers::job(catalogue, &pass.work)?;
    let mut worker = job.worker(0);
    let rows = Rows {
        batch: &Batch::new(vec![], vec![], vec![1.0]),
        groups: &|| vec![0],
        place: &|_| "the contract".to_owned(),
    };
    let mut results = worker.work(&rows, &catalogue.whole.run.progress.task(0))?;
    let RowResult { valued, extras } = results.remove(0);

    let row = ValuedRow { count: 1.0, worth: valued.worth?, own_flows: &catalogue.products[0].flows, extras };
    let mut totals = Totals::new(&[]);
    totals.add(vec![], &row);
    let mut sums = Sums::default();
    worker.finish(&mut sums)?;
    Ok(PassResult { totals, sums, policies: None })
}
