//! What the planner makes: a plan, and its parts.
//!
//! - A **ledger** lists what happens to a policy during a stage: its payments and, if they are asked
//!   for, its exits, a **census** of who is in force on each date, and the **lines** of a trace.
//! - A **journal** writes a ledger.
//! - The **roll-up** of a payment is the interest on it from when it is paid to the date that it is
//!   entered under.
//! - An **instant** holds the rates of a policy in continuous time.

mod cohort;
mod instant;
mod journal;
mod ledger;
mod options;
mod stage;

use std::sync::Arc;

pub use cohort::{Cohort, ENTERED, FIRST_VAR, STATE};
pub use instant::{FirstDate, Force, Instant, Transition};
pub use journal::Journal;
pub use ledger::{Cause, Census, EarlyEnd, Exit, Ledger, Line, Payment};
pub use options::Options;
pub use stage::{Alternative, Stage};

use crate::diagnostic::Span;
use crate::graph::Val;
use crate::market::Market;

/// What happens to a policy at each date, as formulas in the market.
pub struct Plan {
    pub market: Arc<Market>,
    /// In the order of time.
    pub stages: Vec<Stage>,
    /// The dates that results are shown for.
    pub dates: Vec<f64>,
    /// The dates that the results of a book are shown for, since its policies' own dates differ.
    pub common_dates: Vec<f64>,
    /// The steps among those to each policy's own maturity, as a value of the first stage's graph.
    pub steps_left: Val,
    /// Under `step = continuous`, the finest of the steps that are extrapolated to zero, in years.
    pub finest_step: Option<f64>,
    /// Whether random draws choose among cohorts.
    pub has_draws: bool,
    /// Whether its cohorts were merged in a way that has no closed form.
    pub is_merged_at_random: bool,
    /// Whether its ledgers have the census and the exits.
    pub keeps_census: bool,
    /// How many flows the contract has.
    pub flows: usize,
    /// How many rights the contract has, counting those that are switched off.
    pub rights: usize,
}

impl Plan {
    /// The same plan without its stages, which take nearly all of its memory.
    pub fn outline(&self) -> Plan {
        Plan {
            market: self.market.clone(),
            stages: vec![],
            dates: self.dates.clone(),
            common_dates: vec![],
            ..*self
        }
    }

    /// The alternatives of every decision.
    pub fn alternatives(&self) -> impl Iterator<Item = &Alternative> {
        self.stages.iter().flat_map(|stage| &stage.alternatives)
    }

    /// The first use of a right that is on offer.
    pub fn first_right(&self) -> Option<&Alternative> {
        self.alternatives().find(|alternative| alternative.right.is_some())
    }

    /// The payments of every stage and every alternative.
    pub fn payments(&self) -> impl Iterator<Item = &Payment> {
        self.stages.iter().flat_map(Stage::payments)
    }

    /// Where a right stands whose threshold makes the policyholder less than rational, if there is one.
    pub fn threshold(&self) -> Option<Span> {
        self.alternatives()
            .find(|alternative| alternative.threshold != Val::ONE)
            .map(|alternative| alternative.span)
    }
}
