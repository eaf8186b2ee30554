//! Decrement laws with their params, and the chance of each decrement over a step.

use std::sync::Arc;

use super::evaluate::{Frame, When};
use super::tabulation::Subject;
use super::{Planner, Stress};
use crate::data::Reading;
use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::graph::{Moment, Unary, Val};
use crate::ir::{Call, ExprId, Named, Needs};
use crate::life::{Analytic, Axis, Content, Fractional, Improvement, Life, Table, TableRates};
use crate::numerics::{quadrature, whole};

pub(super) enum Law {
    Analytic(Analytic),
    Table(TableRates),
    Yearly(ExprId),
    Force(ExprId),
    /// A force that depends on the market, which integrates it.
    Random(ExprId),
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

    /// Reads a law to find its faults. A shared plan finds them as it tabulates the law.
    pub(super) fn check_law(&mut self, decrement: usize) -> Outcome<()> {
        if self.tabulated_strike(decrement, &Frame::AT_ISSUE)?.is_none() {
            self.law(decrement)?;
        }
        Ok(())
    }

    /// A `yearly` law is a formula like any other, and a random force is part of the market.
    fn tabulated_strike(&mut self, decrement: usize, frame: &Frame) -> Outcome<Option<Val>> {
        if self.opening.is_none() {
            return Ok(None);
        }
        let law = self.program.decrements[decrement].value;
        let (call, _) = self.model(law)?;
        if call.name == "yearly"
            || call.arguments().any(|id| self.program.formulas[id].needs.any(Needs::MARKET))
        {
            return Ok(None);
        }
        self.tabulated(Subject::Strike(decrement), frame)
    }

    fn read_law(&mut self, call: &Call, span: Span) -> Outcome<Law> {
        let age =
            self.argument_that(call, "age", "lies between 0 and 200", |age| (0.0..=200.0).contains(&age))?;
        let is_random =
            call.positional.first().is_some_and(|id| self.program.formulas[*id].needs.any(Needs::MARKET));
        let mut positive =
            |label| Ok(self.argument_that(call, label, "must be above zero", |x| x > 0.0)?.unwrap_or(0.0));
        Ok(match (call.name, age.unwrap_or(0.0)) {
            ("yearly", _) => Law::Yearly(call.positional[0]),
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

    /// The chance of escaping a decrement that depends on time alone.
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

    fn stressed_survival(&mut self, decrement: usize, from: f64, to: f64, stress: f64) -> Outcome<f64> {
        let (law, step) = (self.law(decrement)?, self.calendar()?.step());
        let survival = match (&*law, step) {
            (Law::Analytic(law), _) => Ok((-stress * law.hazard(from, to)).exp()),
            (Law::Table(rates), _) => rates.survival(from, to, stress),
            (Law::Yearly(id), Some(step)) => {
                quadrature::pieces(from, to, step.recip()).try_fold(1.0, |survival, (a, b)| {
                    let began = self.calendar()?.snap((a / step + 1e-9).floor() * step).unwrap_or(a);
                    Ok(survival * (1.0 - self.fixed_yearly(*id, began, stress)?).powf(b - a))
                })
            }
            (Law::Yearly(id) | Law::Force(id) | Law::Random(id), _) => {
                quadrature::smooth_pieces(from, to, &self.turns([*id])?).into_iter().try_fold(
                    1.0,
                    |survival, (a, b)| {
                        Ok(survival
                            * (-quadrature::integrate(a, b, |time| self.fixed_force(&law, time, stress))?)
                                .exp())
                    },
                )
            }
        };
        match survival {
            Ok(survival) if survival.is_nan() => {
                Err(Problem::error(format!("overflow in this law at t = {}", short(from))))
            }
            other => other,
        }
        .map_err(|problem| problem.or_at(self.span(self.program.decrements[decrement].value)))
    }

    fn fixed_yearly(&mut self, id: ExprId, time: f64, stress: f64) -> Outcome<f64> {
        let probability = self.constant(id, &Frame::ahead_of(time))?;
        Ok(self.checked_yearly(id, probability.into(), time, stress)?.offset)
    }

    fn checked_yearly(&mut self, id: ExprId, probability: Val, time: f64, stress: f64) -> Outcome<Val> {
        if let Some(known) = probability.constant().filter(|known| !(-1e-12..=1.0 + 1e-12).contains(known)) {
            let message = format!(
                "a yearly probability lies between 0 and 1, but at t = {} it is {}",
                short(time),
                short(known)
            );
            return Err(Problem::error(message)
                .at(self.span(id))
                .help("write 5% or 0.05 for five in a hundred"));
        }
        let graph = &mut self.graph;
        graph.origin.span = self.program.formulas[id].span;
        if graph.is_open(probability) && stress == 1.0 {
            return Ok(graph.unary(Unary::Probability, probability));
        }
        let (too_low, too_high) =
            (graph.less(probability, (-1e-12).into()), graph.less(Val::ONE, probability));
        let (is_wrong, stressed) =
            (graph.or(too_low, too_high), graph.clamp(probability.affine(stress, 0.0), Val::ZERO, Val::ONE));
        Ok(graph.provided(is_wrong.not(), stressed, "a yearly probability outside 0 to 1"))
    }

    fn fixed_force(&mut self, law: &Law, time: f64, stress: f64) -> Outcome<f64> {
        match law {
            Law::Analytic(law) => Ok(stress * law.force(time)),
            Law::Table(rates) => rates.force(time, stress),
            Law::Yearly(id) => Ok(-(-self.fixed_yearly(*id, time, stress)?).ln_1p()),
            Law::Force(id) | Law::Random(id) => match self.constant(*id, &Frame::ahead_of(time))? {
                force if force >= 0.0 => Ok(stress * force),
                force => Err(Problem::error(format!(
                    "a force cannot be negative, but at t = {} it is {}",
                    short(time),
                    short(force)
                ))
                .at(self.span(*id))),
            },
        }
    }

    pub(super) fn stress_on(&self, decrement: usize) -> f64 {
        Stress::of(&self.inputs.stress.decrements, decrement).unwrap_or(1.0)
    }

    /// Whether a decrement's rate may differ between policies on one path.
    pub(super) fn is_personal(&self, decrement: usize) -> bool {
        self.program.formulas[self.program.decrements[decrement].value]
            .needs
            .any(Needs::POLICY | Needs::TIME_IN_STATE)
    }

    /// The chance that a decrement strikes in the step that `frame` opens and `to` ends.
    pub(super) fn strike(&mut self, decrement: usize, frame: &Frame, to: f64) -> Outcome<Val> {
        if let Some(chance) = self.tabulated_strike(decrement, frame)? {
            return Ok(chance);
        }
        let (from, stress) = (frame.time(), self.stress_on(decrement));
        let survival = match *self.law(decrement)? {
            Law::Yearly(id) => {
                let probability = self.number(id, frame)?;
                let probability = self.checked_yearly(id, probability, from, stress)?;
                self.graph.pow(probability.not(), frame.dt.unwrap_or(to - from).into())
            }
            Law::Random(id) => {
                self.graph.origin.span = self.span(id);
                let hazard = self.hazard(decrement, from, to)?;
                self.graph.exp(hazard.affine(-1.0, 0.0))
            }
            _ => self.stressed_survival(decrement, from, to, stress)?.into(),
        };
        Ok(survival.not())
    }

    /// A random force integrated over a step.
    fn hazard(&mut self, decrement: usize, from: f64, to: f64) -> Outcome<Val> {
        let market = self.market()?;
        let Some(factor) = self.construction.hazards[decrement] else { return Ok(Val::ZERO) };
        if self.inputs.observed.is_some() && to - from > 1.0 / 12.0 + 1e-9 {
            let message = "scenarios and trees show this force on their dates only, and the result leaves out what it does between them";
            let span = self.span(self.program.decrements[decrement].value);
            self.warn(Problem::warning(message).at(span).help("use shorter steps, or `yearly(…)`"));
        }
        let [early, late] = [from, to].map(|time| match self.inputs.observed {
            Some(_) => market.observe(&mut self.graph, market.factors[factor].drift, time),
            None => Ok(market.read(&mut self.graph, factor, time)),
        });
        // A file knows the market on the dates only, which leaves the trapezoid rule.
        Ok(match self.inputs.observed {
            Some(_) => self.graph.add(early?, late?).affine((to - from) / 2.0, 0.0),
            None => self.graph.sub(late?, early?),
        })
    }

    /// A decrement's force at an instant, and the factor that integrates it if it is random.
    pub(super) fn intensity(&mut self, decrement: usize, frame: &Frame) -> Outcome<(Val, Option<usize>)> {
        let (law, stress, time) = (self.law(decrement)?, self.stress_on(decrement), frame.time());
        match (&*law, self.construction.hazards[decrement]) {
            (_, Some(factor)) => {
                let market = self.market()?;
                Ok((market.observe(&mut self.graph, market.factors[factor].drift, time)?, Some(factor)))
            }
            (Law::Yearly(id), _) => {
                let probability =
                    self.number(*id, &Frame { when: When::At(time), looks_ahead: true, ..*frame })?;
                let probability = self.checked_yearly(*id, probability, time, stress)?;
                Ok((self.graph.ln(probability.not()).affine(-1.0, 0.0), None))
            }
            _ => Ok((self.fixed_force(&law, time, stress)?.into(), None)),
        }
    }
}
