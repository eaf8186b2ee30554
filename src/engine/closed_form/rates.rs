//! What happens to a policy in one state at one time, with its formulas expanded into sums.

use super::algebra::Sum;
use super::expansion::Expansion;
use super::refusals::Exact;
use super::scalars::Scalars;
use crate::diagnostic::Span;
use crate::graph::Val;
use crate::plan::{Instant, Payment};

/// An [`Instant`] with its formulas expanded. Its amounts are by the year at an instant, and at once on a date.
pub struct Rates {
    /// What is paid for being in the state.
    pub payments: Vec<ExpandedPayment>,
    pub moves: Vec<Move>,
}

/// A payment, and the sum that its amount expands into.
pub struct ExpandedPayment {
    pub payment: Payment,
    pub amount: Sum,
}

/// One way of leaving a state.
pub struct Move {
    /// An intensity at an instant; on a date, a probability.
    pub rate: Sum,
    /// The rate as a number, or zero if it is random.
    pub fixed_rate: f64,
    /// The market's factor that integrates the intensity, if that is random.
    pub hazard: Option<usize>,
    /// What is paid for each policy that makes the move.
    pub payments: Vec<ExpandedPayment>,
    /// The next state, unless the move ends the policy.
    pub to: Option<usize>,
    pub span: Span,
}

impl Rates {
    /// Expands every amount and every rate of an instant.
    pub fn of(instant: Instant) -> Exact<Rates> {
        let on_moves = instant.transitions.iter().flat_map(|transition| &transition.payments);
        let mut roots: Vec<_> =
            instant.payments.iter().chain(on_moves).map(|payment| payment.amount).collect();
        roots.extend(instant.transitions.iter().map(|transition| transition.rate));
        let expansion = Expansion::new(&instant.graph, &roots, &mut Scalars::default())?;

        let sum_of = |value: Val| expansion.of(value, &mut Scalars::default());
        let expand =
            |payment: &Payment| ExpandedPayment { payment: *payment, amount: sum_of(payment.amount) };
        let moves = instant.transitions.iter().map(|transition| Move {
            rate: sum_of(transition.rate),
            fixed_rate: if transition.hazard.is_some() { 0.0 } else { transition.rate.offset },
            hazard: transition.hazard,
            payments: transition.payments.iter().map(expand).collect(),
            to: transition.to,
            span: transition.span,
        });
        Ok(Rates { payments: instant.payments.iter().map(expand).collect(), moves: moves.collect() })
    }
}
