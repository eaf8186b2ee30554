//! The contract's dates, and which blocks run on them.

use super::evaluate::Frame;
use super::{Planner, Value};
use crate::diagnostic::{Outcome, Problem, short};
use crate::ir::{self, Block, Dates, Edge, Schedule, Trigger, Unit};
use crate::limits;
use crate::numerics::quadrature::{pieces, with_turns};
use crate::numerics::whole;

#[derive(Clone, Copy, Debug)]
pub struct Calendar {
    /// The time at which the valuation begins.
    pub start: f64,
    pub term: f64,
    /// From issue to maturity; `None` under `step = continuous`.
    steps: Option<usize>,
}

/// The whole number of steps in a length, allowing for a step typed as 0.083333.
pub(super) fn steps_in(length: f64, step: f64) -> Option<usize> {
    let steps = length / step;
    ((steps - steps.round()).abs() <= (1e-5 * steps).min(1e-2)).then(|| steps.round() as usize)
}

pub(super) fn per_year(unit: Unit) -> Option<f64> {
    match unit {
        Unit::Step => None,
        Unit::Month => Some(12.0),
        Unit::Quarter => Some(4.0),
        Unit::Year => Some(1.0),
    }
}

impl Calendar {
    /// From one step after issue to another.
    pub(super) fn of_steps(first: usize, last: usize, steps_a_year: f64) -> Calendar {
        let calendar = Calendar { start: 0.0, term: last as f64 / steps_a_year, steps: Some(last) };
        Calendar { start: calendar.date(first), ..calendar }
    }

    /// From issue to past the longest term. Its dates do not depend on how `step` was rounded.
    pub(super) fn longest(step: f64) -> Calendar {
        let steps_a_year = whole(step.recip()).map_or(step.recip(), |steps| steps as f64);
        Calendar::of_steps(0, (limits::TERM * steps_a_year).ceil() as usize, steps_a_year)
    }

    /// The time so many steps after issue, under a `step` that is not continuous.
    pub(super) fn date(self, index: usize) -> f64 {
        self.steps.map_or(f64::NAN, |steps| self.date_of(index, steps))
    }

    pub fn step(self) -> Option<f64> {
        self.steps.map(|steps| self.term / steps as f64)
    }

    fn date_of(self, index: usize, steps: usize) -> f64 {
        let time = index as f64 * self.term / steps as f64;
        if index == steps { self.term } else { whole(time).map_or(time, |years| years as f64) }
    }

    /// The date that `time` is, up to rounding.
    pub fn snap(self, time: f64) -> Option<f64> {
        let Some(steps) = self.steps else { return Some(time) };
        whole(time / self.term * steps as f64).map(|index| self.date_of(index.max(0) as usize, steps))
    }

    /// Every date from the start on; under `step = continuous`, the anniversaries.
    pub fn dates(self) -> Vec<f64> {
        match self.steps {
            Some(steps) => ((self.start / self.term * steps as f64).round() as usize..=steps)
                .map(|k| self.date_of(k, steps))
                .collect(),
            None => self.every(1.0),
        }
    }

    pub fn every(self, per_year: f64) -> Vec<f64> {
        [self.start].into_iter().chain(pieces(self.start, self.term, per_year).map(|piece| piece.1)).collect()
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

    fn read_calendar(&mut self) -> Outcome<Calendar> {
        let span = |index: usize| self.program.formulas[self.program.params[index].value].span;
        let [term_span, step_span, elapsed_span] = [ir::TERM, ir::STEP, ir::ELAPSED].map(span);
        let step = self.param_value(ir::STEP)?;
        let step = if self.param(ir::STEP)? == Value::Continuous { None } else { Some(self.pin(step)?) };
        if let Some(calendar) = self.open_calendar(step)? {
            return Ok(calendar);
        }
        let term = self.param_value(ir::TERM)?;
        let term = self.pin(term)?;
        let elapsed = self.param_value(ir::ELAPSED)?;
        let elapsed = self.pin(elapsed)?;
        if !(1e-6..=limits::TERM).contains(&term) {
            let message = format!(
                "`term` must be above 0 and at most {} years, but it is {}",
                limits::TERM,
                short(term)
            );
            return Err(Problem::error(message).at(term_span));
        }
        if !(0.0..term - 1e-9).contains(&elapsed) {
            let message = format!(
                "`elapsed` must be at least 0 and below the term of {}, but it is {}",
                short(term),
                short(elapsed)
            );
            return Err(Problem::error(message).at(elapsed_span));
        }
        let Some(step) = step else { return Ok(Calendar { start: elapsed, term, steps: None }) };
        if step <= 0.0 {
            return Err(
                Problem::error(format!("`step` must be above 0, but it is {}", short(step))).at(step_span)
            );
        }
        limits::at_most(term / step, limits::DATES, "steps").map_err(|problem| problem.at(step_span))?;
        let steps = steps_in(term, step).filter(|steps| *steps > 0).ok_or_else(|| {
            Problem::error(format!(
                "a `step` of {} does not divide the `term` of {}",
                short(step),
                short(term)
            ))
            .at(step_span)
            .at(term_span)
            .help("write the step as a fraction, such as `step = 1 / 12`")
        })?;
        let first =
            steps_in(elapsed, term / steps as f64).filter(|first| *first < steps).ok_or_else(|| {
                let message = format!(
                    "`elapsed` is {}, which is not on the grid of steps of {}",
                    short(elapsed),
                    short(step)
                );
                Problem::error(message).at(elapsed_span).help("round it to a step, or use a finer `step`")
            })?;
        let calendar = Calendar { start: 0.0, term, steps: Some(steps) };
        Ok(Calendar { start: calendar.date_of(first, steps), ..calendar })
    }

    /// The time that `start of year N` or `end of year N` means.
    pub(super) fn numbered_date(&mut self, edge: Edge, year: ir::ExprId) -> Outcome<f64> {
        Ok(self.constant(year, &Frame::AT_ISSUE)? - if edge == Edge::Start { 1.0 } else { 0.0 })
    }

    pub(super) fn check_block(&mut self, block: &Block) -> Outcome<()> {
        let calendar = self.calendar()?;
        if calendar.steps.is_none() {
            self.check_continuous(block)?;
        }
        let is_off = matches!(&block.trigger, Trigger::Right(right) if self.inputs.is_off(&self.program.rights[right.index]));
        let Some(Schedule { dates, span }) = block.schedule().filter(|_| !is_off) else { return Ok(()) };
        let is_within = |edge, time: f64| match edge {
            Edge::Start => (0.0..calendar.term - 1e-9).contains(&time),
            Edge::End => time > 0.0 && time <= calendar.term + 1e-9,
        };
        let time = match dates {
            Dates::Each(_, Unit::Step) if calendar.steps.is_none() => {
                let help = "name calendar dates, such as `end of each month`";
                return Err(Problem::error("under `step = continuous` a step has no start or end")
                    .at(span)
                    .help(help));
            }
            Dates::Each(edge, unit) => per_year(unit)
                .map(f64::recip)
                .filter(|first| is_within(edge, *first) || self.has_open_dates()),
            Dates::Year(edge, year) => {
                let time = self.numbered_date(edge, year)?;
                let is_after_issue = time > 0.0 || time == 0.0 && edge == Edge::Start;
                if is_after_issue && self.has_open_dates() {
                    self.expect_within_the_term(time, edge)?;
                } else if !is_within(edge, time) {
                    let message = format!(
                        "this date, t = {}, is outside the term of {} years",
                        short(time),
                        short(calendar.term)
                    );
                    return Err(Problem::error(message).at(span));
                }
                if matches!(block.trigger, Trigger::Right(_)) && time > calendar.term - 1e-9 {
                    self.warn(Problem::warning("this date is maturity, when no right is offered").at(span));
                }
                Some(time)
            }
            Dates::Issue | Dates::Maturity => None,
        };
        match time.filter(|time| calendar.snap(*time).is_none()).zip(calendar.step()) {
            Some((time, step)) => Err(Problem::error(format!(
                "the date t = {} is not on the grid of steps of {}",
                short(time),
                short(step)
            ))
            .at(span)
            .help("choose a `step` that divides it, such as `step = 1 / 12`")),
            None => Ok(()),
        }
    }

    /// Whether a schedule includes `time`.
    pub fn falls_on(&mut self, schedule: Schedule, time: f64) -> Outcome<bool> {
        let term = self.calendar()?.term;
        Ok(match schedule.dates {
            Dates::Issue => time == 0.0,
            Dates::Maturity => time == term,
            Dates::Each(edge, unit) => {
                time != if edge == Edge::Start { term } else { 0.0 }
                    && per_year(unit).is_none_or(|n| whole(time * n).is_some())
            }
            Dates::Year(edge, year) => (self.numbered_date(edge, year)? - time).abs() < 1e-9,
        })
    }

    /// Under `step = continuous`: the multiples of 1 / `at_least` the dates that blocks name, and the turns.
    pub fn landmarks(&mut self, at_least: f64) -> Outcome<Vec<f64>> {
        let calendar = self.calendar()?;
        let mut times = calendar.every(at_least);
        for schedule in self.program.blocks.iter().filter_map(Block::schedule) {
            match schedule.dates {
                Dates::Each(_, unit) => times.extend(calendar.every(per_year(unit).unwrap_or(1.0))),
                Dates::Year(edge, year) => {
                    times.push(self.numbered_date(edge, year)?.clamp(calendar.start, calendar.term))
                }
                Dates::Issue | Dates::Maturity => {}
            }
        }
        let program = self.program;
        let laws = program.decrements.iter().chain(&program.quantities).map(|named| named.value);
        let turns = self.turns(program.blocks.iter().flat_map(Block::formulas).chain(laws))?;
        times.sort_by(f64::total_cmp);
        let mut times = with_turns(times, &turns);
        times.dedup_by(|later, earlier| *later - *earlier < 1e-9);
        times.iter_mut().next_back().into_iter().for_each(|last| *last = calendar.term);
        Ok(times)
    }
}
