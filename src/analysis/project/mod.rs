//! Expected cash flows, policies in force, exits and reserves, date by date.
//!
//! A *schedule* holds the expected *figures* of each date, and the *headings* say which figure is which. An *exit*
//! is the end of a policy, for some *cause*. The *reserve* is the value of all later payments for each policy
//! that is then in force.

mod figures;
mod headings;
mod percentiles;
mod schedule;

pub use figures::figures;
pub use headings::Headings;
pub use schedule::Schedule;

use self::percentiles::percentiles;
use super::{Case, shortfall};
use crate::diagnostic::Outcome;
use crate::engine::{self, Projection, Simulated, Valuation};
use crate::plan::Options;
use crate::report::{Report, Table};

/// One policy's projection.
pub struct Projected {
    /// The schedule, and then the percentiles if there are any.
    pub tables: Vec<Table>,
    /// The valuation that the schedule adds up to.
    pub valuation: Valuation,
}

/// Values one policy, and projects it on the same paths.
pub fn tables(case: &Case) -> Outcome<Projected> {
    case.refuse_tree("project")?;
    let headings = Headings::of([case.program]);
    let (dates, Simulated { valuation, answers }) = case.plan(|planner| {
        let dates = planner.calendar()?.dates();
        let options = Options { keeps_census: true, ..Options::default() };
        let query = |projection: &mut Projection| figures(case.program, &headings, &dates, projection);
        let simulated = engine::query(planner, &case.run, &case.decisions, options, Some(&query))?;
        Ok((dates, simulated))
    })?;

    let rows = answers.chunks(headings.layout().width()).map(<[_]>::to_vec);
    let schedule = Schedule(dates.into_iter().zip(rows).collect());
    let mut tables = vec![schedule.table(&headings)];
    if let Some(table) = percentiles(case, &valuation)? {
        tables.push(table);
    }
    Ok(Projected { tables, valuation })
}

/// The report of `valuary project`.
pub fn project(case: &Case) -> Outcome<Report> {
    let Projected { tables, valuation } = tables(case)?;
    let mut report = case.begin_from("project", &valuation);
    report.line("total", "total", &valuation.total);
    shortfall::add(case, valuation.shortfall, &mut report);
    report.tables = tables;
    Ok(report)
}
