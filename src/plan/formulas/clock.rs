//! Time in formulas: the clocks, and `previous`.

use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::{Leaf, Val};
use crate::ir::{Call, Clock};
use crate::plan::output::ENTERED;
use crate::plan::planner::Planner;
use crate::plan::types::{Calendar, Frame, NEARNESS, OwnStep, When};

/// A time this close to the end of a period, as a share of the period, is at its end.
const ROUNDING: f64 = 1e-10;

impl Planner<'_> {
    /// The time of a frame on the plan's own clock, which leaves out an open time in force.
    pub(in crate::plan) fn plan_time(&mut self, frame: &Frame) -> Val {
        match frame.when {
            When::At(time) => self.lead(frame).affine(1.0, time),
            When::Always { lag } => self.graph.leaf(Leaf::Time).affine(1.0, -lag),
        }
    }

    /// What a clock shows in a frame.
    pub(in crate::plan) fn clock(&mut self, clock: Clock, frame: &Frame) -> Outcome<Val> {
        let time = self.plan_time(frame);
        Ok(match clock {
            Clock::Time => match self.time_off_grid(frame) {
                Some(own) => own,
                None if frame.offset != Val::ZERO => self.open_time(frame),
                None => time,
            },
            Clock::Year => self.period_number(1.0, frame),
            Clock::Month => self.period_number(12.0, frame),
            Clock::TimeInState => match frame.slots.get(ENTERED) {
                Some(entered) => self.graph.sub(time, *entered),
                None => time,
            },
            Clock::Dt | Clock::Step => self.step_length(clock, frame)?,
        })
    }

    /// The number, from 1, of the year or the month.
    fn period_number(&mut self, per_year: f64, frame: &Frame) -> Val {
        let mut whole_periods = 0.0;
        let mut years = self.plan_time(frame);
        if frame.offset != Val::ZERO {
            whole_periods = (frame.time() + ROUNDING).floor() * per_year;
            years = self.graph.add(self.within_a_year(frame), self.lead(frame));
        }

        let periods = years.affine(per_year, 0.0);
        if frame.looks_ahead {
            return self.graph.floor(periods).affine(1.0, whole_periods + 1.0);
        }
        match periods.constant() {
            Some(periods) => (periods - ROUNDING).ceil().max(1.0).into(),
            None => self.graph.ceil(periods).affine(1.0, whole_periods),
        }
    }

    /// `dt`, which may be short, or `step`, which is whole.
    fn step_length(&mut self, clock: Clock, frame: &Frame) -> Outcome<Val> {
        let is_dt = clock == Clock::Dt;
        if is_dt && let Some(short) = self.short_steps_of(frame) {
            return Ok(self.own_step_length(short, frame));
        }

        let calendar = self.calendar()?;
        let by_the_calendar = match frame.when {
            When::At(time) if is_dt && frame.looks_ahead => calendar.step_from(time),
            When::At(time) if is_dt => calendar.step_to(time),
            When::At(_) | When::Always { .. } => calendar.step(),
        };
        match frame.dt.or(by_the_calendar) {
            Some(length) => Ok(length.into()),
            None => Err(Problem::error("under `step = continuous`, `dt` has no meaning here")
                .help("pay by the instant in `each step`; elsewhere name a length of time")),
        }
    }

    /// A formula as it was a step earlier, or so many `years:` earlier.
    pub(super) fn previous(&mut self, call: &Call, frame: &Frame) -> Outcome<Val> {
        let calendar = self.calendar()?;
        let years = call.get("years").map(|years| self.constant(years, frame)).transpose()?;
        let length = length_to_look_back(years, calendar, frame)?;
        let when = match frame.when {
            When::Always { lag } => When::Always { lag: calendar.snap(lag + length).unwrap_or(lag + length) },
            When::At(_) => When::At(self.earlier_date(years, calendar, frame)?),
        };
        let own_step = if frame.own_step == OwnStep::Exact { OwnStep::Exact } else { OwnStep::Earlier };
        self.number(call.positional[0], &Frame { when, own_step, previous: None, ..*frame })
    }

    /// The date so many `years` before that of a frame, or else a step before it.
    fn earlier_date(&self, years: Option<f64>, calendar: Calendar, frame: &Frame) -> Outcome<f64> {
        let time = frame.time();
        let earlier = match years {
            Some(years) => Some(calendar.snap(time - years).unwrap_or(time - years)),
            None => frame.previous.or(calendar.date_before(time)),
        };

        let mut first = calendar.start - NEARNESS;
        if years.is_some()
            && let Some(short) = self.short_steps_of(frame)
        {
            if short.date_of(frame).is_some() {
                return Err(Problem::error("this is not one of the policy's dates"));
            }
            if short.late != Val::ZERO {
                // The first nominal date lies before the valuation date.
                first += short.step;
            }
        }
        let earlier = earlier.filter(|earlier| *earlier >= first).ok_or_else(|| before_the_start(time))?;
        Ok(earlier.max(calendar.start))
    }
}

/// How far `previous` looks back: the `years` if they are given, and otherwise a step.
fn length_to_look_back(years: Option<f64>, calendar: Calendar, frame: &Frame) -> Outcome<f64> {
    if years.is_some_and(|years| years < 0.0) {
        return Err(Problem::error("`previous` cannot look into the future"));
    }
    let since_previous = frame.previous.map(|previous| frame.time() - previous);
    let Some(length) = years.or(since_previous).or(calendar.step()) else {
        return Err(
            Problem::error("under `step = continuous` there is no previous step here").help("add `years:`")
        );
    };
    if !calendar.is_on_grid(length) {
        let message = format!("{} years ago is not a date on the grid", short(length));
        return Err(Problem::error(message).help("use a finer `step`"));
    }
    Ok(length)
}

fn before_the_start(time: f64) -> Problem {
    Problem::error(format!("at t = {}, `previous` reaches back before the valuation starts", short(time)))
        .help("use it at the end of a step, guard it with `if` or `when`, or keep the value in a var")
}

#[cfg(test)]
mod tests {
    use crate::plan::testing::Fixture;

    #[test]
    fn an_anniversary_closes_one_year_and_opens_the_next() {
        let fixture = Fixture::new(
            "term = 2
            at start of each year { pay opening = 10 * year }
            at end of each year { pay closing = year }",
        );
        fixture.assert_pays(&[(0.0, 10.0), (1.0, 1.0), (1.0, 20.0), (2.0, 2.0)]);
    }
}
