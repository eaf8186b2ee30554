//! The chance of each decrement over a step, and its force at an instant.

use super::Planner;
use super::evaluate::{Frame, When};
use super::laws::Law;
use super::tabulation::Subject;
use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::{Moment, Unary, Val};
use crate::ir::{Clock, ExprId, Needs};
use crate::numerics::quadrature;

const YEARLY: &str = "a yearly probability";
const CHANCE: &str = "a chance";

impl Planner<'_> {
    /// Reads a law to find its faults. A shared plan finds them as it tabulates the law.
    pub(super) fn check_law(&mut self, decrement: usize) -> Outcome<()> {
        if self.tabulated_strike(decrement, &Frame::AT_ISSUE, false)?.is_none() {
            let law = self.law(decrement)?;
            if matches!(&*law, Law::Joint(basis) if basis.waits_for_a_last()) && self.program.acts(decrement)
            {
                let span = self.span(self.program.decrements[decrement].value);
                return Err(Problem::error(
                    "`last_of` cannot act, since its rate depends on who has gone already",
                )
                .at(span)
                .help("keep it as a basis for formulas, and follow the lives with `states` and `goto`"));
            }
        }
        Ok(())
    }

    /// A `yearly` or a `chance` is a formula like any other, and a random force is part of the market.
    fn tabulated_strike(
        &mut self,
        decrement: usize,
        frame: &Frame,
        is_shocked: bool,
    ) -> Outcome<Option<Val>> {
        if self.opening.is_none() {
            return Ok(None);
        }
        let law = self.program.decrements[decrement].value;
        let (call, _) = self.model(law)?;
        if matches!(call.name, "yearly" | "chance")
            || call.arguments().any(|id| self.program.formulas[id].needs.any(Needs::MARKET))
        {
            return Ok(None);
        }
        self.tabulated(Subject::Strike { decrement, is_shocked }, frame)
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

    pub(super) fn stressed_survival(
        &mut self,
        decrement: usize,
        from: f64,
        to: f64,
        stress: f64,
    ) -> Outcome<f64> {
        let (law, step) = (self.law(decrement)?, self.calendar()?.step());
        let survival = match (&*law, step) {
            (Law::Analytic(_) | Law::Table(_), _) => {
                law.plain_survival(from, to, stress).unwrap_or(Ok(f64::NAN))
            }
            (Law::Joint(basis), _) => basis.members().into_iter().try_fold(1.0, |survival, member| {
                Ok(survival * self.stressed_survival(member, from, to, stress * self.stress_on(member))?)
            }),
            (Law::Chance(id), _) => self.escaping_chances(*id, from, to, stress),
            (Law::Yearly(id), Some(step)) => {
                quadrature::pieces(from, to, step.recip()).try_fold(1.0, |survival, (a, b)| {
                    let began = self.calendar()?.snap((a / step + 1e-9).floor() * step).unwrap_or(a);
                    Ok(survival * (1.0 - self.fixed_yearly(*id, began, stress)?).powf(b - a))
                })
            }
            (Law::Yearly(id) | Law::Force(id) | Law::Random(id), _) => {
                quadrature::smooth_pieces(from, to, &self.breakpoints([*id])?).into_iter().try_fold(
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

    /// The chance of escaping a `chance` at the end of every step between two times.
    fn escaping_chances(&mut self, id: ExprId, from: f64, to: f64, stress: f64) -> Outcome<f64> {
        let calendar = self.calendar()?;
        let mut survival = 1.0;
        for (_, end) in quadrature::pieces(from, to, calendar.step().map_or(1.0, f64::recip)) {
            if let Some(date) = calendar.snap(end).filter(|date| *date > from + 1e-9) {
                let probability =
                    self.constant(id, &Frame { looks_ahead: false, ..Frame::ahead_of(date) })?;
                survival *=
                    1.0 - self.checked_probability(CHANCE, id, probability.into(), date, stress)?.offset;
            }
        }
        Ok(survival)
    }

    /// The probability of a `chance`, as things stand in `frame`. `None` for any other law.
    pub(super) fn chance(
        &mut self,
        decrement: usize,
        frame: &Frame,
        is_shocked: bool,
    ) -> Outcome<Option<Val>> {
        let (call, _) = self.model(self.program.decrements[decrement].value)?;
        if call.name != "chance" {
            return Ok(None);
        }
        let id = call.positional[0];
        let probability = self.number(id, frame)?;
        let stress = self.inputs.stress.factor_on(decrement, is_shocked);
        self.checked_probability(CHANCE, id, probability, frame.time(), stress).map(Some)
    }

    fn fixed_yearly(&mut self, id: ExprId, time: f64, stress: f64) -> Outcome<f64> {
        let probability = self.constant(id, &Frame::ahead_of(time))?;
        Ok(self.checked_probability(YEARLY, id, probability.into(), time, stress)?.offset)
    }

    fn checked_probability(
        &mut self,
        noun: &str,
        id: ExprId,
        probability: Val,
        time: f64,
        stress: f64,
    ) -> Outcome<Val> {
        if let Some(known) = probability.constant().filter(|known| !(-1e-12..=1.0 + 1e-12).contains(known)) {
            let message =
                format!("{noun} lies between 0 and 1, but at t = {} it is {}", short(time), short(known));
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
        Ok(graph.provided(is_wrong.not(), stressed, &format!("{noun} outside 0 to 1")))
    }

    fn fixed_force(&mut self, law: &Law, time: f64, stress: f64) -> Outcome<f64> {
        match law {
            Law::Analytic(law) => Ok(stress * law.force(time)),
            Law::Table(rates) => rates.force(time, stress),
            Law::Yearly(id) => Ok(-(-self.fixed_yearly(*id, time, stress)?).ln_1p()),
            Law::Chance(id) => {
                Err(Problem::error("a `chance` has no force at an instant").at(self.span(*id)))
            }
            Law::Joint(basis) => basis.members().into_iter().try_fold(0.0, |sum, member| {
                let law = self.law(member)?;
                Ok(sum + self.fixed_force(&law, time, stress * self.stress_on(member))?)
            }),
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
        self.inputs.stress.factor_on(decrement, false)
    }

    /// Whether a decrement's rate may differ between policies on one path.
    pub(super) fn is_personal(&self, decrement: usize) -> bool {
        self.program.formulas[self.program.decrements[decrement].value]
            .needs
            .any(Needs::POLICY | Needs::TIME_IN_STATE)
    }

    pub(super) fn yearly_probability(&mut self, id: ExprId, frame: &Frame, stress: f64) -> Outcome<Val> {
        let probability = self.number(id, frame)?;
        self.checked_probability(YEARLY, id, probability, frame.time(), stress)
    }

    /// The chance that a decrement strikes in the step that `frame` opens and `to` ends.
    pub(super) fn strike(
        &mut self,
        decrement: usize,
        frame: &Frame,
        to: f64,
        is_shocked: bool,
    ) -> Outcome<Val> {
        if let Some(chance) = self.tabulated_strike(decrement, frame, is_shocked)? {
            return Ok(chance);
        }
        let from = frame.time();
        let stress = self.inputs.stress.factor_on(decrement, is_shocked);
        let survival = match *self.law(decrement)? {
            Law::Yearly(id) => {
                let probability = self.yearly_probability(id, frame, stress)?;
                let length = self.clock(Clock::Dt, frame)?;
                self.graph.pow(probability.not(), length)
            }
            Law::Random(id) => {
                self.require_whole_steps()?;
                self.graph.origin.span = self.span(id);
                let hazard = self.hazard(decrement, from, to)?;
                // A lasting factor is in the market's own integral already.
                self.graph.exp(hazard.affine(if is_shocked { -stress } else { -1.0 }, 0.0))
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
                let probability = self.checked_probability(YEARLY, *id, probability, time, stress)?;
                Ok((self.graph.ln(probability.not()).affine(-1.0, 0.0), None))
            }
            _ => Ok((self.fixed_force(&law, time, stress)?.into(), None)),
        }
    }
}
