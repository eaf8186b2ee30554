//! The IR and a set of params to a plan: what happens at each date, as formulas in the market.
//!
//! - A **cohort** is a share of one policy, with its state and vars. A decrement takes weight from
//!   a cohort, and one that moves between states splits it.
//! - A **stage** runs from just after one decision of the policyholder to the next, and ends in
//!   that decision's **alternatives**. A contract without rights has one stage.
//! - **Slots** carry the policy from one stage to the next: its state, the time at which it entered
//!   that state, and its vars.
//!
//! Whatever is known is folded to a number on the way. For one policy that is all that depends only
//! on the params and on time. A plan that is shared by the policies of a book leaves their columns
//! open, as `opening` describes.

mod actuarial;
mod arguments;
mod batch;
mod blocks;
mod breakpoints;
mod calendar;
mod clock;
mod cohorts;
mod continuous;
mod counting;
mod curves;
mod decrements;
mod evaluate;
mod fine_grid;
mod first_cohort;
mod functions;
mod inputs;
mod joint;
mod laws;
mod lookup;
mod market;
mod market_rows;
mod meter;
mod nudges;
mod open_dates;
mod opening;
mod own_market;
mod planner;
mod policy_slopes;
mod policy_tape;
mod rights;
mod roll;
mod saturation;
mod schedule;
mod sharing;
mod shocks;
mod short_steps;
mod stale_vars;
mod stress;
mod tables;
mod tabulation;
mod unroll;

use std::sync::Arc;

pub use batch::Batch;
pub use cohorts::Cohort;
pub use continuous::Instant;
pub use inputs::{Given, Inputs, Observed, Target};
pub use nudges::{Move, size_of_a_move};
pub use opening::{Answer, Opening, Openness, Question};
pub use planner::{Planner, Source, Value};
pub use policy_slopes::Rows;
pub use policy_tape::{PolicyLanes, PolicyTape};
pub use stress::{FlowStress, ParamStress, Shock, Stress};
pub use tabulation::Tabulator;

use crate::diagnostic::Span;
use crate::graph::{Draw, Graph, Origin, Val};
use crate::ir::{Direction, Timing};
use crate::limits;
use crate::market::Market;

pub const STATE: usize = 0;
pub const ENTERED: usize = 1;
pub const FIRST_VAR: usize = 2;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Leaves every right out.
    pub is_bare: bool,
    /// Keeps apart the cohorts that only a random draw could merge.
    pub is_exact: bool,
    /// Records the policies in force and their exits.
    pub keeps_census: bool,
    /// Leaves every cohort with vars that some policy has, and none with a mean.
    pub keeps_vars: bool,
    /// Records every statement that runs, and keeps the vars.
    pub keeps_lines: bool,
    /// Ends a stage at this time too, before any decision then.
    pub cut: Option<f64>,
}

pub struct Plan {
    pub market: Arc<Market>,
    pub stages: Vec<Stage>,
    /// The dates that results are shown for.
    pub dates: Vec<f64>,
    /// The same for a book, whose policies' own dates differ.
    pub common_dates: Vec<f64>,
    /// The steps among those to each policy's own maturity, as a value of the first stage's graph.
    pub steps_left: Val,
    /// Under `step = continuous`, the finest of the steps that are extrapolated to zero.
    pub finest_step: Option<f64>,
    /// Whether random draws choose among cohorts.
    pub has_draws: bool,
    /// Whether its cohorts were merged in a way that has no closed form.
    pub is_merged_at_random: bool,
    pub keeps_census: bool,
    pub flows: usize,
    pub rights: usize,
}

#[derive(Default)]
pub struct Stage {
    pub graph: Graph,
    pub start: f64,
    pub end: f64,
    /// Each a number, or the leaf that stands for it.
    pub slots: Vec<Val>,
    /// A bit for each state that the stage may begin in.
    pub states: u64,
    pub ledger: Ledger,
    /// For a plan of one stage with draws, each payment's amount if every draw gave the mean.
    pub mean_field: Vec<Val>,
    /// The policy at the end, before it is drawn together into one cohort of this `weight`.
    pub cohorts: Vec<Cohort>,
    pub weight: Val,
    /// Carrying on comes first. The last stage has none.
    pub alternatives: Vec<Alternative>,
}

/// What happens to one policy that begins a stage.
#[derive(Clone, Default)]
pub struct Ledger {
    pub payments: Vec<Payment>,
    pub exits: Vec<Exit>,
    pub census: Vec<Census>,
    pub lines: Vec<Line>,
    /// In a shared plan: a date, and the condition that a policy which is planned to mature on it
    /// has in fact matured by the date before.
    pub early_ends: Vec<(f64, Val)>,
}

/// A statement that runs, or a decrement that strikes, for a trace.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub time: f64,
    pub span: Span,
    pub weight: Val,
    pub value: Option<Val>,
    /// For a payment, 1 if it costs the insurer and −1 if it is received.
    pub sign: f64,
    /// As for a payment.
    pub roll_up: Val,
}

#[derive(Clone, Copy, Debug)]
pub struct Payment {
    pub time: f64,
    pub flow: usize,
    pub direction: Direction,
    /// To the insurer's cost, weighted by the chance of the payment, and not discounted.
    pub amount: Val,
    pub timing: Timing,
    /// The interest that `amount` includes, as a factor, because it is paid before `time`.
    pub roll_up: Val,
    /// Under `step = continuous`, the amount's share in the estimate of what extrapolation missed.
    pub grid_error: f64,
    /// Whether it stands for a stretch of continuous payments, rather than for one date.
    pub is_spread: bool,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Exit {
    pub time: f64,
    pub cause: Cause,
    pub weight: Val,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Decrement(usize),
    Right(usize),
    /// A `stop` outside a right.
    Rule,
    Maturity,
}

/// A cohort as a date ends; at maturity, just before it leaves.
#[derive(Clone, Debug)]
pub struct Census {
    pub time: f64,
    pub cohort: Cohort,
    /// The weight's coefficient in the extrapolation to a step of zero.
    pub share: f64,
    pub is_finest: bool,
    /// As for a payment.
    pub roll_up: Val,
}

#[derive(Clone)]
pub struct Alternative {
    /// `None` for carrying on.
    pub right: Option<usize>,
    pub available: Val,
    pub threshold: Val,
    /// For each policy that takes it.
    pub payments: Vec<Payment>,
    pub lines: Vec<Line>,
    /// The slots that follow, unless it ends the policy.
    pub next: Option<Vec<Val>>,
    /// A bit for each state that may follow.
    pub states: u64,
    pub span: Span,
}

impl Plan {
    /// The same without its stages, which take nearly all of its memory.
    pub fn outline(&self) -> Plan {
        Plan {
            market: self.market.clone(),
            stages: vec![],
            dates: self.dates.clone(),
            common_dates: vec![],
            ..*self
        }
    }

    pub fn alternatives(&self) -> impl Iterator<Item = &Alternative> {
        self.stages.iter().flat_map(|stage| &stage.alternatives)
    }

    /// The first use of a right that is on offer.
    pub fn first_right(&self) -> Option<&Alternative> {
        self.alternatives().find(|alternative| alternative.right.is_some())
    }

    pub fn payments(&self) -> impl Iterator<Item = &Payment> {
        self.stages.iter().flat_map(Stage::payments)
    }

    /// A right whose threshold makes the policyholder less than rational.
    pub fn threshold(&self) -> Option<Span> {
        self.alternatives()
            .find(|alternative| alternative.threshold != Val::ONE)
            .map(|alternative| alternative.span)
    }
}

impl Stage {
    pub fn payments(&self) -> impl Iterator<Item = &Payment> {
        self.ledger
            .payments
            .iter()
            .chain(self.alternatives.iter().flat_map(|alternative| &alternative.payments))
    }

    /// Takes out of each payment the noise that is linear in the `draws`, which leaves its mean as it is.
    fn take_out_draw_noise(&mut self, draws: &[Draw]) {
        // It can make the graph four times as large.
        if draws.is_empty() || self.graph.len() > limits::PLAN_SIZE / 4 {
            return;
        }
        let amounts: Vec<Val> = self.ledger.payments.iter().map(|payment| payment.amount).collect();
        for (payment, amount) in self.ledger.payments.iter_mut().zip(self.graph.linearised(&amounts, draws)) {
            self.graph.origin = Origin { span: payment.span, time: payment.time };
            payment.amount = self.graph.sub(payment.amount, amount.noise);
            self.mean_field.push(amount.mean);
        }
    }

    /// Everything that the stage's value is made of, but for the slots that follow.
    pub fn value_roots(&self) -> Vec<Val> {
        let terms =
            self.alternatives.iter().flat_map(|alternative| [alternative.available, alternative.threshold]);
        self.payments().map(|payment| payment.amount).chain(terms).chain([self.weight]).collect()
    }

    pub fn roots(&self) -> Vec<Val> {
        let slots = self.alternatives.iter().filter_map(|alternative| alternative.next.as_ref()).flatten();
        self.value_roots().into_iter().chain(slots.copied()).collect()
    }
}
