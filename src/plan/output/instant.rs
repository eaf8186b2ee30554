//! A policy's rates in continuous time, as Kolmogorov's equations take them.

use super::{Cohort, Payment};
use crate::diagnostic::Span;
use crate::graph::{Graph, Val};

/// What happens to one whole policy in a state: by the year at an instant, or at once on a date.
#[derive(Default)]
pub struct Instant {
    pub graph: Graph,
    pub payments: Vec<Payment>,
    pub transitions: Vec<Transition>,
}

/// A policy's first date in the valuation.
pub struct FirstDate {
    /// The policy just after that date.
    pub policy: Cohort,
    /// What is paid on it.
    pub instant: Instant,
}

/// One decrement at one time.
pub struct Force {
    /// Its intensity, by the year.
    pub force: Val,
    /// The integral of the force since the opening if it is random, and otherwise zero.
    pub hazard: Val,
}

/// A way out of a state.
pub struct Transition {
    /// An intensity at an instant; on a date, a probability.
    pub rate: Val,
    /// The market factor that integrates the intensity, if it is random.
    pub hazard: Option<usize>,
    /// What is paid for each policy that makes the transition.
    pub payments: Vec<Payment>,
    /// The state that follows; `None` if the policy ends.
    pub to: Option<usize>,
    pub span: Span,
}
