//! Valuing a book closely at the horizon, on the paths that a proxy ranks worst.
//!
//! Each **round** is a pass on those paths. If it shows that their values are too noisy, the next has more
//! branches. If it shows that the proxy may have passed over some of the worst, the next has more paths.

use super::screening::{mean, without_noise};
use crate::analysis::loss::{Check, Outlook, Question, Valuing};
use crate::analysis::portfolio::{Pass, PassResult, Portfolio, Tells, Work};
use crate::analysis::tails::{TailFigures, quantile_and_beyond, worst_first};
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::{ByPath, ChosenPath, Horizon, PathRequest};
use crate::numerics::lanes::LANES;

/// At first so many times as many paths are valued closely as lie beyond the quantile.
const MARGIN: f64 = 3.0;
/// The independent replicates of the branches from each of them, whose spread shows the noise.
pub const REPLICATES: usize = 8;
/// The most pairs of branches in each replicate to begin with.
const MOST_FIRST_PAIRS: usize = 8;
/// Where many paths are valued closely, they share so many pairs.
const ALL_PAIRS: usize = 1 << 13;
/// The most rounds.
pub const ROUNDS: u64 = 4;
/// From one round to the next, the paths or their branches are multiplied by this.
const GROWTH: usize = 4;
/// Of the paths beyond the quantile, the share that may be among the quarter which the proxy ranks best.
const MOST_MISRANKED: f64 = 0.02;
/// The most noise in one path's value, against the distance from the quantile to the mean beyond it.
const MOST_NOISE: f64 = 0.5;

/// A pass for the book's value at a `horizon`, on real-world paths to there.
pub fn pass_to_the_horizon(paths: usize, horizon: Horizon, tells: Tells) -> Pass {
    let wanted = PathRequest { paths, is_real_world: true, horizon: Some(horizon) };
    Pass::new(Work::OnPaths(wanted), tells)
}

/// Replaces the proxy's values in the `outlook` by nested ones, in as many rounds as it takes. Returns the
/// pairs of branches that were enough.
pub fn refine(
    book: &mut Portfolio,
    question: Question,
    first: &PassResult,
    outlook: &mut Outlook,
) -> Outcome<usize> {
    let Question { years, level } = question;
    let proxy = outlook.later.clone();
    let order = worst_first(&proxy);
    let beyond = (1.0 - level) * order.len() as f64;
    let mut count = ((MARGIN * beyond) as usize + 1).next_multiple_of(LANES).min(order.len());
    let mut pairs = 1 << (ALL_PAIRS / count).clamp(1, MOST_FIRST_PAIRS).ilog2();

    for round in 1..=ROUNDS {
        let worst = &order[..count];
        let chosen = worst.iter().map(|&path| ChosenPath { path, weight: 0.0 }).collect();
        let horizon = Horizon { years, chosen, replicates: REPLICATES, pairs, round };
        let pass = pass_to_the_horizon(outlook.sample.paths(), horizon, Tells::Nothing);
        let result = book.walk_again(&pass, first)?;

        let nested = Nested::of(&result.sums.by_path, count);
        let their_proxy: Vec<f64> = worst.iter().map(|path| proxy[*path]).collect();
        let values = without_noise(&nested.values, &their_proxy, nested.noise);
        replace_values(&mut outlook.later, worst, &values);

        let tail = Tail::of(outlook, level, beyond, &values);
        outlook.valuing = Valuing::Nested { check: nested.check(&their_proxy), doubt: tail.doubt(&nested) };

        let is_too_noisy = nested.noise.sqrt() > MOST_NOISE * tail.depth;
        if is_too_noisy && round < ROUNDS {
            pairs *= GROWTH;
        } else if tail.is_too_narrow {
            count = order.len().min(count * GROWTH);
        } else {
            break;
        }
    }
    Ok(pairs)
}

/// Gives the `worst` paths their `values`. The other paths matter only by being lower, and get the least of
/// those.
fn replace_values(all: &mut [f64], worst: &[usize], values: &[f64]) {
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    all.fill(least);
    for (path, value) in worst.iter().zip(values) {
        all[*path] = *value;
    }
}

/// The book on some chosen paths.
struct Nested {
    values: Vec<f64>,
    /// The variance of each value, on average.
    noise: f64,
}

impl Nested {
    fn of(sums: &ByPath, paths: usize) -> Nested {
        let mut values = vec![];
        let mut variances = vec![];
        for path in 0..paths {
            let replicates: Vec<f64> = sums.branched.iter().map(|replicate| replicate.on(path)).collect();
            let branched = Estimate::from_replicates(&replicates);
            values.push(branched.value + sums.expected.on(path));
            variances.push(branched.noise.iter().map(|noise| noise * noise).sum());
        }
        Nested { values, noise: mean(&variances) }
    }

    /// How far the `proxy` is from the values.
    fn check(&self, proxy: &[f64]) -> Check {
        let errors: Vec<f64> = proxy.iter().zip(&self.values).map(|(proxy, value)| proxy - value).collect();
        let squares: Vec<f64> = errors.iter().map(|error| error * error).collect();
        Check {
            points: errors.len(),
            bias: Estimate::from_replicates(&errors),
            spread: mean(&squares).sqrt(),
        }
    }
}

/// What a round has shown of the paths beyond the quantile.
struct Tail {
    /// Their number, which need not be whole.
    paths: f64,
    /// The distance from the quantile to the mean beyond it.
    depth: f64,
    /// The number of them among that quarter of the chosen paths which the proxy ranks best.
    misranked: f64,
    /// Whether those are so many that more are likely among the paths that were not chosen.
    is_too_narrow: bool,
}

impl Tail {
    /// `chosen` holds the values of the chosen paths, in the proxy's order from the worst.
    fn of(outlook: &Outlook, level: f64, paths: f64, chosen: &[f64]) -> Tail {
        let TailFigures { quantile, mean_beyond } =
            quantile_and_beyond(&outlook.later, &outlook.sample, level);
        let best_quarter = &chosen[chosen.len() - chosen.len() / 4..];
        let misranked = best_quarter.iter().filter(|value| **value > quantile.value).count() as f64;
        let is_too_narrow = chosen.len() < outlook.later.len() && misranked > MOST_MISRANKED * paths;
        Tail { paths, depth: mean_beyond.value - quantile.value, misranked, is_too_narrow }
    }

    /// The error that the noise of the branches and the choice of the paths leave in the capital.
    fn doubt(&self, nested: &Nested) -> f64 {
        let averaged = (nested.noise / self.paths.max(1.0)).sqrt();
        // The noise averages out over the tail, but for what taking it out of the spread may have missed.
        let chosen = nested.values.len() as f64;
        let missed = if self.depth > 0.0 { nested.noise / self.depth / (2.0 * chosen).sqrt() } else { 0.0 };
        // The paths that were passed over may hold as many again as were misranked.
        let unseen = if self.is_too_narrow { self.depth * self.misranked / self.paths } else { 0.0 };
        averaged.hypot(missed).hypot(unseen)
    }
}
