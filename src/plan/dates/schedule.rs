//! Which blocks run on which dates.

use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::graph::Val;
use crate::ir::{self, Block, Dates, Edge, ExprId, Schedule, Trigger, Unit};
use crate::numerics::quadrature::with_breakpoints;
use crate::numerics::whole;
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, NEARNESS, OpenDates, OwnStep};

/// How many of a unit make a year; `None` for a step.
fn per_year(unit: Unit) -> Option<f64> {
    match unit {
        Unit::Step => None,
        Unit::Month => Some(12.0),
        Unit::Quarter => Some(4.0),
        Unit::Year => Some(1.0),
    }
}

/// Whether a period can start or end at `time`, in a policy of this `term`.
fn is_within(term: f64, edge: Edge, time: f64) -> bool {
    match edge {
        Edge::Start => (0.0..term - NEARNESS).contains(&time),
        Edge::End => time > 0.0 && time <= term + NEARNESS,
    }
}

/// The dates of schedules.
impl Planner<'_> {
    /// How often a year the dates recur; `None` if at every step, or not at all.
    fn frequency(&mut self, dates: Dates<ExprId>) -> Outcome<Option<f64>> {
        match dates {
            Dates::Each(_, unit) => Ok(per_year(unit)),
            Dates::Every(_, count, unit) => {
                let given = self.constant(count, &Frame::AT_ISSUE)?;
                let Some(periods) = whole(given).filter(|periods| *periods > 0) else {
                    let message =
                        format!("`every` takes a whole number above zero, but this is {}", short(given));
                    return Err(Problem::error(message).at(self.span(count)));
                };
                Ok(per_year(unit).map(|per_year| per_year / periods as f64))
            }
            Dates::Issue | Dates::Maturity | Dates::Year(..) => Ok(None),
        }
    }

    /// The time that `start of year N` or `end of year N` means.
    fn numbered_date(&mut self, edge: Edge, year: ExprId) -> Outcome<f64> {
        let year = self.constant(year, &Frame::AT_ISSUE)?;
        Ok(match edge {
            Edge::Start => year - 1.0,
            Edge::End => year,
        })
    }

    /// Whether a schedule includes `time`, for a policy whose time in force is known.
    pub fn falls_on(&mut self, schedule: Schedule, time: f64) -> Outcome<bool> {
        let calendar = self.calendar()?;
        if time < 0.0 || calendar.start == calendar.term {
            return Ok(false);
        }
        Ok(match schedule.dates {
            Dates::Issue => time == 0.0,
            Dates::Maturity => time == calendar.term,
            Dates::Each(Edge::End, Unit::Step) => time != 0.0,
            Dates::Each(edge, _) | Dates::Every(edge, ..) => {
                let frequency = self.frequency(schedule.dates)?;
                let recurs = frequency.is_none_or(|count| whole(time * count).is_some());
                // No period starts at maturity, and none ends at issue.
                let left_out = if edge == Edge::Start { calendar.term } else { 0.0 };
                recurs && calendar.is_on_grid(time) && time != left_out
            }
            Dates::Year(edge, year) => (self.numbered_date(edge, year)? - time).abs() < NEARNESS,
        })
    }

    /// The condition that a schedule includes the date of `frame`.
    pub(in crate::plan) fn is_due(&mut self, schedule: Schedule, frame: &Frame) -> Outcome<Val> {
        if self.time_off_grid(frame).is_some() {
            // The only period that ends off the grid is a short last step.
            let is_maturity = frame.own_step == OwnStep::Last;
            return Ok((is_maturity && schedule.dates == Dates::Each(Edge::End, Unit::Step)).into());
        }
        match self.open_dates() {
            Some(open) if frame.offset != Val::ZERO => self.is_due_in_open_time(schedule.dates, open, frame),
            Some(_) | None => Ok(self.falls_on(schedule, frame.time())?.into()),
        }
    }

    /// The same condition, for policies that are in force, each for a time of its own.
    fn is_due_in_open_time(&mut self, dates: Dates<ExprId>, open: OpenDates, frame: &Frame) -> Outcome<Val> {
        let time = frame.time();
        let is_last = time == self.calendar()?.term;
        self.graph.origin.time = time;
        if is_last && dates.edge() == Some(Edge::Start) {
            return Ok(Val::ZERO);
        }

        let policy_time = frame.offset.affine(1.0, time);
        Ok(match dates {
            Dates::Issue => Val::ZERO,
            Dates::Maturity => is_last.into(),
            Dates::Each(..) | Dates::Every(..) => {
                let Some(count) = self.frequency(dates)? else { return Ok(Val::ONE) };
                let is_at_every_step = whole(count / open.steps_a_year).is_some();
                if is_at_every_step {
                    return Ok(Val::ONE);
                }
                let recurs_yearly = whole(count).is_some();
                let years = if recurs_yearly { self.within_a_year(frame) } else { policy_time };
                let periods = years.affine(count, 0.0);
                let whole_periods = self.graph.floor(periods);
                self.graph.equal(whole_periods, periods)
            }
            Dates::Year(edge, year) => {
                let date = self.numbered_date(edge, year)?;
                self.graph.equal(policy_time, date.into())
            }
        })
    }

    /// The times that a grid for `step = continuous` must have, in order: the multiples of 1 / `at_least`,
    /// the dates that blocks name, and the breakpoints.
    pub fn landmarks(&mut self, at_least: f64) -> Outcome<Vec<f64>> {
        let program = self.program;
        let calendar = self.calendar()?;
        let mut times = calendar.every(at_least);
        for schedule in program.blocks.iter().filter_map(Block::schedule) {
            match schedule.dates {
                Dates::Each(..) | Dates::Every(..) => {
                    let frequency = self.frequency(schedule.dates)?.unwrap_or(1.0);
                    times.extend(calendar.every(frequency));
                }
                Dates::Year(edge, year) => {
                    let time = self.numbered_date(edge, year)?;
                    times.push(time.clamp(calendar.start, calendar.term));
                }
                Dates::Issue | Dates::Maturity => {}
            }
        }
        times.sort_by(f64::total_cmp);

        let of_blocks = program.blocks.iter().flat_map(Block::formulas);
        let of_models = program.decrements.iter().chain(&program.quantities).map(|named| named.value);
        let breakpoints = self.breakpoints(of_blocks.chain(of_models))?;
        let mut times = with_breakpoints(times, &breakpoints);
        times.dedup_by(|later, earlier| *later - *earlier < NEARNESS);
        if let Some(last) = times.last_mut() {
            *last = calendar.term;
        }
        Ok(times)
    }
}

/// Checking schedules.
impl Planner<'_> {
    /// Checks that a block suits the step, and that its dates are on the grid and within the term.
    pub(in crate::plan) fn check_block(&mut self, block: &Block) -> Outcome<()> {
        let calendar = self.calendar()?;
        if calendar.step().is_none() {
            self.check_continuous(block)?;
        }
        if let Trigger::Right(right) = &block.trigger
            && self.inputs.is_off(&self.program.rights[right.index])
        {
            return Ok(());
        }

        let Some(Schedule { dates, span }) = block.schedule() else { return Ok(()) };
        match dates {
            Dates::Each(_, Unit::Step) if calendar.step().is_none() => {
                let message = "under `step = continuous` a step has no start or end";
                Err(Problem::error(message).at(span).help("name calendar dates, such as `end of each month`"))
            }
            Dates::Each(edge, _) | Dates::Every(edge, ..) => {
                if let Some(first) = self.frequency(dates)?.map(f64::recip)
                    && (is_within(calendar.term, edge, first) || self.has_open_dates())
                {
                    self.check_on_grid(first, span)?;
                }
                Ok(())
            }
            Dates::Year(edge, year) => self.check_numbered_date(block, edge, year, span),
            Dates::Issue | Dates::Maturity => Ok(()),
        }
    }

    fn check_numbered_date(&mut self, block: &Block, edge: Edge, year: ExprId, span: Span) -> Outcome<()> {
        let term = self.calendar()?.term;
        let time = self.numbered_date(edge, year)?;
        let is_after_issue = time > 0.0 || (time == 0.0 && edge == Edge::Start);
        if is_after_issue && self.has_open_dates() {
            self.expect_within_the_term(time, edge)?;
        } else if !is_within(term, edge, time) {
            let message =
                format!("this date, t = {}, is outside the term of {} years", short(time), short(term));
            return Err(Problem::error(message).at(span));
        }

        if matches!(block.trigger, Trigger::Right(_)) && time > term - NEARNESS {
            self.warn(Problem::warning("this date is maturity, when no right is offered").at(span));
        }
        let is_maturity = (time - term).abs() < NEARNESS;
        if is_maturity { Ok(()) } else { self.check_on_grid(time, span) }
    }

    fn check_on_grid(&mut self, time: f64, span: Span) -> Outcome<()> {
        let calendar = self.calendar()?;
        if let Some(step) = calendar.step()
            && !calendar.is_on_grid(time)
        {
            let message =
                format!("the date t = {} is not on the grid of steps of {}", short(time), short(step));
            let help = "choose a `step` that divides it, such as `step = 1 / 12`";
            return Err(Problem::error(message).at(span).help(help));
        }
        Ok(())
    }

    /// Leaves the policies whose term does not reach the `edge` of a year at `time` to be planned alone.
    fn expect_within_the_term(&mut self, time: f64, edge: Edge) -> Outcome<()> {
        let term = self.param_value(ir::TERM)?;
        let is_within = match edge {
            Edge::Start => self.graph.less((time + NEARNESS).into(), term),
            Edge::End => self.graph.less(term, time.into()).not(),
        };
        self.expect(is_within);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::plan::testing::Fixture;

    #[test]
    fn a_policy_in_force_keeps_the_dates_that_count_from_issue() {
        let fixture = Fixture::new(
            "term = 7
            step = 1 / 2
            at end of every 2 years { pay bonus = t }",
        );
        fixture.with("elapsed", "2.5").assert_pays(&[(4.0, 4.0), (6.0, 6.0)]);
    }
}
