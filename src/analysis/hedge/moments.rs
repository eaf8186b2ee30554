//! The moments of each date's payments and discount factor, in closed form or by simulation.

use crate::analysis::Case;
use crate::analysis::dates::date_on_or_after;
use crate::diagnostic::{Outcome, Problem, Span};
use crate::engine::closed_form::{self, Exact, Expectations, Scalars, Sum, too_many_terms};
use crate::engine::simulation::Sample;
use crate::engine::{Estimate, Projection, only_if, present_value};
use crate::graph::{Graph, Leaf, Val};
use crate::market::Refusal;
use crate::plan::{Payment, Planner};

/// Added to the number of a draw, it gives a draw for a second policy. It is beyond the number of any in a plan.
const SECOND_POLICY: usize = 1 << 40;
/// Squaring a sum squares its number of terms. Beyond this many, over all dates, the closed form is given up.
const MOST_SQUARED_TERMS: usize = 50_000;

/// When some payments fall due. Those that share this are hedged together.
#[derive(Clone, Copy, PartialEq)]
pub struct Due {
    /// An index into the contract's dates.
    pub date: usize,
    /// Whether it stands for the continuous payments since the date before.
    pub is_spread: bool,
}

impl Due {
    fn at(dates: &[f64], time: f64, is_spread: bool) -> Due {
        Due { date: date_on_or_after(dates, time), is_spread }
    }

    /// The distinct ones, in order of time.
    fn in_order(dues: impl Iterator<Item = Due>) -> Vec<Due> {
        let mut dues: Vec<Due> = dues.collect();
        dues.sort_by_key(|due| (due.date, !due.is_spread));
        dues.dedup();
        dues
    }
}

/// The means of C, X, D and their products, where C is a cash flow, X its present value and D the discount factor.
pub struct Moments {
    /// The mean of C.
    pub flow: Estimate,
    /// The mean of X.
    pub value: Estimate,
    /// The mean of D.
    pub discount: Estimate,
    /// The mean of X·D.
    pub value_times_discount: Estimate,
    /// The mean of D².
    pub discount_squared: Estimate,
    /// The mean of X².
    pub value_squared: Estimate,
}

/// Each of `values` times itself with the moves between states drawn afresh. The mean of that is the
/// mean square for a pool, free of one policy's luck.
pub fn pooled_squares(graph: &mut Graph, values: &[Val]) -> Vec<Val> {
    let twins = graph.import(&graph.clone(), values, |graph, leaf| {
        if let Leaf::Draw(index) = leaf {
            graph.leaf(Leaf::Draw(index + SECOND_POLICY))
        } else {
            graph.leaf(leaf)
        }
    });
    values.iter().map(|value| graph.mul(*value, twins.of(*value))).collect()
}

/// The moments in closed form, for a contract without rights.
pub fn exactly(planner: &mut Planner, dates: &[f64]) -> Exact<Vec<(Due, Moments)>> {
    let market = planner.market()?;
    let mut expectations = Expectations::new(&market);
    let entries = closed_form::entries(planner, &mut expectations, dates)?.entries;
    let dues: Vec<Due> = entries.iter().map(|entry| Due::at(dates, entry.time, entry.is_spread)).collect();

    let mut by_due = vec![];
    let mut squared_terms = 0;
    for due in Due::in_order(dues.iter().copied()) {
        let mut flow = Sum::default();
        let mut discounted_terms = vec![];
        let mut span = Span::default();
        for (entry, _) in entries.iter().zip(&dues).filter(|(_, own)| **own == due) {
            flow.0.extend(entry.amount.0.iter().cloned());
            discounted_terms.extend(expectations.discounted(&entry.amount, entry.time)?.0);
            span = entry.span;
        }
        let value = Sum::collected(discounted_terms, &mut Scalars::default());
        let discount = expectations.discount(dates[due.date])?;

        squared_terms += value.0.len().pow(2) / 2;
        if squared_terms > MOST_SQUARED_TERMS {
            return Err(too_many_terms(span));
        }
        let value_times_discount = product(&value, &discount, span)?;
        let discount_squared = product(&discount, &discount, span)?;
        let value_squared = product(&value, &value, span)?;

        let mut mean = |sum: &Sum| expectations.expectation(sum).map(Estimate::from);
        let moments = Moments {
            flow: mean(&flow)?,
            value: mean(&value)?,
            discount: mean(&discount)?,
            value_times_discount: mean(&value_times_discount)?,
            discount_squared: mean(&discount_squared)?,
            value_squared: mean(&value_squared)?,
        };
        by_due.push((due, moments));
    }
    Ok(by_due)
}

/// The product of two sums, or a refusal that points at the payment in `span`.
fn product(a: &Sum, b: &Sum, span: Span) -> Exact<Sum> {
    let refusal = |why| Refusal::Beyond(Problem::error(format!("in its variance, {why}")).at(span));
    a.times(b, &mut Scalars::default()).map_err(refusal)
}

/// The moments by simulation, with the rights used as the projection uses them.
pub fn simulated(
    case: &Case,
    projection: &mut Projection,
    dates: &[f64],
    sample: &Sample,
) -> Outcome<Vec<(Due, Moments)>> {
    let Projection { graph, market, ledger, .. } = projection;
    let payments = &ledger.payments;
    let due_of = |payment: &Payment| Due::at(dates, payment.time, payment.is_spread);
    let dues = Due::in_order(payments.iter().map(due_of));

    // The squares of the values come last, since one copy of the graph serves them all.
    let mut values = vec![];
    let mut other_outputs = vec![];
    for due in &dues {
        let is_due = |payment: &Payment| due_of(payment) == *due;
        let flow = graph.sum(payments.iter().filter(|payment| is_due(payment)).map(|payment| payment.amount));
        let value = present_value(graph, market, market.start, payments, |payment| only_if(is_due(payment)))?;
        let discount = market.discount(graph, market.start, dates[due.date])?;
        let value_times_discount = graph.mul(value, discount);
        let discount_squared = graph.mul(discount, discount);
        values.push(value);
        other_outputs.push([flow, value, discount, value_times_discount, discount_squared]);
    }
    let mut outputs = vec![];
    for (others, value_squared) in other_outputs.into_iter().zip(pooled_squares(graph, &values)) {
        outputs.extend(others);
        outputs.push(value_squared);
    }

    let means = case.simulate_means(market, graph, &outputs, sample)?;
    let (chunks, _) = means.as_chunks();
    let mut by_due = vec![];
    for (due, means) in dues.into_iter().zip(chunks.iter().cloned()) {
        let [flow, value, discount, value_times_discount, discount_squared, value_squared] = means;
        let moments =
            Moments { flow, value, discount, value_times_discount, discount_squared, value_squared };
        by_due.push((due, moments));
    }
    Ok(by_due)
}
