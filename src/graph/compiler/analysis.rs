//! The passes before any instruction is written: the order of the nodes, their guards, and fusion.

use super::Compiler;
use super::need::Need;
use crate::graph::{Address, Binary, Leaf, NodeId, Op, Val};

/// The terms of a fused sum all wait in registers, which must stay in the first-level cache.
const MOST_TERMS: u32 = 16;
/// The place of the operand that a guard can switch off: the amount of a `Weigh`, or the first branch of
/// a `Select`.
const GUARDED_OPERAND: usize = 1;

impl Compiler<'_> {
    /// Fills in the usage of the nodes that `roots` depend on, and returns them in the order to run them in.
    pub(super) fn analyse(
        &mut self,
        roots: &[Val],
        place: impl FnMut(NodeId) -> Option<Address>,
    ) -> Vec<NodeId> {
        let mut nodes = self.live_nodes(roots, place);
        for &node in &nodes {
            self.note_reads(node);
        }
        // Date by date, so that a sum that was built afterwards does not keep all its terms waiting.
        nodes.sort_by(|a, b| self.usage[*a].due.total_cmp(&self.usage[*b].due));

        for &node in nodes.iter().rev() {
            self.pass_on_need(node);
        }
        for &node in &nodes {
            self.fuse(node);
        }
        nodes
    }

    /// Finds the nodes from the `roots` down to those that are given, and marks both kinds.
    fn live_nodes(&mut self, roots: &[Val], mut place: impl FnMut(NodeId) -> Option<Address>) -> Vec<NodeId> {
        let usage = &mut self.usage;
        let nodes = self.graph.reachable_above(roots.iter().copied(), |node| {
            let address = place(node);
            usage[node].address = address.unwrap_or(Address::Nowhere);
            usage[node].is_given = address.is_some();
            address.is_some()
        });
        for root in roots.iter().filter_map(|root| root.node()) {
            usage[root].readers += 1;
            usage[root].need = Need::Always;
        }
        nodes
    }

    /// Counts a node as a reader of its operands, and finds the date on which it is due.
    fn note_reads(&mut self, node: NodeId) {
        let graph = self.graph;
        let usage = &mut self.usage;
        // A formula in a policy's own numbers needs no input of its date, but belongs to it.
        if usage[node].is_given || graph.is_open(Val::of(node)) {
            usage[node].due = graph.origin_of(node).time;
        }
        if usage[node].is_given {
            // A draw is given only the key from which to compute it, so its register can be freed.
            if !matches!(graph.op(node), Op::Leaf(Leaf::Draw(_))) {
                usage[node].readers += 1;
            }
            return;
        }
        graph.for_operands(node, |operand| {
            if let Some(operand) = operand.node() {
                usage[operand].readers += 1;
                usage[node].due = usage[node].due.max(usage[operand].due);
            }
        });
    }

    /// Tells a node's operands when it reads them. Its own readers have all told it.
    fn pass_on_need(&mut self, node: NodeId) {
        if self.usage[node].is_given {
            return;
        }
        let own = self.usage[node].need;
        // A guard that the node has already is kept: that of a whole block is more often zero than one
        // within it.
        let of_guarded =
            if own == Need::Always { self.switch_of(node).map_or(own, Need::under) } else { own };

        let mut place = 0;
        self.graph.for_operands(node, |operand| {
            let need = if place == GUARDED_OPERAND { of_guarded } else { own };
            place += 1;
            if let Some(operand) = operand.node() {
                self.usage[operand].need = self.usage[operand].need.or(need);
            }
        });
    }

    /// The coefficient whose being zero makes a node ignore its [`GUARDED_OPERAND`], if there is one.
    fn switch_of(&self, node: NodeId) -> Option<u32> {
        if let Op::Binary(Binary::Weigh, switch, _) | Op::Select(switch, ..) = self.graph.op(node)
            && switch.offset == 0.0
            && let Address::Coefficient(coefficient) = self.operand(switch).address
        {
            return Some(coefficient);
        }
        None
    }

    /// Decides which of a node's operands are computed within it.
    fn fuse(&mut self, node: NodeId) {
        if self.usage[node].is_given {
            return;
        }
        let Op::Binary(op, a, b) = self.graph.op(node) else { return };
        if op == Binary::Add {
            self.fuse_sum(node, [a, b]);
        } else if op == Binary::Weigh && self.is_coefficient(a) {
            self.fuse_term(node, b);
        }
    }

    /// An `amount` that is weighed by a coefficient is a sum of one term, which can hold a product.
    fn fuse_term(&mut self, node: NodeId, amount: Val) {
        self.usage[node].terms = 1;
        if let Some(product) = self.read_once(amount)
            && self.is_plain_product(product)
        {
            self.usage[product].is_fused = true;
        }
    }

    /// An addition takes in one product, or else the terms of its `sides` that are sums of the same date.
    fn fuse_sum(&mut self, node: NodeId, sides: [Val; 2]) {
        for side in sides.into_iter().rev() {
            if side.offset == 0.0
                && let Some(product) = self.read_once(side)
                && self.usage[product].terms == 0
                && matches!(self.graph.op(product), Op::Binary(Binary::Multiply | Binary::Weigh, ..))
            {
                self.usage[product].is_fused = true;
                return;
            }
        }

        let mut terms = sides.len() as u32;
        for side in sides {
            let Some(side) = self.read_once(side) else { continue };
            let inner_terms = self.usage[side].terms;
            let is_sum_of_same_date = inner_terms > 0 && self.usage[side].due == self.usage[node].due;
            if is_sum_of_same_date && terms + inner_terms - 1 <= MOST_TERMS {
                self.usage[side].is_fused = true;
                terms += inner_terms - 1;
            }
        }
        self.usage[node].terms = terms;
    }

    /// The node under a value, if the tape computes it and nothing else reads it.
    fn read_once(&self, val: Val) -> Option<NodeId> {
        val.node().filter(|node| self.usage[*node].readers == 1 && !self.usage[*node].is_given)
    }

    /// Whether a node multiplies two sets of lanes that have no scale or offset.
    fn is_plain_product(&self, node: NodeId) -> bool {
        let is_plain = |val: Val| val.bare_node().is_some() && !self.is_coefficient(val);
        matches!(self.graph.op(node), Op::Binary(Binary::Multiply, a, b) if is_plain(a) && is_plain(b))
    }
}
