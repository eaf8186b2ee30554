//! Where a book is, and how a pass gets to it there.

use serde_json::{from_str, json};

use super::catalogue::Catalogue;
use super::pass::{BadRow, Pass, Sums, Tells, Work};
use super::reader::{Book, Mapping};
use super::totals::Totals;
use super::walk::{Walked, walk};
use super::workers::{self, Found, Rows};
use crate::analysis::Case;
use crate::data::Sheet;
use crate::diagnostic::{Outcome, Problem};
use crate::plan::Batch;
use crate::report::Report;

/// Makes a pass, given as text, on every part of a book, and returns their subtotals.
pub type Cluster = dyn Fn(&str) -> Result<Vec<String>, String> + Send + Sync;

pub enum Place<'p> {
    /// Each call opens the rows anew.
    Here(&'p mut (dyn FnMut() -> Outcome<Sheet> + Send), &'p Mapping),
    OnACluster(&'p Cluster),
    /// The contract is its only policy.
    Nowhere,
}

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
        if case.run.tolerance.is_some() {
            case.run = valuation.same_paths(&case.run);
        }
        let catalogue = Catalogue { is_one_policy: true, ..Catalogue::of_one(&case) };
        analysis(&mut Portfolio { catalogue: &catalogue, place: Place::Nowhere, is_for_each: false })
    }

    pub fn walk(&mut self, pass: &Pass) -> Outcome<Walked> {
        let catalogue = self.catalogue.with(&pass.set)?;
        let catalogue = if pass.tells == Tells::Nothing { catalogue.quiet() } else { catalogue };
        match &mut self.place {
            Place::Here(open, mapping) => walk_here(&catalogue, open()?, mapping, pass),
            Place::OnACluster(cluster) => {
                let subtotals = cluster(&json!(pass).to_string()).map_err(Problem::error)?;
                combined(&catalogue, &subtotals)
            }
            Place::Nowhere => walk_one_policy(&catalogue, pass),
        }
    }

    /// The same for a later pass, which must value the rows that the `first` did.
    pub fn walk_again(&mut self, pass: &Pass, first: &Walked) -> Outcome<Walked> {
        let walked = self.walk(pass)?;
        if walked.totals.rows() != first.totals.rows() {
            return Err(Problem::error("the file of policies changed while it was being read"));
        }
        let is_new = |own: &&BadRow| {
            !first.sums.bad_rows.iter().any(|known| (&known.file, known.line) == (&own.file, own.line))
        };
        match walked.sums.bad_rows.iter().find(is_new) {
            _ if walked.totals.failed() == first.totals.failed() => Ok(walked),
            Some(row) => Err(Problem::error(&row.why).within(format!("{}, line {}", row.file, row.line))),
            None => Err(Problem::error(
                "other rows can be valued than at first, so the totals cannot be compared",
            )),
        }
    }
}

fn walk_here(catalogue: &Catalogue, sheet: Sheet, mapping: &Mapping, pass: &Pass) -> Outcome<Walked> {
    let solved_for = if let Work::Pricing(goal) = &pass.work { Some(goal.param.as_str()) } else { None };
    let mut book = Book::open(catalogue, sheet, mapping, solved_for)?;
    let mut walked = walk(catalogue, &mut book, pass)?;
    if walked.totals.rows() == 0 && !mapping.is_part {
        return Err(Problem::error(format!("{} holds no policies", book.layout.name)));
    }
    let mut described = Report::default();
    book.describe(&catalogue.whole, &mut described);
    walked.sums.facts = described.facts;
    Ok(walked)
}

fn walk_one_policy(catalogue: &Catalogue, pass: &Pass) -> Outcome<Walked> {
    let job = workers::job(catalogue, &pass.work)?;
    let mut worker = job.worker(0);
    let rows = Rows {
        batch: &Batch::new(vec![], vec![], vec![1.0]),
        groups: &|| vec![0],
        place: &|_| "the contract".to_owned(),
    };
    let Found { valued, extras } = worker.work(&rows, &catalogue.whole.run.progress.task(0))?.remove(0);
    let mut totals = Totals::new(&[]);
    totals.add(vec![], 1.0, Some(&(valued.worth?, &catalogue.products[0].flows)), &extras);
    let mut sums = Sums::default();
    worker.finish(&mut sums)?;
    Ok(Walked { totals, sums, policies: None })
}

/// The sums follow the totals on a line of their own, if there are any.
pub fn subtotals(catalogue: &Catalogue, totals: &Totals, sums: Option<&Sums>) -> String {
    let totals = totals.to_text(&catalogue.files_read());
    sums.map_or_else(|| totals.clone(), |sums| format!("{totals}\n{}", json!(sums)))
}

/// Adds up the [`subtotals`] of the parts of a book.
pub fn combined(catalogue: &Catalogue, parts: &[impl AsRef<str>]) -> Outcome<Walked> {
    let foreign = || Problem::error("these are not the subtotals of a portfolio");
    let mut all: Option<Totals> = None;
    let mut all_sums = Sums::default();
    for part in parts.iter().map(AsRef::as_ref) {
        let (totals, sums) =
            part.split_once("\n{").map_or((part, ""), |(totals, _)| part.split_at(totals.len()));
        let (totals, files_read) = Totals::from_text(totals).ok_or_else(foreign)?;
        for origin in &files_read {
            catalogue.whole.files.record(origin);
        }
        if !sums.is_empty() {
            all_sums.merge(from_str(sums).map_err(|_| foreign())?)?;
        }
        match &mut all {
            Some(all) if all.group_by != totals.group_by => {
                return Err(Problem::error("the parts of a portfolio must be grouped alike"));
            }
            Some(all) => all.merge(&totals),
            None => all = Some(totals),
        }
    }
    let totals =
        all.filter(|all| all.rows() > 0).ok_or_else(|| Problem::error("the portfolio holds no policies"))?;
    Ok(Walked { totals, sums: all_sums, policies: None })
}
