//! Decrement laws with their params and tables.

use std::sync::Arc;

use super::Planner;
use super::joint::Basis;
use crate::data::Reading;
use crate::diagnostic::{Outcome, Problem, Span};
use crate::ir::{Call, ExprId, Named, Needs};
use crate::life::{Analytic, Axis, Content, Fractional, Improvement, Life, Table, TableRates};
use crate::numerics::whole;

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
                planner.read_law(call, span).map(Arc::new).map_err(|problem| problem.or_at(span))
            },
        )
    }

    fn read_law(&mut self, call: &Call, span: Span) -> Outcome<Law> {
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
            ("table", _) => Law::Table(self.read_table(call, age, span)?),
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

    fn calendar_year(&mut self, call: &Call, label: &str) -> Outcome<Option<i32>> {
        let is_year = |year: f64| whole(year).is_some_and(|year| (1500..=2500).contains(&year));
        Ok(self.argument_that(call, label, "is a calendar year", is_year)?.map(|year| year.round() as i32))
    }

    fn read_table(&mut self, call: &Call, age: Option<f64>, span: Span) -> Outcome<TableRates> {
        let reading = self.reading(call)?;
        let file = self.files.tables(&self.path(call.positional[0])?, &reading)?;
        let table: Arc<Table> =
            file.pick(self.word(call, "table")?.or(self.word(call, "column")?).as_deref())?.clone();
        let path = file.path.clone();
        if table.content == Content::Improvement {
            let help = "name it in `improvement:`, beside a table of mortality";
            return Err(Problem::error(format!(
                "{path} is an improvement scale, not a table of probabilities"
            ))
            .help(help));
        }
        if age.is_none() && table.rates.rows == Axis::Age {
            return Err(Problem::error(format!("{path} is {}, so `table` needs `age:`", table.layout())));
        }
        let (year, period, improvement) = (
            self.calendar_year(call, "year")?,
            self.calendar_year(call, "period")?,
            self.read_improvement(call)?,
        );
        let by_year = table.rates.columns == Some(Axis::Year) || improvement.is_some();
        let help = "`year:` is the calendar year of issue, and follows the life from there; `period:` keeps one year's rates throughout";
        match (year, period) {
            (Some(_), Some(_)) => {
                return Err(Problem::error("give `year:` or `period:`, not both").help(help));
            }
            (None, None) if by_year => {
                return Err(Problem::error(format!(
                    "the rates depend on the calendar year: {path} covers {}",
                    table.range()
                ))
                .help(help));
            }
            (Some(_), _) | (_, Some(_)) if !by_year => {
                self.warn(
                    Problem::warning(format!(
                        "{path} is {}, so the calendar year has no effect",
                        table.layout()
                    ))
                    .at(span),
                );
            }
            _ => {}
        }
        Ok(TableRates {
            path,
            table,
            life: Life {
                age: age.unwrap_or(0.0),
                year: year.or(period).unwrap_or(0),
                is_period: period.is_some(),
            },
            scale: self
                .argument_that(call, "scale", "lies between 0% and 2000%", |scale| {
                    (0.0..=20.0).contains(&scale)
                })?
                .unwrap_or(1.0),
            improvement,
            fractional: self.choice(
                call,
                "fractional",
                &[("constant_force", Fractional::ConstantForce), ("uniform", Fractional::Uniform)],
            )?,
        })
    }

    fn read_improvement(&mut self, call: &Call) -> Outcome<Option<Improvement>> {
        let (id, base_year) = match (call.get("improvement"), self.calendar_year(call, "base_year")?) {
            (None, None) => return Ok(None),
            (Some(id), Some(base_year)) => (id, base_year),
            _ => {
                return Err(Problem::error(
                    "`improvement:` goes with `base_year:`, the calendar year that the table describes",
                ));
            }
        };
        let reading =
            Reading { is_improvement: true, decimal: self.reading(call)?.decimal, ..Reading::default() };
        let file =
            self.files.tables(&self.path(id)?, &reading).map_err(|problem| problem.at(self.span(id)))?;
        let column = self.word(call, "column")?.filter(|_| file.tables.len() > 1);
        let scale = file.pick(column.as_deref())?.clone();
        if scale.content != Content::Improvement
            || scale.rates.rows != Axis::Age
            || scale.rates.columns == Some(Axis::Duration)
        {
            return Err(
                Problem::error(format!("{} is not an improvement scale by age", file.path)).at(self.span(id))
            );
        }
        Ok(Some(Improvement { path: file.path.clone(), scale, base_year }))
    }
}
