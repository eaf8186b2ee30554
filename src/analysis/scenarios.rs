//! The market's paths, and the test that discounted prices keep their mean.

use super::Case;
use super::calibration::{Options, add_quote_test};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Estimate;
use crate::engine::simulation::{Sample, Simulation};
use crate::graph::{Graph, Val};
use crate::limits;
use crate::market::Market;
use crate::report::{Cell, Column, Report, Table};

const PATHS: usize = 1_024;
/// A mean this many standard errors from 1 fails, unless it is closer than rounding in a file explains.
const FAILS_AT: f64 = 5.0;
const NEGLIGIBLE: f64 = 1e-4;

struct Test {
    time: f64,
    asset: String,
    /// The mean discounted price, dividends reinvested, over today's.
    ratio: Estimate,
}

impl Test {
    fn passes(&self) -> bool {
        (self.ratio.value - 1.0).abs() <= FAILS_AT * self.ratio.std_error() + NEGLIGIBLE
    }
}

/// On every anniversary, or on every date if they are few.
fn martingale_tests(case: &Case, market: &Market, sample: &Sample) -> Outcome<Vec<Test>> {
    let (mut graph, mut outputs, mut labels) = (Graph::default(), vec![], vec![]);
    let (file, last) = (case.run.scenarios.as_ref(), market.dates.len() - 1);
    let is_tested = |(index, date): &(usize, &f64)| {
        (last <= 12 || *index == last || date.fract() == 0.0)
            && file.is_none_or(|file| file.time(*date - market.start).is_some())
    };
    for (_, &time) in market.dates.iter().enumerate().skip(1).filter(is_tested) {
        graph.origin.time = time;
        let (years, discount) = (time - market.start, market.discount(&mut graph, market.start, time)?);
        // A rate that is not affine has no bond price to compare with.
        if let Ok(log_price) = market.log_bond_today(years).or_else(|why| {
            if market.rate.is_unmodelled { market.accrued(time).map(|accrued| -accrued) } else { Err(why) }
        }) {
            outputs.push(discount.affine((-log_price).exp(), 0.0));
            labels.push((time, "bond"));
        }
        for quantity in market
            .quantities
            .iter()
            .filter(|quantity| file.is_none_or(|file| file.column(&quantity.name).is_some()))
        {
            let Some(dividend) = quantity.asset.as_ref().and_then(|asset| asset.dividend.constant()) else {
                continue;
            };
            let (spot, price) = (
                market.observe(&mut graph, quantity.level, market.start)?,
                market.observe(&mut graph, quantity.level, time)?,
            );
            outputs.push(graph.mul(discount, price).affine((dividend * years).exp() / spot.offset, 0.0));
            labels.push((time, &quantity.name));
        }
    }
    let means =
        Simulation::new(market, &graph, &outputs, market.start, &case.run)?.means(sample, &case.run)?;
    Ok(labels
        .into_iter()
        .zip(means)
        .map(|((time, asset), ratio)| Test { time, asset: asset.to_owned(), ratio })
        .collect())
}

fn warn_of_failures(case: &Case, tests: &[Test]) {
    let distance = |test: &&Test| (test.ratio.value - 1.0).abs();
    if let Some(worst) =
        tests.iter().filter(|test| !test.passes()).max_by(|a, b| distance(a).total_cmp(&distance(b)))
    {
        let (ratio, error, time) =
            (short(worst.ratio.value), short(worst.ratio.std_error()), short(worst.time));
        let what = if worst.asset == "bond" {
            "the mean discount factor is".to_owned()
        } else {
            format!("the mean of `{}`, discounted, is", worst.asset)
        };
        let warning = Problem::warning(format!(
            "the scenarios fail the martingale test: at t = {time} {what} {ratio} ± {error} times what the contract's market says"
        ));
        case.report(warning.help("values on them are not consistent with that market"));
    }
}

/// Warns if a user's file of scenarios is not consistent with the contract's market.
pub fn check_file(case: &Case) {
    for warning in case.run.scenarios.iter().flat_map(|file| &file.warnings) {
        case.report(warning.clone());
    }
    if case.run.is_real_world {
        return;
    }
    let quiet = Case { problems: None, ..case.clone() };
    // What is wrong with the file or the contract is for the analysis itself to report.
    if let Ok(tests) =
        quiet.plan(|planner| martingale_tests(case, &*planner.market()?, &Sample::new(&case.run, 0)))
    {
        warn_of_failures(case, &tests);
    }
}

/// Date by date, the discount factor and what the market shows.
fn written(market: &Market, graph: &mut Graph) -> Outcome<Vec<Val>> {
    let mut outputs = vec![];
    let shown = market.outputs();
    for &time in &market.dates {
        graph.origin.time = time;
        outputs.push(market.discount(graph, market.start, time)?);
        for (_, level) in &shown {
            outputs.push(market.observe(graph, *level, time)?);
        }
    }
    Ok(outputs)
}

fn paths_table(case: &Case, market: &Market, sample: &Sample) -> Outcome<Table> {
    let mut graph = Graph::default();
    let outputs = written(market, &mut graph)?;
    let shown = market.outputs();
    limits::at_most(outputs.len() as f64 * sample.paths() as f64, limits::SCENARIO_CELLS, "numbers")?;
    let values =
        Simulation::new(market, &graph, &outputs, market.start, &case.run)?.values(sample, &case.run)?;
    let columns = ["scenario", "t", "discount"]
        .into_iter()
        .chain(shown.iter().map(|(name, _)| name.as_str()))
        .map(Column::named)
        .collect();
    let (times, width): (Vec<_>, _) =
        (market.dates.iter().map(|date| date - market.start).collect(), 1 + shown.len());
    let rows = sample.paths() * times.len();
    let row = move |row: usize| {
        let (path, date) = (row / times.len(), row % times.len());
        [path as f64 + 1.0, times[date]]
            .into_iter()
            .chain(values[date * width..][..width].iter().map(|values| values[path]))
            .map(Cell::from)
            .collect()
    };
    Ok(Table::streamed("scenarios", "", columns, (rows, row)).files_only().main())
}

pub fn scenarios(case: &Case, options: Option<&Options>) -> Outcome<Report> {
    case.refuse_tree("scenarios")?;
    let (market, sample) =
        (case.plan(|planner| planner.market())?, Sample::new(&case.run, case.run.paths.unwrap_or(PATHS)));
    let mut report = case.begin_exact_or("scenarios", Some(sample.paths()));
    if case.run.scenarios.is_none() {
        report.tables.push(paths_table(case, &market, &sample)?);
        report.notes.push("`--out FILE.csv` or `--format csv` writes the paths themselves.".to_owned());
    }
    let tests = martingale_tests(case, &market, &sample)?;
    warn_of_failures(case, &tests);
    report.fact("martingale_test_passes", tests.iter().all(Test::passes));
    let row = |test: &Test| {
        vec![
            test.time.into(),
            test.asset.as_str().into(),
            (&test.ratio).into(),
            if test.passes() { "passes" } else { "FAILS" }.into(),
        ]
    };
    let columns =
        vec![Column::named("t"), Column::named("asset"), Column::result("ratio"), Column::named("test")];
    let table = Table::new(
        "martingale_test",
        "Martingale test: the mean discounted price over today's should be 1",
        columns,
        tests.iter().map(row).collect(),
    );
    report.tables.push(if case.run.scenarios.is_some() { table.main() } else { table });
    if let Some(options) = options {
        let on_our_paths = |market: &Market, graph: &mut Graph| {
            if case.run.scenarios.is_none() { written(market, graph) } else { Ok(vec![]) }
        };
        add_quote_test(case, options, &sample, on_our_paths, &mut report)?;
    }
    Ok(report)
}
