//! What the report of a calibration shows, and what it warns of.

use super::Options;
use super::priced::Priced;
use super::search::{Found, POOR_FIT, Solution};
use crate::analysis::{Case, command_line};
use crate::diagnostic::{Problem, short};
use crate::plan::Target;
use crate::report::{Cell, Column, Report, Table};

/// A calibration that has ended.
pub struct Calibrated<'c> {
    pub options: &'c Options,
    /// The params that were fitted. The next three fields, and the solution, are in the same order.
    pub names: &'c [&'c str],
    pub targets: &'c [Target],
    /// Their values before the fit.
    pub start: &'c [f64],
    /// Their values after it, rounded as they are shown.
    pub values: &'c [f64],
    pub solution: &'c Solution,
    /// Each quoted option under those values.
    pub priced: &'c [Priced],
    /// The root of the weighted mean square of the misfits, as a volatility.
    pub rms_error: f64,
}

/// Why a fitted value should not be taken at its word.
#[derive(Clone, Copy)]
enum Caveat {
    OnABound,
    NotDetermined,
}

impl Caveat {
    fn of(found: &Found) -> Option<Caveat> {
        if found.is_on_a_bound {
            Some(Caveat::OnABound)
        } else if found.uncertainty.is_none() {
            Some(Caveat::NotDetermined)
        } else {
            None
        }
    }

    fn remark(self) -> &'static str {
        match self {
            Caveat::OnABound => "on a bound",
            Caveat::NotDetermined => "not determined",
        }
    }

    fn warning(self, name: &str, value: f64) -> Problem {
        match self {
            Caveat::OnABound => {
                let message = format!("`{name}` ends on its bound, {}", short(value));
                Problem::warning(message).help("the model may not suit these quotes")
            }
            Caveat::NotDetermined => {
                let message = format!(
                    "`{name}` is not determined by the quotes: quite different values fit about as well"
                );
                let help = "set it yourself and leave it out of `--for`, or add quotes that depend on it";
                Problem::warning(message).help(help)
            }
        }
    }
}

impl Calibrated<'_> {
    /// Warns of doubtful prices, then of the fit as a whole, and then of each param.
    pub fn warn(&self, case: &Case) {
        self.warn_of_doubtful_prices(case);
        if !self.solution.is_settled {
            let warning = Problem::warning("the search had not settled when it was ended");
            case.report(warning.help("start it again from these values"));
        }

        let quotes = &self.options.file.quotes;
        let sum_of_quotes: f64 = quotes.iter().map(|quote| quote.volatility).sum();
        if self.rms_error > POOR_FIT * sum_of_quotes / quotes.len() as f64 {
            let percent = 100.0 * POOR_FIT;
            let message =
                format!("the fit is poor: the model misses the quotes by over {percent}% of their size");
            let help = "check their unit, the spot and the curve; or free more params";
            case.report(Problem::warning(message).help(help));
        }

        for (name, found) in self.names.iter().zip(&self.solution.params) {
            if let Some(caveat) = Caveat::of(found) {
                case.report(caveat.warning(name, found.value));
            }
        }
    }

    fn warn_of_doubtful_prices(&self, case: &Case) {
        if let Some(lines) = self.lines_where(Priced::is_too_far_out) {
            let message = format!(
                "the options on lines {lines} are too far from the money for the model to give them a volatility"
            );
            let help = "they count only as far as their quoted prices can be told from zero";
            case.report(Problem::warning(message).help(help));
        }
        if let Some(lines) = self.lines_where(|priced| priced.misses_its_forward) {
            let message =
                format!("the paths miss the forward prices for lines {lines}, so the fit is biased");
            let help =
                "the volatility may be too steep for the market's steps: bound it, or use a shorter `step`";
            case.report(Problem::warning(message).help(help));
        }
    }

    /// A list of the file's lines for whose options something `holds`. `None` if there are none.
    fn lines_where(&self, holds: fn(&Priced) -> bool) -> Option<String> {
        let mut lines = vec![];
        for (quote, priced) in self.options.file.quotes.iter().zip(self.priced) {
            if holds(priced) {
                lines.push(quote.line.to_string());
            }
        }
        if lines.is_empty() { None } else { Some(lines.join(", ")) }
    }

    /// Adds the fitted values, how well they fit, and how to use them.
    pub fn describe(&self, case: &Case, report: &mut Report) {
        report.section("Calibrated");
        for (name, value) in self.names.iter().zip(self.values) {
            report.styled(case.column_of_param(format!("calibrated.{name}"), name), *value);
        }
        report.section(format!("Fit to {} quotes", self.options.file.quotes.len()));
        report.styled(Column::new("rms_error", "root mean square error").share(), self.rms_error);
        report.tables.push(self.table_of_quotes().main());
        report.tables.push(self.table_of_params());

        let flags = self.flags(case);
        report.fact("flags", flags.as_str());
        report.note(
            "The uncertainty of a param is the standard error that the scatter of the quotes about the fit gives it.",
        );
        report.note(format!("To use the fit: {flags}"));
    }

    fn table_of_quotes(&self) -> Table {
        let file = &self.options.file;
        let has_weights = file.quotes.iter().any(|quote| quote.weight != 1.0);
        let mut columns = self.options.columns();
        columns.extend([
            Column::named("model").share(),
            Column::named("error").share(),
            Column::named("model_std_error").detail(),
            Column { is_detail: !has_weights, ..Column::named("weight") },
        ]);

        let mut rows = vec![];
        for (quote, priced) in file.quotes.iter().zip(self.priced) {
            let model = if priced.is_too_far_out() { Cell::Empty } else { priced.volatility().into() };
            let std_error = priced.volatility_with_error().std_error();
            let mut cells = self.options.cells(quote, priced.option.strike);
            cells.extend([model, priced.misfit().into(), std_error.into(), quote.weight.into()]);
            rows.push(cells);
        }
        let heading = format!("Quotes, as {}", file.kind.heading().replace('_', " "));
        Table::new("quotes", &heading, columns, rows)
    }

    fn table_of_params(&self) -> Table {
        let columns = vec![
            Column::named("param"),
            Column::named("start"),
            Column::named("value"),
            Column::named("uncertainty").rough(),
            Column::named("remark"),
        ];
        let mut rows = vec![];
        for (param, found) in self.solution.params.iter().enumerate() {
            let uncertainty = found.uncertainty.filter(|_| !found.is_on_a_bound);
            rows.push(vec![
                Cell::from(self.names[param]),
                Cell::from(self.start[param]),
                Cell::from(self.values[param]),
                uncertainty.map_or(Cell::Empty, Cell::from),
                Cell::from(Caveat::of(found).map_or("", Caveat::remark)),
            ]);
        }
        Table::new("fit", "Params", columns, rows)
    }

    /// The flags that set the fitted values, and whatever else was set for the fit.
    fn flags(&self, case: &Case) -> String {
        let mut flags = vec![];
        for (name, value) in self.names.iter().zip(self.values) {
            // An entry such as `sigma[1]` is also called `sigma_1`, which needs no quotes in a shell.
            let name = name.replace('[', "_").replace(']', "");
            flags.push(format!("--set {name}={value}"));
        }
        for ((name, value), (target, _)) in case.settings().into_iter().zip(case.inputs.values()) {
            if !self.targets.contains(target) {
                flags.push(command_line::set_flag(name, &value));
            }
        }
        flags.join(" ")
    }
}
