//! The worst of many scenarios, with the errors of their figures.
//!
//! The values are costs, so the worst are the highest. The *tail* at a level of 99.5% is the worst 0.5% of them.
//! Where there are no `weights`, every path is equally likely.

use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Estimate;
use crate::engine::simulation::Sample;
use crate::numerics::quantile;

/// Where a tail begins, and its mean.
pub struct TailFigures {
    pub quantile: Estimate,
    pub mean_beyond: Estimate,
}

/// One of the paths that make up a tail.
#[derive(Debug, PartialEq)]
pub struct TailPath {
    pub path: usize,
    /// Its share of the tail. The shares add up to 1.
    pub share: f64,
}

/// Fails unless the level is strictly between 0 and 1.
pub fn check_level(level: f64) -> Outcome<()> {
    if level > 0.0 && level < 1.0 {
        return Ok(());
    }
    let problem = Problem::error(format!("the level lies between 0 and 100%, but it is {}", short(level)));
    Err(problem.help("write it as `99.5%` or `0.995`"))
}

/// The quantile and the mean beyond it. Their errors come from each replicate's share of paths
/// beyond the quantile, which unlike its own quantile is unbiased.
pub fn quantile_and_beyond(values: &[f64], sample: &Sample, level: f64) -> TailFigures {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let point = quantile(&sorted, level);

    let sizes = sample.sizes();
    let mean_of = |function: &dyn Fn(f64) -> f64| {
        let sum_of = |replicate: &[f64]| replicate.iter().map(|value| function(*value)).sum();
        let sums: Vec<f64> = values.chunks(sizes[0]).map(sum_of).collect();
        Estimate::from_sums(&sums, &sizes)
    };
    let share_beyond = mean_of(&|value| if value > point { 1.0 } else { 0.0 });
    let mean_excess = mean_of(&|value| (value - point).max(0.0));

    let with_errors = Estimate { value: point, ..&share_beyond * sparsity(&sorted, level) };
    TailFigures { quantile: with_errors, mean_beyond: mean_of_tail(point, &mean_excess, level) }
}

/// The slope of the quantile in its level, which turns an error in a share of paths into one in money.
fn sparsity(sorted: &[f64], level: f64) -> f64 {
    /// The difference reaches this share of the way to the nearer end of the distribution, on each side.
    const BANDWIDTH: f64 = 0.3;

    let reach = BANDWIDTH * level.min(1.0 - level);
    (quantile(sorted, level + reach) - quantile(sorted, level - reach)) / (2.0 * reach)
}

/// The mean of the tail that begins at `edge`, from the mean over all paths of the excess over it.
fn mean_of_tail(edge: f64, mean_excess: &Estimate, level: f64) -> Estimate {
    let excess_in_the_tail = mean_excess * (1.0 - level).recip();
    &excess_in_the_tail + &Estimate::from(edge)
}

/// The indices of the `values`, from the highest down.
pub fn worst_first(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|a, b| values[*b].total_cmp(&values[*a]));
    order
}

/// The paths that make up the worst 1 − `level`, each with its share of them. The last may count in part.
pub fn worst(values: &[f64], weights: Option<&[f64]>, level: f64) -> Vec<TailPath> {
    /// What is left of the tail below this share is rounding.
    const NOTHING: f64 = 1e-12;

    let total_weight = weights.map_or(values.len() as f64, |weights| weights.iter().sum());
    let tail_weight = (1.0 - level) * total_weight;
    let mut left = 1.0;
    let mut chosen = vec![];
    for path in worst_first(values) {
        let share = f64::min(weight_of(path, weights) / tail_weight, left);
        chosen.push(TailPath { path, share });
        left -= share;
        if left < NOTHING {
            break;
        }
    }
    chosen
}

fn weight_of(path: usize, weights: Option<&[f64]>) -> f64 {
    weights.map_or(1.0, |weights| weights[path])
}

/// The mean of a figure over the paths of a sample.
pub fn mean(values: &[f64], weights: Option<&[f64]>, sample: &Sample) -> Estimate {
    let mut weighted = values.iter().enumerate().map(|(path, value)| value * weight_of(path, weights));
    let mut sums: Vec<f64> = vec![];
    for size in sample.sizes() {
        sums.push(weighted.by_ref().take(size).sum());
    }
    // Only a file of one scenario has one replicate, and that shows no spread.
    if sums.len() == 1 {
        return values[0].into();
    }
    Estimate::from_weighted_sums(&sums, sample.replicate_weights(weights).into_iter())
}

/// The conditional tail expectation: the mean of the worst 1 − `level`. Its error is that of the mean excess over
/// the quantile (Manistre and Hancock, 2005).
pub fn tail_expectation(values: &[f64], weights: Option<&[f64]>, sample: &Sample, level: f64) -> Estimate {
    let edge = worst(values, weights, level).last().map_or(0.0, |last| values[last.path]);
    let excess: Vec<f64> = values.iter().map(|value| (value - edge).max(0.0)).collect();
    mean_of_tail(edge, &mean(&excess, weights, sample), level)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_path_of_a_tail_counts_in_part() {
        // The worst half of a weight of 8 is all of path 1, which weighs 1, and 3 of the 4 of path 2.
        let tail = worst(&[10.0, 30.0, 20.0], Some(&[3.0, 1.0, 4.0]), 0.5);
        assert_eq!(tail, [TailPath { path: 1, share: 0.25 }, TailPath { path: 2, share: 0.75 }]);
    }

    #[test]
    fn the_sparsity_of_a_uniform_distribution_is_its_width() {
        let from_0_to_50: Vec<f64> = (0..1_000).map(|index| 0.05 * f64::from(index)).collect();
        assert!((sparsity(&from_0_to_50, 0.9) - 50.0).abs() < 1e-9);
    }
}
