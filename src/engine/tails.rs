//! Heavy tails: taming those that a price causes, and warning of the rest.
//!
//! Over a long term, or with jumps or a random variance, a price's mean rests on paths too rare to
//! be drawn. A payment that grows with it then comes out low, and so does its standard error. But
//! the discounted price has a known mean and misses it on the very same paths, so as a control
//! variate it puts the missing tail back.

use super::Estimate;
use crate::diagnostic::Problem;
use crate::graph::{Graph, Leaf, Moment, Val};
use crate::market::{Market, Quantity};

/// Each control costs the error bar a degree of freedom, of which it has few.
const MOST_PRICES: usize = 4;
/// A price is a control only if it explains this share of the noise. Otherwise its own missing
/// tail would be passed on to a payment that has none.
const EXPLAINED: f64 = 0.4;
/// A cash flow that rests on fewer paths than this has an error bar that cannot be trusted.
const FEWEST_EFFECTIVE_PATHS: f64 = 5.0;
/// The controls have taken a tail away if they leave less than this share of the error.
const TAMED: f64 = 0.25;
/// Up to this many paths, resting on a handful of them is no sign of a heavy tail.
const SMALL_SAMPLE: f64 = 8.0 * FEWEST_EFFECTIVE_PATHS;
/// An amount is the same on all paths if its effective share of them is this near to 1.
const ROUNDING: f64 = 1e-12;
/// Amounts are capped at this, so that a fourth power cannot overflow before the amount does.
const LARGEST_AMOUNT: f64 = 1e70;

/// A payment is rare if fewer paths than this decide its variance.
const RARE: f64 = 300.0;
/// The correlation from which on a cash flow is practically the same with and without the rights.
const ALIKE: f64 = 0.95;

/// A control for each heavy-tailed price that `payments` read: the discounted price at the last
/// time at which it is read, over its mean, less one.
pub fn price_controls(graph: &mut Graph, market: &Market, payments: &[Val]) -> Vec<Val> {
    let term = market.dates.last().copied().unwrap_or(market.start);
    if !market.quantities.iter().any(|quantity| market.has_heavy_tail(quantity, term)) {
        return vec![];
    }

    let leaves = graph.leaves(payments.iter().copied());
    let mut controls = vec![];
    for quantity in &market.quantities {
        if let Some(last) = last_reading(&leaves, quantity)
            && market.has_heavy_tail(quantity, last)
            && let Some(price) = market.martingale(graph, quantity, market.start, last)
        {
            controls.push(price.affine(1.0, -1.0));
        }
    }
    controls.truncate(MOST_PRICES);
    controls
}

/// The last time, in years, at which one of the `leaves` reads the quantity's factor.
fn last_reading(leaves: &[Leaf], quantity: &Quantity) -> Option<f64> {
    let times = leaves.iter().filter_map(|leaf| {
        let Leaf::Market(point) = leaf else { return None };
        (Some(point.factor) == quantity.factor).then_some(point.time)
    });
    times.max().map(Moment::years)
}

/// Whether a price explains enough of a figure's noise to serve as its control.
pub fn drives(price: &Estimate, figure: &Estimate) -> bool {
    price.correlation(figure).powi(2) > EXPLAINED
}

/// The two powers of an amount whose means show how heavy its tail is. `T` is a value of a graph, a
/// place among a tape's outputs, or a mean.
pub struct Powers<T> {
    pub square: T,
    pub fourth: T,
}

/// Writes the powers of an amount into the graph.
pub fn powers(graph: &mut Graph, amount: Val) -> Powers<Val> {
    let amount = graph.clamp(amount, (-LARGEST_AMOUNT).into(), LARGEST_AMOUNT.into());
    let square = graph.mul(amount, amount);
    let fourth = graph.mul(square, square);
    Powers { square, fourth }
}

/// How much of a cash flow's variance comes from how few paths.
pub struct Tail {
    /// The share of the paths that decide the variance, or `None` if nothing was ever paid.
    effective_share: Option<f64>,
    /// The size of the payment on those paths.
    spike: f64,
}

impl Tail {
    /// The tail of an amount whose powers have these `means`.
    pub fn of(means: Powers<f64>) -> Tail {
        let share = means.square.powi(2) / means.fourth;
        let effective_share = if share.is_nan() { None } else { Some(share) };
        Tail { effective_share, spike: (means.fourth / means.square).sqrt() }
    }

    /// A rare payment that the rights changed on none of the paths looks as exact as it is without
    /// them. This returns the noise that is so hidden: that of one more path on which they do change it.
    pub fn unseen_difference(&self, with_rights: &Estimate, without: &Estimate, paths: usize) -> Option<f64> {
        let paths = paths as f64;
        let is_rare = self.effective_share? * paths < RARE;
        let is_hidden = is_rare && with_rights.correlation(without) > ALIKE;
        is_hidden.then(|| self.spike / paths)
    }

    /// A warning if the paths are too few for the `flow`, given its estimates before and after the
    /// control variates.
    pub fn warning(
        &self,
        flow: &str,
        plain: &Estimate,
        controlled: &Estimate,
        paths: usize,
    ) -> Option<Problem> {
        let warn = |message: String| Some(Problem::warning(message).help("raise `--paths`"));
        let Some(effective_share) = self.effective_share else {
            return warn(format!(
                "`{flow}` was never paid on {paths} paths; if it can be, it is too rare to have been sampled"
            ));
        };
        if plain.noise.is_empty() && effective_share > 1.0 - ROUNDING {
            return warn(format!(
                "`{flow}` was the same on all {paths} paths; if it can differ, that is too rare to have been sampled"
            ));
        }

        let effective_paths = effective_share * paths as f64;
        let rests_on_few = effective_paths < FEWEST_EFFECTIVE_PATHS && paths as f64 > SMALL_SAMPLE;
        if rests_on_few && controlled.std_error() > TAMED * plain.std_error() {
            return warn(format!(
                "`{flow}` rests on a handful of the {paths} paths, so its value and its standard error are unreliable"
            ));
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The tail of a payment of 50 on so many of 1,000 paths.
    fn paid_on(paths: f64) -> Tail {
        let chance = paths / 1000.0;
        Tail::of(Powers { square: chance * 2500.0, fourth: chance * 2500.0 * 2500.0 })
    }

    #[test]
    fn a_payment_on_a_handful_of_paths_draws_a_warning_unless_a_control_tames_it() {
        let tail = paid_on(2.0);
        assert!((tail.effective_share.unwrap() - 0.002).abs() < 1e-15);
        assert!((tail.spike - 50.0).abs() < 1e-12);

        let plain = Estimate::from_replicates(&[0.0, 0.2, 0.0, 0.2]);
        let tamed = &plain * 0.1;
        assert!(tail.warning("benefit", &plain, &plain, 1000).is_some());
        assert!(tail.warning("benefit", &plain, &tamed, 1000).is_none());
        assert!(paid_on(100.0).warning("benefit", &plain, &plain, 1000).is_none());
        assert!(paid_on(0.0).warning("benefit", &plain, &tamed, 1000).is_some());
    }
}
