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

pub fn value(
    planner: &Planner,
    options: Options,
    undecided: &Undecided,
    file: &Scenarios,
    run: &Run,
) -> Outcome<Simulated> {
    if let Decisions::Held(policy) = &undecided.decisions
        && policy.applies_to(&undecided.plan)
    {
        return undecided.follow(policy.clone(), run);
    }
    let on_file = Arc::new(fit_on_file(&undecided.plan, file.paths, run)?);
    let regressed = undecided.follow(on_file.clone(), run)?;
    // It may need a column that the file lacks, such as a variance. The other fit then stands alone.
    let modelled = follow_the_model(planner, options, undecided, file, run).ok();
    run.progress.task(0).advance(0)?;

    let is_rational = undecided.plan.threshold().is_none();
    let is_clearly_worse = |modelled: &Simulated| {
        let loss = &holders_gain(&regressed.valuation) - &holders_gain(&modelled.valuation);
        // Under a threshold a higher value is no better, and only agreement speaks for the model.
        if is_rational {
            loss.value > loss.std_error()
        } else {
            loss.value.abs() > CLEARLY * loss.std_error()
        }
    };
    let mut kept =
        modelled.filter(|modelled| !is_clearly_worse(modelled)).unwrap_or_else(|| regressed.clone());
    if file.weights.is_some() {
        let warning = Problem::warning(
            "the rights are valued with the scenarios' weights but fitted without them, so they may be worth more than the shortfall allows",
        );
        kept.valuation
            .warnings
            .push(warning.help("declare the market that the weighted scenarios stand for"));
    }
    let (Accuracy::Share(accuracy), Decisions::Refined) = (run.accuracy, &undecided.decisions) else {
        kept.valuation.shortfall = None;
        return Ok(kept);
    };

    let hindsight = undecided.without_query().follow(Arc::new(on_file.with_hindsight()), run)?;
    let best = &(&hindsight.valuation.total * TOWARDS_HINDSIGHT)
        + &(&regressed.valuation.total * (1.0 - TOWARDS_HINDSIGHT));
    let missed = &best - &kept.valuation.total;
    let is_two_sided = !is_rational || kept.valuation.expense_gain.value != 0.0;
    let size = if is_two_sided { missed.value.abs() } else { missed.value.max(0.0) } + missed.std_error();
    let of_the_model = kept.valuation.shortfall.unwrap_or(Shortfall::NONE);
    let shortfall = of_the_model + Shortfall { size, is_proven: false, is_two_sided };
    kept.valuation.shortfall = Some(shortfall);
    let noise = kept.valuation.total.std_error();
    let wanted = wanted_shortfall(&kept.valuation, accuracy, noise).max(noise);
    kept.valuation.warnings.extend(missed_accuracy(shortfall, wanted, run));
    Ok(kept)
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
    let simulated = Run { scenarios: None, paths: Some(MODEL_PATHS), tolerance: None, ..run.clone() };
    let in_the_model = Undecided { plan, query: None, ..undecided.clone() }.value(&simulated)?.valuation;
    let Behaviour::Fitted(policy) = in_the_model.behaviour else { unreachable!("it was fitted just now") };
    let mut result = undecided.follow(Arc::new((*policy).clone().unhedged()), run)?;
    result.valuation.shortfall = in_the_model.shortfall;
    Ok(result)
}

/// For each asset of constant volatility, by how much the file's clearly exceeds it.
fn volatility_gaps(market: &Market, file: &Scenarios) -> Vec<(usize, f64)> {
    let mut gaps = vec![];
    for (index, quantity) in
        market.quantities.iter().enumerate().filter(|(_, quantity)| quantity.asset.is_some())
    {
        let (Some(factor), Some(column)) = (quantity.factor, file.column(&quantity.name)) else { continue };
        let factor = &market.factors[factor];
        let loadings: Option<Vec<f64>> = factor.loadings.iter().map(|loading| loading.1.constant()).collect();
        let Some(loadings) = loadings.filter(|_| factor.jumps.is_none()) else { continue };
        let declared = loadings.iter().map(|loading| loading * loading).sum::<f64>().sqrt();
        let found = volatility(file, column);
        let error = found / (2.0 * (file.paths * (file.times.len() - 1)) as f64).sqrt();
        if (found - declared).abs() > CLEARLY * error {
            gaps.push((index, found - declared));
        }
    }
    gaps
}

/// Of a column's discounted log returns.
fn volatility(file: &Scenarios, column: usize) -> f64 {
    let discounted = |path, time| file.value(path, time, column) * file.value(path, time, file.discount());
    let paths = file.paths as f64;
    let mut variance = 0.0;
    for time in 1..file.times.len() {
        let returns: Vec<f64> =
            (0..file.paths).map(|path| (discounted(path, time) / discounted(path, time - 1)).ln()).collect();
        let mean_of = |figure: &dyn Fn(f64) -> f64| {
            returns.iter().enumerate().map(|(path, value)| file.weight(path) * figure(*value)).sum::<f64>()
                / paths
        };
        let mean = mean_of(&|value| value);
        variance += mean_of(&|value| (value - mean).powi(2));
    }
    (variance / (file.times[file.times.len() - 1] - file.times[0])).sqrt()
}
