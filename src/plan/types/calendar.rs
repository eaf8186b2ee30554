//! The contract's dates.
//!
//! The **grid** is the multiples of the step, from issue on and back from it. The dates are the
//! valuation date, the grid's times after it, and maturity. So the first and the last step may be short.

use crate::diagnostic::{Outcome, Problem, short};
use crate::limits;
use crate::numerics::quadrature::pieces;
use crate::numerics::whole;

/// Times this close, in years, are one date.
pub const NEARNESS: f64 = 1e-9;
/// A term of fewer years than this counts as none.
pub const SHORTEST_TERM: f64 = 1e-6;
/// A time that was typed with few digits may miss the grid by this share of itself.
pub const TYPED_SHARE: f64 = 1e-5;
/// However long such a time is, it may miss the grid by no more than this share of a step.
pub const TYPED_STEPS: f64 = 1e-2;
/// The days in a common year and in a leap year.
pub const DAYS_A_YEAR: [f64; 2] = [365.0, 366.0];

/// The dates of one policy, in years from issue.
#[derive(Clone, Copy, Debug)]
pub struct Calendar {
    /// The time at which the valuation begins; below zero for a policy that is yet to be written.
    pub start: f64,
    /// The time of maturity.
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
pub fn steps_in(length: f64, step: f64) -> Option<f64> {
    let steps = length / step;
    let nearest = steps.round();
    let slack = (TYPED_SHARE * steps.abs()).min(TYPED_STEPS);
    ((steps - nearest).abs() <= slack).then_some(nearest)
}

/// The whole number of steps to a time of the policy. A time that is a whole number of days was not typed
/// but counted, so it gets no allowance.
fn steps_to(time: f64, step: f64) -> Option<f64> {
    let is_in_days = time.fract() != 0.0 && DAYS_A_YEAR.iter().any(|days| whole(time * days).is_some());
    if is_in_days { whole(time / step).map(|steps| steps as f64) } else { steps_in(time, step) }
}

impl Grid {
    /// The grid of so many steps a year, or of so many months a step, if `step` is nearly either.
    fn of(step: f64) -> Grid {
        if let Some(steps) = steps_in(1.0, step) {
            Grid { years: 1.0, steps }
        } else if let Some(months) = steps_in(step, 1.0 / 12.0) {
            Grid { years: months, steps: 12.0 }
        } else {
            Grid { years: step, steps: 1.0 }
        }
    }

    /// The grid for a policy. It is stretched to end at a term that is nearly a whole number of steps.
    fn for_policy(step: f64, term: f64, elapsed: f64) -> Outcome<Grid> {
        if step <= 0.0 {
            return Err(Problem::error(format!("`step` must be above 0, but it is {}", short(step))));
        }
        limits::at_most((term - elapsed.min(0.0)) / step, limits::DATES, "steps")?;
        let usual = Grid::of(step);
        match steps_to(term, usual.step()) {
            Some(steps) if steps > 0.0 => Ok(Grid { years: term, steps }),
            Some(_) | None => Ok(usual),
        }
    }

    fn step(self) -> f64 {
        self.years / self.steps
    }

    /// The time so many steps after issue, which is exact on an anniversary.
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
    /// The calendar of a policy, whose times may have been typed with few digits. `step` is `None` if it
    /// is continuous, and is to blame for any error.
    pub(in crate::plan) fn for_policy(step: Option<f64>, term: f64, elapsed: f64) -> Outcome<Calendar> {
        let mut calendar = Calendar { start: elapsed, term, grid: None };
        if let Some(step) = step {
            let grid = Grid::for_policy(step, term, elapsed)?;
            calendar.grid = Some(grid);
            if let Some(steps) = steps_to(elapsed, grid.step()) {
                calendar.start = grid.time(steps);
            }
        }
        if calendar.start > term - NEARNESS {
            calendar.start = term;
        }
        Ok(calendar)
    }

    /// The calendar from the `first` step after issue to the `last`.
    pub(in crate::plan) fn of_steps(first: f64, last: f64, steps_a_year: f64) -> Calendar {
        let grid = Grid { years: 1.0, steps: steps_a_year };
        Calendar { start: grid.time(first), term: grid.time(last), grid: Some(grid) }
    }

    /// The calendar from issue to past the longest term.
    pub(in crate::plan) fn longest(step: f64) -> Calendar {
        let grid = Grid::of(step);
        let steps = grid.position(limits::TERM).ceil();
        Calendar { start: 0.0, term: grid.time(steps), grid: Some(grid) }
    }

    /// The calendar between two times, which are on the grid only if they are so exactly.
    pub(in crate::plan) fn between(start: f64, term: f64, step: f64) -> Calendar {
        Calendar { start, term, grid: Some(Grid::of(step)) }
    }

    /// The time so many steps after issue, under a `step` that is not continuous.
    pub(in crate::plan) fn date(self, index: f64) -> f64 {
        self.grid.map_or(f64::NAN, |grid| self.as_a_date(grid.time(index)))
    }

    /// The length of a whole step; `None` under `step = continuous`.
    pub fn step(self) -> Option<f64> {
        self.grid.map(Grid::step)
    }

    /// Maturity or the start, if `time` is that up to rounding, and otherwise `time`.
    fn as_a_date(self, time: f64) -> f64 {
        [self.term, self.start].into_iter().find(|end| (end - time).abs() < NEARNESS).unwrap_or(time)
    }

    /// Whether a time is a whole number of steps. In continuous time every time is.
    pub fn is_on_grid(self, time: f64) -> bool {
        self.grid.is_none_or(|grid| grid.position(time).fract() == 0.0)
    }

    /// Whether the start or maturity is off the grid.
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

    /// Like [`Calendar::snap`], for the end of a period from the start, which may be off the grid if
    /// the start is.
    pub fn horizon(self, time: f64) -> Option<f64> {
        let snapped = self.snap(time);
        if self.is_on_grid(self.start) { snapped } else { snapped.or(Some(time)) }
    }

    /// The date on which the step to `time` began; `None` at the start and in continuous time.
    pub(in crate::plan) fn date_before(self, time: f64) -> Option<f64> {
        let position = self.grid?.position(time);
        let before = self.date(position.ceil() - 1.0);
        (time > self.start).then_some(before.max(self.start))
    }

    /// The date on which the step from `time` ends.
    pub(in crate::plan) fn date_after(self, time: f64) -> Option<f64> {
        let position = self.grid?.position(time);
        let next = self.date(position.floor() + 1.0);
        Some(if time < self.term { next.min(self.term) } else { next })
    }

    /// The length of the step that begins at `time`.
    pub(in crate::plan) fn step_from(self, time: f64) -> Option<f64> {
        self.length(time, self.date_after(time)?)
    }

    /// The length of the step that ends at `time`, or of the first step if none does.
    pub(in crate::plan) fn step_to(self, time: f64) -> Option<f64> {
        match self.date_before(time).filter(|_| time > 0.0) {
            Some(before) => self.length(before, time),
            None => self.step_from(time),
        }
    }

    /// Every whole step has the very same length, so that equal formulas in it share their nodes.
    fn length(self, from: f64, to: f64) -> Option<f64> {
        let is_short = |time: f64| [self.start, self.term].contains(&time) && !self.is_on_grid(time);
        let step = self.step()?;
        Some(if is_short(from) || is_short(to) { to - from } else { step })
    }

    /// Every date from the start on; under `step = continuous`, the anniversaries.
    pub fn dates(self) -> Vec<f64> {
        let Some(grid) = self.grid else { return self.every(1.0) };
        let first = grid.position(self.start).floor() as i64 + 1;
        let end = grid.position(self.term).ceil() as i64;
        let mut dates = vec![self.start];
        dates.extend((first..end).map(|index| grid.time(index as f64)));
        if self.term > self.start {
            dates.push(self.term);
        }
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
        let mut times = vec![self.start];
        for (from, to) in pieces(self.start, self.term, per_year) {
            if to > from {
                times.push(to);
            }
        }
        times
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
