//! The market's paths, and the tests that they are consistent with it.
//!
//! A *scenario* is one path of the market. The paths are simulated here, or else come from the user's file.

mod martingale;

use super::Case;
use super::calibration::{Options, add_quote_test};
use crate::diagnostic::Outcome;
use crate::engine::simulation::Sample;
use crate::graph::{Graph, Val};
use crate::limits;
use crate::market::Market;
use crate::report::{Cell, Column, Report, Table};

/// The default number of paths. They are all written out, so they are few.
const PATHS: usize = 1_024;

/// The report of `valuary scenarios`. If there are quoted `options`, the paths are tested on them too.
pub fn scenarios(case: &Case, options: Option<&Options>) -> Outcome<Report> {
    case.refuse_tree("scenarios")?;
    let market = case.plan(|planner| planner.market())?;
    let sample = Sample::new(&case.run, case.run.paths.unwrap_or(PATHS));
    let is_from_a_file = case.run.scenarios.is_some();

    let mut report = case.begin_exact_or("scenarios", Some(sample.paths()));
    if !is_from_a_file {
        report.tables.push(table_of_paths(case, &market, &sample)?);
        report.note("`--out FILE.csv` or `--format csv` writes the paths themselves.");
    }

    let tests = martingale::tests(case, &market, &sample)?;
    martingale::warn_of_failures(case, &tests);
    report.fact("martingale_test_passes", tests.iter().all(martingale::Test::passes));
    let table = martingale::table(&tests);
    report.tables.push(if is_from_a_file { table.main() } else { table });

    if let Some(options) = options {
        let written = |market: &Market, graph: &mut Graph| {
            if is_from_a_file { Ok(vec![]) } else { written_outputs(market, graph) }
        };
        add_quote_test(case, options, &sample, written, &mut report)?;
    }
    Ok(report)
}

/// Warns if a user's file of scenarios is not consistent with the contract's market.
pub fn check_file(case: &Case) {
    if let Some(file) = &case.run.scenarios {
        for warning in &file.warnings {
            case.report(warning.clone());
        }
    }
    if case.run.is_real_world {
        return;
    }
    let tests = case.quiet().plan(|planner| {
        let market = planner.market()?;
        // The file sets the number of paths.
        let sample = Sample::new(&case.run, 0);
        martingale::tests(case, &market, &sample)
    });
    // What is wrong with the file or the contract is for the analysis itself to report.
    if let Ok(tests) = tests {
        martingale::warn_of_failures(case, &tests);
    }
}

/// Date by date, the discount factor and what the market shows.
fn written_outputs(market: &Market, graph: &mut Graph) -> Outcome<Vec<Val>> {
    let shown = market.outputs();
    let mut outputs = vec![];
    for &time in &market.dates {
        graph.origin.time = time;
        outputs.push(market.discount(graph, market.start, time)?);
        for (_, level) in &shown {
            outputs.push(market.observe(graph, *level, time)?);
        }
    }
    Ok(outputs)
}

/// A row for each date of each path. Paths count from 1, and times from the valuation date.
fn table_of_paths(case: &Case, market: &Market, sample: &Sample) -> Outcome<Table> {
    let mut graph = Graph::default();
    let outputs = written_outputs(market, &mut graph)?;
    limits::at_most(outputs.len() as f64 * sample.paths() as f64, limits::SCENARIO_CELLS, "numbers")?;
    let values = case.simulate_paths(market, &graph, &outputs, sample)?;

    let shown = market.outputs();
    let mut columns: Vec<Column> = ["scenario", "t", "discount"].map(Column::named).into();
    columns.extend(shown.iter().map(|(name, _)| Column::named(name)));

    let times: Vec<f64> = market.dates.iter().map(|date| date - market.start).collect();
    let outputs_a_date = 1 + shown.len();
    let rows = sample.paths() * times.len();
    let row = move |row: usize| {
        let path = row / times.len();
        let date = row % times.len();
        let of_the_date = &values[date * outputs_a_date..][..outputs_a_date];
        let numbers = of_the_date.iter().map(|by_path| by_path[path]);
        [path as f64 + 1.0, times[date]].into_iter().chain(numbers).map(Cell::from).collect()
    };
    Ok(Table::generated("scenarios", "", columns, rows, row).files_only().main())
}
