//! A node is free of arbitrage of both kinds exactly if some pricing probabilities there are all
//! above zero (Klaassen, 2002). The programme that looks for them yields the trade if there is one.

use rayon::prelude::*;

use super::Setting;
use crate::diagnostic::{Outcome, Problem, short};
use crate::numerics::simplex::Simplex;

/// A pricing probability below this share of an even one counts as zero.
const LEAST: f64 = 1e-9;

/// The largest share of an even spread that pricing probabilities can all reach, given each asset's
/// discounted return on each branch. If that is nothing, the money to put in each asset, and whether
/// that gains on every branch.
pub fn room(
    simplex: &mut Simplex,
    branches: usize,
    assets: usize,
    excess_return: impl Fn(usize, usize) -> f64,
) -> Result<f64, (Vec<f64>, bool)> {
    let entry = |row: usize, branch: usize| if row == 0 { 1.0 } else { excess_return(row - 1, branch) };
    let with_even_spread = |row, column| {
        if column < branches {
            entry(row, column)
        } else {
            (0..branches).map(|branch| entry(row, branch)).sum::<f64>() / branches as f64
        }
    };
    let is_feasible = simplex.load(branches + 1, assets + 1, with_even_spread);
    let room = if is_feasible {
        simplex.maximise((0..=branches).map(|column| f64::from(u8::from(column == branches))))
    } else {
        0.0
    };
    if room > LEAST { Ok(room) } else { Err((simplex.duals().skip(1).collect(), !is_feasible)) }
}

/// Refuses a tree with an arbitrage. Otherwise says whether its market is complete.
pub fn check(setting: &Setting) -> Outcome<bool> {
    let inner_nodes = setting.levels[setting.levels.len() - 1].start;
    let nodes =
        (0..inner_nodes).into_par_iter().with_min_len(256).map_init(Simplex::default, |simplex, node| {
            let children = setting.tree.children(node);
            match room(simplex, children.len(), setting.assets.len(), |asset, branch| {
                setting.excess_return(asset, node, children.start + branch)
            }) {
                Ok(_) => Ok(simplex.rank() >= children.len()),
                Err(trade) => Err((node, trade)),
            }
        });
    // The earliest node has the last word, whichever thread finds it.
    let merged = nodes.reduce(|| Ok(true), |a, b| a.and_then(|a| b.map(|b| a && b)));
    merged.map_err(|(node, (money, is_sure))| describe(setting, node, &money, is_sure))
}

fn describe(setting: &Setting, node: usize, money: &[f64], is_sure: bool) -> Problem {
    let tree = setting.tree;
    let units: Vec<_> = setting
        .assets
        .iter()
        .zip(money)
        .map(|((column, _), money)| (*column, money / tree.value(node, *column)))
        .collect();
    let largest = units.iter().map(|(_, units)| units.abs()).fold(0.0, f64::max);
    let held = || {
        units.iter().map(|(column, units)| (*column, units / largest)).filter(|(_, units)| units.abs() > 1e-9)
    };
    let legs = held().map(|(column, units)| {
        format!(
            "{} {} of `{}`",
            if units > 0.0 { "buy" } else { "sell" },
            short(units.abs()),
            tree.columns[column]
        )
    });
    let cost: f64 = held().map(|(column, units)| units * tree.value(node, column)).sum();
    let cash = format!("{} {} in cash", if cost > 0.0 { "borrow" } else { "lend" }, short(cost.abs()));
    let outcome = if is_sure { "gains on every branch" } else { "never loses, and gains on some branch" };
    Problem::error(format!(
        "{} has an arbitrage at node {}: {}, and {cash}; this costs nothing and {outcome}",
        tree.name,
        tree.label(node),
        legs.collect::<Vec<_>>().join(", ")
    ))
}
