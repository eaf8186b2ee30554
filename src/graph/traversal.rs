//! Finding the nodes that a value depends on.

use super::{Graph, Leaf, NodeId, Op, Val};

/// The nodes that a search has room for from the start, so that a small one allocates only once.
const FIRST_CAPACITY: usize = 64;

impl Graph {
    /// Calls `visit` with each of a node's operands in order, constants included.
    #[inline]
    pub fn for_operands(&self, node: NodeId, mut visit: impl FnMut(Val)) {
        match self.nodes[node].op {
            Op::Unary(_, a) => visit(a),
            Op::Binary(_, a, b) | Op::Cell(_, a, b) => {
                visit(a);
                visit(b);
            }
            Op::Select(condition, yes, no) => {
                visit(condition);
                visit(yes);
                visit(no);
            }
            Op::Fitted(index) => {
                for operand in &self.fitted[index].operands {
                    visit(*operand);
                }
            }
            Op::Zero(index) => {
                for operand in &self.equations[index].operands {
                    visit(*operand);
                }
            }
            Op::Leaf(_) | Op::Fault(_) => {}
        }
    }

    /// A node's operands in order. [`Graph::for_operands`] visits them without allocating.
    pub fn operands(&self, node: NodeId) -> Vec<Val> {
        let mut operands = vec![];
        self.for_operands(node, |operand| operands.push(operand));
        operands
    }

    /// The nodes of `roots` and all that they depend on, operands first.
    pub fn reachable(&self, roots: impl IntoIterator<Item = Val>) -> Vec<NodeId> {
        self.reachable_above(roots, |_| false)
    }

    /// Like [`Graph::reachable`], but does not look below the nodes for which `is_given` holds.
    /// That is asked once for each node that is found, from the last to the first.
    pub fn reachable_above(
        &self,
        roots: impl IntoIterator<Item = Val>,
        mut is_given: impl FnMut(NodeId) -> bool,
    ) -> Vec<NodeId> {
        let mut is_live = vec![false; self.len()];
        for root in roots.into_iter().filter_map(Val::node) {
            is_live[root] = true;
        }

        // Operands come before their users, so one sweep backwards finds them all.
        let mut found = Vec::with_capacity(self.len().min(FIRST_CAPACITY));
        for node in (0..self.len()).rev() {
            if !is_live[node] {
                continue;
            }
            found.push(node);
            if !is_given(node) {
                self.for_operands(node, |operand| {
                    if let Some(operand) = operand.node() {
                        is_live[operand] = true;
                    }
                });
            }
        }
        found.reverse();
        found
    }

    /// The leaves that `roots` depend on, in the order in which they were made.
    pub fn leaves(&self, roots: impl IntoIterator<Item = Val>) -> Vec<Leaf> {
        let mut leaves = vec![];
        for node in self.reachable(roots) {
            if let Op::Leaf(leaf) = self.op(node) {
                leaves.push(leaf);
            }
        }
        leaves
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::slot;
    use super::*;

    #[test]
    fn a_search_skips_dead_nodes_and_stops_at_given_ones() {
        let mut graph = Graph::default();
        let x = slot(&mut graph, 0); // Node 0.
        let y = slot(&mut graph, 1); // Node 1.
        graph.ln(y); // Node 2, which nothing reads.
        let growth = graph.exp(x); // Node 3.
        let result = graph.mul(growth, y); // Node 4.

        assert_eq!(graph.reachable([result]), [0, 1, 3, 4]);
        assert_eq!(graph.reachable_above([result], |node| node == 3), [1, 3, 4]);
        assert_eq!(graph.leaves([growth]), [Leaf::Slot(0)]);
    }
}
