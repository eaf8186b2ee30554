//! The static hedge in zero-coupon bonds of least variance, date by date (Buchardt, 2012):
//! Cov(discounted cash flow, discount factor) / Var(discount factor) bonds due on that date.
//!
//! The *naive* hedge holds as many bonds as the expected cash flow. A *position* is what each hedge holds for one
//! date, and the variance that this leaves. With the tree engine the hedge is dynamic instead: see [`on_a_tree`].

mod moments;
mod on_a_tree;
mod position;

use self::moments::pooled_squares;
use self::position::{Hedge, Position};
use super::Case;
use crate::diagnostic::Outcome;
use crate::engine::simulation::Sample;
use crate::engine::{Behaviour, Engine, Estimate, Projection, streams};
use crate::market::Refusal;
use crate::plan::Options;
use crate::report::{Cell, Column, Report, Table};

/// The default number of paths.
const PATHS: usize = 1 << 16;
/// A variance below this share of the mean square is what rounding leaves of none.
const NO_VARIANCE: f64 = 1e-12;

/// The report of `valuary hedge`.
pub fn hedge(case: &Case) -> Outcome<Report> {
    if case.run.engine == Engine::Tree {
        return on_a_tree::hedge(case);
    }
    let (dates, plan, exact) = case.plan(|planner| {
        let dates = planner.calendar()?.dates();
        let plan = planner.plan(Options::default())?;
        let right = plan.first_right().map(|right| right.span);
        let exact = case.allow_closed_form(right).and_then(|()| moments::exactly(planner, &dates));
        Ok((dates, plan, exact))
    })?;

    let sample = Sample::new(&case.run, case.run.paths.unwrap_or(PATHS));
    let paths = exact.is_err().then(|| sample.paths());
    let (moments, mut projection) = match exact {
        Ok(moments) => (moments, Projection::new(&plan, &Behaviour::Never)?),
        Err(Refusal::Beyond(why)) => {
            // The rights are used as the valuation found best.
            let case = case.simulated(why)?;
            let valuation = case.value()?;
            let mut projection = Projection::new(&plan, &valuation.behaviour_used())?;
            let moments = moments::simulated(&case, &mut projection, &dates, &sample)?;
            (moments, projection)
        }
        Err(Refusal::Broken(problem)) => return Err(problem),
    };
    let positions: Vec<Position> =
        moments.iter().map(|(due, moments)| Position::new(dates[due.date], due.is_spread, moments)).collect();

    let mut report = case.begin_exact_or("hedge", paths);
    report.section("Variance of the present value, over all dates together");
    let variances = overall_variances(case, &mut projection, &positions, &sample)?;
    for (hedge, variance) in Hedge::ALL.into_iter().zip(&variances) {
        report.line(format!("variance.{}", hedge.key()), hedge.label(), variance);
    }
    report.tables.push(table(&positions));
    if plan.market.rate.accrual.is_none() {
        report.note("Interest is certain here, so bonds take no variance away.");
    }
    report.note(format!(
        "Each date is hedged on its own. The variance over all dates is simulated on {} paths.",
        sample.paths()
    ));
    Ok(report)
}

/// The variance of the whole contract's present value less that of each of [`Hedge::ALL`], across all dates at once.
fn overall_variances(
    case: &Case,
    projection: &mut Projection,
    positions: &[Position],
    sample: &Sample,
) -> Outcome<Vec<Estimate>> {
    let value = projection.present_value(|_| 1.0)?;
    let Projection { graph, market, .. } = projection;
    let mut net_values = vec![];
    for hedge in Hedge::ALL {
        let mut net_value = value;
        for position in positions {
            let discount = market.discount(graph, market.start, position.date)?;
            let bonds = position.under(hedge).bonds.value;
            net_value = graph.add(net_value, discount.affine(-bonds, 0.0));
        }
        net_values.push(net_value);
    }

    let squares = pooled_squares(graph, &net_values);
    let mut outputs = vec![];
    for (net_value, square) in net_values.into_iter().zip(squares) {
        outputs.extend([net_value, square]);
    }
    let means = case.simulate_means(market, graph, &outputs, &sample.fresh(streams::HEDGE_TEST))?;
    let (pairs, _) = means.as_chunks();
    Ok(pairs.iter().map(|[mean, mean_square]| variance(mean, mean_square)).collect())
}

fn variance(mean: &Estimate, mean_square: &Estimate) -> Estimate {
    let variance = mean_square - &mean.times(mean);
    if variance.value.abs() <= NO_VARIANCE * mean_square.value {
        return Estimate::default();
    }
    Estimate { value: variance.value.max(0.0), ..variance }
}

fn table(positions: &[Position]) -> Table {
    let columns = vec![
        Column::named("t"),
        Column::named("paid"),
        Column::result("present_value"),
        Column::result("bonds"),
        Column::result("naive_bonds"),
        Column::result("variance"),
        Column::result("naive_variance"),
        Column::result("unhedged_variance"),
    ];
    let row = |position: &Position| {
        let paid = if position.is_spread { "during the year" } else { "on the date" };
        vec![
            Cell::from(position.date),
            Cell::from(paid),
            Cell::from(&position.value),
            Cell::from(&position.mean_variance.bonds),
            Cell::from(&position.naive.bonds),
            Cell::from(&position.mean_variance.variance),
            Cell::from(&position.naive.variance),
            Cell::from(&position.unhedged.variance),
        ]
    };
    let heading = "Bonds that pay 1 at t, and the variance that they leave of that date's payments";
    Table::new("hedge", heading, columns, positions.iter().map(row).collect()).main()
}
