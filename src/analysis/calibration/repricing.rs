//! The test that a market's paths give quoted options their prices.

use super::Options;
use super::pricing::{Payoffs, Priced, exact_prices};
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

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Passes,
    TooFewPaths,
    ModelMisses,
    Fails,
}

impl Verdict {
    fn of(quote: &OptionQuote, paths: &Priced, model: Option<&Priced>, count: usize) -> Verdict {
        let gives = |volatility: f64| {
            (paths.price.value - paths.option.price(volatility)).abs() <= FAILS_AT * paths.price.std_error()
                || (paths.volatility() - volatility).abs() <= NEGLIGIBLE * volatility
        };
        let at_the_money =
            OnAForward { strike: paths.option.forward, ..paths.option }.price(quote.volatility);
        match () {
            () if gives(quote.volatility) => Verdict::Passes,
            () if paths.option.price(quote.volatility).max(paths.price.value) * (count as f64)
                < FEW_PATHS * at_the_money =>
            {
                Verdict::TooFewPaths
            }
            () if model.is_some_and(|model| gives(model.volatility())) => Verdict::ModelMisses,
            () => Verdict::Fails,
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
    let quotes = &options.file.quotes;
    let on_paths =
        Payoffs::new(&market, options)?.simulated(sample, &case.run, |graph| written(&market, graph))?;
    let mut of_its_own = covered.clone();
    of_its_own.inputs.observed = None;
    let own_market = Planner::unchecked(of_its_own.source()).market()?;
    let exact = exact_prices(&own_market, options).unwrap_or_default();
    let mut rows = vec![];
    let mut verdicts = vec![];
    for (place, (quote, paths)) in quotes.iter().zip(&on_paths).enumerate() {
        let verdict = Verdict::of(quote, paths, exact.get(place), sample.paths());
        let mut cells = options.cells(quote, paths.option.strike);
        cells.push(exact.get(place).map_or(Cell::Empty, |model| model.volatility().into()));
        cells.push(if paths.price.value > 0.0 {
            (&paths.volatility_with_error()).into()
        } else {
            Cell::Empty
        });
        cells.push(verdict.text().into());
        rows.push(cells);
        verdicts.push(verdict);
    }
    let count = |wanted: Verdict| verdicts.iter().filter(|verdict| **verdict == wanted).count();
    let failed = count(Verdict::ModelMisses) + count(Verdict::Fails);
    if failed > 0 {
        let help = if count(Verdict::Fails) == 0 {
            "the paths agree with the model, so it is the model that misses: see `valuary calibrate`"
        } else {
            "check the model's fit with `valuary calibrate`, and that the paths are its own"
        };
        case.report(
            Problem::warning(format!("the scenarios do not reprice {failed} of the {} quotes", quotes.len()))
                .help(help),
        );
    }
    if count(Verdict::TooFewPaths) > 0 {
        case.report(
            Problem::warning(format!(
                "too few paths reach {} of the options to test them",
                count(Verdict::TooFewPaths)
            ))
            .help("raise `--paths`"),
        );
    }
    let is_a_date =
        |quote: &OptionQuote| own_dates.iter().any(|date| (date - market.start - quote.expiry).abs() < 1e-9);
    if case.run.scenarios.is_none() && !quotes.iter().all(is_a_date) {
        report.notes.push("Some expiries are not among the contract's dates, so the quotes are tested on other paths of the same market.".to_owned());
    }
    report.fact("quote_test_passes", failed == 0);
    let mut columns = options.columns();
    columns.extend([
        Column { is_detail: exact.is_empty(), ..Column::named("model").share() },
        Column::result("paths").share(),
        Column::named("test"),
    ]);
    report.tables.push(Table::new(
        "quote_test",
        "Quotes: the volatility that the paths give should be the quoted one",
        columns,
        rows,
    ));
    Ok(())
}
