//! Stresses that act on the steps of a plan: those that are added, pass, strike at once or change payments.

use super::blocks::Journal;
use super::evaluate::Frame;
use super::laws::Law;
use super::roll::Step;
use super::{Cohort, Planner, Shock};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{Clock, Direction, Timing};

/// What is left of a shock for less than this many years is rounding.
const NO_TIME: f64 = 1e-9;

impl Planner<'_> {
    /// The chance that a decrement strikes in a step, under any shock.
    pub(super) fn chance_in(&mut self, decrement: usize, step: Step) -> Outcome<Val> {
        let stress = &self.inputs.stress;
        if !stress.needs_steps() {
            return self.chance_by_the_law(decrement, step, false);
        }
        if !stress.on(decrement).is_plain() {
            return self.shocked_chance(decrement, stress.on(decrement), step);
        }
        let (call, _) = self.model(self.program.decrements[decrement].value)?;
        let members = if call.name == "first_of" { self.joint_basis(call)?.members() } else { vec![] };
        if members.iter().all(|member| stress.on(*member).is_plain()) {
            return self.chance_by_the_law(decrement, step, false);
        }
        let mut survival = Val::ONE;
        for member in members {
            let chance = self.chance_in(member, step)?;
            survival = self.graph.mul(survival, chance.not());
        }
        Ok(survival.not())
    }

    fn chance_by_the_law(&mut self, decrement: usize, step: Step, is_shocked: bool) -> Outcome<Val> {
        match self.chance(decrement, step.closing, is_shocked)? {
            Some(chance) => Ok(chance),
            None => self.strike(decrement, step.opening, step.closing.time(), is_shocked),
        }
    }

    /// The chance of escaping a decrement for a year at its rate in this step.
    fn yearly_survival(
        &mut self,
        decrement: usize,
        step: Step,
        length: Val,
        is_shocked: bool,
    ) -> Outcome<Val> {
        let (call, _) = self.model(self.program.decrements[decrement].value)?;
        if call.name == "yearly"
            && let Law::Yearly(id) = *self.law(decrement)?
        {
            let factor = self.inputs.stress.factor_on(decrement, is_shocked);
            return Ok(self.yearly_probability(id, step.opening, factor)?.not());
        }
        let survival = self.chance_by_the_law(decrement, step, is_shocked)?.not();
        let steps_a_year = self.graph.div(Val::ONE, length);
        Ok(self.graph.pow(survival, steps_a_year))
    }

    fn shocked_chance(&mut self, decrement: usize, shock: Shock, step: Step) -> Outcome<Val> {
        let length = self.clock(Clock::Dt, step.opening)?;
        let mut shocked_years = length;
        if shock.years.is_finite() {
            let left = self.years_from_today(step.opening)?.affine(-1.0, shock.years);
            if left.constant().is_some_and(|left| left < NO_TIME) {
                return self.chance_by_the_law(decrement, step, false);
            }
            shocked_years = self.graph.clamp(left, Val::ZERO, length);
        }
        let usual = self.yearly_survival(decrement, step, length, false)?;
        let mut shocked = usual;
        if shock.factor != 1.0 {
            shocked = self.yearly_survival(decrement, step, length, true)?;
        }
        let graph = &mut self.graph;
        if shock.largest_fall.is_finite() {
            shocked = graph.min(shocked, usual.affine(1.0, shock.largest_fall));
        }
        if shock.added != 0.0 {
            shocked = graph.clamp(shocked.affine(1.0, -shock.added), Val::ZERO, Val::ONE);
        }
        let usual_years = graph.sub(length, shocked_years);
        let during = graph.pow(shocked, shocked_years);
        let afterwards = graph.pow(usual, usual_years);
        Ok(graph.mul(during, afterwards).not())
    }

    /// Lets the stresses that strike at once do so, through the blocks of their decrements.
    pub(super) fn strike_at_once(
        &mut self,
        cohorts: &mut Vec<Cohort>,
        frame: &Frame,
        journal: &mut Journal,
    ) -> Outcome<()> {
        let frame = Frame { own_step: frame.own_step.ahead(), looks_ahead: true, ..*frame };
        journal.is_at_once = true;
        for (decrements, share) in &self.inputs.stress.at_once {
            let mut movers = vec![];
            for cohort in cohorts.iter_mut() {
                let mut had_turn = Val::ZERO;
                for (position, block) in self.program.blocks.iter().enumerate() {
                    if !decrements.iter().any(|decrement| self.program.answers(block, *decrement)) {
                        continue;
                    }
                    let applies = self.applies(block, cohort, &frame)?;
                    let applies = self.graph.weigh(had_turn.not(), applies);
                    had_turn = self.graph.or(had_turn, applies);
                    let chance = applies.affine(*share, 0.0);
                    let struck = Cohort { weight: self.graph.weigh(cohort.weight, chance), ..cohort.clone() };
                    cohort.weight = self.graph.weigh(cohort.weight, chance.not());
                    movers.extend(self.befall(position, struck, Val::ONE, &frame, journal)?);
                }
            }
            cohorts.append(&mut movers);
        }
        journal.is_at_once = false;
        Ok(())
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
            if stress.flow.map_or(direction != Direction::Expense, |stressed| stressed != flow) {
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
