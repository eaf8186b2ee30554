//! The value at a horizon where it has no closed form: a regression on short nested valuations,
//! checked against long ones where it matters, near the quantile.
//!
//! The plan is cut at the horizon into a *head* and a *tail*. An *outer* path runs through the head, with the real
//! world's drifts. A *nested* valuation branches from its end into *inner* paths through the tail, under the
//! pricing measure. The *proxy* is a function of the policy and the market at the horizon, fitted to such
//! valuations on a *design* of outer paths.

mod nest;

use std::sync::Arc;

use self::nest::{Cut, Nest};
use super::Case;
use super::loss::{Outlook, PATHS, Valuing};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::rights::{Coordinates, Layout, Regressors, Scope};
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{self, Projection, Run, Valuation, streams};
use crate::graph::{Leaf, Val};
use crate::numerics::lanes::LANES;
use crate::numerics::{mix, quantile};
use crate::plan::{Options, STATE};

/// What the policy is worth at the horizon, path by path.
struct Later {
    /// The cash flows up to the horizon and the value then, discounted.
    by_path: Vec<f64>,
    valuing: Valuing,
}

/// The outlook to a `horizon`, with the proxy checked near the quantile at this `level`.
///
/// `None` where a draw moves the policy between states before the horizon. That is its own luck, which a pool
/// averages away, and which a proxy in its state would keep.
pub fn outlook(case: &Case, horizon: f64, level: f64) -> Outcome<Option<Outlook>> {
    let run = &case.run;
    let valuation = value_with_a_cut(case, horizon)?;
    let Some(plan) = &valuation.plan else {
        return Err(Problem::error("the contract was not simulated"));
    };
    let mut cut = Cut::new(plan, valuation.behaviour_used(), horizon)?;
    if depends_on_draws(&cut.head, cut.cash_flows) {
        return Ok(None);
    }

    let sample = Sample::new(run, run.paths.unwrap_or(PATHS)).fresh(streams::OUTER_PATHS);
    let later = if cut.head.cohorts.is_empty() {
        // Nothing is in force at the horizon, so the cash flows are all there is.
        let simulation = Simulation::new(&plan.market, &cut.head.graph, &[cut.cash_flows], horizon, run)?;
        Later { by_path: simulation.values(&sample, run)?.remove(0), valuing: Valuing::Exact }
    } else {
        by_regression(&mut cut, &sample, level, run)?
    };
    Ok(Some(Outlook {
        now: valuation.total.clone(),
        shortfall: valuation.shortfall,
        later: later.by_path,
        sample,
        valuing: later.valuing,
        is_real_world: plan.market.has_real_world(),
    }))
}

/// Today's valuation, on a plan in which a stage ends at the horizon.
fn value_with_a_cut(case: &Case, horizon: f64) -> Outcome<Valuation> {
    case.plan(|planner| {
        if planner.calendar()?.horizon(horizon).is_none() {
            let message = format!("the horizon, t = {}, is not a date on the grid", short(horizon));
            return Err(Problem::error(message).help("use a finer `step`, or another `--horizon`"));
        }
        let options = Options { cut: Some(horizon), ..Options::default() };
        Ok(engine::query(planner, &case.run, &case.decisions, options, None)?.valuation)
    })
}

/// Whether the head's cash flows, or the policy at its end, depend on a draw of a move between states.
fn depends_on_draws(head: &Projection, cash_flows: Val) -> bool {
    let at_the_end = head.cohorts.iter().flat_map(|cohort| cohort.slots.iter().chain([&cohort.weight]));
    let leaves = head.graph.leaves(at_the_end.copied().chain([cash_flows]));
    leaves.iter().any(|leaf| matches!(leaf, Leaf::Draw(_)))
}

/// Fits the proxy, runs it on every path of the sample, and checks it near the quantile.
fn by_regression(cut: &mut Cut, sample: &Sample, level: f64, run: &Run) -> Outcome<Later> {
    let layout = Layout::new(cut.plan, Scope::Everything, run)?;
    let coordinates = Coordinates::unscaled(&layout, cut.first_of_tail, &[STATE]);
    let regressors = Regressors::new(&layout, cut.first_of_tail, coordinates, &[]);
    let nest = Nest::new(cut, &regressors, run)?;

    let proxy = Arc::new(nest.fit(&regressors, mix(run.seed, streams::PROXY_FIT))?);
    let by_path = nest.simulation_with(&proxy, cut).values(sample, run)?.remove(0);
    let checked_paths = nearest_to_quantile(&by_path, level);
    let check = nest.check(&proxy, sample, &checked_paths, mix(run.seed, streams::PROXY_CHECK))?;
    Ok(Later { by_path, valuing: Valuing::Regression(check) })
}

/// As many paths as fill one block, from the one whose value is nearest to the quantile outwards.
fn nearest_to_quantile(values: &[f64], level: f64) -> Vec<usize> {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let point = quantile(&sorted, level);

    let distance = |path: usize| (values[path] - point).abs();
    let mut paths: Vec<usize> = (0..values.len()).collect();
    paths.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
    paths.truncate(LANES);
    paths
}
