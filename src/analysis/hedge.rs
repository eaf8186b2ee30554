//! The static hedge in zero-coupon bonds of least variance, date by date (Buchardt, 2012):
//! Cov(discounted cash flow, discount factor) / Var(discount factor) bonds due on that date.

use super::{Case, tree};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::closed_form::{self, Exact, Expectations, Scalars, Sum, too_many_terms};
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{self, Behaviour, Engine, Estimate, Projection, Valuation, only_if, present_value};
use crate::graph::{Graph, Leaf, Val};
use crate::market::Refusal;
use crate::plan::{Options, Payment, Planner};
use crate::report::{Cell, Column, Report, Table};

const PATHS: usize = 1 << 16;
/// Beyond the number of any draw in a plan.
const SECOND_POLICY: usize = 1 << 40;
const MOST_SQUARED_TERMS: usize = 50_000;

/// A date, and whether it stands for the continuous payments since the one before.
type Due = (usize, bool);

/// With C the cash flow, X its present value and D the discount factor: the means of C, X, D, X·D, D² and X².
type Moments = [Estimate; 6];

fn due(dates: &[f64], time: f64, is_spread: bool) -> Due {
    (dates.partition_point(|date| *date < time - 1e-10).min(dates.len() - 1), is_spread)
}

fn sorted(mut dues: Vec<Due>) -> Vec<Due> {
    dues.sort_by_key(|due| (due.0, !due.1));
    dues.dedup();
    dues
}

/// Each of `values` times itself with the moves between states drawn afresh. The mean of that is the
/// mean square for a pool, free of one policy's luck.
fn pooled_squares(graph: &mut Graph, values: &[Val]) -> Vec<Val> {
    let twins = graph.import(&graph.clone(), values, |graph, leaf| match leaf {
        Leaf::Draw(index) => graph.leaf(Leaf::Draw(index + SECOND_POLICY)),
        shared => graph.leaf(shared),
    });
    values.iter().map(|value| graph.mul(*value, twins.of(*value))).collect()
}

fn exactly(planner: &mut Planner, dates: &[f64]) -> Exact<Vec<(Due, Moments)>> {
    let market = planner.market()?;
    let mut expectations = Expectations::new(&market);
    let entries = closed_form::entries(planner, &mut expectations, dates)?.0;
    let (mut rows, mut terms) = (vec![], 0);
    for when in sorted(entries.iter().map(|entry| due(dates, entry.time, entry.is_spread)).collect()) {
        let (mut flow, mut value, mut span) = (Sum::default(), Sum::default(), Default::default());
        for entry in entries.iter().filter(|entry| due(dates, entry.time, entry.is_spread) == when) {
            flow.0.extend(entry.amount.0.iter().cloned());
            value.0.extend(expectations.discounted(&entry.amount, entry.time)?.0);
            span = entry.span;
        }
        let (value, discount) =
            (Sum::collected(value.0, &mut Scalars::default()), expectations.discount(dates[when.0])?);
        terms += value.0.len().pow(2) / 2;
        if terms > MOST_SQUARED_TERMS {
            return Err(too_many_terms(span));
        }
        let product = |a: &Sum, b: &Sum| {
            a.times(b, &mut Scalars::default())
                .map_err(|why| Refusal::Beyond(Problem::error(format!("in its variance, {why}")).at(span)))
        };
        let sums = [
            flow,
            value.clone(),
            discount.clone(),
            product(&value, &discount)?,
            product(&discount, &discount)?,
            product(&value, &value)?,
        ];
        let means = sums
            .iter()
            .map(|sum| expectations.expectation(sum).map(Estimate::from))
            .collect::<Exact<Vec<_>>>()?;
        rows.push((when, std::array::from_fn(|index| means[index].clone())));
    }
    Ok(rows)
}

/// The same by simulation, with the rights used as the valuation found best.
fn simulated(
    case: &Case,
    projection: &mut Projection,
    dates: &[f64],
    sample: &Sample,
) -> Outcome<Vec<(Due, Moments)>> {
    let (payments, graph, market) = (&projection.ledger.payments, &mut projection.graph, &projection.market);
    let when = |payment: &Payment| due(dates, payment.time, payment.is_spread);
    let (dues, mut outputs) = (sorted(payments.iter().map(when).collect()), vec![]);
    for due in &dues {
        let flow =
            graph.sum(payments.iter().filter(|payment| when(payment) == *due).map(|payment| payment.amount));
        let value =
            present_value(graph, market, market.start, payments, |payment| only_if(when(payment) == *due))?;
        let discount = market.discount(graph, market.start, dates[due.0])?;
        outputs.extend([
            flow,
            value,
            discount,
            graph.mul(value, discount),
            graph.mul(discount, discount),
            value,
        ]);
    }
    let values: Vec<_> = outputs.chunks(6).map(|moments| moments[5]).collect();
    outputs
        .chunks_mut(6)
        .zip(pooled_squares(graph, &values))
        .for_each(|(moments, square)| moments[5] = square);
    let means =
        Simulation::new(market, graph, &outputs, market.start, &case.run)?.means(sample, &case.run)?;
    Ok(dues.into_iter().zip(means.as_chunks::<6>().0.iter().cloned()).collect())
}

struct Position {
    date: f64,
    is_spread: bool,
    value: Estimate,
    /// None, the naive hedge, and the best.
    bonds: [Estimate; 3],
    variances: [Estimate; 3],
}

fn position(
    date: f64,
    is_spread: bool,
    [flow, value, discount, cross, discount_square, square]: &Moments,
) -> Position {
    let central = |raw: &Estimate, a: &Estimate, b: &Estimate| {
        Some(raw - &a.times(b))
            .filter(|central| central.value.abs() > 1e-13 * raw.value.abs())
            .unwrap_or_default()
    };
    let (variance, covariance, own) = (
        central(discount_square, discount, discount),
        central(cross, value, discount),
        central(square, value, value),
    );
    // Where interest is certain, a bond is as good as cash, and any holding leaves the same variance.
    let best = if variance.value > 0.0 { covariance.over(&variance) } else { flow.clone() };
    let bonds = [Estimate::default(), flow.clone(), best];
    let left = |bonds: &Estimate| {
        let left = &own + &bonds.times(&(&bonds.times(&variance) - &(&covariance * 2.0)));
        if left.value > 1e-11 * square.value { left } else { Estimate::default() }
    };
    Position { date, is_spread, value: value.clone(), variances: bonds.each_ref().map(left), bonds }
}

/// The variance of the whole contract's present value less each hedge's, across all dates at once.
fn overall(
    case: &Case,
    projection: &mut Projection,
    positions: &[Position],
    sample: &Sample,
) -> Outcome<Vec<Estimate>> {
    let value = projection.present_value(|_| 1.0)?;
    let (graph, market, mut outputs) = (&mut projection.graph, &projection.market, vec![]);
    for hedge in 0..3 {
        let mut left = value;
        for position in positions {
            let discount = market.discount(graph, market.start, position.date)?;
            left = graph.add(left, discount.affine(-position.bonds[hedge].value, 0.0));
        }
        outputs.push(left);
    }
    let outputs: Vec<_> = outputs
        .iter()
        .zip(pooled_squares(graph, &outputs))
        .flat_map(|(left, square)| [*left, square])
        .collect();
    let means = Simulation::new(market, graph, &outputs, market.start, &case.run)?
        .means(&sample.fresh(1), &case.run)?;
    let variance = |pair: &[Estimate]| {
        let variance = &pair[1] - &pair[0].times(&pair[0]);
        let is_rounding = variance.value.abs() <= 1e-12 * pair[1].value;
        if is_rounding {
            Estimate::default()
        } else {
            Estimate { value: variance.value.max(0.0), ..variance }
        }
    };
    Ok(means.chunks(2).map(variance).collect())
}

pub fn hedge(case: &Case) -> Outcome<Report> {
    if case.run.engine == Engine::Tree {
        return tree::hedge(case);
    }
    let (dates, plan, exact) = case.plan(|planner| {
        let (dates, plan) = (planner.calendar()?.dates(), planner.plan(Options::default())?);
        let exact = match plan.first_right() {
            Some(right) => Err(Refusal::Beyond(
                Problem::error("the best use of this right must be simulated").at(right.span),
            )),
            None if case.may_be_exact() => exactly(planner, &dates),
            None => Err(Refusal::Beyond(Problem::error("simulation was asked for"))),
        };
        Ok((dates, plan, exact))
    })?;
    let sample = Sample::new(&case.run, case.run.paths.unwrap_or(PATHS));
    let (moments, mut projection, paths) = match exact {
        Ok(moments) => (moments, Projection::new(&plan, &Behaviour::Never)?, None),
        Err(Refusal::Broken(problem)) => return Err(problem),
        Err(Refusal::Beyond(why)) => {
            let case = case.simulated(why)?;
            let valuation: Valuation =
                case.plan(|planner| engine::value(planner, &case.run, &case.decisions))?;
            let mut projection = Projection::new(&plan, &valuation.behaviour_used())?;
            (simulated(&case, &mut projection, &dates, &sample)?, projection, Some(sample.paths()))
        }
    };
    let positions: Vec<_> = moments
        .iter()
        .map(|((date, is_spread), moments)| position(dates[*date], *is_spread, moments))
        .collect();
    let mut report = case.begin_exact_or("hedge", paths);
    report.section("Variance of the present value, over all dates together");
    let labels = [
        ("unhedged", "unhedged"),
        ("naive", "with the naive hedge"),
        ("hedged", "with the mean-variance hedge"),
    ];
    labels
        .iter()
        .zip(overall(case, &mut projection, &positions, &sample)?)
        .for_each(|((key, label), variance)| report.line(format!("variance.{key}"), *label, &variance));
    let results =
        ["present_value", "bonds", "naive_bonds", "variance", "naive_variance", "unhedged_variance"]
            .map(Column::result);
    let row = |position: &Position| {
        let figures = [&position.value, &position.bonds[2], &position.bonds[1]]
            .into_iter()
            .chain(position.variances.iter().rev());
        [position.date.into(), if position.is_spread { "during the year" } else { "on the date" }.into()]
            .into_iter()
            .chain(figures.map(Cell::from))
            .collect()
    };
    let columns = ["t", "paid"].map(Column::named).into_iter().chain(results).collect();
    report.tables.push(
        Table::new(
            "hedge",
            "Bonds that pay 1 at t, and the variance that they leave of that date's payments",
            columns,
            positions.iter().map(row).collect(),
        )
        .main(),
    );
    if plan.market.rate.accrual.is_none() {
        report.notes.push("Interest is certain here, so bonds take no variance away.".to_owned());
    }
    report.notes.push(format!(
        "Each date is hedged on its own. The variance over all dates is simulated on {} paths.",
        sample.paths()
    ));
    Ok(report)
}
