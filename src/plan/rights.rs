//! The alternatives that rights offer on a date.

use super::blocks::Journal;
use super::evaluate::Frame;
use super::{Alternative, Cohort, Ledger, Options, Planner, STATE};
use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::Val;
use crate::ir::{Block, Needs, Right, Trigger};
use crate::limits;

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
        let mut offers = vec![];
        for chosen in self.choices(right, frame)? {
            let frame = Frame { locals: chosen.as_slice(), ..*frame };
            let available = self.applies(block, policy, &frame)?;
            if available == Val::ZERO {
                continue;
            }
            let mut cohort =
                Cohort { weight: Val::ONE, states: policy.states & block.states, ..policy.clone() };
            if cohort.states.count_ones() == 1 {
                cohort.slots[STATE] = f64::from(cohort.states.trailing_zeros()).into();
            }
            let threshold = right
                .threshold
                .map_or(Ok(Val::ONE), |id| self.number(id, &Frame { slots: &cohort.slots, ..frame }))?;
            if let Some((id, low)) =
                right.threshold.zip(threshold.constant()).filter(|(_, threshold)| *threshold < 0.0)
            {
                return Err(Problem::error(format!(
                    "`threshold` cannot be negative, but it is {}",
                    short(low)
                ))
                .at(self.span(id)));
            }
            if let Some((id, _)) =
                right.threshold.zip(threshold.constant()).filter(|(_, threshold)| *threshold < 0.5)
            {
                let warning =
                    Problem::warning("a `threshold` this far below 1 has the right used at a heavy loss")
                        .at(self.span(id));
                self.warn(warning.help("for a gain of at least 5%, write `threshold 1.05`"));
            }
            let mut ledger = Ledger::default();
            let mut journal = Journal {
                options: Options { keeps_lines, ..Options::default() },
                ..Journal::plain(&mut ledger)
            };
            journal.line(frame.time(), block.header, Val::ONE, chosen);
            self.run(block, Val::ONE, &mut cohort, &frame, &mut journal)?;
            let (next, states) = if block.stops() { (None, 0) } else { (Some(cohort.slots), cohort.states) };
            offers.push(Alternative {
                right: Some(right.index),
                available,
                threshold,
                payments: ledger.payments,
                lines: ledger.lines,
                next,
                states,
                span: block.header,
            });
        }
        Ok(offers)
    }

    fn choices(&mut self, right: &Right, frame: &Frame) -> Outcome<Vec<Option<Val>>> {
        let Some(range) = right.choice else { return Ok(vec![None]) };
        let [from, to, by] = range.map(|id| self.constant(id, frame));
        let (from, to, by) = (from?, to?, by?);
        if by <= 0.0 {
            return Err(Problem::error(format!("`by` must be above zero, but it is {}", short(by)))
                .at(self.span(range[2])));
        }
        let count = ((to - from) / by + 1e-9).floor() + 1.0;
        let span = self.span(range[2]);
        limits::at_most(count, limits::ALTERNATIVES, "alternatives of a `choose`")
            .map_err(|problem| problem.at(span))?;
        if count < 1.0 && range.iter().all(|id| self.program.formulas[*id].needs == Needs::NOTHING) {
            self.warn(
                Problem::warning("`choose` has nothing to choose from, because `to` is below `from`")
                    .at(span),
            );
        }
        Ok((0..count.max(0.0) as usize).map(|index| Some((from + index as f64 * by).into())).collect())
    }
}
