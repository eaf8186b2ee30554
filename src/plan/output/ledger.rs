//! The record of what happens to a policy during a stage.

use super::Cohort;
use crate::diagnostic::Span;
use crate::graph::Val;
use crate::ir::{Direction, Timing};

/// What happens to one policy that begins a stage, in the order of time.
#[derive(Clone, Default)]
pub struct Ledger {
    pub payments: Vec<Payment>,
    /// Empty unless the plan keeps a census.
    pub exits: Vec<Exit>,
    /// Empty unless the plan keeps a census.
    pub census: Vec<Census>,
    /// Empty unless the plan keeps lines.
    pub lines: Vec<Line>,
    /// Empty unless the plan is shared and keeps a census.
    pub early_ends: Vec<EarlyEnd>,
}

/// A date of a shared plan on which a policy is planned to mature, but may have done so already.
#[derive(Clone, Copy)]
pub struct EarlyEnd {
    /// The date, in years.
    pub time: f64,
    /// The condition that it has in fact matured by the date before.
    pub has_matured: Val,
}

/// What one statement pays on one date, over all cohorts.
#[derive(Clone, Copy, Debug)]
pub struct Payment {
    pub time: f64,
    pub flow: usize,
    pub direction: Direction,
    /// It is positive if it costs the insurer, weighted by the chance of the payment, and not discounted.
    pub amount: Val,
    /// When it is really paid, within the step that ends at `time`.
    pub timing: Timing,
    /// The interest that `amount` includes, as a factor, because it is paid before `time`.
    pub roll_up: Val,
    /// Under `step = continuous`, the amount's share in the estimate of what extrapolation missed.
    pub grid_error: f64,
    /// Whether it stands for a stretch of continuous payments, rather than for one date.
    pub is_spread: bool,
    pub span: Span,
}

/// A statement that runs, or a decrement that strikes, for a trace.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub time: f64,
    pub span: Span,
    /// The weight of the cohort that it runs on.
    pub weight: Val,
    /// What the statement pays, assigns or names, or the chance of the decrement.
    pub value: Option<Val>,
    /// 1 for a payment that costs the insurer, −1 for one that is received, and otherwise 0.
    pub sign: f64,
    /// See [`Payment::roll_up`].
    pub roll_up: Val,
}

/// A share of the policy that leaves the contract.
#[derive(Clone, Copy, Debug)]
pub struct Exit {
    pub time: f64,
    pub cause: Cause,
    pub weight: Val,
}

/// Why a policy leaves.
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
    /// The weight's coefficient in the extrapolation to a step of zero. It is 1 unless `step = continuous`.
    pub share: f64,
    /// Whether the cohort is on the finest of the grids, or on the only one.
    pub is_finest: bool,
    /// See [`Payment::roll_up`].
    pub roll_up: Val,
}
