//! A book's result in each scenario, and the expectations in their tails.

use crate::analysis::Case;
use crate::analysis::portfolio::{Pass, Portfolio, Tells, Work};
use crate::analysis::tails::{check_level, mean, tail_expectation};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::book::{ByPath, PathRequest};
use crate::engine::simulation::Sample;
use crate::limits;
use crate::report::{Cell, Column, Report, Table};

/// The number of scenarios, unless the run sets its paths or reads them from a file.
const DEFAULT_SCENARIOS: usize = 1 << 12;
/// With fewer scenarios than this in a tail, its standard error cannot be read from them.
const FEWEST_IN_THE_TAIL: f64 = 10.0;

/// What is asked of the scenarios.
#[derive(Clone, Debug, Default)]
pub struct Tails {
    /// The levels of the conditional tail expectations, each at least 0 and below 1.
    pub levels: Vec<f64>,
    /// Whether there is to be a row for each scenario.
    pub lists_scenarios: bool,
    /// Whether the scenarios are real-world ones. By default they are under the pricing measure.
    pub is_real_world: bool,
}

/// A book's value, with its mean and its tails over the scenarios.
pub fn by_scenario(book: &mut Portfolio, tails: &Tails) -> Outcome<Report> {
    let catalogue = book.catalogue;
    let case = &catalogue.whole;
    case.refuse_tree("--by-scenario")?;
    for level in tails.levels.iter().filter(|level| **level != 0.0) {
        check_level(*level)?;
    }
    let pass = pass(case, tails.is_real_world, Tells::Everything)?.with_rows();
    let result = book.walk(&pass)?;
    result.totals.report_bad_rows(catalogue);
    let sums = &result.sums.by_path;
    let outcomes = Outcomes::of(case, sums);
    outcomes.warn_of_thin_tails(&tails.levels);

    let mut report = result.valuation(catalogue, "portfolio");
    let is_real_world = tails.is_real_world && (sums.has_real_world || case.run.scenarios.is_some());
    report.fact("measure", if is_real_world { "real-world" } else { "pricing" });
    outcomes.add_means(&mut report);
    outcomes.add_tables(tails, &mut report);

    report.notes.push(note_on_the_measure(case, tails, sums).to_owned());
    let deficiency = "The deficiency is the greatest present value of the book's net payments up to any date, and at least 0.";
    report.notes.push(deficiency.to_owned());
    book.add_policies(result.policies, &mut report);
    Ok(report)
}

/// The pass that gives a book's net payments on each date of each scenario.
pub fn pass(case: &Case, is_real_world: bool, tells: Tells) -> Outcome<Pass> {
    let paths = scenarios_asked_for(case);
    limits::at_most(paths as f64, limits::SCENARIO_CELLS, "scenarios")?;
    let wanted = PathRequest { paths, is_real_world, horizon: None };
    Ok(Pass::new(Work::OnPaths(wanted), tells))
}

fn scenarios_asked_for(case: &Case) -> usize {
    case.run.paths.unwrap_or(DEFAULT_SCENARIOS)
}

/// Warns if the policies did not all meet quite the same market on each path.
pub fn warn_of_stray_paths(case: &Case, sums: &ByPath) {
    if sums.has_stray_paths {
        let message = "policies whose dates are off the grid each take their own steps and jumps through this market, so they move together less closely than they should";
        case.report(Problem::warning(message));
    }
}

/// The book in each scenario.
pub struct Outcomes<'o> {
    case: &'o Case<'o>,
    sample: Sample,
    /// Of all the net payments.
    pub present_values: Vec<f64>,
    /// The greatest present value of the net payments up to any date, and at least 0.
    deficiencies: Vec<f64>,
}

impl<'o> Outcomes<'o> {
    /// Adds up the `sums` of a [`pass`] over their dates, and warns of anything that blurs them.
    pub fn of(case: &'o Case, sums: &ByPath) -> Outcomes<'o> {
        if sums.has_luck {
            let warning = Problem::warning(
                "a draw on each scenario moves some policies between states, so part of one policy's own luck is in the tails",
            );
            case.report(warning.help("a coarser `step` may let the plan keep every share of a policy apart"));
        }
        warn_of_stray_paths(case, sums);

        let sample = PathRequest::sample_of(scenarios_asked_for(case), &case.run);
        let mut present_values = vec![0.0; sample.paths()];
        let mut deficiencies = vec![0.0; sample.paths()];
        for payments in sums.by_date.values() {
            for (path, (so_far, greatest)) in present_values.iter_mut().zip(&mut deficiencies).enumerate() {
                *so_far += payments.on(path);
                *greatest = f64::max(*greatest, *so_far);
            }
        }
        Outcomes { case, sample, present_values, deficiencies }
    }

    /// The weight of each scenario, if a file gives any.
    pub fn weights(&self) -> Option<&[f64]> {
        self.sample.weights(&self.case.run)
    }

    /// The table of the conditional tail expectations at these `levels`.
    pub fn tail_expectations(&self, levels: &[f64]) -> Table {
        let row = |&level: &f64| {
            let beyond =
                |values: &[f64]| Cell::from(&tail_expectation(values, self.weights(), &self.sample, level));
            vec![level.into(), beyond(&self.present_values), beyond(&self.deficiencies)]
        };
        let columns = vec![
            Column::named("level").share(),
            Column::result("present_value"),
            Column::result("deficiency"),
        ];
        let heading = "Conditional tail expectations: the mean of the scenarios beyond the level";
        Table::new("cte", heading, columns, levels.iter().map(row).collect())
    }

    /// Warns of the first level beyond which there are too few scenarios.
    fn warn_of_thin_tails(&self, levels: &[f64]) {
        let count = self.sample.paths();
        let is_thin = |level: &&f64| (1.0 - **level) * (count as f64) < FEWEST_IN_THE_TAIL;
        if let Some(level) = levels.iter().find(is_thin) {
            let message = format!(
                "fewer than {FEWEST_IN_THE_TAIL} of the {count} scenarios lie beyond {}%, so the standard errors there are unreliable",
                short(100.0 * level)
            );
            self.case.report(Problem::warning(message));
        }
    }

    fn add_means(&self, report: &mut Report) {
        let mean_of = |values: &[f64]| mean(values, self.weights(), &self.sample);
        report.section(format!("Over {} scenarios", self.sample.paths()));
        report.line("mean.present_value", "mean present value", &mean_of(&self.present_values));
        report.line("mean.deficiency", "mean deficiency", &mean_of(&self.deficiencies));
    }

    /// The main table is the list of scenarios if that is asked for, and else the tail expectations.
    fn add_tables(&self, tails: &Tails, report: &mut Report) {
        if tails.lists_scenarios {
            report.tables.insert(0, self.list().main());
        }
        if tails.levels.is_empty() {
            return;
        }
        let expectations = self.tail_expectations(&tails.levels);
        if tails.lists_scenarios {
            report.tables.push(expectations);
        } else {
            report.tables.insert(0, expectations.main());
        }
    }

    /// The table with a row for each scenario.
    fn list(&self) -> Table {
        let weights = self.weights();
        let row = |path: usize, name: Cell| {
            let mut cells = vec![name, self.present_values[path].into(), self.deficiencies[path].into()];
            if let Some(weights) = weights {
                cells.push(Cell::from(weights[path] / weights.len() as f64));
            }
            cells
        };
        let rows = match &self.case.run.scenarios {
            Some(file) => file.listed().map(|(path, label)| row(path, cell_of_label(label))).collect(),
            None => (0..self.sample.paths()).map(|path| row(path, Cell::from(path as f64 + 1.0))).collect(),
        };

        let mut columns = vec![
            Column::named("scenario"),
            Column::named("present_value").amount(),
            Column::named("deficiency").amount(),
        ];
        if weights.is_some() {
            columns.push(Column::named("weight"));
        }
        Table::new("scenarios", "By scenario", columns, rows)
    }
}

/// A scenario's label in a file, as a number if it is one.
fn cell_of_label(label: &str) -> Cell {
    match label.parse::<f64>() {
        Ok(number) if number.is_finite() => Cell::from(number),
        Ok(_) | Err(_) => Cell::from(label),
    }
}

/// Says what the scenarios are. Warns where that is not what was asked for.
fn note_on_the_measure(case: &Case, tails: &Tails, sums: &ByPath) -> &'static str {
    const PRICING: &str = "The scenarios are under the pricing measure.";
    if !tails.is_real_world {
        return PRICING;
    }
    if case.run.scenarios.is_some() {
        if case.has_rights() {
            let message = "the use of the rights is fitted on these real-world scenarios, so it is not the use that a valuation assumes";
            case.report(Problem::warning(message));
        }
        return "The scenarios are real-world ones, so the totals are means over them, and not market-consistent values.";
    }
    if sums.has_real_world {
        return "The scenarios follow the market's real-world drifts; the totals are market-consistent values.";
    }
    if case.program.has_market_models() {
        let message = "the market gives no real-world drifts, so the scenarios are under the pricing measure";
        let help = "add `expected_log_return:` to an equity, or `risk_price:` to a rate";
        case.report(Problem::warning(message).help(help));
    }
    PRICING
}
