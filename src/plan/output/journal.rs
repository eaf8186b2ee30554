//! Writing the events of a date into a ledger.

use super::{Cause, Exit, Ledger, Line, Options, Payment};
use crate::diagnostic::Span;
use crate::graph::{Graph, Val};

/// Where a date's events are written, and what they count for.
pub struct Journal<'l> {
    pub ledger: &'l mut Ledger,
    /// The coefficient of this grid in the extrapolation to a step of zero.
    pub share: f64,
    /// See [`Payment::grid_error`].
    pub grid_error: f64,
    /// Set while payments stand for a stretch of continuous time.
    pub is_spread: bool,
    /// Set while a decrement strikes on a date rather than over a step.
    pub is_at_once: bool,
    pub options: Options,
}

impl Journal<'_> {
    /// A journal that writes payments alone, at their full amount.
    pub fn plain(ledger: &mut Ledger) -> Journal<'_> {
        Journal {
            ledger,
            share: 1.0,
            grid_error: 0.0,
            is_spread: false,
            is_at_once: false,
            options: Options::default(),
        }
    }

    /// Notes a line that pays nothing, if lines are kept.
    pub fn line(&mut self, time: f64, span: Span, weight: Val, value: Option<Val>) {
        if self.options.keeps_lines {
            self.ledger.lines.push(Line { time, span, weight, value, sign: 0.0, roll_up: Val::ONE });
        }
    }

    /// Notes an exit, if a census is kept.
    pub fn exit(&mut self, time: f64, cause: Cause, weight: Val) {
        if self.options.keeps_census && weight != Val::ZERO {
            self.ledger.exits.push(Exit { time, cause, weight: weight.affine(self.share, 0.0) });
        }
    }

    /// Notes a payment, or adds it to what the same statement has paid other cohorts on this date.
    pub fn pay(&mut self, graph: &mut Graph, payment: Payment) {
        let payments = &mut self.ledger.payments;
        let mut of_this_date = payments.iter_mut().rev().take_while(|known| known.time == payment.time);
        let alike = of_this_date.find(|known| {
            known.span == payment.span
                && known.grid_error == payment.grid_error
                && known.roll_up == payment.roll_up
        });
        if let Some(known) = alike {
            known.amount = graph.add(known.amount, payment.amount);
        } else if payment.amount != Val::ZERO {
            payments.push(payment);
        }
    }
}
