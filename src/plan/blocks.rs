//! Running blocks on cohorts: the phases of one date.

use std::ops::Range;

use super::evaluate::{Frame, When};
use super::roll::Step;
use super::{Cause, Cohort, ENTERED, Exit, FIRST_VAR, Ledger, Line, Options, Payment, Planner, STATE};
use crate::diagnostic::{Outcome, Span};
use crate::graph::{Dependence, Origin, Val};
use crate::ir::{Block, Dates, Direction, Edge, Statement, Timing, Trigger};

/// Where a date's events are written, and what they count for.
pub(super) struct Journal<'l> {
    pub ledger: &'l mut Ledger,
    /// The coefficient of this grid in the extrapolation, and its share in the error estimate.
    pub share: f64,
    pub grid_error: f64,
    pub is_spread: bool,
    /// Set while a decrement strikes on a date rather than over a step.
    pub is_at_once: bool,
    pub options: Options,
}

impl Journal<'_> {
    pub fn plain(ledger: &mut Ledger) -> Journal<'_> {
        Journal {
            ledger,
            share: 1.0,
            grid_error: 0.0,
            is_spread: false,
            is_at_once: false,
            options: Options::default(),
        }
    }

    /// Notes a line that pays nothing.
    pub fn line(&mut self, time: f64, span: Span, weight: Val, value: Option<Val>) {
        if self.options.keeps_lines {
            self.ledger.lines.push(Line { time, span, weight, value, sign: 0.0, roll_up: Val::ONE });
        }
    }

    pub fn exit(&mut self, time: f64, cause: Cause, weight: Val) {
        if self.options.keeps_census && weight != Val::ZERO {
            self.ledger.exits.push(Exit { time, cause, weight: weight.affine(self.share, 0.0) });
        }
    }
}

/// One block, as it runs on one cohort.
struct Run<'r> {
    block: &'r Block,
    applies: Val,
    /// The cohort's weight where the block applies.
    weight: Val,
    /// The slots as they were, unless the block is certain to apply.
    before: Vec<Val>,
    cohort: &'r mut Cohort,
    locals: Vec<Val>,
    frame: &'r Frame<'r>,
}

impl Run<'_> {
    fn frame(&self) -> Frame<'_> {
        Frame { slots: &self.cohort.slots, locals: &self.locals, ..*self.frame }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Issue,
    End,
    Maturity,
    Start,
}

impl Planner<'_> {
    /// The condition under which a block runs for a cohort.
    pub(super) fn applies(&mut self, block: &Block, cohort: &Cohort, frame: &Frame) -> Outcome<Val> {
        self.graph.origin = Origin { span: block.header, time: frame.time() };
        let in_state = cohort.is_in(&mut self.graph, block.states);
        let Some(condition) = block.condition.filter(|_| in_state != Val::ZERO) else { return Ok(in_state) };
        let holds = self.number(condition, &Frame { slots: &cohort.slots, ..*frame })?;
        Ok(self.graph.weigh(in_state, holds))
    }

    /// Runs a block's statements where `applies` holds.
    pub(super) fn run(
        &mut self,
        block: &Block,
        applies: Val,
        cohort: &mut Cohort,
        frame: &Frame,
        journal: &mut Journal,
    ) -> Outcome<()> {
        let applies = self.pinned_if_it_moves(block, applies)?;
        let weight = self.graph.weigh(cohort.weight, applies);
        if weight == Val::ZERO {
            return Ok(());
        }
        self.spend(4)?;
        let before = if applies == Val::ONE { vec![] } else { cohort.slots.clone() };
        let mut run = Run { block, applies, weight, before, cohort, locals: frame.locals.to_vec(), frame };
        self.statements(0..block.body.len(), &mut run, journal)?;
        for (slot, before) in run.cohort.slots.iter_mut().zip(run.before) {
            *slot = self.graph.select(applies, *slot, before);
        }
        Ok(())
    }

    fn statements(&mut self, mut places: Range<usize>, run: &mut Run, journal: &mut Journal) -> Outcome<()> {
        while let Some(place) = places.next() {
            let Statement::For { range, statements } = run.block.body[place] else {
                self.statement(place, run, journal)?;
                continue;
            };
            let inner = place + 1..place + 1 + statements;
            let outer_locals = run.locals.len();
            for count in self.rounds(range, &run.frame())? {
                self.counters[range.counter] = count.into();
                run.locals.truncate(outer_locals);
                self.statements(inner.clone(), run, journal)?;
            }
            // Locals are numbered through the whole block, even where a loop has no rounds.
            let is_local = |line: &&Statement| matches!(line, Statement::Local(_));
            let inner_locals = run.block.body[inner.clone()].iter().filter(is_local).count();
            run.locals.resize(outer_locals + inner_locals, Val::ZERO);
            places.start = inner.end;
        }
        Ok(())
    }

    fn statement(&mut self, place: usize, run: &mut Run, journal: &mut Journal) -> Outcome<()> {
        let (statement, span) = (run.block.body[place], run.block.spans[place]);
        let time = run.frame.time();
        let value = statement.value().map(|id| self.number(id, &run.frame())).transpose()?;
        journal.line(time, span, run.weight, value);
        self.graph.origin.span = span;
        let value = value.unwrap_or_default();
        match statement {
            Statement::Payment { direction, flow, .. } => {
                let sign = if direction == Direction::Receive { -1.0 } else { 1.0 };
                // In continuous time a step has no length.
                let timing =
                    if journal.is_spread || journal.is_at_once { Timing::End } else { run.block.timing };
                let value = self.stressed_amount(value, flow, direction, timing, run.frame)?;
                let is_random = |val: Val| self.graph.dependence(val).has(Dependence::PATH);
                let is_certain = !is_random(run.weight) && !is_random(value);
                let roll_up = self.roll_up(timing, run.frame, is_certain)?;
                if let Some(line) = journal.ledger.lines.last_mut() {
                    *line = Line { sign, roll_up, ..*line };
                }
                let weight = self.graph.weigh(run.weight, roll_up);
                let amount = self.graph.weigh(weight, value.affine(sign * journal.share, 0.0));
                let Journal { grid_error, is_spread, .. } = *journal;
                let payment =
                    Payment { time, flow, direction, amount, timing, roll_up, grid_error, is_spread, span };
                self.record(payment, journal.ledger);
            }
            Statement::Assign { place, .. } => {
                let index = place.index.map(|id| self.index(id, place.length, &run.frame())).transpose()?;
                self.assign(&mut run.cohort.slots[FIRST_VAR..][place.vars()], index, value);
            }
            Statement::Local(_) => run.locals.push(value),
            Statement::Goto(state) => {
                let cohort = &mut *run.cohort;
                cohort.slots[STATE] = (state as f64).into();
                if self.program.uses_time_in_state() {
                    cohort.slots[ENTERED] = self.plan_time(run.frame);
                }
                cohort.states = 1 << state | if run.applies == Val::ONE { 0 } else { cohort.states };
            }
            Statement::Stop => {
                run.cohort.weight = self.graph.weigh(run.cohort.weight, run.applies.not());
                if !matches!(run.block.trigger, Trigger::On(_)) {
                    journal.exit(time, Cause::Rule, run.weight);
                }
                // Those who stay were not touched, and those who were have gone.
                for (slot, before) in run.cohort.slots.iter_mut().zip(&run.before) {
                    *slot = *before;
                }
            }
            Statement::For { .. } => {}
        }
        Ok(())
    }

    fn record(&mut self, payment: Payment, ledger: &mut Ledger) {
        let mut today = ledger.payments.iter_mut().rev().take_while(|known| known.time == payment.time);
        let kind = |payment: &Payment| (payment.span, payment.grid_error, payment.roll_up);
        match today.find(|known| kind(known) == kind(&payment)) {
            Some(known) => known.amount = self.graph.add(known.amount, payment.amount),
            None if payment.amount != Val::ZERO => ledger.payments.push(payment),
            None => {}
        }
    }

    /// The `at` blocks of one phase.
    pub(super) fn phase(
        &mut self,
        phase: Phase,
        cohorts: &mut [Cohort],
        frame: &Frame,
        journal: &mut Journal,
    ) -> Outcome<()> {
        let frame = Frame { looks_ahead: phase == Phase::Start, ..*frame };
        for block in &self.program.blocks {
            let Trigger::At(schedule) = block.trigger else { continue };
            let own = match schedule.dates.edge() {
                Some(Edge::End) => Phase::End,
                Some(Edge::Start) => Phase::Start,
                None if schedule.dates == Dates::Issue => Phase::Issue,
                None => Phase::Maturity,
            };
            let is_due = if own == phase { self.is_due(schedule, &frame)? } else { Val::ZERO };
            for cohort in
                cohorts.iter_mut().filter(|cohort| is_due != Val::ZERO && cohort.weight != Val::ZERO)
            {
                let applies = self.applies(block, cohort, &frame)?;
                let applies = self.graph.weigh(is_due, applies);
                self.run(block, applies, cohort, &frame, journal)?;
            }
        }
        Ok(())
    }

    /// `each step`, the decrements and the blocks `at end of …`. Returns the frame of the latter.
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
        self.phase(Phase::End, cohorts, &frame, journal)?;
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
        let at_maturity =
            |block: &&Block| matches!(block.trigger, Trigger::At(at) if at.dates == Dates::Maturity);
        for cohort in cohorts {
            for block in self.program.blocks.iter().filter(at_maturity) {
                self.run_if_it_applies(block, cohort, frame, journal)?;
            }
            journal.exit(frame.time(), Cause::Maturity, cohort.weight);
        }
        Ok(())
    }

    pub(super) fn run_if_it_applies(
        &mut self,
        block: &Block,
        cohort: &mut Cohort,
        frame: &Frame,
        journal: &mut Journal,
    ) -> Outcome<()> {
        if cohort.weight == Val::ZERO {
            return Ok(());
        }
        let applies = self.applies(block, cohort, frame)?;
        self.run(block, applies, cohort, frame, journal)
    }
}
