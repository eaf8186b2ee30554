//! A book's result in each scenario, and the expectations in their tails.

use super::capital::stray_paths;
use crate::analysis::Case;
use crate::analysis::portfolio::{Pass, Portfolio, Tells, Work};
use crate::analysis::tails::{check_level, mean, tail_expectation};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::book::{ByPath, Wanted};
use crate::engine::simulation::Sample;
use crate::limits;
use crate::report::{Cell, Column, Report, Table};

const SCENARIOS: usize = 1 << 12;
/// With fewer scenarios than this in a tail, its standard error cannot be read from them.
const FEWEST_IN_THE_TAIL: f64 = 10.0;

#[derive(Clone, Debug, Default)]
pub struct Tails {
    /// Of the conditional tail expectations.
    pub levels: Vec<f64>,
    pub lists_scenarios: bool,
    pub is_real_world: bool,
}

/// The book in each scenario.
pub struct Outcomes<'o> {
    case: &'o Case<'o>,
    sample: Sample,
    pub present_values: Vec<f64>,
    /// The greatest present value of the net payments up to any date, and at least 0.
    deficiencies: Vec<f64>,
}

pub fn pass(case: &Case, is_real_world: bool, tells: Tells) -> Outcome<Pass> {
    let paths = case.run.paths.unwrap_or(SCENARIOS);
    limits::at_most(paths as f64, limits::SCENARIO_CELLS, "scenarios")?;
    Ok(Pass::new(Work::OnPaths(Wanted { paths, is_real_world, horizon: None }), tells))
}

impl<'o> Outcomes<'o> {
    pub fn of(case: &'o Case, sums: &ByPath) -> Outcomes<'o> {
        if sums.has_luck {
            let warning = Problem::warning(
                "a draw on each scenario moves some policies between states, so part of one policy's own luck is in the tails",
            );
            case.report(warning.help("a coarser `step` may let the plan keep every share of a policy apart"));
        }
        if sums.has_stray_paths {
            case.report(stray_paths());
        }
        let sample = Wanted::sample_of(case.run.paths.unwrap_or(SCENARIOS), &case.run);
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

    pub fn weights(&self) -> Option<&[f64]> {
        self.sample.weights(&self.case.run)
    }

    pub fn tail_expectations(&self, levels: &[f64]) -> Table {
        let row = |&level: &f64| {
            let figures = [&self.present_values, &self.deficiencies]
                .map(|values| tail_expectation(values, self.weights(), &self.sample, level));
            [level.into()].into_iter().chain(figures.iter().map(Cell::from)).collect()
        };
        let columns = vec![
            Column::named("level").share(),
            Column::result("present_value"),
            Column::result("deficiency"),
        ];
        Table::new(
            "cte",
            "Conditional tail expectations: the mean of the scenarios beyond the level",
            columns,
            levels.iter().map(row).collect(),
        )
    }

    fn list(&self) -> Table {
        let row = |path: usize, name: Cell| {
            let mut cells = vec![name, self.present_values[path].into(), self.deficiencies[path].into()];
            cells.extend(self.weights().map(|weights| Cell::from(weights[path] / weights.len() as f64)));
            cells
        };
        let named = |label: &str| {
            label
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite())
                .map_or_else(|| label.into(), Cell::from)
        };
        let rows = match &self.case.run.scenarios {
            Some(file) => file.listed().map(|(path, label)| row(path, named(label))).collect(),
            None => (0..self.sample.paths()).map(|path| row(path, (path as f64 + 1.0).into())).collect(),
        };
        let mut columns = vec![
            Column::named("scenario"),
            Column::named("present_value").amount(),
            Column::named("deficiency").amount(),
        ];
        columns.extend(self.weights().map(|_| Column::named("weight")));
        Table::new("scenarios", "By scenario", columns, rows)
    }
}

/// What the scenarios are, for a note. Warns where that is not what was asked for.
fn measure(case: &Case, tails: &Tails, sums: &ByPath) -> &'static str {
    match (tails.is_real_world, &case.run.scenarios) {
        (false, _) => "The scenarios are under the pricing measure.",
        (true, Some(_)) => {
            if case.has_rights() {
                case.report(Problem::warning("the use of the rights is fitted on these real-world scenarios, so it is not the use that a valuation assumes"));
            }
            "The scenarios are real-world ones, so the totals are means over them, and not market-consistent values."
        }
        (true, None) if sums.has_real_world => {
            "The scenarios follow the market's real-world drifts; the totals are market-consistent values."
        }
        (true, None) => {
            if case.program.has_market_models() {
                let warning = Problem::warning(
                    "the market gives no real-world drifts, so the scenarios are under the pricing measure",
                );
                case.report(
                    warning.help("add `expected_log_return:` to an equity, or `risk_price:` to a rate"),
                );
            }
            "The scenarios are under the pricing measure."
        }
    }
}

pub fn by_scenario(book: &mut Portfolio, tails: &Tails) -> Outcome<Report> {
    let catalogue = book.catalogue;
    let case = &catalogue.whole;
    case.refuse_tree("--by-scenario")?;
    for level in tails.levels.iter().filter(|level| **level != 0.0) {
        check_level(*level)?;
    }
    let walked = book.walk(&pass(case, tails.is_real_world, Tells::Everything)?.with_rows())?;
    walked.totals.report_bad_rows(catalogue);
    let sums = &walked.sums.by_path;
    let outcomes = Outcomes::of(case, sums);
    let count = outcomes.sample.paths();
    if let Some(level) =
        tails.levels.iter().find(|level| (1.0 - **level) * (count as f64) < FEWEST_IN_THE_TAIL)
    {
        let message = format!(
            "fewer than {FEWEST_IN_THE_TAIL} of the {count} scenarios lie beyond {}%, so the standard errors there are unreliable",
            short(100.0 * level)
        );
        case.report(Problem::warning(message));
    }
    let mut report = walked.valuation(catalogue, "portfolio");
    let is_real_world = tails.is_real_world && (sums.has_real_world || case.run.scenarios.is_some());
    report.fact("measure", if is_real_world { "real-world" } else { "pricing" });
    report.section(format!("Over {count} scenarios"));
    for (key, values) in [("present_value", &outcomes.present_values), ("deficiency", &outcomes.deficiencies)]
    {
        report.line(
            format!("mean.{key}"),
            format!("mean {}", key.replace('_', " ")),
            &mean(values, outcomes.weights(), &outcomes.sample),
        );
    }
    let cte = (!tails.levels.is_empty()).then(|| outcomes.tail_expectations(&tails.levels));
    if tails.lists_scenarios {
        report.tables.insert(0, outcomes.list().main());
        report.tables.extend(cte);
    } else {
        report.tables.splice(..0, cte.map(Table::main));
    }
    report.notes.push(measure(case, tails, sums).to_owned());
    report.notes.push("The deficiency is the greatest present value of the book's net payments up to any date, and at least 0.".to_owned());
    book.add_policies(walked.policies, &mut report);
    Ok(report)
}
