//! The test that a market's paths give quoted options their prices.

use super::Options;
use super::priced::Priced;
use super::pricing::{Payoffs, exact_prices};
use crate::analysis::Case;
use crate::data::OptionQuote;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::simulation::Sample;
use crate::graph::{Graph, Val};
use crate::market::Market;
use crate::numerics::implied::OnAForward;
use crate::plan::Planner;
use crate::report::{Cell, Column, Report, Table};

/// A price fails this many standard errors away, unless its volatility is within this share of the other.
const FAILS_AT: f64 = 5.0;
const NEGLIGIBLE: f64 = 1e-3;
/// An option that no path pays is untested if its price is below what so many paths at the money would give.
const FEW_PATHS: f64 = 10.0;
/// An expiry within this many years of a date is on it.
const SAME_TIME: f64 = 1e-9;

/// The outcome of the test for one quote.
#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Passes,
    TooFewPaths,
    /// The paths miss the quote, but they agree with the model's closed form.
    ModelMisses,
    Fails,
}

impl Verdict {
    /// Judges the price `on_paths`, of which there are so many `paths`. `model` is the closed form, if there is one.
    fn of(quote: &OptionQuote, on_paths: &Priced, model: Option<&Priced>, paths: usize) -> Verdict {
        let Priced { option, price, .. } = on_paths;
        let paths_give = |volatility: f64| {
            (price.value - option.price(volatility)).abs() <= FAILS_AT * price.std_error()
                || (on_paths.volatility() - volatility).abs() <= NEGLIGIBLE * volatility
        };
        let at_the_money = OnAForward { strike: option.forward, ..*option }.price(quote.volatility);
        let paid_on_all_paths = option.price(quote.volatility).max(price.value) * paths as f64;

        if paths_give(quote.volatility) {
            Verdict::Passes
        } else if paid_on_all_paths < FEW_PATHS * at_the_money {
            Verdict::TooFewPaths
        } else if model.is_some_and(|model| paths_give(model.volatility())) {
            Verdict::ModelMisses
        } else {
            Verdict::Fails
        }
    }

    fn is_a_failure(self) -> bool {
        match self {
            Verdict::Passes | Verdict::TooFewPaths => false,
            Verdict::ModelMisses | Verdict::Fails => true,
        }
    }

    fn text(self) -> &'static str {
        match self {
            Verdict::Passes => "passes",
            Verdict::TooFewPaths => "too few paths",
            Verdict::ModelMisses => "FAILS, as the model does",
            Verdict::Fails => "FAILS",
        }
    }
}

/// The test of one quote.
struct Test<'t> {
    quote: &'t OptionQuote,
    on_paths: &'t Priced,
    /// The price in closed form, if every quote has one.
    model: Option<&'t Priced>,
    verdict: Verdict,
}

/// Adds the test of every quote on a sample of paths.
///
/// `written` gives the values of a market whose paths are written out, so that the test is on those very paths.
pub fn add_quote_test(
    case: &Case,
    options: &Options,
    sample: &Sample,
    written: impl FnOnce(&Market, &mut Graph) -> Outcome<Vec<Val>>,
    report: &mut Report,
) -> Outcome<()> {
    let own_dates = Planner::unchecked(case.source()).calendar()?.dates();
    let covered = options.covered(case)?;
    let market = Planner::unchecked(covered.source()).market()?;
    let on_paths =
        Payoffs::new(&market, options)?.simulated(case, sample, |graph| written(&market, graph))?;
    let exact = prices_of_the_model(&covered, options)?;

    let quotes = &options.file.quotes;
    let mut tests = vec![];
    for (index, (quote, on_paths)) in quotes.iter().zip(&on_paths).enumerate() {
        let model = exact.get(index);
        let verdict = Verdict::of(quote, on_paths, model, sample.paths());
        tests.push(Test { quote, on_paths, model, verdict });
    }
    warn(case, &tests);

    let expires_on_a_date = |quote: &OptionQuote| {
        own_dates.iter().any(|date| (date - market.start - quote.expiry).abs() < SAME_TIME)
    };
    if case.run.scenarios.is_none() && !quotes.iter().all(expires_on_a_date) {
        report.note(
            "Some expiries are not among the contract's dates, \
             so the quotes are tested on other paths of the same market.",
        );
    }
    report.fact("quote_test_passes", !tests.iter().any(|test| test.verdict.is_a_failure()));
    report.tables.push(table(options, &tests));
    Ok(())
}

/// The prices in the contract's own market, whatever a file of scenarios shows. It is empty without a closed form.
fn prices_of_the_model(case: &Case, options: &Options) -> Outcome<Vec<Priced>> {
    let mut without_the_file = case.clone();
    without_the_file.inputs.observed = None;
    let market = Planner::unchecked(without_the_file.source()).market()?;
    Ok(exact_prices(&market, options).unwrap_or_default())
}

fn warn(case: &Case, tests: &[Test]) {
    let failed = tests.iter().filter(|test| test.verdict.is_a_failure()).count();
    if failed > 0 {
        let message = format!("the scenarios do not reprice {failed} of the {} quotes", tests.len());
        let help = if tests.iter().any(|test| test.verdict == Verdict::Fails) {
            "check the model's fit with `valuary calibrate`, and that the paths are its own"
        } else {
            "the paths agree with the model, so it is the model that misses: see `valuary calibrate`"
        };
        case.report(Problem::warning(message).help(help));
    }

    let untested = tests.iter().filter(|test| test.verdict == Verdict::TooFewPaths).count();
    if untested > 0 {
        let message = format!("too few paths reach {untested} of the options to test them");
        case.report(Problem::warning(message).help("raise `--paths`"));
    }
}

fn table(options: &Options, tests: &[Test]) -> Table {
    let has_model = tests.iter().any(|test| test.model.is_some());
    let mut columns = options.columns();
    columns.extend([
        Column { is_detail: !has_model, ..Column::named("model").share() },
        Column::result("paths").share(),
        Column::named("test"),
    ]);

    let mut rows = vec![];
    for Test { quote, on_paths, model, verdict } in tests {
        let of_the_model = model.map_or(Cell::Empty, |model| model.volatility().into());
        let is_ever_paid = on_paths.price.value > 0.0;
        let of_the_paths =
            if is_ever_paid { Cell::from(&on_paths.volatility_with_error()) } else { Cell::Empty };
        let mut cells = options.cells(quote, on_paths.option.strike);
        cells.extend([of_the_model, of_the_paths, verdict.text().into()]);
        rows.push(cells);
    }
    let heading = "Quotes: the volatility that the paths give should be the quoted one";
    Table::new("quote_test", heading, columns, rows)
}
