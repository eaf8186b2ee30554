//! How many branches a generated tree gets, and whether it then fits in memory.

use crate::diagnostic::{Outcome, Problem, short};
use crate::limits;

/// The default number of branches is lowered to keep a tree to this many nodes, where it can be.
const COMFORTABLE_NODES: f64 = 2e6;
/// By default a node has this many branches more than random quantities. That is enough to match
/// four moments and the correlations, and to leave the market incomplete.
const SPARE_BRANCHES: usize = 3;
/// The most unknowns in the moment matching of one node.
const MOST_UNKNOWNS: usize = 4 * limits::BRANCHES;

/// The nodes of a tree with so many branches at every node. It may be beyond any integer.
pub fn nodes(branches: usize, steps: usize) -> f64 {
    (0..=steps).map(|level| (branches as f64).powi(level as i32)).sum()
}

/// The branches that were `asked` for, or else a default for so many random `quantities` and
/// tradable `assets`. A tree that would be too large is refused.
pub fn branches(asked: Option<usize>, quantities: usize, assets: usize, steps: usize) -> Outcome<usize> {
    let branches = asked.unwrap_or_else(|| default_branches(quantities, assets, steps));
    limits::at_most(branches as f64, limits::BRANCHES, "branches")?;
    // Each branch has an outcome for each quantity, and two probabilities.
    let unknowns = branches * (quantities + 2);
    limits::at_most(unknowns as f64, MOST_UNKNOWNS, "outcomes and probabilities to match at a node")?;

    let size = nodes(branches, steps);
    if size > limits::TREE_NODES as f64 {
        let numbers_a_node = 2 * quantities + 4;
        let bytes = size * size_of::<f64>() as f64 * numbers_a_node as f64;
        let message = format!(
            "a tree of {steps} stages and {branches} branches has {} nodes, about {} GB; the limit is {} nodes",
            short(size),
            short(bytes / 1e9),
            limits::TREE_NODES
        );
        return Err(Problem::error(message).help("use a longer `step`, or fewer `--branches`"));
    }
    Ok(branches)
}

fn default_branches(quantities: usize, assets: usize, steps: usize) -> usize {
    let fewest = quantities.max(assets) + 1;
    let usual = if quantities == 0 { 1 } else { quantities + SPARE_BRANCHES };
    let is_comfortable = |branches: &usize| nodes(*branches, steps) <= COMFORTABLE_NODES;
    (fewest..=usual).rev().find(is_comfortable).unwrap_or(fewest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_longer_term_gets_fewer_branches_until_it_is_refused() {
        // Four branches give (4¹¹ − 1) / 3 nodes in ten steps, and four times as many in eleven.
        assert_eq!(nodes(4, 10), 1_398_101.0);
        assert_eq!(branches(None, 1, 1, 10).ok(), Some(4));
        assert_eq!(branches(None, 1, 1, 11).ok(), Some(3));
        assert_eq!(branches(None, 1, 1, 60).ok(), None);
    }
}
