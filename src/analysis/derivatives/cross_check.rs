//! A check for the jumps that a plan does not show, such as `x / abs(x)` or a very steep ramp.
//!
//! One move of all inputs at once must do to the total what their adjoints predict. Only if it does not is
//! each input tried alone.

use super::differences::{Bump, DOWN, UP, midpoint};
use crate::analysis::Case;
use crate::engine::Estimate;
use crate::engine::book::Bundle;
use crate::plan::Move;

/// Only adjoints on paths are checked.
const BUMP: Bump = Bump::Simulated;
/// A prediction may miss by so many standard errors.
const STANDARD_ERRORS: f64 = 5.0;
/// It may also miss by this share of its terms, for their curvature.
const CURVATURE: f64 = 0.003;
/// A miss of no more than this share of the total is rounding.
const ROUNDING: f64 = 1e-9;
/// Its multiples give each input a weight of its own, so that a strike and a spot do not cancel.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
/// Where those multiples begin. It gives an input that is tried alone nearly a whole bump.
const FIRST_FRACTION: f64 = 0.99;

/// What the backward pass says of one input of a policy.
pub struct Claim {
    /// The place of the move among those of the backward pass.
    nudge: usize,
    moved: Move,
    /// The input's own value.
    value: f64,
    derivative: Estimate,
}

impl Claim {
    /// The claims in the bundle of one policy, if it has one.
    pub fn all(moves: &[Move], bundles: &[Bundle]) -> Vec<Claim> {
        let Some(bundle) = bundles.first() else { return vec![] };
        let mut claims = vec![];
        for (nudge, &moved) in moves.iter().enumerate() {
            let value = bundle.values[0][nudge];
            // A param at zero is often at the edge of what is allowed, where the joint move would fail.
            if value == 0.0 || !value.is_finite() {
                continue;
            }
            if let Some(slope) = &bundle.slopes[nudge] {
                claims.push(Claim { nudge, moved, value, derivative: slope.derivative.clone() });
            }
        }
        claims
    }
}

/// The places among the backward pass's moves of those whose claims do not hold in the `case`.
pub fn contradicted(case: &Case, claims: &[Claim]) -> Vec<usize> {
    if claims.is_empty() {
        return vec![];
    }
    let Ok(valuation) = case.value() else { return vec![] };
    let total = &valuation.total;
    let case = case.like(&valuation);
    if test(&case, total, claims) == Verdict::Holds {
        return vec![];
    }
    let fails_alone = |claim: &&Claim| test(&case, total, std::slice::from_ref(claim)) == Verdict::Fails;
    claims.iter().filter(fails_alone).map(|claim| claim.nudge).collect()
}

#[derive(PartialEq)]
enum Verdict {
    Holds,
    Fails,
    /// The inputs cannot be moved to both sides.
    Untested,
}

/// Holds some claims together against a central difference.
fn test(case: &Case, total: &Estimate, claims: &[Claim]) -> Verdict {
    let Some(higher) = moved_total(case, claims, UP) else { return Verdict::Untested };
    let Some(lower) = moved_total(case, claims, DOWN) else { return Verdict::Untested };
    let rise = &higher - total;
    let fall = total - &lower;

    let misses = |change: &Estimate| is_missed(change, claims, total.value);
    // A threshold in the params alone, which the backward pass rightly ignores, is crossed on one side only.
    let misses_on_both_sides = misses(&rise) && misses(&fall);
    if misses(&midpoint(&rise, &fall)) && (misses_on_both_sides || claims.len() > 1) {
        Verdict::Fails
    } else {
        Verdict::Holds
    }
}

/// The total with the claims' inputs moved to one side, each by its own weight. `None` where that is not
/// allowed.
fn moved_total(case: &Case, claims: &[Claim], side: f64) -> Option<Estimate> {
    let mut moved = case.clone();
    for (place, claim) in claims.iter().enumerate() {
        moved = BUMP.applied(&moved, claim.moved, side * weight(place));
    }
    moved.value().ok().map(|valuation| valuation.total)
}

/// The bumps by which the claim at a `place` is moved, between −1 and 1.
fn weight(place: usize) -> f64 {
    2.0 * (FIRST_FRACTION + place as f64 * GOLDEN_RATIO).fract() - 1.0
}

/// Whether the change in the total, over the claims' moves, is further from their prediction than is
/// explicable.
fn is_missed(change: &Estimate, claims: &[Claim], total: f64) -> bool {
    let mut miss = change.clone();
    let mut terms = 0.0;
    for (place, claim) in claims.iter().enumerate() {
        let step = weight(place) * BUMP.size(claim.moved, claim.value);
        miss.add_scaled(&claim.derivative, -step);
        terms += (claim.derivative.value * step).abs();
    }
    // Both were found on the same steps, so only their noise can part them.
    miss.grid_error = 0.0;
    let explicable = STANDARD_ERRORS * miss.std_error() + CURVATURE * terms + ROUNDING * total.abs();
    miss.value.abs() > explicable
}
