//! Everything that the page of a book shows.

use super::scenarios::{self, Outcomes};
use crate::analysis::portfolio::{self, Pass, Portfolio, Tells, Walked, Work};
use crate::analysis::sensitivities::Wanted;
use crate::analysis::stresses::{NamedStress, StressList};
use crate::analysis::tails::worst;
use crate::diagnostic::{Outcome, Problem};
use crate::report::{Column, Report, Table};

const LEVELS: [f64; 4] = [0.0, 0.7, 0.9, 0.98];
const BINS: usize = 40;
/// The bins span all but this share of the scenarios at each end, which join the outermost ones.
const CUT_OFF: f64 = 0.001;

fn stresses(book: &mut Portfolio, stresses: Vec<NamedStress>, first: &Walked) -> Outcome<Table> {
    let work = Work::Sensitivities { stresses: stresses.clone(), only: None, is_for_each: false };
    let walked = book.walk_again(&Pass::new(work, Tells::Warnings), first)?;
    let changes = walked.totals.whole().extras(book.catalogue, stresses.len());
    let rows = stresses
        .iter()
        .zip(&changes)
        .map(|(stress, change)| vec![stress.name.as_str().into(), change.into()]);
    Ok(Table::new(
        "stresses",
        "Stresses",
        vec![Column::named("name"), Column::result("change")],
        rows.collect(),
    ))
}

/// `None` if all scenarios give the same.
fn distribution(outcomes: &Outcomes) -> Option<Table> {
    let (values, weights) = (&outcomes.present_values, outcomes.weights());
    let [low, high] = [CUT_OFF, 1.0 - CUT_OFF]
        .map(|level| worst(values, weights, level).last().map_or(0.0, |(path, _)| values[*path]));
    let width = Some((high - low) / BINS as f64).filter(|width| *width > f64::EPSILON * high.abs())?;
    let mut shares = [0.0; BINS];
    for (path, value) in values.iter().enumerate() {
        shares[(((value - low) / width) as usize).min(BINS - 1)] +=
            weights.map_or(1.0, |weights| weights[path]) / values.len() as f64;
    }
    let row = |(bin, share): (usize, f64)| {
        vec![(low + bin as f64 * width).into(), (low + (bin + 1) as f64 * width).into(), share.into()]
    };
    let columns = ["from", "to", "share"].map(Column::named).into();
    Some(
        Table::new("distribution", "", columns, shares.into_iter().enumerate().map(row).collect())
            .data_only(),
    )
}

fn add_scenarios(book: &mut Portfolio, first: &Walked, report: &mut Report) -> Outcome<()> {
    let case = &book.catalogue.whole;
    let walked = book.walk_again(&scenarios::pass(case, false, Tells::Nothing)?, first)?;
    let outcomes = Outcomes::of(case, &walked.sums.by_path);
    if let Some(distribution) = distribution(&outcomes) {
        report.tables.extend([distribution, outcomes.tail_expectations(&LEVELS)]);
        report.notes.push(format!(
            "The distribution is over {} scenarios under the pricing measure. The deficiency is the greatest present value of the net payments up to any date.",
            outcomes.present_values.len()
        ));
    }
    Ok(())
}

fn bad_rows(walked: &Walked) -> Table {
    let row = |row: &portfolio::BadRow| {
        vec![(row.line as f64).into(), row.id.as_deref().unwrap_or("").into(), row.why.as_str().into()]
    };
    let (shown, failed) = (walked.sums.bad_rows.len(), walked.totals.failed());
    let heading = if shown < failed {
        format!("The first {shown} of the {failed} bad rows")
    } else {
        "Bad rows, which are left out".to_owned()
    };
    let columns = ["line", "id", "error"].map(Column::named).into();
    Table::new("rows_left_out", &heading, columns, walked.sums.bad_rows.iter().map(row).collect())
}

pub fn overview(book: &mut Portfolio, given: &StressList) -> Outcome<Report> {
    let catalogue = book.catalogue;
    let case = &catalogue.whole;
    case.refuse_tree("report")?;
    let programs = catalogue.programs();
    if !given.is_empty() {
        case.refuse_scenarios("its paths would not move with a stress")?;
    }
    let wanted = Wanted { stresses: given.clone(), only: vec![] }.stresses(case, &programs)?;
    for stress in &wanted {
        stress.applied(&Vec::from_iter(catalogue.products.iter().map(|product| &product.case)))?;
    }
    let mut first =
        book.walk(&Pass { keeps_rows: book.is_for_each, ..Pass::new(Work::Projection, Tells::Warnings) })?;
    first.totals.report_bad_rows(catalogue);
    let mut report = first.valuation(catalogue, "report");
    report.tables.push(portfolio::projection(catalogue, std::mem::take(&mut first.sums.by_date)).data_only());
    let mut left_out = vec![];
    if !wanted.is_empty() {
        match stresses(book, wanted, &first) {
            Ok(table) => report.tables.push(table),
            Err(why) => left_out.push(why.within("the stresses are left out")),
        }
    }
    if case.run.scenarios.is_some() || programs.iter().any(|program| program.has_market_models()) {
        left_out.extend(
            add_scenarios(book, &first, &mut report)
                .map_err(|why| why.within("the distribution by scenario is left out"))
                .err(),
        );
    }
    case.run.progress.task(0).advance(0)?;
    for warning in left_out.into_iter().map(Problem::into_warning) {
        case.report(warning);
    }
    report.tables.extend((first.totals.failed() > 0).then(|| bad_rows(&first)));
    report.tables.extend(first.policies);
    for sources in catalogue
        .products
        .iter()
        .filter(|product| catalogue.choice.is_none() || product.is_used())
        .map(|product| product.case.sources)
    {
        for file in 0..sources.len() {
            let listing = (sources.path(file).display().to_string(), sources.text(file).to_owned());
            report.listings.extend((!report.listings.contains(&listing)).then_some(listing));
        }
    }
    Ok(report)
}
