//! The value, with and without the rights, and how they are used.

use super::{Case, breakdown, shortfall, tree};
use crate::diagnostic::Outcome;
use crate::engine::{Behaviour, Estimate, Method, Valuation};
use crate::report::{Cell, Column, Report, Table};

pub fn value(case: &Case, with_breakdown: bool) -> Outcome<Report> {
    let valuation = case.value()?;
    let mut report = describe(case, "value", &valuation);
    if with_breakdown {
        breakdown::add(case, &valuation, &mut report)?;
    }
    Ok(report)
}

pub fn describe(case: &Case, command: &str, valuation: &Valuation) -> Report {
    let mut report = case.begin_from(command, valuation);
    let is_tree = matches!(valuation.method, Method::Tree(_));
    report.section("Value");
    report.line("total", if is_tree { "total (seller's price)" } else { "total" }, &valuation.total);
    if let Method::Tree(facts) = &valuation.method {
        report.line("buyer", "buyer's price", &Estimate::from(facts.buyer));
    }
    report.line("without_rights", "without rights", &valuation.without_rights);
    report.line("rights", "rights", &valuation.rights());
    shortfall::add(case, valuation.shortfall, &mut report);
    if valuation.premiums.value > 0.0 && !valuation.usage.is_empty() {
        report.styled(
            Column::new("rights_over_premiums", "rights / premiums").share(),
            &valuation.rights().over(&valuation.premiums),
        );
    }
    report.section("Cash flows, at present value");
    report.fact("cash_flows", serde_json::json!({}));
    case.program
        .flows
        .iter()
        .zip(&valuation.flows)
        .for_each(|(name, value)| report.line(format!("cash_flows.{name}"), name, value));
    add_usage(case, valuation, &mut report);
    add_bounds(case, valuation, &mut report);
    if let Method::Tree(facts) = &valuation.method {
        tree::describe(facts, &mut report);
    }
    report
}

fn add_usage(case: &Case, valuation: &Valuation, report: &mut Report) {
    let offered =
        case.program.rights.iter().zip(&valuation.usage).filter(|(name, _)| !case.inputs.is_off(name));
    let mut rows = vec![];
    report.section("Use of the rights");
    for (name, usage) in offered {
        let uses: Estimate = usage.by_date.iter().map(|(_, uses)| uses).sum();
        let timed =
            usage.by_date.iter().fold(Estimate::default(), |sum, (time, uses)| &sum + &(uses * *time));
        report.line(format!("usage.{name}.uses"), format!("{name}, uses per policy"), &uses);
        if uses.value > 0.0 {
            report.line(
                format!("usage.{name}.mean_time"),
                format!("{name}, mean time of use"),
                &timed.over(&uses),
            );
        }
        rows.extend(
            usage
                .by_date
                .iter()
                .map(|(time, uses)| vec![name.as_str().into(), Cell::from(*time), uses.into()]),
        );
    }
    if !rows.is_empty() {
        report.tables.push(
            Table::new(
                "usage_by_date",
                "",
                vec![Column::named("right"), Column::named("t"), Column::result("uses")],
                rows,
            )
            .data_only(),
        );
    }
    if let Behaviour::Fitted(policy) = &valuation.behaviour {
        report.fact("in_sample", policy.in_sample.value);
        if valuation.is_idle {
            report.notes.push("No use of the rights was found that beats never using them.".to_owned());
        }
    }
}

fn add_bounds(case: &Case, valuation: &Valuation, report: &mut Report) {
    report.section("Bounds on the total");
    for ((key, label), bound) in [("upper", "dual upper bound"), ("foresight", "perfect foresight")]
        .into_iter()
        .zip(valuation.bounds.iter().flat_map(|bounds| [&bounds.upper, &bounds.foresight]))
    {
        match bound {
            Ok(bound) => {
                report.line(format!("bounds.{key}"), label, bound);
                if key == "upper" {
                    report.line("bounds.gap", "the most that the policy misses", &(bound - &valuation.total));
                }
            }
            Err(why) => {
                report.line(format!("bounds.no_{key}"), label, format!("none: {}", why.message()));
                case.report(
                    why.clone()
                        .within(format!(
                            "there is no {}",
                            if key == "upper" { label } else { "perfect-foresight limit" }
                        ))
                        .into_warning(),
                );
            }
        }
    }
}
