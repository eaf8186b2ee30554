//! The derivative of each kind of instruction in each of its operands.

use super::tape::Kind;
use super::{Binary, Unary};
use crate::numerics::lanes::{LANES, Lanes, View};
use crate::numerics::special;

/// Two numbers this near, relative to their size, are on the edge of a comparison.
const TIE: f64 = 1e-9;
/// From so many units on, a move of half a percent crosses a whole step. Such a staircase, as that of an amount
/// rounded to cents, has the slope of the amount itself.
const FINE_ROUNDING: f64 = 200.0;

/// Which comparisons count as jumps.
#[derive(Clone, Copy, PartialEq)]
pub enum Jumps {
    /// Among policies, only one that stands on the edge is affected.
    AtTies,
    /// The same, and a tie in a `min` or a `max` counts too.
    AtTiesAndKinks,
    /// Among paths, some always lie near the edge.
    Anywhere,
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

/// What an instruction of this `kind`, whose result has this `adjoint`, hands on to its operand in a `place`.
#[inline(always)]
pub(super) fn shares(
    kind: Kind,
    place: usize,
    [a, b, c]: [View; 3],
    jumps: Jumps,
    adjoint: &Lanes,
    shares: &mut Lanes,
) {
    macro_rules! slope {
        (|$lane:pat_param| $slope:expr) => {
            times(
                adjoint,
                shares,
                #[inline(always)]
                |$lane| $slope,
            )
        };
    }
    let is_anywhere = jumps == Jumps::Anywhere;
    let jump = |is_tie: bool| if is_anywhere | is_tie { f64::NAN } else { 0.0 };
    match (kind, place) {
        (Kind::Copy | Kind::Binary(Binary::Add) | Kind::Unary(Unary::Probability | Unary::Settled), _)
        | (Kind::AddProduct(_), 0) => slope!(|_| 1.0),
        (Kind::Binary(Binary::Multiply | Binary::Weigh), 0) | (Kind::AddProduct(_), 1) => {
            let amount = if place == 0 { b } else { c };
            slope!(|lane| finite_or_zero(amount.at(lane)));
        }
        (Kind::Binary(Binary::Multiply | Binary::Weigh) | Kind::AddProduct(_), _) => {
            let weight = if place == 1 { a } else { b };
            slope!(|lane| weight.at(lane));
        }
        (Kind::Binary(Binary::Divide), 0) => slope!(|lane| b.at(lane).recip()),
        (Kind::Binary(Binary::Divide), _) => slope!(|lane| -a.at(lane) / (b.at(lane) * b.at(lane))),
        (Kind::Binary(op @ (Binary::Min | Binary::Max)), _) => {
            let (larger, smaller) = if (op == Binary::Max) == (place == 0) { (a, b) } else { (b, a) };
            // At a tie it is a half, as a central difference would have it.
            let at_a_tie = if jumps == Jumps::AtTiesAndKinks { f64::NAN } else { 0.5 };
            slope!(|lane| if larger.at(lane) == smaller.at(lane) {
                at_a_tie
            } else {
                one_if(larger.at(lane) > smaller.at(lane))
            });
        }
        (Kind::Binary(Binary::Power) | Kind::FractionalPower(_), _) => {
            let slopes = of_a_power(a, b, place == 0);
            slope!(|lane| slopes[lane]);
        }
        (Kind::Binary(Binary::Less | Binary::Equal), _) => {
            slope!(|lane| jump(is_tie(a.at(lane), b.at(lane))))
        }
        (Kind::Unary(Unary::Floor), _) => {
            slope!(|lane| {
                let units = a.at(lane);
                if units.abs() >= FINE_ROUNDING { 1.0 } else { jump(is_tie(units, units.round_ties_even())) }
            })
        }
        (Kind::Unary(op @ (Unary::Exp | Unary::NormalCdf)), _) => {
            let log_density = |x: f64| -0.5 * (x * x + std::f64::consts::TAU.ln());
            slope!(|lane| special::exp(if op == Unary::Exp { a.at(lane) } else { log_density(a.at(lane)) }));
        }
        (Kind::Unary(Unary::Ln), _) => slope!(|lane| a.at(lane).recip()),
        (Kind::Unary(Unary::Sqrt), _) => slope!(|lane| 0.5 / a.at(lane).sqrt()),
        (Kind::Unary(Unary::Root), _) => slope!(|lane| finite_or_zero(0.5 / a.at(lane).sqrt())),
        (Kind::Unary(Unary::OrZero), _) => slope!(|lane| one_if(a.at(lane).is_finite())),
        // A condition that only guards against an error makes no jump.
        (Kind::Select, 0) => slope!(|lane| finite_or_zero(b.at(lane) - c.at(lane))),
        (Kind::Select, _) => slope!(|lane| one_if((a.at(lane) != 0.0) == (place == 1))),
        (Kind::Cell(_) | Kind::Fitted(_) | Kind::Zero(_), _) => slope!(|_| f64::NAN),
        // Dates are never moved.
        (Kind::Unary(Unary::YearOf) | Kind::Binary(Binary::YearsBetween | Binary::MonthsBetween), _) => {
            shares.fill(0.0)
        }
        (Kind::Sum(..) | Kind::Fault(_) | Kind::Uniform, _) => shares.fill(0.0),
    }
}

/// The slope of `a ^ b` in its base or in its exponent.
#[inline(always)]
fn of_a_power(a: View, b: View, is_in_base: bool) -> Lanes {
    let mut slopes = Lanes::ZERO;
    for lane in 0..LANES {
        let log = special::ln(a.at(lane));
        slopes[lane] =
            special::exp(b.at(lane) * log) * if is_in_base { b.at(lane) / a.at(lane) } else { log };
    }
    for lane in (0..LANES).filter(|lane| a.at(*lane) <= 0.0) {
        let in_exponent = if a.at(lane) == 0.0 { 0.0 } else { f64::NAN };
        slopes[lane] = if is_in_base { b.at(lane) * a.at(lane).powf(b.at(lane) - 1.0) } else { in_exponent };
    }
    slopes
}
