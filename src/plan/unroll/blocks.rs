//! Running one block's statements on one cohort.

use std::ops::Range;

use crate::diagnostic::{Outcome, Span};
use crate::graph::{Origin, Val};
use crate::ir::{Block, Direction, Place, Statement, Timing};
use crate::plan::output::{Cause, Cohort, ENTERED, FIRST_VAR, Journal, Payment, STATE};
use crate::plan::planner::Planner;
use crate::plan::types::Frame;

/// The planning work that running a block counts for, besides that of its formulas.
const WORK_A_BLOCK: usize = 4;

/// One block, as it runs on one cohort.
struct Run<'r> {
    block: &'r Block,
    /// The condition under which the block runs.
    applies: Val,
    /// The cohort's weight where the block applies.
    weight: Val,
    /// The slots as they were; empty if the block is certain to apply.
    before: Vec<Val>,
    cohort: &'r mut Cohort,
    locals: Vec<Val>,
    frame: &'r Frame<'r>,
}

impl Run<'_> {
    /// The frame with the slots and the locals as they are now.
    fn frame(&self) -> Frame<'_> {
        Frame { slots: &self.cohort.slots, locals: &self.locals, ..*self.frame }
    }
}

impl Planner<'_> {
    /// The condition under which a block runs for a cohort: that of its states, and its `when`.
    pub(super) fn applies(&mut self, block: &Block, cohort: &Cohort, frame: &Frame) -> Outcome<Val> {
        self.graph.origin = Origin { span: block.header, time: frame.time() };
        let in_state = cohort.is_in(&mut self.graph, block.states);
        if in_state == Val::ZERO {
            return Ok(in_state);
        }
        let Some(condition) = block.condition else { return Ok(in_state) };
        let holds = self.number(condition, &Frame { slots: &cohort.slots, ..*frame })?;
        Ok(self.graph.weigh(in_state, holds))
    }

    /// Runs a block's statements where its states and its `when` allow.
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
        self.run_block(block, applies, cohort, frame, journal)
    }

    /// Runs a block's statements where `applies` holds.
    pub(super) fn run_block(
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
        self.spend(WORK_A_BLOCK)?;

        // The statements run as if the block applied, and the old slots come back where it does not.
        let before = if applies == Val::ONE { vec![] } else { cohort.slots.clone() };
        let mut run = Run { block, applies, weight, before, cohort, locals: frame.locals.to_vec(), frame };
        self.statements(0..block.body.len(), &mut run, journal)?;
        for (slot, before) in run.cohort.slots.iter_mut().zip(run.before) {
            *slot = self.graph.select(applies, *slot, before);
        }
        Ok(())
    }

    /// Runs the statements at these `positions` in the block, unrolling its loops.
    fn statements(
        &mut self,
        mut positions: Range<usize>,
        run: &mut Run,
        journal: &mut Journal,
    ) -> Outcome<()> {
        while let Some(position) = positions.next() {
            let Statement::For { range, statements } = run.block.body[position] else {
                self.statement(position, run, journal)?;
                continue;
            };
            let inner = position + 1..position + 1 + statements;
            let outer_locals = run.locals.len();
            for count in self.counter_values(range, &run.frame())? {
                self.counters[range.counter] = count.into();
                run.locals.truncate(outer_locals);
                self.statements(inner.clone(), run, journal)?;
            }

            // Locals are numbered through the whole block, even where a loop has no rounds.
            let is_local = |statement: &&Statement| matches!(statement, Statement::Local(_));
            let inner_locals = run.block.body[inner.clone()].iter().filter(is_local).count();
            run.locals.resize(outer_locals + inner_locals, Val::ZERO);
            positions.start = inner.end;
        }
        Ok(())
    }

    fn statement(&mut self, position: usize, run: &mut Run, journal: &mut Journal) -> Outcome<()> {
        let statement = run.block.body[position];
        let span = run.block.spans[position];
        let value = statement.value().map(|id| self.number(id, &run.frame())).transpose()?;
        journal.line(run.frame.time(), span, run.weight, value);

        self.graph.origin.span = span;
        let value = value.unwrap_or_default();
        match statement {
            Statement::Payment { direction, flow, .. } => {
                self.pay(value, direction, flow, span, run, journal)?
            }
            Statement::Assign { place, .. } => self.assign(place, value, run)?,
            Statement::Local(_) => run.locals.push(value),
            Statement::Goto(state) => self.goto(state, run),
            Statement::Stop => self.stop(run, journal),
            Statement::For { .. } => {}
        }
        Ok(())
    }

    fn pay(
        &mut self,
        value: Val,
        direction: Direction,
        flow: usize,
        span: Span,
        run: &Run,
        journal: &mut Journal,
    ) -> Outcome<()> {
        let Journal { share, grid_error, is_spread, is_at_once, .. } = *journal;
        // In continuous time a step has no length.
        let timing = if is_spread || is_at_once { Timing::End } else { run.block.timing };
        let value = self.stressed_amount(value, flow, direction, timing, run.frame)?;
        let is_certain = !self.is_random(run.weight) && !self.is_random(value);
        let roll_up = self.roll_up(timing, run.frame, is_certain)?;
        let sign = match direction {
            Direction::Pay | Direction::Expense => 1.0,
            Direction::Receive => -1.0,
        };

        // If lines are kept, the last is this statement's.
        if let Some(line) = journal.ledger.lines.last_mut() {
            line.sign = sign;
            line.roll_up = roll_up;
        }
        let weight = self.graph.weigh(run.weight, roll_up);
        let amount = self.graph.weigh(weight, value.affine(sign * share, 0.0));
        let time = run.frame.time();
        let payment = Payment { time, flow, direction, amount, timing, roll_up, grid_error, is_spread, span };
        journal.pay(&mut self.graph, payment);
        Ok(())
    }

    /// Puts `value` in a var, or in the one of a list that the place's index picks.
    fn assign(&mut self, place: Place, value: Val, run: &mut Run) -> Outcome<()> {
        let index = match place.index {
            Some(id) => self.list_index(id, place.length, &run.frame())?,
            None => Val::ONE,
        };
        let slots = &mut run.cohort.slots[FIRST_VAR..][place.vars()];
        if let Some(index) = index.constant() {
            slots[index as usize - 1] = value;
            return Ok(());
        }
        for (slot, number) in slots.iter_mut().zip(1..) {
            let is_picked = self.graph.equal(index, f64::from(number).into());
            *slot = self.graph.select(is_picked, value, *slot);
        }
        Ok(())
    }

    fn goto(&mut self, state: usize, run: &mut Run) {
        run.cohort.slots[STATE] = (state as f64).into();
        if self.program.uses_time_in_state() {
            run.cohort.slots[ENTERED] = self.plan_time(run.frame);
        }
        let of_those_who_stay = if run.applies == Val::ONE { 0 } else { run.cohort.states };
        run.cohort.states = (1 << state) | of_those_who_stay;
    }

    fn stop(&mut self, run: &mut Run, journal: &mut Journal) {
        run.cohort.weight = self.graph.weigh(run.cohort.weight, run.applies.not());
        // An exit in an `on` block is counted under its decrement.
        if run.block.decrement().is_none() {
            journal.exit(run.frame.time(), Cause::Rule, run.weight);
        }
        // Those who stay were not touched, and those who were have gone.
        for (slot, before) in run.cohort.slots.iter_mut().zip(&run.before) {
            *slot = *before;
        }
    }
}
