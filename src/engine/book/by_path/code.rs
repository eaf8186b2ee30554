//! What is worked out on each path, for a shared plan or for one policy.

use std::sync::Arc;

use super::wanted::{PathRequest, SAME_DATE};
use crate::diagnostic::Outcome;
use crate::engine::book::plans::Shared;
use crate::engine::book::request::Request;
use crate::engine::book::route::{Figures, Route, can_share_a_plan, closed_form};
use crate::engine::choice::offers_rights;
use crate::engine::closed_form::value_given;
use crate::engine::simulation::{Columns, SharedCode};
use crate::engine::{self, Behaviour, Projection, Run};
use crate::graph::{Graph, Origin, Tape, Val};
use crate::ir::Timing;
use crate::market::Market;
use crate::plan::{Options, Plan, Planner, PolicyTape};

/// The tapes that run on the paths.
pub struct Code {
    pub market: Arc<Market>,
    /// What the tapes read from the market.
    pub columns: Columns,
    /// The work that depends on the path alone, and is done once for all policies.
    pub common: Tape,
    /// The work for each policy. Its outputs are the net payments on each of the `years`, or else the present
    /// value of them all.
    pub tape: Tape,
    /// The time of each output from the valuation date. There are none at a horizon.
    pub years: Vec<f64>,
    /// Whether that value is already what is expected at the horizon, so that no path needs to branch.
    pub is_expected: bool,
}

/// A shared plan for results on each path.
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

impl PathPlan {
    /// Plans for the planner's sample. `None` where the policies must be planned alone.
    pub(super) fn new(
        planner: &mut Planner,
        request: &Request,
        wanted: &PathRequest,
    ) -> Outcome<Option<PathPlan>> {
        let Some(draft) = Draft::shared(planner, request, wanted)? else { return Ok(None) };
        let Compiled { code, mut coefficients } = draft.compile();
        let Some(opening) = &planner.opening else { return Ok(None) };
        let tape = opening.compile(&mut coefficients.graph, &coefficients.values);
        Ok(Some(PathPlan { tape, code }))
    }
}

impl Code {
    /// The code of one policy, whose rights are used as they are for its value. It has no coefficients.
    pub(super) fn of_one(planner: &mut Planner, run: &Run, wanted: &PathRequest) -> Outcome<Code> {
        Ok(Draft::of_one(planner, run, wanted)?.compile().code)
    }
}

/// The outputs of a [`Code`] before they are compiled.
struct Draft {
    market: Arc<Market>,
    graph: Graph,
    outputs: Vec<Val>,
    years: Vec<f64>,
    is_expected: bool,
}

struct Compiled {
    code: Code,
    /// What the code needs to know of each policy.
    coefficients: Figures,
}

impl Draft {
    /// `None` where the policies must be planned alone.
    fn shared(planner: &mut Planner, request: &Request, wanted: &PathRequest) -> Outcome<Option<Draft>> {
        if !can_share_a_plan(planner)? {
            return Ok(None);
        }
        let market = planner.market()?;
        // Off the grid each policy stretches the shared shocks to its own dates, which keeps only their law.
        if planner.is_off_the_grid() && market.is_random() {
            return Ok(None);
        }

        let plan = planner.plan(Options::default())?;
        if let Some(horizon) = &wanted.horizon
            && request.run.may_be_exact()
        {
            match closed_form(planner, &plan, request, horizon.time_in(&market)) {
                Route::Exact(figures) => {
                    let Figures { mut graph, values } = *figures;
                    let value = graph.sum(values);
                    return Ok(Some(Draft::expected(market, graph, value)));
                }
                Route::Alone => return Ok(None),
                Route::Simulated => {}
            }
        }
        let plan = without_draws(planner, plan, wanted);
        Draft::of_payments(&plan, &Behaviour::Never, wanted).map(Some)
    }

    fn of_one(planner: &mut Planner, run: &Run, wanted: &PathRequest) -> Outcome<Draft> {
        let market = planner.market()?;
        if offers_rights(planner.program, planner.inputs) {
            let valuation = engine::value(planner, run, &engine::Decisions::Refined)?;
            if let Some(plan) = &valuation.plan {
                return Draft::of_payments(plan, &valuation.behaviour_used(), wanted);
            }
        }
        if let Some(horizon) = &wanted.horizon
            && run.may_be_exact()
        {
            let mut graph = Graph::default();
            if let Ok(value) = value_given(planner, horizon.time_in(&market), &mut graph) {
                return Ok(Draft::expected(market, graph, value.later));
            }
        }
        let plan = planner.plan(Options::default())?;
        let plan = without_draws(planner, plan, wanted);
        Draft::of_payments(&plan, &Behaviour::Never, wanted)
    }

    /// For a closed form of the `value` at the horizon.
    fn expected(market: Arc<Market>, graph: Graph, value: Val) -> Draft {
        Draft { market, graph, outputs: vec![value], years: vec![], is_expected: true }
    }

    /// Adds up a plan's discounted payments: for each of its dates, or all together if there is a horizon.
    fn of_payments(plan: &Plan, behaviour: &Behaviour, wanted: &PathRequest) -> Outcome<Draft> {
        let Projection { market, mut graph, ledger, .. } = Projection::new(plan, behaviour)?;
        let dates = if wanted.horizon.is_some() { &[][..] } else { &plan.common_dates };
        let mut outputs = vec![Val::ZERO; dates.len().max(1)];
        for payment in &ledger.payments {
            graph.origin = Origin { span: payment.span, time: payment.time };
            let discount = market.discount(&mut graph, market.start, payment.time)?;
            let date = date_of(dates, payment.time, payment.timing);
            outputs[date] = graph.add_product(outputs[date], discount, payment.amount);
        }
        let years = dates.iter().map(|date| date - market.start).collect();
        Ok(Draft { market, graph, outputs, years, is_expected: false })
    }

    fn compile(self) -> Compiled {
        let Draft { market, graph, outputs, years, is_expected } = self;
        let SharedCode { columns, common, tape, coefficients, graph, .. } =
            SharedCode::compile(&graph, &outputs);
        Compiled {
            code: Code { market, columns, common, tape, years, is_expected },
            coefficients: Figures { graph, values: coefficients },
        }
    }
}

/// The place of the date under which a payment is counted, or 0 if there are no dates.
///
/// That is the first date which is not before the payment, or the one before it for a payment at the start of
/// a step.
fn date_of(dates: &[f64], time: f64, timing: Timing) -> usize {
    let earlier_dates = dates.partition_point(|date| *date < time - SAME_DATE);
    let date = match timing {
        Timing::Start => earlier_dates.saturating_sub(1),
        Timing::Middle | Timing::End => earlier_dates,
    };
    date.min(dates.len().saturating_sub(1))
}

/// A plan that draws none of one policy's own moves between states, if there is one, and else the `plan`
/// itself. At a horizon there is no need, since the branches average the draws away.
fn without_draws(planner: &mut Planner, plan: Plan, wanted: &PathRequest) -> Plan {
    if !plan.has_draws || wanted.horizon.is_some() {
        return plan;
    }
    planner.plan(Options { is_exact: true, ..Options::default() }).unwrap_or(plan)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_payment_between_dates_is_counted_at_the_later() {
        let dates = [0.0, 1.0, 2.0];
        assert_eq!(date_of(&dates, 0.5, Timing::Middle), 1);
        assert_eq!(date_of(&dates, 1.0 + 1e-12, Timing::End), 1);
        assert_eq!(date_of(&dates, 7.0, Timing::End), 2);
        assert_eq!(date_of(&[], 7.0, Timing::End), 0);
    }
}
