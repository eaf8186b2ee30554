//! Exact values, from the plan's algebra.
//!
//! Every payment is expanded into terms, and the market's transforms give each term's expectation.
//!
//! - A **point** is one of the market's factors at one time, and a **form** is a weighted sum of points.
//! - A **term** is a coefficient, times the exponential of a form, times at most two points. It may
//!   be limited to a **band**: the event that one form lies between two **edges**. A [`Sum`] is a
//!   sum of terms.
//! - **Scalars** are the coefficients and the edges. For one policy they are numbers. In a shared
//!   plan they may be **open**, which means that they differ among the policies.
//! - An **entry** is one payment as a sum.
//! - To **tilt** a measure by an exponential is to weight each outcome by it. A term's expectation is
//!   that of its exponential, times that of the rest under the tilted measure.
//! - A **refusal** says why there is no closed form, and whether simulation may still give a value.
//!
//! `expansion` turns a graph into sums, with the operations of `algebra`, `piecewise` and `events`.
//! `continuous` finds the entries in continuous time, and `expectation` values them.

mod algebra;
mod basket;
mod chance_table;
mod chances;
mod continuous;
mod entry;
mod events;
mod expansion;
mod expectation;
mod form;
mod half_space;
mod piecewise;
mod rates;
mod refusals;
mod scalars;
mod sums_of_bonds;
mod term;
mod truncation;

pub use algebra::Sum;
pub use entry::{Entry, Values};
pub use expansion::Expansion;
pub use expectation::Expectations;
use refusals::MOST_RANDOM_TERMS;
pub use refusals::{Exact, too_many_terms};
pub use scalars::Scalars;

use super::{Behaviour, Estimate, Projection};
use crate::diagnostic::{Outcome, Span};
use crate::graph::{Graph, Origin, Val};
use crate::market::{Market, Refusal};
use crate::plan::{Options, Plan, Planner};

/// The most random terms in all figures of a query, which asks for more than the payments.
const MOST_QUERY_TERMS: usize = 4 * MOST_RANDOM_TERMS;

/// The payments of a contract without its rights.
pub struct Payments {
    pub entries: Vec<Entry>,
    /// The finest step in years, if they are extrapolated from grids.
    pub finest_step: Option<f64>,
}

/// The value of a contract without rights at two times.
pub struct ValueGiven {
    pub today: Estimate,
    /// A formula for the value given the market up to the horizon.
    pub later: Val,
}

/// The plan without rights on which closed forms are worked out.
pub fn bare_plan(planner: &mut Planner, keeps_census: bool) -> Exact<Plan> {
    let options = Options { is_bare: true, is_exact: true, keeps_census, ..Options::default() };
    // Whatever is wrong with the contract itself will stop the plan for simulation too.
    planner.plan(options).map_err(Refusal::Beyond)
}

/// The payments of the contract without its rights. `breaks` are times that no stretch of continuous
/// payments may span.
pub fn entries(planner: &mut Planner, expectations: &mut Expectations, breaks: &[f64]) -> Exact<Payments> {
    let mut first_refusal = None;
    let is_continuous = planner.calendar()?.step().is_none();
    if is_continuous && planner.is_markov() {
        match continuous::entries(planner, expectations, breaks) {
            Ok(entries) => return Ok(Payments { entries, finest_step: None }),
            Err(refusal @ Refusal::Broken(_)) => return Err(refusal),
            Err(refusal @ Refusal::Beyond(_)) => first_refusal = Some(refusal),
        }
    }
    let on_a_grid = bare_plan(planner, false).and_then(|plan| {
        let entries = planned_entries(&plan, &mut Scalars::default())?;
        Ok(Payments { entries, finest_step: plan.finest_step })
    });
    on_a_grid.map_err(|refusal| first_refusal.unwrap_or(refusal))
}

/// The payments of a plan of one stage.
pub fn planned_entries(plan: &Plan, scalars: &mut Scalars) -> Exact<Vec<Entry>> {
    let stage = &plan.stages[0];
    let payments = &stage.ledger.payments;
    let amounts: Vec<_> = payments.iter().map(|payment| payment.amount).collect();
    let expansion = Expansion::new(&stage.graph, &amounts, scalars)?;

    let mut entries = Vec::with_capacity(payments.len());
    for payment in payments {
        let amount = expansion.of(payment.amount, scalars);
        entries.push(Entry::new(payment, amount, payment.is_spread));
    }
    let terms: usize = entries.iter().map(|entry| entry.amount.random_terms()).sum();
    if terms > MOST_RANDOM_TERMS {
        return Err(too_many_terms(entries[entries.len() - 1].span));
    }
    Ok(entries)
}

/// The expectations of whatever `query` asks of a plan, under a behaviour that needs no fitting.
pub fn query(
    plan: &Plan,
    behaviour: &Behaviour,
    query: impl FnOnce(&mut Projection) -> Outcome<Vec<Val>>,
) -> Exact<Vec<f64>> {
    let mut projection = Projection::new(plan, behaviour)?;
    let wanted = query(&mut projection)?;
    let means = expectations(&projection.graph, &plan.market, &wanted, &mut Scalars::default())?;
    Ok(means.into_iter().map(|mean| mean.constant().unwrap_or(f64::NAN)).collect())
}

/// The expectation of each of the `wanted` values of `graph`, as a scalar.
pub fn expectations(
    graph: &Graph,
    market: &Market,
    wanted: &[Val],
    scalars: &mut Scalars,
) -> Exact<Vec<Val>> {
    let expansion = Expansion::new(graph, wanted, scalars)?;
    let sums: Vec<_> = wanted.iter().map(|value| expansion.of(*value, scalars)).collect();
    let terms: usize = sums.iter().map(Sum::random_terms).sum();
    if terms > MOST_QUERY_TERMS {
        return Err(too_many_terms(Span::default()));
    }

    let mut expectations = Expectations::new(market);
    let mut means = vec![];
    for (sum, value) in sums.iter().zip(wanted) {
        scalars.graph.origin = value.node().map_or(Origin::default(), |node| graph.origin_of(node));
        means.push(expectations.given(&mut scalars.graph, sum, market.start)?);
    }
    Ok(means)
}

/// The present value of each flow of a shared plan of one stage, given the market up to a `horizon`.
pub fn shared_flows(plan: &Plan, scalars: &mut Scalars, horizon: f64) -> Exact<Vec<Val>> {
    let market = &plan.market;
    let mut expectations = Expectations::new(market);
    let mut flows = vec![Val::ZERO; plan.flows];
    for entry in planned_entries(plan, scalars)? {
        let graph = &mut scalars.graph;
        graph.origin = Origin { span: entry.span, time: entry.time };
        let discounted = expectations.discounted(&entry.amount, entry.time)?;
        let value = expectations.given(graph, &discounted, horizon);
        scalars.has_open_shape |= expectations.lacks_a_table();
        let mut value = value?;

        if !market.nudges.is_empty() {
            // The deterministic discount went in as a number. This factor is 1, and has its slopes.
            let log_discount = market.certain_log_discount(graph, market.start, entry.time)?;
            let nudged_one = log_discount.affine(1.0, 1.0 - log_discount.offset);
            value = graph.weigh(value, nudged_one);
        }
        flows[entry.flow] = graph.add(flows[entry.flow], value);
    }
    Ok(flows)
}

/// The value of a contract without rights today, and as a formula in `graph` given the market up to a `horizon`.
pub fn value_given(planner: &mut Planner, horizon: f64, graph: &mut Graph) -> Exact<ValueGiven> {
    let market = planner.market()?;
    let mut expectations = Expectations::new(&market);
    let entries = entries(planner, &mut expectations, &[horizon])?.entries;
    let today = Values::of(&entries, planner.program.flows.len(), &mut expectations, None)?;

    let mut later = Val::ZERO;
    graph.origin.time = horizon;
    for entry in &entries {
        let discounted = expectations.discounted(&entry.amount, entry.time)?;
        let value = expectations.given(graph, &discounted, horizon)?;
        later = graph.add(later, value);
    }
    Ok(ValueGiven { today: today.total(), later })
}
