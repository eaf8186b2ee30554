//! The chance of a decrement under a shock that is added to it, is limited, or passes.

use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::Clock;
use crate::plan::inputs::Shock;
use crate::plan::planner::Planner;
use crate::plan::types::{Law, NEARNESS, Probability, Step};

impl Planner<'_> {
    /// The chance that a decrement strikes in a step, under any shock.
    pub(in crate::plan) fn chance_in(&mut self, decrement: usize, step: Step) -> Outcome<Val> {
        let stress = &self.inputs.stress;
        if !stress.needs_steps() {
            return self.chance_by_the_law(decrement, step, false);
        }
        let shock = stress.on(decrement);
        if !shock.is_plain() {
            return self.shocked_chance(decrement, shock, step);
        }

        // The shock may still be to one of the members of a `first_of`.
        let call = self.call_of_law(decrement)?;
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

    /// The chance in a step, over part or all of which a shock lasts.
    fn shocked_chance(&mut self, decrement: usize, shock: Shock, step: Step) -> Outcome<Val> {
        let length = self.clock(Clock::Dt, step.opening)?;
        let mut shocked_years = length;
        if shock.years.is_finite() {
            let years_left = self.years_from_today(step.opening)?.affine(-1.0, shock.years);
            if years_left.constant().is_some_and(|years| years < NEARNESS) {
                return self.chance_by_the_law(decrement, step, false);
            }
            shocked_years = self.graph.clamp(years_left, Val::ZERO, length);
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

    /// The chance of escaping a decrement for a year at its rate in a step of this `length`.
    fn yearly_survival(
        &mut self,
        decrement: usize,
        step: Step,
        length: Val,
        is_shocked: bool,
    ) -> Outcome<Val> {
        if self.call_of_law(decrement)?.name == "yearly"
            && let Law::Yearly(id) = *self.law(decrement)?
        {
            let stress = self.inputs.stress.factor_on(decrement, is_shocked);
            return Ok(self.probability(Probability::Yearly, id, step.opening, stress)?.not());
        }
        let survival = self.chance_by_the_law(decrement, step, is_shocked)?.not();
        let steps_a_year = self.graph.div(Val::ONE, length);
        Ok(self.graph.pow(survival, steps_a_year))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::testing::Fixture;

    #[test]
    fn a_shock_that_ends_within_a_step_counts_for_its_part_of_it() {
        let mut fixture = Fixture::new(
            "term = 3
            decrement death = yearly(10%)
            on death { }
            at maturity { pay claim = 1 }",
        );
        fixture.inputs.stress.decrements.push((0, Shock { added: 0.26, years: 1.5, ..Shock::NONE }));
        fixture.assert_pays(&[(3.0, 0.64_f64.powf(1.5) * 0.9_f64.powf(1.5))]);
    }
}
