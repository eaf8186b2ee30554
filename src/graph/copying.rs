//! Copying values from one graph to another, folding whatever becomes known on the way.

use rustc_hash::FxHashMap;

use super::{Graph, Leaf, NodeId, Op, Origin, Val};

/// Where [`Graph::import`] put each node.
pub struct Copies(Vec<Val>);

impl Copies {
    pub fn of(&self, val: Val) -> Val {
        val.replaced(|node| self.0[node])
    }

    pub fn all(&self, vals: &[Val]) -> Vec<Val> {
        vals.iter().map(|val| self.of(*val)).collect()
    }
}

impl Val {
    /// The same scale and offset on another value in place of the node.
    pub(super) fn replaced(self, other: impl FnOnce(NodeId) -> Val) -> Val {
        self.node().map_or(self, |node| other(node).affine(self.scale, self.offset))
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
        let mut copies = Copies(vec![Val::ZERO; nodes.last().map_or(0, |last| last + 1)]);
        for node in nodes {
            // A model's dynamics have no date of their own.
            let from = source.origin_of(node);
            self.origin = Origin { time: if from.time.is_nan() { origin.time } else { from.time }, ..from };
            copies.0[node] = self.copy(source, node, |val| copies.of(val), &mut replace);
        }
        self.origin = origin;
        copies
    }

    /// Copies one value as it is, at a cost that does not grow with the rest of its graph.
    pub fn import_one(&mut self, source: &Graph, root: Val) -> Val {
        self.import_one_with(source, root, Graph::leaf)
    }

    /// The same, with `replace`'s answer in place of each leaf.
    pub fn import_one_with(
        &mut self,
        source: &Graph,
        root: Val,
        mut replace: impl FnMut(&mut Graph, Leaf) -> Val,
    ) -> Val {
        let mut copies = FxHashMap::default();
        let mut unseen = Vec::from_iter(root.node());
        while let Some(node) = unseen.pop() {
            if copies.insert(node, Val::ZERO).is_none() {
                source.for_operands(node, |operand| unseen.extend(operand.node()));
            }
        }
        let mut nodes: Vec<NodeId> = copies.keys().copied().collect();
        nodes.sort_unstable();
        for node in nodes {
            let copy = self.copy(source, node, |val| val.replaced(|node| copies[&node]), &mut replace);
            copies.insert(node, copy);
        }
        root.replaced(|node| copies[&node])
    }

    /// Copies a node whose operands have been `copied`.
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
            Op::Select(a, b, c) => self.select(copied(a), copied(b), copied(c)),
            Op::Cell(table, a, b) => self.cell(&source.tables[table], copied(a), copied(b)),
            Op::Fault(index) => self.fault(source.faults[index].clone()),
            Op::Zero(index) => {
                let (equation, operands) = &source.equations[index];
                self.solved(equation, operands.iter().copied().map(copied).collect())
            }
            Op::Fitted(index) => {
                let (fitted, inputs) = &source.fitted[index];
                self.fitted(fitted, &inputs.iter().copied().map(copied).collect::<Vec<_>>())
            }
        }
    }
}
