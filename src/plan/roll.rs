//! One step: `each step`, and then the decrements in the order of their blocks.
//!
//! A decrement strikes a policy once in a step at most. A policy that one decrement moves meets the
//! blocks after it. It is also **owed** any decrement that it would still have met in its old state,
//! and for those the blocks are gone through again, in case that of its new state came earlier.

use super::blocks::Journal;
use super::evaluate::Frame;
use super::{Cause, Cohort, Planner, STATE};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Block, Needs, Trigger};

/// A cohort during the decrements of one step.
#[derive(Clone)]
struct Exposed {
    cohort: Cohort,
    /// Its slots as the step began; only its state, unless a rate depends on the others.
    opening: Vec<Val>,
    /// Whether it has been in its state since the step began.
    has_stayed: Val,
    /// For each decrement, whether it has had its turn, and whether it is owed.
    had_turn: Vec<Val>,
    is_owed: Vec<Val>,
}

/// The frames at both ends of a step.
#[derive(Clone, Copy)]
pub(super) struct Step<'s> {
    pub opening: &'s Frame<'s>,
    pub closing: &'s Frame<'s>,
}

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    First,
    OwedOnly,
}

fn decrement_of(block: &Block) -> Option<usize> {
    if let Trigger::On(decrement) = block.trigger { Some(decrement) } else { None }
}

impl Planner<'_> {
    pub(super) fn roll(
        &mut self,
        cohorts: &mut Vec<Cohort>,
        step: Step,
        journal: &mut Journal,
    ) -> Outcome<()> {
        let program = self.program;
        let decrements = program.decrements.len();
        let is_personal = (0..decrements).any(|decrement| self.is_personal(decrement));
        let opening =
            |cohort: &Cohort| if is_personal { cohort.slots.clone() } else { vec![cohort.slots[STATE]] };
        let openings: Vec<_> = cohorts.iter().filter(|_| decrements > 0).map(opening).collect();
        for block in program.blocks.iter().filter(|block| matches!(block.trigger, Trigger::EachStep)) {
            for cohort in cohorts.iter_mut() {
                self.run_if_it_applies(block, cohort, step.closing, journal)?;
            }
        }
        if decrements == 0 {
            return Ok(());
        }
        let mut exposed = vec![];
        for (cohort, opening) in cohorts.drain(..).zip(openings) {
            let has_stayed = self.graph.equal(cohort.slots[STATE], opening[STATE]);
            exposed.push(Exposed {
                cohort,
                opening,
                has_stayed,
                had_turn: vec![Val::ZERO; decrements],
                is_owed: vec![],
            });
        }
        self.pass(Pass::First, &mut exposed, step, journal)?;
        for _ in 1..decrements {
            if exposed.iter().all(|life| life.is_owed.is_empty()) {
                break;
            }
            let before = exposed.len();
            self.pass(Pass::OwedOnly, &mut exposed, step, journal)?;
            for life in &mut exposed[..before] {
                life.is_owed.clear();
            }
        }
        cohorts.extend(exposed.into_iter().map(|life| life.cohort));
        Ok(())
    }

    fn pass(
        &mut self,
        pass: Pass,
        exposed: &mut Vec<Exposed>,
        step: Step,
        journal: &mut Journal,
    ) -> Outcome<()> {
        for (position, block) in self.program.blocks.iter().enumerate() {
            let Some(decrement) = decrement_of(block) else { continue };
            let mut shared_chance = None;
            let mut movers = vec![];
            for life in exposed.iter_mut().filter(|life| life.cohort.weight != Val::ZERO) {
                let is_due = match pass {
                    Pass::First => Val::ONE,
                    Pass::OwedOnly => life.is_owed.get(decrement).copied().unwrap_or(Val::ZERO),
                };
                let is_due = self.graph.weigh(is_due, life.had_turn[decrement].not());
                if is_due == Val::ZERO {
                    continue;
                }
                let applies = self.faces(block, &life.cohort, life.has_stayed, step.closing)?;
                let applies = self.graph.weigh(is_due, applies);
                if applies == Val::ZERO {
                    continue;
                }
                let chance = shared_chance.map_or_else(|| self.chance_for(decrement, life, step), Ok)?;
                shared_chance = Some(chance).filter(|_| !self.is_personal(decrement));
                let chance = self.graph.weigh(applies, chance);
                journal.line(step.closing.time(), block.header, life.cohort.weight, Some(chance));
                let struck =
                    Cohort { weight: self.graph.weigh(life.cohort.weight, chance), ..life.cohort.clone() };
                life.cohort.weight = self.graph.weigh(life.cohort.weight, chance.not());
                life.had_turn[decrement] = self.graph.or(life.had_turn[decrement], applies);
                if let Some(moved) = self.befall(position, struck, life.has_stayed, step.closing, journal)? {
                    let mut mover = self.mover(life, moved);
                    if pass == Pass::First {
                        self.owe(&mut mover, life, position, step.closing)?;
                    }
                    movers.push(mover);
                }
            }
            self.spend(8 * movers.len())?;
            exposed.append(&mut movers);
        }
        Ok(())
    }

    /// The condition under which an `on` block applies.
    fn faces(&mut self, block: &Block, cohort: &Cohort, has_stayed: Val, frame: &Frame) -> Outcome<Val> {
        let may_apply = if block.is_from { has_stayed } else { Val::ONE };
        if may_apply == Val::ZERO {
            return Ok(Val::ZERO);
        }
        let applies = self.applies(block, cohort, frame)?;
        Ok(self.graph.weigh(may_apply, applies))
    }

    fn chance_for(&mut self, decrement: usize, life: &Exposed, step: Step) -> Outcome<Val> {
        let law = self.program.decrements[decrement].value;
        if self.program.formulas[law].needs.any(Needs::TIME_IN_STATE) && self.model(law)?.0.name != "chance" {
            self.known.reads_time_across_moves |= life.opening[STATE] != life.cohort.slots[STATE];
        }
        let opening = Frame { slots: &life.opening, ..*step.opening };
        let closing = Frame { slots: &life.cohort.slots, ..*step.closing };
        self.chance_in(decrement, Step { opening: &opening, closing: &closing })
    }

    fn mover(&mut self, life: &Exposed, cohort: Cohort) -> Exposed {
        let keeps_its_state = self.graph.equal(cohort.slots[STATE], life.cohort.slots[STATE]);
        Exposed {
            cohort,
            opening: life.opening.clone(),
            has_stayed: self.graph.weigh(life.has_stayed, keeps_its_state),
            had_turn: life.had_turn.clone(),
            is_owed: life.is_owed.clone(),
        }
    }

    /// Notes the decrements that `life` has yet to meet after the block at `position`, which `mover` left it by.
    fn owe(&mut self, mover: &mut Exposed, life: &Exposed, position: usize, frame: &Frame) -> Outcome<()> {
        let blocks = &self.program.blocks;
        for (later, block) in blocks.iter().enumerate().skip(position + 1) {
            let Some(decrement) = decrement_of(block).filter(|own| life.had_turn[*own] != Val::ONE) else {
                continue;
            };
            if blocks[..later].iter().all(|earlier| decrement_of(earlier) != Some(decrement)) {
                continue;
            }
            let faces = self.faces(block, &life.cohort, life.has_stayed, frame)?;
            if faces != Val::ZERO {
                mover.is_owed.resize(life.had_turn.len(), Val::ZERO);
                mover.is_owed[decrement] = self.graph.or(mover.is_owed[decrement], faces);
            }
        }
        Ok(())
    }

    /// Runs the `on` block at `position`, and every later one for the same decrement, on those whom
    /// it struck. Returns those of them whom a `goto` keeps in force.
    pub(super) fn befall(
        &mut self,
        position: usize,
        mut cohort: Cohort,
        has_stayed: Val,
        frame: &Frame,
        journal: &mut Journal,
    ) -> Outcome<Option<Cohort>> {
        let blocks = &self.program.blocks[position..];
        let Some(decrement) = decrement_of(&blocks[0]) else { return Ok(Some(cohort)) };
        let struck = cohort.clone();
        let mut moves = Val::ZERO;
        for (index, block) in blocks.iter().filter(|block| decrement_of(block) == Some(decrement)).enumerate()
        {
            let applies = if index == 0 { Val::ONE } else { self.faces(block, &struck, has_stayed, frame)? };
            self.run(block, applies, &mut cohort, frame, journal)?;
            if block.destination().is_some() {
                moves = self.graph.or(moves, applies);
            }
        }
        cohort.weight = self.graph.weigh(cohort.weight, moves);
        if journal.options.keeps_census {
            let gone = self.graph.sub(struck.weight, cohort.weight);
            journal.exit(frame.time(), Cause::Decrement(decrement), gone);
        }
        Ok(Some(cohort).filter(|cohort| cohort.weight != Val::ZERO))
    }
}
