//! Running blocks on cohorts: the phases of one date.

use super::evaluate::Frame;
use super::{Cause, Cohort, ENTERED, Exit, FIRST_VAR, Ledger, Line, Options, Payment, Planner, STATE};
use crate::diagnostic::{Outcome, Span};
use crate::graph::{Origin, Val};
use crate::ir::{Block, Dates, Direction, Edge, Needs, Statement, Trigger};

/// Where a date's events are written, and what they count for.
pub(super) struct Book<'l> {
    pub ledger: &'l mut Ledger,
    /// The coefficient of this grid in the extrapolation, and its share in the error estimate.
    pub share: f64,
    pub grid_error: f64,
    pub is_spread: bool,
    pub options: Options,
}

impl Book<'_> {
    pub fn plain(ledger: &mut Ledger) -> Book<'_> {
        Book { ledger, share: 1.0, grid_error: 0.0, is_spread: false, options: Options::default() }
    }

    pub fn line(&mut self, time: f64, span: Span, weight: Val, value: Option<Val>, sign: f64) {
        self.ledger.lines.extend(self.options.keeps_lines.then_some(Line {
            time,
            span,
            weight,
            value,
            sign,
        }));
    }

    pub fn exit(&mut self, time: f64, cause: Cause, weight: Val) {
        if self.options.keeps_census && weight != Val::ZERO {
            self.ledger.exits.push(Exit { time, cause, weight: weight.affine(self.share, 0.0) });
        }
    }
}

/// A cohort during the decrements of one step.
#[derive(Clone)]
struct Exposed {
    cohort: Cohort,
    /// Its slots as the step began, where a rate depends on them.
    opening: Vec<Val>,
    /// For each decrement, whether it has had its turn: each strikes once in a step.
    had_turn: Vec<Val>,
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
        book: &mut Book,
    ) -> Outcome<()> {
        let applies = self.pinned_if_it_moves(block, applies)?;
        let weight = self.graph.weigh(cohort.weight, applies);
        if weight == Val::ZERO {
            return Ok(());
        }
        self.spend(4)?;
        let before = if applies == Val::ONE { vec![] } else { cohort.slots.clone() };
        let mut locals = frame.locals.to_vec();
        for (statement, &span) in block.body.iter().zip(&block.spans) {
            let time = frame.time();
            let value = statement
                .formula()
                .map(|id| self.number(id, &Frame { slots: &cohort.slots, locals: &locals, ..*frame }))
                .transpose()?;
            let sign = match statement {
                Statement::Payment { direction: Direction::Receive, .. } => -1.0,
                Statement::Payment { .. } => 1.0,
                _ => 0.0,
            };
            book.line(time, span, weight, value, sign);
            self.graph.origin.span = span;
            let value = value.unwrap_or_default();
            match *statement {
                Statement::Payment { direction, flow, .. } => {
                    let (amount, grid_error, is_spread) = (
                        self.graph.weigh(weight, value.affine(sign * book.share, 0.0)),
                        book.grid_error,
                        book.is_spread,
                    );
                    self.record(
                        Payment { time, flow, direction, amount, grid_error, is_spread, span },
                        book.ledger,
                    );
                }
                Statement::Assign { var, .. } => cohort.slots[FIRST_VAR + var] = value,
                Statement::Local(_) => locals.push(value),
                Statement::Goto(state) => {
                    let entered = if self.program.uses_time_in_state() {
                        frame.time().into()
                    } else {
                        cohort.slots[ENTERED]
                    };
                    (cohort.slots[STATE], cohort.slots[ENTERED]) = ((state as f64).into(), entered);
                    cohort.states = 1 << state | if applies == Val::ONE { 0 } else { cohort.states };
                }
                Statement::Stop => {
                    cohort.weight = self.graph.weigh(cohort.weight, applies.not());
                    if !matches!(block.trigger, Trigger::On(_)) {
                        book.exit(frame.time(), Cause::Rule, weight);
                    }
                    // Those who stay were not touched, and those who were have gone.
                    cohort.slots.iter_mut().zip(&before).for_each(|(slot, before)| *slot = *before);
                }
            }
        }
        cohort
            .slots
            .iter_mut()
            .zip(before)
            .for_each(|(slot, before)| *slot = self.graph.select(applies, *slot, before));
        Ok(())
    }

    fn record(&mut self, payment: Payment, ledger: &mut Ledger) {
        let mut today = ledger.payments.iter_mut().rev().take_while(|known| known.time == payment.time);
        match today.find(|known| known.span == payment.span && known.grid_error == payment.grid_error) {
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
        book: &mut Book,
    ) -> Outcome<()> {
        let frame = Frame { looks_ahead: phase == Phase::Start, ..*frame };
        for block in &self.program.blocks {
            let Trigger::At(schedule) = block.trigger else { continue };
            let own = match schedule.dates {
                Dates::Issue => Phase::Issue,
                Dates::Maturity => Phase::Maturity,
                Dates::Each(Edge::End, _) | Dates::Year(Edge::End, _) => Phase::End,
                Dates::Each(Edge::Start, _) | Dates::Year(Edge::Start, _) => Phase::Start,
            };
            let is_due = if own == phase { self.is_due(schedule, &frame)? } else { Val::ZERO };
            for cohort in
                cohorts.iter_mut().filter(|cohort| is_due != Val::ZERO && cohort.weight != Val::ZERO)
            {
                let applies = self.applies(block, cohort, &frame)?;
                let applies = self.graph.weigh(is_due, applies);
                self.run(block, applies, cohort, &frame, book)?;
            }
        }
        Ok(())
    }

    /// Lets the policies of a shared plan for which this date `is_maturity` mature and leave.
    pub(super) fn mature_early(
        &mut self,
        is_maturity: Val,
        cohorts: &mut [Cohort],
        frame: &Frame,
        book: &mut Book,
    ) -> Outcome<()> {
        let at_maturity =
            |block: &&Block| matches!(block.trigger, Trigger::At(at) if at.dates == Dates::Maturity);
        for cohort in cohorts {
            let mut leaving =
                Cohort { weight: self.graph.weigh(is_maturity, cohort.weight), ..cohort.clone() };
            cohort.weight = self.graph.weigh(is_maturity.not(), cohort.weight);
            for block in self.program.blocks.iter().filter(at_maturity) {
                self.run_if_it_applies(block, &mut leaving, frame, book)?;
            }
            book.exit(frame.time(), Cause::Maturity, leaving.weight);
        }
        Ok(())
    }

    pub(super) fn run_if_it_applies(
        &mut self,
        block: &Block,
        cohort: &mut Cohort,
        frame: &Frame,
        book: &mut Book,
    ) -> Outcome<()> {
        if cohort.weight == Val::ZERO {
            return Ok(());
        }
        let applies = self.applies(block, cohort, frame)?;
        self.run(block, applies, cohort, frame, book)
    }

    /// `each step` and the decrements, for the step from the frame `opening` to `frame`.
    pub(super) fn roll(
        &mut self,
        cohorts: &mut Vec<Cohort>,
        opening: &Frame,
        frame: &Frame,
        book: &mut Book,
    ) -> Outcome<()> {
        let program = self.program;
        let is_personal = (0..program.decrements.len()).any(|decrement| self.is_personal(decrement));
        let openings: Vec<_> =
            cohorts.iter().filter(|_| is_personal).map(|cohort| cohort.slots.clone()).collect();
        for block in program.blocks.iter().filter(|block| matches!(block.trigger, Trigger::EachStep)) {
            cohorts.iter_mut().try_for_each(|cohort| self.run_if_it_applies(block, cohort, frame, book))?;
        }
        if program.decrements.is_empty() {
            return Ok(());
        }
        let mut openings = openings.into_iter();
        let expose = |cohort| Exposed {
            cohort,
            opening: openings.next().unwrap_or_default(),
            had_turn: vec![Val::ZERO; program.decrements.len()],
        };
        let mut exposed: Vec<_> = cohorts.drain(..).map(expose).collect();
        for (position, block) in program.blocks.iter().enumerate() {
            let Trigger::On(decrement) = block.trigger else { continue };
            let (mut shared_chance, mut movers) = (None, vec![]);
            for life in exposed.iter_mut().filter(|life| life.cohort.weight != Val::ZERO) {
                let applies = self.applies(block, &life.cohort, frame)?;
                let applies = self.graph.weigh(life.had_turn[decrement].not(), applies);
                if applies == Val::ZERO {
                    continue;
                }
                let reads_the_time =
                    program.formulas[program.decrements[decrement].value].needs.any(Needs::TIME_IN_STATE);
                self.known.reads_time_across_moves |=
                    reads_the_time && life.opening[STATE] != life.cohort.slots[STATE];
                let chance = match shared_chance {
                    Some(chance) => chance,
                    None => {
                        self.strike(decrement, &Frame { slots: &life.opening, ..*opening }, frame.time())?
                    }
                };
                shared_chance = Some(chance).filter(|_| !self.is_personal(decrement));
                let chance = self.graph.weigh(applies, chance);
                book.line(frame.time(), block.header, life.cohort.weight, Some(chance), 0.0);
                let struck =
                    Cohort { weight: self.graph.weigh(life.cohort.weight, chance), ..life.cohort.clone() };
                life.cohort.weight = self.graph.weigh(life.cohort.weight, chance.not());
                life.had_turn[decrement] = self.graph.or(life.had_turn[decrement], applies);
                let moved = self.befall(position, struck, frame, book)?;
                movers.extend(moved.map(|cohort| Exposed {
                    cohort,
                    opening: life.opening.clone(),
                    had_turn: life.had_turn.clone(),
                }));
            }
            self.spend(8 * movers.len())?;
            exposed.append(&mut movers);
        }
        cohorts.extend(exposed.into_iter().map(|life| life.cohort));
        Ok(())
    }

    /// Runs the `on` block at `position`, and every later one for the same decrement, on those whom
    /// it struck. Returns those of them whom a `goto` keeps in force.
    pub(super) fn befall(
        &mut self,
        position: usize,
        mut cohort: Cohort,
        frame: &Frame,
        book: &mut Book,
    ) -> Outcome<Option<Cohort>> {
        let blocks = &self.program.blocks[position..];
        let Trigger::On(decrement) = blocks[0].trigger else { return Ok(Some(cohort)) };
        let (struck, mut moves) = (cohort.clone(), Val::ZERO);
        for (index, block) in blocks
            .iter()
            .enumerate()
            .filter(|(_, block)| matches!(block.trigger, Trigger::On(same) if same == decrement))
        {
            let applies = if index == 0 { Val::ONE } else { self.applies(block, &struck, frame)? };
            self.run(block, applies, &mut cohort, frame, book)?;
            if block.destination().is_some() {
                moves = self.graph.or(moves, applies);
            }
        }
        cohort.weight = self.graph.weigh(cohort.weight, moves);
        if book.options.keeps_census {
            book.exit(
                frame.time(),
                Cause::Decrement(decrement),
                self.graph.sub(struck.weight, cohort.weight),
            );
        }
        Ok(Some(cohort).filter(|cohort| cohort.weight != Val::ZERO))
    }
}
