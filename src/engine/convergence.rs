//! Running jobs until their errors are known: on shorter steps while the market's scheme is biased,
//! and on more paths while a tolerance asks.

use rayon::prelude::*;

use super::job::{Job, Simulated};
use super::simulation::{Paths, Sample, expectations};
use super::valuation::Valuation;
use super::{Estimate, Run};
use crate::diagnostic::{Outcome, Problem, short};
use crate::limits;

/// The check of the bias takes one in so many of the valuation's paths.
const PATHS_FOR_EACH_CHECKED: usize = 8;
/// The check takes at least this many paths, if the valuation has them.
const FEWEST_CHECKED_PATHS: usize = 1 << 12;
/// A change within this many of its own standard errors is put down to chance.
const CHANCE: f64 = 2.5;
/// How often the market's step may be halved to lessen its bias; twice as often for a tolerance.
const HALVINGS: u32 = 2;

/// The paths to begin with, where a tolerance sets their number.
const FIRST_PATHS: usize = 1 << 14;
/// The most paths that a tolerance may lead to, unless a number of paths was given too.
const MOST_PATHS: usize = limits::PATHS / 8;
/// The paths grow with this power of the error's excess over the tolerance. It lies between the 2
/// that pseudo-random paths need and the 1 that Sobol points need at best.
const GROWTH_POWER: f64 = 1.5;
/// From one attempt to the next, the paths grow by a factor between these.
const LEAST_GROWTH: f64 = 2.0;
const MOST_GROWTH: f64 = 16.0;
/// A tolerance is given up if even at best it would take this many times the most paths.
const HOPELESS: f64 = 16.0;

/// One of the jobs that are run together.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub job: &'a Job,
    /// For the job of a shared plan, one policy's coefficients. Otherwise there are none.
    pub coefficients: &'a [f64],
}

impl Member<'_> {
    /// The member for a job that serves just one policy.
    pub fn alone(job: &Job) -> Member<'_> {
        Member { job, coefficients: &[] }
    }
}

/// Values one job, with more paths while a tolerance asks.
pub fn run_alone(job: &Job, run: &Run) -> Outcome<Simulated> {
    match run.tolerance {
        Some(tolerance) => run_to_tolerance(job, tolerance, run.clone()),
        None => run_once(job, &job.sample(run), run),
    }
}

/// Values jobs that have the same market and columns on the same paths, each on as short a step
/// as it needs, with what is left of the bias in its errors. One that fails spoils no other.
pub fn run_together(jobs: &[Member], sample: &Sample, run: &Run) -> Outcome<Vec<Outcome<Simulated>>> {
    let mut results = on_short_enough_steps(jobs, sample, run)?;
    for result in results.iter_mut().flatten() {
        result.valuation.warn_of_slow_convergence();
    }
    Ok(results)
}

fn run_once(job: &Job, sample: &Sample, run: &Run) -> Outcome<Simulated> {
    let mut results = run_together(&[Member::alone(job)], sample, run)?;
    results.remove(0)
}

/// Runs a job on ever more paths, until its standard error is within the tolerance or cannot get there.
fn run_to_tolerance(job: &Job, tolerance: f64, mut run: Run) -> Outcome<Simulated> {
    // A file has just the paths that it has.
    let most = if run.scenarios.is_some() { 0 } else { run.paths.unwrap_or(MOST_PATHS) };
    let mut sample = Sample::new(&run, most.min(FIRST_PATHS));
    loop {
        let mut result = run_once(job, &sample, &run)?;
        let total = &result.valuation.total;
        let error = total.std_error();
        if error <= tolerance {
            return Ok(result);
        }

        // Even at the best rate that Sobol points reach, more paths may be of no use.
        let paths = sample.paths();
        let needed_at_best = paths as f64 * error / tolerance;
        let is_hopeless = run.paths.is_none() && needed_at_best > HOPELESS * most as f64;
        if paths >= most || total.grid_error.abs() > tolerance || is_hopeless {
            let message = format!(
                "the standard error is {} after {paths} paths, above the tolerance of {}",
                short(error),
                short(tolerance)
            );
            result.valuation.warnings.push(Problem::warning(message));
            return Ok(result);
        }

        let growth = (error / tolerance).powf(GROWTH_POWER).clamp(LEAST_GROWTH, MOST_GROWTH);
        let wanted = (paths as f64 * growth) as usize;
        run.halvings = result.valuation.halvings;
        sample = Sample::new(&run, wanted.next_power_of_two().min(most));
    }
}

fn paths_of(job: &Job, run: &Run) -> Outcome<Paths> {
    let market = job.market();
    Paths::whole(market, &mut job.columns.clone(), market.start, run)
}

/// Values each job once, on the given paths.
fn simulate(jobs: &[Member], paths: &Paths, sample: &Sample, run: &Run) -> Outcome<Vec<Outcome<Simulated>>> {
    let passes: Vec<_> = jobs.iter().map(|member| member.job.pass(member.coefficients)).collect();
    let means = expectations(paths, &passes, sample, run)?;
    let finish = |(member, means): (&Member, Outcome<_>)| {
        Ok(member.job.finish(means?, member.coefficients, sample, run))
    };
    Ok(jobs.par_iter().zip(means).map(finish).collect())
}

/// Values the jobs, measures their bias against half the market's step, and values those with too
/// much of it again on that shorter step.
fn on_short_enough_steps(jobs: &[Member], sample: &Sample, run: &Run) -> Outcome<Vec<Outcome<Simulated>>> {
    let first_job = jobs[0].job;
    let paths = paths_of(first_job, run)?;
    let mut results = simulate(jobs, &paths, sample, run)?;
    let has_no_bias = first_job.market().longest_step.is_none() || run.scenarios.is_some();
    if has_no_bias {
        return Ok(results);
    }

    let finer = Run { halvings: run.halvings + 1, ..run.clone() };
    let finer_paths = match paths_of(first_job, &finer) {
        Ok(paths) => paths,
        Err(why) => {
            warn_of_unmeasured_bias(&mut results, &why);
            return Ok(results);
        }
    };
    // The Brownian bridge gives both grids the same paths on the dates that they share.
    let fewer = sample_for_the_check(sample, run);
    let coarse = if fewer == *sample { results.clone() } else { simulate(jobs, &paths, &fewer, run)? };
    let fine = simulate(jobs, &finer_paths, &fewer, &finer)?;

    let too_biased = include_biases(&mut results, coarse, fine, run);
    if !too_biased.is_empty() {
        let again: Vec<Member> = too_biased.iter().map(|index| jobs[*index]).collect();
        let better = on_short_enough_steps(&again, sample, &finer)?;
        for (index, result) in too_biased.into_iter().zip(better) {
            results[index] = result;
        }
    }
    Ok(results)
}

fn warn_of_unmeasured_bias(results: &mut [Outcome<Simulated>], why: &Problem) {
    let message = "the bias of the market's steps could not be measured, so the standard error leaves it out";
    for result in results.iter_mut().flatten() {
        result.valuation.warnings.push(why.clone().within(message).into_warning());
    }
}

/// The paths on which a step is compared with half of it.
pub(super) fn sample_for_the_check(sample: &Sample, run: &Run) -> Sample {
    let share = sample.paths() / PATHS_FOR_EACH_CHECKED;
    let fewest = FEWEST_CHECKED_PATHS.min(sample.paths());
    Sample::new(run, share.max(fewest))
}

/// Adds to each result's errors the bias that its `coarse` and `fine` checks show, and returns the
/// places of those that need shorter steps. A result fails if one of its checks did.
fn include_biases(
    results: &mut [Outcome<Simulated>],
    coarse: Vec<Outcome<Simulated>>,
    fine: Vec<Outcome<Simulated>>,
    run: &Run,
) -> Vec<usize> {
    let mut too_biased = vec![];
    for (index, checks) in coarse.into_iter().zip(fine).enumerate() {
        let Ok(result) = &mut results[index] else { continue };
        match checks {
            (Ok(coarse), Ok(fine)) => {
                let bias = include_bias(&mut result.valuation, &coarse.valuation, &fine.valuation);
                if needs_shorter_steps(bias, &result.valuation, run) {
                    too_biased.push(index);
                }
            }
            (Err(why), _) => results[index] = Err(why),
            (Ok(_), Err(why)) => results[index] = Err(why.within("on shorter steps")),
        }
    }
    too_biased
}

fn needs_shorter_steps(bias: f64, valuation: &Valuation, run: &Run) -> bool {
    match run.tolerance {
        Some(tolerance) => bias.abs() > tolerance / 2.0 && run.halvings < 2 * HALVINGS,
        None => bias.abs() > valuation.tolerable_grid_error() && run.halvings < HALVINGS,
    }
}

/// The bias of a figure on a `coarse` step, judged by its change on half that step. It is twice the
/// change, since halving the step removes only half of the bias where a scheme is of first order.
pub(super) fn bias(coarse: &Estimate, fine: &Estimate) -> f64 {
    let change = coarse - fine;
    let beyond_chance = change.size_beyond(CHANCE * change.noise_error());
    2.0 * beyond_chance.copysign(change.value)
}

/// Adds the bias of the market's grid to the errors of `valuation`, and returns that of its total.
fn include_bias(valuation: &mut Valuation, coarse: &Valuation, fine: &Valuation) -> f64 {
    let checks = coarse.flows.iter().zip(&fine.flows);
    for (flow, (coarse, fine)) in valuation.flows.iter_mut().zip(checks) {
        add_grid_error(flow, bias(coarse, fine));
    }
    add_grid_error(&mut valuation.without_rights, bias(&coarse.without_rights, &fine.without_rights));
    let of_the_total = bias(&coarse.total, &fine.total);
    add_grid_error(&mut valuation.total, of_the_total);
    of_the_total
}

/// The sizes add up, so that two errors of opposite sign cannot hide each other.
fn add_grid_error(figure: &mut Estimate, error: f64) {
    let size = figure.grid_error.abs() + error.abs();
    figure.grid_error = size.copysign(figure.grid_error + error);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bias_of_a_first_order_scheme_is_recovered_but_noise_is_no_bias() {
        let on_step = |step: f64| Estimate::from(10.0 - 3.0 * step);
        assert_eq!(bias(&on_step(1.0), &on_step(0.5)), -3.0);

        let noisy = Estimate::from_replicates(&[9.0, 11.5, 8.5, 11.4]);
        assert_eq!(bias(&noisy, &Estimate::from(10.0)), 0.0);
    }
}
