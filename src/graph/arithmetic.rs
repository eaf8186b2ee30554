//! Building a graph, folding on the way whatever is already known.

use super::{Binary, Graph, Op, Unary, Val};

/// A scale is taken out of a product only within this range, so that the node left behind cannot
/// overflow where the whole would not.
const MODERATE: std::ops::Range<f64> = 1e-40..1e40;

impl Val {
    fn is_finite(self) -> bool {
        self.scale.is_finite() && self.offset.is_finite()
    }

    /// The value as a scale and what it multiplies.
    fn split(self) -> (f64, Val) {
        match self.node() {
            Some(node) if self.offset == 0.0 => (self.scale, Val::of(node)),
            _ => (1.0, self),
        }
    }
}

impl Graph {
    pub fn unary(&mut self, op: Unary, x: Val) -> Val {
        if let Some(result) = x.constant().map(|x| op.exact(x)).filter(|result| result.is_finite()) {
            return result.into();
        }
        let (scale, bare) = x.split();
        match (op, self.op_of(bare).filter(|_| x.offset == 0.0 && scale > 0.0)) {
            (Unary::Ln, Some(Op::Unary(Unary::Exp, inner))) => inner.affine(1.0, scale.ln()),
            (Unary::Sqrt | Unary::Root, Some(Op::Unary(Unary::Exp, inner))) => {
                self.exp(inner.affine(0.5, 0.0)).affine(scale.sqrt(), 0.0)
            }
            (Unary::Root, Some(Op::Binary(Binary::Max, inner, Val::ZERO))) => {
                self.unary(op, inner.affine(scale, 0.0))
            }
            (Unary::Root, Some(_)) => self.intern(Op::Unary(op, bare)).affine(scale.sqrt(), 0.0),
            _ => self.intern(Op::Unary(op, x)),
        }
    }

    /// The commonest cases come first, and are compiled into the caller.
    #[inline(always)]
    pub fn binary(&mut self, op: Binary, a: Val, b: Val) -> Val {
        match op {
            Binary::Multiply | Binary::Weigh if a == Val::ONE && b.is_finite() => b,
            Binary::Multiply | Binary::Weigh | Binary::Divide if b == Val::ONE && a.is_finite() => a,
            _ => self.any_binary(op, a, b),
        }
    }

    fn any_binary(&mut self, op: Binary, a: Val, b: Val) -> Val {
        use Binary::*;
        // One order of the operands, so that equal operations share a node, with any number last.
        let commutes = matches!(op, Add | Multiply | Min | Max | Equal);
        let (a, b) = if commutes && a.node > b.node { (b, a) } else { (a, b) };
        let folded = match (a.constant(), b.constant()) {
            (Some(a), Some(b)) => Some(op.exact(a, b).into()),
            _ => self.simplify(op, a, b),
        };
        match folded.filter(|val| val.is_finite()) {
            Some(val) => val,
            None => self.intern(Op::Binary(op, a, b)),
        }
    }

    #[inline(always)]
    fn simplify(&mut self, op: Binary, a: Val, b: Val) -> Option<Val> {
        use Binary::*;
        let ((scale_a, bare_a), (scale_b, bare_b)) = (a.split(), b.split());
        Some(match (op, a.constant(), b.constant()) {
            (Add, _, Some(c)) => a.affine(1.0, c),
            (Add, ..) if a.node == b.node => Val { scale: a.scale + b.scale, ..a }.affine(1.0, b.offset),
            (Add, ..) => {
                let sum = Op::Binary(Add, Val { offset: 0.0, ..a }, Val { offset: 0.0, ..b });
                self.intern(sum).affine(1.0, a.offset + b.offset)
            }
            (Weigh, Some(0.0), _) => Val::ZERO,
            // Zero times an error is still that error.
            (Multiply, _, Some(0.0)) if self.failure(a.node()?).is_some() => a,
            (Multiply | Weigh, _, Some(c)) => a.affine(c, 0.0),
            (Weigh, Some(c), _) => b.affine(c, 0.0),
            // A policy's own numbers are divided as constants are, not multiplied by a rounded inverse.
            (Divide, _, Some(_)) if self.is_open(a) && !b.is_power_of_two() => return None,
            (Divide, _, Some(c)) => a.affine(c.recip(), 0.0),
            (Divide, ..) if bare_a == bare_b && matches!(self.op_of(a), Some(Op::Unary(Unary::Exp, _))) => {
                (scale_a / scale_b).into()
            }
            (Multiply | Weigh | Divide, ..) => {
                let scale = if op == Divide { scale_a / scale_b } else { scale_a * scale_b };
                MODERATE
                    .contains(&scale.abs())
                    .then(|| self.intern(Op::Binary(op, bare_a, bare_b)).affine(scale, 0.0))?
            }
            (Power, Some(base), _) if base > 0.0 => self.exp(b.affine(base.ln(), 0.0)),
            (Power, _, Some(power)) => self.fixed_power(a, power)?,
            (Min | Max, ..) if a == b => a,
            (Less | Equal, ..) if a == b => (op == Equal).into(),
            _ => return None,
        })
    }

    fn fixed_power(&mut self, x: Val, power: f64) -> Option<Val> {
        Some(match (self.op_of(x), power) {
            (Some(Op::Unary(Unary::Exp, inner)), _)
                if x.offset == 0.0 && MODERATE.contains(&x.scale.powf(power)) && x.scale > 0.0 =>
            {
                self.exp(inner.affine(power, 0.0)).affine(x.scale.powf(power), 0.0)
            }
            (_, 0.0) => Val::ONE,
            (_, 0.5) => self.unary(Unary::Sqrt, x),
            (_, 1.0 | 2.0 | 3.0 | 4.0) => (1..power as u8).fold(x, |product, _| self.mul(product, x)),
            _ => return None,
        })
    }

    pub fn select(&mut self, condition: Val, yes: Val, no: Val) -> Val {
        match (condition.constant(), yes, no) {
            (Some(0.0), ..) => no,
            (Some(_), ..) => yes,
            _ if yes == no => yes,
            (_, _, Val::ZERO) => self.weigh(condition, yes),
            (_, Val::ZERO, _) => self.weigh(condition.not(), no),
            _ => self.intern(Op::Select(condition, yes, no)),
        }
    }

    pub fn add(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: Val, b: Val) -> Val {
        self.add(a, b.affine(-1.0, 0.0))
    }

    pub fn sum(&mut self, terms: impl IntoIterator<Item = Val>) -> Val {
        terms.into_iter().fold(Val::ZERO, |sum, term| self.add(sum, term))
    }

    pub fn mul(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Multiply, a, b)
    }

    /// `sum + a · b`.
    pub fn add_product(&mut self, sum: Val, a: Val, b: Val) -> Val {
        let product = self.mul(a, b);
        self.add(sum, product)
    }

    pub fn div(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Divide, a, b)
    }

    pub fn pow(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Power, a, b)
    }

    pub fn min(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Min, a, b)
    }

    pub fn max(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Max, a, b)
    }

    pub fn clamp(&mut self, x: Val, low: Val, high: Val) -> Val {
        let floored = self.max(x, low);
        self.min(floored, high)
    }

    pub fn abs(&mut self, x: Val) -> Val {
        if self.is_never_negative(x) { x } else { self.max(x, x.affine(-1.0, 0.0)) }
    }

    /// As far as a glance at its last operation shows.
    fn is_never_negative(&self, x: Val) -> bool {
        let is_floored = match self.op_of(x) {
            Some(Op::Binary(Binary::Max, _, floor)) => floor.constant().is_some_and(|floor| floor >= 0.0),
            _ => false,
        };
        is_floored && x.scale > 0.0 && x.offset >= 0.0
    }

    pub fn less(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Less, a, b)
    }

    pub fn equal(&mut self, a: Val, b: Val) -> Val {
        self.binary(Binary::Equal, a, b)
    }

    /// Also the `and` of two conditions.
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

    pub fn or(&mut self, a: Val, b: Val) -> Val {
        self.weigh(a.not(), b.not()).not()
    }

    pub fn exp(&mut self, x: Val) -> Val {
        self.unary(Unary::Exp, x)
    }

    pub fn ln(&mut self, x: Val) -> Val {
        self.unary(Unary::Ln, x)
    }

    pub fn root(&mut self, x: Val) -> Val {
        self.unary(Unary::Root, x)
    }

    pub fn floor(&mut self, x: Val) -> Val {
        self.unary(Unary::Floor, x)
    }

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
