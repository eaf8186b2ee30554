//! Expected cash flows, policies in force, exits and reserves, date by date.

mod headings;
mod percentiles;
mod schedule;

pub use headings::Headings;
pub use schedule::{Schedule, figures};

use self::percentiles::percentiles;
use super::{Case, shortfall};
use crate::diagnostic::Outcome;
use crate::engine::Valuation;
use crate::report::{Report, Table};

/// The projection and the percentiles, and the valuation behind them.
pub fn tables(case: &Case) -> Outcome<(Vec<Table>, Valuation)> {
    let (schedule, valuation) = Schedule::of(case)?;
    Ok((
        [schedule.table(&Headings::of([case.program]))]
            .into_iter()
            .chain(percentiles(case, &valuation)?)
            .collect(),
        valuation,
    ))
}

pub fn project(case: &Case) -> Outcome<Report> {
    let (tables, valuation) = tables(case)?;
    let mut report = case.begin_from("project", &valuation);
    report.line("total", "total", &valuation.total);
    shortfall::add(case, valuation.shortfall, &mut report);
    report.tables = tables;
    Ok(report)
}
