//! The worst of many scenarios, with the errors of their figures.

use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Estimate;
use crate::engine::simulation::Sample;
use crate::numerics::quantile;

pub fn check_level(level: f64) -> Outcome<()> {
    if level > 0.0 && level < 1.0 {
        return Ok(());
    }
    Err(Problem::error(format!("the level lies between 0 and 100%, but it is {}", short(level)))
        .help("write it as `99.5%` or `0.995`"))
}

/// The quantile and the mean beyond it. Their errors come from each replicate's share of paths
/// beyond the quantile, which unlike its own quantile is unbiased.
pub fn quantile_and_beyond(values: &[f64], sample: &Sample, level: f64) -> [Estimate; 2] {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let (point, reach, sizes) = (quantile(&sorted, level), 0.3 * level.min(1.0 - level), sample.sizes());
    let sparsity = (quantile(&sorted, level + reach) - quantile(&sorted, level - reach)) / (2.0 * reach);
    let mean = |of: &dyn Fn(f64) -> f64| {
        Estimate::from_sums(
            &values
                .chunks(sizes[0])
                .map(|part| part.iter().map(|value| of(*value)).sum())
                .collect::<Vec<_>>(),
            &sizes,
        )
    };
    let (beyond, excess) =
        (mean(&|value| f64::from(u8::from(value > point))), mean(&|value| (value - point).max(0.0)));
    [Estimate { value: point, ..&beyond * sparsity }, &(&excess * (1.0 - level).recip()) + &point.into()]
}

/// The places of the `values`, from the highest down.
pub fn worst_first(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|a, b| values[*b].total_cmp(&values[*a]));
    order
}

/// The paths that make up the worst 1 − `level`, each with its share of them. The last may count in part.
pub fn worst(values: &[f64], weights: Option<&[f64]>, level: f64) -> Vec<(usize, f64)> {
    /// What is left of the tail below this share is rounding.
    const NOTHING: f64 = 1e-12;
    let size = (1.0 - level) * weights.map_or(values.len() as f64, |weights| weights.iter().sum());
    let mut left = 1.0;
    let mut chosen = vec![];
    for path in worst_first(values) {
        let share = f64::min(weights.map_or(1.0, |weights| weights[path]) / size, left);
        chosen.push((path, share));
        left -= share;
        if left < NOTHING {
            break;
        }
    }
    chosen
}

/// The mean of a figure over the paths of a sample.
pub fn mean(values: &[f64], weights: Option<&[f64]>, sample: &Sample) -> Estimate {
    let mut weighted =
        values.iter().enumerate().map(|(path, value)| value * weights.map_or(1.0, |weights| weights[path]));
    let sums: Vec<f64> = sample.sizes().into_iter().map(|size| weighted.by_ref().take(size).sum()).collect();
    if sums.len() == 1 {
        return values[0].into();
    }
    Estimate::from_weighted_sums(&sums, sample.replicate_weights(weights).into_iter())
}

/// The conditional tail expectation: the mean of the worst 1 − `level`. Its error is that of the mean excess over
/// the quantile (Manistre and Hancock, 2005).
pub fn tail_expectation(values: &[f64], weights: Option<&[f64]>, sample: &Sample, level: f64) -> Estimate {
    let edge = worst(values, weights, level).last().map_or(0.0, |(path, _)| values[*path]);
    let excess: Vec<f64> = values.iter().map(|value| (value - edge).max(0.0)).collect();
    &(&mean(&excess, weights, sample) * (1.0 - level).recip()) + &edge.into()
}
