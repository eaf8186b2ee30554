//! The value, with and without the rights, and how they are used.

use super::{Case, breakdown, shortfall, tree};
use crate::diagnostic::Outcome;
use crate::engine::{Behaviour, Estimate, Method, UsesOnDate, Valuation};
use crate::report::{Cell, Column, Report, Table};

/// The report of `valuary value`, if asked for with what each guarantee and right adds.
pub fn value(case: &Case, with_breakdown: bool) -> Outcome<Report> {
    let valuation = case.value()?;
    let mut report = describe(case, "value", &valuation);
    if with_breakdown {
        breakdown::add(case, &valuation, &mut report)?;
    }
    Ok(report)
}

/// The report of a valuation, to which the `command` that made it may add.
pub fn describe(case: &Case, command: &str, valuation: &Valuation) -> Report {
    let mut report = case.begin_from(command, valuation);
    add_totals(case, valuation, &mut report);
    add_cash_flows(case, valuation, &mut report);
    add_usage(case, valuation, &mut report);
    add_bounds(case, valuation, &mut report);
    if let Method::Tree(facts) = &valuation.method {
        tree::describe(facts, &mut report);
    }
    report
}

fn add_totals(case: &Case, valuation: &Valuation, report: &mut Report) {
    report.section("Value");
    if let Method::Tree(facts) = &valuation.method {
        report.line("total", "total (seller's price)", &valuation.total);
        report.line("buyer", "buyer's price", &Estimate::from(facts.buyer));
    } else {
        report.line("total", "total", &valuation.total);
    }
    let rights = valuation.rights();
    report.line("without_rights", "without rights", &valuation.without_rights);
    report.line("rights", "rights", &rights);
    shortfall::add(case, valuation.shortfall, report);
    if valuation.premiums.value > 0.0 && !valuation.usage.is_empty() {
        let column = Column::new("rights_over_premiums", "rights / premiums").share();
        report.styled(column, &rights.over(&valuation.premiums));
    }
}

fn add_cash_flows(case: &Case, valuation: &Valuation, report: &mut Report) {
    report.section("Cash flows, at present value");
    // JSON has this object even if there are no cash flows.
    report.fact("cash_flows", serde_json::json!({}));
    for (name, value) in case.program.flows.iter().zip(&valuation.flows) {
        report.line(format!("cash_flows.{name}"), name, value);
    }
}

fn add_usage(case: &Case, valuation: &Valuation, report: &mut Report) {
    report.section("Use of the rights");
    let mut rows = vec![];
    for (name, usage) in case.program.rights.iter().zip(&valuation.usage) {
        if case.inputs.is_off(name) {
            continue;
        }
        let mut all_uses = Estimate::default();
        let mut sum_of_times = Estimate::default();
        for UsesOnDate { time, uses } in &usage.by_date {
            all_uses = &all_uses + uses;
            sum_of_times = &sum_of_times + &(uses * *time);
            rows.push(vec![Cell::from(name.as_str()), Cell::from(*time), Cell::from(uses)]);
        }
        report.line(format!("usage.{name}.uses"), format!("{name}, uses per policy"), &all_uses);
        if all_uses.value > 0.0 {
            let mean_time = sum_of_times.over(&all_uses);
            report.line(format!("usage.{name}.mean_time"), format!("{name}, mean time of use"), &mean_time);
        }
    }
    if !rows.is_empty() {
        let columns = vec![Column::named("right"), Column::named("t"), Column::result("uses")];
        report.tables.push(Table::new("usage_by_date", "", columns, rows).data_only());
    }

    if let Behaviour::Fitted(strategy) = &valuation.behaviour {
        report.fact("in_sample", strategy.in_sample.value);
        if valuation.is_idle {
            report.note("No use of the rights was found that beats never using them.");
        }
    }
}

/// Adds each bound, if they were asked for. One that cannot be found says why, and is warned of.
fn add_bounds(case: &Case, valuation: &Valuation, report: &mut Report) {
    const UPPER: &str = "dual upper bound";
    const FORESIGHT: &str = "perfect foresight";

    report.section("Bounds on the total");
    let Some(bounds) = &valuation.bounds else { return };
    match &bounds.upper {
        Ok(bound) => {
            report.line("bounds.upper", UPPER, bound);
            report.line("bounds.gap", "the most that the strategy misses", &(bound - &valuation.total));
        }
        Err(why) => {
            report.line("bounds.no_upper", UPPER, format!("none: {}", why.message()));
            case.report(why.clone().within("there is no dual upper bound").into_warning());
        }
    }
    match &bounds.foresight {
        Ok(bound) => report.line("bounds.foresight", FORESIGHT, bound),
        Err(why) => {
            report.line("bounds.no_foresight", FORESIGHT, format!("none: {}", why.message()));
            case.report(why.clone().within("there is no perfect-foresight limit").into_warning());
        }
    }
}
