//! One plan for several terms and times in force.
//!
//! Its dates count from the valuation date, and the time in force is added to the policy's clock.
//! It runs to a **horizon** that is a little past the longest of its terms. Over the last dates
//! each policy matures at its own, and from then on has no weight.

use std::sync::{Arc, LazyLock};

use super::calendar::{Calendar, DAYS_A_YEAR, TYPED_SHARE, TYPED_STEPS, steps_in};
use super::evaluate::Frame;
use super::short_steps::OwnStep;
use super::{Openness, Planner};
use crate::diagnostic::Outcome;
use crate::graph::{CellTable, Val};
use crate::ir::{self, Dates, Edge, Needs, Schedule, Unit};
use crate::limits;
use crate::numerics::whole;

#[derive(Clone, Copy)]
pub(super) struct OpenDates {
    pub steps_a_year: f64,
    /// The whole steps from issue to the valuation date, unless they are open.
    pub steps_done: Option<f64>,
    /// No policy matures within this many steps from the valuation date.
    pub steps_for_all: usize,
    /// Whether the valuation date, and whether maturity, is off the grid.
    pub is_late: bool,
    pub is_early: bool,
}

/// Where a time of the policy lies on the grid.
struct Position {
    /// In steps from issue.
    exact: Val,
    nearest: Val,
    is_off_grid: Val,
}

/// The open dates as values of the plan's graph.
#[derive(Clone, Copy)]
pub(super) struct Lifetime {
    /// The policy's time at the plan's time 0.
    pub offset: Val,
    pub steps_left: Val,
    pub steps_for_all: usize,
}

/// The spacing of the horizons around a number of years: 1, 2, … 8, 10, … 16, 20, … 32, 40, …
/// Wider classes would waste steps, and narrower ones plans.
fn spacing(years: usize) -> usize {
    (years.next_power_of_two() / 8).max(1)
}

/// The horizon for each whole number of years that are left.
static HORIZONS: LazyLock<Option<Arc<CellTable>>> = LazyLock::new(|| {
    let horizon = |years: usize| ([years as f64, 0.0], years.next_multiple_of(spacing(years)) as f64);
    CellTable::new(&(1..=limits::TERM as usize).map(horizon).collect::<Vec<_>>()).map(Arc::new)
});

impl Planner<'_> {
    pub(super) fn open_dates(&self) -> Option<OpenDates> {
        self.opening.as_ref()?.dates
    }

    pub fn has_open_dates(&self) -> bool {
        self.open_dates().is_some()
    }

    /// Whether the plan is shared by policies that each have a short first or last step of their own.
    pub fn is_off_the_grid(&self) -> bool {
        self.open_dates().is_some_and(|dates| dates.is_late || dates.is_early)
    }

    /// Whether the policy was issued before the valuation date.
    pub(super) fn is_in_force(&mut self) -> Outcome<bool> {
        let start = self.calendar()?.start;
        let is_later = |dates: OpenDates| dates.steps_done.is_none() || dates.is_late && start == 0.0;
        Ok(start > 0.0 || self.open_dates().is_some_and(is_later))
    }

    /// The condition that a number is within `slack` of a whole one.
    fn is_nearly_whole(&mut self, number: Val, slack: Val) -> Val {
        let nearest = self.graph.floor(number.affine(1.0, 0.5));
        let gap = self.graph.sub(number, nearest);
        let gap = self.graph.abs(gap);
        self.graph.less(slack, gap).not()
    }

    fn is_whole(&mut self, number: Val) -> Val {
        let size = self.graph.abs(number);
        let size = self.graph.max(size, Val::ONE);
        self.is_nearly_whole(number, size.affine(1e-9, 0.0))
    }

    /// By the rule of `calendar::steps_to`.
    fn position(&mut self, param: usize, steps_a_year: f64) -> Outcome<Position> {
        let time = self.param_value(param)?;
        let exact = time.affine(steps_a_year, 0.0);
        let size = self.graph.abs(exact);
        let slack = self.graph.min(size.affine(TYPED_SHARE, 0.0), TYPED_STEPS.into());
        let may_be_typed = self.is_nearly_whole(exact, slack);
        let [in_a_common_year, in_a_leap_year] =
            DAYS_A_YEAR.map(|days| self.is_whole(time.affine(days, 0.0)));
        let is_in_days = self.graph.or(in_a_common_year, in_a_leap_year);
        let is_whole = self.is_whole(exact);
        let is_off_grid = self.graph.select(is_in_days, is_whole, may_be_typed).not();
        Ok(Position { exact, nearest: self.graph.floor(exact.affine(1.0, 0.5)), is_off_grid })
    }

    fn steps_done(&mut self, steps_a_year: f64, is_late: bool) -> Outcome<Val> {
        let elapsed = self.position(ir::ELAPSED, steps_a_year)?;
        Ok(if is_late { self.graph.floor(elapsed.exact) } else { elapsed.nearest })
    }

    fn steps_left(&mut self, steps_a_year: f64, steps_done: Val, is_early: bool) -> Outcome<Val> {
        let term = self.position(ir::TERM, steps_a_year)?;
        let steps = if is_early { self.graph.ceil(term.exact) } else { term.nearest };
        if !is_early {
            // A term that was typed with few digits stretches the policy's own grid.
            let is_exact = self.graph.equal(term.exact, steps);
            self.expect(is_exact);
        }
        let most = (limits::TERM * steps_a_year).min(limits::DATES as f64);
        let is_too_long = self.graph.less(most.into(), steps);
        let has_a_term = self.graph.less((1e-6 * steps_a_year).into(), term.exact);
        let is_sound = self.graph.weigh(has_a_term, is_too_long.not());
        self.expect(is_sound);
        Ok(self.graph.sub(steps, steps_done))
    }

    /// The calendar of a plan that leaves its dates open. `None` if they are known or must be pinned.
    pub(super) fn open_calendar(&mut self, step: Option<f64>) -> Outcome<Option<Calendar>> {
        let may_be_open = self.opening.as_ref().is_some_and(|opening| opening.openness.dates);
        let steps_a_year = step.and_then(|step| steps_in(1.0, step)).filter(|steps| *steps > 0.0);
        let (Some(steps_a_year), Some(horizons), true) = (steps_a_year, &*HORIZONS, may_be_open) else {
            return Ok(None);
        };
        let term = self.param_value(ir::TERM)?;
        if term.node().is_none() && self.param_value(ir::ELAPSED)?.node().is_none() {
            return Ok(None);
        }
        let elapsed = self.position(ir::ELAPSED, steps_a_year)?;
        let maturity = self.position(ir::TERM, steps_a_year)?;
        let is_late = self.pin(elapsed.is_off_grid)? != 0.0;
        let is_early = self.pin(maturity.is_off_grid)? != 0.0;
        let mut steps_done = self.steps_done(steps_a_year, is_late)?;
        let is_in_force = self.graph.less(Val::ZERO, if is_late { elapsed.exact } else { steps_done });
        if self.pin(is_in_force)? == 0.0 || self.market_reads_the_clock() && !is_late {
            steps_done = self.pin(steps_done)?.into();
        }
        if steps_done.node().is_none()
            && !is_late
            && (term.node().is_none() || self.keeps_whole_terms(steps_done, term)?)
        {
            return Ok(None);
        }
        let steps_left = self.steps_left(steps_a_year, steps_done, is_early)?;
        if is_late && is_early {
            let years_left = self.graph.sub(maturity.exact, elapsed.exact);
            let has_time_left = self.graph.less((1e-8 * steps_a_year).into(), years_left);
            self.expect(has_time_left);
        }
        let years_left = self.graph.floor(steps_left.affine(-1.0 / steps_a_year, 0.0)).affine(-1.0, 0.0);
        let horizon = self.graph.cell(horizons, years_left, Val::ZERO);
        let horizon = self.pin(horizon)? as usize;
        let steps_for_all = (horizon - spacing(horizon)) * steps_a_year as usize;
        if let Some(opening) = &mut self.opening {
            opening.dates = Some(OpenDates {
                steps_a_year,
                steps_done: steps_done.constant(),
                steps_for_all,
                is_late,
                is_early,
            });
        }
        let first = steps_done.constant().unwrap_or(0.0);
        Ok(Some(Calendar::of_steps(first, first + horizon as f64 * steps_a_year, steps_a_year)))
    }

    /// New business has few terms in whole years. Under a market model each gets a plan of its own,
    /// since Sobol points do best when the path ends at maturity.
    fn keeps_whole_terms(&mut self, steps_done: Val, term: Val) -> Outcome<bool> {
        if steps_done != Val::ZERO || !self.program.has_market_models() {
            return Ok(false);
        }
        let years = self.graph.floor(term);
        let is_whole = self.graph.equal(years, term);
        Ok(self.pin(is_whole)? != 0.0)
    }

    pub(super) fn market_reads_the_clock(&self) -> bool {
        let needs = |named: &ir::Named| self.program.formulas[named.value].needs;
        let forces = self.program.decrements.iter().filter(|named| needs(named).any(Needs::MARKET));
        let forces = forces.filter(|named| self.program.may_call(named.value, "force"));
        self.program.quantities.iter().chain(forces).any(|named| needs(named).any(Needs::TIME))
    }

    pub(super) fn lifetime(&mut self) -> Outcome<Option<Lifetime>> {
        let Some(OpenDates { steps_a_year, steps_done, steps_for_all, is_late, is_early }) =
            self.open_dates()
        else {
            return Ok(None);
        };
        let done =
            steps_done.map_or_else(|| self.steps_done(steps_a_year, is_late), |steps| Ok(steps.into()))?;
        let offset = if steps_done.is_some() { Val::ZERO } else { done.affine(steps_a_year.recip(), 0.0) };
        Ok(Some(Lifetime {
            offset,
            steps_left: self.steps_left(steps_a_year, done, is_early)?,
            steps_for_all,
        }))
    }

    /// For what cannot be written in an open time in force, such as the price of a bond that is due
    /// at a policy time: starts again with the dates pinned.
    pub(super) fn require_known_clock(&mut self, frame: &Frame) -> Outcome<()> {
        let is_known = frame.offset == Val::ZERO && self.time_off_grid(frame).is_none();
        if is_known { Ok(()) } else { self.require_known_dates() }
    }

    /// The same for what cannot be read on dates off the grid.
    pub(super) fn require_whole_steps(&mut self) -> Outcome<()> {
        if self.known.short_steps.is_some() { self.require_known_dates() } else { Ok(()) }
    }

    fn require_known_dates(&mut self) -> Outcome<()> {
        let Some(opening) = &mut self.opening else { return Ok(()) };
        Err(opening.retreat_to(Openness { dates: false, ..opening.openness.clone() }))
    }

    /// Leaves the policies whose term does not reach the `edge` of a year at `time` to be planned alone.
    pub(super) fn expect_within_the_term(&mut self, time: f64, edge: Edge) -> Outcome<()> {
        let term = self.param_value(ir::TERM)?;
        let is_within = match edge {
            Edge::Start => self.graph.less((time + 1e-9).into(), term),
            Edge::End => self.graph.less(term, time.into()).not(),
        };
        self.expect(is_within);
        Ok(())
    }

    /// Whether a schedule includes the date of `frame`, as a condition.
    pub(super) fn is_due(&mut self, schedule: Schedule, frame: &Frame) -> Outcome<Val> {
        let time = frame.time();
        if self.time_off_grid(frame).is_some() {
            let is_maturity = frame.own_step == OwnStep::Last;
            return Ok((is_maturity && schedule.dates == Dates::Each(Edge::End, Unit::Step)).into());
        }
        let Some(dates) = self.open_dates().filter(|_| frame.offset != Val::ZERO) else {
            return Ok(self.falls_on(schedule, time)?.into());
        };
        let is_last = time == self.calendar()?.term;
        self.graph.origin.time = time;
        Ok(match schedule.dates {
            Dates::Issue => Val::ZERO,
            Dates::Maturity => is_last.into(),
            _ if is_last && schedule.dates.edge() == Some(Edge::Start) => Val::ZERO,
            Dates::Each(..) | Dates::Every(..) => match self.frequency(schedule.dates)? {
                Some(count) if whole(count / dates.steps_a_year).is_none() => {
                    let recurs_yearly = whole(count).is_some();
                    let years = if recurs_yearly {
                        self.within_a_year(frame)
                    } else {
                        frame.offset.affine(1.0, time)
                    };
                    let periods = years.affine(count, 0.0);
                    let whole_periods = self.graph.floor(periods);
                    self.graph.equal(whole_periods, periods)
                }
                _ => Val::ONE,
            },
            Dates::Year(edge, year) => {
                let date = self.numbered_date(edge, year)?;
                self.graph.equal(frame.offset.affine(1.0, time), date.into())
            }
        })
    }

    /// The policy's time. It is counted in whole steps, so that an anniversary is a whole number.
    pub(super) fn open_time(&mut self, frame: &Frame) -> Val {
        let steps_a_year = self.open_dates().map_or(1.0, |dates| dates.steps_a_year);
        let Some(steps_ahead) = whole(frame.time() * steps_a_year) else {
            return frame.offset.affine(1.0, frame.time());
        };
        let steps_done = self.graph.floor(frame.offset.affine(steps_a_year, 0.5));
        self.graph.div(steps_done.affine(1.0, steps_ahead as f64), steps_a_year.into())
    }

    /// The policy's time, less the whole years since the valuation date. Formulas in it recur every
    /// year, and so are worked out once.
    pub(super) fn within_a_year(&self, frame: &Frame) -> Val {
        let steps_a_year = self.open_dates().map_or(1.0, |dates| dates.steps_a_year);
        frame.offset.affine(1.0, (frame.time() * steps_a_year).round() % steps_a_year / steps_a_year)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_term_is_in_the_last_stretch_of_its_horizon() {
        let horizons = HORIZONS.as_ref().unwrap();
        for years in 1..=200 {
            let horizon = horizons.at(years as f64, 0.0) as usize;
            assert!(horizon - spacing(horizon) < years && years <= horizon, "{years} in {horizon}");
        }
    }
}
