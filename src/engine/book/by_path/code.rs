//! What is worked out on each path, for a shared plan or for one policy.

use std::sync::Arc;

use super::Wanted;
use crate::diagnostic::Outcome;
use crate::engine::book::plans::Shared;
use crate::engine::book::request::Request;
use crate::engine::book::route::{Route, closed_form};
use crate::engine::choice::offers_rights;
use crate::engine::closed_form::value_given;
use crate::engine::simulation::{Columns, SharedCode};
use crate::engine::{self, Behaviour, Projection, Run};
use crate::graph::{Graph, Origin, Tape, Val};
use crate::ir::Timing;
use crate::market::Market;
use crate::plan::{Options, Plan, Planner, PolicyTape};

/// Two times this near are the same date.
const SAME_DATE: f64 = 1e-9;

pub struct Code {
    pub market: Arc<Market>,
    pub columns: Columns,
    pub common: Tape,
    /// Its outputs are the net payments on each of the `years`, or else the present value of them all.
    pub tape: Tape,
    pub years: Vec<f64>,
    /// Whether that value is already what is expected at the horizon.
    pub is_expected: bool,
}

pub struct PathPlan {
    /// Its outputs are the code's coefficients, and then the plan's check.
    pub tape: PolicyTape,
    pub code: Code,
}

impl Shared for PathPlan {
    fn size(&self) -> usize {
        self.tape.size() + self.code.common.size() + self.code.tape.size()
    }
}

/// The outputs before they are compiled.
struct Draft {
    market: Arc<Market>,
    graph: Graph,
    outputs: Vec<Val>,
    years: Vec<f64>,
    is_expected: bool,
}

/// The market's time at the horizon.
pub fn time_of(market: &Market, years: f64) -> f64 {
    let time = market.start + years;
    market.dates.iter().copied().find(|date| (date - time).abs() < SAME_DATE).unwrap_or(time)
}

/// A plan in which one policy's luck has no part, if there is one. At a horizon the branches average it away.
fn without_luck(planner: &mut Planner, plan: Plan, wanted: &Wanted) -> Plan {
    if !plan.has_draws || wanted.horizon.is_some() {
        return plan;
    }
    planner.plan(Options { is_exact: true, ..Options::default() }).unwrap_or(plan)
}

impl Draft {
    fn expected(market: Arc<Market>, graph: Graph, value: Val) -> Draft {
        Draft { market, graph, outputs: vec![value], years: vec![], is_expected: true }
    }

    fn of(plan: &Plan, behaviour: &Behaviour, wanted: &Wanted) -> Outcome<Draft> {
        let Projection { market, mut graph, ledger, .. } = Projection::new(plan, behaviour)?;
        let dates = if wanted.horizon.is_some() { &[][..] } else { &plan.common_dates };
        let mut outputs = vec![Val::ZERO; dates.len().max(1)];
        let years: Vec<f64> = dates.iter().map(|date| date - market.start).collect();
        for payment in &ledger.payments {
            graph.origin = Origin { span: payment.span, time: payment.time };
            let discount = market.discount(&mut graph, market.start, payment.time)?;
            let date = match payment.timing {
                Timing::Start => {
                    dates.partition_point(|date| *date < payment.time - SAME_DATE).saturating_sub(1)
                }
                Timing::Middle | Timing::End => {
                    dates.partition_point(|date| *date < payment.time - SAME_DATE)
                }
            };
            let date = date.min(outputs.len() - 1);
            outputs[date] = graph.add_product(outputs[date], discount, payment.amount);
        }
        Ok(Draft { market, graph, outputs, years, is_expected: false })
    }

    /// With the code's coefficients, as values of a graph.
    fn compile(self) -> (Code, Graph, Vec<Val>) {
        let Draft { market, graph, outputs, years, is_expected } = self;
        let SharedCode { columns, common, tape, coefficients, graph, .. } =
            SharedCode::compile(&graph, &outputs);
        (Code { market, columns, common, tape, years, is_expected }, graph, coefficients)
    }
}

impl PathPlan {
    /// `None` where the policies must be planned alone.
    pub(super) fn new(
        planner: &mut Planner,
        request: &Request,
        wanted: &Wanted,
    ) -> Outcome<Option<PathPlan>> {
        planner.check()?;
        if planner.calendar()?.step().is_none() || !planner.can_share_its_market()? {
            return Ok(None);
        }
        let market = planner.market()?;
        // Off the grid each policy stretches the shared shocks to its own dates, which keeps only their law.
        if planner.is_off_the_grid() && market.is_random() {
            return Ok(None);
        }
        let plan = planner.plan(Options::default())?;
        let horizon = wanted.horizon.as_ref().filter(|_| request.run.may_be_exact());
        let draft = match horizon
            .map(|horizon| closed_form(planner, &plan, request, time_of(&market, horizon.years)))
        {
            Some(Route::Exact(mut figures)) => {
                let value = figures.graph.sum(figures.values);
                Draft::expected(market, figures.graph, value)
            }
            Some(Route::Alone) => return Ok(None),
            Some(Route::Simulated) | None => {
                Draft::of(&without_luck(planner, plan, wanted), &Behaviour::Never, wanted)?
            }
        };
        let (code, mut graph, coefficients) = draft.compile();
        Ok(planner
            .opening
            .as_ref()
            .map(|opening| PathPlan { tape: opening.compile(&mut graph, &coefficients), code }))
    }
}

impl Code {
    /// Of one policy, whose rights are used as for its value.
    pub(super) fn of_one(planner: &mut Planner, run: &Run, wanted: &Wanted) -> Outcome<Code> {
        let market = planner.market()?;
        if offers_rights(planner.program, planner.inputs) {
            let valuation = engine::value(planner, run, &engine::Decisions::Refined)?;
            if let Some(plan) = &valuation.plan {
                return Ok(Draft::of(plan, &valuation.behaviour_used(), wanted)?.compile().0);
            }
        }
        if let Some(horizon) = wanted.horizon.as_ref().filter(|_| run.may_be_exact()) {
            let mut graph = Graph::default();
            if let Ok((_, value)) = value_given(planner, time_of(&market, horizon.years), &mut graph) {
                return Ok(Draft::expected(market, graph, value).compile().0);
            }
        }
        let plan = planner.plan(Options::default())?;
        Ok(Draft::of(&without_luck(planner, plan, wanted), &Behaviour::Never, wanted)?.compile().0)
    }
}
