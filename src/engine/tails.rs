//! Heavy tails: taming those that a price causes, and warning of the rest.
//!
//! Over a long term, or with jumps or a random variance, a price's mean rests on paths too rare to
//! be drawn. A payment that grows with it then comes out low, and so does its standard error. But
//! the discounted price has a known mean and misses it on the very same paths, so as a control
//! variate it puts the missing tail back.

use super::Estimate;
use crate::diagnostic::Problem;
use crate::graph::{Graph, Leaf, Point, Val};
use crate::market::Market;

/// Each control costs the error bar a degree of freedom, of which it has few.
const MOST_PRICES: usize = 4;
/// A price is a control only if it explains this share of the noise. Otherwise its own missing
/// tail would be passed on to a payment that has none.
const EXPLAINED: f64 = 0.4;
/// A cash flow that rests on fewer paths than this has an error bar that cannot be trusted.
const FEWEST_EFFECTIVE_PATHS: f64 = 5.0;
/// Unless the controls have left less than this share of its error, and so taken the tail away.
const TAMED: f64 = 0.25;

/// A payment is rare if fewer paths than this decide its variance.
const RARE: f64 = 300.0;
/// The correlation from which on a cash flow is practically the same with and without the rights.
const ALIKE: f64 = 0.95;

/// For the heavy-tailed prices that `payments` read: each, discounted, at the last time at which
/// it is read, over its mean, less one.
pub fn wild_prices(graph: &mut Graph, market: &Market, payments: &[Val]) -> Vec<Val> {
    let term = market.dates.last().copied().unwrap_or(market.start);
    if !market.quantities.iter().any(|quantity| market.has_heavy_tail(quantity, term)) {
        return vec![];
    }
    let leaves = graph.leaves(payments.iter().copied());
    let mut prices = vec![];
    for quantity in &market.quantities {
        let times = leaves.iter().filter_map(|leaf| match leaf {
            Leaf::Market(Point { time, factor }) if Some(*factor) == quantity.factor => Some(*time),
            _ => None,
        });
        if let Some(last) = times.max().filter(|last| market.has_heavy_tail(quantity, last.years())) {
            prices.extend(
                market
                    .martingale(graph, quantity, market.start, last.years())
                    .map(|price| price.affine(1.0, -1.0)),
            );
        }
    }
    prices.truncate(MOST_PRICES);
    prices
}

/// Whether a price explains most of a figure's noise.
pub fn drives(price: &Estimate, figure: &Estimate) -> bool {
    price.correlation(figure).powi(2) > EXPLAINED
}

/// An amount's square and its fourth power.
pub fn moments(graph: &mut Graph, amount: Val) -> [Val; 2] {
    // Capped, so that the fourth power cannot overflow before the amount.
    let amount = graph.clamp(amount, (-1e70).into(), 1e70.into());
    let square = graph.mul(amount, amount);
    [square, graph.mul(square, square)]
}

pub struct Tail {
    /// The share of the paths that decide the variance; not a number if nothing was ever paid.
    effective_share: f64,
    /// The size of the payment on those paths.
    spike: f64,
}

impl Tail {
    /// From the means of [`moments`].
    pub fn of(moments: &[Estimate]) -> Tail {
        Tail {
            effective_share: moments[0].value.powi(2) / moments[1].value,
            spike: (moments[1].value / moments[0].value).sqrt(),
        }
    }

    /// A rare payment that the rights changed on none of the paths looks as exact as it is without
    /// them. The noise that this hides is that of one more path on which they do change it.
    pub fn unseen_difference(&self, with_rights: &Estimate, without: &Estimate, paths: usize) -> Option<f64> {
        let is_rare = self.effective_share * (paths as f64) < RARE;
        (is_rare && with_rights.correlation(without) > ALIKE).then(|| self.spike / paths as f64)
    }

    /// For a cash flow's estimate before and after the control variates.
    pub fn warning(
        &self,
        flow: &str,
        plain: &Estimate,
        controlled: &Estimate,
        paths: usize,
    ) -> Option<Problem> {
        let effective = self.effective_share * paths as f64;
        let rests_on_few = effective < FEWEST_EFFECTIVE_PATHS && paths as f64 > 8.0 * FEWEST_EFFECTIVE_PATHS;
        let message = if effective.is_nan() {
            format!(
                "`{flow}` was never paid on {paths} paths; if it can be, it is too rare to have been sampled"
            )
        } else if plain.noise.is_empty() && self.effective_share > 1.0 - 1e-12 {
            format!(
                "`{flow}` was the same on all {paths} paths; if it can differ, that is too rare to have been sampled"
            )
        } else if rests_on_few && controlled.std_error() > TAMED * plain.std_error() {
            format!(
                "`{flow}` rests on a handful of the {paths} paths, so its value and its standard error are unreliable"
            )
        } else {
            return None;
        };
        Some(Problem::warning(message).help("raise `--paths`"))
    }
}
