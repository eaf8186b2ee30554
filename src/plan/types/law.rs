//! Decrement laws, once their params and tables have been read.

use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::ExprId;
use crate::life::{Analytic, TableRates};

/// How likely a decrement is to strike.
pub enum Law {
    /// A force of a named form, such as Makeham's.
    Analytic(Analytic),
    Table(TableRates),
    /// A formula for the probability in a year.
    Yearly(ExprId),
    /// A formula for the probability at the end of a step.
    Chance(ExprId),
    /// `first_of` or `last_of`.
    Joint(Basis),
    /// A formula for the force, which does not depend on the market.
    Force(ExprId),
    /// A force that depends on the market, which integrates it.
    Random(ExprId),
}

impl Law {
    /// The chance of escaping it between two times, with its rate multiplied by `stress`. `None` if
    /// that takes a formula of the contract.
    pub fn plain_survival(&self, from: f64, to: f64, stress: f64) -> Option<Outcome<f64>> {
        match self {
            Law::Analytic(law) => Some(Ok((-stress * law.hazard(from, to)).exp())),
            Law::Table(rates) => Some(rates.survival(from, to, stress)),
            Law::Yearly(_) | Law::Chance(_) | Law::Joint(_) | Law::Force(_) | Law::Random(_) => None,
        }
    }
}

/// The laws whose formula is a probability.
#[derive(Clone, Copy)]
pub enum Probability {
    Yearly,
    Chance,
}

impl Probability {
    /// How a message speaks of it.
    pub fn noun(self) -> &'static str {
        match self {
            Probability::Yearly => "a yearly probability",
            Probability::Chance => "a chance",
        }
    }
}

/// The rate of a decrement at an instant.
#[derive(Clone, Copy)]
pub struct Intensity {
    /// The rate by the year.
    pub force: Val,
    /// The market factor that integrates the force, if that is random.
    pub hazard: Option<usize>,
}

/// The exit that an actuarial function is about: one decrement, or the first or the last of several
/// that are independent.
#[derive(Clone)]
pub enum Basis {
    One {
        decrement: usize,
        /// The chance that it has not struck in the time that the basis has been followed through.
        pending: f64,
    },
    First(Vec<Basis>),
    Last(Vec<Basis>),
}

impl Basis {
    /// The plain decrements in it.
    pub fn members(&self) -> Vec<usize> {
        match self {
            Basis::One { decrement, .. } => vec![*decrement],
            Basis::First(parts) | Basis::Last(parts) => parts.iter().flat_map(Basis::members).collect(),
        }
    }

    /// Whether there is a `last_of` in it.
    pub fn waits_for_a_last(&self) -> bool {
        match self {
            Basis::One { .. } => false,
            Basis::First(parts) => parts.iter().any(Basis::waits_for_a_last),
            Basis::Last(_) => true,
        }
    }
}
