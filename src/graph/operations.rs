//! What each operation means, for constants and for lanes alike.
//!
//! A division by zero or an overflow must not be lost in a later `min` or comparison. So every
//! operation turns an operand that is not finite into NaN, which adding `operand · 0` does without
//! a branch. Only the branch of a selection that is not taken, and an amount of weight zero, are
//! excused.

use crate::numerics::{days, special};

/// Numbers this close compare as equal, so that twelve monthly steps make a year, and a balance
/// drawn down in sevenths reaches zero.
const ROUNDING: f64 = 1e-12;
/// The most that `floor` allows for rounding, however large its operand is.
const MOST_FLOOR_ROUNDING: f64 = 1e-6;

/// The cause that is given for a result that is not finite, where no other is known.
pub(super) const OVERFLOW: &str = "overflow";
/// The cause that is given for an equation without a zero. The date follows it.
pub(super) const NO_ZERO: &str = "`root` has the same sign at both ends, or no value between them,";

/// An operation on one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Exp,
    Ln,
    Sqrt,
    /// The square root of the positive part: `sqrt` within a model's dynamics.
    Root,
    /// The whole number at or below, where a number just short of a whole one counts as that one.
    Floor,
    NormalCdf,
    /// The number itself from 0 to 1, up to rounding, and none outside.
    Probability,
    /// The number itself, which later arithmetic cannot look into.
    Settled,
    /// The number itself, or zero if it has no value.
    OrZero,
    /// The calendar year of a day number.
    YearOf,
}

/// An operation on two numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    /// The condition that the first is below the second by more than rounding.
    Less,
    /// The condition that the two differ by no more than rounding.
    Equal,
    /// A weight times an amount, which need not exist where the weight is zero.
    Weigh,
    /// The years from one day number to another, with their fraction.
    YearsBetween,
    /// The whole months from one day number to another.
    MonthsBetween,
}

/// `result`, or NaN if `operand` is not finite.
#[inline(always)]
fn tainted(result: f64, operand: f64) -> f64 {
    operand.mul_add(0.0, result)
}

/// Unlike `f64::max`, this has no special case for NaN, and so is one instruction.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The result of comparing `a` with `b` as a condition, or NaN if either is not finite.
#[inline(always)]
fn truth(holds: bool, a: f64, b: f64) -> f64 {
    tainted(if holds { 1.0 } else { 0.0 }, a - b)
}

/// `yes` where `condition` holds and `no` elsewhere. The one that is not taken need have no value.
#[inline(always)]
pub fn select(condition: f64, yes: f64, no: f64) -> f64 {
    tainted(if condition != 0.0 { yes } else { no }, condition)
}

impl Unary {
    /// The result in a form that vectorises. It may differ from [`Unary::exact`] in the last digits.
    #[inline(always)]
    pub fn quick(self, x: f64) -> f64 {
        match self {
            Unary::Exp => special::exp(x),
            Unary::Ln => special::ln(x),
            Unary::Sqrt => x.sqrt(),
            Unary::Root => tainted(larger(x, 0.0).sqrt(), x),
            Unary::Floor => (x + (ROUNDING * x.abs()).min(MOST_FLOOR_ROUNDING)).floor(),
            Unary::NormalCdf => special::quick_normal_cdf(x),
            Unary::Settled => x,
            Unary::OrZero if x.is_finite() => x,
            Unary::OrZero => 0.0,
            Unary::YearOf => days::year_of(x),
            Unary::Probability => {
                let within = if x < 1.0 { larger(x, 0.0) } else { 1.0 };
                if (x - within).abs() <= ROUNDING { within } else { f64::NAN }
            }
        }
    }

    /// The result by the library's functions, for constants and single evaluations.
    pub fn exact(self, x: f64) -> f64 {
        match self {
            Unary::Exp => tainted(x.exp(), x),
            Unary::Ln => x.ln(),
            Unary::NormalCdf => tainted(special::normal_cdf(x), x),
            Unary::Sqrt
            | Unary::Root
            | Unary::Floor
            | Unary::Probability
            | Unary::Settled
            | Unary::OrZero
            | Unary::YearOf => self.quick(x),
        }
    }

    /// Why the result at `x` is not finite, given that it is not.
    pub fn failure(self, x: f64) -> &'static str {
        match self {
            Unary::Ln if x <= 0.0 => "the logarithm of a number that is not positive",
            Unary::Sqrt if x < 0.0 => "the square root of a negative number",
            Unary::Probability => "a probability outside 0 to 1",
            Unary::Exp
            | Unary::Ln
            | Unary::Sqrt
            | Unary::Root
            | Unary::Floor
            | Unary::NormalCdf
            | Unary::Settled
            | Unary::OrZero
            | Unary::YearOf => OVERFLOW,
        }
    }
}

impl Binary {
    /// The result, for constants and for lanes alike.
    #[inline(always)]
    pub fn exact(self, a: f64, b: f64) -> f64 {
        match self {
            Binary::Add => a + b,
            Binary::Multiply => a * b,
            Binary::Divide => tainted(a / b, b),
            Binary::Power => tainted(a.powf(b), a - b),
            Binary::Min => tainted(if a < b { a } else { b }, a - b),
            Binary::Max => tainted(larger(a, b), a - b),
            Binary::Less => truth(b - a > ROUNDING * b.abs(), a, b),
            Binary::Equal => truth((b - a).abs() <= ROUNDING * b.abs(), a, b),
            Binary::Weigh => a * if a != 0.0 { b } else { 0.0 },
            Binary::YearsBetween => days::years_between(a, b),
            Binary::MonthsBetween => days::months_between(a, b),
        }
    }

    /// Why the result for `a` and `b` is not finite, given that it is not.
    pub fn failure(self, a: f64, b: f64) -> &'static str {
        match self {
            Binary::Divide if b == 0.0 => "division by zero",
            Binary::Power if a == 0.0 => "division by zero: zero to a negative power",
            Binary::Power if a < 0.0 && b.fract() != 0.0 => "a negative number to a fractional power",
            Binary::Add
            | Binary::Multiply
            | Binary::Divide
            | Binary::Power
            | Binary::Min
            | Binary::Max
            | Binary::Less
            | Binary::Equal
            | Binary::Weigh
            | Binary::YearsBetween
            | Binary::MonthsBetween => OVERFLOW,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_tenths_compare_and_floor_as_one() {
        let sum: f64 = [0.1; 10].iter().sum();
        assert!(sum < 1.0);
        assert_eq!(Binary::Equal.exact(sum, 1.0), 1.0);
        assert_eq!(Binary::Less.exact(sum, 1.0), 0.0);
        assert_eq!(Unary::Floor.exact(sum), 1.0);
        assert_eq!(Unary::Floor.exact(0.999_999), 0.0);
    }

    #[test]
    fn an_overflow_is_lost_only_under_a_weight_of_zero_or_in_a_branch_not_taken() {
        for op in [Binary::Divide, Binary::Min, Binary::Max, Binary::Less, Binary::Equal] {
            assert!(op.exact(1.0, f64::INFINITY).is_nan(), "{op:?}");
        }
        assert_eq!(Binary::Weigh.exact(0.0, f64::INFINITY), 0.0);
        assert_eq!(select(1.0, 2.0, f64::INFINITY), 2.0);
    }
}
