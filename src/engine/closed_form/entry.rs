//! Payments as sums of terms, and their present values added up by flow.

use super::algebra::Sum;
use super::expectation::Expectations;
use super::refusals::Exact;
use crate::diagnostic::{Problem, Span, short};
use crate::engine::Estimate;
use crate::ir::Direction;
use crate::market::Refusal;
use crate::plan::Payment;

/// A payment as a sum of terms.
#[derive(Clone)]
pub struct Entry {
    pub time: f64,
    pub flow: usize,
    pub direction: Direction,
    /// The cost to the insurer, weighted by its chance and not discounted.
    pub amount: Sum,
    /// Under `step = continuous`, the amount's share in the estimate of what extrapolation missed.
    pub grid_error: f64,
    /// Whether it stands for a stretch of continuous payments, rather than for one date.
    pub is_spread: bool,
    pub span: Span,
}

impl Entry {
    /// The entry for a payment whose `amount` has been expanded.
    pub(super) fn new(payment: &Payment, amount: Sum, is_spread: bool) -> Entry {
        let Payment { time, flow, direction, grid_error, span, .. } = *payment;
        Entry { time, flow, direction, amount, grid_error, is_spread, span }
    }

    /// The expectation of the discounted amount. It is an error if that is not finite.
    pub fn present_value(&self, expectations: &mut Expectations) -> Exact<f64> {
        let discounted = expectations.discounted(&self.amount, self.time)?;
        let value = expectations.expectation(&discounted)?;
        if value.is_finite() { Ok(value) } else { Err(self.overflow()) }
    }

    fn overflow(&self) -> Refusal {
        let message = format!("overflow at t = {}", short(self.time));
        Refusal::Broken(Problem::error(message).at(self.span))
    }
}

/// The present values of a contract without rights.
#[derive(Clone, Default)]
pub struct Values {
    /// The cost of each flow to the insurer.
    pub flows: Vec<Estimate>,
    /// What the insurer receives, as a positive amount.
    pub premiums: Estimate,
    /// The step from which they were extrapolated, in years, if they were.
    pub finest_step: Option<f64>,
}

impl Values {
    /// Adds up the entries of so many `flows`. The errors of their integrals join the grid errors.
    pub fn of(
        entries: &[Entry],
        flows: usize,
        expectations: &mut Expectations,
        finest_step: Option<f64>,
    ) -> Exact<Values> {
        let mut values =
            Values { flows: vec![Estimate::default(); flows], premiums: Estimate::default(), finest_step };
        // While this is finite, so is every sum of the payments.
        let mut turnover = 0.0;
        let mut integration_errors = vec![0.0; flows];
        expectations.error = 0.0;

        for entry in entries {
            let value = entry.present_value(expectations)?;
            integration_errors[entry.flow] += std::mem::take(&mut expectations.error);
            turnover += value.abs();
            if turnover == f64::INFINITY {
                return Err(entry.overflow());
            }
            values.flows[entry.flow].value += value;
            values.flows[entry.flow].grid_error += value * entry.grid_error;
            if entry.direction == Direction::Receive {
                values.premiums.value -= value;
            }
        }

        for (flow, error) in values.flows.iter_mut().zip(integration_errors) {
            flow.grid_error += error.copysign(flow.grid_error);
        }
        Ok(values)
    }

    /// The sum of the flows.
    pub fn total(&self) -> Estimate {
        self.flows.iter().sum()
    }
}
