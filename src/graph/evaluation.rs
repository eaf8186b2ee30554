//! Working a graph out directly, for one set of leaves, and finding what fails whatever they are.

use super::{Binary, Graph, Leaf, NodeId, Op, Val, operations};
use crate::diagnostic::Problem;

/// What [`Graph::evaluate`] found for each node.
#[derive(Default)]
pub struct Numbers(Vec<f64>);

impl Numbers {
    /// The number of a constant, or of a value whose node was evaluated.
    #[inline]
    pub fn of(&self, val: Val) -> f64 {
        match val.node() {
            Some(node) => self.0[node] * val.scale + val.offset,
            None => val.offset,
        }
    }

    fn all(&self, vals: &[Val]) -> Vec<f64> {
        vals.iter().map(|val| self.of(*val)).collect()
    }
}

impl Graph {
    /// Evaluates `nodes`, as [`Graph::reachable`] lists them, with the number that `leaf` gives for each
    /// leaf.
    pub fn evaluate(&self, nodes: &[NodeId], values: &mut Numbers, mut leaf: impl FnMut(Leaf) -> f64) {
        let count = nodes.last().map_or(0, |last| last + 1);
        values.0.resize(count, 0.0);
        for &node in nodes {
            values.0[node] = match self.op(node) {
                Op::Leaf(which) => leaf(which),
                Op::Unary(op, a) => op.exact(values.of(a)),
                Op::Binary(op, a, b) => op.exact(values.of(a), values.of(b)),
                Op::Select(condition, yes, no) => {
                    operations::select(values.of(condition), values.of(yes), values.of(no))
                }
                Op::Cell(table, row, column) => self.tables[table].at(values.of(row), values.of(column)),
                Op::Fault(_) => f64::NAN,
                Op::Zero(index) => {
                    let call = &self.equations[index];
                    call.function.at(&values.all(&call.operands))
                }
                Op::Fitted(index) => {
                    let call = &self.fitted[index];
                    call.function.at(&values.all(&call.operands))
                }
            };
        }
    }

    /// Why a node has no value on any path, if that is so.
    pub fn failure(&self, node: NodeId) -> Option<Problem> {
        // An operation on constants is folded unless it fails, so one that is still a node has failed.
        let cause = match self.op(node) {
            Op::Fault(index) => &self.faults[index],
            Op::Unary(op, a) => op.failure(a.constant()?),
            Op::Binary(Binary::Divide, _, Val::ZERO) => Binary::Divide.failure(1.0, 0.0),
            Op::Binary(op, a, b) => op.failure(a.constant()?, b.constant()?),
            Op::Leaf(_) | Op::Select(..) | Op::Cell(..) | Op::Fitted(_) | Op::Zero(_) => return None,
        };
        Some(self.origin_of(node).blame(cause))
    }

    /// The first [`Graph::failure`] among the nodes that `roots` depend on.
    pub fn failure_in(&self, roots: &[Val]) -> Option<Problem> {
        let nodes = self.reachable(roots.iter().copied());
        nodes.into_iter().find_map(|node| self.failure(node))
    }
}
