//! The chance of a decrement over a step, and its force at an instant, as values of the graph.

use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::{Unary, Val};
use crate::ir::{Clock, ExprId, Needs};
use crate::plan::opening::Subject;
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, Intensity, Law, NEARNESS, Probability, Step, When};

/// A probability may lie this far outside 0 to 1, through rounding.
const ROUNDING: f64 = 1e-12;
/// Over a step of more years than this, a force that is seen on the dates only draws a warning.
const LONGEST_UNSEEN: f64 = 1.0 / 12.0;

impl Planner<'_> {
    /// The chance that a decrement strikes in a step. Of a shock it takes the factor alone, and only if
    /// that lasts or the step `is_shocked`.
    pub(super) fn chance_by_the_law(
        &mut self,
        decrement: usize,
        step: Step,
        is_shocked: bool,
    ) -> Outcome<Val> {
        let call = self.call_of_law(decrement)?;
        if call.name == "chance" {
            let stress = self.inputs.stress.factor_on(decrement, is_shocked);
            return self.probability(Probability::Chance, call.positional[0], step.closing, stress);
        }
        self.strike(decrement, step.opening, step.closing.time(), is_shocked)
    }

    /// The chance that a decrement strikes in the step that `frame` opens and `to` ends.
    pub(in crate::plan) fn strike(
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
                let probability = self.probability(Probability::Yearly, id, frame, stress)?;
                let length = self.clock(Clock::Dt, frame)?;
                self.graph.pow(probability.not(), length)
            }
            Law::Random(id) => {
                self.require_whole_steps()?;
                self.graph.origin.span = self.span(id);
                let hazard = self.random_hazard(decrement, from, to)?;
                // A lasting factor is in the market's own integral already.
                let factor = if is_shocked { stress } else { 1.0 };
                self.graph.exp(hazard.affine(-factor, 0.0))
            }
            Law::Analytic(_) | Law::Table(_) | Law::Chance(_) | Law::Joint(_) | Law::Force(_) => {
                self.stressed_survival(decrement, from, to, stress)?.into()
            }
        };
        Ok(survival.not())
    }

    /// The chance in the step that `frame` opens, if a shared plan reads it from a row.
    pub(super) fn tabulated_strike(
        &mut self,
        decrement: usize,
        frame: &Frame,
        is_shocked: bool,
    ) -> Outcome<Option<Val>> {
        if self.opening.is_none() {
            return Ok(None);
        }
        // A `yearly` or a `chance` is a formula like any other, and a random force is part of the market.
        let call = self.call_of_law(decrement)?;
        let is_random = call.arguments().any(|id| self.program.formulas[id].needs.any(Needs::MARKET));
        if matches!(call.name, "yearly" | "chance") || is_random {
            return Ok(None);
        }
        self.tabulated(Subject::Strike { decrement, is_shocked }, frame)
    }

    /// The formula of a `yearly` or a `chance` in a frame, checked and multiplied by `stress`.
    pub(super) fn probability(
        &mut self,
        kind: Probability,
        id: ExprId,
        frame: &Frame,
        stress: f64,
    ) -> Outcome<Val> {
        let probability = self.number(id, frame)?;
        self.checked_probability(kind, id, probability, frame.time(), stress)
    }

    /// The value of the formula `id` times `stress`, but at most 1. A value outside 0 to 1 is an error:
    /// now if it is known, and otherwise on the paths that have it.
    pub(super) fn checked_probability(
        &mut self,
        kind: Probability,
        id: ExprId,
        probability: Val,
        time: f64,
        stress: f64,
    ) -> Outcome<Val> {
        let noun = kind.noun();
        if let Some(known) = probability.constant()
            && !(-ROUNDING..=1.0 + ROUNDING).contains(&known)
        {
            let message =
                format!("{noun} lies between 0 and 1, but at t = {} it is {}", short(time), short(known));
            return Err(Problem::error(message)
                .at(self.span(id))
                .help("write 5% or 0.05 for five in a hundred"));
        }

        self.graph.origin.span = self.span(id);
        let graph = &mut self.graph;
        if graph.is_open(probability) && stress == 1.0 {
            return Ok(graph.unary(Unary::Probability, probability));
        }
        let is_too_low = graph.less(probability, (-ROUNDING).into());
        let is_too_high = graph.less(Val::ONE, probability);
        let is_wrong = graph.or(is_too_low, is_too_high);
        let stressed = graph.clamp(probability.affine(stress, 0.0), Val::ZERO, Val::ONE);
        Ok(graph.provided(is_wrong.not(), stressed, &format!("{noun} outside 0 to 1")))
    }

    /// A random force integrated over a step.
    fn random_hazard(&mut self, decrement: usize, from: f64, to: f64) -> Outcome<Val> {
        let market = self.market()?;
        let Some(factor) = self.construction.hazards[decrement] else { return Ok(Val::ZERO) };
        if self.inputs.observed.is_none() {
            let at_start = market.read(&mut self.graph, factor, from);
            let at_end = market.read(&mut self.graph, factor, to);
            return Ok(self.graph.sub(at_end, at_start));
        }

        // A file knows the market on the dates only, which leaves the trapezoid rule.
        if to - from > LONGEST_UNSEEN + NEARNESS {
            let message = "scenarios and trees show this force on their dates only, and the result leaves out what it does between them";
            let span = self.span_of_law(decrement);
            self.warn(Problem::warning(message).at(span).help("use shorter steps, or `yearly(…)`"));
        }
        let force = market.factors[factor].drift;
        let at_start = market.observe(&mut self.graph, force, from);
        let at_end = market.observe(&mut self.graph, force, to);
        let sum = self.graph.add(at_start?, at_end?);
        Ok(sum.affine((to - from) / 2.0, 0.0))
    }

    /// A decrement's force at the instant of a frame.
    pub(in crate::plan) fn intensity(&mut self, decrement: usize, frame: &Frame) -> Outcome<Intensity> {
        let law = self.law(decrement)?;
        let stress = self.stress_on(decrement);
        let time = frame.time();
        let hazard = self.construction.hazards[decrement];
        let force = if let Some(factor) = hazard {
            let market = self.market()?;
            market.observe(&mut self.graph, market.factors[factor].drift, time)?
        } else if let Law::Yearly(id) = *law {
            let ahead = Frame { when: When::At(time), looks_ahead: true, ..*frame };
            let probability = self.probability(Probability::Yearly, id, &ahead, stress)?;
            self.graph.ln(probability.not()).affine(-1.0, 0.0)
        } else {
            self.fixed_force(&law, time, stress)?.into()
        };
        Ok(Intensity { force, hazard })
    }
}
