//! Survival and forces as numbers, for decrements that depend on time alone.

use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::Moment;
use crate::ir::ExprId;
use crate::numerics::quadrature;
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, Law, NEARNESS, Probability};

/// A time that falls short of a date by no more than this share of a step is in the step that begins then.
const ROUNDING: f64 = 1e-9;

impl Planner<'_> {
    /// The chance of escaping a decrement between two times, under no stress of its own.
    pub(super) fn survival(&mut self, decrement: usize, from: f64, to: f64) -> Outcome<f64> {
        self.spend(1)?;
        let key = (decrement, Moment::at(from), Moment::at(to));
        if let Some(known) = self.known.survivals.get(&key) {
            return Ok(*known);
        }
        let survival = self.stressed_survival(decrement, from, to, 1.0)?;
        self.known.survivals.insert(key, survival);
        Ok(survival)
    }

    /// The chance of escaping a decrement between two times, with its rate multiplied by `stress`.
    pub(super) fn stressed_survival(
        &mut self,
        decrement: usize,
        from: f64,
        to: f64,
        stress: f64,
    ) -> Outcome<f64> {
        let law = self.law(decrement)?;
        let step = self.calendar()?.step();
        let survival = match (&*law, step) {
            (Law::Analytic(_) | Law::Table(_), _) => {
                law.plain_survival(from, to, stress).expect("these laws have no formula in them")
            }
            (Law::Joint(basis), _) => self.escaping_all(&basis.members(), from, to, stress),
            (Law::Chance(id), _) => self.escaping_chances(*id, from, to, stress),
            (Law::Yearly(id), Some(step)) => self.escaping_yearly(*id, step, from, to, stress),
            (Law::Yearly(id) | Law::Force(id) | Law::Random(id), _) => {
                self.escaping_force(&law, *id, from, to, stress)
            }
        };

        let span = self.span_of_law(decrement);
        let survival = survival.map_err(|problem| problem.or_at(span))?;
        if survival.is_nan() {
            return Err(Problem::error(format!("overflow in this law at t = {}", short(from))).or_at(span));
        }
        Ok(survival)
    }

    /// The chance of escaping each of some independent decrements.
    fn escaping_all(&mut self, members: &[usize], from: f64, to: f64, stress: f64) -> Outcome<f64> {
        let mut survival = 1.0;
        for &member in members {
            survival *= self.stressed_survival(member, from, to, stress * self.stress_on(member))?;
        }
        Ok(survival)
    }

    /// The chance of escaping a `chance` at the end of every step between two times.
    fn escaping_chances(&mut self, id: ExprId, from: f64, to: f64, stress: f64) -> Outcome<f64> {
        let calendar = self.calendar()?;
        let steps_a_year = calendar.step().map_or(1.0, f64::recip);
        let mut survival = 1.0;
        for (_, end) in quadrature::pieces(from, to, steps_a_year) {
            if let Some(date) = calendar.snap(end)
                && date > from + NEARNESS
            {
                survival *= 1.0
                    - self.fixed_probability(Probability::Chance, id, &Frame::closing_at(date), stress)?;
            }
        }
        Ok(survival)
    }

    /// The chance of escaping a `yearly` probability, which is read as each step begins.
    fn escaping_yearly(&mut self, id: ExprId, step: f64, from: f64, to: f64, stress: f64) -> Outcome<f64> {
        let calendar = self.calendar()?;
        let mut survival = 1.0;
        for (start, end) in quadrature::pieces(from, to, step.recip()) {
            let steps_done = (start / step + ROUNDING).floor();
            let began = calendar.snap(steps_done * step).unwrap_or(start);
            let yearly = self.fixed_probability(Probability::Yearly, id, &Frame::ahead_of(began), stress)?;
            survival *= (1.0 - yearly).powf(end - start);
        }
        Ok(survival)
    }

    /// The chance of escaping a law whose formula is `id`, by integrating its force between the breakpoints.
    fn escaping_force(&mut self, law: &Law, id: ExprId, from: f64, to: f64, stress: f64) -> Outcome<f64> {
        let breakpoints = self.breakpoints([id])?;
        let mut survival = 1.0;
        for (start, end) in quadrature::smooth_pieces(from, to, &breakpoints) {
            let hazard = quadrature::integrate(start, end, |time| self.fixed_force(law, time, stress))?;
            survival *= (-hazard).exp();
        }
        Ok(survival)
    }

    /// The formula of a `yearly` or a `chance`, which must come out as a number.
    fn fixed_probability(
        &mut self,
        kind: Probability,
        id: ExprId,
        frame: &Frame,
        stress: f64,
    ) -> Outcome<f64> {
        let probability = self.constant(id, frame)?;
        let checked = self.checked_probability(kind, id, probability.into(), frame.time(), stress)?;
        Ok(checked.offset)
    }

    /// A law's force at an instant, which must come out as a number.
    pub(super) fn fixed_force(&mut self, law: &Law, time: f64, stress: f64) -> Outcome<f64> {
        match law {
            Law::Analytic(law) => Ok(stress * law.force(time)),
            Law::Table(rates) => rates.force(time, stress),
            Law::Yearly(id) => {
                let yearly =
                    self.fixed_probability(Probability::Yearly, *id, &Frame::ahead_of(time), stress)?;
                Ok(-(-yearly).ln_1p())
            }
            Law::Chance(id) => {
                Err(Problem::error("a `chance` has no force at an instant").at(self.span(*id)))
            }
            Law::Joint(basis) => {
                let mut sum = 0.0;
                for member in basis.members() {
                    let law = self.law(member)?;
                    sum += self.fixed_force(&law, time, stress * self.stress_on(member))?;
                }
                Ok(sum)
            }
            Law::Force(id) | Law::Random(id) => {
                let force = self.constant(*id, &Frame::ahead_of(time))?;
                if force >= 0.0 {
                    return Ok(stress * force);
                }
                let message =
                    format!("a force cannot be negative, but at t = {} it is {}", short(time), short(force));
                Err(Problem::error(message).at(self.span(*id)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::plan::testing::{Fixture, assert_near};

    #[test]
    fn a_force_with_a_short_window_is_integrated_exactly() {
        let fixture = Fixture::new(
            "term = 3
            decrement death = force(0.02 * t + (if t > 1.3 and t < 1.31 then 5 else 0))
            on death { pay claim = 1 }",
        );
        let hazard: f64 = 0.01 * 2.0 * 2.0 + 5.0 * 0.01;
        assert_near(fixture.planner().survival(0, 0.0, 2.0).unwrap(), (-hazard).exp());
    }
}
