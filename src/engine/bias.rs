//! Errors that more paths do not lessen, measured by valuing again on the same paths.

use super::simulation::Sample;
use super::valuation::Valuation;
use super::{Behaviour, Estimate, Job, Run, lsm};
use crate::diagnostic::Outcome;

/// The check's share of the valuation's paths, and the fewest that it takes.
const SHARE: usize = 8;
const FEWEST_PATHS: usize = 1 << 12;
/// A change within this many of its own standard errors is put down to chance.
const CHANCE: f64 = 2.5;

/// Where a scheme is only of first order, halving the step removes half of the bias.
fn bias(coarse: &Estimate, fine: &Estimate) -> f64 {
    let change = Estimate { grid_error: 0.0, ..coarse - fine };
    2.0 * (change.value.powi(2) - (CHANCE * change.std_error()).powi(2))
        .max(0.0)
        .sqrt()
        .copysign(change.value)
}

/// Adds the bias of the market's grid to the errors of `valuation`, and returns that of its total.
/// The Brownian bridge gives both grids the same paths on the dates that they share.
pub fn include_that_of_the_grid(
    job: &Job,
    valuation: &mut Valuation,
    paths: usize,
    run: &Run,
    flow_names: &[String],
) -> Outcome<f64> {
    if job.market().longest_step.is_none() || run.scenarios.is_some() || run.is_one_of_many {
        return Ok(0.0);
    }
    let sample = Sample::new(run, (paths / SHARE).max(FEWEST_PATHS.min(paths)));
    let on_grid = |halvings: u32| {
        job.simulate(&sample, &Run { halvings, ..run.clone() }, flow_names).map(|found| found.0)
    };
    let coarse = if sample.paths() == paths { valuation.clone() } else { on_grid(run.halvings)? };
    // A market at the limit of its size has no finer grid, but then its steps are already short.
    let Ok(fine) = on_grid(run.halvings + 1) else { return Ok(0.0) };
    let add = |figure: &mut Estimate, bias: f64| {
        figure.grid_error = (figure.grid_error.abs() + bias.abs()).copysign(figure.grid_error + bias)
    };
    for (flow, (coarse, fine)) in valuation.flows.iter_mut().zip(coarse.flows.iter().zip(&fine.flows)) {
        add(flow, bias(coarse, fine));
    }
    add(&mut valuation.without_rights, bias(&coarse.without_rights, &fine.without_rights));
    let total = bias(&coarse.total, &fine.total);
    add(&mut valuation.total, total);
    Ok(total)
}

/// By how much a rougher fit of the rights moves the total, if by more than its noise. A near tie
/// costs the policyholder nothing, but decides the `expense` that the total includes.
pub fn of_the_fit(job: &Job, valuation: &Valuation, run: &Run, flow_names: &[String]) -> Outcome<f64> {
    let (Behaviour::Fitted(policy), Some(plan), Some(paths)) =
        (&valuation.behaviour, &valuation.plan, valuation.method.paths())
    else {
        return Ok(0.0);
    };
    let noise = valuation.total.std_error();
    if run.is_one_of_many || run.scenarios.is_some() || valuation.expense_gain.value.abs() <= noise {
        return Ok(0.0);
    }
    let rougher =
        Run { seed: !run.seed, training_paths: Some(policy.training_paths.div_ceil(4)), ..run.clone() };
    let other = job.behaving(Behaviour::Fitted(lsm::fit(plan, &rougher)?.into()))?;
    let change = &other.simulate(&Sample::new(run, paths), run, flow_names)?.0.total - &valuation.total;
    Ok(Some(change.value.abs()).filter(|size| *size > CHANCE * noise.max(change.std_error())).unwrap_or(0.0))
}
