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
    let mut on_lattice = vec![true; layout.stages[0].known_slots.len()];
    let mut keys = vec![];
    for stage in &layout.stages {
        let vars = stage.live_slots.iter().copied().filter(|slot| *slot != STATE && on_lattice[*slot]);
        keys.push([STATE].into_iter().chain(vars).collect());
        let nodes = countable_nodes(&stage.open.graph, &on_lattice);
        let is_countable = |value: Val| value.node().is_none_or(|node| nodes[node]);
        let following = || stage.open.values.offers.iter().filter_map(|offer| offer.next.as_ref());
        for (slot, on_lattice) in on_lattice.iter_mut().enumerate() {
            *on_lattice = !too_fine.contains(&slot) && following().all(|next| is_countable(next[slot]));
        }
    }
    keys
}

/// For each node, whether it can take only separate values. The market reaches those through
/// conditions and rounding alone.
fn countable_nodes(graph: &Graph, on_lattice: &[bool]) -> Vec<bool> {
    let mut nodes = vec![false; graph.len()];
    for node in 0..graph.len() {
        nodes[node] = match graph.op(node) {
            Op::Leaf(leaf) => matches!(leaf, Leaf::Slot(slot) if on_lattice.get(slot) == Some(&true)),
            Op::Binary(Binary::Less | Binary::Equal, ..) | Op::Unary(Unary::Floor, _) | Op::Fault(_) => true,
            Op::Unary(..) | Op::Binary(..) | Op::Select(..) | Op::Cell(..) | Op::Fitted(_) | Op::Zero(_) => {
                graph.operands(node).iter().all(|operand| operand.node().is_none_or(|node| nodes[node]))
            }
        };
    }
    nodes
}
