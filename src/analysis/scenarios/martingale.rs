//! The martingale test: under the pricing measure, every discounted price keeps today's as its mean.

use crate::analysis::Case;
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Estimate;
use crate::engine::simulation::Sample;
use crate::graph::Graph;
use crate::market::Market;
use crate::report::{Cell, Column, Table};

/// A mean this many standard errors from 1 fails.
const FAILS_AT: f64 = 5.0;
/// So much more is allowed, which rounding in a file can explain.
const NEGLIGIBLE: f64 = 1e-4;
/// A market with at most this many steps is tested after each.
const FEW_STEPS: usize = 12;
/// The name of the zero-coupon bond that matures on the date of a test.
const BOND: &str = "bond";

/// The test of one asset on one date.
pub struct Test {
    time: f64,
    asset: String,
    /// The mean discounted price, dividends reinvested, over today's.
    ratio: Estimate,
}

impl Test {
    fn miss(&self) -> f64 {
        (self.ratio.value - 1.0).abs()
    }

    /// Whether the ratio is as near 1 as chance explains.
    pub fn passes(&self) -> bool {
        self.miss() <= FAILS_AT * self.ratio.std_error() + NEGLIGIBLE
    }
}

/// Tests the bond and every asset whose dividend yield is constant, date by date.
pub fn tests(case: &Case, market: &Market, sample: &Sample) -> Outcome<Vec<Test>> {
    let mut graph = Graph::default();
    let mut outputs = vec![];
    let mut labels = vec![];
    for time in tested_dates(case, market) {
        graph.origin.time = time;
        let discount = market.discount(&mut graph, market.start, time)?;
        if let Some(log_price) = log_bond_price(market, time) {
            outputs.push(discount.affine((-log_price).exp(), 0.0));
            labels.push((time, BOND));
        }
        for quantity in market.quantities.iter().filter(|quantity| case.has_paths_of(&quantity.name)) {
            let Some(asset) = &quantity.asset else { continue };
            let Some(dividend) = asset.dividend.constant() else { continue };
            let spot = market.observe(&mut graph, quantity.level, market.start)?;
            let price = market.observe(&mut graph, quantity.level, time)?;
            let reinvested = (dividend * (time - market.start)).exp();
            outputs.push(graph.mul(discount, price).affine(reinvested / spot.offset, 0.0));
            labels.push((time, &quantity.name));
        }
    }

    let ratios = case.simulate_means(market, &graph, &outputs, sample)?;
    let mut tests = vec![];
    for ((time, asset), ratio) in labels.into_iter().zip(ratios) {
        tests.push(Test { time, asset: asset.to_owned(), ratio });
    }
    Ok(tests)
}

/// Every anniversary and the last date, or every date if they are few. A file is tested only on its own dates.
fn tested_dates(case: &Case, market: &Market) -> Vec<f64> {
    let steps = market.dates.len() - 1;
    let file = case.run.scenarios.as_ref();
    let mut dates = vec![];
    for (index, &date) in market.dates.iter().enumerate().skip(1) {
        let is_wanted = steps <= FEW_STEPS || index == steps || date.fract() == 0.0;
        if is_wanted && file.is_none_or(|file| file.time(date - market.start).is_some()) {
            dates.push(date);
        }
    }
    dates
}

/// The logarithm of today's price of 1 at `time`. A rate that is not affine has no such price to compare with.
fn log_bond_price(market: &Market, time: f64) -> Option<f64> {
    match market.log_bond_today(time - market.start) {
        Ok(log_price) => Some(log_price),
        Err(_) if market.rate.is_unmodelled => market.accrued(time).ok().map(|accrued| -accrued),
        Err(_) => None,
    }
}

/// Warns of the worst of the tests that fail, if any does.
pub fn warn_of_failures(case: &Case, tests: &[Test]) {
    let failures = tests.iter().filter(|test| !test.passes());
    let Some(worst) = failures.max_by(|a, b| a.miss().total_cmp(&b.miss())) else { return };

    let time = short(worst.time);
    let ratio = short(worst.ratio.value);
    let error = short(worst.ratio.std_error());
    let what = if worst.asset == BOND {
        "the mean discount factor is".to_owned()
    } else {
        format!("the mean of `{}`, discounted, is", worst.asset)
    };
    let warning = Problem::warning(format!(
        "the scenarios fail the martingale test: \
         at t = {time} {what} {ratio} ± {error} times what the contract's market says"
    ));
    case.report(warning.help("values on them are not consistent with that market"));
}

/// A row for each test.
pub fn table(tests: &[Test]) -> Table {
    let columns =
        vec![Column::named("t"), Column::named("asset"), Column::result("ratio"), Column::named("test")];
    let row = |test: &Test| {
        let verdict = if test.passes() { "passes" } else { "FAILS" };
        vec![test.time.into(), test.asset.as_str().into(), Cell::from(&test.ratio), verdict.into()]
    };
    let heading = "Martingale test: the mean discounted price over today's should be 1";
    Table::new("martingale_test", heading, columns, tests.iter().map(row).collect())
}
