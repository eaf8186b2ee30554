//! The ways of saying that there is no closed form.

use crate::diagnostic::{Problem, Span};
use crate::market::Refusal;

/// The result of a method that may not reach far enough, or may find that no value exists.
pub type Exact<T> = Result<T, Refusal>;

/// The result of an operation on sums. An error says why it has no closed form, and the caller adds where.
pub type Algebra<T> = Result<T, &'static str>;

/// Beyond this many random terms in a contract's payments, simulation is the quicker way.
pub const MOST_RANDOM_TERMS: usize = 100_000;

/// The reason given at any limit on the size of an expansion.
pub const TOO_MANY: &str = "this expands into too many terms";
/// The reason given where one term would need two bands.
pub const TWO_CONDITIONS: &str = "this joins conditions on two different market values";
/// The reason given for a comparison that is no band.
pub const NO_HALF_SPACE: &str =
    "this compares a sum of several market values that do not move with just one or two factors";

/// The refusal of the formula at `span`, which leaves it to simulation.
pub fn beyond(why: &str, span: Span) -> Refusal {
    Refusal::Beyond(Problem::error(why).at(span))
}

/// The refusal of a formula whose expansion is too large.
pub fn too_many_terms(span: Span) -> Refusal {
    beyond(TOO_MANY, span)
}
