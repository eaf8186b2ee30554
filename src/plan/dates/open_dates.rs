//! One plan for several terms and times in force.
//!
//! Its dates count from the valuation date, and the time in force is added to the policy's clock.
//! It runs to a **horizon** that is a little past the longest of its terms. Over the last dates
//! each policy matures at its own, and from then on has no weight.

use std::sync::{Arc, LazyLock};

use crate::diagnostic::Outcome;
use crate::graph::{DenseLookup, Graph, Val};
use crate::ir::{self, Named, Needs};
use crate::limits;
use crate::numerics::whole;
use crate::plan::opening::Openness;
use crate::plan::planner::Planner;
use crate::plan::types::{
    Calendar, DAYS_A_YEAR, Frame, Lifetime, OpenDates, SHORTEST_TERM, TYPED_SHARE, TYPED_STEPS, steps_in,
};

/// A number this close to a whole one, relative to its size, is whole. It is the rule of [`whole`].
const ROUNDING: f64 = 1e-9;
/// A policy off the grid with no more years left than this is planned alone.
const LEAST_YEARS_LEFT: f64 = 1e-8;
/// The spacing of the horizons is this part of the next power of two. Wider classes would waste steps,
/// and narrower ones plans.
const HORIZONS_A_POWER: usize = 8;

/// The spacing of the horizons around a number of years: 1, 2, … 8, 10, … 16, 20, … 32, 40, …
fn spacing(years: usize) -> usize {
    (years.next_power_of_two() / HORIZONS_A_POWER).max(1)
}

/// The horizon for each whole number of years that are left.
static HORIZONS: LazyLock<Option<Arc<DenseLookup>>> = LazyLock::new(|| {
    let cell = |years: usize| ([years as f64, 0.0], years.next_multiple_of(spacing(years)) as f64);
    let cells: Vec<_> = (1..=limits::TERM as usize).map(cell).collect();
    DenseLookup::new(&cells).map(Arc::new)
});

/// Where a time of the policy lies on the grid.
struct Position {
    /// The steps from issue, with any fraction.
    exact: Val,
    /// The nearest whole number of steps.
    nearest: Val,
    is_off_grid: Val,
}

impl Position {
    /// Places a time in the graph, by the rule that [`Calendar::for_policy`] has for numbers.
    fn of(graph: &mut Graph, time: Val, steps_a_year: f64) -> Position {
        let exact = time.affine(steps_a_year, 0.0);
        let size = graph.abs(exact);
        let slack = graph.min(size.affine(TYPED_SHARE, 0.0), TYPED_STEPS.into());
        let is_nearly_on_grid = is_nearly_whole(graph, exact, slack);

        let [common_year, leap_year] = DAYS_A_YEAR;
        let in_a_common_year = is_whole(graph, time.affine(common_year, 0.0));
        let in_a_leap_year = is_whole(graph, time.affine(leap_year, 0.0));
        let is_in_days = graph.or(in_a_common_year, in_a_leap_year);

        let is_exactly_on_grid = is_whole(graph, exact);
        let is_on_grid = graph.select(is_in_days, is_exactly_on_grid, is_nearly_on_grid);
        Position { exact, nearest: nearest_whole(graph, exact), is_off_grid: is_on_grid.not() }
    }
}

fn nearest_whole(graph: &mut Graph, number: Val) -> Val {
    graph.floor(number.affine(1.0, 0.5))
}

/// The condition that a number is within `slack` of a whole one.
fn is_nearly_whole(graph: &mut Graph, number: Val, slack: Val) -> Val {
    let nearest = nearest_whole(graph, number);
    let gap = graph.sub(number, nearest);
    let distance = graph.abs(gap);
    graph.less(slack, distance).not()
}

/// The condition that a number is whole, up to rounding.
fn is_whole(graph: &mut Graph, number: Val) -> Val {
    let size = graph.abs(number);
    let size = graph.max(size, Val::ONE);
    is_nearly_whole(graph, number, size.affine(ROUNDING, 0.0))
}

/// Leaving the dates open.
impl Planner<'_> {
    /// The calendar of a plan that leaves its dates open. `None` if they are known or must be pinned.
    pub(super) fn open_calendar(&mut self, step: Option<f64>) -> Outcome<Option<Calendar>> {
        if !self.opening.as_ref().is_some_and(|opening| opening.openness.dates) {
            return Ok(None);
        }
        let steps_a_year = step.and_then(|step| steps_in(1.0, step)).filter(|steps| *steps > 0.0);
        let Some(steps_a_year) = steps_a_year else { return Ok(None) };
        let Some(horizons) = &*HORIZONS else { return Ok(None) };
        let term = self.param_value(ir::TERM)?;
        if term.node().is_none() && self.param_value(ir::ELAPSED)?.node().is_none() {
            return Ok(None);
        }

        let today = self.position_of(ir::ELAPSED, steps_a_year)?;
        let maturity = self.position_of(ir::TERM, steps_a_year)?;
        let is_late = self.pin(today.is_off_grid)? != 0.0;
        let is_early = self.pin(maturity.is_off_grid)? != 0.0;
        let steps_done = self.steps_done_open_or_pinned(&today, steps_a_year, is_late)?;
        let starts_on_a_known_date = steps_done.node().is_none() && !is_late;
        if starts_on_a_known_date && (term.node().is_none() || self.keeps_whole_terms(steps_done, term)?) {
            return Ok(None);
        }

        let steps_left = self.steps_left(steps_a_year, steps_done, is_early)?;
        if is_late && is_early {
            let exact_steps_left = self.graph.sub(maturity.exact, today.exact);
            let has_time_left = self.graph.less((LEAST_YEARS_LEFT * steps_a_year).into(), exact_steps_left);
            self.expect(has_time_left);
        }
        let horizon = self.pin_horizon(horizons, steps_left, steps_a_year)?;

        let steps_done = steps_done.constant();
        let steps_for_all = (horizon - spacing(horizon)) * steps_a_year as usize;
        if let Some(opening) = &mut self.opening {
            opening.dates = Some(OpenDates { steps_a_year, steps_done, steps_for_all, is_late, is_early });
        }
        let first = steps_done.unwrap_or(0.0);
        Ok(Some(Calendar::of_steps(first, first + horizon as f64 * steps_a_year, steps_a_year)))
    }

    fn position_of(&mut self, param: usize, steps_a_year: f64) -> Outcome<Position> {
        let time = self.param_value(param)?;
        Ok(Position::of(&mut self.graph, time, steps_a_year))
    }

    /// The whole steps from issue to the nominal valuation date.
    fn steps_done(&mut self, steps_a_year: f64, is_late: bool) -> Outcome<Val> {
        let today = self.position_of(ir::ELAPSED, steps_a_year)?;
        Ok(if is_late { self.graph.floor(today.exact) } else { today.nearest })
    }

    /// The steps done, pinned for a policy that is not yet in force, and for one on the grid if the market
    /// reads the clock.
    fn steps_done_open_or_pinned(
        &mut self,
        today: &Position,
        steps_a_year: f64,
        is_late: bool,
    ) -> Outcome<Val> {
        let steps_done = self.steps_done(steps_a_year, is_late)?;
        let since_issue = if is_late { today.exact } else { steps_done };
        let is_in_force = self.graph.less(Val::ZERO, since_issue);
        if self.pin(is_in_force)? == 0.0 || (self.market_reads_the_clock() && !is_late) {
            return Ok(self.pin(steps_done)?.into());
        }
        Ok(steps_done)
    }

    /// The whole steps from the nominal valuation date to the nominal maturity. A policy whose term is
    /// unsound is left to be planned alone.
    fn steps_left(&mut self, steps_a_year: f64, steps_done: Val, is_early: bool) -> Outcome<Val> {
        let maturity = self.position_of(ir::TERM, steps_a_year)?;
        let steps = if is_early { self.graph.ceil(maturity.exact) } else { maturity.nearest };
        if !is_early {
            // A term that was typed with few digits stretches the policy's own grid.
            let is_exact = self.graph.equal(maturity.exact, steps);
            self.expect(is_exact);
        }

        let most_steps = (limits::TERM * steps_a_year).min(limits::DATES as f64);
        let is_too_long = self.graph.less(most_steps.into(), steps);
        let has_a_term = self.graph.less((SHORTEST_TERM * steps_a_year).into(), maturity.exact);
        let is_sound = self.graph.weigh(has_a_term, is_too_long.not());
        self.expect(is_sound);
        Ok(self.graph.sub(steps, steps_done))
    }

    /// The horizon, in whole years from the nominal valuation date.
    fn pin_horizon(
        &mut self,
        horizons: &Arc<DenseLookup>,
        steps_left: Val,
        steps_a_year: f64,
    ) -> Outcome<usize> {
        // The floor of the negative rounds the years up.
        let negated_years = self.graph.floor(steps_left.affine(-1.0 / steps_a_year, 0.0));
        let horizon = self.graph.cell(horizons, negated_years.affine(-1.0, 0.0), Val::ZERO);
        Ok(self.pin(horizon)? as usize)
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

    /// Whether a model, or a random force, depends on the policy's time.
    pub(in crate::plan) fn market_reads_the_clock(&self) -> bool {
        let program = self.program;
        let needs = |named: &Named| program.formulas[named.value].needs;
        let is_a_random_force =
            |named: &&Named| needs(named).any(Needs::MARKET) && program.may_call(named.value, "force");
        let forces = program.decrements.iter().filter(is_a_random_force);
        program.quantities.iter().chain(forces).any(|named| needs(named).any(Needs::TIME))
    }
}

/// Working with open dates.
impl Planner<'_> {
    /// `None` unless the calendar has been worked out and left open.
    pub(super) fn open_dates(&self) -> Option<OpenDates> {
        self.opening.as_ref()?.dates
    }

    /// Whether the plan serves several terms or times in force.
    pub fn has_open_dates(&self) -> bool {
        self.open_dates().is_some()
    }

    /// Whether the plan is shared by policies that each have a short first or last step of their own.
    pub fn is_off_the_grid(&self) -> bool {
        self.open_dates().is_some_and(OpenDates::has_short_steps)
    }

    /// Whether the policy was issued before the valuation date.
    pub(in crate::plan) fn is_in_force(&mut self) -> Outcome<bool> {
        let start = self.calendar()?.start;
        let is_after_issue = |dates: OpenDates| dates.steps_done.is_none() || (dates.is_late && start == 0.0);
        Ok(start > 0.0 || self.open_dates().is_some_and(is_after_issue))
    }

    /// The open dates as values of the present graph; `None` if the dates are known.
    pub(in crate::plan) fn lifetime(&mut self) -> Outcome<Option<Lifetime>> {
        let Some(dates) = self.open_dates() else { return Ok(None) };
        let mut offset = Val::ZERO;
        let steps_done = match dates.steps_done {
            Some(steps) => steps.into(),
            None => {
                let steps = self.steps_done(dates.steps_a_year, dates.is_late)?;
                offset = steps.affine(dates.steps_a_year.recip(), 0.0);
                steps
            }
        };
        let steps_left = self.steps_left(dates.steps_a_year, steps_done, dates.is_early)?;
        Ok(Some(Lifetime { offset, steps_left, steps_for_all: dates.steps_for_all }))
    }

    /// Retreats to pinned dates unless the policy's time in a frame is known. This is for what cannot be
    /// written in an open time in force, such as the price of a bond that is due at a policy time.
    pub(in crate::plan) fn require_known_clock(&mut self, frame: &Frame) -> Outcome<()> {
        let is_known = frame.offset == Val::ZERO && self.time_off_grid(frame).is_none();
        if is_known { Ok(()) } else { self.require_known_dates() }
    }

    /// Retreats to pinned dates if the plan has short steps. This is for what cannot be read off the grid.
    pub(in crate::plan) fn require_whole_steps(&mut self) -> Outcome<()> {
        if self.known.short_steps.is_some() { self.require_known_dates() } else { Ok(()) }
    }

    fn require_known_dates(&mut self) -> Outcome<()> {
        let Some(opening) = &mut self.opening else { return Ok(()) };
        Err(opening.retreat_to(Openness { dates: false, ..opening.openness.clone() }))
    }

    /// The policy's time. It is counted in whole steps, so that an anniversary is a whole number.
    pub(in crate::plan) fn open_time(&mut self, frame: &Frame) -> Val {
        let steps_a_year = self.open_steps_a_year();
        let Some(steps_ahead) = whole(frame.time() * steps_a_year) else {
            return frame.offset.affine(1.0, frame.time());
        };
        let steps_done = self.graph.floor(frame.offset.affine(steps_a_year, 0.5));
        self.graph.div(steps_done.affine(1.0, steps_ahead as f64), steps_a_year.into())
    }

    /// The policy's time, less the whole years since the valuation date. Formulas in it recur every
    /// year, and so are worked out once.
    pub(in crate::plan) fn within_a_year(&self, frame: &Frame) -> Val {
        let steps_a_year = self.open_steps_a_year();
        let steps_into_the_year = (frame.time() * steps_a_year).round() % steps_a_year;
        frame.offset.affine(1.0, steps_into_the_year / steps_a_year)
    }

    fn open_steps_a_year(&self) -> f64 {
        self.open_dates().map_or(1.0, |dates| dates.steps_a_year)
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

    #[test]
    fn the_graph_rounds_a_typed_time_to_the_grid_but_not_a_count_of_days() {
        let typed = Position::of(&mut Graph::default(), 30.583_4.into(), 12.0);
        assert_eq!(typed.is_off_grid, Val::ZERO);
        assert_eq!(typed.nearest.constant(), Some(367.0));

        let counted = Position::of(&mut Graph::default(), (30.0 + 213.0 / 365.0).into(), 12.0);
        assert_eq!(counted.is_off_grid, Val::ONE);
    }
}
