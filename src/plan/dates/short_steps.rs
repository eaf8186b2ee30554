//! One plan for policies whose first or last step is short, each by its own amount.
//!
//! The plan keeps the nominal dates of policies on the grid, so the steps between the first and the
//! last are those of any policy. On each date on which a policy may mature, the step is planned twice:
//! whole for those who go on, and as their last for those who do not.

use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir;
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, NEARNESS, OwnDate, OwnStep, ShortSteps};

impl Planner<'_> {
    /// The short steps as values of the present graph; `None` unless the plan is shared and has some.
    pub(in crate::plan) fn short_steps(&mut self) -> Outcome<Option<ShortSteps>> {
        let Some(dates) = self.open_dates().filter(|dates| dates.has_short_steps()) else {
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

    /// The short steps that have been worked out, for a frame that is on the policy's own dates.
    pub(in crate::plan) fn short_steps_of(&self, frame: &Frame) -> Option<ShortSteps> {
        if frame.own_step == OwnStep::Exact { None } else { self.known.short_steps }
    }

    /// The policy's time, if the frame's date is off the grid.
    pub(in crate::plan) fn time_off_grid(&self, frame: &Frame) -> Option<Val> {
        let short = self.short_steps_of(frame)?;
        Some(if short.date_of(frame)? == OwnDate::Maturity { short.term } else { short.elapsed })
    }

    /// The policy's time less the frame's nominal one.
    pub(in crate::plan) fn lead(&self, frame: &Frame) -> Val {
        let Some(short) = self.short_steps_of(frame) else { return Val::ZERO };
        let Some(date) = short.date_of(frame) else { return Val::ZERO };
        if date == OwnDate::Maturity { short.early.affine(-1.0, 0.0) } else { short.late }
    }

    /// The condition that the step at hand is a short last one.
    pub(in crate::plan) fn is_last_step(&mut self, short: ShortSteps, frame: &Frame) -> Val {
        let next = short.index(frame.time()) + 1;
        let may_be_last = self.open_dates().is_some_and(|dates| dates.is_early && next > dates.steps_for_all);
        match frame.own_step {
            OwnStep::Last => Val::ONE,
            OwnStep::Next if may_be_last => self.graph.equal(short.steps_left, (next as f64).into()),
            OwnStep::Next | OwnStep::Earlier | OwnStep::Exact => Val::ZERO,
        }
    }

    /// The length of the step at hand.
    pub(in crate::plan) fn own_step_length(&mut self, short: ShortSteps, frame: &Frame) -> Val {
        let index = short.index(frame.time());
        let begins_now = frame.looks_ahead || frame.own_step == OwnStep::Next;
        let is_first = if begins_now { index == 0 } else { index <= 1 };
        let late = if short.opens_off_grid && is_first { short.late } else { Val::ZERO };

        let is_last = self.is_last_step(short, frame);
        let early = self.graph.weigh(is_last, short.early);
        let lost = self.graph.add(late, early);
        lost.affine(-1.0, short.step)
    }

    /// The condition that a policy matures a whole step or more before the nominal time from today.
    pub(in crate::plan) fn ends_a_step_early(&mut self, short: ShortSteps) -> Val {
        let lag = self.graph.add(short.late, short.early);
        self.graph.less(lag, (short.step - NEARNESS).into()).not()
    }
}
