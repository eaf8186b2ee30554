//! The contract's dates.
//!
//! The **grid** is the multiples of the step, from issue on and back from it. The dates are the
//! valuation date, the grid's times after it, and maturity. So the first and the last step may be short.

use super::{Planner, Value};
use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::ir;
use crate::limits;
use crate::numerics::quadrature::pieces;
use crate::numerics::whole;

/// Times this close, in years, are one date.
const NEARNESS: f64 = 1e-9;
/// A time that was typed with few digits may miss the grid by this share of itself, and this share of a step.
pub(super) const TYPED_SHARE: f64 = 1e-5;
pub(super) const TYPED_STEPS: f64 = 1e-2;
pub(super) const DAYS_A_YEAR: [f64; 2] = [365.0, 366.0];

#[derive(Clone, Copy, Debug)]
pub struct Calendar {
    /// The time at which the valuation begins; below zero for a policy that is yet to be written.
    pub start: f64,
    pub term: f64,
    /// `None` under `step = continuous`.
    grid: Option<Grid>,
}

/// So many steps in so many years. Its times do not depend on how `step` was rounded.
#[derive(Clone, Copy, Debug)]
struct Grid {
    years: f64,
    steps: f64,
}

/// The whole number of steps in a length, allowing for a step or a length typed as 0.083333.
pub(super) fn steps_in(length: f64, step: f64) -> Option<f64> {
    let steps = length / step;
    ((steps - steps.round()).abs() <= (TYPED_SHARE * steps.abs()).min(TYPED_STEPS)).then(|| steps.round())
}

/// The same for a time of the policy. One that is a whole number of days was not typed but counted.
fn steps_to(time: f64, step: f64) -> Option<f64> {
    let is_in_days = time.fract() != 0.0 && DAYS_A_YEAR.iter().any(|days| whole(time * days).is_some());
    if is_in_days { whole(time / step).map(|steps| steps as f64) } else { steps_in(time, step) }
}

impl Grid {
    fn of(step: f64) -> Grid {
        match (steps_in(1.0, step), steps_in(step, 1.0 / 12.0)) {
            (Some(steps), _) => Grid { years: 1.0, steps },
            (None, Some(months)) => Grid { years: months, steps: 12.0 },
            (None, None) => Grid { years: step, steps: 1.0 },
        }
    }

    fn step(self) -> f64 {
        self.years / self.steps
    }

    fn time(self, index: f64) -> f64 {
        let time = index * self.years / self.steps;
        whole(time).map_or(time, |years| years as f64)
    }

    /// The steps from issue to a time, whole where it is on the grid.
    fn position(self, time: f64) -> f64 {
        let position = time / self.years * self.steps;
        whole(position).map_or(position, |index| index as f64)
    }
}

impl Calendar {
    /// From one step after issue to another.
    pub(super) fn of_steps(first: f64, last: f64, steps_a_year: f64) -> Calendar {
        let grid = Grid { years: 1.0, steps: steps_a_year };
        Calendar { start: grid.time(first), term: grid.time(last), grid: Some(grid) }
    }

    /// From issue to past the longest term.
    pub(super) fn longest(step: f64) -> Calendar {
        let grid = Grid::of(step);
        Calendar { start: 0.0, term: grid.time(grid.position(limits::TERM).ceil()), grid: Some(grid) }
    }

    /// For times that are on the grid only if they are so exactly.
    pub(super) fn between(start: f64, term: f64, step: f64) -> Calendar {
        Calendar { start, term, grid: Some(Grid::of(step)) }
    }

    /// The time so many steps after issue, under a `step` that is not continuous.
    pub(super) fn date(self, index: f64) -> f64 {
        self.grid.map_or(f64::NAN, |grid| self.as_a_date(grid.time(index)))
    }

    /// The length of a whole step.
    pub fn step(self) -> Option<f64> {
        self.grid.map(Grid::step)
    }

    fn as_a_date(self, time: f64) -> f64 {
        [self.term, self.start].into_iter().find(|end| (end - time).abs() < NEARNESS).unwrap_or(time)
    }

    pub fn is_on_grid(self, time: f64) -> bool {
        self.grid.is_none_or(|grid| grid.position(time).fract() == 0.0)
    }

    pub fn has_short_steps(self) -> bool {
        !self.is_on_grid(self.start) || !self.is_on_grid(self.term)
    }

    /// The date, or the time on the grid, that `time` is up to rounding.
    pub fn snap(self, time: f64) -> Option<f64> {
        let Some(grid) = self.grid else { return Some(time) };
        let time = self.as_a_date(time);
        if self.is_on_grid(time) {
            return Some(self.date(grid.position(time)));
        }
        [self.start, self.term].contains(&time).then_some(time)
    }

    /// The same for the end of a period from the start, which is off the grid if the start is.
    pub fn horizon(self, time: f64) -> Option<f64> {
        self.snap(time).or((!self.is_on_grid(self.start)).then_some(time))
    }

    /// The date on which the step to `time` began; `None` at the start and in continuous time.
    pub(super) fn date_before(self, time: f64) -> Option<f64> {
        let before = self.date(self.grid?.position(time).ceil() - 1.0);
        (time > self.start).then_some(before.max(self.start))
    }

    /// The date on which the step from `time` ends.
    pub(super) fn date_after(self, time: f64) -> Option<f64> {
        let next = self.date(self.grid?.position(time).floor() + 1.0);
        Some(if time < self.term { next.min(self.term) } else { next })
    }

    /// The length of that step.
    pub(super) fn step_from(self, time: f64) -> Option<f64> {
        self.length(time, self.date_after(time)?)
    }

    /// That of the step that ends then, or of the first step.
    pub(super) fn step_to(self, time: f64) -> Option<f64> {
        match self.date_before(time).filter(|_| time > 0.0) {
            Some(before) => self.length(before, time),
            None => self.step_from(time),
        }
    }

    /// Every whole step has the very same length, so that equal formulas in it share their nodes.
    fn length(self, from: f64, to: f64) -> Option<f64> {
        let is_short = |time: f64| [self.start, self.term].contains(&time) && !self.is_on_grid(time);
        self.step().map(|step| if is_short(from) || is_short(to) { to - from } else { step })
    }

    /// Every date from the start on; under `step = continuous`, the anniversaries.
    pub fn dates(self) -> Vec<f64> {
        let Some(grid) = self.grid else { return self.every(1.0) };
        let first = grid.position(self.start).floor() as i64 + 1;
        let end = grid.position(self.term).ceil() as i64;
        let mut dates = vec![self.start];
        dates.extend((first..end).map(|index| grid.time(index as f64)));
        dates.extend((self.term > self.start).then_some(self.term));
        dates
    }

    /// The ends of whole steps from the start on, up to one that is not before maturity. Policies
    /// with different dates have these in common.
    pub fn common_dates(self) -> Vec<f64> {
        let Some(grid) = self.grid.filter(|_| self.has_short_steps()) else { return self.dates() };
        let steps = grid.position(self.term - self.start).ceil() as usize;
        (0..=steps).map(|index| self.start + grid.time(index as f64)).collect()
    }

    /// The start, the multiples of 1 / `per_year` after it, and maturity.
    pub fn every(self, per_year: f64) -> Vec<f64> {
        let pieces = pieces(self.start, self.term, per_year).filter(|piece| piece.1 > piece.0);
        [self.start].into_iter().chain(pieces.map(|piece| piece.1)).collect()
    }
}

impl Planner<'_> {
    pub fn calendar(&mut self) -> Outcome<Calendar> {
        self.lazily(
            |planner| &mut planner.known.calendar,
            ("term", self.program.params[ir::TERM].span),
            Planner::read_calendar,
        )
    }

    fn span_of_param(&self, index: usize) -> Span {
        self.span(self.program.params[index].value)
    }

    fn pinned_param(&mut self, index: usize) -> Outcome<f64> {
        let value = self.param_value(index)?;
        self.pin(value)
    }

    fn read_calendar(&mut self) -> Outcome<Calendar> {
        let is_continuous = self.param(ir::STEP)? == Value::Continuous;
        let step = if is_continuous { None } else { Some(self.pinned_param(ir::STEP)?) };
        if let Some(calendar) = self.open_calendar(step)? {
            return Ok(calendar);
        }
        let term = self.pinned_param(ir::TERM)?;
        let elapsed = self.pinned_param(ir::ELAPSED)?;
        self.check_times(term, elapsed)?;
        let mut calendar = Calendar { start: elapsed, term, grid: None };
        if let Some(step) = step {
            let grid =
                self.grid(step, term, elapsed).map_err(|problem| problem.at(self.span_of_param(ir::STEP)))?;
            calendar.grid = Some(grid);
            calendar.start = steps_to(elapsed, grid.step()).map_or(elapsed, |steps| grid.time(steps));
        }
        if calendar.start > term - NEARNESS {
            calendar.start = term;
        }
        Ok(calendar)
    }

    fn check_times(&self, term: f64, elapsed: f64) -> Outcome<()> {
        if !(1e-6..=limits::TERM).contains(&term) {
            let message = format!(
                "`term` must be above 0 and at most {} years, but it is {}",
                limits::TERM,
                short(term)
            );
            return Err(Problem::error(message).at(self.span_of_param(ir::TERM)));
        }
        let message = if elapsed > term + NEARNESS {
            format!(
                "the policy has matured: `elapsed` is {}, and the term is {}",
                short(elapsed),
                short(term)
            )
        } else if term - elapsed > limits::TERM {
            format!(
                "`elapsed` is {}, which puts maturity more than {} years away",
                short(elapsed),
                limits::TERM
            )
        } else {
            return Ok(());
        };
        Err(Problem::error(message).at(self.span_of_param(ir::ELAPSED)))
    }

    fn grid(&self, step: f64, term: f64, elapsed: f64) -> Outcome<Grid> {
        if step <= 0.0 {
            return Err(Problem::error(format!("`step` must be above 0, but it is {}", short(step))));
        }
        limits::at_most((term - elapsed.min(0.0)) / step, limits::DATES, "steps")?;
        let usual = Grid::of(step);
        let steps = steps_to(term, usual.step()).filter(|steps| *steps > 0.0);
        Ok(steps.map_or(usual, |steps| Grid { years: term, steps }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_and_the_last_step_may_be_short() {
        let calendar = Calendar { start: -0.25, term: 1.2, grid: Some(Grid::of(0.5)) };
        assert_eq!(calendar.dates(), [-0.25, 0.0, 0.5, 1.0, 1.2]);
        assert_eq!(calendar.step_from(-0.25), Some(0.25));
        assert_eq!(calendar.step_to(1.0), Some(0.5));
        assert_eq!(calendar.step_from(1.0), calendar.step_to(1.2));
        assert_eq!(calendar.date_before(1.2), Some(1.0));
        assert_eq!(calendar.common_dates(), [-0.25, 0.25, 0.75, 1.25]);
    }

    #[test]
    fn a_typed_time_is_rounded_to_the_grid_but_a_count_of_days_is_not() {
        assert_eq!(steps_to(30.583_4, 1.0 / 12.0), Some(367.0));
        assert_eq!(steps_to(30.0 + 213.0 / 365.0, 1.0 / 12.0), None);
    }
}
