//! Which blocks run on which dates.

use super::Planner;
use super::evaluate::Frame;
use crate::diagnostic::{Outcome, Problem, short};
use crate::ir::{self, Block, Dates, Edge, Schedule, Trigger, Unit};
use crate::numerics::quadrature::with_breakpoints;
use crate::numerics::whole;

fn per_year(unit: Unit) -> Option<f64> {
    match unit {
        Unit::Step => None,
        Unit::Month => Some(12.0),
        Unit::Quarter => Some(4.0),
        Unit::Year => Some(1.0),
    }
}

impl Planner<'_> {
    /// How often a year the dates recur; `None` if at every step, or not at all.
    pub(super) fn frequency(&mut self, dates: Dates<ir::ExprId>) -> Outcome<Option<f64>> {
        let (count, unit) = match dates {
            Dates::Each(_, unit) => return Ok(per_year(unit)),
            Dates::Every(_, count, unit) => (count, unit),
            Dates::Issue | Dates::Maturity | Dates::Year(..) => return Ok(None),
        };
        let given = self.constant(count, &Frame::AT_ISSUE)?;
        let Some(periods) = whole(given).filter(|periods| *periods > 0) else {
            let message = format!("`every` takes a whole number above zero, but this is {}", short(given));
            return Err(Problem::error(message).at(self.span(count)));
        };
        Ok(per_year(unit).map(|per_year| per_year / periods as f64))
    }

    /// The time that `start of year N` or `end of year N` means.
    pub(super) fn numbered_date(&mut self, edge: Edge, year: ir::ExprId) -> Outcome<f64> {
        Ok(self.constant(year, &Frame::AT_ISSUE)? - if edge == Edge::Start { 1.0 } else { 0.0 })
    }

    pub(super) fn check_block(&mut self, block: &Block) -> Outcome<()> {
        let calendar = self.calendar()?;
        if calendar.step().is_none() {
            self.check_continuous(block)?;
        }
        let is_off = matches!(&block.trigger, Trigger::Right(right) if self.inputs.is_off(&self.program.rights[right.index]));
        let Some(Schedule { dates, span }) = block.schedule().filter(|_| !is_off) else { return Ok(()) };
        let is_within = |edge, time: f64| match edge {
            Edge::Start => (0.0..calendar.term - 1e-9).contains(&time),
            Edge::End => time > 0.0 && time <= calendar.term + 1e-9,
        };
        let time = match dates {
            Dates::Each(_, Unit::Step) if calendar.step().is_none() => {
                let help = "name calendar dates, such as `end of each month`";
                return Err(Problem::error("under `step = continuous` a step has no start or end")
                    .at(span)
                    .help(help));
            }
            Dates::Each(edge, _) | Dates::Every(edge, ..) => self
                .frequency(dates)?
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
        let is_maturity = |time: f64| matches!(dates, Dates::Year(..)) && (time - calendar.term).abs() < 1e-9;
        match time.filter(|time| !calendar.is_on_grid(*time) && !is_maturity(*time)).zip(calendar.step()) {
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
        let calendar = self.calendar()?;
        let term = calendar.term;
        Ok(match schedule.dates {
            _ if time < 0.0 || calendar.start == term => false,
            Dates::Issue => time == 0.0,
            Dates::Maturity => time == term,
            Dates::Each(Edge::End, Unit::Step) => time != 0.0,
            Dates::Each(edge, _) | Dates::Every(edge, ..) => {
                let recurs =
                    self.frequency(schedule.dates)?.is_none_or(|count| whole(time * count).is_some());
                recurs && calendar.is_on_grid(time) && time != if edge == Edge::Start { term } else { 0.0 }
            }
            Dates::Year(edge, year) => (self.numbered_date(edge, year)? - time).abs() < 1e-9,
        })
    }

    /// Under `step = continuous`: the multiples of 1 / `at_least` the dates that blocks name, and the breakpoints.
    pub fn landmarks(&mut self, at_least: f64) -> Outcome<Vec<f64>> {
        let calendar = self.calendar()?;
        let mut times = calendar.every(at_least);
        for schedule in self.program.blocks.iter().filter_map(Block::schedule) {
            match schedule.dates {
                Dates::Each(..) | Dates::Every(..) => {
                    times.extend(calendar.every(self.frequency(schedule.dates)?.unwrap_or(1.0)))
                }
                Dates::Year(edge, year) => {
                    times.push(self.numbered_date(edge, year)?.clamp(calendar.start, calendar.term))
                }
                Dates::Issue | Dates::Maturity => {}
            }
        }
        let program = self.program;
        let laws = program.decrements.iter().chain(&program.quantities).map(|named| named.value);
        let breakpoints = self.breakpoints(program.blocks.iter().flat_map(Block::formulas).chain(laws))?;
        times.sort_by(f64::total_cmp);
        let mut times = with_breakpoints(times, &breakpoints);
        times.dedup_by(|later, earlier| *later - *earlier < 1e-9);
        times.iter_mut().next_back().into_iter().for_each(|last| *last = calendar.term);
        Ok(times)
    }
}
