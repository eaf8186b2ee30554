//! The use of the rights on the paths of a scenario file.
//!
//! A file's paths cannot be branched, so a fit on them is noisy. A fit on the contract's own market
//! has no such noise, but is only as good as that market's likeness to the file. Both are tried on
//! the file's paths, and the better is kept.

use std::sync::Arc;

use super::decisions::Decisions;
use super::job::Simulated;
use super::refinement::{missed_accuracy, wanted_shortfall};
use super::rights::fit_on_file;
use super::settings::Accuracy;
use super::shortfall::Shortfall;
use super::undecided::Undecided;
use super::valuation::Valuation;
use super::{Behaviour, Estimate, Run};
use crate::data::Scenarios;
use crate::diagnostic::{Outcome, Problem};
use crate::market::Market;
use crate::plan::{Options, Planner};

/// A fit gains about as much on its own paths as it loses on others, so the best value lies half
/// way between (Akaike, 1974). It is taken to lie this far towards the higher, to be safe.
const TOWARDS_HINDSIGHT: f64 = 0.75;
/// A file's volatility replaces the contract's if they differ by this many standard errors.
const CLEARLY: f64 = 3.0;
/// The fit on the contract's market is only valued to set its accuracy, on so many paths.
const MODEL_PATHS: usize = 1 << 14;

/// Values a contract with rights on the paths of a `file`.
pub fn value(
    planner: &Planner,
    options: Options,
    undecided: &Undecided,
    file: &Scenarios,
    run: &Run,
) -> Outcome<Simulated> {
    if let Decisions::Held(strategy) = &undecided.decisions
        && strategy.applies_to(&undecided.plan)
    {
        return undecided.follow(strategy.clone(), run);
    }
    let on_file = Arc::new(fit_on_file(&undecided.plan, file.paths, run)?);
    let regressed = undecided.follow(on_file.clone(), run)?;
    // This fit may need a column that the file lacks, such as a variance. The other then stands alone.
    let modelled = follow_the_model(planner, options, undecided, file, run).ok();
    // That has dropped a cancellation too, so look for one again.
    run.progress.check()?;

    let is_rational = undecided.plan.threshold().is_none();
    let mut kept = match modelled {
        Some(modelled) if !is_clearly_worse(&modelled.valuation, &regressed.valuation, is_rational) => {
            modelled
        }
        _ => regressed.clone(),
    };
    if file.weights.is_some() {
        kept.valuation.warnings.push(unweighted_fit());
    }
    let (Accuracy::Share(accuracy), Decisions::Refined) = (run.accuracy, &undecided.decisions) else {
        kept.valuation.shortfall = None;
        return Ok(kept);
    };

    let hindsight = undecided.without_query().follow(Arc::new(on_file.with_hindsight()), run)?;
    let best = best_total(&hindsight.valuation.total, &regressed.valuation.total);
    let shortfall = shortfall_from(&best, &kept.valuation, is_rational);
    kept.valuation.shortfall = Some(shortfall);

    let noise = kept.valuation.total.std_error();
    let wanted = wanted_shortfall(&kept.valuation, accuracy, noise).max(noise);
    if let Some(warning) = missed_accuracy(shortfall, wanted, run) {
        kept.valuation.warnings.push(warning);
    }
    Ok(kept)
}

/// Whether the fit on the contract's market does clearly worse than the fit on the file.
fn is_clearly_worse(modelled: &Valuation, regressed: &Valuation, is_rational: bool) -> bool {
    let loss = &holders_gain(regressed) - &holders_gain(modelled);
    if is_rational {
        loss.value > loss.std_error()
    } else {
        // Under a threshold a higher value is no better, and only agreement speaks for the model.
        loss.value.abs() > CLEARLY * loss.std_error()
    }
}

fn unweighted_fit() -> Problem {
    let message = "the rights are valued with the scenarios' weights but fitted without them, so they may be worth more than the shortfall allows";
    Problem::warning(message).help("declare the market that the weighted scenarios stand for")
}

/// The total that the best decisions are taken to reach, given what the regression earns on the
/// paths that it was fitted on, and on the others.
fn best_total(in_sample: &Estimate, out_of_sample: &Estimate) -> Estimate {
    let higher = in_sample * TOWARDS_HINDSIGHT;
    let lower = out_of_sample * (1.0 - TOWARDS_HINDSIGHT);
    &higher + &lower
}

/// How far the `kept` valuation may be from the `best` total, on top of any shortfall that its
/// strategy has in the contract's own market.
fn shortfall_from(best: &Estimate, kept: &Valuation, is_rational: bool) -> Shortfall {
    let missed = best - &kept.total;
    let is_two_sided = !is_rational || kept.expense_gain.value != 0.0;
    let distance = if is_two_sided { missed.value.abs() } else { missed.value.max(0.0) };
    let on_the_file = Shortfall { size: distance + missed.std_error(), is_proven: false, is_two_sided };
    let in_the_model = kept.shortfall.unwrap_or(Shortfall::NONE);
    in_the_model + on_the_file
}

/// What the rights add to what the policyholder maximises.
fn holders_gain(valuation: &Valuation) -> Estimate {
    &valuation.rights() - &valuation.expense_gain
}

/// The value on the file under decisions that are best in the contract's own market, with the
/// shortfall that they have there.
fn follow_the_model(
    planner: &Planner,
    options: Options,
    undecided: &Undecided,
    file: &Scenarios,
    run: &Run,
) -> Outcome<Simulated> {
    let mut inputs = planner.inputs.clone();
    inputs.stress.volatilities.extend(volatility_gaps(&undecided.plan.market, file));
    let plan = Arc::new(planner.with_inputs(&inputs)?.plan(options)?);

    let in_the_model = Undecided { plan, ..undecided.without_query() };
    let simulated = Run { scenarios: None, paths: Some(MODEL_PATHS), tolerance: None, ..run.clone() };
    let fitted = in_the_model.value(&simulated)?.valuation;
    let Behaviour::Fitted(strategy) = fitted.behaviour else { unreachable!("it was fitted just now") };

    let unhedged = (*strategy).clone().unhedged();
    let mut result = undecided.follow(Arc::new(unhedged), run)?;
    result.valuation.shortfall = fitted.shortfall;
    Ok(result)
}

/// The assets whose constant volatility clearly differs from the file's, as the stress that closes
/// the gaps: each asset's place among the quantities, and what to add to its volatility.
fn volatility_gaps(market: &Market, file: &Scenarios) -> Vec<(usize, f64)> {
    let mut gaps = vec![];
    for (index, quantity) in market.quantities.iter().enumerate() {
        if quantity.asset.is_none() {
            continue;
        }
        let Some(factor) = quantity.factor else { continue };
        let Some(column) = file.column(&quantity.name) else { continue };
        let Some(declared) = constant_volatility(market, factor) else { continue };

        let found = realised_volatility(file, column);
        let returns = file.paths * (file.times.len() - 1);
        let std_error = found / (2.0 * returns as f64).sqrt();
        if (found - declared).abs() > CLEARLY * std_error {
            gaps.push((index, found - declared));
        }
    }
    gaps
}

/// A factor's volatility, unless it varies or the factor jumps.
fn constant_volatility(market: &Market, factor: usize) -> Option<f64> {
    let factor = &market.factors[factor];
    if factor.jumps.is_some() {
        return None;
    }
    let loadings: Vec<f64> =
        factor.loadings.iter().map(|loading| loading.1.constant()).collect::<Option<_>>()?;
    let variance: f64 = loadings.iter().map(|loading| loading * loading).sum();
    Some(variance.sqrt())
}

/// The yearly volatility of a column's discounted log returns.
fn realised_volatility(file: &Scenarios, column: usize) -> f64 {
    let discounted = |path, time| file.value(path, time, column) * file.value(path, time, file.discount());
    let mut variance = 0.0;
    for time in 1..file.times.len() {
        let log_return = |path| (discounted(path, time) / discounted(path, time - 1)).ln();
        let returns: Vec<f64> = (0..file.paths).map(log_return).collect();
        let mean = weighted_mean(file, returns.iter().copied());
        variance += weighted_mean(file, returns.iter().map(|value| (value - mean).powi(2)));
    }
    let years = file.times[file.times.len() - 1] - file.times[0];
    (variance / years).sqrt()
}

/// The mean of one value for each of the file's paths.
fn weighted_mean(file: &Scenarios, values: impl Iterator<Item = f64>) -> f64 {
    let sum: f64 = values.enumerate().map(|(path, value)| file.weight(path) * value).sum();
    sum / file.paths as f64
}
