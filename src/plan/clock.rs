//! Time in formulas: the clocks, and `previous`.

use super::evaluate::{Frame, When};
use super::short_steps::OwnStep;
use super::{ENTERED, Planner};
use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::{Leaf, Val};
use crate::ir::{Call, Clock};

/// A period's count turns this many periods early, to allow for rounding.
const EARLY: f64 = 1e-10;

impl Planner<'_> {
    /// The time of a frame on the plan's own clock, which leaves out an open time in force.
    pub(super) fn plan_time(&mut self, frame: &Frame) -> Val {
        match frame.when {
            When::At(time) => self.lead(frame).affine(1.0, time),
            When::Always { lag } => self.graph.leaf(Leaf::Time).affine(1.0, -lag),
        }
    }

    pub(super) fn clock(&mut self, clock: Clock, frame: &Frame) -> Outcome<Val> {
        let time = self.plan_time(frame);
        Ok(match clock {
            Clock::Time => match self.time_off_grid(frame) {
                Some(own) => own,
                None if frame.offset != Val::ZERO => self.open_time(frame),
                None => time,
            },
            Clock::Year => self.period(1.0, frame),
            Clock::Month => self.period(12.0, frame),
            Clock::TimeInState => {
                frame.slots.get(ENTERED).map_or(time, |entered| self.graph.sub(time, *entered))
            }
            Clock::Dt | Clock::Step => self.step_length(clock, frame)?,
        })
    }

    /// The number, from 1, of the year or the month.
    fn period(&mut self, per_year: f64, frame: &Frame) -> Val {
        let mut whole_periods = 0.0;
        let mut years = self.plan_time(frame);
        if frame.offset != Val::ZERO {
            whole_periods = (frame.time() + EARLY).floor() * per_year;
            years = self.graph.add(self.within_a_year(frame), self.lead(frame));
        }
        let periods = years.affine(per_year, 0.0);
        match (frame.looks_ahead, periods.constant()) {
            (true, _) => self.graph.floor(periods).affine(1.0, whole_periods + 1.0),
            (false, Some(periods)) => (periods - EARLY).ceil().max(1.0).into(),
            (false, None) => self.graph.ceil(periods).affine(1.0, whole_periods),
        }
    }

    fn step_length(&mut self, clock: Clock, frame: &Frame) -> Outcome<Val> {
        if let Some(short) = self.short_steps_of(frame).filter(|_| clock == Clock::Dt) {
            return Ok(self.own_step_length(short, frame));
        }
        let calendar = self.calendar()?;
        let own = match frame.when {
            When::At(time) if clock == Clock::Dt && frame.looks_ahead => calendar.step_from(time),
            When::At(time) if clock == Clock::Dt => calendar.step_to(time),
            When::At(_) | When::Always { .. } => calendar.step(),
        };
        let help = "pay by the instant in `each step`; elsewhere name a length of time";
        let meaningless = || Problem::error("under `step = continuous`, `dt` has no meaning here").help(help);
        Ok(frame.dt.or(own).ok_or_else(meaningless)?.into())
    }

    pub(super) fn previous(&mut self, call: &Call, frame: &Frame) -> Outcome<Val> {
        let calendar = self.calendar()?;
        let years = call.get("years").map(|years| self.constant(years, frame)).transpose()?;
        if years.is_some_and(|years| years < 0.0) {
            return Err(Problem::error("`previous` cannot look into the future"));
        }
        let length = years.or(frame.previous.map(|previous| frame.time() - previous)).or(calendar.step());
        let length = length.ok_or_else(|| {
            Problem::error("under `step = continuous` there is no previous step here").help("add `years:`")
        })?;
        if !calendar.is_on_grid(length) {
            let message = format!("{} years ago is not a date on the grid", short(length));
            return Err(Problem::error(message).help("use a finer `step`"));
        }
        let when = match frame.when {
            When::Always { lag } => When::Always { lag: calendar.snap(lag + length).unwrap_or(lag + length) },
            When::At(time) => {
                let earlier = match years {
                    Some(years) => Some(calendar.snap(time - years).unwrap_or(time - years)),
                    None => frame.previous.or(calendar.date_before(time)),
                };
                let mut first = calendar.start - 1e-9;
                if let Some(short) = self.short_steps_of(frame).filter(|_| years.is_some()) {
                    if short.date_of(frame).is_some() {
                        return Err(Problem::error("this is not one of the policy's dates"));
                    }
                    // The first nominal date lies before the valuation date.
                    first += if short.late == Val::ZERO { 0.0 } else { short.step };
                }
                let earlier = earlier.filter(|earlier| *earlier >= first);
                When::At(earlier.ok_or_else(|| before_the_start(time))?.max(calendar.start))
            }
        };
        let own_step = if frame.own_step == OwnStep::Exact { OwnStep::Exact } else { OwnStep::Earlier };
        self.number(call.positional[0], &Frame { when, own_step, previous: None, ..*frame })
    }
}

fn before_the_start(time: f64) -> Problem {
    Problem::error(format!("at t = {}, `previous` reaches back before the valuation starts", short(time)))
        .help("use it at the end of a step, guard it with `if` or `when`, or keep the value in a var")
}
