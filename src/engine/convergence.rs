//! Running jobs until their errors are known: on shorter steps while the market's scheme is biased,
//! and on more paths while a tolerance asks.

use rayon::prelude::*;

use super::job::{Job, Simulated};
use super::simulation::{Paths, Sample, expectations};
use super::valuation::Valuation;
use super::{Estimate, Run};
use crate::diagnostic::{Outcome, Problem, short};
use crate::limits;

/// The check's share of the valuation's paths, and the fewest that it takes.
const SHARE: usize = 8;
const FEWEST_PATHS: usize = 1 << 12;
/// A change within this many of its own standard errors is put down to chance.
const CHANCE: f64 = 2.5;
/// How often the market's step may be halved to lessen its bias; twice as often for a tolerance.
const HALVINGS: u32 = 2;
/// The paths to begin with, where a tolerance sets their number.
const FIRST_PATHS: usize = 1 << 14;

/// A job, and for that of a shared plan one policy's coefficients.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub job: &'a Job,
    pub coefficients: &'a [f64],
}

impl Member<'_> {
    pub fn alone(job: &Job) -> Member<'_> {
        Member { job, coefficients: &[] }
    }
}

fn paths_of(job: &Job, run: &Run) -> Outcome<Paths> {
    Paths::whole(job.market(), &mut job.columns.clone(), job.market().start, run)
}

/// The jobs have the same market and columns. One that fails spoils no other.
fn simulate(jobs: &[Member], paths: &Paths, sample: &Sample, run: &Run) -> Outcome<Vec<Outcome<Simulated>>> {
    let passes: Vec<_> = jobs.iter().map(|member| member.job.pass(member.coefficients)).collect();
    let means = expectations(paths, &passes, sample, run)?;
    let finish = |(member, means): (&Member, Outcome<_>)| {
        Ok(member.job.finish(means?, member.coefficients, sample, run))
    };
    Ok(jobs.par_iter().zip(means).map(finish).collect())
}

/// Values jobs that have the same market and columns on the same paths, each on as short a step
/// as it needs, with what is left of the bias in its errors.
pub fn run_together(jobs: &[Member], sample: &Sample, run: &Run) -> Outcome<Vec<Outcome<Simulated>>> {
    let mut results = on_short_enough_steps(jobs, sample, run)?;
    for result in results.iter_mut().flatten() {
        result.valuation.warn_of_slow_convergence();
    }
    Ok(results)
}

fn on_short_enough_steps(jobs: &[Member], sample: &Sample, run: &Run) -> Outcome<Vec<Outcome<Simulated>>> {
    let paths = paths_of(jobs[0].job, run)?;
    let mut results = simulate(jobs, &paths, sample, run)?;
    if jobs[0].job.market().longest_step.is_none() || run.scenarios.is_some() {
        return Ok(results);
    }
    let finer = Run { halvings: run.halvings + 1, ..run.clone() };
    let finer_paths = match paths_of(jobs[0].job, &finer) {
        Ok(paths) => paths,
        Err(why) => {
            let message =
                "the bias of the market's steps could not be measured, so the standard error leaves it out";
            for result in results.iter_mut().flatten() {
                result.valuation.warnings.push(why.clone().within(message).into_warning());
            }
            return Ok(results);
        }
    };
    // The Brownian bridge gives both grids the same paths on the dates that they share.
    let fewer = sample_for_the_check(sample, run);
    let coarse = if fewer == *sample { results.clone() } else { simulate(jobs, &paths, &fewer, run)? };
    let fine = simulate(jobs, &finer_paths, &fewer, &finer)?;
    let mut too_biased = vec![];
    for (index, (coarse, fine)) in coarse.into_iter().zip(fine).enumerate() {
        let Ok(result) = &mut results[index] else { continue };
        let both =
            coarse.and_then(|coarse| Ok((coarse, fine.map_err(|why| why.within("on shorter steps"))?)));
        match both {
            Ok((coarse, fine)) => {
                let bias = include_bias(&mut result.valuation, &coarse.valuation, &fine.valuation);
                too_biased.extend(needs_shorter_steps(bias, &result.valuation, run).then_some(index));
            }
            Err(why) => results[index] = Err(why),
        }
    }
    if !too_biased.is_empty() {
        let again: Vec<Member> = too_biased.iter().map(|index| jobs[*index]).collect();
        for (index, result) in too_biased.into_iter().zip(on_short_enough_steps(&again, sample, &finer)?) {
            results[index] = result;
        }
    }
    Ok(results)
}

/// The paths on which a step is compared with half of it.
pub(super) fn sample_for_the_check(sample: &Sample, run: &Run) -> Sample {
    Sample::new(run, (sample.paths() / SHARE).max(FEWEST_PATHS.min(sample.paths())))
}

fn needs_shorter_steps(bias: f64, valuation: &Valuation, run: &Run) -> bool {
    match run.tolerance {
        Some(tolerance) => bias.abs() > tolerance / 2.0 && run.halvings < 2 * HALVINGS,
        None => bias.abs() > valuation.tolerable_grid_error() && run.halvings < HALVINGS,
    }
}

/// Where a scheme is only of first order, halving the step removes half of the bias.
pub(super) fn bias(coarse: &Estimate, fine: &Estimate) -> f64 {
    let change = coarse - fine;
    let beyond_chance = change.size_beyond(CHANCE * change.noise_error());
    2.0 * beyond_chance.copysign(change.value)
}

/// Adds the bias of the market's grid to the errors of `valuation`, and returns that of its total.
fn include_bias(valuation: &mut Valuation, coarse: &Valuation, fine: &Valuation) -> f64 {
    let add = |figure: &mut Estimate, bias: f64| {
        figure.grid_error = (figure.grid_error.abs() + bias.abs()).copysign(figure.grid_error + bias);
    };
    for (flow, (coarse, fine)) in valuation.flows.iter_mut().zip(coarse.flows.iter().zip(&fine.flows)) {
        add(flow, bias(coarse, fine));
    }
    add(&mut valuation.without_rights, bias(&coarse.without_rights, &fine.without_rights));
    let total = bias(&coarse.total, &fine.total);
    add(&mut valuation.total, total);
    total
}

/// Values one job, with more paths while a tolerance asks.
pub fn run_alone(job: &Job, run: &Run) -> Outcome<Simulated> {
    let Some(tolerance) = run.tolerance else {
        return run_together(&[Member::alone(job)], &job.sample(run), run)?.remove(0);
    };
    let mut run = run.clone();
    let most = if run.scenarios.is_some() { 0 } else { run.paths.unwrap_or(limits::PATHS / 8) };
    let mut sample = Sample::new(&run, most.min(FIRST_PATHS));
    loop {
        let mut result = run_together(&[Member::alone(job)], &sample, &run)?.remove(0)?;
        let total = &result.valuation.total;
        let error = total.std_error();
        if error <= tolerance {
            return Ok(result);
        }
        // Even at the best rate that Sobol points reach, more paths may be of no use.
        let is_hopeless =
            run.paths.is_none() && sample.paths() as f64 * error / tolerance > 16.0 * most as f64;
        if sample.paths() >= most || total.grid_error.abs() > tolerance || is_hopeless {
            result.valuation.warnings.push(Problem::warning(format!(
                "the standard error is {} after {} paths, above the tolerance of {}",
                short(error),
                sample.paths(),
                short(tolerance)
            )));
            return Ok(result);
        }
        let growth = (error / tolerance).powf(1.5).clamp(2.0, 16.0);
        run.halvings = result.valuation.halvings;
        sample = Sample::new(&run, ((sample.paths() as f64 * growth) as usize).next_power_of_two().min(most));
    }
}
