//! A net for the jumps that a plan does not show, such as `x / abs(x)` or a very steep ramp.
//!
//! One move of all inputs at once must do to the total what their adjoints predict. Only if it does not is each
//! input tried alone.

use super::differences::Bump;
use crate::analysis::Case;
use crate::engine::Estimate;
use crate::engine::book::Bundle;
use crate::plan::Move;

const BUMP: Bump = Bump::Simulated;
/// A prediction may miss by so many standard errors, and by this share of its terms for their curvature.
const STANDARD_ERRORS: f64 = 5.0;
const CURVATURE: f64 = 0.003;
/// A miss of no more than this share of the total is rounding.
const ROUNDING: f64 = 1e-9;
/// Its multiples give each input a weight of its own, so that a strike and a spot do not cancel.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// What the backward pass says of one input of a policy.
pub struct Claim {
    input: usize,
    moved: Move,
    value: f64,
    derivative: Estimate,
}

impl Claim {
    /// From the bundle of one policy, if it has one.
    pub fn all(moves: &[Move], bundles: &[Bundle]) -> Vec<Claim> {
        let Some(bundle) = bundles.first() else { return vec![] };
        let mut claims = vec![];
        for (input, &moved) in moves.iter().enumerate() {
            let value = bundle.values[0][input];
            // A param at zero is often at the edge of what is allowed, where the joint move would fail.
            if let Some(slope) = bundle.slopes[input].as_ref().filter(|_| value != 0.0 && value.is_finite()) {
                claims.push(Claim { input, moved, value, derivative: slope.derivative.clone() });
            }
        }
        claims
    }
}

/// The total with the claims' inputs moved to one side, each by its own weight. `None` where that is not allowed.
fn moved_total(case: &Case, claims: &[&Claim], side: f64) -> Option<Estimate> {
    let mut moved = case.clone();
    for (place, claim) in claims.iter().enumerate() {
        moved = BUMP.applied(&moved, claim.moved, side * weight(place));
    }
    moved.value().ok().map(|valuation| valuation.total)
}

/// Between −1 and 1.
fn weight(place: usize) -> f64 {
    2.0 * (0.99 + place as f64 * GOLDEN_RATIO).fract() - 1.0
}

/// Whether the change in the total, over the claims' moves, is further from their prediction than is explicable.
fn is_missed(change: &Estimate, claims: &[&Claim], total: f64) -> bool {
    let mut miss = change.clone();
    let mut terms = 0.0;
    for (place, claim) in claims.iter().enumerate() {
        let step = weight(place) * BUMP.size(claim.moved, claim.value);
        miss.add_scaled(&claim.derivative, -step);
        terms += (claim.derivative.value * step).abs();
    }
    miss.grid_error = 0.0;
    miss.value.abs() > STANDARD_ERRORS * miss.std_error() + CURVATURE * terms + ROUNDING * total.abs()
}

/// Whether the claims fail on a central difference. `None` if it cannot be taken.
fn fail(case: &Case, total: &Estimate, claims: &[&Claim]) -> Option<bool> {
    let rise = &moved_total(case, claims, 1.0)? - total;
    let fall = total - &moved_total(case, claims, -1.0)?;
    let central = &(&rise + &fall) * 0.5;
    // A threshold in the params alone, which the backward pass rightly ignores, is crossed on one side only.
    let is_on_both_sides = [rise, fall].iter().all(|change| is_missed(change, claims, total.value));
    Some(is_missed(&central, claims, total.value) && (is_on_both_sides || claims.len() > 1))
}

/// The inputs whose claims do not hold in the `case`.
pub fn contradicted(case: &Case, claims: &[Claim]) -> Vec<usize> {
    let claims: Vec<&Claim> = claims.iter().collect();
    if claims.is_empty() {
        return vec![];
    }
    let Ok(valuation) = case.value() else { return vec![] };
    let total = &valuation.total;
    let case = case.like(&valuation);
    if fail(&case, total, &claims) == Some(false) {
        return vec![];
    }
    let failing = claims.iter().filter(|claim| fail(&case, total, &[claim]) == Some(true));
    failing.map(|claim| claim.input).collect()
}
