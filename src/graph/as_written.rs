//! A contract's own arithmetic on a policy's numbers, rounded step by step as it is written.
//!
//! A graph multiplies out `(term - 5) / 5`, which then misses zero by a rounding error. For a policy
//! alone that formula is worked out on constants and is exactly zero, and a `floor`, a comparison or
//! a division tells the two apart. So a shared plan must round where the constants would.

use super::{Binary, Graph, Op, Unary, Val};

impl Graph {
    /// Adds, multiplies or divides so that open values are rounded as constants would be. If an operand
    /// depends on the path, this is just [`Graph::binary`].
    pub fn as_written(&mut self, op: Binary, a: Val, b: Val) -> Val {
        let is_certain = |val: Val| val.constant().is_some() || self.is_open(val);
        if !is_certain(a) || !is_certain(b) {
            return self.binary(op, a, b);
        }

        if op == Binary::Add {
            let first = self.term(a, b);
            let second = self.term(b, a);
            return self.binary(op, first, second);
        }
        // Such a division of an open value is never folded into its scale, so it needs no protection.
        if op == Binary::Divide && b.constant().is_some() && !b.is_power_of_two() {
            return self.binary(op, a, b);
        }
        let first = self.factor(a, b);
        let second = self.factor(b, a);
        self.binary(op, first, second)
    }

    /// `val`, in a form that adding `other` does not regroup, or fuse with a product.
    fn term(&mut self, val: Val, other: Val) -> Val {
        let is_whole = |number: f64| number.fract() == 0.0;
        let adds_whole_numbers = is_whole(val.offset) && other.constant().is_some_and(is_whole);
        let is_sum_or_product =
            matches!(self.op_of(val), Some(Op::Binary(Binary::Add | Binary::Multiply, ..)));
        let could_fuse = other.node().is_some() && is_sum_or_product;
        let is_safe = val.scale.abs() == 1.0 && (val.offset == 0.0 || adds_whole_numbers) && !could_fuse;
        if is_safe || other == Val::ZERO { val } else { self.settled(val) }
    }

    /// `val`, in a form that `other` cannot be multiplied into.
    fn factor(&mut self, val: Val, other: Val) -> Val {
        let is_safe = val.scale.abs() == 1.0 && (val.offset == 0.0 || other.node().is_some());
        if is_safe || other.is_power_of_two() { val } else { self.settled(val) }
    }

    /// `val` as a node of its own, so that it is rounded before anything else is done with it.
    fn settled(&mut self, val: Val) -> Val {
        self.unary(Unary::Settled, val)
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::evaluate_with;
    use super::super::{Input, Leaf};
    use super::*;

    #[test]
    fn an_open_value_gets_the_digits_of_plain_arithmetic() {
        let mut graph = Graph::default();
        let age = graph.leaf(Leaf::Policy(Input::Column(0)));
        let shifted = graph.as_written(Binary::Add, age, (-0.3).into());
        let scaled = graph.as_written(Binary::Multiply, shifted, 0.7.into());
        let result = graph.as_written(Binary::Divide, scaled, 3.0.into());
        for age in (0..100).map(f64::from) {
            assert_eq!(evaluate_with(&graph, result, |_| age), (age - 0.3) * 0.7 / 3.0);
        }
    }
}
