//! One plan for policies whose first or last step is short, each by its own amount.
//!
//! The plan keeps the **nominal** dates of policies on the grid, from the time on the grid before
//! the valuation date to the one after maturity. Only the two ends differ from a policy's own dates:
//! it is valued **late**, and it matures **early**. So the steps between are those of any policy.
//! On each date on which a policy may mature, the step is planned twice: whole for those who go on,
//! and as their last for those who do not.

use super::blocks::Journal;
use super::evaluate::Frame;
use super::{Cohort, Planner};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir;

/// Which step a frame's formulas are about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OwnStep {
    /// None: the frame's time is exact, as it is at issue and in every plan without short steps.
    Exact,
    /// One that is not the policy's last.
    Earlier,
    Last,
    /// The one that is about to begin, which may be either.
    Next,
}

impl OwnStep {
    /// For the blocks that open a step, on the same date.
    pub fn ahead(self) -> OwnStep {
        if self == OwnStep::Exact { OwnStep::Exact } else { OwnStep::Next }
    }
}

/// The dates of a policy that need not be on the grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum OwnDate {
    Valuation,
    AfterValuation,
    BeforeMaturity,
    Maturity,
}

#[derive(Clone, Copy)]
pub(super) struct ShortSteps {
    pub step: f64,
    /// The plan's first date.
    pub start: f64,
    /// Either is zero where that step is whole.
    pub late: Val,
    pub early: Val,
    /// Whether the policy is in force, and valued late.
    pub opens_off_grid: bool,
    pub steps_left: Val,
    pub elapsed: Val,
    pub term: Val,
}

impl ShortSteps {
    /// The steps from the plan's first date to a later one.
    pub fn index(self, time: f64) -> usize {
        ((time - self.start) / self.step).round() as usize
    }

    /// The frame's date, if that is off the grid.
    pub fn date_of(self, frame: &Frame) -> Option<OwnDate> {
        match frame.own_step {
            OwnStep::Exact => None,
            OwnStep::Last if !frame.looks_ahead => Some(OwnDate::Maturity),
            _ => (self.opens_off_grid && self.index(frame.time()) == 0).then_some(OwnDate::Valuation),
        }
    }
}

impl Planner<'_> {
    /// `None` unless the plan is shared, and has short steps.
    pub(super) fn short_steps(&mut self) -> Outcome<Option<ShortSteps>> {
        let Some(dates) = self.open_dates().filter(|dates| dates.is_late || dates.is_early) else {
            return Ok(None);
        };
        if self.known.short_steps.is_none()
            && let Some(lifetime) = self.lifetime()?
        {
            let step = dates.steps_a_year.recip();
            let start = self.calendar()?.start;
            let nominal_start = lifetime.offset.affine(1.0, start);
            let nominal_term = self.graph.add(nominal_start, lifetime.steps_left.affine(step, 0.0));
            let elapsed = if dates.is_late { self.param_value(ir::ELAPSED)? } else { nominal_start };
            let term = if dates.is_early { self.param_value(ir::TERM)? } else { nominal_term };
            self.known.short_steps = Some(ShortSteps {
                step,
                start,
                late: self.graph.sub(elapsed, nominal_start),
                early: self.graph.sub(nominal_term, term),
                opens_off_grid: dates.is_late && start >= 0.0,
                steps_left: lifetime.steps_left,
                elapsed,
                term,
            });
        }
        Ok(self.known.short_steps)
    }

    /// The same, for a frame that is on the policy's own dates.
    pub(super) fn short_steps_of(&self, frame: &Frame) -> Option<ShortSteps> {
        self.known.short_steps.filter(|_| frame.own_step != OwnStep::Exact)
    }

    /// The policy's time, if the frame's date is off the grid.
    pub(super) fn time_off_grid(&self, frame: &Frame) -> Option<Val> {
        let short = self.short_steps_of(frame)?;
        Some(if short.date_of(frame)? == OwnDate::Maturity { short.term } else { short.elapsed })
    }

    /// The policy's time less the frame's nominal one.
    pub(super) fn lead(&self, frame: &Frame) -> Val {
        let Some(short) = self.short_steps_of(frame) else { return Val::ZERO };
        match short.date_of(frame) {
            Some(OwnDate::Maturity) => short.early.affine(-1.0, 0.0),
            Some(_) => short.late,
            None => Val::ZERO,
        }
    }

    /// The condition that the step at hand is a short last one.
    pub(super) fn is_last_step(&mut self, short: ShortSteps, frame: &Frame) -> Val {
        let next = short.index(frame.time()) + 1;
        let may_be = self.open_dates().is_some_and(|dates| dates.is_early && next > dates.steps_for_all);
        match frame.own_step {
            OwnStep::Last => Val::ONE,
            OwnStep::Next if may_be => self.graph.equal(short.steps_left, (next as f64).into()),
            OwnStep::Next | OwnStep::Earlier | OwnStep::Exact => Val::ZERO,
        }
    }

    /// The length of the step at hand.
    pub(super) fn own_step_length(&mut self, short: ShortSteps, frame: &Frame) -> Val {
        let is_ahead = frame.looks_ahead || frame.own_step == OwnStep::Next;
        let opening = short.index(frame.time()).saturating_sub(usize::from(!is_ahead));
        let late = if short.opens_off_grid && opening == 0 { short.late } else { Val::ZERO };
        let is_last = self.is_last_step(short, frame);
        let early = self.graph.weigh(is_last, short.early);
        self.graph.add(late, early).affine(-1.0, short.step)
    }

    /// Takes the policies for which the date of `frame` `is_maturity` through their short last step.
    pub(super) fn mature_off_grid(
        &mut self,
        short: ShortSteps,
        is_maturity: Val,
        cohorts: &mut [Cohort],
        frame: &Frame,
        journal: &mut Journal,
    ) -> Outcome<()> {
        let mut leaving = self.split_off(is_maturity, cohorts);
        let frame = self.end_step(&mut leaving, &Frame { own_step: OwnStep::Last, ..*frame }, journal)?;
        if journal.options.keeps_census && short.late != Val::ZERO {
            let is_early = self.ends_a_step_early(short);
            journal.ledger.early_ends.push((frame.time(), self.graph.weigh(is_maturity, is_early)));
        }
        self.mature(&mut leaving, &frame, journal)
    }

    /// The condition that a policy matures a whole step or more before the nominal time from today.
    pub(super) fn ends_a_step_early(&mut self, short: ShortSteps) -> Val {
        let lag = self.graph.add(short.late, short.early);
        self.graph.less(lag, (short.step - 1e-9).into()).not()
    }
}
