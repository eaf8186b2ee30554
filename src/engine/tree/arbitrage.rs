//! A node is free of arbitrage of both kinds exactly if some pricing probabilities there are all
//! above zero (Klaassen, 2002). The programme that looks for them yields the trade if there is one.

use rayon::prelude::*;

use super::tree_market::TreeMarket;
use crate::diagnostic::{Outcome, Problem, short};
use crate::numerics::simplex::Simplex;

/// A pricing probability below this share of an even one counts as zero.
const LEAST_MARGIN: f64 = 1e-9;
/// A message leaves out a position below this share of the largest.
const NEGLIGIBLE_POSITION: f64 = 1e-9;
/// A node is too little work for a thread, so each takes at least this many.
const NODES_A_THREAD: usize = 256;

/// A trade at one node that costs nothing and never loses.
#[derive(Debug)]
pub struct Arbitrage {
    /// The money to put in each asset. Cash makes up the balance.
    money: Vec<f64>,
    /// Whether it gains on every branch, rather than just on some.
    is_sure: bool,
}

/// How far a node is from arbitrage: the largest share of an even probability that its pricing
/// probabilities can all reach. `excess_return(asset, branch)` is an asset's discounted return.
pub fn margin(
    simplex: &mut Simplex,
    branches: usize,
    assets: usize,
    excess_return: impl Fn(usize, usize) -> f64,
) -> Result<f64, Arbitrage> {
    let entry = |row: usize, branch: usize| if row == 0 { 1.0 } else { excess_return(row - 1, branch) };
    // One further unknown is the probability that is spread evenly over all branches.
    let even_spread = branches;
    let is_feasible = simplex.load(branches + 1, assets + 1, |row, column| {
        if column == even_spread {
            (0..branches).map(|branch| entry(row, branch)).sum::<f64>() / branches as f64
        } else {
            entry(row, column)
        }
    });

    if is_feasible {
        let objective = (0..=branches).map(|column| if column == even_spread { 1.0 } else { 0.0 });
        let margin = simplex.maximise(objective);
        if margin > LEAST_MARGIN {
            return Ok(margin);
        }
    }
    Err(Arbitrage { money: simplex.duals().skip(1).collect(), is_sure: !is_feasible })
}

/// An arbitrage, and where in the tree it is.
struct Found {
    node: usize,
    arbitrage: Arbitrage,
}

/// Refuses a tree with an arbitrage. Otherwise says whether its market is complete.
pub fn check(market: &TreeMarket) -> Outcome<bool> {
    let first_leaf = market.levels[market.levels.len() - 1].start;
    let inner_nodes = (0..first_leaf).into_par_iter().with_min_len(NODES_A_THREAD);
    let verdicts =
        inner_nodes.map_init(Simplex::default, |simplex, node| is_complete_at(market, node, simplex));
    // The earliest node has the last word, whichever thread finds it.
    let verdict = verdicts.reduce(
        || Ok(true),
        |earlier, later| {
            let earlier = earlier?;
            let later = later?;
            Ok(earlier && later)
        },
    );
    verdict.map_err(|found| describe(market, &found))
}

/// Whether a node has just one set of pricing probabilities, unless it has an arbitrage.
fn is_complete_at(market: &TreeMarket, node: usize, simplex: &mut Simplex) -> Result<bool, Found> {
    let children = market.tree.children(node);
    let excess_return = |asset, branch| market.excess_return(asset, node, children.start + branch);
    match margin(simplex, children.len(), market.assets.len(), excess_return) {
        Ok(_) => Ok(simplex.rank() >= children.len()),
        Err(arbitrage) => Err(Found { node, arbitrage }),
    }
}

/// The error that spells out an arbitrage, scaled so that its largest position is one unit.
fn describe(market: &TreeMarket, Found { node, arbitrage }: &Found) -> Problem {
    let tree = market.tree;
    let prices: Vec<f64> = market.assets.iter().map(|asset| tree.value(*node, asset.place)).collect();
    let units: Vec<f64> = arbitrage.money.iter().zip(&prices).map(|(money, price)| money / price).collect();
    let largest = units.iter().map(|units| units.abs()).fold(0.0, f64::max);

    let mut legs = vec![];
    let mut costs = vec![];
    for ((asset, price), units) in market.assets.iter().zip(prices).zip(units) {
        let units = units / largest;
        if units.abs() > NEGLIGIBLE_POSITION {
            let verb = if units > 0.0 { "buy" } else { "sell" };
            legs.push(format!("{verb} {} of `{}`", short(units.abs()), tree.columns[asset.place]));
            costs.push(units * price);
        }
    }

    let cost: f64 = costs.iter().sum();
    let verb = if cost > 0.0 { "borrow" } else { "lend" };
    let cash = format!("{verb} {} in cash", short(cost.abs()));
    let outcome =
        if arbitrage.is_sure { "gains on every branch" } else { "never loses, and gains on some branch" };
    Problem::error(format!(
        "{} has an arbitrage at node {}: {}, and {cash}; this costs nothing and {outcome}",
        tree.name,
        tree.label(*node),
        legs.join(", ")
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn margin_of(returns: [f64; 2]) -> Result<f64, Arbitrage> {
        margin(&mut Simplex::default(), 2, 1, |_, branch| returns[branch])
    }

    #[test]
    fn the_margin_of_a_binomial_node_is_twice_its_smaller_probability() {
        // Up 30% or down 10% is fair at probabilities of ¼ and ¾.
        assert!((margin_of([0.3, -0.1]).unwrap() - 0.5).abs() < 1e-12);
    }

    #[test]
    fn an_asset_that_cannot_lose_is_bought_and_one_that_cannot_gain_is_sold() {
        let sure = margin_of([0.3, 0.1]).unwrap_err();
        assert!(sure.is_sure && sure.money[0] > 0.0);

        let lottery = margin_of([0.0, -0.1]).unwrap_err();
        assert!(!lottery.is_sure && lottery.money[0] < 0.0);
    }
}
