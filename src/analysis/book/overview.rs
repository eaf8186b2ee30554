//! Everything that the page of a book shows.

use super::scenarios::{self, Outcomes};
use crate::analysis::portfolio::{self, BadRow, Catalogue, Pass, PassResult, Portfolio, Tells, Work};
use crate::analysis::sensitivities::Wanted;
use crate::analysis::stresses::{NamedStress, StressList};
use crate::analysis::tails::worst;
use crate::diagnostic::{Outcome, Problem};
use crate::report::{Column, FileListing, Report, Table};

/// The levels at which the page shows conditional tail expectations. That at 0 is the mean.
const LEVELS: [f64; 4] = [0.0, 0.7, 0.9, 0.98];
/// The number of bars in the histogram of the scenarios.
const BINS: usize = 40;
/// The bins span all but this share of the scenarios at each end, which join the outermost ones.
const CUT_OFF: f64 = 0.001;

/// A book's value and projection, its changes under stresses, and its distribution by scenario. Either of the
/// last two is left out with a warning if it fails.
pub fn overview(book: &mut Portfolio, given: &StressList) -> Outcome<Report> {
    let catalogue = book.catalogue;
    let case = &catalogue.whole;
    case.refuse_tree("report")?;
    let stresses = checked_stresses(catalogue, given)?;

    let pass = Pass { keeps_rows: book.is_for_each, ..Pass::new(Work::Projection, Tells::Warnings) };
    let mut first = book.walk(&pass)?;
    first.totals.report_bad_rows(catalogue);
    let mut report = first.valuation(catalogue, "report");
    let projection = portfolio::projection(catalogue, std::mem::take(&mut first.sums.by_date));
    report.tables.push(projection.data_only());

    let mut left_out = vec![];
    if !stresses.is_empty() {
        match table_of_stresses(book, &stresses, &first) {
            Ok(table) => report.tables.push(table),
            Err(why) => left_out.push(why.within("the stresses are left out")),
        }
    }
    let has_scenarios = case.run.scenarios.is_some()
        || catalogue.programs().iter().any(|program| program.has_market_models());
    if has_scenarios && let Err(why) = add_scenarios(book, &first, &mut report) {
        left_out.push(why.within("the distribution by scenario is left out"));
    }
    // A cancellation must not pass for a part that is left out.
    case.run.progress.check()?;
    for warning in left_out.into_iter().map(Problem::into_warning) {
        case.report(warning);
    }

    if first.totals.failed() > 0 {
        report.tables.push(table_of_bad_rows(&first));
    }
    if let Some(policies) = first.policies {
        report.tables.push(policies);
    }
    add_listings(catalogue, &mut report);
    Ok(report)
}

/// The stresses to show. One that does not fit the products is refused here, before any pass is made.
fn checked_stresses(catalogue: &Catalogue, given: &StressList) -> Outcome<Vec<NamedStress>> {
    let case = &catalogue.whole;
    if !given.is_empty() {
        case.refuse_scenarios("its paths would not move with a stress")?;
    }
    let wanted = Wanted { stresses: given.clone(), only: vec![] };
    let stresses = wanted.stresses(case, &catalogue.programs())?;
    let cases: Vec<_> = catalogue.products.iter().map(|product| &product.case).collect();
    for stress in &stresses {
        stress.applied(&cases)?;
    }
    Ok(stresses)
}

fn table_of_stresses(book: &mut Portfolio, stresses: &[NamedStress], first: &PassResult) -> Outcome<Table> {
    let work = Work::Sensitivities { stresses: stresses.to_vec(), only: None, is_for_each: false };
    let result = book.walk_again(&Pass::new(work, Tells::Warnings), first)?;
    let changes = result.totals.whole().extras(book.catalogue, stresses.len());

    let mut rows = vec![];
    for (stress, change) in stresses.iter().zip(&changes) {
        rows.push(vec![stress.name.as_str().into(), change.into()]);
    }
    let columns = vec![Column::named("name"), Column::result("change")];
    Ok(Table::new("stresses", "Stresses", columns, rows))
}

/// Adds the distribution of the book's present value and its tails, unless all scenarios give the same.
fn add_scenarios(book: &mut Portfolio, first: &PassResult, report: &mut Report) -> Outcome<()> {
    let case = &book.catalogue.whole;
    let pass = scenarios::pass(case, false, Tells::Nothing)?;
    let result = book.walk_again(&pass, first)?;
    let outcomes = Outcomes::of(case, &result.sums.by_path);
    let Some(histogram) = Histogram::of(&outcomes.present_values, outcomes.weights()) else { return Ok(()) };

    report.tables.push(histogram.table());
    report.tables.push(outcomes.tail_expectations(&LEVELS));
    report.notes.push(format!(
        "The distribution is over {} scenarios under the pricing measure. The deficiency is the greatest present value of the net payments up to any date.",
        outcomes.present_values.len()
    ));
    Ok(())
}

/// The share of the scenarios in each of some bins of equal width.
struct Histogram {
    /// Where the first bin begins.
    low: f64,
    width: f64,
    shares: [f64; BINS],
}

impl Histogram {
    /// `None` if the `values` are all the same. Any `weights` have a mean of 1.
    fn of(values: &[f64], weights: Option<&[f64]>) -> Option<Histogram> {
        let quantile =
            |level: f64| worst(values, weights, level).last().map_or(0.0, |last| values[last.path]);
        let low = quantile(CUT_OFF);
        let high = quantile(1.0 - CUT_OFF);
        let width = (high - low) / BINS as f64;
        let has_spread = width > f64::EPSILON * high.abs();
        if !has_spread {
            return None;
        }

        let mut shares = [0.0; BINS];
        for (path, value) in values.iter().enumerate() {
            // The cast takes what lies below the first bin to 0.
            let bin = (((value - low) / width) as usize).min(BINS - 1);
            let weight = weights.map_or(1.0, |weights| weights[path]);
            shares[bin] += weight / values.len() as f64;
        }
        Some(Histogram { low, width, shares })
    }

    fn table(&self) -> Table {
        let edge = |bin: usize| self.low + bin as f64 * self.width;
        let row = |bin: usize| vec![edge(bin).into(), edge(bin + 1).into(), self.shares[bin].into()];
        let columns = ["from", "to", "share"].map(Column::named).into();
        Table::new("distribution", "", columns, (0..BINS).map(row).collect()).data_only()
    }
}

fn table_of_bad_rows(result: &PassResult) -> Table {
    let shown = result.sums.bad_rows.len();
    let failed = result.totals.failed();
    let heading = if shown < failed {
        format!("The first {shown} of the {failed} bad rows")
    } else {
        "Bad rows, which are left out".to_owned()
    };
    let row = |row: &BadRow| {
        let id = row.id.as_deref().unwrap_or("");
        vec![(row.line as f64).into(), id.into(), row.why.as_str().into()]
    };
    let columns = ["line", "id", "error"].map(Column::named).into();
    Table::new("rows_left_out", &heading, columns, result.sums.bad_rows.iter().map(row).collect())
}

/// Adds the text of each contract and library that the book uses, once.
fn add_listings(catalogue: &Catalogue, report: &mut Report) {
    for product in catalogue.used_products() {
        let sources = product.case.sources;
        for file in 0..sources.len() {
            let name = sources.path(file).display().to_string();
            let listing = FileListing { name, text: sources.text(file).to_owned() };
            if !report.listings.contains(&listing) {
                report.listings.push(listing);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_histogram_spans_the_values_and_weighs_them() {
        let histogram = Histogram::of(&[100.0, 121.0, 180.0, 180.0], Some(&[2.0, 1.0, 0.5, 0.5])).unwrap();
        assert_eq!((histogram.low, histogram.width), (100.0, 2.0));
        assert_eq!([0, 10, BINS - 1].map(|bin| histogram.shares[bin]), [0.5, 0.25, 0.25]);
        assert!(Histogram::of(&[5.0; 4], None).is_none());
    }
}
