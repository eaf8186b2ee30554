//! The phases of one date: which blocks run in each, and how policies leave at maturity.

use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Block, Dates, Edge, ExprId, Trigger};
use crate::plan::output::{Cause, Cohort, EarlyEnd, Journal};
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, OwnStep, ShortSteps, Step, When};

/// The turns that the `at` blocks of one date take, in order.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Issue,
    End,
    Maturity,
    Start,
}

impl Phase {
    fn of(dates: Dates<ExprId>) -> Phase {
        match dates.edge() {
            Some(Edge::End) => Phase::End,
            Some(Edge::Start) => Phase::Start,
            None if dates == Dates::Issue => Phase::Issue,
            None => Phase::Maturity,
        }
    }
}

impl Planner<'_> {
    /// Runs the `at` blocks of one phase that are due.
    pub(super) fn run_phase(
        &mut self,
        phase: Phase,
        cohorts: &mut [Cohort],
        frame: &Frame,
        journal: &mut Journal,
    ) -> Outcome<()> {
        let frame = Frame { looks_ahead: phase == Phase::Start, ..*frame };
        for block in &self.program.blocks {
            let Trigger::At(schedule) = block.trigger else { continue };
            if Phase::of(schedule.dates) != phase {
                continue;
            }
            let is_due = self.is_due(schedule, &frame)?;
            if is_due == Val::ZERO {
                continue;
            }
            for cohort in cohorts.iter_mut().filter(|cohort| cohort.weight != Val::ZERO) {
                let applies = self.applies(block, cohort, &frame)?;
                let applies = self.graph.weigh(is_due, applies);
                self.run_block(block, applies, cohort, &frame, journal)?;
            }
        }
        Ok(())
    }

    /// Runs `each step`, the decrements and the blocks `at end of …`. Returns the frame of the latter.
    pub(super) fn end_step<'f>(
        &mut self,
        cohorts: &mut Vec<Cohort>,
        frame: &Frame<'f>,
        journal: &mut Journal,
    ) -> Outcome<Frame<'f>> {
        let calendar = self.calendar()?;
        let began = frame.previous.or(calendar.date_before(frame.time())).unwrap_or(frame.time());
        let opening = Frame { when: When::At(began), looks_ahead: true, previous: None, ..*frame };
        journal.is_spread = calendar.step().is_none();
        self.roll(cohorts, Step { opening: &opening, closing: frame }, journal)?;
        journal.is_spread = false;

        // Continuous time has a `dt` in `each step` and in `on` only.
        let frame = Frame { dt: None, previous: None, ..*frame };
        self.run_phase(Phase::End, cohorts, &frame, journal)?;
        Ok(frame)
    }

    /// Takes out of the cohorts of a shared plan the policies for which a condition holds.
    pub(super) fn split_off(&mut self, condition: Val, cohorts: &mut [Cohort]) -> Vec<Cohort> {
        let mut taken = vec![];
        for cohort in cohorts {
            taken.push(Cohort { weight: self.graph.weigh(condition, cohort.weight), ..cohort.clone() });
            cohort.weight = self.graph.weigh(condition.not(), cohort.weight);
        }
        taken
    }

    /// Lets cohorts mature and leave, on a date that need not be the plan's last.
    pub(super) fn mature(
        &mut self,
        cohorts: &mut [Cohort],
        frame: &Frame,
        journal: &mut Journal,
    ) -> Outcome<()> {
        let is_at_maturity = |block: &&Block| {
            let Trigger::At(schedule) = block.trigger else { return false };
            schedule.dates == Dates::Maturity
        };
        for cohort in cohorts {
            for block in self.program.blocks.iter().filter(is_at_maturity) {
                self.run_if_it_applies(block, cohort, frame, journal)?;
            }
            journal.exit(frame.time(), Cause::Maturity, cohort.weight);
        }
        Ok(())
    }

    /// Takes the policies for which the date of `frame` `is_maturity` through their short last step.
    pub(super) fn mature_off_grid(
        &mut self,
        short: ShortSteps,
        is_maturity: Val,
        cohorts: &mut [Cohort],
        frame: &Frame,
        journal: &mut Journal,
    ) -> Outcome<()> {
        let mut leaving = self.split_off(is_maturity, cohorts);
        let frame = self.end_step(&mut leaving, &Frame { own_step: OwnStep::Last, ..*frame }, journal)?;
        if journal.options.keeps_census && short.late != Val::ZERO {
            let is_early = self.ends_a_step_early(short);
            let has_matured = self.graph.weigh(is_maturity, is_early);
            journal.ledger.early_ends.push(EarlyEnd { time: frame.time(), has_matured });
        }
        self.mature(&mut leaving, &frame, journal)
    }
}
