//! The dates of a plan that serves several terms and times in force.
//!
//! Such a plan keeps the **nominal** dates of policies on the grid, from the time on the grid before
//! the valuation date to the one after maturity. Only the two ends differ from a policy's **own** dates:
//! it is valued **late**, and it matures **early**.

use super::{Frame, OwnStep};
use crate::graph::Val;

/// What the policies of a plan with open dates have in common.
#[derive(Clone, Copy)]
pub struct OpenDates {
    pub steps_a_year: f64,
    /// The whole steps from issue to the valuation date, unless they are open.
    pub steps_done: Option<f64>,
    /// No policy matures within this many steps from the valuation date.
    pub steps_for_all: usize,
    /// Whether the valuation date is off the grid.
    pub is_late: bool,
    /// Whether maturity is off the grid.
    pub is_early: bool,
}

impl OpenDates {
    /// Whether the first or the last step is short.
    pub fn has_short_steps(self) -> bool {
        self.is_late || self.is_early
    }
}

/// The open dates as values of the plan's graph.
#[derive(Clone, Copy)]
pub struct Lifetime {
    /// The policy's time at the plan's time 0.
    pub offset: Val,
    /// The steps from the plan's first date to the policy's nominal maturity.
    pub steps_left: Val,
    /// See [`OpenDates::steps_for_all`].
    pub steps_for_all: usize,
}

/// The dates of a policy on which a step that may be short begins or ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum OwnDate {
    Valuation,
    /// The end of the first step.
    AfterValuation,
    /// The start of the last step.
    BeforeMaturity,
    Maturity,
}

/// How each policy's own dates differ from the nominal ones. All lengths are in years.
#[derive(Clone, Copy)]
pub struct ShortSteps {
    /// The length of a whole step.
    pub step: f64,
    /// The plan's first date.
    pub start: f64,
    /// How long after the nominal date the policy is valued; zero if its first step is whole.
    pub late: Val,
    /// How long before the nominal date the policy matures; zero if its last step is whole.
    pub early: Val,
    /// Whether the policy is in force, and valued late.
    pub opens_off_grid: bool,
    /// See [`Lifetime::steps_left`].
    pub steps_left: Val,
    /// The policy's own time in force.
    pub elapsed: Val,
    /// The policy's own term.
    pub term: Val,
}

impl ShortSteps {
    /// The steps from the plan's first date to a later one.
    pub fn index(self, time: f64) -> usize {
        ((time - self.start) / self.step).round() as usize
    }

    /// The frame's date, if that is off the grid: the valuation date or maturity.
    pub fn date_of(self, frame: &Frame) -> Option<OwnDate> {
        match frame.own_step {
            OwnStep::Exact => None,
            OwnStep::Last if !frame.looks_ahead => Some(OwnDate::Maturity),
            OwnStep::Last | OwnStep::Earlier | OwnStep::Next => {
                let is_today = self.opens_off_grid && self.index(frame.time()) == 0;
                is_today.then_some(OwnDate::Valuation)
            }
        }
    }
}
