//! Adding an operation to a graph, and folding on the way whatever is already known.
//!
//! Constants are worked out at once, and scales and offsets are moved outside, so that as many
//! formulas as possible share a node.

use super::{Binary, Graph, Op, Unary, Val};

/// A scale is taken out of a product only within this range, so that the node left behind cannot
/// overflow where the whole would not.
const MODERATE: std::ops::Range<f64> = 1e-40..1e40;

/// A value as `scale · bare`.
#[derive(Clone, Copy)]
struct Factored {
    scale: f64,
    bare: Val,
}

impl Factored {
    /// Takes the scale out of a multiple of a node. Any other value stays whole, with a scale of 1.
    #[inline]
    fn of(val: Val) -> Factored {
        match val.scaled_node() {
            Some(node) => Factored { scale: val.scale, bare: Val::of(node) },
            None => Factored { scale: 1.0, bare: val },
        }
    }
}

impl Graph {
    /// Applies an operation to one value. On a constant it gives a constant, unless it fails.
    pub fn unary(&mut self, op: Unary, x: Val) -> Val {
        if let Some(number) = x.constant() {
            let result = op.exact(number);
            if result.is_finite() {
                return result.into();
            }
        }
        match self.simplify_unary(op, x) {
            Some(val) => val,
            None => self.intern(Op::Unary(op, x)),
        }
    }

    /// A simpler form of a logarithm or a root of a positive multiple of a node, if there is one.
    #[inline(always)]
    fn simplify_unary(&mut self, op: Unary, x: Val) -> Option<Val> {
        let Factored { scale, bare } = Factored::of(x);
        let inner_op = self.op_of(bare).filter(|_| x.offset == 0.0 && scale > 0.0)?;
        let simpler = match (op, inner_op) {
            (Unary::Ln, Op::Unary(Unary::Exp, exponent)) => exponent.affine(1.0, scale.ln()),
            (Unary::Sqrt | Unary::Root, Op::Unary(Unary::Exp, exponent)) => {
                self.exp(exponent.affine(0.5, 0.0)).affine(scale.sqrt(), 0.0)
            }
            // `Root` takes the positive part itself.
            (Unary::Root, Op::Binary(Binary::Max, inner, Val::ZERO)) => {
                self.unary(op, inner.affine(scale, 0.0))
            }
            (Unary::Root, _) => self.intern(Op::Unary(op, bare)).affine(scale.sqrt(), 0.0),
            _ => return None,
        };
        Some(simpler)
    }

    /// Applies an operation to two values. On constants it gives a constant, unless it fails.
    #[inline(always)]
    pub fn binary(&mut self, op: Binary, a: Val, b: Val) -> Val {
        // The commonest cases come first, and are compiled into the caller.
        if matches!(op, Binary::Multiply | Binary::Weigh) && a == Val::ONE && b.is_finite() {
            return b;
        }
        if matches!(op, Binary::Multiply | Binary::Weigh | Binary::Divide) && b == Val::ONE && a.is_finite() {
            return a;
        }
        self.any_binary(op, a, b)
    }

    fn any_binary(&mut self, op: Binary, mut a: Val, mut b: Val) -> Val {
        use Binary::*;
        // One order of the operands, so that equal operations share a node, with any number last.
        let commutes = matches!(op, Add | Multiply | Min | Max | Equal);
        if commutes && a.node > b.node {
            std::mem::swap(&mut a, &mut b);
        }

        let folded = match (a.constant(), b.constant()) {
            (Some(a), Some(b)) => Some(op.exact(a, b).into()),
            (None, _) | (_, None) => self.simplify(op, a, b),
        };
        // What would fold to a number that is not finite stays a node, which can say where it failed.
        match folded.filter(|val| val.is_finite()) {
            Some(val) => val,
            None => self.intern(Op::Binary(op, a, b)),
        }
    }

    /// A simpler form of an operation, if there is one. At most one operand is a constant, and where the
    /// operation commutes that is `b`.
    #[inline(always)]
    fn simplify(&mut self, op: Binary, a: Val, b: Val) -> Option<Val> {
        use Binary::*;
        let simpler = match (op, a.constant(), b.constant()) {
            (Add, _, Some(number)) => a.affine(1.0, number),
            (Add, ..) if a.node == b.node => Val { scale: a.scale + b.scale, ..a }.affine(1.0, b.offset),
            (Add, ..) => {
                let sum = Op::Binary(Add, Val { offset: 0.0, ..a }, Val { offset: 0.0, ..b });
                self.intern(sum).affine(1.0, a.offset + b.offset)
            }

            (Weigh, Some(0.0), _) => Val::ZERO,
            // Zero times an error is still that error.
            (Multiply, _, Some(0.0)) if self.failure(a.node()?).is_some() => a,
            (Multiply | Weigh, _, Some(number)) => a.affine(number, 0.0),
            (Weigh, Some(number), _) => b.affine(number, 0.0),
            // A policy's own numbers are divided as constants are, not multiplied by a rounded inverse.
            (Divide, _, Some(_)) if self.is_open(a) && !b.is_power_of_two() => return None,
            (Divide, _, Some(number)) => a.affine(number.recip(), 0.0),
            (Multiply | Weigh | Divide, ..) => self.with_scales_outside(op, a, b)?,

            (Power, Some(base), _) if base > 0.0 => self.exp(b.affine(base.ln(), 0.0)),
            (Power, _, Some(power)) => self.fixed_power(a, power)?,

            (Min | Max, ..) if a == b => a,
            (Less | Equal, ..) if a == b => (op == Equal).into(),
            (Power | Min | Max | Less | Equal | YearsBetween | MonthsBetween, ..) => return None,
        };
        Some(simpler)
    }

    /// A product or a quotient with its operands' scales taken outside, so that all its multiples share a
    /// node.
    #[inline(always)]
    fn with_scales_outside(&mut self, op: Binary, a: Val, b: Val) -> Option<Val> {
        let first = Factored::of(a);
        let second = Factored::of(b);
        let is_quotient = op == Binary::Divide;
        let scale = if is_quotient { first.scale / second.scale } else { first.scale * second.scale };

        // Only an exponential cancels, since any other node may be zero.
        if is_quotient && first.bare == second.bare && matches!(self.op_of(a), Some(Op::Unary(Unary::Exp, _)))
        {
            return Some(scale.into());
        }
        if !MODERATE.contains(&scale.abs()) {
            return None;
        }
        let unscaled = self.intern(Op::Binary(op, first.bare, second.bare));
        Some(unscaled.affine(scale, 0.0))
    }

    /// A cheaper form of `x` to a constant `power`, if there is one.
    fn fixed_power(&mut self, x: Val, power: f64) -> Option<Val> {
        if let Some(Op::Unary(Unary::Exp, exponent)) = self.op_of(x)
            && x.offset == 0.0
            && x.scale > 0.0
        {
            let scale = x.scale.powf(power);
            if MODERATE.contains(&scale) {
                return Some(self.exp(exponent.affine(power, 0.0)).affine(scale, 0.0));
            }
        }

        match power {
            0.0 => Some(Val::ONE),
            0.5 => Some(self.unary(Unary::Sqrt, x)),
            1.0 | 2.0 | 3.0 | 4.0 => {
                let mut product = x;
                for _ in 1..power as u8 {
                    product = self.mul(product, x);
                }
                Some(product)
            }
            _ => None,
        }
    }

    /// `yes` where `condition` holds and `no` elsewhere. The one that is not taken need have no value.
    pub fn select(&mut self, condition: Val, yes: Val, no: Val) -> Val {
        if let Some(truth) = condition.constant() {
            return if truth == 0.0 { no } else { yes };
        }
        if yes == no {
            yes
        } else if no == Val::ZERO {
            self.weigh(condition, yes)
        } else if yes == Val::ZERO {
            self.weigh(condition.not(), no)
        } else {
            self.intern(Op::Select(condition, yes, no))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::slot;
    use super::*;

    #[test]
    fn arithmetic_with_constants_makes_no_node() {
        let mut graph = Graph::default();
        let x = slot(&mut graph, 0);
        let tripled = graph.mul(3.0.into(), x);
        let shifted = graph.add(tripled, 4.0.into());
        let halved = graph.div(shifted, 2.0.into());
        let result = graph.sub(halved, x);

        assert_eq!(result, x.affine(0.5, 2.0));
        assert_eq!(graph.len(), 1);
    }

    #[test]
    fn products_share_a_node_whatever_their_order_and_scale() {
        let mut graph = Graph::default();
        let x = slot(&mut graph, 0);
        let y = slot(&mut graph, 1);
        let product = graph.mul(x, y);
        assert_eq!(graph.mul(y.affine(2.0, 0.0), x.affine(3.0, 0.0)), product.affine(6.0, 0.0));
    }

    #[test]
    fn logarithms_and_powers_of_an_exponential_act_on_its_exponent() {
        let mut graph = Graph::default();
        let x = slot(&mut graph, 0);
        let growth = graph.exp(x).affine(2.0, 0.0);
        assert_eq!(graph.ln(growth), x.affine(1.0, 2_f64.ln()));
        assert_eq!(graph.pow(growth, 3.0.into()), graph.exp(x.affine(3.0, 0.0)).affine(8.0, 0.0));
    }

    #[test]
    fn a_division_by_zero_survives_a_factor_of_zero_but_not_a_weight_of_zero() {
        let mut graph = Graph::default();
        let broken = graph.div(Val::ONE, Val::ZERO);
        let product = graph.mul(Val::ZERO, broken);
        assert_eq!(graph.failure_in(&[product]), Some(graph.origin.blame("division by zero")));
        assert_eq!(graph.weigh(Val::ZERO, broken), Val::ZERO);
    }
}
