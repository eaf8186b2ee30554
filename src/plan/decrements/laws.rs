//! Decrement laws with their params and tables.

use std::sync::Arc;

use crate::diagnostic::{Outcome, Problem, Span};
use crate::ir::{Call, Named, Needs};
use crate::life::Analytic;
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, Law};

/// The greatest `age:` that a law takes.
const GREATEST_AGE: f64 = 200.0;

impl<'a> Planner<'a> {
    /// A decrement's law.
    pub(in crate::plan) fn law(&mut self, decrement: usize) -> Outcome<Arc<Law>> {
        let Named { name, span, value } = &self.program.decrements[decrement];
        self.lazily(
            name,
            *span,
            |planner| &mut planner.known.laws[decrement],
            |planner| {
                let (call, span) = planner.model(*value)?;
                let law = planner.read_law(name, call, span).map_err(|problem| problem.or_at(span))?;
                Ok(Arc::new(law))
            },
        )
    }

    /// The call that gives a decrement's law. Unlike [`Planner::law`], it pins none of the arguments.
    pub(in crate::plan) fn call_of_law(&mut self, decrement: usize) -> Outcome<&'a Call> {
        let (call, _) = self.model(self.program.decrements[decrement].value)?;
        Ok(call)
    }

    /// Where a decrement's law stands in the contract.
    pub(in crate::plan) fn span_of_law(&self, decrement: usize) -> Span {
        self.span(self.program.decrements[decrement].value)
    }

    /// The factor on a law's rate that lasts throughout.
    pub(in crate::plan) fn stress_on(&self, decrement: usize) -> f64 {
        self.inputs.stress.factor_on(decrement, false)
    }

    /// Whether a decrement's rate may differ between policies on one path.
    pub(in crate::plan) fn is_personal(&self, decrement: usize) -> bool {
        self.program.needs_of_law(decrement).any(Needs::POLICY | Needs::TIME_IN_STATE)
    }

    /// Reads a law to find its faults. A shared plan finds them as it tabulates the law.
    pub(in crate::plan) fn check_law(&mut self, decrement: usize) -> Outcome<()> {
        if self.tabulated_strike(decrement, &Frame::AT_ISSUE, false)?.is_some() {
            return Ok(());
        }
        if let Law::Joint(basis) = &*self.law(decrement)?
            && basis.waits_for_a_last()
            && self.program.acts(decrement)
        {
            return Err(Problem::error(
                "`last_of` cannot act, since its rate depends on who has gone already",
            )
            .at(self.span_of_law(decrement))
            .help("keep it as a basis for formulas, and follow the lives with `states` and `goto`"));
        }
        Ok(())
    }

    fn read_law(&mut self, name: &str, call: &Call, span: Span) -> Outcome<Law> {
        if call.name == "chance" && self.calendar()?.step().is_none() {
            let message = "`chance` is a probability in a step, so it needs a `step` that is not continuous";
            return Err(Problem::error(message).help("use `yearly` or `force`"));
        }
        let is_an_age = |age| (0.0..=GREATEST_AGE).contains(&age);
        let age = self.argument_that(call, "age", "lies between 0 and 200", is_an_age)?;
        let is_random =
            call.positional.first().is_some_and(|id| self.program.formulas[*id].needs.any(Needs::MARKET));

        Ok(match call.name {
            "yearly" => Law::Yearly(call.positional[0]),
            "chance" => Law::Chance(call.positional[0]),
            "first_of" | "last_of" => Law::Joint(self.joint_basis(call)?),
            "force" if is_random => Law::Random(call.positional[0]),
            "force" => Law::Force(call.positional[0]),
            "table" => Law::Table(self.read_table(name, call, age, span)?),
            "weibull" => Law::Analytic(self.weibull(call, age.unwrap_or(0.0))?),
            // Gompertz's law is Makeham's without `a`.
            _ => Law::Analytic(self.makeham(call, age.unwrap_or(0.0))?),
        })
    }

    fn weibull(&mut self, call: &Call, age: f64) -> Outcome<Analytic> {
        let shape = self.positive_argument(call, "shape")?;
        let scale = self.positive_argument(call, "scale")?;
        Ok(Analytic::Weibull { age, shape, scale })
    }

    fn makeham(&mut self, call: &Call, age: f64) -> Outcome<Analytic> {
        let c = self.positive_argument(call, "c")?;
        let b = self.argument_that(call, "b", "cannot be negative", |b| b >= 0.0)?.unwrap_or(0.0);
        let age_at_maturity = age + self.calendar()?.term;
        let least = b * c.powf(age).min(c.powf(age_at_maturity));
        let a = self.argument_that(call, "a", "must not make the force negative", |a| a + least >= 0.0)?;
        Ok(Analytic::Makeham { age, a: a.unwrap_or(0.0), b, c })
    }

    fn positive_argument(&mut self, call: &Call, label: &str) -> Outcome<f64> {
        let value = self.argument_that(call, label, "must be above zero", |value| value > 0.0)?;
        Ok(value.unwrap_or(0.0))
    }
}
