//! Copying values from one graph to another, folding whatever becomes known on the way.

use rustc_hash::FxHashMap;

use super::{Graph, Leaf, NodeId, Op, Val};

/// Where [`Graph::import`] put each node.
pub struct Copies(Vec<Val>);

impl Copies {
    /// The copy of a value that was among the roots, or that they depend on.
    pub fn of(&self, val: Val) -> Val {
        val.replaced(|node| self.0[node])
    }

    /// The copies of several such values, in order.
    pub fn all(&self, vals: &[Val]) -> Vec<Val> {
        vals.iter().map(|val| self.of(*val)).collect()
    }
}

impl Graph {
    /// Copies `roots` from another graph, putting `replace`'s answer in place of each leaf.
    pub fn import(
        &mut self,
        source: &Graph,
        roots: &[Val],
        mut replace: impl FnMut(&mut Graph, Leaf) -> Val,
    ) -> Copies {
        let nodes = source.reachable(roots.iter().copied());
        let origin = self.origin;
        let count = nodes.last().map_or(0, |last| last + 1);
        let mut copies = Copies(vec![Val::ZERO; count]);
        for node in nodes {
            self.origin = source.origin_of(node);
            // A model's dynamics have no date of their own.
            if self.origin.time.is_nan() {
                self.origin.time = origin.time;
            }
            copies.0[node] = self.copy(source, node, |val| copies.of(val), &mut replace);
        }
        self.origin = origin;
        copies
    }

    /// Copies one value as it is, at a cost that does not grow with the rest of its graph.
    pub fn import_one(&mut self, source: &Graph, root: Val) -> Val {
        self.import_one_with(source, root, Graph::leaf)
    }

    /// Like [`Graph::import_one`], with `replace`'s answer in place of each leaf.
    pub fn import_one_with(
        &mut self,
        source: &Graph,
        root: Val,
        mut replace: impl FnMut(&mut Graph, Leaf) -> Val,
    ) -> Val {
        // The nodes are found first, each with a placeholder for its copy.
        let mut copies = FxHashMap::default();
        let mut unseen = Vec::from_iter(root.node());
        while let Some(node) = unseen.pop() {
            let is_new = copies.insert(node, Val::ZERO).is_none();
            if is_new {
                source.for_operands(node, |operand| {
                    if let Some(operand) = operand.node() {
                        unseen.push(operand);
                    }
                });
            }
        }

        let mut nodes: Vec<NodeId> = copies.keys().copied().collect();
        nodes.sort_unstable();
        for node in nodes {
            let copied = |val: Val| val.replaced(|operand| copies[&operand]);
            let copy = self.copy(source, node, copied, &mut replace);
            copies.insert(node, copy);
        }
        root.replaced(|node| copies[&node])
    }

    /// Copies one node. `copied` gives the copy of each operand, and `replace` that of a leaf.
    pub(super) fn copy(
        &mut self,
        source: &Graph,
        node: NodeId,
        copied: impl Fn(Val) -> Val,
        replace: impl FnOnce(&mut Graph, Leaf) -> Val,
    ) -> Val {
        match source.op(node) {
            Op::Leaf(leaf) => replace(self, leaf),
            Op::Unary(op, a) => self.unary(op, copied(a)),
            Op::Binary(op, a, b) => self.binary(op, copied(a), copied(b)),
            Op::Select(condition, yes, no) => self.select(copied(condition), copied(yes), copied(no)),
            Op::Cell(table, row, column) => self.cell(&source.tables[table], copied(row), copied(column)),
            Op::Fault(index) => self.fault(source.faults[index].clone()),
            Op::Zero(index) => {
                let call = &source.equations[index];
                let operands = call.operands.iter().copied().map(copied).collect();
                self.solved(&call.function, operands)
            }
            Op::Fitted(index) => {
                let call = &source.fitted[index];
                let operands: Vec<Val> = call.operands.iter().copied().map(copied).collect();
                self.fitted(&call.function, &operands)
            }
        }
    }

    /// Copies one node, with each of its `operands` exchanged for the matching one of `replacements`.
    pub(super) fn copy_with_operands(
        &mut self,
        source: &Graph,
        node: NodeId,
        operands: &[Val],
        replacements: &[Val],
    ) -> Val {
        let copied = |val: Val| {
            let place = operands.iter().position(|operand| *operand == val);
            place.map_or(val, |place| replacements[place])
        };
        self.copy(source, node, copied, Graph::leaf)
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::slot;
    use super::*;

    #[test]
    fn a_copy_folds_to_a_number_once_its_leaves_are_known() {
        let mut source = Graph::default();
        let x = slot(&mut source, 0);
        let square = source.mul(x, x);
        let floored = source.max(square, 10.0.into()).affine(2.0, 1.0);

        let mut graph = Graph::default();
        let copies = graph.import(&source, &[floored], |_, _| 4.0.into());
        assert_eq!(copies.of(floored).constant(), Some(33.0));
        assert_eq!(graph.import_one_with(&source, floored, |_, _| 3.0.into()).constant(), Some(21.0));
        assert_eq!(graph.len(), 0);
    }
}
