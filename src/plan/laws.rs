//! Decrement laws with their params and tables.

use std::sync::Arc;

use super::Planner;
use super::joint::Basis;
use crate::diagnostic::{Outcome, Problem, Span};
use crate::ir::{Call, ExprId, Named, Needs};
use crate::life::{Analytic, TableRates};

pub(super) enum Law {
    Analytic(Analytic),
    Table(TableRates),
    Yearly(ExprId),
    Chance(ExprId),
    /// `first_of` or `last_of`.
    Joint(Basis),
    Force(ExprId),
    /// A force that depends on the market, which integrates it.
    Random(ExprId),
}

impl Law {
    /// The chance of escaping it between two times, if it has no formula of the contract in it.
    pub fn plain_survival(&self, from: f64, to: f64, stress: f64) -> Option<Outcome<f64>> {
        match self {
            Law::Analytic(law) => Some(Ok((-stress * law.hazard(from, to)).exp())),
            Law::Table(rates) => Some(rates.survival(from, to, stress)),
            Law::Yearly(_) | Law::Chance(_) | Law::Joint(_) | Law::Force(_) | Law::Random(_) => None,
        }
    }
}

impl Planner<'_> {
    pub(super) fn law(&mut self, decrement: usize) -> Outcome<Arc<Law>> {
        let Named { name, span, value } = &self.program.decrements[decrement];
        self.lazily(
            |planner| &mut planner.known.laws[decrement],
            (name, *span),
            |planner| {
                let (call, span) = planner.model(*value)?;
                planner.read_law(name, call, span).map(Arc::new).map_err(|problem| problem.or_at(span))
            },
        )
    }

    fn read_law(&mut self, name: &str, call: &Call, span: Span) -> Outcome<Law> {
        if call.name == "chance" && self.calendar()?.step().is_none() {
            let message = "`chance` is a probability in a step, so it needs a `step` that is not continuous";
            return Err(Problem::error(message).help("use `yearly` or `force`"));
        }
        let age =
            self.argument_that(call, "age", "lies between 0 and 200", |age| (0.0..=200.0).contains(&age))?;
        let is_random =
            call.positional.first().is_some_and(|id| self.program.formulas[*id].needs.any(Needs::MARKET));
        let mut positive =
            |label| Ok(self.argument_that(call, label, "must be above zero", |x| x > 0.0)?.unwrap_or(0.0));
        Ok(match (call.name, age.unwrap_or(0.0)) {
            ("yearly", _) => Law::Yearly(call.positional[0]),
            ("chance", _) => Law::Chance(call.positional[0]),
            ("first_of" | "last_of", _) => Law::Joint(self.joint_basis(call)?),
            ("force", _) if is_random => Law::Random(call.positional[0]),
            ("force", _) => Law::Force(call.positional[0]),
            ("table", _) => Law::Table(self.read_table(name, call, age, span)?),
            ("weibull", age) => {
                Law::Analytic(Analytic::Weibull { age, shape: positive("shape")?, scale: positive("scale")? })
            }
            (_, age) => {
                let c = positive("c")?;
                let b = self.argument_that(call, "b", "cannot be negative", |b| b >= 0.0)?.unwrap_or(0.0);
                let least = b * c.powf(age).min(c.powf(age + self.calendar()?.term));
                let a = self
                    .argument_that(call, "a", "must not make the force negative", |a| a + least >= 0.0)?
                    .unwrap_or(0.0);
                Law::Analytic(Analytic::Makeham { age, a, b, c })
            }
        })
    }
}
