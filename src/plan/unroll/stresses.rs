//! The stresses that strike at once, and those that change payments.

use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Clock, Direction, Timing};
use crate::plan::inputs::MassDecrement;
use crate::plan::output::{Cohort, Journal};
use crate::plan::planner::Planner;
use crate::plan::types::Frame;

impl Planner<'_> {
    /// Lets the stresses that strike at once do so, through the blocks of their decrements.
    pub(super) fn strike_at_once(
        &mut self,
        cohorts: &mut Vec<Cohort>,
        frame: &Frame,
        journal: &mut Journal,
    ) -> Outcome<()> {
        let frame = Frame { own_step: frame.own_step.ahead(), looks_ahead: true, ..*frame };
        journal.is_at_once = true;
        for MassDecrement { decrements, share } in &self.inputs.stress.at_once {
            let mut movers = vec![];
            for cohort in cohorts.iter_mut() {
                movers.extend(self.strike_a_share(decrements, *share, cohort, &frame, journal)?);
            }
            cohorts.append(&mut movers);
        }
        journal.is_at_once = false;
        Ok(())
    }

    /// Strikes a `share` of a cohort through the first block that applies to it for any of the
    /// `decrements`. Returns those who are moved rather than ended.
    fn strike_a_share(
        &mut self,
        decrements: &[usize],
        share: f64,
        cohort: &mut Cohort,
        frame: &Frame,
        journal: &mut Journal,
    ) -> Outcome<Vec<Cohort>> {
        let mut movers = vec![];
        let mut had_turn = Val::ZERO;
        for (position, block) in self.program.blocks.iter().enumerate() {
            if !decrements.iter().any(|decrement| self.program.answers(block, *decrement)) {
                continue;
            }
            let applies = self.applies(block, cohort, frame)?;
            let applies = self.graph.weigh(had_turn.not(), applies);
            had_turn = self.graph.or(had_turn, applies);
            let struck = cohort.take(&mut self.graph, applies.affine(share, 0.0));
            movers.extend(self.run_on_struck(position, struck, Val::ONE, frame, journal)?);
        }
        Ok(movers)
    }

    /// The amount of a payment under the stresses on cash flows.
    pub(super) fn stressed_amount(
        &mut self,
        mut amount: Val,
        flow: usize,
        direction: Direction,
        timing: Timing,
        frame: &Frame,
    ) -> Outcome<Val> {
        for stress in &self.inputs.stress.flows {
            if !stress.applies_to(flow, direction) {
                continue;
            }
            amount = amount.affine(stress.factor, 0.0);
            if stress.growth != 0.0 {
                let years = self.years_until_payment(timing, frame)?;
                let growth = self.graph.exp(years.affine(stress.growth.ln_1p(), 0.0));
                amount = self.graph.mul(amount, growth);
            }
        }
        Ok(amount)
    }

    /// The years from the valuation date to a payment in the step that `frame` closes.
    fn years_until_payment(&mut self, timing: Timing, frame: &Frame) -> Outcome<Val> {
        let years = self.years_from_today(frame)?;
        let steps_earlier = match timing {
            Timing::End => return Ok(years),
            Timing::Middle => 0.5,
            Timing::Start => 1.0,
        };
        let length = self.clock(Clock::Dt, frame)?;
        Ok(self.graph.sub(years, length.affine(steps_earlier, 0.0)))
    }
}
