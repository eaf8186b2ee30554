//! The alternatives that rights offer on a date.

use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::Val;
use crate::ir::{Block, ExprId, Needs, Right, Trigger};
use crate::limits;
use crate::plan::output::{Alternative, Cohort, Journal, Ledger, STATE};
use crate::plan::planner::Planner;
use crate::plan::types::Frame;

/// A threshold below this was probably meant as the gain, rather than as 1 plus the gain.
const SUSPECT_THRESHOLD: f64 = 0.5;
/// A `choose` includes a value that passes its `to` by no more than this share of its `by`.
const ROUNDING: f64 = 1e-9;

impl<'a> Planner<'a> {
    /// The blocks of the rights whose dates include `time`.
    pub(super) fn rights_due(&mut self, time: f64) -> Outcome<Vec<(&'a Block, &'a Right)>> {
        let mut due = vec![];
        for block in &self.program.blocks {
            if let Trigger::Right(right) = &block.trigger
                && !self.inputs.is_off(&self.program.rights[right.index])
                && self.falls_on(right.schedule, time)?
            {
                due.push((block, right));
            }
        }
        Ok(due)
    }

    /// The ways in which one whole policy may use a right.
    pub(super) fn offers(
        &mut self,
        block: &Block,
        right: &Right,
        policy: &Cohort,
        frame: &Frame,
        keeps_lines: bool,
    ) -> Outcome<Vec<Alternative>> {
        let choices = match right.choice {
            Some(range) => self.choices(range, frame)?.into_iter().map(Some).collect(),
            None => vec![None],
        };
        let mut offers = vec![];
        for chosen in choices {
            let frame = Frame { locals: chosen.as_slice(), ..*frame };
            let available = self.applies(block, policy, &frame)?;
            if available == Val::ZERO {
                continue;
            }

            // Whoever uses the right is in one of the block's states.
            let mut user =
                Cohort { weight: Val::ONE, states: policy.states & block.states, ..policy.clone() };
            if let Some(state) = user.only_state() {
                user.slots[STATE] = (state as f64).into();
            }
            let threshold = self.threshold(right, &Frame { slots: &user.slots, ..frame })?;

            let mut ledger = Ledger::default();
            let mut journal = Journal::plain(&mut ledger);
            journal.options.keeps_lines = keeps_lines;
            journal.line(frame.time(), block.header, Val::ONE, chosen);
            self.run_block(block, Val::ONE, &mut user, &frame, &mut journal)?;
            let goes_on = !block.stops();
            offers.push(Alternative {
                right: Some(right.index),
                available,
                threshold,
                payments: ledger.payments,
                lines: ledger.lines,
                next: goes_on.then_some(user.slots),
                states: if goes_on { user.states } else { 0 },
                span: block.header,
            });
        }
        Ok(offers)
    }

    fn threshold(&mut self, right: &Right, frame: &Frame) -> Outcome<Val> {
        let Some(id) = right.threshold else { return Ok(Val::ONE) };
        let threshold = self.number(id, frame)?;
        let Some(known) = threshold.constant() else { return Ok(threshold) };
        if known < 0.0 {
            let message = format!("`threshold` cannot be negative, but it is {}", short(known));
            return Err(Problem::error(message).at(self.span(id)));
        }
        if known < SUSPECT_THRESHOLD {
            let warning =
                Problem::warning("a `threshold` this far below 1 has the right used at a heavy loss");
            self.warn(warning.at(self.span(id)).help("for a gain of at least 5%, write `threshold 1.05`"));
        }
        Ok(threshold)
    }

    /// The values of a `choose` with this `from`, `to` and `by`.
    fn choices(&mut self, range: [ExprId; 3], frame: &Frame) -> Outcome<Vec<Val>> {
        let [from, to, by] = range.map(|id| self.constant(id, frame));
        let from = from?;
        let to = to?;
        let by = by?;
        let span = self.span(range[2]);
        if by <= 0.0 {
            return Err(Problem::error(format!("`by` must be above zero, but it is {}", short(by))).at(span));
        }

        let count = ((to - from) / by + ROUNDING).floor() + 1.0;
        limits::at_most(count, limits::ALTERNATIVES, "alternatives of a `choose`")
            .map_err(|problem| problem.at(span))?;
        if count < 1.0 && range.iter().all(|id| self.program.formulas[*id].needs == Needs::NOTHING) {
            let message = "`choose` has nothing to choose from, because `to` is below `from`";
            self.warn(Problem::warning(message).at(span));
        }
        Ok((0..count.max(0.0) as usize).map(|index| Val::from(from + index as f64 * by)).collect())
    }
}
