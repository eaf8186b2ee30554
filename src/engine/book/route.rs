//! Whether policies can share a plan, and whether that plan has a closed form.

use super::request::{Need, Projector, Request};
use crate::diagnostic::Outcome;
use crate::engine::closed_form::{self, Scalars};
use crate::engine::{Behaviour, Projection};
use crate::graph::{Graph, Val};
use crate::market::Refusal;
use crate::plan::{Opening, Plan, Planner};

/// Figures for each policy, as values of a graph.
pub(super) struct Figures {
    pub graph: Graph,
    pub values: Vec<Val>,
}

/// How a shared plan's policies can be valued.
pub(super) enum Route {
    Exact(Box<Figures>),
    Simulated,
    Alone,
}

/// Checks the planner's sample, and says whether its dates and its market allow a shared plan.
pub(super) fn can_share_a_plan(planner: &mut Planner) -> Outcome<bool> {
    planner.check()?;
    let has_steps = planner.calendar()?.step().is_some();
    Ok(has_steps && planner.can_share_its_market()?)
}

/// Seeks a closed form for each flow's value given the market up to a `horizon`, and then for the projector's
/// figures.
pub(super) fn closed_form(planner: &mut Planner, plan: &Plan, request: &Request, horizon: f64) -> Route {
    // Cohorts that were merged by a draw have no closed form, but those of a plan that keeps them apart may.
    let unmerged;
    let plan = if plan.is_merged_at_random {
        let Ok(bare) = closed_form::bare_plan(planner, request.projector.is_some()) else {
            return Route::Simulated;
        };
        unmerged = bare;
        &unmerged
    } else {
        plan
    };
    let Some(opening) = &mut planner.opening else { return Route::Simulated };

    let projected = request.projector.map(|projector| projected(plan, projector));
    let Ok(projected) = projected.transpose() else { return Route::Alone };
    // A projection's graph begins as that of the plan.
    let graph = projected.as_ref().map_or(&plan.stages[0].graph, |projected| &projected.graph);
    let wanted = projected.as_ref().map_or(&[][..], |projected| &projected.values);

    let mut scalars = Scalars::open(graph.clone(), opening);
    let values = closed_form::shared_flows(plan, &mut scalars, horizon).and_then(|mut values| {
        values.extend(closed_form::expectations(graph, &plan.market, wanted, &mut scalars)?);
        Ok(values)
    });
    match values {
        Ok(values) if scalars.assumptions_hold() => {
            Route::Exact(Box::new(Figures { graph: scalars.graph, values }))
        }
        Err(Refusal::Broken(_)) => Route::Alone,
        Err(Refusal::Beyond(_)) if scalars.has_open_shape && !is_simulated_alone(opening, request) => {
            Route::Alone
        }
        Ok(_) | Err(Refusal::Beyond(_)) => Route::Simulated,
    }
}

/// The projector's figures on a plan without rights.
fn projected(plan: &Plan, projector: Projector) -> Outcome<Figures> {
    let mut projection = Projection::new(plan, &Behaviour::Never)?;
    let values = projector(&plan.common_dates, &mut projection)?;
    Ok(Figures { graph: projection.graph, values })
}

/// Whether the contract needs paths even with its own defaults in the open columns. If it does
/// not, each policy may have a closed form, and is worth planning alone.
fn is_simulated_alone(opening: &Opening, request: &Request) -> bool {
    let inputs = opening.pinned_inputs();
    request.need_of(&inputs) == Need::Paths
}
