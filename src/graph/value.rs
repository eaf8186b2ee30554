//! The values that a graph's operations take and give.

use std::hash::{Hash, Hasher};

/// A node's place in its graph. Operands have lower ids than their users.
pub type NodeId = usize;

/// What a constant has in place of a node. It is above every id, so constants sort last.
const NO_NODE: u32 = u32::MAX;

/// `scale · node + offset`, or just a number. It has a meaning only in the graph that made it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Val {
    pub(super) node: u32,
    /// What the node is multiplied by. It is zero for a constant.
    pub scale: f64,
    /// What is added after that. For a constant it is the number itself.
    pub offset: f64,
}

impl Eq for Val {}

impl Default for Val {
    #[inline]
    fn default() -> Val {
        Val::ZERO
    }
}

impl Hash for Val {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        // Adding zero makes −0 hash as 0, which it equals.
        let scale = (self.scale + 0.0).to_bits();
        let offset = (self.offset + 0.0).to_bits();
        (self.node, scale, offset).hash(hasher);
    }
}

impl From<f64> for Val {
    #[inline]
    fn from(number: f64) -> Val {
        Val { node: NO_NODE, scale: 0.0, offset: number }
    }
}

impl From<bool> for Val {
    #[inline]
    fn from(truth: bool) -> Val {
        f64::from(truth).into()
    }
}

impl Val {
    /// The number 0, which is also the condition that never holds.
    pub const ZERO: Val = Val { node: NO_NODE, scale: 0.0, offset: 0.0 };
    /// The number 1, which is also the condition that always holds.
    pub const ONE: Val = Val { offset: 1.0, ..Val::ZERO };

    /// A node's own value, with no scale or offset.
    #[inline]
    pub fn of(node: NodeId) -> Val {
        Val { node: node as u32, scale: 1.0, offset: 0.0 }
    }

    /// The node under the scale and the offset, or `None` for a constant.
    #[inline]
    pub fn node(self) -> Option<NodeId> {
        (self.node != NO_NODE).then_some(self.node as usize)
    }

    /// The number, if the value is a constant.
    #[inline]
    pub fn constant(self) -> Option<f64> {
        self.node().is_none().then_some(self.offset)
    }

    /// `scale · self + offset`, for numbers that cannot overflow.
    #[inline]
    pub fn affine(self, scale: f64, offset: f64) -> Val {
        let val = Val { node: self.node, scale: self.scale * scale, offset: self.offset * scale + offset };
        if val.scale == 0.0 || val.node == NO_NODE { val.offset.into() } else { val }
    }

    /// The opposite of a condition.
    #[inline]
    pub fn not(self) -> Val {
        self.affine(-1.0, 1.0)
    }

    /// The numbers of `vals`, if all of them are constants.
    pub(super) fn constants(vals: &[Val]) -> Option<Vec<f64>> {
        vals.iter().map(|val| val.constant()).collect()
    }

    /// The node, if the value is that node with no scale or offset.
    #[inline]
    pub(super) fn bare_node(self) -> Option<NodeId> {
        self.node().filter(|node| self == Val::of(*node))
    }

    /// The node, if the value is a multiple of it with no offset.
    #[inline]
    pub(super) fn scaled_node(self) -> Option<NodeId> {
        self.node().filter(|_| self.offset == 0.0)
    }

    /// The same scale and offset on another value in place of the node.
    #[inline]
    pub(super) fn replaced(self, other: impl FnOnce(NodeId) -> Val) -> Val {
        match self.node() {
            Some(node) => other(node).affine(self.scale, self.offset),
            None => self,
        }
    }

    /// Whether the scale and the offset are finite. The node may still fail when it is run.
    #[inline]
    pub(super) fn is_finite(self) -> bool {
        self.scale.is_finite() && self.offset.is_finite()
    }

    /// Whether the value is a constant power of two, of either sign. Scaling by such a number is exact.
    #[inline]
    pub(super) fn is_power_of_two(self) -> bool {
        const FRACTION_BITS: u64 = (1 << 52) - 1;
        self.constant().is_some_and(|number| number.is_normal() && number.to_bits() & FRACTION_BITS == 0)
    }
}
