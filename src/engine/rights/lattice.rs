//! Which slots live on a lattice: the state, counts, and sums of chosen amounts.
//!
//! The value may jump or bend anywhere between their values, so each combination of them is a
//! **cell** with a fit of its own. A count is then the same whether it is a var or a row of states.

use std::collections::BTreeSet;

use super::layout::Layout;
use crate::graph::{Binary, Graph, Leaf, Op, Unary, Val};
use crate::plan::STATE;

/// For each stage, the slots that are the keys of its cells. The state is always the first.
/// The slots that are `too_fine` take too many values, and count as continuous.
pub fn keys(layout: &Layout, too_fine: &BTreeSet<usize>) -> Vec<Vec<usize>> {
    let mut on_lattice = vec![true; layout.slot_count()];
    let mut keys_by_stage = vec![];
    for stage in &layout.stages {
        let mut keys = vec![STATE];
        keys.extend(stage.live_slots.iter().filter(|slot| **slot != STATE && on_lattice[**slot]));
        keys_by_stage.push(keys);

        // A slot is on the next stage's lattice if every alternative gives it a discrete value.
        let discrete = discrete_nodes(&stage.open.graph, &on_lattice);
        let offers = &stage.open.values.offers;
        for (slot, on_lattice) in on_lattice.iter_mut().enumerate() {
            let mut following = offers.iter().filter_map(|offer| offer.next.as_ref());
            *on_lattice =
                !too_fine.contains(&slot) && following.all(|next| is_discrete(next[slot], &discrete));
        }
    }
    keys_by_stage
}

/// For each node, whether it can take only separate values. The market reaches those through
/// conditions and rounding alone.
fn discrete_nodes(graph: &Graph, on_lattice: &[bool]) -> Vec<bool> {
    let mut discrete = vec![false; graph.len()];
    for node in 0..graph.len() {
        discrete[node] = match graph.op(node) {
            Op::Leaf(leaf) => matches!(leaf, Leaf::Slot(slot) if on_lattice.get(slot) == Some(&true)),
            Op::Binary(Binary::Less | Binary::Equal, ..) | Op::Unary(Unary::Floor, _) | Op::Fault(_) => true,
            Op::Unary(..) | Op::Binary(..) | Op::Select(..) | Op::Cell(..) | Op::Fitted(_) | Op::Zero(_) => {
                graph.operands(node).into_iter().all(|operand| is_discrete(operand, &discrete))
            }
        };
    }
    discrete
}

/// Whether a value is a number, or rests on one of the `discrete` nodes.
fn is_discrete(value: Val, discrete: &[bool]) -> bool {
    value.node().is_none_or(|node| discrete[node])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_stays_on_the_lattice_if_an_account_reaches_it_only_through_a_condition() {
        let mut graph = Graph::default();
        let count = graph.leaf(Leaf::Slot(0));
        let account = graph.leaf(Leaf::Slot(1));
        let is_low = graph.less(account, Val::from(80.0));
        let counted = graph.add(count, is_low);
        let mixed = graph.add(count, account);

        let discrete = discrete_nodes(&graph, &[true, false]);
        assert!(is_discrete(counted, &discrete));
        assert!(!is_discrete(mixed, &discrete));
    }
}
