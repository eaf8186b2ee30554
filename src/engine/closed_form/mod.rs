//! Exact values, from the plan's algebra.
//!
//! Every payment is expanded into terms: exp(linear) in the market's factors, times at most two
//! factors, on a band of one linear form. The market's transforms give each term's expectation.

mod algebra;
mod basket;
mod chance_table;
mod chances;
mod continuous;
mod events;
mod expansion;
mod expectation;
mod scalars;
mod sums_of_bonds;

pub use algebra::Sum;
pub use expansion::Expansion;
pub use expectation::Expectations;
pub use scalars::Scalars;

use super::{Behaviour, Estimate, Projection};
use crate::diagnostic::{Problem, Span, short};
use crate::graph::{Graph, Origin, Val};
use crate::ir::Direction;
use crate::market::{Market, Refusal};
use crate::plan::{Options, Plan, Planner};

pub type Exact<T> = Result<T, Refusal>;

/// Beyond this many terms, simulation is the quicker way.
const MOST_TERMS: usize = 100_000;

/// A payment as a sum of terms, weighted by its chance and not discounted.
#[derive(Clone)]
pub struct Entry {
    pub time: f64,
    pub flow: usize,
    pub direction: Direction,
    pub amount: Sum,
    pub grid_error: f64,
    /// Whether it stands for a stretch of continuous payments, rather than for one date.
    pub is_spread: bool,
    pub span: Span,
}

/// The present values of a contract without rights.
#[derive(Clone, Default)]
pub struct Values {
    pub flows: Vec<Estimate>,
    pub premiums: Estimate,
    /// The step from which they were extrapolated, if they were.
    pub finest_step: Option<f64>,
}

pub fn too_many_terms(span: Span) -> Refusal {
    Refusal::Beyond(Problem::error("this expands into too many terms").at(span))
}

/// The plan without rights on which closed forms are worked out.
pub fn bare_plan(planner: &mut Planner, keeps_census: bool) -> Exact<Plan> {
    // Whatever is wrong with the contract itself will stop the plan for simulation too.
    planner
        .plan(Options { is_bare: true, is_exact: true, keeps_census, ..Options::default() })
        .map_err(Refusal::Beyond)
}

/// The payments of the contract without its rights. `breaks` are times that no stretch may span.
pub fn entries(
    planner: &mut Planner,
    expectations: &mut Expectations,
    breaks: &[f64],
) -> Exact<(Vec<Entry>, Option<f64>)> {
    let mut first_refusal = None;
    if planner.calendar()?.step().is_none() && planner.is_markov() {
        match continuous::entries(planner, expectations, breaks) {
            Err(Refusal::Beyond(why)) => first_refusal = Some(Refusal::Beyond(why)),
            result => return result.map(|entries| (entries, None)),
        }
    }
    let on_grid = bare_plan(planner, false)
        .and_then(|plan| Ok((planned_entries(&plan, &mut Scalars::default())?, plan.finest_step)));
    on_grid.map_err(|refusal| first_refusal.unwrap_or(refusal))
}

/// The payments of a plan of one stage.
pub fn planned_entries(plan: &Plan, scalars: &mut Scalars) -> Exact<Vec<Entry>> {
    let stage = &plan.stages[0];
    let amounts: Vec<_> = stage.ledger.payments.iter().map(|payment| payment.amount).collect();
    let expansion = Expansion::new(&stage.graph, &amounts, scalars)?;
    let entries: Vec<_> = stage
        .ledger
        .payments
        .iter()
        .map(|payment| Entry::new(payment, expansion.of(payment.amount, scalars), payment.is_spread))
        .collect();
    match entries.iter().map(|entry| entry.amount.random_terms()).sum::<usize>() > MOST_TERMS {
        true => Err(too_many_terms(entries[entries.len() - 1].span)),
        false => Ok(entries),
    }
}

impl Entry {
    fn new(payment: &crate::plan::Payment, amount: Sum, is_spread: bool) -> Entry {
        let crate::plan::Payment { time, flow, direction, grid_error, span, .. } = *payment;
        Entry { time, flow, direction, amount, grid_error, is_spread, span }
    }

    pub fn present_value(&self, expectations: &mut Expectations) -> Exact<f64> {
        let discounted = expectations.discounted(&self.amount, self.time)?;
        let value = expectations.expectation(&discounted)?;
        match value.is_finite() {
            true => Ok(value),
            false => Err(self.overflow()),
        }
    }

    fn overflow(&self) -> Refusal {
        Refusal::Broken(Problem::error(format!("overflow at t = {}", short(self.time))).at(self.span))
    }
}

impl Values {
    pub fn of(
        entries: &[Entry],
        flows: usize,
        expectations: &mut Expectations,
        finest_step: Option<f64>,
    ) -> Exact<Values> {
        let mut values =
            Values { flows: vec![Estimate::default(); flows], premiums: Estimate::default(), finest_step };
        // While this is finite, so is every sum of the payments.
        let mut turnover = 0.0;
        let mut errors = vec![0.0; flows];
        expectations.error = 0.0;
        for entry in entries {
            let value = entry.present_value(expectations)?;
            errors[entry.flow] += std::mem::take(&mut expectations.error);
            turnover += value.abs();
            if turnover == f64::INFINITY {
                return Err(entry.overflow());
            }
            values.flows[entry.flow].value += value;
            values.flows[entry.flow].grid_error += value * entry.grid_error;
            values.premiums.value -= if entry.direction == Direction::Receive { value } else { 0.0 };
        }
        for (flow, error) in values.flows.iter_mut().zip(errors) {
            flow.grid_error += error.copysign(flow.grid_error);
        }
        Ok(values)
    }

    pub fn total(&self) -> Estimate {
        self.flows.iter().sum()
    }
}

/// The expectations of whatever `query` asks of a plan, under a behaviour that needs no fitting.
pub fn query(
    plan: &Plan,
    behaviour: &Behaviour,
    query: impl FnOnce(&mut Projection) -> crate::diagnostic::Outcome<Vec<Val>>,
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
    let sums: Vec<_> = wanted.iter().map(|val| expansion.of(*val, scalars)).collect();
    if sums.iter().map(Sum::random_terms).sum::<usize>() > 4 * MOST_TERMS {
        return Err(too_many_terms(Span::default()));
    }
    let mut expectations = Expectations::new(market);
    let mut means = vec![];
    for (sum, val) in sums.iter().zip(wanted) {
        scalars.graph.origin = val.node().map_or(Origin::default(), |node| graph.origin_of(node));
        means.push(expectations.given(&mut scalars.graph, sum, market.start)?);
    }
    Ok(means)
}

/// The present value of each flow of a shared plan of one stage, given the market up to a `horizon`.
pub fn shared_flows(plan: &Plan, scalars: &mut Scalars, horizon: f64) -> Exact<Vec<Val>> {
    let mut expectations = Expectations::new(&plan.market);
    let mut flows = vec![Val::ZERO; plan.flows];
    for entry in planned_entries(plan, scalars)? {
        let graph = &mut scalars.graph;
        graph.origin = Origin { span: entry.span, time: entry.time };
        let discounted = expectations.discounted(&entry.amount, entry.time)?;
        let value = expectations.given(graph, &discounted, horizon);
        scalars.has_open_shape |= expectations.lacks_a_table();
        let mut value = value?;
        if !plan.market.nudges.is_empty() {
            let log_discount = plan.market.certain_log_discount(graph, plan.market.start, entry.time)?;
            value = graph.weigh(value, log_discount.affine(1.0, 1.0 - log_discount.offset));
        }
        flows[entry.flow] = graph.add(flows[entry.flow], value);
    }
    Ok(flows)
}

/// The value of a contract without rights today, and as a formula in `graph` given the market up to a `horizon`.
pub fn value_given(planner: &mut Planner, horizon: f64, graph: &mut Graph) -> Exact<(Estimate, Val)> {
    let market = planner.market()?;
    let mut expectations = Expectations::new(&market);
    let (entries, _) = entries(planner, &mut expectations, &[horizon])?;
    let now = Values::of(&entries, planner.program.flows.len(), &mut expectations, None)?.total();
    let mut later = Val::ZERO;
    graph.origin.time = horizon;
    for entry in &entries {
        let discounted = expectations.discounted(&entry.amount, entry.time)?;
        let value = expectations.given(graph, &discounted, horizon)?;
        later = graph.add(later, value);
    }
    Ok((now, later))
}
