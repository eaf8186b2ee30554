//! The derivative of each kind of instruction in each of its operands.
//!
//! All of this is compiled into the backward run once for each instruction set, and so must be inlined.

use super::tape::Kind;
use super::{Binary, Unary};
use crate::numerics::lanes::{LANES, Lanes, View};
use crate::numerics::special;

/// Two numbers this near, relative to their size, are on the edge of a comparison.
const TIE: f64 = 1e-9;
/// From so many units on, a move of half a percent crosses a whole step. Such a staircase, as that of an
/// amount rounded to cents, has the slope of the amount itself.
const FINE_ROUNDING: f64 = 200.0;

/// Which comparisons count as jumps.
#[derive(Clone, Copy, PartialEq)]
pub enum Jumps {
    /// Only a comparison whose sides are tied. Among policies, only one that stands on the edge is affected.
    AtTies,
    /// Those, and a tie in a `min` or a `max` too.
    AtTiesAndKinks,
    /// Every comparison. Among paths, some always lie near the edge.
    Anywhere,
}

impl Jumps {
    /// The slope of a step: NaN where it counts as a jump, and zero elsewhere.
    #[inline(always)]
    fn slope(self, is_tie: bool) -> f64 {
        let is_anywhere = matches!(self, Jumps::Anywhere);
        if is_anywhere | is_tie { f64::NAN } else { 0.0 }
    }
}

#[inline(always)]
fn finite_or_zero(x: f64) -> f64 {
    if x.is_finite() { x } else { 0.0 }
}

#[inline(always)]
fn one_if(holds: bool) -> f64 {
    if holds { 1.0 } else { 0.0 }
}

#[inline(always)]
fn is_tie(a: f64, b: f64) -> bool {
    (a - b).abs() <= TIE * b.abs()
}

/// `adjoint · slope` in each lane. A zero in either excuses the other from having a value.
#[inline(always)]
fn times(adjoint: &Lanes, shares: &mut Lanes, slope: impl Fn(usize) -> f64) {
    for lane in 0..LANES {
        let slope = slope(lane);
        shares[lane] = if (adjoint[lane] != 0.0) & (slope != 0.0) { adjoint[lane] * slope } else { 0.0 };
    }
}

/// One operand of an instruction, for which the shares are wanted.
#[derive(Clone, Copy)]
struct Reading<'a> {
    /// The place of that operand among the instruction's.
    place: usize,
    jumps: Jumps,
    /// The adjoint of the instruction's result.
    adjoint: &'a Lanes,
}

/// Sets the `shares` to the adjoint of a [`Reading`] times a slope in each lane, which is sure to be inlined.
macro_rules! slope {
    ($reading:ident, $shares:ident, |$lane:pat_param| $slope:expr) => {
        times(
            $reading.adjoint,
            $shares,
            #[inline(always)]
            |$lane| $slope,
        )
    };
}

/// Sets the `shares` that an instruction of this `kind`, whose result has this `adjoint`, hands on to its
/// operand in a `place`.
#[inline(always)]
pub(super) fn shares(
    kind: Kind,
    place: usize,
    [a, b, c]: [View; 3],
    jumps: Jumps,
    adjoint: &Lanes,
    shares: &mut Lanes,
) {
    let reading = Reading { place, jumps, adjoint };
    match kind {
        Kind::Copy => slope!(reading, shares, |_| 1.0),
        Kind::Unary(op) => of_unary(op, a, reading, shares),
        Kind::Binary(op) => of_binary(op, a, b, reading, shares),
        Kind::FractionalPower(_) => of_power(a, b, reading, shares),
        Kind::AddProduct(_) if place == 0 => slope!(reading, shares, |_| 1.0),
        Kind::AddProduct(_) => of_product(b, c, Reading { place: place - 1, ..reading }, shares),
        // A condition that only guards against an error makes no jump.
        Kind::Select if place == 0 => slope!(reading, shares, |lane| finite_or_zero(b.at(lane) - c.at(lane))),
        Kind::Select => slope!(reading, shares, |lane| one_if((a.at(lane) != 0.0) == (place == 1))),
        Kind::Cell(_) | Kind::Fitted(_) | Kind::Zero(_) => slope!(reading, shares, |_| f64::NAN),
        // The terms of a sum are dealt with apart, and the others have no operand that can move.
        Kind::Sum { .. } | Kind::Fault(_) | Kind::Uniform => shares.fill(0.0),
    }
}

#[inline(always)]
fn of_unary(op: Unary, a: View, reading: Reading, shares: &mut Lanes) {
    match op {
        Unary::Probability | Unary::Settled => slope!(reading, shares, |_| 1.0),
        Unary::Floor => slope!(reading, shares, |lane| slope_of_floor(a.at(lane), reading.jumps)),
        // These share a loop, so that the long code of the exponential is there only once.
        Unary::Exp | Unary::NormalCdf => slope!(reading, shares, |lane| {
            let x = a.at(lane);
            special::exp(if op == Unary::Exp { x } else { log_normal_density(x) })
        }),
        Unary::Ln => slope!(reading, shares, |lane| a.at(lane).recip()),
        Unary::Sqrt => slope!(reading, shares, |lane| 0.5 / a.at(lane).sqrt()),
        Unary::Root => slope!(reading, shares, |lane| finite_or_zero(0.5 / a.at(lane).sqrt())),
        Unary::OrZero => slope!(reading, shares, |lane| one_if(a.at(lane).is_finite())),
        // Dates are never moved.
        Unary::YearOf => shares.fill(0.0),
    }
}

#[inline(always)]
fn of_binary(op: Binary, a: View, b: View, reading: Reading, shares: &mut Lanes) {
    match op {
        Binary::Add => slope!(reading, shares, |_| 1.0),
        Binary::Multiply | Binary::Weigh => of_product(a, b, reading, shares),
        Binary::Divide if reading.place == 0 => slope!(reading, shares, |lane| b.at(lane).recip()),
        Binary::Divide => slope!(reading, shares, |lane| -a.at(lane) / (b.at(lane) * b.at(lane))),
        Binary::Min | Binary::Max => of_extreme(op, a, b, reading, shares),
        Binary::Power => of_power(a, b, reading, shares),
        Binary::Less | Binary::Equal => {
            slope!(reading, shares, |lane| reading.jumps.slope(is_tie(a.at(lane), b.at(lane))))
        }
        // Dates are never moved.
        Binary::YearsBetween | Binary::MonthsBetween => shares.fill(0.0),
    }
}

/// The amount need have no value where the weight is zero, and the weight then gets nothing.
#[inline(always)]
fn of_product(weight: View, amount: View, reading: Reading, shares: &mut Lanes) {
    if reading.place == 0 {
        slope!(reading, shares, |lane| finite_or_zero(amount.at(lane)));
    } else {
        slope!(reading, shares, |lane| weight.at(lane));
    }
}

/// The operand that a `min` or a `max` takes gets the whole adjoint.
#[inline(always)]
fn of_extreme(op: Binary, a: View, b: View, reading: Reading, shares: &mut Lanes) {
    let is_taken_if_a_is_larger = (op == Binary::Max) == (reading.place == 0);
    let larger = if is_taken_if_a_is_larger { a } else { b };
    let smaller = if is_taken_if_a_is_larger { b } else { a };
    // At a tie it is a half, as a central difference would have it.
    let at_a_tie = if reading.jumps == Jumps::AtTiesAndKinks { f64::NAN } else { 0.5 };
    slope!(reading, shares, |lane| {
        if larger.at(lane) == smaller.at(lane) {
            at_a_tie
        } else {
            one_if(larger.at(lane) > smaller.at(lane))
        }
    });
}

/// Works through logarithms, which vectorises, and then repairs the lanes whose base is not positive.
#[inline(always)]
fn of_power(base: View, exponent: View, reading: Reading, shares: &mut Lanes) {
    let is_in_base = reading.place == 0;
    let mut slopes = Lanes::ZERO;
    for lane in 0..LANES {
        let log = special::ln(base.at(lane));
        let power = special::exp(exponent.at(lane) * log);
        slopes[lane] = power * if is_in_base { exponent.at(lane) / base.at(lane) } else { log };
    }
    for lane in (0..LANES).filter(|lane| base.at(*lane) <= 0.0) {
        slopes[lane] = if is_in_base {
            exponent.at(lane) * base.at(lane).powf(exponent.at(lane) - 1.0)
        } else if base.at(lane) == 0.0 {
            0.0
        } else {
            f64::NAN
        };
    }
    slope!(reading, shares, |lane| slopes[lane]);
}

#[inline(always)]
fn slope_of_floor(units: f64, jumps: Jumps) -> f64 {
    if units.abs() >= FINE_ROUNDING { 1.0 } else { jumps.slope(is_tie(units, units.round_ties_even())) }
}

#[inline(always)]
fn log_normal_density(x: f64) -> f64 {
    -0.5 * (x * x + std::f64::consts::TAU.ln())
}
