//! One step: `each step`, and then the decrements in the order of their blocks.
//!
//! A decrement strikes a policy once in a step at most. A policy that one decrement moves meets the
//! blocks after it. It is also **owed** any decrement that it would still have met in its old state,
//! and for those the blocks are gone through again, in case that of its new state came earlier.

use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Block, Needs};
use crate::plan::output::{Cause, Cohort, Journal, STATE};
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, Step};

/// The planning work that a new cohort counts for.
const WORK_A_MOVER: usize = 8;

/// A cohort during the decrements of one step.
#[derive(Clone)]
struct Exposed {
    cohort: Cohort,
    /// Its slots as the step began; only its state, unless a rate depends on the others.
    opening: Vec<Val>,
    /// The condition that it has been in its state since the step began.
    has_stayed: Val,
    /// For each decrement, the condition that it has had its turn.
    had_turn: Vec<Val>,
    /// For each decrement, the condition that it is owed; empty if none is.
    is_owed: Vec<Val>,
}

/// One time through the `on` blocks.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    First,
    OwedOnly,
}

impl Planner<'_> {
    /// Takes the cohorts through a step. Those that a decrement moves are added to them.
    pub(super) fn roll(
        &mut self,
        cohorts: &mut Vec<Cohort>,
        step: Step,
        journal: &mut Journal,
    ) -> Outcome<()> {
        let openings = self.opening_slots(cohorts);
        for block in self.program.blocks.iter().filter(|block| block.is_each_step()) {
            for cohort in cohorts.iter_mut() {
                self.run_if_it_applies(block, cohort, step.closing, journal)?;
            }
        }
        let decrements = self.program.decrements.len();
        if decrements == 0 {
            return Ok(());
        }

        let mut exposed = vec![];
        for (cohort, opening) in cohorts.drain(..).zip(openings) {
            let has_stayed = self.graph.equal(cohort.slots[STATE], opening[STATE]);
            let had_turn = vec![Val::ZERO; decrements];
            exposed.push(Exposed { cohort, opening, has_stayed, had_turn, is_owed: vec![] });
        }
        self.pass(Pass::First, &mut exposed, step, journal)?;
        for _ in 1..decrements {
            if exposed.iter().all(|life| life.is_owed.is_empty()) {
                break;
            }
            // Only those whom this pass moves can be owed anything after it.
            let before = exposed.len();
            self.pass(Pass::OwedOnly, &mut exposed, step, journal)?;
            for life in &mut exposed[..before] {
                life.is_owed.clear();
            }
        }
        cohorts.extend(exposed.into_iter().map(|life| life.cohort));
        Ok(())
    }

    /// What the decrements will need to know of each cohort as the step begins.
    fn opening_slots(&self, cohorts: &[Cohort]) -> Vec<Vec<Val>> {
        let decrements = self.program.decrements.len();
        if decrements == 0 {
            return vec![];
        }
        let needs_all = (0..decrements).any(|decrement| self.is_personal(decrement));
        let slots =
            |cohort: &Cohort| if needs_all { cohort.slots.clone() } else { vec![cohort.slots[STATE]] };
        cohorts.iter().map(slots).collect()
    }

    fn pass(
        &mut self,
        pass: Pass,
        exposed: &mut Vec<Exposed>,
        step: Step,
        journal: &mut Journal,
    ) -> Outcome<()> {
        for (position, block) in self.program.blocks.iter().enumerate() {
            let Some(decrement) = block.decrement() else { continue };
            // The chance is worked out once, unless it differs among cohorts.
            let mut common_chance = None;
            let mut movers = vec![];
            for life in exposed.iter_mut().filter(|life| life.cohort.weight != Val::ZERO) {
                let applies = self.is_at_risk(life, pass, block, decrement, step.closing)?;
                if applies == Val::ZERO {
                    continue;
                }
                let chance = match common_chance {
                    Some(chance) => chance,
                    None => self.chance_for(decrement, life, step)?,
                };
                if !self.is_personal(decrement) {
                    common_chance = Some(chance);
                }

                let chance = self.graph.weigh(applies, chance);
                journal.line(step.closing.time(), block.header, life.cohort.weight, Some(chance));
                let struck = life.cohort.take(&mut self.graph, chance);
                life.had_turn[decrement] = self.graph.or(life.had_turn[decrement], applies);
                if let Some(moved) =
                    self.run_on_struck(position, struck, life.has_stayed, step.closing, journal)?
                {
                    let mut mover = self.mover(life, moved);
                    if pass == Pass::First {
                        self.note_what_is_owed(&mut mover, life, position, step.closing)?;
                    }
                    movers.push(mover);
                }
            }
            self.spend(WORK_A_MOVER * movers.len())?;
            exposed.append(&mut movers);
        }
        Ok(())
    }

    /// The condition that a decrement has its turn on a cohort in this pass, through this block of its own.
    fn is_at_risk(
        &mut self,
        life: &Exposed,
        pass: Pass,
        block: &Block,
        decrement: usize,
        frame: &Frame,
    ) -> Outcome<Val> {
        let is_in_the_pass = match pass {
            Pass::First => Val::ONE,
            Pass::OwedOnly => life.is_owed.get(decrement).copied().unwrap_or(Val::ZERO),
        };
        let is_due = self.graph.weigh(is_in_the_pass, life.had_turn[decrement].not());
        if is_due == Val::ZERO {
            return Ok(Val::ZERO);
        }
        let faces = self.faces(block, &life.cohort, life.has_stayed, frame)?;
        Ok(self.graph.weigh(is_due, faces))
    }

    /// The condition under which an `on` block applies, allowing for its `from`.
    fn faces(&mut self, block: &Block, cohort: &Cohort, has_stayed: Val, frame: &Frame) -> Outcome<Val> {
        let may_apply = if block.is_from { has_stayed } else { Val::ONE };
        if may_apply == Val::ZERO {
            return Ok(Val::ZERO);
        }
        let applies = self.applies(block, cohort, frame)?;
        Ok(self.graph.weigh(may_apply, applies))
    }

    /// The chance that a decrement strikes one cohort in a step.
    fn chance_for(&mut self, decrement: usize, life: &Exposed, step: Step) -> Outcome<Val> {
        // Any law but a `chance` is read as the step begins, when the cohort may have been in another state.
        if self.program.needs_of_law(decrement).any(Needs::TIME_IN_STATE)
            && self.call_of_law(decrement)?.name != "chance"
        {
            self.known.reads_time_across_moves |= life.opening[STATE] != life.cohort.slots[STATE];
        }
        let opening = Frame { slots: &life.opening, ..*step.opening };
        let closing = Frame { slots: &life.cohort.slots, ..*step.closing };
        self.chance_in(decrement, Step { opening: &opening, closing: &closing })
    }

    /// A `cohort` that a decrement has moved out of `life`, as it goes on through the step.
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

    /// Notes the decrements that `life` has yet to meet after the block at `position`, which `mover`
    /// left it by.
    fn note_what_is_owed(
        &mut self,
        mover: &mut Exposed,
        life: &Exposed,
        position: usize,
        frame: &Frame,
    ) -> Outcome<()> {
        let blocks = &self.program.blocks;
        for (later, block) in blocks.iter().enumerate().skip(position + 1) {
            let Some(decrement) = block.decrement() else { continue };
            if life.had_turn[decrement] == Val::ONE {
                continue;
            }
            // Without an earlier block for the decrement, the mover has missed none.
            if blocks[..later].iter().all(|earlier| earlier.decrement() != Some(decrement)) {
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
    pub(super) fn run_on_struck(
        &mut self,
        position: usize,
        mut cohort: Cohort,
        has_stayed: Val,
        frame: &Frame,
        journal: &mut Journal,
    ) -> Outcome<Option<Cohort>> {
        let blocks = &self.program.blocks[position..];
        let Some(decrement) = blocks[0].decrement() else { return Ok(Some(cohort)) };
        let struck = cohort.clone();
        let mut moves = Val::ZERO;
        let own_blocks = blocks.iter().filter(|block| block.decrement() == Some(decrement));
        for (index, block) in own_blocks.enumerate() {
            let applies = if index == 0 { Val::ONE } else { self.faces(block, &struck, has_stayed, frame)? };
            self.run_block(block, applies, &mut cohort, frame, journal)?;
            if block.destination().is_some() {
                moves = self.graph.or(moves, applies);
            }
        }

        cohort.weight = self.graph.weigh(cohort.weight, moves);
        if journal.options.keeps_census {
            let gone = self.graph.sub(struck.weight, cohort.weight);
            journal.exit(frame.time(), Cause::Decrement(decrement), gone);
        }
        Ok((cohort.weight != Val::ZERO).then_some(cohort))
    }
}

#[cfg(test)]
mod tests {
    use crate::plan::testing::Fixture;

    #[test]
    fn a_policy_that_moves_is_owed_a_decrement_whose_block_came_earlier() {
        let fixture = Fixture::new(
            "term = 1
            states healthy, sick
            decrement sickness = yearly(30%)
            decrement death = yearly(10%)
            on death in sick { pay of_the_sick = 1 }
            on sickness in healthy { goto sick }
            on death in healthy { pay of_the_healthy = 1 }",
        );
        fixture.assert_pays(&[(1.0, 0.7 * 0.1), (1.0, 0.3 * 0.1)]);
    }
}
