//! The operations of a graph by name, and small formulas that are made of them.

use super::{Binary, Graph, Op, Unary, Val};

impl Graph {
    /// `a + b`.
    pub fn add(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Add, a, b)
    }

    /// `a − b`.
    pub fn sub(&mut self, a: Val, b: Val) -> Val {
        self.add(a, b.affine(-1.0, 0.0))
    }

    /// The sum of `terms`, added from the first to the last.
    pub fn sum(&mut self, terms: impl IntoIterator<Item = Val>) -> Val {
        let mut sum = Val::ZERO;
        for term in terms {
            sum = self.add(sum, term);
        }
        sum
    }

    /// `a · b`. For an amount that may have no value where its weight is zero, use [`Graph::weigh`].
    pub fn mul(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Multiply, a, b)
    }

    /// `sum + a · b`.
    pub fn add_product(&mut self, sum: Val, a: Val, b: Val) -> Val {
        let product = self.mul(a, b);
        self.add(sum, product)
    }

    /// `a / b`.
    pub fn div(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Divide, a, b)
    }

    /// `a` to the power `b`.
    pub fn pow(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Power, a, b)
    }

    /// The smaller of two values.
    pub fn min(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Min, a, b)
    }

    /// The larger of two values.
    pub fn max(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Max, a, b)
    }

    /// `x`, held between two bounds. Where they cross, it is `high`.
    pub fn clamp(&mut self, x: Val, low: Val, high: Val) -> Val {
        let floored = self.max(x, low);
        self.min(floored, high)
    }

    /// The size of `x`, without its sign.
    pub fn abs(&mut self, x: Val) -> Val {
        if self.is_never_negative(x) { x } else { self.max(x, x.affine(-1.0, 0.0)) }
    }

    /// Whether the last operation of `x` alone shows that it cannot be negative.
    fn is_never_negative(&self, x: Val) -> bool {
        let Some(Op::Binary(Binary::Max, _, floor)) = self.op_of(x) else { return false };
        let is_floored = floor.constant().is_some_and(|floor| floor >= 0.0);
        is_floored && x.scale > 0.0 && x.offset >= 0.0
    }

    /// The condition that `a` is below `b` by more than rounding.
    pub fn less(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Less, a, b)
    }

    /// The condition that `a` and `b` differ by no more than rounding.
    pub fn equal(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Equal, a, b)
    }

    /// `weight · amount`, where the amount need have no value if the weight is zero. It is also the `and` of
    /// two conditions.
    pub fn weigh(&mut self, weight: Val, amount: Val) -> Val {
        self.binary(Binary::Weigh, weight, amount)
    }

    /// `sum + weight · amount`.
    pub fn add_weighed(&mut self, sum: Val, weight: Val, amount: Val) -> Val {
        let weighed = self.weigh(weight, amount);
        self.add(sum, weighed)
    }

    /// `value` where `weight` is not zero, and zero where it is, even if there is no value there.
    pub fn wherever(&mut self, weight: Val, value: Val) -> Val {
        let is_absent = self.equal(weight, Val::ZERO);
        self.select(is_absent, Val::ZERO, value)
    }

    /// `share` of one value and the rest of another. A part of zero need have no value.
    pub fn mixture(&mut self, share: Val, of: Val, rest: Val) -> Val {
        if of == rest {
            return of;
        }
        let part = self.weigh(share, of);
        self.add_weighed(part, share.not(), rest)
    }

    /// The condition that `a` or `b` holds. Where `a` does, `b` need have no value.
    pub fn or(&mut self, a: Val, b: Val) -> Val {
        self.weigh(a.not(), b.not()).not()
    }

    /// e to the power `x`.
    pub fn exp(&mut self, x: Val) -> Val {
        self.unary(Unary::Exp, x)
    }

    /// The natural logarithm of `x`.
    pub fn ln(&mut self, x: Val) -> Val {
        self.unary(Unary::Ln, x)
    }

    /// The square root of the positive part of `x`. For the zero of a formula, see [`Graph::zero_of`].
    pub fn root(&mut self, x: Val) -> Val {
        self.unary(Unary::Root, x)
    }

    /// The whole number at or below `x`, where a number just short of a whole one counts as that one.
    pub fn floor(&mut self, x: Val) -> Val {
        self.unary(Unary::Floor, x)
    }

    /// The chance that a standard normal variable is below `x`.
    pub fn normal_cdf(&mut self, x: Val) -> Val {
        self.unary(Unary::NormalCdf, x)
    }

    /// `value` where `holds`, and elsewhere an error that gives `cause`.
    pub fn provided(&mut self, holds: Val, value: Val, cause: &str) -> Val {
        if holds == Val::ONE {
            return value;
        }
        let fault = self.fault(cause);
        self.select(holds, value, fault)
    }
}
