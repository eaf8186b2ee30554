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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Exp,
    Ln,
    Sqrt,
    /// The square root of the positive part: `sqrt` within a model's dynamics.
    Root,
    Floor,
    NormalCdf,
    /// The number itself from 0 to 1, up to rounding, and none outside.
    Probability,
    /// The number itself, which later arithmetic cannot look into.
    Settled,
    /// The number itself, or zero if it has no value.
    OrZero,
    /// Of a day number.
    YearOf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Less,
    Equal,
    /// A weight times an amount, which need not exist where the weight is zero.
    Weigh,
    /// From one day number to another.
    YearsBetween,
    MonthsBetween,
}

/// `result`, or NaN if `operand` is not finite.
#[inline(always)]
fn tainted(result: f64, operand: f64) -> f64 {
    operand.mul_add(0.0, result)
}

#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn truth(holds: bool, a: f64, b: f64) -> f64 {
    tainted(if holds { 1.0 } else { 0.0 }, a - b)
}

#[inline(always)]
pub fn select(condition: f64, yes: f64, no: f64) -> f64 {
    tainted(if condition != 0.0 { yes } else { no }, condition)
}

impl Unary {
    /// The form that vectorises.
    #[inline(always)]
    pub fn quick(self, x: f64) -> f64 {
        match self {
            Unary::Exp => special::exp(x),
            Unary::Ln => special::ln(x),
            Unary::Sqrt => x.sqrt(),
            Unary::Root => tainted(larger(x, 0.0).sqrt(), x),
            Unary::Floor => (x + (ROUNDING * x.abs()).min(1e-6)).floor(),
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

    pub fn exact(self, x: f64) -> f64 {
        match self {
            Unary::Exp => tainted(x.exp(), x),
            Unary::Ln => x.ln(),
            Unary::NormalCdf => tainted(special::normal_cdf(x), x),
            _ => self.quick(x),
        }
    }

    pub fn failure(self, x: f64) -> &'static str {
        match self {
            Unary::Ln if x <= 0.0 => "the logarithm of a number that is not positive",
            Unary::Sqrt if x < 0.0 => "the square root of a negative number",
            Unary::Probability => "a probability outside 0 to 1",
            _ => "overflow",
        }
    }
}

impl Binary {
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

    pub fn failure(self, a: f64, b: f64) -> &'static str {
        match self {
            Binary::Divide if b == 0.0 => "division by zero",
            Binary::Power if a == 0.0 => "division by zero: zero to a negative power",
            Binary::Power if a < 0.0 && b.fract() != 0.0 => "a negative number to a fractional power",
            _ => "overflow",
        }
    }
}
