//! Fitting a market's params to quoted volatilities, and testing paths against the same quotes.

mod library;
mod options;
mod pricing;
mod ranges;
mod repricing;
mod search;

pub use library::library;
pub use options::Options;
pub use repricing::add_quote_test;

use self::pricing::Priced;
use self::search::{Found, POOR_FIT, Search};
use super::Case;
use crate::data::OptionQuote;
use crate::diagnostic::{Outcome, Problem, short};
use crate::ir::{self, Type};
use crate::plan::{Planner, Target};
use crate::report::{Cell, Column, Report, Table};

/// The params of these names, and their present values.
fn params(case: &Case, names: &[&str]) -> Outcome<(Vec<Target>, Vec<f64>)> {
    if names.is_empty() {
        return Err(Problem::error("name the params to calibrate"));
    }
    let mut targets = vec![];
    let mut values = vec![];
    for name in names {
        let target = Target::named(case.program, name)?;
        if targets.contains(&target) {
            return Err(Problem::error(format!("`{name}` is named twice")));
        }
        let value = match target {
            Target::Param(param) if param > ir::ELAPSED && target.ty(case.program) == Type::Number => {
                Planner::unchecked(case.source()).number_of(param)
            }
            _ => None,
        };
        values.push(value.ok_or_else(|| {
            Problem::error(format!("`{name}` is not a param that is a number, so it cannot be calibrated"))
        })?);
        targets.push(target);
    }
    Ok((targets, values))
}

/// To ten digits, which repeat the fit to its last shown digit.
fn typed(value: f64) -> f64 {
    format!("{value:.9e}").parse().unwrap_or(value)
}

/// Also warns of it.
fn remark(case: &Case, name: &str, found: &Found) -> &'static str {
    if found.is_on_a_bound {
        let warning = Problem::warning(format!("`{name}` ends on its bound, {}", short(found.value)));
        case.report(warning.help("the model may not suit these quotes"));
        return "on a bound";
    }
    if found.uncertainty.is_none() {
        let warning = Problem::warning(format!(
            "`{name}` is not determined by the quotes: quite different values fit about as well"
        ));
        case.report(
            warning.help("set it yourself and leave it out of `--for`, or add quotes that depend on it"),
        );
        return "not determined";
    }
    ""
}

fn table_of_quotes(options: &Options, priced: &[Priced]) -> Table {
    let row = |(quote, priced): (&OptionQuote, &Priced)| {
        let model = if priced.is_too_far_out() { Cell::Empty } else { priced.volatility().into() };
        let mut cells = options.cells(quote, priced.option.strike);
        cells.push(model);
        cells.extend(
            [priced.misfit(), priced.volatility_with_error().std_error(), quote.weight].map(Cell::from),
        );
        cells
    };
    let quotes = &options.file.quotes;
    let mut columns = options.columns();
    columns.extend(["model", "error"].map(|key| Column::named(key).share()));
    columns.push(Column::named("model_std_error").detail());
    columns.push(Column {
        is_detail: quotes.iter().all(|quote| quote.weight == 1.0),
        ..Column::named("weight")
    });
    let heading = format!("Quotes, as {}", options.file.kind.heading().replace('_', " "));
    Table::new("quotes", &heading, columns, quotes.iter().zip(priced).map(row).collect())
}

fn warn_of_doubtful_prices(case: &Case, options: &Options, priced: &[Priced]) {
    let lines_where = |holds: fn(&Priced) -> bool| {
        let quotes = options.file.quotes.iter().zip(priced).filter(|(_, priced)| holds(priced));
        quotes.map(|(quote, _)| quote.line.to_string()).collect::<Vec<_>>().join(", ")
    };
    let lines = lines_where(Priced::is_too_far_out);
    if !lines.is_empty() {
        let warning = Problem::warning(format!(
            "the options on lines {lines} are too far from the money for the model to give them a volatility"
        ));
        case.report(warning.help("they count only as far as their quoted prices can be told from zero"));
    }
    let lines = lines_where(|priced| priced.misses_its_forward);
    if !lines.is_empty() {
        let warning = Problem::warning(format!(
            "the paths miss the forward prices for lines {lines}, so the fit is biased"
        ));
        case.report(warning.help(
            "the volatility may be too steep for the market's steps: bound it, or use a shorter `step`",
        ));
    }
}

pub fn calibrate(case: &Case, options: &Options, names: &[&str]) -> Outcome<Report> {
    case.refuse_tree("calibrate")?;
    case.refuse_scenarios("its paths would not move with the market's params")?;
    let _progress = case.run.progress.task(0);
    let (targets, start) = params(case, names)?;
    let search = Search::new(case, options, &targets, &start)?;
    let solution = search.solve(&start)?;
    let values: Vec<f64> = solution
        .params
        .iter()
        .map(|found| if found.is_on_a_bound { found.value } else { typed(found.value) })
        .collect();
    let priced = search.priced(&values)?;
    let mut planner = Planner::unchecked(case.source());
    planner.market()?;
    for warning in planner.warnings {
        case.report(warning);
    }
    let rms_error = search.residuals(&priced).iter().map(|residual| residual * residual).sum::<f64>().sqrt();
    let quotes = &options.file.quotes;
    warn_of_doubtful_prices(case, options, &priced);
    if !solution.is_settled {
        case.report(
            Problem::warning("the search had not settled when it was ended")
                .help("start it again from these values"),
        );
    }
    if rms_error > POOR_FIT * quotes.iter().map(|quote| quote.volatility).sum::<f64>() / quotes.len() as f64 {
        let warning = Problem::warning(format!(
            "the fit is poor: the model misses the quotes by over {}% of their size",
            100.0 * POOR_FIT
        ));
        case.report(warning.help("check their unit, the spot and the curve; or free more params"));
    }

    let mut report =
        search.with(case, &values).begin_exact_or("calibrate", search.sample.map(|sample| sample.paths()));
    report.section("Calibrated");
    let mut rows = vec![];
    for (((name, value), start), found) in names.iter().zip(&values).zip(start).zip(&solution.params) {
        report.styled(case.column_of_param(format!("calibrated.{name}"), name), *value);
        let uncertainty = found.uncertainty.filter(|_| !found.is_on_a_bound).map_or(Cell::Empty, Cell::from);
        rows.push(vec![
            (*name).into(),
            start.into(),
            (*value).into(),
            uncertainty,
            remark(case, name, found).into(),
        ]);
    }
    report.section(format!("Fit to {} quotes", quotes.len()));
    report.styled(Column::new("rms_error", "root mean square error").share(), rms_error);
    let columns = vec![
        Column::named("param"),
        Column::named("start"),
        Column::named("value"),
        Column::named("uncertainty").rough(),
        Column::named("remark"),
    ];
    report
        .tables
        .extend([table_of_quotes(options, &priced).main(), Table::new("fit", "Params", columns, rows)]);
    let mut flags: Vec<String> = names
        .iter()
        .zip(&values)
        .map(|(name, value)| format!("--set {}={value}", name.replace('[', "_").replace(']', "")))
        .collect();
    let settings = case.settings().into_iter().zip(case.inputs.values());
    for ((name, value), _) in settings.filter(|(_, (target, _))| !targets.contains(target)) {
        flags.push(format!("--set {}", super::overview::assignment(name, &value)));
    }
    report.fact("flags", flags.join(" "));
    report.notes.push("The uncertainty of a param is the standard error that the scatter of the quotes about the fit gives it.".to_owned());
    report.notes.push(format!("To use the fit: {}", flags.join(" ")));
    Ok(report)
}
