//! A contract's own arithmetic on a policy's numbers, rounded step by step as it is written.
//!
//! A graph multiplies out `(term - 5) / 5`, which then misses zero by a rounding error. For a policy
//! alone that formula is worked out on constants and is exactly zero, and a `floor`, a comparison or
//! a division tells the two apart. So a shared plan must round where the constants would.

use super::{Binary, Graph, Op, Unary, Val};

impl Graph {
    /// `op` is `Add`, `Multiply` or `Divide`.
    pub fn as_written(&mut self, op: Binary, a: Val, b: Val) -> Val {
        let is_certain = |val: Val| val.constant().is_some() || self.is_open(val);
        if !is_certain(a) || !is_certain(b) {
            return self.binary(op, a, b);
        }
        let (a, b) = match op {
            Binary::Add => (self.term(a, b), self.term(b, a)),
            Binary::Divide if b.constant().is_some() && !b.is_power_of_two() => (a, b),
            _ => (self.factor(a, b), self.factor(b, a)),
        };
        self.binary(op, a, b)
    }

    /// `val`, in a form that adding `other` does not regroup, or fuse with a product.
    fn term(&mut self, val: Val, other: Val) -> Val {
        let adds_whole_numbers =
            val.offset.fract() == 0.0 && other.constant().is_some_and(|c| c.fract() == 0.0);
        let could_fuse = other.node().is_some()
            && matches!(self.op_of(val), Some(Op::Binary(Binary::Add | Binary::Multiply, ..)));
        let is_safe = val.scale.abs() == 1.0 && (val.offset == 0.0 || adds_whole_numbers) && !could_fuse;
        if is_safe || other == Val::ZERO { val } else { self.settled(val) }
    }

    /// `val`, in a form that `other` cannot be multiplied into.
    fn factor(&mut self, val: Val, other: Val) -> Val {
        let is_safe = val.scale.abs() == 1.0 && (val.offset == 0.0 || other.node().is_some());
        if is_safe || other.is_power_of_two() { val } else { self.settled(val) }
    }

    fn settled(&mut self, val: Val) -> Val {
        self.unary(Unary::Settled, val)
    }
}

impl Val {
    /// Scaling by such a number is exact.
    pub(super) fn is_power_of_two(self) -> bool {
        const FRACTION_BITS: u64 = (1 << 52) - 1;
        self.constant().is_some_and(|number| number.is_normal() && number.to_bits() & FRACTION_BITS == 0)
    }
}
